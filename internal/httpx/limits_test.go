package httpx

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
)

func limited(method string, limits ...Limit) *Endpoint {
	return &Endpoint{Method: method, Path: "/", Limits: limits}
}

// plainLimiter is a Limiter that knows only the first release's fields. It lets urgent requests through, and no other
// while it is spent.
type plainLimiter struct {
	exchange.Limiter
	spent bool
	last  []exchange.Cost
}

func (l *plainLimiter) Wait(ctx context.Context, costs []exchange.Cost) error {
	if l.spent && !costs[0].Urgent {
		<-ctx.Done()
		return ctx.Err()
	}
	l.last = slices.Clone(costs)
	return nil
}

func TestWhatALimiterIsAskedFor(t *testing.T) {
	const second = time.Second
	batch := Limit{Name: "batch", Max: 300, Per: second}
	batchOf := func(market string, weight int) Limit {
		limit := batch
		limit.Market, limit.Weight = market, weight
		return limit
	}
	small := Limit{Name: "small", Max: 5, Per: second, Spare: 1}
	for name, tc := range map[string]struct {
		ep     *Endpoint
		req    Request
		urgent bool
		want   []exchange.Cost
	}{
		"each market is charged its own": {
			ep: limited("POST", batch), req: Request{Limits: []Limit{batchOf("A", 3), batchOf("B", 1), batchOf("A", 2)}},
			want: []exchange.Cost{
				{Bucket: "test:ip:batch:A", Weight: 5, Limit: 300, Per: second, Trading: true},
				{Bucket: "test:ip:batch:B", Weight: 1, Limit: 300, Per: second, Trading: true},
			},
		},
		"a counter is safe as a sliding window": {
			ep:   limited("GET", Limit{Name: "key", Max: 15, Decay: 3 * second, Spare: 4}),
			want: []exchange.Cost{{Bucket: "test:ip:key", Weight: 1, Limit: 11, Per: 45 * second, Decay: 3 * second}},
		},
		"a heavy read still fits": {
			ep: limited("GET", small), req: Request{Weight: 5},
			want: []exchange.Cost{{Bucket: "test:ip:small", Weight: 5, Limit: 5, Per: second}},
		},
		"an urgent read leaves nothing spare": {
			ep: limited("GET", small), urgent: true,
			want: []exchange.Cost{{Bucket: "test:ip:small", Weight: 1, Limit: 5, Per: second, Urgent: true}},
		},
		"a fixed window slides while the provider's clock is unknown": {
			ep:   limited("GET", Limit{Name: "w", Max: 9, Per: second, Fixed: true}),
			want: []exchange.Cost{{Bucket: "test:ip:w", Weight: 1, Limit: 9, Per: second}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			limiter, ctx := new(plainLimiter), t.Context()
			if tc.urgent {
				ctx = exchange.Urgent(ctx)
			}
			c, _ := scripted(t, exchange.Config{Limiter: limiter}, reply(200, success))
			require.NoError(t, c.Do(ctx, tc.ep, tc.req, nil))
			assert.Equal(t, tc.want, limiter.last[:len(limiter.last)-1])
		})
	}
}

func TestACancelLiftsASharedLoadInAnyLimiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{Limiter: &plainLimiter{spent: true}}, reply(200, success))
		var group flight.Group[int]
		load := func(ctx context.Context) {
			_, err := group.Do(ctx, func(ctx context.Context) (int, error) { return 0, c.Do(ctx, read, Request{}, nil) })
			assert.NoError(t, err)
		}
		start := time.Now()
		var wg sync.WaitGroup
		wg.Go(func() { load(t.Context()) })
		synctest.Wait()
		load(exchange.Urgent(t.Context()))
		wg.Wait()
		assert.Zero(t, time.Since(start))
		assert.Len(t, s.seen, 1)
	})
}

func TestAUsageHeaderMayCountDown(t *testing.T) {
	for left, want := range map[string][]int{"3": {17}, "0": {20}, "500": {0}, "-1": nil, "soon": nil} {
		var used []int
		c, _ := scripted(t, exchange.Config{Observe: func(_ context.Context, e exchange.Event) {
			for _, cost := range e.Used {
				used = append(used, cost.Weight)
			}
		}}, reply(200, success, "X-Left", left))
		ep := limited("GET", Limit{Name: "a", Max: 20, Per: time.Second, Header: "X-Left", CountsDown: true})
		require.NoError(t, c.Do(t.Context(), ep, Request{}, nil))
		assert.Equal(t, want, used, left)
	}
}

func TestADaysCountEndsAtTheProvidersMidnight(t *testing.T) {
	const day = 24 * time.Hour
	daily := limited("POST", Limit{Name: "day", Max: 200_000, Per: day, Fixed: true, Header: "X-Count"})
	for name, tc := range map[string]struct {
		clock          bool
		left, underWay time.Duration
	}{
		"by its clock":                      {clock: true, left: time.Minute},
		"by the Date header":                {left: time.Minute},
		"with a reply that comes after it":  {clock: true, left: time.Second, underWay: 2 * time.Second},
		"with such a reply and only a Date": {left: time.Second, underWay: 2 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				theirs := func() time.Time { return time.Now().Add(day - tc.left) } // the fake clock starts at midnight
				counted := func(count int, underWay time.Duration) step {
					return func(r *http.Request) (*http.Response, error) {
						time.Sleep(underWay)
						return reply(200, success, "X-Count", strconv.Itoa(count), "Date", theirs().UTC().Format(http.TimeFormat))(r)
					}
				}
				c, s := scripted(t, exchange.Config{}, counted(199_000, tc.underWay), counted(1, 0))
				if tc.clock {
					s.clock = theirs
					c.Now(t.Context())
				}
				start := time.Now()
				require.NoError(t, c.Do(t.Context(), daily, Request{}, nil))
				require.NoError(t, c.Do(t.Context(), daily, Request{}, nil))
				assert.GreaterOrEqual(t, time.Since(start), tc.left)
				assert.Less(t, time.Since(start), tc.left+2*time.Second)
			})
		})
	}
}

func TestARefusalPausesOnlyTheBudgetThatListsItsCode(t *testing.T) {
	limit := Limit{Name: "order", Max: 60, Per: time.Second, ByMarket: true, Codes: "other fast"}
	for name, tc := range map[string]struct {
		refusal   step
		wholeHost bool
	}{
		"its code":         {refusal: reply(429, `{"code":"fast"}`, "Retry-After", "60")},
		"another code":     {refusal: reply(429, `{"code":"new"}`, "Retry-After", "60"), wholeHost: true},
		"no code":          {refusal: reply(429, "", "Retry-After", "60"), wholeHost: true},
		"its code, banned": {refusal: reply(418, `{"code":"fast"}`, "Retry-After", "60"), wholeHost: true},
	} {
		t.Run(name, func(t *testing.T) {
			c, s := scripted(t, exchange.Config{}, tc.refusal, reply(200, success))
			for range 2 {
				assert.ErrorIs(t, c.Do(t.Context(), limited("GET", limit), Request{Market: "A"}, nil), exchange.ErrRateLimited)
			}
			assert.Len(t, s.seen, 1)
			assert.Equal(t, tc.wholeHost, c.Do(t.Context(), limited("GET", limit), Request{Market: "B"}, nil) != nil)
			assert.Equal(t, tc.wholeHost, c.Do(t.Context(), write, Request{}, nil) != nil)
		})
	}
}
