package wire

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// scalar gives the contents of a JSON string, the text of a number or a boolean, or nothing for null.
func scalar(data []byte) ([]byte, error) {
	s := scanner{data: data}
	switch s.peek() {
	case '"':
		return s.text()
	case '{', '[':
		return nil, s.unexpected("a string or a number")
	case 'n':
		return nil, nil
	}
	return data, nil
}

// Text is a string that may come as a bare number, as ids and codes do. No digit is lost.
type Text string

// UnmarshalJSON reads null as empty.
func (t *Text) UnmarshalJSON(data []byte) error {
	text, err := scalar(data)
	*t = Text(text)
	return err
}

// Decimal is an exact number, quoted or bare. It is not Valid if it is absent, null or "".
type Decimal struct {
	Value decimal.Decimal
	Valid bool
}

// UnmarshalJSON refuses a number past the limits.
func (d *Decimal) UnmarshalJSON(data []byte) error {
	text, err := scalar(data)
	*d = Decimal{}
	if err != nil || len(text) == 0 {
		return err
	}
	d.Value, err = num.Parse(text)
	d.Valid = err == nil
	return err
}

// Null gives the number as one that may be missing.
func (d Decimal) Null() decimal.NullDecimal {
	return decimal.NullDecimal{Decimal: d.Value, Valid: d.Valid}
}

// Require keeps a missing number from being read as zero. what names the record.
func Require(what string, numbers ...Decimal) error {
	for _, d := range numbers {
		if !d.Valid {
			return errors.New(what + " lacks a number that it must have")
		}
	}
	return nil
}

// Int is an integer, quoted or bare. It is zero if absent, null or "".
type Int int64

// UnmarshalJSON refuses a fraction and an overflow.
func (i *Int) UnmarshalJSON(data []byte) error {
	text, err := scalar(data)
	*i = 0
	if err != nil || len(text) == 0 {
		return err
	}
	n, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil {
		return fmt.Errorf("%.200q is not an integer", text)
	}
	*i = Int(n)
	return nil
}

// Millis reads i as Unix milliseconds. Zero, or a time that is absurd, gives the zero Time.
func (i Int) Millis() time.Time {
	const year10000 = 253_402_300_800_000
	if i <= 0 || i >= year10000 {
		return time.Time{}
	}
	return time.UnixMilli(int64(i)).UTC()
}

// Seconds reads i as Unix seconds, as Millis does.
func (i Int) Seconds() time.Time { return (min(max(i, 0), 1<<40) * 1000).Millis() }

// Places is a count of decimal places, as the step that it makes. The step is zero if the count is absent, null or "".
type Places struct{ Step decimal.Decimal }

// UnmarshalJSON refuses an absurd count.
func (p *Places) UnmarshalJSON(data []byte) error {
	var count Int
	text, err := scalar(data)
	*p = Places{}
	if err != nil || len(text) == 0 {
		return err
	}
	if err = count.UnmarshalJSON(data); err == nil {
		p.Step, err = num.Step(int64(count))
	}
	return err
}
