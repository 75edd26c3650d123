package budget

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/internal/urgent"
)

type refusedError struct{ Refusal }

func (r refusedError) Error() string { return fmt.Sprintf("%+v", r.Refusal) }

func refuse(r Refusal) error { return refusedError{r} }

func refusalOf(t *testing.T, err error) Refusal {
	t.Helper()
	r, ok := errors.AsType[refusedError](err)
	require.True(t, ok, "want a refusal, got %v", err)
	return r.Refusal
}

func cost(bucket string, weight, limit int, per time.Duration, class urgent.Class) []Cost {
	return []Cost{{
		Bucket: bucket, Weight: weight, Limit: limit, Per: per, Urgent: class == urgent.Urgent, Trading: class == urgent.Trading,
	}}
}

// inBoth runs a test under a fake clock, on a limiter by itself and on one with a store, since the rules are the same.
func inBoth(t *testing.T, test func(*testing.T, *Limiter)) {
	t.Run("in process", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, New(Options{Refuse: refuse})) })
	})
	t.Run("with a store", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, New(Options{Refuse: refuse, Store: newMemoryStore(0)})) })
	})
}

// fill draws until a draw would have to wait, and gives how many passed.
func fill(t *testing.T, l *Limiter, costs func() []Cost) int {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
	defer cancel()
	passed := 0
	for l.Wait(ctx, costs()) == nil {
		passed++
	}
	return passed
}

func TestEachClassHasItsShare(t *testing.T) {
	for limit, want := range map[int][]int{6000: {5400, 300, 300}, 100: {90, 5, 5}, 20: {18, 1, 1}, 5: {4, 0, 1}, 1: {1, 0, 0}} {
		inBoth(t, func(t *testing.T, l *Limiter) {
			var got []int
			for class := range urgent.Class(urgent.Classes) {
				got = append(got, fill(t, l, func() []Cost { return cost("a", 1, limit, time.Minute, class) }))
			}
			assert.Equal(t, want, got)
		})
	}
}

func TestWaitersGoByClassAndThenByArrival(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		require.NoError(t, l.Wait(t.Context(), cost("a", 1, 1, time.Second, urgent.Reading)))
		passed := make(chan int, 6)
		for i := range cap(passed) {
			go func() {
				// Each names a bucket of its own too, so that no two share a lane.
				costs := append(cost("a", 1, 1, time.Second, urgent.Class(i%3)), Cost{Bucket: strconv.Itoa(i)})
				assert.NoError(t, l.Wait(t.Context(), costs))
				passed <- i
			}()
			synctest.Wait()
		}
		for _, want := range []int{2, 5, 1, 4, 0, 3} {
			assert.Equal(t, want, <-passed)
		}
	})
}

func TestAWaiterHoldsUpOnlyTheBucketsThatItIsShortOf(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		both := func() []Cost {
			return slices.Concat(cost("orders", 1, 1, time.Second, urgent.Trading), cost("weight", 1, 20, time.Second, urgent.Trading))
		}
		var wg sync.WaitGroup
		for range 30 {
			wg.Go(func() { assert.NoError(t, l.Wait(t.Context(), both())) })
		}
		synctest.Wait()
		assert.Equal(t, 17, fill(t, l, func() []Cost { return cost("weight", 1, 20, time.Second, urgent.Reading) }))
		wg.Wait()
	})
}

func TestAWaiterWhoIsOvertakenFailsForRateByItsDeadline(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		require.NoError(t, l.Wait(t.Context(), cost("a", 1, 1, time.Second, urgent.Reading)))
		var wg sync.WaitGroup
		for _, patience := range []time.Duration{time.Minute, 4 * time.Second} {
			wg.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), patience)
				defer cancel()
				err := l.Wait(ctx, cost("a", 1, 1, time.Second, urgent.Reading))
				if patience == time.Minute {
					assert.NoError(t, err)
					return
				}
				assert.Positive(t, refusalOf(t, err).RetryAfter)
				assert.NoError(t, ctx.Err())
			})
			synctest.Wait()
		}
		for range 10 {
			wg.Go(func() { assert.NoError(t, l.Wait(t.Context(), cost("a", 1, 1, time.Second, urgent.Trading))) })
		}
		wg.Wait()
	})
}

func TestThoseBehindAWaiterWhoLeavesGoOn(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		require.NoError(t, l.Wait(t.Context(), cost("a", 10, 100, 30*time.Second, urgent.Reading)))
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(100*time.Millisecond, cancel)
		go func() {
			assert.ErrorIs(t, l.Wait(ctx, cost("a", 85, 100, 30*time.Second, urgent.Reading)), context.Canceled)
		}()
		synctest.Wait()
		start := time.Now()
		require.NoError(t, l.Wait(t.Context(), cost("a", 1, 100, 30*time.Second, urgent.Reading)))
		assert.Equal(t, 100*time.Millisecond+moment, time.Since(start))
	})
}

func TestABanEmptiesTheQueueAtOnce(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		require.NoError(t, l.Wait(t.Context(), cost("a", 1, 1, time.Second, urgent.Reading)))
		start := time.Now()
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() {
				err := l.Wait(t.Context(), append(cost("a", 1, 1, time.Second, urgent.Reading), Cost{Bucket: "host"}))
				assert.Equal(t, time.Hour, refusalOf(t, err).RetryAfter)
			})
		}
		synctest.Wait()
		require.NoError(t, l.Pause(t.Context(), "host", time.Hour))
		wg.Wait()
		assert.Zero(t, time.Since(start))
	})
}

