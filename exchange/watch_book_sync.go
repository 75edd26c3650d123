package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/book"
	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/num"
)

// The goroutine of a book's feed is in one of these phases, and any change of state cuts a phase short:
//
//   - Polled, or the socket is down: it reads the book over REST.
//   - Not yet subscribed: it waits.
//   - Out of step: it gets a snapshot, from REST or by subscribing again.
//   - In step: when the channel has been quiet, it holds the book against REST, since the last change may have been
//     lost or the subscription may have ended in silence.

const (
	// snapshotWait is how long a channel has to send its snapshot.
	snapshotWait = 10 * time.Second
	// maxResyncPause bounds the pause before a snapshot, for a book that keeps falling out of step.
	maxResyncPause = 5 * time.Second
	// resyncTries is how many snapshots in a row may be of no use before that is an outage.
	resyncTries = 3
	// comparedDepth is the most levels a side that are held against REST.
	comparedDepth = 100
)

var errNotInStep = &Error{Kind: ErrUnavailable, Message: "the book cannot be brought in step"}

func (f *bookFeed) start(ctx context.Context) {
	if !f.polled {
		f.watcher = watcher{streamListener: f, onBook: f.pushed}
		f.client.subscribe(&f.watcher, []Channel{f.channel})
	}
	go flight.Catch(func() { f.run(ctx) }, f.end)
}

func (f *bookFeed) stop() { f.client.unsubscribe(&f.watcher) }

func (f *bookFeed) failed() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.final != nil
}

func (f *bookFeed) opened() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribed, f.down, f.readable = true, false, f.inStep
	f.endPhase()
}

func (f *bookFeed) interrupted(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.down && !f.inStep {
		return
	}
	f.fallOutOfStep("the connection was lost")
	f.subscribed, f.down, f.snapshotDue = false, true, true
	f.highest, f.backlog, f.backlogBytes = 0, nil, 0
	f.interrupt(cause)
	f.endPhase()
}

func (f *bookFeed) lost() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fallOutOfStep("a frame was lost")
}

func (f *bookFeed) end(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.final = cause
	for _, r := range f.readers {
		r.end(cause)
	}
	f.endPhase()
}

// bookSync is what the goroutine remembers from one phase to the next.
type bookSync struct {
	pause backoff
	// tries counts the snapshots that were asked for since the book was last in step, and asked dates the latest.
	tries int
	asked time.Time
}

func (f *bookFeed) run(ctx context.Context) {
	var sync bookSync
	for ctx.Err() == nil {
		phase, cancel := context.WithCancel(ctx)
		f.nextPhase(cancel, &sync)(phase)
		cancel()
	}
}

func (f *bookFeed) nextPhase(end context.CancelFunc, sync *bookSync) func(context.Context) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.endPhase = end
	depth := 0
	for _, r := range f.readers {
		depth = max(depth, r.depth)
	}
	switch {
	case f.final != nil || depth == 0:
	case f.polled:
		return func(ctx context.Context) { f.poll(ctx, depth, sync) }
	case f.inStep:
		sync.tries = 0
		return func(ctx context.Context) { f.audit(ctx, depth) }
	case f.down:
		return func(ctx context.Context) { f.standIn(ctx, depth) }
	case f.subscribed && f.snapshotDue && !f.channel.RESTSnapshot:
		return f.awaitSnapshot
	case f.subscribed:
		reason := f.reason
		return func(ctx context.Context) { f.resync(ctx, depth, reason, sync) }
	}
	return func(ctx context.Context) { <-ctx.Done() }
}

// during runs change under the lock, unless the phase has ended.
func (f *bookFeed) during(phase context.Context, change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if phase.Err() == nil {
		change()
	}
}

// report tells the readers of a failed read.
func (f *bookFeed) report(phase context.Context, err error) {
	if phase.Err() == nil && endsStream(err) {
		f.end(err)
		return
	}
	f.during(phase, func() { f.interrupt(err) })
}

func (f *bookFeed) read(ctx context.Context, depth int) (b OrderBook, err error) {
	err = f.client.streams.marketReads.insist(ctx, func() error {
		b, err = bounded(f.client.driver.OrderBook(ctx, *f.market, depth))
		return err
	})
	return b, err
}

// restDepth gives as much of a depth as REST has.
func (f *bookFeed) restDepth(depth int) int {
	return min(depth, cmp.Or(f.client.info.MaxDepth, depth))
}

// load replaces the sides with a book that REST gave at a depth. It needs f.mu.
func (f *bookFeed) load(b OrderBook, id int64, depth int) error {
	f.readable = false
	_, err := f.change(&BookUpdate{Snapshot: true, Bids: spelled(b.Bids), Asks: spelled(b.Asks), Last: id, Time: b.Time})
	if err != nil {
		return &Error{Kind: ErrBadResponse, Err: err}
	}
	f.bids.Limit(depth)
	f.asks.Limit(depth)
	return nil
}

func spelled(levels []Level) []LevelText {
	texts := make([]LevelText, len(levels))
	text := make([]byte, 0, 24*len(levels))
	for i, l := range levels {
		start := len(text)
		text = num.Append(text, l.Price)
		middle := len(text)
		text = num.Append(text, l.Amount)
		texts[i] = LevelText{text[start:middle], text[middle:]}
	}
	return texts
}

