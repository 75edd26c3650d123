package kraken

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func newReader() *frameReader {
	return newFrameReader(&names{pairs: map[string]pair{
		"BTC/USD": {id: "XXBTZUSD", listed: true, places: places{1, 8}},
		"ETH/BTC": {id: "XETHXXBT", listed: true, places: places{6, 8}},
	}})
}

// transcribe reads frames as one connection would, and notes the answers and the faults too.
func transcribe(frames ...string) *testkit.Transcript {
	reader, sink := newReader(), new(testkit.Transcript)
	for _, frame := range frames {
		answer, err := reader.Decode([]byte(frame), sink)
		switch {
		case err != nil:
			sink.Note("unreadable")
		case answer != nil && answer.Err != nil:
			sink.Note("refused %d: %v", answer.ID, answer.Err.Kind)
		case answer != nil:
			sink.Note("confirmed %d", answer.ID)
		}
	}
	return sink
}

func events(frames ...string) string {
	return strings.TrimPrefix(strings.ReplaceAll("; "+transcribe(frames...).String(), "; balances changed", ""), "; ")
}

// recorded gives a recording's frames, of which it has one or a list.
func recorded(t *testing.T, name string) []string {
	text := testkit.Sample(t, "kraken", name)
	var frames []json.RawMessage
	if json.Unmarshal([]byte(text), &frames) != nil {
		return []string{text}
	}
	return driverkit.Map(frames, func(frame json.RawMessage) string { return string(frame) })
}

func TestRecordedFrames(t *testing.T) {
	for name, want := range map[string]string{
		"ws_status": "", "ws_pong": "", "ws_instrument": "",
		"ws_subscribe_ack": "confirmed 0", "ws_executions_ack": "confirmed 0", "ws_unsubscribe_ack": "confirmed 4",
		"ws_error_already_subscribed": "confirmed 2",
		"ws_ticker":                   "ticker ALGO/USD 0.10035 0.10025/0.10035 at 1695632671742",
		"ws_trade":                    "trade MATIC/USD 4665906 sell 40@0.5117 at 1695628177708",
		"ws_ohlc": "ohlc5 ALGO/USD 1696433100000 0.09875 0.09875 0.09875 0.09875 201.86015 closed=false; " +
			"ohlc5 ALGO/USD 1696433400000 0.09875 0.0988 0.09875 0.09875 16255.46368 closed=false; " +
			"ohlc5 MATIC/USD 1696436700000 0.5624 0.5628 0.5622 0.5627 30927.68066226 closed=false",
		"ws_executions_fill": "lost executions:; order OK4GJX-KSTLS-7DZZO5 XXBTZUSD open 0 of 0.005/0 waiting=false parent=; " +
			"fill TGBB7L-HT5LX-J3BZ4A of OK4GJX-KSTLS-7DZZO5 XXBTZUSD sell 0.005@26599.9 fee 0.3458 USD maker=false at 1695378785709; " +
			"order OK4GJX-KSTLS-7DZZO5 XXBTZUSD open 0.005 of 0.005/0 waiting=false parent=",
		"ws_executions_amend_cancel": "order OCAP16-LIMIT-000016 USDC/EUR open 0 of 5/0 waiting=false parent=; " +
			"order OCAP16-LIMIT-000016 USDC/EUR open 0 of 6/0 waiting=false parent=; " +
			"order OCAP16-LIMIT-000016 USDC/EUR canceled 0 of 6/0 waiting=false parent=",
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, want, events(recorded(t, name)...)) })
	}
	t.Run("ws_balances", func(t *testing.T) {
		assert.Equal(t, 4, strings.Count(transcribe(recorded(t, "ws_balances")...).String(), "balances changed"))
	})
	t.Run("ws_executions_stop_filled", func(t *testing.T) {
		sink := transcribe(recorded(t, "ws_executions_stop_filled")...)
		assert.Len(t, sink.Fills, 1)
		testkit.RequireJSON(t, `{"id":"OCAP14-STLMT-000014","symbol":"USDC/EUR","side":"buy","type":"limit","time_in_force":"gtc",
			"status":"filled","raw_status":"filled","amount":"5","price":"0.9132","filled":"5","cost":"4.561",
			"fees":[{"asset":"EUR","amount":"0.009122"}],"trigger":{"above":"0.9121"},
			"created":"2026-01-01T00:00:01Z","updated":"2026-01-01T00:00:05Z"}`, sink.Orders[len(sink.Orders)-1])
	})
}

