package engine

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bourse/bourse/exchange"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func showLevels(levels []Level) string {
	var words []string
	for _, l := range levels {
		words = append(words, fmt.Sprintf("%s@%s", l.Amount, l.Price))
	}
	return strings.Join(words, " ")
}

// story words the events that a feed holds.
func story(f *Feed) (lines []string) {
	events, _ := f.Take()
	for _, ev := range events {
		switch {
		case ev.Order != nil:
			change := []string{"placed", "traded", "ended", "triggered", "amended"}[ev.Order.Change]
			lines = append(lines, fmt.Sprintf("%s %s: %s %s", change, ev.Order.ID, ev.Order.Status, ev.Order.Filled))
		case ev.Trade != nil:
			lines = append(lines, fmt.Sprintf("trade %d: %s@%s", ev.Trade.Seq, ev.Trade.Amount, ev.Trade.Price))
		case ev.Book != nil:
			lines = append(lines, fmt.Sprintf("book %d: %s | %s", ev.Book.Last, showLevels(ev.Book.Bids), showLevels(ev.Book.Asks)))
		default:
			line := "balances:"
			for _, b := range ev.Balances {
				line += fmt.Sprintf(" %s %s+%s (%s)", b.Asset, b.Available, b.Locked, b.Delta)
			}
			lines = append(lines, line)
		}
	}
	return lines
}

func TestAFeedTellsEachStepInOrder(t *testing.T) {
	r := newRig(t, Options{})
	f := r.Subscribe(nil)
	assert.Equal(t, int64(2), r.Snapshot(symbol, 0).Version)

	r.place("buy 1.5")
	assert.Equal(t, []string{
		"placed 1: open 0", "trade 1: 1@101", "traded 1: open 1", "trade 2: 0.5@102", "traded 1: filled 1.5",
		"book 3:  | 0@101 0.5@102", "balances: BBB 848+0 (-152) AAA 11.497+0 (1.497)",
	}, story(f))

	r.place("sell 2@100")
	require.NoError(t, r.Fill("2", d("0.5")))
	_, err := r.Cancel("", "2")
	require.NoError(t, err)
	assert.Equal(t, []string{
		"placed 2: open 0", "book 4:  | 2@100", "balances: AAA 9.497+2 (0)",
		"trade 3: 0.5@100", "traded 2: open 0.5", "book 5:  | 1.5@100", "balances: AAA 9.497+1.5 (-0.5) BBB 897.95+0 (49.95)",
		"ended 2: canceled 0.5", "book 6:  | 0@100", "balances: AAA 10.997+0 (0)",
	}, story(f))

	r.place("buy 1@90", func(r *Request) { r.TimeInForce = exchange.IOC })
	assert.Equal(t, []string{"placed 3: open 0", "ended 3: canceled 0"}, story(f))

	f.Close()
	r.place("buy 1@90")
	assert.Empty(t, story(f))
}

func TestAFeedThatIsNotReadDropsEventsAndSaysSo(t *testing.T) {
	r := newRig(t, Options{})
	f := r.Subscribe(nil)
	for range maxQueued + 1 {
		require.NoError(t, r.SetBalance(Funding, "AAA", d("1")))
	}
	events, lost := f.Take()
	assert.True(t, lost)
	assert.Len(t, events, 1)
}

func TestMergedChangesEqualTheDifferenceOfSnapshots(t *testing.T) {
	r := newRig(t, Options{})
	f := r.Subscribe(func(ev *Event) bool { return ev.Book != nil })
	before, top := r.Snapshot(symbol, 0), r.Snapshot(symbol, 1)
	r.place("buy 1@100")
	r.place("buy 1.5")
	r.place("buy 2@100")

	var merged BookChange
	events, _ := f.Take()
	for _, ev := range events {
		merged = merged.Merge(*ev.Book)
	}
	for _, c := range []BookChange{merged, before.Diff(r.Snapshot(symbol, 0))} {
		assert.Equal(t, "3 5 3@100 | 0@101 0.5@102", fmt.Sprint(c.First, c.Last, " ", showLevels(c.Bids), " | ", showLevels(c.Asks)))
	}
	assert.Equal(t, "3@100 0@99", showLevels(top.Diff(r.Snapshot(symbol, 1)).Bids), "a level that leaves the top is removed")
}

func TestABookHistoryKnowsOnlyWholeSteps(t *testing.T) {
	r := newRig(t, Options{})
	h, err := r.RecordBooks(symbol, 1)
	require.NoError(t, err)
	r.place("buy 1.5")
	assert.True(t, h.Had(levels("1.00@99"), levels("1@101.0")))
	assert.True(t, h.Had(levels("1@99"), levels("0.5@102")))
	assert.False(t, h.Had(levels("1@99"), levels("1@102")), "the middle of a sweep")
	assert.False(t, h.Had(levels("1@99 1@101"), nil))
}
