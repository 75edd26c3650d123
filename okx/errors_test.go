package okx_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

// refused makes one raw call that the mock turns away, with a wait too long for another try.
func (r *rig) refused(method string, with testkit.Refusal) *exchange.Error {
	r.Handle(method+" /api/v5/any", func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Retry-After", "60")
		with.Serve(w, req)
	})
	return failure(nil, r.Do(ctx, exchange.Call{Method: method, Path: "/api/v5/any"}, nil))
}

func documentedCodes(t *testing.T) []testkit.DocumentedCode {
	all := testkit.DocumentedCodes(t)
	require.Len(t, all, 556)
	return all
}

func TestEveryDocumentedCodeOnAWrite(t *testing.T) {
	r := newRig(t, monday, false)
	for _, c := range documentedCodes(t) {
		outer := fmt.Sprintf(`{"code":%q,"msg":%q,"data":[]}`, c.Code, c.Message)
		assert.ErrorIs(t, r.refused("GET", testkit.Refusal{Status: 200, Body: outer}), c.Kind, outer)

		row := fmt.Sprintf(`{"sCode":"%s_1000","sMsg":%q}`, c.Code, c.Message)
		for _, body := range []string{outer, envelope("1", row), ok(row)} {
			e := r.refused("POST", testkit.Refusal{Status: 200, Body: body})
			assert.Equal(t, c.Code, e.Code)
			assert.Regexp(t, "why$", e.Message)
			assert.Equal(t, c.Doubt, errors.Is(e, exchange.ErrOutcomeUnknown), body)
			assert.Equal(t, !c.Doubt, errors.Is(e, c.Kind), body)
		}
	}
}

func TestNoDoubtfulCodeEndsAnOrderOrAWithdrawalOrRepeatsIt(t *testing.T) {
	for _, c := range documentedCodes(t) {
		if !c.Doubt {
			continue
		}
		r := newRig(t, monday, false)
		r.Reply(coinsRoute, coins)
		r.Reply(dialect.Lookup, envelope("51603"))
		r.Reply(dialect.Place, envelope("1", result(c.Code)))
		r.Reply(withdrawRoute, envelope(c.Code))
		assert.ErrorIs(t, failure(r.PlaceOrder(ctx, buy("1", "1"))), exchange.ErrOutcomeUnknown, c.Code)
		assert.ErrorIs(t, failure(r.Withdraw(ctx, someXRP)), exchange.ErrOutcomeUnknown, c.Code)
		assert.Equal(t, []int{1, 1}, []int{len(r.Seen(dialect.Place)), len(r.Seen(withdrawRoute))}, c.Code)
	}
}

var someXRP = exchange.WithdrawRequest{Asset: "XRP", Address: "r", Amount: dec("25")}

func TestAMistypedAddressIsAPlainRefusal(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, envelope("58222"))
	assert.ErrorIs(t, failure(c.Withdraw(ctx, someXRP)), exchange.ErrInvalid)
}

func TestTooManyTickersPauseOnlyTickers(t *testing.T) {
	m := dialect.Mock(t, testkit.Listing{Base: "BTC", Quote: "USDT", PriceStep: "0.1"})
	cfg := m.Config()
	cfg.Limiter = nil
	c, err := okx.New(cfg)
	require.NoError(t, err)
	m.Handle(dialect.Ticker, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Retry-After", "120")
		testkit.Refusal{Status: 429, Body: envelope("50011")}.Serve(w, r)
	})
	m.Reply(cancelRoute, ok(result("0")))
	m.Reply(dialect.Lookup, ok(`{"ordId":"77","sz":"1","state":"canceled"}`))
	m.Reply(get+"market/trades", ok())

	soon, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for range 2 {
		assert.ErrorIs(t, failure(c.Ticker(soon, btc)), exchange.ErrRateLimited)
	}
	assert.Len(t, m.Seen(dialect.Ticker), 1)
	_, err = c.CancelOrder(soon, btc, "77")
	assert.NoError(t, err)
	_, err = c.Trades(soon, btc, 1)
	assert.NoError(t, err)
}

func TestAStatusAloneProvesNothing(t *testing.T) {
	r := newRig(t, monday, false)
	unknown, down := exchange.ErrOutcomeUnknown, exchange.ErrUnavailable
	for _, tc := range []struct {
		status      int
		body        string
		read, write error
	}{
		{400, envelope("50004"), down, unknown},
		{400, envelope("59999"), exchange.ErrInvalid, unknown},
		{400, "<html>", exchange.ErrInvalid, unknown},
		{429, envelope("50013"), down, unknown},
		{429, envelope("59999"), exchange.ErrRateLimited, unknown},
		{429, "Too Many Requests", exchange.ErrRateLimited, unknown},
		{429, envelope("50011"), exchange.ErrRateLimited, exchange.ErrRateLimited},
		{500, envelope("51603"), down, unknown},
		{503, envelope("1", result("51008")), down, unknown},
		{502, ok(result("0")), down, unknown},
		{500, `{"code":500,"data":{}}`, down, unknown},
		{200, envelope("1"), down, unknown},
		{200, envelope("50037"), exchange.ErrClockSkew, unknown},
	} {
		with := testkit.Refusal{Status: tc.status, Body: tc.body}
		assert.ErrorIs(t, r.refused("GET", with), tc.read, with)
		assert.ErrorIs(t, r.refused("POST", with), tc.write, with)
	}
}

