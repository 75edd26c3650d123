package bybit

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// caller makes raw requests.
type caller struct {
	*testing.T
	*front.Site
}

func newCaller(t *testing.T, rateLimits bool) caller {
	return caller{t, fronttest.Site(t, Provider(), fronttest.Noon, rateLimits)}
}

func sign(text string) string {
	mac := hmac.New(sha256.New, []byte(Provider().Credentials.Secret))
	mac.Write([]byte(text))
	return fmt.Sprintf("%x", mac.Sum(nil))
}

// sendAt makes a GET if there is no body.
func (c caller) sendAt(at time.Time, target, body string) *httptest.ResponseRecorder {
	method, key := "POST", c.Credentials.Key
	_, query, _ := strings.Cut(target, "?")
	if body == "" {
		method = "GET"
	}
	return fronttest.Send(c.Site, method, "/v5/"+target, body, map[string]string{
		"X-BAPI-API-KEY": key, timestampHeader: millis(at), windowHeader: "5000",
		"X-BAPI-SIGN": sign(millis(at) + key + "5000" + query + body), "Content-Type": "application/json",
	})
}

func (c caller) get(target, paths string) string {
	return fronttest.Show(c.T, c.sendAt(c.Now(), target, ""), paths)
}

func (c caller) post(target, fields, paths string) string {
	return fronttest.Show(c.T, c.sendAt(c.Now(), target, `{"category":"spot","symbol":"BTCUSDT",`+fields+`}`), paths)
}

const bid = `"side":"Buy","orderType":"Limit","qty":"0.01","price":"50000"`

func (c caller) place(fields string) string { return c.post("order/create", fields, "result.orderId") }

func TestGoldenVectorsAreAcceptedAndNothingElse(t *testing.T) {
	type vector struct {
		Name, Key, Secret, Method, Path, Query, Body string

		Timestamp int64 `json:"timestamp_ms"`
		Headers   map[string]string
	}
	for _, v := range fronttest.Vectors[vector](t, "bybit") {
		p := Provider()
		p.Credentials = auth.Credentials{Key: v.Key, Secret: v.Secret}
		site := fronttest.Site(t, p, time.UnixMilli(v.Timestamp), false)
		v.Headers["Content-Type"] = "application/json"
		code := func() string {
			return fronttest.Show(t, fronttest.Send(site, v.Method, v.Path+"?"+v.Query, v.Body, v.Headers), "retCode")
		}
		assert.Equal(t, "0", code(), v.Name)
		v.Headers["X-BAPI-TIMESTAMP"] = fmt.Sprint(v.Timestamp - 1)
		assert.Equal(t, "10004", code(), v.Name)
	}
}

func TestATimestampMayBeSlowByTheWindowButFastByUnderASecond(t *testing.T) {
	c := newCaller(t, false)
	for off, want := range map[time.Duration]string{-5001: "10002", -5000: "0", 999: "0", 1000: "10002"} {
		assert.Equal(t, want, fronttest.Show(t, c.sendAt(c.Now().Add(off*time.Millisecond), "account/info", ""), "retCode"), off)
	}
	assert.Contains(t, fronttest.Send(c.Site, "GET", "/v5/account/info", "", nil).Body.String(), "openapi sign params")
	assert.Equal(t, 403, fronttest.Send(c.Site, "GET", "/v5/market/time", "{}", nil).Code)
}

