package coinbase

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func frame(channel string, sequence int, events string) string {
	return fmt.Sprintf(`{"channel":%q,"timestamp":"1970-01-01T00:00:05Z","sequence_num":%d,"events":[%s]}`, channel, sequence, events)
}

const (
	aChange = `{"type":"update","product_id":"A-B","updates":[{"side":"bid","event_time":"x","price_level":"9","new_quantity":"0"},` +
		`{"side":"offer","price_level":"10","new_quantity":"1.50"}]}`
	changed = "level2 A-B snapshot=false 0>0 at 5000 bids [{9 0}] asks [{10 1.50}]"
	aTicker = `{"tickers":[{"product_id":""},{"product_id":"A-B","price":"10","best_bid":"","best_ask":"11","volume_24_h":"5"}]}`
)

func trades(kind string) string {
	const row = `{"trade_id":"%d","product_id":"A-B","price":"10","size":"2","side":%q,"time":"1970-01-01T00:00:04Z"}`
	return `{"type":"` + kind + `","trades":[` + fmt.Sprintf(row, 10, "BUY") + "," + fmt.Sprintf(row, 9, "SELL") + "]}"
}

// userRow is a limit buy of ours. Later members win.
func userRow(status, filled, left, more string) string {
	return fmt.Sprintf(`{"orders":[{"order_id":"7","client_order_id":"mine--ABCDEFGHABCDEFGH","product_id":"A-B","product_type":"SPOT",`+
		`"order_side":"BUY","order_type":"Limit","time_in_force":"GOOD_UNTIL_CANCELLED","limit_price":"10","post_only":"true",`+
		`"creation_time":"1970-01-01T00:00:01Z","filled_value":"10","total_fees":"0.1",`+
		`"status":%q,"cumulative_quantity":%q,"leaves_quantity":%q%s}]}`, status, filled, left, more)
}

const (
	opened = "order 7 A-B open 1 of 3/0 waiting=false parent=; balances changed"
	reread = "changed A-B 7; balances changed"
)

var connections = map[string]struct {
	frames []string
	want   string
}{
	"a change": {[]string{frame("l2_data", 0, aChange)}, changed},
	"members in any order": {
		[]string{`{"events":[` + aChange + `],"sequence_num":0,"timestamp":"1970-01-01T00:00:05Z","channel":"l2_data"}`}, changed,
	},
	"an empty snapshot": {
		[]string{frame("l2_data", 0, `{"updates":[],"product_id":"A-B","type":"snapshot"}`)},
		"level2 A-B snapshot=true 0>0 at 5000 bids [] asks []",
	},
	"every frame counts": {
		[]string{frame("heartbeats", 0, `{"heartbeat_counter":1}`), frame("new", 1, `{}`), frame("l2_data", 2, aChange)}, changed,
	},
	"a gap comes before its frame": {[]string{frame("l2_data", 1, aChange)}, "lost :; " + changed},
	"a repeat":                     {[]string{frame("l2_data", 0, aChange), frame("l2_data", 0, aChange)}, changed},
	"an overtaken frame":           {[]string{frame("heartbeats", 1, `{}`), frame("l2_data", 0, aChange)}, "lost :"},
	"no number":                    {[]string{`{"channel":"l2_data","events":[` + aChange + `]}`}, "unreadable"},
	"a third side":                 {[]string{frame("l2_data", 0, strings.Replace(aChange, "offer", "ask", 1))}, "unreadable"},
	"cut short":                    {[]string{frame("l2_data", 0, aChange)[:200]}, "unreadable"},
	"empty levels":                 {[]string{frame("l2_data", 0, `{"type":"update","product_id":"A-B","updates":[{},{}]}`)}, "unreadable"},

	"past trades": {[]string{frame("market_trades", 0, trades("snapshot"))}, ""},
	"trades, oldest first and on the taker's side": {
		[]string{frame("market_trades", 0, trades("update"))}, "market_trades A-B 9 buy 2@10 at 4000; market_trades A-B 10 sell 2@10 at 4000",
	},
	"a ticker": {[]string{frame("ticker", 0, aTicker)}, "ticker A-B 10 0/11 at 5000"},
	"a candle": {
		[]string{frame("candles", 0, `{"candles":[{"product_id":"A-B","start":"1788998100","open":"1","high":"4","low":"0.5",`+
			`"close":"2","volume":"7"}]}`)}, "candles A-B 1788998100000 1 4 0.5 2 7 closed=false",
	},

	"a cancel keeps the amount": {
		[]string{frame("user", 0, userRow("OPEN", "1", "2", "")), frame("user", 1, userRow("CANCELLED", "1", "0", ""))},
		opened + "; order 7 A-B canceled 1 of 3/0 waiting=false parent=; balances changed",
	},
	"but not over a gap": {
		[]string{frame("user", 0, userRow("OPEN", "1", "2", "")), frame("user", 2, userRow("CANCELLED", "1", "0", ""))},
		opened + "; lost :; " + reread,
	},
	"a cancel under way": {[]string{frame("user", 0, userRow("CANCEL_QUEUED", "1", "0", ""))}, reread},
	"a stop":             {[]string{frame("user", 0, userRow("OPEN", "0", "2", `,"order_type":"STOP_LIMIT"`))}, reread},
	"a market order":     {[]string{frame("user", 0, userRow("OPEN", "0", "2", `,"order_type":"Market"`))}, reread},
	"another's buy":      {[]string{frame("user", 0, userRow("OPEN", "1", "2", `,"client_order_id":"x"`))}, reread},
	"another's sell":     {[]string{frame("user", 0, userRow("OPEN", "1", "2", `,"client_order_id":"x","order_side":"SELL"`))}, opened},
	"a future":           {[]string{frame("user", 0, userRow("OPEN", "1", "2", `,"product_type":"FUTURE"`))}, ""},

	"an answer about another request": {[]string{frame("subscriptions", 0, `{"subscriptions":{"level2":["ETH-USD"]}}`)}, ""},
	"the answer":                      {[]string{frame("subscriptions", 0, `{"subscriptions":{"level2":["ETH-USD","BTC-USD"]}}`)}, "confirmed"},
	"an error that may pass":          {[]string{`{"type":"error","message":"failure to subscribe"}`}, "provider unavailable"},
	"too many books":                  {[]string{`{"type":"error","message":"too many L2 streams requested"}`}, "invalid request"},
	"a bad token":                     {[]string{`{"message":"authentication failure","type":"error"}`}, "authentication failed"},
}

