package tracker

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
)

const (
	// eventWait is how long the stream has to clear something up, before the exchange is asked.
	eventWait = time.Second
	// The pause between two looks at an entry is a quarter of the time that it has needed them, within these bounds.
	shortestPause      = 250 * time.Millisecond
	longestPause       = 5 * time.Minute
	longestCancelPause = 10 * time.Second

	// The live orders are held against the lists soon after Open, since one may end before the stream is up, and then
	// at each interval.
	firstOrderAudit = 5 * time.Second
	orderAuditEvery = time.Minute

	// An order counts as forgotten once lookups have missed it for missingFor. One that no lookup has ever shown may
	// only be late, so it must also be as old as neverShownFor.
	missingFor    = 10 * time.Second
	neverShownFor = 10 * time.Minute
)

// care is the state of the background's work on an entry.
type care struct {
	// holders are those who are at work on it. The background leaves it to them.
	holders int
	// unsure says that its order is to be read.
	unsure bool
	// since is when it came to need care, due when it gets it next, and proof when its doubt can be ended.
	since, due, proof time.Time
	// missing is when lookups began to miss its order.
	missing time.Time
}

// hurry forgets how long the entry has been in trouble.
func (c *care) hurry() { c.since, c.due = time.Time{}, time.Time{} }

func (c *care) proofIn(d time.Duration) {
	if d > 0 {
		c.proof = time.Now().Add(d)
	}
}

// needsReading reports whether the exchange knows more of an entry's order than the stream has told.
func (e *entry) needsReading() bool {
	if !e.orderLive() {
		return false
	}
	return e.care.unsure || e.Order.Status == exchange.Accepted || e.stored(e.Order).GreaterThan(e.Order.Filled)
}

// schedule sets when the background looks at an entry next, if it needs to.
func (t *Tracker) schedule(e *entry) {
	c := &e.care
	sending := e.Attempt != nil && e.Attempt.sending
	pressing := e.inDoubt() || (e.Cancel && e.orderLive())
	if sending || (!pressing && !e.needsReading()) {
		c.hurry()
		return
	}
	if c.holders > 0 || !c.due.IsZero() {
		return
	}

	now := time.Now()
	if c.since.IsZero() {
		c.since = now
	}
	pause := min(max(now.Sub(c.since)/4, shortestPause), longestPause)
	switch {
	case e.Cancel:
		pause = min(pause, longestCancelPause)
	case !pressing:
		pause = max(pause, eventWait)
	}
	c.due = now.Add(pause)
	if c.proof.After(now) && c.proof.Before(c.due) {
		c.due = c.proof
	}
	// The loop is woken only if it would sleep past this, so that a burst of orders does not cost a pass each.
	if c.due.Before(t.nextUpkeep) {
		t.nextUpkeep = c.due
		t.upkeepDue.raise()
	}
}

// attend keeps the background from entries that a call is at work on, until done.
func (t *Tracker) attend(entries ...*entry) (done func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		e.care.holders++
	}
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, e := range entries {
			t.leave(e)
		}
	}
}

func (t *Tracker) leave(e *entry) {
	e.care.holders--
	e.care.due = time.Time{}
	t.schedule(e)
}

// upkeep resolves doubts, repeats cancels and reads orders, each when it is due.
func (t *Tracker) upkeep() {
	busy := make(turn, maxConcurrent)
	for {
		due, next := t.takeDue()
		for _, e := range due {
			if busy.take(t.life) != nil {
				return
			}
			t.running.Go(func() {
				defer busy.leave()
				t.tend(t.life, e)
			})
		}
		if !sleep(t.life, time.Until(next), t.upkeepDue) {
			return
		}
	}
}

// takeDue gives the entries that are due, and the time at which the next one is.
func (t *Tracker) takeDue() (due []*entry, next time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	next = now.Add(time.Hour)
	for _, e := range t.entries {
		c := &e.care
		switch {
		case c.due.IsZero() || c.holders > 0:
		case !c.due.After(now):
			c.holders++
			due = append(due, e)
		case c.due.Before(next):
			next = c.due
		}
	}
	t.nextUpkeep = next
	return due, next
}

func (t *Tracker) tend(ctx context.Context, e *entry) {
	_ = t.resolve(ctx, e) // Live and Quote report a doubt that lasts.

	t.mu.Lock()
	o, cancel := e.Order, e.Cancel && e.orderLive()
	t.mu.Unlock()
	if cancel && t.recordCancels(ctx) == nil {
		_, err := t.cancelOrder(ctx, o)
		t.warn("cannot cancel order "+o.ID+", and will try again", err)
	}

	t.mu.Lock()
	read := e.needsReading()
	t.mu.Unlock()
	if read {
		t.warn("cannot read order "+o.ID, t.readOrder(ctx, e))
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.leave(e)
}

// readOrder brings an entry's order up to date, if it is live.
func (t *Tracker) readOrder(ctx context.Context, e *entry) error {
	t.mu.Lock()
	before, live, attempts := e.Order, e.orderLive(), e.attempts
	t.mu.Unlock()
	if !live {
		return nil
	}
	o, err := t.client.Order(ctx, before.Symbol, before.ID)
	forgotten := errors.Is(err, exchange.ErrNotFound) && t.longMissing(e, before.ID) && t.unlisted(ctx, before)

	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case !e.orderLive() || e.Order.ID != before.ID:
	case forgotten:
		t.endUnseen(e)
	case err != nil:
		e.care.unsure = true
		t.schedule(e)
		return err
	default:
		// If no amendment has crossed the lookup, its terms are the last word.
		undisturbed := e.attempts == attempts && (e.Attempt == nil || e.inDoubt())
		stale := !o.Updated.IsZero() && o.Updated.Before(e.Order.Updated)
		if undisturbed && !stale {
			e.Order = withOffer(e.Order, o)
		}
		e.Shown, e.care.unsure, e.care.missing = true, false, time.Time{}
		t.update(e, o)
		t.save(e)
	}
	return nil
}

