// Package budget holds the rules of rate limiting, once, for the in-process limiter and for the one on Redis.
//
// A bucket's use is a ledger of the times at which its weight comes back (ledger.go). A request that does not fit waits
// in a queue that goes by class, and then by arrival (queue.go). With a [Store], the ledgers here are copies of the
// shared ones, and a request that fits its copy must still be granted there (store.go).
package budget

import (
	"context"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

const (
	// maxQueue is the longest wait for a budget: more than the minute of the longest everyday window.
	maxQueue = 70 * time.Second
	// maxPause is the longest pause that is sat out. A longer one is a ban, and the caller should hear of it.
	maxPause = 10 * time.Second
	// minSweep is how many buckets there may be before the idle ones are dropped.
	minSweep = 1024
)

// Refusal says why a request was not let through.
type Refusal struct {
	Message    string
	RetryAfter time.Duration
	Invalid    bool  // it can never pass
	Outage     error // the store is down, and Options.FailClosed is set
}

// Options sets up a [Limiter].
type Options struct {
	// Refuse turns a refusal into the error that the caller gets. It is required.
	Refuse func(Refusal) error
	// Now is a second clock, which ends a pause early if it is moved forward. Nil: time.Now.
	Now func() time.Time
	// Store, if set, holds the ledgers that several processes share.
	Store Store
	// FailClosed refuses every request while the store is down. Otherwise the copies here stand in.
	FailClosed bool
}

// Limiter paces requests. It is safe for concurrent use, and needs no closing.
type Limiter struct {
	opts  Options
	epoch time.Time // every time.Duration called "now" or "at" counts from it

	mu      sync.Mutex
	buckets map[string]*bucket
	sweepAt int
	queue   queue
	remote  remote
}

type bucket struct {
	name   string
	ledger ledger
	window time.Time // when the present fixed window ends, on the provider's clock

	paused      bool
	pauseEnd    time.Duration
	pauseEndNow time.Time // the same on Options.Now

	waiters int                 // who name the bucket
	claimed [urgent.Classes]int // the weight of those who have been short of it
	ahead   int                 // the weight that goes first, within one pass over the queue

	unshared unshared
}

// New does no I/O and starts no goroutine.
func New(opts Options) *Limiter {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return &Limiter{
		opts: opts, epoch: time.Now(), buckets: map[string]*bucket{}, sweepAt: minSweep,
		queue: queue{lanes: map[string]*lane{}},
	}
}

func (l *Limiter) now() time.Duration { return time.Since(l.epoch) }

// Wait returns once all the costs have been drawn, or with an error and none drawn here. It may change costs.
func (l *Limiter) Wait(ctx context.Context, costs []Cost) error {
	costs, refusal := merge(costs)
	if refusal != nil {
		return l.opts.Refuse(*refusal)
	}
	if err := ctx.Err(); err != nil || len(costs) == 0 {
		return err
	}
	w, err := l.arrive(ctx, costs)
	if w == nil {
		return err
	}
	return l.await(ctx, w)
}

// arrive lets a request through, or refuses it, or else gives its place in the queue.
func (l *Limiter) arrive(ctx context.Context, costs []Cost) (*waiter, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	l.sweep(now)
	if l.opts.Store == nil && l.drawAtOnce(costs, now) {
		return nil, nil
	}

	w := l.newWaiter(ctx, costs, now)
	v := l.judge(w, now, func(b *bucket) int { return b.claimedFrom(w.class) })
	l.queue.add(w)
	switch {
	case l.hopeless(w, v, now):
	case v.wait > 0 && w.lane.waiters.Len() == 1:
		l.wakeIn(v.wait, now)
	}
	if l.opts.Store != nil {
		l.remote.wanted = true
		if (v.wait == 0 && l.remote.mayGrant()) || l.remote.due(now) {
			l.dispatch(now)
		}
	}
	if w.ended {
		return nil, w.err
	}
	return w, nil
}

// drawAtOnce is the path of nearly every request. It allocates nothing.
func (l *Limiter) drawAtOnce(costs []Cost, now time.Duration) bool {
	class := classOf(costs)
	buckets := make([]*bucket, 0, 8)
	for i := range costs {
		cost := &costs[i]
		b := l.bucketFor(cost, now)
		if l.pausedFor(b, now) > 0 {
			return false
		}
		if cost.Weight > 0 && b.ledger.used+b.claimedFrom(class)+cost.Weight > cost.ceiling() {
			return false
		}
		buckets = append(buckets, b)
	}
	for i, b := range buckets {
		if cost := &costs[i]; cost.Weight > 0 {
			b.ledger.draw(cost.Weight, cost.hold(0, maxTravel), now)
		}
	}
	return true
}

func classOf(costs []Cost) urgent.Class {
	class := urgent.Reading
	for i := range costs {
		class = max(class, costs[i].class())
	}
	return class
}

// Pause holds back every request that names the bucket. It never shortens an earlier pause. It holds here whatever it
// returns.
func (l *Limiter) Pause(ctx context.Context, name string, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	l.mu.Lock()
	now := l.now()
	b := l.bucket(name, now)
	l.pause(b, min(d, forever), now)
	if b.waiters > 0 {
		l.wakeIn(0, now) // they hear of a ban at once
	}
	if l.opts.Store == nil {
		l.mu.Unlock()
		return nil
	}
	l.remote.touch(b).pause = true
	return l.shareAndUnlock(ctx, now)
}

// Used raises the count of each bucket to at least Weight.
func (l *Limiter) Used(ctx context.Context, used []Cost) error {
	l.mu.Lock()
	now := l.now()
	raised := false
	for i := range used {
		cost := &used[i]
		if !cost.draws() {
			continue
		}
		cost.Per = min(cost.Per, forever)
		b := l.bucketFor(cost, now)
		floor := Draw{Weight: min(cost.Weight, cost.Limit), Hold: cost.hold(0, 0)}
		if floor.Weight <= b.ledger.used {
			continue
		}
		raised = true
		b.ledger.raise(floor.Weight, floor.Hold, now)
		// A count that waited out an outage would be stale, and the next reply brings another.
		if l.opts.Store != nil && l.remote.down == nil {
			l.remote.touch(b).floor = floor
		}
	}
	if l.opts.Store == nil || !raised {
		l.mu.Unlock()
		return nil
	}
	return l.shareAndUnlock(ctx, now)
}

// bucket gives a bucket as it stands now.
func (l *Limiter) bucket(name string, now time.Duration) *bucket {
	b := l.buckets[name]
	if b == nil {
		b = &bucket{name: name}
		l.buckets[name] = b
	}
	b.ledger.expire(now)
	return b
}

func (l *Limiter) bucketFor(cost *Cost, now time.Duration) *bucket {
	b := l.bucket(cost.Bucket, now)
	b.follow(cost, 0)
	return b
}

// follow moves the bucket to the fixed window that the provider is in, age after the cost was built. The provider's
// clock runs on while this machine is suspended, and the ledger's does not.
func (b *bucket) follow(cost *Cost, age time.Duration) {
	if cost.Weight == 0 || !cost.fixed() {
		return
	}
	at := cost.At.Add(age)
	if at.Before(b.window) {
		return
	}
	// In the ordinary course the ledger has let that weight go already, or is about to.
	if at.Sub(b.window) > 2*maxSkew {
		b.ledger.endWindow()
	}
	b.window = cost.windowEnd(at)
}

// sweep drops the buckets that hold nothing, whenever their number has doubled.
func (l *Limiter) sweep(now time.Duration) {
	if len(l.buckets) < l.sweepAt {
		return
	}
	for name, b := range l.buckets {
		if !l.live(b, now) && b.waiters == 0 && !b.unshared.listed {
			delete(l.buckets, name)
		}
	}
	l.sweepAt = max(2*len(l.buckets), minSweep)
}

func (l *Limiter) live(b *bucket, now time.Duration) bool {
	b.ledger.expire(now)
	return b.ledger.used > 0 || l.pausedFor(b, now) > 0
}

// claimedFrom is the weight that waiters of this class or a higher one are owed.
func (b *bucket) claimedFrom(class urgent.Class) int {
	sum := 0
	for _, weight := range b.claimed[class:] {
		sum += weight
	}
	return sum
}

func (l *Limiter) pause(b *bucket, d, now time.Duration) {
	if d <= l.pausedFor(b, now) {
		return
	}
	b.paused = true
	b.pauseEnd = now + d
	b.pauseEndNow = l.opts.Now().Add(d)
	l.remote.lastPauseEnd = max(l.remote.lastPauseEnd, b.pauseEnd)
}

func (l *Limiter) pausedFor(b *bucket, now time.Duration) time.Duration {
	if !b.paused {
		return 0
	}
	left := min(b.pauseEnd-now, b.pauseEndNow.Sub(l.opts.Now()))
	b.paused = left > 0
	return max(left, 0)
}
