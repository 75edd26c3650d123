package conformance

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

var (
	faultOrders = flag.Int("orders", 320, "orders on each exchange and HTTP version in TestFaults")
	faultSeed   = flag.Uint64("seed", 1, "the seed of TestFaults")
)

const (
	workers = 64
	// roundOrders are placed between one settling of unknown outcomes and the next.
	roundOrders = 640
)

// try is one PlaceOrder and what came of it.
type try struct {
	request exchange.OrderRequest
	order   exchange.Order
	err     error
}

// terms is what the ledger can tell requests apart by. Each try has an amount of its own, except for the identical
// orders that one worker places in a row.
type terms struct{ amount, price string }

// tally is the verdict on a run. All but the first four must be zero.
type tally struct {
	Placed, Failed, UnknownAtFirst, Unknown int

	Duplicates, FailedButExist, PlacedButMissing, WrongIDs int
}

func (t tally) broken() int { return t.Duplicates + t.FailedButExist + t.PlacedButMissing + t.WrongIDs }

// TestFaults places orders from many goroutines while a third of all requests are spoiled, and holds what the client
// reported against the engine's own ledger.
func TestFaults(t *testing.T) {
	for _, name := range exchanges {
		for _, version := range []string{"1.1", "2"} {
			t.Run(name+"/HTTP"+version, func(t *testing.T) {
				t.Parallel()
				s := newStage(t, name, sandbox.Options{HTTP2: version == "2"})
				got, requests := runFaults(t, s, *faultOrders)
				t.Logf("%d orders, %d of %d requests spoiled: %+v", *faultOrders, requests.Spoiled, requests.Total, got)
				assert.Zero(t, got.broken(), "%+v", got)
				assert.Greater(t, got.Placed, *faultOrders/3)
				assert.Greater(t, requests.Spoiled, requests.Total/4)
				if s.Supports(exchange.FeatureNotPlaced) {
					assert.Zero(t, got.Unknown)
				}
			})
		}
	}
}

// TestFaultsCatchARetry breaks the guard on purpose, with a transport that resends as other clients do.
func TestFaultsCatchARetry(t *testing.T) {
	s := newStage(t, "coinex", sandbox.Options{})
	transport := new(http.Transport)
	s.reopen(t, func(cfg *exchange.Config) {
		cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (resp *http.Response, err error) {
			if r.Body == nil {
				return transport.RoundTrip(r)
			}
			body, _ := io.ReadAll(r.Body)
			for i := 0; i == 0 || i < 3 && err != nil; i++ {
				again := r.Clone(r.Context())
				again.Body = io.NopCloser(bytes.NewReader(body))
				resp, err = transport.RoundTrip(again)
			}
			return resp, err
		})}
	})
	got, _ := runFaults(t, s, 320)
	assert.Positive(t, got.Duplicates, "%+v", got)
}

// runFaults gives the tally, and the count of the requests that were made while faults were on.
func runFaults(t *testing.T, s *stage, orders int) (total tally, stormy sandbox.Requests) {
	for _, asset := range []string{"BTC", "USDT"} {
		require.NoError(t, s.behind.SetBalance(asset, dec("1000000000")))
	}
	require.NoError(t, s.behind.SetBook(symbol, levels("59000", "9000"), levels("60000", "9000")))
	require.NoError(t, second(s.Market(t.Context(), symbol)))
	var tries []try
	for round := 0; len(tries) < orders; round++ {
		calm := s.behind.Requests()
		s.behind.Chaos(*faultSeed+uint64(round), 1.0/3)
		batch := placeMany(t.Context(), s.Client, len(tries), min(roundOrders, orders-len(tries)))
		after := s.behind.Requests()
		stormy.Total, stormy.Spoiled = stormy.Total+after.Total-calm.Total, stormy.Spoiled+after.Spoiled-calm.Spoiled

		s.behind.Heal()
		s.box.Advance(3 * time.Minute)
		total.UnknownAtFirst += resolveAll(t, s.Client, batch)
		require.NoError(t, s.CancelAll(t.Context(), symbol))
		tries = append(tries, batch...)
	}
	judge(&total, tries, s.behind.Orders())
	return total, stormy
}

