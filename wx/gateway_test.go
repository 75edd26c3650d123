package wx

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

const (
	depositTermsRoute    = "GET /v1/deposit/currencies"
	withdrawalTermsRoute = "GET /v1/withdraw/currencies"
	movementsRoute       = "GET /v1/movements"
	proxyRoute           = "GET /v1/withdraw/addresses/USDT/0xabc/BSC"
)

func gatewayPage(items ...string) string {
	return `{"page_info":{"has_next_page":false},"items":` + array(items...) + `}`
}

func gatewayPageBefore(cursor string, items ...string) string {
	return `{"page_info":{"has_next_page":true,"last_cursor":"` + cursor + `"},"items":` + array(items...) + `}`
}

// termsOf charges 1 and then 3 %. Its extra members replace the usual ones.
func termsOf(currency, platform, asset, extra string) string {
	return fmt.Sprintf(`{"id":%q,"platform_id":%q,"waves_asset_id":%q,"decimals":18,"status":"active",
		"allowed_amount":{"min":5,"max":1001},"fees":{"flat":1,"rate":0.03}%s}`, currency, platform, asset, extra)
}

func addressesOf(kind, terms, address string) string {
	return fmt.Sprintf(`{"currency":%s,"%s_addresses":[%q]}`, terms, kind, address)
}

// newGatewayRig carries USDT on ETH and BSC.
func newGatewayRig(t *testing.T, changes ...func(*exchange.Config)) rig {
	r := newRigWith(t, func(cfg *exchange.Config) {
		for _, change := range changes {
			change(cfg)
		}
	})
	eth, bsc := termsOf("USDT", "ETH", usdt, ""), termsOf("USDT", "BSC", usdt, "")
	r.Reply(depositTermsRoute, gatewayPage(eth, bsc))
	r.Reply(withdrawalTermsRoute, gatewayPage(eth, bsc))
	r.Reply(proxyRoute, addressesOf("proxy", bsc, otherAddress))
	r.Handle(broadcastRoute, acceptTransfer)
	return r
}

func movement(id, direction string, at time.Time, extra string) string {
	from, to := "BSC", waves
	if direction == withdrawal {
		from, to = to, from
	}
	return fmt.Sprintf(`{"id":%q,"direction":%q,"status":"confirmed","source_platform_id":%q,"destination_platform_id":%q,
		"currency_id":"USDT","amount":10,"fee":0.5,"created_at":%q,"recipient_address":"there"%s}`, id, direction, from, to, at.Format(time.RFC3339), extra)
}

