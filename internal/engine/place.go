package engine

import (
	"cmp"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Place checks an order, matches it and rests what is left; a stop waits instead. The checks run in this order: the
// key's permission, the market's rules, the deadline, the caps, the ids, the price against the book, the funds.
func (e *Engine) Place(r Request) (Order, error) {
	e.lock()
	defer e.unlock()
	if !e.permissions.Trade {
		return Order{}, ErrPermission
	}
	m, err := e.check(&r)
	if err != nil {
		return Order{}, err
	}
	if err := e.admit(&r, 1); err != nil {
		return Order{}, err
	}
	if r.IsStop() {
		return e.placeStop(m, &r)
	}
	p, err := e.prepare(m, &r, decimal.Decimal{})
	if err != nil {
		return Order{}, err
	}
	o := e.store(m, &r)
	e.emitOrder(o, Placed, nil)
	e.execute(m, o, &r, &p)
	return *o, nil
}

// Check tests an order against its market's rules, and places nothing.
func (e *Engine) Check(r Request) error {
	e.lock()
	defer e.unlock()
	_, err := e.check(&r)
	return err
}

func (e *Engine) check(r *Request) (*market, error) {
	m := e.bySymbol[r.Symbol]
	if m == nil {
		return nil, ErrNoMarket
	}
	r.Type = cmp.Or(r.Type, exchange.LimitOrder)
	limit, byQuote := r.Type == exchange.LimitOrder, !r.QuoteAmount.IsZero()
	switch {
	case !m.Active:
		return nil, ErrDelisted
	case r.Side != exchange.Buy && r.Side != exchange.Sell,
		!quantities(r.Price, r.Amount, r.QuoteAmount, r.FlatFee.Amount),
		byQuote && (limit || !r.Amount.IsZero() || r.FlatFee.Asset != ""):
		return nil, ErrInvalid
	case r.FlatFee.Asset != "" && e.byAsset[r.FlatFee.Asset] == nil:
		return nil, ErrNoAsset
	case limit && r.Price.IsZero() && !r.Stop.Offset.Valid:
		return nil, ErrPriceRange
	}
	if err := cmp.Or(m.checkPrice(r.Price), m.checkStop(r)); err != nil {
		return nil, err
	}
	switch {
	case !onStep(r.Amount, m.AmountStep):
		return nil, ErrAmountStep
	case !byQuote && (r.Amount.IsZero() || r.Amount.LessThan(m.MinAmount)):
		return nil, ErrAmountSmall
	case over(r.Amount, m.MaxAmount), !limit && over(r.Amount, m.MaxMarketAmount):
		return nil, ErrAmountLarge
	}

	cost := r.QuoteAmount
	if !byQuote {
		price := r.Price
		if !limit {
			price = m.ready().side(opposite(r.Side)).best().Price
		}
		if price.IsZero() { // an empty book says nothing of a market order's cost
			return m, nil
		}
		cost = e.cost(m, r.Amount, price)
	}
	if cost.IsZero() || cost.LessThan(m.MinCost) || over(cost, m.MaxCost) {
		return nil, ErrCost
	}
	return m, nil
}

// over reports whether d passes a limit; a zero limit is none.
func over(d, most decimal.Decimal) bool { return most.IsPositive() && d.GreaterThan(most) }

// checkPrice accepts zero, which is no price.
func (m *market) checkPrice(price decimal.Decimal) error {
	switch {
	case price.IsZero():
		return nil
	case price.LessThan(m.MinPrice), over(price, m.MaxPrice):
		return ErrPriceRange
	case !onStep(price, m.PriceStep):
		return ErrPriceStep
	}
	return nil
}

// admit checks an order against the time and the account's other orders. It is one of count that come together.
func (e *Engine) admit(r *Request, count int) error {
	in := e.registerOf(r)
	full := func(key string, most int) bool { return most > 0 && in.open.of(key).len()+count > most }
	mostStops := e.opts.MaxStopsPerMarket
	switch {
	case !r.Deadline.IsZero() && e.now.After(r.Deadline):
		return ErrDeadline
	case full("", e.opts.MaxOpen), full(r.Symbol, e.opts.MaxOpenPerMarket):
		return ErrTooMany
	case r.IsStop() && mostStops > 0 && e.bySymbol[r.Symbol].stops.count >= mostStops:
		return ErrTooManyStops
	case e.byOrderID[r.ID] != nil:
		return ErrDuplicateID
	case r.UniqueClientID && in.openClientIDs[r.ClientID] > 0:
		return ErrClientID
	}
	return nil
}

// prepare works out what an order on these terms would do now. Held is what it has locked already, and can spend too.
func (e *Engine) prepare(m *market, r *Request, held decimal.Decimal) (plan, error) {
	spends, _ := m.assets(r.Side)
	var budget decimal.NullDecimal
	if r.Shrink && r.Type == exchange.MarketOrder {
		budget = decimal.NewNullDecimal(spends.available[Trading].Add(held))
		if r.FlatFee.Asset == spends.Name {
			budget.Decimal = decimal.Max(budget.Decimal.Sub(r.FlatFee.Amount), decimal.Zero)
		}
	}
	p := e.match(m, r, budget)
	switch {
	case r.PostOnly && r.RefuseTaker && p.crosses():
		return plan{}, ErrWouldTake
	case r.Type == exchange.MarketOrder && p.priced:
		return plan{}, ErrWorstPrice
	case r.QuoteAmount.IsPositive() && p.complete && (p.amount.IsZero() || p.amount.LessThan(m.MinAmount)):
		return plan{}, ErrAmountSmall
	}
	p.unfunded = !e.covers(Trading, spends, e.need(m, r, &p).Sub(held), r.FlatFee) || (p.shrunk && len(p.takes) == 0)
	if p.unfunded && !r.KeepUnfunded {
		return plan{}, ErrFunds
	}
	return p, nil
}

func (e *Engine) store(m *market, r *Request) *Order {
	_, feeAsset := m.assets(r.Side)
	if e.opts.FeeInQuote {
		feeAsset = m.quote
	}
	in, spell := e.registerOf(r), e.opts.OrderID
	if r.Stop.Apart {
		spell = e.opts.StopID
	}
	o := &Order{
		Request: *r, Seq: in.all.next(), Market: m.Market, Status: exchange.Open, Waiting: r.IsStop(),
		Fee: exchange.Fee{Asset: cmp.Or(r.FlatFee.Asset, feeAsset.Name)}, Created: e.now, Updated: e.now,
	}
	if o.ID == "" {
		o.ID = spell(o.Seq, e.now)
	}
	e.byOrderID[o.ID] = o
	e.ledger = append(e.ledger, o)
	in.add(o)
	e.watchExpiry(o)
	o.hidden = r.Lag > 0
	if o.hidden {
		e.lagging = append(e.lagging, lag{order: o, clock: e.now.Add(r.Lag), actual: time.Now().Add(r.Lag)})
	}
	return o
}

// execute carries out the plan for an order that is off the book, on the terms that the plan was made for.
func (e *Engine) execute(m *market, o *Order, terms *Request, p *plan) {
	limit := terms.Type == exchange.LimitOrder
	if limit {
		o.Limit = terms.Price
	}
	switch {
	case p.unfunded:
		e.end(m, o, exchange.Rejected, NoFunds)
		return
	case terms.PostOnly && p.crosses():
		e.end(m, o, exchange.Canceled, WouldTake)
		return
	case terms.TimeInForce == exchange.FOK && !p.complete:
		e.end(m, o, exchange.Canceled, NoMatch)
		return
	}

	for _, own := range p.expires {
		e.cancel(own, SelfTraded)
	}
	for i, t := range p.takes {
		fill := e.settle(m, o, e.trade(m, o, o.Side, t), false)
		switch {
		case i < len(p.takes)-1:
		case p.shrunk:
			e.close(m, o, exchange.Filled, NoFunds)
		case p.complete, limit && e.spent(m, o):
			e.close(m, o, exchange.Filled, NotShort)
		}
		e.emitOrder(o, Traded, fill)
	}

	switch {
	case o.Status == exchange.Filled:
		e.endList(o)
	case p.metOwn:
		e.end(m, o, exchange.Canceled, SelfTraded)
	case !limit, terms.TimeInForce == exchange.IOC:
		e.end(m, o, exchange.Canceled, NoMatch)
	default:
		o.resting = e.rest(m, m.side(o.Side), o, o.Limit, o.Left())
		e.hold(m, o)
	}
}
