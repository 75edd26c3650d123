package wx

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	d         = decimal.RequireFromString
	btc, usdt = assetID("BTC"), assetID("USDT")
	btcBook   = "/matcher/orderbook/" + btc + "/" + usdt
)

type (
	object map[string]any
	header map[string]string
)

// rig is a site, and the key that signs what is sent to it.
type rig struct {
	*front.Site
	t   *testing.T
	key waves.Key
}

func newRig(t *testing.T) rig {
	return rig{fronttest.Site(t, Provider(), fronttest.Noon, false), t, waves.NewKey(demoPhrase)}
}

func (r rig) stranger() rig {
	r.key = waves.NewKey("someone else")
	return r
}

func (r rig) publicKey() string          { return waves.Encode(r.key.PublicKey()) }
func (r rig) address() string            { return waves.Address(waves.Mainnet, r.key.PublicKey()) }
func (r rig) sign(message []byte) string { return waves.Encode(r.key.Sign(message)) }

// headers are stamped in 1970, which the matcher does not mind.
func (r rig) headers() header {
	return header{"Timestamp": "1", "Signature": r.sign(stamped(r.key.PublicKey(), 1))}
}

type response struct {
	*httptest.ResponseRecorder
	t      *testing.T
	target string
}

func (w response) show(paths string) string { return fronttest.Show(w.t, w.ResponseRecorder, paths) }

func (w response) expect(paths, want string) {
	w.t.Helper()
	assert.Equal(w.t, want, w.show(paths), "%s: %.300s", w.target, w.Body)
}

func (r rig) send(method, target, body string, headers ...header) response {
	all := header{"Content-Type": "application/json"}
	for _, h := range headers {
		maps.Copy(all, h)
	}
	return response{fronttest.Send(r, method, target, body, all), r.t, target}
}

func (r rig) get(target string, headers ...header) response {
	return r.send("GET", target, "", headers...)
}

func (r rig) post(target string, body any, headers ...header) response {
	text, err := json.Marshal(body)
	require.NoError(r.t, err)
	return r.send("POST", target, string(text), headers...)
}

func (r rig) setBook(symbol, bid, ask, amount string) {
	require.NoError(r.t, r.Engine.SetBook(symbol,
		[]exchange.Level{{Price: d(bid), Amount: d(amount)}}, []exchange.Level{{Price: d(ask), Amount: d(amount)}}))
}

// at is a time so long after the clock's start, in Unix milliseconds.
func at(after time.Duration) int64 { return fronttest.Noon.Add(after).UnixMilli() }

func bookOf(base, quote string) string {
	return "/matcher/orderbook/" + assetID(base) + "/" + assetID(quote)
}

func TestPricesAreScaledByBothDecimals(t *testing.T) {
	r := newRig(t)
	for symbol, want := range map[string]string{
		"BTC/USDT": "1500000 200000000", "XRP/USDT": "150000000 2000000", "POINT/WAVES": "150000000000000 200",
	} {
		r.setBook(symbol, "1.5", "1.6", "2")
		base, quote, _ := strings.Cut(symbol, "/")
		r.get(bookOf(base, quote)).expect("bids.0.price bids.0.amount", want)
		r.get(bookOf(base, quote)+"/status").expect("bid bidAmount", want)
	}
	r.get("/api/v1/orderbook/"+btc+"/"+usdt).expect("asks", "[[1.600000 2.00000000]]")
	for depth, want := range map[string]string{"1": "10 -", "11": "60 -", "x": "- 1076224"} {
		r.get(bookOf("ETH", "USDT")+"?depth="+depth).expect("bids.# error", want)
	}
	r.get(btcBook+"/info").expect("matchingRules.tickSize restrictions.stepAmount restrictions.minAmount",
		"0.01 0.00001 0.0001")
	r.get(bookOf("WAVES", "USDT")+"/info").expect("matchingRules.tickSize restrictions", "0.000001 -")
}

