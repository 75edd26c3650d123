package engine

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (r *rig) play(open, high, low, last string) {
	path, err := r.Path(symbol, exchange.Candle{Open: d(open), High: d(high), Low: d(low), Close: d(last), Volume: d("1")})
	require.NoError(r.t, err)
	for _, point := range path {
		require.NoError(r.t, r.Walk(symbol, point))
	}
}

func TestWithinACandleAStopFiresAtItsTrigger(t *testing.T) {
	// The best bid is 1 % under the price.
	for name, c := range map[string]struct{ stop, open, last, want string }{
		"on the way down":            {"below=90", "100", "100", "89.1"},
		"after a gap, at the open":   {"below=90", "85", "100", "84.15"},
		"trailing, from the high":    {"trail=0.1", "100", "80", "106.92"},
		"a rising candle dips first": {"below=90 above=110", "100", "105", "89.1"},
		"a falling one peaks first":  {"below=90 above=110", "100", "95", "108.9"},
	} {
		r := priced(t, Options{})
		r.place("sell 1", stop(c.stop))
		r.play(c.open, "120", "80", c.last)
		assert.Equal(t, "1 filled 1 for "+c.want, r.fates(), name)
	}
}

func TestCandlesOfEveryLengthEqualTheirTrades(t *testing.T) {
	r, random := newRig(t, Options{}), rand.New(rand.NewPCG(1, 1))
	for i := range 500 {
		r.time = r.time.Add(time.Duration(random.IntN(1000)) * time.Second)
		r.walk(strconv.Itoa(50 + random.IntN(100)))
		if i%7 == 0 { // so that the longer bars catch up in parts
			r.Stats(symbol)
		}
	}
	show := func(c Candle) string {
		return fmt.Sprint(c.Open, c.High, c.Low, c.Close, c.Volume, c.QuoteVolume, c.Trades)
	}
	direct := func(since, until time.Time) string {
		var each []Candle
		for _, tr := range r.Trades(Query{Of: symbol, Since: since, Until: until}, nil).Rows {
			each = append(each, Candle{Open: tr.Price, High: tr.Price, Low: tr.Price, Close: tr.Price, Volume: tr.Amount, QuoteVolume: tr.Cost, Trades: 1})
		}
		return show(sum(since, each))
	}
	assert.Equal(t, direct(r.time.Add(-Day), time.Time{}), show(r.Stats(symbol).Day))
	for _, p := range []Period{
		{Length: 5 * time.Minute}, {Length: 30 * time.Minute}, {Length: 4 * time.Hour}, {Length: Day},
		{Length: Day, Zone: 330 * time.Minute}, {Length: Week}, {Months: 1, Zone: 8 * time.Hour},
	} {
		trades := 0
		for _, c := range r.Candles(CandleQuery{Symbol: symbol, Period: p, Limit: 1000}) {
			require.Equal(t, direct(c.Time, p.Next(c.Time)), show(c), p)
			trades += c.Trades
		}
		assert.Equal(t, 500, trades, p)
	}
}

func TestAReplayKeepsABoundedTapeAndWholeCandles(t *testing.T) {
	r := newRig(t, Options{})
	require.NoError(t, r.StartReplay(symbol))
	for range 8000 {
		r.walk("100")
		r.time = r.time.Add(time.Minute)
	}
	tape := &r.bySymbol[symbol].tape
	assert.LessOrEqual(t, tape.trades.len(), 3750)
	assert.LessOrEqual(t, len(tape.sums.byLength[1]), 3750)
	assert.Equal(t, 7, r.Candles(CandleQuery{Symbol: symbol, Period: Period{Length: 7 * time.Minute}, Limit: 1})[0].Trades)
	assert.Len(t, r.Candles(CandleQuery{Symbol: symbol, Period: Period{Length: time.Hour}, Limit: 1000}), 134)
}

// BenchmarkManyOrders rests orders at as many prices and under one client id, and then fills them in a random order. It
// reports what an order costs among a million over what it costs among a tenth as many.
func BenchmarkManyOrders(b *testing.B) {
	run := func(count int) (each time.Duration) {
		r := newRig(b, Options{})
		require.NoError(b, r.AddMarket(exchange.Market{Symbol: symbol, PriceStep: d("0.01"), AmountStep: d("0.001")}))
		require.NoError(b, r.SetBalance(Trading, "AAA", d("1000000")))
		shuffled, order := rand.New(rand.NewPCG(1, 1)).Perm(count), request("sell 1@200")
		order.ClientID = "label"
		runtime.GC()
		start := time.Now()
		for _, n := range shuffled {
			order.Price = decimal.New(20_000+int64(n), -2)
			if _, err := r.Place(order); err != nil {
				b.Fatal(err)
			}
		}
		for _, n := range shuffled {
			if err := r.Fill(strconv.Itoa(n+1), decimal.Zero); err != nil {
				b.Fatal(err)
			}
		}
		each = time.Since(start) / time.Duration(count)
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc)/float64(count), "B/order")
		runtime.KeepAlive(r)
		return each
	}
	for b.Loop() {
		few, many := run(100_000), run(1_000_000)
		b.ReportMetric(float64(many.Microseconds()), "µs/order")
		b.ReportMetric(float64(many)/float64(few), "ratio")
	}
}
