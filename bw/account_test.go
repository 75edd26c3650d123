package bw_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	balancesRoute    = "POST " + funds + "/fundcontroller/findbypage"
	addressRoute     = "POST " + funds + "/fundcontroller/getPayinAddress"
	depositsRoute    = "POST " + funds + "/fundcontroller/getPayinCoinRecord"
	withdrawalsRoute = "GET " + funds + "/fundwebsitecontroller/getpayoutcoinrecord"
)

func balance(currency string) string {
	return `{"currencyTypeId":` + currency + `,"amount":"1","freeze":"2"}`
}

func TestAccount(t *testing.T) {
	balances := func(c *bw.Client) (any, error) { return c.Balances(ctx) }
	address := func(c *bw.Client) (any, error) { return c.DepositAddress(ctx, "eos", "") }
	eos := exchange.TransferQuery{Asset: "EOS"}
	deposits := func(c *bw.Client) (any, error) { return testkit.Collect(c.Deposits(ctx, eos)) }
	withdrawals := func(c *bw.Client) (any, error) { return testkit.Collect(c.Withdrawals(ctx, eos)) }
	testkit.RunDecodings(t, "bw", setup, []decoding{
		{Name: "recorded balances", Call: balances, Replies: replies{balancesRoute: "@balances"},
			Want: `[{"asset":"BTC","available":"0.00009","locked":"0.0099"}]`},
		{Name: "recorded currencies", Call: balances, Replies: replies{currenciesRoute: "@currencies", balancesRoute: page("list", 1, 9, 1, balance("456"))},
			Want: `[{"asset":"PAN","available":"1","locked":"2"}]`},
		{Name: "a plain address", Call: address, Replies: replies{addressRoute: ok(`{"isMemo":false,"address":"a_b"}`)},
			Want: `{"asset":"EOS","address":"a_b"}`},
		{Name: "an address with a memo", Call: address, Replies: replies{addressRoute: ok(`{"isMemo":1,"address":"a_7","account":"a","memo":7}`)},
			Want: `{"asset":"EOS","address":"a","memo":"7"}`},
		{Name: "recorded address", Call: address, Replies: replies{addressRoute: "@deposit_address"},
			Want: `{"asset":"EOS","address":"bweosdeposit","memo":"787928102918558272"}`},
		{Name: "deposits, from UTC+8", Call: deposits, Replies: replies{depositsRoute: page("list", 1, 9, 1,
			`{"depositId":"D1","amount":"2","status":0,"createTime":"2020-01-01 08:00:00"}`)},
			Want: `[{"id":"D1","asset":"EOS","amount":"2","status":"pending","raw_status":"0","time":"2020-01-01T00:00:00Z"}]`},
		{Name: "recorded deposits", Call: deposits, Replies: replies{depositsRoute: "@deposits"},
			Want: `[{"id":"D6574268549744189441","asset":"EOS","address":"bweosdeposit_787928102918558272","tx_id":"INNER_SYSTEM_TRANSFER_1198941",
				"amount":"54.7535897","status":"done","raw_status":"1","time":"2019-09-02T12:36:08Z"}]`},
		{Name: "a deleted withdrawal", Call: withdrawals, Replies: replies{withdrawalsRoute: page("list", 1, 9, 1,
			`{"withdrawalId":"W1","actuallyAmount":"2","fees":"1","verifyStatus":0,"state":-1,"createTime":1000}`)},
			Want: `[{"id":"W1","asset":"EOS","amount":"2","fee":{"asset":"EOS","amount":"1"},"status":"canceled","raw_status":"0","time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded withdrawals", Call: withdrawals, Replies: replies{withdrawalsRoute: "@withdrawals"},
			Want: `[{"id":"W6527498439872634880","asset":"EOS","address":"okbtothemoon_941657","amount":"9.5","fee":{"asset":"EOS","amount":"0.5"},
				"status":"done","raw_status":"1","time":"2019-04-26T11:08:23.656Z"}]`},
	})
}

func TestBalancesSpanPagesAndNewCurrencies(t *testing.T) {
	c, m := setup(t)
	m.Reply(balancesRoute, page("list", 1, 1, 1, balance("2")))
	for range 2 {
		_, err := c.Balances(ctx)
		require.NoError(t, err)
	}
	assert.Len(t, m.Seen(currenciesRoute), 1)

	m.Reply(currenciesRoute, ok(`[{"currencyId":8,"name":"new"}]`))
	m.Reply(balancesRoute, page("list", 1, 1, 2, balance("8")), page("list", 2, 1, 2, balance("404")))
	got, err := c.Balances(ctx)
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"asset":"404","available":"1","locked":"2"},{"asset":"NEW","available":"1","locked":"2"}]`, got)

	m.Reply(balancesRoute, page("list", 1, 1, 5, balance("8")))
	_, err = c.Balances(ctx)
	assert.ErrorContains(t, err, "do not advance")
}

func TestWhatBWLacksIsUnsupported(t *testing.T) {
	c, m := setup(t)
	labelled := bid()
	labelled.ClientID = "x"
	second := func(_ any, err error) error { return err }
	for i, err := range []error{
		second(c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "rExample", Memo: "0012345", Amount: dec("25")})),
		second(c.DepositAddress(ctx, "USDT", "TRC20")),
		second(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))),
		second(c.PlaceOrder(ctx, labelled)),
		second(c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: "sell", Type: "market", Amount: dec("1")})),
	} {
		assert.ErrorIs(t, err, errors.ErrUnsupported, i)
	}
	assert.Empty(t, append(m.Seen(addressRoute), m.Seen(placeRoute)...))
}
