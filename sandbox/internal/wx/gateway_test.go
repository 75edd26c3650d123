package wx

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var form = header{"Content-Type": "application/x-www-form-urlencoded"}

func (r rig) signIn(chain byte, life time.Duration) response {
	expiry := fmt.Sprint(r.Now().Add(life).Unix())
	return r.send("POST", "/v1/oauth2/token", "grant_type=password&scope=general&client_id=waves.exchange&username="+
		r.publicKey()+"&password="+expiry+"%3A"+r.sign(passwordBytes(chain, "waves.exchange", expiry)), form)
}

func bearer(token string) header { return header{"Authorization": "Bearer " + token} }

func (r rig) token(chain byte) header { return bearer(r.signIn(chain, time.Hour).show("access_token")) }

func (r rig) transfer(to, asset string, amount int64, changes ...func(*transfer)) response {
	tx := transfer{
		Type: 4, Version: 2, SenderPublicKey: r.publicKey(), Recipient: to, AssetID: assetID(asset), Amount: amount,
		Fee: transferFee, Timestamp: at(0),
	}
	for _, apply := range changes {
		apply(&tx)
	}
	recipient, _ := parseAddress(to) // what cannot be encoded is for the front to refuse
	_, message, _ := tx.encode(recipient)
	tx.Signature = r.sign(message)
	return r.post("/transactions/broadcast", tx)
}

func (r rig) available(asset string) string {
	return r.Engine.Balance(engine.Trading, asset).Available.String()
}

func TestTokensLastAsLongAsWasSigned(t *testing.T) {
	r := newRig(t)
	r.signIn(waves.Mainnet, engine.Week+time.Second).expect("HTTP error", "400 invalid_grant")
	r.signIn(waves.Mainnet, 0).expect("HTTP", "400")
	r.signIn(waves.Stagenet, time.Hour).expect("HTTP", "401")
	r.send("POST", "/v1/oauth2/token", "grant_type=password", form).expect("HTTP error", "400 invalid_request")

	issued := r.signIn(waves.Mainnet, engine.Week)
	issued.expect("expires_in token_type", "604800 bearer")
	const refresh = "grant_type=refresh_token&scope=general&client_id=waves.exchange&refresh_token="
	r.send("POST", "/v1/oauth2/token", refresh+issued.show("access_token"), form).expect("HTTP", "401")
	renewed := r.send("POST", "/v1/oauth2/token", refresh+issued.show("refresh_token"), form)
	r.get("/v1/movements", bearer(issued.show("refresh_token"))).expect("HTTP", "401")
	r.get("/v1/movements").expect("HTTP", "401")
	for _, want := range []string{"200", "401"} {
		r.get("/v1/movements", bearer(issued.show("access_token"))).expect("HTTP", want)
		r.get("/v1/movements", bearer(renewed.show("access_token"))).expect("HTTP", want)
		r.SetSkew(engine.Week)
	}
}

func TestGatewayTerms(t *testing.T) {
	r := newRig(t)
	token := r.token(waves.Mainnet)
	r.get("/v1/platforms").expect("items.*.id items.*.currencies", "[ETH TRX BTC XRP] [[USDT ETH] [USDT] [BTC] [XRP]]")
	r.get("/v1/withdraw/currencies/USDT/TRX").expect("waves_asset_id allowed_amount.min fees.flat", usdt+" 6 1")
	r.get("/v1/deposit/currencies/USDT/TRX").expect("allowed_amount.min fees.flat", "5 0")
	r.get("/v1/deposit/addresses/USDT/TRX", token).expect("deposit_addresses", "[sandbox-usdt-on-trc20]")
	r.get("/v1/deposit/addresses/USDT", token).expect("currency.platform_id", "ETH")
	r.get("/v1/deposit/addresses/USDT/BTC", token).expect("HTTP", "404")
	r.get("/v1/withdraw/addresses/WAVES/there", token).expect("HTTP", "404")
	r.get("/v1/withdraw/addresses/BTC/not%20one/BTC", token).expect("HTTP", "400")
}

func TestTransferToAProxyAddressIsAWithdrawal(t *testing.T) {
	for _, chain := range []byte{waves.Mainnet, waves.Testnet} {
		r := newRig(t)
		token := r.token(chain)
		proxy := r.get("/v1/withdraw/addresses/USDT/there/TRX", token).show("proxy_addresses.0")
		_, err := waves.ParseAddress(chain, proxy)
		require.NoError(t, err)
		id := r.transfer(proxy, "USDT", 101e6).show("id")
		r.transfer(proxy, "USDT", 101e6).expect("HTTP error message",
			"400 112 State check failed. Reason: Transaction "+id+" is already in the state")

		ledger := r.Engine.Withdrawals(engine.Query{}, nil).Rows
		require.Len(t, ledger, 1)
		w := ledger[0]
		assert.Equal(t, id+" TRX there 100 {USDT 1}\n", fmt.Sprintln(w.ID, w.Network, w.Address, w.Amount, w.Fee))
		assert.Equal(t, "9999899 999999.999", r.available("USDT")+" "+r.available(native))
		r.get("/transactions/info/"+id).expect("amount recipient applicationStatus", "101000000 "+proxy+" succeeded")
		r.get("/v1/movements/"+r.get("/v1/movements", token).show("items.0.id"), token).expect(
			"direction status amount fee recipient_address destination_platform_id transactions.0.transaction_id",
			"withdrawal confirmed 100 1 there TRX "+id)
		r.get("/v1/movements", r.stranger().token(chain)).expect("items", "[]")
	}
}

