package okx

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// transcript is a sink that writes each event down as a line. It has none of the methods that OKX never needs.
type transcript struct {
	exchange.StreamSink
	lines []string
}

func (s *transcript) note(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

func (s *transcript) Book(name, market []byte, u *exchange.BookUpdate) {
	s.note("%s %s snapshot=%t %d>%d at %d bids %s asks %s", name, market, u.Snapshot, u.Prev, u.Last, u.Time.UnixMilli(), u.Bids, u.Asks)
}

func (s *transcript) Ticker(name, market []byte, t exchange.Ticker) {
	s.note("%s %s %s %s/%s at %d", name, market, t.Last.Decimal, t.Bid.Decimal, t.Ask.Decimal, t.Time.UnixMilli())
}

func (s *transcript) Trade(name, market []byte, t exchange.Trade) {
	s.note("%s %s %s %s %s@%s at %d", name, market, t.ID, t.Side, t.Amount, t.Price, t.Time.UnixMilli())
}

func (s *transcript) Candle(name, market []byte, k exchange.Candle) {
	s.note("%s %s %d %s %s %s %s %s closed=%t", name, market, k.Time.UnixMilli(), k.Open, k.High, k.Low, k.Close, k.Volume, k.Closed)
}

func (s *transcript) Order(o exchange.Order) {
	s.note("order %s %s %s %s of %s/%s waiting=%t parent=%s", o.ID, o.Symbol, o.Status, o.Filled, o.Amount, o.QuoteAmount, o.Waiting, o.Parent)
}

func (s *transcript) Fill(f exchange.Fill) {
	s.note("fill %s of %s %s %s %s@%s fee %s %s maker=%t at %d",
		f.ID, f.OrderID, f.Symbol, f.Side, f.Amount, f.Price, f.Fee.Amount, f.Fee.Asset, f.Maker, f.Time.UnixMilli())
}

func (s *transcript) Balance(b exchange.Balance, at time.Time) {
	s.note("balance %s %s+%s at %d", b.Asset, b.Available, b.Locked, at.UnixMilli())
}

func (s *transcript) OrderChanged(market, id string) { s.note("changed %s %s", market, id) }
func (s *transcript) Lost(name, market []byte)       { s.note("lost %s:%s", name, market) }
func (s *transcript) Ended(name, market []byte)      { s.note("ended %s:%s", name, market) }
func (s *transcript) Retire()                        { s.note("retire") }

// transcribe gives all that comes of a frame.
func transcribe(r *frameReader, text string) string {
	var sink transcript
	answer, err := r.Decode([]byte(text), &sink)
	switch {
	case err != nil:
		sink.note("unreadable")
	case answer != nil && answer.Err != nil:
		sink.note("refused %d %s: %v", answer.ID, answer.Err.Code, answer.Err.Kind)
	case answer != nil:
		sink.note("confirmed %d", answer.ID)
	}
	return strings.Join(sink.lines, "; ")
}

func pushed(channel string, rows ...string) string {
	return `{"arg":{"channel":"` + channel + `","instId":"A-B"},"action":"update","data":[` + strings.Join(rows, ",") + `]}`
}

const (
	aBook   = `{"bids":[["1.50","2","0","1"]],"asks":[["3","0","0","0"]],"ts":"1000","checksum":0,"prevSeqId":15,"seqId":3}`
	aTrade  = `{"tradeId":"10","px":"2.5","sz":"3","side":"sell","ts":"1000"}`
	anOrder = `{"instId":"A-B","ordId":"7","side":"buy","ordType":"limit","sz":"3","px":"2","accFillSz":"1","state":"partially_filled"`
	aFill   = `,"tradeId":"9","fillPx":"2","fillSz":"1","fillFee":"0.01","fillFeeCcy":"B","fillTime":"1000","execType":"M"}`
	aStop   = `{"instId":"A-B","algoId":"8","side":"sell","sz":"3","slTriggerPx":"1","slOrdPx":"-1",`
)

var frames = map[string]struct{ text, want string }{
	"pong":             {"pong", ""},
	"a confirmation":   {`{"id":"4","event":"unsubscribe","arg":{"channel":"books","instId":"A-B"}}`, "confirmed 4"},
	"a refusal":        {`{"id":"4","event":"error","code":"60018","msg":"no"}`, "refused 4 60018: invalid request"},
	"a late login":     {`{"event":"error","code":"60006","msg":"no"}`, "refused 0 60006: " + exchange.ErrClockSkew.Error()},
	"a failed login":   {`{"event":"login","code":"60024","msg":"no"}`, "refused 0 60024: authentication failed"},
	"a shutdown":       {`{"event":"notice","code":"64008"}`, "retire"},
	"another notice":   {`{"event":"notice","code":"64010"}`, ""},
	"too many sockets": {`{"event":"channel-conn-count-error","channel":"account"}`, "ended account:"},
	"a new channel":    {pushed("news", "{}"), ""},
	"not JSON":         {"<html>", "unreadable"},
	"nothing":          {"", "unreadable"},
	"no address":       {`{"data":[]}`, "unreadable"},

	"ids that were reset": {pushed("books", aBook), "books A-B snapshot=false 15>3 at 1000 bids [{1.50 2}] asks [{3 0}]"},
	"data before its arg": {
		`{"data":[` + aBook + `],"action":"snapshot","arg":{"instId":"A-B","channel":"books"}}`,
		"books A-B snapshot=true 15>3 at 1000 bids [{1.50 2}] asks [{3 0}]",
	},
	"a heartbeat": {
		pushed("books", `{"bids":[],"asks":[],"ts":"1000","prevSeqId":3,"seqId":3}`), "books A-B snapshot=false 3>3 at 1000 bids [] asks []",
	},
	"a book with no ids":    {pushed("books", aBook, `{"bids":[],"asks":[]}`), "lost books:A-B"},
	"a book with no action": {`{"arg":{"channel":"books","instId":"A-B"},"data":[` + aBook + `]}`, "lost books:A-B"},
	"a book cut short":      {pushed("books", aBook)[:90], "unreadable"},

	"trades, oldest first": {
		pushed("trades-all", aTrade, strings.Replace(aTrade, `"10"`, `"9"`, 1)),
		"trades-all A-B 9 sell 3@2.5 at 1000; trades-all A-B 10 sell 3@2.5 at 1000",
	},
	"a trade with no price": {pushed("trades-all", aTrade, strings.Replace(aTrade, `"px"`, `"x"`, 1)), "lost trades-all:A-B"},
	"an absurd price":       {pushed("trades-all", strings.Replace(aTrade, "2.5", "1e999999999", 1)), "unreadable"},
	"too many trades":       {pushed("trades-all", strings.Repeat(aTrade+",", mostRows)+aTrade), "lost trades-all:A-B"},
	"a ticker":              {pushed("tickers", `{"instId":"A-B","last":"2","bidPx":"1","askPx":"3","ts":"1000"}`), "tickers A-B 2 1/3 at 1000"},
	"a closed candle":       {pushed("candle1m", `["60000","2","4","1","3","5","9","9","1"]`), "candle1m A-B 60000 2 4 1 3 5 closed=true"},
	"half a candle":         {pushed("candle1m", `["60000","2"]`), "lost candle1m:A-B"},

	"a fill with a rebate, before its order": {
		pushed("orders", anOrder+aFill), "fill 9 of 7 A-B buy 1@2 fee -0.01 B maker=true at 1000; order 7 A-B open 1 of 3/0 waiting=false parent=",
	},
	"a stop's order on a shared book": {
		pushed("orders", anOrder+`,"tradeQuoteCcy":"C","algoId":"8","source":"7"}`), "order 7 A-B:C open 1 of 3/0 waiting=false parent=algo-8",
	},
	"a fill with no fee": {pushed("orders", anOrder+strings.Replace(aFill, `"0.01"`, `""`, 1)), "lost orders:"},
	"a waiting stop":     {pushed("orders-algo", aStop+`"ordType":"conditional","state":"live"}`), "order algo-8 A-B open 0 of 3/0 waiting=true parent="},
	"a fired stop":       {pushed("orders-algo", aStop+`"ordType":"conditional","state":"effective","ordIdList":["7"]}`), "changed A-B algo-8"},
	"a refused stop": {
		pushed("orders-algo", aStop+`"ordType":"conditional","state":"order_failed"}`), "order algo-8 A-B rejected 0 of 3/0 waiting=false parent=",
	},
	"an iceberg": {pushed("algo-advance", aStop+`"ordType":"iceberg","state":"live"}`), ""},
	"balances": {
		pushed("account", `{"uTime":"9","details":[{"ccy":"A","availBal":"1","frozenBal":"2","uTime":"5"},{"ccy":"B","availBal":"0"}]}`),
		"balance A 1+2 at 5; balance B 0+0 at 9",
	},
	"a balance with no amount": {pushed("account", `{"details":[{"ccy":"A"}]}`), "lost account:"},
}

func TestFrames(t *testing.T) {
	var r frameReader // one for all, since nothing of a frame may leak into the next
	for name, tc := range frames {
		assert.Equal(t, tc.want, transcribe(&r, tc.text), name)
	}
}

func TestARefusalDoesNotQuoteTheLogin(t *testing.T) {
	answer, err := new(frameReader).Decode([]byte(`{"event":"error","code":"60012","msg":"Illegal request: {\"passphrase\":\"hunter2\"}"}`), nil)
	require.NoError(t, err)
	assert.NotContains(t, answer.Err.Error(), "hunter2")
}

func TestRecordedFrames(t *testing.T) {
	const (
		levels = "at 1597026383085 bids [{8476.97 256} {8475.55 101} {8475.54 100} {8475.3 1} {8447.32 6} {8447.02 246} {8446.83 24} {8446 95}] " +
			"asks [{8476.98 415} {8477 7} {8477.34 85} {8477.56 1} {8505.84 8} {8506.37 85} {8506.49 2} {8506.96 100}]"
		market = "order 620258920632008725 BTC-USDT "
	)
	for name, want := range map[string]string{
		"ws_subscribe_ack":    "confirmed 1512",
		"ws_error_60018":      "refused 0 60018: invalid request",
		"ws_login_ack":        "confirmed 0",
		"ws_login_error":      "refused 0 60009: authentication failed",
		"ws_notice":           "retire",
		"ws_conn_count":       "",
		"ws_conn_count_error": "ended orders:",
		"ws_books_snapshot":   "books BTC-USDT snapshot=true -1>123456 " + levels,
		"ws_books_update":     "books BTC-USDT snapshot=false 123456>123457 " + levels,
		"ws_ticker":           "tickers BTC-USDT 83766.8 83774.1/83774.2 at 1790358564077",
		"ws_trades_all":       "trades-all BTC-USDT 130639474 buy 0.12060306@42219.9 at 1630048897897",
		"ws_candle":           "candle1D BTC-USDT 1597026383085 8533.02 8553.74 8527.17 8548.26 45247 closed=false",
		"ws_account":          "balance USDT 4734.371190691436+158.57998 at 1705564213903",
		"ws_orders_algo":      "order algo-581878926302093312 BTC-USDC:USDT open 0 of 0/11 waiting=true parent=",
		"ws_order_filled": "fill 242589207 of 452197707845865472 BTC-USDT sell 0.001@31527.1 fee 0.02522168 USDT maker=true at 1654084353263; " +
			"order 452197707845865472 BTC-USDT filled 0.001 of 0.001/0 waiting=false parent=",
		"ws_orders_market": market + "open 0 of 0/10 waiting=false parent=; " +
			"fill 435550732 of 620258920632008725 BTC-USDT sell 0.00038128@26228.1 fee 0.010000249968 USDT maker=false at 1694153250535; " +
			market + "open 0.00038128 of 0/10 waiting=false parent=; " + market + "filled 0.00038128 of 0/10 waiting=false parent=",
		// These channels are never asked for.
		"ws_books5": "", "ws_bbo": "", "ws_trades": "",
	} {
		sample := []byte(testkit.Sample(t, "okx", name))
		texts := []json.RawMessage{sample}
		if sample[0] == '[' {
			texts = nil
			require.NoError(t, json.Unmarshal(sample, &texts))
		}
		var got []string
		for _, text := range texts {
			got = append(got, transcribe(new(frameReader), string(text)))
		}
		assert.Equal(t, want, strings.Join(got, "; "), name)
	}
}

// FuzzFrames demands that a frame gives its events or a fault, never both, and that no frame changes how the next is read.
func FuzzFrames(f *testing.F) {
	for _, tc := range frames {
		f.Add(tc.text[:min(len(tc.text), 1000)], pushed("books", aBook))
	}
	f.Fuzz(func(t *testing.T, first, second string) {
		var used frameReader
		var sink transcript
		_, err := used.Decode([]byte(first), &sink)
		if err != nil {
			require.Empty(t, sink.lines)
		}
		for _, line := range sink.lines {
			if strings.HasPrefix(line, "lost ") {
				require.Len(t, sink.lines, 1)
			}
		}
		require.Equal(t, transcribe(new(frameReader), second), transcribe(&used, second))
	})
}
