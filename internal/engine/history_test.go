package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestPagesMatchAPlainFilterEvenWhenTheClockGoesBack(t *testing.T) {
	type row struct {
		seq int64
		at  time.Time
	}
	rapid.Check(t, func(t *rapid.T) {
		small := func(label string, most int) int { return rapid.IntRange(0, most).Draw(t, label) }
		var j journal[row]
		var want []row
		at := noon
		for i, step := range rapid.SliceOfN(rapid.IntRange(-3, 6), 0, 30).Draw(t, "steps") {
			at = at.Add(time.Duration(step) * time.Millisecond)
			r := row{int64(i + 1), at}
			j.add(r.seq, at, &r)
			want = append(want, r)
		}
		bound := func(label string) time.Time {
			if n := small(label, 80); n > 0 {
				return noon.Add(time.Duration(n) * 700 * time.Microsecond)
			}
			return time.Time{}
		}
		q := Query{
			Since: bound("since"), Until: bound("until"),
			After: int64(small("after", 9)), Before: int64(small("before", 30)),
			Newest: small("newest", 1) == 1, Offset: small("offset", 4), Limit: small("limit", 5), Count: true,
		}
		want = slices.DeleteFunc(want, func(r row) bool {
			return r.seq%5 == 0 || r.seq <= q.After || q.Before > 0 && r.seq >= q.Before ||
				r.at.Before(q.Since) || !q.Until.IsZero() && !r.at.Before(q.Until)
		})
		if q.Newest {
			slices.Reverse(want)
		}

		page := j.page(q, func(r *row) bool { return r.seq%5 != 0 })
		require.Equal(t, len(want), page.Total)
		want = want[min(q.Offset, len(want)):]
		require.Equal(t, q.Limit > 0 && len(want) > q.Limit, page.More)
		if page.More {
			want = want[:q.Limit]
		}
		require.True(t, slices.Equal(want, page.Rows), "want %v, got %v", want, page.Rows)
	})
}

func TestOnePageVisitsOnePage(t *testing.T) {
	r := newRig(t, Options{})
	for range 1000 {
		r.place("buy 0.01@1")
		r.time = r.time.Add(time.Second)
	}
	visited := 0
	page := r.Orders(Query{Of: symbol, Until: noon.Add(500 * time.Second), Newest: true, Limit: 10}, func(*Order) bool {
		visited++
		return true
	})
	assert.Equal(t, "500", page.Rows[0].ID)
	assert.Equal(t, 11, visited)
}

func TestCandlesAndStatsSumUpTrades(t *testing.T) {
	r := newRig(t, Options{})
	require.NoError(t, r.SetBook(symbol, nil, nil))
	for _, trade := range []struct {
		second time.Duration
		order  string
	}{{0, "1@10"}, {0, "1@14"}, {30, "2@8"}, {59, "1@9"}, {180, "1@20"}} {
		r.time = noon.Add(trade.second * time.Second)
		require.NoError(t, r.Fill(r.place("buy "+trade.order).ID, decimal.Zero))
	}
	r.time = noon.Add(4*time.Minute + time.Second)

	const first, idle1, idle2, second, idle4 = "0: 10 14 8 9 5 49", "1: 9 9 9 9 0 0", "2: 9 9 9 9 0 0",
		"3: 20 20 20 20 1 20", "4: 20 20 20 20 0 0"
	for name, c := range map[string]struct {
		query CandleQuery
		want  []string
	}{
		"idle minutes skipped":  {CandleQuery{Limit: 9}, []string{first, second}},
		"skipped, from the end": {CandleQuery{Limit: 9, Newest: true}, []string{first, second}},
		"idle minutes flat":     {CandleQuery{Limit: 9, Idle: true}, []string{first, idle1, idle2, second, idle4}},
		"the oldest":            {CandleQuery{Limit: 1}, []string{first}},
		"the newest":            {CandleQuery{Limit: 2, Newest: true, Idle: true}, []string{second, idle4}},
		"by opening time": {
			CandleQuery{Limit: 9, Idle: true, Since: noon.Add(time.Second), Until: noon.Add(3 * time.Minute)},
			[]string{idle1, idle2},
		},
		"before the first trade": {CandleQuery{Limit: 9, Idle: true, Newest: true, Until: noon}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			c.query.Symbol, c.query.Period = symbol, Period{Length: time.Minute}
			var got []string
			for _, k := range r.Candles(c.query) {
				got = append(got, fmt.Sprint(k.Time.Minute(), ": ", k.Open, k.High, k.Low, k.Close, k.Volume, k.QuoteVolume))
			}
			assert.Equal(t, c.want, got)
		})
	}

	day := func() string {
		s := r.Stats(symbol)
		return fmt.Sprint(s.Last, s.Day.Low, s.Day.Volume, s.Day.Change(0))
	}
	assert.Equal(t, "20 8 6 100", day())
	require.NoError(t, r.Fill(r.place("buy 1@5").ID, decimal.Zero))
	assert.Equal(t, "5 5 7 -50", day())
	r.time = noon.Add(Day + time.Minute)
	assert.Equal(t, "5 5 2 -75", day())
	r.time = noon.Add(2 * Day)
	assert.Equal(t, "5 0 0 0", day())
}

func TestPeriodsFollowTheCalendar(t *testing.T) {
	for want, p := range map[string]Period{
		"03-04 12:00 03-04 16:00": {Length: 4 * time.Hour},
		"03-03 16:00 03-04 16:00": {Length: Day, Zone: 8 * time.Hour},
		"03-02 00:00 03-09 00:00": {Length: Week},
		"02-28 16:00 03-31 16:00": {Months: 1, Zone: 8 * time.Hour},
		"01-01 00:00 04-01 00:00": {Months: 3},
	} {
		start := p.Start(noon)
		assert.Equal(t, want, start.Format("01-02 15:04 ")+p.Next(start).Format("01-02 15:04"))
	}
}

func TestSeedIsDeepAndRepeatable(t *testing.T) {
	seeded := func() *Engine {
		e := New(Options{}, func() time.Time { return noon })
		require.NoError(t, e.Seed("name"))
		return e
	}
	e := seeded()
	for _, text := range []string{"buy 50@61000", "sell 50@59000"} {
		o, err := e.Place(request(text, func(r *Request) { r.Symbol = "BTC/USDT" }))
		require.NoError(t, err)
		assert.Equal(t, exchange.Filled, o.Status)
	}

	// The past is written in only now, and must go before those trades without changing their numbers.
	trades, fills := e.Trades(Query{Of: "BTC/USDT"}, nil).Rows, e.Fills(Query{}, nil).Rows
	assert.Equal(t, fills[0].OrderID, trades[fills[0].TradeSeq-1].TakerOrder)
	assert.Equal(t, "60000", trades[pastTrades-1].Price.String())
	assert.True(t, slices.IsSortedFunc(trades, func(a, b Trade) int { return a.Time.Compare(b.Time) }))

	hours := CandleQuery{Symbol: "BTC/USDT", Period: Period{Length: time.Hour}, Until: noon, Limit: 100}
	candles := e.Candles(hours)
	assert.Len(t, candles, 72)
	assert.Equal(t, fmt.Sprint(candles), fmt.Sprint(seeded().Candles(hours)))
	for _, k := range candles {
		assert.True(t, k.Low.GreaterThan(d("54000")) && k.Low.LessThan(k.High) && k.High.LessThan(d("66000")), k)
	}
}
