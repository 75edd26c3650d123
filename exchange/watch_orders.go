package exchange

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/num"
)

// Each loop of orders knows the last state that it was given of every open order, and of those that ended lately. A
// state from any source is given only if it follows that one. watch_orders_audit.go has what is read over REST.

// lookupTries is how often an order is read after an event said that it had changed, while REST shows no change.
const lookupTries = 4

type orderLoop struct {
	ledgerLoop[Order]
	known map[orderKey]*knownOrder
	// blindSince is when it began to miss events, until a reading has made up for that. Zero: it misses none.
	blindSince timestamp
	clock      func() timestamp
}

type knownOrder struct {
	Order
	// pushed is the feed's count of events when the last for this order came.
	pushed int
	// touched is when, on the provider's clock, it last changed while another source might still tell of it.
	touched time.Time
	// shown says that REST has shown it, and missing is since when REST has not.
	shown   bool
	missing time.Time
}

type orderFeed struct {
	ledgerFeed[Order, *orderLoop]
	lookupWake chan struct{}

	events  int
	lookups map[orderKey]*orderLookup
	// offset is the provider's clock less the local one, as of the last reading.
	offset time.Duration
	// swept and sweptMoves say when every market was last asked for its open orders.
	swept      time.Time
	sweptMoves int
}

// orderLookup is an order that an event has said to read.
type orderLookup struct {
	market *Market
	due    time.Time
	tries  int
	// part is the last event of a part of it, which the order must come to reflect.
	part Order
}

// orderSource says where a state came from.
type orderSource struct {
	// pushed says that it is an event. Otherwise, events is the feed's count of them before REST was asked.
	pushed bool
	events int
	// scope is set on a row of a history, which counts only above that list's floor.
	scope string
	// own is the loop whose own reading it is. That loop takes it even if its inbox is full.
	own *orderLoop
}

func followOrders(out *output[Order], markets map[string]*Market) error {
	c := out.client
	since := out.calledAt().Truncate(c.onOrderClock(c.info.Orders).Resolution)
	offset := c.providerNow(out.ctx).Sub(c.now())

	box, stop := newInbox[Order](out.ctx)
	defer stop()
	f, leave := shareFeed(&c.streams, feedKey{stream: FeatureStreamOrders}, func() *orderFeed {
		f := &orderFeed{lookupWake: make(chan struct{}, 1), lookups: make(map[orderKey]*orderLookup), offset: offset}
		f.init(c, FeatureStreamOrders, c.channels(Topic{Stream: FeatureStreamOrders}))
		f.accountWide, f.list = implements[AllOrderHistoryDriver](c.driver), c.info.Orders
		return f
	})
	defer leave()
	l := &orderLoop{ledgerLoop: newLedgerLoop(box, markets, since), known: make(map[orderKey]*knownOrder), clock: c.timestamp}
	return f.follow(out, l, func() error {
		r := orderReading{feed: f, loops: []*orderLoop{l}, own: l, flush: func() error { return l.deliver(out) }}
		return r.run(out.ctx)
	})
}

func (f *orderFeed) start(ctx context.Context) {
	f.client.streams.orders.Store(f)
	f.startAudits(ctx, f.audit)
	go flight.Catch(func() { f.lookUp(ctx) }, f.end)
}

func (f *orderFeed) stop() {
	f.client.streams.orders.CompareAndSwap(f, nil)
	f.client.unsubscribe(&f.watcher)
}

// interrupt is called by the feed, under its lock.
func (l *orderLoop) interrupt(t trouble, cause error) {
	l.goBlind()
	l.inbox.interrupt(t, cause)
}

func (l *orderLoop) goBlind() {
	if l.blindSince.real.IsZero() {
		l.blindSince = l.clock()
	}
}

// kindOfOrder tells stops from plain orders, as they may come on different channels.
func kindOfOrder(o *Order) int {
	if o.Trigger.IsZero() {
		return 0
	}
	return 1
}

func (f *orderFeed) pushed(m *Market, o Order) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.events++
	f.noteHeard(kindOfOrder(&o))
	if o.Parent != "" && o.Parent != o.ID {
		f.askFor(m, o.Parent, o)
		return
	}
	f.offer(f.loops, &o, orderSource{pushed: true})
}

func (f *orderFeed) changed(m *Market, id string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.doubts = [2]time.Time{}
	f.askFor(m, id, Order{})
}

// askFor needs f.mu.
func (f *orderFeed) askFor(m *Market, id string, part Order) {
	if !slices.ContainsFunc(f.loops, func(l *orderLoop) bool { return l.wants(m.Symbol) }) {
		return
	}
	if len(f.lookups) >= inboxRows {
		f.noteGap()
		return
	}
	f.lookups[orderKey{m.Symbol, id}] = &orderLookup{market: m, due: time.Now(), part: part}
	poke(f.lookupWake)
}

