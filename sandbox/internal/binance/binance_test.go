package binance

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var d = decimal.RequireFromString

type rig struct {
	*front.Site
	t *testing.T
}

func newRig(t *testing.T) rig { return rig{fronttest.Site(t, Provider(), fronttest.Noon, false), t} }

func (r rig) sign(payload string) string {
	mac := hmac.New(sha256.New, []byte(r.Credentials.Secret))
	mac.Write([]byte(payload))
	return fmt.Sprintf("signature=%x", mac.Sum(nil))
}

func (r rig) raw(method, target, body string) *httptest.ResponseRecorder {
	return fronttest.Send(r, method, target, body, map[string]string{"X-MBX-APIKEY": r.Credentials.Key})
}

// send takes a line such as "GET /api/v3/order?symbol=BTCUSDT", which it signs, or a bare path, which is a public GET.
func (r rig) send(line string) *httptest.ResponseRecorder {
	method, target, signed := strings.Cut(line, " ")
	if !signed {
		return fronttest.Send(r, "GET", line, "", nil)
	}
	path, query, _ := strings.Cut(target, "?")
	if !strings.Contains(query, "timestamp=") {
		query += fmt.Sprint("&timestamp=", r.Now().UnixMilli())
	}
	return r.raw(method, path+"?"+query+"&"+r.sign(query), "")
}

func (r rig) show(line, paths string) string { return fronttest.Show(r.t, r.send(line), paths) }

func (r rig) expect(line, paths, want string) {
	r.t.Helper()
	assert.Equal(r.t, want, r.show(line, paths), line)
}

// at is a time so long after the clock's start, in Unix milliseconds.
func at(after time.Duration) string { return fmt.Sprint(fronttest.Noon.Add(after).UnixMilli()) }

const (
	post   = "POST /api/v3/order?symbol=BTCUSDT&"
	buy    = post + "side=BUY&type=LIMIT&timeInForce=GTC&"
	rests  = buy + "quantity=0.01&price=50000"
	fills  = buy + "quantity=0.01&price=61000"
	lookup = "GET /api/v3/order?symbol=BTCUSDT&"
	cancel = "DELETE /api/v3/order?symbol=BTCUSDT&"
	apply  = "POST /sapi/v1/capital/withdraw/apply?"
)

func TestSignatureVectors(t *testing.T) {
	type vector struct {
		Name, Key, Secret, Method, Path, Body string
		KeyType                               string `json:"key_type"`
		Timestamp                             int64  `json:"timestamp_ms"`
		Query                                 string `json:"signed_query"`
	}
	for _, v := range fronttest.Vectors[vector](t, "binance") {
		t.Run(v.Name, func(t *testing.T) {
			p := Provider()
			if v.KeyType == "hmac" { // the other keys are the demo account's
				p.Credentials = auth.Credentials{Key: v.Key, Secret: v.Secret}
			}
			site := fronttest.Site(t, p, time.UnixMilli(v.Timestamp), false)
			code := func(key, query string) string {
				w := fronttest.Send(site, v.Method, v.Path+"?"+query, v.Body, map[string]string{"X-MBX-APIKEY": key})
				return fronttest.Show(t, w, "code")
			}
			assert.Contains(t, []string{"-", "-1121", "-4018"}, code(v.Key, v.Query), "past the signature check")
			assert.Equal(t, "-1022", code(v.Key, "x=1&"+v.Query))
			assert.Equal(t, "-2015", code("other", v.Query))
			assert.Equal(t, "-2014", code("", v.Query))
		})
	}
}

func TestParametersComeFromTheQueryAndTheForm(t *testing.T) {
	r := newRig(t)
	stamp, order := "timestamp="+at(0), "symbol=BTCUSDT&side=BUY&type=LIMIT_MAKER&quantity=1&price=5&newOrderRespType=FULL"
	all, clash, one := order+"&"+stamp, "price=7&"+stamp, "symbol=BTCUSDT&orderId=40000000001"
	upper := "signature=" + strings.ToUpper(strings.TrimPrefix(r.sign(all), "signature="))
	for _, c := range []struct{ name, method, query, body, want string }{
		{"all in the form", "POST", "", all + "&" + r.sign(all), "NEW 5.00000000 -"},
		{"the query wins", "POST", clash + "&" + r.sign(clash+order), order, "NEW 7.00000000 -"},
		{"signature first, in upper case", "POST", upper + "&" + all, "", "NEW 5.00000000 -"},
		{"the form of a DELETE", "DELETE", stamp + "&" + r.sign(stamp+one), one, "CANCELED 5.00000000 -"},
		{"a form that is not signed", "POST", stamp + "&" + r.sign(stamp), order, "- - -1022"},
		{"no signature", "POST", all, "", "- - -1102"},
		{"a name twice", "POST", all + "&price=6", "", "- - -1101"},
	} {
		w := r.raw(c.method, "/api/v3/order?"+c.query, c.body)
		assert.Equal(t, c.want, fronttest.Show(t, w, "status price code"), c.name)
	}
}

