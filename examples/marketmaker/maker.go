package main

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/tracker"
)

var (
	size        = decimal.RequireFromString("0.001") // of each quote
	maxPosition = decimal.RequireFromString("0.003") // long or short
	spread      = decimal.RequireFromString("0.001") // from the middle of the book
	stopLoss    = decimal.RequireFromString("0.02")  // from the middle, when the position last changed
)

// maker keeps a bid and an ask around the middle of a market, and a stop-loss on what it has bought or sold. It keeps
// no state of its own, so it can be killed at any moment.
type maker struct {
	client  *exchange.Client
	tracker *tracker.Tracker
	market  exchange.Market
	log     *slog.Logger
	pace    time.Duration // between two rounds of quoting

	middle atomic.Pointer[decimal.Decimal] // nil while the book is not known
}

// run quotes until ctx ends. Then it withdraws the quotes, and leaves the stop-loss at the exchange.
func (m *maker) run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return m.watchBook(ctx) })
	group.Go(func() error { return m.keepQuoting(ctx) })
	err := group.Wait()
	if errors.Is(err, context.Canceled) {
		err = nil
	}

	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	m.middle.Store(nil)
	withdrawn := m.quote(last)
	if withdrawn == nil && m.client.Supports(exchange.FeatureCancelAfter) {
		withdrawn = m.client.CancelAllAfter(last, 0) // With the quotes gone, it could only take the stop-loss.
	}
	return errors.Join(err, withdrawn)
}

func (m *maker) watchBook(ctx context.Context) error {
	for book, err := range m.client.WatchBook(ctx, m.market.Symbol, 1) {
		switch {
		case err != nil && !errors.Is(err, exchange.ErrInterrupted):
			return err
		case len(book.Bids) == 0 || len(book.Asks) == 0:
			m.middle.Store(nil) // Quotes are withdrawn until there is a price again.
		default:
			m.middle.Store(new(decimal.Avg(book.Bids[0].Price, book.Asks[0].Price)))
		}
	}
	return nil
}

func (m *maker) keepQuoting(ctx context.Context) error {
	var armed time.Time
	for {
		// The dead man's switch cancels the quotes of a bot that has been silent for a minute. On some exchanges it
		// takes the stop-loss too.
		if m.client.Supports(exchange.FeatureCancelAfter) && time.Since(armed) > 15*time.Second {
			if err := m.client.CancelAllAfter(ctx, time.Minute); err != nil {
				m.log.Warn("cannot arm the dead man's switch", "error", err)
			} else {
				armed = time.Now()
			}
		}

		// Whatever went wrong, such as a refusal or an order in doubt, the next round is safe. A round is let
		// finish, since cutting it short would leave its orders in doubt.
		err := m.quote(context.WithoutCancel(ctx))
		switch {
		case errors.Is(err, tracker.ErrLeaseLost):
			return err
		case err != nil:
			m.log.Warn("not every quote is in place", "error", err)
		}
		select {
		case <-time.After(m.pace):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// quote says what should be on the market, and the tracker works out the rest. The position and seen come from one
// call, so a quote that has traded since is not topped up, and the position stays within its limit.
func (m *maker) quote(ctx context.Context) error {
	change, seen := m.tracker.Net()
	position := change[m.market.Base]
	middle := m.middle.Load()

	want := make(map[string]exchange.OrderRequest)
	if middle != nil && position.Add(size).LessThanOrEqual(maxPosition) {
		price := m.market.FloorPrice(middle.Sub(middle.Mul(spread)))
		want["bid"] = exchange.OrderRequest{Side: exchange.Buy, Amount: size, Price: price, PostOnly: true}
	}
	if middle != nil && position.Sub(size).GreaterThanOrEqual(maxPosition.Neg()) {
		price := m.market.CeilPrice(middle.Add(middle.Mul(spread)))
		want["ask"] = exchange.OrderRequest{Side: exchange.Sell, Amount: size, Price: price, PostOnly: true}
	}
	stop, needed := m.stop(position, middle)
	if needed {
		want["stop"] = stop
	}
	return m.tracker.Quote(ctx, m.market.Symbol, seen, want)
}

// stop gives the order that closes the position if the price turns against it. It waits at the exchange, so it works
// while the bot is dead.
func (m *maker) stop(position decimal.Decimal, middle *decimal.Decimal) (r exchange.OrderRequest, needed bool) {
	r = exchange.OrderRequest{Side: exchange.Sell, Amount: m.market.FloorAmount(position.Abs())}
	if position.Sign() < 0 {
		r.Side = exchange.Buy
	}
	if r.Amount.IsZero() || r.Amount.LessThan(m.market.MinAmount) {
		return r, false
	}
	// A stop that followed the price would never be reached, so the one that is there keeps its prices until the position
	// changes, or for as long as there is no book to take new ones from.
	for _, e := range m.tracker.Live() {
		stays := middle == nil || e.Request.Amount.Equal(r.Amount)
		if e.Name == "stop" && e.Request.Side == r.Side && stays {
			r.Trigger, r.Price = e.Request.Trigger, e.Request.Price
			return r, true
		}
	}
	if middle == nil {
		return r, false
	}

	// It fires a limit order as far away again, since not every exchange has stops that fire a market order.
	away := middle.Mul(stopLoss)
	if r.Side == exchange.Sell {
		r.Trigger.Below = m.market.FloorPrice(middle.Sub(away))
		r.Price = m.market.FloorPrice(r.Trigger.Below.Sub(away))
	} else {
		r.Trigger.Above = m.market.CeilPrice(middle.Add(away))
		r.Price = m.market.CeilPrice(r.Trigger.Above.Add(away))
	}
	return r, true
}