func TestPairsHaveOneDirection(t *testing.T) {
	r := newRig(t)
	r.get("/matcher/settings").expect("priceAssets", fmt.Sprint([]string{usdt, native}))
	w := r.get(bookOf("USDT", "BTC") + "?depth=10")
	assert.Equal(t, "301 "+btcBook+"?depth=10", fmt.Sprint(w.Code, " ", w.Header().Get("Location")))
	r.post(bookOf("USDT", "BTC")+"/calculateFee", object{}).expect("HTTP error", "400 9440771")
	r.get(bookOf("BTC", "WAVES")).expect("HTTP bids", "200 []")
	r.get(bookOf("WAVES", "BTC")).expect("HTTP", "301")
	assert.ElementsMatch(t, []int{200, 301}, []int{r.get(bookOf("BTC", "ETH")).Code, r.get(bookOf("ETH", "BTC")).Code})
	r.get(bookOf("BTC", "BTC")).expect("HTTP error", "400 9440776")
	r.get(bookOf("NOPE", "USDT")).expect("HTTP error", "404 11534345")
	r.get("/matcher/orderbook/BTC/USDT").expect("HTTP error", "400 11534337")
}

func TestAddedMarketsGetIDsAndDecimals(t *testing.T) {
	r := newRig(t)
	add := func(symbol, priceStep, amountStep string) error {
		return r.Engine.AddMarket(exchange.Market{Symbol: symbol, PriceStep: d(priceStep), AmountStep: d(amountStep)})
	}
	require.NoError(t, add("NEW/USDT", "0.05", "1"))
	require.NoError(t, add("TINY/USDT", "0.00000001", "1"))
	require.NoError(t, add("ETH/BTC", "0.00001", "0.001"))
	require.NoError(t, add("BTC/EUR", "0.01", "0.001"))
	r.get(marketPath+"/tickers").expect("6.symbol 6.amountAssetDecimals 7.amountAssetID 7.amountAssetDecimals",
		"NEW/USDT 8 "+assetID("TINY")+" 6")
	r.get("/matcher/settings").expect("priceAssets", fmt.Sprint([]string{usdt, native, assetID("EUR"), btc}))
	r.place(market("TINY", "USDT"), size(1000_000000, 92)).expect("status", "OrderAccepted")
	assert.Equal(t, "0.00000092", r.Engine.Ledger()[0].Price.String())

	assert.ErrorContains(t, add("USDT/ETH", "0.01", "1"), "add ETH/USDT")
	assert.ErrorContains(t, add("BTC/USDT", "0.0000001", "1"), "multiples of 0.000001 for the price")
	assert.ErrorContains(t, add("ODD/USDT", "0.000000001", "1"), "cannot publish")
	assert.ErrorContains(t, add("ODD/USDT", "0.01", "0.000000001"), "cannot publish")
	_, listed := r.Engine.Asset("ODD")
	assert.False(t, listed)
}

func TestCandlesIncludeIdleIntervals(t *testing.T) {
	r := newRig(t)
	candles := fmt.Sprint("/v0/candles/", btc, "/", usdt, "?interval=1h&timeStart=")
	r.get(fmt.Sprint(candles, at(-61*time.Minute))).expect("data.*.data.time data.0.data.timeClose data.*.data.txsCount",
		"[2026-03-04T11:00:00.000Z 2026-03-04T12:00:00.000Z] 2026-03-04T11:59:59.999Z [180 1]")
	r.get(candles+"2026-03-04T12:00:00Z&timeEnd=2026-03-04T13:00:00Z").expect("data.*.data.close", "[60000 -]")
	r.get(fmt.Sprint(candles, at(-1440*time.Hour))).expect("HTTP data.0.data.txsCount", "200 0")
	r.get(fmt.Sprint(candles, at(-1440*time.Hour)-1)).expect("HTTP message", "400 Bad Request")
	r.get(candles).expect("HTTP meta.0.message", "400 timeStart is missing")
	r.get("/v0/pairs?pairs="+btc+"/"+usdt+"&pairs="+usdt+"/"+btc).expect("data.*.data.lastPrice", "[60000 -]")
	r.get("/v0/assets?ids="+usdt+"&ids=x").expect("data.*.data.ticker data.*.data.precision", "[USDT -] [6 -]")
}

