package engine

import (
	"container/list"
	"fmt"
	"iter"
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// side is the bids or the asks of a book. The best level is last, where adding and removing cost least.
type side struct {
	buys    bool
	levels  []*level
	changed []decimal.Decimal // the prices that the present step has touched
}

type level struct {
	price, amount decimal.Decimal
	queue         list.List // of *resting, oldest first
}

// resting is an order's place on the book.
type resting struct {
	order *Order // nil: another trader's
	left  decimal.Decimal
	level *level
	place *list.Element
}

func (s *side) search(price decimal.Decimal) (int, bool) {
	return slices.BinarySearchFunc(s.levels, price, func(l *level, price decimal.Decimal) int {
		if s.buys {
			return l.price.Cmp(price)
		}
		return price.Cmp(l.price)
	})
}

func (s *side) add(o *Order, price, amount decimal.Decimal) *resting {
	i, found := s.search(price)
	if !found {
		s.levels = slices.Insert(s.levels, i, &level{price: price, amount: amount})
	} else {
		s.levels[i].amount = s.levels[i].amount.Add(amount)
	}
	r := &resting{order: o, left: amount, level: s.levels[i]}
	r.place = r.level.queue.PushBack(r)
	return r
}

// reduce takes an amount off r, and r off the book when nothing is left of it.
func (s *side) reduce(r *resting, amount decimal.Decimal) {
	r.left, r.level.amount = r.left.Sub(amount), r.level.amount.Sub(amount)
	if r.left.IsPositive() {
		return
	}
	r.level.queue.Remove(r.place)
	if r.level.queue.Len() == 0 {
		i, _ := s.search(r.level.price)
		s.levels = slices.Delete(s.levels, i, i+1)
	}
}

// inTurn yields the orders by price, then by time.
func (s *side) inTurn() iter.Seq[*resting] {
	return func(yield func(*resting) bool) {
		for _, l := range slices.Backward(s.levels) {
			for place := l.queue.Front(); place != nil; place = place.Next() {
				if !yield(place.Value.(*resting)) {
					return
				}
			}
		}
	}
}

// Level is what is on offer at one price.
type Level struct {
	Price, Amount decimal.Decimal
	Orders        int
}

// at has a zero Amount if nothing is on offer at the price.
func (s *side) at(price decimal.Decimal) Level {
	i, found := s.search(price)
	if !found {
		return Level{Price: price}
	}
	return Level{Price: price, Amount: s.levels[i].amount, Orders: s.levels[i].queue.Len()}
}

// best is zero if the side is empty.
func (s *side) best() Level {
	if top := s.top(1); len(top) > 0 {
		return top[0]
	}
	return Level{}
}

func (s *side) top(depth int) []Level {
	if depth <= 0 || depth > len(s.levels) {
		depth = len(s.levels)
	}
	top := make([]Level, depth)
	for i := range top {
		l := s.levels[len(s.levels)-1-i]
		top[i] = Level{Price: l.price, Amount: l.amount, Orders: l.queue.Len()}
	}
	return top
}

// Book gives up to depth levels of each side, best first; a zero depth is all.
func (e *Engine) Book(symbol string, depth int) (bids, asks []Level) {
	e.lock()
	defer e.unlock()
	m := e.bySymbol[symbol]
	if m == nil {
		return nil, nil
	}
	return m.bids.top(depth), m.asks.top(depth)
}

// SetBook replaces the other traders' orders. Those that cross the account's resting orders trade with them first.
func (e *Engine) SetBook(symbol string, bids, asks []exchange.Level) error {
	e.lock()
	defer e.unlock()
	m, err := e.listed(symbol)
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

	for _, s := range []*side{&m.bids, &m.asks} {
		for _, r := range slices.Collect(s.inTurn()) {
			if r.order == nil {
				e.reduce(m, s, r, r.left)
			}
		}
	}
	e.quote(m, exchange.Buy, bids)
	e.quote(m, exchange.Sell, asks)
	return nil
}

// quote enters limit orders of the other traders.
func (e *Engine) quote(m *market, s exchange.Side, levels []exchange.Level) {
	for _, l := range levels {
		p := e.match(m, exchange.OrderRequest{Side: s, Price: l.Price, Amount: l.Amount}, decimal.NullDecimal{})
		for _, t := range p.takes {
			e.trade(m, s, t)
		}
		if !p.complete {
			e.rest(m, m.side(s), nil, l.Price, l.Amount.Sub(p.amount))
		}
	}
}

// rest puts an order on the book. A nil one is another trader's.
func (e *Engine) rest(m *market, s *side, o *Order, price, amount decimal.Decimal) *resting {
	e.bookChanged(m, s, price)
	return s.add(o, price, amount)
}

func (e *Engine) reduce(m *market, s *side, r *resting, amount decimal.Decimal) {
	e.bookChanged(m, s, r.level.price)
	s.reduce(r, amount)
}
