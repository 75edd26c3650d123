package okx_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

const (
	coinsRoute       = get + "asset/currencies"
	addressRoute     = get + "asset/deposit-address"
	depositsRoute    = get + "asset/deposit-history"
	withdrawalsRoute = get + "asset/withdrawal-history"
	withdrawRoute    = post + "asset/withdrawal"
)

var coins = ok(
	`{"ccy":"XRP","chain":"XRP-Ripple","canDep":true,"canWd":true}`, `{"ccy":"BTC","chain":"BTC-Bitcoin","canDep":true,"canWd":true}`,
	`{"ccy":"USDT","chain":"USDT-Avalanche C-Chain","canDep":true,"fee":"0","minFee":"3","wdTickSz":"0"}`, `{"ccy":"USDT","chain":""}`,
	`{"ccy":"USDT","chain":"USDT-TRC20","canDep":true,"canWd":true,"fee":"1","minWd":"2","maxWd":"500","wdTickSz":"2"}`)

func TestAccount(t *testing.T) {
	balances := func(c *okx.Client) (any, error) { return c.Balances(ctx) }
	networks := func(c *okx.Client) (any, error) { return c.Networks(ctx, "usdt") }
	address := func(c *okx.Client) (any, error) { return c.DepositAddress(ctx, "BTC", "") }
	withdraw := func(c *okx.Client) (any, error) {
		return c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Address: "to", Amount: dec("0.1"), ClientID: "w1"})
	}
	deposits := func(c *okx.Client) (any, error) { return testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{})) }
	withdrawals := func(c *okx.Client) (any, error) { return testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{})) }
	const balanceRoute = get + "account/balance"
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "balances", Call: balances, Replies: replies{balanceRoute: ok(`{"details":[{"ccy":"B","availBal":"","availEq":"3","frozenBal":""},
			{"ccy":"A","availBal":"0","availEq":"9","frozenBal":"2"}]}`)},
			Want: `[{"asset":"A","available":"0","locked":"2"},{"asset":"B","available":"3","locked":"0"}]`},
		{Name: "an empty account", Call: balances, Replies: replies{balanceRoute: ok(`{"details":[]}`)}, Want: `[]`},
		{Name: "recorded balances", Call: balances, Replies: replies{balanceRoute: "@balance"},
			Want: `[{"asset":"BTC","available":"0.049","locked":"0"}]`},
		{Name: "recorded balances in a margin mode", Call: balances, Replies: replies{balanceRoute: "@balance_margin_mode"},
			Want: `[{"asset":"USDT","available":"28.21006347","locked":"0"}]`},

		{Name: "networks", Call: networks, Replies: replies{coinsRoute: coins},
			Want: `[{"name":"Avalanche C-Chain","id":"USDT-Avalanche C-Chain","chain":"avalanche-c","can_deposit":true,"can_withdraw":false,"fee":"0",
				"min_amount":"0","max_amount":"0","amount_step":"1"},
				{"name":"TRC20","id":"USDT-TRC20","chain":"tron","can_deposit":true,"can_withdraw":true,"fee":"1","min_amount":"2","max_amount":"500","amount_step":"0.01"}]`},
		{Name: "recorded networks", Call: networks, Replies: replies{coinsRoute: "@currencies"},
			Want: `[{"name":"TRC20","id":"USDT-TRC20","chain":"tron","can_deposit":true,"can_withdraw":true,"fee":"0.8","min_amount":"2","max_amount":"8852150","amount_step":"0.001"},
				{"name":"ERC20","id":"USDT-ERC20","chain":"ethereum","can_deposit":true,"can_withdraw":true,"fee":"8","min_amount":"2","max_amount":"8852150","amount_step":"0.001"}]`},
		{Name: "recorded networks with a fee", Replies: replies{coinsRoute: "@currencies_2026"},
			Call: func(c *okx.Client) (any, error) { return c.Networks(ctx, "BTC") },
			Want: `[{"name":"Bitcoin","id":"BTC-Bitcoin","chain":"bitcoin","can_deposit":true,"can_withdraw":true,"fee":"0.00005","no_memo":true,
				"min_amount":"0.0005","max_amount":"500","amount_step":"0.00000001"}]`},

		{Name: "the selected address of the chain", Call: address, Replies: replies{coinsRoute: coins, addressRoute: ok(
			`{"chain":"BTC-Other","addr":"a","selected":true}`, `{"chain":"BTC-Bitcoin","addr":"b","addrEx":""}`,
			`{"chain":"BTC-Bitcoin","addr":"prefix:c","selected":true,"addrEx":null}`, `{"chain":"BTC-Bitcoin","addr":"d"}`)},
			Want: `{"asset":"BTC","network":"Bitcoin","address":"prefix:c"}`},
		{Name: "recorded address", Call: address, Replies: replies{coinsRoute: coins, addressRoute: "@deposit_address"},
			Want: `{"asset":"BTC","network":"Bitcoin","address":"39XNxK1Ryqgg3Bsyn6HzoqV4Xji25pNkv6"}`},

		{Name: "recorded withdrawal", Call: withdraw, Replies: replies{coinsRoute: coins, withdrawRoute: "@withdrawal"},
			Want: `{"id":"67485","client_id":"w1","asset":"BTC","network":"Bitcoin","address":"to","amount":"0.1","status":"pending"}`},

		{Name: "deposits", Call: deposits, Replies: replies{depositsRoute: ok(
			`{"depId":"1","fromWdId":"9","ccy":"A","chain":"A-N","to":"to","txId":"tx","amt":"2","state":"0","ts":"1000"}`)},
			Want: `[{"id":"1","asset":"A","network":"N","address":"to","tx_id":"tx","amount":"2","status":"pending","raw_status":"0",
				"time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded deposits", Call: deposits, Replies: replies{depositsRoute: "@deposit_history"},
			Want: `[{"id":"88****33","asset":"USDT","network":"TRC20","address":"TN4hGjVXMzy*********9b4N1aGizqs",
				"tx_id":"fee235b3e812********857d36bb0426917f0df1802","amount":"1","status":"done","raw_status":"2","time":"2023-01-18T10:45:05Z"}]`},
		{Name: "withdrawals", Call: withdrawals, Replies: replies{withdrawalsRoute: ok(
			`{"wdId":"1","clientId":"w","ccy":"A","chain":"A-N","to":"to:007","tag":"007","amt":"2","fee":"0.5","feeCcy":"B","state":"-2","ts":"1000"}`)},
			Want: `[{"id":"1","client_id":"w","asset":"A","network":"N","address":"to","memo":"007","amount":"2",
				"fee":{"asset":"B","amount":"0.5"},"status":"canceled","raw_status":"-2","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded withdrawals", Call: withdrawals, Replies: replies{withdrawalsRoute: "@withdrawal_history"},
			Want: `[{"id":"15447421","asset":"ETH","network":"Ethereum","address":"0xa30d1fab********7CF18C7B6C579",
				"tx_id":"0x35c******b360a174d","amount":"0.029809","fee":{"asset":"ETH","amount":"0.007"},"status":"done","raw_status":"2",
				"time":"2022-06-15T00:00:00Z"}]`},
	})
}

