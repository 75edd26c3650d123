package main

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// audit holds what a driver made of a reply against what must be true of any exchange. The bounds are wide: they are
// there to catch a wrong unit or a swapped field, and must not trip on a fast market.
//
// A note is a fixed sentence. It never holds a value, since it goes into the report.
type audit struct {
	now            func() time.Time
	faults, doubts []string
}

// remark is a type of its own so that only a constant can be given as one without a conversion.
type remark string

// require notes a fault unless ok.
func (a *audit) require(ok bool, otherwise remark) {
	if !ok && !slices.Contains(a.faults, string(otherwise)) {
		a.faults = append(a.faults, string(otherwise))
	}
}

// expect notes a doubt unless ok.
func (a *audit) expect(ok bool, otherwise remark) {
	if !ok && !slices.Contains(a.doubts, string(otherwise)) {
		a.doubts = append(a.doubts, string(otherwise))
	}
}

// near reports whether two positive numbers are within a factor of each other. Anything is near an unknown reference.
func near(value, reference decimal.Decimal, factor int64) bool {
	f := decimal.NewFromInt(factor)
	return reference.IsZero() || (value.Mul(f).GreaterThanOrEqual(reference) && value.LessThanOrEqual(reference.Mul(f)))
}

func onStep(value, step decimal.Decimal) bool { return !step.IsPositive() || value.Mod(step).IsZero() }

func isSide(side exchange.Side) bool { return side == exchange.Buy || side == exchange.Sell }

// plausibleRate allows up to 5 %. A rate of 0.1 % that is read as a fraction is twice that.
func plausibleRate(rate decimal.Decimal) bool { return rate.Abs().LessThanOrEqual(decimal.New(5, -2)) }

// optionalTime catches seconds that were read as milliseconds, which fall in 1970, and the reverse.
func (a *audit) optionalTime(t time.Time) {
	const firstExchange = 2010
	a.require(t.IsZero() || t.Year() >= firstExchange, "a time is decades ago: its unit may be wrong")
	a.require(t.Before(a.now().Add(48*time.Hour)), "a time is in the future: its unit may be wrong")
}

func (a *audit) requiredTime(t time.Time) {
	a.require(!t.IsZero(), "a time is missing")
	a.optionalTime(t)
}

func (a *audit) market(m exchange.Market) {
	a.require(m.Base != "" && m.Quote != "", "a market lacks one of its assets")
	a.expect(m.PriceStep.IsPositive() && m.AmountStep.IsPositive(), "a market lacks a step for prices or amounts")
	a.require(m.MaxAmount.IsZero() || m.MinAmount.LessThanOrEqual(m.MaxAmount), "a market's least amount is over its most")
	a.require(plausibleRate(m.MakerFee.Decimal) && plausibleRate(m.TakerFee.Decimal), "a listed fee is over 5%: it may be a percentage")
}

func (a *audit) ticker(t exchange.Ticker, price decimal.Decimal) {
	last, low, high := t.Last.Decimal, t.Low.Decimal, t.High.Decimal
	a.optionalTime(t.Time)
	a.require(t.Last.Valid, "the last price is missing")
	a.require(!t.Bid.Valid || !t.Ask.Valid || t.Bid.Decimal.LessThanOrEqual(t.Ask.Decimal), "the bid is over the ask")
	a.require(!t.Low.Valid || !t.High.Valid || low.LessThanOrEqual(high), "the low is over the high")
	a.expect(t.Volume.IsPositive(), "the day's volume is zero")
	if !t.Last.Valid {
		return
	}
	a.require(near(last, price, 2), "the last price is far from the market's: its unit may be wrong")
	for _, other := range []decimal.NullDecimal{t.Bid, t.Ask, t.Open, t.Low, t.High} {
		a.require(near(last, other.Decimal, 5), "its prices are far apart: a unit may be wrong")
	}
	a.require(near(t.Volume.Mul(last), t.QuoteVolume.Decimal, 5), "the volume does not fit the quote volume: they may be swapped")
}

