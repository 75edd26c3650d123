package main

import (
	"bufio"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

func readCSV(t *testing.T, text string) (rows []map[string]string) {
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := make(map[string]string)
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestExportsOnEveryExchange(t *testing.T) {
	s := newStage(t)
	type cells map[string]string
	lacks := map[string]string{"bw": "fills", "wx": "orders"}
	for _, name := range exchanges {
		order := decode[exchange.Order](t, s.run(name, "buy btcusdt 0.001 --price 61000 --json").ok(t))
		require.NoError(t, s.Exchange(name).Deposit("BTC", decimal.New(25, -1)))
		client, err := bourse.Open(name, s.Config(name))
		require.NoError(t, err)
		for _, c := range []struct {
			kind, rest string
			feature    exchange.Feature
			rows       int
			want       cells
		}{
			{"fills", "btc-usdt", exchange.FeatureFills, 1, cells{"order_id": order.ID, "amount": "0.001", "side": "buy"}},
			{"orders", "btc-usdt", exchange.FeatureOrderHistory, 1, cells{"id": order.ID, "price": "61000"}},
			{"deposits", "btc --since 1d", exchange.FeatureTransfers, 1, cells{"asset": "BTC", "amount": "2.5"}},
			{"withdrawals", "btc --since 1d", exchange.FeatureTransfers, 0, nil},
			{"candles", "btcusdt --since 7h --until 2h", exchange.FeatureCandles, 5, nil},
		} {
			line := "export " + c.kind + " " + c.rest
			if !client.Supports(c.feature) {
				assert.Equal(t, lacks[name], c.kind)
				assert.Equal(t, 6, s.run(name, line).code)
				continue
			}
			rows := readCSV(t, s.run(name, line).ok(t))
			require.Len(t, rows, c.rows, "%s: %s", name, line)
			lines := strings.Split(s.run(name, line, "--json").ok(t), "\n")
			require.Len(t, lines, c.rows+1)
			for column, want := range c.want {
				assert.Equal(t, want, rows[0][column], "%s: %s", name, line)
				assert.Equal(t, want, decode[map[string]any](t, lines[0])[column], "%s: %s", name, line)
			}
		}
	}
}

func TestExportedTextStaysTextAndNumbersStayNumbers(t *testing.T) {
	const hostile = "=HYPERLINK(\"x\"),\r\n\x1b[2J\u009b;@A1"
	s := newStage(t)
	text, err := json.Marshal(hostile)
	require.NoError(t, err)
	base := s.answering("binance", "/api/v3/myTrades", 200, fmt.Sprintf(`[{"id":9007199254740993,"orderId":%s,
		"price":"0.00000092","qty":"1","quoteQty":"0.00000092","commission":"-0.01","commissionAsset":%[1]s,
		"time":1772582400000}]`, text))

	out := s.run("binance", "export fills btcusdt --base-url "+base).ok(t)
	assertInert(t, out)
	row := readCSV(t, out)[0]
	assert.Equal(t, `'=HYPERLINK("x"),\r\n\x1b[2J\u009b\x3b@A1`, row["order_id"])
	assert.Equal(t, hostile, restoreCell(t, row["fee_asset"]))
	assert.Subset(t, row, map[string]string{
		"time": "2026-03-04T00:00:00.000Z", "id": "9007199254740993", "price": "0.00000092", "fee": "-0.01",
	})

	out = s.run("binance", "export fills btcusdt --format jsonl --base-url "+base).ok(t)
	assertInert(t, out)
	assert.Equal(t, hostile, decode[exchange.Fill](t, out).OrderID)
}

func TestEveryTextColumnIsGuarded(t *testing.T) {
	const x = "=x"
	fees := []exchange.Fee{{Asset: x}, {Asset: x, Amount: decimal.New(-1, 0)}}
	for header, cells := range map[string][]string{
		fillLayout.header: fillLayout.cells(exchange.Fill{ID: x, OrderID: x, Symbol: x, Side: x, Fee: fees[0]}),
		orderLayout.header: orderLayout.cells(exchange.Order{
			ID: x, ClientID: x, Symbol: x, Side: x, Type: x, TimeInForce: x, Status: x, RawStatus: x, Fees: fees,
		}),
		transferLayout.header: transferLayout.cells(exchange.Transfer{
			ID: x, ClientID: x, Asset: x, Network: x, Address: x, Memo: x, TxID: x, Fee: fees[0], Status: x, RawStatus: x,
		}),
	} {
		assert.Len(t, cells, strings.Count(header, ",")+1)
		for _, cell := range cells {
			assert.NotRegexp(t, `^[=-]`, cell, header)
		}
	}
}

// manyFills serves Binance or OKX with fills that it makes up as they are asked for, one a second up to now. onPage
// learns the first id of each page, and can fail it.
func (s *stage) manyFills(name string, total int, onPage func(from int) (ok bool)) string {
	start := time.Now().UnixMilli() - int64(total+1)*1000
	return s.front(name, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		param := func(name string, absent int64) int64 {
			if n, err := strconv.ParseInt(r.URL.Query().Get(name), 10, 64); err == nil {
				return n
			}
			return absent
		}
		var from, to, step int64
		var opening, row, closing string
		switch limit := param("limit", 0); r.URL.Path {
		case "/api/v3/myTrades":
			from, step = max(param("fromId", 0), 1), 1
			to = min(from+limit-1, int64(total))
			opening, closing = "[", "]"
			row = `{"id":%d,"orderId":7%[1]d,"price":"60000.01","qty":"0.00123","quoteQty":"73.8000123",` +
				`"commission":"0.00000123","commissionAsset":"BTC","time":%d,"isBuyer":true}`
		case "/api/v5/trade/fills-history":
			from, step = min(int64(total), param("after", 1<<62)-1, (param("end", 1<<62)-start)/1000), -1
			to = max(from-limit+1, 1, (param("begin", 0)-start+999)/1000)
			opening, closing = `{"code":"0","data":[`, "]}"
			row = `{"billId":"%d","tradeId":"%[1]d","ordId":"7%[1]d","side":"buy","fillPx":"60000.01","fillSz":"0.00123",` +
				`"fee":"-0.00000123","feeCcy":"BTC","fillTime":"%d","ts":"%[2]d"}`
		default:
			next.ServeHTTP(w, r)
			return
		}
		if onPage != nil && !onPage(int(from)) {
			http.Error(w, `{"code":-1100,"msg":"no more"}`, http.StatusBadRequest)
			return
		}
		out := bufio.NewWriter(w)
		defer out.Flush()
		fmt.Fprint(out, opening)
		for id := from; (to-id)*step >= 0; id += step {
			if id != from {
				fmt.Fprint(out, ",")
			}
			fmt.Fprintf(out, row, id, start+id*1000)
		}
		fmt.Fprint(out, closing)
	})
}

func TestALongExportHasEveryRowOnceInOrder(t *testing.T) {
	s := newStage(t)
	for _, name := range []string{"binance", "okx"} {
		rows := readCSV(t, s.run(name, "export fills btcusdt --base-url "+s.manyFills(name, 4500, nil)).ok(t))
		require.Len(t, rows, 4500, name)
		for i, row := range rows {
			require.Equal(t, strconv.Itoa(i+1), row["id"], name)
		}
	}
}

func TestAFailedStreamDoesNotLookComplete(t *testing.T) {
	s := newStage(t)
	for failAt, rows := range map[int]int{0: 0, 1500: 1999} {
		base := s.manyFills("binance", 5000, func(from int) bool { return from < failAt })
		for _, format := range []string{"csv", "jsonl"} {
			r := s.run("binance", "export fills btcusdt --base-url "+base, "--format", format)
			assert.Equal(t, 2, r.code)
			lines := strings.Split(strings.TrimSpace(r.out), "\n")
			last := lines[len(lines)-1]
			assert.Equal(t, fmt.Sprintf(`"INCOMPLETE EXPORT: stopped after %d rows (invalid)`, rows), last)
			assert.False(t, json.Valid([]byte(last)))
			_, err := csv.NewReader(strings.NewReader(r.out)).ReadAll()
			assert.Error(t, err)
		}
	}
}

func TestAStreamIsOnlyEverCutInsideARow(t *testing.T) {
	s := newStage(t)
	var writes []string
	run(t.Context(), t, func(a *app) {
		a.out.Writer = writerFunc(func(p []byte) (int, error) {
			writes = append(writes, string(p))
			return len(p), nil
		})
	}, s.args("binance", "export fills btcusdt --base-url "+s.manyFills("binance", 1500, nil))...).ok(t)
	require.Greater(t, len(writes), 3)
	for i := 1; i < len(writes); i++ {
		_, err := csv.NewReader(strings.NewReader(strings.Join(writes[:i], ""))).ReadAll()
		assert.ErrorIs(t, err, csv.ErrFieldCount)
	}
}

func TestAFileAppearsOnlyWhenComplete(t *testing.T) {
	s := newStage(t)
	path := writeFile(t, "fills.jsonl", "last year's")
	untouched := func() {
		content, err := os.ReadFile(path)
		assert.NoError(t, err)
		assert.Equal(t, "last year's", string(content))
	}
	ctx, interrupt := context.WithCancel(t.Context())
	for code, stop := range map[int]func() bool{2: func() bool { return false }, 130: func() bool { interrupt(); return true }} {
		base := s.manyFills("binance", 5000, func(from int) bool {
			untouched()
			return from < 1500 || stop()
		})
		during := map[int]context.Context{2: t.Context(), 130: ctx}[code]
		r := run(during, t, nil, s.args("binance", "export fills btcusdt --base-url "+base, "-o", path)...)
		assert.Equal(t, code, r.code)
		assert.Contains(t, r.err, "was left as it was")
		untouched()
		left, err := os.ReadDir(filepath.Dir(path))
		require.NoError(t, err)
		assert.Len(t, left, 1)
	}

	r := s.run("binance", "export fills btcusdt --json --base-url "+s.manyFills("binance", 1200, nil), "-o", path)
	assert.Equal(t, 1200, decode[exportSummary](t, r.ok(t)).Rows)
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, 1200, strings.Count(string(content), "}\n"))
}

