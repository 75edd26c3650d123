package tracker_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

// proofTime is past every exchange's deadline and margin.
const proofTime = 4 * time.Minute

func TestAKeyPlacesOnceAndGivesItsOrderAsItStands(t *testing.T) {
	on(t, having(t), func(t *testing.T, s *stage) {
		ids := make([]string, 8)
		var wg sync.WaitGroup
		for i := range ids {
			wg.Go(func() {
				o, err := s.Place(t.Context(), "k", resting())
				assert.NoError(t, err)
				ids[i] = o.ID
			})
		}
		wg.Wait()
		require.Len(t, placed(s.venue), 1)
		for _, id := range ids {
			require.Equal(t, placed(s.venue)[0].ID, id)
		}

		s.restart()
		s.fill(ids[0], "0.004")
		respelled := bid("0.0100", "5e4")
		respelled.Symbol, respelled.Type = "btc/usdt", exchange.LimitOrder
		assert.Equal(t, "0.004", s.place("k", respelled).Filled.String())
		assert.ErrorIs(t, second(s.Place(t.Context(), "k", bid("0.01", "50001"))), exchange.ErrInvalid)

		ended, err := s.Cancel(t.Context(), "k")
		require.NoError(t, err)
		assert.Equal(t, exchange.Canceled, ended.Status)
		s.restart()
		assert.Equal(t, exchange.Canceled, s.place("k", resting()).Status)
		assert.ErrorIs(t, second(s.Place(t.Context(), "k", ask("0.01", "70000"))), exchange.ErrInvalid)
		assert.Empty(t, s.Live())
		assert.Len(t, placed(s.venue), 1)
	})
}

func TestAnyTextIsAKeyOfItsOwn(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		keys := []string{"~~~", "%7E%7E%7E", " ", "+", "\x00", "a/b", "A/B", "../head", "🙂", strings.Repeat("é", 128), strings.Repeat("é", 127)}
		for n := range 300 { // more than a page of rows
			keys = append(keys, fmt.Sprint(n))
		}
		for range 2 {
			for _, key := range keys {
				s.place(key, bid("0.0002", "50000"))
			}
			s.restart()
		}
		assert.Len(t, placed(s.venue), len(keys))
		for _, row := range s.store.keys() {
			require.Regexp(t, "^[!-~]{1,255}$", row)
		}
	})
}

func TestAKeyThatWasRefusedPlacesAgain(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		require.NoError(t, s.venue.SetBalance("USDT", dec("1")))
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrInsufficientFunds)
		s.restart()
		assert.False(t, s.entry("k").InDoubt)
		assert.ErrorIs(t, second(s.Cancel(t.Context(), "k")), exchange.ErrNotPlaced)
		require.NoError(t, s.venue.SetBalance("USDT", dec("1000")))
		s.place("k", resting())
		assert.Equal(t, []string{"buy 0.01@50000"}, s.showing())
	})
}

func TestALostRequestIsPlacedAgainOnlyAfterTheProof(t *testing.T) {
	on(t, having(t, exchange.FeatureNotPlaced), func(t *testing.T, s *stage) {
		s.inject(sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Placements})
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrOutcomeUnknown)
		s.restart()
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrOutcomeUnknown)
		require.Len(t, s.Live(), 1)
		assert.True(t, s.Live()[0].InDoubt)

		time.Sleep(proofTime)
		assert.Empty(t, s.Live(), "the background has the proof")
		assert.Empty(t, placed(s.venue))
		s.place("k", resting())
		assert.Len(t, placed(s.venue), 1)
	})
}

func TestTheCancelOfAnOrderInDoubtStandsAcrossARestart(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.hideNextOrder()
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrOutcomeUnknown)
		s.store.change(func() { s.store.delay = time.Second })
		require.ErrorIs(t, second(s.Cancel(t.Context(), "k")), exchange.ErrOutcomeUnknown)
		s.restart()
		time.Sleep(20 * time.Second)
		require.Len(t, placed(s.venue), 1)
		assert.Empty(t, s.showing())
		assert.Equal(t, exchange.Canceled, s.entry("k").Order.Status)
	})
}

func TestACancelThatFailsIsTriedAgain(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.place("k", resting())
		s.inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Cancels, Times: -1})
		require.Error(t, second(s.Cancel(t.Context(), "k")))
		time.Sleep(time.Minute)
		require.Len(t, s.showing(), 1)
		s.venue.Heal()
		time.Sleep(20 * time.Second)
		assert.Empty(t, s.showing())
		assert.Empty(t, s.Live())
	})
}

func TestADoubtNeverExpiresAndEndsOnTheUsersWord(t *testing.T) {
	on(t, []string{"coinex", "bw"}, func(t *testing.T, s *stage) {
		s.place("live", ask("0.01", "70000"))
		s.inject(sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Placements})
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrOutcomeUnknown)
		s.stop()
		time.Sleep(40 * 24 * time.Hour)
		s.start()
		require.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), exchange.ErrOutcomeUnknown)
		assert.Len(t, s.Live(), 2)

		assert.ErrorIs(t, s.Abandon(t.Context(), "live"), exchange.ErrInvalid)
		assert.ErrorIs(t, s.Abandon(t.Context(), "never used"), exchange.ErrNotFound)
		require.NoError(t, s.Abandon(t.Context(), "k"))
		s.restart()
		assert.Len(t, s.Live(), 1)
		s.place("k", resting())
		assert.Len(t, placed(s.venue), 2)
	})
}

