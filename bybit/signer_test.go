package bybit_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

type vector struct {
	Name, Key, Secret, Method, Path, Query, Body, Signature string

	Timestamp int64 `json:"timestamp_ms"`
	Expires   int64 `json:"expires_ms"`
	Headers   map[string]string
}

func vectors(t *testing.T) (requests, logins []vector) {
	var file struct{ Vectors, Websocket []vector }
	testkit.Vectors(t, "bybit", &file)
	require.Len(t, file.Vectors, 8)
	require.Len(t, file.Websocket, 2)
	return file.Vectors, file.Websocket
}

func (v vector) sign(secret string) (*auth.Request, error) {
	r := &auth.Request{Method: v.Method, Path: v.Path, Query: v.Query, Body: []byte(v.Body), Time: time.UnixMilli(v.Timestamp)}
	if window := v.Headers["X-BAPI-RECV-WINDOW"]; window != "5000" {
		r.SetHeader("X-BAPI-RECV-WINDOW", window)
	}
	return r, bybit.NewSigner(auth.Credentials{Key: v.Key, Secret: secret}).Sign(ctx, r)
}

func TestGoldenVectors(t *testing.T) {
	requests, logins := vectors(t)
	for _, v := range requests {
		r, err := v.sign(v.Secret)
		require.NoError(t, err, v.Name)
		want := make(http.Header)
		for name, value := range v.Headers {
			want.Set(name, value)
		}
		assert.Equal(t, want, r.Header, v.Name)
		assert.Equal(t, []string{v.Query, v.Body}, []string{r.Query, string(r.Body)}, v.Name)
	}
	for _, v := range logins {
		v.Method, v.Path, v.Timestamp = "GET", "/realtime", v.Expires
		r, err := v.sign(v.Secret)
		require.NoError(t, err, v.Name)
		assert.Equal(t, v.Signature, r.Header.Get("X-BAPI-SIGN"), v.Name)
	}
}

func TestAPastedKeySignsAlikeOrIsRefusedWithTheReason(t *testing.T) {
	requests, _ := vectors(t)
	v := requests[len(requests)-1]
	for _, lineBreak := range []string{"\r\n", `\n`, " ", ""} {
		r, err := v.sign(strings.ReplaceAll(v.Secret, "\n", lineBreak))
		require.NoError(t, err)
		assert.Equal(t, v.Headers["X-BAPI-SIGN"], r.Header.Get("X-BAPI-SIGN"))
	}

	const ed25519 = "-----BEGIN PRIVATE KEY-----\nMC4CAQAwBQYDK2VwBCIEIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\n-----END PRIVATE KEY-----"
	for secret, reason := range map[string]string{v.Secret[:400]: "damaged", "bybit.pem": "damaged", ed25519: "RSA", "": "no Secret"} {
		_, err := v.sign(secret)
		assert.ErrorIs(t, err, exchange.ErrAuth)
		assert.ErrorContains(t, err, reason)
	}
}
