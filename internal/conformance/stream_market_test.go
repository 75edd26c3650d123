package conformance

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestABookComesThroughEachFaultOfAFrame(t *testing.T) {
	for _, fault := range []sandbox.Fault{
		{Kind: sandbox.DropFrame}, {Kind: sandbox.ReorderFrames}, {Kind: sandbox.RepeatFrame, Delay: 450 * time.Millisecond},
	} {
		t.Run(string(fault.Kind), func(t *testing.T) {
			wherever(t, exchange.FeatureStreamBook, func(t *testing.T, s *stage) {
				requireTrue := s.recordBooks(t, symbol)
				books := listen(t, s.bookStream)
				fault := fault
				fault.On = sandbox.Books
				s.inject(t, fault)
				// Each change leaves a level that no later one touches, so a book that lacked one would stay wrong.
				for i := range 5 {
					s.place(t, limit(exchange.Buy, "0.001", fmt.Sprintf("59999.9%d", i)))
					pass(300 * time.Millisecond)
				}
				pass(2 * time.Second)
				requireTrue(books)
				books.requireOutages(t, 0)
			})
		})
	}
}

func TestQuietChannelsAreHeldAgainstREST(t *testing.T) {
	wherever(t, exchange.FeatureStreamBook, func(t *testing.T, s *stage) {
		o := s.place(t, limit(exchange.Buy, "1", "59999.99"))
		requireTrue := s.recordBooks(t, symbol)
		books, trades, tickers := listen(t, s.bookStream), listen(t, s.tradeStream), listen(t, s.tickerStream)
		s.inject(t, sandbox.Fault{Kind: sandbox.EndSubscription})
		s.nibble(t, o, 3, 0)
		pass(time.Minute)
		requireTrue(books)
		s.requireAllTrades(t, trades)
		equal(t, "59999.99", tickers.last(t).Last.Decimal)

		// Only new subscriptions can bring these so soon.
		s.place(t, filling())
		pass(2 * time.Second)
		requireTrue(books)
		s.requireAllTrades(t, trades)
		assert.True(t, tickers.last(t).Last.Decimal.GreaterThan(dec("60000")))
	})
}

func TestThePriceWalksPastTheEdgeOfTheSnapshot(t *testing.T) {
	wherever(t, exchange.FeatureStreamBook, func(t *testing.T, s *stage) {
		bids, asks := levelsFrom(59_999, -1, 20, "1"), levelsFrom(60_001, 1, 600, "0.001")
		require.NoError(t, s.behind.SetBook(symbol, bids, asks))
		requireTrue := s.recordBooks(t, symbol)
		books := listen(t, s.bookStream)
		for range 19 {
			s.place(t, limit(exchange.Buy, "0.031", "61000"))
			pass(6 * time.Second)
			require.Len(t, books.last(t).Asks, bookDepth)
		}
		requireTrue(books)
		books.requireOutages(t, 0)
	})
}