// plainBook keeps a book of depth 10 in the simplest way, and notes the verdict of each checksum. It spells prices with
// fewer places than Kraken does, and amounts with more.
type plainBook struct {
	testkit.Transcript
	bids, asks []exchange.LevelText
	verdicts   []bool
}

func (b *plainBook) Book(_, _ []byte, u *exchange.BookUpdate) {
	number := func(text []byte) decimal.Decimal { return testkit.Dec(string(text)) }
	apply := func(side, changes []exchange.LevelText, worse int) []exchange.LevelText {
		for _, change := range changes {
			price, amount := number(change.Price), number(change.Amount)
			side = slices.DeleteFunc(side, func(l exchange.LevelText) bool { return number(l.Price).Equal(price) })
			if !amount.IsZero() {
				side = append(side, exchange.LevelText{Price: []byte(price.String()), Amount: []byte(amount.StringFixed(12))})
			}
		}
		slices.SortFunc(side, func(a, b exchange.LevelText) int { return worse * number(a.Price).Cmp(number(b.Price)) })
		return side[:min(len(side), u.CheckDepth)]
	}
	b.bids, b.asks = apply(b.bids, u.Bids, -1), apply(b.asks, u.Asks, +1)
	b.verdicts = append(b.verdicts, u.Check(b.bids, b.asks))
}

func verdicts(t *testing.T, frames ...string) []bool {
	reader, book := newReader(), new(plainBook)
	for _, frame := range frames {
		_, err := reader.Decode([]byte(frame), book)
		require.NoError(t, err)
	}
	return book.verdicts
}

func TestRecordedChecksums(t *testing.T) {
	for name, frames := range map[string]int{"ws_book": 2, "ws_book_run": 25, "ws_book_checksum_guide": 1} {
		t.Run(name, func(t *testing.T) {
			assert.Equal(t, slices.Repeat([]bool{true}, frames), verdicts(t, recorded(t, name)...))
		})
	}
}

func bookFrame(kind, bids, asks, digits string) string {
	return fmt.Sprintf(`{"channel":"book","type":%q,"data":[{"symbol":"BTC/USD","bids":[%s],"asks":[%s],"checksum":%d,`+
		`"timestamp":"2026-01-01T00:00:01.000000Z"}]}`, kind, bids, asks, crc32.ChecksumIEEE([]byte(digits)))
}

func TestAPriceNamedTwiceIsAppliedInOrder(t *testing.T) {
	assert.Equal(t, []bool{true, true, false}, verdicts(t,
		bookFrame("snapshot", `{"price":0.5,"qty":1e-08}`, `{"price":100,"qty":2.5}`, "1000"+"250000000"+"5"+"1"),
		bookFrame("update", ``, `{"price":100.0,"qty":0},{"price":100.0,"qty":0.03}`, "1000"+"3000000"+"5"+"1"),
		bookFrame("update", ``, `{"price":101.0,"qty":1}`, "another book"),
	))
}

func executions(sequence int, rows ...string) string {
	return fmt.Sprintf(`{"channel":"executions","type":"update","data":[%s],"sequence":%d}`, strings.Join(rows, ","), sequence)
}

