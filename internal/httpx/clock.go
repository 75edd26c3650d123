package httpx

import (
	"context"
	"errors"
	"net/http"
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
	outage  atomic.Pointer[dated] // the last reply that told of an outage
	flight  flight.Group[time.Time]
}

type reading struct {
	offset time.Duration // provider minus local
	local  time.Time     // when it was taken, on the wall clock
	taken  time.Time     // and on the monotonic one
	life   time.Duration
	guess  bool // it is the local clock's word alone
}

// dated is a reply's Date header, and when it came.
type dated struct{ date, received time.Time }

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
	return r != nil && time.Since(r.taken) < r.life && k.jump(r).Abs() < maxJump
}

// jump is how far the local clock has moved against the monotonic one since a reading.
func (k *clock) jump(r *reading) time.Duration { return k.wall().Sub(r.local) - time.Since(r.taken) }

// certain is the provider's time if a current reading of its own clock tells it, and otherwise zero.
func (k *clock) certain() time.Time {
	if r := k.reading.Load(); r == nil || r.life != clockLife || !k.current() {
		return time.Time{}
	}
	return k.now()
}

// noteFailure keeps the Date of a reply with which the provider says that it is down or busy.
func (k *clock) noteFailure(status int, date time.Time) {
	if !date.IsZero() && (status >= http.StatusInternalServerError || status == http.StatusTooManyRequests) {
		k.outage.Store(&dated{date: date, received: time.Now()})
	}
}

// doWithout makes the best estimate when the provider's clock, asked for at this time, could not be read.
//
// The local clock may have jumped, and an order dated by it could not be settled for as long as the jump. So a Date
// header that is far from the estimate wins. Failing that, the monotonic clock carries an earlier reading over the jump.
// That is early after a suspension, which is the safe side.
func (k *clock) doWithout(asked time.Time) {
	estimate := k.now()
	r := k.reading.Load()
	guess := r == nil || r.guess
	if reply := k.outage.Load(); reply != nil && !reply.received.Before(asked) {
		date := reply.date.Add(time.Since(reply.received))
		if k.farFrom(date) {
			estimate = date
		}
		guess = false
	} else if !guess && k.jump(r).Abs() > farOff {
		estimate = estimate.Add(-k.jump(r))
	}
	local := k.wall()
	k.reading.Store(&reading{offset: estimate.Sub(local), local: local, taken: time.Now(), life: clockRest, guess: guess})
}

func (k *clock) farFrom(date time.Time) bool {
	return !date.IsZero() && k.now().Sub(date).Abs() > farOff
}

// Now is the provider's time as best known. It reads the provider's clock first if there is no current reading, and
// does without if that fails. With ServerTime it makes an exchange.ClockDriver.
func (c *Client) Now(ctx context.Context) time.Time {
	if c.provider.Clock != nil && !c.clock.current() {
		asked := time.Now()
		if !c.tryClock(ctx) && ctx.Err() == nil && !c.clock.current() {
			c.clock.doWithout(asked)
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
