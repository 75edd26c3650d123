package engine

import (
	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Unified gives the order by itself as a client sees it. A stop that is kept apart needs its child too: see Wholes.
func (o *Order) Unified() exchange.Order {
	u := exchange.Order{
		ID: o.ID, ClientID: o.ClientID, Symbol: o.Symbol, Side: o.Side, Type: o.Type, TimeInForce: o.TimeInForce,
		PostOnly: o.PostOnly, Status: o.Status, Amount: o.Amount, QuoteAmount: o.QuoteAmount, Price: o.Price,
		Filled: o.Filled, Cost: decimal.NewNullDecimal(o.Cost), Created: o.Created, Updated: o.Updated,
		Trigger: exchange.Trigger{Below: o.Stop.Below, Above: o.Stop.Above, Trail: o.Stop.Trail},
		Waiting: o.Waiting, Parent: o.Parent,
	}
	if !o.Fee.Amount.IsZero() {
		u.Fees = []exchange.Fee{o.Fee}
	}
	return u
}

// Wholes lists every order as a client sees it, oldest first, whatever its Lag. A list, or a stop that is kept apart, is
// one order that sums up its Parts. Those follow it, each with a Parent.
func (e *Engine) Wholes() []exchange.Order {
	e.lock()
	defer e.unlock()
	orders := make([]exchange.Order, 0, len(e.ledger))
	for _, o := range e.ledger {
		if o.list != nil && o == o.list.legs[0] {
			orders = append(orders, o.list.unified())
		}
		u := o.Unified()
		if o.Child != "" {
			takeResult(&u, e.byOrderID[o.Child])
			u.Parts = []string{o.Child}
		}
		orders = append(orders, u)
	}
	return orders
}

// takeResult gives a whole the fate of the part that traded for it.
func takeResult(whole *exchange.Order, part *Order) {
	u := part.Unified()
	whole.Status, whole.Filled, whole.Cost, whole.Fees, whole.Updated = u.Status, u.Filled, u.Cost, u.Fees, u.Updated
}

func (l *orderList) unified() exchange.Order {
	below, above := l.legs[0], l.legs[1]
	if waitsAbove(&below.Request) {
		below, above = above, below
	}
	loss, profit := below, above
	if loss.Side == exchange.Buy {
		loss, profit = above, below
	}
	u := loss.Unified()
	u.ID, u.Parent, u.Parts = l.id, "", []string{l.legs[0].ID, l.legs[1].ID}
	u.Trigger.Below, u.Trigger.Above = below.Stop.Below, above.Stop.Above
	if !below.IsStop() {
		u.Trigger.Below = below.Price
	}
	if !above.IsStop() {
		u.Trigger.Above = above.Price
	}
	if loss.End == OtherLeg {
		takeResult(&u, profit)
	}
	return u
}

// UnifiedFill gives a fill as a client sees it.
func (e *Engine) UnifiedFill(f Fill) exchange.Fill {
	return exchange.Fill{
		ID: e.opts.FillID(&f), OrderID: f.OrderID, Symbol: f.Symbol, Side: f.Side, Price: f.Price, Amount: f.Amount,
		Cost: f.Cost, Fee: f.Fee, Maker: f.Maker, Time: f.Time,
	}
}
