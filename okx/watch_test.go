package okx_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

// loop keeps what a stream yields.
type loop[T any] struct {
	mu     sync.Mutex
	values []T
	errs   []error
}

func watch[T any](s *stage, stream iter.Seq2[T, error]) *loop[T] {
	l := new(loop[T])
	s.loops.Go(func() {
		for value, err := range stream {
			l.mu.Lock()
			if err != nil {
				l.errs = append(l.errs, err)
			} else {
				l.values = append(l.values, value)
			}
			l.mu.Unlock()
		}
	})
	return l
}

func (l *loop[T]) all() ([]T, []error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.values), slices.Clone(l.errs)
}

// got gives the values so far, of which there must be some. Only an outage may have brought an error.
func (l *loop[T]) got(t *testing.T, outage bool) []T {
	t.Helper()
	values, errs := l.all()
	for _, err := range errs {
		require.True(t, outage && errors.Is(err, exchange.ErrInterrupted), "%v", err)
	}
	require.NotEmpty(t, values)
	return values
}

func last[T any](values []T) T { return values[len(values)-1] }

// ledgerOf gives each order's latest state, by its id. A stop's parts are left to the stop.
func ledgerOf(orders []exchange.Order) map[string]string {
	states := make(map[string]string)
	for _, o := range orders {
		if o.Parent == "" {
			states[o.ID] = fmt.Sprintf("%s %s of %s at %s, waiting %t", o.Status, o.Filled, o.Amount, o.Price, o.Waiting)
		}
	}
	return states
}

func spellFill(f exchange.Fill) string {
	return fmt.Sprintf("%s of %s on %s: %s at %s, fee %v, maker %t", f.ID, f.OrderID, f.Symbol, f.Amount, f.Price, f.Fee, f.Maker)
}

// trade makes every kind of event: an amendment, a sweep of three prices, and stops that wait, fire and are cancelled.
func (s *stage) trade() {
	level := func(price string) exchange.Level { return exchange.Level{Price: dec(price), Amount: dec("0.01")} }
	bids, asks := []exchange.Level{level("59990"), level("59980")}, []exchange.Level{level("60010"), level("60020"), level("60030")}
	require.NoError(s.t, s.behind.SetBook(btc, bids, asks))
	moved := buy("0.02", "50001")
	moved.Replaces = s.place(buy("0.01", "50000"))
	require.NoError(s.t, s.behind.Fill(s.place(moved), dec("0.004")))
	s.place(buy("0.025", "60030"))

	s.place(stop(exchange.Sell, "0", below("40000")))
	s.place(stop(exchange.Sell, "0", below("58000")))
	s.place(stop(exchange.Sell, "0", trailing))
	_, err := s.CancelOrder(ctx, btc, s.place(stop(exchange.Sell, "0", either)))
	require.NoError(s.t, err)
	s.setPrice("57000")
}

func TestAllSevenStreams(t *testing.T) {
	for name, tc := range map[string]struct {
		faults []sandbox.Fault
		outage bool
		// within is how soon the streams must have caught up.
		within time.Duration
	}{
		"pushed":          {within: 2 * time.Second},
		"a shutdown":      {faults: []sandbox.Fault{{Kind: sandbox.Shutdown}}, within: 90 * time.Second},
		"frames are lost": {faults: []sandbox.Fault{{Kind: sandbox.DropFrame, Times: 20}}, outage: true, within: 90 * time.Second},
		"a silent end":    {faults: []sandbox.Fault{{Kind: sandbox.EndSubscription, On: sandbox.Fills}}, outage: true, within: time.Minute},
		"a dead link":     {faults: []sandbox.Fault{{Kind: sandbox.DeadLink}}, outage: true, within: time.Minute},
		"a cut, and two failed logins": {
			faults: []sandbox.Fault{{Kind: sandbox.FailLogin, Times: 2}, {Kind: sandbox.RefuseConnection, Times: 4}, {Kind: sandbox.CutLink}},
			outage: true, within: time.Minute,
		},
	} {
		t.Run(name, func(t *testing.T) {
			onSandbox(t, func(t *testing.T, s *stage) {
				had, err := s.behind.RecordBooks(btc, 5)
				require.NoError(t, err)
				books, tickers := watch(s, s.WatchBook(s.ctx, btc, 5)), watch(s, s.WatchTicker(s.ctx, btc))
				trades := watch(s, s.WatchTrades(s.ctx, btc))
				candles := watch(s, s.WatchCandles(s.ctx, exchange.CandleQuery{Symbol: btc, Interval: "1h", Since: monday}))
				orders, fills := watch(s, s.WatchOrders(s.ctx)), watch(s, s.WatchFills(s.ctx, time.Time{}))
				balances := watch(s, s.WatchBalances(s.ctx))
				time.Sleep(5 * time.Second)
				require.Equal(t, 8, s.behind.Sockets().Subscriptions)

				for _, fault := range tc.faults {
					require.NoError(t, s.behind.Inject(fault))
				}
				s.trade()
				time.Sleep(tc.within)

				assert.Equal(t, ledgerOf(s.behind.Orders()), ledgerOf(orders.got(t, tc.outage)))
				assert.ElementsMatch(t, driverkit.Map(s.behind.Fills(), spellFill), driverkit.Map(fills.got(t, tc.outage), spellFill))
				latest := make(map[string]exchange.Balance)
				for _, b := range balances.got(t, tc.outage) {
					latest[b.Asset] = b
				}
				for _, b := range s.behind.Balances() {
					assert.Equal(t, fmt.Sprint(b), fmt.Sprint(latest[b.Asset]))
				}

				// A lost frame of market data may show only with the next.
				s.behind.Heal()
				s.setPrice("57100")
				time.Sleep(5 * time.Second)
				for _, book := range books.got(t, tc.outage) {
					assert.True(t, had(book), "%v", book)
				}
				book, err := s.OrderBook(ctx, btc, 5)
				require.NoError(t, err)
				assert.Equal(t, fmt.Sprint(book.Bids), fmt.Sprint(last(books.got(t, tc.outage)).Bids))
				assert.Equal(t, "57100", last(tickers.got(t, tc.outage)).Last.Decimal.String())
				assert.Equal(t, "57100", last(candles.got(t, tc.outage)).Close.String())
				made, err := s.Trades(ctx, btc, len(s.behind.Fills())+2) // and one for each move of the price
				require.NoError(t, err)
				assert.Equal(t, fmt.Sprint(made), fmt.Sprint(trades.got(t, tc.outage)))
			})
		})
	}
}

