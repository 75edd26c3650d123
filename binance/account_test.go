package binance_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	coinsRoute    = "GET " + wallet + "config/getall"
	addressRoute  = "GET " + wallet + "deposit/address"
	withdrawRoute = "POST " + wallet + "withdraw/apply"
	depositsRoute = "GET " + wallet + "deposit/hisrec"
	historyRoute  = "GET " + wallet + "withdraw/history"

	open  = `"depositEnable":true,"withdrawEnable":true`
	coins = `[{"coin":"ODD","networkList":7},
		{"coin":"XRP","networkList":[{"network":"XRP",` + open + `,"withdrawFee":"0.2","memoRegex":"^[0-9]+$"}]},
		{"coin":"FREE","networkList":[{"network":"FREE",` + open + `}]},
		{"coin":"USDT","networkList":[{"network":""},
			{"network":"ETH",` + open + `,"withdrawFee":"4.005","withdrawMin":"4","withdrawIntegerMultiple":"0.01"},
			{"network":"TRX",` + open + `,"withdrawFee":"1","withdrawMin":"10","withdrawMax":"500","withdrawIntegerMultiple":"0.01","memoRegex":""}]}]`
)

func TestAccount(t *testing.T) {
	balances := func(c *binance.Client) (any, error) { return c.Balances(ctx) }
	networks := func(asset string) func(*binance.Client) (any, error) {
		return func(c *binance.Client) (any, error) { return c.Networks(ctx, asset) }
	}
	address := func(asset string) func(*binance.Client) (any, error) {
		return func(c *binance.Client) (any, error) { return c.DepositAddress(ctx, asset, asset) }
	}
	withdraw := func(c *binance.Client) (any, error) {
		return c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "r", Amount: dec("25"), ClientID: "w-1"})
	}
	deposits := func(c *binance.Client) (any, error) {
		return testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))
	}
	withdrawals := func(c *binance.Client) (any, error) {
		return testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{}))
	}
	const sent = `"client_id":"w-1","asset":"XRP","network":"XRP","address":"r","amount":"25","fee":{"asset":"XRP","amount":"0.2"},"status":"pending"}`
	testkit.RunDecodings(t, "binance", setup, []decoding{
		{Name: "balances", Call: balances, Replies: replies{"GET /api/v3/account": `{"balances":[{"asset":"B","free":"0","locked":"0"},
			{"asset":"A","free":"12345678901234567890.123456789","locked":"2"}]}`},
			Want: `[{"asset":"A","available":"12345678901234567890.123456789","locked":"2"}]`},
		{Name: "an empty account", Call: balances, Replies: replies{"GET /api/v3/account": `{"balances":[]}`}, Want: `[]`},
		{Name: "recorded balances", Call: balances, Replies: replies{"GET /api/v3/account": "@account"},
			Want: `[{"asset":"BTC","available":"4723846.89208129","locked":"0"},{"asset":"LTC","available":"4763368.68006011","locked":"0"}]`},

		{Name: "limits are on what arrives", Call: networks("usdt"), Replies: replies{coinsRoute: coins},
			Want: `[{"name":"ETH","id":"ETH","chain":"ethereum","can_deposit":true,"can_withdraw":true,"fee":"4.005","min_amount":"0","max_amount":"0","amount_step":"0"},
				{"name":"TRX","id":"TRX","chain":"tron","can_deposit":true,"can_withdraw":true,"no_memo":true,"fee":"1","min_amount":"9","max_amount":"499",
				"amount_step":"0.01"}]`},
		{Name: "recorded networks", Call: networks("BTC"), Replies: replies{coinsRoute: "@coins"},
			Want: `[{"name":"BNB","id":"BNB","can_deposit":false,"can_withdraw":false,"fee":"0.0000022","min_amount":"0.0000022",
				"max_amount":"9999999999.99999779","amount_step":"0.00000001"},
				{"name":"BTC","id":"BTC","chain":"bitcoin","can_deposit":true,"can_withdraw":true,"no_memo":true,"fee":"0.0005","min_amount":"0.0005",
				"max_amount":"749.9995","amount_step":"0.00000001"}]`},

		{Name: "an address with a memo", Call: address("XRP"), Replies: replies{coinsRoute: coins, addressRoute: `{"address":"r","tag":"007"}`},
			Want: `{"asset":"XRP","network":"XRP","address":"r","memo":"007"}`},
		{Name: "recorded address", Call: address("BTC"), Replies: replies{coinsRoute: "@coins", addressRoute: "@deposit_address"},
			Want: `{"asset":"BTC","network":"BTC","address":"1HPn8Rx2y6nNSfagQBKy27GB99Vbzg89wv"}`},

		{Name: "a withdrawal", Call: withdraw, Replies: replies{coinsRoute: coins, withdrawRoute: `{"id":"abc"}`}, Want: `{"id":"abc",` + sent},
		{Name: "recorded withdrawal", Call: withdraw, Replies: replies{coinsRoute: coins, withdrawRoute: "@withdraw"},
			Want: `{"id":"7213fea8e94b4a5593d507237e5a555b",` + sent},

		{Name: "deposits", Call: deposits, Replies: replies{depositsRoute: `[{"id":"1","amount":"2","coin":"A","network":"N","status":1,
			"address":"to","addressTag":"007","txId":"tx","insertTime":1700000000001}]`},
			Want: `[{"id":"1","asset":"A","network":"N","address":"to","memo":"007","tx_id":"tx","amount":"2","status":"done",
				"raw_status":"1","time":"2023-11-14T22:13:20.001Z"}]`},
		{Name: "recorded deposits", Call: deposits, Replies: replies{depositsRoute: "@deposit_history"},
			Want: `[{"id":"769754833590042625","asset":"IOTA","network":"IOTA","amount":"0.5","status":"done","raw_status":"1",
				"address":"SIZ9VLMHWATXKV99LH99CIGFJFUMLEHGWVZVNNZXRJJVWBPHYWPPBOSDORZ9EQSHCZAMPVAPGFYQAUUV9DROOXJLNW",
				"tx_id":"ESBFVQUTPIWQNJSPXFNHNYHSQNTGKRVKPRABQWTAXCDWOAKDKYWPTVG9BGXNVNKTLEJGESAVXIKIZ9999","time":"2020-09-09T02:54:42Z"},
				{"id":"769800519366885376","asset":"BNB","network":"BNB","amount":"0.001","status":"pending","raw_status":"0",
				"address":"bnb136ns6lfw4zs5hg4n85vdthaad7hq5m4gtkgf23","memo":"101764890",
				"tx_id":"98A3EA560C6B3336D348B6C83F0F95ECE4F1F5919E94BD006E5BF3BF264FACFC","time":"2022-08-26T05:52:26Z"}]`},
		{Name: "withdrawals", Call: withdrawals, Replies: replies{historyRoute: `[{"id":"1","amount":"2","transactionFee":"0.5","coin":"A",
			"status":1,"withdrawOrderId":"w","applyTime":"2024-02-29 23:59:58"}]`},
			Want: `[{"id":"1","client_id":"w","asset":"A","amount":"2","fee":{"asset":"A","amount":"0.5"},"status":"canceled",
				"raw_status":"1","time":"2024-02-29T23:59:58Z"}]`},
		{Name: "recorded withdrawals", Call: withdrawals, Replies: replies{historyRoute: "@withdraw_history"},
			Want: `[{"id":"156ec387f49b41df8724fa744fa82719","asset":"BTC","network":"BTC","address":"1FZdVHtiBqMrWdjPyRPULCUceZPJ2WLCsB",
				"tx_id":"60fd9007ebfddc753455f95fafa808c4302c836e4d1eebc5a132c36c1d8ac354","amount":"0.0015",
				"fee":{"asset":"BTC","amount":"0.004"},"status":"done","raw_status":"6","time":"2019-09-24T12:43:45Z"},
				{"id":"b6ae22b3aa844210a7041aee7589627c","client_id":"WITHDRAWtest123","asset":"USDT","network":"ETH",
				"address":"0x94df8b352de7f46f64b01d3666bf6e936e44ce60","tx_id":"0xb5ef8c13b968a406cc62a93a8bd80f9e9a906ef1b3fcf20a2e48573c17659268",
				"amount":"8.91","fee":{"asset":"USDT","amount":"0.004"},"status":"done","raw_status":"6","time":"2019-10-12T11:12:02Z"}]`},
	})
}

