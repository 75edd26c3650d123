package bybit

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var _ interface {
	exchange.StreamDriver
	exchange.ClientIDDriver
	exchange.TickersDriver
	exchange.AllOpenOrdersDriver
	exchange.AllOrderHistoryDriver
	exchange.AllFillsDriver
	exchange.AllStopsDriver
	exchange.CancelAllDriver
	exchange.CancelAllMarketsDriver
	exchange.CancelManyDriver
	exchange.AmendBatchDriver
} = (*driver)(nil)

// newProtocol has asked for the ticker of BTCUSDT, and for nothing else.
func newProtocol(private bool) *protocol {
	p := new(protocol)
	if private {
		p.account = new(driverkit.Conn)
	}
	_, _ = p.Subscribe(context.Background(), 1, []exchange.Channel{{Name: tickerChannel, Market: "BTCUSDT"}})
	return p
}

func transcribe(p *protocol, frames ...string) string {
	var sink testkit.Transcript
	for _, frame := range frames {
		answer, err := p.Decode([]byte(frame), &sink)
		switch {
		case err != nil:
			sink.Note("unreadable")
		case answer != nil && answer.Err != nil:
			sink.Note("refused %d: %v", answer.ID, answer.Err.Kind)
		case answer != nil:
			sink.Note("confirmed %d", answer.ID)
		}
	}
	return sink.String()
}

func pushed(topic, kind string, at int, data string) string {
	return fmt.Sprintf(`{"topic":%q,"type":%q,"ts":%d,"data":%s}`, topic, kind, at, data)
}

const (
	aBook   = `{"s":"BTCUSDT","b":[["9","1"],["8","0"]],"a":[],"u":7,"seq":90}`
	aTrade  = `{"i":"5","T":1000,"p":"9.5","v":"2","S":"Sell","s":"BTCUSDT","BT":false}`
	aCandle = `{"start":60000,"end":119999,"open":"1","high":"4","low":"0.5","close":"2","volume":"7","turnover":"9","confirm":true}`
	someDay = `{"symbol":"BTCUSDT","lastPrice":"9.5","highPrice24h":"","lowPrice24h":"0","volume24h":"3","turnover24h":"28"}`
	anOrder = `{"category":"spot","orderId":"77","symbol":"BTCUSDT","side":"Buy","orderType":"Limit","orderStatus":"PartiallyFilled","qty":"2","cumExecQty":"1"}`
	aFill   = `{"category":"spot","execType":"Trade","execId":"5","orderId":"77","symbol":"BTCUSDT","side":"Buy","execPrice":"9","execQty":"1",` +
		`"execValue":"9","execFee":"0.001","feeCurrency":"BTC","isMaker":true,"execTime":"1000","extraFees":[{"fee":"1"}],"seq":4}`
)

func private(topic string, rows ...string) string {
	return `{"id":"x","topic":"` + topic + `","creationTime":2000,"data":[` + strings.Join(rows, ",") + `]}`
}

var publicFrames = map[string]string{
	pushed("orderbook.50.BTCUSDT", "snapshot", 5, aBook):                     "orderbook.50 BTCUSDT snapshot=true 6>7 at 5 bids [{9 1} {8 0}] asks []",
	`{"data":` + aBook + `,"type":"delta","ts":5,"topic":"orderbook.200.X"}`: "orderbook.200 X snapshot=false 6>7 at 5 bids [{9 1} {8 0}] asks []",
	pushed("orderbook.50.X", "other", 5, aBook):                              "lost orderbook.50:X",
	pushed("orderbook.50.X", "delta", 5, `{"b":[],"a":[]}`):                  "lost orderbook.50:X",
	pushed("orderbook.50.X", "delta", 5, `{"b":[],"u":7}`):                   "lost orderbook.50:X",
	pushed("orderbook.50.X", "delta", 5, aBook)[:80]:                         "lost orderbook.50:X",
	pushed("orderbook.1.X", "snapshot", 5, `{}`):                             "lost tickers:X",
	pushed("publicTrade.X", "snapshot", 5, "["+aTrade+","+aTrade+"]"):        "publicTrade X 5 sell 2@9.5 at 1000; publicTrade X 5 sell 2@9.5 at 1000",
	pushed("publicTrade.X", "snapshot", 5, "["+aTrade+",{}]"):                "lost publicTrade:X",
	pushed("kline.1.X", "snapshot", 5, "["+aCandle+"]"):                      "kline.1 X 60000 1 4 0.5 2 7 closed=true",
	pushed("kline.1.X", "snapshot", 5, `[{"start":60000,"open":"1"}]`):       "lost kline.1:X",
	pushed("novel.X", "snapshot", 5, "7"):                                    "",

	`{"success":true,"ret_msg":"pong","op":"ping"}`:                                           "",
	`{"success":true,"ret_msg":"subscribe","req_id":"3","op":"subscribe"}`:                    "confirmed 3",
	`{"success":false,"ret_msg":"Invalid symbol :[tickers.X]","req_id":"3","op":"subscribe"}`: "refused 3: invalid request",
	`{"success":false,"ret_msg":"error:already subscribed,topic:t","op":"subscribe"}`:         "confirmed 0",
	`{"success":false,"ret_msg":"busy","op":"subscribe"}`:                                     "refused 0: provider unavailable",
	`{}`:     "unreadable",
	`<html>`: "unreadable",
}

