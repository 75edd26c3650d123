package engine

import (
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Request is an order to place. A market order has either Amount or QuoteAmount, on either side; with a Price it is
// refused (ErrWorstPrice) if it would reach a level beyond that. Of the OrderRequest, Trigger and Replaces are not read:
// those are Stop and Amend.
type Request struct {
	exchange.OrderRequest
	Stop Stop
	// SelfTrade is what happens when it would take one of the account's own orders.
	SelfTrade SelfTrade
	// Tag names the dead man's switch that cancels it, besides the one with no tag.
	Tag string
	// ID is the id that clients see. Empty: from Options.OrderID. An ID can be used once.
	ID string
	// FlatFee, if it names an asset, replaces the market's rates. It is reserved whole with the order, and each fill
	// pays its share of Amount, cut to the asset's decimals. Otherwise a fill pays its rate in the asset received.
	FlatFee exchange.Fee
	// FeeIncluded makes a buy's QuoteAmount pay for its fee too, under Options.FeeInQuote.
	FeeIncluded bool
	// RefuseTaker refuses a post-only order that would trade (ErrWouldTake). Otherwise it is stored as cancelled.
	RefuseTaker bool
	// Shrink fills as much of a market order as the funds pay for, and calls that filled.
	Shrink bool
	// KeepUnfunded stores an order that cannot be paid for as rejected, in place of ErrFunds.
	KeepUnfunded bool
	// UniqueClientID refuses the client id of an open order (ErrClientID).
	UniqueClientID bool
	// Deadline refuses the order (ErrDeadline) if the engine's time is past it. Zero: none.
	Deadline time.Time
	// Expires is when a resting order is cancelled. Zero: never.
	Expires time.Time
	// Lag hides the order and its fills from lookups and lists for that long. It trades and can be cancelled meanwhile.
	Lag time.Duration
	// Data is the front's own.
	Data any
}

// SelfTrade is a rule for two orders of the account that meet. The taker's decides.
type SelfTrade uint8

// The rules.
const (
	AllowSelfTrade SelfTrade = iota
	ExpireMaker              // the resting order ends, and the taker goes on
	ExpireTaker
	ExpireBoth
)

// End is why an order stopped short of its amount.
type End int

// The ends.
const (
	NotShort   End = iota // it is open, or it filled
	ByUser                // Cancel or CancelAll
	NoMatch               // what the book could not fill of an IOC, FOK or market order
	WouldTake             // post-only
	Expired               // Request.Expires
	NoFunds               // Request.Shrink or Request.KeepUnfunded, or a stop that fired without the funds
	Refused               // a stop that fired and broke one of its market's rules
	Fired                 // a stop that is kept apart placed its child
	OtherLeg              // the other leg of its list fired or traded
	Exhausted             // an amendment left nothing to fill
	BySwitch              // CancelAfter
	SelfTraded            // Request.SelfTrade
	Delisted              // Delist
)

// Order is one of the account's orders. Its ID and Type are always set.
type Order struct {
	Request
	Seq              int64
	Market           Market          // as it was when the order was placed
	Status           exchange.Status // Open, Filled, Canceled or Rejected
	End              End
	Filled, Cost     decimal.Decimal // base; quote, before fees
	Fee              exchange.Fee    // paid so far; its Asset is always set
	Created, Updated time.Time

	Limit      decimal.Decimal // the price at which it last went to the book; zero at market, and for a stop until then
	Amendments int

	// Of a stop.
	Waiting         bool
	Fired, Tracking time.Time       // when it fired, and when it began to trail; zero: not yet
	FiredAt, Best   decimal.Decimal // the price that met its trigger, and the best since it began to trail
	Child           string          // the id of the order that it placed, if it is kept apart

	// Of a part of something larger.
	Parent, ParentClientID string // those of the stop that placed it, or of its list
	ListSeq                int64  // zero: it is in no list

	hidden                bool
	resting, below, above *resting // its places on the book and among the stops
	list                  *orderList
	held, heldFee         decimal.Decimal
	fills                 journal[Fill]
}

// Left is the unfilled amount, in the unit that was ordered.
func (o *Order) Left() decimal.Decimal {
	if o.QuoteAmount.IsPositive() {
		return o.QuoteAmount.Sub(o.Cost)
	}
	return o.Amount.Sub(o.Filled)
}

// AveragePrice is zero before the first fill.
func (o *Order) AveragePrice() decimal.Decimal {
	if o.Filled.IsZero() {
		return decimal.Zero
	}
	return o.Cost.DivRound(o.Filled, 20)
}

// Fill is the account's side of a trade. A trade between two of its own orders gives two.
type Fill struct {
	Seq                 int64
	TradeSeq, OrderSeq  int64
	ListSeq             int64 // of its order
	OrderID, ClientID   string
	Symbol, MarketID    string
	Side                exchange.Side
	Price, Amount, Cost decimal.Decimal
	Fee                 exchange.Fee
	Maker               bool
	Time                time.Time

	order *Order
}

// Fills lists the account's fills that keep accepts; a nil keep accepts all.
func (e *Engine) Fills(q Query, keep func(*Fill) bool) Page[Fill] {
	e.lock()
	defer e.unlock()
	return e.fills.of(q.Of).page(q, func(f *Fill) bool { return !f.order.hidden && (keep == nil || keep(f)) })
}

// OrderFills lists the fills of one order, whatever its Lag, since the reply to a placement may carry them.
func (e *Engine) OrderFills(id string, q Query) Page[Fill] {
	e.lock()
	defer e.unlock()
	var fills journal[Fill]
	if o := e.byOrderID[id]; o != nil {
		fills = o.fills
	}
	return fills.page(q, nil)
}

// AllFills lists every fill, oldest first, whatever its order's Lag.
func (e *Engine) AllFills() []Fill {
	e.lock()
	defer e.unlock()
	return e.fills.of("").page(Query{}, nil).Rows
}
