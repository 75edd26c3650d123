package binance_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// refused makes one raw call that the mock turns away. A long Retry-After keeps the client from trying again.
func refused(c *binance.Client, m *testkit.Mock, method string, status int, body string) *exchange.Error {
	m.Handle(method+" /api/v3/any", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Retry-After", "60")
		testkit.Refusal{Status: status, Body: body}.Serve(w, r)
	})
	return failure(nil, c.Do(ctx, exchange.Call{Method: method, Path: "/api/v3/any"}, nil))
}

func TestTheEnginesRefusalsDifferOnlyInText(t *testing.T) {
	c, m := setup(t)
	for message, want := range map[string]error{
		"Account has insufficient balance for requested action.": exchange.ErrInsufficientFunds,
		"Order would immediately match and take.":                exchange.ErrWouldTake,
		"This account may not place or cancel orders.":           exchange.ErrPermission,
		"This action is disabled on this account.":               exchange.ErrPermission,
		"This symbol is not permitted for this account.":         exchange.ErrPermission,
		"Duplicate order sent.":                                  exchange.ErrInvalid,
		"Market is closed.":                                      exchange.ErrUnavailable,
	} {
		m.Fail(dialect.Place, 400, refusal(-2010, message))
		e := failure(c.PlaceOrder(ctx, buy("0.001", "1")))
		assert.ErrorIs(t, e, want, message)
		assert.Contains(t, e.Message, message)
	}
	assert.Len(t, m.Seen(dialect.Place), 7)
}

func TestTheStatusComesFirst(t *testing.T) {
	c, m := setup(t)
	unknown := exchange.ErrOutcomeUnknown
	for _, tc := range []struct {
		status      int
		body        string
		read, write error
		says        string
	}{
		{503, refusal(-1008, "busy"), exchange.ErrUnavailable, unknown, "busy"},
		{500, refusal(-2013, "no order"), exchange.ErrUnavailable, unknown, "no order"},
		{502, "<html>", exchange.ErrUnavailable, unknown, "an HTML page"},
		{408, refusal(-1007, "slow"), exchange.ErrUnavailable, unknown, "slow"},
		{400, "what?", exchange.ErrInvalid, unknown, "what?"},
		{200, refusal(-1121, "no symbol"), exchange.ErrInvalid, exchange.ErrInvalid, "no symbol"},
		{429, "", exchange.ErrRateLimited, unknown, "empty body"},
		{418, refusal(-1003, "until later"), exchange.ErrRateLimited, exchange.ErrRateLimited, "IP address is banned"},
		{403, "<html>", exchange.ErrRateLimited, exchange.ErrRateLimited, "firewall"},
		{451, refusal(0, "not here"), exchange.ErrPermission, exchange.ErrPermission, "https://api.binance.us"},
		{401, refusal(-2015, "no"), exchange.ErrAuth, exchange.ErrAuth, "IP addresses and its permissions"},
		{409, refusal(-2021, "half"), exchange.ErrUnavailable, unknown, "read both orders"},
	} {
		for method, want := range map[string]error{"GET": tc.read, "POST": tc.write} {
			e := refused(c, m, method, tc.status, tc.body)
			assert.ErrorIs(t, e, want, "%s %d", method, tc.status)
			assert.ErrorContains(t, e, tc.says)
		}
	}
}

func TestNeitherABanNorTheFirewallIsTriedAgain(t *testing.T) {
	for status, pause := range map[int]time.Duration{418: 2 * time.Minute, 403: 5 * time.Minute} {
		c, m := setup(t)
		m.Fail(dialect.Ticker, status, "<html>")
		assert.Equal(t, pause, failure(c.Ticker(ctx, btc)).RetryAfter)
		assert.Len(t, m.Seen(dialect.Ticker), 1)
	}
}

func TestRecordedErrors(t *testing.T) {
	c, m := setup(t)
	for sample, tc := range map[string]struct {
		status int
		want   error
		code   string
	}{
		"error_2011_unknown_order": {400, exchange.ErrNotFound, "-2011"},
		"error_418_banned":         {418, exchange.ErrRateLimited, "-1003"},
		"error_451_location":       {451, exchange.ErrPermission, "0"},
		"cancel_replace_400":       {400, exchange.ErrInvalid, "-2022"},
		"cancel_replace_409":       {409, exchange.ErrOutcomeUnknown, "-2021"},
	} {
		e := refused(c, m, "POST", tc.status, testkit.Sample(t, "binance", sample))
		assert.ErrorIs(t, e, tc.want, sample)
		assert.Equal(t, []any{tc.status, tc.code}, []any{e.Status, e.Code})
	}
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `[]`, `null`, ``, `[{}]`, `[null]`, `{"balances":null}`, `{"balances":[{}]}`} {
		t.Run(body, func(t *testing.T) {
			t.Parallel()
			c, m := setup(t)
			m.Reply("GET "+wallet+"config/getall", coins)
			for _, route := range []string{
				dialect.Clock, dialect.Ticker, dialect.Place, dialect.Lookup, "DELETE /api/v3/order", "GET /api/v3/depth",
				"GET /api/v3/account", "GET " + wallet + "deposit/address", "POST " + wallet + "withdraw/apply",
			} {
				m.Reply(route, body)
			}
			for i, e := range []error{
				failure(c.ServerTime(ctx)), failure(c.Ticker(ctx, btc)), failure(c.Tickers(ctx)), failure(c.OrderBook(ctx, btc, 5)),
				failure(c.Order(ctx, btc, "1")), failure(c.OrderByClientID(ctx, btc, "a")), failure(c.Balances(ctx)),
				failure(c.DepositAddress(ctx, "XRP", "")),
			} {
				assert.ErrorIs(t, e, exchange.ErrBadResponse, "read %d", i)
			}
			for i, e := range []error{
				failure(c.PlaceOrder(ctx, buy("0.001", "1"))), failure(c.CancelOrder(ctx, btc, "1")),
				failure(c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "r", Amount: dec("25")})),
			} {
				assert.ErrorIs(t, e, exchange.ErrOutcomeUnknown, "write %d", i)
			}

			c, m = setup(t)
			m.Reply(dialect.Markets, body)
			assert.ErrorIs(t, failure(c.Markets(ctx)), exchange.ErrBadResponse)
		})
	}
}