func TestTwoHundredBooksLoseSyncTogetherWithinTheLimits(t *testing.T) {
	const many = 200
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inBubble(t, name, sandbox.Options{RateLimits: true}, func(t *testing.T, s *stage) {
				if !s.Supports(exchange.FeatureStreamBook) {
					return
				}
				var snapshots atomic.Int64
				s.reopen(t, func(cfg *exchange.Config) {
					cfg.Limiter = nil
					cfg.Observe = func(_ context.Context, e exchange.Event) {
						if e.Op == "order book" {
							snapshots.Add(1)
						}
					}
				})
				symbols := make([]string, many)
				setBooks := func(amount string) {
					for _, symbol := range symbols {
						require.NoError(t, s.behind.SetBook(symbol, levelsFrom(99, -1, 3, "1"), levelsFrom(101, 1, 3, amount)))
					}
				}
				for i := range symbols {
					symbols[i] = fmt.Sprintf("C%03d/USDT", i)
					require.NoError(t, s.behind.AddMarket(exchange.Market{Symbol: symbols[i], PriceStep: dec("0.01"), AmountStep: dec("0.01")}))
				}
				setBooks("1")
				taps := make([]*tap[exchange.OrderBook], many)
				for i, symbol := range symbols {
					taps[i] = startTap(t, func(ctx context.Context) iter.Seq2[exchange.OrderBook, error] {
						return s.WatchBook(ctx, symbol, bookDepth)
					})
				}
				pass(9 * time.Second)

				// The change that is lost is to a level that the next leaves alone.
				s.inject(t, sandbox.Fault{Kind: sandbox.DropFrame, On: sandbox.Books, Times: many})
				setBooks("2")
				pass(time.Second)
				for _, symbol := range symbols {
					require.NoError(t, s.behind.SetBook(symbol, levelsFrom(99, -1, 3, "3"), levelsFrom(101, 1, 3, "2")))
				}
				pass(9 * time.Second)

				for _, books := range taps {
					for _, b := range books.got(t) {
						require.Contains(t, []string{"1 1", "1 2", "3 2"}, fmt.Sprint(b.Bids[0].Amount, b.Asks[0].Amount))
					}
					equal(t, "3", books.last(t).Bids[0].Amount)
					equal(t, "2", books.last(t).Asks[0].Amount)
					books.requireOutages(t, 0)
				}
				assert.Zero(t, s.behind.Requests().Limited)
				assert.Contains(t, []int64{0, 2 * many}, snapshots.Load(), "one at first and one resync each, or none from REST")
				assert.LessOrEqual(t, s.behind.Sockets().Opened, 10)
			})
		})
	}
}

func TestASlowReaderOfBooksSkipsToTheLatest(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		requireTrue := s.recordBooks(t, symbol)
		quick, slow := listen(t, s.bookStream), listen(t, s.bookStream)
		slow.stall(time.Minute)
		s.nibble(t, o, 6, 2*time.Second)
		assert.Len(t, quick.got(t), 7)
		pass(time.Minute)
		assert.Len(t, slow.got(t), 3)
		requireTrue(quick)
		requireTrue(slow)
	})
}

func TestCandlesRunFromThePastThroughAnOutageWithNoSeam(t *testing.T) {
	wherever(t, exchange.FeatureCandles, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		s.nibble(t, o, 3, time.Minute)
		now := s.box.Now().Truncate(time.Minute)
		q := exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: now.Add(-3 * time.Minute), Until: now.Add(5 * time.Minute)}
		candles := listen(t, func(ctx context.Context) iter.Seq2[exchange.Candle, error] { return s.WatchCandles(ctx, q) })
		s.nibble(t, o, 6, 15*time.Second)
		_ = s.behind.Inject(sandbox.Fault{Kind: sandbox.DeadLink}) // some have no socket
		s.inject(t, sandbox.Fault{Kind: sandbox.Down, Times: -1})
		s.nibble(t, o, 8, 15*time.Second)
		s.behind.Heal()
		s.nibble(t, o, 12, 15*time.Second)
		synced := candles.got(t)

		var want, got []string
		for k, err := range s.Candles(t.Context(), q) {
			require.NoError(t, err)
			want = append(want, fmt.Sprint(k.Time.Unix(), k.Volume, k.Close))
		}
		for _, k := range synced {
			if k.Closed {
				got = append(got, fmt.Sprint(k.Time.Unix(), k.Volume, k.Close))
			}
		}
		require.Len(t, want, 8)
		assert.Equal(t, want, got)
		assert.Greater(t, len(synced), len(got), "open candles come too")
		assert.True(t, slices.IsSortedFunc(synced, func(a, b exchange.Candle) int { return a.Time.Compare(b.Time) }))
		assert.Zero(t, s.behind.Sockets().Open, "the loop ends at Until")
	})
}

