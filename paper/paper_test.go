package paper_test

import (
	"context"
	"errors"
	"iter"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/driverkit/drivertest"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/sandbox"
)

const symbol = "BTC/USDT"

var dec = testkit.Dec

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func funds() map[string]decimal.Decimal {
	return map[string]decimal.Decimal{"usdt": dec("50000000"), "BTC": dec("500")}
}

func startSandbox(t *testing.T) *sandbox.Server {
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, box.Close()) })
	return box
}

func eachExchange(t *testing.T, test func(t *testing.T, name string)) {
	for _, p := range bourse.Providers() {
		if p.Open != nil {
			t.Run(p.Name, func(t *testing.T) {
				t.Parallel()
				test(t, p.Name)
			})
		}
	}
}

func TestPaperPassesTheDriversSuite(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		// Binance pushes its trades, and CoinEx's are polled.
		if !testkit.Thorough && name != "binance" && name != "coinex" {
			t.Skip("the other exchanges are tried under the integration tag")
		}
		drivertest.Run(t, drivertest.Harness{
			Symbol: symbol, InMemory: true, Simulated: true,
			Open: func(cfg exchange.Config) (*exchange.Client, error) {
				live, err := bourse.Open(name, cfg)
				if err != nil {
					return nil, err
				}
				return paper.New(live, paper.Options{Balances: funds(), Now: cfg.Now})
			},
			Start: func(t *testing.T) drivertest.Server {
				box := startSandbox(t)
				return drivertest.Server{
					Config:   box.Config(name),
					SetPrice: func(price decimal.Decimal) error { return box.Exchange(name).SetPrice(symbol, price) },
				}
			},
		})
	})
}

// stage is a paper account on a sandbox that stands for the live exchange.
type stage struct {
	*exchange.Client
	t      *testing.T
	behind *sandbox.Exchange
	other  *exchange.Client // another trader, on the live exchange

	mu       sync.Mutex
	requests []*http.Request // what the paper account has sent there
}

func (s *stage) record(next http.RoundTripper) http.RoundTripper {
	return transport(func(r *http.Request) (*http.Response, error) {
		s.mu.Lock()
		s.requests = append(s.requests, r)
		s.mu.Unlock()
		return next.RoundTrip(r)
	})
}

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// onPaper runs a test under synctest. The live client is given the real account's keys, which it must never use.
func onPaper(t *testing.T, name string, opts paper.Options, test func(*testing.T, *stage)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 0, 0, time.UTC)))
		box := startSandbox(t)
		s := &stage{t: t, behind: box.Exchange(name)}
		cfg := box.Config(name)
		var err error
		s.other, err = bourse.Open(name, cfg)
		require.NoError(t, err)

		cfg.HTTPClient = &http.Client{Transport: s.record(cfg.HTTPClient.Transport)}
		live, err := bourse.Open(name, cfg)
		require.NoError(t, err)
		opts.Balances, opts.Done = funds(), t.Context().Done()
		s.Client, err = paper.New(live, opts)
		require.NoError(t, err)
		test(t, s)
	})
}

func limit(side exchange.Side, amount, price string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: symbol, Side: side, Amount: dec(amount), Price: dec(price)}
}

func level(price, amount string) exchange.Level {
	return exchange.Level{Price: dec(price), Amount: dec(amount)}
}

func (s *stage) place(r exchange.OrderRequest) exchange.Order {
	s.t.Helper()
	o, err := s.PlaceOrder(s.t.Context(), r)
	require.NoError(s.t, err)
	return o
}

// after gives the order once the live exchange's latest trades have had time to arrive, by any way.
func (s *stage) after(o exchange.Order) exchange.Order {
	s.t.Helper()
	time.Sleep(10 * time.Second)
	o, err := s.Order(s.t.Context(), symbol, o.ID)
	require.NoError(s.t, err)
	return o
}

