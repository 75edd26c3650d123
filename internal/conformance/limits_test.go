package conformance

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	// travel is how long a request takes to arrive in these tests.
	travel = 10 * time.Millisecond
	// unnoticed is a wait that no trader would mind: a few round trips.
	unnoticed = 250 * time.Millisecond
)

// distant delays each request, and counts them.
type distant struct {
	next     http.RoundTripper
	requests *atomic.Int64
}

func (d distant) RoundTrip(r *http.Request) (*http.Response, error) {
	d.requests.Add(1)
	time.Sleep(travel)
	return d.next.RoundTrip(r)
}

// limitedStage is an exchange that enforces its published limits, and a client with the real limiter.
type limitedStage struct {
	*stage
	limiter  exchange.Limiter
	requests atomic.Int64
}

// underLimits runs a test on each exchange under synctest, and then demands that no published limit was passed.
func underLimits(t *testing.T, test func(*testing.T, *limitedStage)) {
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 7, 0, time.UTC)))
				s := &limitedStage{stage: newStage(t, name, sandbox.Options{InMemory: true, RateLimits: true}), limiter: exchange.NewLimiter(nil)}
				s.Client = s.another(t)
				s.place(t, filling())
				time.Sleep(2 * time.Second) // so that these first requests leave the shortest windows
				test(t, s)
				assert.Zero(t, s.behind.Requests().Limited, "requests that passed a published limit")
			})
		})
	}
}

// another makes a client that has loaded nothing yet, on the same budgets.
func (s *limitedStage) another(t *testing.T) *exchange.Client {
	return s.open(t, s.Name(), func(cfg *exchange.Config) {
		cfg.Limiter, cfg.Settle = s.limiter, 0
		cfg.HTTPClient = &http.Client{Transport: distant{cfg.HTTPClient.Transport, &s.requests}}
	})
}

// reads are the calls with which a program can spend each kind of reading budget.
func (s *limitedStage) reads() []func(context.Context) error {
	query := exchange.HistoryQuery{Symbol: symbol, Since: time.Now().Add(-time.Minute)}
	all := []func(context.Context) error{
		func(ctx context.Context) error { return second(testkit.Collect(s.OrderHistory(ctx, query))) },
		func(ctx context.Context) error { return second(s.OpenOrders(ctx, symbol)) },
		func(ctx context.Context) error { return second(s.OrderBook(ctx, symbol, 1)) },
	}
	if s.Supports(exchange.FeatureFills) {
		all = append(all, func(ctx context.Context) error { return second(testkit.Collect(s.Fills(ctx, query))) })
	}
	return all
}

// readFlatOut keeps goroutines reading until stop is called. It returns once they have had time to spend the budgets.
func (s *limitedStage) readFlatOut(t *testing.T, goroutines int) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	var succeeded atomic.Int64
	reads := s.reads()
	for i := range goroutines {
		read := reads[len(reads)-1-i%len(reads)]
		readers.Go(func() {
			for ctx.Err() == nil {
				err := read(ctx)
				switch {
				case err == nil:
					succeeded.Add(1)
				case errors.Is(err, exchange.ErrRateLimited):
					time.Sleep(time.Second)
				case ctx.Err() == nil:
					assert.NoError(t, err)
					return
				}
			}
		})
	}
	time.Sleep(4 * time.Second)
	return func() {
		cancel()
		readers.Wait()
		assert.Positive(t, succeeded.Load(), "the readers must get their share too")
	}
}

// took gives how long a call that must succeed takes.
func took(t *testing.T, call func() error) time.Duration {
	t.Helper()
	start := time.Now()
	require.NoError(t, call())
	return time.Since(start)
}

