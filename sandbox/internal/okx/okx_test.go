package okx

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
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

// send signs a path under /api/v5, which is a POST if a body follows it after a space. The headers are names and values
// in turn.
func (r rig) send(line string, headers ...string) *httptest.ResponseRecorder {
	target, body, posts := strings.Cut("/api/v5"+line, " ")
	method, stamp := "GET", r.Now().Format(stampLayout)
	if posts {
		method = "POST"
	}
	mac := hmac.New(sha256.New, []byte(r.Credentials.Secret))
	mac.Write([]byte(stamp + method + target + body))
	header := map[string]string{
		"OK-ACCESS-KEY": r.Credentials.Key, "OK-ACCESS-PASSPHRASE": r.Credentials.Passphrase, "OK-ACCESS-TIMESTAMP": stamp,
		"OK-ACCESS-SIGN": base64.StdEncoding.EncodeToString(mac.Sum(nil)), "Content-Type": "application/json",
	}
	for i := 0; i < len(headers); i += 2 {
		header[headers[i]] = headers[i+1]
	}
	return fronttest.Send(r, method, target, body, header)
}

func (r rig) expect(line, paths, want string, headers ...string) {
	r.t.Helper()
	assert.Equal(r.t, want, fronttest.Show(r.t, r.send(line, headers...), paths), "%s %v", line, headers)
}

// at is a time so long after the clock's start, in Unix milliseconds.
func at(after time.Duration) string { return millis(fronttest.Noon.Add(after)) }

// object writes "a=1&b=2" as JSON. Of a name that comes twice the last value counts.
func object(params string) string {
	return `{"` + strings.NewReplacer("=", `":"`, "&", `","`).Replace(params) + `"}`
}

func TestSignatureVectors(t *testing.T) {
	type vector struct {
		Name, Key, Secret, Passphrase, Method, Path, Query, Body string
		Timestamp                                                int64 `json:"timestamp_ms"`
		Headers                                                  map[string]string
	}
	for _, v := range fronttest.Vectors[vector](t, "okx") {
		t.Run(v.Name, func(t *testing.T) {
			// Some vectors are for endpoints that the sandbox lacks, so they go straight to the check.
			check := func(secret, extra string, skew time.Duration) int {
				request := httptest.NewRequest(v.Method, strings.TrimSuffix(v.Path+"?"+v.Query, "?"), nil)
				for name, value := range v.Headers {
					request.Header.Set(name, value)
				}
				var s server
				s.Credentials = auth.Credentials{Key: v.Key, Secret: secret, Passphrase: v.Passphrase}
				err := s.authenticate(&front.Request{
					Request: request, Payload: []byte(v.Body + extra), Now: time.UnixMilli(v.Timestamp).Add(skew),
				})
				why, _ := errors.AsType[refusal](err)
				return why.code
			}
			assert.Zero(t, check(v.Secret, "", stampWindow))
			assert.Zero(t, check(v.Secret, "", -stampWindow))
			assert.Equal(t, 50113, check("other", "", 0))
			assert.Equal(t, 50113, check(v.Secret, " ", 0))
			assert.Equal(t, 50102, check(v.Secret, "", stampWindow+time.Millisecond))
			assert.Equal(t, 50102, check(v.Secret, "", -stampWindow-time.Millisecond))
		})
	}
}

func TestEachHeaderHasItsOwnRefusal(t *testing.T) {
	r := newRig(t)
	for _, c := range [][3]string{
		{"x-simulated-trading", "1", "200 0"},
		{"x-simulated-trading", "0", "200 0"},
		{"OK-ACCESS-KEY", "", "401 50103"},
		{"OK-ACCESS-KEY", "other", "401 50111"},
		{"OK-ACCESS-KEY", "00000000-1111-4222-8333-444444444444", "401 50119"},
		{"OK-ACCESS-PASSPHRASE", "", "401 50104"},
		{"OK-ACCESS-PASSPHRASE", "other", "401 50105"},
		{"OK-ACCESS-SIGN", "", "401 50106"},
		{"OK-ACCESS-SIGN", "other", "401 50113"},
		{"OK-ACCESS-TIMESTAMP", "", "401 50107"},
		{"OK-ACCESS-TIMESTAMP", "2026-03-04T12:00:00Z", "401 50112"},
		{"Content-Type", "text/plain", "400 50006"},
		{"expTime", "soon", "400 51000"},
	} {
		r.expect(place(rests), "HTTP code", c[2], c[0], c[1])
	}
	assert.Len(t, r.Engine.Ledger(), 2)
}

