package engine

import (
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Every call that changes the engine is one atomic step, and its events reach the feeds together, in this order: the
// trades and the changes to orders as they happened, one change for each book that it touched, and the balances. An
// order's Lag hides nothing from a feed. While no feed is open, no event is built.

// Event is one thing that happened. Exactly one of Order, List, Trade, Book and Balances is set. Feeds share what those
// point to, so it must not be changed.
type Event struct {
	Seq    int64 // rises over the whole engine, with gaps
	Time   time.Time
	Symbol string // empty with Balances

	Order    *OrderChange
	List     *List // before its legs are Placed, and after both have ended
	Trade    *Trade
	Book     *BookChange
	Balances []BalanceChange
}

// Change is what happened to an order.
type Change int

// The changes. Every order begins with Placed, as Open with nothing filled, even if it ends in the same step.
const (
	Placed    Change = iota
	Traded           // one fill. The one that completes the order carries the status Filled, and no Ended follows
	Ended            // any other end; Order.End says why
	Triggered        // a stop fired and was not refused. One that is kept apart has ended with that, and its child is Placed next
	Amended
)

// OrderChange is an order as it stood just after one change.
type OrderChange struct {
	Order
	Change Change
	Fill   *Fill // with Traded
}

// BalanceChange is an asset's balance in one purse after a step that touched it. It may be zero.
type BalanceChange struct {
	exchange.Balance
	Account Account
	Delta   decimal.Decimal // of Available and Locked together
}

// maxQueued is how many events a feed holds for its reader.
const maxQueued = 1 << 16

// Feed queues events for one reader, so that a slow one holds up neither the engine nor another.
type Feed struct {
	engine *Engine
	keep   func(*Event) bool
	ready  chan struct{}
	queue  []Event
	lost   bool
}

// Subscribe opens a feed of the later events that keep accepts; a nil keep accepts all. Close it when done.
//
// To join a feed to a snapshot, subscribe first, then read the snapshot, and drop the events that it already covers.
func (e *Engine) Subscribe(keep func(*Event) bool) *Feed {
	e.lock()
	defer e.unlock()
	for _, m := range e.markets {
		m.ready()
	}
	f := &Feed{engine: e, keep: keep, ready: make(chan struct{}, 1)}
	e.feeds = append(e.feeds, f)
	return f
}

// Ready receives a value when there may be something to take.
func (f *Feed) Ready() <-chan struct{} { return f.ready }

// Take empties the queue. Lost reports that the reader fell over 65,536 events behind, and that some before these were
// dropped; a real exchange hangs up on such a reader.
func (f *Feed) Take() (events []Event, lost bool) {
	f.engine.lock()
	defer f.engine.unlock()
	events, lost = f.queue, f.lost
	f.queue, f.lost = nil, false
	return events, lost
}

// Close ends the feed. It can be called again.
func (f *Feed) Close() {
	e := f.engine
	e.lock()
	defer e.unlock()
	e.feeds = slices.DeleteFunc(e.feeds, func(other *Feed) bool { return other == f })
	f.queue = nil
}

func (f *Feed) offer(events []Event) {
	for i := range events {
		if f.keep != nil && !f.keep(&events[i]) {
			continue
		}
		if len(f.queue) == maxQueued {
			f.queue, f.lost = nil, true
		}
		f.queue = append(f.queue, events[i])
	}
	if len(f.queue) > 0 {
		select {
		case f.ready <- struct{}{}:
		default:
		}
	}
}

func (e *Engine) watched() bool { return len(e.feeds) > 0 }

func (e *Engine) emit(event Event) {
	e.eventSeq++
	event.Seq, event.Time = e.eventSeq, e.now
	e.events = append(e.events, event)
}

func (e *Engine) emitOrder(o *Order, change Change, fill *Fill) {
	if e.watched() {
		e.emit(Event{Symbol: o.Symbol, Order: &OrderChange{Order: *o, Change: change, Fill: fill}})
	}
}

func (e *Engine) emitTrade(m *market, tr *Trade) {
	if e.watched() {
		trade := *tr // the tape's own is written to again when the seeded past is put before it
		e.emit(Event{Symbol: m.Symbol, Trade: &trade})
	}
}

// publish ends a step: it gives each changed book its next version, and hands the step's events to the feeds.
func (e *Engine) publish() {
	for _, m := range e.changedBooks {
		e.publishBook(m)
	}
	e.changedBooks = e.changedBooks[:0]
	e.publishBalances()
	if len(e.events) == 0 {
		return
	}
	for _, f := range e.feeds {
		f.offer(e.events)
	}
	clear(e.events)
	e.events = e.events[:0]
}

// purse names an asset's balance in one account, with its total before the present step.
type purse struct {
	asset   *asset
	account Account
	before  decimal.Decimal
}

// touch notes that a balance is about to change.
func (e *Engine) touch(a *asset, in Account) {
	a.updated[in], e.balancesUpdated = e.now, e.now
	if !e.watched() || slices.ContainsFunc(e.changedPurses, func(p purse) bool { return p.asset == a && p.account == in }) {
		return
	}
	b := a.balance(in)
	e.changedPurses = append(e.changedPurses, purse{asset: a, account: in, before: b.Available.Add(b.Locked)})
}

func (e *Engine) publishBalances() {
	if len(e.changedPurses) == 0 {
		return
	}
	changes := make([]BalanceChange, len(e.changedPurses))
	for i, p := range e.changedPurses {
		b := p.asset.balance(p.account)
		changes[i] = BalanceChange{Balance: b, Account: p.account, Delta: b.Available.Add(b.Locked).Sub(p.before)}
	}
	e.changedPurses = e.changedPurses[:0]
	e.emit(Event{Balances: changes})
}