// longMissing notes that a lookup has missed an entry's order, and reports whether that can no longer be lag.
func (t *Tracker) longMissing(e *entry, id string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e.Order.ID != id {
		return false
	}
	if e.care.missing.IsZero() {
		e.care.missing = time.Now()
	}
	return time.Since(e.care.missing) >= missingFor && (e.Shown || t.now().Sub(e.Placed) >= neverShownFor)
}

// unlisted reports whether the lists bear out that an order is gone. Some show nothing while their market is halted.
func (t *Tracker) unlisted(ctx context.Context, o exchange.Order) bool {
	m, err := t.client.Market(ctx, o.Symbol)
	if err != nil || !m.Active {
		return false
	}
	list := t.client.OpenOrders
	if o.Waiting || (!o.Trigger.IsZero() && o.Status == exchange.Accepted) {
		list = t.client.Stops
	}
	listed, err := list(ctx, o.Symbol)
	return err == nil && !slices.ContainsFunc(listed, func(other exchange.Order) bool { return other.ID == o.ID })
}

// resolveAll looks once for each order in doubt.
func (t *Tracker) resolveAll(ctx context.Context) {
	_ = forEach(t.entriesThat((*record).inDoubt), func(e *entry) error { return t.resolve(ctx, e) })
}

func (t *Tracker) entriesThat(test func(*record) bool) []*entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	var entries []*entry
	for _, e := range t.entries {
		if test(&e.record) {
			entries = append(entries, e)
		}
	}
	return entries
}

// readLive brings every live order up to date: from its market's list, or else by itself.
func (t *Tracker) readLive(ctx context.Context) error {
	unlisted := make(map[orderID]*entry)
	var symbols []string
	live := t.entriesThat((*record).orderLive)
	t.mu.Lock()
	for _, e := range live {
		unlisted[orderID{e.Order.Symbol, e.Order.ID}] = e
		symbols = append(symbols, e.Order.Symbol)
	}
	t.mu.Unlock()

	slices.Sort(symbols)
	for _, symbol := range slices.Compact(symbols) {
		listed, _ := t.client.OpenOrders(ctx, symbol) // If it fails, each order is read by itself.
		t.mu.Lock()
		for _, o := range listed {
			id := orderID{o.Symbol, o.ID}
			e := unlisted[id]
			if e != nil && e.Order.ID == o.ID {
				e.Shown = true
				t.observe(o)
			}
			delete(unlisted, id)
		}
		t.mu.Unlock()
	}

	return forEach(slices.Collect(maps.Values(unlisted)), func(e *entry) error {
		// An order that does not show, or whose market has gone, is left to the background.
		err := t.readOrder(ctx, e)
		if errors.Is(err, exchange.ErrNotFound) || errors.Is(err, exchange.ErrInvalid) {
			return nil
		}
		return err
	})
}

func (t *Tracker) followOrders() {
	watch := func() iter.Seq2[exchange.Order, error] {
		return t.client.WatchOrders(t.life, symbolsOf(t.watchable())...)
	}
	follow(t, "orders", watch, func(o exchange.Order) error {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.observeEvent(o)
		return nil
	}, t.ordersDue)
}

func (t *Tracker) auditOrders() {
	for pause := firstOrderAudit; sleep(t.life, pause, t.ordersDue); pause = orderAuditEvery {
		t.lookAtClock(t.life)
		t.warn("cannot read the live orders", t.readLive(t.life))
	}
}

// expireKeys deletes the records that are past Options.Keep. One that is asked for before then is deleted as it is loaded.
func (t *Tracker) expireKeys() {
	for {
		t.warn("cannot delete the keys that have expired", t.deleteExpired(t.life))
		if !sleep(t.life, time.Hour, nil) {
			return
		}
	}
}

func (t *Tracker) deleteExpired(ctx context.Context) error {
	count := 0
	for r, err := range allRows(ctx, t.store, expiryRows, expiryPrefix(t.now().Add(-t.keep))) {
		var key string
		if err == nil {
			err = r.decode(&key)
		}
		if err != nil {
			return err
		}
		e, err := t.hold(ctx, key)
		if err != nil {
			return err
		}
		t.release(e)
		count++
		if count%pageSize == 0 {
			if err := cmp.Or(t.flush(ctx), ctx.Err()); err != nil {
				return err
			}
		}
	}
	return nil
}