const (
	stamped     = `"timestamp":"2026-01-01T00:00:01.000000Z"`
	placedRow   = `{"order_id":"O1","exec_type":"pending_new","order_status":"pending_new","symbol":"BTC/USD","side":"buy","order_type":"limit","order_qty":2,"limit_price":5,` + stamped + `}`
	canceledRow = `{"order_id":"O1","exec_type":"canceled","order_status":"canceled",` + stamped + `}`
	tradedRow   = `{"order_id":"O1","exec_type":"trade","order_status":"partially_filled","exec_id":"T1","symbol":"BTC/USD","side":"buy",` +
		`"last_qty":1,"last_price":5,"cost":5,"cum_qty":1,"cum_cost":5,"liquidity_ind":"m","fees":[{"asset":"USD","qty":0.01}],` + stamped + `}`
	tickerFrame = `{"channel":"ticker","type":"update","data":[{"symbol":"BTC/USD","bid":4.9,"ask":5.1,"last":5,"volume":7,"low":4,"high":6,` + stamped + `}]}`
	tradeFrame  = `{"data":[{"symbol":"BTC/USD","side":"sell","price":5.5,"qty":1e-2,"trade_id":4665906,` + stamped + `}],"channel":"trade"}`
	candleFrame = `{"channel":"ohlc","type":"update","data":[{"symbol":"BTC/USD","open":1,"high":4,"low":1,"close":3,"volume":0,"interval":60,"interval_begin":"2026-01-01T00:00:00Z"}]}`

	fillLine = "fill T1 of O1 XXBTZUSD buy 1@5 fee 0.01 USD maker=true at 1767225601000"
)

func TestFrames(t *testing.T) {
	const subscribed = `{"method":"subscribe","success":true,"req_id":3,"result":{"channel":"executions"}}`
	refusal := func(text string) string {
		return `{"method":"subscribe","success":false,"req_id":1,"error":"` + text + `"}`
	}
	order := func(state string) string { return "order O1 XXBTZUSD " + state + " of 2/0 waiting=false parent=" }
	snapshot := func(row string) string { return strings.Replace(executions(1, row), "update", "snapshot", 1) }
	for name, c := range map[string]struct {
		frames []string
		want   string
	}{
		"ticker":    {[]string{tickerFrame}, "ticker BTC/USD 5 4.9/5.1 at 1767225601000"},
		"trade":     {[]string{tradeFrame}, "trade BTC/USD 4665906 sell 0.01@5.5 at 1767225601000"},
		"candle":    {[]string{candleFrame}, "ohlc60 BTC/USD 1767225600000 1 4 1 3 0 closed=false"},
		"heartbeat": {[]string{`{"channel":"heartbeat"}`, `{"channel":"new","data":7}`}, ""},
		"partial events are merged, and a repeat is dropped": {
			[]string{executions(1, placedRow), executions(2, tradedRow), executions(2, tradedRow), executions(3, canceledRow)},
			fillLine + "; " + order("open 1") + "; " + order("canceled 1")},
		"after a gap the order is read, and the fill still given": {
			[]string{executions(1, placedRow), executions(3, tradedRow), executions(4, canceledRow)},
			"lost executions:; " + fillLine + "; changed XXBTZUSD O1; changed  O1"},
		"an order that its last fill ended is not read when it is said to be filled": {
			[]string{
				executions(1, placedRow), executions(2, strings.NewReplacer("partially_", "", `"cum_qty":1`, `"cum_qty":2`).Replace(tradedRow)),
				executions(3, strings.ReplaceAll(canceledRow, "canceled", "filled")),
			}, fillLine + "; " + order("filled 2") + "; " + order("filled 2")},
		"a new subscription counts from 1": {
			[]string{executions(1), executions(2), subscribed, snapshot(placedRow), executions(2, canceledRow)},
			"confirmed 3; " + order("canceled 0")},
		"a snapshot's row that hides what has filled": {
			[]string{snapshot(strings.Replace(placedRow, `"order_status":"pending_new"`, `"order_status":"partially_filled"`, 1))},
			"changed XXBTZUSD O1"},
		"a fill with no fee": {
			[]string{executions(1, strings.Replace(tradedRow, `"fees"`, `"other"`, 1))}, "lost executions:; changed XXBTZUSD O1"},
		"an unreadable event may have changed any order": {
			[]string{executions(1, placedRow), executions(2, `{"order_qty":"x"}`), executions(3, canceledRow)}, "unreadable; changed  O1"},
		"refusals": {
			[]string{refusal("Currency pair not supported A/B"), refusal("Exceeded msg rate"), refusal("ESession:Invalid session"), refusal("New")},
			"refused 1: invalid request; refused 1: rate limited; refused 1: provider unavailable; refused 1: invalid request"},
		"rows that are not whole": {
			[]string{
				`{"channel":"trade","data":[{}]}`, `{"channel":"ticker","data":[{"symbol":"A"}]}`, `{"channel":"ohlc"}`,
				`{"channel":"book","data":[{"symbol":"A","bids":[]}]}`, strings.Replace(tradeFrame, "5.5", "1e999999", 1), tradeFrame[:40], "",
			}, strings.Repeat("; unreadable", 7)[2:]},
	} {
		assert.Equal(t, c.want, events(c.frames...), name)
	}
}

