package coinbase_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	addresses    = " /v2/accounts/usdc/addresses"
	transactions = " /v2/accounts/usdc/transactions"
)

func account(id, currency, kind, available, hold string) string {
	return fmt.Sprintf(`{"uuid":%q,"currency":%q,"type":"ACCOUNT_TYPE_%s","available_balance":{"value":%q},"hold":{"value":%q}}`,
		id, currency, kind, available, hold)
}

// withUSDC has one account, on three networks.
func withUSDC(t *testing.T) (*coinbase.Client, *testkit.Mock) {
	c, m := setup(t)
	m.Reply(get+"accounts", `{"accounts":[`+account("usdc", "USDC", "CRYPTO", "100", "0")+`]}`)
	m.Reply("GET /currencies", `[{"id":"USDC","supported_networks":[{"id":"solana","status":"online"},`+
		`{"id":"eosio","status":"online"},{"id":"tron","status":"delisted"}]}]`)
	m.Reply("GET"+addresses, `{"data":[]}`)
	return c, m
}

func TestAccountsAndTransfers(t *testing.T) {
	several := replies{get + "accounts": `{"accounts":[` + account("a", "BTC", "CRYPTO", "1", "0.5") + "," +
		account("b", "BTC", "CRYPTO", "2", "") + "," + account("c", "BTC", "VAULT", "40", "0") + "]}"}
	fields := pick(func(t exchange.Transfer) []any { return []any{t.Asset, t.Amount, t.Fee, t.Status, t.Network, t.Time} })
	deposits := func(c *coinbase.Client) (any, error) {
		return fields(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{})))
	}
	withdrawals := func(c *coinbase.Client) (any, error) {
		return fields(testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{})))
	}
	sent := func(id, feeAsset string) string {
		return `{"id":"` + id + `","type":"send","status":"waiting_for_clearing","created_at":"2026-01-02T03:04:05Z",` +
			`"amount":{"amount":"-11","currency":"USDC"},"network":{"transaction_fee":{"amount":"1","currency":"` + feeAsset + `"}}}`
	}
	testkit.RunDecodings(t, "coinbase", withUSDC, []decoding{
		{
			Name: "orders cannot spend a vault", Replies: several, Want: `[{"asset":"BTC","available":"3","locked":"0.5"}]`,
			Call: func(c *coinbase.Client) (any, error) { return c.Balances(ctx) },
		},
		{
			Name: "a vault is held", Replies: several, Call: func(c *coinbase.Client) (any, error) { return c.Holdings(ctx) },
			Want: `[{"wallet":"trading","asset":"BTC","amount":"3.5"},{"wallet":"vault","asset":"BTC","amount":"40"}]`,
		},
		{
			Name: "networks", Want: `[["solana","solana",true],["eosio","",true],["tron","tron",false]]`,
			Call: func(c *coinbase.Client) (any, error) {
				return pick(func(n exchange.Network) []any { return []any{n.Name, n.Chain, n.CanWithdraw} })(c.Networks(ctx, "usdc"))
			},
		},
		{
			Name: "only a fee in the same coin is part of the debit", Call: withdrawals,
			Replies: replies{"GET" + transactions: `{"data":[` + sent("1", "USDC") + "," + sent("2", "SOL") + "]}"},
			Want: `[["USDC","10",{"asset":"USDC","amount":"1"},"pending","","2026-01-02T03:04:05Z"],
				["USDC","11",{"asset":"SOL","amount":"1"},"pending","","2026-01-02T03:04:05Z"]]`,
		},
		{
			Name: "recorded empty account", Replies: replies{get + "accounts": "@accounts"}, Want: `[]`,
			Call: func(c *coinbase.Client) (any, error) { return c.Balances(ctx) },
		},
		{
			Name: "recorded fees", Replies: replies{get + "transaction_summary": "@transaction_summary"},
			Call: func(c *coinbase.Client) (any, error) { return c.TradingFees(ctx, btc) }, Want: `{"maker":"0.006","taker":"0.012"}`,
		},
		{
			Name: "recorded permissions", Replies: replies{get + "key_permissions": "@key_permissions"},
			Call: func(c *coinbase.Client) (any, error) { return c.Permissions(ctx) }, Want: `{"read":true,"trade":true,"withdraw":true}`,
		},
		{
			Name: "recorded address", Replies: replies{"GET" + addresses: "@v2_addresses"},
			Call: func(c *coinbase.Client) (any, error) { return c.DepositAddress(ctx, "USDC", "solana") },
			Want: `{"asset":"USDC","network":"solana","address":"5xjPKeAXpnhA2kHyinvdVeui6RXVdEa3B2J3SCAwiKnk"}`,
		},
		{
			Name: "recorded new address", Replies: replies{"POST" + addresses: "@v2_create_address"},
			Call: func(c *coinbase.Client) (any, error) { return c.DepositAddress(ctx, "USDC", "eosio") },
			Want: `{"asset":"USDC","network":"eosio","address":"coinbasebase","memo":"287594668"}`,
		},
		{
			Name: "recorded transactions", Replies: replies{"GET" + transactions: "@v2_transactions"}, Call: withdrawals,
			Want: `[["BTC","0.001",{"asset":"","amount":"0"},"done","","2015-03-11T20:13:35Z"]]`,
		},
	})

	t.Run("recorded rows", func(t *testing.T) {
		c, m := withUSDC(t)
		var send struct{ Data json.RawMessage }
		require.NoError(t, json.Unmarshal([]byte(testkit.Sample(t, "coinbase", "v2_send")), &send))
		m.Reply("GET"+transactions, `{"data":[`+testkit.Sample(t, "coinbase", "v2_transaction_send")+","+string(send.Data)+"]}")
		in, err := deposits(c)
		require.NoError(t, err)
		out, err := withdrawals(c)
		require.NoError(t, err)
		testkit.RequireJSON(t, `[[["BTC","0.000142",{"asset":"","amount":"0"},"done","solana","2024-03-29T15:48:30Z"]],
			[["USDC","10",{"asset":"USDC","amount":"4.008308"},"pending","","2024-01-12T01:27:31Z"]]]`, []any{in, out})
	})
}

