package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/budget"
)

// LimiterOptions configures a [Limiter]. The zero value works.
type LimiterOptions struct {
	// Prefix begins every key: "bourse:" by default. Processes with one prefix share every budget, also those that a
	// provider counts by IP address.
	Prefix string
	// Timeout is how long Redis has to answer before it counts as down: one second by default.
	Timeout time.Duration
	// FailClosed refuses every request with exchange.ErrUnavailable while Redis is down, cancels included.
	FailClosed bool
	// Logger hears once when Redis goes down and once when it is back. Nil is silent.
	Logger *slog.Logger
}

// Limiter is an [exchange.Limiter] that processes share through Redis. It keeps the rules of [exchange.NewLimiter].
//
// While Redis is down each process limits itself, starting from the counts and pauses that it last saw, so that cancels
// still go out; together they may then exceed the limit. Only the calls that meet the outage wait for the timeout.
// Later ones have Redis tried in the background, once a second at most. When it is back, or has lost its data, each
// process gives it the counts and pauses that it knows.
type Limiter struct{ rules *budget.Limiter }

var _ exchange.UsageLimiter = (*Limiter)(nil)

// NewLimiter does no I/O. The client stays the caller's to close, and the Limiter needs no closing.
func NewLimiter(client redis.UniversalClient, opts LimiterOptions) (*Limiter, error) {
	space, err := keyspace(client, opts.Prefix, "limit")
	if err != nil {
		return nil, err
	}
	if opts.Timeout < 0 {
		return nil, fmt.Errorf("redisstore: the timeout is %v, and must be positive", opts.Timeout)
	}
	store := &ledgers{
		client: client, space: space, timeout: cmp.Or(opts.Timeout, time.Second), failClosed: opts.FailClosed,
		log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)), seen: map[string]sighting{},
	}
	return &Limiter{budget.New(budget.Options{Store: store, FailClosed: opts.FailClosed, Refuse: limiterError})}, nil
}

// Wait returns once all the costs have been drawn, in one atomic step. It fails at once with exchange.ErrRateLimited
// if the wait would outlast the context's deadline or 70 seconds, or if a pause has over 10 seconds to run.
//
// If it fails while Redis is being asked, the costs may have been drawn all the same.
func (l *Limiter) Wait(ctx context.Context, costs []exchange.Cost) error {
	return l.rules.Wait(ctx, convert(costs))
}

// Pause holds back every process's requests that name the bucket. It never shortens an earlier pause. It holds in
// this process whatever it returns, and one made while Redis is down is shared when Redis is back.
func (l *Limiter) Pause(ctx context.Context, bucket string, d time.Duration) error {
	return l.rules.Pause(ctx, bucket, d)
}

// Used raises the count of each bucket to at least Weight, as a provider's usage headers report it.
func (l *Limiter) Used(ctx context.Context, used []exchange.Cost) error {
	return l.rules.Used(ctx, convert(used))
}

func convert(costs []exchange.Cost) []budget.Cost {
	converted := make([]budget.Cost, len(costs))
	for i, cost := range costs {
		converted[i] = budget.Cost(cost)
	}
	return converted
}

func limiterError(r budget.Refusal) error {
	switch {
	case r.Outage != nil:
		return &exchange.Error{Kind: exchange.ErrUnavailable, Message: "the rate limiter cannot use Redis", Err: r.Outage, NoEffect: true}
	case r.Invalid:
		return &exchange.Error{Kind: exchange.ErrInvalid, Message: r.Message, NoEffect: true}
	}
	return &exchange.Error{Kind: exchange.ErrRateLimited, Message: r.Message, RetryAfter: r.RetryAfter, NoEffect: true}
}
