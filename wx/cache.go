package wx

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/urgent"
)

const (
	// cacheLife is the age at which a cached value is loaded again, and cacheRest how long the old one then serves if
	// that fails.
	cacheLife = time.Hour
	cacheRest = time.Minute

	// refreshWait bounds the wait for a value of which there is an old one, and optionalWait that for any other reply
	// that a call can do without.
	refreshWait  = time.Second
	optionalWait = 5 * time.Second
)

// briefly bounds a step that a call can do without, and gives it at most a quarter of the caller's time.
func briefly(ctx context.Context, most time.Duration) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok {
		most = min(most, time.Until(deadline)/4)
	}
	return context.WithTimeout(ctx, most)
}

// cache holds something that a service seldom changes, with one load for many callers.
type cache[T any] struct {
	current atomic.Pointer[cached[T]]
	flight  flight.Group[T]
}

type cached[T any] struct {
	value T
	until time.Time
}

// get prefers an old value to none, so that a service which fails or stalls takes no other with it. Of the calls that
// find the value old, one tries briefly for a new one, and never a cancel.
func (c *cache[T]) get(ctx context.Context, now time.Time, load func(context.Context) (T, error)) (T, error) {
	old := c.current.Load()
	if old == nil {
		return c.reload(ctx, now, load)
	}
	if now.Before(old.until) || urgent.Marked(ctx) || !c.current.CompareAndSwap(old, &cached[T]{old.value, now.Add(cacheRest)}) {
		return old.value, nil
	}
	ctx, cancel := briefly(ctx, refreshWait)
	defer cancel()
	if value, err := c.reload(ctx, now, load); err == nil {
		return value, nil
	}
	return old.value, nil
}

func (c *cache[T]) reload(ctx context.Context, now time.Time, load func(context.Context) (T, error)) (T, error) {
	return c.flight.Do(ctx, func(ctx context.Context) (T, error) {
		value, err := load(ctx)
		if err == nil {
			c.current.Store(&cached[T]{value, now.Add(cacheLife)})
		}
		return value, err
	})
}

func (c *cache[T]) drop() { c.current.Store(nil) }
