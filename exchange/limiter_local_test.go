package exchange_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func cost(bucket string, weight int, urgent bool) []exchange.Cost {
	return []exchange.Cost{{Bucket: bucket, Weight: weight, Limit: 20, Per: time.Second, Urgent: urgent}}
}

func TestNoWindowHoldsMoreThanTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := exchange.NewLimiter(nil)
		var mu sync.Mutex
		var units []time.Time // one for each unit of weight
		var wg sync.WaitGroup
		start := time.Now()
		for i := range 150 {
			wg.Go(func() {
				time.Sleep(time.Duration(i) * 7 * time.Millisecond)
				weight := 1 + i%3
				assert.NoError(t, l.Wait(t.Context(), append(cost("a", weight, i%10 == 0), cost("b", 1, i%10 == 0)...)))
				mu.Lock()
				defer mu.Unlock()
				units = append(units, slices.Repeat([]time.Time{time.Now()}, weight)...)
			})
		}
		wg.Wait()
		for i := 20; i < len(units); i++ {
			require.GreaterOrEqual(t, units[i].Sub(units[i-20]), time.Second)
		}
		assert.Less(t, time.Since(start), 20*time.Second, "300 units at 18 a second")
	})
}

func TestACancelDoesNotWaitBehindReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := exchange.NewLimiter(nil)
		var wg sync.WaitGroup
		for range 200 {
			wg.Go(func() { assert.NoError(t, l.Wait(t.Context(), cost("a", 1, false))) })
		}
		synctest.Wait()
		start := time.Now()
		require.NoError(t, l.Wait(t.Context(), cost("a", 2, true)))
		assert.Zero(t, time.Since(start))
		wg.Wait()
	})
}

func TestAHeavyRequestIsNotStarved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := exchange.NewLimiter(nil)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() {
			for l.Wait(ctx, cost("a", 1, false)) == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}()
		time.Sleep(5 * time.Second)
		start := time.Now()
		require.NoError(t, l.Wait(ctx, cost("a", 15, false)))
		assert.Less(t, time.Since(start), 3*time.Second)
		cancel()
		time.Sleep(time.Second)
	})
}

func TestAWaitThatCannotEndInTimeFailsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := exchange.NewLimiter(nil)
		start := time.Now()
		require.NoError(t, l.Wait(t.Context(), cost("a", 20, false)))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		e, _ := errors.AsType[*exchange.Error](l.Wait(ctx, append(cost("b", 18, false), cost("a", 1, false)...)))
		assert.ErrorIs(t, e, exchange.ErrRateLimited)
		assert.GreaterOrEqual(t, e.RetryAfter, time.Second)
		assert.NoError(t, l.Wait(ctx, cost("b", 18, false)), "the failed wait drew nothing")

		daily := []exchange.Cost{{Bucket: "day", Weight: 1, Limit: 1, Per: 24 * time.Hour}}
		assert.NoError(t, l.Wait(context.Background(), daily))
		assert.ErrorIs(t, l.Wait(context.Background(), daily), exchange.ErrRateLimited)
		assert.ErrorIs(t, l.Wait(ctx, cost("c", 21, false)), exchange.ErrInvalid)
		assert.Zero(t, time.Since(start))
	})
}

func TestAPauseHoldsEveryoneAndIsNeverShortened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := exchange.NewLimiter(nil)
		start := time.Now()
		require.NoError(t, l.Pause(t.Context(), "a", 15*time.Second))
		require.NoError(t, l.Pause(t.Context(), "a", time.Second))
		assert.ErrorIs(t, l.Wait(t.Context(), cost("a", 1, true)), exchange.ErrRateLimited)
		time.Sleep(6 * time.Second)
		assert.NoError(t, l.Wait(t.Context(), []exchange.Cost{{Bucket: "a"}}))
		assert.Equal(t, 15*time.Second, time.Since(start))
	})
}
