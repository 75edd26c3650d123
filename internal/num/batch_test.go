package num

import (
	"math/bits"
	"reflect"
	"runtime"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestABatchsDecimalsAreTheLibrarysOwn(t *testing.T) {
	require.Equal(t, bits.UintSize == 64, batchable, "the library's layout has changed, so books are slower")
	rapid.Check(t, func(t *rapid.T) {
		var b Batch
		var got, want []decimal.Decimal
		for _, n := range rapid.SliceOfN(rapid.Int64Min(1), 1, 3*batchCells).Draw(t, "coefficients") {
			got, want = append(got, b.Positive(n, -int32(n%19))), append(want, decimal.New(n, -int32(n%19)))
		}
		runtime.GC()
		for _, d := range got { // no use of one may disturb its neighbours
			_ = d.Mul(d).Add(d).Neg().Round(2)
			require.NoError(t, d.UnmarshalText([]byte("123456789012345678901234567890")))
		}
		require.True(t, reflect.DeepEqual(want, got))
	})
}

func TestAnotherLayoutIsNoticed(t *testing.T) {
	for _, other := range []any{struct{ value *int }{}, struct {
		value *int
		exp   int32
	}{}} {
		assert.False(t, sameFields(reflect.TypeOf(other), reflect.TypeFor[layout]()))
	}
}