var privateFrames = map[string]string{
	private("order.spot", anOrder):                                                  "order 77 BTCUSDT open 1 of 2/0 waiting=false parent=",
	private("order", strings.Replace(anOrder, "spot", "linear", 1)):                 "",
	private("order", anOrder, "{}"):                                                 "lost order.spot:",
	private("execution", aFill):                                                     "fill 5 of 77 BTCUSDT buy 1@9 fee 0.001 BTC maker=true at 1000",
	private("execution.spot", strings.Replace(aFill, "Trade", "Funding", 1)):        "",
	private("execution.spot", strings.Replace(aFill, `"0.001"`, `""`, 1)):           "lost execution.spot:",
	private("wallet", `{"coin":[{"coin":"BTC","walletBalance":"3","locked":"1"}]}`): "balance BTC 2+1 at 2000",
	private("wallet", "{}"):                                                         "lost wallet:",
	`{"topic":"wallet"}`:                                                            "lost wallet:",

	`{"op":"pong","args":["1"]}`:                                            "",
	`{"success":true,"ret_msg":"","op":"auth"}`:                             "confirmed 0",
	`{"success":false,"ret_msg":"Params Error","op":"auth"}`:                "refused 0: provider unavailable",
	`{"success":false,"ret_msg":"Request not authorized","op":"subscribe"}`: "refused 0: not permitted",
}

func TestFrames(t *testing.T) {
	for frame, want := range publicFrames {
		assert.Equal(t, want, transcribe(newProtocol(false), frame), frame)
	}
	for frame, want := range privateFrames {
		assert.Equal(t, want, transcribe(newProtocol(true), frame), frame)
	}
}

func best(at int, bid string) string {
	return pushed("orderbook.1.BTCUSDT", "snapshot", at, `{"b":[["`+bid+`","1"]],"a":[["10","1"]],"u":2}`)
}

func TestATickerIsPutTogetherFromTheLatestOfItsHalves(t *testing.T) {
	p := newProtocol(false)
	stats := func(at int) string { return pushed("tickers.BTCUSDT", "snapshot", at, someDay) }
	assert.Empty(t, transcribe(p, stats(5)))
	assert.Equal(t, "tickers BTCUSDT 9.5 9/10 at 5", transcribe(p, best(4, "9")))
	assert.Empty(t, transcribe(p, best(3, "7"), stats(4), best(6, "9")), "older halves, and a repeat")
	assert.Equal(t, "tickers BTCUSDT 9.5 8/10 at 7; tickers BTCUSDT 9.5 8/10 at 8", transcribe(p, best(7, "8"), stats(8)))

	channels := []exchange.Channel{{Name: tickerChannel, Market: "BTCUSDT"}}
	m, _ := p.Unsubscribe(t.Context(), 2, channels)
	assert.JSONEq(t, `{"req_id":"2","op":"unsubscribe","args":["tickers.BTCUSDT","orderbook.1.BTCUSDT"]}`, string(m.Frame))
	_, _ = p.Subscribe(t.Context(), 3, channels)
	assert.Empty(t, transcribe(p, stats(9)), "the half from before is gone")
}

func TestARepeatedTopicAmongOthersIsARefusal(t *testing.T) {
	p := newProtocol(false)
	_, _ = p.Subscribe(t.Context(), 2, []exchange.Channel{{Name: tradesChannel, Market: "A"}, {Name: tradesChannel, Market: "B"}})
	assert.Equal(t, "refused 2: invalid request", transcribe(p, `{"success":false,"ret_msg":"error:already subscribed","req_id":"2","op":"subscribe"}`))
}

func TestABookTakesTheLeastDepthThatCoversIt(t *testing.T) {
	for depth, want := range map[int]string{1: "orderbook.50", 50: "orderbook.50", 51: "orderbook.200", 1000: "orderbook.1000", 1001: ""} {
		var got string
		for _, c := range new(driver).Channels(exchange.Topic{Stream: exchange.FeatureStreamBook, Depth: depth}) {
			got += c.Name
		}
		assert.Equal(t, want, got)
	}
}

