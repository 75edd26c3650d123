package kraken_test

import (
	"errors"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestWhatAnOrderSends(t *testing.T) {
	type request = exchange.OrderRequest
	const buy, sell, market = exchange.Buy, exchange.Sell, exchange.MarketOrder
	one, low, high := dec("1"), dec("50"), dec("150")
	for want, o := range map[string]request{
		"oflags=fciq,post&ordertype=limit&price=50&type=buy&volume=1":                    {Side: buy, Amount: one, Price: low, PostOnly: true},
		"oflags=fciq&ordertype=limit&price=50&timeinforce=FOK&type=sell&volume=1":        {Side: sell, Amount: one, Price: low, TimeInForce: exchange.FOK},
		"oflags=fciq,viqc&ordertype=market&type=buy&volume=50":                           {Side: buy, Type: market, QuoteAmount: low},
		"oflags=fciq&ordertype=stop-loss&price=50&type=sell&volume=1":                    {Side: sell, Type: market, Amount: one, Trigger: exchange.Trigger{Below: low}},
		"oflags=fciq&ordertype=take-profit&price=50&type=buy&volume=1":                   {Side: buy, Type: market, Amount: one, Trigger: exchange.Trigger{Below: low}},
		"oflags=fciq&ordertype=stop-loss-limit&price=150&price2=50&type=buy&volume=1":    {Side: buy, Amount: one, Price: low, Trigger: exchange.Trigger{Above: high}},
		"oflags=fciq&ordertype=take-profit-limit&price=150&price2=50&type=sell&volume=1": {Side: sell, Amount: one, Price: low, Trigger: exchange.Trigger{Above: high}},
		"oflags=fciq&ordertype=trailing-stop&price=+1.5%&type=sell&volume=1":             {Side: sell, Type: market, Amount: one, Trigger: exchange.Trigger{Trail: dec("0.015")}},
	} {
		r := newRig(t)
		r.Reply(public+"Ticker", ok(`{"XXBTZUSD":{"c":["100"],"v":["1","1"]}}`))
		o.Symbol = "BTC/USD"
		require.NoError(t, second(r.PlaceOrder(ctx, o)), want)
		assert.Equal(t, want, r.form("AddOrder", "pair", "cl_ord_id"))

		form, _ := url.ParseQuery(r.Last(private + "AddOrder").Body)
		assert.Equal(t, "XXBTZUSD", form.Get("pair"))
		assert.Len(t, form.Get("cl_ord_id"), 18)
		deadline, err := time.Parse(time.RFC3339, form.Get("deadline"))
		require.NoError(t, err)
		assert.WithinDuration(t, time.Now().Add(10*time.Second), deadline, 6*time.Second)
	}
}

func TestStopsThatKrakenCannotTake(t *testing.T) {
	r := newRig(t)
	below := exchange.Trigger{Below: dec("50")}
	for _, o := range []exchange.OrderRequest{
		{Type: exchange.MarketOrder, QuoteAmount: dec("50"), Trigger: below},
		{Amount: dec("1"), Price: dec("50"), TimeInForce: exchange.IOC, Trigger: below},
		{Amount: dec("1"), Price: dec("50"), Trigger: exchange.Trigger{Trail: dec("0.01")}},
	} {
		o.Symbol, o.Side = btc, exchange.Buy
		assert.ErrorIs(t, r.CheckOrder(ctx, o), errors.ErrUnsupported)
	}
}

func TestAMalformedReceiptIsDoubt(t *testing.T) {
	for _, result := range []string{
		`{}`, `{"txid":[]}`, `{"txid":[0]}`, `{"txid":"A"}`, `{"txid":["A","B"]}`, `{"txid":["A"],"descr":"sell 9 XBTUSD @ limit 1"}`,
	} {
		t.Run(result, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.Reply(private+"AddOrder", ok(result))
			_, err := r.PlaceOrder(ctx, exchange.OrderRequest{Symbol: btc, Side: exchange.Buy, Amount: dec("1"), Price: dec("50")})
			assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		})
	}
}

