package exchange

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/urgent"
)

const (
	// maxQueue is the longest wait for a budget: more than the minute of the longest everyday window.
	maxQueue = 70 * time.Second
	// maxPause is the longest pause that is sat out. A longer one is a ban, and the caller should hear of it.
	maxPause = 10 * time.Second
	// slots is how finely a window is counted. A draw is held for up to one slot longer than it need be.
	slots = 50
)

// NewLimiter gives the in-process [Limiter] that clients use by default. Share one among clients that share an IP
// address or an account.
//
// It counts over a sliding window, so no span of Per ever holds more than Limit; a token bucket would let twice that
// through. The last tenth of each budget is kept for urgent requests. Wait fails at once if it would outlast the
// context's deadline or 70 seconds, or if a pause has over 10 seconds to run.
//
// Moving now forward ends a pause early, which is of use in tests. It may be nil.
func NewLimiter(now func() time.Time) Limiter {
	if now == nil {
		now = time.Now
	}
	return &limiter{now: now, epoch: time.Now(), budgets: make(map[string]*budget)}
}

type limiter struct {
	now     func() time.Time
	epoch   time.Time
	mu      sync.Mutex
	budgets map[string]*budget
	tickets uint64
}

type budget struct {
	draws  []draw // oldest first
	used   int
	queue  []*waiter
	paused timestamp
}

type draw struct {
	expires time.Duration // since the epoch
	weight  int
}

// waiter holds a place in the queues of the budgets that it is short of.
type waiter struct {
	costs  []Cost
	ticket uint64 // orders every queue alike, so that no two waiters wait for each other
}

func (l *limiter) Wait(ctx context.Context, costs []Cost) error {
	var w *waiter
	var start time.Time
	defer func() {
		if w != nil {
			l.leave(w)
		}
	}()
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		wait, paused, err := l.try(costs, &w)
		if wait == 0 {
			return err
		}
		if start.IsZero() {
			start = time.Now()
		}
		deadline, bounded := ctx.Deadline()
		if paused > maxPause || time.Since(start)+wait > maxQueue || bounded && wait >= time.Until(deadline) {
			reason := "the provider's limit is used up for now"
			if paused > 0 {
				reason = "the provider has asked for a pause"
			}
			return &Error{Kind: ErrRateLimited, Message: reason, RetryAfter: wait, NoEffect: true}
		}
		if err := flight.Sleep(ctx, min(wait, time.Second)); err != nil { // those ahead may give up
			return err
		}
	}
}

// try draws all the costs, or else says how long to wait and takes a place in the queues.
func (l *limiter) try(costs []Cost, w **waiter) (wait, paused time.Duration, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := time.Since(l.epoch)
	for _, cost := range costs {
		b := l.budget(cost.Bucket, at)
		if !b.paused.real.IsZero() {
			left := min(time.Until(b.paused.real), b.paused.local.Sub(l.now()))
			if paused = max(paused, left); left <= 0 {
				b.paused = timestamp{}
			}
		}
		if cost.Limit <= 0 || cost.Weight <= 0 || cost.Per <= 0 {
			continue
		}
		if cost.Weight > cost.Limit {
			return 0, 0, refusef(ErrInvalid, "a weight of %d can never fit the limit of %d", cost.Weight, cost.Limit)
		}
		if short := b.shortfall(cost, *w); short > 0 {
			wait = max(wait, b.timeToFree(short, cost, at))
			if *w == nil {
				l.tickets++
				*w = &waiter{slices.Clone(costs), l.tickets}
			}
			byTicket := func(a, b *waiter) int { return cmp.Compare(a.ticket, b.ticket) }
			if i, queued := slices.BinarySearchFunc(b.queue, *w, byTicket); !queued && !cost.Urgent {
				b.queue = slices.Insert(b.queue, i, *w)
			}
		}
	}
	if wait = max(wait, paused); wait == 0 {
		for _, cost := range costs {
			if cost.Limit > 0 && cost.Weight > 0 && cost.Per > 0 {
				l.budgets[cost.Bucket].add(cost.Weight, cost.Per, at)
			}
		}
		l.dequeue(*w)
	}
	return wait, paused, nil
}

// budget gives a bucket's budget, less the draws that have expired.
func (l *limiter) budget(bucket string, at time.Duration) *budget {
	b := l.budgets[bucket]
	if b == nil {
		b = new(budget)
		l.budgets[bucket] = b
	}
	for len(b.draws) > 0 && b.draws[0].expires <= at {
		b.used, b.draws = b.used-b.draws[0].weight, b.draws[1:]
	}
	return b
}

// shortfall is the weight that must expire before cost fits, behind those who queued before w.
func (b *budget) shortfall(cost Cost, w *waiter) int {
	need := b.used + cost.Weight
	for _, ahead := range b.queue {
		if cost.Urgent || w != nil && ahead.ticket >= w.ticket {
			break
		}
		for _, theirs := range ahead.costs {
			if theirs.Bucket == cost.Bucket {
				need += theirs.Weight
			}
		}
	}
	return need - urgent.Ceiling(cost.Limit, cost.Weight, cost.Urgent)
}

func (b *budget) timeToFree(weight int, cost Cost, at time.Duration) time.Duration {
	// Each whole window's worth of queue ahead adds a window.
	ceiling := urgent.Ceiling(cost.Limit, cost.Weight, cost.Urgent)
	rounds := time.Duration((weight - 1) / ceiling)
	weight -= int(rounds) * ceiling
	for _, d := range b.draws {
		if weight -= d.weight; weight <= 0 {
			return rounds*cost.Per + d.expires - at
		}
	}
	// What is missing is owed to waiters who are about to draw.
	return rounds*cost.Per + max(cost.Per/slots, 1)
}

func (b *budget) add(weight int, per, at time.Duration) {
	slot := max(per/slots, 1)
	expires := (at/slot+1)*slot + per
	b.used += weight
	if last := len(b.draws) - 1; last >= 0 && b.draws[last].expires >= expires {
		b.draws[last].weight += weight
	} else {
		b.draws = append(b.draws, draw{expires, weight})
	}
}

func (l *limiter) leave(w *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dequeue(w)
}

func (l *limiter) dequeue(w *waiter) {
	if w == nil {
		return
	}
	for _, cost := range w.costs {
		if b := l.budgets[cost.Bucket]; b != nil {
			b.queue = slices.DeleteFunc(b.queue, func(other *waiter) bool { return other == w })
		}
	}
}

func (l *limiter) Pause(_ context.Context, bucket string, d time.Duration) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	b, end := l.budget(bucket, time.Since(l.epoch)), timestamp{time.Now().Add(d), l.now().Add(d)}
	if end.real.After(b.paused.real) {
		b.paused.real = end.real
	}
	if end.local.After(b.paused.local) {
		b.paused.local = end.local
	}
	return nil
}

func (l *limiter) Used(_ context.Context, used []Cost) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := time.Since(l.epoch)
	for _, cost := range used {
		if b := l.budget(cost.Bucket, at); cost.Per > 0 && min(cost.Weight, cost.Limit) > b.used {
			b.add(min(cost.Weight, cost.Limit)-b.used, cost.Per, at)
		}
	}
	return nil
}
