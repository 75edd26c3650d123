package bybit

import (
	"bytes"
	"errors"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// mostRows bounds the rows of one frame. Bybit sends up to 1,024 trades.
const mostRows = 10_000

var errIncomplete = errors.New("a frame lacks a field that it must have")

// frameReader reads a frame in one pass, into memory that it uses again. The sink gets nothing of a frame until the
// whole of it has proved sound.
type frameReader struct {
	scanner driverkit.Scanner
	book    exchange.BookUpdate
	trades  []exchange.Trade
	candles []exchange.Candle

	orders   []exchange.Order
	fills    []exchange.Fill
	balances []exchange.Balance
}

// push is what a frame of data has beside the data.
type push struct {
	isSnapshot, isDelta bool
	time                time.Time
}

func (p *protocol) Decode(frame []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	topic := p.topicOf(frame)
	if len(topic) == 0 {
		return p.answer(frame)
	}
	if p.account != nil {
		p.decodePrivate(frame, topic, sink)
		return nil, nil
	}

	dot := bytes.LastIndexByte(topic, '.')
	name, market := topic[:max(dot, 0)], topic[dot+1:]
	var err error
	switch {
	case string(name) == tickerChannel || string(name) == bestChannel:
		err = p.decodeTicker(frame, string(name) == bestChannel, market, sink)
		name = tickerName
	case string(name) == tradesChannel:
		err = p.decodeTrades(frame, name, market, sink)
	case bytes.HasPrefix(name, []byte(bookPrefix)):
		err = p.scanBook(frame)
		if err == nil {
			sink.Book(name, market, &p.book)
		}
	case bytes.HasPrefix(name, []byte(candlesPrefix)):
		err = p.decodeCandles(frame, name, market, sink)
	}
	if err != nil {
		sink.Lost(name, market)
	}
	return nil, nil
}

// topicOf reads no further than the topic, which as a rule comes first.
func (r *frameReader) topicOf(frame []byte) []byte {
	s := &r.scanner
	s.Reset(frame)
	for key := range s.Members() {
		if string(key) == "topic" {
			return s.Text()
		}
	}
	return nil
}

// scan reads a whole frame. data reads that member from the scanner, and reports whether it has all that it must.
func (r *frameReader) scan(frame []byte, data func() bool) (push, error) {
	var p push
	whole := false
	s := &r.scanner
	s.Reset(frame)
	for key := range s.Members() {
		switch string(key) {
		case "type":
			kind := s.Text()
			p.isSnapshot, p.isDelta = string(kind) == "snapshot", string(kind) == "delta"
		case "ts", "creationTime":
			p.time = s.Millis()
		case "data":
			whole = data()
		}
	}
	if err := s.Err(); err != nil || whole {
		return p, err
	}
	return p, errIncomplete
}

// scanBook reads a frame into r.book. The id counts the frames of one topic, so a delta follows the id before its own.
func (r *frameReader) scanBook(frame []byte) error {
	s, u := &r.scanner, &r.book
	*u = exchange.BookUpdate{Bids: u.Bids[:0], Asks: u.Asks[:0]}
	p, err := r.scan(frame, func() bool {
		var hasBids, hasAsks bool
		for key := range s.Members() {
			switch string(key) {
			case "b":
				u.Bids, hasBids = s.Levels(u.Bids), true
			case "a":
				u.Asks, hasAsks = s.Levels(u.Asks), true
			case "u":
				u.Last = s.Int()
			}
		}
		return hasBids && hasAsks && u.Last > 0
	})
	u.Snapshot, u.Prev, u.Time = p.isSnapshot, u.Last-1, p.time
	if err == nil && !p.isSnapshot && !p.isDelta {
		return errIncomplete
	}
	return err
}

// scanRows reads data that is an array, with row reading each element. It reports whether they all are whole.
func (r *frameReader) scanRows(row func() bool) bool {
	whole := true
	for i := range r.scanner.Elements() {
		whole = whole && i < mostRows && row()
	}
	return whole
}

func (r *frameReader) decodeTrades(frame, name, market []byte, sink exchange.StreamSink) error {
	r.trades = r.trades[:0]
	if _, err := r.scan(frame, func() bool { return r.scanRows(r.scanTrade) }); err != nil {
		return err
	}
	for _, t := range r.trades {
		sink.Trade(name, market, t)
	}
	return nil
}

func (r *frameReader) scanTrade() bool {
	var t exchange.Trade
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "i":
			t.ID = string(s.Text())
		case "p":
			t.Price = s.Decimal()
		case "v":
			t.Amount = s.Decimal()
		case "S":
			t.Side = sideOf(s.Text())
		case "T":
			t.Time = s.Millis()
		}
	}
	r.trades = append(r.trades, t)
	return t.ID != "" && t.Side != "" && !t.Time.IsZero() && t.Price.IsPositive() && t.Amount.IsPositive()
}

