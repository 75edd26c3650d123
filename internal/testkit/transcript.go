package testkit

import (
	"fmt"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Transcript is an exchange.StreamSink that writes each event down as a line, for the tests of a driver's frames.
type Transcript struct {
	lines []string
	// Orders and Fills are kept whole too.
	Orders []exchange.Order
	Fills  []exchange.Fill
}

// Note adds a line.
func (s *Transcript) Note(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

// String gives the lines, with semicolons between.
func (s *Transcript) String() string { return strings.Join(s.lines, "; ") }

// Market knows every market.
func (*Transcript) Market(id string) (exchange.Market, error) {
	return exchange.Market{ID: id, Symbol: id}, nil
}

// Book notes the update.
func (s *Transcript) Book(name, market []byte, u *exchange.BookUpdate) {
	s.Note("%s %s snapshot=%t %d>%d at %d bids %s asks %s", name, market, u.Snapshot, u.Prev, u.Last, u.Time.UnixMilli(), u.Bids, u.Asks)
}

// Ticker notes the last price, the bid and the ask.
func (s *Transcript) Ticker(name, market []byte, t exchange.Ticker) {
	s.Note("%s %s %s %s/%s at %d", name, market, t.Last.Decimal, t.Bid.Decimal, t.Ask.Decimal, t.Time.UnixMilli())
}

// Trade notes the trade.
func (s *Transcript) Trade(name, market []byte, t exchange.Trade) {
	s.Note("%s %s %s %s %s@%s at %d", name, market, t.ID, t.Side, t.Amount, t.Price, t.Time.UnixMilli())
}

// Candle notes the candle.
func (s *Transcript) Candle(name, market []byte, k exchange.Candle) {
	s.Note("%s %s %d %s %s %s %s %s closed=%t", name, market, k.Time.UnixMilli(), k.Open, k.High, k.Low, k.Close, k.Volume, k.Closed)
}

// Order notes the order's state.
func (s *Transcript) Order(o exchange.Order) {
	s.Orders = append(s.Orders, o)
	s.Note("order %s %s %s %s of %s/%s waiting=%t parent=%s", o.ID, o.Symbol, o.Status, o.Filled, o.Amount, o.QuoteAmount, o.Waiting, o.Parent)
}

// Fill notes the fill.
func (s *Transcript) Fill(f exchange.Fill) {
	s.Fills = append(s.Fills, f)
	s.Note("fill %s of %s %s %s %s@%s fee %s %s maker=%t at %d",
		f.ID, f.OrderID, f.Symbol, f.Side, f.Amount, f.Price, f.Fee.Amount, f.Fee.Asset, f.Maker, f.Time.UnixMilli())
}

// Balance notes what is available and what is locked.
func (s *Transcript) Balance(b exchange.Balance, at time.Time) {
	s.Note("balance %s %s+%s at %d", b.Asset, b.Available, b.Locked, at.UnixMilli())
}

// OrderChanged notes the order to read.
func (s *Transcript) OrderChanged(market, id string) { s.Note("changed %s %s", market, id) }

// BalancesChanged notes it.
func (s *Transcript) BalancesChanged() { s.Note("balances changed") }

// Lost notes the channel.
func (s *Transcript) Lost(name, market []byte) { s.Note("lost %s:%s", name, market) }

// Ended notes the channel.
func (s *Transcript) Ended(name, market []byte) { s.Note("ended %s:%s", name, market) }

// Retire notes it.
func (s *Transcript) Retire() { s.Note("retire") }

// Closed notes the cause.
func (s *Transcript) Closed(cause error) { s.Note("closed: %v", cause) }
