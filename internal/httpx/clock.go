package httpx

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
)

const (
	// clockLife is how long a reading of the provider's clock is good for, and clockRest how long a failure to get one.
	clockLife = 10 * time.Minute
	clockRest = time.Minute
	// driftRatio bounds how fast a local clock gains: 1 part in 10,000 is twice a poor crystal's error.
	driftRatio = 10_000
	// maxJump is how far the local clock may move against the monotonic one before it counts as having been set.
	maxJump = time.Second
	// farOff is a difference from a Date header that may be why a signature was refused.
	farOff = 30 * time.Second
)

// clock estimates the provider's time. It errs early: a reading is taken to be as of its arrival, and possible drift is
// taken off. Providers forgive a slow timestamp more than a fast one, and no order predates an early estimate.
type clock struct {
	local   func() time.Time
	reading atomic.Pointer[reading]
	flight  flight.Group[time.Time]
}

type reading struct {
	offset time.Duration // provider minus local
	local  time.Time     // when it was taken, on the wall clock
	taken  time.Time     // and on the monotonic one
	life   time.Duration
}

func (k *clock) wall() time.Time { return k.local().Round(0) }

func (k *clock) now() time.Time {
	r := k.reading.Load()
	if r == nil {
		return k.wall()
	}
	drift := (min(time.Since(r.taken), clockLife) / driftRatio).Truncate(time.Millisecond)
	return k.wall().Add(r.offset - drift)
}

func (k *clock) set(provider time.Time, life time.Duration) {
	local := k.wall()
	k.reading.Store(&reading{offset: provider.Sub(local), local: local, taken: time.Now(), life: life})
}

// current reports whether the reading is young, and the local clock has been neither set nor suspended since.
func (k *clock) current() bool {
	r := k.reading.Load()
	if r == nil {
		return false
	}
	age := time.Since(r.taken)
	return age < r.life && (k.wall().Sub(r.local)-age).Abs() < maxJump
}

func (k *clock) farFrom(date time.Time) bool {
	return !date.IsZero() && k.now().Sub(date).Abs() > farOff
}

// Now is the provider's time as best known. It reads the provider's clock first if there is no current reading, and
// does without if that fails. With ServerTime it makes an exchange.ClockDriver.
func (c *Client) Now(ctx context.Context) time.Time {
	if c.provider.Clock != nil && !c.clock.current() {
		if !c.tryClock(ctx) && ctx.Err() == nil && !c.clock.current() {
			c.clock.set(c.clock.now(), clockRest)
		}
	}
	return c.clock.now()
}

// tryClock reads the provider's clock, if that is quick.
func (c *Client) tryClock(ctx context.Context) bool {
	ctx, cancel := briefly(ctx)
	defer cancel()
	_, err := c.ServerTime(ctx)
	return err == nil
}

// ServerTime reads the provider's clock, and learns from it.
func (c *Client) ServerTime(ctx context.Context) (time.Time, error) {
	if c.provider.Clock == nil {
		return time.Time{}, Refuse(errors.ErrUnsupported, "this provider has no clock to read")
	}
	return c.clock.flight.Do(ctx, func(ctx context.Context) (time.Time, error) {
		t, err := c.provider.Clock(ctx, c)
		if err == nil && t.IsZero() {
			err = &exchange.Error{Kind: exchange.ErrBadResponse, Message: "the reply has no time", NoEffect: true}
		}
		if err == nil {
			c.clock.set(t, clockLife)
		}
		return t, err
	})
}

// relearn corrects the clock after a request that began at refused was turned away for its time. date is that
// refusal's Date header, the last resort.
func (c *Client) relearn(ctx context.Context, refused, date time.Time) {
	if r := c.clock.reading.Load(); r != nil && r.taken.After(refused) && r.life == clockLife {
		return // another caller has
	}
	received := time.Now()
	if !c.tryClock(ctx) && !date.IsZero() {
		c.clock.set(date.Add(time.Since(received)), clockRest)
	}
}
