package httpx

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

func TestWhatIsRetried(t *testing.T) {
	refused := fail(&net.OpError{Op: "dial", Err: errors.New("refused")})
	ok := reply(200, success)
	repeatable := &Endpoint{Method: "POST", Path: "/", Signed: true, Repeatable: true}
	writingGet := &Endpoint{Method: "GET", Path: "/", Effect: exchange.Writes}
	for name, tc := range map[string]struct {
		ep    *Endpoint
		steps []step
		sent  int
		want  error
	}{
		"a read after a dropped connection":   {read, []step{fail(io.EOF), ok}, 2, nil},
		"a read after a 502, until exhausted": {read, []step{reply(502, "<html>")}, 4, exchange.ErrUnavailable},
		"a read that timed out on the server": {read, []step{code("timeout"), ok}, 2, nil},
		"a read whose reply was cut short":    {read, []step{reply(200, `{"code":0,"da`), ok}, 2, nil},
		"not a read that is wrong":            {read, []step{code("bad"), ok}, 1, exchange.ErrInvalid},
		"not a read with an unreadable reply": {read, []step{reply(200, "<html>"), ok}, 1, exchange.ErrBadResponse},
		"a write that never connected":        {write, []step{refused, ok}, 2, nil},
		"a write that never connects":         {write, []step{refused}, 4, exchange.ErrUnavailable},
		"a write refused for its clock":       {write, []step{code("skew"), ok}, 2, nil},
		"a write refused for its clock again": {write, []step{code("skew")}, 4, exchange.ErrClockSkew},
		"a write refused for its rate":        {write, []step{code("fast"), ok}, 2, nil},
		"not a write under a ban":             {write, []step{reply(418, `{"code":"fast"}`), ok}, 1, exchange.ErrRateLimited},
		"not a write that was turned away":    {write, []step{code("busy"), ok}, 1, exchange.ErrUnavailable},
		"not a write after a lost reply":      {write, []step{fail(io.EOF), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after a 503":             {write, []step{reply(503, ""), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after a bare 429":        {write, []step{reply(429, ""), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after a bare 400":        {write, []step{reply(400, ""), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after a redirect":        {write, []step{reply(303, "", "Location", "/"), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after {}":                {write, []step{reply(200, "{}"), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write after a cut reply":       {write, []step{reply(200, `{"code":0,"da`), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write with a null payload":     {write, []step{reply(200, `{"code":0}`), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a write with an unlisted code":   {write, []step{code("new"), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a refusal that comes with a 500": {write, []step{reply(500, `{"code":"fast"}`), ok}, 1, exchange.ErrOutcomeUnknown},
		"not a GET that writes":               {writingGet, []step{fail(io.EOF), ok}, 1, exchange.ErrOutcomeUnknown},
		"a harmless write after a lost reply": {repeatable, []step{fail(io.EOF), reply(200, "{"), ok}, 3, nil},
		"doubt outlasts a later refusal":      {repeatable, []step{fail(io.EOF), code("bad")}, 2, exchange.ErrOutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var log bytes.Buffer
				var events []exchange.Event
				c, s := scripted(t, exchange.Config{
					Logger: slog.New(slog.NewTextHandler(&log, nil)),
					Observe: func(_ context.Context, e exchange.Event) {
						if e.Op != "clock" {
							events = append(events, e)
						}
					},
				}, tc.steps...)
				err := c.Do(t.Context(), tc.ep, Request{}, new(int))
				assert.ErrorIs(t, err, tc.want)
				assert.Len(t, s.seen, tc.sent)
				require.Len(t, events, tc.sent)
				assert.Equal(t, tc.sent, events[tc.sent-1].Attempt)
				assert.Error(t, events[0].Err)
				assert.Equal(t, tc.sent-1, bytes.Count(log.Bytes(), []byte("msg=retrying")))
				if errors.Is(tc.want, exchange.ErrOutcomeUnknown) {
					for _, other := range []error{io.EOF, exchange.ErrUnavailable, exchange.ErrInvalid, exchange.ErrBadResponse} {
						assert.NotErrorIs(t, err, other)
					}
				}
			})
		})
	}
}

func stamped(r *http.Request) time.Time {
	ms, _ := strconv.ParseInt(r.URL.Query().Get("time"), 10, 64)
	return time.UnixMilli(ms)
}

func TestRetriesAreStampedAfreshAndStayInsideTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{}, reply(503, ""))
		ctx, cancel := context.WithTimeout(t.Context(), 140*time.Millisecond)
		defer cancel()
		assert.ErrorIs(t, c.Do(ctx, read, Request{}, nil), exchange.ErrUnavailable)
		assert.NoError(t, ctx.Err())
		require.Len(t, s.seen, 2)
		assert.True(t, stamped(s.seen[1]).After(stamped(s.seen[0])))
	})
}

type stuckLimiter struct{ exchange.Limiter }

func (stuckLimiter) Wait(ctx context.Context, _ []exchange.Cost) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestNoCallWaitsForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hang := func(r *http.Request) (*http.Response, error) {
			<-r.Context().Done()
			return nil, r.Context().Err()
		}
		c, _ := scripted(t, exchange.Config{}, hang)
		assert.ErrorContains(t, c.Do(context.Background(), read, Request{}, nil), "no reply within 30s")
		err := c.Do(context.Background(), write, Request{}, nil)
		assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		assert.NotErrorIs(t, err, context.DeadlineExceeded)

		c, _ = scripted(t, exchange.Config{Limiter: stuckLimiter{}}, hang)
		assert.ErrorIs(t, c.Do(context.Background(), write, Request{}, nil), exchange.ErrRateLimited)
	})
}