func TestOrderRules(t *testing.T) {
	c := newCaller(t, false)
	for fields, want := range map[string]string{
		`"side":"Buy","orderType":"Market","qty":"600"`:                          "Filled 600 EC_NoError",
		`"side":"Buy","orderType":"Market","qty":"0.01","marketUnit":"baseCoin"`: "Filled 0.01 EC_NoError",
		bid + `,"price":"70000","timeInForce":"PostOnly"`:                        "Cancelled 0.01 EC_PostOnlyWillTakeLiquidity",
		bid + `,"timeInForce":"IOC"`:                                             "Cancelled 0.01 EC_NoImmediateQtyToFill",
		bid + `,"timeInForce":"FOK"`:                                             "Cancelled 0.01 EC_CancelForNoFullFill",
		bid + `,"orderFilter":"StopOrder","triggerPrice":"51000"`:                "Untriggered 0.01 EC_NoError",
	} {
		const shown = "result.list.0.orderStatus result.list.0.qty result.list.0.rejectReason"
		assert.Equal(t, want, c.get("order/realtime?category=spot&orderId="+c.place(fields), shown), fields)
	}
	assert.True(t, c.Engine.Balance(engine.Trading, "BTC").Available.LessThan(decimal.NewFromInt(101)), "600 was in the quote asset")

	for fields, want := range map[string]string{
		bid + `,"price":"50000.001"`: "170134", bid + `,"qty":"0.0100001"`: "170137", bid + `,"qty":"9000"`: "170131",
		bid + `,"symbol":"NOPE"`: "170121", bid + `,"category":""`: "10001", bid + `,"orderLinkId":"a b"`: "10001",
		bid + `,"orderFilter":"tpslOrder"`: "170202", bid + `,"orderFilter":"OcoOrder","triggerPrice":"1"`: "170201",
		`"side":"Buy","orderType":"Market","qty":"600.00000001"`: "170148",
	} {
		assert.Equal(t, want, c.post("order/create", fields, "retCode"), fields)
	}
}

func TestAnOrderThatEndedUnfilledKeepsItsPlaceAndItsLinkIDForADay(t *testing.T) {
	c := newCaller(t, false)
	const lapsing = bid + `,"timeInForce":"IOC","orderLinkId":"mine"`
	c.place(lapsing)
	for _, step := range []struct {
		passed time.Duration
		want   string
	}{{engine.Day - time.Second, "1 170141"}, {engine.Day, "0 0"}} {
		c.SetSkew(step.passed)
		found := c.get("order/history?category=spot&orderLinkId=mine", "result.list.#")
		assert.Equal(t, step.want, found+" "+c.post("order/create", lapsing, "retCode"))
	}
}

func TestAStopIsCancelledOnlyUnderItsFilter(t *testing.T) {
	c := newCaller(t, false)
	id := `"orderId":"` + c.place(bid+`,"orderFilter":"tpslOrder","triggerPrice":"51000"`) + `"`
	assert.Equal(t, "1 0", c.get("order/realtime?category=spot", "result.list.#")+" "+c.get("order/realtime?category=spot&orderFilter=Order", "result.list.#"))
	assert.Equal(t, "170213", c.post("order/cancel", id, "retCode"))
	assert.Equal(t, "0", c.post("order/cancel-all", `"x":1`, "result.list.#"))
	assert.Equal(t, "0 170213", c.post("order/cancel-batch", `"request":[{"symbol":"BTCUSDT","orderFilter":"tpslOrder",`+id+`}]`, "retCode retExtInfo.list.0.code"))
	assert.Equal(t, "0", c.post("order/cancel", id+`,"orderFilter":"tpslOrder"`, "retCode"))
	assert.Equal(t, "[Deactivated]", c.get("order/history?category=spot", "result.list.*.orderStatus"))
}

func TestHistoriesHaveWindowsAndCursors(t *testing.T) {
	c := newCaller(t, false)
	for _, passed := range []time.Duration{0, 0, 10 * engine.Day} {
		c.SetSkew(passed)
		c.place(bid + `,"price":"61000"`)
	}
	start := "&startTime=" + millis(fronttest.Noon)
	for _, path := range []string{"execution/list", "order/history"} {
		list := path + "?category=spot"
		assert.Equal(t, "1", c.get(list, "result.list.#"), "the last week")
		assert.Equal(t, "2", c.get(list+start, "result.list.#"), "the week from the start")
		assert.Equal(t, "10001", c.get(list+start+"&endTime="+millis(fronttest.Noon.Add(engine.Week+time.Millisecond)), "retCode"))

		cursor := c.get(list+start+"&limit=1", "result.nextPageCursor")
		for _, spelling := range []string{cursor, url.QueryEscape(cursor)} {
			assert.Regexp(t, `^1 \d+%3A`, c.get(list+start+"&cursor="+spelling, "result.list.# result.nextPageCursor"))
		}
	}
}

