package driverkit

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

// Book is an order book in the usual spellings: an object with "bids" and "asks", or "b" and "a", perhaps as the only
// element of an array. A level is an array that begins with price and amount, or an object with the keys "price" and
// "amount"; read any other as a [List]. It is a [Decoder], and several times as fast as encoding/json.
type Book struct {
	Bids, Asks []exchange.Level
	// Time is from "time", "ts" or "timestamp", in the exchange's unit. It is zero unless that is an integer.
	Time Int
}

// DecodeJSON fails if a side is missing.
func (b *Book) DecodeJSON(data []byte) error {
	var book wire.Book
	err := book.DecodeJSON(data)
	*b = Book{Bids: book.Bids, Asks: book.Asks, Time: Int(book.Time)}
	return err
}

// UnmarshalJSON is DecodeJSON, for a book that is a field of a larger reply.
func (b *Book) UnmarshalJSON(data []byte) error { return b.DecodeJSON(data) }

// Periods lists an exchange's candle intervals, shortest first, each with the exchange's name for it where that
// differs: "1m 1h=1H 1d=1Dutc".
type Periods string

// Intervals gives the intervals, for exchange.Info.
func (p Periods) Intervals() []exchange.Interval {
	return Map(strings.Fields(string(p)), func(period string) exchange.Interval {
		interval, _, _ := strings.Cut(period, "=")
		return exchange.Interval(interval)
	})
}

// Name gives the exchange's name for an interval.
func (p Periods) Name(interval exchange.Interval) string {
	for period := range strings.FieldsSeq(string(p)) {
		if name, ok := strings.CutPrefix(period, string(interval)+"="); ok {
			return name
		}
	}
	return string(interval)
}

// Shortest gives the least that a candle of one of the [Periods] lasts, which for a month is 28 days.
func Shortest(interval exchange.Interval) time.Duration {
	const day = 24 * time.Hour
	units := map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day, "M": 28 * day}
	last := max(len(interval)-1, 0)
	count, _ := strconv.Atoi(string(interval[:last]))
	return time.Duration(count) * units[string(interval[last:])]
}

// Candle is the fields of a candle, for [Row] to fill in an exchange's order.
type Candle struct {
	Time                                        Int
	Open, High, Low, Close, Volume, QuoteVolume Decimal
}

// Validate demands all but the quote volume.
func (c *Candle) Validate() error {
	return Require("a candle", c.Open, c.High, c.Low, c.Close, c.Volume)
}

// Unified translates the candle, given its Time read in the exchange's unit.
func (c *Candle) Unified(opened time.Time) exchange.Candle {
	return exchange.Candle{
		Time: opened, Open: c.Open.Value, High: c.High.Value, Low: c.Low.Value, Close: c.Close.Value,
		Volume: c.Volume.Value, QuoteVolume: c.QuoteVolume.Null(),
	}
}

// LatestCandles makes the one page of an exchange that gives no more than its latest candles. If there are as many as
// it gives at most, older ones may have been cut off, and the page's Floor says so.
func LatestCandles(candles []exchange.Candle, most int) exchange.Page[exchange.Candle] {
	page := exchange.Page[exchange.Candle]{Rows: candles}
	if len(candles) >= max(most, 1) {
		page.Floor = slices.MinFunc(candles, func(a, b exchange.Candle) int { return a.Time.Compare(b.Time) }).Time
	}
	return page
}
