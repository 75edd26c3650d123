package httpx

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func onMock(t *testing.T) (*Client, *testkit.Mock) {
	m := testkit.NewMock(t)
	c, err := New(providerAt(m.Config().BaseURL), m.Config())
	require.NoError(t, err)
	return c, m
}

func TestNetHTTPDoesNotResendAWrite(t *testing.T) {
	for _, method := range []string{"GET", "POST", "DELETE"} {
		c, m := onMock(t)
		m.Reply("GET /read", success)
		m.Handle(method+" /once", testkit.Drop)
		require.NoError(t, c.Do(t.Context(), read, Request{}, nil), "this leaves a connection to reuse")
		err := c.Do(t.Context(), &Endpoint{Method: method, Path: "/once", Effect: exchange.Writes}, Request{}, nil)
		assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		assert.Len(t, m.Seen(method+" /once"), 1, method)
	}
}

func TestAWriteThatGotNoConnectionIsNotInDoubt(t *testing.T) {
	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	c, err := New(providerAt(untrusted.URL), exchange.Config{Credentials: creds})
	require.NoError(t, err)
	err = c.Do(t.Context(), write, Request{}, nil)
	assert.ErrorIs(t, err, exchange.ErrUnavailable)
	assert.ErrorContains(t, err, "certificate")
}

func TestNoRedirectIsFollowed(t *testing.T) {
	c, m := onMock(t)
	m.Handle("GET /read", http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP)
	assert.ErrorContains(t, c.Do(t.Context(), read, Request{}, nil), "redirect")
	assert.Empty(t, m.Seen("GET /elsewhere"))
}

func TestRepliesAreBoundedAfterDecompression(t *testing.T) {
	var bomb bytes.Buffer
	z, _ := gzip.NewWriterLevel(&bomb, gzip.BestSpeed)
	_, _ = z.Write(make([]byte, maxReply+1))
	require.NoError(t, z.Close())
	c, m := onMock(t)
	m.Handle("GET /read", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(bomb.Bytes())
	})
	err := c.Do(t.Context(), read, Request{}, nil)
	assert.ErrorIs(t, err, exchange.ErrBadResponse)
	assert.ErrorContains(t, err, "32 MiB")
}

func TestAPageIsNamedNotQuoted(t *testing.T) {
	page := "<html><title>Bad \x1b[31m gateway</title>" + strings.Repeat("<p>sorry</p>", 200_000)
	for status, kind := range map[int]error{502: exchange.ErrUnavailable, 200: exchange.ErrBadResponse, 404: exchange.ErrInvalid} {
		synctest.Test(t, func(t *testing.T) {
			c, _ := scripted(t, exchange.Config{}, reply(status, page))
			e, _ := errors.AsType[*exchange.Error](c.Do(t.Context(), read, Request{}, nil))
			assert.ErrorIs(t, e, kind)
			assert.Equal(t, status, e.Status)
			assert.True(t, strings.HasSuffix(e.Message, "an HTML page, titled Bad [31m gateway"), e.Message)
		})
	}
}

func TestNoSecretReachesAnErrorOrALog(t *testing.T) {
	echo := func(r *http.Request) string {
		return fmt.Sprint(r.URL, " ", r.Header.Get("Authorization"), " ", signature, " ", strings.ToUpper(creds.Secret), " ", creds.Key)
	}
	for name, leak := range map[string]step{
		"in a message": func(r *http.Request) (*http.Response, error) {
			return reply(200, `{"code":"bad","msg":"`+echo(r)+`"}`)(r)
		},
		"in a code":    func(r *http.Request) (*http.Response, error) { return reply(200, `{"code":"`+creds.Secret+`"}`)(r) },
		"in bare text": func(r *http.Request) (*http.Response, error) { return reply(500, echo(r))(r) },
		"at the cut":   reply(500, strings.Repeat("x", maxMessage-12)+creds.Secret),
		"in a url.Error": func(r *http.Request) (*http.Response, error) {
			return nil, fmt.Errorf("wrapped: %w", &url.Error{Op: "Get", URL: r.URL.String(), Err: io.ErrUnexpectedEOF})
		},
		"in a transport's text": func(r *http.Request) (*http.Response, error) { return nil, errors.New(echo(r)) },
	} {
		synctest.Test(t, func(t *testing.T) {
			var out bytes.Buffer
			c, _ := scripted(t, exchange.Config{
				Logger:  slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug})),
				Observe: func(_ context.Context, e exchange.Event) { fmt.Fprintf(&out, "%+v", e) },
			}, leak)
			err := c.Do(t.Context(), read, Request{}, nil)
			require.Error(t, err)
			for ; err != nil; err = errors.Unwrap(err) {
				fmt.Fprintf(&out, "%v %#v", err, err)
			}
			fmt.Fprintf(&out, "%+v %#v", c, c)
			for _, secret := range []string{"the-secret", creds.Key, "header-token", "sig+na", "sig%2bna"} {
				assert.NotContains(t, strings.ToLower(out.String()), secret, name)
			}
		})
	}
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "0": 0, "-5": 0, "soon": 0, "99999999999999999999": 7 * 24 * time.Hour,
		"Thu, 01 Jan 2026 00:00:30 GMT": 30 * time.Second, "Wed, 31 Dec 2025 00:00:00 GMT": 0,
	} {
		got, _ := retryAfter(http.Header{"Retry-After": {text}}, now)
		assert.Equal(t, want, got, text)
	}
}

// FuzzReply checks that no reply panics the reader, leaks a secret or makes a long or unprintable message.
func FuzzReply(f *testing.F) {
	f.Add(200, success, "1")
	f.Add(429, `{"code":"fast","msg":"the-secret-456"}`, "Thu, 01 Jan 2026 00:00:30 GMT")
	f.Add(502, "<html><title>THE-SECRET-456\x1b</title>", "")
	f.Fuzz(func(t *testing.T, status int, body, after string) {
		c, _ := scripted(t, exchange.Config{Limiter: exchange.NoLimit}, reply(status, body, "Retry-After", after))
		a := c.attempt(t.Context(), &call{ep: write, req: &Request{}, out: new(int), signer: c.signer, writes: true, attempt: 1})
		if a.err == nil {
			require.Equal(t, 2, status/100)
			return
		}
		require.NotContains(t, a.err.Error(), creds.Secret)
		require.NotContains(t, a.err.Error(), "\x1b")
		require.LessOrEqual(t, len([]rune(a.err.Message)), maxMessage+1)
		require.GreaterOrEqual(t, a.err.RetryAfter, time.Duration(0))
	})
}