func TestLimits(t *testing.T) {
	c := newCaller(t, true)
	items := `"request":[` + strings.Repeat(`{"symbol":"BTCUSDT",`+bid+`},`, 7) + `{"symbol":"BTCUSDT",` + bid + `}]`
	for _, want := range []string{"[0 0 0 0 0 0 0 0]", "[0 0 0 0 0 0 0 0]", "[0 0 0 0 10006 10006 10006 10006]"} {
		assert.Equal(t, "0 "+want, c.post("order/create-batch", items, "retCode retExtInfo.list.*.code"))
	}

	var w *httptest.ResponseRecorder
	for range 6 {
		w = c.sendAt(c.Now(), "account/fee-rate?category=spot", "")
	}
	assert.Equal(t, "200 10006", fronttest.Show(t, w, "HTTP retCode"))
	assert.Equal(t, []string{"5", "0", millis(c.Now().Add(time.Second)), ""},
		front.Map([]string{"X-Bapi-Limit", "X-Bapi-Limit-Status", resetHeader, "Retry-After"}, w.Header().Get))

	for range 600 {
		w = c.sendAt(c.Now(), "market/time", "")
	}
	assert.Contains(t, w.Body.String(), "access too frequent")
	for passed, status := range map[time.Duration]int{9 * time.Minute: 403, 10 * time.Minute: 200} {
		c.SetSkew(passed)
		assert.Equal(t, status, c.sendAt(c.Now(), "market/time", "").Code)
	}
}

func TestWithdrawals(t *testing.T) {
	c := newCaller(t, true)
	withdraw := func(fields string) string {
		return c.post("asset/withdraw/create", `"coin":"USDT","chain":"TRX","address":"T1","amount":"100","timestamp":1,"accountType":"FUND",`+fields, "retCode")
	}
	assert.Equal(t, "10001", withdraw(`"accountType":"UNIFIED"`))
	assert.Equal(t, "131001", withdraw(`"amount":"2000000"`))
	assert.Equal(t, "0", withdraw(`"amount":"2000000","accountType":"FUND,UTA,EARN","requestId":"a1","feeType":1`))
	assert.Equal(t, "131082", withdraw(`"requestId":"a1"`))
	assert.Equal(t, "10006", withdraw(`"requestId":"a2"`), "one in ten seconds on a chain")
	assert.Equal(t, "[1999999] [1]", c.get("asset/withdraw/query-record", "result.rows.*.amount result.rows.*.withdrawFee"))
}

func TestRepliesAreLikeTheRecordings(t *testing.T) {
	c := newCaller(t, false)
	c.place(bid)
	c.place(bid + `,"price":"61000"`)
	_, err := c.Engine.Deposit("USDT", decimal.NewFromInt(5))
	require.NoError(t, err)
	c.post("asset/withdraw/create", `"coin":"USDT","chain":"TRX","address":"T1","amount":"100","timestamp":1,"accountType":"FUND"`, "")
	c.post("asset/transfer/inter-transfer", `"transferId":"0f8fad5b-d9cb-469f-a165-70867728950e","coin":"BTC","amount":"1",`+
		`"fromAccountType":"FUND","toAccountType":"UNIFIED"`, "")
	const market = "?category=spot&symbol=BTCUSDT"
	for sample, target := range map[string]string{
		"time": "market/time", "instruments": "market/instruments-info" + market, "tickers": "market/tickers" + market,
		"orderbook_seq": "market/orderbook" + market, "trades": "market/recent-trade" + market, "kline": "market/kline" + market + "&interval=60",
		"orders_open": "order/realtime" + market, "fills": "execution/list" + market, "fee_rate": "account/fee-rate" + market,
		"wallet_balance_locked": "account/wallet-balance?accountType=UNIFIED", "api_key_info": "user/query-api",
		"funding_balance": "asset/transfer/query-account-coins-balance?accountType=FUND", "coins_max": "asset/coin/query-info",
		"deposit_address": "asset/deposit/query-address?coin=USDT", "deposits": "asset/deposit/query-record",
		"withdrawals": "asset/withdraw/query-record", "transfers": "asset/transfer/query-inter-transfer-list",
	} {
		// The recordings of an order and of a fee are of derivatives, which lack these fields.
		fronttest.LikeSample(t, "bybit/"+sample+".json", c.sendAt(c.Now(), target, "").Body.Bytes(), "marketUnit", "basePrice", "category")
	}
}
