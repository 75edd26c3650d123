package binance_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

type edit func(*http.Response)

// once changes the reply to the first request with this method and path.
func once(route string, change edit) func(*exchange.Config) {
	var done bool
	return through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		reply, err := next.RoundTrip(r)
		if err == nil && r.Method+" "+r.URL.Path == route && !done {
			done = true
			change(reply)
		}
		return reply, err
	})
}

func replaceWith(status int, body string) edit {
	return func(reply *http.Response) {
		reply.Body.Close()
		reply.StatusCode, reply.Header = status, http.Header{}
		reply.ContentLength, reply.Body = int64(len(body)), io.NopCloser(strings.NewReader(body))
		if status == http.StatusTooManyRequests {
			reply.Header.Set("Retry-After", "100")
		}
	}
}

func promptly(t *testing.T) context.Context {
	soon, cancel := context.WithTimeout(ctx, time.Second)
	t.Cleanup(cancel)
	return soon
}

func TestTheDaysOrderCountEndsAtMidnight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(day - time.Minute) // a bubble's clock starts at midnight
		s := onSandbox(t, sandbox.Options{RateLimits: true})
		c := s.newClient(once(dialect.Place, func(reply *http.Response) { reply.Header.Set("X-Mbx-Order-Count-1d", "200000") }))
		_, err := c.PlaceOrder(ctx, buy("0.001", "50000"))
		require.NoError(t, err)
		assert.ErrorIs(t, failure(c.PlaceOrder(promptly(t), buy("0.001", "50000"))), exchange.ErrRateLimited)

		time.Sleep(70 * time.Second)
		_, err = c.PlaceOrder(promptly(t), buy("0.001", "50000"))
		assert.NoError(t, err)
	})
}

func TestTheFirewallPausesEveryCallForFiveMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := onSandbox(t, sandbox.Options{RateLimits: true})
		c := s.newClient(once(dialect.Ticker, replaceWith(http.StatusForbidden, "<html>")))
		assert.ErrorIs(t, failure(c.Ticker(ctx, btc)), exchange.ErrRateLimited)
		sent := s.behind.Requests().Total

		time.Sleep(5*time.Minute - 2*time.Second)
		assert.ErrorIs(t, failure(c.Balances(promptly(t))), exchange.ErrRateLimited)
		assert.Equal(t, sent, s.behind.Requests().Total)
		time.Sleep(3 * time.Second)
		_, err := c.Balances(promptly(t))
		assert.NoError(t, err)
	})
}

func TestASpentBudgetPausesOnlyItsOwnCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := onSandbox(t, sandbox.Options{RateLimits: true})
		c := s.newClient(
			once(dialect.Place, replaceWith(429, refusal(-1015, "Too many new orders."))),
			once(coinsRoute, replaceWith(429, refusal(-1003, "Too many requests."))))
		for range 2 {
			assert.ErrorIs(t, failure(c.PlaceOrder(promptly(t), buy("0.001", "50000"))), exchange.ErrRateLimited)
			assert.ErrorIs(t, failure(c.Networks(promptly(t), "BTC")), exchange.ErrRateLimited)
		}
		assert.NoError(t, c.CancelAll(promptly(t), btc))
	})
}
