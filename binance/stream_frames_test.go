package binance

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// transcribe gives all that comes of a frame.
func transcribe(p driverkit.Protocol, frame string) *testkit.Transcript {
	var sink testkit.Transcript
	answer, err := p.Decode([]byte(frame), &sink)
	switch {
	case err != nil:
		sink.Note("unreadable")
	case answer != nil && answer.Err != nil:
		sink.Note("refused %d %s: %v, wait %v", answer.ID, answer.Err.Code, answer.Err.Kind, answer.Err.RetryAfter)
	case answer != nil:
		sink.Note("confirmed %d", answer.ID)
	}
	return &sink
}

// subscribed gives a connection whose subscription has the id 0.
func subscribed() *accountProtocol {
	p := newAccountProtocol(&driver{})
	transcribe(p, `{"id":1,"status":200,"result":{"subscriptionId":0}}`)
	return p
}

func pushed(channel, data string) string {
	return `{"stream":"ab@` + channel + `","data":` + data + `}`
}
func event(data string) string { return `{"subscriptionId":0,"event":` + data + `}` }
func edit(text string, pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(text)
}

const (
	aChange = `{"e":"depthUpdate","E":1000,"s":"AB","U":7,"u":9,"b":[["1.50","2"]],"a":[["3","0"]]}`
	aTrade  = `{"e":"trade","E":1001,"s":"AB","t":10,"p":"2.5","q":"3","T":1000,"m":true,"M":false}`
	aTicker = `{"E":1001,"c":"2","C":1000,"b":"1","B":"8","a":"3","A":"9","o":"5","O":1,"l":"1","L":77,"v":"4","q":"8","Q":"6"}`
	aCandle = `{"E":9,"k":{"t":60000,"T":119999,"o":"2","h":"4","l":"1","L":77,"c":"3","v":"5","V":"1","q":"9","Q":"2","x":true}}`
	aReport = `{"e":"executionReport","E":1001,"s":"AB","c":"mine","S":"BUY","o":"LIMIT","f":"GTC","q":"3","p":"2","P":"0","g":-1,` +
		`"C":"","x":"TRADE","X":"PARTIALLY_FILLED","i":7,"l":"1","z":"2","L":"1.5","n":"0.01","N":"BNB","T":1000,"t":9,"I":44,` +
		`"w":true,"m":true,"M":false,"O":900,"Z":"3.5","Y":"1.5","Q":"0"}`
	someTotals = `{"e":"outboundAccountPosition","E":9,"u":5,"B":[{"a":"A","f":"1","l":"2"},{"a":"LDA","f":"1","l":"0"},` +
		`{"a":"LDO","f":"0","l":"0"}]}`
)

type frameCase struct{ text, want string }

var marketFrames = map[string]frameCase{
	"a confirmation":          {`{"result":null,"id":4}`, "confirmed 4"},
	"a refusal":               {`{"error":{"code":2,"msg":"no"},"id":4}`, "refused 4 2: invalid request, wait 0s"},
	"a refusal at the top":    {`{"code":3,"msg":"Invalid JSON"}`, "refused 0 3: invalid request, wait 0s"},
	"another's confirmation":  {`{"result":null,"id":"abc"}`, ""},
	"a shutdown":              {`{"stream":"!serverShutdown","data":{"e":"serverShutdown","E":1}}`, "retire"},
	"a stream that is new":    {pushed("news", "[1]"), ""},
	"not JSON":                {"<html>", "unreadable"},
	"nothing":                 {"", "unreadable"},
	"a payload with no name":  {aTrade, "unreadable"},
	"a change":                {pushed(bookChannel, aChange), "depth@100ms ab snapshot=false 6>9 at 1000 bids [{1.50 2}] asks [{3 0}]"},
	"data before its stream":  {`{"data":` + aTrade + `,"stream":"ab@trade"}`, "trade ab 10 sell 3@2.5 at 1000"},
	"a change with no asks":   {pushed(bookChannel, edit(aChange, `"a"`, `"A"`)), "lost depth@100ms:ab"},
	"ids that run backwards":  {pushed(bookChannel, edit(aChange, `"u":9`, `"u":6`)), "lost depth@100ms:ab"},
	"a change cut short":      {pushed(bookChannel, aChange)[:90], "lost depth@100ms:ab"},
	"a change with no data":   {`{"stream":"ab@depth@100ms"}`, "lost depth@100ms:ab"},
	"a taker's purchase":      {pushed("trade", edit(aTrade, `"m":true`, `"m":false`)), "trade ab 10 buy 3@2.5 at 1000"},
	"a trade with no side":    {pushed("trade", edit(aTrade, `"m":true,`, "")), "lost trade:ab"},
	"an absurd price":         {pushed("trade", edit(aTrade, "2.5", "1e999999999")), "lost trade:ab"},
	"a ticker":                {pushed("ticker", aTicker), "ticker ab 2 1/3 at 1000"},
	"a ticker with no price":  {pushed("ticker", edit(aTicker, `"c":"2",`, "")), "lost ticker:ab"},
	"a closed candle":         {pushed("kline_1M", aCandle), "kline_1M ab 60000 2 4 1 3 5 closed=true"},
	"half a candle":           {pushed("kline_1m", edit(aCandle, `"h":"4",`, "")), "lost kline_1m:ab"},
	"a symbol that's escaped": {`{"stream":"\u5e01b@trade","data":` + aTrade + `}`, "trade 币b 10 sell 3@2.5 at 1000"},
}

