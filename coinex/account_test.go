package coinex_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func setupFunding(t *testing.T) (*coinex.Client, *testkit.Mock) {
	c, m := setup(t)
	const open = `"can_deposit":true,"can_withdraw":true`
	m.Reply("GET /v1/common/asset/config", ok(`{
		"USDT-ERC20":{"asset":"USDT","chain":"ERC20",`+open+`},
		"USDT-TRC20":{"asset":"USDT","chain":"TRC20","withdrawal_precision":2,"withdraw_least_amount":"5",`+open+`},
		"XRP":{"asset":"XRP","chain":"XRP",`+open+`},"BCH":{"asset":"BCH","chain":"",`+open+`},"OLD":{"asset":"OLD"}}`))
	return c, m
}

func TestAccount(t *testing.T) {
	balances := func(c *coinex.Client) (any, error) { return c.Balances(ctx) }
	address := func(asset string) func(*coinex.Client) (any, error) {
		return func(c *coinex.Client) (any, error) { return c.DepositAddress(ctx, asset, "") }
	}
	deposits := func(c *coinex.Client) (any, error) { return testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{})) }
	testkit.RunDecodings(t, "coinex", setupFunding, []decoding{
		{Name: "balances", Call: balances, Replies: replies{"GET /v1/balance/info": ok(
			`{"B":{"available":"0","frozen":"0.000000000000000000000001"},"A":{"available":"0","frozen":"0"}}`)},
			Want: `[{"asset":"B","available":"0","locked":"0.000000000000000000000001"}]`},
		{Name: "recorded balances", Call: balances, Replies: replies{"GET /v1/balance/info": "@balance_info"},
			Want: `[{"asset":"BCH","available":"13.60109","locked":"0"},{"asset":"BTC","available":"32590.16","locked":"7000"},
				{"asset":"ETH","available":"5.06","locked":"0"}]`},
		{Name: "recorded networks", Replies: replies{"GET /v1/common/asset/config": "@asset_config"},
			Call: func(c *coinex.Client) (any, error) { return c.Networks(ctx, "usdt") },
			Want: `[{"name":"ERC20","id":"USDT-ERC20","chain":"ethereum","can_deposit":true,"can_withdraw":true,"fee":"4.9","min_amount":"4.9",
				"max_amount":"0","amount_step":"0.000001"}]`},

		{Name: "an address with a memo", Call: address("XRP"), Replies: replies{"GET /v1/balance/deposit/address/XRP": ok(`{"coin_address":"rA:007"}`)},
			Want: `{"asset":"XRP","network":"XRP","address":"rA","memo":"007"}`},
		{Name: "an address with a scheme", Call: address("BCH"), Replies: replies{"GET /v1/balance/deposit/address/BCH": ok(`{"coin_address":"bitcoincash:qq"}`)},
			Want: `{"asset":"BCH","network":"BCH","address":"bitcoincash:qq"}`},
		{Name: "an address with an unlisted scheme", Call: address("BCH"),
			Replies: replies{"GET /v1/balance/deposit/address/BCH": ok(`{"coin_address":"k:0123456789abcdef0123456789abcdef01234567"}`)},
			Want:    `{"asset":"BCH","network":"BCH","address":"k:0123456789abcdef0123456789abcdef01234567"}`},
		{Name: "recorded address", Call: address("XRP"), Replies: replies{"GET /v1/balance/deposit/address/XRP": "@deposit_address"},
			Want: `{"asset":"XRP","network":"XRP","address":"0xe2a7a56c420a6fd754b51199b3777d02016ca2ae"}`},

		{Name: "deposits as a bare array", Call: deposits, Replies: replies{"GET /v1/balance/coin/deposit": ok(
			`[{"coin_deposit_id":1,"coin_type":"XRP","coin_address":"rA:7","actual_amount":"2","status":"odd","create_time":1}]`)},
			Want: `[{"id":"1","asset":"XRP","address":"rA","memo":"7","amount":"2","status":"unknown","raw_status":"odd","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded deposits", Call: deposits, Replies: replies{"GET /v1/balance/coin/deposit": "@deposit_history"},
			Want: `[{"id":"32555985","asset":"USDT","network":"BSC","address":"0xe7a3831c56836f466b6a6268cff4fc852cf4b738",
				"tx_id":"0x57f1c92cc10b48316e2bf5faf230694fec2174e7744c1562a9a88b9c1e585f56","amount":"12.71","status":"done",
				"raw_status":"finish","time":"2023-01-10T04:38:15Z"}]`},
		{Name: "recorded withdrawals", Replies: replies{"GET /v1/balance/coin/withdraw": "@withdraw_history"},
			Call: func(c *coinex.Client) (any, error) {
				return testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{Asset: "ltc"}))
			},
			Want: `[{"id":"20076836","asset":"LTC","address":"MBhJcc3r5b3insc7QxyvEPtf31NqUdJpAb","amount":"0.029",
				"tx_id":"a0aa082132619b8a499b87e7d5bc3c508e0227104f5202ae26b695bb4cb7fbf9","fee":{"asset":"LTC","amount":"0.001"},
				"status":"done","raw_status":"finish","time":"2023-01-10T04:42:56Z"}]`},
		{Name: "recorded withdrawal", Replies: replies{"POST /v1/balance/coin/withdraw": "@withdraw"},
			Call: func(c *coinex.Client) (any, error) {
				return c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BCH", Address: "1A", Amount: dec("1")})
			},
			Want: `{"id":"206","asset":"BCH","network":"BCH","address":"1A","amount":"1","fee":{"asset":"BCH","amount":"0"},
				"status":"pending","raw_status":"audit","time":"2018-04-20T12:44:57Z"}`},
	})
}

const withdrawRoute = "POST /v1/balance/coin/withdraw"

func TestAMemoTravelsInTheAddressAndIsSignedUnescaped(t *testing.T) {
	c, m := setupFunding(t)
	m.Reply(withdrawRoute, ok(`{"coin_withdraw_id":1,"actual_amount":"25"}`))
	_, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "rExample", Memo: "0012345", Amount: dec("25")})
	require.NoError(t, err)
	var sent struct{ Tonce json.Number }
	require.NoError(t, json.Unmarshal([]byte(m.Last(withdrawRoute).Body), &sent))
	assert.Equal(t, digest("access_id=mock-key-0123&actual_amount=25&coin_address=rExample:0012345&coin_type=XRP&tonce="+
		sent.Tonce.String()+"&transfer_method=onchain&secret_key=mock-secret-4567"), m.Last(withdrawRoute).Header.Get("Authorization"))
}

func TestTheNamedNetworkIsUsedAndNoOther(t *testing.T) {
	c, m := setupFunding(t)
	m.Reply(withdrawRoute, ok(`{"coin_withdraw_id":1,"actual_amount":"25"}`))
	withdraw := func(asset, network, amount string) error {
		_, err := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: asset, Network: network, Address: "T1", Amount: dec(amount)})
		return err
	}
	assert.ErrorContains(t, withdraw("USDT", "", "25"), "ERC20 or TRC20")
	assert.ErrorContains(t, withdraw("USDT", "SOL", "25"), `no network "SOL"`)
	assert.ErrorContains(t, withdraw("USDT", "TRC20", "4"), "use 5 or more")
	assert.ErrorContains(t, withdraw("USDT", "TRC20", "25.001"), "use 25 or 25.01")
	assert.ErrorContains(t, withdraw("NOPE", "", "25"), "check its spelling")
	assert.ErrorContains(t, withdraw("OLD", "", "25"), "suspended")
	assert.Empty(t, m.Seen(withdrawRoute))

	require.NoError(t, withdraw("USDT", "trc20", "25"))
	assert.Contains(t, m.Last(withdrawRoute).Body, `"smart_contract_name":"TRC20"`)
}