func TestReceiveWindow(t *testing.T) {
	r := newRig(t)
	for params, want := range map[string]string{
		at(-5 * time.Second):                           "200 -",
		at(-5001 * time.Millisecond):                   "400 -1021",
		at(999 * time.Millisecond):                     "200 -",
		at(time.Second):                                "400 -1021",
		at(-time.Minute) + "&recvWindow=60000":         "200 -",
		at(-11*time.Millisecond) + "&recvWindow=10":    "400 -1021",
		at(0) + "&recvWindow=60001":                    "400 -1131",
		"99999999999999999999999999" + "&recvWindow=1": "400 -1100",
	} {
		r.expect("GET /api/v3/account?timestamp="+params, "HTTP code", want)
	}
}

func TestLateOrderIsJudgedWhenItLands(t *testing.T) {
	for wait, orders := range map[time.Duration]int{5 * time.Second: 1, 5001 * time.Millisecond: 0} {
		r := newRig(t)
		require.NoError(t, r.Inject(front.Fault{Kind: front.LateRequest, On: front.Placements, Delay: time.Hour}))
		require.Equal(t, 504, r.send(rests).Code)
		r.SetSkew(wait)
		r.Heal()
		assert.Len(t, r.Engine.Ledger(), orders, wait)
	}
}