// untraded gives aReport as a change of another kind to an order with no fills.
func untraded(change, status string, pairs ...string) string {
	return event(edit(aReport, append(pairs, "TRADE", change, "PARTIALLY_FILLED", status, `"z":"2"`, `"z":"0"`, `"t":9`, `"t":-1`)...))
}

var accountFrames = map[string]frameCase{
	"a confirmation":     {`{"id":4,"status":200,"result":{}}`, "confirmed 4"},
	"already subscribed": {`{"id":4,"status":400,"error":{"code":-2035,"msg":""}}`, "confirmed 4"},
	"a wrong signature":  {`{"id":4,"status":400,"error":{"code":-1022,"msg":""}}`, "refused 4 -1022: authentication failed, wait 0s"},
	"a server's fault":   {`{"id":4,"status":503,"error":{"code":-1022,"msg":""}}`, "refused 4 -1022: " + exchange.ErrUnavailable.Error() + ", wait 0s"},
	"a bare failure":     {`{"id":4,"status":500}`, "unreadable"},
	"a ban": {
		`{"id":4,"status":418,"error":{"code":-1003,"data":{"serverTime":1000,"retryAfter":61000}}}`, "refused 4 -1003: rate limited, wait 1m0s",
	},
	"a revoked key":            {`{"id":null,"status":401,"error":{"code":-2015}}`, "ended account:; refused 0 -2015: authentication failed, wait 0s"},
	"a shutdown":               {`{"event":{"e":"serverShutdown"}}`, "retire"},
	"the subscription's end":   {event(`{"e":"eventStreamTerminated"}`), "ended account:"},
	"another's end":            {`{"subscriptionId":3,"event":{"e":"eventStreamTerminated"}}`, ""},
	"an event that is new":     {event(`{"E":1,"e":"news"}`), ""},
	"an event with no kind":    {event(`{}`), "unreadable"},
	"a change is never added":  {event(`{"e":"balanceUpdate","a":"A","d":"5","T":1}`), ""},
	"totals, but no receipts":  {event(someTotals), "balance A 1+2 at 5; balance LDO 0+0 at 5"},
	"totals with one unsound":  {event(edit(someTotals, `"f":"0",`, "")), "unreadable"},
	"a fill with no fee":       {event(edit(aReport, `"n":"0.01",`, "")), "unreadable"},
	"a fill with no id":        {event(edit(aReport, `"t":9`, `"t":-1`)), "unreadable"},
	"an order with no total":   {event(edit(aReport, `"z":"2",`, "")), "unreadable"},
	"a refused new half":       {untraded("REJECTED", "REJECTED", `"i":7`, `"i":-1`), ""},
	"a leg of the first list":  {untraded("NEW", "NEW", `"g":-1`, `"g":0`), "order 7 AB open 0 of 3/0 waiting=false parent=list-0"},
	"a stop that waits":        {untraded("NEW", "NEW", "LIMIT", "STOP_LOSS", `"w":true`, `"w":false`), "order 7 AB open 0 of 3/0 waiting=true parent="},
	"a stop that has fired":    {untraded("NEW", "NEW", "LIMIT", "STOP_LOSS"), "order 7 AB open 0 of 3/0 waiting=false parent="},
	"a stop refused on firing": {untraded("EXPIRED", "EXPIRED", `"I":44`, `"eR":"REJECTED"`), "order 7 AB rejected 0 of 3/0 waiting=false parent="},
	"a fill, before its order": {
		event(aReport), "fill 9 of 7 AB buy 1@1.5 fee 0.01 BNB maker=true at 1000; order 7 AB open 2 of 3/0 waiting=false parent=",
	},
}