func TestCostsOnOneBucketAreSummed(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		twice := func(weight, limit int) []Cost {
			return slices.Repeat(cost("a", weight, limit, time.Hour, urgent.Reading), 2)
		}
		assert.True(t, refusalOf(t, l.Wait(t.Context(), twice(60, 100))).Invalid)
		assert.True(t, refusalOf(t, l.Wait(t.Context(), twice(math.MaxInt, math.MaxInt))).Invalid)
		assert.Equal(t, 2, fill(t, l, func() []Cost { return twice(20, 100) }))
	})
}

// fixed is a cost on a provider whose clock is this far ahead of ours.
func fixed(weight, limit int, per, ahead time.Duration) []Cost {
	costs := cost("a", weight, limit, per, urgent.Urgent)
	costs[0].At = time.Now().Add(ahead)
	return costs
}

func TestAFixedWindowEndsWhenTheProvidersDoes(t *testing.T) {
	const day = 24 * time.Hour
	inBoth(t, func(t *testing.T, l *Limiter) {
		ahead := day - time.Minute // the fake clock starts at midnight
		require.NoError(t, l.Used(t.Context(), fixed(200_000, 200_000, day, ahead)))
		start := time.Now()
		require.NoError(t, l.Wait(t.Context(), fixed(1, 200_000, day, ahead)))
		assert.Equal(t, time.Minute+2*maxSkew, time.Since(start))
	})
}

func TestAFixedWindowEndsWhileTheMachineIsSuspended(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(Options{Refuse: refuse})
		assert.Equal(t, 10, fill(t, l, func() []Cost { return fixed(1, 10, time.Hour, 0) }))
		assert.Equal(t, 0, fill(t, l, func() []Cost { return fixed(1, 10, time.Hour, 30*time.Minute) }))
		assert.Equal(t, 10, fill(t, l, func() []Cost { return fixed(1, 10, time.Hour, 61*time.Minute) }))
	})
}

func TestNoFixedWindowHoldsMoreThanTheLimit(t *testing.T) {
	const ahead, per, travel = 3700 * time.Millisecond, 10 * time.Second, 150 * time.Millisecond
	inBoth(t, func(t *testing.T, l *Limiter) {
		var mu sync.Mutex
		windows := map[time.Time]int{}
		var wg sync.WaitGroup
		random := rand.New(rand.NewPCG(1, 2))
		for range 600 {
			time.Sleep(time.Duration(random.Int64N(int64(400 * time.Millisecond))))
			wg.Go(func() {
				assert.NoError(t, l.Wait(t.Context(), fixed(1, 40, per, ahead)))
				mu.Lock()
				defer mu.Unlock()
				windows[time.Now().Add(ahead+travel).Truncate(per)]++
			})
		}
		wg.Wait()
		for start, count := range windows {
			assert.LessOrEqual(t, count, 40, start)
		}
		assert.LessOrEqual(t, len(windows), 17, "the windows are well used")
	})
}

func TestADecayingCounterNeverOverflowsAndIsWellUsed(t *testing.T) {
	const most, decay = 15, 3 * time.Second
	inBoth(t, func(t *testing.T, l *Limiter) {
		start := time.Now()
		level, last, total := 0.0, start, 0
		for i := range 100 {
			weight := 1 + 3*(i%2)
			costs := cost("a", weight, most, most*decay, urgent.Urgent)
			costs[0].Decay = decay
			require.NoError(t, l.Wait(t.Context(), costs))
			assert.LessOrEqual(t, time.Since(last), 4*decay+time.Second, "a sliding window would wait far longer")
			level = max(level-float64(time.Since(last))/float64(decay), 0) + float64(weight)
			require.LessOrEqual(t, level, float64(most))
			last = time.Now()
			total += weight
		}
		assert.InDelta(t, time.Duration(total-most)*decay, time.Since(start), float64(time.Second))
	})
}

// crowd sends n callers through a budget of 100 a second.
func crowd(t testing.TB, l *Limiter, n int) {
	var wg sync.WaitGroup
	for range n {
		wg.Go(func() {
			assert.NoError(t, l.Wait(context.Background(), cost("a", 1, 100, time.Second, urgent.Reading)))
		})
	}
	wg.Wait()
}

func TestTheWorkIsLinearInTheWaiters(t *testing.T) {
	inBoth(t, func(t *testing.T, l *Limiter) {
		crowd(t, l, 5000)
		l.mu.Lock()
		defer l.mu.Unlock()
		assert.Less(t, l.queue.looks, 4*5000)
		assert.Empty(t, l.queue.lanes)
		assert.Zero(t, l.buckets["a"].claimed)
	})
}

func TestIdleBucketsAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(Options{Refuse: refuse})
		require.NoError(t, l.Pause(t.Context(), "banned", 24*time.Hour))
		require.NoError(t, l.Wait(t.Context(), cost("daily", 1, 1, 24*time.Hour, urgent.Reading)))
		for i := range 5 * minSweep {
			require.NoError(t, l.Wait(t.Context(), cost(strconv.Itoa(i), 1, 10, time.Second, urgent.Reading)))
			time.Sleep(time.Second)
		}
		assert.LessOrEqual(t, len(l.buckets), minSweep)
		refusalOf(t, l.Wait(t.Context(), []Cost{{Bucket: "banned"}}))
		refusalOf(t, l.Wait(t.Context(), cost("daily", 1, 1, 24*time.Hour, urgent.Reading)))
	})
}

func TestARequestThatFitsAllocatesNothing(t *testing.T) {
	l, costs := New(Options{Refuse: refuse}), cost("a", 1, 1e9, time.Hour, urgent.Reading)
	assert.Zero(t, testing.AllocsPerRun(100, func() { _ = l.Wait(context.Background(), costs) }))
}
