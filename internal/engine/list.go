package engine

import (
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// ListRequest is two orders of which one cancels the other. They have one market, side and amount. Each is a stop with
// a single trigger, or else a limit order that would not trade at once; at least one is a stop. The firing of one, or
// any fill of it, ends the other with OtherLeg.
type ListRequest struct {
	Legs     [2]Request
	ClientID string // refused (ErrClientID) while an open list has it
	Data     any    // the front's own
}

// List is a placed ListRequest.
type List struct {
	Seq              int64
	ID, ClientID     string
	Symbol           string
	Legs             [2]Order
	Open             bool // until both legs have ended
	Created, Updated time.Time
	Data             any
}

type orderList struct {
	seq          int64
	id, clientID string
	legs         [2]*Order
	held         decimal.Decimal
	open         bool
	data         any
}

func (l *orderList) public() List {
	a, b := l.legs[0], l.legs[1]
	updated := a.Updated
	if b.Updated.After(updated) {
		updated = b.Updated
	}
	return List{
		Seq: l.seq, ID: l.id, ClientID: l.clientID, Symbol: a.Symbol, Legs: [2]Order{*a, *b}, Open: l.open,
		Created: a.Created, Updated: updated, Data: l.data,
	}
}

// legs is the order's list, or the order alone.
func (o *Order) legs() []*Order {
	if o.list != nil {
		return o.list.legs[:]
	}
	return []*Order{o}
}

// PlaceList places both legs or neither, with the checks of Place. Legs that are not on opposite sides of the last
// price are ErrWouldTrigger.
func (e *Engine) PlaceList(r ListRequest) (List, error) {
	e.lock()
	defer e.unlock()
	m, err := e.vetList(&r)
	if err != nil {
		return List{}, err
	}

	l := &orderList{seq: e.lists.next(), clientID: r.ClientID, open: true, data: r.Data}
	l.id = e.opts.ListID(l.seq, e.now)
	for i := range r.Legs {
		o := e.store(m, &r.Legs[i])
		o.list, o.ListSeq, o.Parent, o.ParentClientID = l, l.seq, l.id, l.clientID
		l.legs[i] = o
		if o.IsStop() {
			e.arm(m, o)
		} else {
			o.Limit, o.resting = o.Price, e.rest(m, m.side(o.Side), o, o.Price, o.Amount)
		}
	}
	e.hold(m, l.legs[0])
	e.lists.add(l.seq, e.now, l, "", m.Symbol)
	e.openLists.add(l.seq, e.now, l, "", m.Symbol)
	e.listByID[l.id] = l
	if l.clientID != "" {
		e.listByClientID[l.clientID] = l
	}
	e.emitList(l)
	e.emitOrder(l.legs[0], Placed, nil)
	e.emitOrder(l.legs[1], Placed, nil)
	return l.public(), nil
}

func (e *Engine) vetList(r *ListRequest) (m *market, err error) {
	if !e.permissions.Trade {
		return nil, ErrPermission
	}
	a, b := &r.Legs[0], &r.Legs[1]
	for _, leg := range []*Request{a, b} {
		if m, err = e.check(leg); err != nil {
			return nil, err
		}
		rests := leg.Type == exchange.LimitOrder && leg.TimeInForce != exchange.IOC && leg.TimeInForce != exchange.FOK
		if leg.Stop.Apart || leg.Stop.twoSided() || leg.FlatFee.Asset != "" || leg.Amount.IsZero() || (!leg.IsStop() && !rests) {
			return nil, ErrInvalid
		}
		if err := e.admit(leg, len(r.Legs)); err != nil {
			return nil, err
		}
	}
	namesake := e.listByClientID[r.ClientID]
	switch {
	case a.Symbol != b.Symbol, a.Side != b.Side, !a.Amount.Equal(b.Amount), !a.IsStop() && !b.IsStop():
		return nil, ErrInvalid
	case a.ID != "" && a.ID == b.ID:
		return nil, ErrDuplicateID
	case namesake != nil && namesake.open, a.UniqueClientID && a.ClientID != "" && a.ClientID == b.ClientID:
		return nil, ErrClientID
	case waitsAbove(a) == waitsAbove(b):
		return nil, ErrWouldTrigger
	}

	var need decimal.Decimal
	for _, leg := range []*Request{a, b} {
		outlay, err := e.vetLeg(m, leg)
		if err != nil {
			return nil, err
		}
		need = decimal.Max(need, outlay)
	}
	spends, _ := m.assets(a.Side)
	if !e.covers(Trading, spends, need, exchange.Fee{}) {
		return nil, ErrFunds
	}
	return m, nil
}

// waitsAbove reports whether a leg needs the price to rise.
func waitsAbove(r *Request) bool {
	switch {
	case !r.IsStop():
		return r.Side == exchange.Sell
	case r.Stop.Below.IsZero() && r.Stop.Above.IsZero():
		return r.Side == exchange.Buy
	}
	return !r.Stop.Above.IsZero()
}

// vetLeg checks a leg against the prices, and gives what it would hold.
func (e *Engine) vetLeg(m *market, r *Request) (decimal.Decimal, error) {
	if r.IsStop() {
		draft, err := e.vetStop(m, r)
		if err != nil {
			return decimal.Zero, err
		}
		return e.toHold(m, draft), nil
	}
	switch last := m.tape.last; {
	case !last.IsZero() && rank(r.Side == exchange.Buy, r.Price, last) <= 0:
		return decimal.Zero, ErrWouldTrigger
	case e.crosses(m, r.Side, r.Price):
		return decimal.Zero, ErrWouldTake
	}
	return e.outlay(m, r.Side, r.Amount, r.Price), nil
}

// endOtherLeg is for a leg that is about to fire or to fill.
func (e *Engine) endOtherLeg(m *market, o *Order) {
	for _, leg := range o.legs() {
		if leg != o && leg.Status == exchange.Open {
			e.end(m, leg, exchange.Canceled, OtherLeg)
		}
	}
}

// endList closes the order's list, if it has one whose legs have both ended.
func (e *Engine) endList(o *Order) {
	l := o.list
	if l == nil || !l.open || l.legs[0].Status == exchange.Open || l.legs[1].Status == exchange.Open {
		return
	}
	l.open = false
	e.openLists.of("").remove(l.seq)
	e.openLists.of(o.Symbol).remove(l.seq)
	e.emitList(l)
}

func (e *Engine) emitList(l *orderList) {
	if e.watched() {
		list := l.public()
		e.emit(Event{Symbol: list.Symbol, List: &list})
	}
}

// List finds a list by its Seq or, if that is zero, the newest with the client id. Its legs' Lag hides it.
func (e *Engine) List(seq int64, clientID string) (List, bool) {
	l, ok := e.PeekList(seq, clientID)
	if !ok || l.Legs[0].hidden {
		return List{}, false
	}
	return l, true
}

// PeekList is List whatever the Lag.
func (e *Engine) PeekList(seq int64, clientID string) (List, bool) {
	e.lock()
	defer e.unlock()
	all := e.lists.of("").entries
	switch l := e.listByClientID[clientID]; {
	case seq == 0 && l != nil:
		return l.public(), true
	case seq > 0 && seq <= int64(len(all)):
		return all[seq-1].row.public(), true
	}
	return List{}, false
}

// Lists gives the lists, open or not.
func (e *Engine) Lists(q Query) Page[List] { return e.listLists(&e.lists, q) }

// OpenLists gives the open lists.
func (e *Engine) OpenLists(q Query) Page[List] { return e.listLists(&e.openLists, q) }

func (e *Engine) listLists(in *index[orderList], q Query) Page[List] {
	e.lock()
	defer e.unlock()
	found := in.of(q.Of).page(q, func(l *orderList) bool { return !l.legs[0].hidden })
	page := Page[List]{Rows: make([]List, len(found.Rows)), More: found.More, Total: found.Total}
	for i := range found.Rows {
		page.Rows[i] = found.Rows[i].public()
	}
	return page
}
