package httpx

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

const (
	// defaultPause follows a refusal for rate that does not say how long to wait.
	defaultPause = time.Second
	// maxLimiterWait bounds a limiter of the user's own, which may know no bound.
	maxLimiterWait = 75 * time.Second
	// minLimiterWait lets an order whose time is up go on to be refused for that, and not for its rate.
	minLimiterWait = 250 * time.Millisecond
	// maxLimiterNote bounds telling such a limiter of a pause or of usage.
	maxLimiterNote = 2 * time.Second
)

// limits is a client's side of its Limiter.
type limits struct {
	limiter         exchange.Limiter // nil under NoLimit
	foreign         bool
	byIP, byAccount string // bucket prefixes
	log             *slog.Logger
}

func (l *limits) init(cfg exchange.Config, byIP, byAccount string) {
	*l = limits{limiter: cfg.Limiter, foreign: cfg.Limiter != nil, byIP: byIP, byAccount: byAccount, log: cfg.Logger}
	switch cfg.Limiter {
	case nil:
		l.limiter = exchange.NewLimiter(cfg.Now)
	case exchange.NoLimit:
		l.limiter = nil
	}
}

func (l *limits) cost(limit *Limit, req *Request) exchange.Cost {
	prefix, market := l.byIP, ""
	if limit.ByAccount {
		prefix = l.byAccount
	}
	if limit.ByMarket {
		market = ":" + req.Market
	}
	return exchange.Cost{Bucket: prefix + limit.Name + market, Weight: cmp.Or(limit.Weight, 1), Limit: limit.Max, Per: limit.Per}
}

// costs gives a request's draws, and last the bucket that a ban pauses.
func (l *limits) costs(ctx context.Context, ep *Endpoint, req *Request, pause string, observed bool) []exchange.Cost {
	if l.limiter == nil && !observed {
		return nil
	}
	hurry := ep.Urgent || urgent.Marked(ctx)
	costs := make([]exchange.Cost, 0, len(ep.Limits)+1)
	for i := range ep.Limits {
		cost := l.cost(&ep.Limits[i], req)
		if cost.Urgent = hurry; i == 0 && req.Weight > 0 {
			cost.Weight = req.Weight
		}
		costs = append(costs, cost)
	}
	return append(costs, exchange.Cost{Bucket: pause, Urgent: hurry})
}

func (l *limits) wait(caller context.Context, costs []exchange.Cost, within time.Duration) *exchange.Error {
	err := caller.Err()
	kind := exchange.ErrUnavailable
	if err == nil && l.limiter != nil {
		ctx, cancel := l.bound(caller, within)
		defer cancel()
		if err = l.limiter.Wait(ctx, costs); ctx.Err() != nil {
			kind = exchange.ErrRateLimited
		}
	}
	if err != nil {
		return unsent(caller, err, kind, "wait for the limiter")
	}
	return nil
}

// bound limits the time that a limiter may take. Ours never waits past a deadline, so it needs no timer.
func (l *limits) bound(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if l.foreign {
		return context.WithTimeout(ctx, d)
	}
	end := time.Now().Add(d)
	if sooner, ok := ctx.Deadline(); ok && sooner.Before(end) {
		return ctx, func() {}
	}
	return stated{ctx, end}, func() {}
}

// stated is a context that states a deadline, and leaves it to the callee to keep it.
type stated struct {
	context.Context
	end time.Time
}

func (s stated) Deadline() (time.Time, bool) { return s.end, true }

// pause quiets every caller, even if the one who was refused has gone.
func (l *limits) pause(ctx context.Context, bucket string, d time.Duration) {
	if l.limiter == nil || d <= 0 {
		return
	}
	ctx, cancel := l.bound(context.WithoutCancel(ctx), maxLimiterNote)
	defer cancel()
	l.note(ctx, l.limiter.Pause(ctx, bucket, d))
}

// correct passes a reply's usage headers on to the limiter, and gives them.
func (l *limits) correct(ctx context.Context, ep *Endpoint, req *Request, header http.Header, observed bool) []exchange.Cost {
	limiter, ok := l.limiter.(exchange.UsageLimiter)
	if !ok && !observed {
		return nil
	}
	var used []exchange.Cost
	for i := range ep.Limits {
		if values := header[ep.Limits[i].Header]; len(values) > 0 {
			if n, err := strconv.Atoi(values[0]); err == nil && n >= 0 {
				cost := l.cost(&ep.Limits[i], req)
				cost.Weight = n
				used = append(used, cost)
			}
		}
	}
	if ok && len(used) > 0 {
		ctx, cancel := l.bound(ctx, maxLimiterNote)
		defer cancel()
		l.note(ctx, limiter.Used(ctx, used))
	}
	return used
}

// note logs a limiter's failure to take a correction, which must not hide the reply that came with it.
func (l *limits) note(ctx context.Context, err error) {
	if err != nil && l.log != nil {
		l.log.WarnContext(ctx, "the limiter could not be updated", "error", err)
	}
}