func TestAReplyAboutAnotherOrderIsDoubt(t *testing.T) {
	for sentence, stray := range map[string]bool{
		"buy 0.00100000 XBTUSDT @ limit 50000.0":           false,
		"a wording that is new":                            false,
		"sell 0.00100000 XBTUSDT @ limit 50000.0":          true,
		"buy 0.00200000 XBTUSDT @ limit 50000.0":           true,
		"buy 0.00100000 XBTUSD @ limit 50000.0":            true,
		"buy 0.00100000 XBTUSDT @ limit 50000.1":           true,
		"buy 0.00100000 XBTUSDT @ market":                  true,
		"buy 0.00100000 XBTUSDT @ stop loss 50000 -> 5000": true,
	} {
		r := newRig(t)
		r.Reply(private+"AddOrder", ok(fmt.Sprintf(`{"txid":[%q],"descr":{"order":%q}}`, orderID, sentence)))
		err := second(r.PlaceOrder(ctx, testkit.Buy("0.001", "50000")))
		assert.Equal(t, stray, errors.Is(err, exchange.ErrOutcomeUnknown), sentence)
		assert.Equal(t, stray, err != nil, sentence)
	}
}

func TestTheReplyToALostTwinIsNotTakenForOurs(t *testing.T) {
	r := newRig(t)
	r.Handle(private+"AddOrder", testkit.Drop)
	require.ErrorIs(t, second(r.PlaceOrder(ctx, testkit.Buy("2", "5"))), exchange.ErrOutcomeUnknown)
	first, _ := url.ParseQuery(r.Last(private + "AddOrder").Body)

	r.Reply(private+"AddOrder", ok(`{"txid":["`+orderID+`"],"descr":{"order":"buy 2 XBTUSDT @ limit 5"}}`))
	r.Reply(private+"QueryOrders", ok(keyedRow(`"ordertype":"limit","price":"5"`, `,"cl_ord_id":"`+first.Get("cl_ord_id")+`"`)))
	assert.ErrorIs(t, second(r.PlaceOrder(ctx, testkit.Buy("2", "5"))), exchange.ErrOutcomeUnknown)
}

func TestEachRowOfABatchSpeaksForItself(t *testing.T) {
	batch := []exchange.OrderRequest{testkit.Buy("1", "5"), testkit.Buy("2", "5"), testkit.Buy("3", "5"), testkit.Buy("4", "5")}
	r := newRig(t)
	r.Reply(private+"AddOrderBatch", ok(`{"orders":[{"txid":"`+orderID+`"},{"error":"EOrder:Insufficient funds"},{"error":"EService:Timeout"},{}]}`))
	for i, result := range r.PlaceOrders(ctx, batch) {
		assert.ErrorIs(t, result.Err, []error{nil, exchange.ErrInsufficientFunds, exchange.ErrOutcomeUnknown, exchange.ErrOutcomeUnknown}[i])
	}

	// Rows have no client ids, so with one missing none can be placed.
	r.Reply(private+"AddOrderBatch", ok(`{"orders":[{"txid":"OA"},{"txid":"OB"},{"txid":"OC"}]}`))
	for _, result := range r.PlaceOrders(ctx, batch) {
		assert.ErrorIs(t, result.Err, exchange.ErrOutcomeUnknown)
	}
}

func TestAKeyWithQueryDatesProvesNoAbsence(t *testing.T) {
	for dates, want := range map[string]error{
		`"query_from":"0","query_to":"0"`:          exchange.ErrNotPlaced,
		`"query_from":"1500000000"`:                exchange.ErrNotPlaced,
		`"query_from":"0","query_to":"1500000000"`: exchange.ErrOutcomeUnknown,
		`"queryFrom":"9000000000"`:                 exchange.ErrOutcomeUnknown,
	} {
		r := newRig(t)
		r.Handle(private+"AddOrder", testkit.Drop)
		r.Reply(private+"GetApiKeyInfo", ok(`{"permissions":[],`+dates+`}`))
		pending := failure(r.PlaceOrder(ctx, testkit.Buy("2", "5"))).Pending
		r.Reply(public+"Time", ok(fmt.Sprintf(`{"unixtime":%d}`, time.Now().Unix()+600)))
		assert.ErrorIs(t, second(r.Resolve(ctx, pending)), want, dates)
	}
}

