package okx_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

const (
	candlesRoute    = get + "market/candles"
	oldCandlesRoute = get + "market/history-candles"
)

func TestMarketData(t *testing.T) {
	markets := func(c *okx.Client) (any, error) { return c.Markets(ctx) }
	ticker := func(c *okx.Client) (any, error) { return c.Ticker(ctx, "ETH/BTC") }
	tickers := func(c *okx.Client) (any, error) { return c.Tickers(ctx) }
	book := func(c *okx.Client) (any, error) { return c.OrderBook(ctx, "ETH/BTC", 0) }
	trades := func(c *okx.Client) (any, error) { return c.Trades(ctx, "ETH/BTC", 0) }
	market := func(base, quote string, active bool, tick, lot, least, most string) string {
		return fmt.Sprintf(`{"symbol":"%s/%s","id":"%[1]s-%[2]s","base":%[1]q,"quote":%[2]q,"active":%t,"price_step":%q,"amount_step":%q,
			"min_amount":%q,"max_amount":%q,"min_price":"0","max_price":"0","max_market_amount":"0","min_cost":"0","max_cost":"0",
			"maker_fee":null,"taker_fee":null}`, base, quote, active, tick, lot, least, most)
	}
	settledIn := func(quote string) string {
		return strings.Replace(market("BTC", quote, true, "0.1", "0.00000001", "0.0001", "9999999999"), "BTC-", "BTC-USD:", 1)
	}
	const recordedTicker = `{"symbol":"ETH/BTC","bid":"0.0732","ask":"0.07322","last":"0.07319","open":"0.07801","high":"0.07975",
		"low":"0.06019","volume":"167493.829229","quote_volume":"11788.887619","time":"2021-05-19T16:09:43.784Z"}`
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "odd-rows: a market not yet defined, and a broken one", Call: markets, Replies: replies{dialect.Markets: ok(
			`{"instId":"NEW-B","baseCcy":"","quoteCcy":"","tickSz":"","state":"preopen"}`,
			`{"instId":"C-B","baseCcy":"C","quoteCcy":"B","tickSz":"1e999999999"}`,
			`{"instId":"A-B","baseCcy":"A","quoteCcy":"B","state":"brand_new","tickSz":"0.5","lotSz":"2","minSz":"4","maxLmtSz":"","maxMktSz":"9"}`)},
			Want: "[" + market("A", "B", false, "0.5", "2", "4", "0") + "]"},
		{Name: "recorded markets", Call: markets, Replies: replies{dialect.Markets: "@instruments"},
			Want: "[" + market("BTC", "USD", true, "0.1", "0.00000001", "0.0001", "9999999999") + "," +
				settledIn("USDC") + "," + settledIn("USDG") + "," +
				market("BTC", "USDT", true, "0.1", "0.00000001", "0.00001", "9999999999") + "," +
				market("ETH", "BTC", true, "0.00001", "0.000001", "0.0001", "999999999999") + "," +
				market("PEPE", "USDT", true, "0.000000001", "1", "100000", "9999999999999999") + "]"},
		{Name: "recorded markets of demo trading", Call: markets, Replies: replies{dialect.Markets: "@instruments_demo_preopen"},
			Want: "[" + market("BTC", "USDT", true, "0.1", "0.00000001", "0.00001", "9999999999") + "," +
				market("TESTPM", "USDT", false, "0.1", "0.00000001", "0.00001", "9999999999") + "]"},

		{Name: "a ticker with no bid", Call: ticker, Replies: replies{dialect.Ticker: ok(`{"instId":"ETH-BTC","bidPx":"","askPx":"2",
			"last":"3","open24h":"4","high24h":"5","low24h":"1","vol24h":"6","volCcy24h":"7","ts":"2000"}`)},
			Want: `{"symbol":"ETH/BTC","bid":null,"ask":"2","last":"3","open":"4","high":"5","low":"1","volume":"6","quote_volume":"7",
				"time":"1970-01-01T00:00:02Z"}`},
		{Name: "recorded ticker", Call: ticker, Replies: replies{dialect.Ticker: "@ticker"}, Want: recordedTicker},
		{Name: "tickers: untraded, unlisted and broken", Call: tickers, Replies: replies{get + "market/tickers": ok(
			`{"instId":"ETH-BTC","last":"","ts":"1000"}`, `{"instId":"GONE","last":"1"}`, `{"instId":"BTC-USDT","last":{}}`)},
			Want: `[{"symbol":"ETH/BTC","bid":null,"ask":null,"last":null,"open":null,"high":null,"low":null,"volume":"0",
				"quote_volume":null,"time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded tickers", Call: tickers, Replies: replies{get + "market/tickers": "@ticker"}, Want: "[" + recordedTicker + "]"},

		{Name: "book", Call: book, Replies: replies{get + "market/books": ok(`{"asks":[],"bids":[["1","2","0","9"]],"ts":"2000"}`)},
			Want: `{"symbol":"ETH/BTC","bids":[{"price":"1","amount":"2"}],"asks":[],"time":"1970-01-01T00:00:02Z"}`},
		{Name: "recorded book", Call: book, Replies: replies{get + "market/books": "@books"},
			Want: `{"symbol":"ETH/BTC","time":"2021-05-19T15:34:35.342Z",
				"asks":[{"price":"0.07228","amount":"4.211619"},{"price":"0.0723","amount":"299.880364"},{"price":"0.07231","amount":"3.72832"}],
				"bids":[{"price":"0.07221","amount":"18.5"},{"price":"0.0722","amount":"18.5"},{"price":"0.07219","amount":"0.505407"}]}`},

		{Name: "trades of one instant, oldest first", Call: trades, Replies: replies{get + "market/trades": ok(
			`{"tradeId":"2","side":"sell","px":"3","sz":"4","ts":"1000"}`, `{"tradeId":"1","side":"buy","px":"5","sz":"6","ts":"1000"}`)},
			Want: `[{"id":"1","symbol":"ETH/BTC","side":"buy","price":"5","amount":"6","time":"1970-01-01T00:00:01Z"},
				{"id":"2","symbol":"ETH/BTC","side":"sell","price":"3","amount":"4","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded trades", Call: trades, Replies: replies{get + "market/trades": "@trades"},
			Want: `[{"id":"15826755","symbol":"ETH/BTC","side":"buy","price":"0.07069","amount":"0.507","time":"2021-05-19T17:42:55.085Z"},
				{"id":"15826756","symbol":"ETH/BTC","side":"sell","price":"0.07068","amount":"0.03","time":"2021-05-19T17:42:58.066Z"},
				{"id":"15826757","symbol":"ETH/BTC","side":"sell","price":"0.07065","amount":"0.119501","time":"2021-05-19T17:42:58.316Z"}]`},
	})
}

