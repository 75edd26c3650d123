package wire

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func repeated(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }

type namedRow struct{ Name string }

func (r namedRow) Validate() error {
	if r.Name == "" {
		return errors.New("a row has no name")
	}
	return nil
}

func TestAListIsCappedHoweverItIsRead(t *testing.T) {
	var plain []int
	require.NoError(t, Decode([]byte(repeated("0", MaxRows)), &plain))
	assert.Len(t, plain, MaxRows)

	tooLong := []byte(repeated("0", MaxRows+1))
	assert.ErrorIs(t, Decode(tooLong, &plain), errRows)
	assert.ErrorIs(t, Decode(tooLong, Foreign{new(any)}), errRows)
	assert.ErrorIs(t, Elements(tooLong, func([]byte) error { return nil }), errRows)
	assert.ErrorIs(t, Decode([]byte(`{"asks":[],"bids":`+repeated("[1,1]", MaxRows+1)+`}`), new(Book)), errRows)
	assert.ErrorIs(t, Decode([]byte("{"+strings.Repeat(`"a":0,`, MaxRows)+`"a":0}`), new(map[string]int)), errRows)
}

func TestManyShortListsAreCappedTogether(t *testing.T) {
	nested := []byte(repeated(repeated("{}", 1000), maxElements/1000))
	assert.ErrorIs(t, Decode(nested, new([][]namedRow)), errValues)
	assert.ErrorIs(t, new(Lenient[namedRow]).UnmarshalJSON(nested), errValues)
	assert.ErrorIs(t, Decode([]byte(repeated(repeated("0", 1000), maxValues/1000)), Foreign{new(any)}), errValues)
}

func TestAListEndsAtItsFirstBadRow(t *testing.T) {
	var rows List[namedRow]
	assert.ErrorContains(t, Decode([]byte(`[{"name":"a"},{},{"name":"c"}]`), &rows), "no name")
	assert.Len(t, rows, 1)
}
