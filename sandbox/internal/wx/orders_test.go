package wx

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type change func(*order)

func fills(o *order) { o.Price = 61000_000000 }
func sells(o *order) { o.OrderType = "sell" }

func size(amount, price int64) change { return func(o *order) { o.Amount, o.Price = amount, price } }
func stamp(n int) change              { return func(o *order) { o.Timestamp += int64(n) } }
func lives(life time.Duration) change { return func(o *order) { o.Expiration = at(life) } }

func market(base, quote string) change {
	return func(o *order) { o.AssetPair.AmountAsset, o.AssetPair.PriceAsset = assetID(base), assetID(quote) }
}

func pays(fee int64, in string) change {
	return func(o *order) { o.MatcherFee, o.MatcherFeeAssetID = fee, assetID(in) }
}

// order is a signed buy of 0.01 BTC at 50,000, unless it is changed.
func (r rig) order(changes ...change) order {
	o := fronttest.Decode[order](r.t, []byte(`{"version":4,"priceMode":"assetDecimals","orderType":"buy","assetPair":{}}`))
	o.SenderPublicKey, o.MatcherPublicKey, o.Timestamp = r.publicKey(), matcherKey, at(0)
	usual := []change{market("BTC", "USDT"), size(1_000000, 50000_000000), pays(baseFee, native), lives(engine.Day)}
	for _, apply := range slices.Concat(usual, changes) {
		apply(&o)
	}
	_, message, _ := o.encode() // one that cannot be encoded is for the front to refuse
	o.Signature = r.sign(message)
	return o
}

func (r rig) place(changes ...change) response {
	return r.post("/matcher/orderbook", r.order(changes...))
}

func (w response) id() string { return w.show("message.id") }

func (r rig) cancel(id string) response {
	signature := r.sign(slices.Concat(r.key.PublicKey(), base58.Decode(id)))
	return r.post(btcBook+"/cancel", object{"sender": r.publicKey(), "orderId": id, "signature": signature})
}

func (r rig) lookup(id string) response {
	return r.get("/matcher/orderbook/"+r.publicKey()+"/"+id, r.headers())
}

func TestOrdersOfBothVersionsAndChainsShareOneAccount(t *testing.T) {
	r := newRig(t)
	r.place().expect("status message.sender", "OrderAccepted "+r.address())
	r.place(func(o *order) { o.Version, o.PriceMode = 3, "" }).expect("message.version", "3")
	testnet := waves.Address(waves.Testnet, r.key.PublicKey())
	r.place(func(o *order) { o.ChainID, o.MatcherPublicKey = waves.Testnet, testnetMatcherKey }).
		expect("message.sender", testnet)

	r.get("/matcher/balance/reserved/"+r.publicKey(), r.headers()).expect(usdt+" WAVES", "1500000000 3000000")
	for _, address := range []string{r.address(), testnet} {
		r.get(btcBook+"/tradableBalance/"+address).expect(usdt, "9998500000000")
		r.get("/assets/balance/"+address+"/"+usdt).expect("balance", "10000000000000")
		r.get("/addresses/balance/details/"+address).expect("available", "100000000000000")
	}
}

