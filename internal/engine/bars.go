package engine

import (
	"slices"
	"sort"
	"time"
)

// A tape sums its trades at several lengths, so that no candle or ticker adds up more than about a hundred bars. A trade
// goes only into the shortest. The longer ones catch up, each from the one before, when they are read.

// barLengths each divide the next.
var barLengths = [...]time.Duration{time.Second, time.Minute, 15 * time.Minute, time.Hour, Day}

// bars are the candles of one length that had a trade, by Time.
type bars []Candle

// search finds the first bar that is not before at.
func (b bars) search(at time.Time) int {
	return sort.Search(len(b), func(i int) bool { return !b[i].Time.Before(at) })
}

type sums struct {
	byLength  [len(barLengths)]bars
	staleFrom time.Time // the longer bars may lack the trades from this time on; zero: none
	trimmed   [len(barLengths)]bool
}

func (s *sums) add(tr *Trade) {
	bar := Candle{
		Time: tr.Time.Truncate(time.Second), Open: tr.Price, High: tr.Price, Low: tr.Price, Close: tr.Price,
		Volume: tr.Amount, QuoteVolume: tr.Cost, Trades: 1,
	}
	seconds := s.byLength[0]
	i := len(seconds)
	if i > 0 && !seconds[i-1].Time.Before(bar.Time) {
		i = seconds.search(bar.Time)
	}
	if i < len(seconds) && seconds[i].Time.Equal(bar.Time) {
		seconds[i].extend(&bar)
	} else {
		s.byLength[0] = slices.Insert(seconds, i, bar)
	}
	if s.staleFrom.IsZero() || bar.Time.Before(s.staleFrom) {
		s.staleFrom = bar.Time
	}
}

func (s *sums) catchUp() {
	if s.staleFrom.IsZero() {
		return
	}
	for n := 1; n < len(barLengths); n++ {
		from, shorter := s.staleFrom.Truncate(barLengths[n]), s.byLength[n-1]
		longer := s.byLength[n][:s.byLength[n].search(from)]
		for _, bar := range shorter[shorter.search(from):] {
			bar.Time = bar.Time.Truncate(barLengths[n])
			if len(longer) > 0 && longer[len(longer)-1].Time.Equal(bar.Time) {
				longer[len(longer)-1].extend(&bar)
			} else {
				longer = append(longer, bar)
			}
		}
		s.byLength[n] = longer
	}
	s.staleFrom = time.Time{}
}

// of gives the longest bars that whole candles of the period are made of, and reports whether older ones were dropped.
func (s *sums) of(p Period) (b bars, trimmed bool) {
	s.catchUp()
	n := len(barLengths) - 1
	for n > 0 && (p.Length%barLengths[n] != 0 || p.Zone%barLengths[n] != 0) {
		n--
	}
	return s.byLength[n], s.trimmed[n]
}

// since sums the trades from a time on: short bars up to the next boundary of the longer ones, and so on up.
func (s *sums) since(from time.Time) Candle {
	s.catchUp()
	var parts []Candle
	at := from
	for n, b := range s.byLength {
		b = b[b.search(at):]
		if n+1 < len(barLengths) {
			at = at.Add(barLengths[n+1] - 1).Truncate(barLengths[n+1])
			b = b[:b.search(at)]
		}
		parts = append(parts, b...)
	}
	return sum(from, parts)
}

// trim keeps the latest bars of each length.
func (s *sums) trim(keep int) {
	s.catchUp()
	for n, b := range s.byLength {
		if len(b) > keep {
			s.byLength[n], s.trimmed[n] = slices.Delete(b, 0, len(b)-keep), true
		}
	}
}