func TestOnlyTheNodeHasLimits(t *testing.T) {
	for enforced, want := range map[bool]string{false: "200", true: "429"} {
		r := rig{fronttest.Site(t, Provider(), fronttest.Noon, enforced), t, waves.NewKey(demoPhrase)}
		for range 17 {
			r.get("/assets/balance/"+r.address()).expect("HTTP", "200")
		}
		r.SetSkew(59 * time.Second)
		r.get("/assets/balance/"+r.address()).expect("HTTP", want)
		r.get("/assets/balance/"+r.address()+"/"+btc).expect("balance", "10000000000")
	}
}

func TestFaultsSpeakInEachServicesCodes(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.ClockSkew, Times: 2}))
	token := r.token(waves.Mainnet)
	r.get("/matcher/orderbook/"+r.publicKey(), r.headers()).expect("HTTP", "200")
	r.place().expect("HTTP error", "400 9441798")
	r.transfer(r.stranger().address(), native, 1).expect("HTTP error", "400 303")

	require.NoError(t, r.Inject(front.Fault{Kind: front.ExpireToken}))
	r.get("/v1/platforms").expect("HTTP", "200")
	r.get("/v1/movements", token).expect("HTTP", "401")
	r.get("/v1/movements", r.token(waves.Mainnet)).expect("HTTP", "200")
	assert.Empty(t, r.Engine.Ledger())
	assert.Empty(t, r.Engine.Withdrawals(engine.Query{}, nil).Rows)
}

func TestRepliesHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	token := r.token(waves.Mainnet)
	accepted := r.place(fills)
	for _, c := range []struct {
		sample string
		reply  response
		extra  string
	}{
		{"matcher_settings", r.get("/matcher/settings"), "rates composite"},
		{"matcher_markets", r.get("/matcher/orderbook"), "restrictions"},
		{"matcher_orderbook", r.get(btcBook), ""},
		{"matcher_book_status", r.get(btcBook + "/status"), ""},
		{"matcher_book_info", r.get(btcBook + "/info"), "success status"},
		{"matcher_calculate_fee", r.post(btcBook+"/calculateFee", object{"orderType": "buy", "amount": 1, "price": 1}), ""},
		{"matcher_order_accepted", accepted, ""},
		{"matcher_error_3148040_duplicate", r.place(fills), ""},
		{"matcher_orders_filled_with_dust", r.get(btcBook+"/publicKey/"+r.publicKey(), r.headers()), ""},
		{"matcher_cancel", r.cancel(r.place().id()), ""},
		{"marketdata_tickers", r.get(marketPath + "/tickers"), ""},
		{"data_pairs", r.get("/v0/pairs?pairs=" + btc + "/" + usdt), ""},
		{"data_candles", r.get(fmt.Sprint("/v0/candles/", btc, "/", usdt, "?interval=1m&timeStart=", at(-time.Hour))), ""},
		{"data_exchange_transactions", r.get("/v0/transactions/exchange?limit=1"), "version priceMode proofs"},
		{"node_waves_balance", r.get("/addresses/balance/" + r.address()), ""},
		{"node_asset_balances", r.get("/assets/balance/" + r.address()), ""},
		{"gateway_token", r.signIn(waves.Mainnet, time.Hour), ""},
		{"gateway_platforms", r.get("/v1/platforms"), ""},
		{"gateway_withdraw_currencies", r.get("/v1/withdraw/currencies"), ""},
		{"gateway_deposit_address", r.get("/v1/deposit/addresses/BTC/BTC", token), "platform_asset_id"},
		{"gateway_withdraw_address", r.get("/v1/withdraw/addresses/BTC/there", token), "platform_id platform_asset_id"},
	} {
		fronttest.LikeSample(t, "wx/"+c.sample+".json", c.reply.Body.Bytes(), strings.Fields(c.extra)...)
	}
}