func TestLoopsShareConnectionsAndTheLastOneOutClosesThem(t *testing.T) {
	wherever(t, exchange.FeatureStreamBook, func(t *testing.T, s *stage) {
		first := listen(t, s.tickerStream)
		one := s.behind.Sockets()
		second := listen(t, s.tickerStream)
		assert.NotEmpty(t, second.got(t), "a loop that joins gets a ticker at once")
		assert.Equal(t, one.Subscriptions, s.behind.Sockets().Subscriptions)
		other := listen(t, func(ctx context.Context) iter.Seq2[exchange.Ticker, error] { return s.WatchTicker(ctx, "ETH/USDT") })
		assert.Equal(t, one.Opened, s.behind.Sockets().Opened)

		other.stop()
		first.stop()
		pass(2 * time.Second)
		assert.Equal(t, one.Subscriptions, s.behind.Sockets().Subscriptions)
		second.stop()
		pass(0)
		assert.Zero(t, s.behind.Sockets().Open)
		assert.ErrorIs(t, second.ended(), context.Canceled)
	})
}

func firstOf[T any](rows iter.Seq2[T, error]) error {
	for _, err := range rows {
		return err
	}
	return errors.New("the stream ended with nothing")
}

// TestLeavingALoopEarlyLeavesNothingBehind uses a context that never ends. Its bubble cannot end while a goroutine of the
// client's is left.
func TestLeavingALoopEarlyLeavesNothingBehind(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := context.Background()
		since := s.box.Now()
		o := s.bigBid(t)
		s.nibble(t, o, 2, time.Second)
		require.NoError(t, firstOf(s.bookStream(ctx)))
		require.NoError(t, firstOf(s.tickerStream(ctx)))
		require.NoError(t, firstOf(s.candleStream(ctx)))
		require.NoError(t, firstOf(s.orderStream(ctx)))
		require.NoError(t, firstOf(s.WatchBalances(ctx)))
		time.AfterFunc(3*time.Second, func() { s.nibble(t, o, 1, 0) })
		require.NoError(t, firstOf(s.tradeStream(ctx)))
		if s.offers(t, exchange.FeatureFills, func() error { return firstOf(s.fillStream(ctx)) }) {
			require.NoError(t, firstOf(s.WatchFills(ctx, since)))
		}
		pass(time.Second)
		requests := s.behind.Requests().Total
		pass(time.Hour)
		assert.Equal(t, requests, s.behind.Requests().Total)
		assert.Zero(t, s.behind.Sockets().Open)
	})
}

func TestAStreamRefusesBadArgumentsAtOnce(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx, now := t.Context(), s.box.Now()
		for name, err := range map[string]error{
			"no such market":  firstOf(s.WatchTicker(ctx, "NOPE/USDT")),
			"no symbol":       firstOf(s.WatchTrades(ctx, "")),
			"one bad of two":  firstOf(s.WatchOrders(ctx, symbol, "NOPE/USDT")),
			"negative depth":  firstOf(s.WatchBook(ctx, symbol, -1)),
			"no interval":     firstOf(s.WatchCandles(ctx, exchange.CandleQuery{Symbol: symbol})),
			"backwards range": firstOf(s.WatchCandles(ctx, exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: now, Until: now.Add(-1)})),
		} {
			assert.ErrorIs(t, err, exchange.ErrInvalid, name)
			assert.NotErrorIs(t, err, exchange.ErrInterrupted, name)
		}
		assert.ErrorIs(t, firstOf(s.WatchBook(ctx, symbol, 1<<30)), errors.ErrUnsupported)
		assert.Zero(t, s.behind.Sockets().Opened)
	})
}

func TestAnObserversPanicReachesTheReader(t *testing.T) {
	for _, op := range []string{"connect", "disconnect"} {
		t.Run(op, func(t *testing.T) {
			wherever(t, exchange.FeatureStreamBook, func(t *testing.T, s *stage) {
				s.reopen(t, func(cfg *exchange.Config) {
					cfg.Observe = func(_ context.Context, e exchange.Event) {
						if e.Op == op {
							panic("the observer's own")
						}
					}
				})
				assert.PanicsWithValue(t, "the observer's own", func() {
					for _, err := range s.bookStream(t.Context()) {
						require.NoError(t, err)
						s.inject(t, sandbox.Fault{Kind: sandbox.CutLink})
					}
				})
			})
		})
	}
}
