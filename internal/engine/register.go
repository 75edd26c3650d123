package engine

import (
	"slices"
	"sort"
)

// register lists orders. There are two: one for the stops that are kept apart, and one for everything else.
type register struct {
	all, open, byClient index[Order]
	openClientIDs       map[string]int
}

func (e *Engine) registerOf(r *Request) *register {
	if r.Stop.Apart {
		return &e.stopsApart
	}
	return &e.orders
}

func (r *register) add(o *Order) {
	r.all.add(o.Seq, o.Created, o, "", o.Symbol)
	r.open.add(o.Seq, o.Created, o, "", o.Symbol)
	r.addClientID(o)
}

func (r *register) close(o *Order) {
	r.open.of("").remove(o.Seq)
	r.open.of(o.Symbol).remove(o.Seq)
	r.freeClientID(o)
}

func (r *register) addClientID(o *Order) {
	if o.ClientID == "" {
		return
	}
	if r.openClientIDs == nil {
		r.openClientIDs = map[string]int{}
	}
	r.openClientIDs[o.ClientID]++
	r.byClient.add(o.Seq, o.Created, o, o.ClientID)
}

func (r *register) freeClientID(o *Order) {
	if r.openClientIDs[o.ClientID] > 1 {
		r.openClientIDs[o.ClientID]--
	} else {
		delete(r.openClientIDs, o.ClientID)
	}
}

// rename gives an open order another client id.
func (r *register) rename(o *Order, clientID string) {
	if o.ClientID != "" {
		r.freeClientID(o)
		r.byClient.of(o.ClientID).remove(o.Seq)
	}
	o.ClientID = clientID
	r.addClientID(o)

	// Newer orders may have had this id, and a journal is kept in the order of Seq.
	j := r.byClient.of(clientID)
	entries := slices.DeleteFunc(j.entries, func(en entry[Order]) bool { return en.row == nil })
	sort.Slice(entries, func(a, b int) bool { return entries[a].seq < entries[b].seq })
	*j = journal[Order]{}
	for _, en := range entries {
		j.add(en.seq, en.row.Created, en.row)
	}
}

// Order finds an order or a stop by its id.
func (e *Engine) Order(id string) (Order, bool) {
	o, ok := e.Peek(id)
	if !ok || o.hidden {
		return Order{}, false
	}
	return o, true
}

// Peek is Order whatever the order's Lag. It is for writes, which reach the engine itself and not a lagging copy.
func (e *Engine) Peek(id string) (Order, bool) {
	e.lock()
	defer e.unlock()
	if o := e.byOrderID[id]; o != nil {
		return *o, true
	}
	return Order{}, false
}

// OrderByClientID finds the newest order with the client id; an empty symbol is any market.
func (e *Engine) OrderByClientID(symbol, clientID string) (Order, bool) {
	return e.newest(&e.orders, symbol, clientID, false)
}

// PeekByClientID is OrderByClientID whatever the order's Lag.
func (e *Engine) PeekByClientID(symbol, clientID string) (Order, bool) {
	return e.newest(&e.orders, symbol, clientID, true)
}

// StopByClientID is OrderByClientID for the stops that are kept apart.
func (e *Engine) StopByClientID(symbol, clientID string) (Order, bool) {
	return e.newest(&e.stopsApart, symbol, clientID, false)
}

// PeekStopByClientID is StopByClientID whatever the stop's Lag.
func (e *Engine) PeekStopByClientID(symbol, clientID string) (Order, bool) {
	return e.newest(&e.stopsApart, symbol, clientID, true)
}

func (e *Engine) newest(in *register, symbol, clientID string, hiddenToo bool) (Order, bool) {
	e.lock()
	defer e.unlock()
	page := in.byClient.of(clientID).page(Query{Newest: true, Limit: 1}, func(o *Order) bool {
		return (symbol == "" || o.Symbol == symbol) && (hiddenToo || !o.hidden)
	})
	if len(page.Rows) == 0 {
		return Order{}, false
	}
	return page.Rows[0], true
}

// Orders lists the orders, open or not, that keep accepts; a nil keep accepts all. Like the other lists of orders it
// has the stops too, but for those that are kept apart.
func (e *Engine) Orders(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.orders.all, q.Of, q, keep)
}

// OpenOrders is Orders for the open ones, and does not visit the others.
func (e *Engine) OpenOrders(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.orders.open, q.Of, q, keep)
}

// OrdersByClientID is Orders for those with the client id, and does not visit the others.
func (e *Engine) OrdersByClientID(clientID string, q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.orders.byClient, clientID, q, func(o *Order) bool {
		return (q.Of == "" || o.Symbol == q.Of) && (keep == nil || keep(o))
	})
}

// Stops is Orders for the stops that are kept apart.
func (e *Engine) Stops(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.stopsApart.all, q.Of, q, keep)
}

// OpenStops is OpenOrders for the stops that are kept apart.
func (e *Engine) OpenStops(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.stopsApart.open, q.Of, q, keep)
}

func (e *Engine) listOrders(in *index[Order], key string, q Query, keep func(*Order) bool) Page[Order] {
	e.lock()
	defer e.unlock()
	if len(e.lagging) == 0 {
		return in.of(key).page(q, keep)
	}
	return in.of(key).page(q, func(o *Order) bool { return !o.hidden && (keep == nil || keep(o)) })
}

// Ledger lists every order and stop, oldest first, whatever its Lag.
func (e *Engine) Ledger() []Order {
	e.lock()
	defer e.unlock()
	return copies(e.ledger)
}