func TestRecordedFrames(t *testing.T) {
	for sample, want := range map[string]string{
		"ws_auth": "confirmed 0", "ws_subscribe_private": "confirmed 0", "ws_subscribe_public": "confirmed 10001", "ws_unsubscribe": "confirmed 3",
		"ws_pong_private": "", "ws_pong_public": "",
		"ws_book_snapshot": "orderbook.50 BTCUSDT snapshot=true 18521287>18521288 at 1672304484978 bids [{16493.50 0.006} {16493.00 0.100}] " +
			"asks [{16611.00 0.029} {16612.00 0.213}]",
		"ws_book_delta": "orderbook.50 BTCUSDT snapshot=false 177400506>177400507 at 1687940967466 bids [{30247.20 30.028} {30245.40 0.224} " +
			"{30242.10 1.593} {30240.30 1.305} {30240.00 0}] asks [{30248.70 0} {30249.30 0.892} {30249.50 1.778} {30249.60 0} " +
			"{30251.90 2.947} {30252.20 0.659} {30252.50 4.591}]",
		"ws_ticker":    "tickers BTCUSDT 21109.77 9/10 at 1673853746003",
		"ws_trade":     "publicTrade BTCUSDT 20f43950-d8dd-5b31-9112-a178eb6023af buy 0.001@16578.5 at 1672304486865",
		"ws_kline":     "kline.5 BTCUSDT 1672324800000 16649.5 16677 16608 16677 2.081 closed=false",
		"ws_wallet":    "balance BTC 0.00102964+0 at 1700034722104",
		"ws_order":     "order 5cf98598-39a7-459e-97bf-76ca765ee020 ETH-30DEC22-1400-C filled 1 of 1/0 waiting=false parent=",
		"ws_execution": "fill 0ab1bdf7-4219-438b-b30a-32ec863018f7 of 9aac161b-8ed6-450d-9cab-c5cc67c21784 BTCUSDT sell 0.5@95900.1 fee 26.3725275 USDT maker=false at 1746270400353",
	} {
		frame := testkit.Sample(t, "bybit", sample)
		p := newProtocol(strings.Contains(frame, "creationTime"))
		transcribe(p, best(1, "9"))
		// The vendor's examples of an order and a fill are of derivatives, which must be passed over as they stand.
		asSpot := strings.NewReplacer(`"option"`, `"spot"`, `"linear"`, `"spot"`).Replace(frame)
		if asSpot != frame {
			assert.Empty(t, transcribe(p, frame), sample)
		}
		assert.Equal(t, want, transcribe(p, asSpot), sample)
	}
}

// deafSink keeps nothing.
type deafSink struct{ exchange.StreamSink }

func (deafSink) Book(_, _ []byte, _ *exchange.BookUpdate) {}
func (deafSink) Ticker(_, _ []byte, _ exchange.Ticker)    {}
func (deafSink) Trade(_, _ []byte, _ exchange.Trade)      {}
func (deafSink) Candle(_, _ []byte, _ exchange.Candle)    {}
func (deafSink) Order(exchange.Order)                     {}
func (deafSink) Fill(exchange.Fill)                       {}
func (deafSink) Balance(exchange.Balance, time.Time)      {}

func TestAFrameTakesFewAllocations(t *testing.T) {
	longIDs := strings.NewReplacer(`"5"`, `"2100000000000000005"`, `"77"`,
		`"2000000000000000077","orderLinkId":"mine","timeInForce":"GTC","price":"9","triggerPrice":"0.00","cumFeeDetail":{"BTC":"0.001"}`)
	sink := exchange.StreamSink(deafSink{})
	for text, most := range map[string]float64{
		pushed("orderbook.50.BTCUSDT", "delta", 5, aBook):            0,
		pushed("publicTrade.BTCUSDT", "snapshot", 5, "["+aTrade+"]"): 1,
		pushed("kline.1.BTCUSDT", "snapshot", 5, "["+aCandle+"]"):    1,
		pushed("tickers.BTCUSDT", "snapshot", 5, someDay):            1,
		best(5, "9"):                     1,
		private("order.spot", anOrder):   6,
		private("execution.spot", aFill): 5,
		private("wallet", `{"coin":[{"coin":"BTC","walletBalance":"3.5","locked":"1.5","bonus":"0","totalOrderIM":"","spotBorrow":"0"}]}`): 4,
	} {
		p, frame := newProtocol(strings.Contains(text, "creationTime")), []byte(longIDs.Replace(text))
		allocations := testing.AllocsPerRun(200, func() { _, _ = p.Decode(frame, sink) })
		t.Log(allocations, text[:30])
		assert.LessOrEqual(t, allocations, most, text)
	}
}

// FuzzFrames demands that a frame is given whole or not at all, and that it leaves nothing behind for the next.
func FuzzFrames(f *testing.F) {
	for frame := range publicFrames {
		f.Add(frame, false)
	}
	for frame := range privateFrames {
		f.Add(frame, true)
	}
	f.Add(best(5, "9"), false)
	f.Fuzz(func(t *testing.T, frame string, isPrivate bool) {
		p := newProtocol(isPrivate)
		var sink testkit.Transcript
		if _, err := p.Decode([]byte(frame), &sink); err != nil {
			require.Empty(t, sink.String())
		}
		if len(sink.Orders)+len(sink.Fills) > 0 {
			require.NotRegexp(t, "lost [a-z.]+:$", sink.String())
		}
		for _, next := range []string{
			pushed("orderbook.50.X", "delta", 5, aBook), pushed("publicTrade.X", "snapshot", 5, "["+aTrade+"]"), private("execution", aFill),
		} {
			require.Equal(t, transcribe(newProtocol(isPrivate), next), transcribe(p, next))
		}
	})
}