// offer gives a state to each loop for which it is news, and reports whether there was one. It needs f.mu.
func (f *orderFeed) offer(loops []*orderLoop, o *Order, from orderSource) (news bool) {
	for _, l := range loops {
		if l.wants(o.Symbol) && f.offerTo(l, *o, from) {
			news = true
		}
	}
	return news
}

func (f *orderFeed) offerTo(l *orderLoop, o Order, from orderSource) bool {
	key := orderKey{o.Symbol, o.ID}
	k, isKnown := l.known[key]
	if isKnown {
		k.shown, k.missing = k.shown || !from.pushed, time.Time{}
		overtaken := !from.pushed && k.pushed > from.events
		if !follows(&o, &k.Order, overtaken) {
			return false
		}
	} else {
		if from.scope != "" && o.Created.Before(l.floor(from.scope)) {
			return false
		}
		k = &knownOrder{shown: !from.pushed}
	}
	if o.Created.IsZero() {
		o.Created = k.Created
	}
	if num.Cmp(o.Filled, k.Filled) < 0 {
		o.Filled, o.Cost, o.Fees = k.Filled, k.Cost, k.Fees
	}

	given := o
	given.Fees, given.Parts = slices.Clone(o.Fees), slices.Clone(o.Parts)
	if l == from.own {
		l.force(given)
	} else if !l.enqueue(given, len(l.known)) {
		l.goBlind()
		return false
	}
	k.Order, l.known[key] = o, k
	if from.pushed {
		k.pushed = f.events
	}
	if isKnown || from.scope == "" {
		k.touched = f.client.now().Add(f.offset)
	}
	return true
}

// follows reports whether next is a later state of an order than last. If an event has overtaken the reading that
// next comes from, only progress counts.
func follows(next, last *Order, overtaken bool) bool {
	growth := num.Cmp(next.Filled, last.Filled)
	switch {
	case last.Status.Final():
		return next.Status.Final() && growth > 0
	case next.Status.Final():
		return true
	case growth != 0:
		return growth > 0
	case next.Waiting != last.Waiting:
		return last.Waiting || last.Status == Accepted
	case next.Status == Accepted:
		return false
	case last.Status == Accepted:
		return true
	case overtaken || (!next.Updated.IsZero() && next.Updated.Before(last.Updated)):
		return false
	}
	return next.Status != last.Status || len(next.Parts) > len(last.Parts) ||
		num.Cmp(next.Price, last.Price) != 0 || num.Cmp(next.Amount, last.Amount) != 0 ||
		num.Cmp(next.Trigger.Below, last.Trigger.Below) != 0 || num.Cmp(next.Trigger.Above, last.Trigger.Above) != 0
}

// forget drops the ended orders that no list will show again, and of which no late frame can still come.
func (f *orderFeed) forget(l *orderLoop) {
	maps.DeleteFunc(l.known, func(key orderKey, k *knownOrder) bool {
		floor := l.floors[f.scope(key.symbol)]
		if !k.Trigger.IsZero() && f.listsEndedStops() {
			floor = sooner(floor, l.floor(endedStopsScope))
		}
		return k.Status.Final() && laterOf(k.touched, laterOf(k.Created, k.Updated)).Add(listLag).Before(floor)
	})
}

// lookUp reads the orders that events have named. It leaves its failures to the audits.
func (f *orderFeed) lookUp(ctx context.Context) {
	for ctx.Err() == nil {
		key, lookup, events := f.nextLookup()
		if lookup == nil {
			doze(ctx, f.lookupWake, time.Time{})
			continue
		}
		if time.Now().Before(lookup.due) {
			doze(ctx, f.lookupWake, lookup.due)
			continue
		}
		o, err := f.client.order(ctx, lookup.market, key.id)

		f.mu.Lock()
		settled := err == nil && f.takeLookup(lookup, &o, events)
		// An event that came meanwhile has put a new lookup in this one's place.
		if f.lookups[key] == lookup {
			lookup.tries++
			lookup.due = time.Now().Add(firstBackoff << lookup.tries)
			if settled || lookup.tries == lookupTries {
				delete(f.lookups, key)
			}
			if err != nil && lookup.tries == lookupTries {
				f.noteGap()
			}
		}
		f.mu.Unlock()
	}
}

// takeLookup reports whether the order shows the change that it was read for. It needs f.mu.
func (f *orderFeed) takeLookup(lookup *orderLookup, o *Order, events int) bool {
	if o.Parent != "" && o.Parent != o.ID {
		f.askFor(lookup.market, o.Parent, *o)
		return true
	}
	news := f.offer(f.loops, o, orderSource{events: events})
	part := &lookup.part
	switch {
	case o.Status.Final():
		return true
	case part.ID == "":
		return news
	}
	return !part.Status.Final() && num.Cmp(o.Filled, part.Filled) >= 0 && slices.Contains(o.Parts, part.ID)
}

func (f *orderFeed) nextLookup() (key orderKey, first *orderLookup, events int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for k, lookup := range f.lookups {
		if first == nil || lookup.due.Before(first.due) {
			key, first = k, lookup
		}
	}
	return key, first, f.events
}