// trade has another trader sell exactly this amount at this price on the live exchange.
func (s *stage) trade(amount, price string) {
	s.t.Helper()
	require.NoError(s.t, s.behind.SetBook(symbol, []exchange.Level{level(price, amount)}, []exchange.Level{level("70000", "5")}))
	_, err := s.other.PlaceOrder(s.t.Context(), limit(exchange.Sell, amount, price))
	require.NoError(s.t, err)
}

func TestATakerWalksTheLiveBook(t *testing.T) {
	fees := &exchange.FeeRates{Maker: dec("0.001"), Taker: dec("0.002")}
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{Fees: fees}, func(t *testing.T, s *stage) {
			asks := []exchange.Level{level("60001", "0.5"), level("60010", "1"), level("61000", "9")}
			require.NoError(t, s.behind.SetBook(symbol, []exchange.Level{level("59999", "1")}, asks))
			o := s.place(limit(exchange.Buy, "2", "60500"))
			assert.Equal(t, []string{"1.5", "90010.5", "0.003"}, []string{o.Filled.String(), o.Cost.Decimal.String(), o.Fees[0].Amount.String()})
			assert.Equal(t, exchange.Open, o.Status)
			assert.Empty(t, s.behind.Orders())
		})
	})
}

func TestALargeOrderReadsDeeperIntoTheBook(t *testing.T) {
	onPaper(t, "binance", paper.Options{}, func(t *testing.T, s *stage) {
		var asks []exchange.Level
		for i := range int64(300) {
			asks = append(asks, exchange.Level{Price: decimal.NewFromInt(60_001 + i), Amount: dec("0.01")})
		}
		require.NoError(t, s.behind.SetBook(symbol, nil, asks))
		o := s.place(exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("2.5")})
		assert.Equal(t, exchange.Filled, o.Status)
	})
}

func TestARestingOrderFillsOnlyAsTradesGoThroughIt(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{}, func(t *testing.T, s *stage) {
			s.trade("3", "50000")
			require.NoError(t, s.behind.SetPrice(symbol, dec("60000")))
			best, next := s.place(limit(exchange.Buy, "1", "59500")), s.place(limit(exchange.Buy, "1", "59400"))
			assert.Equal(t, "0", s.after(best).Filled.String(), "a trade from before the order")

			require.NoError(t, s.behind.SetBook(symbol, nil, []exchange.Level{level("59000", "5")}))
			assert.Equal(t, "0", s.after(best).Filled.String(), "a book that crosses it, with no trade")
			s.trade("2", "59500")
			assert.Equal(t, "0", s.after(best).Filled.String(), "a trade at its very price")
			s.trade("0.3", "59499")
			assert.Equal(t, "0.3", s.after(best).Filled.String())

			s.trade("1", "59000")
			best = s.after(best)
			assert.Equal(t, []any{exchange.Filled, "59500"}, []any{best.Status, best.Cost.Decimal.String()})
			assert.Equal(t, "0.3", s.after(next).Filled.String(), "the rest of that trade")
		})
	})
}

func TestATradeJustAfterTheFirstOrderIsNotMissed(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{}, func(t *testing.T, s *stage) {
			_ = s.behind.Inject(sandbox.Fault{Kind: sandbox.RefuseConnection, Times: 2}) // where there are sockets
			o := s.place(limit(exchange.Buy, "1", "59500"))
			s.trade("0.4", "59000")
			time.Sleep(time.Minute)
			assert.Equal(t, "0.4", s.after(o).Filled.String())
		})
	})
}

