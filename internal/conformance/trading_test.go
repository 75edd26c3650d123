package conformance

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// requireLedgerBalances demands that the client sees the balances of the engine's own ledger.
func (s *stage) requireLedgerBalances(t *testing.T) {
	t.Helper()
	got, err := s.Balances(t.Context())
	require.NoError(t, err)
	want, _ := json.Marshal(s.behind.Balances())
	testkit.RequireJSON(t, string(want), got)
}

func orderIDs(orders []exchange.Order) (ids []string) {
	for _, o := range orders {
		ids = append(ids, o.ID)
	}
	return ids
}

func TestTheTradingStory(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx, began := t.Context(), s.box.Now().Truncate(time.Second)
		require.NoError(t, s.behind.SetBook(symbol, levels("59000", "1"), levels("60000", "0.001", "60100", "1")))

		rests := s.place(t, limit(exchange.Buy, "0.004", "50000"))
		testkit.RequireJSON(t, `["BTC/USDT","buy","limit","open","0.004","50000","0"]`,
			[]any{rests.Symbol, rests.Side, rests.Type, rests.Status, rests.Amount, rests.Price, rests.Filled})
		assert.WithinDuration(t, s.box.Now(), rests.Created, time.Minute)
		s.requireLedgerBalances(t)

		s.box.Advance(2 * time.Second)
		sweeps := s.place(t, limit(exchange.Buy, "0.002", "61000"))
		testkit.RequireJSON(t, `["filled","0.002","120.1"]`, []any{sweeps.Status, sweeps.Filled, sweeps.Cost})

		s.box.Advance(2 * time.Second)
		require.NoError(t, s.behind.Fill(rests.ID, dec("0.001")))
		open, err := s.OpenOrders(ctx, symbol)
		require.NoError(t, err)
		require.Equal(t, []string{rests.ID}, orderIDs(open))
		testkit.RequireJSON(t, `["open","0.001","50"]`, []any{open[0].Status, open[0].Filled, open[0].Cost})

		for range 2 {
			cancelled, err := s.CancelOrder(ctx, symbol, rests.ID)
			require.NoError(t, err)
			testkit.RequireJSON(t, `["canceled","0.001"]`, []any{cancelled.Status, cancelled.Filled})
		}
		tooLate, err := s.CancelOrder(ctx, symbol, sweeps.ID)
		require.NoError(t, err)
		assert.Equal(t, exchange.Filled, tooLate.Status)
		s.requireLedgerBalances(t)

		history, err := testkit.Collect(s.OrderHistory(ctx, exchange.HistoryQuery{Symbol: symbol}))
		require.NoError(t, err)
		assert.Equal(t, []string{rests.ID, sweeps.ID}, orderIDs(history))
		history, err = testkit.Collect(s.OrderHistory(ctx, exchange.HistoryQuery{Symbol: symbol, Since: began, Until: sweeps.Created}))
		require.NoError(t, err)
		assert.Equal(t, []string{rests.ID}, orderIDs(history))

		fills, err := testkit.Collect(s.Fills(ctx, exchange.HistoryQuery{Symbol: symbol, Since: began}))
		if !s.offers(t, exchange.FeatureFills, func() error { return err }) {
			return
		}
		require.NoError(t, err)
		require.Len(t, fills, 3)
		slices.SortFunc(fills[:2], func(a, b exchange.Fill) int { return a.Price.Cmp(b.Price) }) // they share a time
		for i, want := range []string{
			`["` + sweeps.ID + `","buy","60000","0.001","60",false]`, `["` + sweeps.ID + `","buy","60100","0.001","60.1",false]`,
			`["` + rests.ID + `","buy","50000","0.001","50",true]`,
		} {
			f := fills[i]
			testkit.RequireJSON(t, want, []any{f.OrderID, f.Side, f.Price, f.Amount, f.Cost, f.Maker})
			assert.True(t, f.Fee.Asset != "" && f.Fee.Amount.IsPositive(), "a fee is positive when paid")
		}
	})
}

