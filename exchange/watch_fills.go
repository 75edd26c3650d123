package exchange

import (
	"cmp"
	"context"
	"maps"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/flight"
)

// Beside the audits, the feed of fills adds up each order's fills and holds them against the order's Filled. When they
// fall short it reads that market's fills at once. Where fills are not pushed, that is how they arrive.

const (
	// shortfallGrace lets a fill's frame arrive after its order's.
	shortfallGrace = 250 * time.Millisecond
	// shortfallTries is how often a shortfall is read for, before it is left to the audits.
	shortfallTries = 6
)

// fillKey has the side, since an account that trades with itself has both sides of one id.
type fillKey struct {
	symbol, id string
	side       Side
}

func keyOfFill(f *Fill) fillKey { return fillKey{f.Symbol, f.ID, f.Side} }

type orderKey struct{ symbol, id string }

type fillLoop struct {
	ledgerLoop[Fill]
	seen map[fillKey]time.Time
}

type fillFeed struct {
	ledgerFeed[Fill, *fillLoop]
	fillsPushed bool
	chaseWake   chan struct{}

	// counted has the fills since horizon, each of which is in its order's tally. Before the first loop it is zero.
	counted map[fillKey]time.Time
	horizon time.Time
	tallies map[orderKey]*fillTally
	short   map[orderKey]*fillTally
}

// fillTally holds an order's fills against its Filled.
type fillTally struct {
	fills, filled decimal.Decimal
	// based says that fills allows for those from before the horizon.
	based bool
	// whole is a time up to which no fill is missing, and latest that of the newest fill.
	whole, latest time.Time
	touched       time.Time
	// due and tries are for the reading of a shortfall.
	due   time.Time
	tries int
}

// adds reports whether the fills add up to Filled. The margin is for amounts that are a rounded quotient.
func (t *fillTally) adds() bool {
	return t.filled.Sub(t.fills).LessThan(t.filled.Shift(-10)) || t.filled.IsZero()
}

func followFills(out *output[Fill], markets map[string]*Market, since time.Time) error {
	c := out.client
	began := out.calledAt()
	if since.IsZero() {
		since = began
	}
	since = since.Truncate(c.onOrderClock(c.info.Fills).Resolution)

	box, stop := newInbox[Fill](out.ctx)
	defer stop()
	f, leave := shareFeed(&c.streams, feedKey{stream: FeatureStreamFills}, func() *fillFeed { return newFillFeed(c, began) })
	defer leave()
	l := &fillLoop{ledgerLoop: newLedgerLoop(box, markets, since), seen: make(map[fillKey]time.Time)}
	return f.follow(out, l, func() error {
		// The past goes straight to the reader, and so comes before the live fills that wait in the inbox.
		return f.read(out.ctx, []*fillLoop{l}, true, func(fill Fill) error {
			if !f.claim(l, fill) {
				return nil
			}
			return out.give(fill)
		})
	})
}

func newFillFeed(c *Client, began time.Time) *fillFeed {
	f := &fillFeed{
		chaseWake: make(chan struct{}, 1), horizon: began.Truncate(c.info.Recovery.Resolution),
		counted: make(map[fillKey]time.Time), tallies: make(map[orderKey]*fillTally), short: make(map[orderKey]*fillTally),
	}
	channels := c.channels(Topic{Stream: FeatureStreamFills})
	f.fillsPushed = len(channels) > 0
	if !f.fillsPushed {
		channels = c.channels(Topic{Stream: FeatureStreamOrders})
	}
	f.init(c, FeatureStreamFills, channels)
	f.accountWide, f.list = implements[AllFillsDriver](c.driver), c.info.Fills
	return f
}

func (f *fillFeed) start(ctx context.Context) {
	f.client.streams.fills.Store(f)
	f.startAudits(ctx, f.audit)
	go flight.Catch(func() { f.chase(ctx) }, f.end)
}

func (f *fillFeed) stop() {
	f.client.streams.fills.CompareAndSwap(f, nil)
	f.client.unsubscribe(&f.watcher)
}

// isNew needs f.mu.
func (f *fillFeed) isNew(l *fillLoop, fill *Fill) bool {
	_, seen := l.seen[keyOfFill(fill)]
	return !seen && l.wants(fill.Symbol) && !fill.Time.Before(l.floor(f.scope(fill.Symbol)))
}

// claim reports whether a loop has yet to have a fill, which it then counts as had.
func (f *fillFeed) claim(l *fillLoop, fill Fill) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.offer(&fill, l)
	if !f.isNew(l, &fill) {
		return false
	}
	l.seen[keyOfFill(&fill)] = fill.Time
	return true
}

// offer gives a fill to each loop that lacks it, but for one. It reports whether the feed had not met it. It needs f.mu.
func (f *fillFeed) offer(fill *Fill, except *fillLoop) bool {
	for _, l := range f.loops {
		if l != except && f.isNew(l, fill) && l.enqueue(*fill, len(l.seen)) {
			l.seen[keyOfFill(fill)] = fill.Time
		}
	}
	return f.count(fill)
}

func (f *fillFeed) pushed(fill Fill) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.noteHeard(0)
	f.offer(&fill, nil)
}

// found takes a fill that an audit has read.
func (f *fillFeed) found(fill Fill) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.offer(&fill, nil) {
		f.noteMissed(0)
	}
	return nil
}

func (f *fillFeed) audit(ctx context.Context) error {
	defer f.forgetTallies(ctx)
	loops := f.keepingUp()
	if len(loops) == 0 {
		return nil
	}
	began := time.Now()
	if err := f.read(ctx, loops, false, f.found); err != nil {
		return err
	}
	f.cover.noteAudited(began)
	return nil
}