func TestFrames(t *testing.T) {
	var market marketProtocol // one for all, since nothing of a frame may leak into the next
	for name, tc := range marketFrames {
		assert.Equal(t, tc.want, transcribe(&market, tc.text).String(), name)
	}
	for name, tc := range accountFrames {
		assert.Equal(t, tc.want, transcribe(subscribed(), tc.text).String(), name)
	}
}

func TestAnEventGivesTheOrdersPresentClientID(t *testing.T) {
	for want, frame := range map[string]string{
		"mine":  untraded("NEW", "NEW"),
		"first": untraded("CANCELED", "CANCELED", `"C":""`, `"C":"first"`),
		"later": untraded("REPLACED", "NEW", `"C":""`, `"C":"first"`, `"mine"`, `"later"`),
	} {
		assert.Equal(t, want, transcribe(subscribed(), frame).Orders[0].ClientID)
	}
}

func TestTheEndOfASubscriptionThatWasGivenUpIsNoNews(t *testing.T) {
	p, end := subscribed(), event(`{"e":"eventStreamTerminated"}`)
	request, err := p.Unsubscribe(t.Context(), 2, nil)
	require.NoError(t, err)
	assert.JSONEq(t, `{"id":2,"method":"userDataStream.unsubscribe"}`, string(request.Frame))
	assert.Empty(t, transcribe(p, end).String())
	transcribe(p, `{"id":3,"status":200,"result":{"subscriptionId":1}}`)
	assert.Empty(t, transcribe(p, end).String(), "even if it comes after the next has begun")
}

// recorded gives the transcript of a recording, which may be several frames.
func recorded(t *testing.T, p driverkit.Protocol, name string) string {
	sample := []byte(testkit.Sample(t, "binance", name))
	frames := []json.RawMessage{sample}
	if sample[0] == '[' {
		frames = nil
		require.NoError(t, json.Unmarshal(sample, &frames))
	}
	return strings.Join(driverkit.Map(frames, func(f json.RawMessage) string { return transcribe(p, string(f)).String() }), "; ")
}

func TestRecordedFrames(t *testing.T) {
	const book = "depth@100ms btcusdt snapshot=false "
	for name, want := range map[string]string{
		"ws_subscribe_ack":   "confirmed 1",
		"ws_subscribe_error": "refused 19 4: " + exchange.ErrUnavailable.Error() + ", wait 0s",
		"ws_server_shutdown": "retire",
		"ws_depth5":          "", // it is never asked for
		"ws_ticker":          "ticker btcusdt 73551.71 73564.09/73564.1 at 1794465814381",
		"ws_trades": "trade btcusdt 32183726 buy 0.00007@73584.87 at 1794465965332; " +
			"trade btcusdt 32183727 sell 0.00197@73583.43 at 1794466016217",
		"ws_klines": "kline_1m btcusdt 1794465780000 73551.71 73551.71 73551.71 73551.71 0.00197 closed=true; " +
			"kline_1m btcusdt 1794465840000 73551.71 73551.71 73551.71 73551.71 0 closed=false",
		"ws_depth_updates": book + "3417876289>3417876290 at 1794465804511 bids [{73548.91000000 0.04973000} {73530.19000000 0.00000000}] asks []; " +
			book + "3417876290>3417876291 at 1794465804830 bids [{73551.70000000 0.04973000} {73538.21000000 0.00000000}] asks []; " +
			book + "3417876291>3417876292 at 1794465805460 bids [] asks [{92015.74000000 0.00098000}]; " +
			book + "3417876292>3417876293 at 1794465805919 bids [] asks [{73566.05000000 0.04082000}]",
	} {
		assert.Equal(t, want, recorded(t, new(marketProtocol), name), name)
	}

	for name, want := range map[string]string{
		"ws_user_subscribe_ack":  "", // its id is not one of ours
		"ws_api_error_2015":      "ended account:; refused 0 -2015: authentication failed, wait 0s",
		"ws_api_error_418":       "refused 0 -1003: rate limited, wait 58m12.469s",
		"ws_stream_terminated":   "ended account:",
		"ws_balance_update":      "",
		"ws_list_status":         "",
		"ws_account_position":    "balance BTC 0.0538+0 at 1795283944842; balance USDT 4665.6127326+7.206972 at 1795283944842",
		"ws_order_new":           "order 85170551903 BTCUSDT open 0 of 0.0002/0 waiting=false parent=",
		"ws_order_stop_canceled": "order 85170640000 BTCUSDT canceled 0 of 0.0002/0 waiting=false parent=",
		"ws_order_filled": "fill 351800475 of 85170569545 BTCUSDT buy 0.00016@60054.95 fee 0.00001315 BNB maker=false at 1795283950694; " +
			"order 85170569545 BTCUSDT filled 0.00016 of 0/10 waiting=false parent=",
	} {
		assert.Equal(t, want, recorded(t, subscribed(), name), name)
	}
}

