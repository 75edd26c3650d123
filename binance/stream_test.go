package binance_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// live runs a test in a bubble, on a sandbox whose limits are on and are never passed.
func live(t *testing.T, name string, test func(*testing.T, *stage)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			s := onSandbox(t, sandbox.Options{RateLimits: true})
			test(t, s)
			assert.Zero(t, s.behind.Requests().Limited)
		})
	})
}

func take() exchange.OrderRequest { return buy("0.001", "70000") }

func TestEveryTypeOfKeyWatchesTheAccount(t *testing.T) {
	var file struct {
		Vectors []struct {
			Key, Secret string
			KeyType     string `json:"key_type"`
		}
	}
	testkit.Vectors(t, "binance", &file)
	changes := map[string]func(*exchange.Config){
		"hmac": func(*exchange.Config) {},
	}
	for _, v := range file.Vectors {
		if v.KeyType != "hmac" { // the sandbox knows these two
			changes[v.KeyType] = func(cfg *exchange.Config) { cfg.Credentials = auth.Credentials{Key: v.Key, Secret: v.Secret} }
		}
	}
	require.Len(t, changes, 3)
	for name, change := range changes {
		live(t, name, func(t *testing.T, s *stage) {
			fills := testkit.Follow(t, s.newClient(change).WatchFills(t.Context(), time.Time{}))
			fills.After(5 * second)
			require.NoError(t, s.behind.SetBook(btc, nil, []exchange.Level{
				{Price: dec("60001"), Amount: dec("0.0003")}, {Price: dec("60002"), Amount: dec("0.0003")}, {Price: dec("60003"), Amount: dec("1")},
			}))
			s.place(take())
			got, errs := fills.After(0)
			assert.Empty(t, errs)
			require.Len(t, got, 3, "a sweep comes at once, so it was pushed")
			assert.JSONEq(t, jsonOf(t, s.behind.Fills()), jsonOf(t, got))
		})
	}
}

func TestARefusedKeyEndsTheStreamAndLeaksNothing(t *testing.T) {
	live(t, "wrong secret", func(t *testing.T, s *stage) {
		var log bytes.Buffer
		c := s.newClient(func(cfg *exchange.Config) {
			cfg.Credentials.Secret = "not-the-secret"
			cfg.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
		})
		_, errs := testkit.Follow(t, c.WatchBalances(t.Context())).After(time.Minute)
		require.Len(t, errs, 1)
		assert.ErrorIs(t, errs[0], exchange.ErrAuth)
		assert.NotRegexp(t, "not-the-secret|sandbox-binance-key|[0-9a-f]{64}", errs[0].Error()+log.String())
		assert.Zero(t, s.behind.Sockets().Open)
	})
}

func TestEachSiteHasItsOwnStreamHosts(t *testing.T) {
	for baseURL, want := range map[string][]string{
		"https://api.binance.com":        {"stream.binance.com", "ws-api.binance.com"},
		"https://api3.binance.com":       {"stream.binance.com", "ws-api.binance.com"},
		"https://testnet.binance.vision": {"stream.testnet.binance.vision", "ws-api.testnet.binance.vision"},
		"https://demo-api.binance.com":   {"demo-stream.binance.com", "demo-ws-api.binance.com"},
		"https://api.binance.us":         {"stream.binance.us:9443", "ws-api.binance.us"},
	} {
		live(t, baseURL, func(t *testing.T, s *stage) {
			var dialled sync.Map
			c := s.asSite(baseURL, func(r *http.Request) { dialled.Store(r.URL.Path, r.URL.Host) })
			testkit.Follow(t, c.WatchTrades(t.Context(), btc))
			testkit.Follow(t, c.WatchBalances(t.Context())).After(5 * second)
			market, _ := dialled.Load("/stream")
			account, _ := dialled.Load("/ws-api/v3")
			assert.Equal(t, want, []string{fmt.Sprint(market), fmt.Sprint(account)})
			assert.Equal(t, 2, s.behind.Sockets().Subscriptions)
		})
	}
}

func requireConsecutive(t *testing.T, trades []exchange.Trade, count int) {
	t.Helper()
	require.Len(t, trades, count)
	first, _ := strconv.Atoi(trades[0].ID)
	for i, trade := range trades {
		require.Equal(t, strconv.Itoa(first+i), trade.ID)
	}
}

