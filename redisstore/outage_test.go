package redisstore_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/tracker"
	"github.com/bourse/bourse/wxauth"
)

var (
	_ wxauth.Store  = (*redisstore.Store)(nil)
	_ tracker.Store = (*redisstore.TrackerStore)(nil)

	errRefused = errors.New("connection refused")
)

// deadRedis answers every command with errRefused, after a delay that no context cuts short. It opens no socket.
type deadRedis struct {
	delay time.Duration
	calls atomic.Int32
}

func (d *deadRedis) DialHook(next redis.DialHook) redis.DialHook { return next }

func (d *deadRedis) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (d *deadRedis) ProcessHook(redis.ProcessHook) redis.ProcessHook {
	return func(context.Context, redis.Cmder) error {
		d.calls.Add(1)
		time.Sleep(d.delay)
		return errRefused
	}
}

func (d *deadRedis) client(t *testing.T) *redis.Client {
	client := redis.NewClient(&redis.Options{
		Dialer: func(context.Context, string, string) (net.Conn, error) { return nil, errRefused },
	})
	client.AddHook(d)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func newLimiter(t *testing.T, client redis.UniversalClient, opts redisstore.LimiterOptions) *redisstore.Limiter {
	limiter, err := redisstore.NewLimiter(client, opts)
	require.NoError(t, err)
	return limiter
}

func cost(bucket string, weight, limit int, per time.Duration) []exchange.Cost {
	return []exchange.Cost{{Bucket: bucket, Weight: weight, Limit: limit, Per: per}}
}

func urgent(costs []exchange.Cost) []exchange.Cost {
	costs[0].Urgent = true
	return costs
}

func retryAfter(t *testing.T, err error) time.Duration {
	t.Helper()
	require.ErrorIs(t, err, exchange.ErrRateLimited)
	var e *exchange.Error
	require.ErrorAs(t, err, &e)
	assert.True(t, e.NoEffect)
	return e.RetryAfter
}

type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buf.Write(p)
}

func (l *logBuffer) count(text string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.buf.String(), text)
}

func (l *logBuffer) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func TestOnlyTheFirstCallWaitsForAHungRedis(t *testing.T) {
	dead, log := &deadRedis{delay: time.Minute}, new(logBuffer)
	client := dead.client(t)
	synctest.Test(t, func(t *testing.T) {
		limiter, start := newLimiter(t, client, redisstore.LimiterOptions{Logger: log.logger()}), time.Now()
		for range 100 {
			require.NoError(t, limiter.Wait(t.Context(), cost("b", 1, 1000, time.Second)))
			time.Sleep(100 * time.Millisecond)
		}
		assert.Equal(t, time.Second+10*time.Second, time.Since(start))
		assert.InDelta(t, 6, dead.calls.Load(), 1, "a probe takes a second, and the next comes a second later")
		assert.Equal(t, 1, log.count("Redis is down"))
		assert.Equal(t, 1, log.count("no answer within 1s"))
		time.Sleep(dead.delay)
	})
}

func TestShortDeadlinesDoNotHideAnOutage(t *testing.T) {
	dead := &deadRedis{delay: time.Minute}
	client := dead.client(t)
	synctest.Test(t, func(t *testing.T) {
		limiter := newLimiter(t, client, redisstore.LimiterOptions{})
		for i := range 5 {
			ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
			if err := limiter.Wait(ctx, urgent(cost("b", 1, 10, time.Second))); i < 3 {
				assert.ErrorIs(t, err, context.DeadlineExceeded)
			} else {
				assert.NoError(t, err)
			}
			cancel()
		}
		time.Sleep(dead.delay)
	})
}

func TestFallbackStillLimitsAndPauses(t *testing.T) {
	client := new(deadRedis).client(t)
	synctest.Test(t, func(t *testing.T) {
		limiter, ctx := newLimiter(t, client, redisstore.LimiterOptions{}), t.Context()
		require.NoError(t, limiter.Used(ctx, cost("b", 8, 10, time.Hour)))
		require.NoError(t, limiter.Wait(ctx, cost("b", 1, 10, time.Hour)))
		assert.Greater(t, retryAfter(t, limiter.Wait(ctx, cost("b", 1, 10, time.Hour))), 59*time.Minute)
		assert.NoError(t, limiter.Wait(ctx, urgent(cost("b", 1, 10, time.Hour))), "a cancel goes out")

		require.NoError(t, limiter.Pause(ctx, "ban", 2*time.Minute))
		require.NoError(t, limiter.Pause(ctx, "ban", time.Second))
		assert.Equal(t, 2*time.Minute, retryAfter(t, limiter.Wait(ctx, urgent(cost("ban", 0, 0, 0)))))
		time.Sleep(110 * time.Second)
		start := time.Now()
		require.NoError(t, limiter.Wait(ctx, cost("ban", 0, 0, 0)))
		assert.Equal(t, 10*time.Second, time.Since(start))
	})
}

