package exchange

import (
	"context"
	"time"
)

// Driver translates between the unified types and one provider's protocol. The [Client] has checked every argument,
// and it fills in each result's Symbol, sorts, filters and pages. A Driver must be safe for concurrent use, and must
// not wait for ever.
//
// A Driver reports a failure as an *[Error] with a Kind. When a write fails, it sets NoEffect only if the provider
// provably did nothing; every other failure counts as doubt. It never repeats a write that may have taken effect,
// unless the repeat is harmless.
//
// Driver will not grow. Further abilities are the optional interfaces, whose names end in Driver.
type Driver interface {
	// Info is called once, by New.
	Info() Info
	// Markets may leave Symbol empty, for "Base/Quote".
	Markets(ctx context.Context) ([]Market, error)
	Ticker(ctx context.Context, m Market) (Ticker, error)
	// OrderBook gives at least depth levels a side, if there are as many. Depth 0 is the provider's default.
	OrderBook(ctx context.Context, m Market, depth int) (OrderBook, error)
	Balances(ctx context.Context) ([]Balance, error)
	// PlaceOrder may give just the ID, with the status Accepted. It also gives whatever the reply echoes, such as the
	// client id, for the Client to check.
	PlaceOrder(ctx context.Context, m Market, p Placement) (Order, error)
	// Order fails with ErrNotFound if the provider shows no such order.
	Order(ctx context.Context, m Market, id string) (Order, error)
	// CancelOrder gives the order as it ended, or else as much as the reply says: its ID, or nothing. It fails with
	// ErrNotFound if the order is not open.
	CancelOrder(ctx context.Context, m Market, id string) (Order, error)
	OpenOrders(ctx context.Context, m Market, q PageQuery) (Page[Order], error)
}

// Placement is a checked order on its way to a [Driver]. Type is set, and so is ClientID where the provider has them.
// Trigger is set only for a [StopDriver]. Replaces is set only for an [AmendDriver]: it is the id of the order to amend,
// ClientID is that order's, and Amount is its new total, the filled part included.
type Placement struct {
	OrderRequest
	// NotBefore and Deadline are on the provider's clock. No attempt may carry a timestamp outside them; if it would,
	// fail with NoEffect and the cause ErrStale. Where the provider takes a deadline, send this one or an earlier one.
	NotBefore, Deadline time.Time
	// Prepared is what PrepareDriver gave. It stays in memory, and is never part of a Pending's text.
	Prepared any
}

// PageQuery asks a [Driver] for one page of a list. The Driver may give rows outside the filters.
type PageQuery struct {
	// Since and Until are whole milliseconds, and Until is excluded. They are set for every list but open orders.
	Since, Until time.Time
	// ClientID, if set, says that only orders with this client id are of interest.
	ClientID string
	// Cursor is empty, or the Next of the page before.
	Cursor string
}

// Page is one reply's worth of a list.
type Page[T any] struct {
	Rows []T
	// Next is the Cursor of the next page. Empty: this is the last.
	Next string
	// Floor is set when the provider gives only its latest rows and older ones may exist: the list is whole only from
	// this time on.
	Floor time.Time
}

// ClockDriver knows the provider's clock. Without it the local clock stands in.
type ClockDriver interface {
	// Now is the provider's time as best known, erring early. It may ask the provider, but seldom.
	Now(ctx context.Context) time.Time
	// ServerTime asks the provider, every time.
	ServerTime(ctx context.Context) (time.Time, error)
}

// UnlistedDriver is for a provider where orders can outlive their market's place in the list.
type UnlistedDriver interface {
	// UnlistedMarket gives a market by its ID alone, or fails with ErrNotFound if id cannot be one. The Client takes no
	// new orders on it, and does not cache it.
	UnlistedMarket(ctx context.Context, id string) (Market, error)
}

// PrepareDriver is for a provider where an order's id follows from its contents.
type PrepareDriver interface {
	// PrepareOrder places nothing. It gives the id that the order will have, and whatever PlaceOrder needs to build it.
	PrepareOrder(ctx context.Context, m Market, p Placement) (id string, prepared any, err error)
}

// ClientIDDriver looks an order up by its client id. Without it the Client searches the lists.
type ClientIDDriver interface {
	// OrderByClientID gives the newest such order, open or ended, or fails with ErrNotFound.
	OrderByClientID(ctx context.Context, m Market, clientID string) (Order, error)
}

// CancelAllDriver cancels a market's orders in one call. Without it the Client lists and cancels them.
type CancelAllDriver interface {
	CancelAll(ctx context.Context, m Market) error
}

// CancelManyDriver cancels listed orders in fewer calls than one each.
type CancelManyDriver interface {
	// CancelOrders takes any number of ids, and passes over those that are not open.
	CancelOrders(ctx context.Context, m Market, ids []string) error
}

// TickersDriver reads many tickers at once. Without it the Client asks for one after another.
type TickersDriver interface {
	// Tickers sets each Symbol, and leaves out a market that the provider has no ticker for.
	Tickers(ctx context.Context, markets []Market) ([]Ticker, error)
}

// TradesDriver offers FeatureTrades.
type TradesDriver interface {
	// Trades gives the latest trades, oldest first. Limit 0 is the provider's default.
	Trades(ctx context.Context, m Market, limit int) ([]Trade, error)
}

// CandlesDriver offers FeatureCandles.
type CandlesDriver interface {
	Candles(ctx context.Context, m Market, interval Interval, q PageQuery) (Page[Candle], error)
}

// OrderHistoryDriver offers FeatureOrderHistory. The range is on the orders' creation times.
type OrderHistoryDriver interface {
	OrderHistory(ctx context.Context, m Market, q PageQuery) (Page[Order], error)
}

// FillsDriver offers FeatureFills.
type FillsDriver interface {
	Fills(ctx context.Context, m Market, q PageQuery) (Page[Fill], error)
}

// NetworksDriver offers FeatureNetworks. Without it, the other funding calls get the zero Network.
type NetworksDriver interface {
	// Networks gives none for an unknown asset, and may give those that it knows beside an error.
	// In all the funding calls, an asset's ticker comes in upper case.
	Networks(ctx context.Context, asset string) ([]Network, error)
}

// DepositAddressDriver offers FeatureDepositAddress.
type DepositAddressDriver interface {
	DepositAddress(ctx context.Context, asset string, n Network) (Address, error)
}

// TransfersDriver offers FeatureTransfers. An empty asset means all.
type TransfersDriver interface {
	Deposits(ctx context.Context, asset string, q PageQuery) (Page[Transfer], error)
	Withdrawals(ctx context.Context, asset string, q PageQuery) (Page[Transfer], error)
}

// WithdrawDriver offers FeatureWithdraw.
type WithdrawDriver interface {
	// Withdraw may give just the ID. If it knows the ID beforehand, it gives it beside an error too.
	Withdraw(ctx context.Context, n Network, r WithdrawRequest) (Transfer, error)
}

// CallDriver offers FeatureDo.
type CallDriver interface {
	Do(ctx context.Context, call Call, out any) error
}
