// Package flight shares one run of a slow job among all who ask for it meanwhile.
//
// Unlike singleflight, a run belongs to no one caller: it outlives the caller who started it, and is cancelled once
// nobody waits for it. So one impatient caller fails no other, and a stalled run holds no connection for nobody.
//
// A run has the highest class of its callers, and a caller leaves as soon as a rate limit puts the run past that
// caller's deadline. See [urgent.Load].
package flight

import (
	"context"
	"errors"
	"sync"

	"github.com/bourse/bourse/internal/urgent"
)

var errExited = errors.New("the goroutine of a shared load was ended by runtime.Goexit")

// Group runs one job at a time. The zero Group is ready.
type Group[T any] struct {
	mu      sync.Mutex
	current *run[T]
}

type run[T any] struct {
	load    *urgent.Load
	done    chan struct{}
	cancel  context.CancelFunc
	waiters int

	value    T
	err      error
	panicked any
}

// Do gives the result of the run in progress, or of a new run of job. The job's context has the values of ctx and no
// deadline, so the job must bound itself. If the job panics, so does every caller who waits for it, with the same value.
func (g *Group[T]) Do(ctx context.Context, job func(context.Context) (T, error)) (T, error) {
	var zero T
	if err := ctx.Err(); err != nil {
		return zero, err
	}
	r := g.join(ctx, job)
	if err := r.await(ctx); err != nil {
		g.leave(r)
		return zero, err
	}
	if r.panicked != nil {
		panic(r.panicked)
	}
	return r.value, r.err
}

// await returns once the run has ended, or with the reason that this caller cannot wait for it.
func (r *run[T]) await(ctx context.Context) error {
	deadline, bounded := ctx.Deadline()
	for {
		// The caller may itself be a shared load, whose class rises and whose own callers must hear of a delay.
		class, raised := urgent.Watch(ctx)
		delay, delayed := r.load.Join(class)
		if delay.Err != nil {
			if bounded && !delay.Until.Before(deadline) {
				return delay.Err
			}
			urgent.Report(ctx, delay)
		}
		select {
		case <-r.done:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-raised:
		case <-delayed:
		}
	}
}

func (g *Group[T]) join(ctx context.Context, job func(context.Context) (T, error)) *run[T] {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.current == nil {
		shared, load := urgent.Share(context.WithoutCancel(ctx))
		shared, cancel := context.WithCancel(shared)
		g.current = &run[T]{load: load, done: make(chan struct{}), cancel: cancel}
		go g.work(shared, g.current, job)
	}
	g.current.waiters++
	return g.current
}

func (g *Group[T]) work(ctx context.Context, r *run[T], job func(context.Context) (T, error)) {
	defer func() {
		r.panicked = recover()
		g.mu.Lock()
		g.retire(r)
		g.mu.Unlock()
		close(r.done)
	}()
	r.err = errExited // stays only if job never returns
	r.value, r.err = job(ctx)
}

func (g *Group[T]) leave(r *run[T]) {
	g.mu.Lock()
	defer g.mu.Unlock()
	r.waiters--
	if r.waiters == 0 {
		g.retire(r)
	}
}

func (g *Group[T]) retire(r *run[T]) {
	r.cancel()
	if g.current == r {
		g.current = nil
	}
}
