package engine

import (
	"fmt"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// SetPrice makes the market jump to a price. Other traders take, whole and at their own prices, the account's orders
// that the price reaches. The smallest possible trade then prints at it, their book forms again around it, and the
// stops that it reached fire into that book.
func (e *Engine) SetPrice(symbol string, price decimal.Decimal) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	switch {
	case err != nil:
		return err
	case !quantities(price) || price.IsZero():
		return fmt.Errorf("%w: the price is zero, negative or of absurd size", ErrInvalid)
	case !onStep(price, m.PriceStep):
		return fmt.Errorf("%w: %s is no multiple of %s", ErrPriceStep, price, m.PriceStep)
	}
	e.jump(m, price, m.MinAmount)
	return nil
}

func (e *Engine) jump(m *market, price, amount decimal.Decimal) {
	e.clearOthers(m)
	for _, s := range []exchange.Side{exchange.Buy, exchange.Sell} {
		own := m.side(s)
		for r := own.first(); r != nil && rank(own.buys, r.level.price, price) <= 0; r = own.first() {
			e.trade(m, nil, opposite(s), take{from: r, amount: r.left})
		}
	}
	taker := exchange.Buy
	if price.LessThan(m.tape.last) {
		taker = exchange.Sell
	}
	e.print(m, &Trade{Side: taker, Price: price, Amount: amount, Cost: e.cost(m, amount, price), Time: e.now})

	m.centre, m.lastSet = price, price
	e.bookTouched(m)
	if e.watched() || len(m.histories) > 0 {
		m.shape.around(m, func(s *side, l exchange.Level) { e.rest(m, s, nil, l.Price, l.Amount) })
	}
}

// ready finishes the book after a jump. A replay makes millions of jumps that nobody looks at, so laying out the other
// traders' orders waits until the book is used. They cross none of the account's, so the result is the same.
func (m *market) ready() *market {
	if !m.centre.IsZero() {
		m.shape.around(m, func(s *side, l exchange.Level) { s.add(nil, l.Price, l.Amount) })
	}
	return m
}

// shape is the other traders' book as it was last set, best first.
type shape struct{ bids, asks []exchange.Level }

// around lays the shape out about m.centre, which it clears. Each level keeps its amount, and its distance from the
// middle as a fraction of the price; it lies at least one step beyond the one before.
func (sh shape) around(m *market, add func(*side, exchange.Level)) {
	centre := m.centre
	m.centre = decimal.Decimal{}
	if len(sh.bids) == 0 && len(sh.asks) == 0 {
		sh = defaultShape(m, centre)
	}
	// A level lies at its price times centre over middle, which is rounded away from the centre to a whole step.
	perStep := sh.middle().Mul(m.PriceStep)

	price := centre
	for _, l := range sh.bids {
		count, _ := l.Price.Mul(centre).QuoRem(perStep, 0)
		price = decimal.Min(count.Mul(m.PriceStep), price.Sub(m.PriceStep))
		if price.IsPositive() {
			add(&m.bids, exchange.Level{Price: price, Amount: l.Amount})
		}
	}
	price = centre
	for _, l := range sh.asks {
		count, rest := l.Price.Mul(centre).QuoRem(perStep, 0)
		if rest.IsPositive() {
			count = count.Add(one)
		}
		price = decimal.Max(count.Mul(m.PriceStep), price.Add(m.PriceStep))
		add(&m.asks, exchange.Level{Price: price, Amount: l.Amount})
	}
}

func (sh shape) middle() decimal.Decimal {
	switch {
	case len(sh.bids) == 0:
		return sh.asks[0].Price
	case len(sh.asks) == 0:
		return sh.bids[0].Price
	}
	return sh.bids[0].Price.Add(sh.asks[0].Price).Mul(decimal.New(5, -1))
}

// defaultShape is for a market that has no book: 20 levels a side, a hundredth of a percent apart, the nth of them
// worth about n times 10,000 of the quote asset.
func defaultShape(m *market, centre decimal.Decimal) (sh shape) {
	lot := decimal.Max(m.amountFor(decimal.New(10_000, 0), centre), num.Ceil(m.MinAmount, m.AmountStep))
	for n := int64(1); n <= 20; n++ {
		away, amount := centre.Mul(decimal.New(n, -4)), steps(n, lot)
		sh.bids = append(sh.bids, exchange.Level{Price: centre.Sub(away), Amount: amount})
		sh.asks = append(sh.asks, exchange.Level{Price: centre.Add(away), Amount: amount})
	}
	return sh
}
