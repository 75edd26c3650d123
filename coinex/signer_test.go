package coinex_test

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func digest(text string) string { return fmt.Sprintf("%X", md5.Sum([]byte(text))) }

func TestVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			ID    string
			Input struct {
				Key          string `json:"access_id"`
				Secret       string `json:"secret_key"`
				Time         int64  `json:"timestamp_ms"`
				Method, Path string
				Params       map[string]json.RawMessage
			}
			Request struct {
				Target, Body string
				Headers      map[string]string
			}
		}
	}
	testkit.Vectors(t, "coinex", &file)
	require.Len(t, file.Vectors, 11)
	for _, v := range file.Vectors {
		t.Run(v.ID, func(t *testing.T) {
			r := &auth.Request{Method: v.Input.Method, Path: v.Input.Path, Time: time.UnixMilli(v.Input.Time)}
			if r.Method == "POST" {
				r.Body, _ = json.MarshalIndent(v.Input.Params, "", " ")
			} else {
				query := make(url.Values)
				for name, value := range v.Input.Params {
					query.Set(name, strings.Trim(string(value), `"`))
				}
				r.Query = query.Encode()
			}
			require.NoError(t, coinex.NewSigner(auth.Credentials{Key: v.Input.Key, Secret: v.Input.Secret}).Sign(ctx, r))

			for name, want := range v.Request.Headers {
				assert.Equal(t, want, r.Header.Get(name), name)
			}
			target, _ := url.Parse(v.Request.Target)
			query, _ := url.ParseQuery(r.Query)
			assert.Equal(t, target.Query(), query)
			if r.Method == "POST" {
				assert.JSONEq(t, v.Request.Body, string(r.Body))
			} else {
				assert.Empty(t, r.Body)
			}
		})
	}
}

var signer = coinex.NewSigner(auth.Credentials{Key: "key", Secret: "hidden"})

func TestSignerRefusesWhatHasNoAgreedSpelling(t *testing.T) {
	for want, r := range map[string]auth.Request{
		"one flat JSON object": {Method: "POST", Body: []byte(`[1]`)},
		"an object inside":     {Method: "POST", Body: []byte(`{"a":{}}`)},
		"a quote":              {Method: "POST", Body: []byte(`{"a":["it's"]}`)},
		"given twice":          {Method: "GET", Query: "a=1&a=2"},
		"the query":            {Method: "GET", Query: "a=%zz"},
	} {
		err := signer.Sign(ctx, &r)
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
	assert.ErrorIs(t, coinex.NewSigner(auth.Credentials{}).Sign(ctx, new(auth.Request)), exchange.ErrAuth)
	assert.NotContains(t, fmt.Sprintf("%+v %#v", signer, signer), "hidden")
}

// FuzzSigner checks that what is sent is what was signed: signing it again changes nothing.
func FuzzSigner(f *testing.F) {
	f.Add(true, "a=1", `{"b":[true,"x"],"c":"\u00e9\""}`)
	f.Add(false, "a=%3A+b", "")
	f.Fuzz(func(t *testing.T, post bool, query, body string) {
		r := &auth.Request{Method: "GET", Query: query, Body: []byte(body)}
		if post {
			r.Method = "POST"
		}
		if signer.Sign(ctx, r) != nil {
			return
		}
		require.True(t, !post || json.Valid(r.Body))
		first := r.Header.Get("Authorization")
		require.NoError(t, signer.Sign(ctx, r))
		require.Equal(t, first, r.Header.Get("Authorization"))
	})
}