func TestGateway(t *testing.T) {
	setup := func(t *testing.T) (*Client, *testkit.Mock) {
		r := newGatewayRig(t)
		return r.Client, r.Mock
	}
	networks := func(asset string) func(*Client) (any, error) {
		return func(c *Client) (any, error) { return c.Networks(ctx, asset) }
	}
	deposits := func(asset string) func(*Client) (any, error) {
		return func(c *Client) (any, error) {
			return testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{Asset: asset}))
		}
	}
	chain := func(fee, step string) string {
		return `{"name":"WAVES","id":"WAVES","chain":"waves","internal":true,"can_deposit":true,"can_withdraw":true,"no_memo":true,"fee":` + fee +
			`,"min_amount":"0","max_amount":"0","amount_step":"` + step + `"}`
	}
	const transactions = `,"transactions":[{"transaction_id":"on-waves","platform_id":"WAVES"},{"transaction_id":"0x1","platform_id":"BSC"}]`
	both := replies{movementsRoute: gatewayPage(movement("w", withdrawal, epoch, transactions), movement("d", deposit, epoch, transactions+`,"status":"new"`))}
	moved := func(id, asset, status string) string {
		return fmt.Sprintf(`[{"id":%q,"asset":%q,"network":"BSC","address":"there","tx_id":"0x1","amount":"10",
			"fee":{"asset":%[2]q,"amount":"0.5"},"time":"2026-03-02T10:20:00Z",%s}]`, id, asset, status)
	}
	const recordedBTC, recordedERGO = "8LQW8f7P5d5PZM7GtZEBgaqRPGSzS3DfPuiXrURJ4AJS", "5dJj4Hn9t2Ve3tRpNGirUHy4yBK6qdJRAJYV21yPPuGz"
	testkit.RunDecodings(t, "wx", setup, []decoding{
		{Name: "networks by id", Call: networks(usdt), Replies: replies{
			depositTermsRoute:    gatewayPage(termsOf("USDT", "TRX", usdt, ""), termsOf("USDT", "ETH", usdt, `,"status":"inactive"`)),
			withdrawalTermsRoute: gatewayPage(termsOf("USDT", "ETH", usdt, `,"decimals":2`), termsOf("BTC", "BTC", btc, ""), `{}`)},
			Want: array(chain("null", "0.000001"),
				`{"name":"ETH","id":"ETH","chain":"ethereum","can_deposit":false,"can_withdraw":true,"no_memo":true,"fee":"1","min_amount":"5","max_amount":"970","amount_step":"0.01"}`,
				`{"name":"TRX","id":"TRX","chain":"tron","can_deposit":true,"can_withdraw":false,"no_memo":true,"fee":null,"min_amount":"0","max_amount":"0","amount_step":"0"}`)},
		{Name: "the coin", Call: networks("waves"), Want: array(chain(`"0.001"`, "0.00000001"))},
		{Name: "a token that nobody lists", Call: networks(spam), Replies: replies{"GET /assets/details/" + spam: `{"decimals":0}`}, Want: array(chain("null", "1"))},
		{Name: "recorded networks", Call: networks("BTC"), Replies: replies{
			listRoute: array(listRow("BTC/USDT", recordedBTC, 8, usdt, 6, "1")), withdrawalTermsRoute: "@gateway_withdraw_currencies"},
			Want: array(chain("null", "0.00000001"), `{"name":"BTC","id":"BTC","chain":"bitcoin","can_deposit":false,"can_withdraw":false,"no_memo":true,
				"fee":"0.001","min_amount":"0.001","max_amount":"9.999","amount_step":"0.00000001"}`)},
		{Name: "a deposit address on the second network", Call: func(c *Client) (any, error) { return c.DepositAddress(ctx, "usdt", "bsc") },
			Replies: replies{"GET /v1/deposit/addresses/USDT/BSC": addressesOf(deposit, termsOf("USDT", "BSC", usdt, ""), "0xdef")},
			Want:    `{"asset":"USDT","network":"BSC","address":"0xdef"}`},
		{Name: "a deposit address on Waves", Call: func(c *Client) (any, error) { return c.DepositAddress(ctx, "USDT", "WAVES") },
			Want: `{"asset":"USDT","network":"WAVES","address":"` + ownAddress + `"}`},
		{Name: "recorded token and deposit address", Call: func(c *Client) (any, error) { return c.DepositAddress(ctx, "ERGO", "") },
			Replies: replies{tokenRoute: "@gateway_token", depositTermsRoute: gatewayPage(termsOf("ERGO", "BSC", recordedERGO, "")),
				"GET /assets/details/" + recordedERGO: `{"decimals":8}`, "GET /v1/deposit/addresses/ERGO/BSC": "@gateway_deposit_address"},
			Want: `{"asset":"ERGO","network":"BSC","address":"9fRAAQjF8Yqg7qicQCL884zjimsRnuwsSavsM1rUdDaoG8mThku"}`},
		{Name: "deposits", Call: deposits("usdt"), Replies: both, Want: moved("d", "USDT", `"status":"unknown","raw_status":"new"`)},
		{Name: "deposits by id", Call: deposits(usdt), Replies: both, Want: moved("d", usdt, `"status":"unknown","raw_status":"new"`)},
		{Name: "deposits of another asset", Call: deposits("BTC"), Replies: both, Want: `null`},
		{Name: "withdrawals go by their transfer", Replies: both, Want: moved("on-waves", "USDT", `"status":"done","raw_status":"confirmed"`),
			Call: func(c *Client) (any, error) { return testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{})) }},
		{Name: "recorded movements", Call: deposits(""), Replies: replies{movementsRoute: "@gateway_movements"},
			Want: `[{"id":"AxuuSGaWgHc1HrBrZdXCWUbwfvkBdouPdUKfDWNaGNKW","asset":"BTC","network":"BTC","address":"3PNMvAqJWYPkwf8fhz46rZiLEWpTmuhD3Uh",
				"amount":"0.0128","fee":{"asset":"BTC","amount":"0.00001"},"status":"pending","raw_status":"in_progress","time":"2020-11-03T08:34:02.63Z"}]`},
	})
}

func TestADepositAddressIsNeverGuessed(t *testing.T) {
	r := newGatewayRig(t)
	r.Reply("GET /v1/deposit/addresses/USDT/ETH", addressesOf(deposit, termsOf("USDT", "BSC", usdt, ""), "0xdef"))
	r.Reply("GET /v1/deposit/addresses/USDT/BSC", addressesOf(deposit, termsOf("USDT", "BSC", usdt, `,"status":"inactive"`), "0xdef"))
	for network, says := range map[string]string{"": "WAVES or ETH or BSC", "SOL": `no network "SOL"`, "ETH": "another asset or network", "BSC": "suspended"} {
		a, err := r.DepositAddress(ctx, "USDT", network)
		assert.ErrorContains(t, err, says)
		assert.Zero(t, a)
	}
}

func TestMovementsReadPastTheOtherDirectionAndStopAtSince(t *testing.T) {
	r := newGatewayRig(t)
	var pages []string
	for i := range 8 {
		direction := deposit
		if i == 5 {
			direction = withdrawal
		}
		pages = append(pages, gatewayPageBefore(fmt.Sprint("c", i), movement(fmt.Sprint(i), direction, epoch.Add(-time.Duration(i)*day), "")))
	}
	r.Reply(movementsRoute, pages...)
	got, err := testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{Since: epoch.Add(-5 * day)}))
	require.NoError(t, err)
	require.Len(t, got, 1)
	assert.Equal(t, "5", got[0].ID)
	assert.Equal(t, "limit=100&after=c5", r.Last(movementsRoute).RawQuery)
	assert.Equal(t, "Bearer first-token", r.Last(movementsRoute).Header.Get("Authorization"))
	assert.Empty(t, r.Last(depositTermsRoute).Header.Get("Authorization"))
}

func TestBrokenMovementsAreErrors(t *testing.T) {
	for _, body := range []string{
		`{}`, gatewayPage(`{}`), gatewayPageBefore("", movement("1", deposit, epoch, "")),
		gatewayPageBefore("same", movement("1", withdrawal, epoch, "")),
		gatewayPage(strings.Replace(movement("1", deposit, epoch, ""), `"amount":10,`, "", 1)),
	} {
		r := newGatewayRig(t)
		r.Reply(movementsRoute, body)
		_, err := testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{}))
		assert.ErrorIs(t, err, exchange.ErrBadResponse, body)
	}
}