func TestTheNodeKnowsNothingOfTheGatewaysLimits(t *testing.T) {
	r := newRig(t)
	token := r.token(waves.Mainnet)
	proxy := r.get("/v1/withdraw/addresses/USDT/there/TRX", token).show("proxy_addresses.0")
	r.transfer(proxy, "USDT", 5_999999).expect("HTTP", "200")
	r.transfer(proxy, "BTC", 1e8).expect("HTTP", "200")
	r.get("/v1/movements", token).expect("items.*.status items.0.recipient_address", "[rejected] there")
	assert.Equal(t, "9999994.000001 99", r.available("USDT")+" "+r.available("BTC"))
}

func TestTransfersWithinWaves(t *testing.T) {
	r := newRig(t)
	other := r.stranger().address()
	for _, c := range []struct {
		reply response
		want  string
	}{
		{r.send("POST", "/transactions/broadcast", "{"), "1"},
		{r.transfer(other[:34]+"2", native, 1), "102"},
		{r.transfer(waves.Address(waves.Stagenet, otherTrader), native, 1), "102"},
		{r.transfer(other, native, 0), "199"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Version = 3 }), "199"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Attachment = "0" }), "199"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Proofs = []string{blankSignature} }), "101"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Timestamp = at(-mostPast) - 1 }), "303"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Timestamp = at(mostFuture) + 1 }), "303"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.Fee-- }), "112"},
		{r.transfer(other, native, 1, func(tx *transfer) { tx.FeeAssetID = usdt }), "112"},
		{r.transfer(other, "NOPE", 1), "112"},
		{r.transfer(other, native, 1e14), "112"},
		{r.stranger().transfer(r.address(), native, 1), "112"},
	} {
		c.reply.expect("HTTP error", "400 "+c.want)
	}
	assert.Equal(t, "1000000", r.available(native))
	r.get("/transactions/info/"+btc).expect("HTTP error", "404 311")

	r.transfer(other, native, 2e8, func(tx *transfer) { tx.Attachment = waves.Encode([]byte("rent")) }).
		expect("assetId", "-")
	r.transfer(r.address(), native, 5e8).expect("HTTP", "200")
	r.get("/addresses/balance/"+r.address()).expect("balance", "99999799800000")
	r.get("/v1/movements", r.token(waves.Mainnet)).expect("items", "[]")
}

func TestMovingFundsAwayCancelsTheNewestOrdersThatHeldThem(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetBalance(engine.Trading, "USDT", d("1000")))
	r.place()
	r.place(stamp(1))
	r.place(sells, size(1e6, 70000e6))
	statuses := func() (all []exchange.Status) {
		for _, o := range r.Engine.Ledger() {
			all = append(all, o.Status)
		}
		return all
	}
	r.transfer(r.stranger().address(), "USDT", 1001e6).expect("error", "112")
	assert.Equal(t, []exchange.Status{exchange.Open, exchange.Open, exchange.Open}, statuses())
	r.transfer(r.stranger().address(), "USDT", 400e6).expect("HTTP", "200")
	assert.Equal(t, []exchange.Status{exchange.Open, exchange.Canceled, exchange.Open}, statuses())
}

func TestMovementsPageNewestFirst(t *testing.T) {
	r := newRig(t)
	token := r.token(waves.Mainnet)
	deposit := func(asset, amount string) {
		_, err := r.Engine.Deposit(asset, d(amount))
		require.NoError(t, err)
	}
	deposit("BTC", "1")
	deposit(native, "9")
	r.SetSkew(time.Second)
	r.transfer(r.get("/v1/withdraw/addresses/BTC/there/BTC", token).show("proxy_addresses.0"), "BTC", 2_00020000)
	r.SetSkew(2 * time.Second)
	deposit("USDT", "3")

	first := r.get("/v1/movements?limit=2", token)
	first.expect("items.*.amount items.*.direction page_info.has_next_page", "[3 2] [deposit withdrawal] true")
	deposit("USDT", "4")
	r.get("/v1/movements?limit=2&after="+url.QueryEscape(first.show("page_info.last_cursor")), token).
		expect("items.*.amount items.0.source_platform_id page_info.has_next_page", "[1] BTC false")
	r.get("/v1/movements?after=x", token).expect("HTTP", "400")
	r.get("/v1/movements?limit=101", token).expect("HTTP", "400")
}

func TestATransferToASuspendedGatewayIsMinedAndRejected(t *testing.T) {
	r := newRig(t)
	token := r.token(waves.Mainnet)
	proxy := r.get("/v1/withdraw/addresses/USDT/TExample/TRX", token).show("proxy_addresses.0")
	require.NoError(t, r.Engine.Suspend("USDT", "TRX", true))
	r.get("/v1/withdraw/currencies/USDT/TRX").expect("status", "inactive")
	r.transfer(proxy, "USDT", 100_000000).expect("HTTP", "200")
	r.get("/v1/movements", token).expect("items.0.status", "rejected")
}
