package conformance

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"runtime/metrics"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	// cappedVariable marks the child process in which huge replies are read.
	cappedVariable = "BOURSE_TEST_CAPPED"
	memoryCap      = 300 << 20
	timeCap        = 3 * time.Minute
	// hugeReply is just under the most that the transport reads.
	hugeReply = 31 << 20
)

// TestTinyRowsAreRefusedInBoundedMemory puts millions of empty rows in the place of each call's list. It runs in a
// child, so that a decoder which does allocate for them fails this test and not the machine.
func TestTinyRowsAreRefusedInBoundedMemory(t *testing.T) {
	if os.Getenv(cappedVariable) == "" {
		t.Parallel()
		ctx, cancel := context.WithTimeout(t.Context(), timeCap)
		defer cancel()
		child := exec.CommandContext(ctx, os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
		child.Env = append(os.Environ(), cappedVariable+"=1")
		out, err := child.CombinedOutput()
		require.NoError(t, err, "%s", out)
		require.Contains(t, string(out), "--- PASS: "+t.Name()+"/gzipped")
		return
	}

	go exitPastTheCap(t.Context())
	rows := bytes.Repeat([]byte("{},"), hugeReply/3)
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) { readTinyRows(t, name, rows) })
	}
	t.Run("gzipped", func(t *testing.T) { readGzippedRows(t, rows) })

	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	assert.Less(t, memory.HeapSys, uint64(memoryCap), "the most that the heap has been")
}

func exitPastTheCap(ctx context.Context) {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	for ctx.Err() == nil {
		metrics.Read(heap)
		if used := heap[0].Value.Uint64(); used > memoryCap {
			fmt.Printf("the heap has reached %d MiB\n", used>>20)
			os.Exit(1)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func readTinyRows(t *testing.T, name string, emptyObjects []byte) {
	s := newStage(t, name, sandbox.Options{InMemory: true})
	var rows atomic.Pointer[[]byte]
	spoiling := func(cfg *exchange.Config) {
		next := cfg.HTTPClient.Transport
		cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
			resp, err := next.RoundTrip(r)
			if filler := rows.Load(); err == nil && filler != nil {
				fillLongestList(resp, *filler)
			}
			return resp, err
		})}
	}
	s.reopen(t, spoiling)
	s.place(t, resting())
	s.place(t, filling())

	ctx := t.Context()
	recent := s.box.Now().Add(-time.Hour)
	history := exchange.HistoryQuery{Symbol: symbol, Since: recent}
	calls := map[string]func() error{
		"markets":     func() error { return second(s.open(t, name, spoiling).Markets(ctx)) },
		"tickers":     func() error { return second(s.Tickers(ctx)) },
		"book":        func() error { return second(s.OrderBook(ctx, symbol, 0)) },
		"trades":      func() error { return second(s.Trades(ctx, symbol, 0)) },
		"balances":    func() error { return second(s.Balances(ctx)) },
		"open orders": func() error { return second(s.OpenOrders(ctx, symbol)) },
		"past orders": func() error { return second(testkit.Collect(s.OrderHistory(ctx, history))) },
		"deposits":    func() error { return second(testkit.Collect(s.Deposits(ctx, s.recently("BTC")))) },
		"candles": func() error {
			return second(testkit.Collect(s.Candles(ctx, exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: recent})))
		},
	}
	if s.Supports(exchange.FeatureFills) {
		calls["fills"] = func() error { return second(testkit.Collect(s.Fills(ctx, history))) }
	}
	for call, read := range calls {
		// A million rows would be far over the cap on memory if each were decoded, and take a tenth of the time to send.
		fillers := [][]byte{emptyObjects[:3_000_000], bytes.Repeat([]byte("0,"), 100_001)}
		if call == "book" || call == "open orders" {
			fillers[0] = emptyObjects
		}
		for _, filler := range fillers {
			runtime.GC() // the cap is for one call, and a busy machine is slow to collect the replies before it
			rows.Store(&filler)
			assert.ErrorIs(t, read(), exchange.ErrBadResponse, "%s of %.6s…", call, filler)
		}
	}
}

// fillLongestList puts rows, which end in a comma, in the place of the longest array of a reply. A reply with no array
// becomes one.
func fillLongestList(resp *http.Response, rows []byte) {
	body, _ := io.ReadAll(resp.Body)
	_ = resp.Body.Close()
	from, to := longestArray(body)
	rows = rows[:len(rows)-1]
	resp.ContentLength = int64(from + len(rows) + 2 + len(body) - to)
	resp.Body = io.NopCloser(io.MultiReader(bytes.NewReader(body[:from]), strings.NewReader("["), bytes.NewReader(rows),
		strings.NewReader("]"), bytes.NewReader(body[to:])))
}

func longestArray(body []byte) (from, to int) {
	var opened []int
	tokens := json.NewDecoder(bytes.NewReader(body))
	for token, err := tokens.Token(); err == nil; token, err = tokens.Token() {
		at := int(tokens.InputOffset())
		switch token {
		case json.Delim('['):
			opened = append(opened, at-1)
		case json.Delim(']'):
			start := opened[len(opened)-1]
			opened = opened[:len(opened)-1]
			if at-start > to-from {
				from, to = start, at
			}
		}
	}
	if to == 0 {
		return 0, len(body)
	}
	return from, to
}

func readGzippedRows(t *testing.T, rows []byte) {
	var packed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = io.Copy(packer, io.MultiReader(strings.NewReader("["), bytes.NewReader(rows), strings.NewReader("{}]")))
	require.NoError(t, packer.Close())

	s := newStage(t, "binance", sandbox.Options{})
	base := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if !strings.HasSuffix(r.URL.Path, "/openOrders") {
			pass.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(packed.Bytes())
	})
	s.reopen(t, func(cfg *exchange.Config) { cfg.BaseURL = base })
	err := second(s.OpenOrders(t.Context(), symbol))
	assert.ErrorIs(t, err, exchange.ErrBadResponse)
	assert.ErrorContains(t, err, "rows")
}
