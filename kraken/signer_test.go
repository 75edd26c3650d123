package kraken_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/kraken"
)

func TestGoldenVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Key, Secret, Method, Path, Body string
			Headers                               map[string]string
		}
	}
	testkit.Vectors(t, "kraken", &file)
	require.Len(t, file.Vectors, 7)
	for _, v := range file.Vectors {
		r := &auth.Request{Method: v.Method, Path: v.Path, Body: []byte(v.Body), Time: time.Now()}
		require.NoError(t, kraken.NewSigner(auth.Credentials{Key: v.Key, Secret: v.Secret}).Sign(ctx, r), v.Name)
		assert.Equal(t, v.Body, string(r.Body), "a body that has a nonce is signed as it is")
		for name, want := range v.Headers {
			assert.Equal(t, want, r.Header.Get(name), v.Name)
		}
	}
}

func TestANonceRisesWhateverTheClockDoes(t *testing.T) {
	signer := kraken.NewSigner(auth.Credentials{Key: "key", Secret: "c2VjcmV0"})
	for _, c := range []struct {
		second     int64
		body, want string
	}{
		{5, "", "nonce=5000000000"},
		{5, "a=1&anonce=2", "nonce=5000000001&a=1&anonce=2"},
		{1, " { } ", `{"nonce":5000000002}`},
		{6, `{"orders":[{"nonce":1}]}`, `{"nonce":6000000000,"orders":[{"nonce":1}]}`},
	} {
		r := &auth.Request{Path: "/0/private/Any", Body: []byte(c.body), Time: time.Unix(c.second, 0)}
		require.NoError(t, signer.Sign(ctx, r))
		assert.Equal(t, c.want, string(r.Body))
	}
}

func TestThePassphraseIsTheKeysSecondFactor(t *testing.T) {
	signer := kraken.NewSigner(auth.Credentials{Key: "key", Secret: "c2VjcmV0", Passphrase: `a&"b`})
	for i, c := range [][2]string{{"x=1", "nonce=1&otp=a%26%22b&x=1"}, {"{}", `{"nonce":2,"otp":"a\u0026\"b"}`}} {
		r := &auth.Request{Body: []byte(c[0]), Time: time.Unix(0, int64(i))}
		require.NoError(t, signer.Sign(ctx, r))
		assert.Equal(t, c[1], string(r.Body))
	}
}

func TestWhatCannotBeSigned(t *testing.T) {
	signer := kraken.NewSigner(auth.Credentials{Key: "key", Secret: "c2VjcmV0"})
	for _, body := range []string{"nonce=", "nonce=-1", "nonce=1&nonce=2", `{"nonce":1.5}`, "{", `{"a":}`} {
		assert.ErrorIs(t, signer.Sign(ctx, &auth.Request{Body: []byte(body)}), exchange.ErrInvalid, body)
	}
	for secret, advice := range map[string]string{"c2VjcmV0\r\n": "trim it", `"c2VjcmV0"`: "trim it", "not-base64": "private key"} {
		_, err := kraken.New(exchange.Config{Credentials: auth.Credentials{Key: "key", Secret: secret}})
		assert.ErrorIs(t, err, exchange.ErrAuth)
		assert.ErrorContains(t, err, advice)
		assert.NotContains(t, err.Error(), secret)
	}
}
