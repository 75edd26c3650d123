package driverkit

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/wire"
)

// Text is a string that may come as a bare number, as ids and codes do. No digit is lost.
type Text string

// UnmarshalJSON reads null as empty.
func (t *Text) UnmarshalJSON(data []byte) error { return (*wire.Text)(t).UnmarshalJSON(data) }

// Decimal is an exact number, quoted or bare. It is not Valid if it is absent, null or "".
type Decimal struct {
	Value decimal.Decimal
	Valid bool
}

// UnmarshalJSON refuses a number with so many digits, or so large an exponent, that working on it would hang.
func (d *Decimal) UnmarshalJSON(data []byte) error { return (*wire.Decimal)(d).UnmarshalJSON(data) }

// Null gives the number as one that may be missing.
func (d Decimal) Null() decimal.NullDecimal { return wire.Decimal(d).Null() }

// Require keeps a missing number from being read as zero. It is for a [Validator]; what names the record: "a fill".
func Require(what string, numbers ...Decimal) error {
	for _, d := range numbers {
		if !d.Valid {
			return wire.Require(what, wire.Decimal(d))
		}
	}
	return nil
}

// Int is an integer, quoted or bare. It is zero if it is absent, null or "".
type Int int64

// UnmarshalJSON refuses a fraction and an overflow.
func (i *Int) UnmarshalJSON(data []byte) error { return (*wire.Int)(i).UnmarshalJSON(data) }

// Millis reads i as Unix milliseconds. Zero, or a time that is absurd, gives the zero Time.
func (i Int) Millis() time.Time { return wire.Int(i).Millis() }

// Seconds reads i as Unix seconds, as Millis does.
func (i Int) Seconds() time.Time { return wire.Int(i).Seconds() }

// Time is a time in RFC 3339. It is zero if it is absent, null or "".
type Time struct{ Value time.Time }

// UnmarshalJSON gives the time in UTC.
func (t *Time) UnmarshalJSON(data []byte) error {
	var s Scanner
	s.Reset(data)
	t.Value = s.Time()
	return s.Err()
}

// Places is a count of decimal places, as the step that it makes. The step is zero if the count is absent, null or "".
type Places struct{ Step decimal.Decimal }

// UnmarshalJSON refuses an absurd count.
func (p *Places) UnmarshalJSON(data []byte) error { return (*wire.Places)(p).UnmarshalJSON(data) }