func TestAGapInTheTradesIsFilled(t *testing.T) {
	for baseURL, path := range map[string]string{
		"https://api.binance.com": "/api/v3/historicalTrades", "https://data-api.binance.vision": "/api/v3/trades",
	} {
		live(t, baseURL, func(t *testing.T, s *stage) {
			var asked sync.Map
			trades := testkit.Follow(t, s.asSite(baseURL, func(r *http.Request) { asked.Store(r.URL.Path, true) }).WatchTrades(t.Context(), btc))
			trades.After(5 * second)
			s.place(take())
			trades.After(second)
			asked.Clear()
			s.inject(sandbox.DropFrame, sandbox.Streams)
			s.place(take())
			s.place(take())
			got, errs := trades.After(5 * second)
			assert.Empty(t, errs)
			requireConsecutive(t, got, 3)
			asked.Range(func(key, _ any) bool { return assert.Contains(t, []any{path, "/api/v3/time"}, key) })
		})
	}
}

// tradeThroughAHandover places orders with a pause after each, and demands them all of both sockets, with no error.
func tradeThroughAHandover(t *testing.T, s *stage, orders int, pause time.Duration, begin func()) {
	trades, fills := testkit.Follow(t, s.WatchTrades(t.Context(), btc)), testkit.Follow(t, s.WatchFills(t.Context(), time.Time{}, btc))
	trades.After(5 * second)
	begin()
	for range orders {
		s.place(take())
		time.Sleep(pause)
	}
	gotTrades, errs := trades.After(0)
	assert.Empty(t, errs)
	requireConsecutive(t, gotTrades, orders)
	gotFills, errs := fills.After(0)
	assert.Empty(t, errs)
	assert.JSONEq(t, jsonOf(t, s.behind.Fills()), jsonOf(t, gotFills))
	assert.Equal(t, []int{2, 4}, []int{s.behind.Sockets().Open, s.behind.Sockets().Opened}, "each socket was renewed once")
}

func TestAShutdownGoesUnnoticed(t *testing.T) {
	live(t, "on both sockets", func(t *testing.T, s *stage) {
		tradeThroughAHandover(t, s, 40, 2*second, func() { s.inject(sandbox.Shutdown, sandbox.Streams) })
	})
}

func TestLoopsThatComeAndGoStayUnderFiveFramesASecond(t *testing.T) {
	live(t, "for a minute", func(t *testing.T, s *stage) {
		steady := testkit.Follow(t, s.WatchTrades(t.Context(), btc))
		for range 200 {
			brief, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
			_, err := testkit.Collect(s.WatchTicker(brief, btc))
			assert.ErrorIs(t, err, context.DeadlineExceeded)
			cancel()
		}
		_, errs := steady.After(0)
		assert.Empty(t, errs)
		assert.Equal(t, 1, s.behind.Sockets().Opened)
		assert.Greater(t, s.behind.Sockets().Received, 50)
	})
}

func TestAnOCOIsWatchedAsOneOrder(t *testing.T) {
	live(t, "to its fill", func(t *testing.T, s *stage) {
		orders := testkit.Follow(t, s.newClient().WatchOrders(t.Context()))
		orders.After(5 * second)
		oco := s.place(sellingOCO())
		orders.After(second)
		s.move("55000")
		got, errs := orders.After(5 * second)
		assert.Empty(t, errs)
		require.NotEmpty(t, got)
		for _, o := range got {
			assert.Equal(t, oco.ID, o.ID)
		}
		assert.True(t, got[0].Waiting)
		assert.JSONEq(t, jsonOf(t, s.read(oco.ID)), jsonOf(t, got[len(got)-1]))
	})
}

func TestAPushedOrderIsWhatALookupGives(t *testing.T) {
	byQuote := exchange.OrderRequest{Symbol: btc, Side: exchange.Buy, Type: exchange.MarketOrder, QuoteAmount: dec("100")}
	postOnly, ioc := buy("0.001", "50000"), buy("0.001", "50000")
	postOnly.PostOnly, ioc.TimeInForce = true, exchange.IOC
	live(t, "of every kind", func(t *testing.T, s *stage) {
		orders := testkit.Follow(t, s.newClient().WatchOrders(t.Context(), btc))
		orders.After(5 * second)
		requireSame := func(id string) {
			got, _ := orders.After(second)
			require.NotEmpty(t, got)
			pushed := got[len(got)-1]
			pushed.Fees = nil // a lookup has none
			assert.JSONEq(t, jsonOf(t, s.read(id)), jsonOf(t, pushed))
		}
		for _, r := range []exchange.OrderRequest{
			take(), byQuote, postOnly, ioc, stop(exchange.Sell, "", "65000", "64000"), trailing(exchange.Buy, "0.05"),
		} {
			id := s.place(r).ID
			requireSame(id)
			require.NoError(t, s.CancelAll(ctx, btc))
			requireSame(id)
		}
		id := s.place(buy("1", "50000")).ID
		orders.After(second)
		s.place(replacing(id, "0.5", "50000"))
		requireSame(id)
	})
}
