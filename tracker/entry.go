package tracker

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Entry is what the tracker knows of a key.
type Entry struct {
	// Key is the one given to Place. That of a quote is "quote:", its market's symbol, a colon and its name. It works
	// with Entry, Cancel and Abandon too.
	Key string
	// Name is set on a quote.
	Name    string
	Request exchange.OrderRequest
	// Order is as last seen. Its ID is empty if none is known: the order is in doubt, or else was not placed. While the
	// replacement of a quote is in doubt, it is the order that was to be replaced.
	Order exchange.Order
	// InDoubt says that the order may exist. It is also set while the order is on its way.
	InDoubt bool
}

// entry is a record in memory. All but its turn is guarded by the tracker's mutex.
type entry struct {
	record
	// turn is held by the one call that may load the record or begin an attempt.
	turn turn
	// holders are the calls that keep it in memory, although it may have ended.
	holders int
	loaded  bool
	saved   []byte    // the row as last put
	ids     []orderID // its keys in Tracker.owners
	// attempts counts those that have begun or ended in this process.
	attempts int
	care     care
}

func (e *entry) export() Entry {
	return Entry{Key: e.Key, Name: e.Name, Request: e.Request, Order: cloneOrder(e.Order), InDoubt: e.Attempt != nil}
}

// Entry gives what is known of a key, without asking the exchange. One that was never used, or has expired, is
// exchange.ErrNotFound.
func (t *Tracker) Entry(ctx context.Context, key string) (Entry, error) {
	e, release, err := t.holdUsed(ctx, key)
	if err != nil {
		return Entry{}, err
	}
	defer release()
	t.mu.Lock()
	defer t.mu.Unlock()
	exported := e.export()
	exported.Order = t.orderOf(e)
	return exported, nil
}

// Live gives the keys and quotes whose orders are open, acknowledged or in doubt, by key.
func (t *Tracker) Live() []Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	var live []Entry
	for _, e := range t.entries {
		if e.live() {
			live = append(live, e.export())
		}
	}
	slices.SortFunc(live, func(a, b Entry) int { return strings.Compare(a.Key, b.Key) })
	return live
}

// orderOf gives an entry's order, for the caller to keep.
func (t *Tracker) orderOf(e *entry) exchange.Order { return cloneOrder(t.holderOf(e).Order) }

// holderOf gives the entry that follows the order of e, which is e unless it has handed that over.
func (t *Tracker) holderOf(e *entry) *entry {
	owner := t.owners[orderID{e.Order.Symbol, e.Order.ID}]
	if e.HandedOver && owner != nil && owner.Order.ID == e.Order.ID {
		return owner
	}
	return e
}

// holdUsed admits a call about a key that must have been used, and holds its entry until release.
func (t *Tracker) holdUsed(ctx context.Context, key string) (e *entry, release func(), err error) {
	if err := t.begin(); err != nil {
		return nil, nil, err
	}
	e, err = t.hold(ctx, key)
	if err != nil {
		t.running.Done()
		return nil, nil, err
	}
	release = func() {
		t.release(e)
		t.running.Done()
	}
	t.mu.Lock()
	exists := e.exists()
	t.mu.Unlock()
	if !exists {
		release()
		return nil, nil, refusef(exchange.ErrNotFound, "the key %.80q has not been used, or has expired", key)
	}
	return e, release, nil
}

// hold gives the entry of a key, which is empty if there is none, and keeps it in memory until release.
func (t *Tracker) hold(ctx context.Context, key string) (*entry, error) {
	t.mu.Lock()
	e := t.entries[key]
	if e == nil {
		e = &entry{record: record{Key: key}, turn: newTurn()}
		t.entries[key] = e
	}
	e.holders++
	loaded := e.loaded
	t.mu.Unlock()
	if loaded {
		return e, nil
	}
	if err := t.load(ctx, e, key); err != nil {
		t.release(e)
		return nil, err
	}
	return e, nil
}

func (t *Tracker) release(e *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e.holders--
	t.evict(e)
}

func (t *Tracker) evict(e *entry) {
	if e.holders == 0 && (!e.exists() || !e.Ended.IsZero()) {
		delete(t.entries, e.Key)
	}
}

