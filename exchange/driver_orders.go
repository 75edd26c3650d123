package exchange

import (
	"context"
	"time"
)

// This file holds the optional interfaces for orders. A driver that has none of them still gets replacements, batches
// and account-wide calls, which the Client builds from the methods of Driver. It never sees a Trigger or Replaces.
//
// Wherever a driver gives an Order, it passes on what the reply echoes, above all ID and ClientID, and never copies
// them from the request. That is how the Client notices a reply that belongs to another request.

// StopDriver places orders that wait at the exchange for a price. Info.Features says which kinds: FeatureStopMarket,
// FeatureStopLimit, FeatureOCO and FeatureTrailing. Info.Stops says how they behave.
//
// A stop is one Order with one ID from waiting to filled, whatever the exchange makes of it. Where the exchange numbers
// stops or order lists apart from orders, the driver marks their ids, such as with a prefix, so that Driver.Order,
// Driver.CancelOrder and CancelManyDriver know them in any process. For such an id:
//
//   - Driver.Order gives the terms as they were asked for, and the client id. Once the stop has fired, it adds the
//     Status, Filled, Cost and Fees of its Parts. It is final only when every part is, and Rejected if it fired and was
//     refused. A part that does not show yet leaves it Open; that is not ErrNotFound.
//   - Driver.CancelOrder may fail with ErrNotFound once the stop has fired. The Client then cancels its Parts.
//
// Every other list keeps the exchange's own orders, and names the stop in Order.Parent where the exchange says.
type StopDriver interface {
	// CheckStop refuses, with no I/O, a stop that the exchange cannot take as it is written: errors.ErrUnsupported for
	// a TimeInForce, a QuoteAmount or a limit that this kind cannot have, and ErrInvalid for a value out of range. The
	// Client has checked the features and the market's steps, and that the stop is not post-only.
	CheckStop(m Market, r OrderRequest) error
	// PlaceStop is Driver.PlaceOrder for a Placement with a Trigger that CheckStop has passed. If the stop is made of
	// several orders and there is no StopLookupDriver, one of them must carry the client id as it is.
	PlaceStop(ctx context.Context, m Market, p Placement) (Order, error)
	// Stops lists the market's stops, each as one Order. The Client drops the rows that are not Waiting.
	Stops(ctx context.Context, m Market, q PageQuery) (Page[Order], error)
}

// StopInfo describes a provider's stops. Each zero value is the cautious one.
type StopInfo struct {
	// RefusesMet says that the exchange itself refuses a stop whose condition already holds. Otherwise the Client reads
	// a ticker first.
	RefusesMet bool
	// InOpenOrders says that Driver.OpenOrders lists waiting stops, or their parts, so that CancelAll cancels them.
	InOpenOrders bool
	// ProvesAbsence says that Info.Recovery holds for stops too: the exchange discards one that comes after its
	// deadline, and lookups show every one that it took. Otherwise a lost stop is found or stays unknown.
	ProvesAbsence bool
}

// StopLookupDriver is for a provider whose lookups and lists of orders do not show stops. Without it the Client looks
// for a stop as for any order, and follows Order.Parent from a part to the whole.
type StopLookupDriver interface {
	// StopByClientID gives the newest such stop in any state, as Driver.Order would, or fails with ErrNotFound.
	StopByClientID(ctx context.Context, m Market, clientID string) (Order, error)
}

// AmendDriver changes an open order in place. Without it, or where CanAmend says no, the Client cancels the order and
// places another. A driver that can change both the price and the amount of a limit order also lists FeatureAmend.
type AmendDriver interface {
	// CanAmend reports, with no I/O, whether the exchange can put old on the terms of r and keep both its ids. The two
	// differ in nothing but Price, Amount and the prices of the Trigger, and r.Amount is above old.Filled.
	CanAmend(m Market, old Order, r OrderRequest) bool
	// AmendOrder gives the order as amended, or just its ID if the exchange only acknowledges; the Client then reads it
	// until the new terms show. It fails as Driver.PlaceOrder does, and with ErrNotFound if the order is not open.
	// A refusal must leave the order as it was.
	AmendOrder(ctx context.Context, m Market, p Placement) (Order, error)
}

// BatchItem is one order of a batch.
type BatchItem struct {
	Market Market
	Placement
}

// BatchInfo bounds the batches that a driver is given.
type BatchInfo struct {
	// Place and Amend are the most items in one call. Under 2, the call is not used.
	Place, Amend int
	// OneMarket says that the items of a call must be on the same market.
	OneMarket bool
}

// PlaceBatchDriver offers FeatureBatch. Without it the Client makes concurrent calls. Cancels are batched through
// CancelManyDriver.
type PlaceBatchDriver interface {
	// PlaceBatch sends two or more orders in one request. None is a stop, no two have the same client id, and all have
	// the same NotBefore and Deadline.
	//
	// Result i is what Driver.PlaceOrder would give for item i. Match the reply's rows by client id where they have
	// one, and leave the result zero for an item with no row, which is then in doubt. An error is the result of every
	// item that has none of its own, so it has NoEffect only if the request was refused whole.
	PlaceBatch(ctx context.Context, items []BatchItem) ([]OrderResult, error)
}

// AmendBatchDriver is to AmendDriver, which it needs, as PlaceBatchDriver is to Driver.PlaceOrder.
type AmendBatchDriver interface {
	// AmendBatch amends two or more orders in one request. None is a stop, and none comes twice.
	AmendBatch(ctx context.Context, items []BatchItem) ([]OrderResult, error)
}

// CancelAfterDriver offers FeatureCancelAfter.
type CancelAfterDriver interface {
	// CancelAllAfter restarts the exchange's countdown, or stops it if d is zero. d is whole seconds; one outside the
	// exchange's range is ErrInvalid, with that range.
	CancelAllAfter(ctx context.Context, d time.Duration) error
}

// AllOpenOrdersDriver lists the open orders of AllMarkets at once. Without it the Client asks about every listed market.
type AllOpenOrdersDriver interface {
	// AllOpenOrders sets each Symbol to the ID of the order's market, listed or not. For one that is not listed, the
	// driver's other methods get a Market that has only its ID and Symbol.
	AllOpenOrders(ctx context.Context, q PageQuery) (Page[Order], error)
}

// AllStopsDriver is to StopDriver.Stops as AllOpenOrdersDriver is to Driver.OpenOrders.
type AllStopsDriver interface {
	AllStops(ctx context.Context, q PageQuery) (Page[Order], error)
}

// CancelAllMarketsDriver cancels the open orders of AllMarkets in one call. Without it the Client lists them, and
// cancels market by market.
type CancelAllMarketsDriver interface {
	// CancelAllMarkets must cancel what Driver.OpenOrders lists, on every market, and nothing else.
	CancelAllMarkets(ctx context.Context) error
}
