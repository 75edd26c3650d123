package httpx

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

// The tests' provider has the common envelope, and a signature in both the query and a header.
var (
	read  = &Endpoint{Op: "read", Method: "GET", Path: "/read", Signed: true}
	write = &Endpoint{Op: "write", Method: "POST", Path: "/write", Signed: true}
	kinds = Kinds{
		exchange.ErrInvalid: "bad", exchange.ErrClockSkew: "skew", exchange.ErrRateLimited: "fast", exchange.ErrAuth: "who",
		exchange.ErrOutcomeUnknown: "timeout", exchange.ErrUnavailable: "busy",
	}.ByCode()
	creds = auth.Credentials{Key: "the-key-123", Secret: "the-secret-456"}
)

const (
	signature = "Sig+na/ture=="
	success   = `{"code":0,"data":1}`
)

func provider() Provider {
	return Provider{
		Name: "test", Hosts: []Host{{Live: "https://live.invalid"}},
		NewSigner: func(c auth.Credentials) (auth.Signer, error) {
			return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
				r.Query += "&time=" + Millis(r.Time) + "&signature=" + url.QueryEscape(signature)
				r.SetHeader("Authorization", "Bearer header-token")
				return nil
			}), CheckCredentials(c)
		},
		Open: func(r Reply) ([]byte, *exchange.Error) {
			env, err := r.Envelope()
			if err != nil {
				return nil, err
			} else if env.Code != "0" {
				return nil, r.Coded(kinds[env.Code], env.Code, env.Message)
			}
			return r.Success(env.Data)
		},
		Clock: func(ctx context.Context, c *Client) (time.Time, error) {
			var now wire.Int
			err := c.Do(ctx, &Endpoint{Op: "clock", Method: "GET", Path: "/time"}, Request{}, &now)
			return now.Millis(), err
		},
	}
}

// script is a network with no sockets, so that it runs under synctest. Its last step repeats.
type script struct {
	mu    sync.Mutex
	steps []step
	seen  []*http.Request
	clock func() time.Time
}

type step func(*http.Request) (*http.Response, error)

func reply(status int, body string, header ...string) step {
	return func(*http.Request) (*http.Response, error) {
		resp := &http.Response{StatusCode: status, Header: make(http.Header), Body: io.NopCloser(strings.NewReader(body))}
		for i := 0; i < len(header); i += 2 {
			resp.Header.Set(header[i], header[i+1])
		}
		return resp, nil
	}
}

func code(code string) step { return reply(200, `{"code":"`+code+`","msg":"no"}`) }

func fail(err error) step { return func(*http.Request) (*http.Response, error) { return nil, err } }

func (s *script) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Path == "/time" {
		if s.clock == nil {
			return reply(404, "")(r)
		}
		return reply(200, `{"code":0,"data":`+Millis(s.clock())+`}`)(r)
	}
	s.mu.Lock()
	s.seen = append(s.seen, r)
	next := s.steps[min(len(s.seen), len(s.steps))-1]
	s.mu.Unlock()
	return next(r)
}

func scripted(t *testing.T, cfg exchange.Config, steps ...step) (*Client, *script) {
	s := &script{steps: steps}
	cfg.HTTPClient, cfg.Credentials = &http.Client{Transport: s}, creds
	c, err := New(provider(), cfg)
	require.NoError(t, err)
	return c, s
}

func TestNewRefusesABadConfig(t *testing.T) {
	for want, cfg := range map[string]exchange.Config{
		"does not begin with https://": {BaseURL: "api.example.com"},
		"is not a URL":                 {BaseURL: "https://a b"},
		"has no host":                  {BaseURL: "https://"},
		"has a user":                   {BaseURL: "https://me:hidden@example.com"},
		"ends in an API version":       {BaseURL: "https://example.com/api/v3/"},
		"plain HTTP":                   {BaseURL: "http://example.com", Credentials: creds},
		"no testnet":                   {Testnet: true, BaseURL: "https://example.com"},
		"no Secret":                    {Credentials: auth.Credentials{Key: "hidden"}},
		"no Key":                       {Credentials: auth.Credentials{Secret: "hidden"}},
		"line ending":                  {Credentials: auth.Credentials{Key: "hidden\r\nX-Evil: 1", Secret: "s"}},
		"Timeout is negative":          {Timeout: -1},
	} {
		_, err := New(provider(), cfg)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, fmt.Sprint(err), "hidden")
		assert.ErrorAs(t, err, new(*exchange.Error))
	}
}

func TestASignedCallWithoutCredentialsIsNotSent(t *testing.T) {
	s := new(script)
	c, err := New(provider(), exchange.Config{HTTPClient: &http.Client{Transport: s}})
	require.NoError(t, err)
	err = c.Do(t.Context(), write, Request{}, nil)
	assert.ErrorIs(t, err, exchange.ErrAuth)
	assert.ErrorContains(t, err, "Config.Credentials")
	assert.Empty(t, s.seen)
}

func TestRawCallsAreCheckedBeforeTheyAreSent(t *testing.T) {
	c, s := scripted(t, exchange.Config{BaseURL: "https://proxy.invalid/pre%20fix/"}, reply(200, success))
	for _, call := range []exchange.Call{
		{}, {Path: "v1"}, {Path: "https://other.invalid/"}, {Path: "//other.invalid/"}, {Path: "/a?b=1"}, {Path: "/a\r\nX: 1"},
		{Path: "/%zz"}, {Path: "/", Method: "GET /"}, {Path: "/", Body: make(chan int)},
		{Path: "/", Body: make([]byte, 1<<20+1)},
	} {
		assert.ErrorIs(t, c.Call(t.Context(), call, nil, nil), exchange.ErrInvalid, call.Path)
	}
	assert.ErrorContains(t, c.Call(t.Context(), exchange.Call{Path: "/"}, 7, nil), "pass a pointer")
	assert.Empty(t, s.seen)

	var n int
	require.NoError(t, c.Call(t.Context(), exchange.Call{Method: "post", Path: "/a b/c%2Fd", Public: true}, &n, nil))
	assert.Equal(t, 1, n)
	assert.Equal(t, "POST", s.seen[0].Method)
	assert.NotContains(t, s.seen[0].URL.String(), "signature")
	assert.True(t, strings.HasPrefix(s.seen[0].URL.String(), "https://proxy.invalid/pre%20fix/a%20b/c"), s.seen[0].URL)
}

func TestAnErrorIsAlwaysOurs(t *testing.T) {
	c, _ := scripted(t, exchange.Config{}, code("bad"))
	e, ok := errors.AsType[*exchange.Error](c.Do(t.Context(), read, Request{}, nil))
	require.True(t, ok)
	assert.Equal(t, exchange.Error{
		Provider: "test", Op: "read", Kind: exchange.ErrInvalid, Status: 200, Code: "bad", Message: "no", NoEffect: true,
	}, *e)
	assert.EqualError(t, e, "test: read: invalid request: no (code bad)")
}
