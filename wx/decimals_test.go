package wx

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func TestATransferIsNeverScaledByContradictedDecimals(t *testing.T) {
	wrong, node := listRow("BTC/USDT", btc, 8, usdt, 8, "1"), "GET /assets/details/"+usdt
	books := fmt.Sprintf(`{"markets":[{"amountAsset":%q,"priceAsset":%q,"priceAssetInfo":{"decimals":6}}]}`, gold, usdt)
	for name, tc := range map[string]struct {
		replies replies
		refusal string
	}{
		"the node agrees":       {replies{node: `{"decimals":6}`}, ""},
		"the node cannot say":   {nil, ""},
		"the node settles rows": {replies{listRoute: array(listedRows[1], wrong), node: `{"decimals":6}`}, ""},
		"by the node":           {replies{listRoute: array(wrong), node: `{"decimals":6}`}, "6 decimals on the node and 8"},
		"by the matcher":        {replies{listRoute: array(wrong, listedRows[2]), "GET /matcher/orderbook": books}, "contradicted"},
		"by another row":        {replies{listRoute: array(listedRows[1], wrong, listedRows[2])}, "contradicted"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newGatewayRig(t)
			for route, body := range tc.replies {
				r.Reply(route, body)
			}
			_, _ = r.Markets(ctx) // which is when the matcher is heard
			_, err := r.Withdraw(ctx, exchange.WithdrawRequest{Asset: "USDT", Network: waves, Address: otherAddress, Amount: dec("10")})
			if tc.refusal != "" {
				assert.ErrorContains(t, err, tc.refusal)
				assert.Zero(t, r.key.signed.Load())
				return
			}
			require.NoError(t, err)
			assert.EqualValues(t, 10_000_000, parse[transferBody](t, r.Last(broadcastRoute).Body).Amount)
		})
	}
}

func TestAnOrderIsNeverScaledByDecimalsThatTheNodeHasContradicted(t *testing.T) {
	r := newRig(t)
	for route, body := range funds(replies{holdingsRoute: holdings(holding(usdt, 1, `{"decimals":2}`))}) {
		r.Reply(route, body)
	}
	_, err := r.Markets(ctx)
	require.NoError(t, err)
	_, err = r.Balances(ctx)
	require.NoError(t, err)
	_, err = r.PlaceOrder(ctx, buy)
	assert.ErrorContains(t, err, "USDT has 2 decimals, not the 6")
}

func TestOrdersOutliveTheirMarketsListing(t *testing.T) {
	r, id := newRig(t), btc+"/"+usdt
	r.Reply(listRoute, array(listedRows[1]))
	r.Reply("GET /v0/assets", `{"data":[{"data":{"id":"`+btc+`","precision":8}}]}`) // the node has no answer
	r.Fail("GET /assets/details/"+spam, 404, refusal(313, "x"))
	r.Reply(lookupRoute(someOrder), row(someOrder, "Cancelled", ""))
	r.Reply("POST "+btcUSDT+"/cancel", `{"status":"OrderCanceled"}`)
	o, err := r.CancelOrder(ctx, id, someOrder)
	require.NoError(t, err)
	assert.Equal(t, "0.001 at 50000", fmt.Sprint(o.Amount, " at ", o.Price))

	_, err = r.PlaceOrder(ctx, changed(func(r *exchange.OrderRequest) { r.Symbol = id }))
	require.Error(t, err)
	assert.Empty(t, r.Seen(limitRoute))
	for _, symbol := range []string{"BTC/USDT", btc + "/" + btc, spam + "/" + usdt} {
		_, err = r.Order(ctx, symbol, someOrder)
		assert.ErrorIs(t, err, exchange.ErrInvalid, symbol)
	}
}
