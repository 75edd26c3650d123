package exchange

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// A driver that does its own decoding may hand over a number such as 1e10000000, which takes minutes to compare or to
// print. So every result that the Client takes from a driver passes through this file before any arithmetic is done.

// result is a value from a driver that has numbers in it.
type result interface{ inBounds() bool }

// bounded passes on a driver's two results, unless the value has an absurd number. After a write, the error is doubt.
func bounded[T result](value T, err error) (T, error) {
	if value.inBounds() {
		return value, err
	}
	var zero T
	return zero, outOfBounds(err)
}

// boundedRows is bounded for a list.
func boundedRows[T result](rows []T, err error) ([]T, error) {
	if allInBounds(rows) {
		return rows, err
	}
	return nil, outOfBounds(err)
}

// boundedPage is bounded for a page of any of the paged lists.
func boundedPage[T any](page Page[T], err error) (Page[T], error) {
	for i := range page.Rows {
		if row, ok := any(&page.Rows[i]).(result); ok && !row.inBounds() {
			return Page[T]{}, outOfBounds(err)
		}
	}
	return page, err
}

// outOfBounds prefers the driver's own error, which may say that a write had no effect.
func outOfBounds(driverErr error) error {
	if driverErr != nil {
		return driverErr
	}
	return &Error{Kind: ErrBadResponse, Message: "the reply is absurd: " + num.ErrRange.Error()}
}

func allInBounds[T result](rows []T) bool {
	return !slices.ContainsFunc(rows, func(row T) bool { return !row.inBounds() })
}

func inBounds(numbers ...decimal.Decimal) bool {
	for _, d := range numbers {
		if num.Check(d) != nil {
			return false
		}
	}
	return true
}

func (m Market) inBounds() bool {
	return inBounds(m.PriceStep, m.MinPrice, m.MaxPrice, m.AmountStep, m.MinAmount, m.MaxAmount, m.MaxMarketAmount,
		m.MinCost, m.MaxCost, m.MakerFee.Decimal, m.TakerFee.Decimal)
}

func (t Ticker) inBounds() bool {
	return inBounds(t.Bid.Decimal, t.Ask.Decimal, t.Last.Decimal, t.Open.Decimal, t.High.Decimal, t.Low.Decimal,
		t.Volume, t.QuoteVolume.Decimal)
}

func (b OrderBook) inBounds() bool {
	for _, side := range [...][]Level{b.Bids, b.Asks} {
		for i := range side {
			l := &side[i]
			small := num.Small(l.Price) && num.Small(l.Amount)
			if !small && !inBounds(l.Price, l.Amount) {
				return false
			}
		}
	}
	return true
}

func (t Trade) inBounds() bool { return inBounds(t.Price, t.Amount) }

func (k Candle) inBounds() bool {
	return inBounds(k.Open, k.High, k.Low, k.Close, k.Volume, k.QuoteVolume.Decimal)
}

func (f Fee) inBounds() bool { return inBounds(f.Amount) }

func (o Order) inBounds() bool {
	return inBounds(o.Amount, o.QuoteAmount, o.Price, o.Filled, o.Cost.Decimal,
		o.Trigger.Below, o.Trigger.Above, o.Trigger.Trail) && allInBounds(o.Fees)
}

func (f Fill) inBounds() bool { return inBounds(f.Price, f.Amount, f.Cost, f.Fee.Amount) }

func (n Network) inBounds() bool {
	return inBounds(n.Fee.Decimal, n.MinAmount, n.MaxAmount, n.AmountStep)
}

func (t Transfer) inBounds() bool { return inBounds(t.Amount, t.Fee.Amount) }
