package testkit

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Mock is a provider on loopback that answers as it is told, and remembers what it was sent. Other routes get a 404.
type Mock struct {
	URL string

	mu     sync.Mutex
	routes map[string]http.HandlerFunc
	seen   map[string][]Seen
}

// Seen is a request that a Mock received.
type Seen struct {
	RawQuery string
	Query    url.Values
	Header   http.Header
	Body     string
}

// NewMock starts a Mock that lasts as long as the test.
func NewMock(t testing.TB) *Mock {
	m := &Mock{routes: make(map[string]http.HandlerFunc), seen: make(map[string][]Seen)}
	server := httptest.NewServer(http.HandlerFunc(m.serve))
	t.Cleanup(server.Close)
	m.URL = server.URL
	return m
}

func (m *Mock) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	route := r.Method + " " + r.URL.Path
	m.mu.Lock()
	m.seen[route] = append(m.seen[route], Seen{r.URL.RawQuery, r.URL.Query(), r.Header, string(body)})
	handler := m.routes[route]
	m.mu.Unlock()
	if handler == nil {
		handler = http.NotFound
	}
	handler(w, r)
}

// Config points a client at the Mock, with made-up credentials, no limiter and a single look for an order in doubt.
func (m *Mock) Config() exchange.Config {
	return exchange.Config{
		BaseURL: m.URL, Limiter: exchange.NoLimit, Settle: -1,
		Credentials: auth.Credentials{Key: "mock-key-0123", Secret: "mock-secret-4567", Passphrase: "mock-phrase-89"},
	}
}

// Handle serves a route, such as "GET /v1/market/info".
func (m *Mock) Handle(route string, handler http.HandlerFunc) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.routes[route] = handler
}

// Reply answers a route with each body in turn, and with the last from then on.
func (m *Mock) Reply(route string, bodies ...string) { m.Fail(route, http.StatusOK, bodies...) }

// Fail is Reply with another status.
func (m *Mock) Fail(route string, status int, bodies ...string) {
	before := len(m.Seen(route))
	m.Handle(route, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, bodies[min(max(len(m.Seen(route))-before, 1), len(bodies))-1])
	})
}

// Drop reads a request and hangs up.
func Drop(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// Seen gives the requests to a route so far.
func (m *Mock) Seen(route string) []Seen {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.seen[route]
}

// Last gives the latest request to a route, or the zero Seen.
func (m *Mock) Last(route string) Seen {
	if seen := m.Seen(route); len(seen) > 0 {
		return seen[len(seen)-1]
	}
	return Seen{}
}