func TestAStopFiresOnALiveTradeIntoTheLiveBook(t *testing.T) {
	onPaper(t, "okx", paper.Options{}, func(t *testing.T, s *stage) {
		stop := s.place(exchange.OrderRequest{
			Symbol: symbol, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: dec("1"), Trigger: exchange.Trigger{Below: dec("59000")},
		})
		open, err := s.OpenOrders(t.Context(), symbol)
		require.NoError(t, err)
		assert.Empty(t, open, "as on the live exchange")
		assert.True(t, s.after(stop).Waiting)

		// The book cannot be read at first, which only delays the stop.
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Books, Times: 6}))
		require.NoError(t, s.behind.SetBook(symbol, []exchange.Level{level("59000", "0.1"), level("58000", "5")}, nil))
		_, err = s.other.PlaceOrder(t.Context(), limit(exchange.Sell, "0.1", "59000"))
		require.NoError(t, err)
		stop = s.after(stop)
		assert.Equal(t, []any{exchange.Filled, "58000"}, []any{stop.Status, stop.Cost.Decimal.String()})
	})
}

func TestTheMarketMovesDuringTheLatency(t *testing.T) {
	onPaper(t, "binance", paper.Options{Latency: time.Second}, func(t *testing.T, s *stage) {
		time.AfterFunc(500*time.Millisecond, func() { _ = s.behind.SetBook(symbol, nil, []exchange.Level{level("65000", "9")}) })
		o := s.place(exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("1")})
		assert.Equal(t, "65000", o.Cost.Decimal.String())
	})
}

func TestTheDeadMansSwitchRunsOnPaper(t *testing.T) {
	onPaper(t, "okx", paper.Options{}, func(t *testing.T, s *stage) {
		o := s.place(limit(exchange.Buy, "1", "50000"))
		require.NoError(t, s.CancelAllAfter(t.Context(), 15*time.Second))
		assert.Equal(t, exchange.Open, s.after(o).Status)
		assert.Equal(t, exchange.Canceled, s.after(o).Status)
		assert.Zero(t, s.behind.Sockets().Open, "with no order open, nothing is followed")
	})
}

// TestBalancesEqualTheFillsAndNothingIsSigned trades at random with every kind of order that the exchange has.
func TestBalancesEqualTheFillsAndNothingIsSigned(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{FeeInQuote: len(name)%2 == 0}, func(t *testing.T, s *stage) {
			random, price := rand.New(rand.NewPCG(1, 2)), int64(60_000)
			for range 60 {
				s.placeAnything(random, price)
				price += random.Int64N(401) - 200
				require.NoError(t, s.behind.SetPrice(symbol, decimal.NewFromInt(price)))
				time.Sleep(time.Second)
			}
			require.NoError(t, s.CancelAll(t.Context(), exchange.AllMarkets))
			if err := s.CancelStops(t.Context(), exchange.AllMarkets); !errors.Is(err, errors.ErrUnsupported) {
				require.NoError(t, err)
			}
			s.requireBalancesEqualFills()

			_, err := s.Withdraw(t.Context(), exchange.WithdrawRequest{Asset: "BTC", Amount: dec("1"), Address: "somewhere"})
			assert.ErrorIs(t, err, errors.ErrUnsupported)
			assert.ErrorIs(t, s.Do(t.Context(), exchange.Call{Method: "GET", Path: "/"}, nil), errors.ErrUnsupported)
			assert.Empty(t, s.behind.Orders())
			s.requireNothingSigned()
		})
	})
}

func (s *stage) placeAnything(random *rand.Rand, price int64) {
	near := func(from, to int64) decimal.Decimal { return decimal.NewFromInt(price + from + random.Int64N(to-from)) }
	r := exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Amount: decimal.New(1+random.Int64N(9), -3)}
	switch random.IntN(6) {
	case 0:
		r.Type = exchange.MarketOrder
	case 1:
		r.Type, r.Trigger.Below = exchange.MarketOrder, near(-150, -50)
	case 2:
		r.Price, r.Trigger = near(-900, -800), exchange.Trigger{Below: near(-150, -50), Above: near(50, 150)}
	case 3:
		r.Price = near(-100, 100)
	default:
		r.Side, r.Price = exchange.Buy, near(-100, 100)
	}
	o, err := s.PlaceOrder(s.t.Context(), r)
	if errors.Is(err, errors.ErrUnsupported) {
		return
	}
	require.NoError(s.t, err)
	if o.Status == exchange.Open && r.Trigger.IsZero() && random.IntN(2) == 0 {
		r.Replaces, r.Price, r.Amount = o.ID, near(-100, 100), r.Amount.Add(dec("0.001"))
		s.place(r)
	}
}

