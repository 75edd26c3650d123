package wx

import (
	"context"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

var postFee = &driverkit.Endpoint{
	Op: "fee", Method: "POST", Path: bookPath + "/calculateFee", Effect: exchange.Reads, Limits: matcherLimits,
}

// The documented fee is 0.1 % of an order, and at least 0.01 WAVES. Ten times either is the most that is signed.
var (
	maxFeeShare = decimal.New(1, -2)
	maxFeeWaves = decimal.New(1, -1)
)

// discountTokens has the id of the WX token on each chain.
var discountTokens = map[wxauth.Chain]string{
	wxauth.Mainnet: "Atqv59EYzjFGuitKVnMRk6H8FukjoV3ktPorbEys25on",
	wxauth.Testnet: "EMAMLxDnv3xiz8RXg8Btj33jcEw3wLczL3JKYYmuubpc",
}

// discountAssets adds whatever the markets list as WX, since the exchange has moved tickers to new ids before.
func (d *driver) discountAssets(l *listing) []asset {
	listed, _ := l.find("WX")
	var assets []asset
	for _, id := range []string{discountTokens[d.chain], listed} {
		if a, ok := d.knownAsset(l, id); ok {
			assets = append(assets, a)
		}
	}
	return assets
}

type feeBody struct {
	Side   exchange.Side `json:"orderType"`
	Amount int64         `json:"amount"`
	Price  int64         `json:"price"`
}

type feeOffer struct {
	Asset  string        `json:"feeAssetId"`
	Amount driverkit.Int `json:"matcherFee"`
}

type feeReply struct {
	Base     *feeOffer `json:"base"`
	Discount *feeOffer `json:"discount"`
}

// setFee asks the matcher for an order's fee, and writes it into the order if it is reasonable.
func (d *driver) setFee(ctx context.Context, l *listing, o *order, cost int64) error {
	req := driverkit.Request{PathValues: onPair(o.id()), Body: driverkit.JSON(feeBody{o.side, o.amount, o.price})}
	reply, err := driverkit.Call[feeReply](ctx, d.Conn, postFee, req)
	if err != nil {
		return err
	}
	offer, expected := reply.Base, []asset{native, o.base, o.quote}
	if d.discount {
		offer, expected = reply.Discount, d.discountAssets(l)
		if offer == nil && reply.Base != nil {
			return driverkit.Refuse(exchange.ErrInvalid, "the matcher offers no fee in WX on this market: drop WithDiscount")
		}
	}
	if offer == nil || offer.Amount <= 0 {
		return driverkit.Refuse(exchange.ErrBadResponse, "the matcher's reply has no fee")
	}
	for _, a := range expected {
		if a.id == assetID(offer.Asset) {
			o.fee, o.feeAsset = int64(offer.Amount), a
			return l.checkFee(o, cost, d.discount)
		}
	}
	return driverkit.Refuse(exchange.ErrBadResponse,
		"the matcher asks for its fee in the unexpected asset %.60q: nothing was signed", l.name(assetID(offer.Asset)))
}

// checkFee takes nothing but the fee from the matcher. Where two assets must be compared, the prices are those of the
// market data service.
func (l *listing) checkFee(o *order, costUnits int64, discount bool) error {
	fee := decimal.New(o.fee, -o.feeAsset.decimals)
	amount, cost := decimal.New(o.amount, -o.base.decimals), decimal.New(costUnits, -o.quote.decimals)
	if (o.feeAsset.id == o.base.id && fee.LessThanOrEqual(amount.Mul(maxFeeShare))) ||
		(o.feeAsset.id == o.quote.id && fee.LessThanOrEqual(cost.Mul(maxFeeShare))) {
		return nil
	}
	worth, name := l.worth[o.feeAsset.id], l.name(o.feeAsset.id)
	order := decimal.Max(amount.Mul(l.worth[o.base.id]), cost.Mul(l.worth[o.quote.id]))
	var missing, advice string
	switch {
	case worth.IsZero():
		missing = name + " has"
	case fee.Mul(worth).LessThanOrEqual(decimal.Max(maxFeeWaves, order.Mul(maxFeeShare))):
		return nil
	case order.IsZero():
		missing = l.name(o.base.id) + " and " + l.name(o.quote.id) + " have"
	default:
		return driverkit.Refuse(exchange.ErrBadResponse, "the matcher asks for a fee of %s %s, which is over both 1%% of the "+
			"order and 0.1 WAVES, ten times the documented fee: nothing was signed", driverkit.FormatDecimal(fee), name)
	}
	if discount {
		advice = "; drop WithDiscount"
	} else if o.feeAsset.id == o.base.id || o.feeAsset.id == o.quote.id {
		advice = "; a larger order may pass"
	}
	return driverkit.Refuse(exchange.ErrInvalid, "the fee of %s %s cannot be shown to be under 1%% of the order, and %s no price "+
		"in WAVES to judge it by: nothing was signed%s", driverkit.FormatDecimal(fee), name, missing, advice)
}
