package httpx

import (
	"context"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

// serialClient numbers its requests as it signs them.
func serialClient(t *testing.T, answer step) (*Client, *script) {
	var nonce atomic.Int64
	c, s := scripted(t, exchange.Config{Signer: auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		r.SetHeader("Nonce", strconv.FormatInt(nonce.Add(1), 10))
		return nil
	})}, answer)
	c.provider.Serial = true
	return c, s
}

// slowly takes as long to answer as the request's query says.
func slowly(r *http.Request) (*http.Response, error) {
	d, _ := time.ParseDuration(r.URL.RawQuery)
	time.Sleep(d)
	return reply(200, success)(r)
}

func TestNoncesArriveInOrderFromManyGoroutines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var arrived atomic.Int64
		c, _ := serialClient(t, func(r *http.Request) (*http.Response, error) {
			time.Sleep(rand.N(50 * time.Millisecond))
			assert.Equal(t, strconv.FormatInt(arrived.Add(1), 10), r.Header.Get("Nonce"))
			time.Sleep(rand.N(50 * time.Millisecond))
			return reply(200, success)(r)
		})
		contexts := []context.Context{t.Context(), urgent.Trade(t.Context()), urgent.Mark(t.Context())}
		var wg sync.WaitGroup
		for i := range 64 {
			wg.Go(func() {
				for range 5 {
					assert.NoError(t, c.Do(contexts[i%3], read, Request{}, nil))
				}
			})
		}
		wg.Wait()
		assert.EqualValues(t, 320, arrived.Load())
	})
}

func TestHowLongASlowCallHoldsTheNext(t *testing.T) {
	cancel := &Endpoint{Method: "POST", Path: "/", Signed: true, Urgent: true}
	public := &Endpoint{Method: "GET", Path: "/"}
	for name, tc := range map[string]struct {
		slow, next *Endpoint
		want       time.Duration
	}{
		"a read, a cancel":      {read, cancel, 500 * time.Millisecond},
		"a read, an order":      {read, write, time.Second},
		"a read, a read":        {read, read, 5 * time.Second},
		"an order, a cancel":    {write, cancel, 1500 * time.Millisecond},
		"a cancel, a read":      {cancel, read, 20 * time.Second},
		"a read, a public call": {read, public, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c, _ := serialClient(t, slowly)
				start := time.Now()
				var wg sync.WaitGroup
				wg.Go(func() { assert.NoError(t, c.Do(t.Context(), tc.slow, Request{Query: "20s"}, nil)) })
				synctest.Wait()
				require.NoError(t, c.Do(t.Context(), tc.next, Request{}, nil))
				assert.Equal(t, tc.want, time.Since(start))
				wg.Wait()
			})
		})
	}
}

func TestAnOrderTakesItsTurnBeforeReaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := serialClient(t, slowly)
		var wg sync.WaitGroup
		for range 50 {
			wg.Go(func() { assert.NoError(t, c.Do(t.Context(), read, Request{Query: "100ms"}, nil)) })
		}
		synctest.Wait()
		require.NoError(t, c.Do(t.Context(), write, Request{}, nil))
		wg.Wait()
		assert.Equal(t, "/write", s.seen[1].URL.Path)
	})
}

func TestACallThatGivesUpItsTurnSendsNothingAndHoldsNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := serialClient(t, slowly)
		start := time.Now()
		var wg sync.WaitGroup
		wg.Go(func() { assert.NoError(t, c.Do(t.Context(), write, Request{Query: "3s"}, nil)) })
		synctest.Wait()

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		assert.ErrorIs(t, c.Do(ctx, write, Request{}, nil), context.DeadlineExceeded)
		err := c.Do(t.Context(), write, Request{NotBefore: time.Now(), Deadline: time.Now().Add(time.Second)}, nil)
		assert.ErrorIs(t, err, exchange.ErrRateLimited)

		broken := auth.SignerFunc(func(context.Context, *auth.Request) error { panic("boom") })
		assert.Panics(t, func() { _ = c.Do(t.Context(), write, Request{Signer: broken}, nil) })
		require.NoError(t, c.Do(t.Context(), read, Request{}, nil))
		wg.Wait()
		assert.Equal(t, 3*time.Second, time.Since(start))
		assert.Len(t, s.seen, 2)
	})
}
