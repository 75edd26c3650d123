package coinex_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestMarketData(t *testing.T) {
	markets := func(c *coinex.Client) (any, error) { return c.Markets(ctx) }
	ticker := func(c *coinex.Client) (any, error) { return c.Ticker(ctx, "BTC/USDT") }
	tickers := func(c *coinex.Client) (any, error) { return c.Tickers(ctx) }
	book := func(c *coinex.Client) (any, error) { return c.OrderBook(ctx, "BTC/USDT", 2) }
	trades := func(c *coinex.Client) (any, error) { return c.Trades(ctx, "BTC/USDT", 0) }
	candles := func(c *coinex.Client) (any, error) {
		return testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "5m"}))
	}
	const noLimits = `"min_price":"0","max_price":"0","max_amount":"0","max_market_amount":"0","min_cost":"0","max_cost":"0"`
	testkit.RunDecodings(t, "coinex", setup, []decoding{
		{Name: "markets, less an odd one", Call: markets, Replies: replies{"GET /v1/market/info": ok(`{
			"AB":{"trading_name":"A","pricing_name":"B","trading_decimal":0,"pricing_decimal":3,"min_amount":"2","maker_fee_rate":"0.001"},
			"CD":{"trading_name":"C","pricing_name":"D","pricing_decimal":999999999}}`)},
			Want: `[{"symbol":"A/B","id":"AB","base":"A","quote":"B","active":true,"price_step":"0.001","amount_step":"1",
				"min_amount":"2","maker_fee":"0.001","taker_fee":null,` + noLimits + `}]`},
		{Name: "recorded markets", Call: markets, Replies: replies{"GET /v1/market/info": "@market_info"},
			Want: `[{"symbol":"WAVES/BTC","id":"WAVESBTC","base":"WAVES","quote":"BTC","active":true,"price_step":"0.00000001",
				"amount_step":"0.00000001","min_amount":"1","maker_fee":"0.001","taker_fee":"0.001",` + noLimits + `}]`},

		{Name: "a ticker with no bid", Call: ticker, Replies: replies{"GET /v1/market/ticker": ok(
			`{"date":1000,"ticker":{"buy":"0","sell":"2","last":"3","open":"4","high":"5","low":"1","vol":"6"}}`)},
			Want: `{"symbol":"BTC/USDT","bid":null,"ask":"2","last":"3","open":"4","high":"5","low":"1","volume":"6",
				"quote_volume":null,"time":"1970-01-01T00:00:01Z"}`},
		{Name: "recorded ticker", Call: ticker, Replies: replies{"GET /v1/market/ticker": "@market_ticker"},
			Want: `{"symbol":"BTC/USDT","bid":"38640.2","ask":"38640.21","last":"38649.57","open":"39514.99","high":"39530",
				"low":"38200","volume":"293.1941513","quote_volume":null,"time":"2022-04-30T08:21:53.414Z"}`},
		{Name: "tickers, less an unlisted one", Call: tickers, Replies: replies{"GET /v1/market/ticker/all": ok(
			`{"ticker":{"ETHUSDT":{"last":"3","vol":"6"},"GONE":{"last":"1"}}}`)},
			Want: `[{"symbol":"ETH/USDT","bid":null,"ask":null,"last":"3","open":null,"high":null,"low":null,"volume":"6","quote_volume":null}]`},
		{Name: "recorded tickers", Call: tickers, Replies: replies{"GET /v1/market/ticker/all": "@market_ticker_all"},
			Want: `[{"symbol":"PSP/USDT","bid":"0.0676","ask":"0.069","last":"0.0685","open":"0.0688","high":"0.0747","low":"0.0669",
				"volume":"127131.55227034","quote_volume":null,"time":"2022-05-02T19:30:57.284Z"}]`},

		{Name: "book", Call: book, Replies: replies{"GET /v1/market/depth": ok(`{"asks":[],"bids":[["1","2"]],"time":2000}`)},
			Want: `{"symbol":"BTC/USDT","bids":[{"price":"1","amount":"2"}],"asks":[],"time":"1970-01-01T00:00:02Z"}`},
		{Name: "recorded book", Call: book, Replies: replies{"GET /v1/market/depth": "@market_depth"},
			Want: `{"symbol":"BTC/USDT","time":"2022-04-21T20:33:40.346Z",
				"bids":[{"price":"41050.61","amount":"0.40618608"},{"price":"41046.98","amount":"0.138"}],
				"asks":[{"price":"41056.33","amount":"0.31727613"},{"price":"41056.34","amount":"1.05657294"}]}`},

		{Name: "trades, oldest first", Call: trades, Replies: replies{"GET /v1/market/deals": ok(
			`[{"id":2,"type":"sell","price":"3","amount":"4","date":1},{"id":1,"type":"buy","price":"5","amount":"6","date":1}]`)},
			Want: `[{"id":"1","symbol":"BTC/USDT","side":"buy","price":"5","amount":"6","time":"1970-01-01T00:00:01Z"},
				{"id":"2","symbol":"BTC/USDT","side":"sell","price":"3","amount":"4","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded trades", Call: trades, Replies: replies{"GET /v1/market/deals": "@market_deals"},
			Want: `[{"id":"2611511379","symbol":"BTC/USDT","side":"buy","price":"192.63","amount":"0.02266931","time":"2021-12-08T19:01:50.518Z"}]`},

		{Name: "candles", Call: candles, Replies: replies{"GET /v1/market/kline": ok(`[[300,"2","3","4","1","5"]]`)},
			Want: `[{"time":"1970-01-01T00:05:00Z","open":"2","close":"3","high":"4","low":"1","volume":"5","quote_volume":null,"closed":true}]`},
		{Name: "recorded candles", Call: candles, Replies: replies{"GET /v1/market/kline": "@market_kline"},
			Want: `[{"time":"2020-06-06T23:00:00Z","open":"0.02505349","close":"0.02506988","high":"0.02507","low":"0.02505304",
					"volume":"343.19716223","quote_volume":"8.6021323866383196","closed":true},
				{"time":"2020-06-06T23:05:00Z","open":"0.0250699","close":"0.02508109","high":"0.02508109","low":"0.02506979",
					"volume":"91.59841581","quote_volume":"2.2972047780447","closed":true},
				{"time":"2020-06-06T23:10:00Z","open":"0.02508106","close":"0.02507996","high":"0.02508106","low":"0.025075",
					"volume":"65.15307697","quote_volume":"1.6340597822306","closed":true}]`},
	})
}

func TestCandlesBeyondTheLatestThousandAreRefused(t *testing.T) {
	c, m := setup(t)
	rows := make([]string, 1000)
	for i := range rows {
		rows[i] = fmt.Sprintf(`[%d,"1","1","1","1","1"]`, 3600*(10+i))
	}
	m.Reply("GET /v1/market/kline", ok("["+strings.Join(rows, ",")+"]"))
	for since, want := range map[int64]error{9 * 3600: exchange.ErrHistoryTruncated, 9*3600 + 1: nil} {
		got, err := testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1h", Since: time.Unix(since, 0)}))
		assert.ErrorIs(t, err, want)
		assert.Equal(t, want == nil, len(got) == 1000)
	}
	assert.Equal(t, "market=BTCUSDT&type=1hour&limit=1000", m.Last("GET /v1/market/kline").RawQuery)
}