// transcribe reads frames on a connection that has asked for something, by default the book of BTC-USD.
func transcribe(p *protocol, asked *request, frames ...string) *testkit.Transcript {
	var sink testkit.Transcript
	p.asked.Store(cmp.Or(asked, &request{Type: subscribe, Channel: bookChannel, Products: []string{"BTC-USD"}}))
	for _, text := range frames {
		switch answer, err := p.Decode([]byte(text), &sink); {
		case err != nil:
			sink.Note("unreadable")
		case answer == nil:
		case answer.Err == nil:
			sink.Note("confirmed")
		default:
			sink.Note("%v", answer.Err.Kind)
		}
	}
	return &sink
}

func TestFrames(t *testing.T) {
	for name, tc := range connections {
		assert.Equal(t, tc.want, transcribe(new(protocol), nil, tc.frames...).String(), name)
	}
	testkit.RequireJSON(t, `[{"id":"7","client_id":"mine","symbol":"A-B","side":"buy","type":"limit","time_in_force":"gtc",
		"post_only":true,"status":"filled","raw_status":"FILLED","amount":"1","price":"10","filled":"1","cost":"10",
		"fees":[{"asset":"B","amount":"0.1"}],"created":"1970-01-01T00:00:01Z","updated":"1970-01-01T00:00:05Z"}]`,
		transcribe(new(protocol), nil, frame("user", 0, userRow("FILLED", "1", "0", `,"post_only":true`))).Orders)
}