// showREST reads the book, and gives it to the readers.
func (f *bookFeed) showREST(ctx context.Context, depth int) error {
	b, err := f.read(ctx, depth)
	if err != nil {
		return err
	}
	f.during(ctx, func() {
		err = f.load(b, 0, depth)
		if err != nil {
			return
		}
		f.readable = true
		if f.polled {
			f.restore()
		}
		f.wakeReaders(0)
	})
	return err
}

func (f *bookFeed) poll(ctx context.Context, depth int, sync *bookSync) {
	wait := pollEvery
	if err := f.showREST(ctx, depth); err != nil {
		f.report(ctx, err)
		wait = max(wait, sync.pause.after(err))
	} else {
		sync.pause = backoff{}
	}
	_ = flight.Sleep(ctx, wait) // the next phase follows either way
}

// standIn polls while the socket is down. A failure is no news, since the readers know of the outage.
func (f *bookFeed) standIn(ctx context.Context, depth int) {
	if flight.Sleep(ctx, checkEvery) == nil && f.client.streams.checks.wait(ctx) == nil {
		_ = f.showREST(ctx, f.restDepth(depth))
	}
}

func (f *bookFeed) awaitSnapshot(ctx context.Context) {
	if flight.Sleep(ctx, snapshotWait) == nil {
		f.during(ctx, func() { f.fallOutOfStep("no snapshot came") })
	}
}

func (f *bookFeed) resync(ctx context.Context, depth int, reason string, sync *bookSync) {
	c := f.client
	if sync.tries == 0 && time.Since(sync.asked) >= stableAfter {
		sync.pause = backoff{}
	}
	if sync.tries == 0 && reason != "" {
		c.log.InfoContext(ctx, "a book needs a new snapshot", "provider", c.info.Name, "symbol", f.market.Symbol, "reason", reason)
	}
	if sync.tries >= resyncTries {
		f.report(ctx, errNotInStep)
	}
	if flight.Sleep(ctx, min(sync.pause.next(), maxResyncPause)) != nil {
		return
	}
	sync.tries++
	sync.asked = time.Now()
	if !f.channel.RESTSnapshot {
		f.during(ctx, f.resubscribe)
		return
	}
	if err := f.fetchSnapshot(ctx, depth); err != nil {
		f.report(ctx, err)
		_ = flight.Sleep(ctx, asError(err).RetryAfter) // the next phase follows either way
	}
}

// resubscribe needs f.mu.
func (f *bookFeed) resubscribe() {
	f.subscribed, f.snapshotDue = false, true
	f.watcher.resubscribe()
}

// fetchSnapshot joins a snapshot from REST to the backlog. If they do not meet, the book stays out of step.
func (f *bookFeed) fetchSnapshot(ctx context.Context, depth int) error {
	d, ok := f.client.driver.(BookSnapshotDriver)
	if !ok {
		return refusef(errors.ErrUnsupported, "the driver's book needs a snapshot from REST, and it has no BookSnapshot")
	}
	// The levels beyond the readers' are the room that the price has to move in.
	depth = f.restDepth(max(100, depth+depth/2))
	var snapshot OrderBook
	var id int64
	err := f.client.streams.marketReads.insist(ctx, func() (err error) {
		snapshot, id, err = d.BookSnapshot(ctx, *f.market, depth)
		snapshot, err = bounded(snapshot, err)
		return err
	})
	if err != nil {
		return err
	}
	f.during(ctx, func() {
		f.snapshotDue = false
		err = f.load(snapshot, id, depth)
		if err == nil && f.replayBacklog() {
			f.highest = min(f.highest, f.id)
			f.fallInStep()
		}
	})
	return err
}

func (f *bookFeed) replayBacklog() bool {
	slices.SortStableFunc(f.backlog, func(a, b BookUpdate) int { return cmp.Compare(a.Last, b.Last) })
	for i := range f.backlog {
		u := &f.backlog[i]
		if u.Last <= f.id {
			continue
		}
		if u.Prev > f.id {
			// Ids that were reset would leave such a change in the way of every snapshot.
			f.backlogBytes -= keptSize(u)
			f.backlog = slices.Delete(f.backlog, i, i+1)
			return false
		}
		if _, err := f.change(u); err != nil {
			return false
		}
	}
	return true
}

func (f *bookFeed) audit(ctx context.Context, depth int) {
	f.during(ctx, func() { f.heard = false })
	quiet := func() (is bool) {
		f.during(ctx, func() { is = !f.heard })
		return is
	}
	if flight.Sleep(ctx, quietFor) != nil || !quiet() || f.client.streams.checks.wait(ctx) != nil || !quiet() {
		return
	}
	depth = f.restDepth(min(depth, comparedDepth))
	rest, err := f.read(ctx, depth)
	// The pause lets a change that REST has shown arrive on the socket.
	if err != nil || flight.Sleep(ctx, frameGrace) != nil {
		return
	}
	f.during(ctx, func() {
		same := hasTop(&f.bids, bestFirst(rest.Bids, -1, depth), depth) && hasTop(&f.asks, bestFirst(rest.Asks, 1, depth), depth)
		if !same && !f.heard {
			f.fallOutOfStep("the channel is silent, and REST shows another book")
			f.resubscribe()
		}
	})
}

// hasTop reports whether these are the best depth levels of a side.
func hasTop(side *book.Side, levels []Level, depth int) bool {
	var top book.View
	top.Refresh(side, depth)
	return slices.EqualFunc(appendView(nil, &top), levels, func(x, y Level) bool {
		return num.Cmp(x.Price, y.Price) == 0 && num.Cmp(x.Amount, y.Amount) == 0
	})
}
