package binance

import (
	"bytes"
	"context"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const shutdownStream = "!serverShutdown"

// marketProtocol is one connection for market data. Its frames come by the thousand, so it reads each in one pass into
// memory that it uses again. The sink gets nothing until the whole frame has proved sound.
type marketProtocol struct {
	scanner driverkit.Scanner
	book    exchange.BookUpdate
	trade   exchange.Trade
	ticker  exchange.Ticker
	candle  exchange.Candle
}

func (*marketProtocol) Login(context.Context, int64) (driverkit.Message, error) {
	return driverkit.Message{}, nil
}

func (*marketProtocol) Subscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return subscription("SUBSCRIBE", id, channels), nil
}

func (*marketProtocol) Unsubscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return subscription("UNSUBSCRIBE", id, channels), nil
}

func subscription(method string, id int64, channels []exchange.Channel) driverkit.Message {
	names := driverkit.Map(channels, func(c exchange.Channel) string { return c.Market + "@" + c.Name })
	return driverkit.Message{Frame: driverkit.JSON(socketRequest[[]string]{ID: id, Method: method, Params: names})}
}

// payload is the kind of event that a frame's data has been read as.
type payload int

const (
	incomplete payload = iota
	unknownPayload
	bookPayload
	tradePayload
	tickerPayload
	candlePayload
)

func (p *marketProtocol) Decode(frame []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	var (
		stream, market, channel, early []byte
		answer                         socketAnswer
		read                           payload
	)
	s := &p.scanner
	s.Reset(frame)
	for key := range s.Members() {
		switch {
		case string(key) == "stream":
			stream, read = s.Text(), incomplete
			market, channel, _ = bytes.Cut(stream, []byte("@"))
		case string(key) != "data":
			answer.readField(s, key)
		case stream == nil: // the stream says how to read it, and is yet to come
			early = s.Raw()
		default:
			read = p.readPayload(channel)
		}
	}
	err := s.Err()
	if err == nil && early != nil {
		s.Reset(early)
		read = p.readPayload(channel)
		err = s.Err()
	}

	switch {
	case len(channel) == 0 && err != nil:
		return nil, err
	case len(stream) == 0:
		return answer.unified()
	case string(stream) == shutdownStream:
		sink.Retire()
	case len(channel) == 0:
	case err != nil, read == incomplete:
		sink.Lost(channel, market)
	case read == bookPayload:
		sink.Book(channel, market, &p.book)
	case read == tradePayload:
		sink.Trade(channel, market, p.trade)
	case read == tickerPayload:
		sink.Ticker(channel, market, p.ticker)
	case read == candlePayload:
		sink.Candle(channel, market, p.candle)
	}
	return nil, nil
}

func (p *marketProtocol) readPayload(channel []byte) payload {
	switch {
	case string(channel) == bookChannel:
		return p.readBook()
	case string(channel) == tradesChannel:
		return p.readTrade()
	case string(channel) == tickerChannel:
		return p.readTicker()
	case bytes.HasPrefix(channel, []byte(candlesChannel)):
		read := incomplete
		for key := range p.scanner.Members() {
			if string(key) == "k" {
				read = p.readCandle()
			}
		}
		return read
	}
	p.scanner.Raw()
	return unknownPayload
}

func (p *marketProtocol) readBook() payload {
	u, s := &p.book, &p.scanner
	*u = exchange.BookUpdate{Bids: u.Bids[:0], Asks: u.Asks[:0]}
	var first int64
	var hasBids, hasAsks bool
	for key := range s.Members() {
		switch string(key) {
		case "E":
			u.Time = s.Millis()
		case "U":
			first = s.Int()
		case "u":
			u.Last = s.Int()
		case "b":
			u.Bids, hasBids = s.Levels(u.Bids), true
		case "a":
			u.Asks, hasAsks = s.Levels(u.Asks), true
		}
	}
	if !hasBids || !hasAsks || first <= 0 || u.Last < first {
		return incomplete
	}
	u.Prev = first - 1
	return bookPayload
}

func (p *marketProtocol) readTrade() payload {
	t, s := &p.trade, &p.scanner
	*t = exchange.Trade{}
	for key := range s.Members() {
		switch string(key) {
		case "t":
			t.ID = string(s.Text())
		case "p":
			t.Price = s.Decimal()
		case "q":
			t.Amount = s.Decimal()
		case "T":
			t.Time = s.Millis()
		case "m": // the buyer was the maker
			t.Side = buyIf(!s.Bool())
		}
	}
	if t.ID == "" || t.Side == "" || t.Time.IsZero() || t.Price.Sign() <= 0 || t.Amount.Sign() <= 0 {
		return incomplete
	}
	return tradePayload
}

func (p *marketProtocol) readTicker() payload {
	var t tickerRow
	s := &p.scanner
	for key := range s.Members() {
		switch string(key) {
		case "b":
			t.Bid = readNumber(s)
		case "a":
			t.Ask = readNumber(s)
		case "c":
			t.Last = readNumber(s)
		case "o":
			t.Open = readNumber(s)
		case "h":
			t.High = readNumber(s)
		case "l":
			t.Low = readNumber(s)
		case "v":
			t.Volume = readNumber(s)
		case "q":
			t.QuoteVolume = readNumber(s)
		case "C": // the end of the 24 hours, which is the time that REST gives too
			t.Time = driverkit.Int(s.Int())
		}
	}
	p.ticker = t.unified("")
	if t.Validate() != nil || p.ticker.Time.IsZero() {
		return incomplete
	}
	return tickerPayload
}

func (p *marketProtocol) readCandle() payload {
	var k driverkit.Candle
	var closed bool
	s := &p.scanner
	for key := range s.Members() {
		switch string(key) {
		case "t":
			k.Time = driverkit.Int(s.Int())
		case "o":
			k.Open = readNumber(s)
		case "h":
			k.High = readNumber(s)
		case "l":
			k.Low = readNumber(s)
		case "c":
			k.Close = readNumber(s)
		case "v":
			k.Volume = readNumber(s)
		case "q":
			k.QuoteVolume = readNumber(s)
		case "x":
			closed = s.Bool()
		}
	}
	p.candle = k.Unified(k.Time.Millis())
	p.candle.Closed = closed
	if k.Validate() != nil || p.candle.Time.IsZero() {
		return incomplete
	}
	return candlePayload
}
