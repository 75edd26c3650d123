package exchange

import (
	"errors"
	"slices"
)

// Feature is something that not every provider can do. Ask with [Client.Supports].
type Feature string

// Options of an order or a withdrawal.
const (
	FeatureMarketSell       Feature = "market sells"
	FeatureMarketBuy        Feature = "market buys by Amount"
	FeatureMarketBuyByQuote Feature = "market buys by QuoteAmount"
	FeatureWorstPrice       Feature = "a worst price on market orders"
	FeatureGTC              Feature = "good-till-cancelled orders"
	FeatureIOC              Feature = "immediate-or-cancel orders"
	FeatureFOK              Feature = "fill-or-kill orders"
	FeaturePostOnly         Feature = "post-only orders"
	FeatureClientID         Feature = "client ids on orders"
	FeatureMemo             Feature = "memos on withdrawals"
	FeatureWithdrawClientID Feature = "client ids on withdrawals"
)

// Methods, and what Resolve can conclude.
const (
	FeatureTrades         Feature = "public trades"
	FeatureCandles        Feature = "candles"
	FeatureOrderHistory   Feature = "order history"
	FeatureFills          Feature = "fills"
	FeatureNetworks       Feature = "networks"
	FeatureDepositAddress Feature = "deposit addresses"
	FeatureTransfers      Feature = "deposit and withdrawal history"
	FeatureWithdraw       Feature = "withdrawing"
	FeatureDo             Feature = "raw calls"
	FeatureNotPlaced      Feature = "proof that an order was not placed"
)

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
	add(FeatureDo, implements[CallDriver](d))
	add(FeatureNotPlaced, info.Recovery.Margin > 0 && info.ClientIDLength > 0 &&
		implements[ClockDriver](d) && implements[ClientIDDriver](d))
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
	return refusef(errors.ErrUnsupported, "this provider does not offer %s%s", f, advice)
}
