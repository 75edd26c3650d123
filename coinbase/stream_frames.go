package coinbase

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// maxRows bounds the levels of a side, or the trades, in one event.
const maxRows = 250_000

var errTooMany = errors.New("an event has too many rows")

// head is what a frame says beside its events.
type head struct {
	channel  []byte
	time     time.Time
	sequence int64
	numbered bool

	kind, message []byte // of an error
}

func (p *protocol) Decode(frame []byte, sink exchange.StreamSink) (answer *driverkit.Answer, err error) {
	var h head
	var unread []byte
	s := &p.scan
	s.Reset(frame)
	for key := range s.Members() {
		switch string(key) {
		case "channel":
			h.channel = s.Text()
		case "timestamp":
			h.time = s.Time()
		case "sequence_num":
			h.sequence, h.numbered = s.Int(), true
		case "type":
			h.kind = s.Text()
		case "message":
			h.message = s.Text()
		case "events":
			// They come last, and are then read in the same pass.
			if h.channel == nil || !h.numbered || h.time.IsZero() {
				unread = s.Raw()
				continue
			}
			answer, err = p.events(&h, sink)
			if err != nil {
				return nil, err
			}
			h.numbered = false // its number has been counted
		}
	}
	switch err := s.Err(); {
	case err != nil:
		return nil, err
	case string(h.kind) == "error":
		return socketCodes.Refusal(0, "error", string(h.message)), nil
	case unread != nil && !h.numbered:
		return nil, errors.New("a frame has events, but no number")
	case unread != nil:
		s.Reset(unread)
		answer, err = p.events(&h, sink)
		return answer, cmp.Or(err, s.Err())
	case h.numbered:
		p.inTurn(h.sequence, sink)
	}
	return answer, nil
}

// inTurn counts a frame, and reports whether it is new. One counter runs through all of a connection's frames, so after
// a gap there is no telling which channel lost one.
func (p *protocol) inTurn(sequence int64, sink exchange.StreamSink) bool {
	if sequence < p.sequence {
		return false
	}
	if sequence > p.sequence {
		clear(p.amounts) // the lost frame may have told of an edit
		sink.Lost(nil, nil)
	}
	p.sequence = sequence + 1
	return true
}

// events reads the array that the scanner is at.
func (p *protocol) events(h *head, sink exchange.StreamSink) (answer *driverkit.Answer, err error) {
	if !p.inTurn(h.sequence, sink) {
		p.scan.Raw()
		return nil, nil
	}
	for range p.scan.Elements() {
		switch string(h.channel) {
		case "l2_data":
			err = p.bookEvent(h, sink)
		case tradesChannel:
			err = p.tradesEvent(sink)
		case tickerChannel:
			err = p.tickerEvent(h, sink)
		case candlesChannel:
			err = p.candlesEvent(sink)
		case userChannel:
			err = p.userEvent(h, sink)
		case "subscriptions":
			answer, err = p.subscriptionsEvent()
		}
		if err != nil {
			return nil, err
		}
	}
	return answer, nil
}

func (p *protocol) subscriptionsEvent() (*driverkit.Answer, error) {
	var event struct{ Subscriptions map[string][]string }
	if err := driverkit.Decode(p.scan.Raw(), &event); err != nil {
		return nil, err
	}
	asked := p.asked.Load()
	if asked == nil || !asked.confirmedBy(event.Subscriptions) {
		return nil, nil
	}
	return &driverkit.Answer{}, nil
}

// The names of the channels, as the sink takes them.
var (
	bookName    = []byte(bookChannel)
	tradesName  = []byte(tradesChannel)
	tickerName  = []byte(tickerChannel)
	candlesName = []byte(candlesChannel)
)

func (p *protocol) bookEvent(h *head, sink exchange.StreamSink) error {
	var kind, product []byte
	s, u := &p.scan, &p.update
	*u = exchange.BookUpdate{Bids: u.Bids[:0], Asks: u.Asks[:0], Time: h.time}
	for key := range s.Members() {
		switch string(key) {
		case "type":
			kind = s.Text()
		case "product_id":
			product = s.Text()
		case "updates":
			if err := p.levels(); err != nil {
				return err
			}
		}
	}
	u.Snapshot = string(kind) == "snapshot"
	if s.Failed() || len(product) == 0 || (!u.Snapshot && string(kind) != "update") {
		return errors.New("an event of a book is cut short, or lacks its product or its type")
	}
	sink.Book(bookName, product, u)
	if u.Snapshot {
		*u = exchange.BookUpdate{} // its levels point into megabytes of frame
	}
	return nil
}

