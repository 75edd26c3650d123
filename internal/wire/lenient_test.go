package wire_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/internal/wire"
)

type pricedRow struct{ Price wire.Decimal }

func (r pricedRow) Validate() error { return wire.Require("a row", r.Price) }

func TestLenientLeavesOutOddRows(t *testing.T) {
	var rows wire.Lenient[pricedRow]
	require.NoError(t, wire.Decode([]byte(`[{},{"price":"1"},{"price":[]},7,null,{"price":"1e999"},{"price":2}]`), &rows))
	assert.Equal(t, []string{"1", "2"}, wire.Map(rows, func(r pricedRow) string { return r.Price.Value.String() }))
}

func TestLenientNeedsOneGoodRow(t *testing.T) {
	for data, want := range map[string]string{`[]`: "empty", `[{}]`: "lacks a number", `{}`: "an array", `null`: "no data"} {
		assert.ErrorContains(t, wire.Decode([]byte(data), new(wire.Lenient[pricedRow])), want)
	}
}
