//go:build integration

package release

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"iter"
	"math/rand/v2"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/tracker"
)

var (
	soakFor = flag.Duration("soak", 20*time.Second, "how long the soak test runs")
	soakOn  = flag.String("soak-on", "okx", "the exchange of the soak test")
)

const (
	soakSymbol = "BTC/USDT"
	// warmUp is how long the client's bounded memories of recent orders and fills take to fill.
	warmUp = 10 * time.Minute
)

// TestSoak runs one client with all seven streams and a quoting tracker, under faults, on real sockets and in real time.
// The sandbox is in another process, so that its growing ledger is not counted.
func TestSoak(t *testing.T) {
	remote := serveSandbox(t)
	var connections atomic.Int64
	cfg := remote.config(*soakOn)
	cfg.HTTPClient = &http.Client{Transport: &http.Transport{DialContext: counting(&connections), MaxIdleConnsPerHost: 16}}
	client, err := bourse.Open(*soakOn, cfg)
	require.NoError(t, err)
	store, err := tracker.File(filepath.Join(t.TempDir(), "soak.db"))
	require.NoError(t, err)
	book, err := tracker.Open(t.Context(), client, store, tracker.Options{Symbols: []string{soakSymbol}})
	require.NoError(t, err)
	defer book.Close()
	remote.control(t, "chaos", `{"seed":1,"rate":0.05}`)

	ctx, cancel := context.WithCancel(t.Context())
	var loops sync.WaitGroup
	defer loops.Wait()
	defer cancel()
	var values atomic.Int64
	loops.Go(func() { drain(ctx, t, &values, client.WatchBook(ctx, soakSymbol, 10)) })
	loops.Go(func() { drain(ctx, t, &values, client.WatchTicker(ctx, soakSymbol)) })
	loops.Go(func() { drain(ctx, t, &values, client.WatchTrades(ctx, soakSymbol)) })
	loops.Go(func() {
		drain(ctx, t, &values, client.WatchCandles(ctx, exchange.CandleQuery{Symbol: soakSymbol, Interval: "1m"}))
	})
	loops.Go(func() { drain(ctx, t, &values, client.WatchOrders(ctx)) })
	loops.Go(func() { drain(ctx, t, &values, client.WatchFills(ctx, time.Time{})) })
	loops.Go(func() { drain(ctx, t, &values, client.WatchBalances(ctx)) })
	loops.Go(func() { quoteAndMove(ctx, t, book, remote) })

	var quarters [4]usage
	for i := range quarters {
		quarters[i] = medianUsage(*soakFor/4, &connections)
		t.Logf("quarter %d: %+v", i+1, quarters[i])
	}
	_, fills := book.Net()
	t.Logf("%d values from streams, %d fills", values.Load(), fills)
	require.Positive(t, fills)

	// A leak of one goroutine or connection for each fault would add hundreds.
	last := quarters[3]
	assert.Less(t, last.Goroutines, quarters[0].Goroutines+40)
	assert.Less(t, last.Connections, int64(40))
	if *soakFor/2 >= warmUp {
		assert.Less(t, last.HeapKB, quarters[2].HeapKB*11/10)
	}
}

func drain[T any](ctx context.Context, t *testing.T, values *atomic.Int64, stream iter.Seq2[T, error]) {
	for _, err := range stream {
		if err == nil {
			values.Add(1)
		} else if ctx.Err() == nil && !errors.Is(err, exchange.ErrInterrupted) {
			t.Errorf("a stream ended: %v", err)
		}
	}
}

// quoteAndMove keeps four quotes around a price that wanders through them.
func quoteAndMove(ctx context.Context, t *testing.T, book *tracker.Tracker, remote *servedSandbox) {
	random, price := rand.New(rand.NewPCG(1, 2)), int64(60_000)
	for tick := time.Tick(500 * time.Millisecond); ctx.Err() == nil; <-tick {
		price += random.Int64N(101) - 50
		remote.control(t, "price", fmt.Sprintf(`{"symbol":%q,"price":"%d"}`, soakSymbol, price))
		want := make(map[string]exchange.OrderRequest)
		for _, away := range []int64{-40, -20, 20, 40} {
			r := exchange.OrderRequest{Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.NewFromInt(price + away)}
			if away > 0 {
				r.Side = exchange.Sell
			}
			want[fmt.Sprint(away)] = r
		}
		_, seen := book.Net()
		_ = book.Quote(ctx, soakSymbol, seen, want) // under faults some are refused or in doubt, and the next round goes on
	}
}

type usage struct{ Goroutines, Connections, HeapKB int64 }

func medianUsage(span time.Duration, connections *atomic.Int64) usage {
	const samples = 15
	var goroutines, open, heap [samples]int64
	for i := range samples {
		time.Sleep(span / samples)
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		goroutines[i], open[i], heap[i] = int64(runtime.NumGoroutine()), connections.Load(), int64(memory.HeapAlloc>>10)
	}
	median := func(values []int64) int64 { return slices.Sorted(slices.Values(values))[samples/2] }
	return usage{median(goroutines[:]), median(open[:]), median(heap[:])}
}

type countedConn struct {
	net.Conn
	closed func()
}

func (c countedConn) Close() error {
	c.closed()
	return c.Conn.Close()
}

func counting(open *atomic.Int64) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		open.Add(1)
		return countedConn{conn, sync.OnceFunc(func() { open.Add(-1) })}, nil
	}
}

// servedSandbox is what "bourse sandbox --json" prints.
type servedSandbox struct {
	ControlURL string `json:"control_url"`
	Providers  []struct {
		Name, Key, Secret, Passphrase string
		BaseURL                       string `json:"base_url"`
	}
}

func serveSandbox(t *testing.T) *servedSandbox {
	program := filepath.Join(t.TempDir(), "bourse")
	run(t, testkit.Path(), nil, "go", "build", "-o", program, "./cmd/bourse")
	cmd := exec.CommandContext(t.Context(), program, "sandbox", "--json")
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it
	served := new(servedSandbox)
	require.NoError(t, json.NewDecoder(out).Decode(served))
	return served
}

func (s *servedSandbox) config(name string) exchange.Config {
	// An exchange that the sandbox does not have must not fall back to its real host.
	cfg := exchange.Config{BaseURL: s.ControlURL}
	for _, p := range s.Providers {
		if p.Name == name {
			cfg.BaseURL, cfg.Credentials = p.BaseURL, auth.Credentials{Key: p.Key, Secret: p.Secret, Passphrase: p.Passphrase}
		}
	}
	return cfg
}

func (s *servedSandbox) control(t *testing.T, name, body string) {
	reply, err := http.Post(s.ControlURL+"/"+*soakOn+"/"+name, "application/json", bytes.NewBufferString(body))
	if assert.NoError(t, err) {
		assert.Equal(t, http.StatusOK, reply.StatusCode)
		assert.NoError(t, reply.Body.Close())
	}
}
