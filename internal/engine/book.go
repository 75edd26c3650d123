package engine

import (
	"fmt"
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Level is what is on offer at one price.
type Level struct {
	Price, Amount decimal.Decimal
	Orders        int
}

// Book gives up to depth levels of each side, best first; a zero depth is all.
func (e *Engine) Book(symbol string, depth int) (bids, asks []Level) {
	s := e.Snapshot(symbol, depth)
	return s.Bids, s.Asks
}

// SetBook replaces the other traders' orders. Those that cross the account's resting orders trade with them first.
func (e *Engine) SetBook(symbol string, bids, asks []exchange.Level) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return err
	}
	for _, l := range slices.Concat(bids, asks) {
		switch {
		case !quantities(l.Price, l.Amount) || l.Price.IsZero() || l.Amount.IsZero():
			return fmt.Errorf("%w: a level's price or amount is zero, negative or of absurd size", ErrInvalid)
		case !onStep(l.Price, m.PriceStep):
			return fmt.Errorf("%w: %s is no multiple of %s", ErrPriceStep, l.Price, m.PriceStep)
		case !onStep(l.Amount, m.AmountStep):
			return fmt.Errorf("%w: %s is no multiple of %s", ErrAmountStep, l.Amount, m.AmountStep)
		}
	}
	bids = slices.SortedStableFunc(slices.Values(bids), func(a, b exchange.Level) int { return b.Price.Cmp(a.Price) })
	asks = slices.SortedStableFunc(slices.Values(asks), func(a, b exchange.Level) int { return a.Price.Cmp(b.Price) })
	if len(bids) > 0 && len(asks) > 0 && bids[0].Price.GreaterThanOrEqual(asks[0].Price) {
		return fmt.Errorf("%w: the bid %s is not below the ask %s", ErrInvalid, bids[0].Price, asks[0].Price)
	}

	e.clearOthers(m)
	m.shape = shape{bids: bids, asks: asks}
	e.quote(m, exchange.Buy, bids)
	e.quote(m, exchange.Sell, asks)
	return nil
}

// clearOthers takes the other traders' orders off the book.
func (e *Engine) clearOthers(m *market) {
	if !m.centre.IsZero() {
		m.centre = decimal.Decimal{}
		e.bookTouched(m)
	}
	for _, s := range []*side{&m.bids, &m.asks} {
		for _, r := range s.others {
			if r.left.IsPositive() {
				e.reduce(m, s, r, r.left)
			}
		}
		s.others = nil
	}
}

// quote enters limit orders of the other traders.
func (e *Engine) quote(m *market, s exchange.Side, levels []exchange.Level) {
	for _, l := range levels {
		r := Request{OrderRequest: exchange.OrderRequest{Side: s, Price: l.Price, Amount: l.Amount}}
		p := e.match(m, &r, decimal.NullDecimal{})
		for _, t := range p.takes {
			e.trade(m, nil, s, t)
		}
		if !p.complete {
			e.rest(m, m.side(s), nil, l.Price, l.Amount.Sub(p.amount))
		}
	}
}

// rest puts an order on the book. A nil one is another trader's.
func (e *Engine) rest(m *market, s *side, o *Order, price, amount decimal.Decimal) *resting {
	e.levelChanged(m, s, price)
	return s.add(o, price, amount)
}

func (e *Engine) reduce(m *market, s *side, r *resting, amount decimal.Decimal) {
	e.levelChanged(m, s, r.level.price)
	s.reduce(r, amount)
}

// lift takes what is left of one of the account's orders off the book, if it is there.
func (e *Engine) lift(m *market, o *Order) {
	if o.resting != nil && o.resting.left.IsPositive() {
		e.reduce(m, m.side(o.Side), o.resting, o.resting.left)
	}
	o.resting = nil
}
