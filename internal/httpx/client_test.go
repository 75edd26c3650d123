package httpx

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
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
	// refusals are the codes that prove that a request had no effect.
	refusals = map[string]error{
		"bad": exchange.ErrInvalid, "skew": exchange.ErrClockSkew, "fast": exchange.ErrRateLimited, "who": exchange.ErrAuth,
		"busy": exchange.ErrUnavailable,
	}
	creds = auth.Credentials{Key: "the-key-123", Secret: "the-secret-456"}
)

const (
	signature = "Sig+na/ture=="
	success   = `{"code":0,"data":1}`
)

func provider() Provider {
	return Provider{
		Name: "test", Hosts: []string{"https://live.invalid"},
		NewSigner: func(auth.Credentials) (auth.Signer, error) {
			return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
				r.Query += "&time=" + millis(r.Time) + "&signature=" + url.QueryEscape(signature)
				r.SetHeader("Authorization", "Bearer header-token")
				return nil
			}), nil
		},
		Open: unwrap,
		Clock: func(ctx context.Context, c *Client) (time.Time, error) {
			var now wire.Int
			err := c.Do(ctx, &Endpoint{Op: "clock", Method: "GET", Path: "/time"}, Request{}, &now)
			return now.Millis(), err
		},
	}
}

// providerAt is the provider on a server that a test has started.
func providerAt(base string) Provider {
	p := provider()
	p.Hosts = []string{base}
	return p
}

// unwrap judges a reply as the kit does: only the provider's own code proves anything.
func unwrap(r Reply) ([]byte, *exchange.Error) {
	var envelope struct {
		Code wire.Text
		Msg  string
		Data json.RawMessage
	}
	err := wire.Decode(r.Body, &envelope)
	code, succeeded := string(envelope.Code), r.Status == http.StatusOK
	switch {
	case err != nil && succeeded && bytes.HasPrefix(r.Body, []byte("{")):
		return nil, Undecodable(err)
	case err != nil || code == "":
		return nil, Page(r.Status, r.Body)
	case code == "0" && succeeded:
		return envelope.Data, nil
	}
	e := &exchange.Error{Kind: KindOf(r.Status), Code: code, Message: envelope.Msg}
	if kind := refusals[code]; kind != nil && r.Status < http.StatusInternalServerError {
		e.Kind, e.NoEffect = kind, true
	} else if code == "timeout" {
		e.Kind = exchange.ErrUnavailable
	}
	return nil, e
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// Do is Send with an error that is nil on success.
func (c *Client) Do(ctx context.Context, ep *Endpoint, req Request, out any) error {
	if e := c.Send(ctx, ep, req, out); e != nil {
		return e
	}
	return nil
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
		return reply(200, `{"code":0,"data":`+millis(s.clock())+`}`)(r)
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

func TestASignedCallWithoutCredentialsIsNotSent(t *testing.T) {
	s := new(script)
	c, err := New(provider(), exchange.Config{HTTPClient: &http.Client{Transport: s}})
	require.NoError(t, err)
	err = c.Do(t.Context(), write, Request{}, nil)
	assert.ErrorIs(t, err, exchange.ErrAuth)
	assert.ErrorContains(t, err, "Config.Credentials")
	assert.Empty(t, s.seen)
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
