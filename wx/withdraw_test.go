package wx

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wxauth"
)

const broadcastRoute = "POST /transactions/broadcast"

var (
	payment = exchange.WithdrawRequest{Asset: "WAVES", Address: otherAddress, Amount: dec("1.5")}
	toBSC   = exchange.WithdrawRequest{Asset: "USDT", Network: "BSC", Address: "0xabc", Amount: dec("10")}
)

// transferID works out the id of a posted transfer from its JSON. It gives "" unless the signature is good.
func transferID(body string) string {
	var b transferBody
	if json.Unmarshal([]byte(body), &b) != nil || len(b.Proofs) != 1 {
		return ""
	}
	tx := transfer{asset: assetOnWire(b.Asset), recipient: b.Recipient, amount: b.Amount, timestamp: b.Timestamp}
	if tx.sender, _ = parseID(b.Sender); !verified(b.Sender, tx.message(), b.Proofs[0]) {
		return ""
	}
	return hashID(tx.message())
}

func acceptTransfer(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	fmt.Fprintf(w, `{"type":4,"id":%q}`, transferID(string(body)))
}

func TestAWithdrawalOnTheWire(t *testing.T) {
	for name, tc := range map[string]struct {
		request      exchange.WithdrawRequest
		wire, result string
	}{
		// 10 / 0.97 + 1 is 11.30927835…
		"by the gateway": {toBSC, `"assetId":"` + usdt + `","amount":11309279`,
			`"asset":"USDT","network":"BSC","address":"0xabc","amount":"10","fee":{"asset":"USDT","amount":"1.309279"}`},
		"WAVES on its own chain": {payment, `"assetId":null,"amount":150000000`,
			`"asset":"WAVES","network":"WAVES","address":"` + otherAddress + `","amount":"1.5","fee":{"asset":"WAVES","amount":"0.001"}`},
		"a token by its id": {exchange.WithdrawRequest{Asset: gold, Address: otherAddress, Amount: dec("0.07")}, `"assetId":"` + gold + `","amount":7`,
			`"asset":"` + gold + `","network":"WAVES","address":"` + otherAddress + `","amount":"0.07","fee":{"asset":"WAVES","amount":"0.001"}`},
	} {
		t.Run(name, func(t *testing.T) {
			r := newGatewayRig(t)
			got, err := r.Withdraw(ctx, tc.request)
			require.NoError(t, err)
			sent := r.Last(broadcastRoute).Body
			assert.JSONEq(t, fmt.Sprintf(`{"type":4,"version":2,"senderPublicKey":%q,"recipient":%q,%s,"fee":100000,"feeAssetId":null,
				"timestamp":%d,"attachment":"","proofs":[%q]}`, ownKey.PublicKey(), otherAddress, tc.wire, epoch.UnixMilli(),
				parse[transferBody](t, sent).Proofs[0]), sent)
			assert.Equal(t, got.Network == waves, got.TxID == got.ID)
			got.TxID = ""
			testkit.RequireJSON(t, `{"id":"`+transferID(sent)+`","status":"pending","time":"2026-03-02T10:20:00Z",`+tc.result+`}`, got)
		})
	}
}

func TestRecordedProxyAddress(t *testing.T) {
	r, sample := newGatewayRig(t), testkit.Sample(t, "wx", "gateway_withdraw_address")
	recorded := parse[addressReply](t, sample)
	r.Reply(listRoute, array(listRow("BTC/USDT", recorded.Terms.Asset, 8, usdt, 6, "1")))
	r.Reply(withdrawalTermsRoute, gatewayPage(termsOf("BTC", "BTC", recorded.Terms.Asset, "")))
	r.Reply("GET /v1/withdraw/addresses/BTC/bc1q/BTC", sample)
	got, err := r.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Network: "BTC", Address: "bc1q", Amount: dec("6")})
	require.NoError(t, err)
	sent := parse[transferBody](t, r.Last(broadcastRoute).Body)
	assert.Equal(t, []any{recorded.Proxy[0], int64(600_100_000), "0.001"}, []any{sent.Recipient, sent.Amount, got.Fee.Amount.String()})
}

func TestTheAmountArrivesAndNoUnitIsWasted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := asset{decimals: rapid.Int32Range(0, maxDecimals).Draw(t, "decimals")}
		amount := decimal.New(rapid.Int64Range(1, 1e15).Draw(t, "units"), -a.decimals)
		flat := amount.Mul(decimal.New(rapid.Int64Range(0, 5000).Draw(t, "flat"), -3))
		rate := decimal.New(rapid.Int64Range(0, 100_000).Draw(t, "rate"), -6)
		gateway := terms{Status: "active"}
		gateway.Fees.Flat, gateway.Fees.Rate = driverkit.Decimal{Value: flat, Valid: true}, driverkit.Decimal{Value: rate, Valid: true}
		arrives := func(sent decimal.Decimal) decimal.Decimal { return sent.Sub(flat).Mul(dec("1").Sub(rate)) }

		sent, err := gateway.grossUp(a, amount, "X")
		require.NoError(t, err)
		require.True(t, sent.Mod(a.step()).IsZero())
		require.True(t, arrives(sent).GreaterThanOrEqual(amount))
		require.True(t, arrives(sent.Sub(a.step())).LessThan(amount))
	})
}