func TestAnUnlistedCodeIsDoubtUnlessItComesWith401(t *testing.T) {
	r := newRig(t, monday, false)
	for _, body := range []string{envelope("1", result("51999")), envelope("51999")} {
		assert.ErrorIs(t, r.refused("POST", testkit.Refusal{Status: 200, Body: body}), exchange.ErrOutcomeUnknown, body)
	}
	assert.ErrorIs(t, r.refused("POST", testkit.Refusal{Status: 401, Body: envelope("50999")}), exchange.ErrAuth)
	assert.ErrorIs(t, r.refused("POST", testkit.Refusal{Status: 401, Body: "<html>"}), exchange.ErrOutcomeUnknown)
}

func TestErrorsSayWhatToDo(t *testing.T) {
	r := newRig(t, monday, false)
	for code, want := range map[string]string{
		"50119": "https://openapi.okx.com, https://eea.okx.com or https://us.okx.com", "50101": "Config.Testnet",
		"50105": "Passphrase", "51010": "okx.WithCrossMode", "58350": "Transfer",
		"54109": "activate USDC trading",
	} {
		assert.ErrorContains(t, r.refused("GET", testkit.Refusal{Status: 401, Body: envelope(code)}), want)
	}
}

func TestNestedError(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Place, `{"code":"1","msg":"All operations failed","data":[{"ordId":"","sCode":"51008","sMsg":"Not enough USDT"}]}`)
	e := failure(c.PlaceOrder(ctx, buy("1", "1")))
	assert.ErrorIs(t, e, exchange.ErrInsufficientFunds)
	assert.Equal(t, "51008", e.Code)
	assert.Regexp(t, "^lower the amount.*: Not enough USDT$", e.Message)
}

func TestRecordedErrors(t *testing.T) {
	r := newRig(t, monday, false)
	for _, tc := range []struct {
		sample        string
		status        int
		want          error
		code, message string
	}{
		{"error_51008_place", 200, exchange.ErrInsufficientFunds, "51008", "Insufficient USDT"},
		{"error_50119_key", 401, exchange.ErrAuth, "50119", "doesn't exist"},
		{"error_50102_timestamp", 401, exchange.ErrClockSkew, "50102", "expired"},
		{"error_500_numeric_code", 500, exchange.ErrOutcomeUnknown, "500", "Internal Server Error"},
	} {
		e := r.refused("POST", testkit.Refusal{Status: tc.status, Body: testkit.Sample(t, "okx", tc.sample)})
		assert.ErrorIs(t, e, tc.want, tc.sample)
		assert.Equal(t, tc.code, e.Code)
		assert.Contains(t, e.Message, tc.message)
	}
}

func TestASuccessWithNoDataIsNoEmptyList(t *testing.T) {
	c, m := setup(t)
	m.Reply(openRoute, `{"code":"0"}`)
	e := failure(c.OpenOrders(ctx, btc))
	assert.ErrorIs(t, e, exchange.ErrBadResponse)
	assert.ErrorContains(t, e, "no data")
	assert.Len(t, m.Seen(openRoute), 1)
	assert.NoError(t, c.Do(ctx, exchange.Call{Path: "/api/v5/trade/orders-pending"}, nil))
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `[]`, `null`, `{"code":"0"}`, `{"code":"0","data":{}}`, ok(), ok("{}"), ok("null"), ok("[]")} {
		t.Run(body, func(t *testing.T) {
			r := newRig(t, monday, false)
			r.Reply(coinsRoute, coins)
			for _, route := range []string{
				dialect.Clock, dialect.Ticker, get + "market/tickers", get + "market/books", get + "account/balance",
				dialect.Lookup, dialect.Place, cancelRoute, withdrawRoute, transferRoute,
			} {
				r.Reply(route, body)
			}
			unknown, bad := exchange.ErrOutcomeUnknown, exchange.ErrBadResponse
			for e, want := range map[*exchange.Error]error{
				failure(r.ServerTime(ctx)): bad, failure(r.Ticker(ctx, btc)): bad, failure(r.Tickers(ctx)): bad,
				failure(r.OrderBook(ctx, btc, 5)): bad, failure(r.Balances(ctx)): bad, failure(r.Order(ctx, btc, "1")): bad,
				failure(r.OrderByClientID(ctx, btc, "a")): bad, failure(r.PlaceOrder(ctx, buy("1", "1"))): unknown,
				failure(r.CancelOrder(ctx, btc, "1")): unknown,
				failure(r.Withdraw(ctx, someXRP)):     unknown,
				failure(r.Transfer(ctx, okx.TransferRequest{Asset: "A", Amount: dec("1"), From: okx.Funding, To: okx.Trading})): unknown,
			} {
				assert.ErrorIs(t, e, want)
			}
		})
	}
}