func TestTransferStatuses(t *testing.T) {
	c, m := setup(t)
	var rows []string
	for status := range 10 {
		rows = append(rows, fmt.Sprintf(`{"id":"%d","status":%[1]d,"amount":"1","insertTime":%d}`, status, monday.UnixMilli()))
	}
	m.Reply(depositsRoute, list(rows))
	m.Reply(historyRoute, list(rows))
	statuses := func(transfers []exchange.Transfer, err error) (all string) {
		require.NoError(t, err)
		for _, transfer := range transfers {
			all += string(transfer.Status) + " "
		}
		return all
	}
	q := exchange.TransferQuery{Since: monday, Until: monday.Add(time.Hour)}
	assert.Equal(t, "pending done failed unknown unknown unknown pending failed pending unknown ", statuses(testkit.Collect(c.Deposits(ctx, q))))
	assert.Equal(t, "pending canceled pending failed pending failed done unknown unknown unknown ", statuses(testkit.Collect(c.Withdrawals(ctx, q))))
}

func TestMemo(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, `{"id":"abc"}`)
	r := exchange.WithdrawRequest{Asset: "XRP", Address: "rExample", Memo: "0012345", Amount: dec("25"), ClientID: "w-1"}
	_, err := c.Withdraw(ctx, r)
	require.NoError(t, err)
	assert.Equal(t, "coin=XRP&network=XRP&address=rExample&addressTag=0012345&amount=25.2&withdrawOrderId=w-1&walletType=0&recvWindow=5000",
		terms(m.Last(withdrawRoute)))

	r.Asset, r.Network = "USDT", "TRX"
	assert.ErrorIs(t, failure(c.Withdraw(ctx, r)), errors.ErrUnsupported)
	assert.Len(t, m.Seen(withdrawRoute), 1)
}