func TestBadWithdrawalsSignNoTransfer(t *testing.T) {
	type request = exchange.WithdrawRequest
	mistyped := otherAddress[:20] + otherAddress[21:22] + otherAddress[20:21] + otherAddress[22:]
	testnet := otherKey.Address(wxauth.Testnet)
	proxy := func(extra, address string) replies {
		return replies{proxyRoute: addressesOf("proxy", termsOf("USDT", "BSC", usdt, extra), address)}
	}
	same := func(*request) {}
	for _, tc := range []struct {
		name    string
		change  func(*request)
		replies replies
		kind    error
		says    string
	}{
		{"a mistyped address", func(r *request) { r.Network, r.Address = waves, mistyped }, nil, wxauth.ErrMalformedAddress, "mistyped"},
		{"an address on testnet", func(r *request) { r.Network, r.Address = waves, testnet }, nil, wxauth.ErrWrongChain, "on testnet"},
		{"a foreign address on Waves", func(r *request) { r.Network = waves }, nil, exchange.ErrInvalid, "malformed address"},
		{"a Waves address on BSC", func(r *request) { r.Address = otherAddress }, nil, exchange.ErrInvalid, "use the network WAVES"},
		{"a path for an address", func(r *request) { r.Address = "0xabc/ETH" }, nil, exchange.ErrInvalid, "not an address"},
		{"dots for an address", func(r *request) { r.Address = ".." }, nil, exchange.ErrInvalid, "not an address"},
		{"a memo", func(r *request) { r.Memo = "0012345" }, nil, errors.ErrUnsupported, "memos"},
		{"a client id", func(r *request) { r.ClientID = "x" }, nil, errors.ErrUnsupported, "client ids"},
		{"no network", func(r *request) { r.Network = "" }, nil, exchange.ErrInvalid, "WAVES or ETH or BSC"},
		{"an unknown network", func(r *request) { r.Network = "SOL" }, nil, exchange.ErrInvalid, `no network "SOL"`},
		{"an unknown ticker", func(r *request) { r.Asset = "USTD" }, nil, exchange.ErrInvalid, "spelling"},
		{"an unknown id", func(r *request) { r.Asset = spam }, replies{"GET /assets/details/" + spam: refusal(313, "x")}, exchange.ErrInvalid, "no asset"},
		{"a ticker that two markets share", same, replies{listRoute: array(listedRows[0], listRow("WAVES/USDT", waves, 8, spam, 6, "1"))},
			exchange.ErrInvalid, usdt + " or " + spam},
		{"a ticker that the gateway has for another asset", same, replies{withdrawalTermsRoute: gatewayPage(termsOf("USDT", "BSC", spam, ""))},
			exchange.ErrInvalid, usdt + " or " + spam},
		{"under the minimum", func(r *request) { r.Amount = dec("4.9") }, nil, exchange.ErrInvalid, "use 5 or more"},
		{"over the maximum with its fee", func(r *request) { r.Amount = dec("971") }, nil, exchange.ErrInvalid, "use 970 or less"},
		{"a seventh decimal", func(r *request) { r.Amount = dec("10.0000001") }, nil, exchange.ErrInvalid, "10 or 10.000001"},
		{"an overflow", func(r *request) { *r = payment; r.Amount = dec("1e11") }, nil, exchange.ErrInvalid, "overflows"},

		{"a proxy on testnet", same, proxy("", testnet), wxauth.ErrWrongChain, "proxy address"},
		{"a mistyped proxy", same, proxy("", mistyped), exchange.ErrBadResponse, "proxy address"},
		{"terms for another asset", same, proxy(`,"waves_asset_id":"`+btc+`"`, otherAddress), exchange.ErrBadResponse, "another asset"},
		{"suspended just now", same, proxy(`,"status":"inactive"`, otherAddress), exchange.ErrUnavailable, "suspended"},
		{"a new minimum", same, proxy(`,"allowed_amount":{"min":10.5}`, otherAddress), exchange.ErrInvalid, "use 10.5 or more"},
		{"a new maximum", same, proxy(`,"allowed_amount":{"max":11}`, otherAddress), exchange.ErrInvalid, "use 9.7 or less"},
		{"no fees", same, proxy(`,"fees":{"flat":null}`, otherAddress), exchange.ErrBadResponse, "make no sense"},
		{"a rate of one", same, proxy(`,"fees":{"rate":1}`, otherAddress), exchange.ErrBadResponse, "make no sense"},
		{"a rate of a half", same, proxy(`,"fees":{"rate":0.5}`, otherAddress), exchange.ErrInvalid, "over 10%"},
		{"a huge flat fee", same, proxy(`,"fees":{"flat":101}`, otherAddress), exchange.ErrInvalid, "ten times"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r, req := newGatewayRig(t), toBSC
			for route, body := range tc.replies {
				r.Reply(route, body)
			}
			tc.change(&req)
			got, err := r.Withdraw(ctx, req)
			require.ErrorIs(t, err, tc.kind)
			assert.ErrorContains(t, err, tc.says)
			assert.Zero(t, got)
			assert.Empty(t, r.Seen(broadcastRoute))
			_, askedForProxy := tc.replies[proxyRoute]
			assert.Equal(t, map[bool]int32{true: 1}[askedForProxy], r.key.signed.Load(), "at most the token is signed")
		})
	}
}

