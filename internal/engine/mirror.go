package engine

import (
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// This file lets a market mirror a real one, for paper trading. The real market never sees the account's orders, so its
// book may well cross them. That fills nothing: only its trades do. Nor are the account's own trades printed, so they
// fire no stop and do not move the last price.

// keptTrades is how many public trades, and bars of each length, a market keeps once it is fed without end.
const keptTrades = 3000

// MirrorBook replaces the other traders' orders with a real book. Amounts are cut to the market's step.
func (e *Engine) MirrorBook(symbol string, bids, asks []exchange.Level) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return err
	}
	m.mirrored = true
	e.clearOthers(m)
	for s, levels := range map[*side][]exchange.Level{&m.bids: bids, &m.asks: asks} {
		for _, l := range levels {
			amount := num.Floor(l.Amount, m.AmountStep)
			if amount.IsPositive() && l.Price.IsPositive() {
				e.rest(m, s, nil, l.Price, amount)
			}
		}
	}
	return nil
}

// MirrorTrade shows the account a real trade. Its resting orders that the price went through fill at their own prices,
// best first, for no more than was traded. One at the very price does not, as others may have been ahead of it.
func (e *Engine) MirrorTrade(symbol string, t exchange.Trade) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return err
	}
	m.tape.keep = keptTrades
	left := num.Floor(t.Amount, m.AmountStep)
	for _, s := range []exchange.Side{exchange.Buy, exchange.Sell} {
		for _, r := range m.side(s).ownBeyond(t.Price) {
			amount := decimal.Min(left, r.left)
			if amount.IsPositive() {
				e.trade(m, nil, opposite(s), take{from: r, amount: amount})
				left = left.Sub(amount)
			}
		}
	}
	e.print(m, &Trade{Side: t.Side, Price: t.Price, Amount: t.Amount, Cost: e.cost(m, t.Amount, t.Price), Time: e.now})
	return nil
}

// ownBeyond lists the account's orders whose prices are better than price, in their turn.
func (s *side) ownBeyond(price decimal.Decimal) (own []*resting) {
	for r := range s.inTurn() {
		if rank(s.buys, r.level.price, price) >= 0 {
			break
		}
		if r.order != nil {
			own = append(own, r)
		}
	}
	return own
}

// Fires reports whether a trade at the price would fire one of the market's stops.
func (e *Engine) Fires(symbol string, price decimal.Decimal) bool {
	e.lock()
	defer e.unlock()
	m := e.bySymbol[symbol]
	if m == nil {
		return false
	}
	for _, s := range []*side{&m.stops.below, &m.stops.above} {
		if r := s.first(); r != nil && rank(s.buys, r.level.price, price) <= 0 {
			return true
		}
	}
	return slices.ContainsFunc(m.stops.trailing, func(o *Order) bool {
		return !o.Best.IsZero() && rank(o.Side == exchange.Sell, price, o.TrailTrigger()) >= 0
	})
}
