package main

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

const restingStop = "sell btcusdt 0.001 --price 54000 --below 55000"

func (s *stage) order(name, line string) exchange.Order {
	return decode[exchange.Order](s.t, s.run(name, line, "--json").ok(s.t))
}

func (s *stage) stillOpen(name string) (open int) {
	for _, o := range s.Exchange(name).Orders() {
		if !o.Status.Final() {
			open++
		}
	}
	return open
}

func TestAllMarketsOnEveryExchange(t *testing.T) {
	for _, name := range exchanges {
		inMemory(t, name, func(t *testing.T, s *stage) {
			s.order(name, restingBuy)
			s.order(name, "sell ethusdt 0.01 --price 4000")
			assert.Regexp(t, `(?s)SYMBOL.*(BTC/USDT +buy.*ETH/USDT +sell|ETH/USDT +sell.*BTC/USDT +buy)`, s.run(name, "orders --all-markets").ok(t))

			placed := 2
			if stop := s.run(name, restingStop); stop.code != 6 {
				placed++
				assert.Contains(t, stop.ok(t), "once the price falls to 55000\nstatus       waiting")
				assert.Regexp(t, `BTC/USDT +sell +0.001 +54000 +<=55000 +0 +waiting`, s.run(name, "stops --all-markets").ok(t))
			}
			result := decode[cancellation](t, s.run(name, "cancel --all --stops --all-markets --yes --json").ok(t))
			assert.Len(t, result.Orders, placed)
			for _, o := range result.Orders {
				assert.Equal(t, exchange.Canceled, o.Status)
			}
			assert.Zero(t, s.stillOpen(name))

			s.order(name, "buy btcusdt 0.001 --price 61000")
			s.order(name, "sell ethusdt 0.01 --price 2900")
			time.Sleep(time.Minute)
			assert.Regexp(t, `(?s)BTC/USDT.*ETH/USDT|ETH/USDT.*BTC/USDT`, s.run(name, "export orders --all-markets --since 1h").ok(t))
		})
	}
}

func TestStopsAndReplacementsReachTheExchange(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		for flags, want := range map[string]string{
			"--trail 1.5%":                "trail 1.5%",
			"--above 70000":               ">=70000",
			"--below 55000 --above 70000": "<=55000 >=70000",
		} {
			assert.Equal(t, want, triggerCell(s.order("okx", "sell btcusdt 0.001 --market "+flags).Trigger))
		}
		old := s.order("okx", restingBuy+" --client-id mine")
		replaced := s.order("okx", "buy btcusdt 0.002 --price 51000 --replaces "+old.ID)
		assert.Equal(t, "0.002 at 51000", replaced.Amount.String()+" at "+replaced.Price.String())
		assert.Equal(t, 4, s.stillOpen("okx"))
		assert.Equal(t, exchange.Canceled, s.order("okx", "cancel btcusdt --client-id mine").Status)
		assert.Equal(t, 4, s.run("okx", "cancel btcusdt --client-id other").code)

		s.order("okx", restingBuy)
		assert.Contains(t, s.run("okx", "cancel btcusdt --all").ok(t), "Cancelled 1 order on BTC/USDT.\nThat leaves 3 stops waiting")
		s.order("okx", restingBuy)
		assert.Contains(t, s.run("okx", "cancel btcusdt --stops").ok(t), "Cancelled 3 orders on BTC/USDT.")
		assert.Equal(t, 1, s.stillOpen("okx"))
	})
}

func TestADryRunSendsNothing(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		old := s.order("binance", restingBuy)
		dry := func(line string) result { return s.answer("", "binance", line+" --dry-run") }
		assert.Contains(t, dry(restingBuy).ok(t), "total        50 USDT before fees")
		assert.Regexp(t, `about 60\.\d+ USDT`, dry("buy btcusdt 0.001 --market").ok(t))
		assert.Contains(t, dry("buy btcusdt 0.002 --price 51000 --replaces "+old.ID).ok(t), "replaces     buy 0.001 BTC at 50000 USDT")
		assert.Equal(t, "BTC/USDT", decode[dryRun](t, dry(restingStop+" --json").ok(t)).Request.Symbol)
		assert.Contains(t, dry("buy btcusdt 0.001 --price 50000.005").err, "off the 0.01 step")
		assert.Contains(t, dry("sell btcusdt 0.001 --market --below 65000").err, "already at or under --below 65000")
		assert.Len(t, s.Exchange("binance").Orders(), 1)
		assert.Equal(t, 1, s.stillOpen("binance"))
	})
}

