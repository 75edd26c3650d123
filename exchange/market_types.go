package exchange

import (
	"time"

	"github.com/shopspring/decimal"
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
