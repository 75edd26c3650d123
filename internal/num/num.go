// Package num reads, checks and prints decimals within limits that keep hostile input cheap: the decimal library
// would hang on printing or comparing 1e999999999.
package num

import (
	"cmp"
	"fmt"
	"math/bits"
	"strconv"

	"github.com/shopspring/decimal"
)

const (
	// MaxDigits bounds both a number's digits and its exponent. The longest seen from an exchange has about 30.
	MaxDigits = 80
	// MaxText bounds a number's text.
	MaxText = 128
	// int64Digits is how many digits always fit an int64.
	int64Digits = 18
)

// ErrRange is the error for a number past the limits.
var ErrRange = fmt.Errorf("a number has over %d digits, or an exponent beyond ±%d", MaxDigits, MaxDigits)

// Check refuses a decimal that is unsafe to work on.
func Check(d decimal.Decimal) error {
	exp := d.Exponent()
	if exp > MaxDigits || exp < -MaxDigits {
		return ErrRange
	}
	// Counting digits takes a logarithm, which every level of a book would pay for.
	if _, small := word(d); !small && d.NumDigits() > MaxDigits {
		return ErrRange
	}
	return nil
}

// Parse reads a decimal, with or without an exponent.
func Parse(text []byte) (decimal.Decimal, error) {
	if d, n := (*Batch)(nil).Prefix(text); n > 0 && n == len(text) {
		return d, nil
	}
	if len(text) > MaxText {
		return decimal.Decimal{}, ErrRange
	}
	d, err := decimal.NewFromString(string(text))
	if err != nil {
		return decimal.Decimal{}, fmt.Errorf("%q is not a number, or is out of range", text)
	}
	if err := Check(d); err != nil {
		return decimal.Decimal{}, err
	}
	return d, nil
}

// Prefix reads the digits and the point that text begins with, and says how many bytes they took. This is the common
// case, built straight from an int64. It gives 0 bytes for anything else, which is then a job for Parse.
func (b *Batch) Prefix(text []byte) (decimal.Decimal, int) {
	coefficient, whole := addDigits(0, text)
	n, places := whole, 0
	if n < len(text) && text[n] == '.' {
		n++
		coefficient, places = addDigits(coefficient, text[n:])
		n += places
	}
	switch digits := whole + places; {
	case digits == 0 || digits > int64Digits:
		return decimal.Decimal{}, 0
	case coefficient == 0:
		return decimal.Decimal{}, n
	}
	return b.Positive(coefficient, int32(-places)), n
}

// addDigits appends to sum the digits that text begins with, and counts them. The count tells of an overflow.
func addDigits(sum int64, text []byte) (int64, int) {
	for n, c := range text {
		digit := c - '0'
		if digit > 9 {
			return sum, n
		}
		sum = sum*10 + int64(digit)
	}
	return sum, len(text)
}

// Text prints a checked decimal for the wire: no exponent and no trailing zeros, whatever the settings of the decimal
// package, which are global.
func Text(d decimal.Decimal) string { return string(Append(make([]byte, 0, 32), d)) }

// Append appends Text(d).
func Append(dst []byte, d decimal.Decimal) []byte {
	if d.IsZero() {
		return append(dst, '0')
	}
	digits := make([]byte, 0, 24)
	if d.NumDigits() <= int64Digits {
		digits = strconv.AppendInt(digits, d.CoefficientInt64(), 10)
	} else {
		digits = append(digits, d.Coefficient().String()...)
	}
	if digits[0] == '-' {
		dst, digits = append(dst, '-'), digits[1:]
	}
	exp := int(d.Exponent())
	for exp < 0 && digits[len(digits)-1] == '0' {
		digits, exp = digits[:len(digits)-1], exp+1
	}
	switch whole := len(digits) + exp; {
	case exp >= 0:
		return appendZeros(append(dst, digits...), exp)
	case whole > 0:
		return append(append(append(dst, digits[:whole]...), '.'), digits[whole:]...)
	default:
		return append(appendZeros(append(dst, "0."...), -whole), digits...)
	}
}

func appendZeros(dst []byte, n int) []byte {
	for range n {
		dst = append(dst, '0')
	}
	return dst
}

// Step gives the step of a number that has so many decimal places.
func Step(places int64) (decimal.Decimal, error) {
	if places < -MaxDigits || places > MaxDigits {
		return decimal.Decimal{}, ErrRange
	}
	return decimal.New(1, int32(-places)), nil
}

// Cmp is a.Cmp(b), with no allocation for everyday numbers.
func Cmp(a, b decimal.Decimal) int {
	if x, y, ok := align(a, b); ok {
		return cmp.Compare(x, y)
	}
	return a.Cmp(b)
}

// Multiple reports whether d is a whole number of steps. Every number is a multiple of a step that is not positive.
func Multiple(d, step decimal.Decimal) bool {
	if step.Sign() <= 0 {
		return true
	}
	if x, y, ok := align(d, step); ok {
		return x%y == 0
	}
	return d.Mod(step).IsZero()
}

// align gives the coefficients of a and b at one exponent, if neither is negative and both fit.
func align(a, b decimal.Decimal) (x, y uint64, ok bool) {
	x, xFits := word(a)
	y, yFits := word(b)
	if a.Exponent() == b.Exponent() {
		return x, y, xFits && yFits
	}
	shift := int64(a.Exponent()) - int64(b.Exponent())
	ok = xFits && yFits && max(shift, -shift) <= int64Digits
	var high uint64
	for ; ok && shift != 0; ok = high == 0 {
		if shift > 0 {
			high, x = bits.Mul64(x, 10)
			shift--
		} else {
			high, y = bits.Mul64(y, 10)
			shift++
		}
	}
	return x, y, ok
}