func TestReadersNeverHoldUpAnOrder(t *testing.T) {
	for name, readers := range map[string]int{"one reader": 1, "500 readers": 500} {
		t.Run(name, func(t *testing.T) {
			underLimits(t, func(t *testing.T, s *limitedStage) {
				if !testkit.Thorough && !s.Supports(exchange.FeatureStreamBook) {
					t.Skip("the exchanges that no longer trade are tried under the integration tag")
				}
				defer s.readFlatOut(t, readers)()
				// Where budgets are counted by the second, a few orders see as many windows as sixty do elsewhere.
				for i := 0; i < 60 && (i < 2 || s.requests.Load() < 2000); i++ {
					wait := took(t, func() error { return second(s.PlaceOrder(t.Context(), filling())) })
					require.Less(t, wait, unnoticed, "order %d", i+1)
					time.Sleep(5 * time.Second)
				}
			})
		})
	}
}

func TestReadersNeverHoldUpTheSearchForALostOrder(t *testing.T) {
	underLimits(t, func(t *testing.T, s *limitedStage) {
		defer s.readFlatOut(t, 500)()
		s.inject(t, sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements})
		start := time.Now()
		o, err := s.PlaceOrder(t.Context(), resting())
		if doubt := testkit.Failure(nil, err); len(doubt.Candidates) == 1 {
			o, err = doubt.Candidates[0], nil // the most that an exchange with no client ids can say
		}
		require.NoError(t, err)
		assert.Equal(t, s.behind.Orders()[1].ID, o.ID)
		assert.Less(t, time.Since(start), 3*time.Second+unnoticed)
	})
}

func TestReadersNeverHoldUpCancelAll(t *testing.T) {
	underLimits(t, func(t *testing.T, s *limitedStage) {
		s.place(t, resting())
		defer s.readFlatOut(t, 500)()
		assert.Less(t, took(t, func() error { return s.CancelAll(t.Context(), symbol) }), time.Second)
		for _, o := range s.behind.Orders() {
			assert.True(t, o.Status.Final())
		}
	})
}

func TestAnUrgentExitGoesBeforeQuotes(t *testing.T) {
	underLimits(t, func(t *testing.T, s *limitedStage) {
		ctx, cancel := context.WithCancel(t.Context())
		var quoters sync.WaitGroup
		const quotes = 1200
		for range quotes {
			quoters.Go(func() {
				_, _ = s.PlaceOrder(ctx, filling()) // most wait, and some are refused by the limiter
			})
		}
		time.Sleep(500 * time.Millisecond)
		require.Less(t, len(s.behind.Orders()), quotes, "the quotes must use up the budget")

		exited := make(chan error, 1)
		go func() {
			exited <- second(s.PlaceOrder(exchange.Urgent(t.Context()), limit(exchange.Sell, "0.001", "59000")))
		}()
		time.Sleep(unnoticed)
		if s.Name() == "bw" {
			// Its replies to overlapping quotes are checked by urgent reads, which share five requests a second with the exit.
			time.Sleep(time.Second - unnoticed)
		}
		assert.True(t, slices.ContainsFunc(s.behind.Orders(), func(o exchange.Order) bool { return o.Side == exchange.Sell }))
		assert.NoError(t, <-exited)
		cancel()
		quoters.Wait()
	})
}

func TestACancelDoesNotWaitForAReadersMarketLoad(t *testing.T) {
	underLimits(t, func(t *testing.T, s *limitedStage) {
		placed := s.place(t, resting())
		defer s.readFlatOut(t, 500)()
		fresh := s.another(t)

		var reader sync.WaitGroup
		defer reader.Wait()
		reader.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			// The ticker may fit into the budget. If it does not, it is told so, and does not sit out its deadline.
			if _, err := fresh.Ticker(ctx, symbol); err != nil {
				assert.ErrorIs(t, err, exchange.ErrRateLimited)
				assert.NoError(t, ctx.Err())
			}
		})
		synctest.Wait()
		assert.Less(t, took(t, func() error { return second(fresh.CancelOrder(t.Context(), symbol, placed.ID)) }), time.Second)
	})
}