func (r *frameReader) decodeCandles(frame, name, market []byte, sink exchange.StreamSink) error {
	r.candles = r.candles[:0]
	if _, err := r.scan(frame, func() bool { return r.scanRows(r.scanCandle) }); err != nil {
		return err
	}
	for _, k := range r.candles {
		sink.Candle(name, market, k)
	}
	return nil
}

func (r *frameReader) scanCandle() bool {
	var k driverkit.Candle
	closed := false
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "start":
			k.Time = driverkit.Int(s.Int())
		case "open":
			k.Open = s.OptionalDecimal()
		case "high":
			k.High = s.OptionalDecimal()
		case "low":
			k.Low = s.OptionalDecimal()
		case "close":
			k.Close = s.OptionalDecimal()
		case "volume":
			k.Volume = s.OptionalDecimal()
		case "turnover":
			k.QuoteVolume = s.OptionalDecimal()
		case "confirm":
			closed = s.Bool()
		}
	}
	candle := k.Unified(k.Time.Millis())
	candle.Closed = closed
	r.candles = append(r.candles, candle)
	return k.Validate() == nil && !candle.Time.IsZero()
}

// scanStats reads the data of the topic tickers.
func (r *frameReader) scanStats(t *tickerRow) bool {
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "lastPrice":
			t.Last = s.OptionalDecimal()
		case "prevPrice24h":
			t.Open = s.OptionalDecimal()
		case "highPrice24h":
			t.High = s.OptionalDecimal()
		case "lowPrice24h":
			t.Low = s.OptionalDecimal()
		case "volume24h":
			t.Volume = s.OptionalDecimal()
		case "turnover24h":
			t.QuoteVolume = s.OptionalDecimal()
		}
	}
	return t.Volume.Valid
}

// scanBest reads the data of a book of one level, which is always whole.
func (r *frameReader) scanBest(t *tickerRow) bool {
	s := &r.scanner
	var hasBids, hasAsks bool
	for key := range s.Members() {
		switch string(key) {
		case "b":
			t.Bid, hasBids = r.scanFirstPrice(), true
		case "a":
			t.Ask, hasAsks = r.scanFirstPrice(), true
		}
	}
	return hasBids && hasAsks
}

func (r *frameReader) scanFirstPrice() (price driverkit.Decimal) {
	s := &r.scanner
	for level := range s.Elements() {
		for field := range s.Elements() {
			if level == 0 && field == 0 {
				price = s.OptionalDecimal()
			}
		}
	}
	return price
}

// tickerName is the name that the sink knows both halves of a ticker by.
var tickerName = []byte(tickerChannel)

// tickerHalves are the latest of the two topics that make a ticker.
type tickerHalves struct {
	stats, best tickerHalf
}

type tickerHalf struct {
	tickerRow
	time time.Time // zero until it has come
}

func (p *protocol) decodeTicker(frame []byte, isBest bool, market []byte, sink exchange.StreamSink) error {
	var row tickerRow
	header, err := p.scan(frame, func() bool {
		if isBest {
			return p.scanBest(&row)
		}
		return p.scanStats(&row)
	})
	if err != nil {
		return err
	}
	p.mu.Lock()
	halves := p.tickers[string(market)]
	p.mu.Unlock()
	if halves != nil && halves.update(tickerHalf{row, header.time}, isBest) {
		sink.Ticker(tickerName, market, halves.whole())
	}
	return nil
}

// update takes a half unless it is older than the last, and reports whether that makes a new ticker. A change in the
// amounts at the best prices does not.
func (h *tickerHalves) update(half tickerHalf, isBest bool) bool {
	last := &h.stats
	if isBest {
		last = &h.best
	}
	if half.time.Before(last.time) {
		return false
	}
	unchanged := isBest && !last.time.IsZero() && half.Bid.Value.Equal(last.Bid.Value) && half.Ask.Value.Equal(last.Ask.Value)
	*last = half
	return !unchanged && !h.stats.time.IsZero() && !h.best.time.IsZero()
}

func (h *tickerHalves) whole() exchange.Ticker {
	row, at := h.stats.tickerRow, h.stats.time
	row.Bid, row.Ask = h.best.Bid, h.best.Ask
	if h.best.time.After(at) {
		at = h.best.time
	}
	return row.unified("", at)
}