func TestChecksRunInTheMatchersOrder(t *testing.T) {
	r := newRig(t)
	// Each order has the fault of its row and those of all the later rows, the later ones applied first.
	rows := []struct {
		fault change
		want  string
	}{
		{func(o *order) { o.SenderPublicKey = "0" }, "1048577"},
		{market("USDT", "BTC"), "9440771"},
		{market("BTC", "WAVES"), "9440770"},
		{func(o *order) { o.MatcherPublicKey = o.SenderPublicKey }, "3076"},
		{func(o *order) { o.Version = 2 }, "9439747"},
		{pays(baseFee, "BTC"), "9441540"},
		{pays(baseFee-1, native), "9441542"},
		{lives(time.Minute), "9441798"},
		{lives(longestLife + time.Millisecond), "9437184"},
		{size(1, 1), "9437184"},
		{size(1e10, 9999), "9441286"},
		{size(1e6+1, 50000_000001), "9441282"},
		{size(1e6+1, 50000_000000), "9441026"},
		{func(o *order) { o.Proofs = []string{blankSignature} }, "9440512"},
		{size(1e11, 50000_000000), "3147270"},
	}
	for i, row := range rows {
		var faults []change
		for _, later := range slices.Backward(rows[i:]) {
			faults = append(faults, later.fault)
		}
		r.place(faults...).expect("HTTP success error", "400 false "+row.want)
	}
	r.place(market("POINT", native), size(100, 25e12+1), pays(baseFee, native)).expect("error", "9441284")
	r.place(func(o *order) { o.Attachment = "stop" }).expect("error", "9437184")
	r.stranger().place().expect("error", "3147270")
	r.post("/matcher/orderbook", r.order(), header{"Content-Type": "text/plain"}).expect("error", "1048579")
	changed := r.order()
	changed.Amount *= 2
	r.post("/matcher/orderbook", changed).expect("error", "9440512")
	assert.Empty(t, r.Engine.Ledger())
}

func TestTheSameOrderIsNeverPlacedTwice(t *testing.T) {
	r := newRig(t)
	open, filled := r.place().id(), r.place(fills).id()
	r.place().expect("HTTP error params.id", "400 3148040 "+open)
	r.post("/matcher/orderbook/market", r.order(fills)).expect("error params.id", "3148040 "+filled)
	r.cancel(open).expect("status orderId", "OrderCanceled "+open)
	r.place().expect("error", "3148040")
	r.cancel(open).expect("HTTP error status", "400 9437194 OrderCancelRejected")
	r.cancel(filled).expect("error", "9437191")
	r.stranger().cancel(filled).expect("HTTP error", "404 9437193")
	r.SetSkew(engine.Day)
	r.place().expect("error", "9441798")
	assert.Len(t, r.Engine.Ledger(), 2)
}

func TestOfManyCopiesInFlightOneIsPlaced(t *testing.T) {
	r := newRig(t)
	o, codes := r.order(fills), make([]string, 16)
	var group sync.WaitGroup
	for i := range codes {
		group.Go(func() { codes[i] = r.post("/matcher/orderbook", o).show("error") })
	}
	group.Wait()
	assert.ElementsMatch(t, append(slices.Repeat([]string{"3148040"}, 15), "-"), codes)
	assert.Len(t, r.Engine.Ledger(), 1)
}

func TestFees(t *testing.T) {
	r := newRig(t)
	const quoted = "base.feeAssetId base.matcherFee discount.feeAssetId discount.matcherFee"
	wxID := assetID(discountAsset)
	for _, c := range []struct {
		base, side string
		amount     int64
		want       string
	}{
		{"BTC", "buy", 1e10, "WAVES 1000000 " + wxID + " 12500000"},
		{native, "buy", 1e10, usdt + " 200000 " + wxID + " 200000000"},
		{native, "buy", 1e8, usdt + " 12500 " + wxID + " 12500000"},
		{native, "sell", 1e10 + 1, "WAVES 10000001 " + wxID + " 125000001"},
	} {
		r.post(bookOf(c.base, "USDT")+"/calculateFee", object{"orderType": c.side, "amount": c.amount, "price": 2e6}).
			expect(quoted, c.want)
	}
	r.get("/matcher/settings").expect("rates."+usdt+" orderFee.composite.default.dynamic.baseFee "+
		"orderFee.composite.custom.WAVES-"+usdt+".percent.minFee", "1.25 1000000 0.1")

	r.lookup(r.place(fills, pays(2*baseFee, native)).id()).expect("fee filledFee", "2000000 2000000")
	r.lookup(r.place(fills, pays(12500000, discountAsset)).id()).expect("feeAsset filledFee", wxID+" 12500000")
	r.place(market(native, "USDT"), size(1e10, 2e6), pays(199999, "USDT")).expect("error", "9441542")
	r.lookup(r.place(market(native, "USDT"), size(1e10, 2e6), pays(999999, "USDT")).id()).
		expect("fee filledFee", "999999 200000")
}

