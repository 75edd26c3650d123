package httpx

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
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
	// overdraft is how far a request that Overdraws may take a budget past its limit.
	overdraft = 1 << 20
)

// limits is a client's side of its Limiter.
type limits struct {
	limiter         exchange.Limiter // nil under NoLimit
	foreign         bool
	byIP, byAccount string // bucket prefixes
	log             *slog.Logger
	serial          serial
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

func (k *call) limits() []Limit {
	if k.req.Limits != nil {
		return k.req.Limits
	}
	return k.ep.Limits
}

// class gives the class of a request, and a channel that is closed if that may have risen.
func (k *call) class(ctx context.Context) (urgent.Class, <-chan struct{}) {
	class, raised := urgent.Watch(ctx)
	switch {
	case k.ep.Urgent || class == urgent.Urgent:
		return urgent.Urgent, nil
	case k.writes:
		return urgent.Trading, raised
	}
	return class, raised
}

// patience is how long a request may queue. An order that queued past its deadline would draw on the budget and send
// nothing, and so starve the rest.
func (c *Client) patience(k *call) time.Duration {
	if k.req.Deadline.IsZero() {
		return maxLimiterWait
	}
	return min(max(k.req.Deadline.Sub(c.clock.now()), minLimiterWait), maxLimiterWait)
}

// admit waits for the limiter, and gives what the request drew. A request of a shared load queues again in a higher
// class when a caller of that class joins the load, which works with any Limiter. pause is the bucket that a ban pauses.
func (c *Client) admit(ctx context.Context, k *call, pause string) ([]exchange.Cost, *exchange.Error) {
	for {
		class, raised := k.class(ctx)
		costs := c.costs(k, class, pause)
		e := c.limits.wait(ctx, costs, c.patience(k), raised)
		if e == nil || ctx.Err() != nil || !closed(raised) {
			return costs[:max(len(costs)-1, 0)], e // less the pause
		}
	}
}

func closed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// costs gives a request's draws, one for each bucket, and last the bucket that a ban pauses.
func (c *Client) costs(k *call, class urgent.Class, pause string) []exchange.Cost {
	if c.limits.limiter == nil && c.observe == nil {
		return nil
	}
	limits := k.limits()
	costs := make([]exchange.Cost, 0, len(limits)+1)
	var now time.Time
	for i := range limits {
		limit := &limits[i]
		cost := c.limits.cost(limit, k.req)
		if i == 0 && k.req.Weight > 0 {
			cost.Weight = k.req.Weight
		}
		if limit.Fixed {
			if now.IsZero() {
				now = c.clock.certain()
			}
			cost.At = now
		}

		// An outside Limiter may judge each cost alone, and pass two that do not fit together.
		at := slices.IndexFunc(costs, func(other exchange.Cost) bool { return other.Bucket == cost.Bucket })
		if at < 0 {
			at = len(costs)
			costs = append(costs, cost)
		} else {
			costs[at].Weight += cost.Weight
		}
		spare := limit.spareFor(class)
		if spare > 0 && !limit.Overdraws {
			costs[at].Limit = min(max(limit.Max-spare, costs[at].Weight), limit.Max)
		}
	}
	costs = append(costs, exchange.Cost{Bucket: pause})
	for i := range costs {
		costs[i].Urgent = class == urgent.Urgent
		costs[i].Trading = class == urgent.Trading
	}
	return costs
}

func (l *limits) cost(limit *Limit, req *Request) exchange.Cost {
	cost := exchange.Cost{Bucket: l.bucket(limit, req), Weight: max(limit.Weight, 1), Limit: limit.Max, Per: limit.Per}
	if limit.Decay > 0 {
		// A full counter empties in this time, so a sliding window of it can never overfill the counter.
		cost.Per = time.Duration(limit.Max) * limit.Decay
		cost.Decay = limit.Decay
	}
	if limit.Overdraws {
		cost.Limit += overdraft
	}
	return cost
}

// bucket names a budget. Releases share these names through Redis, so their form is fixed.
func (l *limits) bucket(limit *Limit, req *Request) string {
	prefix := l.byIP
	if limit.ByAccount {
		prefix = l.byAccount
	}
	switch {
	case limit.Market != "":
		return prefix + limit.Name + ":" + limit.Market
	case limit.ByMarket:
		return prefix + limit.Name + ":" + req.Market
	}
	return prefix + limit.Name
}

// wait asks the limiter, and gives up if stop is closed.
func (l *limits) wait(caller context.Context, costs []exchange.Cost, within time.Duration, stop <-chan struct{}) *exchange.Error {
	err := caller.Err()
	kind := exchange.ErrUnavailable
	if err == nil && l.limiter != nil {
		ctx, cancel := until(caller, stop)
		defer cancel()
		ctx, cancel = l.bound(ctx, within)
		defer cancel()
		err = l.limiter.Wait(ctx, costs)
		if ctx.Err() != nil {
			kind = exchange.ErrRateLimited
		}
	}
	if err != nil {
		return unsent(caller, err, kind, "wait for the limiter")
	}
	return nil
}

// until gives a context that also ends when stop is closed.
func until(parent context.Context, stop <-chan struct{}) (context.Context, context.CancelFunc) {
	if stop == nil {
		return parent, func() {}
	}
	ctx, cancel := context.WithCancel(parent)
	go func() {
		select {
		case <-stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// bound limits the time that a limiter may take. Ours never waits past a deadline, so it needs no timer.
func (l *limits) bound(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if l.foreign {
		return context.WithTimeout(ctx, d)
	}
	if d == maxLimiterWait || d == maxLimiterNote {
		return ctx, func() {} // its own bounds are tighter
	}
	end := time.Now().Add(d)
	if sooner, ok := ctx.Deadline(); ok && sooner.Before(end) {
		return ctx, func() {}
	}
	return withDeadline{ctx, end}, func() {}
}

// withDeadline is a context that states a deadline, and leaves it to the callee to keep it.
type withDeadline struct {
	context.Context
	end time.Time
}

func (d withDeadline) Deadline() (time.Time, bool) { return d.end, true }

// pause holds back the callers that a refusal for rate concerns, even if the one who was refused has gone.
func (c *Client) pause(ctx context.Context, k *call, refusal *exchange.Error) {
	l := &c.limits
	if l.limiter == nil || refusal.RetryAfter <= 0 {
		return
	}
	ctx, cancel := l.bound(context.WithoutCancel(ctx), maxLimiterNote)
	defer cancel()
	for _, bucket := range c.refusedBuckets(k, refusal) {
		l.note(ctx, l.limiter.Pause(ctx, bucket, refusal.RetryAfter))
	}
}

// refusedBuckets gives the request's budgets that list the refusal's code, or else the host's bucket.
func (c *Client) refusedBuckets(k *call, refusal *exchange.Error) []string {
	var buckets []string
	banned := refusal.Status == http.StatusTeapot || refusal.Status == http.StatusForbidden
	for _, limit := range k.limits() {
		listed := slices.Contains(strings.Fields(limit.Codes), refusal.Code) ||
			(limit.Codes != "" && strings.EqualFold(limit.Codes, refusal.Code))
		if listed && !banned {
			buckets = append(buckets, c.limits.bucket(&limit, k.req))
		}
	}
	if buckets == nil {
		return []string{c.hosts[k.ep.Host].pause}
	}
	return buckets
}

// usage passes a reply's usage headers on to the limiter, and gives them. sent is when the request left.
func (c *Client) usage(ctx context.Context, k *call, header http.Header, sent time.Time) []exchange.Cost {
	l := &c.limits
	limiter, corrects := l.limiter.(exchange.UsageLimiter)
	if !corrects && c.observe == nil {
		return nil
	}
	var used []exchange.Cost
	limits := k.limits()
	for i := range limits {
		limit := &limits[i]
		count, ok := limit.count(header)
		if !ok {
			continue
		}
		cost := l.cost(limit, k.req)
		cost.Weight = count
		if limit.Fixed {
			cost.At = c.timeOfReply(limit, header)
		}
		if used == nil {
			used = make([]exchange.Cost, 0, len(limits)-i)
		}
		used = append(used, cost)
	}
	if corrects && len(used) > 0 {
		ctx, cancel := l.bound(ctx, maxLimiterNote)
		defer cancel()
		l.note(ctx, limiter.Used(ctx, ofPresentWindow(used, time.Since(sent))))
	}
	return used
}

// count reads how much of the budget a reply says is used.
func (limit *Limit) count(header http.Header) (int, bool) {
	values := header[limit.Header]
	if len(values) == 0 {
		return 0, false
	}
	n, err := strconv.Atoi(values[0])
	if err != nil || n < 0 {
		return 0, false
	}
	if limit.CountsDown {
		return max(limit.Max-n, 0), true
	}
	return n, true
}

// timeOfReply is the provider's time, or zero if that is not known. The Date header is coarse, and stands in only where
// a count that slid for a whole window would lock callers out for long.
func (c *Client) timeOfReply(limit *Limit, header http.Header) time.Time {
	now := c.clock.certain()
	if now.IsZero() && limit.Per > maxLimiterWait {
		now, _ = http.ParseTime(header.Get("Date"))
	}
	return now
}

// ofPresentWindow leaves out the counts that may be those of a fixed window which has ended, as the request was under
// way for this long. Yesterday's count of orders must not be carried into today.
func ofPresentWindow(used []exchange.Cost, underWay time.Duration) []exchange.Cost {
	ended := func(cost exchange.Cost) bool {
		return !cost.At.IsZero() && cost.Per > 0 && time.Duration(cost.At.UnixNano())%cost.Per < underWay
	}
	if !slices.ContainsFunc(used, ended) {
		return used
	}
	return slices.DeleteFunc(slices.Clone(used), ended)
}

// note logs a limiter's failure to take a correction, which must not hide the reply that came with it.
func (l *limits) note(ctx context.Context, err error) {
	if err != nil && l.log != nil {
		l.log.WarnContext(ctx, "the limiter could not be updated", "error", err)
	}
}

// spareFor is how much of the budget a class leaves alone, beyond what the limiter makes it leave.
func (l *Limit) spareFor(class urgent.Class) int {
	switch class {
	case urgent.Reading:
		return l.Spare
	case urgent.Trading:
		return l.Spare / 2
	case urgent.Urgent:
	}
	return 0
}
