package exchange

import (
	"time"

	"github.com/shopspring/decimal"
)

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

// Balance is what orders can spend of one asset, and what open orders hold.
type Balance struct {
	Asset     string          `json:"asset"`
	Available decimal.Decimal `json:"available"`
	Locked    decimal.Decimal `json:"locked"`
}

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

// CandleQuery asks for the candles that opened in [Since, Until). A zero time leaves that end open.
type CandleQuery struct {
	Symbol       string
	Interval     Interval
	Since, Until time.Time
}

// HistoryQuery asks for one market's rows in [Since, Until). A zero time leaves that end open.
type HistoryQuery struct {
	Symbol       string
	Since, Until time.Time
}

// TransferQuery asks for the transfers in [Since, Until). A zero time leaves that end open.
type TransferQuery struct {
	Asset        string // empty: all assets
	Since, Until time.Time
}

// Network is one chain that an asset can travel on. A zero limit or step is no rule.
type Network struct {
	Name        string              `json:"name"` // the provider's name for the chain: "TRC20" or "TRX"
	ID          string              `json:"id"`   // as the provider spells it on the wire; accepted for Name too
	CanDeposit  bool                `json:"can_deposit"`
	CanWithdraw bool                `json:"can_withdraw"`
	NoMemo      bool                `json:"no_memo,omitempty"`  // the provider says that a memo cannot travel on it
	Internal    bool                `json:"internal,omitempty"` // it stays on the provider's own ledger, and is used only if named or alone
	Fee         decimal.NullDecimal `json:"fee"`                // the flat part of a withdrawal's fee, in the asset
	MinAmount   decimal.Decimal     `json:"min_amount"`         // of a withdrawal, as it arrives
	MaxAmount   decimal.Decimal     `json:"max_amount"`
	AmountStep  decimal.Decimal     `json:"amount_step"`
}

// Address is where to send a deposit. Where there is a Memo, a deposit without it is lost.
type Address struct {
	Asset   string `json:"asset"`
	Network string `json:"network,omitempty"`
	Address string `json:"address"`
	Memo    string `json:"memo,omitempty"`
}

// WithdrawRequest sends funds out of the exchange.
type WithdrawRequest struct {
	Asset    string          `json:"asset"`
	Network  string          `json:"network,omitempty"` // may be empty if the asset has only one
	Address  string          `json:"address"`
	Memo     string          `json:"memo,omitempty"`
	Amount   decimal.Decimal `json:"amount"`              // what arrives; the fee comes on top
	ClientID string          `json:"client_id,omitempty"` // empty: a random one, where the provider has them
}

// TransferStatus is where a deposit or a withdrawal stands.
type TransferStatus string

// The transfer statuses.
const (
	TransferPending  TransferStatus = "pending"
	TransferDone     TransferStatus = "done"
	TransferFailed   TransferStatus = "failed"
	TransferCanceled TransferStatus = "canceled"
	TransferUnknown  TransferStatus = "unknown" // see Transfer.RawStatus
)

// Transfer is a deposit or a withdrawal.
type Transfer struct {
	ID        string          `json:"id"`
	ClientID  string          `json:"client_id,omitempty"`
	Asset     string          `json:"asset"`
	Network   string          `json:"network,omitempty"`
	Address   string          `json:"address,omitempty"`
	Memo      string          `json:"memo,omitempty"`
	TxID      string          `json:"tx_id,omitempty"`
	Amount    decimal.Decimal `json:"amount"`       // what arrives
	Fee       Fee             `json:"fee,omitzero"` // has no Asset if the provider does not say
	Status    TransferStatus  `json:"status"`
	RawStatus string          `json:"raw_status,omitempty"` // the provider's own word
	Time      time.Time       `json:"time,omitzero"`
}
