package bw

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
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

const (
	entrust = "/exchange/entrust/controller/website/EntrustController/"
	fund    = "/exchange/fund/controller/website/"
	config  = "/exchange/config/controller/website/"
	feed    = "/api/data/v1/"
	history = entrust + "getUserEntrustList?marketId=281"
)

type reply struct {
	Datas  json.RawMessage
	ResMsg struct{ Code string }
}

// fields is a JSON object whose values print as they were sent.
type fields map[string]json.RawMessage

func (f fields) show(names ...string) string {
	return strings.Join(front.Map(names, func(name string) string { return strings.Trim(string(f[name]), `"`) }), " ")
}

type rig struct {
	*front.Site
	t *testing.T
}

func newRig(t *testing.T) rig { return rig{fronttest.Site(t, Provider(), fronttest.Noon, false), t} }

// send signs a GET of "path?query" or a POST of "path body".
func (r rig) send(line string) []byte {
	method := http.MethodPost
	target, body, _ := strings.Cut(line, " ")
	content := body
	if body == "" {
		_, query, _ := strings.Cut(target, "?")
		pairs := slices.Sorted(strings.SplitSeq(query, "&"))
		method, content = http.MethodGet, strings.ReplaceAll(strings.Join(pairs, ""), "=", "")
	}
	stamp := strconv.FormatInt(r.Now().UnixMilli(), 10)
	sign := fmt.Sprintf("%x", md5.Sum([]byte(r.Credentials.Key+stamp+content+r.Credentials.Secret)))
	header := map[string]string{"Apiid": r.Credentials.Key, "Timestamp": stamp, "Sign": sign}
	return fronttest.Send(r, method, target, body, header).Body.Bytes()
}

func (r rig) code(line string) string { return fronttest.Decode[reply](r.t, r.send(line)).ResMsg.Code }

func datas[T any](r rig, line string) T {
	body := r.send(line)
	answer := fronttest.Decode[reply](r.t, body)
	require.Equal(r.t, "1", answer.ResMsg.Code, "%s", body)
	return fronttest.Decode[T](r.t, answer.Datas)
}

// list shows the named fields of each row of a page.
func (r rig) list(line string, names ...string) []string {
	p := datas[struct{ List, EntrustList []fields }](r, line)
	return front.Map(append(p.List, p.EntrustList...), func(f fields) string { return f.show(names...) })
}

func order(side int, amount, price string) string {
	return fmt.Sprintf(`%saddEntrust {"marketId":"281","type":%d,"rangeType":0,"amount":%s,"price":%q}`,
		entrust, side, amount, price)
}

func cancel(id string) string {
	return entrust + `cancelEntrust {"marketId":281,"entrustId":"` + id + `"}`
}

func lookup(id string) string { return entrust + "getEntrustById?marketId=281&entrustId=" + id }

func (r rig) place(side int, amount, price string) string {
	return datas[fields](r, order(side, amount, price)).show("entrustId")
}

func (r rig) status(id string) string { return datas[fields](r, lookup(id)).show("status") }

func TestSignatureVectors(t *testing.T) {
	type vector struct {
		Name, Secret, Method, Body string
		APIID                      string `json:"api_id"`
		Timestamp                  int64  `json:"timestamp_ms"`
		Query                      string `json:"example_wire_query"`
		Headers                    map[string]string
	}
	for _, v := range fronttest.Vectors[vector](t, "bw") {
		t.Run(v.Name, func(t *testing.T) {
			code := func(key, secret string, skew time.Duration) string {
				p := Provider()
				p.Credentials = auth.Credentials{Key: key, Secret: secret}
				site := fronttest.Site(t, p, time.UnixMilli(v.Timestamp).Add(skew), false)
				// The path is not signed, so each vector can go to an endpoint that the sandbox has.
				path := map[string]string{"GET": entrust + "getEntrustById", "POST": fund + "fundcontroller/findbypage"}
				w := fronttest.Send(site, v.Method, path[v.Method]+"?"+v.Query, v.Body, v.Headers)
				require.Equal(t, http.StatusOK, w.Code)
				return fronttest.Decode[reply](t, w.Body.Bytes()).ResMsg.Code
			}
			assert.Contains(t, []string{"1", "5017", "6000"}, code(v.APIID, v.Secret, time.Minute), "past the check")
			assert.Equal(t, "999", code("other", v.Secret, 0))
			assert.Equal(t, "999", code(v.APIID, "other", 0))
			assert.Equal(t, "6894", code(v.APIID, v.Secret, time.Minute+time.Millisecond))
			assert.Equal(t, "6894", code(v.APIID, v.Secret, -time.Minute-time.Millisecond))
		})
	}
}

