package okx_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

func TestTheWholeAccount(t *testing.T) {
	const balanceRoute, feesRoute, configRoute = get + "account/balance", get + "account/trade-fee", get + "account/config"
	balances := func(c *okx.Client) (any, error) { return c.Balances(ctx) }
	holdings := func(c *okx.Client) (any, error) { return c.Holdings(ctx) }
	fees := func(c *okx.Client) (any, error) { return c.TradingFees(ctx, btc) }
	permissions := func(c *okx.Client) (any, error) { return c.Permissions(ctx) }
	indebted := ok(`{"details":[{"ccy":"BTC","availBal":"0","frozenBal":"0","cashBal":"-0.25","liab":"-0.25"},
		{"ccy":"ETH","availBal":"3","frozenBal":"0","cashBal":"3","liab":"1"},
		{"ccy":"USDT","availBal":"5","frozenBal":"2","cashBal":"7","stgyEq":"150"}]}`)
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "a debt is listed", Call: balances, Replies: replies{balanceRoute: indebted},
			Want: `[{"asset":"BTC","available":"0","locked":"0","debt":"0.25"},{"asset":"ETH","available":"3","locked":"0","debt":"1"},
				{"asset":"USDT","available":"5","locked":"2"}]`},
		{Name: "every wallet", Call: holdings,
			Replies: replies{balanceRoute: indebted, fundsRoute: ok(`{"ccy":"BTC","availBal":"1","frozenBal":"1","bal":"2"}`)},
			Want: `[{"wallet":"bots","asset":"USDT","amount":"150"},{"wallet":"funding","asset":"BTC","amount":"2"},
				{"wallet":"trading","asset":"BTC","amount":"-0.25"},{"wallet":"trading","asset":"ETH","amount":"2"},
				{"wallet":"trading","asset":"USDT","amount":"7"}]`},
		{Name: "the market's own fee group, with a rebate", Call: fees, Replies: replies{
			dialect.Markets: ok(`{"instId":"BTC-USDT","baseCcy":"BTC","quoteCcy":"USDT","groupId":"2"}`),
			feesRoute: ok(`{"maker":"-0.5","taker":"-0.5","feeGroup":[{"groupId":"1","maker":"-0.4","taker":"-0.4"},
				{"groupId":"2","maker":"0.0001","taker":"-0.002"}]}`)},
			Want: `{"maker":"-0.0001","taker":"0.002"}`},
		{Name: "fees with no group", Call: fees, Replies: replies{feesRoute: ok(`{"maker":"-0.003","taker":"-0.004"}`)},
			Want: `{"maker":"0.003","taker":"0.004"}`},
		{Name: "recorded fees", Call: fees, Replies: replies{feesRoute: "@trade_fee"}, Want: `{"maker":"0.0008","taker":"0.001"}`},
		{Name: "permissions", Call: permissions, Replies: replies{configRoute: ok(`{"perm":"read_only,trade"}`)},
			Want: `{"read":true,"trade":true,"withdraw":false}`},
		{Name: "recorded permissions", Call: permissions, Replies: replies{configRoute: "@account_config"},
			Want: `{"read":true,"trade":true,"withdraw":true}`},
	})
}

func TestAWithdrawalSpendsTheFundingAccount(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetFunding("BTC", dec("0.5")))
		holdings, err := s.Holdings(ctx)
		require.NoError(t, err)
		funded := map[string]string{}
		for _, h := range holdings {
			funded[h.Wallet+" "+h.Asset] = h.Amount.String()
		}
		assert.Equal(t, "0.5", funded["funding BTC"])

		r := exchange.WithdrawRequest{Asset: "BTC", Address: "bc1qexample", Amount: dec("1")}
		assert.ErrorIs(t, failure(s.Withdraw(ctx, r)), exchange.ErrInsufficientFunds)
		_, err = s.Transfer(ctx, okx.TransferRequest{Asset: "BTC", Amount: dec("1"), From: okx.Trading, To: okx.Funding})
		require.NoError(t, err)
		_, err = s.Withdraw(ctx, r)
		assert.NoError(t, err)
	})
}

func TestALightningInvoiceIsSentWhole(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, ok(`{"wdId":"5"}`))
	invoice := "lnbc1" + strings.Repeat("q", 325)
	_, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Address: invoice, Amount: dec("0.01")})
	require.NoError(t, err)
	assert.Equal(t, invoice, field(m.Last(withdrawRoute), "toAddr"))
}
