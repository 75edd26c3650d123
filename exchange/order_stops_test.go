package exchange_test

import (
	"errors"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func TestAStopThatCannotBeIsRefusedBeforeItIsSent(t *testing.T) {
	type request = exchange.OrderRequest
	invalid, unsupported := exchange.ErrInvalid, errors.ErrUnsupported
	for says, tc := range map[string]struct {
		change func(*request)
		want   error
	}{
		"is negative":              {func(r *request) { r.Trigger.Below = dec("-1") }, invalid},
		"absurd":                   {func(r *request) { r.Trigger.Above = decimal.New(1, 1e9) }, invalid},
		"step":                     {func(r *request) { r.Trigger.Below = dec("55000.001") }, invalid},
		"drop PostOnly":            {func(r *request) { r.PostOnly = true }, invalid},
		"no fixed trigger":         {func(r *request) { r.Trigger.Trail = dec("0.01") }, invalid},
		"use 0.01 for 1%":          {func(r *request) { r.Trigger = exchange.Trigger{Trail: dec("1")} }, invalid},
		"one on each side":         {func(r *request) { r.Trigger.Above = dec("55000") }, invalid},
		"already at or under":      {func(r *request) { r.Trigger.Below = dec("60000") }, invalid},
		"already at or over":       {func(r *request) { r.Trigger.Above = dec("60000") }, invalid},
		"not offer trailing":       {func(r *request) { r.Trigger = exchange.Trigger{Trail: dec("0.01")} }, unsupported},
		"that fire a market order": {func(r *request) { r.Type, r.Price = exchange.MarketOrder, decimal.Zero }, unsupported},
	} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			r := stopAt("55000")
			tc.change(&r)
			_, err := c.PlaceOrder(t.Context(), r)
			assert.ErrorIs(t, err, tc.want, says)
			assert.ErrorContains(t, err, says)
			assert.Empty(t, f.orders)
		})
	}
}

func TestADriverWithNoStopsNeverSeesATrigger(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Features = append(f.info.Features, exchange.FeatureStopLimit) // a claim with no methods behind it
		c := open(t, full{listed{f}})
		results := c.PlaceOrders(t.Context(), []exchange.OrderRequest{stopAt("55000"), bid()})
		assert.ErrorIs(t, results[0].Err, errors.ErrUnsupported)
		require.NoError(t, results[1].Err)
		assert.Equal(t, 1, f.places)
	})
}

func TestALostStopStaysUnknownUnlessTheExchangeDiscardsLateOnes(t *testing.T) {
	for proves, want := range map[bool]error{false: exchange.ErrOutcomeUnknown, true: exchange.ErrNotPlaced} {
		withModern(t, func(t *testing.T, f *modern, _ *exchange.Client) {
			f.info.Stops.ProvesAbsence = proves
			c := open(t, f)
			doubt := lose(t, f.fake, c, stopAt("55000"))
			assert.Equal(t, proves, doubt.RetryAfter > 0)
			time.Sleep(time.Hour)
			_, err := c.Resolve(t.Context(), reread(t, doubt.Pending))
			assert.ErrorIs(t, err, want)
		})
	}
}

func TestAStopUnderTheSameLabelIsNotAPlainOrder(t *testing.T) {
	for _, change := range []func(*exchange.Order){
		func(o *exchange.Order) { o.Trigger.Below = dec("40000") },
		func(o *exchange.Order) { o.Parent = "list-1" },
	} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			p := lose(t, f.fake, c, labelled()).Pending
			other := orderFor(labelled(), time.Now())
			change(&other)
			f.add(other)
			time.Sleep(time.Hour)
			_, err := c.Resolve(t.Context(), p)
			assert.ErrorIs(t, err, exchange.ErrNotPlaced)
		})
	}
}

func TestACountdownIsNeverRoundedToDisarming(t *testing.T) {
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		for _, d := range []time.Duration{time.Nanosecond, 1500 * time.Millisecond, time.Minute, 0} {
			require.NoError(t, c.CancelAllAfter(t.Context(), d))
		}
		assert.ErrorIs(t, c.CancelAllAfter(t.Context(), 1<<63-1), exchange.ErrInvalid)
		assert.Equal(t, []time.Duration{time.Second, 2 * time.Second, time.Minute, 0}, f.countdowns)
	})
}
