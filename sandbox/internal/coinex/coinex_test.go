package coinex

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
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

type reply struct {
	Code int
	Data json.RawMessage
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

// send signs a line such as "GET /v1/order/status?market=BTCUSDT&id=1", whose values are not escaped.
func (r rig) send(line string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(line, " ")
	path, params, _ := strings.Cut(target, "?")
	pairs := strings.FieldsFunc(params, func(r rune) bool { return r == '&' })
	pairs = append(pairs, "access_id="+r.Credentials.Key, fmt.Sprint("tonce=", r.Now().UnixMilli()))
	slices.Sort(pairs)
	digest := md5.Sum([]byte(strings.Join(pairs, "&") + "&secret_key=" + r.Credentials.Secret))
	header := map[string]string{"Authorization": fmt.Sprintf("%X", digest)}
	query, object := url.Values{}, map[string]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		query[name], object[name] = []string{value}, value
	}
	if method != http.MethodPost {
		return fronttest.Send(r, method, path+"?"+query.Encode(), "", header)
	}
	body, err := json.Marshal(object)
	require.NoError(r.t, err)
	return fronttest.Send(r, method, path, string(body), header)
}

func (r rig) code(line string) int {
	return fronttest.Decode[reply](r.t, r.send(line).Body.Bytes()).Code
}

func data[T any](r rig, line string) T {
	body := r.send(line).Body.Bytes()
	answer := fronttest.Decode[reply](r.t, body)
	require.Zero(r.t, answer.Code, "%s", body)
	return fronttest.Decode[T](r.t, answer.Data)
}

// list shows the named fields of each row of a page.
func (r rig) list(line string, names ...string) []string {
	return front.Map(data[page[fields]](r, line).Data, func(f fields) string { return f.show(names...) })
}

const (
	limit = "POST /v1/order/limit?market=BTCUSDT&"
	rests = limit + "type=buy&amount=0.01&price=50000"
	fills = limit + "type=buy&amount=0.01&price=61000"
)

func TestSignatureVectors(t *testing.T) {
	type vector struct {
		ID    string
		Input struct {
			AccessID  string `json:"access_id"`
			SecretKey string `json:"secret_key"`
			Timestamp int64  `json:"timestamp_ms"`
		}
		Request struct {
			Method, Target, Body string
			Headers              map[string]string
		}
	}
	for _, v := range fronttest.Vectors[vector](t, "coinex") {
		t.Run(v.ID, func(t *testing.T) {
			code := func(key, secret string, skew time.Duration) int {
				p := Provider()
				p.Credentials = auth.Credentials{Key: key, Secret: secret}
				site := fronttest.Site(t, p, time.UnixMilli(v.Input.Timestamp).Add(skew), false)
				// The path is not signed, so each vector can go to an endpoint that the sandbox has.
				_, query, _ := strings.Cut(v.Request.Target, "?")
				path := map[string]string{
					"GET": "/v1/balance/info", "POST": "/v1/order/limit", "DELETE": "/v1/order/pending",
				}[v.Request.Method]
				w := fronttest.Send(site, v.Request.Method, path+"?"+query, v.Request.Body, v.Request.Headers)
				require.Equal(t, http.StatusOK, w.Code)
				return fronttest.Decode[reply](t, w.Body.Bytes()).Code
			}
			key, secret := v.Input.AccessID, v.Input.SecretKey
			assert.Contains(t, []int{0, 2, 600}, code(key, secret, 0), "past the signature check")
			assert.Contains(t, []int{0, 2, 600}, code(key, secret, time.Minute), "at the window's edge")
			assert.Equal(t, 24, code("other", secret, 0))
			assert.Equal(t, 25, code(key, "other", 0))
			assert.Equal(t, 227, code(key, secret, time.Minute+time.Millisecond))
			assert.Equal(t, 227, code(key, secret, -time.Minute-time.Millisecond))
		})
	}
}

