package num

import (
	"math/big"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestParseKeepsEveryDigit(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "1.23456789": "1.23456789", "0.0000000912": "0.0000000912", "0.000": "0", "60000.10": "60000.1", "-0.000001": "-0.000001", "3.7E-7": "0.00000037", "1e3": "1000",
		"999999999999999999": "999999999999999999", "9223372036854775808": "9223372036854775808",
		"1.132440631260000000000001": "1.132440631260000000000001",
	} {
		d, err := Parse([]byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, want, Text(d))
	}
}

func TestParseRefusesWhatIsNoNumberOrWouldHang(t *testing.T) {
	for _, text := range []string{"", ".", "1.2.3", " 1", "NaN", "1,000", "0.1234567:", "0.1234567/", "1e999999999", "1e-81", strings.Repeat("9", 81), strings.Repeat("9", 1<<20)} {
		_, err := Parse([]byte(text))
		assert.Error(t, err, "%.20s", text)
	}
	assert.ErrorIs(t, Check(decimal.New(1, 999999999)), ErrRange)
	_, err := Step(1 << 40)
	assert.ErrorIs(t, err, ErrRange)
}

func anyDecimal(t *rapid.T, label string) decimal.Decimal {
	n := big.NewInt(rapid.Int64().Draw(t, label))
	n.Lsh(n, rapid.SampledFrom([]uint{0, 0, 0, 1, 40}).Draw(t, "shift"))
	return decimal.NewFromBigInt(n, rapid.Int32Range(-24, 24).Draw(t, "exponent"))
}

func TestShortcutsAgreeWithTheLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyDecimal(t, "a"), anyDecimal(t, "b")
		assert.Equal(t, a.String(), Text(a))
		assert.Equal(t, a.Cmp(b), Cmp(a, b))
		assert.Equal(t, b.Sign() <= 0 || a.Mod(b).IsZero(), Multiple(a, b))
		assert.True(t, Multiple(a.Truncate(0).Mul(b), b))
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"0", "1.5", "-1e-8", "00.10", "5.", ".5", "123456789012345678.9", "60000.01234567", "0.9876543:", "1.123456789"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse([]byte(text))
		if len(text) > MaxText {
			require.Error(t, err)
			return
		}
		want, wantErr := decimal.NewFromString(text)
		require.Equal(t, wantErr == nil && Check(want) == nil, err == nil)
		if err == nil {
			require.Equal(t, want.String(), Text(got))
		}
	})
}
