//go:build integration

package redisstore_test

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
)

// strict makes a Limiter that cannot pass a test by falling back.
func strict(t *testing.T, client redis.UniversalClient) *redisstore.Limiter {
	return newLimiter(t, client, redisstore.LimiterOptions{FailClosed: true, Timeout: patience})
}

func TestLimiterKeepsTheRulesOfTheInProcessOne(t *testing.T) {
	const hour = time.Hour
	type step struct {
		costs, used []exchange.Cost
		pause       time.Duration // of the bucket "a"
		retryAfter  time.Duration
	}
	stories := map[string][]step{
		"the last tenth is for the urgent": {
			{costs: cost("a", 90, 100, hour)},
			{costs: cost("a", 1, 100, hour), retryAfter: hour},
			{costs: urgent(cost("a", 10, 100, hour))},
			{costs: urgent(cost("a", 1, 100, hour)), retryAfter: hour},
		},
		"a small limit keeps one": {
			{costs: cost("a", 4, 5, hour)},
			{costs: cost("a", 1, 5, hour), retryAfter: hour},
			{costs: urgent(cost("a", 1, 5, hour))},
		},
		"the whole limit fits only an empty bucket": {
			{costs: cost("a", 100, 100, hour)},
			{costs: cost("b", 1, 1, hour)},
			{costs: cost("c", 1, 100, hour)},
			{costs: cost("c", 95, 100, hour), retryAfter: hour},
		},
		"all costs are drawn or none": {
			{costs: cost("b", 9, 10, hour)},
			{costs: slices.Concat(cost("a", 9, 10, hour), cost("b", 1, 10, hour), cost("c", 9, 10, hour)), retryAfter: hour},
			{costs: slices.Concat(cost("a", 9, 10, hour), cost("c", 9, 10, hour))},
			{costs: cost("c", 1, 10, hour), retryAfter: hour},
		},
		"no limit means only the pause, which never shortens": {
			{costs: cost("a", 1000, 0, hour)},
			{pause: hour},
			{pause: time.Second},
			{costs: slices.Concat(cost("b", 9, 10, hour), cost("a", 0, 0, 0)), retryAfter: hour},
			{costs: urgent(cost("a", 1, 10, hour)), retryAfter: hour},
			{costs: cost("b", 9, 10, hour)},
		},
		"a pause of over ten seconds is not sat out": {
			{pause: time.Minute},
			{costs: cost("a", 0, 0, 0), retryAfter: time.Minute},
		},
		"usage raises the count and never lowers it": {
			{costs: cost("a", 30, 100, hour)},
			{used: cost("a", 80, 100, hour)},
			{used: cost("a", 5, 100, hour)},
			{costs: cost("a", 10, 100, hour)},
			{costs: cost("a", 1, 100, hour), retryAfter: hour},
		},
	}
	client := startRedis(t).client()
	for name, steps := range stories {
		run := func(t *testing.T, next func() exchange.UsageLimiter) {
			for i, step := range steps {
				switch limiter := next(); {
				case step.pause > 0:
					require.NoError(t, limiter.Pause(t.Context(), "a", step.pause))
				case step.used != nil:
					require.NoError(t, limiter.Used(t.Context(), step.used))
				case step.retryAfter == 0:
					require.NoError(t, limiter.Wait(t.Context(), step.costs), "step %d", i)
				default:
					got := retryAfter(t, limiter.Wait(t.Context(), step.costs))
					assert.InEpsilon(t, step.retryAfter, got, 0.1, "step %d", i)
				}
			}
		}
		t.Run(name+"/in process", func(t *testing.T) {
			local := exchange.NewLimiter(nil).(exchange.UsageLimiter)
			run(t, func() exchange.UsageLimiter { return local })
		})
		t.Run(name+"/a new Limiter for each step", func(t *testing.T) {
			require.NoError(t, client.FlushAll(t.Context()).Err())
			run(t, func() exchange.UsageLimiter { return strict(t, client) })
		})
	}
}

func TestCostsOnOneBucketAddUp(t *testing.T) {
	limiter, five := strict(t, startRedis(t).client()), cost("a", 5, 20, time.Hour)
	require.NoError(t, limiter.Wait(t.Context(), slices.Concat(cost("a", 0, 0, 0), five, five)))
	retryAfter(t, limiter.Wait(t.Context(), slices.Concat(five, five)))
	assert.NoError(t, limiter.Wait(t.Context(), five))
}

func TestWaitThatWouldPassTheDeadlineFailsAtOnce(t *testing.T) {
	limiter := strict(t, startRedis(t).client())
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	require.NoError(t, limiter.Wait(ctx, cost("a", 1, 1, time.Minute)))
	assert.InEpsilon(t, time.Minute, retryAfter(t, limiter.Wait(ctx, cost("a", 1, 1, time.Minute))), 0.1)
	assert.NoError(t, ctx.Err())
}

func TestShortPauseIsSatOutByOthers(t *testing.T) {
	client := startRedis(t).client()
	require.NoError(t, strict(t, client).Pause(t.Context(), "a", 200*time.Millisecond))
	require.NoError(t, strict(t, client).Wait(t.Context(), cost("a", 0, 0, 0)))
	assert.Less(t, client.PTTL(t.Context(), "bourse:{limit}:v1:pause:a").Val(), time.Millisecond)

	require.NoError(t, strict(t, client).Pause(t.Context(), "a", math.MaxInt64))
	assert.Greater(t, retryAfter(t, strict(t, client).Wait(t.Context(), cost("a", 0, 0, 0))), 24*time.Hour)
}

