package testkit

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// Dialect is enough of an exchange's wire format for a Mock to play it.
type Dialect struct {
	New func(exchange.Config) (*exchange.Client, error)
	// The routes of the clock, the market list, a ticker, a placement and an order's lookup.
	Clock, Markets, Ticker, Place, Lookup string

	// These give the bodies of replies. Receipt and Filled are for the order that was placed, with the id 77.
	Time     func(now time.Time) string
	List     func(markets ...Listing) string
	Quote    func(last string) string
	Receipt  func(placed Seen) string
	Filled   func(placed Seen, created time.Time) string
	NoOrder  Refusal
	Stale    Refusal // of a timestamp
	TooOften Refusal

	// Others are the bodies of any further routes that a lookup needs.
	Others map[string]string

	// These read a request.
	Price     func(placed Seen) string
	Stamp     func(signed Seen) time.Time
	Signature func(signed Seen) string
}

// Listing is a market whose amounts go in steps of 0.00001.
type Listing struct{ Base, Quote, PriceStep string }

// Refusal is a reply that turns a request away.
type Refusal struct {
	Status int
	Body   string
}

// Serve sends the refusal.
func (r Refusal) Serve(w http.ResponseWriter, _ *http.Request) {
	w.WriteHeader(r.Status)
	_, _ = io.WriteString(w, r.Body)
}

// Answer serves a route with the body that reply gives for each request.
func (m *Mock) Answer(route string, reply func(Seen) string) {
	m.Handle(route, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = io.WriteString(w, reply(Seen{r.URL.RawQuery, r.URL.Query(), r.Header, string(body)}))
	})
}

// Mock starts a Mock that tells the time, lists the markets and takes every order.
func (d Dialect) Mock(t testing.TB, markets ...Listing) *Mock {
	m := NewMock(t)
	m.Answer(d.Clock, func(Seen) string { return d.Time(time.Now()) })
	m.Reply(d.Markets, d.List(markets...))
	m.Answer(d.Place, d.Receipt)
	for route, body := range d.Others {
		m.Reply(route, body)
	}
	return m
}

func (d Dialect) open(t testing.TB, cfg exchange.Config) *exchange.Client {
	c, err := d.New(cfg)
	require.NoError(t, err)
	return c
}

// Host gives the scheme and host that a client calls by default. Nothing is sent.
func (d Dialect) Host(t testing.TB, testnet bool) string {
	var stop hostRecorder
	_, err := d.open(t, exchange.Config{Testnet: testnet, HTTPClient: &http.Client{Transport: &stop}}).Markets(t.Context())
	require.Error(t, err)
	return string(stop)
}

type hostRecorder string

func (h *hostRecorder) RoundTrip(r *http.Request) (*http.Response, error) {
	*h = hostRecorder(r.URL.Scheme + "://" + r.URL.Host)
	return &http.Response{StatusCode: http.StatusNotFound}, nil
}

// Draws spells out what an attempt drew from its budgets.
func Draws(costs []exchange.Cost) string {
	parts := make([]string, len(costs))
	for i, c := range costs {
		if parts[i] = fmt.Sprintf("%d of %d in %v", c.Weight, c.Limit, c.Per); c.Urgent {
			parts[i] += ", urgent"
		}
	}
	return strings.Join(parts, "; ")
}
