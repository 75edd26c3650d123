package conformance

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// traderOrders is how many orders a trader places in a round, before it ends what it has begun.
	traderOrders = 3
	// traderSerials bounds the numbers that it takes for them.
	traderSerials = 32
)

// try is one order that a trader asked for, and what came of it.
type try struct {
	request exchange.OrderRequest
	order   exchange.Order
	err     error
	// first is the try that began this one's chain of replacements, and step its place there. Rivals share a step.
	first *try
	step  int
}

func newTry(r exchange.OrderRequest) *try {
	tr := &try{request: r}
	tr.first = tr
	return tr
}

func (tr *try) inDoubt() bool { return errors.Is(tr.err, exchange.ErrOutcomeUnknown) }
func (tr *try) failed() bool  { return tr.err != nil && !tr.inDoubt() }

// trader is one goroutine of the fault test. Each of its requests has a price, a trigger or an amount of its own, by
// which the ledger tells them apart, except for the identical orders that it places in a row.
type trader struct {
	*stage
	market exchange.Market
	random *rand.Rand
	serial int64
	tries  []*try
}

func newTrader(s *stage, market exchange.Market, number int, seed uint64) *trader {
	return &trader{stage: s, market: market, random: rand.New(rand.NewPCG(seed, 0)), serial: int64(number * traderSerials)}
}

func (tr *trader) oneIn(n int) bool { return tr.random.IntN(n) == 0 }

func (tr *trader) trade(ctx context.Context) {
	for len(tr.tries) < traderOrders {
		switch tr.random.IntN(8) {
		case 0:
			tr.send(ctx, tr.several(2+tr.random.IntN(4), tr.anyOrder))
		case 1:
			tr.requote(ctx, tr.several(1, tr.quote))
		case 2:
			tr.requote(ctx, tr.several(1+tr.random.IntN(4), tr.quote))
		default:
			tr.placeAndRepeat(ctx)
		}
	}
}

func (tr *trader) several(n int, invent func() exchange.OrderRequest) []*try {
	tries := make([]*try, n)
	for i := range tries {
		tries[i] = newTry(invent())
	}
	return tries
}

func (tr *trader) placeAndRepeat(ctx context.Context) {
	last := newTry(tr.anyOrder())
	tr.send(ctx, []*try{last})
	// A label may come back on the same terms only once its last use is settled: else no one could tell the two apart.
	if tr.oneIn(4) && (last.request.ClientID == "" || !last.inDoubt()) {
		tr.send(ctx, []*try{newTry(last.request)})
	}
}

// requote places quotes and moves them up to three times, while others fill them. A chain ends at its first error, so
// that the terms of an amendment that is said to have failed would be the last in the ledger.
func (tr *trader) requote(ctx context.Context, quotes []*try) {
	tr.send(ctx, quotes)
	var others sync.WaitGroup
	defer others.Wait()
	for steps := 1 + tr.random.IntN(3); steps > 0; steps-- {
		var next []*try
		for _, old := range quotes {
			if old.err != nil {
				continue
			}
			next = append(next, tr.replacing(old))
			if tr.oneIn(2) {
				others.Go(tr.filler(old.order.ID))
			}
			if steps == 1 && tr.oneIn(4) {
				others.Go(tr.sender(ctx, []*try{tr.replacing(old)}))
			}
		}
		tr.send(ctx, next)
		quotes = next
	}
}

// filler gives a function that soon takes some of an order, or all of it.
func (tr *trader) filler(id string) func() {
	delay := time.Duration(tr.random.IntN(12_000)) * time.Microsecond
	amount := decimal.New(tr.random.Int64N(5), -3)
	return func() {
		time.Sleep(delay)
		_ = tr.behind.Fill(id, amount) // the order may have ended, or have less left
	}
}

func (tr *trader) send(ctx context.Context, tries []*try) { tr.sender(ctx, tries)() }

// sender gives a function that places the orders, and that another goroutine may call. A tenth of the callers give up
// within moments.
func (tr *trader) sender(ctx context.Context, tries []*try) func() {
	tr.tries = append(tr.tries, tries...)
	patience := time.Hour
	if tr.oneIn(10) {
		patience = time.Duration(tr.random.IntN(15_000)) * time.Microsecond
	}
	return func() {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer time.AfterFunc(patience, cancel).Stop()
		if len(tries) == 1 {
			tries[0].order, tries[0].err = tr.PlaceOrder(ctx, tries[0].request)
			return
		}
		requests := make([]exchange.OrderRequest, len(tries))
		for i, one := range tries {
			requests[i] = one.request
		}
		for i, result := range tr.PlaceOrders(ctx, requests) {
			tries[i].order, tries[i].err = result.Order, result.Err
		}
	}
}

// near gives a price a little over base that no other request of the round has.
func (tr *trader) near(base int64) decimal.Decimal {
	tr.serial++
	return tr.market.PriceStep.Mul(decimal.NewFromInt(tr.serial)).Add(decimal.NewFromInt(base))
}

func (tr *trader) anyOrder() exchange.OrderRequest {
	r := tr.plain()
	if tr.oneIn(3) {
		stop := tr.stop()
		if tr.CheckOrder(context.Background(), stop) == nil {
			r = stop
		}
	}
	if tr.Supports(exchange.FeatureClientID) && tr.oneIn(3) {
		r.ClientID = fmt.Sprint("label", tr.random.IntN(2*traders))
	}
	return r
}

// plain gives an order that rests or one that fills at once, on either side.
func (tr *trader) plain() exchange.OrderRequest {
	r := exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: dec("0.001")}
	prices := []int64{50_000, 61_000}
	if tr.oneIn(2) {
		r.Side, prices = exchange.Sell, []int64{70_000, 57_000}
	}
	r.Price = tr.near(prices[tr.random.IntN(2)])
	return r
}

// stop gives a sell that waits for a price: one that the round reaches, or one that it does not.
func (tr *trader) stop() exchange.OrderRequest {
	r := exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Amount: dec("0.001")}
	below, above := tr.near(58_500), dec("60500")
	if tr.oneIn(2) {
		below = below.Add(dec("800"))
	}
	if tr.oneIn(2) {
		above = dec("59600")
	}
	switch tr.random.IntN(4) {
	case 0:
		r.Trigger.Below = below
	case 1:
		r.Trigger.Above = tr.near(above.IntPart())
	case 2:
		r.Trigger.Below, r.Trigger.Above = below, above
	default:
		r.Trigger.Trail, r.Amount = dec("0.005"), decimal.New(100+tr.serial, -5)
	}
	r.Type = exchange.MarketOrder
	if r.Trigger.Trail.IsZero() && tr.oneIn(2) {
		r.Type, r.Price = exchange.LimitOrder, dec("58000")
	}
	return r
}

// quote gives an order to be replaced: a bid, or a stop whose order rests once it has fired.
func (tr *trader) quote() exchange.OrderRequest {
	if tr.Supports(exchange.FeatureStopLimit) && tr.oneIn(4) {
		r := limit(exchange.Sell, "0.01", "1")
		r.Price, r.Trigger.Below = tr.near(65_000), dec("59300")
		return r
	}
	r := limit(exchange.Buy, "0.01", "1")
	r.Price = tr.near(52_000)
	return r
}

// replacing gives the next try of a chain, as the manual says to make it.
func (tr *trader) replacing(old *try) *try {
	r := old.request
	r.Replaces, r.Amount, r.Price = old.order.ID, old.order.Amount, tr.near(52_000)
	if r.Side == exchange.Sell {
		r.Price = tr.near(65_000)
	}
	return &try{request: r, first: old.first, step: old.step + 1}
}
