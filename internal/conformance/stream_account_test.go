package conformance

import (
	"bytes"
	"context"
	"iter"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// auditTime is how long a lost frame may take to show.
func (s *stage) auditTime() time.Duration {
	return max(time.Minute, s.Info().AuditEvery+30*time.Second)
}

func TestFillsArriveThoughTheirSubscriptionEndedInSilence(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		fills, orders := listen(t, s.fillStream), listen(t, s.orderStream)
		pass(10 * time.Second)
		s.inject(t, sandbox.Fault{Kind: sandbox.EndSubscription, On: sandbox.Fills})
		s.nibble(t, o, 3, time.Second)
		pass(s.auditTime() - 3*time.Second)
		s.requireAllFills(t, fills)
		s.requireAllOrders(t, orders)

		pass(10 * time.Second)
		s.nibble(t, o, 1, 0)
		pass(1500 * time.Millisecond)
		s.requireAllFills(t, fills) // which only a new subscription can have brought so soon
		fills.requireOutages(t, 0)
	})
}

func TestADeadLinkIsNoticedAndReplaced(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		requireTrue := s.recordBooks(t, symbol)
		fills, books, trades := listen(t, s.fillStream), listen(t, s.bookStream), listen(t, s.tradeStream)
		before := s.behind.Sockets()
		s.inject(t, sandbox.Fault{Kind: sandbox.DeadLink})
		s.nibble(t, o, 5, time.Second)
		pass(time.Minute)

		fills.requireOutages(t, 1)
		books.requireOutages(t, 1)
		trades.requireOutages(t, 1)
		assert.Equal(t, 2*before.Opened, s.behind.Sockets().Opened)
		s.requireAllFills(t, fills)
		s.requireAllTrades(t, trades)
		requireTrue(books)
	})
}

func TestASlowOrFailingLoginLosesNothing(t *testing.T) {
	for name, fault := range map[string]sandbox.Fault{
		"slow":    {Kind: sandbox.SlowLogin, Delay: 5 * time.Second},
		"failing": {Kind: sandbox.FailLogin, Times: 2},
	} {
		t.Run(name, func(t *testing.T) {
			wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
				o := s.bigBid(t)
				fills := listen(t, s.fillStream)
				s.inject(t, fault)
				s.inject(t, sandbox.Fault{Kind: sandbox.CutLink})
				s.nibble(t, o, 20, 500*time.Millisecond)
				pass(2 * time.Second)

				s.requireAllFills(t, fills)
				fills.requireOutages(t, 1)
				sockets := s.behind.Sockets()
				assert.Equal(t, 1+max(fault.Times, 1), sockets.Spoiled)
				assert.Equal(t, 2+fault.Times, sockets.Opened)
				assert.Equal(t, 1, sockets.Open)
			})
		})
	}
}

func TestWhileTheSocketIsDownEveryStreamIsPolledAndReconnectingBacksOff(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		requireTrue := s.recordBooks(t, symbol)
		fills, orders := listen(t, s.fillStream), listen(t, s.orderStream)
		books, trades := listen(t, s.bookStream), listen(t, s.tradeStream)
		links := s.behind.Sockets().Open
		s.cutOff(t)
		s.nibble(t, o, 10, 10*time.Second)
		s.elsewhere(t).place(t, filling())
		pass(s.auditTime() / 3)

		s.requireAllFills(t, fills)
		s.requireAllOrders(t, orders)
		s.requireAllTrades(t, trades)
		requireTrue(books)
		fills.requireOutages(t, 1)
		orders.requireOutages(t, 1)
		books.requireOutages(t, 1)
		trades.requireOutages(t, 1)
		assert.Less(t, s.behind.Sockets().Refused, 22*links)
	})
}