func TestRecordedFrames(t *testing.T) {
	for sample, tc := range map[string]struct {
		first int64
		asked *request
		want  string
	}{
		"ws_level2": {want: "level2 BTC-USD snapshot=true 0>0 at 1791529284792 " +
			"bids [{82464.3 0.0192628} {82464.25 0.03931578} {82462.65 0.0242534}] " +
			"asks [{82464.31 0.33210536} {82464.38 0.00135951} {82465.54 0.08925623}]; " +
			"level2 BTC-USD snapshot=false 0>0 at 1791529284812 bids [{72156.27 0}] asks []; " +
			"level2 BTC-USD snapshot=false 0>0 at 1791529284813 bids [{82451.86 0.03931578}] asks []"},
		"ws_mixed_channels": {first: 10, asked: &request{Type: subscribe, Channel: tradesChannel, Products: []string{"BTC-USD"}},
			want: "confirmed; level2 BTC-USD snapshot=false 0>0 at 1791529284961 bids [] asks [{82484.94 0}]; " +
				"level2 BTC-USD snapshot=false 0>0 at 1791529285016 bids [{82457.08 0}] asks []"},
		"ws_market_trades": {first: 19, want: "market_trades BTC-USD 1104124447 sell 0.00000009@82464.3 at 1791529285146"},
		"ws_ticker":        {want: "ticker BTC-USD 21932.98 21931.98/21933.98 at 1675974637167"},
		"ws_ticker_empty":  {first: 1},
		"ws_candles":       {want: "candles ETH-USD 1688998200000 1867.38 1867.72 1865.63 1866.81 0.20269406 closed=false"},
		"ws_status":        {},
		"ws_user":          {want: "changed BTC-USD YYY; balances changed"},
		"ws_user_ack":      {first: 1, asked: &request{Type: subscribe, Channel: userChannel}, want: "confirmed"},
		"ws_error":         {want: "authentication failed"},
	} {
		// The driver does not subscribe to the batched tickers, whose rows are the same.
		text := strings.Replace(testkit.Sample(t, "coinbase", sample), "ticker_batch", "ticker", 1)
		var list []json.RawMessage
		if json.Unmarshal([]byte(text), &list) != nil {
			list = []json.RawMessage{[]byte(text)}
		}
		var frames []string
		for _, one := range list {
			frames = append(frames, string(one))
		}
		assert.Equal(t, tc.want, transcribe(&protocol{sequence: tc.first}, tc.asked, frames...).String(), sample)
	}
}

// deaf takes the events that come by the thousand, and does nothing.
type deaf struct{ exchange.StreamSink }

func (deaf) Book(_, _ []byte, _ *exchange.BookUpdate) {}
func (deaf) Trade(_, _ []byte, _ exchange.Trade)      {}
func (deaf) Ticker(_, _ []byte, _ exchange.Ticker)    {}
func (deaf) Order(exchange.Order)                     {}
func (deaf) BalancesChanged()                         {}

func TestAFrameTakesFewAllocations(t *testing.T) {
	for _, tc := range []struct {
		channel, event string
		most           float64
	}{
		{"heartbeats", `{"heartbeat_counter":1}`, 0}, {"l2_data", aChange, 0}, {"market_trades", trades("update"), 1},
		{"ticker", aTicker, 1}, {"user", userRow("OPEN", "1", "2", ""), 7},
	} {
		var p protocol
		var sink exchange.StreamSink = deaf{}
		text := []byte(frame(tc.channel, 0, tc.event))
		allocations := testing.AllocsPerRun(200, func() {
			p.sequence = 0
			if _, err := p.Decode(text, sink); err != nil {
				t.Fatal(err)
			}
		})
		t.Logf("%s: %v", tc.channel, allocations)
		assert.LessOrEqual(t, allocations, tc.most, tc.channel)
	}
}

// FuzzFrames demands that a frame which is not JSON is unreadable, and that none leaves anything in the next one's book
// or trades.
func FuzzFrames(f *testing.F) {
	for _, tc := range connections {
		f.Add(tc.frames[0])
	}
	later := []string{frame("l2_data", 0, aChange), frame("market_trades", 1, trades("update"))}
	want := transcribe(new(protocol), nil, later...).String()
	f.Fuzz(func(t *testing.T, text string) {
		var used protocol
		got := transcribe(&used, nil, text).String()
		if !json.Valid([]byte(text)) && !strings.ContainsFunc(text, func(r rune) bool { return r > '~' }) {
			require.True(t, strings.HasSuffix(got, "unreadable"), got)
		}
		used.sequence = 0
		require.Equal(t, want, transcribe(&used, nil, later...).String())
	})
}

// FuzzBook demands that a book which is read has two sides, and no level without a price and an amount.
func FuzzBook(f *testing.F) {
	f.Add(`{"pricebook":{"product_id":"A-B","bids":[{"price":"9","size":"1"}],"asks":[],"time":"2026-01-02T03:04:05Z"}}`)
	f.Fuzz(func(t *testing.T, text string) {
		var reply bookReply
		if reply.DecodeJSON([]byte(text)) != nil {
			return
		}
		require.True(t, reply.book.Bids != nil && reply.book.Asks != nil)
		for _, level := range append(reply.book.Bids, reply.book.Asks...) {
			require.True(t, level.Price.IsPositive() && level.Amount.IsPositive())
		}
	})
}
