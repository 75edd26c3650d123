package exchange

import "context"

// DelistedDriver names markets that are gone from the list, so that their histories can still be read.
type DelistedDriver interface {
	// DelistedMarket gives the ID, and the Base and Quote if they can be told, of the market that name would be. The
	// name is an ID, or "BASE/QUOTE" in upper case. It asks the provider nothing, and reports false for a name that
	// cannot be a market's.
	DelistedMarket(name string) (Market, bool)
}

// AllOrderHistoryDriver reads the past orders of every market in one list, which Info.Orders describes. Without it
// the Client asks about one market after another.
type AllOrderHistoryDriver interface {
	// AllOrderHistory sets each order's Symbol to the ID of its market.
	AllOrderHistory(ctx context.Context, q PageQuery) (Page[Order], error)
}

// AllFillsDriver reads the fills of every market in one list, which Info.Fills describes. Without it the Client asks
// about one market after another.
type AllFillsDriver interface {
	// AllFills sets each fill's Symbol to the ID of its market.
	AllFills(ctx context.Context, q PageQuery) (Page[Fill], error)
}

// TradingFeesDriver offers FeatureTradingFees.
type TradingFeesDriver interface {
	TradingFees(ctx context.Context, m Market) (FeeRates, error)
}

// HoldingsDriver offers FeatureWallets. Without it the Client makes the holdings from the balances.
type HoldingsDriver interface {
	// Holdings covers every wallet, the trading one too. Rows of one wallet and asset are added up by the Client.
	Holdings(ctx context.Context) ([]Holding, error)
}

// PermissionsDriver offers FeaturePermissions.
type PermissionsDriver interface {
	Permissions(ctx context.Context) (Permissions, error)
}