func TestAHandoverHasNoErrorNoGapAndNoRepeat(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		requireTrue := s.recordBooks(t, symbol)
		fills, books, trades := listen(t, s.fillStream), listen(t, s.bookStream), listen(t, s.tradeStream)
		s.nibble(t, o, 20, 50*time.Millisecond)
		// Kraken's only notice is of maintenance, which a new connection would not escape.
		if s.Name() == "kraken" || s.behind.Inject(sandbox.Fault{Kind: sandbox.Shutdown, On: sandbox.Fills, Delay: 10 * time.Second}) != nil {
			t.Skip("this exchange gives no notice")
		}
		// Not every socket of an exchange gives one, so the fault is aimed at those of orders and of books.
		s.inject(t, sandbox.Fault{Kind: sandbox.Shutdown, On: sandbox.Books, Delay: 10 * time.Second})
		before := s.behind.Sockets()
		s.nibble(t, o, 240, 50*time.Millisecond)
		pass(2 * time.Second)

		s.requireAllFills(t, fills)
		s.requireAllTrades(t, trades)
		requireTrue(books)
		fills.requireOutages(t, 0)
		books.requireOutages(t, 0)
		trades.requireOutages(t, 0)
		assert.GreaterOrEqual(t, s.behind.Sockets().Opened, 4)
		assert.LessOrEqual(t, s.behind.Sockets().Open, before.Open)
	})
}

func TestBinancesCutAfterADayGoesUnnoticed(t *testing.T) {
	inBubble(t, "binance", sandbox.Options{}, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		trades := listen(t, s.tradeStream)
		// Trades come often enough for the channel not to be checked, and the faster around the handover and the cut.
		s.nibble(t, o, (24*60-11)*60/19, 19*time.Second)
		s.nibble(t, o, 13*60, time.Second)
		pass(time.Second)

		s.requireAllTrades(t, trades)
		trades.requireOutages(t, 0)
		assert.Equal(t, 2, s.behind.Sockets().Opened)
	})
}

func TestASweepGivesItsFillsAtOnce(t *testing.T) {
	wherever(t, exchange.FeatureFills, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetBook(symbol, nil, levelsFrom(60_001, 1, 3, "0.001")))
		fills := listen(t, s.fillStream)
		s.elsewhere(t).place(t, limit(exchange.Buy, "0.003", "61000"))
		if s.Supports(exchange.FeatureStreamOrders) {
			pass(300 * time.Millisecond)
		} else {
			pass(3 * time.Second)
		}
		require.Len(t, fills.got(t), 3)
		s.requireAllFills(t, fills)
	})
}

func TestALostFillShowsAgainstItsOrdersFilled(t *testing.T) {
	wherever(t, exchange.FeatureStreamFills, func(t *testing.T, s *stage) {
		fills := listen(t, s.fillStream)
		o := s.bigBid(t)
		pass(10 * time.Second)
		s.inject(t, sandbox.Fault{Kind: sandbox.DropFrame, On: sandbox.Fills})
		s.nibble(t, o, 2, 100*time.Millisecond)
		pass(1500 * time.Millisecond) // long before an audit is due
		s.requireAllFills(t, fills)
	})
}

func TestAnEventThatBeatsTheReplyIsOneOrderInItsLaterState(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		s.through(t, func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
			reply, err := next.RoundTrip(r)
			if len(s.live()) == 1 {
				assert.NoError(t, s.behind.Fill(s.live()[0], dec("0")))
				time.Sleep(time.Second)
			}
			return reply, err
		})
		orders := listen(t, s.orderStream)
		pass(10 * time.Second)
		placed, err := s.PlaceOrder(t.Context(), limit(exchange.Buy, "0.001", "60000"))
		require.NoError(t, err)
		assert.Equal(t, exchange.Filled, orders.last(t).Status)
		assert.Equal(t, placed.ID, orders.last(t).ID)
		pass(2 * time.Minute)
		s.requireAllOrders(t, orders)
	})
}

