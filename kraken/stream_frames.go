package kraken

import (
	"bytes"
	"errors"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	// checkedLevels is how many levels a side a book's checksum covers.
	checkedLevels = 10
	// maxLevels bounds one side in one frame, far above the deepest subscription.
	maxLevels = 20_000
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

func (f *frameReader) readBook(name []byte, snapshot bool, sink exchange.StreamSink) error {
	s, u := &f.scanner, &f.book
	*u = exchange.BookUpdate{Snapshot: snapshot, Bids: u.Bids[:0], Asks: u.Asks[:0], Check: u.Check, CheckDepth: u.CheckDepth}
	var symbol []byte
	checksum := int64(-1)
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			symbol = s.Text()
		case "bids":
			u.Bids = f.readLevels(u.Bids)
		case "asks":
			u.Asks = f.readLevels(u.Asks)
		case "checksum":
			checksum = s.Int()
		case "timestamp":
			u.Time = s.Time()
		}
	}
	if err := f.complete(len(symbol) > 0 && checksum >= 0 && max(len(u.Bids), len(u.Asks)) <= maxLevels); err != nil {
		return err
	}
	f.checksum, f.listed = uint32(checksum), f.placesOf(symbol)
	sink.Book(name, symbol, u)
	return nil
}

// readLevels also notes the places that the frame shows.
func (f *frameReader) readLevels(levels []exchange.LevelText) []exchange.LevelText {
	levels = f.scanner.Levels(levels)
	if len(levels) > 0 {
		last := levels[len(levels)-1]
		f.shown = places{placesIn(last.Price), placesIn(last.Amount)}
	}
	return levels
}

func placesIn(number []byte) int {
	_, fraction, _ := bytes.Cut(number, []byte("."))
	return min(len(fraction), 32)
}

func (f *frameReader) placesOf(symbol []byte) places {
	known, cached := f.listedPlaces[string(symbol)]
	if cached {
		return known
	}
	p := f.names.pair(string(symbol))
	if p.listed {
		f.listedPlaces[string(symbol)] = p.places
	}
	return p.places
}

// matchesChecksum also tries the frame's own places, since Kraken can change a pair's while our list still has the old.
func (f *frameReader) matchesChecksum(bids, asks []exchange.LevelText) bool {
	return f.sum(bids, asks, f.listed) == f.checksum || (f.shown != f.listed && f.sum(bids, asks, f.shown) == f.checksum)
}

func (f *frameReader) sum(bids, asks []exchange.LevelText, p places) uint32 {
	text := f.text[:0]
	for _, side := range [][]exchange.LevelText{asks, bids} {
		for _, level := range side {
			text = appendDigits(text, level.Price, p.price)
			text = appendDigits(text, level.Amount, p.amount)
		}
	}
	f.text = text
	return crc32.ChecksumIEEE(text)
}

// appendDigits spells a positive number with so many places, but without its point and its leading zeros.
func appendDigits(dst, number []byte, places int) []byte {
	whole, fraction := number, number[len(number):]
	if point := bytes.IndexByte(number, '.'); point >= 0 {
		whole, fraction = number[:point], number[point+1:]
	}
	for len(fraction) > places && fraction[len(fraction)-1] == '0' {
		fraction = fraction[:len(fraction)-1]
	}
	padding := places - len(fraction)
	if string(whole) == "0" {
		whole, fraction = nil, bytes.TrimLeft(fraction, "0")
	}
	dst = append(append(dst, whole...), fraction...)
	for range padding {
		dst = append(dst, '0')
	}
	return dst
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
