package urgent

import (
	"context"
	"sync"
	"time"
)

// Load links one job, such as loading the markets, with the callers who share it. It carries two things:
//
//   - Down to the job's requests goes the highest class of any caller, so that a cancel never waits as a reader.
//   - Up to the callers goes the time that the job must wait for a rate limit, so that a caller whose deadline is
//     sooner can fail at once, as it would with a request of its own.
type Load struct {
	mu      sync.Mutex
	class   Class
	raised  chan struct{} // closed and replaced when class rises
	delay   Delay
	delayed chan struct{} // closed and replaced when delay grows
}

// Delay is a wait for a rate limit. The zero Delay is none.
type Delay struct {
	Class Class // of the request that waits
	Until time.Time
	Err   error // for a caller who cannot wait until then
}

// Share gives the context for a shared job, which starts in the class of ctx.
func Share(ctx context.Context) (context.Context, *Load) {
	l := &Load{class: ClassOf(ctx), raised: make(chan struct{}), delayed: make(chan struct{})}
	return context.WithValue(ctx, key{}, mark{load: l}), l
}

// Join raises the load to a caller's class. It gives the load's delay, and a channel that is closed when that grows.
func (l *Load) Join(class Class) (Delay, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if class > l.class {
		l.class = class
		l.delay = Delay{} // it was the wait of a lower class
		close(l.raised)
		l.raised = make(chan struct{})
	}
	return l.delay, l.delayed
}

// Report tells the callers of the load that ctx is part of, if any, that it has to wait.
func Report(ctx context.Context, delay Delay) {
	l := markOf(ctx).load
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if delay.Class < l.class || !delay.Until.After(l.delay.Until) {
		return
	}
	l.delay = delay
	close(l.delayed)
	l.delayed = make(chan struct{})
}
