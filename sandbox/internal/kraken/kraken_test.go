package kraken

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// caller signs raw requests.
type caller struct {
	*front.Site
	t     *testing.T
	key   string
	nonce int
}

func newCaller(t *testing.T, site *front.Site) *caller {
	return &caller{Site: site, t: t, key: site.Credentials.Key}
}

func frozen(t *testing.T, limits bool) *caller {
	return newCaller(t, fronttest.Site(t, Provider(), fronttest.Noon, limits))
}

// post takes a form, or the members of a JSON object.
func (c *caller) post(call, params string) *httptest.ResponseRecorder {
	c.nonce++
	body, kind := fmt.Sprintf("nonce=%d&%s", c.nonce, params), "application/x-www-form-urlencoded"
	if strings.HasPrefix(params, `"`) {
		body, kind = fmt.Sprintf(`{"nonce":%d,%s}`, c.nonce, params), "application/json"
	}
	secret, _ := base64.StdEncoding.DecodeString(c.Credentials.Secret)
	digest := sha256.Sum256(fmt.Append(nil, c.nonce, body))
	mac := hmac.New(sha512.New, secret)
	mac.Write([]byte("/0/private/" + call + string(digest[:])))
	return fronttest.Send(c, "POST", "/0/private/"+call, body, map[string]string{
		"Content-Type": kind, "API-Key": c.key, "API-Sign": base64.StdEncoding.EncodeToString(mac.Sum(nil)),
	})
}

func (c *caller) show(call, params, paths string) string {
	return fronttest.Show(c.t, c.post(call, params), paths)
}
func (c *caller) refusal(call, params string) string { return c.show(call, params, "error.0") }

const (
	bid     = "pair=XBTUSDT&type=buy&ordertype=limit&volume=0.001&price=50000"
	taker   = "pair=XBTUSDT&type=buy&ordertype=market&volume=0.001"
	firstID = "OSANDB-00000-000001"
)

func TestGoldenVectorsAreAccepted(t *testing.T) {
	for _, v := range fronttest.Vectors[struct {
		Name, Key, Secret, Path, Body string
		ContentType                   string `json:"content_type"`
		Headers                       map[string]string
	}](t, "kraken") {
		p := Provider()
		p.Credentials = auth.Credentials{Key: v.Key, Secret: v.Secret}
		site := fronttest.Site(t, p, fronttest.Noon, false)
		v.Headers["Content-Type"] = v.ContentType
		send := func(body string) string {
			return fronttest.Show(t, fronttest.Send(site, "POST", v.Path, body, v.Headers), "error.0")
		}
		assert.Equal(t, "EAPI:Invalid signature", send(v.Body+" "), v.Name)
		assert.NotContains(t, send(v.Body), "EAPI:", v.Name)
		assert.Equal(t, "EAPI:Invalid nonce", send(v.Body), "a replay of %s", v.Name)
	}
}

func TestEachKeyHasItsOwnNonceWhichARefusedCallUsesUp(t *testing.T) {
	c := frozen(t, false)
	c.nonce = 10
	assert.Equal(t, "EOrder:Invalid order", c.refusal("QueryOrders", "txid=OX"))
	c.nonce = 10
	assert.Equal(t, "EAPI:Invalid nonce", c.refusal("BalanceEx", ""))
	c.nonce, c.key = 0, c.key+"-2"
	assert.Equal(t, "-", c.refusal("BalanceEx", ""))
	c.key += "x"
	assert.Equal(t, "EAPI:Invalid key", c.refusal("BalanceEx", ""))
}

func TestTooManyBadNoncesLockTheAccountOut(t *testing.T) {
	c := frozen(t, true)
	c.post("CancelAll", "")
	for range badLogins.Limit {
		c.nonce = 0
		require.Equal(t, "EAPI:Invalid nonce", c.refusal("CancelAll", ""))
	}
	c.nonce = 0
	assert.Equal(t, "EGeneral:Temporary lockout", c.refusal("CancelAll", ""))
	c.SetSkew(lockout - time.Second)
	assert.Equal(t, "EGeneral:Temporary lockout", c.refusal("CancelAll", ""))
	c.SetSkew(lockout)
	assert.Equal(t, "-", c.refusal("CancelAll", ""))
}

func TestTheCounters(t *testing.T) {
	c := frozen(t, true)
	for range 3 {
		require.Equal(t, "-", c.refusal("ClosedOrders", ""))
	}
	w := c.post("TradesHistory", "")
	assert.Equal(t, "200 EAPI:Rate limit exceeded", fronttest.Show(t, w, "HTTP error.0"))
	assert.Empty(t, w.Header().Get("Retry-After"))

	// An order costs 1 and its early cancel 8, so six such pairs leave room for a seventh order but not for its cancel.
	var id string
	for i := range 7 {
		id = c.show("AddOrder", bid, "result.txid.0")
		assert.Equal(t, i == 6, c.refusal("CancelOrder", "txid="+id) == "EOrder:Rate limit exceeded")
	}
	assert.Equal(t, "1", c.show("CancelOrderBatch", `"orders":["`+id+`"]`, "result.count"))
	assert.Equal(t, "EOrder:Rate limit exceeded", c.refusal("AddOrder", bid))
	assert.Equal(t, "-", c.refusal("AddOrder", "pair=ETHUSDT&type=buy&ordertype=market&volume=0.01"))
	c.SetSkew(4 * time.Second)
	assert.Equal(t, "- -", c.refusal("AddOrder", bid)+" "+c.refusal("TradesHistory", ""))
}