func (s *stage) requireBalancesEqualFills() {
	want := map[string]decimal.Decimal{"USDT": funds()["usdt"], "BTC": funds()["BTC"]}
	fills, err := testkit.Collect(s.Fills(s.t.Context(), exchange.HistoryQuery{Symbol: exchange.AllMarkets}))
	require.NoError(s.t, err)
	makers := 0
	for _, f := range fills {
		base, quote := f.Amount, f.Cost.Neg()
		if f.Side == exchange.Sell {
			base, quote = base.Neg(), quote.Neg()
		}
		want["BTC"], want["USDT"] = want["BTC"].Add(base), want["USDT"].Add(quote)
		want[f.Fee.Asset] = want[f.Fee.Asset].Sub(f.Fee.Amount)
		if f.Maker {
			makers++
		}
	}
	require.Greater(s.t, makers, 5)
	require.Greater(s.t, len(fills)-makers, 5)

	balances, err := s.Balances(s.t.Context())
	require.NoError(s.t, err)
	require.Len(s.t, balances, 2)
	for _, b := range balances {
		assert.Equal(s.t, []string{want[b.Asset].String(), "0"}, []string{b.Available.String(), b.Locked.String()}, b.Asset)
	}
}

// requireNothingSigned allows only the headers that any public request has, and no parameter that looks like a proof.
func (s *stage) requireNothingSigned() {
	s.mu.Lock()
	defer s.mu.Unlock()
	require.NotEmpty(s.t, s.requests)
	harmless := []string{"Accept", "Accept-Encoding", "Content-Type", "User-Agent", "Connection", "Upgrade", "Cache-Control", "X-Bapi-Recv-Window"}
	for _, r := range s.requests {
		assert.NotRegexp(s.t, `(?i)sign|access_id|apikey`, r.URL.RawQuery)
		for name := range r.Header {
			if !strings.HasPrefix(name, "Sec-Websocket-") {
				require.Contains(s.t, harmless, name, r.URL.Path)
			}
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	live, err := bourse.Open("binance", exchange.Config{BaseURL: "http://127.0.0.1:1"})
	require.NoError(t, err)
	for want, opts := range map[string]paper.Options{
		"Latency":          {Latency: time.Minute},
		"not a fraction":   {Fees: &exchange.FeeRates{Taker: dec("1")}},
		`balance of "BTC"`: {Balances: map[string]decimal.Decimal{"BTC": dec("-1")}},
		`balance of "a b"`: {Balances: map[string]decimal.Decimal{"a b": dec("1")}},
		"twice":            {Balances: map[string]decimal.Decimal{"btc": dec("1"), "BTC": dec("2")}},
	} {
		_, err := paper.New(live, opts)
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
	_, err = paper.New(nil, paper.Options{})
	assert.ErrorIs(t, err, exchange.ErrInvalid)
}

func TestNoReadOfMarketDataIsSigned(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{}, func(t *testing.T, s *stage) {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			_, err := s.Ticker(ctx, symbol)
			require.NoError(t, err)
			_, err = s.Tickers(ctx)
			require.NoError(t, err)
			q := exchange.CandleQuery{Symbol: symbol, Interval: "5m", Since: time.Now().Add(-time.Hour)}
			require.NoError(t, firstError(s.Candles(ctx, q)))
			require.NoError(t, firstError(s.WatchCandles(ctx, q)))
			require.NoError(t, firstError(s.WatchBook(ctx, symbol, 1)))
			require.NoError(t, firstError(s.WatchTicker(ctx, symbol)))
			s.requireNothingSigned()
		})
	})
}

func firstError[T any](values iter.Seq2[T, error]) error {
	for _, err := range values {
		return err
	}
	return nil
}
