package book

import (
	"cmp"
	"errors"
	"math/bits"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// number is a decimal that is not negative, in one word: a coefficient, and in the low bits its decimal places. With no
// pointer in it, a side of a book is memory that the collector never scans. The rare number that does not fit has
// oversized for its places, and a key into [numbers] for its coefficient.
type number uint64

const (
	placeBits = 5
	oversized = 1<<placeBits - 1
	// maxDigits always fit beside the places.
	maxDigits = 17
)

var errNegative = errors.New("a level has a negative number")

// powers holds ten to each number of places.
var powers = func() (p [maxDigits + 1]uint64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 10 * p[i-1]
	}
	return p
}()

func (n number) coefficient() uint64 { return uint64(n >> placeBits) }
func (n number) places() int         { return int(n & oversized) }
func (n number) isZero() bool        { return n.coefficient() == 0 }

// pack reads plain digits with at most one point, and reports false for anything else.
func pack(text []byte) (number, bool) {
	var coefficient uint64
	digits, places := len(text), 0
	for i, c := range text {
		digit := c - '0'
		if digit <= 9 {
			coefficient = coefficient*10 + uint64(digit)
			continue
		}
		if c != '.' || digits < len(text) {
			return 0, false
		}
		digits--
		places = digits - i
	}
	return number(coefficient<<placeBits) | number(places), digits > 0 && digits <= maxDigits
}

// numbers holds the oversized numbers of one side. A key is never used twice, so equal words mean equal numbers.
type numbers struct {
	large   map[number]decimal.Decimal
	lastKey number
}

func (ns *numbers) parse(text []byte) (number, error) {
	n, ok := pack(text)
	if ok {
		return n, nil
	}
	d, err := num.Parse(text)
	if err != nil {
		return 0, err
	}
	if d.Sign() < 0 {
		return 0, errNegative
	}
	// It may fit once it is rid of its exponent or its trailing zeros.
	n, ok = pack(num.Append(make([]byte, 0, 32), d))
	if ok {
		return n, nil
	}
	if ns.large == nil {
		ns.large = make(map[number]decimal.Decimal)
	}
	ns.lastKey++
	n = ns.lastKey<<placeBits | oversized
	ns.large[n] = d
	return n, nil
}

// free forgets a number that no level has any more.
func (ns *numbers) free(n number) {
	if n.places() == oversized {
		delete(ns.large, n)
	}
}

// decimal builds the number from batch, which may be nil.
func (ns *numbers) decimal(n number, batch *num.Batch) decimal.Decimal {
	switch {
	case n.places() == oversized:
		return ns.large[n]
	case n.isZero():
		return decimal.Decimal{}
	}
	return batch.Positive(int64(n.coefficient()), int32(-n.places()))
}

func (ns *numbers) compare(a, b number) int {
	shift := a.places() - b.places()
	switch {
	case a.places() == oversized || b.places() == oversized:
		return ns.decimal(a, nil).Cmp(ns.decimal(b, nil))
	case shift == 0:
		return cmp.Compare(a, b)
	case shift < 0:
		return compareScaled(a, powers[-shift], b)
	}
	return -compareScaled(b, powers[shift], a)
}

// compareScaled compares a's coefficient times scale with b's.
func compareScaled(a number, scale uint64, b number) int {
	high, low := bits.Mul64(a.coefficient(), scale)
	if high > 0 {
		return 1
	}
	return cmp.Compare(low, b.coefficient())
}
