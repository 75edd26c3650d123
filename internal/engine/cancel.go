package engine

import (
	"github.com/bourse/bourse/exchange"
)

// Cancel ends an open order or stop, and with a leg of a list the other too; an empty symbol is any market. With
// ErrClosed it gives the order as it had ended.
func (e *Engine) Cancel(symbol, id string) (Order, error) { return e.CancelIf(symbol, id, nil) }

// CancelIf is Cancel, but leaves an order that allow refuses as it is, and gives it with ErrRestricted.
func (e *Engine) CancelIf(symbol, id string, allow func(*Order) bool) (Order, error) {
	e.lock()
	defer e.unlock()
	o, err := e.findOpen(symbol, id)
	switch {
	case o == nil:
		return Order{}, err
	case err != nil:
		return *o, err
	case allow != nil && !allow(o):
		return *o, ErrRestricted
	}
	e.cancel(o, ByUser)
	return *o, nil
}

// findOpen gives an order that has ended together with ErrClosed.
func (e *Engine) findOpen(symbol, id string) (*Order, error) {
	o := e.byOrderID[id]
	switch {
	case o == nil, symbol != "" && o.Symbol != symbol:
		return nil, ErrNoOrder
	case o.Status != exchange.Open:
		return o, ErrClosed
	}
	return o, nil
}

// CancelAll ends what OpenOrders lists of a market, or with an empty symbol of all, and gives it oldest first.
func (e *Engine) CancelAll(symbol string) []Order { return e.CancelWhere(symbol, nil) }

// CancelWhere is CancelAll for the orders that keep accepts; a nil keep accepts all.
func (e *Engine) CancelWhere(symbol string, keep func(*Order) bool) []Order {
	e.lock()
	defer e.unlock()
	return copies(e.cancelWhere(&e.orders, symbol, ByUser, keep))
}

func (e *Engine) cancelWhere(in *register, symbol string, why End, keep func(*Order) bool) (ended []*Order) {
	for _, o := range in.open.of(symbol).rows() {
		if keep == nil || keep(o) {
			ended = append(ended, o)
		}
	}
	for _, o := range ended {
		e.cancel(o, why)
	}
	return ended
}

// cancel ends an order and the other leg of its list, unless they have ended.
func (e *Engine) cancel(o *Order, why End) {
	for _, leg := range o.legs() {
		if leg.Status == exchange.Open {
			e.end(e.bySymbol[o.Symbol], leg, exchange.Canceled, why)
		}
	}
}

// end closes an order for any reason but its last fill.
func (e *Engine) end(m *market, o *Order, status exchange.Status, why End) {
	e.close(m, o, status, why)
	e.emitOrder(o, Ended, nil)
	e.endList(o)
}

// close takes an open order off the book, the stops and the open list, and frees its funds. It emits nothing.
func (e *Engine) close(m *market, o *Order, status exchange.Status, why End) {
	e.lift(m, o)
	e.disarm(m, o)
	o.Status, o.End, o.Updated = status, why, e.now
	e.hold(m, o)
	e.registerOf(&o.Request).close(o)
}

func copies(orders []*Order) []Order {
	rows := make([]Order, len(orders))
	for i, o := range orders {
		rows[i] = *o
	}
	return rows
}
