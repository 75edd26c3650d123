package httpx

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// nonceClient has its nonce refused whenever refuse says so, and counts the requests that it sends.
func nonceClient(t *testing.T, refuse func(request int64) bool) (*Client, *atomic.Int64) {
	sent := new(atomic.Int64)
	c, _ := serialClient(t, func(r *http.Request) (*http.Response, error) {
		if refuse(sent.Add(1)) {
			return code("skew")(r)
		}
		return reply(200, success)(r)
	})
	c.provider.StaleNonce = "skew"
	return c, sent
}

func TestAfterARefusedNonceOnlyAHarmlessCallIsSignedAgain(t *testing.T) {
	cancel := &Endpoint{Method: "POST", Path: "/", Signed: true, Urgent: true}
	for ep, want := range map[*Endpoint]error{read: nil, cancel: nil, write: exchange.ErrClockSkew} {
		synctest.Test(t, func(t *testing.T) {
			c, _ := nonceClient(t, func(request int64) bool { return request == 1 })
			assert.ErrorIs(t, c.Do(t.Context(), ep, Request{}, nil), want)
		})
	}
}

func TestRefusalsStopShortOfALockout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var healed atomic.Bool
		c, sent := nonceClient(t, func(int64) bool { return !healed.Load() })
		var wg sync.WaitGroup
		for range 64 {
			wg.Go(func() { assert.ErrorIs(t, c.Do(t.Context(), read, Request{}, nil), exchange.ErrAuth) })
		}
		wg.Wait()
		assert.EqualValues(t, maxStrikes, sent.Load())

		healed.Store(true)
		refusal := c.Send(t.Context(), write, Request{}, nil)
		require.ErrorIs(t, refusal, exchange.ErrAuth)
		assert.True(t, refusal.NoEffect)
		assert.NoError(t, c.Do(t.Context(), &Endpoint{Method: "POST", Path: "/", Signed: true, Urgent: true}, Request{}, nil))
		time.Sleep(refusal.RetryAfter)
		assert.NoError(t, c.Do(t.Context(), write, Request{}, nil))
	})
}

func TestRareRefusalsNeverStopACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := nonceClient(t, func(request int64) bool { return request%20 == 0 })
		for range 500 {
			require.NoError(t, c.Do(t.Context(), read, Request{}, nil))
		}
	})
}

func TestANonceIsNeverDatedBehindTheLocalClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := nonceClient(t, func(int64) bool { return false })
		c.clock.set(time.Now().Add(-time.Second), clockLife)
		signer := auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
			assert.WithinDuration(t, time.Now(), r.Time, 0)
			return nil
		})
		require.NoError(t, c.Do(t.Context(), read, Request{Signer: signer}, nil))
	})
}