func TestMarketOrderIsFilledHoweverLittleTrades(t *testing.T) {
	r := newRig(t)
	r.setBook("BTC/USDT", "90", "100", "2")
	r.post("/matcher/orderbook/market", r.order(size(1e8, 99e6))).expect("error", "19927055")
	for i, want := range []string{"200000000 666666 100000000", "0 0 0"} {
		id := r.post("/matcher/orderbook/market", r.order(size(3e8, 100e6), stamp(i))).id()
		r.lookup(id).expect("orderType status filled filledFee avgWeighedPrice", "market Filled "+want)
	}
}

func TestStatusesDustAndExpiry(t *testing.T) {
	r := newRig(t)
	id := r.place(market(native, "USDT"), size(1e8, 1e6), pays(12500, "USDT")).id()
	status := bookOf(native, "USDT") + "/" + id
	r.get(status).expect("status filledAmount", "Accepted -")
	r.get(btcBook+"/"+id).expect("HTTP status", "200 NotFound")
	require.NoError(t, r.Engine.Fill(id, d("0.5")))
	r.get(status).expect("status filledAmount filledFee", "PartiallyFilled 50000000 6250")
	require.NoError(t, r.Engine.Fill(id, d("0.49999999")))
	r.lookup(id).expect("status amount filled totalExecutedPriceAssets", "Filled 100000000 99999999 999999")

	id = r.place().id()
	r.SetSkew(engine.Day)
	r.lookup(id).expect("status", "Cancelled")
	r.stranger().lookup(id).expect("HTTP error", "404 9437193")
	r.get("/matcher/orderbook/"+r.publicKey()+"/"+id, r.stranger().headers()).expect("HTTP error", "400 1051904")
	r.get(btcBook, r.headers()).expect("error", "1051904") // with the headers it is no longer a book
}

func TestListsKeepTheLastHundredClosed(t *testing.T) {
	r := newRig(t)
	open, first := r.place().id(), r.place(fills).id()
	var last string
	for i := range keptClosed {
		last = r.place(fills, stamp(i+1)).id()
	}
	all, token := "/matcher/orderbook/"+r.publicKey(), r.token(waves.Mainnet)
	r.get(all, r.headers()).expect("# 0.id 1.id", "101 "+open+" "+last)
	assert.NotContains(t, r.get(all, r.headers()).Body.String(), first)
	r.lookup(first).expect("status", "Filled")
	r.get(all+"?activeOnly=true&closedOnly=true", r.headers()).expect("#", "0")
	r.get(btcBook+"/publicKey/"+r.publicKey()+"?activeOnly=true", r.headers()).expect("#", "1")
	r.get(bookOf("BTC", native)+"/publicKey/"+r.publicKey(), r.headers()).expect("#", "0")
	r.get(proxyPath+"/matcher/orders/"+r.address()+"?closedOnly=true", token).expect("#", "100")
	r.get(proxyPath+"/matcher/orders/"+r.address(), r.stranger().token(waves.Mainnet)).expect("HTTP", "403")
	r.get("/matcher/orders/"+r.address(), token).expect("HTTP error", "403 106954752")
}

func TestBatchCancels(t *testing.T) {
	r := newRig(t)
	one, two, three := r.place().id(), r.place(stamp(1)).id(), r.place(stamp(2)).id()
	other := r.place(market("ETH", "USDT"), size(1e8, 2000e6)).id()
	const ids = "status message.0.*.orderId message.0.*.error"
	user := header{"X-User-Public-Key": r.publicKey()}
	r.post("/matcher/orders/"+r.address()+"/cancel", []string{one, one}, r.headers(), user).
		expect(ids, "BatchCancelCompleted ["+one+" -] [- 9437194]")
	r.post(proxyPath+"/matcher/orders/"+r.address()+"/cancel", []string{two}, r.token(waves.Mainnet)).
		expect("message.0.*.orderId", "["+two+"]")

	all := func(r rig, path string) response {
		return r.post(path+"/cancel",
			object{"sender": r.publicKey(), "timestamp": 1, "signature": r.headers()["Signature"]})
	}
	all(r.stranger(), "/matcher/orderbook").expect("message", "[[]]")
	all(r, bookOf("BTC", native)).expect("message", "[[]]")
	all(r, btcBook).expect("message.0.*.orderId", "["+three+"]")
	all(r, "/matcher/orderbook").expect("message.0.*.orderId", "["+other+"]")
	r.post(btcBook+"/cancel", object{"sender": r.publicKey(), "timestamp": 1, "orderId": one}).expect("error", "1048580")
}

