package okx_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

func TestVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Key, Secret, Passphrase, Method, Path, Query, Body string

			Millis  int64 `json:"timestamp_ms"`
			Headers map[string]string
		}
	}
	testkit.Vectors(t, "okx", &file)
	require.Len(t, file.Vectors, 10)
	for _, v := range file.Vectors {
		t.Run(v.Name, func(t *testing.T) {
			elsewhere := time.UnixMilli(v.Millis).Add(999 * time.Microsecond).In(time.FixedZone("", 8*3600))
			r := &auth.Request{Method: v.Method, Path: v.Path, Query: v.Query, Body: []byte(v.Body), Time: elsewhere}
			require.NoError(t, okx.NewSigner(auth.Credentials{Key: v.Key, Secret: v.Secret, Passphrase: v.Passphrase}).Sign(ctx, r))
			for name, want := range v.Headers {
				assert.Equal(t, want, r.Header.Get(name), name)
			}
			assert.Equal(t, []any{v.Query, v.Body, 4}, []any{r.Query, string(r.Body), len(r.Header)})
		})
	}
}

func TestALoginIsSignedInSeconds(t *testing.T) {
	r := &auth.Request{Method: "GET", Path: "/users/self/verify", Time: time.Unix(1538054050, 999e6)}
	keys := auth.Credentials{Key: "example-key", Secret: "22582BD0CFF14C41EDBF1AB98506286D", Passphrase: "example-passphrase"}
	require.NoError(t, okx.NewSigner(keys).Sign(ctx, r))
	assert.Equal(t, "1538054050", r.Header.Get("OK-ACCESS-TIMESTAMP"))
	assert.Equal(t, "+LdIr8lkkvhr5hoA3g9TMC0+uQJ849ftAcocA/ouu4M=", r.Header.Get("OK-ACCESS-SIGN"))
}

func TestIncompleteCredentials(t *testing.T) {
	for want, creds := range map[string]auth.Credentials{
		"no Passphrase": {Key: "k", Secret: "s"},
		"no Secret":     {Key: "k", Passphrase: "p"},
		"no Key":        {Secret: "s", Passphrase: "p"},
		"line ending":   {Key: "k", Secret: "s", Passphrase: "p\r\nX-Other: 1"},
	} {
		for _, err := range []error{failure(okx.New(exchange.Config{Credentials: creds})), okx.NewSigner(creds).Sign(ctx, new(auth.Request))} {
			assert.ErrorIs(t, err, exchange.ErrAuth)
			assert.ErrorContains(t, err, want)
		}
	}
}

func TestTheClientPrintsNoSecret(t *testing.T) {
	c, _ := setup(t)
	assert.NotContains(t, fmt.Sprintf("%+v %#[1]v %+v %#[2]v", c, *c), "mock-")
}

func BenchmarkSigner(b *testing.B) {
	signer := okx.NewSigner(auth.Credentials{Key: "key", Secret: "0123456789ABCDEF0123456789ABCDEF", Passphrase: "phrase"})
	r := &auth.Request{Method: "POST", Path: "/api/v5/trade/order", Body: make([]byte, 140), Time: monday}
	b.ReportAllocs()
	for b.Loop() {
		if err := signer.Sign(ctx, r); err != nil {
			b.Fatal(err)
		}
	}
}
