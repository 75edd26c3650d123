package engine

import (
	"cmp"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Place checks an order, matches it and rests what is left. The checks run in this order: the market's rules, the
// deadline, the caps, the ids, the price against the book, the funds.
func (e *Engine) Place(r Request) (Order, error) {
	e.lock()
	defer e.unlock()
	m, err := e.check(&r)
	if err != nil {
		return Order{}, err
	}
	if err := e.admit(&r); err != nil {
		return Order{}, err
	}

	spends, _ := m.assets(r.Side)
	var budget decimal.NullDecimal
	if r.Shrink && r.Type == exchange.MarketOrder {
		budget = decimal.NewNullDecimal(spends.available[Trading])
		if r.FlatFee.Asset == spends.Name {
			budget.Decimal = decimal.Max(budget.Decimal.Sub(r.FlatFee.Amount), decimal.Zero)
		}
	}
	p := e.match(m, r.OrderRequest, budget)
	switch {
	case r.PostOnly && r.RefuseTaker && len(p.takes) > 0:
		return Order{}, ErrWouldTake
	case r.Type == exchange.MarketOrder && p.priced:
		return Order{}, ErrWorstPrice
	case r.QuoteAmount.IsPositive() && p.complete && p.amount.LessThan(m.MinAmount):
		return Order{}, ErrAmountSmall
	}
	funded := e.covers(Trading, spends, e.need(m, &r, p), r.FlatFee) && (!p.shrunk || len(p.takes) > 0)
	if !funded && !r.KeepUnfunded {
		return Order{}, ErrFunds
	}

	o := e.store(m, r)
	e.emitOrder(o, Placed, nil)
	switch {
	case !funded:
		o.Status, o.End = exchange.Rejected, NoFunds
	case r.PostOnly && len(p.takes) > 0:
		o.Status, o.End = exchange.Canceled, WouldTake
	case r.TimeInForce == exchange.FOK && !p.complete:
		o.Status, o.End = exchange.Canceled, NoMatch
	default:
		e.execute(m, o, p)
	}
	if o.Status == exchange.Canceled || o.Status == exchange.Rejected {
		e.emitOrder(o, Ended, nil)
	}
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
	over := func(d, most decimal.Decimal) bool { return most.IsPositive() && d.GreaterThan(most) }
	switch {
	case r.Side != exchange.Buy && r.Side != exchange.Sell,
		!quantities(r.Price, r.Amount, r.QuoteAmount, r.FlatFee.Amount),
		byQuote && (limit || !r.Amount.IsZero() || r.FlatFee.Asset != ""):
		return nil, ErrInvalid
	case r.FlatFee.Asset != "" && e.byAsset[r.FlatFee.Asset] == nil:
		return nil, ErrNoAsset
	case limit && r.Price.IsZero(),
		r.Price.IsPositive() && (r.Price.LessThan(m.MinPrice) || over(r.Price, m.MaxPrice)):
		return nil, ErrPriceRange
	case !onStep(r.Price, m.PriceStep):
		return nil, ErrPriceStep
	case !onStep(r.Amount, m.AmountStep):
		return nil, ErrAmountStep
	case !byQuote && r.Amount.LessThan(m.MinAmount):
		return nil, ErrAmountSmall
	case over(r.Amount, m.MaxAmount), !limit && over(r.Amount, m.MaxMarketAmount):
		return nil, ErrAmountLarge
	}

	cost := r.QuoteAmount
	if !byQuote {
		price := r.Price
		if !limit {
			price = m.side(opposite(r.Side)).best().Price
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

// admit checks an order against the time and the account's other orders.
func (e *Engine) admit(r *Request) error {
	full := func(key string, most int) bool { return most > 0 && e.open.of(key).len() >= most }
	isOpen := func(o *Order) bool { return o.Status == exchange.Open }
	switch {
	case !r.Deadline.IsZero() && e.now.After(r.Deadline):
		return ErrDeadline
	case full("", e.opts.MaxOpen), full(r.Symbol, e.opts.MaxOpenPerMarket):
		return ErrTooMany
	case e.byOrderID[r.ID] != nil:
		return ErrDuplicateID
	case r.UniqueClientID && len(e.byClient.of(r.ClientID).page(Query{Newest: true, Limit: 1}, isOpen).Rows) > 0:
		return ErrClientID
	}
	return nil
}

// need is how much of the asset that it spends an order must have to be let in.
func (e *Engine) need(m *market, r *Request, p plan) decimal.Decimal {
	switch {
	case r.Type == exchange.LimitOrder && r.Side == exchange.Buy:
		return e.cost(m, r.Amount, r.Price)
	case r.Type == exchange.LimitOrder:
		return r.Amount
	case r.Shrink && r.Side == exchange.Buy:
		return p.cost
	case r.Shrink:
		return p.amount
	case r.Side == exchange.Buy:
		return decimal.Max(p.cost, r.QuoteAmount)
	}
	return decimal.Max(p.amount, r.Amount)
}

func (e *Engine) store(m *market, r Request) *Order {
	_, receives := m.assets(r.Side)
	o := &Order{
		Request: r, Seq: e.orders.next(), Market: m.Market, Status: exchange.Open,
		Fee: exchange.Fee{Asset: cmp.Or(r.FlatFee.Asset, receives.Name)}, Created: e.now, Updated: e.now,
	}
	if o.ID == "" {
		o.ID = e.opts.OrderID(o.Seq, e.now)
	}
	e.byOrderID[o.ID] = o
	e.orders.add(o.Seq, e.now, o, "", o.Symbol)
	if o.ClientID != "" {
		e.byClient.add(o.Seq, e.now, o, o.ClientID)
	}
	if o.hidden = r.Lag > 0; o.hidden {
		e.lagging = append(e.lagging, lag{order: o, clock: e.now.Add(r.Lag), actual: time.Now().Add(r.Lag)})
	}
	return o
}

func (e *Engine) execute(m *market, o *Order, p plan) {
	for i, t := range p.takes {
		t.taker = o
		fill := e.settle(m, o, e.trade(m, o.Side, t), false)
		switch {
		case i < len(p.takes)-1:
		case p.shrunk:
			o.Status, o.End = exchange.Filled, NoFunds
		case p.complete, o.Type == exchange.LimitOrder && e.spent(m, o):
			o.Status = exchange.Filled
		}
		e.emitOrder(o, Traded, fill)
	}
	switch {
	case o.Status == exchange.Filled:
	case o.Type == exchange.MarketOrder, o.TimeInForce == exchange.IOC:
		o.Status, o.End = exchange.Canceled, NoMatch
	default:
		o.resting = e.rest(m, m.side(o.Side), o, o.Price, o.Left())
		e.hold(m, o, +1)
		e.open.add(o.Seq, o.Created, o, "", o.Symbol)
		e.watchExpiry(o)
	}
}
