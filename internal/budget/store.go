package budget

// With a Store, the limiter talks to it in rounds, one at a time. A round carries every waiter that fits the copies
// here, and whatever the store has not been told, and brings back the ledgers and pauses of the buckets that it names.
// So the number of round trips does not grow with the number of callers.
//
// The store is up or down:
//
//   - Up, only the store grants. A round that fails makes it down.
//   - Down, the copies grant, and their draws are kept as unshared; or with FailClosed all are refused. Once a second,
//     while there are callers or a pause, a round with no draws probes the store. One that succeeds makes it up, and
//     the next round carries the unshared draws. Waiters stay in the one queue throughout.
//
// Once a second a round names every bucket in use, so that a store which has lost its data gets it back.

import (
	"context"
	"time"
)

const (
	// maxRound bounds the requests in one round, and so the time for which it occupies the store.
	maxRound = 256
	// syncEvery is the least time between two rounds that name every bucket, and so between two probes.
	syncEvery = time.Second
	// idleSync is the time between such rounds while there is a pause and no caller.
	idleSync = 2 * time.Second
)

// Store holds the ledgers and pauses that processes share.
type Store interface {
	// Run carries out a round in one atomic step, or fails within a bounded time. Rounds never overlap.
	Run(Round) (Answer, error)
}

// Round is what a [Store] is asked to do: first to update the buckets, and then to try each request in order.
//
// A request is granted if none of its buckets is paused and each of its draws stays within its Room. One that is not
// granted keeps its weight from later requests, on the buckets that it was short of.
type Round struct {
	Buckets  []Update
	Requests [][]Draw
	Probe    bool // the store was down, and must prove that it takes writes
}

// Update names a bucket, and brings the store up to date on it.
type Update struct {
	Name  string
	Pause time.Duration // it is to be paused for at least this long
	Drawn []Release     // to be added
	Floor Draw          // if it has a Weight, the ledger is to be raised to that
}

// Draw is one cost of a request. One with no Weight only looks for a pause.
type Draw struct {
	Bucket int // into Round.Buckets
	Weight int
	Room   int // the most that the ledger may hold with it
	Hold   Hold
}

// Answer is the result of a [Round], in the order of its buckets and of its requests.
type Answer struct {
	Buckets []Standing
	Granted []bool
}

// Standing is a bucket as a round left it.
type Standing struct {
	Pause    time.Duration
	Releases []Release
}

// remote is what the limiter knows of its store.
type remote struct {
	down    error // nil while it is up
	running bool  // a round is under way
	wanted  bool  // there has been a caller since the last round that named every bucket

	nextSync     time.Duration
	lastPauseEnd time.Duration
	touched      []*bucket // those with something unshared
	next         *receipt  // for those who wait for the next round
}

// unshared is what the store has not been told of a bucket.
type unshared struct {
	listed bool // in remote.touched
	pause  bool
	drawn  ledger
	floor  Draw
}

// receipt is closed when a round has ended.
type receipt struct {
	done chan struct{}
	err  error
}

func (r *remote) touch(b *bucket) *unshared {
	if !b.unshared.listed {
		b.unshared.listed = true
		r.touched = append(r.touched, b)
	}
	return &b.unshared
}

// mayGrant reports whether a pass could do anything for a waiter that fits.
func (r *remote) mayGrant() bool { return !r.running || r.down != nil }

func (r *remote) due(now time.Duration) bool { return !r.running && now >= r.nextSync }

