package binance_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func TestMarketData(t *testing.T) {
	markets := func(c *binance.Client) (any, error) { return c.Markets(ctx) }
	ticker := func(c *binance.Client) (any, error) { return c.Ticker(ctx, "BNB/BTC") }
	book := func(c *binance.Client) (any, error) { return c.OrderBook(ctx, btc, 0) }
	trades := func(c *binance.Client) (any, error) { return c.Trades(ctx, btc, 0) }
	const noFees = `"maker_fee":null,"taker_fee":null`
	testkit.RunDecodings(t, "binance", setup, []decoding{
		{Name: "odd-rows: a halted market, strange filters and broken rows", Call: markets, Replies: replies{dialect.Markets: `{"symbols":[
			{"symbol":"AB","baseAsset":"A","quoteAsset":"B","status":"BREAK","filters":[
				{"filterType":"BRAND_NEW","minPrice":{"a":1},"tickSize":"9"}, 7,
				{"tickSize":"0.5","minPrice":"1","maxPrice":"2","filterType":"PRICE_FILTER"},
				{"filterType":"LOT_SIZE","minQty":"3","maxQty":"4","stepSize":"0.25"},
				{"filterType":"MARKET_LOT_SIZE","minQty":"0","maxQty":"3.5","stepSize":"0"},
				{"filterType":"NOTIONAL","minNotional":"6","maxNotional":"7"},{"filterType":"MIN_NOTIONAL","minNotional":"5"}]},
			{"symbol":"CD","baseAsset":"C","quoteAsset":"D","filters":[{"filterType":"LOT_SIZE","stepSize":"1e999999999"}]},
			{"symbol":"EF","baseAsset":5}, {}, null]}`},
			Want: `[{"symbol":"A/B","id":"AB","base":"A","quote":"B","active":false,"price_step":"0.5","min_price":"1","max_price":"2",
				"amount_step":"0.25","min_amount":"3","max_amount":"4","max_market_amount":"3.5","min_cost":"6","max_cost":"7",` + noFees + `}]`},
		{Name: "recorded markets", Call: markets, Replies: replies{dialect.Markets: "@exchange_info"},
			Want: `[{"symbol":"TSLAB/USDT","id":"TSLABUSDT","base":"TSLAB","quote":"USDT","active":true,"price_step":"0.01",
				"min_price":"0.01","max_price":"100000","amount_step":"0.001","min_amount":"0.001","max_amount":"922327",
				"max_market_amount":"585.20788284","min_cost":"5","max_cost":"9000000",` + noFees + `}]`},
		{Name: "recorded markets of Binance.US", Call: markets, Replies: replies{dialect.Markets: "@exchange_info_us"},
			Want: `[{"symbol":"BTC/USD","id":"BTCUSD","base":"BTC","quote":"USD","active":true,"price_step":"0.01","min_price":"0.01",
				"max_price":"1000000","amount_step":"0.00001","min_amount":"0.00001","max_amount":"9000",
				"max_market_amount":"10.64771804","min_cost":"1","max_cost":"0",` + noFees + `}]`},

		{Name: "a ticker with no bid", Call: ticker, Replies: replies{dialect.Ticker: `{"bidPrice":"0.00000000","askPrice":"2",
			"lastPrice":"3","openPrice":"4","highPrice":"5","lowPrice":"1","volume":"6","quoteVolume":"7","openTime":1,"closeTime":2000}`},
			Want: `{"symbol":"BNB/BTC","bid":null,"ask":"2","last":"3","open":"4","high":"5","low":"1","volume":"6","quote_volume":"7",
				"time":"1970-01-01T00:00:02Z"}`},
		{Name: "recorded ticker", Call: ticker, Replies: replies{dialect.Ticker: "@ticker_24hr"},
			Want: `{"symbol":"BNB/BTC","bid":"4","ask":"4.000002","last":"4.000002","open":"99","high":"100","low":"0.1",
				"volume":"8913.3","quote_volume":"15.3","time":"2017-07-12T14:31:39.04Z"}`},

		{Name: "book", Call: book, Replies: replies{"GET /api/v3/depth": `{"lastUpdateId":1,"bids":[["2","3"],["1","4"]],"asks":[]}`},
			Want: `{"symbol":"BTC/USDT","bids":[{"price":"2","amount":"3"},{"price":"1","amount":"4"}],"asks":[]}`},
		{Name: "recorded book", Call: book, Replies: replies{"GET /api/v3/depth": "@depth"},
			Want: `{"symbol":"BTC/USDT","bids":[{"price":"4","amount":"431"}],"asks":[{"price":"4.000002","amount":"12"}]}`},

		{Name: "trades", Call: trades, Replies: replies{"GET /api/v3/trades": `[{"id":1,"price":"2","qty":"3","time":1000,"isBuyerMaker":false}]`},
			Want: `[{"id":"1","symbol":"BTC/USDT","side":"buy","price":"2","amount":"3","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded trades", Call: trades, Replies: replies{"GET /api/v3/trades": "@trades"},
			Want: `[{"id":"28457","symbol":"BTC/USDT","side":"sell","price":"4.000001","amount":"12","time":"2017-07-12T13:19:09.59Z"}]`},
	})
}

func TestAMarketListOfRealSizeLoads(t *testing.T) {
	c, m := setup(t)
	other := strings.Repeat(`{"filterType":"SOME_OTHER_RULE","multiplierUp":"5","multiplierDown":"0.2","avgPriceMins":5},`, 21)
	rows := make([]string, 3500)
	for i := range rows {
		rows[i] = fmt.Sprintf(`{"symbol":"C%dUSDT","baseAsset":"C%[1]d","quoteAsset":"USDT","status":"TRADING",
			"filters":[%s{"filterType":"PRICE_FILTER","tickSize":"0.%[1]d1"}]}`, i, other)
	}
	body := `{"symbols":` + list(rows) + `}`
	require.Greater(t, len(body), 7_000_000)
	m.Reply(dialect.Markets, body)

	markets, err := c.Markets(ctx)
	require.NoError(t, err)
	assert.Len(t, markets, 3500)
	last, err := c.Market(ctx, "c3499-usdt")
	require.NoError(t, err)
	assert.Equal(t, "0.34991", last.PriceStep.String())
}

func TestFewTickersAreNamedAndManyReadWhole(t *testing.T) {
	c, m, last := observed(t)
	var listed []testkit.Listing
	var rows []string
	for i := range 21 {
		listed = append(listed, testkit.Listing{Base: fmt.Sprint("C", i), Quote: "X", PriceStep: "1"})
		rows = append(rows, fmt.Sprintf(`{"symbol":"C%dX","lastPrice":"%d","volume":"1"}`, i, i+100))
	}
	m.Reply(dialect.Markets, dialect.List(listed...))
	m.Reply(dialect.Ticker, list(append(rows, `{"symbol":"GONE","lastPrice":"1","volume":"1"}`, `{"lastPrice":[]}`)))

	tickers, err := c.Tickers(ctx, "C2/X", "C1/X", "C2/X")
	require.NoError(t, err)
	assert.Equal(t, []string{"C2/X", "102", "C1/X"}, []string{tickers[0].Symbol, tickers[0].Last.Decimal.String(), tickers[1].Symbol})
	assert.Equal(t, `["C1X","C2X"]`, m.Last(dialect.Ticker).Query.Get("symbols"))
	assert.Equal(t, 2, last.Costs[0].Weight)

	tickers, err = c.Tickers(ctx)
	require.NoError(t, err)
	assert.Len(t, tickers, 21)
	assert.Empty(t, m.Last(dialect.Ticker).RawQuery)
	assert.Equal(t, 80, last.Costs[0].Weight)
}

// at gives a client and a mock whose clocks both stand at now.
func at(t *testing.T, now time.Time) (*binance.Client, *testkit.Mock) {
	c, m := setupWith(t, func(cfg *exchange.Config) { cfg.Now = func() time.Time { return now } })
	m.Reply(dialect.Clock, dialect.Time(now))
	return c, m
}

func TestOpenCandle(t *testing.T) {
	c, m := at(t, time.Date(1970, 1, 1, 10, 20, 0, 0, time.UTC))
	m.Reply("GET /api/v3/klines", `[[32400000,"2","4","1","3","5",35999999,"6",7],[36000000,"3","3","3","3","0",39599999,"0",0]]`)
	candles, err := testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1h"}))
	require.NoError(t, err)
	testkit.RequireJSON(t, `[
		{"time":"1970-01-01T09:00:00Z","open":"2","high":"4","low":"1","close":"3","volume":"5","quote_volume":"6","closed":true},
		{"time":"1970-01-01T10:00:00Z","open":"3","high":"3","low":"3","close":"3","volume":"0","quote_volume":"0","closed":false}]`, candles)
}

func TestRecordedCandles(t *testing.T) {
	c, m := at(t, time.Date(2026, 11, 7, 8, 0, 0, 0, time.UTC))
	m.Reply("GET /api/v3/klines", testkit.Sample(t, "binance", "klines"))
	candles, err := testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1d"}))
	require.NoError(t, err)
	testkit.RequireJSON(t, `[
		{"time":"2026-11-05T00:00:00Z","open":"80504.01","high":"80918.01","low":"75208.42","close":"76088.01",
			"volume":"26059.74254","quote_volume":"2025460886.896445","closed":true},
		{"time":"2026-11-06T00:00:00Z","open":"76088.01","high":"76416.24","low":"74888","close":"75844",
			"volume":"17207.67786","quote_volume":"1304297511.9078153","closed":true},
		{"time":"2026-11-07T00:00:00Z","open":"75844","high":"76249.99","low":"75600.82","close":"75824.73",
			"volume":"4166.61978","quote_volume":"316494227.6828423","closed":false}]`, candles)
}

func TestCandlesSpanPages(t *testing.T) {
	c, m := setup(t)
	m.Answer("GET /api/v3/klines", func(seen testkit.Seen) string {
		var rows []string
		const minute = 60_000
		for at := (number(seen, "startTime") + minute - 1) / minute * minute; at <= number(seen, "endTime") && len(rows) < 1000; at += minute {
			rows = append(rows, fmt.Sprintf(`[%d,"1","1","1","1","1"]`, at))
		}
		return list(rows)
	})
	since := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	candles, err := testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1m", Since: since, Until: since.Add(2500 * time.Minute)}))
	require.NoError(t, err)
	require.Len(t, candles, 2500)
	for i, k := range candles {
		require.Equal(t, since.Add(time.Duration(i)*time.Minute), k.Time)
	}
	assert.Len(t, m.Seen("GET /api/v3/klines"), 4, "the third page is short, which may be a cap")
	assert.Equal(t, "symbol=BTCUSDT&interval=1m&startTime=1704067200000&endTime=1704217199999&limit=1000", m.Seen("GET /api/v3/klines")[0].RawQuery)
}

func TestOneUnlistedSymbolDoesNotSpoilTheOtherTickers(t *testing.T) {
	tickers, err := onSandbox(t, sandbox.Options{}).Tickers(ctx, btc, "NOPE/USDT", "ETH/USDT")
	assert.ErrorIs(t, err, exchange.ErrInvalid)
	require.Len(t, tickers, 2)
	assert.Equal(t, []string{btc, "ETH/USDT"}, []string{tickers[0].Symbol, tickers[1].Symbol})
}
