package wxauth

import (
	"crypto/ed25519"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMalformedCallbacksNameTheirFault(t *testing.T) {
	cb := golden(t).Valid[0].callback()
	s, p, a := "s="+cb.Signature, "&p="+cb.PublicKey, "&a="+cb.Address
	for name, tt := range map[string]struct{ query, want string }{
		"nothing":          {"", `0 values for "s"`},
		"no address":       {s + p, `0 values for "a"`},
		"two keys":         {s + p + p + a, `2 values for "p"`},
		"empty signature":  {"s=" + p + a, "the signature is empty"},
		"short signature":  {s[:40] + p + a, "not 64"},
		"not base58":       {s + "&p=0OIl" + a, "not base58"},
		"a broken escape":  {s + p + a + "&x=%zz", "invalid URL escape"},
		"a query in s":     {"state=1?" + s + p + a, `0 values for "s"`},
		"a megabyte query": {s + strings.Repeat("z", 1<<20) + p + a, "at most 4096"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readCallback(tt.query)
			assertKinds(t, err, ErrMalformedCallback)
			assert.ErrorContains(t, err, tt.want)
			assert.NotContains(t, err.Error(), cb.Signature[:20])
		})
	}

	got, err := readCallback(s + p + a + "&utm_source=wallet")
	require.NoError(t, err)
	assert.Equal(t, cb, got)
}

func TestMegabyteValuesAreNotDecoded(t *testing.T) {
	good, huge := golden(t).Valid[0].callback(), strings.Repeat("z", 1<<20)
	for _, cb := range []Callback{
		{huge, good.PublicKey, good.Address}, {good.Signature, huge, good.Address}, {good.Signature, good.PublicKey, huge},
	} {
		_, err := ParseCallback(cb.Query())
		assert.ErrorContains(t, err, "1048576 characters long")
		assert.ErrorIs(t, Verify(Mainnet, "example.com", "data", cb), ErrMalformedCallback)
	}
}

func TestLengthPrefixNeverWraps(t *testing.T) {
	key, longest := testKey(t), strings.Repeat("a", 65535)
	cb, err := key.SignAuth(Mainnet, longest, longest)
	require.NoError(t, err)
	assert.NoError(t, Verify(Mainnet, longest, longest, cb))

	_, err = key.SignAuth(Mainnet, "example.com", longest+"a")
	assertKinds(t, err, ErrBadLinkValue)
	assertKinds(t, Verify(Mainnet, longest+"a", "data", cb), ErrBadLinkValue)
}

func FuzzCallback(f *testing.F) {
	const host, data = "example.com", "0123456789abc"
	file, genuine := golden(f), map[Callback]bool{}
	for _, v := range file.Valid {
		genuine[v.callback()] = v.Host == host && v.Data == data
	}
	for _, v := range append(file.Valid, file.Invalid...) {
		f.Add(v.callback().Query().Encode())
	}
	f.Fuzz(func(t *testing.T, query string) {
		cb, err := readCallback(query)
		if err != nil {
			assert.ErrorIs(t, err, ErrMalformedCallback)
			return
		}
		assert.Equal(t, genuine[cb], Verify(Mainnet, host, data, cb) == nil)
	})
}

// BenchmarkVerify takes turns with ed25519.Verify, so that a busy machine slows both sides of the ratio.
func BenchmarkVerify(b *testing.B) {
	const host, data = "example.com", "Yx0dWf3n9_pQ2mB7cL5vT8kR1sH4jZ6a"
	cb, err := testKey(b).SignAuth(Mainnet, host, data)
	require.NoError(b, err)
	message, err := authMessage(host, data)
	require.NoError(b, err)
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(b, err)
	signature := ed25519.Sign(private, message)

	var ours, theirs time.Duration
	b.ReportAllocs()
	for b.Loop() {
		start := time.Now()
		err := Verify(Mainnet, host, data, cb)
		middle := time.Now()
		ok := ed25519.Verify(public, message, signature)
		ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
		if err != nil || !ok {
			b.Fatal("a good signature was rejected")
		}
	}
	b.ReportMetric(float64(ours)/float64(b.N), "ns/op")
	b.ReportMetric(float64(theirs)/float64(b.N), "ed25519-ns/op")
	b.ReportMetric(float64(ours)/float64(theirs), "ratio")
}
