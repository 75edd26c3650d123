package wx

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

func TestOnlyAReasonableFeeIsSigned(t *testing.T) {
	// A WAVES is worth 2 USDT and a BTC 60,000; the orders are at 50,000.
	unpriced := array(listedRows[0])
	for _, tc := range []struct {
		name, amount, fee, listing string
		refusal                    string
	}{
		{name: "1 % of the cost", amount: "1", fee: feeOf(usdt, 500_000_000), listing: unpriced},
		{name: "1 % of the amount", amount: "1", fee: feeOf(btc, 1_000_000), listing: unpriced},
		{name: "0.1 WAVES", amount: "0.00001", fee: feeOf(waves, 10_000_000), listing: unpriced},
		{name: "0.1 WAVES, paid in USDT", amount: "0.00001", fee: feeOf(usdt, 200_000)},
		{name: "0.1 WAVES, paid in BTC by way of USDT", amount: "0.00001", fee: feeOf(btc, 333)},
		{name: "1 % of a large order, paid in WAVES", amount: "1", fee: feeOf(waves, 300e8)},
		{name: "over 1 % of the amount", amount: "1", fee: feeOf(btc, 1_000_001), refusal: "fee of 0.01000001 BTC"},
		{name: "over 0.1 WAVES", amount: "0.00001", fee: feeOf(waves, 10_000_001), refusal: "fee of 0.10000001 WAVES"},
		{name: "over 0.1 WAVES, paid in USDT", amount: "0.00001", fee: feeOf(usdt, 200_001), refusal: "fee of 0.200001 USDT"},
		{name: "over 0.1 WAVES, paid in BTC", amount: "0.00001", fee: feeOf(btc, 334), refusal: "fee of 0.00000334 BTC"},
		{name: "over 1 % of a large order, paid in WAVES", amount: "1", fee: feeOf(waves, 300e8+1), refusal: "ten times"},
		{name: "over 1 % with no price to judge by", amount: "1", fee: feeOf(usdt, 500_000_001), listing: unpriced, refusal: "no price in WAVES"},
		{name: "an order with no price", amount: "1", fee: feeOf(waves, 25e6), listing: unpriced, refusal: "BTC and USDT have no price"},
		{name: "another listed asset", amount: "1", fee: feeOf(gold, 1), refusal: `unexpected asset "GOLD"`},
		{name: "zero", amount: "1", fee: feeOf(waves, 0), refusal: "no fee"},
		{name: "negative", amount: "1", fee: feeOf(waves, -1), refusal: "no fee"},
		{name: "missing", amount: "1", fee: `{}`, refusal: "no fee"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(t)
			if r.Reply(feeRoute, tc.fee); tc.listing != "" {
				r.Reply(listRoute, tc.listing)
			}
			_, err := r.PlaceOrder(ctx, changed(func(r *exchange.OrderRequest) { r.Amount = dec(tc.amount) }))
			if tc.refusal != "" {
				assert.ErrorContains(t, err, tc.refusal)
				assert.Zero(t, r.key.signed.Load())
				return
			}
			require.NoError(t, err)
			body := parse[orderBody](t, r.Last(limitRoute).Body)
			assert.Equal(t, tc.fee, feeOf(assetOnWire(body.FeeAsset).id, body.Fee))
		})
	}
}

func TestTheDiscountIsPaidOnlyInWX(t *testing.T) {
	token := discountTokens[wxauth.Mainnet]
	offer := func(asset string, units int64) string {
		return fmt.Sprintf(`{"base":{"feeAssetId":"WAVES","matcherFee":1},"discount":{"feeAssetId":%q,"matcherFee":%d}}`, asset, units)
	}
	r := newRig(t, WithDiscount())
	r.Reply(listRoute, array(append(listedRows[:3:3], listRow("WX/WAVES", token, 8, waves, 8, "0.01"))...))
	for fee, refusal := range map[string]string{
		offer(spam, 1): "unexpected asset", offer(token, 31e8): "fee of 31 WX", feeOf(waves, 1): "drop WithDiscount",
	} {
		r.Reply(feeRoute, fee)
		_, err := r.PlaceOrder(ctx, buy)
		assert.ErrorContains(t, err, refusal)
	}
	require.Zero(t, r.key.signed.Load())

	r.Reply(feeRoute, offer(token, 1e8))
	_, err := r.PlaceOrder(ctx, buy)
	require.NoError(t, err)
	assert.Contains(t, r.Last(limitRoute).Body, `"matcherFee":100000000,"matcherFeeAssetId":"`+token)
}

func TestADiscountWithNoPriceAdvisesDroppingIt(t *testing.T) {
	r := newRig(t, WithDiscount())
	r.Reply(feeRoute, `{"discount":{"feeAssetId":"`+discountTokens[wxauth.Mainnet]+`","matcherFee":1}}`)
	_, err := r.PlaceOrder(ctx, buy)
	assert.ErrorContains(t, err, "has no price in WAVES to judge it by: nothing was signed; drop WithDiscount")
}

func TestRecordedFees(t *testing.T) {
	token := discountTokens[wxauth.Testnet]
	for want, opts := range map[string][]Option{
		`"matcherFee":1000000,"matcherFeeAssetId":null`:      nil,
		`"matcherFee":4077612,"matcherFeeAssetId":"` + token: {WithDiscount()},
	} {
		r := newRigWith(t, func(cfg *exchange.Config) { cfg.Testnet = true }, opts...)
		r.Reply(listRoute, array(append(listedRows[:3:3], listRow("WX/WAVES", token, 8, waves, 8, "0.1"))...))
		r.Reply(feeRoute, testkit.Sample(t, "wx", "matcher_calculate_fee"))
		_, err := r.PlaceOrder(ctx, buy)
		require.NoError(t, err)
		assert.Contains(t, r.Last(limitRoute).Body, want)
	}
}