func TestOneBanQuietsEveryCaller(t *testing.T) {
	for _, status := range []int{429, 418} {
		synctest.Test(t, func(t *testing.T) {
			c, s := scripted(t, exchange.Config{}, reply(status, "", "Retry-After", "120"), reply(200, success))
			end := time.Now().Add(120 * time.Second)
			require.ErrorIs(t, c.Do(t.Context(), read, Request{}, nil), exchange.ErrRateLimited)
			var wg sync.WaitGroup
			for range 20 {
				wg.Go(func() {
					for ; time.Until(end) > time.Second; time.Sleep(time.Second) {
						ctx, cancel := context.WithTimeout(t.Context(), time.Second)
						e, _ := errors.AsType[*exchange.Error](c.Do(ctx, write, Request{}, nil))
						cancel()
						assert.ErrorIs(t, e, exchange.ErrRateLimited)
						assert.Equal(t, time.Until(end), e.RetryAfter)
					}
				})
			}
			wg.Wait()
			assert.Len(t, s.seen, 1)
			require.NoError(t, c.Do(t.Context(), read, Request{}, nil))
			assert.False(t, stamped(s.seen[1]).Before(end))
		})
	}
}

func TestUsageHeadersCorrectTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var last exchange.Event
		c, s := scripted(t, exchange.Config{Observe: func(_ context.Context, e exchange.Event) { last = e }},
			reply(200, success, "X-Used", "89"))
		ep := &Endpoint{Method: "GET", Path: "/", Limits: []Limit{{Name: "w", Max: 100, Per: time.Minute, Weight: 5, Header: "X-Used"}}}
		require.NoError(t, c.Do(t.Context(), ep, Request{}, nil))
		assert.Equal(t, []exchange.Cost{{Bucket: "test:ip:w", Weight: 5, Limit: 100, Per: time.Minute}}, last.Costs)
		assert.Equal(t, 89, last.Used[0].Weight)

		require.NoError(t, c.Do(t.Context(), ep, Request{}, nil))
		assert.GreaterOrEqual(t, last.Wait, time.Minute)
		assert.Len(t, s.seen, 2)
	})
}

func TestTheClockIsLearnt(t *testing.T) {
	for _, source := range []string{"the clock endpoint", "the Date header"} {
		synctest.Test(t, func(t *testing.T) {
			var off time.Duration
			judge := func(r *http.Request) (*http.Response, error) {
				if time.Since(stamped(r)).Abs() > 2*time.Second {
					return reply(200, `{"code":"skew"}`, "Date", time.Now().UTC().Format(http.TimeFormat))(r)
				}
				return reply(200, success)(r)
			}
			c, s := scripted(t, exchange.Config{Now: func() time.Time { return time.Now().Add(off) }}, judge)
			if source == "the clock endpoint" {
				s.clock = time.Now
			}
			for i, jump := range []time.Duration{-10 * time.Minute, 3 * time.Hour} {
				time.Sleep(time.Second)
				off = jump
				require.NoError(t, c.Do(t.Context(), write, Request{}, nil), source)
				require.NoError(t, c.Do(t.Context(), write, Request{}, nil))
				assert.Len(t, s.seen, 3*(i+1), "one refusal for each jump")
			}
		})
	}
}