func TestRecordedHistoryOfTradesFillsAGap(t *testing.T) {
	m := dialect.Mock(t)
	m.Reply(get+"market/history-trades", testkit.Sample(t, "okx", "history_trades"))
	after := func(id string) ([]exchange.Trade, error) {
		return okx.NewDriver(t, m.Config()).TradesAfter(ctx, exchange.Market{ID: "BTC-USDT"}, exchange.Trade{ID: id})
	}
	trades, err := after("242720718")
	require.NoError(t, err)
	require.Len(t, trades, 2)
	assert.Equal(t, []string{"242720719", "242720720"}, []string{trades[0].ID, trades[1].ID})
	assert.Equal(t, "instId=BTC-USDT&before=242720718&after=242720819&limit=100", m.Last(get+"market/history-trades").RawQuery)
	assert.ErrorIs(t, failure(after("242720717")), exchange.ErrHistoryTruncated)
}

func TestTheDefaultBookHasMoreThanOneLevel(t *testing.T) {
	c, m := setup(t)
	_, _ = c.OrderBook(ctx, btc, 0)
	assert.Equal(t, "instId=BTC-USDT&sz=100", m.Last(get+"market/books").RawQuery)
}

func TestOpenCandle(t *testing.T) {
	r := newRig(t, monday.Add(10*time.Hour+20*time.Minute), false)
	nine := monday.Add(9 * time.Hour)
	r.Reply(candlesRoute, ok(fmt.Sprintf(`["%d","3","3","3","3","0","0","0","0"],["%d","2","4","1","3","5","6","6","1"]`,
		nine.Add(time.Hour).UnixMilli(), nine.UnixMilli())))
	candles, err := testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1h", Since: nine}))
	require.NoError(t, err)
	testkit.RequireJSON(t, `[
		{"time":"2025-03-03T09:00:00Z","open":"2","high":"4","low":"1","close":"3","volume":"5","quote_volume":"6","closed":true},
		{"time":"2025-03-03T10:00:00Z","open":"3","high":"3","low":"3","close":"3","volume":"0","quote_volume":"0","closed":false}]`, candles)
	assert.Len(t, r.Seen(candlesRoute), 1)
}

