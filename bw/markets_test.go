package bw_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestMarketData(t *testing.T) {
	markets := func(c *bw.Client) (any, error) { return c.Markets(ctx) }
	ticker := func(c *bw.Client) (any, error) { return c.Ticker(ctx, "BTC/USDT") }
	tickers := func(c *bw.Client) (any, error) { return c.Tickers(ctx) }
	book := func(c *bw.Client) (any, error) { return c.OrderBook(ctx, "BTC/USDT", 2) }
	trades := func(c *bw.Client) (any, error) { return c.Trades(ctx, "BTC/USDT", 2) }
	candles := func(c *bw.Client) (any, error) {
		return testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1m"}))
	}
	const noLimits = `"min_price":"0","max_price":"0","max_amount":"0","max_market_amount":"0","min_cost":"0","max_cost":"0"`
	const ownRow = `["281","3","5","1","6","0","[]","2","4","7"]`
	const ownTicker = `{"symbol":"BTC/USDT","bid":"2","ask":"4","last":"3","open":null,"high":"5","low":"1","volume":"6","quote_volume":"7"}`
	testkit.RunDecodings(t, "bw", setup, []decoding{
		{Name: "markets, less a deleted one", Call: markets, Replies: replies{marketsRoute: ok(`[{"marketId":1,"name":"a_b","state":2,
			"priceDecimal":1,"amountDecimal":0,"minAmount":"3"},{"marketId":2,"name":"c_d","state":-1},{"marketId":3,"name":"odd"}]`)},
			Want: `[{"symbol":"A/B","id":"1","base":"A","quote":"B","active":false,"price_step":"0.1","amount_step":"1","min_amount":"3",
				"maker_fee":null,"taker_fee":null,` + noLimits + `}]`},
		{Name: "recorded markets", Call: markets, Replies: replies{marketsRoute: "@markets"},
			Want: `[{"symbol":"ETH/BTC","id":"70","base":"ETH","quote":"BTC","active":true,"price_step":"0.00000001",
				"amount_step":"0.00000001","min_amount":"0.0001","maker_fee":"0.0005","taker_fee":"0.0005",` + noLimits + `}]`},
		{Name: "recorded markets with quoted numbers", Call: markets, Replies: replies{marketsRoute: "@markets_quoted_numbers"},
			Want: `[{"symbol":"EOS/USDT","id":"291","base":"EOS","quote":"USDT","active":true,"price_step":"0.001",
				"amount_step":"0.0001","min_amount":"0.01","maker_fee":"0.002","taker_fee":"0.002",` + noLimits + `}]`},

		{Name: "ticker", Call: ticker, Replies: replies{data + "/ticker": ok(ownRow)}, Want: ownTicker},
		{Name: "tickers in a list", Call: tickers, Replies: replies{data + "/tickers": ok("[" + ownRow + "]")}, Want: "[" + ownTicker + "]"},
		{Name: "tickers by name", Call: tickers, Replies: replies{data + "/tickers": ok(`{"BTC_USDT":` + ownRow + "}")}, Want: "[" + ownTicker + "]"},
		{Name: "recorded ticker", Call: ticker, Replies: replies{data + "/ticker": "@ticker"},
			Want: `{"symbol":"BTC/USDT","bid":"7600.24","ask":"7603.69","last":"7601.99","open":null,"high":"8126.5","low":"7474.68",
				"volume":"47004.8708","quote_volume":"371968300.0119"}`},
		{Name: "recorded tickers", Call: tickers, Replies: replies{data + "/tickers": "@tickers_list"},
			Want: `[{"symbol":"ODD/USDT","bid":"0.00123","ask":"0.0045","last":"0.00194","open":null,"high":"0.00863","low":"0.0012",
				"volume":"1519020","quote_volume":"4466.8104"}]`},
		{Name: "recorded idle market", Call: tickers, Replies: replies{data + "/tickers": "@zbg_tickers_by_name"},
			Want: `[{"symbol":"SDC/ZT","bid":null,"ask":null,"last":null,"open":null,"high":null,"low":null,"volume":"0","quote_volume":"0"}]`},
		{Name: "recorded tickers with exponents", Call: tickers, Replies: replies{data + "/tickers": "@xt_tickers_by_name"},
			Want: `[{"symbol":"DOGE/BTC","bid":"0.00000037","ask":"0.00000038","last":"0.00000037","open":null,"high":"0.00000039",
				"low":"0.00000037","volume":"26680","quote_volume":"0.0101"}]`},

		{Name: "a book, best ask first", Call: book, Replies: replies{data + "/entrusts": ok(
			`{"asks":[["9","1"],["7","3"],["8","2"]],"bids":null,"timestamp":"1"}`)},
			Want: `{"symbol":"BTC/USDT","bids":[],"asks":[{"price":"7","amount":"3"},{"price":"8","amount":"2"}],"time":"1970-01-01T00:00:01Z"}`},
		{Name: "recorded book", Call: book, Replies: replies{data + "/entrusts": "@depth"},
			Want: `{"symbol":"BTC/USDT","time":"2019-05-11T05:11:19Z",
				"bids":[{"price":"0.02611","amount":"3.9413"},{"price":"0.0261","amount":"6.3549"}],
				"asks":[{"price":"0.02632","amount":"0.9423"},{"price":"0.02634","amount":"7.7199"}]}`},

		{Name: "trades", Call: trades, Replies: replies{data + "/trades": ok(`[["T","281","1","BTC_USDT","bid","2","3"]]`)},
			Want: `[{"symbol":"BTC/USDT","side":"buy","price":"2","amount":"3","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded trade", Call: trades, Replies: replies{data + "/trades": "@trades"},
			Want: `[{"symbol":"BTC/USDT","side":"sell","price":"9745.08","amount":"0.0026","time":"2019-09-24T05:35:02Z"}]`},
		{Name: "the latest of recorded trades", Call: trades, Replies: replies{data + "/trades": "@zbg_trades"},
			Want: `[{"symbol":"BTC/USDT","side":"sell","price":"224.25","amount":"0.003","time":"2018-09-07T09:59:04Z"},
				{"symbol":"BTC/USDT","side":"buy","price":"224.67","amount":"0.003","time":"2018-09-07T09:59:18Z"}]`},

		{Name: "a candle with no quote volume", Call: candles, Replies: replies{data + "/klines": ok(
			`[["K","281","btc_usdt","60","2","4","1","3","5","0","1","1M","false"]]`)},
			Want: `[{"time":"1970-01-01T00:01:00Z","open":"2","high":"4","low":"1","close":"3","volume":"5","quote_volume":null,"closed":true}]`},
		{Name: "recorded candles", Call: candles, Replies: replies{data + "/klines": "@klines"},
			Want: `[{"time":"2020-06-07T06:25:00Z","open":"0.02505","high":"0.02505","low":"0.02504","close":"0.02504","volume":"0.0012","quote_volume":"0.00003005","closed":true},
				{"time":"2020-06-07T06:27:00Z","open":"0.02504","high":"0.02504","low":"0.02504","close":"0.02504","volume":"0.0006","quote_volume":"0.00001502","closed":true},
				{"time":"2020-06-07T06:28:00Z","open":"0.02504","high":"0.02504","low":"0.02504","close":"0.02504","volume":"0.0123","quote_volume":"0.000308","closed":true}]`},
		{Name: "no candles yet", Call: candles, Replies: replies{data + "/klines": `{"resMsg":{"code":"1000","message":"data not exitsts"}}`}, Want: `null`},
		{Name: "recorded lack of candles", Call: candles, Replies: replies{data + "/klines": "@error_1000_no_kline_data"}, Want: `null`},
	})
}

func TestMoreThanBWGivesIsRefused(t *testing.T) {
	c, m := setup(t)
	_, err := c.OrderBook(ctx, "BTC/USDT", 51)
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "use 50 or less")
	_, err = c.Trades(ctx, "BTC/USDT", -1)
	assert.ErrorIs(t, err, exchange.ErrInvalid)
	for interval, want := range map[exchange.Interval]error{"4h": errors.ErrUnsupported, "": exchange.ErrInvalid, "hourly": exchange.ErrInvalid} {
		_, err = testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: interval}))
		assert.ErrorIs(t, err, want)
		assert.ErrorContains(t, err, "1m 5m 15m")
	}
	assert.Empty(t, m.Seen(marketsRoute))
}
