package wx

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

const (
	// cacheLife is the age at which a cached value is loaded again, and cacheRest how long the old one then serves if
	// that fails.
	cacheLife = time.Hour
	cacheRest = time.Minute
)

// cache holds something that a service seldom changes, with one load for many callers.
type cache[T any] struct {
	current atomic.Pointer[cached[T]]
	flight  flight.Group[T]
}

type cached[T any] struct {
	value T
	until time.Time
}

// get prefers an old value to none, so that a service which goes down takes no other with it.
func (c *cache[T]) get(ctx context.Context, now time.Time, load func(context.Context) (T, error)) (T, error) {
	old := c.current.Load()
	if old != nil && now.Before(old.until) {
		return old.value, nil
	}
	value, err := c.reload(ctx, now, load)
	if err != nil && old != nil && ctx.Err() == nil {
		c.current.CompareAndSwap(old, &cached[T]{old.value, now.Add(cacheRest)})
		return old.value, nil
	}
	return value, err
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
