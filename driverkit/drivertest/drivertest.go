// Package drivertest checks a driver against a mock of its exchange, as testing/fstest checks a file system.
//
// [Run] trades on the mock through an ordinary client, and spoils requests and replies on the way. A failure names the
// mistake that most likely caused it. Cases for what the driver does not offer check that it is refused.
package drivertest

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// Harness says how to reach a driver and a mock of its exchange.
type Harness struct {
	// Open makes a client of the driver, as its package's New does.
	Open func(exchange.Config) (*exchange.Client, error)
	// Start starts a fresh mock for one case, and ends it with t.Cleanup.
	Start func(t *testing.T) Server
	// Symbol is a market on which other traders bid and ask, and for which the account holds plenty of both assets.
	Symbol string
	// InMemory says that the mock is reached with no socket, as through [Client]. Each case then runs under
	// testing/synctest, where minutes cost nothing. Without it, the cases that need minutes are skipped.
	InMemory bool
	// Simulated says that orders never leave the process, as in paper trading, so that no network can spoil them.
	Simulated bool
}

// Server is a running mock.
type Server struct {
	// Config points a client at the mock, with the account's keys. Run sends every request through its HTTPClient,
	// so the mock's clock must agree with its Now.
	Config exchange.Config
	// Fill has another trader take an amount of one of the account's resting orders. Nil skips the cases that need it.
	Fill func(orderID string, amount decimal.Decimal) error
	// SetPrice has the market trade at a price. Nil skips the case in which a stop fires.
	SetPrice func(price decimal.Decimal) error
}

// Run runs every case as a parallel subtest. It first reads the market and its book, which nearly every case needs, and
// goes no further if that fails.
func Run(t *testing.T, h Harness) {
	t.Helper()
	if h.Open == nil || h.Start == nil || h.Symbol == "" {
		t.Fatal("drivertest: the Harness needs Open, Start and Symbol")
	}
	if !t.Run("Basics", func(t *testing.T) { h.run(t, (*stage).hasAMarketToTrade) }) {
		return
	}
	for _, c := range cases() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			h.run(t, c.run)
		})
	}
}

func (h Harness) run(t *testing.T, check func(*stage)) {
	run := func(t *testing.T) { check(newStage(t, t, h)) }
	if h.InMemory {
		synctest.Test(t, run)
	} else {
		run(t)
	}
}

type testCase struct {
	name string
	run  func(*stage)
}

func cases() []testCase {
	return slices.Concat(configCases(), marketCases(), accountCases(), orderCases(), stopCases(), streamCases(), faultCases())
}

// Client gives an HTTP client whose requests go straight to a handler, whatever their host, for a mock that is InMemory.
// It cannot carry a WebSocket: serve such a mock with httptest, and give its URL as Config.BaseURL.
func Client(mock http.Handler) *http.Client {
	return &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
		if err := r.Context().Err(); err != nil {
			return nil, err
		}
		received := r.Clone(context.WithoutCancel(r.Context()))
		received.RequestURI = r.URL.RequestURI()
		if received.Body == nil {
			received.Body = io.NopCloser(strings.NewReader(""))
		}
		defer received.Body.Close()
		reply := httptest.NewRecorder()
		mock.ServeHTTP(reply, received)
		return reply.Result(), nil
	})}
}
