package wx

import (
	"encoding/json"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/shopspring/decimal"
)

// An order costs baseFee. On a pair in percent mode it costs a share of what it spends, but no less than that.
const (
	baseFee         = 1_000_000 // 0.01 WAVES
	discountAsset   = "WX"
	discountPercent = 50
)

var (
	feePercent   = decimal.New(1, -1)
	percentPairs = map[string]bool{"WAVES/USDT": true, "POINT/WAVES": true}
	// rates are what one WAVES is worth in each asset that can pay a fee.
	rates = map[string]decimal.Decimal{
		native: decimal.New(1, 0), "USDT": decimal.New(125, -2), discountAsset: decimal.New(25, 0),
		"POINT": decimal.New(4, 0),
	}
)

// leastFees gives the fee of an order, and what can be paid in its place in the discount asset.
func (s *server) leastFees(p pair, side string, amount, price decimal.Decimal) (base, discount exchange.Fee) {
	in, fee := s.assets.named(native), decimal.Zero
	least := in.whole(baseFee)
	if percentPairs[p.Symbol] {
		if in, fee = p.base, amount; side == "buy" {
			in, fee = p.quote, p.cost(amount, price)
		}
	}
	fee = decimal.Max(fee.Mul(feePercent).Shift(-2), least.Mul(rates[in.Name]))
	cheaper := fee.Mul(rates[discountAsset]).Mul(decimal.New(100-discountPercent, -2)).DivRound(rates[in.Name], 40)
	return exchange.Fee{Asset: in.Name, Amount: fee.RoundUp(in.Decimals)},
		exchange.Fee{Asset: discountAsset, Amount: cheaper.RoundUp(s.assets.named(discountAsset).Decimals)}
}

// fee checks the fee of an order, and gives what it pays if it fills. In percent mode that is the least, whatever more
// was signed.
func (s *server) fee(o *order, p pair) (exchange.Fee, error) {
	least, discount := s.leastFees(p, o.OrderType, p.base.whole(o.Amount), p.wholePrice(o.Price))
	a, _ := s.assets.withID(o.MatcherFeeAssetID)
	switch a.Name {
	case least.Asset:
	case discount.Asset:
		least = discount
	default:
		return least, reject(9441540, "Required one of the following fee assets: {{required}}",
			"required", assetID(least.Asset)+", "+assetID(discount.Asset))
	}
	signed := exchange.Fee{Asset: a.Name, Amount: a.whole(o.MatcherFee)}
	switch {
	case signed.Amount.LessThan(least.Amount):
		return least, reject(9441542, "Required {{required}} {{assetId}} as fee for this order, but given {{given}}",
			"required", least.Amount.String(), "assetId", a.id, "given", signed.Amount.String())
	case percentPairs[p.Symbol]:
		return least, nil
	}
	return signed, nil
}

func (s *server) calculateFee(r *front.Request, p pair) (any, error) {
	var body struct {
		OrderType string `json:"orderType"`
		Amount    int64  `json:"amount"`
		Price     int64  `json:"price"`
	}
	if err := readJSON(r, &body); err != nil {
		return nil, err
	}
	if body.OrderType != "buy" && body.OrderType != "sell" || body.Amount <= 0 || body.Price <= 0 {
		return nil, reject(1048576, "The request needs an orderType, and an amount and a price above 0")
	}
	type quote struct {
		FeeAssetID string      `json:"feeAssetId"`
		MatcherFee json.Number `json:"matcherFee"`
	}
	toQuote := func(fee exchange.Fee) quote {
		a := s.assets.named(fee.Asset)
		return quote{a.id, a.units(fee.Amount)}
	}
	base, discount := s.leastFees(p, body.OrderType, p.base.whole(body.Amount), p.wholePrice(body.Price))
	return struct {
		Base     quote `json:"base"`
		Discount quote `json:"discount"`
	}{toQuote(base), toQuote(discount)}, nil
}

func publishedRates() map[string]json.Number {
	byID := map[string]json.Number{}
	for name, rate := range rates {
		byID[assetID(name)] = number(rate)
	}
	return byID
}

func rateList(*front.Request) (any, error) { return publishedRates(), nil }

// feeMode has one of its fields set.
type feeMode struct {
	Dynamic   *dynamicFee   `json:"dynamic,omitempty"`
	Percent   *percentFee   `json:"percent,omitempty"`
	Composite *compositeFee `json:"composite,omitempty"`
}

type dynamicFee struct {
	BaseFee int64 `json:"baseFee"`
}

type percentFee struct {
	Type          string      `json:"type"`
	MinFee        json.Number `json:"minFee"`
	MinFeeInWaves int64       `json:"minFeeInWaves"`
}

type compositeFee struct {
	Default  feeMode            `json:"default"`
	Custom   map[string]feeMode `json:"custom"`
	Discount struct {
		AssetID string `json:"assetId"`
		Value   int    `json:"value"`
	} `json:"discount"`
}

func (s *server) settings(*front.Request) (any, error) {
	fees := &compositeFee{Default: feeMode{Dynamic: &dynamicFee{baseFee}}, Custom: map[string]feeMode{}}
	fees.Discount.AssetID, fees.Discount.Value = assetID(discountAsset), discountPercent
	markets := s.Engine.Markets()
	for _, m := range markets {
		if percentPairs[m.Symbol] {
			fees.Custom[assetID(m.Base)+"-"+assetID(m.Quote)] = feeMode{
				Percent: &percentFee{"spending", number(feePercent), baseFee},
			}
		}
	}
	quotes, _ := priceAssets(markets) // checked when each was listed
	return struct {
		MatcherPublicKey string                 `json:"matcherPublicKey"`
		MatcherVersion   string                 `json:"matcherVersion"`
		PriceAssets      []string               `json:"priceAssets"`
		OrderFee         feeMode                `json:"orderFee"`
		Rates            map[string]json.Number `json:"rates"`
		OrderVersions    []int                  `json:"orderVersions"`
		NetworkByte      byte                   `json:"networkByte"`
		outcome
	}{
		matcherKey, "sandbox", front.Map(quotes, assetID), feeMode{Composite: fees}, publishedRates(), []int{3, 4},
		waves.Mainnet, simple,
	}, nil
}
