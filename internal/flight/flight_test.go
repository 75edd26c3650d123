package flight

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/internal/urgent"
)

func TestARunOutlivesItsStarter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Group[int]
		runs := 0
		job := func(ctx context.Context) (int, error) {
			runs++
			time.Sleep(time.Minute)
			return 7, ctx.Err()
		}
		var wg sync.WaitGroup
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_, err := g.Do(ctx, job)
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		})
		synctest.Wait()
		n, err := g.Do(t.Context(), job)
		wg.Wait()
		assert.NoError(t, err)
		assert.Equal(t, []int{7, 1}, []int{n, runs})
	})
}

func TestARunEndsWhenNobodyWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Group[int]
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		ended := make(chan struct{})
		_, err := g.Do(ctx, func(ctx context.Context) (int, error) {
			<-ctx.Done()
			close(ended)
			return 0, ctx.Err()
		})
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		<-ended

		n, err := g.Do(t.Context(), func(context.Context) (int, error) { return 2, nil })
		assert.NoError(t, err)
		assert.Equal(t, 2, n)
	})
}

func TestAPanicReachesEveryCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var outer, inner Group[int]
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				assert.PanicsWithValue(t, "boom", func() {
					_, _ = outer.Do(t.Context(), func(ctx context.Context) (int, error) {
						return inner.Do(ctx, func(context.Context) (int, error) {
							time.Sleep(time.Second)
							panic("boom")
						})
					})
				})
			})
		}
		wg.Wait()

		_, err := outer.Do(t.Context(), func(context.Context) (int, error) {
			runtime.Goexit()
			return 1, nil
		})
		assert.ErrorIs(t, err, errExited)
	})
}

func TestClassesGoDownAndDelaysComeUpThroughNestedLoads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		errLimited := errors.New("limited")
		var outer, inner Group[urgent.Class]
		load := func(ctx context.Context) (urgent.Class, error) {
			return outer.Do(ctx, func(ctx context.Context) (urgent.Class, error) {
				return inner.Do(ctx, func(ctx context.Context) (urgent.Class, error) {
					class, raised := urgent.Watch(ctx)
					urgent.Report(ctx, urgent.Delay{Class: class, Until: time.Now().Add(time.Minute), Err: errLimited})
					<-raised
					return urgent.ClassOf(ctx), nil
				})
			})
		}
		start := time.Now()
		var wg sync.WaitGroup
		wg.Go(func() {
			_, err := load(t.Context())
			assert.NoError(t, err, "a patient reader gains from the cancel")
		})
		synctest.Wait()

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := load(ctx)
		assert.ErrorIs(t, err, errLimited)
		class, err := load(urgent.Mark(ctx))
		assert.NoError(t, err)
		assert.Equal(t, urgent.Urgent, class)
		wg.Wait()
		assert.Zero(t, time.Since(start))
	})
}