func TestNetwork(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	m.Reply(withdrawRoute, `{"id":"abc"}`)
	m.Reply(addressRoute, `{"address":"T"}`)
	for network, complaint := range map[string]string{"trx": "", "SOL": "no network", "": "ETH or TRX"} {
		_, withdrawal := c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "USDT", Network: network, Address: "T", Amount: dec("9")})
		_, address := c.DepositAddress(ctx, "USDT", network)
		for _, err := range []error{withdrawal, address} {
			if complaint == "" {
				assert.NoError(t, err)
			} else if assert.ErrorIs(t, err, exchange.ErrInvalid) {
				assert.ErrorContains(t, err, complaint)
			}
		}
	}
	for _, route := range []string{withdrawRoute, addressRoute} {
		require.Len(t, m.Seen(route), 1)
		assert.Contains(t, terms(m.Last(route)), "&network=TRX&")
	}
	assert.Equal(t, "10", posted(m.Last(withdrawRoute), "amount"), "the least that can arrive is Binance's minimum")
}

func TestNothingIsWithdrawnAtAnUnknownFee(t *testing.T) {
	c, m := setup(t)
	m.Reply(coinsRoute, coins)
	e := failure(c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "FREE", Address: "a", Amount: dec("1")}))
	assert.ErrorIs(t, e, exchange.ErrBadResponse)
	assert.Empty(t, m.Seen(withdrawRoute))
}

