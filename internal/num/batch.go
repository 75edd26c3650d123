package num

import (
	"math/big"
	"math/bits"
	"reflect"
	"unsafe"

	"github.com/shopspring/decimal"
)

// Batch makes many decimals from few allocations. The zero Batch is ready, and a nil one is decimal.New.
//
// decimal.New allocates twice, which is most of what a deep order book costs, and the library has no constructor that
// takes memory from its caller. So Batch fills in the Decimal itself. This file is the module's only use of unsafe,
// and that is off unless the library's layout is exactly the one expected.
type Batch struct{ cells []cell }

// batchCells are allocated together. They are few, since one decimal that is kept keeps them all, and since the
// collector is quickest on objects of up to 512 bytes.
const batchCells = 12

// cell is an integer beside its own storage.
type cell struct {
	integer big.Int
	storage [1]big.Word
}

// layout is decimal.Decimal's.
type layout struct {
	value *big.Int
	exp   int32
}

var batchable = bits.UintSize == 64 && sameFields(reflect.TypeFor[decimal.Decimal](), reflect.TypeFor[layout]())

func sameFields(a, b reflect.Type) bool {
	same := a.Size() == b.Size() && a.NumField() == b.NumField()
	for i := 0; same && i < a.NumField(); i++ {
		x, y := a.Field(i), b.Field(i)
		same = x.Name == y.Name && x.Type == y.Type && x.Offset == y.Offset
	}
	return same
}

// Reserve allocates the next n decimals together, which costs the collector less. One of them that is kept keeps them all.
func (b *Batch) Reserve(n int) {
	if batchable && n > batchCells {
		b.cells = make([]cell, n)
	}
}

// Positive is decimal.New for a coefficient above zero.
func (b *Batch) Positive(coefficient int64, exp int32) decimal.Decimal {
	if b == nil || !batchable {
		return decimal.New(coefficient, exp)
	}
	if len(b.cells) == 0 {
		b.cells = make([]cell, batchCells)
	}
	c := &b.cells[0]
	b.cells, c.storage[0] = b.cells[1:], big.Word(coefficient)
	d := layout{c.integer.SetBits(c.storage[:]), exp}
	return *(*decimal.Decimal)(unsafe.Pointer(&d))
}

// Small reports whether d surely passes Check. Unlike Check it is inlined, which counts for the levels of a deep book.
func Small(d decimal.Decimal) bool {
	l := (*layout)(unsafe.Pointer(&d))
	return batchable && l.exp >= -MaxDigits && l.exp <= MaxDigits && l.value != nil && len(l.value.Bits()) <= 1
}

// word gives a coefficient that is not negative and fits one machine word. The library tells that only by counting digits.
func word(d decimal.Decimal) (uint64, bool) {
	if !batchable {
		return 0, false
	}
	n := (*layout)(unsafe.Pointer(&d)).value
	if n == nil || !n.IsUint64() {
		return 0, false
	}
	return n.Uint64(), true
}