func TestACancelNamesOneOrderOfItsMarket(t *testing.T) {
	r := newRig(t)
	require.NoError(t, second(r.PlaceOrder(ctx, testkit.Buy("2", "5"))))
	r.Reply(private+"QueryOrders", ok(keyedRow(`"ordertype":"limit","price":"5"`, "")))
	for _, id := range []string{"42", "-7", "OA,OB", orderID} {
		assert.ErrorIs(t, second(r.CancelOrder(ctx, "ETH/USDT", id)), exchange.ErrNotFound, id)
	}
	assert.Empty(t, r.Seen(private+"CancelOrder"), "Kraken would take a number for the tag of many orders")
}

func TestACancelUnderWayIsSettledByReadingTheOrder(t *testing.T) {
	r := newRig(t)
	r.Reply(private+"CancelOrder", refused("EOrder:Cancel pending"))
	r.Reply(private+"QueryOrders", ok(keyedRow(`"ordertype":"limit","price":"5"`, `,"status":"canceled"`)))
	o, err := r.CancelOrder(ctx, btc, orderID)
	require.NoError(t, err)
	assert.Equal(t, exchange.Canceled, o.Status)
}

func TestAWithdrawalGoesOnlyToItsExactSavedAddress(t *testing.T) {
	r := newRig(t)
	r.Reply(public+"Assets", ok(`{"XXRP":{"altname":"XRP","status":"enabled"}}`))
	r.Reply(private+"WithdrawMethods", ok(`[{"method":"XRP","network":"Ripple"},{"method":"Other"}]`))
	r.Reply(private+"DepositMethods", refused("EGeneral:Permission denied"))
	r.Reply(private+"WithdrawAddresses", ok(`[{"address":"rA","tag":"1","method":"XRP","key":"one","verified":true},
		{"address":"rA","tag":2,"method":"XRP","key":"two & more","verified":true},{"address":"rB","method":"XRP","key":"new"},
		{"address":"rC","method":"Other","key":"other","verified":true}]`))
	for advice, to := range map[string][2]string{
		"save this one": {"ra", "1"}, "another memo": {"rA", ""}, "not confirmed": {"rB", ""}, "another network": {"rC", ""},
	} {
		err := second(r.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Network: "ripple", Address: to[0], Memo: to[1], Amount: dec("100")}))
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, advice)
	}
	assert.Empty(t, r.Seen(private+"Withdraw"))

	// The fee is 1 % of what is asked for, to the cent.
	r.Answer(private+"WithdrawInfo", func(seen testkit.Seen) string {
		form, _ := url.ParseQuery(seen.Body)
		return ok(`{"fee":"` + dec(form.Get("amount")).Shift(-2).Round(2).String() + `"}`)
	})
	r.Reply(private+"Withdraw", refused("EAPI:Invalid nonce"), ok(`{"refid":"W1"}`))
	payout := exchange.WithdrawRequest{Asset: "XRP", Network: "XRP", Address: "rA", Memo: "2", Amount: dec("100")}
	assert.ErrorIs(t, second(r.Withdraw(ctx, payout)), exchange.ErrClockSkew)
	assert.Len(t, r.Seen(private+"Withdraw"), 1, "it is not sent again, since nothing could tell a copy that ran")
	require.NoError(t, second(r.Withdraw(ctx, payout)))
	assert.Equal(t, "address=rA&amount=101.01&asset=XRP&key=two & more&max_fee=1.01", r.form("Withdraw"))
}
