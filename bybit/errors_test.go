package bybit_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// refused makes one raw call that the mock turns away, with a wait too long for another try.
func (r *rig) refused(method string, status int, body string) *exchange.Error {
	r.Handle(method+" /v5/any", func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Retry-After", "60")
		testkit.Refusal{Status: status, Body: body}.Serve(w, req)
	})
	return failure(nil, r.Do(ctx, exchange.Call{Method: method, Path: "/v5/any"}, nil))
}

func TestEveryDocumentedCodeOnAWrite(t *testing.T) {
	r := newRig(t, nil)
	codes := testkit.DocumentedCodes(t)
	require.Len(t, codes, 261)
	for _, c := range codes {
		body := refusal(c.Code, c.Message)
		assert.ErrorIs(t, r.refused("GET", 200, body), c.Kind, body)
		assert.ErrorIs(t, r.refused("POST", 503, body), exchange.ErrOutcomeUnknown, body)

		r.Reply(batchRoute, fmt.Sprintf(`{"retCode":0,"result":{"list":[{},{}]},"retExtInfo":{"list":[{"code":%s,"msg":%q},{"code":10001}]}}`,
			c.Code, c.Message))
		inBatch := r.PlaceOrders(ctx, []exchange.OrderRequest{buy("1", "1"), buy("2", "1")})[0]
		for e, isOrder := range map[*exchange.Error]bool{r.refused("POST", 200, body): false, failure(nil, inBatch.Err): true} {
			doubt := c.Doubt || (isOrder && errors.Is(c.Kind, exchange.ErrNotFound)) // no answer to a new order
			assert.Equal(t, c.Code, e.Code)
			assert.Contains(t, e.Message, c.Message, "advice must not push Bybit's own words out")
			assert.Equal(t, doubt, errors.Is(e, exchange.ErrOutcomeUnknown), body)
			assert.Equal(t, !doubt, errors.Is(e, c.Kind), body)
		}
	}
}

func TestNoDoubtfulCodeEndsAnOrderOrAWithdrawalOrRepeatsIt(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(coinsRoute, xrpChains)
	tried := 0
	for _, c := range testkit.DocumentedCodes(t) {
		if !c.Doubt {
			continue
		}
		tried++
		r.Reply(dialect.Place, refusal(c.Code, c.Message))
		r.Reply(withdrawRoute, refusal(c.Code, c.Message))
		assert.ErrorIs(t, failure(r.PlaceOrder(ctx, buy("1", "1"))), exchange.ErrOutcomeUnknown, c.Code)
		assert.ErrorIs(t, failure(r.Withdraw(ctx, someXRP)), exchange.ErrOutcomeUnknown, c.Code)
		require.Equal(t, []int{tried, tried}, []int{len(r.Seen(dialect.Place)), len(r.Seen(withdrawRoute))}, c.Code)
	}
}

func TestStatusesAndUnlistedCodes(t *testing.T) {
	r := newRig(t, nil)
	const proxys = "<!DOCTYPE html><title>No</title>"
	unknown := exchange.ErrOutcomeUnknown
	for _, tc := range []struct {
		status int
		body   string
		want   error
	}{
		{400, "", exchange.ErrInvalid},
		{401, "", exchange.ErrAuth},
		{403, "Forbidden", exchange.ErrPermission},
		{403, "<html>Access too frequent</html>", exchange.ErrRateLimited},
		{403, "<html>configured to block access from your country</html>", exchange.ErrPermission},
		{404, "", exchange.ErrInvalid},
		{400, proxys, unknown}, {401, proxys, unknown}, {403, proxys, unknown}, {404, proxys, unknown},
		{429, "", unknown},
		{200, refusal("179999", "try again"), unknown},
		{429, refusal("179999", "why"), unknown},
		{400, refusal("179999", "why"), exchange.ErrInvalid},
		{401, refusal("179999", "why"), exchange.ErrAuth},
		{403, refusal("179999", "why"), exchange.ErrPermission},
		{400, refusal("10016", "why"), unknown},
		{502, ok("{}"), unknown},
	} {
		assert.ErrorIs(t, r.refused("POST", tc.status, tc.body), tc.want, "%v", tc)
	}
}

