package exchange

import (
	"context"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

// Urgent marks every call made under the context as urgent, as cancels are. Such a call goes before all who wait for a
// rate limit, and may use the part of each budget that the others leave. It is for an exit that must not queue behind
// quotes. That part is small, so marking everything leaves nothing for cancels. A pause or a ban holds it back too.
func Urgent(ctx context.Context) context.Context { return urgent.Mark(ctx) }

// Cost is what one request draws from one budget: Weight, out of Limit in any span of Per.
//
// A Cost with no Limit draws nothing. Every request carries one, for the bucket that a ban pauses.
//
// A [Limiter] may ignore Trading, At and Decay: keeping to Limit in any span of Per never passes the provider's limit.
type Cost struct {
	Bucket string // names the provider, and the account unless the budget is by IP address; holds no secret
	Weight int
	Limit  int
	Per    time.Duration
	Urgent bool // a cancel, or a call under [Urgent]: it goes before those who wait, and may use all of the budget

	// Trading marks a write, or the reading of one order. It goes before readers who wait, and may use half of the
	// tenth that they leave.
	Trading bool `json:",omitzero"`
	// At, if set, is the provider's present time, and says that the budget starts afresh whenever that clock reaches a
	// multiple of Per.
	At time.Time `json:",omitzero"`
	// Decay, if set, says that the budget is a counter that falls by 1 in each such span.
	Decay time.Duration `json:",omitzero"`
}

// Limiter paces requests. It must be safe for concurrent use.
type Limiter interface {
	// Wait returns once all the costs have been drawn, or with an error and none drawn. When the wait would be too
	// long it returns at once, with an *Error of kind ErrRateLimited and its RetryAfter.
	Wait(ctx context.Context, costs []Cost) error
	// Pause holds back every request that names the bucket, urgent or not. It never shortens an earlier pause.
	Pause(ctx context.Context, bucket string, d time.Duration) error
}

// UsageLimiter is a [Limiter] that can be corrected by a provider's usage headers, which also count the calls of other
// programs on the same address or key.
type UsageLimiter interface {
	Limiter
	// Used raises the count of each bucket to at least Weight.
	Used(ctx context.Context, used []Cost) error
}

// NoLimit is a [Limiter] that never waits, and pauses no other caller after a 429.
const NoLimit noLimit = 0

type noLimit int

func (noLimit) Wait(context.Context, []Cost) error                 { return nil }
func (noLimit) Pause(context.Context, string, time.Duration) error { return nil }
