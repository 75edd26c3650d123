package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Request is an order to place. A market order has either Amount or QuoteAmount, on either side; with a Price it is
// refused (ErrWorstPrice) if it would reach a level beyond that.
type Request struct {
	exchange.OrderRequest
	// ID is the id that clients see. Empty: from Options.OrderID. An ID can be used once.
	ID string
	// FlatFee, if it names an asset, replaces the market's rates. It is reserved whole with the order, and each fill
	// pays its share of Amount, cut to the asset's decimals. Otherwise a fill pays its rate in the asset received.
	FlatFee exchange.Fee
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

// End is why an order stopped short of its amount.
type End int

// The ends.
const (
	NotShort  End = iota // it is open, or it filled
	ByUser               // Cancel or CancelAll
	NoMatch              // what the book could not fill of an IOC, FOK or market order
	WouldTake            // post-only
	Expired              // Request.Expires
	NoFunds              // Request.Shrink or Request.KeepUnfunded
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

	hidden  bool
	resting *resting
	fills   []*Fill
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
	OrderID, ClientID   string
	Symbol, MarketID    string
	Side                exchange.Side
	Price, Amount, Cost decimal.Decimal
	Fee                 exchange.Fee
	Maker               bool
	Time                time.Time

	order *Order
}

// Order finds an order by its id.
func (e *Engine) Order(id string) (Order, bool) {
	e.lock()
	defer e.unlock()
	if o := e.byOrderID[id]; o != nil && !o.hidden {
		return *o, true
	}
	return Order{}, false
}

// OrderByClientID finds the newest order with the client id; an empty symbol is any market.
func (e *Engine) OrderByClientID(symbol, clientID string) (Order, bool) {
	if page := e.OrdersByClientID(clientID, Query{Of: symbol, Newest: true, Limit: 1}, nil); len(page.Rows) > 0 {
		return page.Rows[0], true
	}
	return Order{}, false
}

// Orders lists the orders, open or not, that keep accepts; a nil keep accepts all.
func (e *Engine) Orders(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.orders, q.Of, q, keep)
}

// OpenOrders is Orders for the open ones, and does not visit the others.
func (e *Engine) OpenOrders(q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.open, q.Of, q, keep)
}

// OrdersByClientID is Orders for those with the client id, and does not visit the others.
func (e *Engine) OrdersByClientID(clientID string, q Query, keep func(*Order) bool) Page[Order] {
	return e.listOrders(&e.byClient, clientID, q, func(o *Order) bool {
		return (q.Of == "" || o.Symbol == q.Of) && (keep == nil || keep(o))
	})
}

func (e *Engine) listOrders(in *index[Order], key string, q Query, keep func(*Order) bool) Page[Order] {
	e.lock()
	defer e.unlock()
	return in.of(key).page(q, func(o *Order) bool { return !o.hidden && (keep == nil || keep(o)) })
}

// Ledger lists every order, oldest first, whatever its Lag.
func (e *Engine) Ledger() []Order {
	e.lock()
	defer e.unlock()
	return e.orders.of("").page(Query{}, nil).Rows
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
		for _, f := range o.fills {
			fills.add(f.Seq, f.Time, f)
		}
	}
	return fills.page(q, nil)
}

// Cancel ends an open order; an empty symbol is any market. With ErrClosed it gives the order as it had ended.
func (e *Engine) Cancel(symbol, id string) (Order, error) {
	e.lock()
	defer e.unlock()
	o := e.byOrderID[id]
	switch {
	case o == nil || symbol != "" && o.Symbol != symbol:
		return Order{}, ErrNoOrder
	case o.Status != exchange.Open:
		return *o, ErrClosed
	}
	e.takeOff(o, exchange.Canceled, ByUser)
	return *o, nil
}

// CancelAll ends a market's open orders, or with an empty symbol all, and lists them oldest first.
func (e *Engine) CancelAll(symbol string) []Order {
	e.lock()
	defer e.unlock()
	open := e.open.of(symbol).rows()
	ended := make([]Order, len(open))
	for i, o := range slices.Backward(open) { // from the end, where removing costs least
		e.takeOff(o, exchange.Canceled, ByUser)
		ended[i] = *o
	}
	return ended
}

// Fill has another trader take an amount of a resting order at its price, wherever it stands in the queue. A zero
// amount is all that is left.
func (e *Engine) Fill(id string, amount decimal.Decimal) error {
	e.lock()
	defer e.unlock()
	o := e.byOrderID[id]
	if o == nil {
		return fmt.Errorf("%w: %.70q", ErrNoOrder, id)
	}
	m := e.bySymbol[o.Symbol]
	switch {
	case o.Status != exchange.Open:
		return fmt.Errorf("%w: %s is %s", ErrClosed, id, o.Status)
	case !quantities(amount):
		return fmt.Errorf("%w: the amount is negative or of absurd size", ErrInvalid)
	case amount.IsZero():
		amount = o.Left()
	case amount.GreaterThan(o.Left()):
		return fmt.Errorf("%w: only %s is left of %s", ErrAmountLarge, o.Left(), id)
	case !onStep(amount, m.AmountStep):
		return fmt.Errorf("%w: %s is no multiple of %s", ErrAmountStep, amount, m.AmountStep)
	}
	e.trade(m, opposite(o.Side), take{from: o.resting, amount: amount})
	return nil
}

// AllFills lists every fill, oldest first, whatever its order's Lag.
func (e *Engine) AllFills() []Fill {
	e.lock()
	defer e.unlock()
	return e.fills.of("").page(Query{}, nil).Rows
}

// UnifiedFill gives a fill as a client sees it.
func (e *Engine) UnifiedFill(f Fill) exchange.Fill {
	return exchange.Fill{
		ID: e.opts.FillID(&f), OrderID: f.OrderID, Symbol: f.Symbol, Side: f.Side, Price: f.Price, Amount: f.Amount,
		Cost: f.Cost, Fee: f.Fee, Maker: f.Maker, Time: f.Time,
	}
}
