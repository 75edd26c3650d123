package okx_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func listing(quote, state, quotes string) string {
	return fmt.Sprintf(`{"instId":"BTC-%s","baseCcy":"BTC","quoteCcy":%[1]q,"state":%q,"tickSz":"0.1","lotSz":"0.001","tradeQuoteCcyList":[%s]}`,
		quote, state, quotes)
}

func TestAnOrderGoesToTheSharedBook(t *testing.T) {
	dollars := listing("USD", "live", `"USD","USDC","USDG"`)
	for name, tc := range map[string]struct{ listings, symbol, instrument, settled string }{
		"its own currency":         {dollars, "BTC/USD", "BTC-USD", "<nil>"},
		"another":                  {dollars, "BTC/USDC", "BTC-USD", "USDC"},
		"the reverse listing":      {listing("USDC", "live", `"USDC","USD"`), "BTC/USD", "BTC-USDC", "USD"},
		"a book of its own wins":   {dollars + "," + listing("USDC", "live", `"USDC"`), "BTC/USDC", "BTC-USDC", "<nil>"},
		"the other goes by its id": {dollars + "," + listing("USDC", "live", `"USDC"`), "BTC-USD:USDC", "BTC-USD", "USDC"},
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			m.Reply(dialect.Markets, ok(tc.listings))
			r := buy("1", "1")
			r.Symbol = tc.symbol
			o, err := c.PlaceOrder(ctx, r)
			require.NoError(t, err)
			sent := m.Last(dialect.Place)
			assert.Equal(t, []string{tc.symbol, tc.instrument, tc.settled}, []string{o.Symbol, field(sent, "instId"), field(sent, "tradeQuoteCcy")})
		})
	}
}

// listDollarBook lists BTC-USD, which also settles in USDC.
func (s *stage) listDollarBook() {
	for _, quote := range []string{"USD", "USDC"} {
		id := strings.TrimSuffix("BTC-USD:"+quote, ":USD")
		require.NoError(s.t, s.behind.AddMarket(exchange.Market{Symbol: "BTC/" + quote, ID: id, PriceStep: dec("0.1"), AmountStep: dec("0.001")}))
		require.NoError(s.t, s.behind.SetBalance(quote, dec("1000")))
	}
}

func TestTheCurrenciesOfASharedBookAreKeptApart(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		s.listDollarBook()
		var ids []string
		for _, symbol := range []string{"BTC/USD", "BTC/USDC"} {
			r := buy("0.01", "50000")
			r.Symbol = symbol
			ids = append(ids, s.place(r))
		}
		require.NoError(t, s.behind.Fill(ids[1], dec("0.004")))
		require.NoError(t, s.CancelAll(ctx, "BTC/USD"))
		open, err := s.OpenOrders(ctx, exchange.AllMarkets)
		require.NoError(t, err)
		require.Len(t, open, 1)
		assert.Equal(t, []string{ids[1], "BTC/USDC"}, []string{open[0].ID, open[0].Symbol})

		time.Sleep(time.Second)
		for symbol, want := range map[string]int{"BTC/USD": 0, "BTC/USDC": 1, exchange.AllMarkets: 1} {
			fills, err := testkit.Collect(s.Fills(ctx, exchange.HistoryQuery{Symbol: symbol}))
			require.NoError(t, err)
			assert.Len(t, fills, want, symbol)
		}
	})
}

func TestAMarketInStatePostOnlyTakesOnlySuchOrders(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Markets, ok(listing("USDT", "post_only", "")))
	r := buy("1", "1")
	assert.ErrorContains(t, failure(c.PlaceOrder(ctx, r)), "post-only")
	assert.Empty(t, m.Seen(dialect.Place))
	r.PostOnly = true
	_, err := c.PlaceOrder(ctx, r)
	assert.NoError(t, err)
}

func TestTheHistoryOfADelistedMarketStays(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		s.place(buy("0.001", "61000"))
		require.NoError(t, s.behind.Delist(btc))
		time.Sleep(time.Second)
		for _, symbol := range []string{btc, exchange.AllMarkets} {
			fills, err := testkit.Collect(s.newClient().Fills(ctx, exchange.HistoryQuery{Symbol: symbol}))
			require.NoError(t, err)
			require.Len(t, fills, 1)
			assert.Equal(t, btc, fills[0].Symbol)
		}
	})
}