func TestMarketData(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.AddMarket(exchange.Market{Symbol: "NEW/USDT", PriceStep: d("0.05"), AmountStep: d("1")}))
	r.expect("/public/time", "data.0.ts", at(0))
	r.expect("/public/instruments?instType=SPOT", "data.*.instId data.3.tickSz",
		"[BTC-USDT ETH-USDT XRP-USDT NEW-USDT] 0.05")
	r.expect("/public/instruments?instType=SWAP", "data", "[]")
	r.expect("/public/instruments", "HTTP code", "400 50014")
	r.expect("/market/tickers?instType=SPOT", "data.*.last", "[60000 3000 0.5 ]")
	r.expect("/market/ticker?instId=BTCUSDT", "HTTP code data", "200 51001 []")
	r.expect("/market/books?instId=BTC-USDT", "data.0.bids.# data.0.bids.0.#", "1 4")
	r.expect("/market/books?instId=BTC-USDT&sz=401", "code", "51000")
	r.expect("/market/books-full?instId=BTC-USDT&sz=401", "data.0.bids.# data.0.bids.0.#", "60 3")
	r.expect("/market/trades?instId=BTC-USDT&limit=2", "data.*.ts", fmt.Sprint([]string{at(0), at(-20 * time.Second)}))
}

func TestCandles(t *testing.T) {
	r := newRig(t)
	const recent, all = "/market/candles?instId=BTC-USDT&limit=2&", "/market/history-candles?instId=BTC-USDT&limit=2&"
	for line, want := range map[string][]time.Duration{
		recent + "bar=1H":                                 {0, -time.Hour},
		recent + "bar=1H&after=" + at(-time.Hour):         {-2 * time.Hour, -3 * time.Hour},
		recent + "bar=1H&before=" + at(-9*time.Hour):      {0, -time.Hour},
		recent + "bar=1H&before=" + at(-time.Hour):        {0},
		recent + "after=" + at(-1438*time.Minute):         {-1439 * time.Minute},
		all + "after=" + at(-1438*time.Minute):            {-1439 * time.Minute, -1440 * time.Minute},
		recent + "bar=1Dutc":                              {-12 * time.Hour, -36 * time.Hour},
		recent + "bar=1D":                                 {-20 * time.Hour, -44 * time.Hour},
		all + "bar=1Mutc":                                 {-84 * time.Hour},
		recent + "bar=3Dutc&after=" + at(-1000*time.Hour): {},
	} {
		r.expect(line, "data.*.0", fmt.Sprint(front.Map(want, at)))
	}
	r.expect(recent+"bar=1H", "data.*.8", "[0 1]")
	r.expect(recent+"bar=1h", "HTTP code", "400 51000")
}

func TestFundsMoveBetweenTwoAccounts(t *testing.T) {
	r := newRig(t)
	const withdrawal = "ccy=USDT&amt=1000000&dest=4&toAddr=there&chain=USDT-TRC20&clientId=w1&fee=9"
	r.expect("/asset/withdrawal "+object(withdrawal), "code", "58350")
	for range 2 {
		r.expect("/asset/transfer "+object("ccy=USDT&amt=3&from=18&to=6&clientId=t1"), "data.0.amt data.0.state", "3 -")
	}
	r.expect("/asset/transfer-state?clientId=t1", "data.*.transId data.0.state", "[900000002] success")
	r.expect("/asset/transfer-state?transId=900000001", "data.0.from data.0.to", "18 6")
	r.expect("/asset/transfer-state?clientId=t2", "code data", "58129 []")
	r.expect("/asset/withdrawal "+object(withdrawal), "data.0.wdId data.0.chain", "300000001 USDT-TRC20")
	r.expect("/asset/balances?ccy=USDT,NOPE", "data.*.availBal", "[5]")
	r.send(place(rests))
	r.expect("/account/balance?ccy=USDT", "data.0.details.*.availBal data.0.details.*.frozenBal", "[9999494] [500]")

	r.send("/asset/withdrawal " + object("ccy=XRP&amt=25&dest=4&toAddr=rExample:0012345"))
	r.expect("/asset/withdrawal-history", "data.*.chain data.*.to data.*.tag data.*.amt data.*.fee",
		"[XRP-Ripple USDT-TRC20] [rExample there] [0012345 -] [25 1000000] [0.25 1]")
	r.expect("/asset/withdrawal-history?clientId=w1", "data.*.wdId", "[300000001]")
	r.expect("/asset/deposit-address?ccy=USDT", "data.*.chain data.*.to", "[USDT-ERC20 USDT-TRC20] [18 18]")

	for line, want := range map[string]string{
		"/asset/transfer " + object("ccy=USDT&amt=6&from=6&to=18"):                   "58350",
		"/asset/transfer " + object("ccy=USDT&amt=1&from=6&to=6"):                    "58123",
		"/asset/transfer " + object("ccy=USDT&amt=0&from=6&to=18"):                   "58114",
		"/asset/withdrawal " + object("ccy=BTC&amt=0.0001&dest=4&toAddr=a"):          "58206",
		"/asset/withdrawal " + object("ccy=BTC&amt=1&dest=4&toAddr=a b"):             "58222",
		"/asset/withdrawal " + object("ccy=BTC&amt=1&dest=4&toAddr=a&chain=Bitcoin"): "51000",
		"/asset/withdrawal " + object("ccy=NOPE&amt=1&dest=4&toAddr=a"):              "51000",
		"/asset/withdrawal " + object("ccy=BTC&amt=1&toAddr=a"):                      "50014",
	} {
		r.expect(line, "code", want)
	}
}

