package exchange_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// promise runs a test under synctest, on an exchange that can prove absence.
func promise(t *testing.T, test func(*testing.T, *fake, *exchange.Client)) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		test(t, f, open(t, full{listed{f}}))
	})
}

func TestALostReplyIsRecovered(t *testing.T) {
	for name, place := range map[string]func(func() exchange.Order) (exchange.Order, error){
		"dropped": lostReply,
		"empty": func(accept func() exchange.Order) (exchange.Order, error) {
			accept()
			return exchange.Order{}, nil
		},
		"late": func(accept func() exchange.Order) (exchange.Order, error) {
			time.AfterFunc(2*time.Second, func() { accept() })
			return lostRequest(nil)
		},
	} {
		for _, direct := range []bool{true, false} {
			promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
				if f.place = place; !direct {
					c = open(t, listed{f})
				}
				o, err := c.PlaceOrder(t.Context(), bid())
				require.NoError(t, err, name)
				assert.Equal(t, []any{"1", "BTC/USDT", 1}, []any{o.ID, o.Symbol, f.places})
			})
		}
	}
}

func TestABareAcknowledgementIsCompleted(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		f.place = func(accept func() exchange.Order) (exchange.Order, error) {
			time.AfterFunc(time.Second, func() { accept() })
			return exchange.Order{ID: "1"}, nil
		}
		o, err := c.PlaceOrder(t.Context(), bid())
		require.NoError(t, err)
		assert.Equal(t, []any{exchange.Accepted, exchange.Buy, "0.001", 26}, []any{o.Status, o.Side, o.Amount.String(), len(o.ClientID)})

		o, err = c.Order(t.Context(), "BTC/USDT", "1")
		require.NoError(t, err, "it waits for the order to show")
		assert.Equal(t, exchange.Open, o.Status)
	})
}

func TestDoubtSticks(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		f.place, f.lookup = lostReply, func() error { return refusal(exchange.ErrAuth) }
		_, err := c.PlaceOrder(t.Context(), bid())
		p := unknown(t, err).Pending

		time.Sleep(time.Hour)
		_, err = c.Resolve(t.Context(), p)
		assert.Equal(t, p, unknown(t, err).Pending, "a failed lookup is no proof")

		f.lookup = nil
		o, err := c.Resolve(t.Context(), p)
		require.NoError(t, err)
		assert.Equal(t, []any{"1", 1}, []any{o.ID, f.places})
	})
}

func TestCancellingInFlightLeavesDoubtButCancellingBeforeDoesNot(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		ctx, cancel := context.WithCancel(t.Context())
		f.place = func(func() exchange.Order) (exchange.Order, error) {
			cancel()
			return exchange.Order{}, ctx.Err()
		}
		_, err := c.PlaceOrder(ctx, bid())
		assert.False(t, unknown(t, err).Pending.IsZero())

		_, err = c.PlaceOrder(ctx, bid())
		assert.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, 1, f.places)
	})
}

func TestAPendingIsSubmittedOnce(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p, err := c.Prepare(t.Context(), bid())
		require.NoError(t, err)
		_, err = c.Submit(t.Context(), reread(t, p))
		unknown(t, err)
		assert.Zero(t, f.places, "neither Prepare nor a Pending read from text places anything")

		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { _, _ = c.Submit(t.Context(), p) })
		}
		wg.Wait()
		for _, again := range []exchange.Pending{p, reread(t, p)} {
			o, err := c.Submit(t.Context(), again)
			require.NoError(t, err)
			assert.Equal(t, []any{"1", 1}, []any{o.ID, f.places})
		}
	})
}

func TestARefusalIsFinal(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		f.place = func(func() exchange.Order) (exchange.Order, error) {
			return exchange.Order{}, refusal(exchange.ErrInsufficientFunds)
		}
		p, _ := c.Prepare(t.Context(), bid())
		_, err := c.Submit(t.Context(), p)
		assert.ErrorIs(t, err, exchange.ErrInsufficientFunds)
		_, err = c.Submit(t.Context(), p)
		assert.ErrorIs(t, err, exchange.ErrNotPlaced)
		assert.Equal(t, 1, f.places)
	})
}

