package auth_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/testkit"
)

var stamp = auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
	r.SetHeader("X-Signed", r.Method+" "+r.Path+"?"+r.Query+" "+string(r.Body))
	r.Query += "&sig=1"
	if len(r.Body) > 0 {
		r.Body = append(r.Body, '!')
	}
	return nil
})

func send(t *testing.T, signer auth.Signer, method, url, body string) (*http.Request, int, error) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	require.NoError(t, err)
	if body != "" {
		req.Body = io.NopCloser(strings.NewReader(body))
	}
	resp, err := (&http.Client{Transport: &auth.Transport{Signer: signer}}).Do(req)
	if err != nil {
		return req, 0, err
	}
	defer resp.Body.Close()
	assert.NotContains(t, resp.Request.URL.RawQuery, "sig=")
	return req, resp.StatusCode, nil
}

func TestTransportSendsWhatTheSignerLeft(t *testing.T) {
	m := testkit.NewMock(t)
	req, _, err := send(t, stamp, "POST", m.URL+"/a%20b?x=1", "body")
	require.NoError(t, err)
	seen := m.Last("POST /a b")
	assert.Equal(t, "POST /a%20b?x=1 body", seen.Header.Get("X-Signed"))
	assert.Equal(t, "x=1&sig=1", seen.RawQuery)
	assert.Equal(t, "body!", seen.Body)
	assert.Empty(t, req.Header, "the caller's request is left alone")
}

func TestTransportSignsNoRedirectThatLeftTheHost(t *testing.T) {
	home, away := testkit.NewMock(t), testkit.NewMock(t)
	redirect := func(to string) http.HandlerFunc { return http.RedirectHandler(to, http.StatusFound).ServeHTTP }
	home.Handle("GET /start", redirect("/moved"))
	home.Handle("GET /moved", redirect(away.URL+"/away"))
	away.Handle("GET /away", redirect(home.URL+"/back"))

	_, _, err := send(t, stamp, "GET", home.URL+"/start", "")
	require.NoError(t, err)
	assert.NotEmpty(t, home.Last("GET /moved").Header.Get("X-Signed"))
	for _, seen := range []testkit.Seen{away.Last("GET /away"), home.Last("GET /back")} {
		require.NotNil(t, seen.Header)
		assert.Empty(t, seen.Header.Get("X-Signed"))
		assert.NotContains(t, seen.RawQuery+seen.Header.Get("Referer"), "sig=")
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestTransportMakesWritesUnrepeatable(t *testing.T) {
	for method, write := range map[string]bool{"GET": false, "POST": true, "DELETE": true} {
		transport := &auth.Transport{Signer: stamp, Base: roundTripFunc(func(r *http.Request) (*http.Response, error) {
			assert.Equal(t, write, r.Body != nil && r.Body != http.NoBody, method)
			assert.Nil(t, r.GetBody)
			return nil, io.EOF
		})}
		req, _ := http.NewRequest(method, "http://127.0.0.1/", nil)
		_, err := transport.RoundTrip(req) //nolint:bodyclose // there is no response
		assert.ErrorIs(t, err, io.EOF)
	}
}

type tokens struct {
	auth.Signer
	refused int
}

func (s *tokens) Refused(*auth.Request) { s.refused++ }

func TestTransportRenewsATokenOnce(t *testing.T) {
	m := testkit.NewMock(t)
	m.Fail("POST /", http.StatusUnauthorized, "")
	signer := &tokens{Signer: stamp}
	_, status, err := send(t, signer, "POST", m.URL+"/", "body")
	require.NoError(t, err)
	assert.Equal(t, http.StatusUnauthorized, status)
	assert.Equal(t, 1, signer.refused)
	require.Len(t, m.Seen("POST /"), 2)
	assert.Equal(t, "body!", m.Last("POST /").Body)
}

func TestTransportSendsNothingThatItCannotSign(t *testing.T) {
	m := testkit.NewMock(t)
	broken := errors.New("vault is shut")
	_, _, err := send(t, auth.SignerFunc(func(context.Context, *auth.Request) error { return broken }), "POST", m.URL+"/", "")
	assert.ErrorIs(t, err, broken)
	_, _, err = send(t, nil, "POST", m.URL+"/", "")
	assert.ErrorContains(t, err, "no Signer")
	_, _, err = send(t, stamp, "POST", m.URL+"/", strings.Repeat("x", 16<<20+1))
	assert.ErrorContains(t, err, "16 MiB")
	assert.Empty(t, m.Seen("POST /"))
}

func TestTransportDoesNotRepeatAWriteAfterAProxysPage(t *testing.T) {
	for method, sent := range map[string]int{"GET": 2, "POST": 1} {
		m := testkit.NewMock(t)
		m.Fail(method+" /", http.StatusUnauthorized, "<html><title>Sign in</title></html>")
		req, _ := http.NewRequestWithContext(t.Context(), method, m.URL+"/", nil)
		resp, err := (&auth.Transport{Signer: &tokens{Signer: stamp}}).RoundTrip(req)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		assert.Len(t, m.Seen(method+" /"), sent, method)
	}
}

func TestTransportTellsTheSignerTheHost(t *testing.T) {
	m := testkit.NewMock(t)
	var host string
	_, _, err := send(t, auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		host = r.Host
		return nil
	}), "GET", m.URL+"/", "")
	require.NoError(t, err)
	assert.Equal(t, m.URL, "http://"+host)
}
