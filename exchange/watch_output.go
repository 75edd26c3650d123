package exchange

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/urgent"
)

// errLoopOver ends a loop that has not failed: its reader has left, or it has reached the end of its range.
var errLoopOver = errors.New("the loop is over")

// output is the reader's end of one loop.
type output[T any] struct {
	client *Client
	ctx    context.Context // the reader's, in the reading class
	op     string
	called timestamp // when the Watch method was
	yield  func(T, error) bool
	over   bool
}

// watching is what all the Watch methods share. Each range over the result is a loop of its own.
func watching[T any](ctx context.Context, c *Client, op string, run func(*output[T]) error) iter.Seq2[T, error] {
	called := c.timestamp()
	return func(yield func(T, error) bool) {
		out := &output[T]{client: c, ctx: urgent.Unmark(ctx), op: op, called: called, yield: yield}
		err := ctx.Err()
		if err == nil {
			err = run(out)
		}
		if p, ok := errors.AsType[flight.Panic](err); ok {
			panic(p.Value)
		}
		if out.over {
			return
		}
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		var zero T
		yield(zero, c.fail(op, err))
	}
}

// give yields a value. Like warn, it fails once the loop must end.
func (o *output[T]) give(value T) error { return o.send(value, nil) }

// warn yields an ErrInterrupted.
func (o *output[T]) warn(cause error) error {
	e := asError(cause)
	e.Provider, e.Op = "", ""
	var zero T
	return o.send(zero, o.client.fail(o.op, &Error{Kind: ErrInterrupted, Err: e, RetryAfter: e.RetryAfter}))
}

func (o *output[T]) send(value T, err error) error {
	if stop := o.stopped(); stop != nil {
		return stop
	}
	if !o.yield(value, err) {
		return o.finish()
	}
	return nil
}

// finish ends the loop with no error.
func (o *output[T]) finish() error {
	o.over = true
	return errLoopOver
}

// stopped gives the reason that the loop must end, if there is one.
func (o *output[T]) stopped() error {
	if o.over {
		return errLoopOver
	}
	return o.ctx.Err()
}

// persist repeats a read until it succeeds or the loop must end. It tells the reader of the first failure, if isNews
// agrees.
func (o *output[T]) persist(isNews func() bool, read func() error) error {
	var pause backoff
	for first := true; ; first = false {
		err := o.client.streams.marketReads.insist(o.ctx, read)
		if err == nil || o.stopped() != nil || endsStream(err) {
			return err
		}
		if first && isNews() {
			if err := o.warn(err); err != nil {
				return err
			}
		}
		if err := flight.Sleep(o.ctx, pause.after(err)); err != nil {
			return err
		}
	}
}

func (o *output[T]) market(symbol string) (m *Market, err error) {
	err = o.persist(func() bool { return true }, func() error {
		m, err = o.client.market(o.ctx, symbol)
		return err
	})
	return m, err
}

// markets gives the named markets by their Symbol, or nil for the whole account.
func (o *output[T]) markets(symbols []string) (map[string]*Market, error) {
	// The list is needed in any case, to name the markets of events.
	err := o.persist(func() bool { return true }, func() error {
		_, err := o.client.loadedCatalog(o.ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	markets := make(map[string]*Market, len(symbols))
	everything := len(symbols) == 0
	for _, symbol := range symbols {
		if symbol == AllMarkets {
			everything = true
			continue
		}
		m, err := o.market(symbol)
		if err != nil {
			return nil, err
		}
		markets[m.Symbol] = m
	}
	if everything {
		return nil, nil
	}
	return markets, nil
}

// loadedCatalog gives the market list, however old it is.
func (c *Client) loadedCatalog(ctx context.Context) (*catalog, error) {
	cat := c.markets.current.Load()
	if cat != nil {
		return cat, nil
	}
	return c.freshCatalog(ctx)
}

// calledAt is the moment of the Watch call on the provider's clock, erring early.
func (o *output[T]) calledAt() time.Time {
	now := o.client.providerNow(o.ctx)
	return now.Add(-o.client.since(o.called))
}

const (
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 15 * time.Second
	// stableAfter is how long something must have worked for its next failure to count as the first.
	stableAfter = 10 * time.Second
)

// backoff gives pauses that double, from none at all. They vary, so that many clients do not return together.
type backoff struct{ pause time.Duration }

func (b *backoff) next() time.Duration {
	pause := b.pause
	b.pause = min(max(2*pause, firstBackoff), maxBackoff)
	return pause - rand.N(pause/4+1)
}

// after is the pause after a failure: never none, and at least what the provider asked for.
func (b *backoff) after(err error) time.Duration {
	b.pause = max(b.pause, firstBackoff)
	return max(b.next(), asError(err).RetryAfter)
}

// poke wakes whoever waits on a channel with room for one.
func poke(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// doze waits for a poke, or until a time unless that is zero. It reports whether ctx goes on.
func doze(ctx context.Context, wake chan struct{}, until time.Time) bool {
	var alarm <-chan time.Time
	if !until.IsZero() {
		timer := time.NewTimer(time.Until(until))
		defer timer.Stop()
		alarm = timer.C
	}
	select {
	case <-wake:
	case <-alarm:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// sooner gives the earlier of two times, where zero is never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

func laterOf(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func spanText(from, to time.Time) string {
	const layout = "2006-01-02T15:04:05.999Z07:00"
	return "from " + from.UTC().Format(layout) + " to " + to.UTC().Format(layout)
}
