package budget

// Waiters have one order for all buckets: by class, and then by arrival. With an order for each bucket, two waiters
// could each be ahead of the other.
//
// Waiters of one class who name the same buckets form a lane, and only the first of each lane can be next. So a pass
// over the queue looks at those whom it lets through and at one more in each lane, however many wait. A waiter who is
// blocked claims its weight on the buckets that it has been short of. Those behind it may use only what is left there,
// which keeps light requests from starving a heavy one, and they pass freely on other buckets.
//
// One timer starts the next pass. A waiter sleeps until it is let through or refused.

import (
	"cmp"
	"container/heap"
	"container/list"
	"context"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

const (
	// maxSleep is the longest time between two passes while anyone waits, since Options.Now may be moved.
	maxSleep = time.Second
	// moment is too short for a caller to notice. It gathers the passes that a crowd would ask for as it leaves, and
	// puts a refusal for rate ahead of the end of the caller's context.
	moment = time.Millisecond
	// overtime is how often a waiter whose time is up looks whether the store has answered.
	overtime = 50 * time.Millisecond
)

type queue struct {
	lanes   map[string]*lane
	tickets uint64
	timer   *time.Timer // nil when no pass is due
	wakeAt  time.Duration
	looks   int // at a waiter, in all; a test holds it in step with their number
}

type lane struct {
	key     string
	waiters list.List     // of *waiter, by arrival
	next    *list.Element // the first that the present pass has not looked at
	blocked verdict       // on the first that the last pass could not let through
}

type waiter struct {
	needs   []need
	class   urgent.Class
	ticket  uint64
	arrived time.Duration
	giveUp  time.Duration
	load    context.Context // set if it is part of a shared load, whose callers want to know its wait

	lane  *lane
	place *list.Element

	done  chan struct{}
	ended bool
	err   error
}

type need struct {
	cost    Cost
	bucket  *bucket
	claimed bool
}

// verdict is how long a waiter has still to wait, and how much of that is a pause.
type verdict struct{ wait, paused time.Duration }

func (l *Limiter) newWaiter(ctx context.Context, costs []Cost, now time.Duration) *waiter {
	w := &waiter{
		needs: make([]need, len(costs)), class: classOf(costs),
		arrived: now, giveUp: now + maxQueue, done: make(chan struct{}),
	}
	if deadline, ok := ctx.Deadline(); ok {
		w.giveUp = now + min(time.Until(deadline), maxQueue)
	}
	if _, raised := urgent.Watch(ctx); raised != nil {
		w.load = ctx
	}
	for i := range costs {
		w.needs[i] = need{cost: costs[i], bucket: l.bucketFor(&costs[i], now)}
	}
	return w
}

func (q *queue) add(w *waiter) {
	var key strings.Builder
	key.WriteByte(byte(w.class))
	for i := range w.needs {
		b := w.needs[i].bucket
		b.waiters++
		key.WriteString(b.name)
		key.WriteByte(0)
	}
	w.lane = q.lanes[key.String()]
	if w.lane == nil {
		w.lane = &lane{key: key.String()}
		q.lanes[w.lane.key] = w.lane
	}
	q.tickets++
	w.ticket = q.tickets
	w.place = w.lane.waiters.PushBack(w)
}

// end takes a waiter out of the queue, with the result of its Wait.
func (q *queue) end(w *waiter, err error) {
	if w.ended {
		return
	}
	for i := range w.needs {
		n := &w.needs[i]
		n.bucket.waiters--
		if n.claimed {
			n.bucket.claimed[w.class] -= n.cost.Weight
		}
	}
	w.lane.waiters.Remove(w.place)
	if w.lane.waiters.Len() == 0 {
		delete(q.lanes, w.lane.key)
	}
	w.ended = true
	w.err = err
	close(w.done)
}

// judge works out a waiter's wait behind the weight ahead of it, and enters its claims.
func (l *Limiter) judge(w *waiter, now time.Duration, ahead func(*bucket) int) verdict {
	l.queue.looks++
	var v verdict
	for i := range w.needs {
		n := &w.needs[i]
		v.paused = max(v.paused, l.pausedFor(n.bucket, now))
		if n.cost.Weight == 0 {
			continue
		}
		n.bucket.ledger.expire(now)
		wait := n.bucket.ledger.waitFor(&n.cost, ahead(n.bucket), now)
		if wait > 0 && !n.claimed {
			n.claimed = true
			n.bucket.claimed[w.class] += n.cost.Weight
		}
		v.wait = max(v.wait, wait)
	}
	v.wait = max(v.wait, v.paused)
	return v
}

// hopeless refuses a waiter whose wait would be too long, and reports whether it did.
func (l *Limiter) hopeless(w *waiter, v verdict, now time.Duration) bool {
	if v.wait == 0 {
		return false
	}
	if v.paused > maxPause || now+v.wait >= w.giveUp {
		l.queue.end(w, l.refusal(v))
		return true
	}
	if w.load != nil {
		urgent.Report(w.load, urgent.Delay{Class: w.class, Until: l.epoch.Add(now + v.wait), Err: l.refusal(v)})
	}
	return false
}

func (l *Limiter) refusal(v verdict) error {
	message := "the provider's limit is used up for now"
	switch {
	case v.paused > 0:
		message = "the provider has asked for a pause"
	case l.opts.Store != nil:
		message = "the limit that the processes share is used up for now"
	}
	return l.opts.Refuse(Refusal{Message: message, RetryAfter: v.wait})
}

// await sleeps until the waiter has ended, or ends it.
func (l *Limiter) await(ctx context.Context, w *waiter) error {
	timer := time.NewTimer(w.giveUp - moment - l.now())
	defer timer.Stop()
	for {
		select {
		case <-w.done:
			return w.err
		case <-ctx.Done():
			l.leave(w, ctx.Err())
		case <-timer.C:
			l.leave(w, nil)
			timer.Reset(overtime)
		}
	}
}

// leave ends a waiter whose context has ended with err, or else whose time is up because others have gone before it.
// One that waits only for the store's answer is not refused for its rate.
func (l *Limiter) leave(w *waiter, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.ended {
		return
	}
	now := l.now()
	if err == nil {
		v := l.judge(w, now, func(*bucket) int { return 0 })
		if v.wait == 0 {
			v = w.lane.blocked
		}
		if v.wait == 0 && l.opts.Store != nil {
			return
		}
		v.wait = max(v.wait, moment)
		err = l.refusal(v)
	}
	first := w.lane.waiters.Front() == w.place
	l.queue.end(w, err)
	if first && len(l.queue.lanes) > 0 {
		l.wakeIn(moment, now)
	}
}

// dispatch makes a pass over the queue.
func (l *Limiter) dispatch(now time.Duration) {
	if l.opts.Store != nil {
		l.dispatchShared(now)
		return
	}
	for _, p := range l.pick(now, 0) {
		l.grant(p.waiter, now)
	}
}

// picked is a waiter that fits.
type picked struct {
	waiter *waiter
	// room is, for each need, how far it may fill its ledger and still leave what blocked waiters have claimed.
	room []int
}

// pick gives the waiters that fit now, in their order, and at most limit of them unless that is zero. It refuses the
// hopeless, and sets the timer for the blocked.
func (l *Limiter) pick(now time.Duration, limit int) []picked {
	lanes := make(laneHeap, 0, len(l.queue.lanes))
	for _, ln := range l.queue.lanes {
		ln.next = ln.waiters.Front()
		ln.blocked = verdict{}
		for _, n := range ln.first().needs {
			n.bucket.ahead = 0
		}
		lanes = append(lanes, ln)
	}
	heap.Init(&lanes)

	var fit []picked
	claims := map[*bucket]int{}
	for len(lanes) > 0 && (limit == 0 || len(fit) < limit) {
		ln := lanes[0]
		w := ln.first()
		ln.next = ln.next.Next()
		v := l.judge(w, now, func(b *bucket) int { return b.ahead })
		switch {
		case v.wait == 0:
			fit = append(fit, w.goFirst(claims))
		case !l.hopeless(w, v, now):
			w.block(claims)
			ln.blocked = v
			ln.next = nil
			l.wakeIn(v.wait, now)
		}
		if ln.next == nil {
			heap.Pop(&lanes)
		} else {
			heap.Fix(&lanes, 0)
		}
	}
	return fit
}

func (w *waiter) goFirst(claims map[*bucket]int) picked {
	p := picked{waiter: w, room: make([]int, len(w.needs))}
	for i := range w.needs {
		n := &w.needs[i]
		n.bucket.ahead += n.cost.Weight
		p.room[i] = n.cost.ceiling() - claims[n.bucket]
	}
	return p
}

func (w *waiter) block(claims map[*bucket]int) {
	for i := range w.needs {
		if n := &w.needs[i]; n.claimed {
			n.bucket.ahead += n.cost.Weight
			claims[n.bucket] += n.cost.Weight
		}
	}
}

// grant draws a waiter's costs from the ledgers here, and lets it go.
func (l *Limiter) grant(w *waiter, now time.Duration) {
	for i := range w.needs {
		n := &w.needs[i]
		if n.cost.Weight == 0 {
			continue
		}
		n.bucket.follow(&n.cost, now-w.arrived)
		hold := n.cost.hold(now-w.arrived, maxTravel)
		n.bucket.ledger.draw(n.cost.Weight, hold, now)
		if l.opts.Store != nil {
			drawn := &l.remote.touch(n.bucket).drawn
			drawn.expire(now)
			drawn.draw(n.cost.Weight, hold, now)
		}
	}
	l.queue.end(w, nil)
}

// wakeIn makes sure of a pass within d.
func (l *Limiter) wakeIn(d, now time.Duration) { l.wakeAt(now+min(d, maxSleep), now) }

func (l *Limiter) wakeAt(at, now time.Duration) {
	q := &l.queue
	if q.timer != nil && q.wakeAt <= at {
		return
	}
	// The timer that was set is left to fire, and then finds that it has been replaced.
	var timer *time.Timer
	timer = time.AfterFunc(at-now, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if q.timer == timer {
			q.timer = nil
			l.dispatch(l.now())
		}
	})
	q.timer = timer
	q.wakeAt = at
}

func (ln *lane) first() *waiter { return ln.next.Value.(*waiter) }

// laneHeap has on top the lane whose next waiter goes first.
type laneHeap []*lane

func (h laneHeap) Len() int      { return len(h) }
func (h laneHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *laneHeap) Push(x any)   { *h = append(*h, x.(*lane)) }

func (h laneHeap) Less(i, j int) bool {
	a, b := h[i].first(), h[j].first()
	return cmp.Or(cmp.Compare(b.class, a.class), cmp.Compare(a.ticket, b.ticket)) < 0
}

func (h *laneHeap) Pop() any {
	last := len(*h) - 1
	ln := (*h)[last]
	*h = (*h)[:last]
	return ln
}