func TestRefusalsLeaveNoTrace(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.AddMarket(exchange.Market{
		Symbol: "NEW/USDT", PriceStep: d("0.05"), AmountStep: d("1"), MaxAmount: d("100"), MaxMarketAmount: d("10"),
	}))
	const other = "POST /api/v3/order?symbol=NEWUSDT&side=BUY&type=MARKET&"
	for _, c := range []struct{ line, code, text string }{
		{rests + "&leverage=2", "-1104", "Not all sent"},
		{"/api/v3/time?timestamp=1", "-1104", "Not all sent"},
		{buy + "quantity=0.01", "-1102", "'price'"},
		{buy + "quantity=1e-2&price=50000", "-1100", "'quantity'"},
		{rests + "&newClientOrderId=a.b", "-1100", "'newClientOrderId'"},
		{rests + "&quoteOrderQty=5", "-1106", "'quoteOrderQty'"},
		{post + "side=BUY&type=LIMIT_MAKER&timeInForce=GTC&quantity=1&price=5", "-1106", "'timeInForce'"},
		{post + "side=BUY&type=MARKET&quantity=1&price=5", "-1106", "'price'"},
		{post + "side=BUY&type=LIMIT&timeInForce=GTX&quantity=1&price=5", "-1115", ""},
		{post + "side=BUY&type=limit", "-1116", ""},
		{post + "side=buy&type=MARKET&quantity=1", "-1117", ""},
		{post + "side=SELL&type=STOP_LOSS&quantity=1&stopPrice=70000", "-2010", "trigger immediately"},
		{post + "side=SELL&type=TAKE_PROFIT&quantity=1&stopPrice=50000", "-2010", "trigger immediately"},
		{post + "side=SELL&type=STOP_LOSS&quantity=1", "-1102", "'stopPrice'"},
		{post + "side=SELL&type=STOP_LOSS&quantity=1&stopPrice=0", "-1013", "PRICE_FILTER"},
		{post + "side=SELL&type=STOP_LOSS&quantity=1&trailingDelta=9", "-1013", "TRAILING_DELTA"},
		{post + "side=SELL&type=STOP_LOSS&quantity=1&stopPrice=5&price=5", "-1106", "'price'"},
		{post + "side=SELL&type=STOP_LOSS&quantity=1000&stopPrice=5", "-2010", "insufficient balance"},
		{rests + "&stopPrice=5", "-1106", "'stopPrice'"},
		{rests + "&selfTradePreventionMode=DECREMENT", "-1013", "self-trade"},
		{cancel + "orderId=1&cancelRestrictions=X", "-1145", ""},
		{"POST /sapi/v1/asset/transfer?type=FUNDING_MAIN&asset=BTC&amount=1", "-5002", ""},
		{buy + "quantity=0.010000001&price=50000", "-1111", "'quantity'"},
		{buy + "quantity=0.010001&price=50000", "-1013", ": LOT_SIZE"},
		{buy + "quantity=0.01&price=50000.001", "-1013", "PRICE_FILTER"},
		{buy + "quantity=0.00009&price=50000", "-1013", "NOTIONAL"},
		{other + "quantity=11", "-1013", "MARKET_LOT_SIZE"},
		{other + "quantity=101", "-1013", ": LOT_SIZE"},
		{buy + "quantity=1000&price=50000", "-2010", "insufficient balance"},
		{post + "side=BUY&type=LIMIT_MAKER&quantity=1&price=61000", "-2010", "immediately match"},
		{"/api/v3/depth?symbol=btcusdt", "-1121", ""},
		{"/api/v3/klines?symbol=BTCUSDT&interval=2m", "-1120", ""},
		{"/api/v3/exchangeInfo?symbol=BTCUSDT&symbolStatus=TRADING", "-1128", ""},
		{lookup + "orderId=1", "-2013", ""},
		{lookup, "-1102", "orderId"},
		{cancel + "orderId=1", "-2011", "Unknown order sent."},
		{"DELETE /api/v3/openOrders?symbol=BTCUSDT", "-2011", "Unknown order sent."},
		{"GET /api/v3/allOrders?symbol=BTCUSDT&startTime=1&endTime=86400002", "-1127", ""},
		{"GET /api/v3/myTrades?symbol=BTCUSDT&startTime=1&endTime=86400002", "-1127", ""},
		{"GET /api/v3/myTrades?symbol=BTCUSDT&startTime=1&fromId=1", "-1128", ""},
		{"GET /api/v3/myTrades?symbol=BTCUSDT&limit=1001", "-1100", "'limit'"},
		{apply + "coin=NOPE&address=a&amount=1", "-4018", ""},
		{apply + "coin=USDT&network=SOL&address=a&amount=100", "-4018", ""},
		{apply + "coin=USDT&address=a&amount=100.0000001", "-4021", ""},
		{apply + "coin=USDT&address=a&amount=4", "-4022", ""},
		{apply + "coin=USDT&address=a&amount=13.9", "-4022", ""},
		{apply + "coin=USDT&address=a&amount=100&walletType=1", "-4026", ""},
		{apply + "coin=USDT&address=a&amount=100&addressTag=1", "-4033", ""},
	} {
		before, w := r.Engine.Balances(0), r.send(c.line)
		assert.Equal(t, "400 "+c.code, fronttest.Show(t, w, "HTTP code"), c.line)
		assert.Contains(t, w.Body.String(), c.text, c.line)
		assert.Equal(t, before, r.Engine.Balances(0), c.line)
	}
	r.expect(strings.Replace(rests, "/order", "/order/test", 1), "HTTP code", "200 -")
	assert.Empty(t, r.Engine.Ledger())
}

