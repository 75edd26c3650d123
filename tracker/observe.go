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

// observeEvent is observe for the stream, which takes an order that it cannot find for cancelled, and then gives no word
// of the exchange's for that. An order that only seems to have ended would be doubled, so readOrder has the last word.
func (t *Tracker) observeEvent(o exchange.Order) {
	if o.Status != exchange.Canceled || o.RawStatus != "" {
		t.observe(o)
		return
	}
	t.doubtOrder(o)
}

// doubtOrder has the background read an order, if it is an entry's.
func (t *Tracker) doubtOrder(o exchange.Order) {
	owner := t.owners[orderID{o.Symbol, o.ID}]
	if owner != nil {
		owner.care.unsure = true
		t.schedule(owner)
	}
}

// observeReplaced takes in the old order that the error of a replacement may have.
func (t *Tracker) observeReplaced(err error) {
	old := detailsOf(err).Replaced
	if old.ID != "" {
		t.observe(old)
	}
}

func (a *attempt) keepEarly(o exchange.Order) {
	if a.early == nil {
		a.early = make(map[string]exchange.Order)
	}
	have, ok := a.early[o.ID]
	if ok {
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
	// An event from before an amendment can come after it, and not every exchange dates them so that this shows. So the
	// terms change only with the result of an attempt, or with a lookup that no attempt has crossed.
	if have.Status != exchange.Accepted && !next.Status.Final() && !sameOffer(have, next) {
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
	t.observeReplaced(err)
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
	if !e.Order.Status.Final() {
		e.Order, e.care.unsure = withOffer(e.Order, o), false
	}
	early, ok := a.early[o.ID]
	if ok {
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
