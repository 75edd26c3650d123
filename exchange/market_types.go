package exchange

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Ticker sums up a market's last 24 hours. A price that is missing is not Valid; it is never zero.
type Ticker struct {
	Symbol      string              `json:"symbol"`
	Bid         decimal.NullDecimal `json:"bid"`
	Ask         decimal.NullDecimal `json:"ask"`
	Last        decimal.NullDecimal `json:"last"`
	Open        decimal.NullDecimal `json:"open"`
	High        decimal.NullDecimal `json:"high"`
	Low         decimal.NullDecimal `json:"low"`
	Volume      decimal.Decimal     `json:"volume"` // base
	QuoteVolume decimal.NullDecimal `json:"quote_volume"`
	Time        time.Time           `json:"time,omitzero"`
}

// Level is the amount on offer at one price.
type Level struct {
	Price  decimal.Decimal `json:"price"`
	Amount decimal.Decimal `json:"amount"`
}

// OrderBook has the best level first on each side.
type OrderBook struct {
	Symbol string    `json:"symbol"`
	Bids   []Level   `json:"bids"`
	Asks   []Level   `json:"asks"`
	Time   time.Time `json:"time,omitzero"`
}

// Sweep walks the book as a market order of that side would: a buy takes the asks, and a sell the bids. It gives what
// the order would cost or bring in the quote asset, before fees, and how much of the amount these levels can fill.
// Both are zero for any other side, and for an amount that is not positive or is absurd.
func (b OrderBook) Sweep(side Side, amount decimal.Decimal) (cost, filled decimal.Decimal) {
	var levels []Level
	switch side {
	case Buy:
		levels = b.Asks
	case Sell:
		levels = b.Bids
	}
	if num.Check(amount) != nil {
		return cost, filled
	}
	for _, level := range levels {
		left := amount.Sub(filled)
		if left.Sign() <= 0 {
			break
		}
		taken := decimal.Min(left, level.Amount)
		cost = cost.Add(taken.Mul(level.Price))
		filled = filled.Add(taken)
	}
	return cost, filled
}

// Trade is a public trade.
type Trade struct {
	ID     string          `json:"id,omitempty"`
	Symbol string          `json:"symbol"`
	Side   Side            `json:"side"` // the taker's
	Price  decimal.Decimal `json:"price"`
	Amount decimal.Decimal `json:"amount"`
	Time   time.Time       `json:"time"`
}

// Candle is a market's trading over one interval. Some providers leave out intervals with no trade.
type Candle struct {
	Time        time.Time           `json:"time"` // when it opened
	Open        decimal.Decimal     `json:"open"`
	High        decimal.Decimal     `json:"high"`
	Low         decimal.Decimal     `json:"low"`
	Close       decimal.Decimal     `json:"close"`
	Volume      decimal.Decimal     `json:"volume"` // base
	QuoteVolume decimal.NullDecimal `json:"quote_volume"`
	Closed      bool                `json:"closed"` // false while it can still change
}
