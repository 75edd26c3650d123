package front

import (
	"sync"
	"time"
)

// Cost is a draw of Weight on a budget of Limit for each span of Per. Spans are fixed and follow the provider's clock.
type Cost struct {
	Bucket        string
	Weight, Limit int
	Per           time.Duration
}

// Limiter counts what has been drawn from each budget. Unless it is Enforced it refuses nothing.
type Limiter struct {
	Enforced bool

	mu      sync.Mutex
	windows map[string]window
	refused int
}

type window struct {
	start time.Time
	used  int
}

func (l *Limiter) window(now time.Time, c Cost) window {
	start := now.Truncate(c.Per)
	if w := l.windows[c.Bucket]; w.start.Equal(start) {
		return w
	}
	return window{start: start}
}

// Take draws all the costs and returns zero, or draws none and returns how long to wait. A negative Weight gives back.
func (l *Limiter) Take(now time.Time, costs ...Cost) (wait time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range costs {
		if w := l.window(now, c); l.Enforced && w.used+c.Weight > c.Limit {
			wait = max(wait, w.start.Add(c.Per).Sub(now))
		}
	}
	if wait > 0 {
		l.refused++
		return wait
	}
	if l.windows == nil {
		l.windows = map[string]window{}
	}
	for _, c := range costs {
		w := l.window(now, c)
		w.used = max(w.used+c.Weight, 0)
		l.windows[c.Bucket] = w
	}
	return 0
}

// Refused counts the draws that would have passed a limit.
func (l *Limiter) Refused() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.refused
}

// Used is how much has been drawn from c's budget in the present span.
func (l *Limiter) Used(now time.Time, c Cost) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.window(now, c).used
}