func TestExchangeTransactionsShowBothOrders(t *testing.T) {
	r := newRig(t)
	r.setBook("BTC/USDT", "90", "100", "2")
	taker := r.place(size(4e8, 100e6)).id()
	r.SetSkew(time.Second)
	seller := r.place(sells, size(1e8, 100e6)).id()
	r.get("/matcher/transactions/"+taker).expect("*.amount *.price *.buyMatcherFee",
		"[200000000 100000000] [100000000 100000000] [500000 250000]")

	own := "/v0/transactions/exchange?amountAsset=" + btc + "&priceAsset=" + usdt + "&sender="
	r.get(own+r.address()).expect(
		"data.*.data.amount data.*.data.buyMatcherFee data.0.data.order2.id data.*.data.order1.id",
		fmt.Sprint("[1 2] [0.0025 0.005] ", seller, " ", []string{taker, taker}))
	r.get(own+r.address()).expect("data.1.data.order1.timestamp data.1.data.order2.timestamp",
		"2026-03-04T12:00:00.000Z 2026-03-04T11:59:59.000Z")
	r.get(fmt.Sprint(own, r.address(), "&timeEnd=", at(0))).expect("data.*.data.amount", "[2]")
	r.get(own+r.address()+"&orderId="+taker).expect("data.#", "1")
	r.get(own+r.stranger().address()).expect("data isLastPage", "[] true")
	testnet := waves.Address(waves.Testnet, r.key.PublicKey())
	r.get(own+testnet).expect("data.0.data.order1.sender", testnet)
	r.get(own+r.address()+"&limit=101").expect("HTTP", "400")
}

func TestExchangeTransactionsPageAcrossMarkets(t *testing.T) {
	r := newRig(t)
	for i := range 3 {
		r.place(fills, stamp(i))
		r.place(market("ETH", "USDT"), size(1e6, 4000e6), stamp(i))
	}
	for _, sort := range []string{"asc", "desc"} {
		list := "/v0/transactions/exchange?sender=" + r.address() + "&sort=" + sort
		var paged []string
		for after, last := "", "false"; last == "false"; {
			w := r.get(list + "&limit=4&after=" + url.QueryEscape(after))
			paged = append(paged, strings.Trim(w.show("data.*.data.id"), "[]"))
			after, last = w.show("lastCursor"), w.show("isLastPage")
		}
		assert.Len(t, paged, 2)
		r.get(list).expect("data.# data.*.data.id", fmt.Sprint("6 ", paged))
	}
}

func TestLagHidesAnOrderFromReadsButNotFromWrites(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, Times: 2, Delay: time.Hour}))
	id := r.place(fills).id()
	r.place(fills).expect("error", "3148040")
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, Delay: time.Hour}))
	r.cancel(r.place().id()).expect("status", "OrderCanceled")
	for _, want := range [][3]string{{"NotFound", "404", "0"}, {"Filled", "200", "1"}} {
		r.get(btcBook+"/"+id).expect("status", want[0])
		r.lookup(id).expect("HTTP", want[1])
		r.get("/matcher/transactions/"+id).expect("#", want[2])
		r.get("/v0/transactions/exchange?amountAsset="+btc+"&sender="+r.address()).expect("data.#", want[2])
		listed := r.get("/matcher/orderbook/"+r.publicKey(), r.headers()).show("*.id")
		assert.Equal(t, want[2] == "1", strings.Contains(listed, id))
		r.Heal()
	}
}