func TestNowNoticesAJumpAndNeverRunsAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		off := time.Hour
		c, s := scripted(t, exchange.Config{Now: func() time.Time { return time.Now().Add(off) }})
		s.clock = time.Now
		assert.True(t, c.Now(t.Context()).Equal(time.Now()))
		off = -time.Hour
		assert.True(t, c.Now(t.Context()).Equal(time.Now()))
		time.Sleep(5 * time.Minute)
		assert.Equal(t, 30*time.Millisecond, time.Since(c.Now(t.Context())))
	})
}

func TestNoAttemptIsStampedOutsideAnOrdersWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{}, reply(429, `{"code":"fast"}`, "Retry-After", "3"))
		now := time.Now()
		for _, from := range []time.Duration{time.Minute, -time.Minute, 100 * time.Millisecond} {
			err := c.Do(t.Context(), write, Request{NotBefore: now.Add(from), Deadline: now.Add(from + 2*time.Second)}, nil)
			assert.ErrorIs(t, err, exchange.ErrStale)
			assert.ErrorIs(t, err, exchange.ErrNotPlaced)
		}
		require.Len(t, s.seen, 1)
		assert.Equal(t, 100*time.Millisecond, stamped(s.seen[0]).Sub(now))
	})
}

func TestOrdersThatCannotBeSentInTimeDrawNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{}, reply(200, success))
		ep := &Endpoint{Method: "POST", Path: "/", Limits: []Limit{{Name: "orders", Max: 5, Per: time.Second}}}
		var wg sync.WaitGroup
		for range 200 {
			wg.Go(func() {
				if err := c.Do(t.Context(), ep, Request{NotBefore: time.Now(), Deadline: time.Now().Add(15 * time.Second)}, nil); err != nil {
					assert.ErrorIs(t, err, exchange.ErrRateLimited)
				}
			})
		}
		wg.Wait()
		assert.InDelta(t, 60, len(s.seen), 4)
	})
}

func TestTheReadsOfACancelGoFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := scripted(t, exchange.Config{}, reply(200, success))
		ep := &Endpoint{Method: "GET", Path: "/", Limits: []Limit{{Name: "all", Max: 5, Per: time.Second}}}
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() { assert.NoError(t, c.Do(t.Context(), ep, Request{}, nil)) })
		}
		synctest.Wait()
		start := time.Now()
		assert.NoError(t, c.Do(urgent.Mark(t.Context()), ep, Request{}, nil))
		assert.Zero(t, time.Since(start))
		wg.Wait()
	})
}

func TestASlowSignerCannotSendAnOrderLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{Signer: auth.SignerFunc(func(context.Context, *auth.Request) error {
			time.Sleep(20 * time.Second)
			return nil
		})})
		assert.ErrorIs(t, c.Do(t.Context(), write, Request{NotBefore: time.Now(), Deadline: time.Now().Add(15 * time.Second)}, nil), exchange.ErrStale)
		assert.Empty(t, s.seen)
	})
}

func stall[T any](ctx context.Context) (zero T, err error) {
	<-ctx.Done()
	return zero, ctx.Err()
}

func TestAStalledClockOrEarlyRenewalLeavesTimeForTheCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := scripted(t, exchange.Config{})
		c.provider.Clock = func(ctx context.Context, _ *Client) (time.Time, error) { return stall[time.Time](ctx) }
		bearer := &Bearer{Life: time.Hour, Fetch: func(context.Context) (string, error) { return "old", nil }}
		_, _ = bearer.Token(t.Context())
		bearer.Fetch = stall[string]
		time.Sleep(56 * time.Minute)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		for range 10 {
			assert.True(t, c.Now(ctx).Equal(time.Now()))
		}
		token, err := bearer.Token(ctx)
		assert.Equal(t, []any{"old", nil, nil}, []any{token, err, ctx.Err()})
	})
}

func TestTooManyOrdersPauseOnlyOrders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := scripted(t, exchange.Config{}, reply(429, `{"code":"fast"}`, "Retry-After", "3600"), reply(200, success))
		order := &Endpoint{Method: "POST", Path: "/", Limits: []Limit{{Name: "orders", Max: 100, Per: time.Second, ByAccount: true, Codes: "fast"}}}
		for range 2 {
			assert.ErrorIs(t, c.Do(t.Context(), order, Request{}, nil), exchange.ErrRateLimited)
		}
		assert.NoError(t, c.Do(t.Context(), write, Request{}, nil))
		assert.Len(t, s.seen, 2)
	})
}