func TestOutputFailuresAreNotSuccess(t *testing.T) {
	s := newStage(t)
	for cause, want := range map[error]int{syscall.ENOSPC: 1, syscall.EPIPE: 141} {
		r := run(t.Context(), t, func(a *app) {
			a.out.Writer = writerFunc(func([]byte) (int, error) { return 0, cause })
		}, s.args("okx", "export candles btcusdt --since 5h")...)
		assert.Equal(t, want, r.code)
	}
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	s := newStage(t)
	assert.Empty(t, s.run("binance", "export fills btcusdt --since 30d --base-url "+s.manyFills("binance", 1500, nil)).err)

	// The second page is held back until the first has been drawn.
	drawn := make(chan struct{}, 1)
	base := s.manyFills("binance", 1500, func(from int) bool {
		if from > 1 {
			<-drawn
		}
		return true
	})
	r := run(t.Context(), t, func(a *app) {
		screen := a.err.Writer
		a.err.terminal, a.err.Writer = true, writerFunc(func(p []byte) (int, error) {
			if strings.Contains(string(p), "1000 fills") && len(drawn) == 0 {
				drawn <- struct{}{}
			}
			return screen.Write(p)
		})
	}, s.args("binance", "export fills btcusdt --base-url "+base)...)
	assert.Len(t, readCSV(t, r.ok(t)), 1500)
	assert.Regexp(t, `6\d% █+░+ .*1000 fills`, r.err)
	assert.Contains(t, r.err, "\rWrote 1500 fills.\nIt is whole ")
}

func TestAnExportThatMayBeShortSaysSoEvenInAPipe(t *testing.T) {
	r := newStage(t).run("binance", "export fills btcusdt --since 1460d")
	r.ok(t)
	assert.Contains(t, r.err, "It is whole only from ")
}

func TestASpreadsheetsNameIsNotGivenToCSV(t *testing.T) {
	r := cli(t, "--sandbox", "export", "fills", "btc/usdt", "-o", filepath.Join(t.TempDir(), "fills.xlsx"))
	assert.Equal(t, 2, r.code)
	assert.Contains(t, r.err, "name it .csv")
}
