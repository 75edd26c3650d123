package exchange

import (
	"context"
	"time"

	"github.com/bourse/bourse/internal/budget"
)

// NewLimiter gives the in-process [Limiter] that clients use by default. Share one among clients that share an IP
// address or an account.
//
// It counts as the provider does: over a sliding window, so that no span of Per ever holds more than Limit, unless the
// [Cost] tells of a fixed window or a decaying counter. Urgent requests go first and may use a whole budget, then
// trading ones, with nineteen twentieths, and then the rest, with nine tenths. Wait fails at once if it would outlast
// the context's deadline or 70 seconds, or if a pause has over 10 seconds to run.
//
// Moving now forward ends a pause early, which is of use in tests. It may be nil.
func NewLimiter(now func() time.Time) Limiter {
	return localLimiter{budget.New(budget.Options{Now: now, Refuse: limiterError})}
}

type localLimiter struct{ rules *budget.Limiter }

// usualCosts is room for the costs of nearly any request, which keeps their copy off the heap.
const usualCosts = 6

func (l localLimiter) Wait(ctx context.Context, costs []Cost) error {
	return l.rules.Wait(ctx, appendCosts(make([]budget.Cost, 0, usualCosts), costs))
}

func (l localLimiter) Pause(ctx context.Context, bucket string, d time.Duration) error {
	return l.rules.Pause(ctx, bucket, d)
}

func (l localLimiter) Used(ctx context.Context, used []Cost) error {
	return l.rules.Used(ctx, appendCosts(make([]budget.Cost, 0, usualCosts), used))
}

func appendCosts(to []budget.Cost, costs []Cost) []budget.Cost {
	for _, cost := range costs {
		to = append(to, budget.Cost(cost))
	}
	return to
}

func limiterError(r budget.Refusal) error {
	e := &Error{Kind: ErrRateLimited, Message: r.Message, RetryAfter: r.RetryAfter, NoEffect: true}
	if r.Invalid {
		e.Kind = ErrInvalid
	}
	return e
}