func (a *audit) book(b exchange.OrderBook, m exchange.Market, price decimal.Decimal) {
	a.optionalTime(b.Time)
	for _, level := range slices.Concat(b.Bids, b.Asks) {
		a.require(level.Price.IsPositive() && level.Amount.IsPositive(), "a level has no price or no amount")
		a.expect(onStep(level.Price, m.PriceStep), "a price is off the market's step")
	}
	if len(b.Bids) == 0 || len(b.Asks) == 0 {
		a.expect(false, "a side is empty")
		return
	}
	a.require(b.Bids[0].Price.LessThan(b.Asks[0].Price), "the best bid is not under the best ask: the sides may be swapped")
	a.require(near(b.Bids[0].Price, price, 2) || near(b.Asks[0].Price, price, 2), "its prices are far from the ticker's: a unit may be wrong")
}

func (a *audit) trade(t exchange.Trade, price decimal.Decimal) {
	a.requiredTime(t.Time)
	a.require(isSide(t.Side), "a trade has no side")
	a.require(t.Amount.IsPositive(), "a trade has no amount")
	a.require(near(t.Price, price, 2), "a trade's price is far from the market's: its unit may be wrong")
}

func (a *audit) candle(k exchange.Candle, length time.Duration, price decimal.Decimal) {
	a.requiredTime(k.Time)
	a.require(k.Time.Truncate(length).Equal(k.Time), "a candle does not open on its interval: the time may be its end")
	a.require(k.Low.LessThanOrEqual(decimal.Min(k.Open, k.Close)) && k.High.GreaterThanOrEqual(decimal.Max(k.Open, k.Close)),
		"a candle's open or close is outside its low and high: columns may be swapped")
	a.require(near(k.Close, price, 5), "a candle's price is far from the market's: its unit may be wrong")
	a.require(near(k.Volume.Mul(k.Close), k.QuoteVolume.Decimal, 5), "a candle's volume does not fit its quote volume")
}

func (a *audit) balance(b exchange.Balance) {
	a.require(b.Asset != "", "a balance has no asset")
	a.require(!b.Available.IsNegative() && !b.Locked.IsNegative() && !b.Debt.IsNegative(), "a balance is negative")
}

func (a *audit) order(o exchange.Order) {
	a.requiredTime(o.Created)
	a.optionalTime(o.Updated)
	a.require(isSide(o.Side), "an order has no side")
	a.expect(o.Status != exchange.UnknownStatus, "an order has a status that Bourse does not know")
	a.require(o.Amount.IsZero() || o.Filled.LessThanOrEqual(o.Amount), "an order has filled more than its amount")
	a.require(o.Status != exchange.Filled || o.Filled.IsPositive(), "a filled order has no filled amount")
	a.require(o.Type != exchange.LimitOrder || o.Price.IsPositive(), "a limit order has no price")
}

func (a *audit) fill(f exchange.Fill, m exchange.Market) {
	a.requiredTime(f.Time)
	a.require(f.OrderID != "" && isSide(f.Side), "a fill has no order or no side")
	a.require(f.Price.IsPositive() && f.Amount.IsPositive(), "a fill has no price or no amount")
	a.require(f.Cost.IsPositive() && near(f.Price.Mul(f.Amount), f.Cost, 2), "a fill's cost is not its price times its amount")
	// Where there is a least fee, a tiny fill can pay this much.
	traded := map[string]decimal.Decimal{m.Base: f.Amount, m.Quote: f.Cost}[f.Fee.Asset]
	a.expect(!traded.IsPositive() || plausibleRate(f.Fee.Amount.DivRound(traded, 4)), "a fill's fee is over 5%: its asset may be wrong")
}

func (a *audit) transfer(t exchange.Transfer) {
	a.requiredTime(t.Time)
	a.require(t.Asset != "" && t.Amount.IsPositive(), "a transfer has no asset or no amount")
	a.expect(t.Status != exchange.TransferUnknown, "a transfer has a status that Bourse does not know")
}