// read visits the fills that some loops may lack.
func (f *fillFeed) read(ctx context.Context, loops []*fillLoop, own bool, visit func(Fill) error) error {
	c := f.client
	markets, everything := f.named(loops)
	if everything && !f.accountWide {
		if err := f.cover.read(ctx, c, own, markets); err != nil {
			return err
		}
	}
	scopes := f.scopesOf(markets)
	if !own {
		f.mu.Lock()
		f.markets = len(scopes)
		f.mu.Unlock()
	}
	for _, scope := range scopes {
		err := f.readList(ctx, ledgerReading[Fill, *fillLoop]{
			loops: loops, own: own, scope: scope, rows: eachRow(ctx, c.Fills), forget: f.forget,
			time: func(fill Fill) time.Time { return fill.Time },
			visit: func(fill Fill) error {
				if !f.accountWide {
					c.streams.traded.add(markets[scope])
				}
				return visit(fill)
			},
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// forget keeps a margin under the floor, since a socket and REST may date one fill a little differently.
func (f *fillFeed) forget(l *fillLoop) {
	maps.DeleteFunc(l.seen, func(key fillKey, at time.Time) bool {
		return at.Add(listLag).Before(l.floors[f.scope(key.symbol)])
	})
}

// tally needs f.mu.
func (f *fillFeed) tally(key orderKey) *fillTally {
	t := f.tallies[key]
	if t == nil {
		t = &fillTally{}
		f.tallies[key] = t
	}
	t.touched = time.Now()
	return t
}

// count adds a fill to its order's tally, and reports whether it is the first time. It needs f.mu.
func (f *fillFeed) count(fill *Fill) bool {
	_, counted := f.counted[keyOfFill(fill)]
	if counted || fill.Time.Before(f.horizon) {
		return false
	}
	f.counted[keyOfFill(fill)] = fill.Time
	key := orderKey{fill.Symbol, fill.OrderID}
	t := f.tally(key)
	t.fills, t.latest = t.fills.Add(fill.Amount), laterOf(t.latest, fill.Time)
	if t.adds() {
		delete(f.short, key)
	}
	return true
}

func (f *fillFeed) orderPushed(m *Market, o Order) {
	if len(o.Parts) > 0 {
		return // its fills bear the ids of its parts
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.fillsPushed {
		f.noteHeard(0)
	}
	key := orderKey{m.Symbol, o.ID}
	t := f.tally(key)
	if !t.based {
		t.based, t.whole = true, laterOf(o.Created, f.horizon)
		if o.Created.Before(f.horizon) && o.Filled.GreaterThan(t.fills) {
			// How much of it filled before the horizon is not known, so the tally starts from here.
			t.fills = o.Filled
			f.auditIfUnpushed()
		}
	}
	if !o.Filled.GreaterThan(t.filled) {
		return
	}
	t.filled = o.Filled
	if t.adds() {
		t.whole = laterOf(t.whole, t.latest)
		return
	}
	if f.short[key] == nil || t.tries > 0 {
		t.due, t.tries = time.Now(), 0
		if f.fillsPushed {
			t.due = t.due.Add(shortfallGrace)
		}
		f.short[key] = t
		poke(f.chaseWake)
	}
}

func (f *fillFeed) orderChanged() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.auditIfUnpushed()
}

// auditIfUnpushed is for an event that may mean a fill, where no frame would bring that. It needs f.mu.
func (f *fillFeed) auditIfUnpushed() {
	if !f.fillsPushed {
		f.noteGap()
	}
}

func (f *fillFeed) forgetTallies(ctx context.Context) {
	horizon := f.client.providerNow(ctx).Add(-2 * listLag)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.horizon = laterOf(f.horizon, horizon)
	maps.DeleteFunc(f.counted, func(_ fillKey, at time.Time) bool { return at.Before(f.horizon) })
	maps.DeleteFunc(f.tallies, func(key orderKey, t *fillTally) bool {
		return f.short[key] == nil && time.Since(t.touched) > 3*listLag
	})
}

// chase reads the fills of the orders that are short of some. It leaves its failures to the audits.
func (f *fillFeed) chase(ctx context.Context) {
	for {
		reads, next := f.dueShortfalls()
		for scope, from := range reads {
			visit := f.found
			if !f.fillsPushed {
				visit = func(fill Fill) error {
					f.pushed(fill)
					return nil
				}
			}
			_ = eachRow(ctx, f.client.Fills)(HistoryQuery{Symbol: scope, Since: from}, visit)
		}
		if len(reads) > 0 {
			// Whatever falls short meanwhile shares the next read.
			doze(ctx, nil, time.Now().Add(shortfallGrace))
			poke(f.chaseWake)
		}
		if !doze(ctx, f.chaseWake, next) {
			return
		}
	}
}

// dueShortfalls gives the lists to read now, with the time to read each from, and when to look again.
func (f *fillFeed) dueShortfalls() (reads map[string]time.Time, next time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	reads = make(map[string]time.Time)
	now := time.Now()
	for key, t := range f.short {
		switch {
		case now.Before(t.due):
			next = sooner(next, t.due)
		case t.tries == shortfallTries || !f.wanted(key.symbol):
			t.fills = t.filled
			delete(f.short, key)
		default:
			t.tries++
			t.due = now.Add(shortfallGrace << t.tries)
			scope := f.scope(key.symbol)
			reads[scope] = sooner(reads[scope], laterOf(t.whole, f.horizon).Add(-cmp.Or(f.list.Resolution, time.Second)))
		}
	}
	return reads, next
}

// wanted needs f.mu.
func (f *fillFeed) wanted(symbol string) bool {
	for _, l := range f.loops {
		if l.wants(symbol) {
			return true
		}
	}
	return false
}