func TestRefusals(t *testing.T) {
	r := newRig(t)
	const withdraw = "POST /v1/balance/coin/withdraw?coin_address=there&"
	for line, code := range map[string]int{
		limit + "type=buy&amount=1000&price=50000":                                      107,
		limit + "type=buy&amount=0.00001&price=50000":                                   602,
		limit + "type=buy&amount=0.01&price=50000.001":                                  2,
		limit + "type=buy&amount=1e999999999&price=50000":                               2,
		limit + "type=hold&amount=0.01&price=50000":                                     2,
		rests + "&client_id=a b":                                                        2,
		rests + "&option=GTX":                                                           2,
		"POST /v1/order/market?market=NONE&type=buy&amount=100":                         2,
		"GET /v1/order/status?market=BTCUSDT&id=1":                                      600,
		"DELETE /v1/order/pending?market=BTCUSDT&id=1":                                  600,
		"DELETE /v1/order/pending":                                                      2,
		"GET /v1/order/pending?page=1&limit=101":                                        2,
		"GET /v1/market/depth?market=BTCUSDT&merge=0.5":                                 651,
		"GET /v1/market/kline?market=BTCUSDT&type=1m":                                   2,
		"GET /v1/balance/deposit/address/USDT":                                          2,
		"GET /v1/balance/deposit/address/USDT?smart_contract_name=BSC":                  2,
		withdraw + "coin_type=USDT&actual_amount=20":                                    2,
		withdraw + "coin_type=BTC&actual_amount=100":                                    107,
		"POST /v1/balance/coin/withdraw?coin_type=BTC&actual_amount=1&coin_address=a b": 310,
		"GET /v2/time": 2,
		"GET /v1/balance/info?a=a+b@c.example:1 2": 0,
	} {
		assert.Equal(t, code, r.code(line), line)
	}
	assert.Empty(t, r.Engine.Ledger())
	assert.Equal(t, http.StatusRequestEntityTooLarge, r.send(rests+"&pad="+strings.Repeat("x", front.MaxBody)).Code)
}

func TestAnOrdersLife(t *testing.T) {
	r := newRig(t)
	r.SetSkew(1500 * time.Millisecond)
	o := data[fields](r, rests+"&client_id=mine")
	id := o.show("id")
	assert.Equal(t, fmt.Sprint("not_deal mine ", fronttest.Noon.Unix()+1), o.show("status", "client_id", "create_time"))
	assert.Equal(t, "9999500 500", data[map[string]fields](r, "GET /v1/balance/info")["USDT"].show("available", "frozen"))

	require.NoError(t, r.Engine.Fill(id, d("0.004")))
	assert.Equal(t, []string{"part_deal 0.006"}, r.list("GET /v1/order/pending?client_id=mine", "status", "left"))
	assert.Empty(t, r.list("GET /v1/order/pending?client_id=other"))
	assert.Equal(t, "part_deal", data[fields](r, "DELETE /v1/order/pending?market=BTCUSDT&id="+id).show("status"),
		"as it was before the cancel")
	assert.Equal(t, "cancel 200 0.000008 0", data[fields](r, "GET /v1/order/status?market=BTCUSDT&id="+id).
		show("status", "deal_money", "stock_fee", "money_fee"))
	for _, line := range []string{"GET /v1/order/user/deals?market=BTCUSDT", "GET /v1/order/deals?id=" + id} {
		assert.Equal(t, []string{id + " maker 0.000008 BTC"}, r.list(line, "order_id", "role", "fee", "fee_asset"))
	}
}

func TestOrdersThatEndUnfilledAreForgotten(t *testing.T) {
	r := newRig(t)
	for _, line := range []string{rests, rests + "&option=IOC", rests + "&option=FOK", fills + "&option=MAKER_ONLY"} {
		id := data[fields](r, line).show("id")
		data[any](r, "DELETE /v1/order/pending?market=BTCUSDT")
		assert.Equal(t, 600, r.code("GET /v1/order/status?market=BTCUSDT&id="+id), line)
	}
	assert.Empty(t, r.list("GET /v1/order/finished"))
	assert.Len(t, r.Engine.Ledger(), 4)
}

func TestMarketBuyIsInTheQuoteAsset(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetBook("BTC/USDT", nil, []exchange.Level{{Price: d("60000"), Amount: d("1")}}))
	o := data[fields](r, "POST /v1/order/market?market=BTCUSDT&type=buy&amount=100")
	assert.Equal(t, "done 100 0.00166 0.4 0", o.show("status", "amount", "deal_amount", "left", "price"))
}

func TestHistoryIsPagedNewestFirst(t *testing.T) {
	r := newRig(t)
	for i := range 5 {
		r.SetSkew(time.Duration(i) * time.Second)
		data[any](r, fmt.Sprint(fills, "&client_id=n", i))
	}
	const finished = "GET /v1/order/finished?market=BTCUSDT&limit=2&"
	assert.Equal(t, []string{"n2", "n1"}, r.list(finished+"page=2", "client_id"))
	assert.Equal(t, "true", data[fields](r, finished+"page=2").show("has_next"))
	assert.Equal(t, "false 1", data[fields](r, finished+"page=3").show("has_next", "count"))
	span := fmt.Sprint("start_time=", fronttest.Noon.Unix()+1, "&end_time=", fronttest.Noon.Unix()+3)
	assert.Equal(t, []string{"n2", "n1"}, r.list(finished+span, "client_id"))
}

