package wx

import (
	"context"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var (
	wavesRoute    = "GET /addresses/balance/details/" + ownAddress
	holdingsRoute = "GET /assets/balance/" + ownAddress
	reservedRoute = "GET /matcher/balance/reserved/" + ownKey.PublicKey()
)

// funds has 3 WAVES, of which 1 is leased, and whatever else is given.
func funds(more replies) replies {
	all := replies{wavesRoute: `{"regular":300000000,"available":200000000}`, holdingsRoute: `{"balances":[]}`, reservedRoute: `{}`}
	maps.Copy(all, more)
	return all
}

func holdings(rows ...string) string { return `{"balances":` + array(rows...) + `}` }

func holding(id string, units int64, issue string) string {
	return fmt.Sprintf(`{"assetId":%q,"balance":%d,"issueTransaction":%s}`, id, units, issue)
}

func balance(asset, available, locked string) string {
	return fmt.Sprintf(`{"asset":%q,"available":%q,"locked":%q}`, asset, available, locked)
}

func TestBalances(t *testing.T) {
	read := func(c *Client) (any, error) { return c.Balances(ctx) }
	coins := balance(waves, "2", "0")
	const recordedHolding, recordedReserve = "DG2xFkPdDwKUoBkzGAhQtLpSGzfXLiCYPEzeKH2Ad24p", "2gCPcEnoZa9LtZzZPFK9fJf7aWzvdBJUABayd1Zj5qFh"
	testkit.RunDecodings(t, "wx", setup, []decoding{
		{Name: "held by orders, past 2^53, and moved away", Call: read, Replies: funds(replies{
			holdingsRoute: holdings(holding(usdt, 9007199254740993, "null"), holding(spam, 0, "null")),
			reservedRoute: fmt.Sprintf(`{%q:1000000,%q:"5","WAVES":300000000}`, usdt, btc)}),
			Want: array(balance("BTC", "0", "0.00000005"), balance("USDT", "9007199253.740993", "1"), balance(waves, "0", "3"))},
		{Name: "spam under a trusted name", Call: read, Replies: funds(replies{
			holdingsRoute:                        holdings(holding(spam, 500, `{"name":"USDT","decimals":2}`), holding(madeUpID(5), 7, "null")),
			"GET /assets/details/" + madeUpID(5): `{"name":"BTC","decimals":0}`}),
			Want: array(balance(spam, "5", "0"), balance(madeUpID(5), "7", "0"), coins)},
		{Name: "spam that the node cannot describe", Call: read, Replies: funds(replies{
			holdingsRoute:    holdings(holding(spam, 500, "null"), holding(madeUpID(5), 7, "null")),
			"GET /v0/assets": `{"data":[{"data":{"id":"` + spam + `","precision":2}},{"data":null}]}`}),
			Want: array(balance(spam, "5", "0"), coins)},
		{Name: "spam that nobody can describe", Call: read, Replies: funds(replies{holdingsRoute: holdings(holding(spam, 1, "null"))}),
			Want: array(coins)},
		{Name: "the node's decimals over the list's", Call: read, Replies: funds(replies{
			holdingsRoute: holdings(holding(usdt, 500, `{"decimals":2}`))}), Want: array(balance("USDT", "5", "0"), coins)},
		{Name: "a ticker that two listed assets share", Call: read, Replies: funds(replies{
			listRoute:     array(listedRows[0], listRow("WAVES/usdt", waves, 8, spam, 2, "1")),
			holdingsRoute: holdings(holding(usdt, 1_000_000, "null"), holding(spam, 300, "null"))}),
			Want: array(balance(usdt, "1", "0"), balance(spam, "3", "0"), coins)},
		{Name: "recorded", Call: read, Replies: funds(replies{holdingsRoute: "@node_asset_balances", reservedRoute: "@matcher_reserved",
			"GET /assets/details/" + recordedReserve: `{"decimals":2}`}),
			Want: array(balance(recordedReserve, "0", "3"), balance(recordedHolding, "1.1772", "0"), balance(waves, "1.999999", "0.000001"))},
	})
}

func TestABrokenReplyIsNeverAnEmptyBalance(t *testing.T) {
	for _, broken := range []replies{
		{wavesRoute: `{}`}, {holdingsRoute: `{}`}, {holdingsRoute: holdings(`{"assetId":"USDT","balance":1}`)}, {reservedRoute: `null`},
		{reservedRoute: `{"USDT":1}`}, {reservedRoute: `{"` + spam + `":1}`, "GET /assets/details/" + spam: `{}`},
	} {
		r := newRig(t)
		for route, body := range funds(broken) {
			r.Reply(route, body)
		}
		_, err := r.Balances(ctx)
		assert.ErrorIs(t, err, exchange.ErrBadResponse, broken)
	}
}

func TestBalancesKeepToTheNodesLimitAndSignOnlyForTheMatcher(t *testing.T) {
	r := newRigWith(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
	for route, body := range funds(nil) {
		r.Reply(route, body)
	}
	soon, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	var err error
	for range 18 {
		_, err = r.Balances(soon)
	}
	require.ErrorIs(t, err, exchange.ErrRateLimited)
	assert.InDelta(t, 16, len(r.Seen(holdingsRoute)), 1)
	assert.Empty(t, r.Last(holdingsRoute).Header.Get("Signature")+r.Last(wavesRoute).Header.Get("Signature"))
	assert.NotEmpty(t, r.Last(reservedRoute).Header.Get("Signature"))
}
