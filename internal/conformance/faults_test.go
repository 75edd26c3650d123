package conformance

// The fault test runs in rounds. In each, many traders place orders at once while a third of all requests are spoiled
// and the price moves (order_traders_test.go). Then the faults stop, the margins pass, every unknown outcome is resolved
// from its text, and all that the client reported is held against the engine's own ledger (order_tally_test.go).

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

var (
	faultOrders = flag.Int("orders", 250, "orders on each exchange and HTTP version in TestFaults")
	faultSeed   = flag.Uint64("seed", 1, "the seed of TestFaults")
)

const (
	traders = 16
	// sandboxOrders are placed on one sandbox, by one client. Starting afresh keeps a long run's time and memory linear.
	sandboxOrders = 500
	// afterEveryMargin is long enough for any proof of absence.
	afterEveryMargin = 6 * time.Minute
)

func TestFaults(t *testing.T) {
	for _, name := range exchanges {
		for _, version := range []string{"1.1", "2"} {
			t.Run(name+"/HTTP"+version, func(t *testing.T) {
				t.Parallel()
				var got tally
				for seed := *faultSeed << 32; got.orders < *faultOrders; seed++ {
					inBubble(t, name, sandbox.Options{HTTP2: version == "2"}, func(t *testing.T, s *stage) {
						s.through(t, withLatency)
						s.runFaults(t, &got, seed, min(sandboxOrders, *faultOrders-got.orders))
						got.provesAbsence = s.Supports(exchange.FeatureNotPlaced)
					})
					require.Empty(t, got.violations, "-seed %d: %v", *faultSeed, &got)
				}
				t.Log(&got)
				assert.Greater(t, got.placed, got.orders/3)
				assert.Greater(t, got.requests.Spoiled, got.requests.Total/4)
				if got.provesAbsence {
					assert.Zero(t, got.unknownPlain, "plain orders stay unknown, such as: %v", got.lastUnknown)
				}
			})
		}
	}
}

// TestFaultsCatchARetry breaks the promise on purpose, with a transport that resends as other clients do.
func TestFaultsCatchARetry(t *testing.T) {
	resend := func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		if r.Body == nil {
			return next.RoundTrip(r)
		}
		body, _ := io.ReadAll(r.Body)
		send := func() (*http.Response, error) {
			again := r.Clone(r.Context())
			again.Body = io.NopCloser(bytes.NewReader(body))
			return next.RoundTrip(again)
		}
		resp, err := send()
		if err != nil {
			return send()
		}
		return resp, nil
	}
	inBubble(t, "coinex", sandbox.Options{}, func(t *testing.T, s *stage) {
		s.through(t, resend)
		var got tally
		s.runFaults(t, &got, 1, 400)
		assert.NotEmpty(t, got.violations[duplicate], "%v", &got)
	})
}

// withLatency gives fills and other traders the time to come between two requests.
func withLatency(r *http.Request, next http.RoundTripper) (*http.Response, error) {
	time.Sleep(time.Duration(1+rand.IntN(4)) * time.Millisecond)
	return next.RoundTrip(r)
}

// runFaults plays rounds until it has added so many orders to the tally, or a few more.
func (s *stage) runFaults(t *testing.T, got *tally, seed uint64, orders int) {
	for _, asset := range []string{"BTC", "USDT"} {
		require.NoError(t, s.behind.SetBalance(asset, dec("1000000000")))
	}
	require.NoError(t, s.behind.SetBook(symbol, levels("59000", "9000"), levels("60000", "9000")))
	market, err := s.Market(t.Context(), symbol)
	require.NoError(t, err)

	random := rand.New(rand.NewPCG(seed, 0))
	judged := 0
	for goal := got.orders + orders; got.orders < goal; {
		require.NoError(t, s.behind.SetPrice(symbol, dec("59500")))
		calm := s.behind.Requests()
		s.behind.Chaos(random.Uint64(), 1.0/3)
		tries := s.playRound(t, market, random)
		stormy := s.behind.Requests()
		got.requests.Total += stormy.Total - calm.Total
		got.requests.Spoiled += stormy.Spoiled - calm.Spoiled

		s.behind.Heal()
		time.Sleep(afterEveryMargin)
		for _, tr := range tries {
			if tr.inDoubt() {
				got.unknownAtFirst++
				tr.order, tr.err = s.Resolve(t.Context(), reread(t, pendingOf(t, tr.err)))
			}
		}
		ledger := s.behind.Orders()
		got.judge(tries, ledger[judged:])

		s.clearOut(t)
		judged = len(ledger)
	}
}

func (s *stage) playRound(t *testing.T, market exchange.Market, random *rand.Rand) []*try {
	var all sync.WaitGroup
	crowd := make([]*trader, traders)
	for i := range crowd {
		crowd[i] = newTrader(s, market, i, random.Uint64())
		all.Go(func() { crowd[i].trade(t.Context()) })
	}
	// The stops wait a few hundred from the price, so each jump fires some, and makes others invalid.
	for _, price := range []string{"59280", "59720", "59500"} {
		time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
		assert.NoError(t, s.behind.SetPrice(symbol, dec(price)))
	}
	all.Wait()

	var tries []*try
	for _, one := range crowd {
		tries = append(tries, one.tries...)
	}
	return tries
}

// clearOut cancels the round's orders and stops, and demands that none is left.
func (s *stage) clearOut(t *testing.T) {
	err := s.CancelStops(t.Context(), symbol)
	if !errors.Is(err, errors.ErrUnsupported) {
		require.NoError(t, err)
	}
	require.NoError(t, s.CancelAll(t.Context(), symbol))
	time.Sleep(time.Minute)
	require.Empty(t, s.live())
}
