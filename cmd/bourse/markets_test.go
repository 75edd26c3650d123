package main

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func TestMarketDataOnEveryExchange(t *testing.T) {
	s := newStage(t)
	level := func(price, amount string) exchange.Level {
		return exchange.Level{Price: decimal.RequireFromString(price), Amount: decimal.RequireFromString(amount)}
	}
	for _, name := range exchanges {
		// No keys, and a broken one that must not be looked at.
		file := writeFile(t, "public.env", strings.ToUpper(name)+"_KEY=' '")
		public := func(line string) string {
			return s.run(name, line, "--base-url", s.Config(name).BaseURL, "--env-file", file).ok(t)
		}
		require.NoError(t, s.Exchange(name).SetBook("BTC/USDT",
			[]exchange.Level{level("59999.5", "1"), level("59000", "12.25")}, []exchange.Level{level("60001", "0.5")}))

		assert.Regexp(t, `^SYMBOL +PRICE STEP.*\nETH/USDT +0.01 +0.0001( .*)?\n$`, public("markets eth-usdt"), name)
		assert.Equal(t, "[]\n", public("markets nothing --json"), name)
		assert.Regexp(t, `\nXRP/USDT .* 0.5 .*\nBTC/USDT .* 60000 `, public("ticker xrp_usdt BTCUSDT"), name)
		assert.Equal(t, "BTC/USDT  spread 1.5\n\n"+
			"AMOUNT      BID      ASK  AMOUNT\n"+
			"  1.00  59999.5  60001.0    0.50\n"+
			" 12.25  59000.0\n", public("book btc/usdt"), name)
		assert.Len(t, decode[exchange.OrderBook](t, public("book btc/usdt --depth 1 --json")).Bids, 1, name)

		assert.Contains(t, public("candles btcusdt"), "BTC/USDT  60000 ", name)
		assert.Len(t, decode[[]exchange.Candle](t, public("candles btcusdt -i 1H --since 12h --until 2h --json")), 10, name)
		assert.Regexp(t, `^TIME +OPEN.*\n.* 09:00:00 JST `,
			public("candles btcusdt -i 1d --since 2d --table --zone Asia/Tokyo"), name)
	}
}

func TestChangeIsAPercentage(t *testing.T) {
	assert.Equal(t, span{"+1.67%", green}, change(decimal.New(60, 0), decimal.New(61, 0)))
	assert.Equal(t, span{"-25.00%", red}, change(decimal.New(4, -8), decimal.New(3, -8)))
	assert.Equal(t, span{}, change(decimal.Zero, decimal.New(1, 0)))
}

func chartOf(width int, closes map[int]string) string {
	var candles []exchange.Candle
	for hour := range 100 {
		if text, ok := closes[hour]; ok {
			price := decimal.RequireFromString(text)
			candles = append(candles, exchange.Candle{
				Time: time.Date(2026, 3, 4, hour, 0, 0, 0, time.UTC), Open: price, High: price, Low: price, Close: price,
			})
		}
	}
	var out bytes.Buffer
	p := stream{Writer: &out, width: width}.page()
	(&app{zone: time.UTC}).drawChart(p, exchange.Market{Symbol: "A/B", Base: "A"}, "1h", candles)
	return p.buf.String()
}

func TestTheChartPlacesCandlesByTimeAndKeepsEveryDigit(t *testing.T) {
	const low, high = "100000000000.000000000001", "100000000000.000000000015"
	lines := strings.Split(chartOf(60, map[int]string{0: low, 1: high, 10: low}), "\n")
	assert.Equal(t, " "+high+" ┤  ╭────────────────────────╮", lines[3])
	assert.Equal(t, " "+low+" ┼──╯                        ╰", lines[3+chartHeight])
	assert.Equal(t, []string{"00:00", "05:00", "10:00"}, strings.Fields(lines[5+chartHeight]))
}

func TestTheChartFitsAnyData(t *testing.T) {
	for name, closes := range map[string]map[int]string{
		"one candle": {0: "5"}, "flat": {0: "5", 99: "5"}, "zero": {0: "0", 1: "0"}, "tiny": {0: "0.00000001", 50: "0.0000009"},
	} {
		for _, columns := range []int{60, 80, 200} {
			chart := chartOf(columns, closes)
			assert.Contains(t, chart, closes[0]+" ┼", name)
			for _, line := range strings.Split(chart, "\n")[3:] {
				assert.LessOrEqual(t, width(line), columns, "%s:\n%s", name, chart)
			}
		}
	}
}
