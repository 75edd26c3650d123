package front

import (
	"math"
	"slices"
	"sync"
	"time"
)

// Cost is a draw of Weight on the budget called Bucket. The budget is Limit for each span of Per, and the spans follow
// the provider's clock, unless Sliding or Decay says otherwise.
type Cost struct {
	Bucket        string
	Weight, Limit int
	Per           time.Duration
	// Sliding makes the budget hold over any span of Per.
	Sliding bool
	// Decay makes the budget a counter that may reach Limit, and falls by this much each second. Per is unused.
	Decay float64
	// Ban is how long the budget stays shut after a draw has passed it.
	Ban time.Duration
	// Header names a header of the reply that tells how much of the budget is used.
	Header string
}

// Every is a weight of one on a budget of fixed spans.
func Every(per time.Duration, limit int, bucket string) Cost {
	return Cost{Bucket: bucket, Weight: 1, Limit: limit, Per: per}
}

// Times gives the cost another weight.
func (c Cost) Times(weight int) Cost {
	c.Weight = weight
	return c
}

// For gives the cost a budget of its own within its Bucket, such as that of one market.
func (c Cost) For(name string) Cost {
	c.Bucket += " " + name
	return c
}

// LimitError is a draw that was refused. Under the RateLimit fault its Cost is zero.
type LimitError struct {
	Cost Cost
	Wait time.Duration
}

func (e *LimitError) Error() string { return ErrTooFast.Error() }
func (e *LimitError) Unwrap() error { return ErrTooFast }

// Limiter counts what has been drawn from each budget. Unless it is Enforced it refuses nothing.
type Limiter struct {
	Enforced bool

	mu      sync.Mutex
	budgets map[string]*budget
	refused int
}

type budget struct {
	used   float64
	asOf   time.Time // the start of a fixed span, or when a counter last decayed
	draws  []draw    // of a sliding span, oldest first
	banned time.Time
}

type draw struct {
	at     time.Time
	weight int
}

// budget gives a cost's budget as it stands now.
func (l *Limiter) budget(now time.Time, c Cost) *budget {
	if l.budgets == nil {
		l.budgets = map[string]*budget{}
	}
	b := l.budgets[c.Bucket]
	if b == nil {
		b = &budget{asOf: now}
		l.budgets[c.Bucket] = b
	}
	switch {
	case c.Decay > 0:
		// Concurrent requests can come here in another order than they read the clock.
		if now.After(b.asOf) {
			b.used = max(b.used-now.Sub(b.asOf).Seconds()*c.Decay, 0)
			b.asOf = now
		}
	case c.Sliding:
		for len(b.draws) > 0 && now.Sub(b.draws[0].at) >= c.Per {
			b.used -= float64(b.draws[0].weight)
			b.draws = b.draws[1:]
		}
	case !b.asOf.Equal(now.Truncate(c.Per)):
		b.used, b.asOf = 0, now.Truncate(c.Per)
	}
	return b
}

// wait is how long it takes until the budget has room for the cost.
func (b *budget) wait(now time.Time, c Cost) time.Duration {
	const rounding = 1e-6
	excess := b.used + float64(c.Weight-c.Limit)
	switch {
	case c.Weight <= 0:
		return 0
	case now.Before(b.banned):
		return b.banned.Sub(now)
	case excess < rounding:
		return 0
	case c.Ban > 0:
		b.banned = now.Add(c.Ban)
		return c.Ban
	case c.Decay > 0:
		return time.Duration(math.Ceil(excess / c.Decay * float64(time.Second)))
	case !c.Sliding:
		return b.asOf.Add(c.Per).Sub(now)
	}
	for _, d := range b.draws {
		excess -= float64(d.weight)
		if excess <= 0 {
			return d.at.Add(c.Per).Sub(now)
		}
	}
	return c.Per
}

// summed joins the costs that draw on one budget.
func summed(costs []Cost) []Cost {
	var sums []Cost
	for _, c := range costs {
		i := slices.IndexFunc(sums, func(sum Cost) bool { return sum.Bucket == c.Bucket })
		if i < 0 {
			sums = append(sums, c)
		} else {
			sums[i].Weight += c.Weight
		}
	}
	return sums
}

func (l *Limiter) draw(now time.Time, costs []Cost) (refused *LimitError) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.Enforced {
		for _, c := range summed(costs) {
			wait := l.budget(now, c).wait(now, c)
			if wait > 0 && (refused == nil || wait > refused.Wait) {
				refused = &LimitError{Cost: c, Wait: wait}
			}
		}
	}
	if refused != nil {
		l.refused++
		return refused
	}
	l.charge(now, costs)
	return nil
}

func (l *Limiter) charge(now time.Time, costs []Cost) {
	for _, c := range costs {
		b := l.budget(now, c)
		weight := max(float64(c.Weight), -b.used)
		b.used += weight
		if c.Sliding {
			b.draws = append(b.draws, draw{now, int(weight)})
		}
	}
}

// Take draws all the costs and returns zero, or draws none and returns how long to wait.
func (l *Limiter) Take(now time.Time, costs ...Cost) (wait time.Duration) {
	if refused := l.draw(now, costs); refused != nil {
		return refused.Wait
	}
	return 0
}

// Charge draws the costs even past their limits. A negative Weight gives back.
func (l *Limiter) Charge(now time.Time, costs ...Cost) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.charge(now, costs)
}

func (l *Limiter) countRefusal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refused++
}

// Refused counts the draws that would have passed a limit.
func (l *Limiter) Refused() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.refused
}

// Used is how much of c's budget is in use.
func (l *Limiter) Used(now time.Time, c Cost) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return max(int(math.Ceil(l.budget(now, c).used)), 0)
}