// deaf drops each event, once it has had a book's checksum worked out.
type deaf struct {
	exchange.StreamSink
	levels []exchange.LevelText
}

func (d deaf) Book(_, _ []byte, u *exchange.BookUpdate) { u.Check(d.levels, d.levels) }
func (deaf) Ticker(_, _ []byte, _ exchange.Ticker)      {}
func (deaf) Trade(_, _ []byte, _ exchange.Trade)        {}
func (deaf) Candle(_, _ []byte, _ exchange.Candle)      {}

func TestAMarketFrameTakesFewAllocations(t *testing.T) {
	level := exchange.LevelText{Price: []byte("45283.5"), Amount: []byte("1.54582015")}
	var sink exchange.StreamSink = deaf{levels: slices.Repeat([]exchange.LevelText{level}, checkedLevels)}
	for frame, most := range map[string]float64{
		bookFrame("update", `{"price":0.5,"qty":1.5},{"price":0.6,"qty":0}`, `{"price":100,"qty":2.5}`, ""): 0,
		strings.Replace(tradeFrame, "1e-2", "0.01", 1):                                                      2,
		tickerFrame: 2,
		candleFrame: 2,
	} {
		reader, data := newReader(), []byte(frame)
		allocations := testing.AllocsPerRun(200, func() { _, _ = reader.Decode(data, sink) })
		assert.LessOrEqual(t, allocations, most, frame)
		t.Logf("%v allocations: %.30s", allocations, frame)
	}
}

func FuzzFrames(f *testing.F) {
	for _, frame := range []string{
		tickerFrame, tradeFrame, candleFrame, executions(2, tradedRow, canceledRow), bookFrame("update", `{"price":0.5,"qty":1}`, "", ""),
		`{"method":"subscribe","success":false,"req_id":1,"error":"EAPI:Invalid token"}`,
	} {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame string) {
		sink := transcribe(executions(1, placedRow), frame)
		for _, fill := range sink.Fills {
			require.True(t, fill.ID != "" && fill.OrderID != "" && fill.Amount.IsPositive() && fill.Price.IsPositive(), "%+v", fill)
		}
		if !json.Valid([]byte(frame)) {
			// Books and trades are handed on row by row, so a whole one can come before the fault. That is then a gap.
			require.Regexp(t, `(?s)^balances changed; ((book|trade) .*; )?unreadable$`, sink.String())
			require.Empty(t, sink.Fills)
			require.Empty(t, sink.Orders)
		}
	})
}

func FuzzReplies(f *testing.F) {
	f.Add(`{"error":["EService:Throttled: 1","Malformed request x"],"result":{"O1":{"status":"open","vol":"1","vol_exec":"0",` +
		`"opentm":1.5,"descr":{"pair":"A","ordertype":"trailing-stop","price":"+1%"}}}}`)
	f.Fuzz(func(t *testing.T, body string) {
		payload, _ := unwrap(driverkit.Reply{Status: 200, Body: []byte(body)})
		var rows keyed[orderRow]
		if driverkit.Decode(payload, &rows) == nil {
			for _, e := range rows {
				require.NotEmpty(t, e.row.unified(e.key, pair{}).Status)
			}
		}
	})
}