func TestOrdersThatBeginAndEndInAnOutageArrive(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		other := s.elsewhere(t)
		open := other.place(t, resting())

		// Only this client is cut off, from REST too.
		var down atomic.Bool
		s.through(t, func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
			if down.Load() {
				return nil, context.DeadlineExceeded
			}
			return next.RoundTrip(r)
		})
		orders := listen(t, s.orderStream)
		require.Equal(t, open.ID, orders.last(t).ID)
		down.Store(true)
		_ = s.behind.Inject(sandbox.Fault{Kind: sandbox.CutLink}) // some have no socket
		pass(time.Second)
		require.NoError(t, second(other.CancelOrder(t.Context(), symbol, open.ID)))
		other.place(t, filling())
		// No list or event has shown the client this market, so only the balances can point to it.
		require.NoError(t, second(other.PlaceOrder(t.Context(),
			exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Buy, Amount: dec("0.01"), Price: dec("3100")})))
		pass(5 * time.Minute)
		down.Store(false)
		pass(time.Minute)

		s.requireAllOrders(t, orders)
		orders.requireOutages(t, 1)
	})
}

func TestAStopIsOneOrderOfTheStream(t *testing.T) {
	for _, state := range []string{"pushed", "in an outage"} {
		t.Run(state, func(t *testing.T) {
			wherever(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
				orders := listen(t, s.orderStream)
				if state != "pushed" {
					s.cutOff(t)
				}
				other := s.elsewhere(t)
				stop := limit(exchange.Sell, "0.001", "58000")
				stop.Trigger.Below = dec("59000")
				other.place(t, stop)
				cancelled := other.place(t, stop)
				if s.Supports(exchange.FeatureOCO) {
					stop.Trigger.Above = dec("62000")
					other.place(t, stop)
				}
				require.NoError(t, second(other.CancelOrder(t.Context(), symbol, cancelled.ID)))
				require.NoError(t, s.behind.SetPrice(symbol, dec("58900")))
				if state == "pushed" {
					pass(3 * time.Second)
				} else {
					pass(s.auditTime())
				}
				require.Empty(t, s.live())
				s.requireAllOrders(t, orders)
			})
		})
	}
}

func TestFillsFromThePastJoinTheLiveOnes(t *testing.T) {
	wherever(t, exchange.FeatureFills, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		s.nibble(t, o, 2, time.Minute)
		since := s.box.Now()
		s.nibble(t, o, 5, time.Minute)
		s.reopen(t, func(*exchange.Config) {})
		fills := startTap(t, func(ctx context.Context) iter.Seq2[exchange.Fill, error] { return s.WatchFills(ctx, since) })
		s.nibble(t, o, 20, 200*time.Millisecond)
		pass(10 * time.Second)

		got := fills.got(t)
		assert.Equal(t, fillScore{Fills: 25}, scoreFills(s.behind.Fills()[2:], got))
		assert.True(t, slices.IsSortedFunc(got, func(a, b exchange.Fill) int { return a.Time.Compare(b.Time) }))
	})
}

func TestAZeroSinceIsTheMomentOfTheCallNotOfTheLoop(t *testing.T) {
	wherever(t, exchange.FeatureFills, func(t *testing.T, s *stage) {
		o := s.bigBid(t)
		s.nibble(t, o, 1, 5*time.Second)
		rows := s.WatchFills(t.Context(), time.Time{}, symbol)
		s.nibble(t, o, 1, 5*time.Second)
		for fill, err := range rows {
			require.NoError(t, err)
			assert.WithinDuration(t, s.behind.Fills()[1].Time, fill.Time, time.Second)
			break
		}
	})
}

func TestFillsThatAreNoLongerKeptEndTheStream(t *testing.T) {
	wherever(t, exchange.FeatureFills, func(t *testing.T, s *stage) {
		if s.Info().Fills.Keeps == 0 {
			return
		}
		since := s.box.Now().Add(-2 * s.Info().Fills.Keeps)
		fills := listen(t, func(ctx context.Context) iter.Seq2[exchange.Fill, error] { return s.WatchFills(ctx, since, symbol) })
		require.ErrorIs(t, fills.ended(), exchange.ErrHistoryTruncated)
		assert.ErrorContains(t, fills.ended(), "from "+since.UTC().Format(time.DateOnly))
	})
}

