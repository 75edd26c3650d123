package redisstore

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// probeEvery is the least time between two tries of a Redis that is down.
const probeEvery = time.Second

// breaker bounds each call to Redis, and after a failure spares callers the wait until a probe has succeeded.
type breaker struct {
	timeout   time.Duration
	patient   bool // callers have no other way, so they wait for a probe
	probe     func(context.Context) error
	failed    func(error)
	recovered func()

	mu        sync.Mutex
	down      error // nil while Redis is up
	nextProbe time.Time
	probing   chan struct{} // closed when the probe under way ends
}

// run calls Redis through f, unless it is known to be down. If ctx ends first, f goes on: a caller's short deadline
// must neither pass for an outage nor hide one.
func run[T any](ctx context.Context, b *breaker, f func(context.Context) (T, error)) (T, error) {
	var zero T
	if err := b.check(ctx); err != nil {
		return zero, err
	}
	result := make(chan outcome[T], 1)
	go func() {
		o := within(context.WithoutCancel(ctx), b.timeout, f)
		if o.err != nil {
			b.trip(o.err)
		}
		result <- o
	}()
	select {
	case o := <-result:
		return o.value, o.err
	case <-ctx.Done():
		return zero, ctx.Err()
	}
}

// do is run for a call with no result.
func (b *breaker) do(ctx context.Context, f func(context.Context) error) error {
	_, err := run(ctx, b, noResult(f))
	return err
}

type outcome[T any] struct {
	value T
	err   error
}

func noResult(f func(context.Context) error) func(context.Context) (struct{}, error) {
	return func(ctx context.Context) (struct{}, error) { return struct{}{}, f(ctx) }
}

// within gives up on f after the timeout. A deadline alone would not do, as go-redis ignores it on reads by default.
func within[T any](ctx context.Context, timeout time.Duration, f func(context.Context) (T, error)) outcome[T] {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	result := make(chan outcome[T], 1)
	go func() {
		value, err := f(ctx)
		result <- outcome[T]{value, err}
	}()
	select {
	case o := <-result:
		if o.err == nil || ctx.Err() == nil {
			return o
		}
	case <-ctx.Done():
	}
	return outcome[T]{err: fmt.Errorf("no answer within %v", timeout)}
}

// check gives the reason that Redis is down, if it is, and starts a probe when one is due.
func (b *breaker) check(ctx context.Context) error {
	b.mu.Lock()
	if b.down != nil && b.probing == nil && !time.Now().Before(b.nextProbe) {
		b.probing = make(chan struct{})
		go b.tryAgain(b.probing)
	}
	down, probing := b.down, b.probing
	b.mu.Unlock()
	if down == nil || probing == nil || !b.patient {
		return down
	}

	select {
	case <-probing:
	case <-ctx.Done():
		return ctx.Err()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.down
}

func (b *breaker) tryAgain(done chan struct{}) {
	err := within(context.Background(), b.timeout, noResult(b.probe)).err
	b.mu.Lock()
	b.down, b.nextProbe, b.probing = err, time.Now().Add(probeEvery), nil
	b.mu.Unlock()
	close(done)
	if err == nil {
		b.recovered()
	}
}

func (b *breaker) trip(err error) {
	b.mu.Lock()
	wasUp := b.down == nil
	if wasUp {
		b.down, b.nextProbe = err, time.Now().Add(probeEvery)
	}
	b.mu.Unlock()
	if wasUp {
		b.failed(err)
	}
}
