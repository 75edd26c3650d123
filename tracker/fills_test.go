package tracker_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

func (s *stage) trade(r exchange.OrderRequest) {
	s.t.Helper()
	require.NoError(s.t, second(s.newClient().PlaceOrder(s.t.Context(), r)))
	time.Sleep(2 * time.Second)
}

func (s *stage) seq() uint64 {
	_, seq := s.Net()
	return seq
}

func TestFillsAreNumberedOnceAcrossRestarts(t *testing.T) {
	for name, symbols := range map[string][]string{"one market": {symbol}, "the whole account": nil} {
		t.Run(name, func(t *testing.T) {
			on(t, append(live(t), "coinex"), func(t *testing.T, s *stage) {
				s.stop()
				s.store, s.opts.Symbols = newMemory(), symbols
				s.trade(filling()) // before the store begins
				s.start()
				before := holdings(s.venue)

				o := s.place("k", ask("0.01", "70000"))
				s.fill(o.ID, "0.001")
				first := s.fills(0, 1)
				s.stop()
				time.Sleep(time.Hour)
				s.fill(o.ID, "0.002")
				time.Sleep(2 * time.Second)
				s.trade(filling())
				s.start()
				require.EqualValues(t, 3, s.seq(), "Open has caught up")
				s.restart()
				s.fill(o.ID, "0")

				all := slices.Concat(first, s.fills(1, 3))
				ledger := s.venue.Fills()[1:]
				for i, key := range []string{"k", "k", "", "k"} {
					assert.EqualValues(t, i+1, all[i].Seq)
					assert.Equal(t, key, all[i].Key)
					assert.Equal(t, ledger[i].Amount.String(), all[i].Amount.String())
				}
				time.Sleep(6 * time.Minute)
				assert.EqualValues(t, 4, s.seq(), "the audit adds nothing")
				assert.Equal(t, all, s.fills(0, 4))
				requireNet(t, s.Tracker, s.venue, before)
			})
		})
	}
}

func TestAFillThatShowsAfterALaterOneSurvivesACrash(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		before := holdings(s.venue)
		s.stop()
		time.Sleep(time.Hour)
		s.inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: time.Minute})
		s.trade(filling())
		time.Sleep(30 * time.Second)
		s.trade(filling())
		s.start()
		require.EqualValues(t, 1, s.seq())
		s.stop()
		time.Sleep(time.Hour)
		s.start()
		requireNet(t, s.Tracker, s.venue, before)
	})
}

func TestTheFillOfAnOrderInDoubtHasItsKey(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.hideNextOrder()
		require.ErrorIs(t, second(s.Place(t.Context(), "k", filling())), exchange.ErrOutcomeUnknown)
		s.trade(bid("0.002", "60500"))
		for _, f := range s.fills(0, 2) {
			assert.Equal(t, f.Amount.Equal(filling().Amount), f.Key == "k", "%+v", f)
		}
	})
}

func TestSinceAndSymbolsSayWhichFillsCount(t *testing.T) {
	on(t, []string{"binance", "okx"}, func(t *testing.T, s *stage) {
		ether := exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Sell, Type: exchange.MarketOrder, Amount: dec("0.1")}
		s.stop()
		s.trade(filling())
		s.store, s.opts.Since = newMemory(), time.Now()
		s.trade(filling())
		s.trade(ether)
		s.start()
		require.EqualValues(t, 1, s.seq())

		s.stop()
		s.trade(filling())
		s.opts.Since, s.opts.Symbols = time.Time{}, []string{symbol, "eth/usdt"}
		s.start()
		time.Sleep(time.Minute)
		require.EqualValues(t, 2, s.seq(), "a new market begins now")

		s.stop()
		s.trade(ether)
		s.opts.Since, s.opts.Symbols = time.Now(), nil
		s.start()
		change, _ := s.Net()
		assert.Contains(t, change, "ETH", "Since does not make a gap in a store that has begun")
	})
}

func TestAReaderHearsWhyNoMoreFillsWillCome(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		last := func(ctx context.Context, after uint64) (err error) {
			for _, err = range s.Fills(ctx, after) {
			}
			return err
		}
		assert.ErrorContains(t, last(t.Context(), 7), "no fill 7")

		s.inject(sandbox.Fault{Kind: sandbox.Down, Times: -1})
		s.inject(sandbox.Fault{Kind: sandbox.CutLink})
		ctx, cancel := context.WithTimeout(t.Context(), 7*time.Minute)
		defer cancel()
		assert.ErrorIs(t, last(ctx, 0), context.DeadlineExceeded, "an outage is waited out")
		s.venue.Heal()

		require.NoError(t, s.venue.SetPermissions(exchange.Permissions{}))
		ctx, cancel = context.WithTimeout(t.Context(), 7*time.Minute)
		defer cancel()
		var refusal *exchange.Error
		require.ErrorAs(t, last(ctx, 0), &refusal)
		assert.NotEmpty(t, refusal.Code)

		require.NoError(t, s.venue.SetPermissions(exchange.Permissions{Read: true, Trade: true}))
		time.Sleep(time.Minute)
		time.AfterFunc(time.Second, func() { _ = s.Close() })
		assert.ErrorIs(t, last(t.Context(), 0), tracker.ErrClosed)
	})
}

// Both exchanges end up blaming the key for a time that they keep refusing.
func TestAReaderOutlastsARunOfRefusedTimes(t *testing.T) {
	on(t, []string{"kraken", "coinbase"}, func(t *testing.T, s *stage) {
		time.Sleep(5*time.Minute - time.Second) // until just before the history is checked
		s.inject(sandbox.Fault{Kind: sandbox.ClockSkew, On: sandbox.Fills, Times: -1})
		ctx, cancel := context.WithTimeout(t.Context(), 7*time.Minute)
		defer cancel()
		var last error
		for _, last = range s.Fills(ctx, 0) {
		}
		assert.ErrorIs(t, last, context.DeadlineExceeded)
	})
}
