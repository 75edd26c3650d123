package wx

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/internal/urgent"
	"github.com/bourse/bourse/wxauth"
)

func TestAStalledRefreshFailsNoCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c cache[string]
		_, err := c.get(ctx, epoch, func(context.Context) (string, error) { return "old", nil })
		require.NoError(t, err)
		waited := func(ctx context.Context, age time.Duration) time.Duration {
			began := time.Now()
			got, err := c.get(ctx, epoch.Add(age), func(ctx context.Context) (string, error) {
				<-ctx.Done()
				return "", ctx.Err()
			})
			require.NoError(t, err)
			assert.Equal(t, "old", got)
			return time.Since(began)
		}
		soon, cancel := context.WithTimeout(ctx, 400*time.Millisecond)
		defer cancel()
		assert.Zero(t, waited(urgent.Mark(ctx), cacheLife), "a cancel")
		assert.Equal(t, 100*time.Millisecond, waited(soon, cacheLife))
		assert.Zero(t, waited(ctx, cacheLife), "during the rest")
		assert.Equal(t, refreshWait, waited(ctx, cacheLife+cacheRest))
	})
}

func TestMarketsLoadWithoutTheBooksThatStalled(t *testing.T) {
	r := newRig(t)
	impatient, cancel := context.WithCancel(ctx)
	defer cancel()
	r.Handle("GET /matcher/orderbook", func(_ http.ResponseWriter, req *http.Request) {
		cancel()
		<-req.Context().Done()
	})
	_, err := r.PlaceOrder(impatient, buy)
	require.ErrorIs(t, err, context.Canceled)
	_, err = r.PlaceOrder(ctx, buy)
	require.NoError(t, err)
	assert.Len(t, r.Seen("GET /matcher/orderbook"), 1)
}

func TestAGatewayCallNeedsOnlyItsOwnList(t *testing.T) {
	for _, down := range []string{depositTermsRoute, withdrawalTermsRoute} {
		for _, status := range []int{http.StatusNotFound, http.StatusForbidden} {
			r := newGatewayRig(t)
			r.Fail(down, status, "{}")
			r.Reply("GET /v1/deposit/addresses/USDT/BSC", addressesOf(deposit, termsOf("USDT", "BSC", usdt, ""), "0xdef"))
			r.Reply(movementsRoute, gatewayPage(movement("d", deposit, epoch, "")))
			want := map[string]error{}
			if status != http.StatusNotFound {
				want[down] = exchange.ErrPermission
			}
			_, err := r.Withdraw(ctx, toBSC)
			assert.ErrorIs(t, err, want[withdrawalTermsRoute])
			_, err = r.DepositAddress(ctx, "USDT", "BSC")
			assert.ErrorIs(t, err, want[depositTermsRoute])
			_, err = r.Networks(ctx, "USDT")
			assert.ErrorIs(t, err, want[down])
			got, err := testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{Asset: usdt}))
			require.NoError(t, err)
			assert.Len(t, got, 1)
		}
	}
}

func TestTransfersAreListedWithNoTermsExceptByID(t *testing.T) {
	r := newRig(t)
	r.Reply(movementsRoute, gatewayPage(movement("d", deposit, epoch, "")))
	got, err := testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{Asset: "USDT"}))
	require.NoError(t, err)
	assert.Len(t, got, 1)
	_, err = testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{Asset: usdt}))
	assert.ErrorContains(t, err, "no such endpoint")
}

func TestAFeeInWXNeedsNoNode(t *testing.T) {
	r := newRig(t)
	r.Reply(lookupRoute(someOrder), row(someOrder, "Filled", `,"filled":100000,"filledFee":5,"feeAsset":"`+discountTokens[wxauth.Mainnet]+`"`))
	o, err := r.Order(ctx, "BTC/USDT", someOrder)
	require.NoError(t, err)
	assert.Equal(t, "0.00000005", o.Fees[0].Amount.String())
}

func TestCandlesPageOnWithoutTheTrades(t *testing.T) {
	r, route := newRig(t), "GET /v0/candles/"+btc+"/"+usdt
	r.Reply(route, `{"data":[]}`)
	_, err := testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1m", Since: epoch.Add(-3 * day), Until: epoch}))
	require.NoError(t, err)
	assert.Len(t, r.Seen(route), 4)
	assert.Len(t, r.Seen("GET "+getTrades.Path), 1)
}

func TestCachedRulesServeOnlyForAMissingEndpoint(t *testing.T) {
	for body, want := range map[string]error{"{}": nil, refusal(11534345, "x"): exchange.ErrInvalid} {
		r := newRig(t)
		r.Fail(rulesRoute, http.StatusNotFound, body)
		_, err := r.PlaceOrder(ctx, buy)
		assert.ErrorIs(t, err, want)
	}
}

func TestAGeneralRefusalIsNotBlamedOnAGoodClock(t *testing.T) {
	r := newRig(t)
	r.Handle(limitRoute, dated(epoch, answer(400, refusal(9437184, "SpendAmount too large"))))
	_, err := r.PlaceOrder(ctx, buy)
	assert.ErrorIs(t, err, exchange.ErrInvalid)
	assert.NotErrorIs(t, err, exchange.ErrClockSkew)
	assert.Len(t, r.Seen(limitRoute), 1)
}