func TestARecordedEventAndTheLookupOfItsOrderAgree(t *testing.T) {
	var rows driverkit.List[orderRow]
	require.NoError(t, driverkit.Decode([]byte(testkit.Sample(t, "binance", "open_orders_stop")), &rows))
	want := rows[0].unified()
	require.True(t, want.Waiting)
	got := transcribe(subscribed(), testkit.Sample(t, "binance", "ws_order_stop_canceled")).Orders[0]
	want.Status, want.RawStatus, want.Waiting, want.Updated = exchange.Canceled, "CANCELED", false, got.Updated
	testkit.RequireJSON(t, string(driverkit.JSON(want)), got)
}

func TestASnapshotNeedsItsID(t *testing.T) {
	var reply snapshotReply
	require.NoError(t, driverkit.Decode([]byte(`{"bids":[["1","2"]],"asks":[],"lastUpdateId":12}`), &reply))
	assert.EqualValues(t, 12, reply.id)
	for _, body := range []string{`{"bids":[],"asks":[]}`, `{"bids":[],"asks":[],"lastUpdateId":null}`, `{"lastUpdateId":1}`} {
		assert.Error(t, driverkit.Decode([]byte(body), new(snapshotReply)), body)
	}
}

// discard takes market data and keeps none of it.
type discard struct{ exchange.StreamSink }

func (discard) Book(_, _ []byte, _ *exchange.BookUpdate) {}
func (discard) Trade(_, _ []byte, _ exchange.Trade)      {}

func TestBooksAndTradesAreReadWithFewAllocations(t *testing.T) {
	var p marketProtocol
	var sink exchange.StreamSink = discard{}
	levels := strings.Repeat(`["73551.70000000","0.04973000"],`, 20)
	for frame, most := range map[string]float64{
		pushed(bookChannel, edit(aChange, `"b":[`, `"b":[`+levels)):                      0,
		pushed("trade", edit(aTrade, "2.5", "73584.87000000", `"t":10`, `"t":32183726`)): 1,
	} {
		data := []byte(frame)
		assert.LessOrEqual(t, testing.AllocsPerRun(1000, func() { _, _ = p.Decode(data, sink) }), most, frame)
	}
}

// strict is a sink that fails the test on an event that cannot be right.
type strict struct {
	testkit.Transcript
	t *testing.T
}

func (s *strict) Book(_, _ []byte, u *exchange.BookUpdate) {
	assert.True(s.t, 0 <= u.Prev && u.Prev < u.Last)
}

func (s *strict) Trade(_, _ []byte, t exchange.Trade) {
	assert.True(s.t, t.ID != "" && t.Side != "" && t.Price.IsPositive() && t.Amount.IsPositive() && !t.Time.IsZero())
}

func (s *strict) Fill(f exchange.Fill) {
	assert.True(s.t, f.ID != "" && f.OrderID != "" && f.Symbol != "" && f.Price.IsPositive() && f.Amount.IsPositive() && !f.Time.IsZero())
}

func (s *strict) Balance(b exchange.Balance, at time.Time) {
	assert.True(s.t, b.Asset != "" && !at.IsZero())
}

func fuzzFrames(f *testing.F, seeds map[string]frameCase, connect func() driverkit.Protocol) {
	for _, tc := range seeds {
		f.Add([]byte(tc.text))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		before, sink := bytes.Clone(frame), &strict{t: t}
		_, err := connect().Decode(frame, sink)
		assert.Equal(t, before, frame, "the frame is only read")
		if err != nil {
			assert.Empty(t, sink.Orders, "an unreadable frame gives nothing")
		}
	})
}

func FuzzMarketFrame(f *testing.F) {
	fuzzFrames(f, marketFrames, func() driverkit.Protocol { return new(marketProtocol) })
}

func FuzzAccountFrame(f *testing.F) {
	fuzzFrames(f, accountFrames, func() driverkit.Protocol { return subscribed() })
}
