package engine

import (
	"cmp"
	"errors"
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// A stop is an Open order that is Waiting. It sees the price of every later trade, and the first that meets its trigger
// makes it due. Due stops fire in that order once the step's own trading is over, and their trades can make more due.
//
// A stop that fires stops Waiting, and then either goes to the book itself, under the same id, or, if it is kept Apart,
// ends as Filled with End Fired and places a child. One that cannot go to the book is Rejected. A stop that is cancelled
// stops Waiting too, and its Fired stays zero.

// Stop holds an order back until the last price meets a trigger. The zero Stop is an ordinary order.
type Stop struct {
	// Below is met by a trade at or under it, and Above by one at or over it. On a trailing stop either one only starts
	// the trailing. With both, the first that is met decides: the order's Type and Price are then those of the side
	// that stops a loss, and ProfitPrice is the limit of the other, which is Above for a sell; zero is at market.
	Below, Above, ProfitPrice decimal.Decimal
	// Trail, a fraction, or else TrailBy, a distance, is how far the price must turn from its best: down from its
	// highest for a sell, and up from its lowest for a buy.
	Trail, TrailBy decimal.Decimal
	// Offset gives a trailing limit order that has no Price one when it fires: its trigger plus this.
	Offset decimal.NullDecimal

	// Bracket needs both Below and Above. The side that takes profit is no trigger, but rests on the book at once, at
	// ProfitPrice. Any fill there disarms the other side, and the other side's firing takes it off the book.
	Bracket bool
	// Hold locks the funds while it waits. Otherwise they are first looked at when it fires.
	Hold bool
	// AtOnce lets in a stop whose trigger is met already, and fires it. Otherwise that is ErrWouldTrigger.
	AtOnce bool
	// Apart keeps the stop out of the orders' lists, with a Seq, an id and client ids of its own kind.
	Apart bool
}

// IsStop reports whether the order has a trigger, be it waiting or not.
func (r *Request) IsStop() bool {
	return !r.Stop.Below.IsZero() || !r.Stop.Above.IsZero() || r.Stop.trails()
}

func (s *Stop) trails() bool { return !s.Trail.IsZero() || !s.TrailBy.IsZero() }

func (s *Stop) twoSided() bool { return !s.Below.IsZero() && !s.Above.IsZero() }

func (s *Stop) metBy(price decimal.Decimal) bool {
	below := !s.Below.IsZero() && price.LessThanOrEqual(s.Below)
	above := !s.Above.IsZero() && price.GreaterThanOrEqual(s.Above)
	return !price.IsZero() && (below || above)
}

// TrailTrigger is the price at which a trailing stop would fire now. It is zero until the trailing has started.
func (o *Order) TrailTrigger() decimal.Decimal {
	if o.Best.IsZero() {
		return decimal.Zero
	}
	turn := o.Stop.TrailBy.Add(o.Best.Mul(o.Stop.Trail))
	if o.Side == exchange.Sell {
		return o.Best.Sub(turn)
	}
	return o.Best.Add(turn)
}

// stops are a market's waiting stops.
type stops struct {
	below, above side // by trigger; the best is the one that the price meets first
	trailing     []*Order
	count        int
}

func (m *market) checkStop(r *Request) error {
	s := &r.Stop
	if !r.IsStop() {
		if s.Apart || s.Bracket || s.Offset.Valid {
			return ErrInvalid
		}
		return nil
	}
	switch {
	case !quantities(s.Below, s.Above, s.ProfitPrice, s.Trail, s.TrailBy), !bounded(s.Offset.Decimal),
		r.FlatFee.Asset != "",
		s.Trail.GreaterThanOrEqual(one), !s.Trail.IsZero() && !s.TrailBy.IsZero(),
		s.Offset.Valid && !s.trails(),
		s.twoSided() && s.trails(),
		s.Bracket && (!s.twoSided() || s.ProfitPrice.IsZero() || s.Apart || !r.QuoteAmount.IsZero()),
		!s.ProfitPrice.IsZero() && (!s.twoSided() || !r.QuoteAmount.IsZero()):
		return ErrInvalid
	case s.twoSided() && s.Below.GreaterThanOrEqual(s.Above):
		return ErrWouldTrigger
	}
	return cmp.Or(m.checkPrice(s.Below), m.checkPrice(s.Above), m.checkPrice(s.ProfitPrice))
}

// vetStop checks a stop that is about to wait against the prices, and gives it as it would then stand.
func (e *Engine) vetStop(m *market, r *Request) (*Order, error) {
	if r.Stop.metBy(m.tape.last) && !r.Stop.AtOnce {
		return nil, ErrWouldTrigger
	}
	draft := &Order{Request: *r, Status: exchange.Open, Waiting: true}
	if r.Stop.trails() {
		draft.Best = m.tape.last
	}
	if r.Stop.Bracket {
		if e.crosses(m, r.Side, r.Stop.ProfitPrice) {
			return nil, ErrWouldTake
		}
		draft.Limit, draft.resting = r.Stop.ProfitPrice, &resting{}
	}
	return draft, nil
}

// crosses reports whether a limit order at the price would trade at once.
func (e *Engine) crosses(m *market, s exchange.Side, price decimal.Decimal) bool {
	best := m.ready().side(opposite(s)).first()
	return best != nil && rank(s == exchange.Buy, best.level.price, price) >= 0
}

func (e *Engine) placeStop(m *market, r *Request) (Order, error) {
	draft, err := e.vetStop(m, r)
	if err != nil {
		return Order{}, err
	}
	spends, _ := m.assets(r.Side)
	if !e.covers(Trading, spends, e.toHold(m, draft), exchange.Fee{}) {
		return Order{}, ErrFunds
	}
	o := e.store(m, r)
	e.arm(m, o)
	e.hold(m, o)
	e.emitOrder(o, Placed, nil)
	return *o, nil
}

// arm starts a stop's waiting.
func (e *Engine) arm(m *market, o *Order) {
	s, last := &o.Stop, m.tape.last
	o.Waiting = true
	m.stops.count++
	below, above := s.Below, s.Above
	if s.Bracket {
		o.Limit = s.ProfitPrice
		if o.resting == nil {
			o.resting = e.rest(m, m.side(o.Side), o, o.Limit, o.Left())
		}
		if o.Side == exchange.Sell {
			above = decimal.Zero
		} else {
			below = decimal.Zero
		}
	}
	if (below.IsZero() && above.IsZero()) || !o.Tracking.IsZero() || s.metBy(last) {
		e.meet(m, o, last)
		return
	}
	if !below.IsZero() {
		o.below = m.stops.below.add(o, below, one)
	}
	if !above.IsZero() {
		o.above = m.stops.above.add(o, above, one)
	}
}

// meet is for a stop whose Below or Above a price has met: it starts to trail, or is due.
func (e *Engine) meet(m *market, o *Order, price decimal.Decimal) {
	m.stops.unlist(o)
	if !o.Stop.trails() {
		o.FiredAt = price
		e.due = append(e.due, o)
		return
	}
	if o.Tracking.IsZero() {
		o.Tracking, o.Best = e.now, price
	}
	m.stops.trailing = append(m.stops.trailing, o)
}

func (s *stops) unlist(o *Order) {
	if o.below != nil {
		s.below.reduce(o.below, one)
	}
	if o.above != nil {
		s.above.reduce(o.above, one)
	}
	o.below, o.above = nil, nil
}

// disarm ends an order's waiting, if it waits.
func (e *Engine) disarm(m *market, o *Order) {
	if !o.Waiting {
		return
	}
	o.Waiting = false
	m.stops.count--
	m.stops.unlist(o)
	if o.Stop.trails() {
		m.stops.trailing = slices.DeleteFunc(m.stops.trailing, func(other *Order) bool { return other == o })
	}
}

// observe shows a trade's price to the market's stops.
func (e *Engine) observe(m *market, price decimal.Decimal) {
	m.stops.trailing = slices.DeleteFunc(m.stops.trailing, func(o *Order) bool {
		sells := o.Side == exchange.Sell
		if o.Best.IsZero() || rank(sells, price, o.Best) < 0 {
			o.Best = price
		}
		due := rank(sells, price, o.TrailTrigger()) >= 0
		if due {
			o.FiredAt = price
			e.due = append(e.due, o)
		}
		return due
	})
	for _, s := range []*side{&m.stops.below, &m.stops.above} {
		for r := s.first(); r != nil && rank(s.buys, r.level.price, price) <= 0; r = s.first() {
			e.meet(m, r.order, price)
		}
	}
}

// fireDue fires the stops that the step has made due, and those that they make due in turn.
func (e *Engine) fireDue() {
	for i := 0; i < len(e.due); i++ {
		if o := e.due[i]; o.Waiting {
			e.fire(e.bySymbol[o.Symbol], o)
		}
	}
	e.due = e.due[:0]
}

func (e *Engine) fire(m *market, o *Order) {
	terms := o.firedTerms(m)
	e.endOtherLeg(m, o)
	e.disarm(m, o)
	e.lift(m, o)
	o.Fired, o.Updated, o.Limit = e.now, e.now, decimal.Decimal{}
	e.hold(m, o)

	var p plan
	_, err := e.check(&terms)
	if err == nil {
		p, err = e.prepare(m, &terms, decimal.Decimal{})
	}
	switch {
	case errors.Is(err, ErrFunds):
		e.end(m, o, exchange.Rejected, NoFunds)
	case err != nil:
		e.end(m, o, exchange.Rejected, Refused)
	case o.Stop.Apart:
		terms.ID, terms.ClientID, terms.Lag = "", "", 0
		child := e.store(m, &terms)
		child.Parent, child.ParentClientID, o.Child = o.ID, o.ClientID, child.ID
		e.close(m, o, exchange.Filled, Fired)
		e.emitOrder(o, Triggered, nil)
		e.emitOrder(child, Placed, nil)
		e.execute(m, child, &terms, &p)
	default:
		if terms.Type == exchange.LimitOrder {
			o.Limit = terms.Price
		}
		e.emitOrder(o, Triggered, nil)
		e.execute(m, o, &terms, &p)
	}
}

// TookProfit reports whether a stop with both Below and Above fired on the side that takes profit.
func (o *Order) TookProfit() bool {
	if !o.Stop.twoSided() || o.FiredAt.IsZero() {
		return false
	}
	return o.FiredAt.GreaterThanOrEqual(o.Stop.Above) == (o.Side == exchange.Sell)
}

// firedTerms is the ordinary order that a due stop turns into.
func (o *Order) firedTerms(m *market) Request {
	terms := o.Request
	terms.Stop, terms.KeepUnfunded = Stop{}, false
	switch {
	case o.TookProfit() && o.Stop.ProfitPrice.IsZero():
		terms.Type, terms.Price = exchange.MarketOrder, decimal.Zero
	case o.TookProfit():
		terms.Type, terms.Price = exchange.LimitOrder, o.Stop.ProfitPrice
	case o.Stop.Offset.Valid:
		terms.Price = num.Floor(o.TrailTrigger().Add(o.Stop.Offset.Decimal), m.PriceStep)
	}
	return terms
}
