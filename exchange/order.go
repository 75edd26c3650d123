package exchange

import (
	"time"

	"github.com/shopspring/decimal"
)

// AllMarkets stands for the whole account, in place of a symbol, in OpenOrders, Stops, CancelAll, CancelStops, Fills
// and OrderHistory.
const AllMarkets = "*"

// Side is the direction of an order or a trade.
type Side string

// The sides.
const (
	Buy  Side = "buy"
	Sell Side = "sell"
)

// OrderType is how an order is priced.
type OrderType string

// The order types.
const (
	LimitOrder  OrderType = "limit"
	MarketOrder OrderType = "market"
)

// TimeInForce is how long a limit order stays. Unset, it rests for as long as the provider lets it.
type TimeInForce string

// The times in force.
const (
	GTC TimeInForce = "gtc" // until cancelled
	IOC TimeInForce = "ioc" // fills what it can at once, and cancels the rest
	FOK TimeInForce = "fok" // fills whole at once, or not at all
)

// Status is where an order stands.
type Status string

// The statuses. Order.Filled says how much of an open or cancelled order has traded.
const (
	Accepted      Status = "accepted" // acknowledged and no more; read the order to learn its fate
	Open          Status = "open"     // on the book
	Filled        Status = "filled"
	Canceled      Status = "canceled" // ended before it filled: by a cancel, by expiry, or as an IOC's rest
	Rejected      Status = "rejected" // given an id, then refused
	UnknownStatus Status = "unknown"  // see Order.RawStatus
)

// Final reports whether the order can no longer change.
func (s Status) Final() bool { return s == Filled || s == Canceled || s == Rejected }

// Trigger holds an order back, at the exchange, until the last trade is at or under Below, or at or over Above. One
// whose condition already holds is ErrInvalid.
//
// Below and Above together are one-cancels-the-other. The side that takes profit (Above on a sell, Below on a buy) is a
// limit at its own price, and the order's Type and Price describe the side that stops the loss.
type Trigger struct {
	Below decimal.Decimal `json:"below,omitzero"`
	Above decimal.Decimal `json:"above,omitzero"`
	// Trail, in place of both, waits until the price has turned by this fraction from its best since placing: down
	// from its highest for a sell, and up from its lowest for a buy. 0.01 is 1%.
	Trail decimal.Decimal `json:"trail,omitzero"`
}

// IsZero reports whether t holds nothing back.
func (t Trigger) IsZero() bool { return t.Below.IsZero() && t.Above.IsZero() && t.Trail.IsZero() }

// OrderRequest is an order to place.
type OrderRequest struct {
	Symbol string    `json:"symbol"`
	Side   Side      `json:"side"`           // unset is an error
	Type   OrderType `json:"type,omitempty"` // unset: LimitOrder
	// Amount is in the base asset.
	Amount decimal.Decimal `json:"amount,omitzero"`
	// QuoteAmount is what a market buy spends of the quote asset, in place of Amount.
	QuoteAmount decimal.Decimal `json:"quote_amount,omitzero"`
	// Price is the limit. On a market order it is the worst price to accept, which needs FeatureWorstPrice.
	Price       decimal.Decimal `json:"price,omitzero"`
	TimeInForce TimeInForce     `json:"time_in_force,omitempty"`
	// PostOnly keeps the order from trading at once. One that would is either refused with ErrWouldTake, or accepted
	// and then cancelled.
	PostOnly bool `json:"post_only,omitempty"`
	// ClientID is a label, not an idempotency key. Empty: a random one, where the provider has them.
	ClientID string `json:"client_id,omitempty"`
	// Trigger makes the order a stop. It needs FeatureStopMarket or FeatureStopLimit, as Type says, and FeatureOCO or
	// FeatureTrailing for those kinds.
	Trigger Trigger `json:"trigger,omitzero"`
	// Replaces is the id of an open order that this one takes the place of. Amount is then the new total, that order's
	// fills included: the two together never fill more.
	//
	// Where the exchange can amend in place, the result has the same id. Otherwise the old order is cancelled first,
	// and the result's Amount is what was left. Either way, to replace again pass the result's ID and Amount. If the
	// old order has ended, nothing is placed and the error is ErrNotFound. After any error, see Error.Replaced.
	Replaces string `json:"replaces,omitzero"`
}

// OrderResult is how one order of a batch fared.
type OrderResult struct {
	Order Order
	Err   error
}

// Order is an order as the exchange reports it.
type Order struct {
	ID          string          `json:"id"`
	ClientID    string          `json:"client_id,omitempty"`
	Symbol      string          `json:"symbol"`
	Side        Side            `json:"side"`
	Type        OrderType       `json:"type"` // the provider's own word for a kind that Bourse does not place
	TimeInForce TimeInForce     `json:"time_in_force,omitempty"`
	PostOnly    bool            `json:"post_only,omitempty"`
	Status      Status          `json:"status"`
	RawStatus   string          `json:"raw_status,omitempty"` // the provider's own word
	Amount      decimal.Decimal `json:"amount"`               // base; zero when ordered by QuoteAmount
	QuoteAmount decimal.Decimal `json:"quote_amount,omitzero"`
	Price       decimal.Decimal `json:"price"`  // the limit; zero for a market order without one
	Filled      decimal.Decimal `json:"filled"` // base
	// Cost is the quote asset traded so far, before fees, if the provider says.
	Cost decimal.NullDecimal `json:"cost"`
	// Fees are empty where the provider reports them only on fills.
	Fees    []Fee     `json:"fees,omitempty"`
	Created time.Time `json:"created,omitzero"`
	Updated time.Time `json:"updated,omitzero"`

	// Trigger is set on a stop, also after it has fired. Type and Price are those of the order that it fires.
	Trigger Trigger `json:"trigger,omitzero"`
	// Waiting says that a stop is Open and has not fired. On a one-cancels-the-other order, any fill ends the wait.
	Waiting bool `json:"waiting,omitzero"`
	// Parts are the ids of the exchange's own orders that a stop is made of, where those differ from its ID. Its fills
	// carry these ids.
	Parts []string `json:"parts,omitzero"`
	// Parent is, on such a part, the ID of the stop, where the exchange says.
	Parent string `json:"parent,omitzero"`
}

// Fee is positive when paid, and negative for a rebate.
type Fee struct {
	Asset  string          `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
}

// Fill is one trade of the account's own.
type Fill struct {
	ID      string          `json:"id"`
	OrderID string          `json:"order_id"`
	Symbol  string          `json:"symbol"`
	Side    Side            `json:"side"`
	Price   decimal.Decimal `json:"price"`
	Amount  decimal.Decimal `json:"amount"` // base
	Cost    decimal.Decimal `json:"cost"`   // quote, before the fee
	Fee     Fee             `json:"fee"`
	Maker   bool            `json:"maker"`
	Time    time.Time       `json:"time"`
}