func TestOrderOptionsWorkOrAreRefused(t *testing.T) {
	with := func(r exchange.OrderRequest, tif exchange.TimeInForce, postOnly bool) exchange.OrderRequest {
		r.TimeInForce, r.PostOnly = tif, postOnly
		return r
	}
	market := exchange.MarketOrder
	for name, tc := range map[string]struct {
		feature exchange.Feature
		request exchange.OrderRequest
		status  exchange.Status
		filled  string
	}{
		"market sell":   {exchange.FeatureMarketSell, exchange.OrderRequest{Side: "sell", Type: market, Amount: dec("0.001")}, "filled", "0.001"},
		"market buy":    {exchange.FeatureMarketBuy, exchange.OrderRequest{Side: "buy", Type: market, Amount: dec("0.001")}, "filled", "0.001"},
		"buy by quote":  {exchange.FeatureMarketBuyByQuote, exchange.OrderRequest{Side: "buy", Type: market, QuoteAmount: dec("60")}, "filled", "0.001"},
		"worst price":   {exchange.FeatureWorstPrice, exchange.OrderRequest{Side: "buy", Type: market, Amount: dec("0.001"), Price: dec("60001")}, "filled", "0.001"},
		"gtc":           {exchange.FeatureGTC, with(resting(), exchange.GTC, false), "open", "0"},
		"ioc in part":   {exchange.FeatureIOC, with(limit("buy", "0.003", "60000"), exchange.IOC, false), "canceled", "0.002"},
		"ioc unfilled":  {exchange.FeatureIOC, with(resting(), exchange.IOC, false), "canceled", "0"},
		"fok too large": {exchange.FeatureFOK, with(limit("buy", "0.003", "60000"), exchange.FOK, false), "canceled", "0"},
		"fok":           {exchange.FeatureFOK, with(limit("buy", "0.002", "60000"), exchange.FOK, false), "filled", "0.002"},
		"post-only":     {exchange.FeaturePostOnly, with(resting(), "", true), "open", "0"},
	} {
		t.Run(name, func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				require.NoError(t, s.behind.SetBook(symbol, levels("59000", "1"), levels("60000", "0.002", "65000", "1")))
				r := tc.request
				r.Symbol = symbol
				if !s.offers(t, tc.feature, func() error { return second(s.PlaceOrder(t.Context(), r)) }) {
					assert.Empty(t, s.behind.Orders())
					return
				}
				o := s.place(t, r)
				assert.Equal(t, tc.status, o.Status)
				if r.QuoteAmount.IsZero() {
					equal(t, tc.filled, o.Filled)
				} else { // some exchanges pay the fee out of it, which leaves a step less
					assert.Contains(t, []string{tc.filled, "0.00099"}, o.Filled.String())
					equal(t, s.behind.Orders()[0].Filled.String(), o.Filled)
				}
				equal(t, r.Amount.String(), o.Amount)
				equal(t, r.QuoteAmount.String(), o.QuoteAmount)
				s.requireLedgerBalances(t)
			})
		})
	}
}

func TestAPostOnlyOrderNeverTakes(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		r := filling()
		r.PostOnly = true
		_, err := s.PlaceOrder(t.Context(), r)
		if s.offers(t, exchange.FeaturePostOnly, func() error { return err }) && err != nil {
			assert.ErrorIs(t, err, exchange.ErrWouldTake)
		}
		for _, o := range s.behind.Orders() {
			assert.True(t, o.Status.Final() && o.Filled.IsZero())
		}
	})
}