func TestStates(t *testing.T) {
	c, m := setup(t)
	for state, want := range map[string]string{
		"2": "done done", "0": "pending pending", "1": "pending pending", "8": "pending pending", "17": "pending pending",
		"11": "failed pending", "12": "pending pending", "13": "failed pending", "14": "pending pending",
		"-1": "unknown failed", "-2": "unknown canceled", "-3": "unknown pending",
		"": "unknown unknown",
	} {
		row := ok(`{"depId":"1","wdId":"1","amt":"1","ts":"1000","state":"` + state + `"}`)
		m.Reply(depositsRoute, row)
		m.Reply(withdrawalsRoute, row)
		in, err := testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))
		require.NoError(t, err)
		out, err := testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{}))
		require.NoError(t, err)
		assert.Equal(t, want, fmt.Sprintf("%s %s", in[0].Status, out[0].Status), state)
	}
}

func TestMemo(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, ok(`{"wdId":"5"}`))
	sent, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "rExample", Memo: "0012345", Amount: dec("25"), ClientID: "w1"})
	require.NoError(t, err)
	assert.Equal(t, "5", sent.ID)
	assert.JSONEq(t, `{"ccy":"XRP","amt":"25","dest":"4","chain":"XRP-Ripple","toAddr":"rExample:0012345","clientId":"w1"}`, m.Last(withdrawRoute).Body)

	for _, memo := range []string{`"tag":"007"`, `"memo":"007"`, `"pmtId":"007"`, `"addrEx":{"other":1,"comment":"007"}`} {
		m.Reply(addressRoute, ok(`{"chain":"XRP-Ripple","addr":"r",`+memo+`}`))
		a, err := c.DepositAddress(ctx, "XRP", "")
		require.NoError(t, err)
		assert.Equal(t, exchange.Address{Asset: "XRP", Network: "Ripple", Address: "r", Memo: "007"}, a)
	}
}

func TestNetwork(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, ok(`{"wdId":"5"}`), ok(`{"wdId":"6"}`), ok(`{"wdId":"7"}`))
	m.Reply(addressRoute, ok(`{"chain":"USDT-ERC20","addr":"0x"}`, `{"chain":"USDT-TRC20","addr":"T"}`))
	withdraw := func(network string) error {
		_, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "USDT", Network: network, Address: "T", Amount: dec("9")})
		return err
	}
	for _, network := range []string{"", "SOL"} {
		for _, err := range []error{withdraw(network), failure(c.DepositAddress(ctx, "USDT", network))} {
			assert.ErrorIs(t, err, exchange.ErrInvalid)
			assert.ErrorContains(t, err, "Avalanche C-Chain or TRC20")
		}
	}
	assert.Empty(t, m.Seen(withdrawRoute))

	for network := range strings.FieldsSeq("trc20 USDT-TRC20 tron") {
		require.NoError(t, withdraw(network))
		assert.Equal(t, "USDT-TRC20", field(m.Last(withdrawRoute), "chain"))
		a, err := c.DepositAddress(ctx, "USDT", network)
		require.NoError(t, err)
		assert.Equal(t, "T", a.Address)
	}
	assert.ErrorIs(t, failure(c.DepositAddress(ctx, "USDT", "Avalanche C-Chain")), exchange.ErrNotFound, "no other chain's address")
}
