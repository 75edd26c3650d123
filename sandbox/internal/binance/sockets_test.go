package binance

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
)

// live runs a test on a site whose limits are on, and whose time is the bubble's.
func live(t *testing.T, test func(r rig)) {
	synctest.Test(t, func(t *testing.T) { test(rig{fronttest.LiveSite(t, Provider(), true), t}) })
}

func (r rig) shown(frames []string, paths string, want ...string) {
	r.t.Helper()
	assert.Equal(r.t, strings.Join(want, "\n"), strings.Join(fronttest.ShowFrames(r.t, frames, paths), "\n"))
}

func subscribe(names ...string) string {
	return fmt.Sprintf(`{"method":"SUBSCRIBE","params":["%s"],"id":1}`, strings.Join(names, `","`))
}

func (r rig) subscribeToAccount() string {
	stamp := r.Now().UnixMilli()
	signature := strings.TrimPrefix(r.sign(fmt.Sprint("apiKey=", r.Credentials.Key, "&timestamp=", stamp)), "signature=")
	return fmt.Sprintf(`{"id":"a","method":"userDataStream.subscribe.signature","params":{"timestamp":%d,"signature":%q,"apiKey":%q}}`,
		stamp, signature, r.Credentials.Key)
}

func (r rig) account() *fronttest.Client {
	c := fronttest.Dial(r.t, r, "/ws-api/v3")
	r.shown(c.Ask(r.subscribeToAccount()), "id status result.subscriptionId", "a 200 0")
	return c
}

func TestMarketRequests(t *testing.T) {
	live(t, func(r rig) {
		c := fronttest.Dial(r.t, r, "/ws/0")
		for _, step := range [][2]string{
			{subscribe("btcusdt@trade", "BTCUSDT@aggTrade", "nope@trade"), "1 - -"},
			{`{"method":"UNSUBSCRIBE","params":["nope@trade"],"id":"a"}`, "a - -"},
			{`{"method":"LIST_SUBSCRIPTIONS","id":2}`, "2 [BTCUSDT@aggTrade btcusdt@trade] -"},
			{subscribe("btcusdt"), "1 - 2"},
			{`{"method":"SUBSCRIBE","params":[]}`, "- - 2"},
			{`{"method":"SET_PROPERTY","params":["combined","yes"],"id":3}`, "3 - 1"},
			{`{`, "- - 3"},
		} {
			time.Sleep(time.Second)
			r.shown(c.Ask(step[0]), "id result error.code", step[1])
		}
		r.move("61000")
		r.shown(c.Frames(), "e s p", "trade BTCUSDT 61000.00000000")
		c.Ask(`{"method":"SET_PROPERTY","params":["combined",true],"id":3}`)
		r.move("62000")
		r.shown(c.Frames(), "stream data.p", "btcusdt@trade 62000.00000000")
	})
}

func TestChangesJoinTheSnapshot(t *testing.T) {
	live(t, func(r rig) {
		c := fronttest.Dial(r.t, r, "/stream?streams=btcusdt@depth@100ms")
		snapshotID := func() int {
			return fronttest.Decode[struct{ LastUpdateID int }](r.t, r.send("/api/v3/depth?symbol=BTCUSDT").Body.Bytes()).LastUpdateID
		}
		before := snapshotID()
		r.send(buy + "quantity=1&price=7")
		r.send(buy + "quantity=1&price=8")
		r.send(cancel + first)
		assert.Empty(r.t, c.Frames(), "they are gathered")
		time.Sleep(100 * time.Millisecond)
		r.shown(c.Frames(), "data.U data.u data.b data.a",
			fmt.Sprint(before+1, snapshotID(), " [[8.00000000 1.00000000] [7.00000000 0.00000000]] []"))
	})
}