func TestRefusals(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.AddMarket(exchange.Market{Symbol: "NEW/USDT", PriceStep: d("1"), AmountStep: d("1")}))
	for line, code := range map[string]string{
		order(1, "0.01", "50000.001"):    "6991",
		order(1, "0.010001", "50000"):    "6992",
		order(1, "0.00001", "50000"):     "6993",
		order(1, "0.01", "190000"):       "6403",
		order(0, "0.01", "19000"):        "6403",
		order(1, "1e999999999", "50000"): "6071",
		order(2, "0.01", "50000"):        "6071",
		entrust + `addEntrust {"marketId":"281","type":0,"amount":1,"price":70000}`: "6000",
		entrust + "addEntrust [":                    "6071",
		lookup("E1"):                                "2012",
		cancel("E1"):                                "2012",
		feed + "ticker?marketId=1":                  "5017",
		feed + "ticker?marketName=btc_usdt":         "5017",
		feed + "klines?marketName=NEW_USDT&type=1M": "1000",
		fund + `fundcontroller/getPayinAddress {"currencyTypeName":"NONE"}`: "6125",
	} {
		assert.Equal(t, code, r.code(line), line)
	}
	assert.Empty(t, r.Engine.Ledger())
}

func TestAnOrdersLife(t *testing.T) {
	r := newRig(t)
	id := r.place(0, "0.01", "70000")
	number, err := strconv.ParseInt(strings.TrimPrefix(id, "E"), 10, 64)
	require.NoError(t, err)
	assert.Equal(t, fronttest.Noon.UnixMilli(), number>>22)
	assert.Equal(t, "0", r.status(id))

	require.NoError(t, r.Engine.Fill(id, d("0.004")))
	assert.Equal(t, "3 0 0.004 280 0.006",
		datas[fields](r, lookup(id)).show("status", "type", "completeAmount", "completeTotalMoney", "availabelAmount"))
	assert.Equal(t, []string{id + " 0.56"}, r.list(entrust+"gettransactionpage?marketId=281", "entrustId", "fee"))

	open := entrust + "getUserEntrustRecordFromCacheWithPage?marketId=281"
	assert.Equal(t, []string{id}, r.list(open, "entrustId"))
	assert.Equal(t, "1", r.code(cancel(id)))
	assert.Equal(t, "1", r.status(id))
	assert.Equal(t, "2012", r.code(cancel(id)))
	assert.Equal(t, "null", datas[fields](r, open).show("entrustList"))
}

func TestFundsAreRefusedInTwoWays(t *testing.T) {
	r := newRig(t)
	assert.Equal(t, "-1", r.status(r.place(1, "1000", "50000")))
	require.NoError(t, r.Engine.SetBalance(engine.Trading, "USDT", decimal.Zero))
	assert.Equal(t, "1011", r.code(order(1, "1", "50000")))
}

func TestOrdersAndCancelsCanLag(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, Delay: time.Hour}))
	id := r.place(1, "0.01", "50000")
	assert.Equal(t, []string{"2012", "2012"}, []string{r.code(lookup(id)), r.code(cancel(id))})
	r.Heal()

	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, On: front.Cancels, Delay: time.Hour}))
	assert.Equal(t, "1", r.code(cancel(id)))
	assert.Equal(t, "0", r.status(id))
	r.Heal()
	assert.Equal(t, "1", r.status(id))
}

func TestHistoryIsPagedNewestFirstWithOpenOrders(t *testing.T) {
	r := newRig(t)
	for i, price := range []string{"50000", "61001", "50002", "61003", "50004"} {
		r.SetSkew(time.Duration(i) * time.Millisecond)
		r.place(1, "0.01", price)
	}
	assert.Equal(t, []string{"50002", "61001"}, r.list(history+"&pageIndex=2&pageSize=2", "price"))
	assert.Equal(t, "2 5 3", datas[fields](r, history+"&pageIndex=2&pageSize=2").show("pageNum", "totalRow", "totalPage"))
	assert.Equal(t, "100", datas[fields](r, history+"&pageSize=999").show("pageSize"))
	assert.Equal(t, []string{"61003", "61001"}, r.list(history+"&status=2", "price"))
	span := fmt.Sprint("&startDateTime=", fronttest.Noon.UnixMilli()+3, "&endDateTime=", fronttest.Noon.UnixMilli()+4)
	assert.Equal(t, []string{"50004", "61003"}, r.list(history+span, "price"))

	datas[any](r, entrust+"batchCancelEntrustByMarketId?marketId=281")
	assert.Len(t, r.list(history+"&status=1"), 3)
}

