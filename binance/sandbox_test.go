package binance_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// stage is a client, and the simulated Binance that it trades on.
type stage struct {
	*binance.Client
	t      *testing.T
	box    *sandbox.Server
	behind *sandbox.Exchange
}

// onSandbox works inside a synctest bubble too.
func onSandbox(t *testing.T, opts sandbox.Options) *stage {
	opts.InMemory = true
	box, err := sandbox.Start(opts)
	require.NoError(t, err)
	t.Cleanup(func() { box.Close() })
	s := &stage{t: t, box: box, behind: box.Exchange("binance")}
	s.Client = s.newClient()
	return s
}

// newClient gives a client that shares nothing with the others, as one in another process would.
func (s *stage) newClient(changes ...func(*exchange.Config)) *binance.Client {
	cfg := s.box.Config("binance")
	cfg.Settle = -1
	for _, change := range changes {
		change(&cfg)
	}
	c, err := binance.New(cfg)
	require.NoError(s.t, err)
	return c
}

func (s *stage) place(r exchange.OrderRequest) exchange.Order {
	s.t.Helper()
	o, err := s.PlaceOrder(ctx, r)
	require.NoError(s.t, err)
	return o
}

func (s *stage) read(id string) exchange.Order {
	s.t.Helper()
	o, err := s.Order(ctx, btc, id)
	require.NoError(s.t, err)
	return o
}

func (s *stage) profitLeg(oco exchange.Order) string {
	if s.read(oco.Parts[0]).PostOnly {
		return oco.Parts[0]
	}
	return oco.Parts[1]
}

func (s *stage) inject(kind sandbox.FaultKind, on sandbox.Target) {
	s.t.Helper()
	require.NoError(s.t, s.behind.Inject(sandbox.Fault{Kind: kind, On: on}))
}

const second = time.Second

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// through puts a proxy between a client and its server.
func through(proxy func(*http.Request, http.RoundTripper) (*http.Response, error)) func(*exchange.Config) {
	return func(cfg *exchange.Config) {
		next := http.DefaultTransport
		if cfg.HTTPClient != nil {
			next = cfg.HTTPClient.Transport
		}
		cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) { return proxy(r, next) })}
	}
}

// before runs do ahead of each request with this method.
func before(method string, do func()) func(*exchange.Config) {
	return through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		if r.Method == method {
			do()
		}
		return next.RoundTrip(r)
	})
}

func response(status int, body string) *http.Response {
	return &http.Response{
		StatusCode: status, Header: http.Header{}, ContentLength: int64(len(body)), Body: io.NopCloser(strings.NewReader(body)),
	}
}

// answering gives its own reply to a request whose body has one of these texts, and forwards the others.
func answering(replies map[string]testkit.Refusal) func(*exchange.Config) {
	return through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		if r.Body == nil {
			return next.RoundTrip(r)
		}
		body, _ := io.ReadAll(r.Body)
		for text, reply := range replies {
			if bytes.Contains(body, []byte(text)) {
				return response(reply.Status, reply.Body), nil
			}
		}
		r = r.Clone(r.Context())
		r.Body = io.NopCloser(bytes.NewReader(body))
		return next.RoundTrip(r)
	})
}

// onSite gives a client that takes itself to be on one of Binance's sites, though every request goes to the mock.
func onSite(t *testing.T, baseURL string) (*binance.Client, *testkit.Mock) {
	return setupWith(t, func(cfg *exchange.Config) {
		mock, err := url.Parse(cfg.BaseURL)
		require.NoError(t, err)
		through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
			r = r.Clone(r.Context())
			r.URL.Scheme, r.URL.Host = mock.Scheme, mock.Host
			return next.RoundTrip(r)
		})(cfg)
		cfg.BaseURL = baseURL
	})
}

func byOrderID(replies map[string]testkit.Refusal) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { replies[r.FormValue("orderId")].Serve(w, r) }
}

// asSite gives a client that takes itself to be on one of Binance's sites. Each request is shown to see, and then goes
// to the sandbox, which is all that a client in memory can reach.
func (s *stage) asSite(baseURL string, see func(*http.Request)) *binance.Client {
	return s.newClient(func(cfg *exchange.Config) {
		box, err := url.Parse(cfg.BaseURL)
		require.NoError(s.t, err)
		through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
			see(r)
			r = r.Clone(r.Context())
			r.URL.Scheme, r.URL.Host = box.Scheme, box.Host
			return next.RoundTrip(r)
		})(cfg)
		cfg.BaseURL, cfg.StreamURL = baseURL, ""
	})
}

func jsonOf(t *testing.T, v any) string {
	data, err := json.Marshal(v)
	require.NoError(t, err)
	return string(data)
}