func TestAnEndedKeyExpiresAndLeavesNoRow(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		for _, key := range []string{"asked for", "swept", strings.Repeat("é", 128)} {
			s.place(key, resting())
			require.NoError(t, second(s.Cancel(t.Context(), key)))
		}
		require.NoError(t, s.Close())
		time.Sleep(29 * 24 * time.Hour)
		s.restart()
		assert.Equal(t, exchange.Canceled, s.entry("asked for").Order.Status)
		s.stop()
		time.Sleep(2 * 24 * time.Hour)
		s.start()
		assert.ErrorIs(t, second(s.Entry(t.Context(), "asked for")), exchange.ErrNotFound)
		time.Sleep(time.Second)
		assert.Equal(t, []string{"head"}, s.store.keys())
	})
}

func TestAnOrderThatTheExchangeForgotEnds(t *testing.T) {
	on(t, []string{"coinex", "okx"}, func(t *testing.T, s *stage) {
		o := s.place("k", resting())
		time.Sleep(10 * time.Second)
		s.stop()
		require.NoError(t, second(s.client.CancelOrder(t.Context(), symbol, o.ID)))
		time.Sleep(3 * time.Hour)
		s.start()
		time.Sleep(30 * time.Second)
		assert.Empty(t, s.Live())
		assert.Equal(t, exchange.Canceled, s.place("k", resting()).Status)
	})
}

// The fill's frame comes before the reply: one order, in its later state, and the fill has its key.
func TestAnEventCanComeBeforeTheReply(t *testing.T) {
	for name, label := range map[string]string{"a random id": "", "a label": "label1"} {
		t.Run(name, func(t *testing.T) {
			on(t, live(t), func(t *testing.T, s *stage) {
				var armed atomic.Bool
				s.around = func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
					resp, err := next.RoundTrip(r)
					if len(placed(s.venue)) == 1 && armed.CompareAndSwap(true, false) {
						assert.NoError(t, s.venue.Fill(placed(s.venue)[0].ID, decimal.Zero))
						time.Sleep(2 * time.Second)
					}
					return resp, err
				}
				s.restart()
				time.Sleep(10 * time.Second)
				armed.Store(true)
				r := resting()
				r.ClientID = label
				if s.client.CheckOrder(t.Context(), r) != nil {
					r.ClientID = "00000000-0000-4000-8000-000000000001"
				}
				assert.Equal(t, exchange.Filled, s.place("k", r).Status)
				assert.Empty(t, s.Live())
				assert.Equal(t, "k", s.fills(0, 1)[0].Key)
				assert.Len(t, placed(s.venue), 1)
			})
		})
	}
}

func TestAKeyCanReplaceTheOrderOfAnother(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		first := s.place("first", resting())
		s.fill(first.ID, "0.004")
		s.fills(0, 1)
		r := bid("0.01", "50100")
		r.Replaces = first.ID
		next := s.place("next", r)
		s.restart()
		assert.Equal(t, next.ID, s.place("next", r).ID)
		assert.Equal(t, first.ID, s.place("first", resting()).ID)
		assert.Equal(t, []string{"buy 0.006@50100"}, s.showing())
		require.Len(t, s.Live(), 1)
		assert.Equal(t, "next", s.Live()[0].Key)
		s.fill(next.ID, "0")
		assert.Equal(t, "next", s.fills(1, 1)[0].Key)
	})
}

func TestNoOrderLeavesWithoutItsRecord(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		open := s.place("open", ask("0.01", "70000"))
		s.store.failWith(errDiskFull)
		err := second(s.Place(t.Context(), "k", resting()))
		assert.ErrorIs(t, err, errDiskFull)
		assert.NotErrorIs(t, err, exchange.ErrOutcomeUnknown)
		assert.ErrorIs(t, s.quote(0, quotes{"bid": resting()}), errDiskFull)
		assert.Len(t, placed(s.venue), 1)

		s.fill(open.ID, "0.004")
		time.Sleep(time.Minute)
		_, seq := s.Net()
		assert.Zero(t, seq, "a fill is not handed out before it is stored")
		require.NoError(t, second(s.Cancel(t.Context(), "open")), "a cancel goes out")

		s.store.failWith(nil)
		assert.Equal(t, "open", s.fills(0, 1)[0].Key)
		s.place("k", resting())
		assert.Equal(t, []string{"buy 0.01@50000"}, s.showing())
	})
}

