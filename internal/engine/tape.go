package engine

import (
	"slices"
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

// tape is a market's trades and their sums.
type tape struct {
	seq    int64
	last   decimal.Decimal
	trades journal[Trade]
	sums   sums
	seeded int64 // the trades up to this Seq are made up
	past   *past // the made-up trades, until they are written in
	keep   int   // how many trades and bars it must keep; zero: all
}

func (t *tape) record(tr *Trade) {
	t.seq++
	tr.Seq, t.last = t.seq, tr.Price
	t.trades.add(tr.Seq, tr.Time, tr)
	t.sums.add(tr)
	extra := t.trades.len() - t.keep
	if t.keep > 0 && extra > t.keep/4 {
		t.trades.entries = slices.Delete(t.trades.entries, 0, extra)
		t.sums.trim(t.keep)
	}
}

func (t *tape) forgetPast() {
	if t.seeded == 0 {
		return
	}
	old := *t
	*t = tape{seq: old.seeded, last: old.last}
	for _, tr := range old.trades.rows() {
		if tr.Seq > old.seeded {
			t.record(tr)
		}
	}
}

// tapeOf gives a market's tape with its past written in. That takes milliseconds, so it waits for the first reader.
func (e *Engine) tapeOf(symbol string) *tape {
	m := e.bySymbol[symbol]
	if m == nil {
		return &tape{}
	}
	if p := m.tape.past; p != nil {
		live, end := m.tape.trades.rows(), e.pastEnd(m)
		m.tape = tape{seeded: m.tape.seeded}
		m.tape.sums.byLength[0] = make(bars, 0, pastTrades+len(live))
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
	m, from := e.bySymbol[symbol], e.now.Add(-Day)
	if m == nil {
		return Stats{Day: Candle{Time: from}}
	}
	t := &m.tape
	s := Stats{Quote: e.quoteOf(symbol), Day: t.sums.since(from)}
	if t.past != nil {
		var seeded Candle
		seeded, s.LastTrade = e.pastSince(m, from)
		s.Day = sum(from, slices.DeleteFunc([]Candle{seeded, s.Day}, func(c Candle) bool { return c.Trades == 0 }))
	}
	if n := t.trades.len(); n > 0 {
		s.LastTrade = *t.trades.entries[n-1].row
	}
	return s
}
