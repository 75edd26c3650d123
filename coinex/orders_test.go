package coinex_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func order(id any, status, filled string) string {
	return fmt.Sprintf(`{"id":%v,"type":"buy","order_type":"limit","status":%q,"amount":"2","price":"3","deal_amount":%q,"create_time":1}`,
		id, status, filled)
}

func TestOrders(t *testing.T) {
	read := func(symbol, id string) func(*coinex.Client) (any, error) {
		return func(c *coinex.Client) (any, error) { return c.Order(ctx, symbol, id) }
	}
	fills := func(c *coinex.Client) (any, error) {
		return testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: "AAVE/USDT"}))
	}
	const recordedBid = `"id":"74510932594","symbol":"BTC/USDT","side":"buy","type":"limit","raw_status":"not_deal",
		"amount":"0.0005","price":"30000","filled":"0","cost":"0","created":"2022-04-26T05:40:27Z"`
	testkit.RunDecodings(t, "coinex", setup, []decoding{
		{Name: "an order with one fee figure", Call: read("BTC/USDT", "1"), Replies: replies{"GET /v1/order/status": ok(`{"id":1,"client_id":"x",
			"type":"sell","order_type":"limit","status":"part_deal","amount":"2","price":"3","deal_amount":"1","deal_money":"3",
			"deal_fee":"0.1","create_time":1,"finished_time":null}`)},
			Want: `{"id":"1","client_id":"x","symbol":"BTC/USDT","side":"sell","type":"limit","status":"open","raw_status":"part_deal","amount":"2",
				"price":"3","filled":"1","cost":"3","fees":[{"asset":"USDT","amount":"0.1"}],"created":"1970-01-01T00:00:01Z"}`},
		{Name: "recorded order, paid in CET", Call: read("ETH/USDT", "1788259447"), Replies: replies{"GET /v1/order/status": "@order_status"},
			Want: `{"id":"1788259447","symbol":"ETH/USDT","side":"sell","type":"limit","status":"filled","raw_status":"done","amount":"0.1",
				"price":"170","filled":"0.1","cost":"19.685","fees":[{"asset":"CET","amount":"0.22736197736197736197"}],
				"created":"2018-09-18T11:28:55Z"}`},
		{Name: "recorded limit order", Replies: replies{"POST /v1/order/limit": "@order_limit"},
			Call: func(c *coinex.Client) (any, error) {
				return c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: "buy", Amount: dec("0.0005"), Price: dec("30000"), ClientID: "x"})
			},
			Want: `{"status":"open","client_id":"x",` + recordedBid + `}`},
		{Name: "recorded market buy", Replies: replies{"POST /v1/order/market": "@order_market_buy"},
			Call: func(c *coinex.Client) (any, error) {
				return c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "FCH/USDT", Side: "buy", Type: "market", QuoteAmount: dec("10"), ClientID: "x"})
			},
			Want: `{"id":"55212015138","client_id":"x","symbol":"FCH/USDT","side":"buy","type":"market","status":"filled","raw_status":"done",
				"amount":"0","quote_amount":"10","price":"0","filled":"377.48021042","cost":"9.99999999991473",
				"fees":[{"asset":"FCH","amount":"1.13244063126"}],"created":"2021-08-25T05:46:04Z"}`},
		{Name: "recorded cancel", Replies: replies{"DELETE /v1/order/pending": "@order_cancel"},
			Call: func(c *coinex.Client) (any, error) { return c.CancelOrder(ctx, "BTC/USDT", "74510932594") },
			Want: `{"status":"canceled",` + recordedBid + `}`},
		{Name: "recorded cancel of all", Replies: replies{"DELETE /v1/order/pending": "@order_cancel_all"},
			Call: func(c *coinex.Client) (any, error) { return nil, c.CancelAll(ctx, "BTC/USDT") }, Want: `null`},
		{Name: "recorded open orders", Replies: replies{"GET /v1/order/pending": "@order_pending"},
			Call: func(c *coinex.Client) (any, error) { return c.OpenOrders(ctx, "BTC/USDT") },
			Want: `[{"id":"74660190839","symbol":"BTC/USDT","side":"buy","type":"limit","status":"open","raw_status":"not_deal",
				"amount":"0.0005","price":"31000","filled":"0","cost":"0","created":"2022-04-27T19:54:07Z"}]`},
		{Name: "fills", Call: fills, Replies: replies{"GET /v1/order/user/deals": page(`{"id":1,"order_id":2,"type":"buy","role":"maker",
			"price":"3","amount":"4","fee":"0.5","fee_asset":"CET","create_time":1}`, false)},
			Want: `[{"id":"1","order_id":"2","symbol":"AAVE/USDT","side":"buy","price":"3","amount":"4","cost":"12",
				"fee":{"asset":"CET","amount":"0.5"},"maker":true,"time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded fills", Call: fills, Replies: replies{"GET /v1/order/user/deals": "@order_user_deals"},
			Want: `[{"id":"2611520950","order_id":"63286573298","symbol":"AAVE/USDT","side":"sell","price":"192.29","amount":"0.098",
				"cost":"18.84442","fee":{"asset":"USDT","amount":"0.03768884"},"maker":false,"time":"2021-12-08T19:10:36Z"}]`},
	})
}

func TestRecordedHistoryGoesByHasNext(t *testing.T) {
	c, m := setup(t)
	m.Reply("GET /v1/order/finished", testkit.Sample(t, "coinex", "order_finished"), page("", false))
	got, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "LTC/USDT"}))
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"id":"78418175782","symbol":"LTC/USDT","side":"buy","type":"market","status":"filled","raw_status":"done",
		"amount":"0","quote_amount":"28.98","price":"0","filled":"0.46923575","cost":"28.97999992",
		"fees":[{"asset":"LTC","amount":"0.0009384715"}],"created":"2022-06-07T08:18:26Z","updated":"2022-06-07T08:18:26Z"}]`, got)
	assert.Equal(t, "2", m.Last("GET /v1/order/finished").Query.Get("page"))
}

