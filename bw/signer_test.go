package bw_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Secret, Passphrase, Method, Path, Body string
			Key                                          string `json:"api_id"`
			Time                                         int64  `json:"timestamp_ms"`
			Query                                        string `json:"example_wire_query"`
			Pairs                                        any    `json:"query"`
			Headers                                      map[string]string
		}
	}
	testkit.Vectors(t, "bw", &file)
	require.Len(t, file.Vectors, 17)
	for _, v := range file.Vectors {
		r := &auth.Request{Method: v.Method, Path: v.Path, Query: v.Query, Body: []byte(v.Body), Time: time.UnixMilli(v.Time)}
		require.NoError(t, bw.NewSigner(auth.Credentials{Key: v.Key, Secret: v.Secret, Passphrase: v.Passphrase}).Sign(ctx, r))
		assert.Len(t, r.Header, len(v.Headers), v.Name)
		for name, want := range v.Headers {
			assert.Equal(t, want, r.Header.Get(name), v.Name)
		}
		assert.Equal(t, []string{v.Query, v.Body}, []string{r.Query, string(r.Body)})
	}
}

func TestAFormIsSignedLikeAQuery(t *testing.T) {
	signer := bw.NewSigner(auth.Credentials{Key: "k", Secret: "s"})
	query := &auth.Request{Query: "b=1&a=x+y"}
	form := &auth.Request{Body: []byte(query.Query), Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}}
	require.NoError(t, signer.Sign(ctx, query))
	require.NoError(t, signer.Sign(ctx, form))
	assert.Equal(t, query.Header.Get("Sign"), form.Header.Get("Sign"))
	assert.ErrorIs(t, signer.Sign(ctx, &auth.Request{Query: "a=1&a=2"}), exchange.ErrInvalid)
}
