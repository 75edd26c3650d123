// Package flight shares one run of a slow job among all who ask for it meanwhile.
//
// Unlike singleflight, a run belongs to no one caller: it outlives the caller who started it, and is cancelled once
// nobody waits for it. So one impatient caller fails no other, and a stalled run holds no connection for nobody.
package flight

import (
	"context"
	"sync"
)

// Group runs one job at a time. The zero Group is ready.
type Group[T any] struct {
	mu      sync.Mutex
	current *run[T]
}

type run[T any] struct {
	done    chan struct{}
	cancel  context.CancelFunc
	waiters int
	value   T
	err     error
}

// Do gives the result of the run in progress, or of a new run of job. The job's context has the values of ctx and no
// deadline, so the job must bound itself.
func (g *Group[T]) Do(ctx context.Context, job func(context.Context) (T, error)) (T, error) {
	var zero T
	if err := ctx.Err(); err != nil {
		return zero, err
	}
	r := g.join(ctx, job)
	select {
	case <-r.done:
		return r.value, r.err
	case <-ctx.Done():
		g.mu.Lock()
		defer g.mu.Unlock()
		if r.waiters--; r.waiters == 0 {
			g.retire(r)
		}
		return zero, ctx.Err()
	}
}

func (g *Group[T]) join(ctx context.Context, job func(context.Context) (T, error)) *run[T] {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.current == nil {
		ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
		r := &run[T]{done: make(chan struct{}), cancel: cancel}
		g.current = r
		go func() {
			r.value, r.err = job(ctx)
			g.mu.Lock()
			g.retire(r)
			g.mu.Unlock()
			close(r.done)
		}()
	}
	g.current.waiters++
	return g.current
}

func (g *Group[T]) retire(r *run[T]) {
	r.cancel()
	if g.current == r {
		g.current = nil
	}
}
