package kraken

import (
	"errors"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// frameReader reads the frames of one connection, and keeps its buffers between them.
type frameReader struct {
	names   *names
	scanner driverkit.Scanner
	text    []byte // a channel's name, or the text of a checksum

	book     exchange.BookUpdate
	checksum uint32
	// The places that the market list gives for the book, and those that the frame itself shows.
	listed, shown places
	listedPlaces  map[string]places

	// sequence is that of the last frame of executions.
	sequence int64
	orders   map[string]*followedOrder
	// filled has the ids of the latest orders that a fill has ended, oldest first.
	filled []string
}

func newFrameReader(n *names) *frameReader {
	f := &frameReader{
		names: n, listedPlaces: make(map[string]places), orders: make(map[string]*followedOrder),
	}
	f.book.Check, f.book.CheckDepth = f.matchesChecksum, checkedLevels
	return f
}

// envelope is a frame's outer fields, which come in any order. An answer has a method, and data a channel.
type envelope struct {
	channel, kind, data []byte
	sequence            int64
	// given says that the data has gone to the sink already.
	given bool

	method, refusal, result []byte
	id                      int64
	success                 bool
}

func (f *frameReader) Decode(frame []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	env, err := f.readEnvelope(frame, sink)
	switch {
	case err != nil || env.given:
		return nil, err
	case len(env.method) > 0 || len(env.refusal) > 0:
		return f.answer(&env), nil
	}

	var readRow func() error
	snapshot := string(env.kind) == "snapshot"
	switch string(env.channel) {
	case bookChannel:
		readRow = func() error { return f.readBook(env.channel, snapshot, sink) }
	case tickerChannel:
		readRow = func() error { return f.readTicker(env.channel, sink) }
	case tradesChannel:
		readRow = func() error { return f.readTrade(env.channel, sink) }
	case candlesChannel:
		readRow = func() error { return f.readCandle(sink) }
	case executionsChannel:
		if !f.inSequence(env.sequence, sink) {
			return nil, nil
		}
		defer sink.BalancesChanged()
		readRow = func() error { return f.readExecution(snapshot, sink) }
	case balancesChannel: // it has no holds, so only REST can say what is free
		sink.BalancesChanged()
		return nil, nil
	default:
		return nil, nil
	}
	if err := f.eachRow(env.data, readRow); err != nil {
		clear(f.orders) // the frame may have changed any of them
		return nil, err
	}
	return nil, nil
}

func (f *frameReader) eachRow(data []byte, readRow func() error) error {
	s := &f.scanner
	s.Reset(data)
	for range s.Elements() {
		if err := readRow(); err != nil {
			return err
		}
	}
	return s.Err()
}

// giveAtOnce reads books and trades, which come by the thousand, in the same pass as their envelope. It reads nothing
// of another channel, or if the envelope has yet to say what the data is.
func (f *frameReader) giveAtOnce(env *envelope, sink exchange.StreamSink) (err error) {
	isBook := string(env.channel) == bookChannel
	env.given = len(env.kind) > 0 && (isBook || string(env.channel) == tradesChannel)
	if !env.given {
		return nil
	}
	for range f.scanner.Elements() {
		if isBook {
			err = f.readBook(env.channel, string(env.kind) == "snapshot", sink)
		} else {
			err = f.readTrade(env.channel, sink)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *frameReader) readEnvelope(frame []byte, sink exchange.StreamSink) (env envelope, err error) {
	s := &f.scanner
	s.Reset(frame)
	for key := range s.Members() {
		switch string(key) {
		case "channel":
			env.channel = s.Text()
		case "type":
			env.kind = s.Text()
		case "data":
			if err := f.giveAtOnce(&env, sink); err != nil {
				return env, err
			}
			if !env.given {
				env.data = s.Raw()
			}
		case "sequence":
			env.sequence = s.Int()
		case "method":
			env.method = s.Text()
		case "req_id":
			env.id = s.Int()
		case "success":
			env.success = s.Bool()
		case "error":
			env.refusal = s.Text()
		case "result":
			env.result = s.Raw()
		}
	}
	return env, s.Err()
}

func (f *frameReader) answer(env *envelope) *driverkit.Answer {
	switch {
	case string(env.method) == "pong":
		return nil
	case env.success && string(env.method) == "subscribe":
		f.restart(env.result)
		return &driverkit.Answer{ID: env.id}
	case env.success, string(env.refusal) == "Already subscribed":
		return &driverkit.Answer{ID: env.id}
	}
	code, detail := splitError(string(env.refusal))
	answer := codes.Refusal(env.id, code, detail)
	_, listed := codes.Meaning(code, detail)
	switch {
	case strings.EqualFold(code, "ESession:Invalid session"), strings.EqualFold(code, "EAPI:Invalid token"):
		answer.Err.Kind = exchange.ErrUnavailable // the next connection gets a new token, and a bad key is refused there
	case !listed:
		answer.Err.Kind = exchange.ErrInvalid
	}
	return answer
}

// restart forgets what was known of a channel that has just been subscribed to.
func (f *frameReader) restart(result []byte) {
	var subscribed struct{ Channel, Symbol string }
	_ = driverkit.Decode(result, &subscribed) // a result that names nothing restarts nothing
	delete(f.listedPlaces, subscribed.Symbol)
	if subscribed.Channel == executionsChannel {
		f.sequence = 0
		clear(f.orders)
	}
}

var errIncomplete = errors.New("a row lacks one of its fields")

// complete gives the fault, if any, of the row that has just been read.
func (f *frameReader) complete(whole bool) error {
	switch {
	case f.scanner.Failed():
		return f.scanner.Err()
	case !whole:
		return errIncomplete
	}
	return nil
}

func (f *frameReader) readTicker(name []byte, sink exchange.StreamSink) error {
	s := &f.scanner
	var t exchange.Ticker
	var symbol []byte
	var change, volume decimal.NullDecimal
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			symbol = s.Text()
		case "bid":
			t.Bid = price(s.OptionalDecimal().Value)
		case "ask":
			t.Ask = price(s.OptionalDecimal().Value)
		case "last":
			t.Last = price(s.OptionalDecimal().Value)
		case "high":
			t.High = price(s.OptionalDecimal().Value)
		case "low":
			t.Low = price(s.OptionalDecimal().Value)
		case "volume":
			volume = s.OptionalDecimal().Null()
		case "change":
			change = s.OptionalDecimal().Null()
		case "timestamp":
			t.Time = s.Time()
		}
	}
	if err := f.complete(len(symbol) > 0 && volume.Valid); err != nil {
		return err
	}
	t.Volume = volume.Decimal
	if t.Last.Valid && change.Valid {
		t.Open = price(t.Last.Decimal.Sub(change.Decimal))
	}
	sink.Ticker(name, symbol, t)
	return nil
}

func sideOf(text []byte) exchange.Side {
	switch string(text) {
	case "buy":
		return exchange.Buy
	case "sell":
		return exchange.Sell
	}
	return ""
}

func (f *frameReader) readTrade(name []byte, sink exchange.StreamSink) error {
	s := &f.scanner
	var t exchange.Trade
	var symbol []byte
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			symbol = s.Text()
		case "trade_id":
			t.ID = string(s.Text())
		case "side":
			t.Side = sideOf(s.Text())
		case "price":
			t.Price = s.Decimal()
		case "qty":
			t.Amount = s.Decimal()
		case "timestamp":
			t.Time = s.Time()
		}
	}
	named := len(symbol) > 0 && t.ID != "" && t.Side != "" && !t.Time.IsZero()
	if err := f.complete(named && t.Price.Sign() > 0 && t.Amount.Sign() > 0); err != nil {
		return err
	}
	sink.Trade(name, symbol, t)
	return nil
}

func (f *frameReader) readCandle(sink exchange.StreamSink) error {
	s := &f.scanner
	var k exchange.Candle
	var symbol []byte
	var minutes int64
	var volume decimal.NullDecimal
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			symbol = s.Text()
		case "interval":
			minutes = s.Int()
		case "interval_begin":
			k.Time = s.Time()
		case "open":
			k.Open = s.Decimal()
		case "high":
			k.High = s.Decimal()
		case "low":
			k.Low = s.Decimal()
		case "close":
			k.Close = s.Decimal()
		case "volume":
			volume = s.OptionalDecimal().Null()
		}
	}
	priced := min(k.Open.Sign(), k.High.Sign(), k.Low.Sign(), k.Close.Sign()) > 0
	if err := f.complete(len(symbol) > 0 && minutes > 0 && !k.Time.IsZero() && priced && volume.Valid); err != nil {
		return err
	}
	k.Volume = volume.Decimal
	f.text = strconv.AppendInt(append(f.text[:0], candlesChannel...), minutes, 10)
	sink.Candle(f.text, symbol, k)
	return nil
}
