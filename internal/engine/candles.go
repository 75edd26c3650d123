package engine

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Candle sums up the trades of a span.
type Candle struct {
	Time                   time.Time // when it opened
	Open, High, Low, Close decimal.Decimal
	Volume, QuoteVolume    decimal.Decimal
	Trades                 int
}

// Change is the move from Open to Close, in percent.
func (c Candle) Change(places int32) decimal.Decimal {
	if c.Open.IsZero() {
		return decimal.Zero
	}
	return c.Close.Sub(c.Open).Shift(2).DivRound(c.Open, places)
}

func (c *Candle) extend(later *Candle) {
	c.High, c.Low, c.Close = decimal.Max(c.High, later.High), decimal.Min(c.Low, later.Low), later.Close
	c.Volume, c.QuoteVolume = c.Volume.Add(later.Volume), c.QuoteVolume.Add(later.QuoteVolume)
	c.Trades += later.Trades
}

func sum(at time.Time, bars []Candle) (c Candle) {
	for i := range bars {
		if i == 0 {
			c = bars[0]
		} else {
			c.extend(&bars[i])
		}
	}
	c.Time = at
	return c
}

// Lengths that package time lacks.
const (
	Day  = 24 * time.Hour
	Week = 7 * Day
)

// Period is the length of a candle: whole seconds, or else Months. Weeks open on Monday.
type Period struct {
	Length time.Duration
	Months int
	Zone   time.Duration // east of UTC, of the midnight at which days open
}

// Start is when the candle that holds t opened.
func (p Period) Start(t time.Time) time.Time {
	t = t.UTC().Add(p.Zone)
	switch {
	case p.Months > 0:
		t = time.Date(t.Year(), t.Month()-(t.Month()-1)%time.Month(p.Months), 1, 0, 0, 0, 0, time.UTC)
	case p.Length == Week:
		t = t.Truncate(Week) // the zero time was a Monday
	default:
		n := int64(p.Length / time.Second)
		t = time.Unix(t.Unix()-(t.Unix()%n+n)%n, 0).UTC()
	}
	return t.Add(-p.Zone)
}

// Next is when the candle that opened at start closes.
func (p Period) Next(start time.Time) time.Time {
	return start.UTC().Add(p.Zone).AddDate(0, p.Months, 0).Add(p.Length - p.Zone)
}

// CandleQuery asks for the candles that opened in [Since, Until). A zero time leaves that end open.
type CandleQuery struct {
	Symbol       string
	Period       Period
	Since, Until time.Time
	Limit        int  // required
	Newest       bool // of too many candles, give the newest
	Idle         bool // include spans with no trade, from the first trade to now, flat at the last close
}

// Candles lists candles, oldest first whatever q.Newest.
func (e *Engine) Candles(q CandleQuery) []Candle {
	e.lock()
	defer e.unlock()
	p, candles := q.Period, []Candle{}
	bars, trimmed := e.tapeOf(q.Symbol).sums.of(p)
	if len(bars) == 0 {
		return candles
	}
	first, last := p.Start(bars[0].Time), p.Start(e.now)
	if trimmed && first.Before(bars[0].Time) { // the oldest candle may have lost its start
		first = p.Next(first)
	}
	if q.Since.After(first) {
		first = p.Next(p.Start(q.Since.Add(-1)))
	}
	if !q.Until.IsZero() && !q.Until.After(last) {
		last = p.Start(q.Until.Add(-1))
	}

	at := first
	if q.Newest {
		at = last
	}
	for len(candles) < q.Limit && !at.Before(first) && !at.After(last) {
		next := p.Next(at)
		i, j := bars.search(at), bars.search(next)
		if i < j {
			candles = append(candles, sum(at, bars[i:j]))
		} else if q.Idle {
			price := bars[i-1].Close
			candles = append(candles, Candle{Time: at, Open: price, High: price, Low: price, Close: price})
		}
		switch {
		case q.Idle && q.Newest:
			at = p.Start(at.Add(-1))
		case q.Idle:
			at = next
		case q.Newest && i > 0:
			at = p.Start(bars[i-1].Time)
		case !q.Newest && j < len(bars):
			at = p.Start(bars[j].Time)
		default:
			at = p.Next(last)
		}
	}
	if q.Newest {
		slices.Reverse(candles)
	}
	return candles
}
