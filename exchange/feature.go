package exchange

import (
	"cmp"
	"errors"
	"slices"
)

// Feature is something that not every provider can do. Ask with [Client.Supports].
type Feature string

// Options of an order or a withdrawal.
const (
	FeatureMarketSell       Feature = "market-sell"
	FeatureMarketBuy        Feature = "market-buy"
	FeatureMarketBuyByQuote Feature = "market-buy-by-quote"
	FeatureWorstPrice       Feature = "worst-price"
	FeatureGTC              Feature = "gtc"
	FeatureIOC              Feature = "ioc"
	FeatureFOK              Feature = "fok"
	FeaturePostOnly         Feature = "post-only"
	FeatureClientID         Feature = "client-id"
	FeatureMemo             Feature = "memo"
	FeatureWithdrawClientID Feature = "withdraw-client-id"
	FeatureStopMarket       Feature = "stop-market"
	FeatureStopLimit        Feature = "stop-limit"
	FeatureOCO              Feature = "oco"
	FeatureTrailing         Feature = "trailing"
	// FeatureAmend says that a limit order keeps its id when Replaces changes its price or amount. Replaces works
	// without it too.
	FeatureAmend Feature = "amend"
)

// Methods, and what Resolve can conclude.
const (
	FeatureTrades         Feature = "trades"
	FeatureCandles        Feature = "candles"
	FeatureOrderHistory   Feature = "order-history"
	FeatureFills          Feature = "fills"
	FeatureNetworks       Feature = "networks"
	FeatureDepositAddress Feature = "deposit-address"
	FeatureTransfers      Feature = "transfers"
	FeatureWithdraw       Feature = "withdraw"
	FeatureTradingFees    Feature = "trading-fees"
	FeatureWallets        Feature = "wallets" // Holdings has more than the trading wallet
	FeaturePermissions    Feature = "permissions"
	FeatureDo             Feature = "do"
	FeatureNotPlaced      Feature = "not-placed"
	FeatureCancelAfter    Feature = "cancel-after"
	// FeatureBatch says that PlaceOrders sends many orders in one request. It works without that too.
	FeatureBatch Feature = "batch"
)

// The streams that the provider pushes. Without its feature a Watch method still works, by polling; or for fills, where
// orders are pushed, by reading them when an order shows that there are new ones.
const (
	FeatureStreamBook     Feature = "stream-book"
	FeatureStreamTicker   Feature = "stream-ticker"
	FeatureStreamTrades   Feature = "stream-trades"
	FeatureStreamCandles  Feature = "stream-candles"
	FeatureStreamOrders   Feature = "stream-orders"
	FeatureStreamFills    Feature = "stream-fills"
	FeatureStreamBalances Feature = "stream-balances"
)

// featureWords name the features in errors, where the token will not do.
var featureWords = map[Feature]string{
	FeatureMarketSell:       "market sells",
	FeatureMarketBuy:        "market buys by Amount",
	FeatureMarketBuyByQuote: "market buys by QuoteAmount",
	FeatureWorstPrice:       "a worst price on market orders",
	FeatureGTC:              "good-till-cancelled orders",
	FeatureIOC:              "immediate-or-cancel orders",
	FeatureFOK:              "fill-or-kill orders",
	FeaturePostOnly:         "post-only orders",
	FeatureClientID:         "client ids on orders",
	FeatureMemo:             "memos on withdrawals",
	FeatureWithdrawClientID: "client ids on withdrawals",
	FeatureStopMarket:       "stops that fire a market order",
	FeatureStopLimit:        "stops that fire a limit order",
	FeatureOCO:              "one-cancels-the-other orders",
	FeatureTrailing:         "trailing stops",
	FeatureCancelAfter:      "a dead man's switch",
	FeatureTrades:           "public trades",
	FeatureOrderHistory:     "order history",
	FeatureDepositAddress:   "deposit addresses",
	FeatureTransfers:        "deposit and withdrawal history",
	FeatureWithdraw:         "withdrawing",
	FeatureTradingFees:      "the account's fee rates",
	FeaturePermissions:      "a list of the key's permissions",
	FeatureDo:               "raw calls",
}

// Supports reports whether the provider has the feature. Using one that it lacks gives errors.ErrUnsupported.
func (c *Client) Supports(f Feature) bool { return slices.Contains(c.info.Features, f) }

// features completes the list that a driver declares with those that follow from its methods and its Info.
func features(d Driver, info Info) []Feature {
	list := slices.Clone(info.Features)
	add := func(f Feature, has bool) {
		list = slices.DeleteFunc(list, func(declared Feature) bool { return declared == f })
		if has {
			list = append(list, f)
		}
	}
	add(FeatureClientID, info.ClientIDLength > 0)
	add(FeatureTrades, implements[TradesDriver](d))
	add(FeatureCandles, implements[CandlesDriver](d))
	add(FeatureOrderHistory, implements[OrderHistoryDriver](d))
	add(FeatureFills, implements[FillsDriver](d))
	add(FeatureNetworks, implements[NetworksDriver](d))
	add(FeatureDepositAddress, implements[DepositAddressDriver](d))
	add(FeatureTransfers, implements[TransfersDriver](d))
	add(FeatureWithdraw, implements[WithdrawDriver](d))
	add(FeatureTradingFees, implements[TradingFeesDriver](d))
	add(FeatureWallets, implements[HoldingsDriver](d))
	add(FeaturePermissions, implements[PermissionsDriver](d))
	add(FeatureDo, implements[CallDriver](d))
	add(FeatureCancelAfter, implements[CancelAfterDriver](d))
	add(FeatureBatch, implements[PlaceBatchDriver](d) && info.Batch.Place > 1)
	add(FeatureAmend, implements[AmendDriver](d) && slices.Contains(info.Features, FeatureAmend))
	for _, f := range []Feature{FeatureStopMarket, FeatureStopLimit, FeatureOCO, FeatureTrailing} {
		add(f, implements[StopDriver](d) && slices.Contains(info.Features, f))
	}
	for _, f := range []Feature{
		FeatureStreamBook, FeatureStreamTicker, FeatureStreamTrades, FeatureStreamCandles,
		FeatureStreamOrders, FeatureStreamFills, FeatureStreamBalances,
	} {
		add(f, implements[StreamDriver](d) && slices.Contains(info.Features, f))
	}
	findsAll := implements[ClientIDDriver](d) || (info.Recovery.ByHistory && implements[OrderHistoryDriver](d))
	add(FeatureNotPlaced, info.Recovery.Margin > 0 && info.ClientIDLength > 0 && implements[ClockDriver](d) && findsAll)
	return slices.DeleteFunc(list, func(f Feature) bool { return slices.Contains(info.Lacks, f) })
}

func implements[T any](d Driver) bool {
	_, ok := d.(T)
	return ok
}

// need refuses a feature that the provider lacks. The advice, if any, says what to do instead.
func (c *Client) need(f Feature, advice string) error {
	if c.Supports(f) {
		return nil
	}
	if advice != "" {
		advice = ": " + advice
	}
	return refusef(errors.ErrUnsupported, "this provider does not offer %s%s", cmp.Or(featureWords[f], string(f)), advice)
}
