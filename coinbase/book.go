package coinbase

import (
	"cmp"
	"context"
	"errors"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// defaultDepth is asked for unless the caller says. Coinbase does not state its own.
const defaultDepth = 100

var errLevel = errors.New("a level of the order book lacks its side, its price or its amount")

// bookReply is read in one pass, as books are most of what a bot reads.
type bookReply struct {
	product string
	book    exchange.OrderBook
}

func (r *bookReply) DecodeJSON(data []byte) error {
	var s driverkit.Scanner
	var bidsErr, asksErr error
	s.Reset(data)
	for key := range s.Members() {
		if string(key) != "pricebook" {
			continue
		}
		for key := range s.Members() {
			switch string(key) {
			case "product_id":
				r.product = string(s.Text())
			case "time":
				r.book.Time = s.Time()
			case "bids":
				r.book.Bids, bidsErr = readLevels(&s)
			case "asks":
				r.book.Asks, asksErr = readLevels(&s)
			}
		}
	}
	return cmp.Or(bidsErr, asksErr, s.Err(), requireList("bids", r.book.Bids), requireList("asks", r.book.Asks))
}

func readLevels(s *driverkit.Scanner) ([]exchange.Level, error) {
	levels := make([]exchange.Level, 0, defaultDepth)
	for range s.Elements() {
		var level exchange.Level
		for key := range s.Members() {
			switch string(key) {
			case "price":
				level.Price = s.Decimal()
			case "size":
				level.Amount = s.Decimal()
			}
		}
		if level.Price.Sign() <= 0 || level.Amount.Sign() <= 0 {
			return nil, errLevel
		}
		levels = append(levels, level)
	}
	return levels, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	req := driverkit.Request{Query: driverkit.Query("product_id", m.ID, "limit", driverkit.Count(cmp.Or(depth, defaultDepth)))}
	reply, err := driverkit.Call[bookReply](ctx, d.Conn, getBook, req)
	if err != nil {
		return exchange.OrderBook{}, err
	}
	return reply.book, d.checkAbout(m, reply.product)
}
