package tracker

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

// maxConcurrent bounds the calls that one job has under way at the exchange.
const maxConcurrent = 16

// signal wakes one goroutine. Raising it twice is the same as once.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// turn is a mutex that is held across calls to the exchange, so the wait for it can be given up.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turn) leave() { <-t }

// sleep waits for d, or until wake has something, which may be nil. It reports whether ctx is still alive.
func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// retry makes a read again, a few times, while its error may pass.
func retry(ctx context.Context, read func() error) error {
	const tries, longestWait = 6, 10 * time.Second
	pause := 100 * time.Millisecond
	for try := 1; ; try++ {
		err := read()
		if err == nil || try == tries || lasting(err) {
			return err
		}
		wait := max(pause, detailsOf(err).RetryAfter)
		if wait > longestWait || !sleep(ctx, wait, nil) {
			return err
		}
		pause *= 2
	}
}

// forEach works on all the items, several at a time, and gives the first error.
func forEach[T any](items []T, work func(T) error) error {
	var group errgroup.Group
	group.SetLimit(maxConcurrent)
	for _, item := range items {
		group.Go(func() error { return work(item) })
	}
	return group.Wait()
}