func TestACandleWithNoTradesIsPushedAndClosedToo(t *testing.T) {
	live(t, func(r rig) {
		c := fronttest.Dial(r.t, r, "/ws/btcusdt@kline_1m")
		time.Sleep(500 * time.Millisecond) // between two of the stream's looks
		r.move("61000")
		time.Sleep(2*time.Minute + time.Second)
		r.shown(c.Frames(), "k.x k.c", "false 61000.00000000",
			"true 61000.00000000", "false 61000.00000000", "true 61000.00000000", "false 61000.00000000")
	})
}

func TestTheMarketSocketsLimits(t *testing.T) {
	live(t, func(r rig) {
		hasty := fronttest.Dial(r.t, r, "/ws")
		for range 5 {
			require.Len(r.t, hasty.Ask(subscribe("btcusdt@trade")), 1)
		}
		assert.Empty(r.t, hasty.Ask(subscribe("btcusdt@trade")))
		assert.Equal(r.t, 1008, hasty.Closed())

		wordy := fronttest.Dial(r.t, r, "/ws")
		wordy.Ask(subscribe(strings.Repeat("a", 4096) + "@trade"))
		assert.Equal(r.t, 1009, wordy.Closed())

		greedy := fronttest.Dial(r.t, r, "/ws")
		for batch := range 4 {
			names := make([]string, maxStreams/4)
			for i := range names {
				names[i] = fmt.Sprint(batch, "x", i, "@trade")
			}
			r.shown(greedy.Ask(subscribe(names...)), "error", "-")
		}
		r.shown(greedy.Ask(subscribe("one@more")), "error.code", "4")

		for range 297 {
			fronttest.Connect(r.t, r, "/ws")
		}
		_, status := fronttest.Connect(r.t, r, "/ws")
		assert.Equal(r.t, http.StatusTooManyRequests, status)
	})
}

func TestAConnectionNeedsPongsAndLastsADay(t *testing.T) {
	for _, path := range []string{"/stream", "/ws-api/v3"} {
		live(t, func(r rig) {
			fronttest.Connect(r.t, r, path) // nobody reads it, so no ping is answered
			c := fronttest.Dial(r.t, r, path)
			time.Sleep(79 * time.Second)
			assert.Equal(r.t, 2, r.Sockets().Open)
			time.Sleep(time.Minute)
			assert.Equal(r.t, 1, r.Sockets().Open)
			time.Sleep(23 * time.Hour)
			assert.Zero(r.t, c.Closed())
			time.Sleep(time.Hour)
			assert.Equal(r.t, 1001, c.Closed())
		})
	}
}

func TestTheAccountsSubscription(t *testing.T) {
	live(t, func(r rig) {
		const answer, leave = "status error.code event.e", `{"id":1,"method":"userDataStream.unsubscribe"}`
		c := r.account()
		r.shown(c.Ask(r.subscribeToAccount()), answer, "400 -2035 -")
		r.shown(c.Ask(leave), answer, "200 - -", "- - eventStreamTerminated")
		r.shown(c.Ask(leave), answer, "400 -2036 -")

		old := r.subscribeToAccount()
		r.shown(c.Ask(strings.Replace(old, `"timestamp"`, `"recvWindow":9,"timestamp"`, 1)), answer, "400 -1022 -")
		r.shown(c.Ask(strings.Replace(old, r.Credentials.Key, "other", 1)), answer, "401 -2015 -")
		time.Sleep(6 * time.Second)
		r.shown(c.Ask(old), answer, "400 -1021 -")
		require.NoError(r.t, r.Inject(front.Fault{Kind: front.FailLogin}))
		r.shown(c.Ask(r.subscribeToAccount()), answer, "503 -1001 -")
		r.shown(c.Ask(r.subscribeToAccount()), "result.subscriptionId rateLimits.0.count", "1 20")
	})
}

