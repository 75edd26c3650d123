package engine

import (
	"slices"
	"sort"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Trade is a public trade.
type Trade struct {
	Seq                    int64         // counted for each market
	Side                   exchange.Side // the taker's
	Price, Amount, Cost    decimal.Decimal
	MakerOrder, TakerOrder string // the ids of the account's orders; empty for another trader's
	Time                   time.Time
}

// tape is a market's trades, and their sums for each second.
type tape struct {
	seq    int64
	last   decimal.Decimal
	trades journal[Trade]
	bars   []Candle // by Time
	past   *past    // seeded trades that are not in the tape yet

	day     Candle // the sum of bars[dayFrom:] as it was at daySeq, kept because tickers are polled
	dayFrom int
	daySeq  int64
}

func (t *tape) record(tr *Trade) {
	t.seq++
	tr.Seq, t.last = t.seq, tr.Price
	t.trades.add(tr.Seq, tr.Time, tr)
	bar := Candle{
		Time: tr.Time.Truncate(time.Second), Open: tr.Price, High: tr.Price, Low: tr.Price, Close: tr.Price,
		Volume: tr.Amount, QuoteVolume: tr.Cost, Trades: 1,
	}
	if i := t.search(bar.Time); i < len(t.bars) && t.bars[i].Time.Equal(bar.Time) {
		t.bars[i].extend(&bar)
	} else {
		t.bars = slices.Insert(t.bars, i, bar)
	}
}

// search finds the first bar that is not before at.
func (t *tape) search(at time.Time) int {
	return sort.Search(len(t.bars), func(i int) bool { return !t.bars[i].Time.Before(at) })
}

// tapeOf gives a market's tape with its past written in. That takes milliseconds, so it waits for the first reader.
func (e *Engine) tapeOf(symbol string) *tape {
	m := e.bySymbol[symbol]
	if m == nil {
		return &tape{}
	}
	if p := m.tape.past; p != nil {
		live := m.tape.trades.rows()
		end := slices.MinFunc([]time.Time{p.end, e.now}, time.Time.Compare) // the clock may have been set back
		if len(live) > 0 && live[0].Time.Before(end) {
			end = live[0].Time
		}
		m.tape = tape{bars: make([]Candle, 0, pastTrades+len(m.tape.bars))}
		for _, tr := range slices.Concat(p.trades(end), live) {
			tr.Cost = e.units(m.quote, tr.Cost)
			m.tape.record(tr)
		}
	}
	return &m.tape
}

// Trades lists the public trades of the market q.Of that keep accepts; a nil keep accepts all.
func (e *Engine) Trades(q Query, keep func(*Trade) bool) Page[Trade] {
	e.lock()
	defer e.unlock()
	return e.tapeOf(q.Of).trades.page(q, keep)
}

// Quote is a market's present prices. One that is missing is zero.
type Quote struct {
	Last     decimal.Decimal
	Bid, Ask Level
}

// Quote is the cheap part of Stats.
func (e *Engine) Quote(symbol string) Quote {
	e.lock()
	defer e.unlock()
	return e.quoteOf(symbol)
}

func (e *Engine) quoteOf(symbol string) Quote {
	m := e.bySymbol[symbol]
	if m == nil {
		return Quote{}
	}
	m.ready()
	return Quote{Last: m.tape.last, Bid: m.bids.best(), Ask: m.asks.best()}
}

// Stats sum up a market's last 24 hours.
type Stats struct {
	Quote
	Day       Candle // its prices are zero if nothing traded
	LastTrade Trade  // of any age
}

// Stats gives what a ticker shows.
func (e *Engine) Stats(symbol string) Stats {
	e.lock()
	defer e.unlock()
	t, since := e.tapeOf(symbol), e.now.Add(-24*time.Hour)
	if from := t.search(since); from != t.dayFrom || t.seq != t.daySeq {
		t.day, t.dayFrom, t.daySeq = sum(since, t.bars[from:]), from, t.seq
	}
	s := Stats{Quote: e.quoteOf(symbol), Day: t.day}
	s.Day.Time = since
	if n := t.trades.len(); n > 0 {
		s.LastTrade = *t.trades.entries[n-1].row
	}
	return s
}