// load reads a record that was not in memory. It has ended, if there is one.
func (t *Tracker) load(ctx context.Context, e *entry, key string) error {
	if err := e.turn.take(ctx); err != nil {
		return err
	}
	defer e.turn.leave()
	t.mu.Lock()
	loaded := e.loaded
	t.mu.Unlock()
	if loaded {
		return nil
	}

	stored := row{key: endedRows + rowName(key)}
	var err error
	if stored.value, err = t.get(ctx, stored.key); err != nil {
		return err
	}
	r, expired := record{Key: key}, false
	now := t.lookAtClock(ctx)
	if stored.value != nil {
		if err := stored.decode(&r); err != nil {
			return err
		}
		expired = now.Sub(r.Ended) > t.keep
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	e.loaded = true
	if expired {
		t.forget(&r)
	} else {
		e.record, e.saved = r, stored.value
	}
	return nil
}

// forget deletes a record that has expired.
func (t *Tracker) forget(r *record) {
	t.deleteEnded(r)
	if r.Name != "" && r.LastFill > t.head.ForgottenFill {
		t.head.ForgottenFill = r.LastFill
		t.journal.putHead()
	}
}

func (t *Tracker) deleteEnded(r *record) {
	name := rowName(r.Key)
	t.journal.put(endedRows+name, nil)
	t.journal.put(expiryPrefix(r.Ended)+name, nil)
}

// save follows every change to an entry. It draws the conclusions, and puts the record into the journal.
func (t *Tracker) save(e *entry) {
	if e.inDoubt() && e.amendsEnded() {
		e.Attempt = nil
	}
	if !e.live() {
		e.Cancel = false
	}
	t.dropCounted(e)

	name := rowName(e.Key)
	ended := !e.live() && !t.owesFills(e)
	switch {
	case ended && e.Ended.IsZero():
		// If the local clock has just been set back, the order's own time keeps the key from expiring early.
		e.Ended = slices.MaxFunc([]time.Time{t.now(), e.Order.Updated}, time.Time.Compare)
		t.journal.put(liveRows+name, nil)
		t.journal.put(expiryPrefix(e.Ended)+name, encode(e.Key))
	case !ended && !e.Ended.IsZero():
		t.deleteEnded(&e.record)
		e.Ended = time.Time{}
	}
	value := encode(&e.record)
	if !bytes.Equal(value, e.saved) {
		e.saved = value
		if ended {
			t.journal.put(endedRows+name, value)
		} else {
			t.journal.put(liveRows+name, value)
		}
	}

	t.index(e)
	t.schedule(e)
	t.evict(e)
}

// owesFills reports whether an entry has traded more than its stored fills say. If the exchange's history has been
// read to well past that trading, the rest will never come: it is from before the store began, or a rounding.
func (t *Tracker) owesFills(e *entry) bool {
	return t.fillsMayCome(e) && slices.ContainsFunc(e.orders(), e.owes)
}

func (t *Tracker) fillsMayCome(e *entry) bool {
	checked := t.head.Markets[t.scopeOf(e.Request.Symbol)].Checked
	return t.hasFills && checked.Sub(e.Traded) <= overlap
}

// dropCounted forgets a quote's earlier orders once their fills are stored.
func (t *Tracker) dropCounted(e *entry) {
	e.Earlier = slices.DeleteFunc(e.Earlier, func(o exchange.Order) bool { return !e.owes(o) || !t.fillsMayCome(e) })
	// A fill of an order that is not known yet may turn out to be that of the attempt, or of a part of the stop.
	if len(e.Stored) == 0 || e.Attempt != nil || e.Order.Waiting {
		return
	}
	var ids []string
	for _, o := range e.orders() {
		ids = append(ids, idsOf(o)...)
	}
	for id := range maps.Keys(e.Stored) {
		if !slices.Contains(ids, id) {
			delete(e.Stored, id)
		}
	}
}

// index enters e where events and fills look for it.
func (t *Tracker) index(e *entry) {
	_, wasUnsettled := t.unsettled[e]
	if wasUnsettled != (e.Attempt != nil) {
		e.attempts++
	}
	if e.Attempt != nil {
		t.unsettled[e] = struct{}{}
	} else {
		delete(t.unsettled, e)
	}

	for _, id := range e.ids {
		if t.owners[id] == e {
			delete(t.owners, id)
		}
	}
	e.ids = e.ids[:0]
	if !e.Ended.IsZero() {
		return
	}
	for _, o := range e.orders() {
		for _, id := range idsOf(o) {
			e.ids = append(e.ids, orderID{o.Symbol, id})
			t.owners[orderID{o.Symbol, id}] = e
		}
	}
}
