package flight

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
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