func TestSocketSignatureVectors(t *testing.T) {
	type vector struct {
		Name, Secret, Signature string
		KeyType                 string `json:"key_type"`
		Params                  json.RawMessage
	}
	for _, v := range fronttest.Vectors[vector](t, "binance-streams") {
		params, err := front.ParseJSON(v.Params)
		require.NoError(t, err)
		hmacKey := auth.Credentials{Key: params.Get("apiKey"), Secret: v.Secret}
		if v.KeyType != "hmac" { // the other keys are the demo account's
			hmacKey = auth.Credentials{}
		}
		keys, err := demoKeys(hmacKey)
		require.NoError(t, err)
		params.Values["signature"] = v.Signature
		_, err = (&server{keys: keys}).checkSignature(params.Get("apiKey"), signedText(params), params, params.Time("timestamp", time.Millisecond))
		assert.NoError(t, err, v.Name)
	}
}

func TestTheAccountsEvents(t *testing.T) {
	live(t, func(r rig) {
		const kind, balances = "event.e event.x event.X event.w", "outboundAccountPosition - - -"
		c := r.account()
		r.send(strings.Replace(sellOCO, "quantity=1", "quantity=0.001", 1))
		r.shown(c.Frames(), kind, "listStatus - - -", "executionReport NEW NEW false", "executionReport NEW NEW true", balances)
		r.move("55000")
		r.shown(c.Frames(), kind, "executionReport EXPIRED EXPIRED false", "executionReport NEW NEW true",
			"executionReport TRADE FILLED false", "listStatus - - -", balances)

		r.send(rests + "&newClientOrderId=one")
		c.Frames()
		r.send("PUT /api/v3/order/amend/keepPriority?symbol=BTCUSDT&origClientOrderId=one&newQty=0.005&newClientOrderId=two")
		r.shown(c.Frames()[:1], "event.x event.C event.c", "REPLACED one two")
		r.send(cancel + "origClientOrderId=two")
		r.shown(c.Frames()[:1], "event.x event.C", "CANCELED two")

		_, err := r.Engine.Deposit("XRP", d("5"))
		require.NoError(r.t, err)
		r.shown(c.Frames(), "event.e event.d event.B.*.a", "balanceUpdate 5.00000000 -", "outboundAccountPosition - [XRP]")
	})
}

func TestFramesHaveTheRecordedShapes(t *testing.T) {
	live(t, func(r rig) {
		like := func(sample, frame string) { fronttest.LikeSample(r.t, "binance/"+sample+".json", []byte(frame)) }
		for sample, c := range map[string]struct{ target, form string }{
			"ws_depth5": {"/stream?streams=btcusdt@depth5", "%s"}, "ws_ticker": {"/stream?streams=btcusdt@ticker", "%s"},
			"ws_book_ticker": {"/ws/btcusdt@bookTicker", "%s"}, "ws_agg_trade": {"/ws/btcusdt@aggTrade", "%s"},
			"ws_trades": {"/stream?streams=btcusdt@trade", "[%s]"}, "ws_klines": {"/stream?streams=btcusdt@kline_1m", "[%s]"},
			"ws_depth_updates": {"/stream?streams=btcusdt@depth", "[%s]"},
		} {
			client := fronttest.Dial(r.t, r, c.target)
			r.send(post + "side=SELL&type=MARKET&quantity=0.001")
			time.Sleep(time.Second)
			like(sample, fmt.Sprintf(c.form, client.Frames()[0]))
		}

		c := r.account()
		r.send(fills)
		frames := c.Frames()
		like("ws_order_new", frames[0])
		like("ws_order_filled", frames[1])
		like("ws_account_position", frames[len(frames)-1])
		r.send(sellOCO)
		like("ws_list_status", c.Frames()[0])
		r.send("DELETE /api/v3/openOrders?symbol=BTCUSDT")
		like("ws_order_stop_canceled", c.Frames()[0])

		market := fronttest.Dial(r.t, r, "/stream")
		require.NoError(r.t, r.Inject(front.Fault{Kind: front.Shutdown}))
		like("ws_server_shutdown", market.Frames()[0])
		r.shown(c.Frames(), "subscriptionId event.e", "- serverShutdown")
	})
}