func TestWhatAnOrderIsRefusedFor(t *testing.T) {
	c := frozen(t, false)
	deadline := func(ahead time.Duration) string {
		return bid + "&deadline=" + url.QueryEscape(fronttest.Noon.Add(ahead).Format(time.RFC3339))
	}
	c.post("AddOrder", bid+"&cl_ord_id=taken")
	for params, want := range map[string]string{
		deadline(time.Second):                       "EGeneral:Invalid arguments:deadline",
		deadline(61 * time.Second):                  "EGeneral:Invalid arguments:deadline",
		bid + "&cl_ord_id=taken":                    "EGeneral:Invalid arguments:cl_ord_id not unique",
		bid + "&cl_ord_id=nineteen-characters":      "EGeneral:Invalid arguments:cl_ord_id",
		bid + "&oflags=viqc":                        "EGeneral:Invalid arguments:viqc",
		bid + "&leverage=2":                         "EGeneral:Invalid arguments:leverage",
		bid + ".001":                                "EOrder:Tick size check failed",
		bid + "00000000":                            "EOrder:Insufficient funds",
		strings.Replace(bid, "XBTUSDT", "NOPE", 1):  "EQuery:Unknown asset pair",
		strings.Replace(bid, "0.001", "0.00001", 1): "EOrder:Order minimum not met",
		bid + "&validate=false":                     "-",
	} {
		assert.Equal(t, want+" -", c.show("AddOrder", params, "error.0 result.txid"), params)
	}
	assert.Len(t, c.Engine.Ledger(), 1)
}

func TestKrakensTraps(t *testing.T) {
	c := frozen(t, false)
	state := func(params string) string {
		id := c.show("AddOrder", params, "result.txid.0")
		return c.show("QueryOrders", "txid="+id, fmt.Sprintf("result.%s.status result.%[1]s.reason result.%[1]s.misc", id))
	}
	assert.Equal(t, "canceled Post only order ", state(strings.Replace(bid, "50000", "61000", 1)+"&oflags=post"))
	assert.Equal(t, "closed - stopped", state("pair=XBTUSDT&type=sell&ordertype=stop-loss&volume=0.001&price=70000"))

	c.post("AddOrder", bid+"&userref=7")
	c.post("AddOrder", bid+"&userref=7")
	assert.Equal(t, "2", c.show("CancelOrder", "txid=7", "result.count"))

	const item = `{"type":"buy","ordertype":"limit","price":"50000","volume":%q}`
	batch := func(volume string) string {
		return fmt.Sprintf(`"pair":"XBTUSDT","orders":[`+item+`,`+item+`]`, "0.001", volume)
	}
	assert.Equal(t, "EOrder:Order minimum not met", c.refusal("AddOrderBatch", batch("0.00001")))
	assert.Equal(t, "[- EOrder:Insufficient funds]", c.show("AddOrderBatch", batch("9000"), "result.orders.*.error"))
}

func TestHistoryPagesByOffsetAndByCursor(t *testing.T) {
	c := frozen(t, false)
	for range 51 {
		c.post("AddOrder", taker)
	}
	oldest := "result.closed." + firstID + ".status"
	assert.Equal(t, "51 -", c.show("ClosedOrders", "", "result.count "+oldest))
	assert.Equal(t, "closed", c.show("ClosedOrders", "ofs=50", oldest))
	next := c.show("ClosedOrders", "with_cursor=true", "result.cursor.next")
	assert.Equal(t, "0 - closed", c.show("ClosedOrders", "cursor="+next, "result.count result.cursor.next "+oldest))
	noon := fmt.Sprint(fronttest.Noon.Unix())
	assert.Equal(t, "0 51", c.show("TradesHistory", "start="+noon, "result.count")+" "+c.show("TradesHistory", "end="+noon, "result.count"))
}

func TestAWithdrawalNeedsASavedAddressAndPaysItsFee(t *testing.T) {
	c := frozen(t, false)
	saved := "asset=XBT&amount=0.01&key=" + url.QueryEscape(c.show("WithdrawAddresses", "asset=XBT", "result.0.key"))
	assert.Equal(t, "EFunding:Unknown withdraw key", c.refusal("Withdraw", saved+"x"))
	assert.Equal(t, "EGeneral:Invalid arguments:address", c.refusal("Withdraw", saved+"&address=other"))
	assert.Equal(t, "EFunding:Max fee exceeded", c.refusal("Withdraw", saved+"&max_fee=0.0001"))
	assert.Equal(t, "-", c.refusal("Withdraw", saved))
	assert.Equal(t, "[XXBT] [0.00980000]", c.show("WithdrawStatus", "", "result.*.asset result.*.amount"))
}

