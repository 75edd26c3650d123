package binance_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

type vector struct {
	Name, Key, Secret, Method, Path, Query, Body string

	KeyType   string `json:"key_type"`
	PublicKey string `json:"public_key"`
	Millis    int64  `json:"timestamp_ms"`
	Signed    string `json:"signed_query"`
}

func vectors(t testing.TB) []vector {
	var file struct{ Vectors []vector }
	testkit.Vectors(t, "binance", &file)
	require.Len(t, file.Vectors, 10)
	return file.Vectors
}

// vectorsByType gives one vector for each type of key.
func vectorsByType(t testing.TB) map[string]vector {
	byType := make(map[string]vector)
	for _, v := range vectors(t) {
		byType[v.KeyType] = v
	}
	return byType
}

func (v vector) request() *auth.Request {
	return &auth.Request{Method: v.Method, Path: v.Path, Query: v.Query, Body: []byte(v.Body), Time: time.UnixMilli(v.Millis)}
}

func (v vector) signer() auth.Signer {
	return binance.NewSigner(auth.Credentials{Key: v.Key, Secret: v.Secret})
}

func digest(secret, payload string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(payload))
	return hex.EncodeToString(mac.Sum(nil))
}

func TestVectors(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			signer := v.signer()
			var callers sync.WaitGroup
			for range 8 {
				callers.Go(func() {
					r := v.request()
					assert.NoError(t, signer.Sign(ctx, r))
					assert.Equal(t, []string{v.Signed, v.Body, v.Key}, []string{r.Query, string(r.Body), r.Header.Get("X-MBX-APIKEY")})
				})
			}
			callers.Wait()
		})
	}
}

func TestTheTimestampIsAddedUnlessThereIsOne(t *testing.T) {
	long := "a=" + strings.Repeat("b", 20_000)
	for _, tc := range []struct{ query, body, want string }{
		{"timestamp=1&a=b", "", "timestamp=1&a=b"},
		{"", "timestamp=1", ""},
		{"xtimestamp=1&timestamps=2&a=timestamp", "", "xtimestamp=1&timestamps=2&a=timestamp&timestamp=5"},
		{long, long, long + "&timestamp=5"},
	} {
		v := vector{Key: "key", Secret: "secret", Query: tc.query, Body: tc.body, Millis: 5}
		r := v.request()
		require.NoError(t, v.signer().Sign(ctx, r))
		assert.Equal(t, strings.TrimPrefix(tc.want+"&signature=", "&")+digest("secret", tc.want+tc.body), r.Query)
	}
}

func TestASignerWithoutAKeyFails(t *testing.T) {
	for _, v := range []vector{{Key: "key"}, {Secret: "secret"}, {Key: "key", Secret: "-----BEGIN"}} {
		assert.ErrorIs(t, v.signer().Sign(ctx, v.request()), exchange.ErrAuth)
	}
}

func TestNeitherSignerNorClientPrintsItsSecret(t *testing.T) {
	const secret = "a-secret-to-keep"
	creds := auth.Credentials{Key: "key", Secret: secret}
	c, err := binance.New(exchange.Config{Credentials: creds})
	require.NoError(t, err)
	assert.NotContains(t, fmt.Sprintf("%+v %#[1]v %+v %#[2]v", c.Client, binance.NewSigner(creds)), secret)
}

func BenchmarkSigner(b *testing.B) {
	for _, keyType := range []string{"hmac", "ed25519", "rsa"} {
		b.Run(keyType, func(b *testing.B) {
			v := vectorsByType(b)[keyType]
			signer, r := v.signer(), v.request()
			b.ReportAllocs()
			for b.Loop() {
				r.Query = v.Query
				if err := signer.Sign(ctx, r); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