func TestLightRequestsDoNotStarveAHeavyOne(t *testing.T) {
	const per = 200 * time.Millisecond
	limiter := strict(t, startRedis(t).client())
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	var passed atomic.Int32
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for limiter.Wait(ctx, cost("a", 1, 50, per)) == nil {
				passed.Add(1)
			}
		})
	}
	require.Eventually(t, func() bool { return passed.Load() > 50 }, patience, tick)
	assert.NoError(t, limiter.Wait(ctx, cost("a", 45, 50, per)))
	assert.NoError(t, limiter.Wait(ctx, urgent(cost("a", 1, 50, per))))
	cancel()
	wg.Wait()
}

func TestWaitersOnSeveralBucketsAllGetThrough(t *testing.T) {
	limiter := strict(t, startRedis(t).client())
	a, b := cost("a", 1, 2, 30*time.Millisecond), cost("b", 1, 2, 45*time.Millisecond)
	var wg sync.WaitGroup
	for _, costs := range [][]exchange.Cost{a, b, slices.Concat(a, b), slices.Concat(b, a)} {
		wg.Go(func() {
			for range 8 {
				assert.NoError(t, limiter.Wait(t.Context(), costs))
			}
		})
	}
	wg.Wait()
}

func TestEveryKeyExpiresAndStaysSmall(t *testing.T) {
	s, ctx := startRedis(t), t.Context()
	client := s.client()
	limiter := newLimiter(t, client, redisstore.LimiterOptions{Prefix: "bot:", Timeout: patience})
	require.NoError(t, limiter.Wait(ctx, slices.Concat(cost("a", 1, 10, time.Hour), cost("only-checked", 0, 0, 0))))
	require.NoError(t, limiter.Used(ctx, cost("b", 5, 10, 24*time.Hour)))
	require.NoError(t, limiter.Pause(ctx, "c", 10*time.Minute))
	s.assertKeys(map[string]time.Duration{
		"bot:{limit}:v1:window:a": time.Hour, "bot:{limit}:v1:window:b": 24 * time.Hour,
		"bot:{limit}:v1:pause:c": 10 * time.Minute,
	})

	for range 3000 {
		require.NoError(t, limiter.Wait(ctx, cost("busy", 1, 1e9, 100*time.Millisecond)))
		require.LessOrEqual(t, client.HLen(ctx, "bot:{limit}:v1:window:busy").Val(), int64(52))
	}
}

func TestVersion1LimiterKeysStillHold(t *testing.T) {
	s, ctx := startRedis(t), t.Context()
	s.load("limiter-v1.json")
	limiter, untilThen := strict(t, s.client()), time.Until(time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC))

	// Of the three draws, the one of 40 has expired.
	require.NoError(t, limiter.Wait(ctx, cost("demo:weight", 5, 100, time.Hour)))
	for _, costs := range [][]exchange.Cost{cost("demo:weight", 6, 100, time.Hour), cost("demo:ban", 0, 0, 0)} {
		assert.InDelta(t, untilThen, retryAfter(t, limiter.Wait(ctx, costs)), float64(time.Minute))
	}
}

func TestLimiterOutlivesARestartOfRedis(t *testing.T) {
	s, ctx, log := startRedis(t), t.Context(), new(logBuffer)
	other := strict(t, s.client())
	limiter := newLimiter(t, s.client(), redisstore.LimiterOptions{Logger: log.logger(), Timeout: patience})
	require.NoError(t, other.Wait(ctx, cost("a", 80, 100, time.Hour)))
	require.NoError(t, other.Pause(ctx, "seen", time.Hour))
	require.NoError(t, limiter.Wait(ctx, cost("a", 10, 100, time.Hour)))
	retryAfter(t, limiter.Wait(ctx, cost("seen", 0, 0, 0)))

	s.stop()
	retryAfter(t, limiter.Wait(ctx, cost("a", 1, 100, time.Hour))) // the other's 80 still count
	retryAfter(t, limiter.Wait(ctx, cost("seen", 0, 0, 0)))
	assert.NoError(t, limiter.Wait(ctx, urgent(cost("a", 1, 100, time.Hour))), "a cancel goes out")
	assert.NoError(t, limiter.Pause(ctx, "met while down", time.Hour))
	assert.ErrorIs(t, other.Wait(ctx, cost("b", 0, 0, 0)), exchange.ErrUnavailable)

	s.start()
	require.Eventually(t, func() bool {
		return limiter.Wait(ctx, cost("b", 0, 0, 0)) == nil && log.count("Redis is back") == 1 &&
			other.Wait(ctx, cost("b", 0, 0, 0)) == nil
	}, patience, tick)
	assert.Equal(t, 1, log.count("Redis is down"))
	for _, bucket := range []string{"seen", "met while down"} {
		assert.InEpsilon(t, time.Hour, retryAfter(t, strict(t, s.client()).Wait(ctx, cost(bucket, 0, 0, 0))), 0.1)
	}
}