func TestTransfersPageByTime(t *testing.T) {
	r := newRig(t)
	for i, second := range []time.Duration{0, 1, 1, 2} {
		r.SetSkew(second * time.Second)
		_, err := r.Engine.Deposit("USDT", decimal.NewFromInt(int64(i+1)))
		require.NoError(t, err)
	}
	for params, want := range map[string]string{
		"":                             "[4 3]",
		"&after=" + at(time.Second):    "[1]",
		"&after=" + at(2*time.Second):  "[3 2]",
		"&before=" + at(0):             "[3 2]",
		"&before=" + at(time.Second):   "[4]",
		"&before=1&after=" + at(9*1e9): "[4 3]",
		"&ccy=BTC":                     "[]",
	} {
		r.expect("/asset/deposit-history?limit=2"+params, "data.*.amt", want)
	}
}

func TestEachEndpointAndInstrumentHasItsOwnLimit(t *testing.T) {
	for enforced, want := range map[bool]string{false: "200 0", true: "429 50011"} {
		r := rig{fronttest.Site(t, Provider(), fronttest.Noon, enforced), t}
		for range 60 {
			r.send("/public/time")
			r.expect(place(rests), "code", "0")
		}
		r.expect("/public/time", "HTTP code", want)
		r.expect(place(rests), "HTTP code", want)
		r.expect(placeAll(rests), "HTTP code", want)
		r.expect(placeAll(rests, rests), "code", "0")
		r.expect(place(rests+"&instId=ETH-USDT&px=2000"), "code", "0")
		r.SetSkew(2 * time.Second)
		r.expect(place(rests), "code", "0")
	}
}

func TestFaultsSpeakInOKXsCodes(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.ClockSkew}))
	r.expect("/public/time", "code", "0")
	r.expect(place(rests), "HTTP code", "401 50102")
	require.NoError(t, r.Inject(front.Fault{Kind: front.RateLimit, On: front.Writes}))
	r.expect("/asset/transfer "+object("ccy=USDT&amt=3&from=18&to=6"), "HTTP code", "429 50011")
	assert.Empty(t, r.Engine.Moves(engine.Query{}, nil).Rows)
}

func TestRepliesHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	_, err := r.Engine.Deposit("USDT", d("5"))
	require.NoError(t, err)
	r.send(place("ordType=market&sz=100"))
	const later = "tradeQuoteCcy algoId algoClOrdId source cancelSource" // fields of an order that are newer than the recordings
	for _, c := range []struct{ sample, line, extra string }{
		{"time", "/public/time", ""},
		{"instruments", "/public/instruments?instType=SPOT", ""},
		{"ticker", "/market/ticker?instId=BTC-USDT", ""},
		{"books", "/market/books?instId=BTC-USDT", ""},
		{"trades", "/market/trades?instId=BTC-USDT", ""},
		{"candles", "/market/candles?instId=BTC-USDT", ""},
		{"place_batch", placeAll(rests, rests), "ts"},
		{"error_51008_place", place(rests + "&sz=1000"), ""},
		{"order_market_buy_quote", lookup(1), later},
		{"orders_pending", "/trade/orders-pending", "tgtCcy " + later},
		{"cancel_batch_partial", cancelAll("ordId="+id(2), "ordId=1"), ""},
		{"orders_history_canceled", "/trade/orders-history?instType=SPOT", later},
		{"fills", "/trade/fills-history?instType=SPOT", "fillTime tradeQuoteCcy"},
		{"amend", amend(3, "newPx=50001&reqId=r"), ""},
		{"algo_place", placeStop(stopLoss), ""},
		{"algo_order", lookupStop(1), ""},
		{"algo_cancel", cancelStop(1), ""},
		{"cancel_all_after", "/trade/cancel-all-after " + object("timeOut=10"), ""},
		{"history_trades", "/market/history-trades?instId=BTC-USDT", ""},
		{"trade_fee", "/account/trade-fee?instType=SPOT", ""},
		{"account_config", "/account/config", ""},
		{"transfer", "/asset/transfer " + object("ccy=USDT&amt=3&from=18&to=6&clientId=t"), ""},
		{"transfer_state", "/asset/transfer-state?clientId=t", ""},
		{"balance", "/account/balance", ""},
		{"funding_balances", "/asset/balances", ""},
		{"currencies", "/asset/currencies", "fee needTag"},
		{"deposit_address", "/asset/deposit-address?ccy=BTC", ""},
		{"deposit_history", "/asset/deposit-history", ""},
		{"withdrawal", "/asset/withdrawal " + object("ccy=BTC&amt=1&dest=4&toAddr=a"), ""},
		{"withdrawal_history", "/asset/withdrawal-history", "feeCcy"},
	} {
		fronttest.LikeSample(t, "okx/"+c.sample+".json", r.send(c.line).Body.Bytes(), strings.Fields(c.extra)...)
	}
}
