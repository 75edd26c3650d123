package tracker

// Everything here moves records by what the exchange has said, and runs under the tracker's mutex.

import (
	"errors"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// observe takes in an order from an event, a list or a lookup, whoever placed it.
func (t *Tracker) observe(o exchange.Order) {
	owner := t.owners[orderID{o.Symbol, o.ID}]
	if owner != nil {
		t.update(owner, o)
		t.save(owner)
		return
	}
	for e := range t.unsettled {
		a := e.Attempt
		switch {
		case a.is(o):
			t.settle(e, o)
			t.save(e)
			return
		case a.sending && a.mayBe(o):
			a.keepEarly(o)
		}
	}
}

func (a *attempt) keepEarly(o exchange.Order) {
	if a.early == nil {
		a.early = make(map[string]exchange.Order)
	}
	if have, ok := a.early[o.ID]; ok {
		o = later(have, o)
	}
	a.early[o.ID] = o
}

// update takes in a sighting of one of an entry's orders.
func (t *Tracker) update(e *entry, seen exchange.Order) {
	if seen.ID != e.Order.ID {
		i := slices.IndexFunc(e.Earlier, func(o exchange.Order) bool { return o.ID == seen.ID })
		if i >= 0 && seen.Status.Final() {
			e.Earlier[i] = cloneOrder(seen)
		}
		return
	}

	have := e.Order
	next := later(have, seen)
	// An event from before an amendment can come after it. If the times do not tell, a lookup will.
	undated := !next.Updated.After(have.Updated) && have.Status != exchange.Accepted
	if undated && !next.Status.Final() && !sameOffer(have, next) {
		next = withOffer(next, have)
		e.care.unsure = true
	}
	if next.Filled.GreaterThan(have.Filled) {
		e.Traded = t.now()
	}
	e.Order = cloneOrder(next)
}

// conclude takes in the result of sending or resolving an attempt, which something else may have settled meanwhile.
func (t *Tracker) conclude(e *entry, a *attempt, o exchange.Order, err error) {
	a.sending = false
	if old := detailsOf(err).Replaced; old.ID != "" {
		t.observe(old)
	}
	switch {
	case e.Attempt != a:
		if err == nil {
			t.update(e, o)
		}
	case err == nil:
		t.settle(e, o)
	case !errors.Is(err, exchange.ErrOutcomeUnknown):
		e.Attempt = nil
	}
	a.early = nil
	t.save(e)
}

// settle ends an entry's attempt with the order that it placed or amended.
func (t *Tracker) settle(e *entry, o exchange.Order) {
	a := e.Attempt
	a.placed = true
	e.Attempt, e.Request = nil, a.Request
	e.care = care{holders: e.care.holders}

	if o.ID != e.Order.ID {
		t.retire(e, a.Pending.Request(), o)
		e.Order, e.Placed, e.Shown = cloneOrder(o), t.now(), false
		if o.Filled.Sign() > 0 {
			e.Traded = t.now()
		}
		t.takeOver(e)
	}
	t.update(e, o)
	if !e.Order.Status.Final() && !e.Order.Updated.After(o.Updated) {
		e.Order, e.care.unsure = withOffer(e.Order, o), false
	}
	if early, ok := a.early[o.ID]; ok {
		t.update(e, early)
	}
}

// retire puts a quote's order among the earlier ones, as its successor takes its place.
func (t *Tracker) retire(e *entry, sent exchange.OrderRequest, successor exchange.Order) {
	if e.Order.ID == "" {
		return
	}
	// The client has seen the old order end, and has taken its fills off the successor, which is all that it tells.
	if !e.Order.Status.Final() {
		ended := e.Order
		ended.Status, ended.Waiting = exchange.Canceled, false
		if successor.Amount.Sign() > 0 {
			ended.Filled = sent.Amount.Sub(successor.Amount)
		}
		t.update(e, ended)
	}
	e.Earlier = append(e.Earlier, e.Order)
}

// takeOver moves an order that e has amended from the key that had it.
func (t *Tracker) takeOver(e *entry) {
	from := t.owners[orderID{e.Order.Symbol, e.Order.ID}]
	if from == nil || from == e || from.Order.ID != e.Order.ID {
		return
	}
	if e.Stored == nil {
		e.Stored = make(map[string]decimal.Decimal)
	}
	maps.Copy(e.Stored, from.Stored)
	e.Order, e.Placed, e.Shown = from.Order, from.Placed, from.Shown
	e.Cancel = e.Cancel || from.Cancel
	if from.Traded.After(e.Traded) {
		e.Traded = from.Traded
	}
	from.HandedOver = true
	t.save(from)
}

// endUnseen ends an order that the exchange no longer shows, with what is known to have traded.
func (t *Tracker) endUnseen(e *entry) {
	o := e.Order
	o.Status, o.RawStatus, o.Waiting, o.Filled = exchange.Canceled, "", false, e.filled()
	if o.Amount.Sign() > 0 && o.Filled.GreaterThanOrEqual(o.Amount) {
		o.Status = exchange.Filled
	}
	t.update(e, o)
	t.save(e)
}
