package exchange_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// modern is a fake with stops, amendments, batches and a dead man's switch. Like some exchanges, it would fire a stop
// whose condition already holds.
type modern struct {
	full
	last       decimal.NullDecimal
	countdowns []time.Duration
	// amend and batch, if set, decide each such call.
	amend func(apply func()) error
	batch func(items []exchange.BatchItem) ([]exchange.OrderResult, error)
}

// withModern runs a test under synctest, on a fake whose last trade was at 60,000.
func withModern(t *testing.T, test func(*testing.T, *modern, *exchange.Client)) {
	synctest.Test(t, func(t *testing.T) {
		f := &modern{full: full{listed{newFake()}}, last: decimal.NewNullDecimal(dec("60000"))}
		f.info.Features = append(f.info.Features, exchange.FeatureStopLimit, exchange.FeatureOCO, exchange.FeatureAmend)
		f.info.Batch.Place = 20
		test(t, f, open(t, f))
	})
}

func (f *modern) Ticker(context.Context, exchange.Market) (exchange.Ticker, error) {
	return exchange.Ticker{Last: f.last}, nil
}

func (f *modern) CheckStop(exchange.Market, exchange.OrderRequest) error { return nil }

func (f *modern) PlaceStop(_ context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	o := orderFor(p.OrderRequest, time.Now())
	o.Trigger, o.Waiting = p.Trigger, true
	if f.place != nil {
		return f.place(func() exchange.Order { return f.add(o) })
	}
	return f.add(o), nil
}

func (f *modern) Stops(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return f.OpenOrders(ctx, m, q)
}

func (f *modern) CanAmend(exchange.Market, exchange.Order, exchange.OrderRequest) bool { return true }

// AmendOrder only acknowledges.
func (f *modern) AmendOrder(_ context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	apply := func() {
		f.change(p.Replaces, func(o *exchange.Order) { o.Price, o.Amount, o.Trigger = p.Price, p.Amount, p.Trigger })
	}
	if f.amend != nil {
		return exchange.Order{ID: p.Replaces}, f.amend(apply)
	}
	apply()
	return exchange.Order{ID: p.Replaces}, nil
}

func (f *modern) PlaceBatch(_ context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	if f.batch != nil {
		return f.batch(items)
	}
	return f.acceptAll(items), nil
}

func (f *modern) acceptAll(items []exchange.BatchItem) []exchange.OrderResult {
	results := make([]exchange.OrderResult, len(items))
	for i, item := range items {
		results[i].Order = f.add(orderFor(item.OrderRequest, time.Now()))
	}
	return results
}

func (f *modern) CancelAllAfter(_ context.Context, d time.Duration) error {
	f.countdowns = append(f.countdowns, d)
	return nil
}

func (f *fake) change(id string, change func(*exchange.Order)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.orders[slices.IndexFunc(f.orders, func(o exchange.Order) bool { return o.ID == id })])
}

func mustPlace(t *testing.T, c *exchange.Client, r exchange.OrderRequest) exchange.Order {
	t.Helper()
	o, err := c.PlaceOrder(t.Context(), r)
	require.NoError(t, err)
	return o
}

func stopAt(below string) exchange.OrderRequest {
	r := bid()
	r.Side, r.Trigger.Below = exchange.Sell, dec(below)
	return r
}

func movedTo(old exchange.Order, price string) exchange.OrderRequest {
	r := bid()
	r.Replaces, r.Amount, r.Price = old.ID, old.Amount, dec(price)
	return r
}

func errorIn(t *testing.T, err error) *exchange.Error {
	t.Helper()
	var e *exchange.Error
	require.ErrorAs(t, err, &e)
	return e
}
