package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// A live socket is no proof that nothing was lost, so each of the account's three feeds has a goroutine that audits it:
// it reads over REST, once for all loops, and offers them what it finds. An audit is due
//
//   - at once after a gap, such as a new connection, and once more a little later, since REST lags;
//   - every few seconds while the stream is polled or its socket is down;
//   - every half minute otherwise.
//
// If an audit finds what the socket should have brought, and the socket then stays silent, the feed subscribes again.

const (
	auditEvery       = 30 * time.Second
	accountPollEvery = 2 * time.Second
	// outagePolls is how many times as often audits come while the socket is down.
	outagePolls = 6
	// secondLook is the time from the audit after a gap to the next.
	secondLook = 5 * time.Second
	// auditSpacing is the least time between audits, however many gaps there are.
	auditSpacing = time.Second
	// connectWait is how long a first read waits for the subscription, which would leave no gap between the two.
	connectWait = 2 * time.Second
)

// accountReader is what a feed needs of any loop.
type accountReader interface {
	interrupt(trouble, error)
	restore(trouble)
	end(error)
}

// accountFeed is what the three feeds have in common. L is their kind of loop.
type accountFeed[L interface {
	comparable
	accountReader
}] struct {
	client   *Client
	stream   Feature
	channels []Channel
	watcher  watcher
	wake     chan struct{}
	// connected is closed once the first connection has an outcome.
	connected     chan struct{}
	markConnected func()

	// mu also guards the fields of the feed that embeds this, and those of its loops.
	mu       sync.Mutex
	loops    []L
	troubles map[trouble]error
	final    error
	due      time.Time
	// gaps counts the times that events may have been lost, and auditedGaps is what it was when the last audit that
	// succeeded began.
	gaps, auditedGaps int
	// doubts are when to subscribe again, unless an event of the kind comes first. Stops may have their own channel.
	doubts [2]time.Time
	// markets is how many markets the last audit had to ask about one by one.
	markets int
}

func (f *accountFeed[L]) init(c *Client, stream Feature, channels []Channel) {
	f.client, f.stream, f.channels = c, stream, channels
	f.wake, f.connected = make(chan struct{}, 1), make(chan struct{})
	f.markConnected = sync.OnceFunc(func() { close(f.connected) })
	f.troubles = make(map[trouble]error)
	f.due = time.Now().Add(connectWait)
	if f.polled() {
		f.markConnected()
		f.due = time.Now()
	}
}

func (f *accountFeed[L]) polled() bool { return len(f.channels) == 0 }

func (f *accountFeed[L]) startAudits(ctx context.Context, audit func(context.Context) error) {
	f.watcher.streamListener = f
	f.client.subscribe(&f.watcher, f.channels)
	go flight.Catch(func() { f.run(ctx, audit) }, f.end)
}

func (f *accountFeed[L]) failed() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.final != nil
}

// add needs f.mu.
func (f *accountFeed[L]) add(l L) {
	f.loops = append(f.loops, l)
	for t, cause := range f.troubles {
		l.interrupt(t, cause)
	}
	if f.final != nil {
		l.end(f.final)
	}
}

func (f *accountFeed[L]) part(l L) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.loops = slices.DeleteFunc(f.loops, func(other L) bool { return other == l })
}

// setTrouble begins a trouble, or with no cause ends it. It needs f.mu.
func (f *accountFeed[L]) setTrouble(t trouble, cause error) {
	if cause == nil {
		delete(f.troubles, t)
		for _, l := range f.loops {
			l.restore(t)
		}
		return
	}
	f.troubles[t] = cause
	for _, l := range f.loops {
		l.interrupt(t, cause)
	}
}

// auditWithin needs f.mu.
func (f *accountFeed[L]) auditWithin(d time.Duration) {
	f.due = sooner(f.due, time.Now().Add(d))
	poke(f.wake)
}

// noteGap needs f.mu.
func (f *accountFeed[L]) noteGap() {
	f.gaps++
	f.auditWithin(0)
}

func (f *accountFeed[L]) opened() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.setTrouble(socketDown, nil)
	f.noteGap()
	f.markConnected()
}

