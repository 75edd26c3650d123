package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/exchange"
)

// As in exchange.NewLimiter: the longest wait for a budget, and the longest pause that is sat out.
const (
	maxQueue = 70 * time.Second
	maxPause = 10 * time.Second
)

// LimiterOptions configures a [Limiter]. The zero value works.
type LimiterOptions struct {
	// Prefix begins every key: "bourse:" by default. Processes with one prefix share every budget, also those that a
	// provider counts by IP address.
	Prefix string
	// Timeout is how long Redis has to answer before it counts as down: one second by default.
	Timeout time.Duration
	// FailClosed refuses every request with exchange.ErrUnavailable while Redis is down, cancels included.
	FailClosed bool
	// Logger hears once when Redis goes down and once when it is back. Nil is silent.
	Logger *slog.Logger
}

// Limiter is an [exchange.Limiter] that processes share through Redis. It keeps the rules of [exchange.NewLimiter].
//
// While Redis is down each process limits itself, starting from the counts and pauses that it last saw, so that cancels
// still go out; together they may then exceed the limit. Only the calls that meet the outage wait for the timeout.
// Later ones have Redis tried in the background, once a second at most.
type Limiter struct {
	windows windows
	breaker *breaker
	local   exchange.UsageLimiter // follows Redis's counts, to take over from them
	closed  bool
	log     *slog.Logger

	queue queue
	turn  chan struct{} // held by a queued call while it asks Redis

	mu     sync.Mutex
	pauses map[string]time.Time // kept here too, since Redis may restart empty
}

var _ exchange.UsageLimiter = (*Limiter)(nil)

// NewLimiter does no I/O. The client stays the caller's to close, and the Limiter needs no closing.
func NewLimiter(client redis.UniversalClient, opts LimiterOptions) (*Limiter, error) {
	space, err := keyspace(client, opts.Prefix, "limit")
	if err != nil {
		return nil, err
	}
	if opts.Timeout < 0 {
		return nil, fmt.Errorf("redisstore: the timeout is %v, and must be positive", opts.Timeout)
	}
	l := &Limiter{
		windows: windows{client, space},
		local:   exchange.NewLimiter(nil).(exchange.UsageLimiter),
		closed:  opts.FailClosed,
		log:     cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		turn:    make(chan struct{}, 1),
		pauses:  map[string]time.Time{},
	}
	l.breaker = &breaker{
		timeout: cmp.Or(opts.Timeout, time.Second), patient: opts.FailClosed,
		probe: l.windows.probe, failed: l.failed, recovered: l.recovered,
	}
	return l, nil
}