func TestRecordedCandles(t *testing.T) {
	first := time.UnixMilli(1678928640000)
	r := newRig(t, first.Add(150*time.Second), false)
	r.Reply(candlesRoute, testkit.Sample(t, "okx", "candles"))
	candles, err := testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1m", Since: first}))
	require.NoError(t, err)
	testkit.RequireJSON(t, `[
		{"time":"2023-03-16T01:04:00Z","open":"24300.2","high":"24324.1","low":"24288","close":"24324.1","volume":"3304","quote_volume":"330400","closed":true},
		{"time":"2023-03-16T01:05:00Z","open":"24324.1","high":"24347.6","low":"24321.7","close":"24341.4","volume":"2565","quote_volume":"256500","closed":true},
		{"time":"2023-03-16T01:06:00Z","open":"24341.4","high":"24344","low":"24313.2","close":"24323","volume":"628","quote_volume":"62800","closed":false}]`,
		candles)
}

func TestLongCandlesOpenAtMidnightUTC(t *testing.T) {
	c, m := setup(t)
	m.Reply(candlesRoute, ok())
	var bars []string
	for _, interval := range c.Intervals() {
		_, err := testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: interval, Since: monday.Add(-time.Minute)}))
		require.NoError(t, err)
		bars = append(bars, m.Last(candlesRoute).Query.Get("bar"))
	}
	assert.Equal(t, "[1m 3m 5m 15m 30m 1H 2H 4H 6Hutc 12Hutc 1Dutc 2Dutc 3Dutc 1Wutc 1Mutc 3Mutc]", fmt.Sprint(bars))
}

func TestCandlesOverAnyRange(t *testing.T) {
	const listedFor = 4000 // minutes, of which 1,100 to 1,500 ago had no trade
	ago := func(minutes int) time.Time { return monday.Add(-time.Duration(minutes) * time.Minute) }
	traded := func(minutes int) bool { return minutes < 1100 || minutes > 1500 }
	// The list of the latest ends at 1,440. That of the old lacks the open candle, and has shorter pages than it should.
	serve := func(newest, oldest, most int) func(testkit.Seen) string {
		return func(seen testkit.Seen) string {
			var rows []string
			for i := newest; i <= oldest && len(rows) < most; i++ {
				if at := ago(i).UnixMilli(); traded(i) && at < number(seen, "after") && at > number(seen, "before") {
					rows = append(rows, fmt.Sprintf(`["%d","1","1","1","1","1"]`, at))
				}
			}
			return ok(rows...)
		}
	}
	for name, q := range map[string]exchange.CandleQuery{
		"everything":  {},
		"both lists":  {Since: ago(1700)},
		"only old":    {Since: ago(3000), Until: ago(2000)},
		"only latest": {Since: ago(700), Until: ago(5)},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, monday.Add(time.Second), false)
			r.Answer(candlesRoute, serve(0, 1439, 300))
			r.Answer(oldCandlesRoute, serve(1, listedFor, 100))
			var want, got []time.Time
			for i := listedFor; i >= 0; i-- {
				if at := ago(i); traded(i) && !at.Before(q.Since) && (q.Until.IsZero() || at.Before(q.Until)) {
					want = append(want, at)
				}
			}
			q.Symbol, q.Interval = btc, "1m"
			for k, err := range r.Candles(ctx, q) {
				require.NoError(t, err)
				got = append(got, k.Time)
			}
			assert.Equal(t, want, got)
			assert.Less(t, len(r.Seen(candlesRoute))+len(r.Seen(oldCandlesRoute)), 150)
		})
	}
}
