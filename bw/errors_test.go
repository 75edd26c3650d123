package bw_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func failure(code string) string { return `{"resMsg":{"code":` + code + `,"message":"why"}}` }

func TestCodesOnAnOrder(t *testing.T) {
	for code, want := range map[string]error{
		"999": exchange.ErrAuth, "1011": exchange.ErrInsufficientFunds, "6991": exchange.ErrInvalid, "6098": exchange.ErrPermission,
		"6894": exchange.ErrClockSkew, "6400": exchange.ErrUnavailable, "6019": exchange.ErrRateLimited,
		"1000": exchange.ErrOutcomeUnknown, "2012": exchange.ErrOutcomeUnknown, "4242": exchange.ErrOutcomeUnknown,
	} {
		c, m := setup(t)
		m.Reply(placeRoute, failure(code))
		_, err := c.PlaceOrder(ctx, bid())
		e, _ := errors.AsType[*exchange.Error](err)
		assert.ErrorIs(t, e, want, code)
		assert.Equal(t, code, e.Code)
		assert.Equal(t, code == "6019", e.RetryAfter == time.Hour)
	}
}

func TestRecordedErrors(t *testing.T) {
	for sample, want := range map[string]error{
		"error_2012_order_not_found": exchange.ErrNotFound, "error_5017_unknown_market": exchange.ErrInvalid,
		"error_10001_rate_limit": exchange.ErrRateLimited, "products_no_envelope": exchange.ErrBadResponse,
	} {
		c, m := setup(t)
		m.Reply("GET "+orders+"/getEntrustById", testkit.Sample(t, "bw", sample))
		soon, cancel := context.WithTimeout(ctx, 900*time.Millisecond) // too short to sit out a pause
		_, err := c.Order(soon, "BTC/USDT", "E1")
		cancel()
		assert.ErrorIs(t, err, want, sample)
	}
}

func TestARefusedSignatureIsTriedOnceOnTheServersDate(t *testing.T) {
	_, m := setup(t)
	cfg := m.Config()
	cfg.Now = func() time.Time { return time.Now().Add(-time.Hour) }
	c, err := bw.New(cfg)
	require.NoError(t, err)
	m.Reply("POST /any", failure("999"))
	assert.ErrorIs(t, c.Do(ctx, exchange.Call{Method: "POST", Path: "/any"}, nil), exchange.ErrAuth)
	seen := m.Seen("POST /any")
	require.Len(t, seen, 2)
	assert.InDelta(t, time.Hour.Milliseconds(), dec(seen[1].Header.Get("Timestamp")).Sub(dec(seen[0].Header.Get("Timestamp"))).IntPart(), 60_000)
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `{"datas":[]}`, `<html></html>`, ok("null"), ok("{}"), ok(`["1","1e999999999",1,1,1,1,1,1,1]`)} {
		c, m := setup(t)
		for _, route := range []string{data + "/ticker", data + "/entrusts", "GET " + orders + "/getEntrustById", openRoute, balancesRoute} {
			m.Reply(route, body)
		}
		second := func(_ any, err error) error { return err }
		for i, err := range []error{
			second(c.Ticker(ctx, "BTC/USDT")), second(c.OrderBook(ctx, "BTC/USDT", 5)), second(c.Order(ctx, "BTC/USDT", "E1")),
			second(c.OpenOrders(ctx, "BTC/USDT")), second(c.Balances(ctx)),
		} {
			assert.ErrorIs(t, err, exchange.ErrBadResponse, "call %d on %s", i, body)
		}
	}
}
