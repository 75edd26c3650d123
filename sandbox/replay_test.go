package sandbox_test

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

var replayStart = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

const threeCandles = `time,open,high,low,close,volume
2024-01-01T00:00:00Z,42000,42100,41900,42050,10
2024-01-01T00:01:00Z,42050,42500,41000,41500,20.5
2024-01-01T00:02:00Z,40000,40100,39900,40100,1
`

// replayStage is Binance under a clock that stands still at now.
func replayStage(t testing.TB, now time.Time) (*sandbox.Server, *sandbox.Exchange, *exchange.Client) {
	s, err := sandbox.Start(sandbox.Options{InMemory: true, Now: func() time.Time { return now }})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	c, err := binance.New(s.Config("binance"))
	require.NoError(t, err)
	return s, s.Exchange("binance"), c.Client
}

func csvCandles(text string) iter.Seq2[exchange.Candle, error] {
	return sandbox.ReadCandles(strings.NewReader(text), sandbox.CSVOptions{})
}

func showCandles(t *testing.T, candles iter.Seq2[exchange.Candle, error]) (rows []string) {
	for k, err := range candles {
		require.NoError(t, err)
		rows = append(rows, fmt.Sprint(k.Time.UTC().Format(time.DateTime), k.Open, k.High, k.Low, k.Close, k.Volume))
	}
	return rows
}

// wander gives a repeatable walk of one-minute candles that stays between 40,000 and 60,000.
func wander(count int) iter.Seq2[exchange.Candle, error] {
	return func(yield func(exchange.Candle, error) bool) {
		random, cents := rand.New(rand.NewPCG(1, 2)), int64(5_000_000)
		for i := range count {
			next := min(max(cents+random.Int64N(4001)-2000, 4_000_000), 6_000_000)
			k := exchange.Candle{
				Time: replayStart.Add(time.Duration(i) * time.Minute), Open: decimal.New(cents, -2), Close: decimal.New(next, -2),
				High: decimal.New(max(cents, next)+500, -2), Low: decimal.New(min(cents, next)-500, -2), Volume: decimal.New(12, 0),
			}
			if !yield(k, nil) {
				return
			}
			cents = next
		}
	}
}

func TestAClientReadsBackTheCandlesThatWereReplayed(t *testing.T) {
	s, x, c := replayStage(t, replayStart)
	_, err := c.Ticker(t.Context(), "BTC/USDT") // so that the made-up past has been written in
	require.NoError(t, err)

	want := showCandles(t, csvCandles(threeCandles))
	assert.Equal(t, want, showCandles(t, x.Replay("btc/usdt", csvCandles(threeCandles))))
	assert.Equal(t, replayStart.Add(3*time.Minute), s.Now())
	q := exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1m", Since: replayStart.Add(-time.Hour), Until: s.Now()}
	assert.Equal(t, want, showCandles(t, c.Candles(t.Context(), q)))

	ticker, err := c.Ticker(t.Context(), "BTC/USDT")
	require.NoError(t, err)
	assert.Equal(t, "40100 42500 31.5", fmt.Sprint(ticker.Last.Decimal, ticker.High.Decimal, ticker.Volume))
}

func TestCandlesFromThePastArePlayedWholeLengthsLater(t *testing.T) {
	now := replayStart.AddDate(2, 0, 0).Add(20 * time.Second)
	s, x, _ := replayStage(t, now)
	assert.Len(t, showCandles(t, x.Replay("BTC/USDT", csvCandles(threeCandles))), 3)
	assert.Equal(t, now.Add(40*time.Second+3*time.Minute), s.Now())
}

func TestAReplayEndsAtItsFirstError(t *testing.T) {
	broken := errors.New("the disk is gone")
	one := decimal.New(1, 0)
	good := exchange.Candle{Time: replayStart, Open: one, High: one, Low: one, Close: one}
	change := func(edit func(*exchange.Candle)) exchange.Candle {
		k := good
		k.Time = k.Time.Add(time.Minute)
		edit(&k)
		return k
	}
	for want, second := range map[string]exchange.Candle{
		"the disk is gone":        {},
		"oldest first, each once": good,
		"outside its low":         change(func(k *exchange.Candle) { k.Open = decimal.New(2, 0) }),
		"with a finer one":        change(func(k *exchange.Candle) { k.Low = decimal.New(1234, -4) }),
		"zero, negative":          change(func(k *exchange.Candle) { k.Low = decimal.Zero }),
	} {
		_, x, _ := replayStage(t, replayStart)
		var errs []error
		for _, err := range x.Replay("BTC/USDT", func(yield func(exchange.Candle, error) bool) {
			if yield(good, nil) && second.Time.IsZero() {
				yield(second, broken)
			} else {
				yield(second, nil)
			}
		}) {
			errs = append(errs, err)
		}
		require.Len(t, errs, 2, want)
		assert.NoError(t, errs[0])
		assert.ErrorContains(t, errs[1], want)
	}
}

func TestAReplayIsTheSameOnEveryRun(t *testing.T) {
	run := func() []exchange.Fill {
		_, x, c := replayStage(t, replayStart)
		for k, err := range x.Replay("BTC/USDT", wander(1000)) {
			require.NoError(t, err)
			if k.Time.Minute() != 0 {
				continue
			}
			for _, r := range []exchange.OrderRequest{
				{Side: exchange.Buy, Price: k.Close.Sub(decimal.New(20, 0))},
				{Side: exchange.Sell, Type: exchange.MarketOrder},
			} {
				r.Symbol, r.Amount = "BTC/USDT", decimal.New(5, -1)
				_, err := c.PlaceOrder(t.Context(), r)
				require.NoError(t, err)
			}
		}
		return x.Fills()
	}
	first := run()
	assert.Greater(t, len(first), 40)
	assert.Equal(t, first, run())
}

// BenchmarkReplayYear plays a tenth of a year of one-minute candles and then a whole one, each with a resting order and a
// stop, and reports the second's cost and live heap over the first's.
func BenchmarkReplayYear(b *testing.B) {
	const year = 365 * 24 * 60
	run := func(count int) (spent time.Duration, heap float64) {
		var before, after runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&before)
		_, x, c := replayStage(b, replayStart)
		for _, r := range []exchange.OrderRequest{
			{Side: exchange.Buy, Price: decimal.New(30_000, 0)},
			{Side: exchange.Sell, Type: exchange.MarketOrder, Trigger: exchange.Trigger{Below: decimal.New(30_000, 0)}},
		} {
			r.Symbol, r.Amount = "BTC/USDT", decimal.New(1, 0)
			_, err := c.PlaceOrder(b.Context(), r)
			require.NoError(b, err)
		}
		start := time.Now()
		for _, err := range x.Replay("BTC/USDT", wander(count)) {
			require.NoError(b, err)
		}
		spent = time.Since(start)
		runtime.GC()
		runtime.ReadMemStats(&after)
		b.ReportMetric(float64(after.Mallocs-before.Mallocs)/float64(count), fmt.Sprintf("allocs/candle-of-%d", count))
		return spent, float64(after.HeapAlloc - before.HeapAlloc)
	}
	for b.Loop() {
		shortTime, shortHeap := run(year / 10)
		longTime, longHeap := run(year)
		b.ReportMetric(longTime.Seconds(), "s/year")
		b.ReportMetric(longHeap/1e6, "MB/year")
		b.ReportMetric(float64(longTime)/float64(shortTime), "time-ratio")
		b.ReportMetric(longHeap/shortHeap, "heap-ratio")
	}
}
