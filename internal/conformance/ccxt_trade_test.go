//go:build integration

package conformance

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestCCXTTrades(t *testing.T) {
	withCCXT(t, func(t *testing.T, name string, w *witness) {
		s := w.join(t, name)
		t.Run("orders", func(t *testing.T) { w.tradeOrders(t, s) })
		if (s.Supports(exchange.FeatureAmend) || w.Replaces) && w.can(t, "amend") {
			t.Run("amend", func(t *testing.T) { w.amendOrders(t, s) })
		}
		if s.Supports(exchange.FeatureStopLimit) && w.can(t, "stops") {
			t.Run("stops", func(t *testing.T) { w.tradeStops(t, s) })
		}
	})
}

// agrees puts one question to both clients, and compares their answers field by field.
func (w *witness) agrees(t *testing.T, s *stage, call string) {
	t.Helper()
	q := question{Call: call, Symbol: symbol}
	ours, err := q.ask(t.Context(), s.Client)
	require.NoError(t, err)
	var theirs []row
	w.do(t, &theirs, "read", q)
	assertNone(t, call, disagreements(inPair(rowsOf(t, ours)), inPair(theirs), w.Differences[call]))
}

// inPair drops the balances of other assets than the two that are traded, which are too large for a float.
func inPair(rows []row) []row {
	return slices.DeleteFunc(rows, func(r row) bool { return !slices.Contains([]string{"", "BTC", "USDT"}, r["asset"]) })
}

// assertTerms holds a list against the terms that are wanted under each id.
func assertTerms(t *testing.T, want map[string]string, orders []exchange.Order, err error) {
	t.Helper()
	require.NoError(t, err)
	got := make(map[string]string)
	for _, o := range orders {
		got[o.ID] = fmt.Sprintf("%s %s at %s", o.Side, o.Amount, o.Price)
		if !o.Trigger.Below.IsZero() {
			got[o.ID] += " below " + o.Trigger.Below.String()
		}
	}
	assert.Equal(t, want, got)
}

func (s *stage) assertOpen(t *testing.T, want map[string]string) {
	t.Helper()
	open, err := s.OpenOrders(t.Context(), symbol)
	assertTerms(t, want, open, err)
}

func (w *witness) tradeOrders(t *testing.T, s *stage) {
	ours := s.place(t, limit(exchange.Buy, "0.004", "40000")).ID
	bid := w.write(t, "place", "buy", 0.002, 50000.5)
	ask := w.write(t, "place", "sell", 0.003, 70000)
	taken := w.write(t, "place", "buy", 0.001, 61000)
	s.assertOpen(t, map[string]string{ours: "buy 0.004 at 40000", bid: "buy 0.002 at 50000.5", ask: "sell 0.003 at 70000"})
	filled, err := s.Order(t.Context(), symbol, taken)
	require.NoError(t, err)
	testkit.RequireJSON(t, `["filled","0.001"]`, []any{filled.Status, filled.Filled})

	w.agrees(t, s, "openOrders")
	w.agrees(t, s, "balances")
	if s.Supports(exchange.FeatureFills) && w.can(t, "fills") {
		w.agrees(t, s, "fills")
	}
	var theirBook exchange.OrderBook
	w.do(t, &theirBook, "book", 1)
	book, err := s.OrderBook(t.Context(), symbol, 1)
	require.NoError(t, err)
	assert.Equal(t, fmt.Sprint(book.Bids, book.Asks), fmt.Sprint(theirBook.Bids, theirBook.Asks))

	w.do(t, nil, "cancel", ask)
	w.do(t, nil, "cancel", ours)
	s.assertOpen(t, map[string]string{bid: "buy 0.002 at 50000.5"})
	require.NoError(t, second(s.CancelOrder(t.Context(), symbol, bid)))
}

func (w *witness) amendOrders(t *testing.T, s *stage) {
	id := w.write(t, "place", "buy", 0.004, 50000)
	id = w.write(t, "amend", id, "buy", 0.003, 50001)
	s.assertOpen(t, map[string]string{id: "buy 0.003 at 50001"})

	smaller := limit(exchange.Buy, "0.002", "50001")
	smaller.Replaces = id
	id = s.place(t, smaller).ID
	var theirs []exchange.Order
	err := w.try(&theirs, "read", question{Call: "openOrders", Symbol: symbol})
	assertTerms(t, map[string]string{id: "buy 0.002 at 50001"}, theirs, err)
	w.do(t, nil, "cancel", id)
	s.assertOpen(t, map[string]string{})
}

func (w *witness) tradeStops(t *testing.T, s *stage) {
	stop := limit(exchange.Sell, "0.004", "54000")
	stop.Trigger.Below = dec("55000")
	ours := s.place(t, stop).ID
	fired := w.write(t, "placeStop", "sell", 0.002, 57000, 58000)
	dropped := w.write(t, "placeStop", "sell", 0.003, 52000, 53000)
	stops, err := s.Stops(t.Context(), symbol)
	assertTerms(t, map[string]string{
		ours: "sell 0.004 at 54000 below 55000", fired: "sell 0.002 at 57000 below 58000", dropped: "sell 0.003 at 52000 below 53000",
	}, stops, err)
	w.agrees(t, s, "stops")

	w.do(t, nil, "cancelStop", ours)
	w.do(t, nil, "cancelStop", dropped)
	require.NoError(t, s.behind.SetPrice(symbol, dec("57900")))
	for id, want := range map[string]exchange.Status{ours: exchange.Canceled, dropped: exchange.Canceled, fired: exchange.Filled} {
		o, err := s.Order(t.Context(), symbol, id)
		require.NoError(t, err)
		assert.Equal(t, want, o.Status, id)
	}
}
