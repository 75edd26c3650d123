package bybit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	withdrawRoute  = post + "asset/withdraw/create"
	depositsRoute  = get + "asset/deposit/query-record"
	receivedRoute  = get + "asset/deposit/query-internal-record"
	transferRoute  = post + "asset/transfer/inter-transfer"
	transfersRoute = get + "asset/transfer/query-inter-transfer-list"
	someUUID       = "0f8fad5b-d9cb-469f-a165-70867728950e"
)

var (
	xrpChains = list(`{"coin":"XRP","chains":[{"chain":"XRP","chainDeposit":"1","chainWithdraw":"1","withdrawFee":"0.2"}]}`)
	someXRP   = exchange.WithdrawRequest{Asset: "XRP", Address: "r", Memo: "007", Amount: dec("25")}
)

func TestWhatIsFreeIsWorkedOut(t *testing.T) {
	for fields, want := range map[string]string{
		`"walletBalance":"10","locked":"3","free":"99","availableToWithdraw":"99"`:               "7 3 0",
		`"walletBalance":"10","locked":"1","totalOrderIM":"2","totalPositionIM":"3","bonus":"1"`: "3 6 0",
		`"walletBalance":"10","locked":"","totalOrderIM":"","totalPositionIM":"","bonus":""`:     "10 0 0",
		`"walletBalance":"10","totalPositionIM":"25"`:                                            "0 25 0",
		`"walletBalance":"4","spotBorrow":"6"`:                                                   "4 0 6",
		`"walletBalance":"-2","spotBorrow":"6"`:                                                  "0 0 8",
	} {
		r := newRig(t, nil)
		r.Reply(walletRoute, list(`{"coin":[{"coin":"USDT",`+fields+`}]}`))
		balances, err := r.Balances(ctx)
		require.NoError(t, err)
		require.Len(t, balances, 1, fields)
		assert.Equal(t, want, fmt.Sprint(balances[0].Available, " ", balances[0].Locked, " ", balances[0].Debt), fields)
	}
}