func TestAWrongPassphraseEndsAStream(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		cfg := s.box.Config("okx")
		cfg.Credentials.Passphrase = "mistyped-phrase"
		c, err := okx.New(cfg)
		require.NoError(t, err)
		soon, cancel := context.WithTimeout(s.ctx, time.Minute)
		defer cancel()
		for _, err = range c.WatchBalances(soon) {
			require.Error(t, err)
		}
		assert.ErrorIs(t, err, exchange.ErrAuth)
		assert.NotContains(t, err.Error(), "mistyped-phrase")
	})
}

func TestTheMarketsOfASharedBookAreBothWatched(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		s.listDollarBook()
		require.NoError(t, s.behind.SetBook("BTC/USD", []exchange.Level{{Price: dec("49000"), Amount: dec("1")}}, nil))
		dollars, coins := watch(s, s.WatchBook(s.ctx, "BTC/USD", 1)), watch(s, s.WatchBook(s.ctx, "BTC/USDC", 1))
		fills := watch(s, s.WatchFills(s.ctx, time.Time{}, "BTC/USDC"))
		time.Sleep(5 * time.Second)
		assert.Equal(t, []string{"BTC/USD", "BTC/USDC"}, []string{last(dollars.got(t, false)).Symbol, last(coins.got(t, false)).Symbol})

		for _, symbol := range []string{"BTC/USD", "BTC/USDC"} {
			r := buy("0.01", "50000")
			r.Symbol = symbol
			require.NoError(t, s.behind.Fill(s.place(r), dec("0")))
		}
		time.Sleep(time.Second)
		assert.Equal(t, []string{spellFill(s.behind.Fills()[1])}, driverkit.Map(fills.got(t, false), spellFill))
	})
}

func TestTwoHundredBooksStayWithinTheLimits(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		var symbols []string
		for i := range 200 {
			symbol := fmt.Sprintf("C%d/USDT", i)
			require.NoError(t, s.behind.AddMarket(exchange.Market{Symbol: symbol, PriceStep: dec("1"), AmountStep: dec("1")}))
			symbols = append(symbols, symbol)
		}
		books := driverkit.Map(symbols, func(symbol string) *loop[exchange.OrderBook] { return watch(s, s.WatchBook(s.ctx, symbol, 1)) })
		time.Sleep(10 * time.Second)
		assert.Equal(t, 7, s.behind.Sockets().Open)

		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DropFrame, On: sandbox.Books, Times: len(symbols)}))
		for _, price := range []string{"5", "6"} {
			for _, symbol := range symbols {
				require.NoError(t, s.behind.SetBook(symbol, []exchange.Level{{Price: dec(price), Amount: dec("1")}}, nil))
			}
			time.Sleep(15 * time.Second)
		}
		for _, book := range books {
			assert.Equal(t, "[{6 1}]", fmt.Sprint(last(book.got(t, true)).Bids))
		}
	})
}
