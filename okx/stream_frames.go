package okx

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// mostRows bounds the books or trades of one frame. OKX sends one.
const mostRows = 1000

var errIncomplete = errors.New("a row lacks a field that it must have")

// frameReader turns one connection's frames into events. Books and trades come by the thousand, so it reads them in one
// pass into memory that it uses again. The sink gets none of them until the whole frame has proved sound.
type frameReader struct {
	scanner driverkit.Scanner
	books   []exchange.BookUpdate
	trades  []exchange.Trade
	fault   error // of the books or trades, where the JSON itself is sound
}

// frame is a push, which has data, or an event, which answers a request or gives notice. It points into the frame's text.
type frame struct {
	channel, instrument, action, data []byte
	event, id, code, message          []byte
	// scanned says that the data has been read into the frameReader.
	scanned bool
}

func (r *frameReader) Decode(text []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	if string(text) == "pong" {
		return nil, nil
	}
	var f frame
	if err := r.read(text, &f); err != nil {
		return nil, err
	}
	switch {
	case len(f.event) > 0:
		return f.answer(sink), nil
	case len(f.channel) == 0:
		return nil, errors.New("a frame has neither an event nor a channel")
	}
	if r.push(&f, sink) != nil {
		sink.Lost(f.channel, f.address())
	}
	return nil, nil
}

func (r *frameReader) read(text []byte, f *frame) error {
	s := &r.scanner
	s.Reset(text)
	for key := range s.Members() {
		switch string(key) {
		case "arg":
			r.readArg(f)
		case "action":
			f.action = s.Text()
		case "data":
			f.scanned = r.scanRows(f.channel)
			if !f.scanned {
				f.data = s.Raw()
			}
		case "event":
			f.event = s.Text()
		case "channel":
			f.channel = s.Text()
		case "id":
			f.id = s.Text()
		case "code":
			f.code = s.Text()
		case "msg":
			f.message = s.Text()
		}
	}
	if err := s.Err(); err != nil || f.data == nil {
		return err
	}

	// The data may have come before the channel, which says how to read it.
	s.Reset(f.data)
	f.scanned = r.scanRows(f.channel)
	if f.scanned {
		return s.Err()
	}
	return nil
}

func (r *frameReader) readArg(f *frame) {
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "channel":
			f.channel = s.Text()
		case "instId":
			f.instrument = s.Text()
		}
	}
}

// address is the Market of the frame's channel. The account's channels have none, whatever their arg names.
func (f *frame) address() []byte {
	switch string(f.channel) {
	case ordersChannel, stopsChannel, trailingChannel, accountChannel:
		return nil
	}
	return f.instrument
}

func (f *frame) answer(sink exchange.StreamSink) *driverkit.Answer {
	id, _ := strconv.ParseInt(string(f.id), 10, 64) // the answer to a login has none
	code, message := plainCode(string(f.code)), string(f.message)
	switch string(f.event) {
	case "subscribe", "unsubscribe":
		return &driverkit.Answer{ID: id}
	case "login":
		if code == "0" {
			return &driverkit.Answer{ID: id}
		}
		return codes.Refusal(id, code, message)
	case "error":
		if code == "60012" { // its message quotes the request, which may hold the passphrase in any spelling
			message = "the request is malformed"
		}
		return codes.Refusal(id, code, message)
	case "channel-conn-count-error": // it follows the confirmation, when the account has too many connections
		sink.Ended(f.channel, nil)
	case "notice":
		if code == "64008" { // no other notice means a shutdown
			sink.Retire()
		}
	}
	return nil
}

// scanRows reads the data of a channel of books or trades. For any other it reads nothing, and reports false.
func (r *frameReader) scanRows(channel []byte) bool {
	isBook := string(channel) == booksChannel
	if !isBook && string(channel) != tradesChannel {
		return false
	}
	r.books, r.trades, r.fault = r.books[:0], r.trades[:0], nil
	for i := range r.scanner.Elements() {
		switch {
		case i >= mostRows:
			r.fault = errors.New("the frame has too many rows")
		case r.fault != nil:
		case isBook:
			r.scanBook()
		default:
			r.scanTrade()
		}
	}
	return true
}

func (r *frameReader) scanBook() {
	// The slot keeps its slices from the frame before.
	r.books = slices.Grow(r.books, 1)[:len(r.books)+1]
	u := &r.books[len(r.books)-1]
	*u = exchange.BookUpdate{Bids: u.Bids[:0], Asks: u.Asks[:0]}

	var hasBids, hasAsks, hasPrev, hasLast bool
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "bids":
			u.Bids, hasBids = s.Levels(u.Bids), true
		case "asks":
			u.Asks, hasAsks = s.Levels(u.Asks), true
		case "prevSeqId":
			u.Prev, hasPrev = s.Int(), true
		case "seqId":
			u.Last, hasLast = s.Int(), true
		case "ts":
			u.Time = s.Millis()
		}
	}
	if !hasBids || !hasAsks || !hasPrev || !hasLast {
		r.fault = errIncomplete
	}
}