func TestTheWholeAccount(t *testing.T) {
	const (
		accountRoute, fundingRoute = "GET /api/v3/account", "POST /sapi/v1/asset/get-funding-asset"
		feesRoute, keyRoute        = "GET /api/v3/account/commission", "GET /sapi/v1/account/apiRestrictions"
		account                    = `{"balances":[{"asset":"USDT","free":"1","locked":"2"},{"asset":"LDO","free":"3","locked":"0"},
			{"asset":"LDUSDT","free":"4","locked":"0"},{"asset":"LDLDO","free":"5","locked":"0"},{"asset":"LDS","free":"6","locked":"0"}]}`
	)
	balances := func(c *binance.Client) (any, error) { return c.Balances(ctx) }
	holdings := func(c *binance.Client) (any, error) { return c.Holdings(ctx) }
	fees := func(c *binance.Client) (any, error) { return c.TradingFees(ctx, btc) }
	permissions := func(c *binance.Client) (any, error) { return c.Permissions(ctx) }
	testkit.RunDecodings(t, "binance", setup, []decoding{
		{Name: "Earn's receipts cannot be spent", Call: balances, Replies: replies{accountRoute: account},
			Want: `[{"asset":"LDO","available":"3","locked":"0"},{"asset":"USDT","available":"1","locked":"2"}]`},
		{Name: "a listed coin is no receipt", Replies: replies{
			accountRoute:    `{"balances":[{"asset":"LDNEW","free":"1","locked":"0"}]}`,
			dialect.Markets: dialect.List(testkit.Listing{Base: "LDNEW", Quote: "USDT", PriceStep: "1"}),
		}, Call: func(c *binance.Client) (any, error) {
			_, _ = c.Markets(ctx)
			return c.Balances(ctx)
		}, Want: `[{"asset":"LDNEW","available":"1","locked":"0"}]`},
		{Name: "holdings", Call: holdings,
			Replies: replies{accountRoute: account, fundingRoute: `[{"asset":"BTC","free":"1","locked":"2","freeze":"4","withdrawing":"8"}]`},
			Want: `[{"wallet":"earn","asset":"LDO","amount":"5"},{"wallet":"earn","asset":"S","amount":"6"},
				{"wallet":"earn","asset":"USDT","amount":"4"},{"wallet":"funding","asset":"BTC","amount":"7"},
				{"wallet":"trading","asset":"LDO","amount":"3"},{"wallet":"trading","asset":"USDT","amount":"3"}]`},
		{Name: "recorded funding wallet", Call: holdings, Replies: replies{accountRoute: `{"balances":[]}`, fundingRoute: "@funding_assets"},
			Want: `[{"wallet":"funding","asset":"USDT","amount":"1"}]`},
		{Name: "fees", Call: fees, Replies: replies{feesRoute: `{"symbol":"BTCUSDT","standardCommission":{"maker":"-0.0001","taker":"0.001"},
			"taxCommission":{"maker":"0","taker":"0","buyer":"0.00002","seller":"0.00001"}}`}, Want: `{"maker":"-0.00008","taker":"0.00102"}`},
		{Name: "recorded fees", Call: fees, Replies: replies{feesRoute: "@commission"}, Want: `{"maker":"0.05000278","taker":"0.0600029"}`},
		{Name: "permissions", Call: permissions,
			Replies: replies{keyRoute: `{"enableReading":true,"enableSpotAndMarginTrading":true,"enableWithdrawals":false}`},
			Want:    `{"read":true,"trade":true,"withdraw":false}`},
		{Name: "recorded permissions", Call: permissions, Replies: replies{keyRoute: "@api_restrictions"},
			Want: `{"read":true,"trade":false,"withdraw":false}`},
		{Name: "recorded networks of 2026", Replies: replies{coinsRoute: "@coins_2026"},
			Call: func(c *binance.Client) (any, error) { return c.Networks(ctx, "1MBABYDOGE") },
			Want: `[{"name":"BSC","id":"BSC","chain":"bsc","can_deposit":true,"can_withdraw":true,"no_memo":true,"fee":"10",
				"min_amount":"10","max_amount":"9999999989","amount_step":"0.01"}]`},
	})

	c, m := setup(t)
	m.Reply(keyRoute, `{"enableReading":true}`)
	assert.ErrorIs(t, failure(c.Permissions(ctx)), exchange.ErrBadResponse)
	m.Reply(accountRoute, `{"balances":[{"asset":"A","free":"1","locked":"0"},{"asset":"LDB","free":"1"}]}`)
	assert.ErrorIs(t, failure(c.Balances(ctx)), exchange.ErrBadResponse, "every row is checked")
}

func TestBinanceUSHasItsOwnCallForFees(t *testing.T) {
	c, m := onSite(t, "https://api.binance.us")
	m.Reply("GET /sapi/v1/asset/query/trading-fee", `[{"symbol":"BTCUSDT","makerCommission":"0","takerCommission":"0.0001"}]`)
	rates, err := c.TradingFees(ctx, btc)
	require.NoError(t, err)
	testkit.RequireJSON(t, `{"maker":"0","taker":"0.0001"}`, rates)
	assert.ErrorIs(t, failure(c.TradingFees(ctx, "BNB/BTC")), exchange.ErrBadResponse)

	m.Reply("GET /sapi/v1/asset/query/trading-fee", strings.Replace(testkit.Sample(t, "binance", "trade_fee"), "ADABNB", "BTCUSDT", 1))
	rates, err = c.TradingFees(ctx, btc)
	require.NoError(t, err)
	testkit.RequireJSON(t, `{"maker":"0.001","taker":"0.001"}`, rates)
}

func TestALightningInvoiceIsSentWhole(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	invoice := "lnbc" + strings.Repeat("q", 326)
	_, err := s.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Network: "bitcoin", Address: invoice, Amount: dec("0.01")})
	require.NoError(t, err)
	assert.Equal(t, invoice, s.behind.Withdrawals()[0].Address)
}