func TestMarketDataRunsFromHighAndNewToLowAndOld(t *testing.T) {
	r := newRig(t)
	level := func(price string) exchange.Level { return exchange.Level{Price: d(price), Amount: d("1")} }
	require.NoError(t, r.Engine.SetBook("BTC/USDT",
		[]exchange.Level{level("7"), level("8"), level("9")}, []exchange.Level{level("11"), level("12"), level("13")}))
	assert.Equal(t, `[["12","1"],["11","1"]] [["9","1"],["8","1"]]`,
		datas[fields](r, feed+"entrusts?marketName=BTC_USDT&dataSize=2").show("asks", "bids"))

	r.SetSkew(5 * time.Minute)
	assert.Equal(t, "2", r.status(r.place(0, "1", "9")), "the price band follows the book")
	trades := datas[[][]string](r, feed+"trades?marketId=281&dataSize=500")
	assert.Len(t, trades, 20)
	assert.Equal(t, []string{"T", "281", seconds(r.Now()), "BTC_USDT", "ask", "9", "1"}, trades[0])
	candles := datas[[][]string](r, feed+"klines?marketId=281&type=1M&dataSize=500")
	assert.Len(t, candles, 100)
	assert.Equal(t, []string{seconds(r.Now()), seconds(fronttest.Noon)}, []string{candles[0][3], candles[1][3]})
	ticker := datas[map[string][]string](r, feed+"tickers?isUseMarketName=true")["BTC_USDT"]
	assert.Equal(t, []string{"9", "8", "11"}, []string{ticker[1], ticker[7], ticker[8]})
}

const payout = fund + `fundwebsitecontroller/doPayoutCoin {"currencyName":"xrp","address":"rExample_77","amount":"25.25"}`

func TestFunding(t *testing.T) {
	r := newRig(t)
	assert.Equal(t, "true sandbox-xrp-on-xrp_1002003 1002003",
		datas[fields](r, fund+`fundcontroller/getPayinAddress {"currencyTypeName":"XRP"}`).show("isMemo", "address", "memo"))
	_, err := r.Engine.Deposit("XRP", d("5"))
	require.NoError(t, err)
	assert.Equal(t, []string{"2026-03-04 20:00:00.0 4"},
		r.list(fund+`fundcontroller/getPayinCoinRecord {"currencyTypeName":"XRP"}`, "createTime", "currencyTypeId"))

	datas[any](r, payout)
	assert.Equal(t, []string{"25.000000000000000000 rExample_77"},
		r.list(fund+"fundwebsitecontroller/getpayoutcoinrecord?currencyId=4&tab=all", "actuallyAmount", "withdrawalAddress"))
	assert.Equal(t, []string{"4 999979.750000000000000000"},
		r.list(fund+`fundcontroller/findbypage {"pageNum":2,"pageSize":3}`, "currencyTypeId", "amount"))
}

func TestRateLimit(t *testing.T) {
	r := rig{fronttest.Site(t, Provider(), fronttest.Noon, true), t}
	for range 100 {
		datas[any](r, history)
	}
	assert.Equal(t, "10001", r.code(history))
	r.SetSkew(10 * time.Second)
	assert.Equal(t, "1", r.code(history))
}

func TestRepliesHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	id := r.place(1, "0.01", "50000")
	datas[any](r, payout)
	_, err := r.Engine.Deposit("XRP", d("5"))
	require.NoError(t, err)
	for sample, line := range map[string]string{
		"markets":         config + "marketcontroller/getByWebId",
		"currencies":      config + "currencycontroller/getCurrencyList",
		"ticker":          feed + "ticker?marketId=281",
		"depth":           feed + "entrusts?marketId=281",
		"trades":          feed + "trades?marketId=281",
		"klines":          feed + "klines?marketId=281&type=1H",
		"balances":        fund + "fundcontroller/findbypage {}",
		"order_place":     order(1, "0.01", "50000"),
		"order_get":       lookup(id),
		"orders_history":  history,
		"deposit_address": fund + `fundcontroller/getPayinAddress {"currencyTypeName":"XRP"}`,
		"deposits":        fund + `fundcontroller/getPayinCoinRecord {"currencyTypeName":"XRP"}`,
		"withdrawals":     fund + "fundwebsitecontroller/getpayoutcoinrecord?currencyId=4",
	} {
		fronttest.LikeSample(t, "bw/"+sample+".json", r.send(line), "method")
	}
}

func TestASuspendedCurrencyIsShownAndRefused(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.Suspend("BTC", "", true))
	for _, row := range datas[[]fields](r, config+"currencycontroller/getCurrencyList") {
		assert.Equal(t, row.show("name") == "btc", row.show("rechargeFlag", "drawFlag") == "0 0")
	}
	assert.Equal(t, "6115", r.code(fund+`fundwebsitecontroller/doPayoutCoin {"currencyName":"btc","address":"a","amount":"1"}`))
}