func (p *protocol) levels() error {
	s, u := &p.scan, &p.update
	for range s.Elements() {
		var side []byte
		var level exchange.LevelText
		for key := range s.Members() {
			switch string(key) {
			case "side":
				side = s.Text()
			case "price_level":
				level.Price = s.Text()
			case "new_quantity":
				level.Amount = s.Text()
			}
		}
		switch {
		case len(level.Price) == 0 || len(level.Amount) == 0:
			return errLevel
		case max(len(u.Bids), len(u.Asks)) == maxRows:
			return errTooMany
		case string(side) == "bid":
			u.Bids = append(u.Bids, level)
		case string(side) == "offer":
			u.Asks = append(u.Asks, level)
		default:
			return errLevel
		}
	}
	return nil
}

type pushedTrade struct {
	exchange.Trade
	number  int64
	product []byte
}

func (p *protocol) tradesEvent(sink exchange.StreamSink) error {
	var kind []byte
	s := &p.scan
	p.trades = p.trades[:0]
	for key := range s.Members() {
		switch string(key) {
		case "type":
			kind = s.Text()
		case "trades":
			for range s.Elements() {
				if err := p.trade(); err != nil {
					return err
				}
			}
		}
	}
	if s.Failed() || string(kind) == "snapshot" { // a snapshot is of past trades
		return nil
	}
	slices.SortFunc(p.trades, func(a, b pushedTrade) int { return cmp.Compare(a.number, b.number) })
	for _, t := range p.trades {
		t.ID = strconv.FormatInt(t.number, 10)
		sink.Trade(tradesName, t.product, t.Trade)
	}
	return nil
}

func (p *protocol) trade() error {
	var t pushedTrade
	s := &p.scan
	for key := range s.Members() {
		switch string(key) {
		case "trade_id":
			t.number = s.Int()
		case "product_id":
			t.product = s.Text()
		case "price":
			t.Price = s.Decimal()
		case "size":
			t.Amount = s.Decimal()
		case "side":
			t.Side = takerSides[string(s.Text())]
		case "time":
			t.Time = s.Time()
		}
	}
	switch {
	case t.number <= 0 || len(t.product) == 0 || t.Price.Sign() <= 0 || t.Amount.Sign() <= 0 || t.Time.IsZero():
		return errors.New("a trade lacks its id, its product, its price, its size or its time")
	case len(p.trades) == maxRows:
		return errTooMany
	}
	p.trades = append(p.trades, t)
	return nil
}

// eachRow calls read for each element of the event's one list.
func (p *protocol) eachRow(list string, read func() error) error {
	for key := range p.scan.Members() {
		if string(key) != list {
			continue
		}
		for range p.scan.Elements() {
			if err := read(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *protocol) tickerEvent(h *head, sink exchange.StreamSink) error {
	s := &p.scan
	return p.eachRow("tickers", func() error {
		var product []byte
		t := exchange.Ticker{Time: h.time}
		for key := range s.Members() {
			switch string(key) {
			case "product_id":
				product = s.Text()
			case "price":
				t.Last = s.OptionalDecimal().Null()
			case "best_bid":
				t.Bid = s.OptionalDecimal().Null()
			case "best_ask":
				t.Ask = s.OptionalDecimal().Null()
			case "high_24_h":
				t.High = s.OptionalDecimal().Null()
			case "low_24_h":
				t.Low = s.OptionalDecimal().Null()
			case "volume_24_h":
				t.Volume = s.OptionalDecimal().Value
			}
		}
		if len(product) > 0 && !s.Failed() { // Coinbase sometimes sends a row of empty strings
			sink.Ticker(tickerName, product, t)
		}
		return nil
	})
}

// candlesEvent gives them oldest first, as a snapshot has the latest hours in no stated order.
func (p *protocol) candlesEvent(sink exchange.StreamSink) error {
	var event candlesReply
	if err := driverkit.Decode(p.scan.Raw(), &event); err != nil {
		return err
	}
	slices.SortStableFunc(event.Candles, func(a, b candleRow) int { return cmp.Compare(a.Start, b.Start) })
	for _, k := range event.Candles {
		sink.Candle(candlesName, []byte(k.Product), k.unified())
	}
	return nil
}