var mined = answer(400, refusal(112, "State check failed. Reason: Transaction x is already in the state on a height of 5"))

func TestABroadcastIsRepeatedAsItWas(t *testing.T) {
	for name, tc := range map[string]struct {
		replies []http.HandlerFunc
		want    error
	}{
		"lost, then mined":      {[]http.HandlerFunc{testkit.Drop, mined}, nil},
		"lost, then accepted":   {[]http.HandlerFunc{answer(200, `{"id":`), acceptTransfer}, nil},
		"low funds":             {[]http.HandlerFunc{answer(400, refusal(112, "unavailable funds"))}, exchange.ErrInsufficientFunds},
		"lost, then low funds":  {[]http.HandlerFunc{testkit.Drop, answer(400, refusal(112, "unavailable funds"))}, exchange.ErrOutcomeUnknown},
		"lost, then bad timing": {[]http.HandlerFunc{testkit.Drop, answer(400, refusal(303, "x"))}, exchange.ErrOutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			r := newGatewayRig(t)
			r.Handle(broadcastRoute, inTurn(tc.replies...))
			got, err := r.Withdraw(ctx, toBSC)
			require.ErrorIs(t, err, tc.want)
			first := r.Seen(broadcastRoute)[0].Body
			for _, seen := range r.Seen(broadcastRoute) {
				assert.Equal(t, first, seen.Body)
			}
			if !errors.Is(err, exchange.ErrInsufficientFunds) {
				assert.Equal(t, transferID(first), got.ID)
			}
		})
	}
}

func TestATransferRefusedForTheClockIsStampedAgain(t *testing.T) {
	r, server := newGatewayRig(t), epoch.Add(-5*time.Hour)
	r.Handle(broadcastRoute, func(w http.ResponseWriter, req *http.Request) {
		if parse[transferBody](t, r.Last(broadcastRoute).Body).Timestamp > server.Add(time.Hour).UnixMilli() {
			dated(server, answer(400, refusal(303, "x")))(w, req)
		} else {
			acceptTransfer(w, req)
		}
	})
	got, err := r.Withdraw(ctx, payment)
	require.NoError(t, err)
	assert.WithinDuration(t, server, got.Time, time.Minute)
}

func TestAPaymentInDoubtIsFoundInWithdrawals(t *testing.T) {
	r := newGatewayRig(t)
	r.Handle(broadcastRoute, inTurn(testkit.Drop, answer(400, refusal(199, "x"))))
	r.Reply(movementsRoute, gatewayPage())
	sent, err := r.Withdraw(ctx, payment)
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.ErrorContains(t, err, sent.ID)

	route := "GET /transactions/info/" + sent.ID
	r.Handle(route, inTurn(answer(404, refusal(311, "x")), answer(200, `{"id":"`+sent.ID+`"}`)))
	for _, status := range []exchange.TransferStatus{exchange.TransferUnknown, exchange.TransferDone, exchange.TransferDone} {
		sent.Status = status
		got, err := testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{Asset: waves}))
		require.NoError(t, err)
		assert.Equal(t, []exchange.Transfer{sent}, got)
	}
	assert.Len(t, r.Seen(route), 2)
}

func TestPaymentsAreRememberedInBoundedMemory(t *testing.T) {
	var p payments
	for i := range maxPayments + 5 {
		p.note(exchange.Transfer{ID: fmt.Sprint(i)})
	}
	require.Len(t, p.all(), maxPayments)
	assert.Equal(t, "5", p.all()[0].ID)
}

func TestAPaymentOnWavesNeedsNoGateway(t *testing.T) {
	box, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	defer box.Close()
	c, err := New(box.Config("wx"), WithGatewayURL(testkit.NewMock(t).URL))
	require.NoError(t, err)
	payee, err := wxauth.NewKey("a throwaway payee")
	require.NoError(t, err)

	r := exchange.WithdrawRequest{Asset: "USDT", Address: payee.Address(wxauth.Mainnet), Amount: testkit.Dec("5")}
	_, err = c.Withdraw(t.Context(), r)
	assert.ErrorContains(t, err, "no such endpoint", "with no network named, the gateway's list matters")
	r.Network = "waves"
	sent, err := c.Withdraw(t.Context(), r)
	require.NoError(t, err)
	assert.Equal(t, "WAVES", sent.Network)
}