func TestMarketData(t *testing.T) {
	r := newRig(t)
	r.expect("/api/v3/time", "serverTime", at(0))
	r.expect("/api/v3/exchangeInfo?showPermissionSets=false", "symbols.*.symbol symbols.0.permissionSets",
		"[BTCUSDT ETHUSDT XRPUSDT] []")
	r.expect("/api/v3/exchangeInfo?symbol=BTCUSDT", "symbols.0.filters.0.tickSize symbols.0.filters.1.minQty "+
		"symbols.0.filters.3.minNotional", "0.01000000 0.00001000 5.00000000")
	r.expect(`/api/v3/ticker/24hr?symbols=["XRPUSDT","ETHUSDT"]`, "*.lastPrice", "[3000.00000000 0.50000000]")
	r.expect("/api/v3/depth?symbol=BTCUSDT&limit=5", "bids.# asks.#", "5 5")

	const klines = "/api/v3/klines?symbol=BTCUSDT&interval=1h&limit=2"
	r.expect(klines, "*.0", fmt.Sprint([]string{at(-time.Hour), at(0)}))
	r.expect(klines+"&startTime="+at(-5*time.Hour+time.Millisecond), "*.0 0.6",
		fmt.Sprint([]string{at(-4 * time.Hour), at(-3 * time.Hour)}, " ", at(-3*time.Hour-time.Millisecond)))
	r.expect(klines+"&endTime="+at(-5*time.Hour), "*.0", fmt.Sprint([]string{at(-6 * time.Hour), at(-5 * time.Hour)}))

	r.SetSkew(time.Hour)
	require.NoError(t, r.Engine.SetBook("BTC/USDT",
		[]exchange.Level{{Price: d("100"), Amount: d("9")}}, []exchange.Level{{Price: d("200"), Amount: d("9")}}))
	r.send(post + "side=BUY&type=MARKET&quantity=1")
	r.send(post + "side=SELL&type=MARKET&quantity=2")
	r.expect("/api/v3/trades?symbol=BTCUSDT&limit=2", "*.qty *.isBuyerMaker", "[1.00000000 2.00000000] [false true]")
	r.expect("/api/v3/aggTrades?symbol=BTCUSDT&startTime="+at(time.Hour), "*.p", "[200.00000000 100.00000000]")
	r.expect(klines, "1.5 1.7 1.8 1.9 1.10", "3.00000000 400.00000000 2 1.00000000 200.00000000")
}

func TestWithdrawalFeeComesOutOfTheAmount(t *testing.T) {
	r := newRig(t)
	id := r.show(apply+"coin=USDT&network=TRX&address=a%2Bb&amount=100&withdrawOrderId=w-1&walletType=0", "id")
	r.send(apply + "coin=XRP&address=rExample&addressTag=0012345&amount=25")
	r.expect("GET /api/v3/account", "balances.2.asset balances.2.free", "USDT 9999900.00000000")
	const history = "GET /sapi/v1/capital/withdraw/history?"
	r.expect(history+"withdrawOrderId=w-1", "# 0.id 0.amount 0.transactionFee 0.network 0.address 0.status 0.applyTime",
		"1 "+id+" 99 1 TRX a+b 6 2026-03-04 12:00:00")
	r.expect(history+"coin=XRP", "*.addressTag", "[0012345]")
	r.expect(history+"limit=1&offset=1", "*.coin", "[USDT]")
	r.expect("GET /sapi/v1/capital/config/getall", "0.networkList.*.network 0.networkList.*.withdrawMin",
		"[ETH TRX] [14 6]")
	r.expect("GET /sapi/v1/capital/deposit/address?coin=XRP", "address tag", "sandbox-xrp-on-xrp 1002003")
}

func TestTransferHistoriesSpanNinetyDays(t *testing.T) {
	const day, deposits = 24 * time.Hour, "GET /sapi/v1/capital/deposit/hisrec?"
	r := newRig(t)
	_, err := r.Engine.Deposit("USDT", d("5"))
	require.NoError(t, err)
	r.expect(deposits, "*.amount *.status", "[5] [1]")
	r.SetSkew(91 * day)
	r.expect(deposits, "#", "0")
	r.expect(deposits+"startTime="+at(0)+"&endTime="+at(90*day), "#", "1")
	r.expect(deposits+"startTime="+at(0)+"&endTime="+at(90*day+time.Millisecond), "code", "-4047")
	r.expect(deposits+"startTime="+at(0), "code", "-4047")
	r.expect("GET /sapi/v1/capital/withdraw/history?withdrawOrderId=w&startTime="+at(83*day), "code", "-4047")
}

func TestLimitsAreSilentUntilEnforced(t *testing.T) {
	r := newRig(t)
	for range 30 {
		require.Equal(t, 200, r.send("/api/v3/depth?symbol=BTCUSDT&limit=5000").Code)
	}
	for name := range r.send(rests).Header() {
		assert.NotContains(t, name, "X-")
	}
}