func TestAStaleOrderIsPreparedAgainOnlyByPlaceOrder(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p, _ := c.Prepare(t.Context(), bid())
		time.Sleep(time.Until(p.Deadline()))
		_, err := c.Submit(t.Context(), p)
		assert.ErrorIs(t, err, exchange.ErrNotPlaced)
		assert.ErrorIs(t, err, exchange.ErrStale)
		assert.Zero(t, f.places)

		stale := &exchange.Error{Kind: exchange.ErrInvalid, Err: exchange.ErrStale, NoEffect: true}
		f.place = func(func() exchange.Order) (exchange.Order, error) {
			f.place = nil
			return exchange.Order{}, stale
		}
		_, err = c.PlaceOrder(t.Context(), bid())
		require.NoError(t, err)
		assert.Equal(t, []int{2, 1}, []int{f.places, len(f.orders)})

		stale.NoEffect = false
		f.place = func(func() exchange.Order) (exchange.Order, error) { return exchange.Order{}, stale }
		_, err = c.PlaceOrder(t.Context(), bid())
		unknown(t, err)
		assert.Equal(t, 3, f.places, "no new order is built in doubt")
	})
}

func TestCancelGivesTheOrderAsItEnded(t *testing.T) {
	for name, tc := range map[string]struct {
		cancel  func(*exchange.Order) (exchange.Order, error)
		want    exchange.Status
		cancels int
	}{
		"at once": {nil, exchange.Canceled, 1},
		"only acknowledged": {func(o *exchange.Order) (exchange.Order, error) {
			o.Status = exchange.Canceled
			return exchange.Order{}, nil
		}, exchange.Canceled, 1},
		"already filled": {func(o *exchange.Order) (exchange.Order, error) {
			o.Status = exchange.Filled
			return exchange.Order{}, refusal(exchange.ErrNotFound)
		}, exchange.Filled, 1},
		"request lost, then reply lost": {func(o *exchange.Order) (exchange.Order, error) {
			if o.RawStatus += "x"; o.RawStatus == "xx" {
				o.Status = exchange.Canceled
			}
			return lostRequest(nil)
		}, exchange.Canceled, 2},
	} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			f.cancel = tc.cancel
			o, err := c.CancelOrder(t.Context(), "btcusdt", f.add(orderFor(bid(), time.Now())).ID)
			require.NoError(t, err, name)
			assert.Equal(t, []any{tc.want, "BTC/USDT", tc.cancels}, []any{o.Status, o.Symbol, f.cancels}, name)
		})
	}
}

func TestCancelDoesNotClaimWhatItDidNotSee(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		_, err := c.CancelOrder(t.Context(), "BTC/USDT", "7")
		assert.ErrorIs(t, err, exchange.ErrNotFound)
		_, err = c.CancelOrder(t.Context(), "BTC/USDT", "")
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.Equal(t, 1, f.cancels)

		f.cancel = func(*exchange.Order) (exchange.Order, error) { return exchange.Order{}, nil }
		_, err = c.CancelOrder(t.Context(), "BTC/USDT", f.add(orderFor(bid(), time.Now())).ID)
		unknown(t, err)
	})
}

func TestCancelAllGoesOnPastAFailure(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		for range 3 {
			f.add(orderFor(bid(), time.Now()))
		}
		f.cancel = func(*exchange.Order) (exchange.Order, error) {
			f.cancel = nil
			return lostRequest(nil)
		}
		require.NoError(t, c.CancelAll(t.Context(), "BTC/USDT"))
		left, err := c.OpenOrders(t.Context(), "BTC/USDT")
		require.NoError(t, err)
		assert.Empty(t, left)
		assert.Equal(t, 4, f.cancels)
	})
}

func TestCancelAllReachesAnOrderThatNoListShowsYet(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		f.place = func(accept func() exchange.Order) (exchange.Order, error) {
			time.AfterFunc(time.Second, func() { accept() })
			return exchange.Order{ID: "1"}, nil
		}
		_, err := c.PlaceOrder(t.Context(), bid())
		require.NoError(t, err)
		require.NoError(t, c.CancelAll(t.Context(), "BTC/USDT"))
		assert.Equal(t, exchange.Canceled, f.orders[0].Status)
	})
}
