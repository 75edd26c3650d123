package wx

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
)

const (
	// maxDecimals is the most that a Waves asset can have.
	maxDecimals = 8
	// priceScale is what a price's integer has on top of the difference between the two assets' decimals.
	priceScale = 100_000_000
	// maxAmount is the matcher's bound on an order's amount.
	maxAmount = 1e18 - 1
)

// pair is a market's two assets. The matcher calls them the amount asset and the price asset.
type pair struct{ base, quote asset }

func (p pair) id() string { return p.base.id + "/" + p.quote.id }

// priceDecimals is the power of ten in a price's integer, from 0 to 16.
func (p pair) priceDecimals() int32 { return maxDecimals + p.quote.decimals - p.base.decimals }

// priceStep is the finest that the matcher takes, which is never under 1e-8 even where the integer has room.
func (p pair) priceStep() decimal.Decimal {
	return decimal.New(1, -min(maxDecimals, p.priceDecimals()))
}

func (p pair) wholePrice(units decimal.Decimal) decimal.Decimal {
	return units.Shift(-p.priceDecimals())
}

func (a asset) step() decimal.Decimal { return decimal.New(1, -a.decimals) }

func (a asset) whole(units decimal.Decimal) decimal.Decimal { return units.Shift(-a.decimals) }

// scale gives an order's amount and price as the matcher's integers, and its cost in the quote asset's units. It never
// rounds the first two.
func (p pair) scale(amount, price decimal.Decimal) (amountUnits, priceUnits, cost int64, err error) {
	if amountUnits, err = toUnits("amount", amount, p.base.step(), p.base.decimals, maxAmount); err != nil {
		return 0, 0, 0, err
	}
	if priceUnits, err = toUnits("price", price, p.priceStep(), p.priceDecimals(), math.MaxInt64); err != nil {
		return 0, 0, 0, err
	}
	high, low := bits.Mul64(uint64(amountUnits), uint64(priceUnits))
	if high >= priceScale/2 { // the quotient would take 64 bits or more
		return 0, 0, 0, driverkit.Refuse(exchange.ErrInvalid, "the cost %s overflows the chain's integers: use a smaller amount",
			driverkit.FormatDecimal(amount.Mul(price)))
	}
	quotient, _ := bits.Div64(high, low, priceScale)
	if quotient == 0 {
		return 0, 0, 0, driverkit.Refuse(exchange.ErrInvalid, "the cost %s is under the quote asset's smallest unit, %s: "+
			"use a larger amount", driverkit.FormatDecimal(amount.Mul(price)), driverkit.FormatDecimal(p.quote.step()))
	}
	return amountUnits, priceUnits, int64(quotient), nil
}

// toUnits gives d times ten to the decimals, or says why it cannot be exact.
func toUnits(what string, d, step decimal.Decimal, decimals int32, most int64) (int64, error) {
	if d.Sign() <= 0 || !num.Multiple(d, step) {
		return 0, driverkit.Refuse(exchange.ErrInvalid, "%s %s is not a positive multiple of %s", what, driverkit.FormatDecimal(d), driverkit.FormatDecimal(step))
	}
	units := d.Shift(decimals).BigInt()
	if !units.IsInt64() || units.Int64() > most {
		return 0, driverkit.Refuse(exchange.ErrInvalid, "%s %s overflows the chain's integers: use %s or less",
			what, driverkit.FormatDecimal(d), driverkit.FormatDecimal(decimal.New(most, -decimals).RoundFloor(-step.Exponent())))
	}
	return units.Int64(), nil
}

// commonStep gives the smallest step that is a multiple of every positive one of the steps.
func commonStep(step decimal.Decimal, others ...decimal.Decimal) decimal.Decimal {
	for _, other := range others {
		if other.Sign() <= 0 {
			continue
		}
		exp := min(step.Exponent(), other.Exponent())
		a, b := step.Shift(-exp).BigInt(), other.Shift(-exp).BigInt()
		b.Quo(b, new(big.Int).GCD(nil, nil, a, b))
		step = step.Mul(decimal.NewFromBigInt(b, 0))
	}
	return step
}