func TestEveryRowOfAHistoryComesBack(t *testing.T) {
	c, m := setup(t)
	m.Reply("GET /v1/order/finished", page(strings.Join([]string{
		order(1, "done", "2"), order(2, "done", "1"), order(3, "part_deal", "1"), order(4, "BRAND_NEW", "0"),
	}, ","), false))
	got, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
	require.NoError(t, err)
	require.Len(t, got, 4)
	for i, want := range []exchange.Status{exchange.Filled, exchange.Canceled, exchange.Canceled, exchange.UnknownStatus} {
		assert.Equal(t, want, got[i].Status)
	}
}

func TestWhatAnOrderSends(t *testing.T) {
	type body struct{ Market, Type, Amount, Price, Option string }
	one, tiny := dec("1"), decimal.New(92, -8)
	for want, r := range map[body]exchange.OrderRequest{
		{"BTCUSDT", "buy", "1", "0.00000092", ""}:  {Side: "buy", Amount: one, Price: tiny},
		{"BTCUSDT", "sell", "1", "1", "IOC"}:       {Side: "sell", Amount: one, Price: one, TimeInForce: exchange.IOC},
		{"BTCUSDT", "sell", "1", "1", "FOK"}:       {Side: "sell", Amount: one, Price: one, TimeInForce: exchange.FOK},
		{"BTCUSDT", "buy", "1", "1", "MAKER_ONLY"}: {Side: "buy", Amount: one, Price: one, PostOnly: true},
		{"BTCUSDT", "buy", "1000", "", ""}:         {Side: "buy", Type: "market", QuoteAmount: decimal.New(1, 3)},
		{"BTCUSDT", "sell", "1", "", ""}:           {Side: "sell", Type: "market", Amount: one},
	} {
		c, m := setup(t)
		route := "POST /v1/order/limit"
		if r.Symbol = "BTC/USDT"; r.Type == "market" {
			route = "POST /v1/order/market"
		}
		m.Reply(route, ok(fmt.Sprintf(`{"id":1,"type":%q,"order_type":%q,"status":"not_deal","amount":%q,"price":%q,"deal_amount":"0","create_time":1}`,
			want.Type, path.Base(route), want.Amount, cmp.Or(want.Price, "0"))))
		_, err := c.PlaceOrder(ctx, r)
		require.NoError(t, err)
		var got body
		require.NoError(t, json.Unmarshal([]byte(m.Last(route).Body), &got))
		assert.Equal(t, want, got)
	}
}

func TestAMarketBuyByAmountIsUnsupported(t *testing.T) {
	c, m := setup(t)
	_, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: "buy", Type: "market", Amount: dec("0.001")})
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "QuoteAmount")
	assert.Empty(t, m.Seen("POST /v1/order/market"))
}

func TestIDsKeepEveryDigit(t *testing.T) {
	c, m := setup(t)
	m.Reply("DELETE /v1/order/pending", ok(order("9007199254740993", "not_deal", "0")))
	o, err := c.CancelOrder(ctx, "BTC/USDT", "9007199254740993")
	require.NoError(t, err)
	assert.Equal(t, "9007199254740993", o.ID)
	assert.Equal(t, o.ID, m.Last("DELETE /v1/order/pending").Query.Get("id"))
}

func TestABadIDCannotCancelTheWholeMarket(t *testing.T) {
	c, m := setup(t)
	for _, id := range []string{"", " ", "0", "abc", "-1", "1&id="} {
		_, err := c.CancelOrder(ctx, "BTC/USDT", id)
		assert.ErrorIs(t, err, exchange.ErrInvalid, id)
	}
	assert.Empty(t, m.Seen("DELETE /v1/order/pending"))
}