func TestCancellingOnAllMarketsAsksFirst(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		order := s.order("okx", restingBuy)
		const line = "cancel --all --all-markets"
		assert.Equal(t, 12, s.answer("", "okx", line).code)
		assert.Equal(t, 2, s.answer("", "okx", "cancel * --all").code, "the library's word for all markets is no way round the question")
		assert.Equal(t, 12, s.run("okx", line).code, "loopback asks too")
		assert.Contains(t, s.run("okx", "orders --json").failure(t).Hint, "--help")
		assert.Contains(t, s.run("okx", "cancel --json").failure(t).Hint, "--help")
		declined := s.answer("n\n", "okx", line)
		assert.Equal(t, 12, declined.code)
		assert.Contains(t, declined.err, order.ID)
		assert.Equal(t, 1, s.stillOpen("okx"))
		assert.Contains(t, s.answer("y\n", "okx", line).ok(t), "Cancelled 1 order on all markets.")
	})
}

func TestAnOrderThatFilledFirstIsNotCalledCancelled(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		filling := s.order("binance", restingBuy)
		s.order("binance", restingBuy)
		next := s.memory
		s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.Method == http.MethodDelete {
				require.NoError(t, s.Exchange("binance").Fill(filling.ID, decimal.Zero))
			}
			return next.RoundTrip(r)
		})
		assert.Contains(t, s.run("binance", "cancel btcusdt --all").ok(t), "Cancelled 1 order on BTC/USDT. 1 ended before the cancel came.")
	})
}

func TestAListThatFailsDoesNotKeepOrdersOnTheBook(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		s.order("binance", restingBuy)
		require.NoError(t, s.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Lookups, Times: -1}))
		assert.Contains(t, s.run("binance", "cancel btcusdt --all").ok(t), "could not list")
		assert.Zero(t, s.stillOpen("binance"))
	})
}

func TestASlowListDoesNotHoldUpTheCancel(t *testing.T) {
	// slowLists gives the number of lists that were asked for before the first cancel.
	slowLists := func(s *stage, path string, delay time.Duration) *atomic.Int32 {
		lists, next := new(atomic.Int32), s.memory
		open := s.stillOpen("coinex")
		s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.Method == http.MethodGet && strings.HasSuffix(r.URL.Path, path) && s.stillOpen("coinex") == open {
				lists.Add(1)
				if !pause(r.Context(), delay) {
					return nil, r.Context().Err()
				}
			}
			return next.RoundTrip(r)
		})
		return lists
	}
	inMemory(t, "one market", func(t *testing.T, s *stage) {
		s.order("coinex", restingBuy)
		slowLists(s, "/pending", time.Hour)
		began := time.Now()
		s.run("coinex", "cancel btcusdt --all").ok(t)
		assert.Less(t, time.Since(began), 2*listTime)
		assert.Zero(t, s.stillOpen("coinex"))
	})
	inMemory(t, "all markets", func(t *testing.T, s *stage) {
		s.order("coinex", restingBuy)
		lists := slowLists(s, "/pending", 10*time.Second)
		s.run("coinex", "cancel --all --all-markets --yes").ok(t)
		assert.EqualValues(t, 3, lists.Load(), "each of the three markets is listed once before the cancel")
		assert.Zero(t, s.stillOpen("coinex"))
	})
}

func TestAllMarketsShowsItsProgress(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		require.NoError(t, s.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.DelayRequest, Times: -1, Delay: 300 * time.Millisecond}))
		for line, want := range map[string]string{
			"orders --all-markets":       `Listing the orders: \d+ request`,
			"export fills --all-markets": `asked about \d of \d markets`,
		} {
			r := s.runWith(t.Context(), func(a *app) { a.err.terminal, a.err.redraws = true, true }, s.args("binance", line)...)
			assert.NotContains(t, r.ok(t), "\x1b")
			assert.Regexp(t, want, r.err)
		}
	})
}