func TestConcurrentCallsShareAWrite(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.store.change(func() { s.store.delay, s.store.writes = 10*time.Millisecond, 0 })
		var wg sync.WaitGroup
		for i := range 64 {
			wg.Go(func() { assert.NoError(t, second(s.Place(t.Context(), fmt.Sprint(i), bid("0.001", "50000")))) })
		}
		wg.Wait()
		assert.Len(t, s.Live(), 64)
		s.store.change(func() { assert.LessOrEqual(t, s.store.writes, 6) })
	})
}

func TestAContextThatEndsBeforeTheWriteLeavesNoDoubt(t *testing.T) {
	on(t, []string{"coinex"}, func(t *testing.T, s *stage) {
		s.store.change(func() { s.store.delay = time.Second })
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		require.ErrorIs(t, second(s.Place(ctx, "k", resting())), context.DeadlineExceeded)
		assert.Empty(t, s.Live())
		s.place("k", resting())
		assert.Len(t, placed(s.venue), 1)
	})
}

// The process dies at each of its writes in turn, just before it takes effect or just after.
func TestACrashAtAnyWriteDoublesNothing(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		before := holdings(s.venue)
		const writes = 8
		for point := range 2 * writes {
			s.store.change(func() {
				fatal := s.store.writes + 1 + point/2
				s.store.fail = func(write int) (bool, error) {
					if write < fatal {
						return true, nil
					}
					return write == fatal && point%2 == 1, errors.New("the process is dead")
				}
			})
			script := func() error {
				_, seen := s.Net()
				return errors.Join(
					second(s.Place(t.Context(), fmt.Sprint("key ", point), filling())),
					s.quote(seen, quotes{"ask": ask("0.01", fmt.Sprint(70000+point))}),
					s.quote(seen, quotes{"ask": ask("0.02", fmt.Sprint(71000+point))}))
			}
			_ = script()
			s.restart()
			_ = script()
			require.LessOrEqual(t, len(s.showing()), 1)

			s.stop()
			time.Sleep(proofTime)
			s.start()
			for _, e := range s.Live() {
				if e.InDoubt && !s.client.Supports(exchange.FeatureNotPlaced) {
					require.NoError(t, s.Abandon(t.Context(), e.Key))
				}
			}
			require.NoError(t, script(), "crash point %d", point)
			require.Equal(t, []string{fmt.Sprint("sell 0.02@", 71000+point)}, s.showing())
			require.Len(t, s.venue.Fills(), point+1)
			require.Equal(t, fmt.Sprint("key ", point), s.fills(uint64(point), 1)[0].Key)
		}
		requireNet(t, s.Tracker, s.venue, before)
	})
}

func TestATrackerThatLosesItsLeaseStops(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.place("open", resting())
		time.Sleep(time.Minute)
		s.store.change(func() {
			s.store.fail = func(int) (bool, error) {
				close(s.store.lost)
				return false, errors.New("fenced")
			}
		})
		assert.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), tracker.ErrLeaseLost)
		assert.ErrorIs(t, second(s.Cancel(t.Context(), "open")), tracker.ErrLeaseLost)
		for _, err := range s.Fills(t.Context(), 0) {
			assert.ErrorIs(t, err, tracker.ErrLeaseLost)
		}
		assert.NoError(t, s.Close())
		assert.Len(t, placed(s.venue), 1)
		assert.Len(t, s.showing(), 1)
	})
}

func TestBadOrdersAreRefusedAndUseNoKey(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		absurd, elsewhere := resting(), resting()
		absurd.Amount = decimal.New(1, 2_000_000_000)
		elsewhere.Symbol = "ETH/USDT"
		for message, call := range map[string]struct {
			key string
			r   exchange.OrderRequest
		}{
			"key is empty":    {"", resting()},
			"over 256 bytes":  {strings.Repeat("k", 257), resting()},
			"not UTF-8":       {"\xff", resting()},
			"those of quotes": {"quote:BTC/USDT:bid", resting()},
			"absurd":          {"k", absurd},
			"not tracked":     {"k", elsewhere},
			"step":            {"k", bid("0.01", "50000.001")},
		} {
			err := second(s.Place(t.Context(), call.key, call.r))
			assert.ErrorIs(t, err, exchange.ErrInvalid, message)
			assert.ErrorContains(t, err, message)
		}
		assert.ErrorIs(t, second(s.Cancel(t.Context(), "k")), exchange.ErrNotFound)
		assert.Equal(t, []string{"head"}, s.store.keys())

		s.place("k", resting())
		require.NoError(t, s.Close())
		assert.ErrorIs(t, second(s.Place(t.Context(), "k", resting())), tracker.ErrClosed)
		assert.Len(t, s.showing(), 1, "Close cancels nothing")
	})
}

func TestKeysThatAFailingStoreTurnsAwayDoNotPileUp(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.store.failWith(errDiskFull)
		for i := range 100 {
			assert.ErrorIs(t, second(s.Place(t.Context(), fmt.Sprint("key-", i), resting())), errDiskFull)
		}
		s.store.failWith(nil)
		s.place("key-99", resting())
		assert.Less(t, len(s.store.keys()), 10)
		assert.Len(t, placed(s.venue), 1)
	})
}