func TestAnAddressOnAnotherNetworkIsNeverGiven(t *testing.T) {
	c, m := withUSDC(t)
	const onEthereum = `{"id":"1","address":"0xabc","network":"ethereum"}`
	m.Reply("GET"+addresses, `{"data":[`+onEthereum+`]}`)
	m.Fail("POST"+addresses, 201, `{"data":`+onEthereum+`}`)
	address, err := c.DepositAddress(ctx, "USDC", "solana")
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.Zero(t, address)
}

func TestAWithdrawalsClientID(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		r := exchange.WithdrawRequest{Asset: "BTC", Address: "alice@example.com", Amount: dec("0.01")}
		assert.ErrorContains(t, failure(s.Withdraw(ctx, r)), "e-mail address")
		r.Address, r.ClientID = "bc1qexample", "payout1"
		assert.ErrorContains(t, failure(s.Withdraw(ctx, r)), "use a UUID")
		assert.Empty(t, s.behind.Withdrawals())

		r.ClientID = ""
		sent, err := s.Withdraw(ctx, r)
		require.NoError(t, err)
		r.ClientID = sent.ClientID
		assert.ErrorIs(t, failure(s.Withdraw(ctx, r)), exchange.ErrOutcomeUnknown, "the earlier one is not reported as new")
		larger := r
		larger.Amount = dec("0.02")
		assert.ErrorIs(t, failure(open(t, s.cfg).Withdraw(ctx, larger)), exchange.ErrOutcomeUnknown, "nor on other terms")
		time.Sleep(time.Minute)
		assert.ErrorIs(t, failure(open(t, s.cfg).Withdraw(ctx, r)), exchange.ErrOutcomeUnknown, "nor in another process")
		assert.Len(t, s.behind.Withdrawals(), 1)
	})
}

func TestDepositsAreFoundInEveryAccountBehindPagesOfTrades(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		for i := range 260 { // more accounts than one page holds
			require.NoError(t, s.behind.SetBalance(fmt.Sprint("COIN", i), dec("1")))
		}
		want := []string{"COIN259", "BTC", "USDT", "BTC"}
		for _, asset := range want {
			require.NoError(t, s.behind.Deposit(asset, dec("1")))
			time.Sleep(time.Second)
		}
		o, err := s.PlaceOrder(ctx, buy("1", "50000"))
		require.NoError(t, err)
		for range 450 {
			require.NoError(t, s.behind.Fill(o.ID, dec("0.001")))
		}

		var got []string
		for deposit, err := range s.Deposits(ctx, exchange.TransferQuery{}) {
			require.NoError(t, err)
			got = append(got, deposit.Asset)
		}
		assert.Equal(t, want, got)
	})
}