func (r *frameReader) scanTrade() {
	var t exchange.Trade
	s := &r.scanner
	for key := range s.Members() {
		switch string(key) {
		case "tradeId":
			t.ID = string(s.Text())
		case "px":
			t.Price = s.Decimal()
		case "sz":
			t.Amount = s.Decimal()
		case "side":
			t.Side = sideOf(s.Text())
		case "ts":
			t.Time = s.Millis()
		}
	}
	if t.ID == "" || t.Side == "" || t.Time.IsZero() || t.Price.Sign() <= 0 || t.Amount.Sign() <= 0 {
		r.fault = errIncomplete
	}
	r.trades = append(r.trades, t)
}

// sideOf gives a constant, so that a trade's side costs no allocation.
func sideOf(text []byte) exchange.Side {
	switch exchange.Side(text) {
	case exchange.Buy:
		return exchange.Buy
	case exchange.Sell:
		return exchange.Sell
	}
	return ""
}

// push gives the sink a frame's rows, or none of them if one is unsound.
func (r *frameReader) push(f *frame, sink exchange.StreamSink) error {
	switch string(f.channel) {
	case booksChannel:
		return r.pushBooks(f, sink)
	case tradesChannel:
		return r.pushTrades(f, sink)
	case tickersChannel:
		return eachRow(f.data, func(t tickerRow) { sink.Ticker(f.channel, f.instrument, t.unified("")) })
	case ordersChannel:
		return eachRow(f.data, func(o orderPush) { o.give(sink) })
	case stopsChannel, trailingChannel:
		return eachRow(f.data, func(s stopPush) { s.give(sink) })
	case accountChannel:
		return eachRow(f.data, func(a accountRow) {
			for _, b := range a.Balances {
				sink.Balance(b.unified(), cmp.Or(b.Updated, a.Updated).Millis())
			}
		})
	}
	if bytes.HasPrefix(f.channel, []byte(candlesChannel)) {
		return eachRow(f.data, func(k candleRow) { sink.Candle(f.channel, f.instrument, k.unified()) })
	}
	return nil
}

func (r *frameReader) pushBooks(f *frame, sink exchange.StreamSink) error {
	isSnapshot := string(f.action) == "snapshot"
	switch {
	case !f.scanned || (!isSnapshot && string(f.action) != "update"):
		return errIncomplete
	case r.fault != nil:
		return r.fault
	}
	for i := range r.books {
		r.books[i].Snapshot = isSnapshot
		sink.Book(f.channel, f.instrument, &r.books[i])
	}
	return nil
}

func (r *frameReader) pushTrades(f *frame, sink exchange.StreamSink) error {
	switch {
	case !f.scanned:
		return errIncomplete
	case r.fault != nil:
		return r.fault
	}
	slices.SortFunc(r.trades, func(a, b exchange.Trade) int { return compareIDs(a.ID, b.ID) })
	for _, t := range r.trades {
		sink.Trade(f.channel, f.instrument, t)
	}
	return nil
}

// orderPush is an order, and the fill that has just changed it if TradeID is set.
type orderPush struct {
	orderRow
	TradeID      driverkit.Text    `json:"tradeId"`
	Role         string            `json:"execType"`
	FillPrice    driverkit.Decimal `json:"fillPx"`
	FillAmount   driverkit.Decimal `json:"fillSz"`
	FillFee      driverkit.Decimal `json:"fillFee"`
	FillFeeAsset string            `json:"fillFeeCcy"`
	Traded       driverkit.Int     `json:"fillTime"`
}

func (o orderPush) Validate() error {
	if o.Instrument == "" || sideOf([]byte(o.Side)) == "" || !o.Filled.Valid {
		return errIncomplete
	}
	isWhole := o.FillPrice.Value.IsPositive() && o.FillAmount.Value.IsPositive() && o.FillFee.Valid && o.Traded > 0
	if o.TradeID != "" && !isWhole {
		return errIncomplete
	}
	return o.orderRow.Validate()
}

func (o orderPush) give(sink exchange.StreamSink) {
	if o.TradeID != "" {
		sink.Fill(fillRow{
			venue: o.venue, TradeID: o.TradeID, OrderID: o.ID, Side: o.Side, Role: o.Role, Price: o.FillPrice,
			Amount: o.FillAmount, Fee: o.FillFee, FeeAsset: cmp.Or(o.FillFeeAsset, o.FeeAsset), Traded: o.Traded,
		}.unified())
	}
	sink.Order(o.unified())
}

type stopPush struct{ stopRow }

func (s stopPush) Validate() error {
	if s.Instrument == "" || sideOf([]byte(s.Side)) == "" {
		return errIncomplete
	}
	return s.stopRow.Validate()
}

func (s stopPush) give(sink exchange.StreamSink) {
	stop := s.unified()
	switch {
	case !slices.Contains([]string{conditional, oco, trigger, trailing}, s.Kind): // an iceberg, say, which is no stop
	case stop.Waiting || (stop.Status.Final() && len(stop.Parts) == 0):
		sink.Order(stop)
	default: // it has fired, and what has filled is in its orders
		sink.OrderChanged(stop.Symbol, stop.ID)
	}
}

// eachRow gives each row of a frame, or none if one is not valid.
func eachRow[T driverkit.Validator](data []byte, give func(T)) error {
	var rows driverkit.List[T]
	if err := driverkit.Decode(data, &rows); err != nil {
		return err
	}
	for _, row := range rows {
		give(row)
	}
	return nil
}