// shareAndUnlock waits until the store has what is unshared, unless it is down.
func (l *Limiter) shareAndUnlock(ctx context.Context, now time.Duration) error {
	r := &l.remote
	r.wanted = true
	if down := r.down; down != nil {
		l.dispatch(now)
		l.mu.Unlock()
		return l.outage(down)
	}
	if r.next == nil {
		r.next = &receipt{done: make(chan struct{})}
	}
	next := r.next
	l.dispatch(now)
	l.mu.Unlock()

	select {
	case <-next.done:
		return l.outage(next.err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// outage gives what a caller hears of a store that is down.
func (l *Limiter) outage(down error) error {
	if down == nil || !l.opts.FailClosed {
		return nil
	}
	return l.opts.Refuse(Refusal{Outage: down})
}

func (l *Limiter) dispatchShared(now time.Duration) {
	r := &l.remote
	waiting := len(l.queue.lanes) > 0
	paused := now < r.lastPauseEnd
	all := r.due(now) && (r.wanted || waiting || paused)
	switch {
	case r.down != nil:
		if all {
			l.start(nil, true, now)
		}
		l.standIn(now)
	case !r.running:
		fit := l.pick(now, maxRound)
		if all || len(fit) > 0 || len(r.touched) > 0 || r.next != nil {
			l.start(fit, all, now)
		}
	}
	if paused && !r.running {
		l.wakeAt(now+idleSync, now)
	}
}

// standIn deals with the waiters that fit while the store is down.
func (l *Limiter) standIn(now time.Duration) {
	for _, p := range l.pick(now, 0) {
		switch {
		case !l.opts.FailClosed:
			l.grant(p.waiter, now)
		case !l.remote.running: // otherwise the probe may yet save it
			l.queue.end(p.waiter, l.outage(l.remote.down))
		}
	}
}

// trip is a round, and what the limiter needs to take in its answer.
type trip struct {
	Round
	began   time.Duration
	waiters []*waiter
	receipt *receipt
	index   map[*bucket]int
}

func (t *trip) name(b *bucket) int {
	i, ok := t.index[b]
	if !ok {
		i = len(t.Buckets)
		t.index[b] = i
		t.Buckets = append(t.Buckets, Update{Name: b.name})
	}
	return i
}

// start sends a round for these waiters. With all, it names every bucket in use.
func (l *Limiter) start(fit []picked, all bool, now time.Duration) {
	r := &l.remote
	t := &trip{Round: Round{Probe: r.down != nil}, began: now, receipt: r.next, index: map[*bucket]int{}}
	r.next = nil
	r.running = true
	l.addUnshared(t, now)
	if all {
		r.wanted = false
		r.nextSync = now + syncEvery
		for _, b := range l.buckets {
			if l.live(b, now) {
				t.name(b)
			}
		}
	}
	for _, p := range fit {
		w := p.waiter
		draws := make([]Draw, len(w.needs))
		for i := range w.needs {
			n := &w.needs[i]
			draws[i] = Draw{Bucket: t.name(n.bucket), Weight: n.cost.Weight, Room: p.room[i]}
			if n.cost.Weight > 0 {
				draws[i].Hold = n.cost.hold(now-w.arrived, maxTravel)
			}
		}
		t.Requests = append(t.Requests, draws)
		t.waiters = append(t.waiters, w)
	}
	go l.run(t)
}

// addUnshared moves into the round what the store has not been told. A probe takes only copies of the pauses: probes
// that timed out may all run in the end, and draws would then count many times.
func (l *Limiter) addUnshared(t *trip, now time.Duration) {
	for _, b := range l.remote.touched {
		i := t.name(b)
		update := &t.Buckets[i]
		if b.unshared.pause {
			update.Pause = l.pausedFor(b, now)
		}
		if t.Probe {
			continue
		}
		b.unshared.drawn.expire(now)
		for _, release := range b.unshared.drawn.releases {
			update.Drawn = append(update.Drawn, Release{At: release.At - now, Weight: release.Weight})
		}
		update.Floor = b.unshared.floor
		b.unshared = unshared{}
	}
	if !t.Probe {
		l.remote.touched = nil
	}
}

func (l *Limiter) run(t *trip) {
	answer, err := l.opts.Store.Run(t.Round)

	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	r := &l.remote
	r.running = false
	r.down = err
	if err == nil {
		l.accept(t, answer, now)
	} else {
		l.takeBack(t, now)
		r.nextSync = now + syncEvery
		r.next.settle(err)
		r.next = nil
	}
	t.receipt.settle(err)
	l.dispatch(now)
}

func (r *receipt) settle(err error) {
	if r != nil {
		r.err = err
		close(r.done)
	}
}

// accept replaces the copies by the store's ledgers, and lets the granted go.
//
// The store's times are counted from just after the round began, though it read its clock half a round trip later. The
// round that is sent when weight is due back here then reaches the store as it comes back there, and none lies idle.
func (l *Limiter) accept(t *trip, answer Answer, now time.Duration) {
	origin := t.began + min((now-t.began)/8+moment, now-t.began)
	for i, standing := range answer.Buckets {
		b := l.bucket(t.Buckets[i].Name, now)
		b.ledger = ledger{}
		for _, release := range standing.Releases {
			b.ledger.enter(Release{At: origin + min(release.At, forever), Weight: release.Weight})
		}
		for _, release := range b.unshared.drawn.releases {
			b.ledger.enter(release)
		}
		b.ledger.expire(now)
		b.ledger.raise(b.unshared.floor.Weight, b.unshared.floor.Hold, now)
		l.pause(b, origin+min(standing.Pause, forever)-now, now)
	}
	for i, granted := range answer.Granted {
		if granted {
			l.queue.end(t.waiters[i], nil)
		}
	}
}

// takeBack keeps the pauses and draws of a round that failed for a later one.
func (l *Limiter) takeBack(t *trip, now time.Duration) {
	for _, update := range t.Buckets {
		b := l.bucket(update.Name, now)
		if update.Pause > 0 {
			l.remote.touch(b).pause = true
		}
		for _, release := range update.Drawn {
			l.remote.touch(b).drawn.enter(Release{At: t.began + release.At, Weight: release.Weight})
		}
	}
	for _, b := range l.remote.touched {
		b.unshared.floor = Draw{}
	}
}