func TestWeightsThenABan(t *testing.T) {
	r := rig{fronttest.Site(t, Provider(), fronttest.Noon, true), t}
	used := func(line string) string { return r.send(line).Header().Get("X-MBX-USED-WEIGHT-1M") }
	assert.Equal(t, "80", used("GET /api/v3/openOrders"))
	assert.Equal(t, "80", used(rests), "an order that succeeds weighs nothing")
	assert.Equal(t, "81", used(buy))
	assert.Equal(t, "18000", r.send("GET /sapi/v1/capital/withdraw/history").Header().Get("X-SAPI-USED-UID-WEIGHT-1M"))

	const heavy = "/api/v3/depth?symbol=BTCUSDT&limit=5000"
	for range 23 {
		require.Equal(t, 200, r.send(heavy).Code)
	}
	r.SetSkew(15 * time.Second)
	for range banStrikes {
		w := r.send(heavy)
		require.Equal(t, "429 -1003 45", fronttest.Show(t, w, "HTTP code")+" "+w.Header().Get("Retry-After"))
	}
	r.SetSkew(time.Minute)
	w := r.send("/api/v3/ping")
	assert.Equal(t, "418 -1003 75", fronttest.Show(t, w, "HTTP code")+" "+w.Header().Get("Retry-After"))
	r.SetSkew(135 * time.Second)
	assert.Equal(t, 200, r.send(heavy).Code)
}

func TestOrderCountAndCap(t *testing.T) {
	r := rig{fronttest.Site(t, Provider(), fronttest.Noon, true), t}
	assert.Equal(t, "0", r.send(fills).Header().Get("X-MBX-ORDER-COUNT-10S"), "a fill gives the count back")
	for window := range 2 {
		r.SetSkew(time.Duration(window) * 10 * time.Second)
		for i := range 100 {
			require.Equal(t, fmt.Sprint(window*100+i+1), r.send(rests).Header().Get("X-MBX-ORDER-COUNT-1D"))
		}
		r.expect(rests, "HTTP code", "429 -1015")
	}
	r.SetSkew(20 * time.Second)
	r.expect(rests, "msg", "Filter failure: MAX_NUM_ORDERS")
}

func TestFaultsSpeakInBinancesCodes(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.ClockSkew}))
	r.expect("/api/v3/ping", "HTTP", "200")
	r.expect(rests, "HTTP code", "400 -1021")
	require.NoError(t, r.Inject(front.Fault{Kind: front.RateLimit, On: front.Withdrawals}))
	r.expect(apply+"coin=BTC&address=a&amount=1", "HTTP code", "429 -1003")
	r.expect("/api/v1/trades?symbol=BTCUSDT", "HTTP", "404")
}

func TestRepliesHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	_, err := r.Engine.Deposit("USDT", d("5"))
	require.NoError(t, err)
	const replace = "POST /api/v3/order/cancelReplace?symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=1&" +
		"price=5&cancelReplaceMode=ALLOW_FAILURE&cancelOrderId=40000000001"
	for _, c := range []struct{ sample, line, extra string }{
		{"ticker_24hr", "/api/v3/ticker/24hr?symbol=BTCUSDT", ""},
		{"depth", "/api/v3/depth?symbol=BTCUSDT", ""},
		{"trades", "/api/v3/trades?symbol=BTCUSDT", ""},
		{"klines", "/api/v3/klines?symbol=BTCUSDT&interval=1d", ""},
		// The filters come in another order.
		{"exchange_info", "/api/v3/exchangeInfo",
			"minQty maxQty stepSize minNotional maxNotional applyMinToMarket applyMaxToMarket maxNumOrderAmends"},
		{"account", "GET /api/v3/account", ""},
		{"place_ack", rests + "&newOrderRespType=ACK", ""},
		{"place_full", fills, ""},
		{"order", lookup + "orderId=40000000001", ""},
		{"cancel_replace", replace, ""},
		{"cancel_replace_409", replace + "&newOrderRespType=ACK", ""},
		{"cancel", cancel + "orderId=40000000003", ""},
		{"cancel_all", "DELETE /api/v3/openOrders?symbol=BTCUSDT", ""},
		{"my_trades", "GET /api/v3/myTrades?symbol=BTCUSDT", ""},
		{"coins", "GET /sapi/v1/capital/config/getall", ""},
		{"deposit_address", "GET /sapi/v1/capital/deposit/address?coin=BTC", ""},
		{"deposit_history", "GET /sapi/v1/capital/deposit/hisrec", ""},
		{"withdraw", apply + "coin=BTC&address=a&amount=1&withdrawOrderId=w", ""},
		{"withdraw_history", "GET /sapi/v1/capital/withdraw/history", ""},
	} {
		fronttest.LikeSample(t, "binance/"+c.sample+".json", r.send(c.line).Body.Bytes(), strings.Fields(c.extra)...)
	}
}