func TestAClientIDIsALabelNotAKey(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		r := filling()
		r.ClientID = "mine1"
		if !s.offers(t, exchange.FeatureClientID, func() error { return second(s.PlaceOrder(t.Context(), r)) }) {
			return
		}
		first := s.place(t, r)
		s.box.Advance(2 * time.Second)
		// An exchange may refuse a label that has been used, but the first order must never pass for a second.
		newest, err := s.PlaceOrder(t.Context(), r)
		if err == nil {
			assert.NotEqual(t, first.ID, newest.ID)
		} else {
			require.ErrorIs(t, err, exchange.ErrInvalid)
			require.Len(t, s.behind.Orders(), 1)
			newest = first
		}
		s.place(t, resting())

		found, err := s.OrderByClientID(t.Context(), symbol, "mine1")
		require.NoError(t, err)
		assert.Equal(t, []string{newest.ID, "mine1"}, []string{found.ID, found.ClientID})
		_, err = s.OrderByClientID(t.Context(), symbol, "nobody")
		assert.ErrorIs(t, err, exchange.ErrNotFound)
	})
}

func TestRefusalsAreClassified(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		// An id of the right form that this exchange has not issued.
		foreign := newStage(t, s.Name(), sandbox.Options{InMemory: true}).place(t, resting()).ID
		assert.ErrorIs(t, second(s.Order(t.Context(), symbol, foreign)), exchange.ErrNotFound)
		assert.ErrorIs(t, second(s.CancelOrder(t.Context(), symbol, foreign)), exchange.ErrNotFound)

		require.NoError(t, s.behind.SetBalance("USDT", dec("0")))
		assert.ErrorIs(t, second(s.PlaceOrder(t.Context(), resting())), exchange.ErrInsufficientFunds)

		if s.box.Config(s.Name()).Credentials.Key != "" { // any seed phrase is a good one
			s.reopen(t, func(cfg *exchange.Config) {
				if strings.HasSuffix(cfg.Credentials.Secret, "=") {
					cfg.Credentials.Key += "x" // a spoiled secret in Base64 is refused before anything is sent
				} else {
					cfg.Credentials.Secret += "x"
				}
			})
			err := second(s.PlaceOrder(t.Context(), resting()))
			assert.ErrorIs(t, err, exchange.ErrAuth)
			e, _ := errors.AsType[*exchange.Error](err)
			assert.Equal(t, []string{s.Name(), "place order"}, []string{e.Provider, e.Op})
			assert.NotEmpty(t, e.Code)
		}
	})
}

func TestListsSpanPages(t *testing.T) {
	const n = 250
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := t.Context()
		var want []string
		for range n {
			o, err := s.PlaceOrder(ctx, resting())
			require.NoError(t, err)
			want = append(want, o.ID)
		}
		other := s.place(t, exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Buy, Amount: dec("0.01"), Price: dec("2000")})
		open, err := s.OpenOrders(ctx, symbol)
		require.NoError(t, err)
		assert.ElementsMatch(t, want, orderIDs(open))

		// A day passes in the middle, with no trade.
		for i, id := range want {
			if i == n/2 {
				s.box.Advance(49 * time.Hour)
			}
			require.NoError(t, s.behind.Fill(id, dec("0.0005")))
		}
		if s.Supports(exchange.FeatureFills) {
			var got []string
			for f, err := range s.Fills(ctx, exchange.HistoryQuery{Symbol: symbol, Since: s.box.Now().Add(-72 * time.Hour), Until: s.box.Now().Add(time.Second)}) {
				require.NoError(t, err)
				got = append(got, f.OrderID)
			}
			assert.ElementsMatch(t, want, got)
		}

		for range 2 { // the second time there is nothing to cancel
			require.NoError(t, s.CancelAll(ctx, symbol))
		}
		for _, o := range s.behind.Orders() {
			require.Equal(t, o.ID == other.ID, o.Status == exchange.Open)
		}
		history, err := testkit.Collect(s.OrderHistory(ctx, exchange.HistoryQuery{Symbol: symbol, Since: s.box.Now().Add(-72 * time.Hour)}))
		if !errors.Is(err, exchange.ErrHistoryTruncated) {
			require.NoError(t, err)
			assert.ElementsMatch(t, want, orderIDs(history))
		}
	})
}