func TestHoldingsCountEachWalletOnce(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(walletRoute, list(`{"coin":[{"coin":"BTC","walletBalance":"1","spotBorrow":"1.25","equity":"9"}]}`))
	r.Reply(fundsRoute, ok(`{"balance":[{"coin":"BTC","walletBalance":"3","transferBalance":"2"}]}`))
	coins := func(amount string) string { return `"coinDetail":[{"coin":"BTC","equity":"` + amount + `"}]` }
	r.Reply(get+"asset/asset-overview", list(
		`{"accountType":"UnifiedTradingAccount",`+coins("9")+`}`, `{"accountType":"FundingAccount",`+coins("3")+`}`,
		`{"accountType":"Earn","categories":[{`+coins("4")+`},{`+coins("1")+`},{}]}`, `{"accountType":"CryptoLoans",`+coins("-6")+`}`))
	holdings, err := r.Holdings(ctx)
	require.NoError(t, err)
	assert.Equal(t, "[{cryptoloans BTC -6} {earn BTC 5} {funding BTC 3} {trading BTC -0.25}]", fmt.Sprint(holdings))

	funds, err := r.FundingBalances(ctx)
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"asset":"BTC","available":"2","locked":"1"}]`, funds)
}

func TestNetworks(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(coinsRoute, list(`{"coin":"USDT","chains":[
		{"chain":"TRX","chainType":"TRC20","chainDeposit":"1","chainWithdraw":"1","withdrawFee":"1","withdrawMin":"2","withdrawMax":"-1","minAccuracy":"4"},
		{"chain":"ARBI","chainDeposit":"0","chainWithdraw":"1","withdrawFee":"","withdrawMax":"500"}]}`))
	networks, err := r.Networks(ctx, "usdt")
	require.NoError(t, err)
	testkit.RequireJSON(t, `[
		{"name":"TRX","id":"TRX","chain":"tron","can_deposit":true,"can_withdraw":true,"fee":"1","min_amount":"2","max_amount":"0","amount_step":"0.0001"},
		{"name":"ARBI","id":"ARBI","chain":"arbitrum","can_deposit":false,"can_withdraw":false,"fee":null,"min_amount":"0","max_amount":"500","amount_step":"0"}]`,
		networks)

	r.Reply(get+"asset/deposit/query-address", ok(`{"coin":"USDT","chains":[{"chain":"ETH","addressDeposit":"0xabc"}]}`))
	assert.ErrorIs(t, failure(r.DepositAddress(ctx, "USDT", "tron")), exchange.ErrBadResponse, "another chain's address must not pass")
}

func TestAWithdrawalIsStampedAnewButKeepsItsRequestID(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(coinsRoute, xrpChains)
	r.Reply(withdrawRoute, dialect.Stale.Body, ok(`{"id":"9"}`))
	sent, err := r.Withdraw(ctx, someXRP)
	require.NoError(t, err)
	assert.Equal(t, "9", sent.ID)

	attempts := r.Seen(withdrawRoute)
	require.Len(t, attempts, 2)
	requestID := field(attempts[0], "requestId")
	assert.Regexp(t, "^[A-Za-z0-9]{20,32}$", requestID)
	for _, a := range attempts {
		assert.JSONEq(t, fmt.Sprintf(`{"coin":"XRP","chain":"XRP","address":"r","tag":"007","amount":"25","accountType":"FUND",`+
			`"timestamp":%d,"requestId":%q}`, dialect.Stamp(a).UnixMilli(), requestID), a.Body)
	}
}

func TestDepositsOfBothKindsAndInEveryState(t *testing.T) {
	r := newRig(t, nil)
	deposit := func(id int, fields string) string {
		return fmt.Sprintf(`{"id":"%d","coin":"BTC","amount":"1","successAt":"%d",%s}`, id, monday.Add(time.Duration(id-10)*time.Minute).UnixMilli(), fields)
	}
	r.Reply(depositsRoute, list(deposit(1, `"status":3`), deposit(2, `"status":3,"depositType":"20"`),
		deposit(3, `"status":3,"depositType":"50"`), deposit(4, `"status":7`), deposit(5, `"status":70011`), deposit(6, `"status":1,"successAt":""`)))
	r.Reply(receivedRoute, list(fmt.Sprintf(`{"id":"1","coin":"BTC","amount":"2","status":2,"createdTime":"%d"}`, monday.Unix()-90)))

	deposits, err := testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{Since: monday.Add(-time.Hour)}))
	require.NoError(t, err)
	var got []string
	for _, d := range deposits {
		got = append(got, fmt.Sprint(d.ID, " ", d.Status, " ", monday.Sub(d.Time).Round(10*time.Second)))
	}
	assert.Equal(t, []string{"1 done 9m0s", "2 pending 8m0s", "3 failed 7m0s", "4 pending 6m0s", "5 failed 5m0s", "internal-1 done 1m30s", "6 pending 0s"}, got)
}

// A deposit can be listed by when it was first seen, and dated by when it was credited.
func TestADepositThatIsCreditedAcrossTheEdgeOfAWindowComesOnce(t *testing.T) {
	since := monday.Add(-60 * day)
	seenAt, credited := since.Add(28*day-time.Hour), since.Add(28*day+time.Hour)
	r := newRig(t, nil)
	r.Reply(receivedRoute, list())
	r.Answer(depositsRoute, func(seen testkit.Seen) string {
		start, end := timeIn(seen.Query.Get("startTime")), timeIn(seen.Query.Get("endTime"))
		assert.Less(t, end.Sub(start), 30*day)
		if seenAt.Before(start) || seenAt.After(end) {
			return list()
		}
		return list(fmt.Sprintf(`{"id":"1","coin":"BTC","amount":"1","status":3,"successAt":"%d"}`, credited.UnixMilli()))
	})
	deposits, err := testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{Since: since}))
	require.NoError(t, err)
	assert.Len(t, deposits, 1)
}

func TestTheResultsOfATransfer(t *testing.T) {
	answer := func(id, status string) string { return ok(`{"transferId":"` + id + `","status":"` + status + `"}`) }
	listed := func(amount string) string {
		return list(`{"transferId":"selfTransfer_` + someUUID + `","coin":"USDT","amount":"` + amount +
			`","fromAccountType":"FUND","toAccountType":"UNIFIED","status":"SUCCESS"}`)
	}
	taken := refusal("131214", "the id is in use")
	for name, tc := range map[string]struct {
		reply, list string
		status      exchange.TransferStatus
		err         error
	}{
		"done":                     {answer(someUUID, "SUCCESS"), list(), exchange.TransferDone, nil},
		"pending":                  {answer(someUUID, "PENDING"), list(), exchange.TransferPending, nil},
		"failed":                   {answer(someUUID, "FAILED"), list(), "", exchange.ErrUnavailable},
		"refused":                  {refusal("131212", "why"), list(), "", exchange.ErrInsufficientFunds},
		"not known to Bybit":       {answer(someUUID, "STATUS_UNKNOWN"), list(), exchange.TransferUnknown, exchange.ErrOutcomeUnknown},
		"another transfer's reply": {answer("other", "FAILED"), list(), exchange.TransferUnknown, exchange.ErrOutcomeUnknown},
		"made before":              {taken, listed("5"), exchange.TransferDone, nil},
		"made on other terms":      {taken, listed("6"), "", exchange.ErrInvalid},
		"made but not listed":      {taken, list(), exchange.TransferUnknown, exchange.ErrOutcomeUnknown},
	} {
		r := newRig(t, nil)
		r.Reply(transferRoute, tc.reply)
		r.Reply(transfersRoute, tc.list)
		moved, err := r.Transfer(ctx, bybit.TransferRequest{ID: someUUID, Asset: "usdt", Amount: dec("5"), From: bybit.Funding, To: bybit.Trading})
		assert.ErrorIs(t, err, tc.err, name)
		assert.Equal(t, tc.status, moved.Status, name)
	}
}

func TestABadTransferIsNotSent(t *testing.T) {
	r := newRig(t, nil)
	for reason, request := range map[string]bybit.TransferRequest{
		"not a UUID":      {ID: "mine", Asset: "A", Amount: dec("1"), From: bybit.Funding, To: bybit.Trading},
		"not a ticker":    {Amount: dec("1"), From: bybit.Funding, To: bybit.Trading},
		"positive number": {Asset: "A", From: bybit.Funding, To: bybit.Trading},
		"for the other":   {Asset: "A", Amount: dec("1"), From: bybit.Funding, To: bybit.Funding},
	} {
		e := failure(r.Transfer(ctx, request))
		assert.ErrorIs(t, e, exchange.ErrInvalid)
		assert.Regexp(t, "^bybit: transfer: .*"+reason, e)
	}
	assert.Empty(t, r.Seen(transferRoute))
}