func (f *accountFeed[L]) interrupted(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.troubles[socketDown] == nil {
		// Most outages are over sooner, and their end brings an audit of its own.
		f.auditWithin(auditSpacing)
	}
	f.setTrouble(socketDown, cause)
	f.markConnected()
}

func (f *accountFeed[L]) lost() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.noteGap()
}

func (f *accountFeed[L]) end(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.final = cause
	for _, l := range f.loops {
		l.end(cause)
	}
	f.markConnected()
}

// trusted reports whether the socket should have brought everything so far. It needs f.mu.
func (f *accountFeed[L]) trusted() bool {
	return !f.polled() && f.troubles[socketDown] == nil && f.gaps > 0 && f.gaps == f.auditedGaps
}

// noteMissed says that REST has shown an event of a kind that the socket has not. It needs f.mu.
func (f *accountFeed[L]) noteMissed(kind int) {
	if f.trusted() && f.doubts[kind].IsZero() {
		f.doubts[kind] = time.Now().Add(frameGrace)
		poke(f.wake)
	}
}

// noteHeard needs f.mu.
func (f *accountFeed[L]) noteHeard(kind int) { f.doubts[kind] = time.Time{} }

func (f *accountFeed[L]) run(ctx context.Context, audit func(context.Context) error) {
	var notBefore time.Time
	var pause backoff
	for {
		gaps, ok := f.awaitAudit(ctx, notBefore)
		if !ok {
			return
		}
		err := audit(ctx)
		if ctx.Err() != nil {
			return
		}
		if endsStream(err) || errors.Is(err, ErrHistoryTruncated) {
			f.end(err)
			return
		}
		wait := auditSpacing
		if err == nil {
			pause = backoff{}
		} else {
			wait = max(wait, pause.after(err))
			f.client.log.InfoContext(ctx, "a stream could not be checked against REST",
				"provider", f.client.info.Name, "stream", f.stream, "reason", err, "wait", wait)
		}
		notBefore = time.Now().Add(wait)
		f.concludeAudit(gaps, err)
	}
}

// awaitAudit waits until an audit is due, and gives the count of gaps that it will cover. It fails if ctx ends.
func (f *accountFeed[L]) awaitAudit(ctx context.Context, notBefore time.Time) (gaps int, ok bool) {
	for {
		f.mu.Lock()
		now, due := time.Now(), laterOf(f.due, notBefore)
		doubt := sooner(f.doubts[0], f.doubts[1])
		silent := !doubt.IsZero() && !now.Before(doubt)
		if silent {
			f.doubts, doubt = [2]time.Time{}, time.Time{}
		}
		ready := !now.Before(due)
		if ready {
			f.due = time.Time{}
		}
		gaps = f.gaps
		f.mu.Unlock()

		if silent {
			f.client.log.InfoContext(ctx, "a stream is silent though REST has news, and subscribes again",
				"provider", f.client.info.Name, "stream", f.stream)
			f.watcher.resubscribe()
		}
		if ready {
			return gaps, ctx.Err() == nil
		}
		if !doze(ctx, f.wake, sooner(due, doubt)) {
			return 0, false
		}
	}
}

// concludeAudit sets the time of the next.
func (f *accountFeed[L]) concludeAudit(gaps int, failure error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if failure != nil {
		// While the socket is whole, a failed audit does not bring the stream down.
		if !f.trusted() {
			f.setTrouble(feedFailing, failure)
		}
		f.auditWithin(0)
		return
	}
	f.setTrouble(feedFailing, nil)
	every := cmp.Or(f.client.info.AuditEvery, auditEvery)
	// The time grows with the markets that must be asked about, so that the share of the budget does not.
	switch {
	case f.polled():
		f.auditWithin(accountPollEvery * time.Duration(max(1, f.markets/4)))
	case f.troubles[socketDown] != nil:
		f.auditWithin(every / outagePolls * time.Duration(max(1, f.markets/2)))
	case gaps != f.auditedGaps:
		f.auditWithin(secondLook)
	default:
		f.auditWithin(every * time.Duration(max(1, f.markets/20)))
	}
	f.auditedGaps = gaps
}