func TestATimeoutOfBybitsOwnPutsOffTheProof(t *testing.T) {
	for code, least := range map[string]time.Duration{"170001": 70 * time.Second, "10016": 5 * time.Minute, "170146": 5 * time.Minute} {
		r := newRig(t, nil)
		r.Reply(dialect.Place, refusal(code, "why"))
		e := failure(r.PlaceOrder(ctx, buy("1", "1")))
		assert.True(t, e.RetryAfter > least && e.RetryAfter < least+20*time.Second, "%s: %v", code, e.RetryAfter)
	}
}

func TestASpentEndpointPausesOnlyItselfUntilItsReset(t *testing.T) {
	r := newRig(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
	r.Handle(walletRoute, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("X-Bapi-Limit-Reset-Timestamp", fmt.Sprint(monday.Add(40*time.Second).UnixMilli()))
		dialect.TooOften.Serve(w, req)
	})
	e := failure(r.Balances(ctx))
	assert.ErrorIs(t, e, exchange.ErrRateLimited)
	assert.Equal(t, 40*time.Second, e.RetryAfter)
	_, err := r.PlaceOrder(ctx, buy("1", "1"))
	assert.NoError(t, err)
}

func TestABanPausesEverythingForTenMinutes(t *testing.T) {
	r := newRig(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
	r.Fail(dialect.Ticker, 403, "access too frequent")
	assert.Equal(t, 10*time.Minute, failure(r.Ticker(ctx, btc)).RetryAfter)
	assert.ErrorIs(t, failure(r.Balances(ctx)), exchange.ErrRateLimited)
	assert.Empty(t, r.Seen(walletRoute))
	assert.Len(t, r.Seen(dialect.Ticker), 1)
}

func TestAKeyOfAnotherSiteIsExplained(t *testing.T) {
	e := newRig(t, nil).refused("GET", 200, refusal("10003", "API key is invalid."))
	assert.Regexp(t, "Config.Testnet.*api-demo.bybit.com.*API key is invalid", e)
}

func TestAReceiptWhoseIDIsANumberIsDoubt(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(dialect.Place, ok(`{"orderId":0}`))
	assert.ErrorIs(t, failure(r.PlaceOrder(ctx, buy("1", "1"))), exchange.ErrOutcomeUnknown)
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `null`, `{"retCode":0}`, ok("{}"), ok("null"), ok("[]"), ok(`{"list":null}`), list("{}"), list("null")} {
		t.Run(body, func(t *testing.T) {
			r := newRig(t, nil)
			r.Reply(coinsRoute, xrpChains)
			for _, route := range []string{
				dialect.Clock, dialect.Ticker, get + "market/orderbook", walletRoute, fundsRoute, get + "user/query-api",
				get + "account/fee-rate", dialect.Lookup, pastRoute, dialect.Place, cancelRoute, post + "order/cancel-all", withdrawRoute,
			} {
				r.Reply(route, body)
			}
			unknown, bad := exchange.ErrOutcomeUnknown, exchange.ErrBadResponse
			for e, want := range map[*exchange.Error]error{
				failure(r.ServerTime(ctx)): bad, failure(r.Ticker(ctx, btc)): bad, failure(r.Tickers(ctx)): bad,
				failure(r.OrderBook(ctx, btc, 5)): bad, failure(r.Balances(ctx)): bad, failure(r.FundingBalances(ctx)): bad,
				failure(r.Permissions(ctx)): bad, failure(r.TradingFees(ctx, btc)): bad,
				failure(r.Order(ctx, btc, "1")): bad, failure(r.OrderByClientID(ctx, btc, "a")): bad,
				failure(r.PlaceOrder(ctx, buy("1", "1"))): unknown, failure(r.CancelOrder(ctx, btc, "1")): unknown,
				failure(nil, r.CancelAll(ctx, btc)): unknown, failure(r.Withdraw(ctx, someXRP)): unknown,
			} {
				assert.ErrorIs(t, e, want)
			}
		})
	}
}