func TestRepliesAreLikeTheRecordings(t *testing.T) {
	c := frozen(t, false)
	for sample, call := range map[string]string{
		"time": "Time", "system_status": "SystemStatus", "ticker": "Ticker?pair=XBTUSDT", "depth": "Depth?pair=XBTUSDT",
		"trades": "Trades?pair=XBTUSDT", "ohlc": "OHLC?pair=XBTUSDT", "assets": "Assets?asset=XBT,ETH",
	} {
		fronttest.LikeSample(t, "kraken/"+sample+".json", fronttest.Send(c, "GET", "/0/public/"+call, "", nil).Body.Bytes())
	}
	like := func(sample, call, params, theirID string, extra ...string) {
		reply := strings.NewReplacer(firstID+`":`, theirID+`":`, "TSANDB-00000-000001"+`":`, theirID+`":`).Replace(c.post(call, params).Body.String())
		fronttest.LikeSample(t, "kraken/"+sample+".json", []byte(reply), extra...)
	}
	like("add_order", "AddOrder", taker, "")
	like("query_orders_market", "QueryOrders", "trades=true&txid="+firstID, "OTLAS3-RRHUF-NDWH5A", "time_in_force")
	like("trades_history", "TradesHistory", "", "THVRQM-33VKH-UCI7BS", "count")
	like("api_key_info", "GetApiKeyInfo", "", "")
	like("ws_token", "GetWebSocketsToken", "", "")
	like("cancel_all_after", "CancelAllOrdersAfter", "timeout=60", "")
	like("deposit_methods", "DepositMethods", "asset=USDT", "")
	like("withdraw_methods", "WithdrawMethods", "asset=XBT", "", "fee")
	like("withdraw_addresses", "WithdrawAddresses", "asset=XBT", "")
}

func subscribe(params string) string {
	return `{"method":"subscribe","req_id":1,"params":{` + params + `}}`
}

func TestSubscribing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ws := fronttest.Dial(t, fronttest.LiveSite(t, Provider(), true), "/v2")
		assert.Equal(t, []string{"status online"}, fronttest.ShowFrames(t, ws.Frames(), "channel data.0.system"))
		const candles = `"channel":"ohlc","snapshot":false,"symbol":["BTC/USDT"]`
		for _, c := range [][2]string{
			{subscribe(`"channel":"trade","symbol":["BTC/USDT","XBT/USDT"]`), "true -; false Currency pair not supported XBT/USDT"},
			{subscribe(`"channel":"trade","symbol":["BTC/USDT"]`), "false Already subscribed"},
			{subscribe(candles + `,"interval":5`), "true -"},
			{subscribe(candles), "false Already subscribed to one ohlc interval on this symbol"},
			{strings.Replace(subscribe(candles), "sub", "unsub", 1), "false Subscription Not Found"},
			{subscribe(`"channel":"book","symbol":["BTC/USDT"],"depth":20`), "false Subscription depth not supported"},
			{subscribe(`"channel":"trade","pair":["BTC/USDT"]`), "false Unsupported field"},
			{subscribe(`"channel":"executions","token":"stale"`), "false ESession:Invalid session"},
			{`{"method":"ping"}`, "- -"},
		} {
			assert.Equal(t, c[1], strings.Join(fronttest.ShowFrames(t, ws.Ask(c[0]), "success error"), "; "), c[0])
		}
		time.Sleep(time.Second)
		assert.Equal(t, []string{`{"channel":"heartbeat"}`}, ws.Frames())
	})
}

func TestABookHasNoRemovalForALevelPushedOutOfRange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCaller(t, fronttest.LiveSite(t, Provider(), false))
		var bids []exchange.Level
		for price := range int64(10) {
			bids = append(bids, exchange.Level{Price: decimal.NewFromInt(100 + price), Amount: decimal.NewFromInt(1)})
		}
		require.NoError(t, c.Engine.SetBook("BTC/USDT", bids, nil))
		ws := fronttest.Dial(t, c, "/v2")
		ws.Ask(subscribe(`"channel":"book","symbol":["BTC/USDT"]`))
		c.post("AddOrder", bid)
		assert.Equal(t, []string{"[50000.00] [0.00100]"}, fronttest.ShowFrames(t, ws.Frames(), "data.0.bids.*.price data.0.bids.*.qty"))
		c.post("CancelAll", "")
		assert.Equal(t, []string{"[50000.00 100.00]"}, fronttest.ShowFrames(t, ws.Frames(), "data.0.bids.*.price"))
	})
}

func TestExecutionsArePartialAndNumbered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCaller(t, fronttest.LiveSite(t, Provider(), false))
		ws := fronttest.Dial(t, c, "/v2")
		ws.Ask(subscribe(`"channel":"executions","token":"` + c.show("GetWebSocketsToken", "", "result.token") + `"`))
		c.post("AddOrder", taker)
		assert.Equal(t, []string{
			"2 pending_new pending_new BTC/USDT", "3 new new -", "4 trade partially_filled BTC/USDT", "5 filled filled -",
		}, fronttest.ShowFrames(t, ws.Frames(), "sequence data.0.exec_type data.0.order_status data.0.symbol"))
	})
}
