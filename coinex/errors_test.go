package coinex_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestCodesOnAWrite(t *testing.T) {
	for code, want := range map[string]error{
		"2": exchange.ErrInvalid, "24": exchange.ErrAuth, "158": exchange.ErrPermission, "107": exchange.ErrInsufficientFunds,
		"600": exchange.ErrNotFound, "35": exchange.ErrUnavailable, "227": exchange.ErrClockSkew,
		"1": exchange.ErrOutcomeUnknown, "3": exchange.ErrOutcomeUnknown, "36": exchange.ErrOutcomeUnknown,
		"9999": exchange.ErrOutcomeUnknown,
	} {
		c, m := setup(t)
		m.Reply("POST /v1/any", `{"code":`+code+`,"data":{},"message":"why"}`)
		e, _ := errors.AsType[*exchange.Error](c.Do(ctx, exchange.Call{Method: "POST", Path: "/v1/any"}, nil))
		assert.ErrorIs(t, e, want, code)
		assert.Equal(t, []string{"coinex", code}, []string{e.Provider, e.Code})
		assert.Regexp(t, "why$", e.Message)
		assert.Equal(t, code == "36", e.TimedOut)
	}
}

func TestRecordedErrors(t *testing.T) {
	for sample, want := range map[string]error{"error_25_signature": exchange.ErrAuth, "error_227_tonce": exchange.ErrClockSkew} {
		c, m := setup(t)
		m.Reply("GET /v1/balance/info", testkit.Sample(t, "coinex", sample))
		m.Reply("GET /perpetual/v1/time", testkit.Sample(t, "coinex", "perpetual_time"))
		_, err := c.Balances(ctx)
		assert.ErrorIs(t, err, want)
		if sample == "error_227_tonce" {
			assert.Regexp(t, "^165326127", m.Last("GET /v1/balance/info").Query.Get("tonce"), "the recorded clock was learnt")
		}
	}
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `[]`, `<html></html>`, ok("null"), ok("{}"), ok(`{"ticker":{"last":"1e999999999"}}`)} {
		c, m := setup(t)
		for _, path := range []string{"market/ticker", "market/ticker/all", "market/depth", "order/status", "order/pending"} {
			m.Reply("GET /v1/"+path, body)
		}
		second := func(_ any, err error) error { return err }
		for i, err := range []error{
			second(c.Ticker(ctx, "BTC/USDT")), second(c.Tickers(ctx)), second(c.OrderBook(ctx, "BTC/USDT", 5)),
			second(c.Order(ctx, "BTC/USDT", "1")), second(c.OpenOrders(ctx, "BTC/USDT")),
		} {
			assert.ErrorIs(t, err, exchange.ErrBadResponse, "call %d on %s", i, body)
		}
	}
}
