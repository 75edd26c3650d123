package wx_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wx"
	"github.com/bourse/bourse/wxauth"
)

// The sandbox shares no code with the client but the curve, and verifies every signature.
func onSandbox(t *testing.T, opts ...wx.Option) (*wx.Client, *sandbox.Exchange) {
	s, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	cfg := s.Config("wx")
	require.Contains(t, cfg.BaseURL, "//127.0.0.1:")
	cfg.Limiter = exchange.NoLimit
	c, err := wx.New(cfg, opts...)
	require.NoError(t, err)
	return c, s.Exchange("wx")
}

func sameBalances(t *testing.T, c *wx.Client, x *sandbox.Exchange) {
	t.Helper()
	balances, err := c.Balances(t.Context())
	require.NoError(t, err)
	ledger, err := json.Marshal(x.Balances())
	require.NoError(t, err)
	testkit.RequireJSON(t, string(ledger), balances)
}

func TestEveryMarketOfTheSandboxTrades(t *testing.T) {
	for name, opts := range map[string][]wx.Option{"at the base fee": nil, "at the discount": {wx.WithDiscount()}} {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			c, x := onSandbox(t, opts...)
			markets, err := c.Markets(ctx)
			require.NoError(t, err)
			for _, m := range markets {
				book, err := c.OrderBook(ctx, m.Symbol, 1)
				require.NoError(t, err)
				bid := book.Bids[0]
				resting := exchange.OrderRequest{Symbol: m.Symbol, Side: exchange.Buy, Amount: bid.Amount, Price: bid.Price.Sub(m.PriceStep)}
				first, err := c.PlaceOrder(ctx, resting)
				require.NoError(t, err)
				_, err = c.PlaceOrder(ctx, resting)
				require.NoError(t, err)
				sameBalances(t, c, x)

				first, err = c.CancelOrder(ctx, m.Symbol, first.ID)
				require.NoError(t, err)
				assert.Equal(t, exchange.Canceled, first.Status)
				assert.True(t, first.Price.Equal(resting.Price) && first.Amount.Equal(resting.Amount), first)
				require.NoError(t, c.CancelAll(ctx, m.Symbol))

				sale, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: m.Symbol, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: bid.Amount})
				require.NoError(t, err)
				sale, err = c.CancelOrder(ctx, m.Symbol, sale.ID)
				require.NoError(t, err)
				assert.Equal(t, exchange.Filled, sale.Status)
				assert.True(t, opts == nil || sale.Fees[0].Asset == "WX", sale.Fees)

				fills, err := testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: m.Symbol}))
				require.NoError(t, err)
				require.Len(t, fills, 1)
				f := fills[0]
				assert.Equal(t, fmt.Sprint(sale.ID, bid.Price, sale.Filled, sale.Cost.Decimal, sale.Fees[0], false),
					fmt.Sprint(f.OrderID, f.Price, f.Amount, f.Cost, f.Fee, f.Maker))
				ended, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: m.Symbol}))
				require.NoError(t, err)
				assert.Len(t, ended, 3)
			}
			assert.Len(t, x.Orders(), 3*len(markets))
			sameBalances(t, c, x)
		})
	}
}

func TestWritesHappenOnceOnAFaultySandbox(t *testing.T) {
	friend, err := wxauth.NewKey("a friend")
	require.NoError(t, err)
	for _, kind := range []sandbox.FaultKind{
		sandbox.DropRequest, sandbox.DropReply, sandbox.CutReply, sandbox.ErrorPage, sandbox.LateRequest, sandbox.ClockSkew,
	} {
		t.Run(string(kind), func(t *testing.T) {
			ctx := t.Context()
			c, x := onSandbox(t)
			require.NoError(t, x.Inject(sandbox.Fault{Kind: kind, On: sandbox.Placements}))
			o, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: testkit.Dec("0.001"), Price: testkit.Dec("61000")})
			require.NoError(t, err)

			var sent []string
			for network, address := range map[string]string{"TRX": "TExampleAddress", "WAVES": friend.Address(wxauth.Mainnet)} {
				require.NoError(t, x.Inject(sandbox.Fault{Kind: kind, On: sandbox.Withdrawals}))
				w, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "USDT", Network: network, Address: address, Amount: testkit.Dec("25.5")})
				require.NoError(t, err)
				sent = append(sent, fmt.Sprint(w.ID, w.Amount, w.Address, exchange.TransferDone))
			}
			x.Heal()

			assert.Equal(t, 3, x.Requests().Spoiled)
			require.Len(t, x.Orders(), 1)
			assert.Equal(t, o.ID, x.Orders()[0].ID)
			listed, err := testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{Asset: "USDT"}))
			require.NoError(t, err)
			for _, list := range [][]exchange.Transfer{listed, x.Withdrawals()} {
				assert.ElementsMatch(t, sent, driverkit.Map(list, func(w exchange.Transfer) string { return fmt.Sprint(w.ID, w.Amount, w.Address, w.Status) }))
			}
		})
	}
}

func TestAMarketOrderThatEmptiesTheBookIsCanceled(t *testing.T) {
	c, x := onSandbox(t)
	require.NoError(t, x.SetBook("BTC/USDT", nil, []exchange.Level{{Price: testkit.Dec("60000"), Amount: testkit.Dec("0.001")}}))
	o, err := c.PlaceOrder(t.Context(), exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: testkit.Dec("0.002")})
	require.NoError(t, err)
	o, err = c.Order(t.Context(), "BTC/USDT", o.ID)
	require.NoError(t, err)
	assert.Equal(t, "canceled Filled 0.001", fmt.Sprintf("%s %s %s", o.Status, o.RawStatus, o.Filled))
}