// Wait returns once all the costs have been drawn, in one atomic step. It fails at once with exchange.ErrRateLimited
// if the wait would outlast the context's deadline or 70 seconds, or if a pause has over 10 seconds to run.
//
// If ctx ends while Redis is being asked, the costs may have been drawn all the same.
func (l *Limiter) Wait(ctx context.Context, costs []exchange.Cost) error {
	costs, err := normalize(costs)
	if err != nil {
		return err
	}
	start, w := time.Now(), new(waiter)
	defer l.queue.leave(w)
	for ctx.Err() == nil && len(costs) > 0 {
		wait, paused, err := l.try(ctx, w, costs)
		switch {
		case err != nil && ctx.Err() == nil && !l.closed:
			l.queue.leave(w)
			return l.local.Wait(ctx, costs)
		case err != nil:
			return l.outage(ctx, err)
		case wait == 0:
			return nil
		}

		deadline, bounded := ctx.Deadline()
		if paused > maxPause || time.Since(start)+wait > maxQueue || bounded && wait >= time.Until(deadline) {
			reason := "the limit that the processes share is used up for now"
			if paused > 0 {
				reason = "the provider has asked for a pause"
			}
			return &exchange.Error{Kind: exchange.ErrRateLimited, Message: reason, RetryAfter: wait, NoEffect: true}
		}
		select {
		case <-time.After(min(wait, time.Second)): // those ahead may give up
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// normalize gives each bucket one cost, with no weight unless it draws.
func normalize(costs []exchange.Cost) ([]exchange.Cost, error) {
	merged := make([]exchange.Cost, 0, len(costs))
	for _, cost := range costs {
		if !draws(cost) {
			cost.Weight = 0
		}
		i := slices.IndexFunc(merged, func(c exchange.Cost) bool { return c.Bucket == cost.Bucket })
		switch {
		case i < 0:
			merged = append(merged, cost)
		case merged[i].Weight == 0:
			merged[i] = cost
		default:
			merged[i].Weight += cost.Weight
		}
	}
	for _, cost := range merged {
		if draws(cost) && cost.Weight > cost.Limit {
			message := fmt.Sprintf("a weight of %d can never fit the limit of %d", cost.Weight, cost.Limit)
			return nil, &exchange.Error{Kind: exchange.ErrInvalid, Message: message, NoEffect: true}
		}
	}
	return merged, nil
}

func draws(cost exchange.Cost) bool { return cost.Weight > 0 && cost.Limit > 0 && cost.Per > 0 }

// try draws all the costs, or else says how long to wait and takes a place in the queue.
func (l *Limiter) try(ctx context.Context, w *waiter, costs []exchange.Cost) (wait, paused time.Duration, err error) {
	if paused := l.pausedFor(costs); paused > 0 {
		return paused, paused, nil
	}
	ahead, queued := l.queue.ahead(w, costs)
	if queued {
		// One at a time, or a waiter who has just drawn would be counted both in Redis and in the queue.
		select {
		case l.turn <- struct{}{}:
			defer func() { <-l.turn }()
		case <-ctx.Done():
			return 0, 0, ctx.Err()
		}
		ahead, _ = l.queue.ahead(w, costs)
	}
	standings, err := run(ctx, l.breaker, func(ctx context.Context) ([]standing, error) {
		return l.windows.draw(ctx, costs, ahead)
	})
	if err != nil {
		return 0, 0, err
	}

	used := slices.Clone(costs)
	for i, s := range standings {
		wait, paused, used[i].Weight = max(wait, s.wait, s.paused), max(paused, s.paused), s.used
		if s.paused > 0 {
			l.remember(ctx, costs[i].Bucket, s.paused)
		}
		if s.wait > 0 && !costs[i].Urgent {
			l.queue.claim(w, costs[i])
		}
	}
	_ = l.local.Used(ctx, used) // never fails
	if wait == 0 {
		l.queue.leave(w)
	}
	return wait, paused, nil
}

// Pause holds back every process's requests that name the bucket. It never shortens an earlier pause. It holds in
// this process whatever it returns, and one made while Redis is down is shared when Redis is back.
func (l *Limiter) Pause(ctx context.Context, bucket string, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	l.remember(ctx, bucket, d)
	return l.outage(ctx, l.breaker.do(ctx, func(ctx context.Context) error { return l.windows.pause(ctx, bucket, d) }))
}

// Used raises the count of each bucket to at least Weight, as a provider's usage headers report it.
func (l *Limiter) Used(ctx context.Context, used []exchange.Cost) error {
	used = slices.DeleteFunc(slices.Clone(used), func(cost exchange.Cost) bool { return !draws(cost) })
	if len(used) == 0 {
		return nil
	}
	_ = l.local.Used(ctx, used) // never fails
	return l.outage(ctx, l.breaker.do(ctx, func(ctx context.Context) error { return l.windows.raise(ctx, used) }))
}

// outage gives what a caller hears of a call to Redis that failed.
func (l *Limiter) outage(ctx context.Context, err error) error {
	switch {
	case err != nil && ctx.Err() != nil:
		return ctx.Err()
	case err != nil && l.closed:
		return &exchange.Error{
			Kind: exchange.ErrUnavailable, Message: "the rate limiter cannot use Redis", Err: err, NoEffect: true,
		}
	}
	return nil
}

func (l *Limiter) remember(ctx context.Context, bucket string, d time.Duration) {
	_ = l.local.Pause(ctx, bucket, d) // for those who already wait there; never fails
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.pauses, func(_ string, end time.Time) bool { return end.Before(now) })
	if end := now.Add(d); end.After(l.pauses[bucket]) {
		l.pauses[bucket] = end
	}
}

func (l *Limiter) pausedFor(costs []exchange.Cost) (longest time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, cost := range costs {
		if end, ok := l.pauses[cost.Bucket]; ok {
			longest = max(longest, time.Until(end))
		}
	}
	return longest
}

func (l *Limiter) failed(err error) {
	if l.closed {
		l.log.Error("Redis is down: the rate limiter refuses every request", "error", err)
		return
	}
	l.log.Warn("Redis is down: this process now keeps the rate limits by itself", "error", err)
}

func (l *Limiter) recovered() {
	l.mu.Lock()
	pauses := maps.Clone(l.pauses)
	l.mu.Unlock()
	for bucket, end := range pauses {
		if left := time.Until(end); left > 0 {
			err := l.breaker.do(context.Background(), func(ctx context.Context) error {
				return l.windows.pause(ctx, bucket, left)
			})
			if err != nil {
				return // down again
			}
		}
	}
	l.log.Info("Redis is back: the rate limits are shared again")
}
