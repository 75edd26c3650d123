package wx

import (
	"math"
	"math/big"
	"strconv"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/bourse/bourse/exchange"
)

func TestScalingMatchesTheVectors(t *testing.T) {
	reasons := map[string]string{"price_too_precise": "is not a positive multiple", "cost_is_zero": "smallest unit"}
	count := 0
	for _, v := range vectors(t).Vectors {
		human, wantAmount, wantPrice := v.Input, v.Amount, v.Price
		if v.Kind == "order" {
			human, wantAmount, wantPrice = v.Human, v.Input.text("amount"), v.Input.text("price")
		} else if v.Kind != "normalise" {
			continue
		}
		count++
		t.Run(v.Name, func(t *testing.T) {
			amount, price, cost, err := human.decimals().scale(dec(human.text("amount")), dec(human.text("price")))
			if v.Error != "" {
				require.ErrorIs(t, err, exchange.ErrInvalid)
				require.Contains(t, reasons, v.Error)
				require.ErrorContains(t, err, reasons[v.Error])
				return
			}
			require.NoError(t, err)
			assert.Equal(t, wantAmount, strconv.FormatInt(amount, 10))
			assert.Equal(t, wantPrice, strconv.FormatInt(price, 10))
			if v.Cost != "" {
				assert.Equal(t, v.Cost, strconv.FormatInt(cost, 10))
			}
		})
	}
	assert.Equal(t, 15, count)
}

func tenTo(n int32) *big.Rat { return decimal.New(1, n).Rat() }

// The rules are worked out again in fractions, for each of the 81 pairs of decimals.
func TestScalingIsExactOrRefuses(t *testing.T) {
	figure := rapid.Custom(func(t *rapid.T) decimal.Decimal {
		digits := rapid.Int64Range(1, math.MaxInt64).Draw(t, "digits")
		return decimal.New(digits, rapid.Int32Range(-10, 2).Draw(t, "exponent"))
	})
	var accepted, refused int
	rapid.Check(t, func(t *rapid.T) {
		amount, price := figure.Draw(t, "amount"), figure.Draw(t, "price")
		for n := range int32(81) {
			ad, pd := n/9, n%9
			p := pair{asset{decimals: ad}, asset{decimals: pd}}
			wantAmount := new(big.Rat).Mul(amount.Rat(), tenTo(ad))
			wantPrice := new(big.Rat).Mul(price.Rat(), tenTo(8+pd-ad))
			exactCost := new(big.Rat).Mul(amount.Mul(price).Rat(), tenTo(pd))
			wantCost := new(big.Int).Quo(exactCost.Num(), exactCost.Denom())
			valid := wantAmount.IsInt() && wantAmount.Cmp(tenTo(18)) < 0 &&
				wantPrice.IsInt() && wantPrice.Num().IsInt64() && new(big.Rat).Mul(price.Rat(), tenTo(8)).IsInt() &&
				wantCost.Sign() > 0 && wantCost.IsInt64()

			amountUnits, priceUnits, cost, err := p.scale(amount, price)
			if !valid {
				refused++
				require.ErrorIs(t, err, exchange.ErrInvalid, "%d/%d", ad, pd)
				continue
			}
			accepted++
			require.NoError(t, err, "%d/%d", ad, pd)
			require.Equal(t, []int64{wantAmount.Num().Int64(), wantPrice.Num().Int64(), wantCost.Int64()}, []int64{amountUnits, priceUnits, cost})
			require.True(t, amount.Equal(p.base.whole(decimal.New(amountUnits, 0))) && price.Equal(p.wholePrice(decimal.New(priceUnits, 0))))
		}
	})
	assert.Positive(t, min(accepted, refused))
}

func TestScalingAtTheEdgesOfInt64(t *testing.T) {
	p := pair{native, native}
	for _, tc := range []struct{ name, amount, price, refusal string }{
		{"largest amount", "9999999999.99999999", "1", ""},
		{"amount one over", "10000000000", "1", "use 9999999999.99999999 or less"},
		{"largest price and cost", "1", "92233720368.54775807", ""},
		{"price one over", "0.1", "92233720368.54775808", "use 92233720368.54775807 or less"},
		{"cost one over", "2", "46116860184.27387904", "cost 92233720368.54775808 overflows"},
		{"cost past 64 bits", "9999999999", "92233720368", "overflows"},
	} {
		_, _, _, err := p.scale(dec(tc.amount), dec(tc.price))
		if tc.refusal == "" {
			assert.NoError(t, err, tc.name)
		} else {
			assert.ErrorContains(t, err, tc.refusal, tc.name)
		}
	}
}

func TestCommonStepIsTheLeastCommonMultiple(t *testing.T) {
	assert.Equal(t, "0.3", commonStep(dec("0.01"), dec("0.15"), dec("0"), dec("-1"), dec("0.1")).String())
	step := rapid.Custom(func(t *rapid.T) decimal.Decimal {
		return decimal.New(rapid.Int64Range(1, 30).Draw(t, "digits"), rapid.Int32Range(-3, -1).Draw(t, "exponent"))
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := step.Draw(t, "a"), step.Draw(t, "b")
		want := a
		for !want.Mod(b).IsZero() {
			want = want.Add(a)
		}
		require.Equal(t, want.String(), commonStep(a, b).String())
	})
}
