package front

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNumberTakesOnlyPlainShortDecimals(t *testing.T) {
	for text, want := range map[string]bool{
		"0": true, "0.00000092": true, "1000000.00": true,
		"": false, "-1": false, "+1": false, ".5": false, "1.": false, "1,5": false, " 1": false, "1\n": false,
		"1e3": false, "1e999999999": false, strings.Repeat("9", 31): false, "0." + strings.Repeat("0", 31): false,
	} {
		_, ok := Number(text)
		assert.Equal(t, want, ok, "%q", text)
	}
}

func TestParamsKeepTheFirstFault(t *testing.T) {
	p, err := ParseJSON([]byte(`{"price":1.50,"limit":"101","gone":null,"at":1500}`))
	require.NoError(t, err)
	assert.Equal(t, "1.50", p.Get("price"), "a number keeps its literal")
	assert.Equal(t, time.UnixMilli(1500).UTC(), p.Time("at", time.Millisecond))
	assert.Nil(t, p.Err)

	assert.Equal(t, 10, p.Int("limit", 10, 1, 100))
	p.Need("gone")
	assert.Equal(t, &ParamError{Name: "limit"}, p.Err)
}

func TestMalformedParamsAreRefused(t *testing.T) {
	for _, body := range []string{"", "null", "[]", `{"a":1} x`, strings.Repeat("[", MaxBody)} {
		_, err := ParseJSON([]byte(body))
		assert.Error(t, err)
	}
	for _, query := range []string{"a=1&a=2", "a=%zz"} {
		_, err := ParseQuery(query)
		assert.Error(t, err, query)
	}
}