// placeMany places n orders, numbered from first.
func placeMany(ctx context.Context, c *exchange.Client, first, n int) []try {
	tries := make([]try, n)
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(*faultSeed, uint64(first+worker)))
			var last *try
			for i := worker; i < n; i += workers {
				tries[i].request = invent(random, c, first+i, last)
				ctx, cancel := context.WithCancel(ctx)
				if random.IntN(10) == 0 {
					time.AfterFunc(time.Duration(random.Int64N(int64(5*time.Millisecond))), cancel)
				}
				tries[i].order, tries[i].err = c.PlaceOrder(ctx, tries[i].request)
				cancel()
				last = &tries[i]
			}
		})
	}
	wg.Wait()
	return tries
}

// invent makes a worker's next order: one that rests or one that fills, often just like its last, or under its label.
func invent(random *rand.Rand, c *exchange.Client, serial int, last *try) exchange.OrderRequest {
	// A label may come back on the same terms only once its last use is settled: else no one could tell the two apart.
	if last != nil && random.IntN(4) == 0 && (last.request.ClientID == "" || !errors.Is(last.err, exchange.ErrOutcomeUnknown)) {
		return last.request
	}
	r := []exchange.OrderRequest{resting(), filling(), limit(exchange.Sell, "1", "70000"), limit(exchange.Sell, "1", "58000")}[random.IntN(4)]
	r.Amount = decimal.New(int64(100+serial), -5)
	if c.Supports(exchange.FeatureClientID) && random.IntN(3) == 0 {
		r.ClientID = fmt.Sprint("label", random.IntN(2*workers))
	}
	return r
}

// resolveAll resolves the unknown outcomes, each by way of its text, and says how many there were.
func resolveAll(t *testing.T, c *exchange.Client, tries []try) (unknown int) {
	for i := range tries {
		if tr := &tries[i]; errors.Is(tr.err, exchange.ErrOutcomeUnknown) {
			unknown++
			var p exchange.Pending
			require.NoError(t, p.UnmarshalText([]byte(pendingOf(t, tr.err).String())))
			tr.order, tr.err = c.Resolve(t.Context(), p)
		}
	}
	return unknown
}

func judge(total *tally, tries []try, ledger []exchange.Order) {
	type count struct{ tried, placed, unknown, exist int }
	counts := make(map[terms]*count)
	of := func(amount, price decimal.Decimal) *count {
		key := terms{amount.String(), price.String()}
		if counts[key] == nil {
			counts[key] = new(count)
		}
		return counts[key]
	}
	byID, reported, random := make(map[string]exchange.Order), make(map[string]bool), make(map[string]bool)
	for _, o := range ledger {
		byID[o.ID] = o
		of(o.Amount, o.Price).exist++
		if len(o.ClientID) > len("label999") {
			if random[o.ClientID] {
				total.Duplicates++
			}
			random[o.ClientID] = true
		}
	}

	for _, tr := range tries {
		n := of(tr.request.Amount, tr.request.Price)
		n.tried++
		switch o, exists := byID[tr.order.ID]; {
		case errors.Is(tr.err, exchange.ErrOutcomeUnknown):
			total.Unknown++
			n.unknown++
		case tr.err != nil:
			total.Failed++
		case !exists:
			total.PlacedButMissing++
		case reported[o.ID] || of(o.Amount, o.Price) != n || o.Side != tr.request.Side || o.ClientID != tr.order.ClientID:
			total.WrongIDs++
		default:
			total.Placed++
			n.placed++
			reported[o.ID] = true
		}
	}
	for _, n := range counts {
		if n.exist > n.tried {
			total.Duplicates += n.exist - n.tried
		} else if n.exist > n.placed+n.unknown {
			total.FailedButExist += n.exist - n.placed - n.unknown
		}
	}
}
