package exchange_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
)

// troubledList is a fake whose market list, after the first, comes through trouble.
type troubledList struct {
	*fake
	trouble func(context.Context) error
	calls   atomic.Int32
}

func (d *troubledList) Markets(ctx context.Context) ([]exchange.Market, error) {
	if d.calls.Add(1) > 1 {
		if err := d.trouble(ctx); err != nil {
			return nil, err
		}
	}
	return d.fake.Markets(ctx)
}

func withTroubledList(t *testing.T, trouble func(context.Context) error) (*troubledList, *exchange.Client) {
	d := &troubledList{fake: newFake(), trouble: trouble}
	c, err := exchange.New(d, exchange.Config{})
	require.NoError(t, err)
	_, err = c.Markets(t.Context())
	require.NoError(t, err)
	return d, c
}

func failingList(context.Context) error {
	time.Sleep(10 * time.Millisecond)
	return refusal(exchange.ErrUnavailable)
}

func slowList(ctx context.Context) error { return flight.Sleep(ctx, 20*time.Second) }

func TestARefusalDoesNotWaitForTheMarketList(t *testing.T) {
	offStep := bid()
	offStep.Price = dec("50000.001")
	for name, tc := range map[string]struct {
		order   exchange.OrderRequest
		trouble func(context.Context) error
	}{
		"the provider's, and a slow list":    {bid(), slowList},
		"the provider's, and a failing list": {bid(), failingList},
		"our own, and a slow list":           {offStep, slowList},
		"our own, and a failing list":        {offStep, failingList},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d, c := withTroubledList(t, tc.trouble)
				d.place = func(func() exchange.Order) (exchange.Order, error) {
					return exchange.Order{}, refusal(exchange.ErrInvalid)
				}
				start := time.Now()
				for range 10 {
					_, err := c.PlaceOrder(t.Context(), tc.order)
					assert.ErrorIs(t, err, exchange.ErrInvalid)
				}
				assert.Less(t, time.Since(start), time.Second, "all ten together")
				time.Sleep(time.Minute)
				assert.EqualValues(t, 2, d.calls.Load())
			})
		})
	}
}

func TestASlowListStillBringsTheChangedRules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, c := withTroubledList(t, slowList)
		d.markets[0].PriceStep = dec("0.001")
		finer := bid()
		finer.Price = dec("50000.001")
		assert.ErrorIs(t, c.CheckOrder(t.Context(), finer), exchange.ErrInvalid)
		time.Sleep(20 * time.Second)
		assert.NoError(t, c.CheckOrder(t.Context(), finer))
	})
}

func TestAListThatKeepsFailingIsRested(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, c := withTroubledList(t, failingList)
		for range 10 {
			_, err := c.Market(t.Context(), "NEW/USDT")
			assert.ErrorIs(t, err, exchange.ErrUnavailable, "and not that the symbol is unknown")
		}
		assert.EqualValues(t, 3, d.calls.Load())

		time.Sleep(5 * time.Second)
		d.trouble = func(context.Context) error { return nil }
		d.markets = append(d.markets, pair("NEW", "NEW", "USDT"))
		_, err := c.Market(t.Context(), "NEW/USDT")
		assert.NoError(t, err)
	})
}

func TestAPanicInAReloadBehindTheCallerDoesNotEndTheProcess(t *testing.T) {
	for _, after := range []time.Duration{time.Millisecond, 10 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			d, c := withTroubledList(t, func(context.Context) error {
				time.Sleep(after)
				panic("boom")
			})
			offStep := bid()
			offStep.Price = dec("50000.001")
			check := func() { assert.ErrorIs(t, c.CheckOrder(t.Context(), offStep), exchange.ErrInvalid) }
			if after < time.Second {
				assert.PanicsWithValue(t, "boom", check)
			} else {
				check()
			}
			time.Sleep(20 * time.Second)
			check()
			assert.EqualValues(t, 2, d.calls.Load())
		})
	}
}
