package book_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/bourse/bourse/internal/book"
)

func texts(pairs ...string) (levels []book.Text) {
	for pair := range slices.Chunk(pairs, 2) {
		levels = append(levels, book.Text{Price: []byte(pair[0]), Amount: []byte(pair[1])})
	}
	return levels
}

func shown(v *book.View) (levels []string) {
	for rank := range v.Len() {
		levels = append(levels, v.At(rank).Price.String()+" "+v.At(rank).Amount.String())
	}
	return levels
}

// spelt gives levels as shown does, once it has checked that they are in plain digits.
func spelt(t require.TestingT, texts []book.Text) (levels []string) {
	plain := func(text []byte) string {
		require.Regexp(t, plainDigits, string(text))
		return decimal.RequireFromString(string(text)).String()
	}
	for _, l := range texts {
		levels = append(levels, plain(l.Price)+" "+plain(l.Amount))
	}
	return levels
}

var plainDigits = regexp.MustCompile(`^(0|[1-9]\d*)(\.\d+)?$`)

// spelling draws one of few numbers, in any of the ways that it can be written, also past what a word holds.
func spelling(least int) *rapid.Generator[string] {
	return rapid.Custom(func(t *rapid.T) string {
		n := rapid.IntRange(least, 60).Draw(t, "number")
		forms := []string{"%d", "%d.0", "%d.00000000", "%d.5", "%d.50", "%de-1", ".000000000000000%02d", "%d.000000000000000000000", "%d.0000000000000000000007", "%d0000000000000000000"}
		return fmt.Sprintf(rapid.SampledFrom(forms).Draw(t, "form"), n)
	})
}

func TestASideAgreesWithAPlainMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		side, view := book.Side{Asks: rapid.Bool().Draw(t, "asks")}, book.View{}
		depth := rapid.IntRange(1, 40).Draw(t, "depth")
		model := make(map[string]string)
		best := func() []string {
			return slices.SortedFunc(maps.Keys(model), func(a, b string) int {
				if side.Asks {
					a, b = b, a
				}
				return decimal.RequireFromString(b).Cmp(decimal.RequireFromString(a))
			})
		}
		var speller book.Speller[book.Text]
		var before []string
		for range 12 {
			var changes []string
			for range rapid.IntRange(0, 25).Draw(t, "changes") {
				price, amount := spelling(1).Draw(t, "price"), rapid.OneOf(spelling(0), rapid.Just("0")).Draw(t, "amount")
				changes = append(changes, price, amount)
				key, value := decimal.RequireFromString(price).String(), decimal.RequireFromString(amount).String()
				model[key] = value
				if value == "0" {
					delete(model, key)
				}
			}
			rank, err := book.Apply(&side, texts(changes...))
			require.NoError(t, err)
			side.Cut(50)
			var want []string
			for i, price := range best() {
				if i < depth {
					want = append(want, price+" "+model[price])
				}
				if i >= 50 {
					delete(model, price)
				}
			}

			changed := view.Refresh(&side, depth)
			require.Equal(t, want, shown(&view))
			require.Equal(t, want, spelt(t, speller.Top(&side, depth)))
			require.Equal(t, !slices.Equal(before, want), changed)
			require.True(t, !changed || rank < depth, "a reader would not have been woken")
			before = want
		}
	})
}

func TestManyChangesAreAppliedInTheirOrder(t *testing.T) {
	var side book.Side
	_, err := book.Apply(&side, texts("5000", "1", "4999", "1", "1", "1"))
	require.NoError(t, err)
	var changes []string
	for price := range 2000 {
		changes = append(changes, strconv.Itoa(price+1), "2")
	}
	_, err = book.Apply(&side, texts(append(changes, "5000.0", "0", "2000", "0", "2000", "3", "1999", "0")...))
	require.NoError(t, err)

	var view book.View
	view.Refresh(&side, 3)
	assert.Equal(t, []string{"4999 1", "2000 3", "1998 2"}, shown(&view))
}

func TestNothingIsKnownPastTheEdge(t *testing.T) {
	side := book.Side{Asks: true}
	_, err := book.Apply(&side, texts("1", "1", "2", "1", "3", "1"))
	require.NoError(t, err)
	side.Limit(4)
	assert.True(t, side.Knows(100), "a side shorter than was asked for is whole")

	side.Limit(3)
	_, err = book.Apply(&side, texts("9", "1", "1", "0"))
	require.NoError(t, err)
	assert.True(t, side.Knows(2))
	assert.False(t, side.Knows(3), "levels between 3 and 9 may be missing")
}

func TestBadNumbersAreRefused(t *testing.T) {
	for _, bad := range [][]string{{"0", "1"}, {"-1", "1"}, {"1", "-1"}, {"", "1"}, {"1", ""}, {".", "1"}, {"1.2.3", "1"}, {"1", "1e999999999"}, {"NaN", "1"}} {
		_, err := book.Apply(&book.Side{}, texts(bad...))
		assert.Error(t, err, "%q", bad)
	}
}

func FuzzLevel(f *testing.F) {
	f.Add("60000.01", "0.5")
	f.Add("1e-8", "123456789012345678.9")
	f.Fuzz(func(t *testing.T, price, amount string) {
		var side book.Side
		var view book.View
		if _, err := book.Apply(&side, texts(price, amount)); err != nil || !view.Refresh(&side, 1) {
			return
		}
		require.True(t, decimal.RequireFromString(price).Equal(view.At(0).Price))
		require.True(t, decimal.RequireFromString(amount).Equal(view.At(0).Amount))
	})
}