func TestMemoTravelsAfterAColon(t *testing.T) {
	r := newRig(t)
	assert.Equal(t, "sandbox-xrp-on-xrp:1002003",
		data[fields](r, "GET /v1/balance/deposit/address/XRP").show("coin_address"))
	data[any](r, "POST /v1/balance/coin/withdraw?coin_type=XRP&coin_address=rExample:0012345&actual_amount=25")
	assert.Equal(t, []string{"rExample:0012345 25 25.25 0.25"},
		r.list("GET /v1/balance/coin/withdraw?coin_type=XRP", "coin_address", "actual_amount", "amount", "tx_fee"))
	assert.Equal(t, "999974.75", data[map[string]fields](r, "GET /v1/balance/info")["XRP"].show("available"))
}

func TestMarketData(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.AddMarket(exchange.Market{Symbol: "NEW/USDT", PriceStep: d("0.1"), AmountStep: d("1")}))
	level := func(price string) exchange.Level { return exchange.Level{Price: d(price), Amount: d("1")} }
	asks := []exchange.Level{level("10.1"), level("10.5"), level("11.5"), level("11.7")}
	require.NoError(t, r.Engine.SetBook("NEW/USDT", []exchange.Level{level("9.5"), level("9.9")}, asks))
	assert.Equal(t, `[["11","2"],["12","2"]] [["9","2"]]`,
		data[fields](r, "GET /v1/market/depth?market=NEWUSDT&merge=1").show("asks", "bids"))

	data[any](r, "POST /v1/order/ioc?market=NEWUSDT&type=buy&amount=3&price=12")
	data[any](r, "POST /v1/order/market?market=NEWUSDT&type=sell&amount=2")
	data[any](r, "POST /v1/order/market?market=NEWUSDT&type=buy&amount=11.7")
	assert.Equal(t, fmt.Sprintf(`[[%d,"10.1","11.7","11.7","9.5","6","63.2","NEWUSDT"]]`, fronttest.Noon.Unix()),
		string(data[json.RawMessage](r, "GET /v1/market/kline?market=NEWUSDT&type=1min")), "the close comes second")
	trades := data[[]fields](r, "GET /v1/market/deals?market=NEWUSDT&last_id=4")
	assert.Equal(t, []string{"6 buy", "5 sell"}, front.Map(trades, func(f fields) string { return f.show("id", "type") }))
}

func TestRateLimit(t *testing.T) {
	r := rig{fronttest.Site(t, Provider(), fronttest.Noon, true), t}
	for range 30 {
		data[any](r, rests)
	}
	assert.Equal(t, 213, r.code(rests))
	assert.Equal(t, "1", r.send(rests).Header().Get("Retry-After"))
	assert.Zero(t, r.code("GET /v1/order/pending"), "queries have their own budget")
	r.SetSkew(time.Second)
	assert.Zero(t, r.code(rests))
}

func TestRepliesHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	_, err := r.Engine.Deposit("USDT", d("5"))
	require.NoError(t, err)
	for _, c := range []struct{ sample, line, extra string }{
		{"market_detail", "GET /v1/market/detail?market=BTCUSDT", ""},
		{"market_ticker", "GET /v1/market/ticker?market=BTCUSDT", ""},
		{"market_depth", "GET /v1/market/depth?market=BTCUSDT&merge=0", ""},
		{"market_deals", "GET /v1/market/deals?market=BTCUSDT", ""},
		{"market_kline", "GET /v1/market/kline?market=BTCUSDT&type=5min", ""},
		{"asset_config", "GET /v1/common/asset/config?coin_type=USDT", "USDT-TRC20"},
		{"balance_info", "GET /v1/balance/info", "USDT XRP"},
		{"order_limit", rests, "account_id"},
		{"order_market_buy", "POST /v1/order/market?market=BTCUSDT&type=buy&amount=100", "account_id"},
		{"order_pending", "GET /v1/order/pending", ""},
		{"order_finished", "GET /v1/order/finished", ""},
		{"order_user_deals", "GET /v1/order/user/deals", "total"},
		{"deposit_address", "GET /v1/balance/deposit/address/BTC", ""},
		{"deposit_history", "GET /v1/balance/coin/deposit", ""},
		{
			"withdraw", "POST /v1/balance/coin/withdraw?coin_type=BTC&coin_address=there&actual_amount=1",
			"smart_contract_name transfer_method",
		},
		{"withdraw_history", "GET /v1/balance/coin/withdraw", ""},
	} {
		fronttest.LikeSample(t, "coinex/"+c.sample+".json", r.send(c.line).Body.Bytes(), strings.Fields(c.extra)...)
	}
}