func TestFailClosedRefusesAndSaysWhy(t *testing.T) {
	dead := new(deadRedis)
	client := dead.client(t)
	synctest.Test(t, func(t *testing.T) {
		limiter, ctx := newLimiter(t, client, redisstore.LimiterOptions{FailClosed: true}), t.Context()
		for _, err := range []error{
			limiter.Wait(ctx, urgent(cost("b", 1, 10, time.Second))),
			limiter.Used(ctx, cost("b", 1, 10, time.Second)),
			limiter.Pause(ctx, "ban", time.Minute),
		} {
			assert.ErrorIs(t, err, exchange.ErrUnavailable)
			assert.ErrorIs(t, err, errRefused)
		}
		assert.EqualValues(t, 1, dead.calls.Load())
		assert.Equal(t, time.Minute, retryAfter(t, limiter.Wait(ctx, cost("ban", 0, 0, 0))))
	})
}

func TestStoreFailsClosed(t *testing.T) {
	store, err := redisstore.NewStore(new(deadRedis).client(t), redisstore.StoreOptions{})
	require.NoError(t, err)
	assert.ErrorIs(t, store.Put(t.Context(), "key", []byte("value"), time.Minute), errRefused)
	_, err = store.Take(t.Context(), "key")
	assert.ErrorIs(t, err, errRefused)
}

func TestATrackersStoreSaysAtOnceThatRedisIsDown(t *testing.T) {
	client := new(deadRedis).client(t)
	synctest.Test(t, func(t *testing.T) {
		store, err := redisstore.NewTrackerStore(client, redisstore.TrackerOptions{})
		require.NoError(t, err)
		start := time.Now()
		_, err = store.Lock(t.Context())
		assert.ErrorIs(t, err, errRefused)
		assert.LessOrEqual(t, time.Since(start), time.Second)
		assert.ErrorContains(t, store.Write(t.Context(), nil), "not locked")
	})
}

func TestBadInputNeverReachesRedis(t *testing.T) {
	dead := new(deadRedis)
	client := dead.client(t)
	_, err := redisstore.NewLimiter(nil, redisstore.LimiterOptions{})
	assert.ErrorContains(t, err, "client is nil")
	_, err = redisstore.NewLimiter(client, redisstore.LimiterOptions{Timeout: -1})
	assert.ErrorContains(t, err, "timeout")
	_, err = redisstore.NewStore(client, redisstore.StoreOptions{Prefix: "app{}:"})
	assert.ErrorContains(t, err, "braces")
	_, err = redisstore.NewStore(client, redisstore.StoreOptions{MaxLogins: -1})
	assert.ErrorContains(t, err, "MaxLogins")
	for message, opts := range map[string]redisstore.TrackerOptions{
		"braces": {Name: "{bot}"}, "lease is 10ns": {Lease: 10}, "Replicas": {Replicas: -1},
	} {
		_, err = redisstore.NewTrackerStore(client, opts)
		assert.ErrorContains(t, err, message)
	}

	store, err := redisstore.NewStore(client, redisstore.StoreOptions{})
	require.NoError(t, err)
	assert.ErrorContains(t, store.Put(t.Context(), "key", nil, 0), "TTL")

	limiter := newLimiter(t, client, redisstore.LimiterOptions{})
	assert.ErrorIs(t, limiter.Wait(t.Context(), cost("b", 11, 10, time.Second)), exchange.ErrInvalid)
	assert.NoError(t, limiter.Wait(t.Context(), nil))
	assert.NoError(t, limiter.Pause(t.Context(), "b", -time.Second))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	assert.ErrorIs(t, limiter.Wait(cancelled, cost("b", 1, 10, time.Second)), context.Canceled)
	assert.Zero(t, dead.calls.Load())
}
