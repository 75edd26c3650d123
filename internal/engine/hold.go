package engine

import (
	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// hold brings the locked funds into line with what an order could still spend. Call it after any change to the order.
// The legs of a list hold once, for the costlier of them.
func (e *Engine) hold(m *market, o *Order) {
	spends, _ := m.assets(o.Side)
	e.relock(spends, o.holding(), e.toHold(m, o.legs()...))
	if o.FlatFee.Asset == "" {
		return
	}
	var fee decimal.Decimal
	if o.Status == exchange.Open {
		fee = o.FlatFee.Amount.Sub(o.Fee.Amount)
	}
	e.relock(e.byAsset[o.FlatFee.Asset], &o.heldFee, fee)
}

func (e *Engine) relock(a *asset, held *decimal.Decimal, want decimal.Decimal) {
	if (want.IsZero() && held.IsZero()) || want.Equal(*held) {
		return
	}
	e.reserve(a, want.Sub(*held))
	*held = want
}

// holding is where the order's locked funds are counted.
func (o *Order) holding() *decimal.Decimal {
	if o.list != nil {
		return &o.list.held
	}
	return &o.held
}

// toHold is the most that any one of the orders must keep locked.
func (e *Engine) toHold(m *market, orders ...*Order) (most decimal.Decimal) {
	for _, o := range orders {
		if o.Status != exchange.Open {
			continue
		}
		if o.resting != nil {
			most = decimal.Max(most, e.outlay(m, o.Side, o.Left(), o.Limit))
		}
		if o.Waiting && o.Stop.Hold {
			most = decimal.Max(most, e.stopOutlay(m, o))
		}
	}
	return most
}

// outlay is what an amount at a price takes of the asset that the side spends.
func (e *Engine) outlay(m *market, s exchange.Side, amount, price decimal.Decimal) decimal.Decimal {
	if s == exchange.Sell {
		return amount
	}
	return e.withFee(m, e.cost(m, amount, price))
}

// stopOutlay is what a waiting stop expects to spend. A market order's price is not known yet, so its trigger stands in.
func (e *Engine) stopOutlay(m *market, o *Order) decimal.Decimal {
	price := o.Price
	if price.IsZero() {
		price = decimal.Max(o.Stop.Below, o.Stop.Above)
	}
	if price.IsZero() {
		price = o.Best
	}
	switch {
	case o.QuoteAmount.IsZero():
		return e.outlay(m, o.Side, o.Amount, decimal.Max(price, o.Stop.ProfitPrice))
	case o.Side == exchange.Buy:
		return e.withFee(m, o.QuoteAmount)
	case price.IsZero():
		return decimal.Zero
	}
	return m.amountFor(o.QuoteAmount, price)
}

// need is how much of the asset that it spends an order must have to be let onto the book.
func (e *Engine) need(m *market, r *Request, p *plan) decimal.Decimal {
	switch {
	case r.Type == exchange.LimitOrder:
		return e.outlay(m, r.Side, r.Amount, r.Price)
	case r.Shrink && r.Side == exchange.Buy:
		return e.withFee(m, p.cost)
	case r.Shrink:
		return p.amount
	case r.FeeIncluded && r.QuoteAmount.IsPositive():
		return r.QuoteAmount
	case r.Side == exchange.Buy:
		return e.withFee(m, decimal.Max(p.cost, r.QuoteAmount))
	}
	return decimal.Max(p.amount, r.Amount)
}