func TestAStalledReaderHoldsUpNoOtherAndCatchesUp(t *testing.T) {
	// More than an inbox holds. One exchange with lists by market and one with a list of the whole account will do.
	const many = 4500
	for _, name := range []string{"binance", "okx"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inBubble(t, name, sandbox.Options{}, func(t *testing.T, s *stage) {
				quick, slow := listen(t, s.fillStream), listen(t, s.fillStream)
				orders, trades := listen(t, s.orderStream), listen(t, s.tradeStream)
				for _, stall := range []func(time.Duration){slow.stall, orders.stall, trades.stall} {
					stall(time.Minute)
				}
				s.nibble(t, s.bigBid(t), many, time.Millisecond)
				s.place(t, filling())
				pass(time.Second)
				s.requireAllFills(t, quick)
				require.Len(t, slow.got(t), 1)

				pass(time.Minute)
				s.requireAllFills(t, slow)
				s.requireAllOrders(t, orders)
				s.requireAllTrades(t, trades)
				assert.Less(t, len(orders.got(t)), many, "the inbox was to overflow")
				slow.requireOutages(t, 0)
			})
		})
	}
}

func TestLoopsShareTheirAudits(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		s.bigBid(t)
		requestsOf := func(loops int) int {
			for range loops {
				listen(t, s.fillStream)
			}
			pass(time.Minute)
			before := s.behind.Requests().Total
			pass(10 * time.Minute)
			return s.behind.Requests().Total - before
		}
		one, ten := requestsOf(1), requestsOf(9)
		assert.NotZero(t, one)
		assert.LessOrEqual(t, ten, one+3)
		assert.Equal(t, 1, s.behind.Sockets().Opened)
	})
}

func TestBalancesComeWholeAndThenEachChange(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		want, err := s.Balances(t.Context())
		require.NoError(t, err)
		balances := listen(t, s.WatchBalances)
		require.Len(t, balances.got(t), len(want))
		require.Len(t, listen(t, s.WatchBalances).got(t), len(want), "a second loop gets them all too")

		require.NoError(t, s.behind.SetBalance("XRP", dec("0")))
		pass(s.auditTime())
		require.Len(t, balances.got(t), len(want)+1)
		assert.Equal(t, "XRP", balances.last(t).Asset)
		assert.True(t, balances.last(t).Available.IsZero())
	})
}

func TestARefusedKeyEndsTheStreamAndNoSecretIsLogged(t *testing.T) {
	wherever(t, exchange.FeatureStreamOrders, func(t *testing.T, s *stage) {
		var log bytes.Buffer
		var mu sync.Mutex
		var ops []string
		var key auth.Credentials
		watched := func(cfg *exchange.Config) {
			key = cfg.Credentials
			cfg.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
			cfg.Observe = func(_ context.Context, e exchange.Event) {
				mu.Lock()
				defer mu.Unlock()
				ops = append(ops, e.Op)
			}
		}
		s.reopen(t, watched)
		orders := listen(t, s.orderStream)
		s.inject(t, sandbox.Fault{Kind: sandbox.FailLogin})
		s.inject(t, sandbox.Fault{Kind: sandbox.CutLink})
		pass(10 * time.Second)
		orders.stop()
		pass(0)
		assert.Subset(t, ops, []string{"connect", "disconnect"})
		assert.Contains(t, log.String(), "a stream is down")

		s.reopen(t, func(cfg *exchange.Config) {
			watched(cfg)
			cfg.Credentials.Key = "x" + cfg.Credentials.Key[1:]
		})
		orders = listen(t, s.orderStream)
		pass(10 * time.Second)
		require.ErrorIs(t, orders.ended(), exchange.ErrAuth)
		assert.Zero(t, s.behind.Sockets().Open)
		for _, secret := range []string{key.Key[1:], key.Secret, key.Passphrase} {
			if secret != "" {
				assert.NotContains(t, log.String()+orders.ended().Error(), secret)
			}
		}
	})
}
