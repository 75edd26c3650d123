package tracker_test

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

const bidKey = "quote:BTC/USDT:bid"

func TestQuoteMakesTheNamesEqualToWhatIsWanted(t *testing.T) {
	on(t, having(t, exchange.FeatureFills), func(t *testing.T, s *stage) {
		s.place("bid", bid("0.001", "45000"))
		require.NoError(t, second(s.client.PlaceOrder(t.Context(), bid("0.002", "45000"))))
		others := []string{"buy 0.001@45000", "buy 0.002@45000"}
		for _, step := range []struct {
			want    quotes
			showing []string
		}{
			{quotes{"bid": bid("0.01", "50000"), "ask": ask("0.01", "70000")}, []string{"buy 0.01@50000", "sell 0.01@70000"}},
			{quotes{"bid": bid("0.02", "50100"), "ask": ask("0.005", "70000")}, []string{"buy 0.02@50100", "sell 0.005@70000"}},
			{quotes{"bid": ask("0.02", "69000"), "new": bid("0.01", "51000")}, []string{"buy 0.01@51000", "sell 0.02@69000"}},
			{nil, nil},
			{quotes{"bid": bid("0.01", "50000")}, []string{"buy 0.01@50000"}},
		} {
			require.NoError(t, s.quote(0, step.want))
			require.Equal(t, append(others, step.showing...), s.showing())
			require.Len(t, s.Live(), 1+len(step.want))

			s.restart()
			ledger := placed(s.venue)
			require.NoError(t, s.quote(0, step.want))
			require.Equal(t, ledger, placed(s.venue), "the same again changes nothing")
		}
		assert.Equal(t, "bid", s.entry(bidKey).Name)
		assert.Empty(t, s.entry("bid").Name)
	})
}

// A bid is acknowledged while the lists lag.
func TestAQuoteThatNoListShowsIsNotDoubled(t *testing.T) {
	const lag = 2 * time.Second
	on(t, having(t, exchange.FeatureFills), func(t *testing.T, s *stage) {
		s.inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: lag})
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		listed, err := s.client.OpenOrders(t.Context(), symbol)
		require.NoError(t, err)
		require.Empty(t, listed)
		for range 5 {
			require.NoError(t, s.quote(0, quotes{"bid": resting()}))
			require.Len(t, s.Live(), 1)
			s.restart()
			time.Sleep(lag / 4)
		}
		assert.Len(t, placed(s.venue), 1)
	})
}

func TestAQuoteThatLookupsMissForMinutesIsNotTakenForEnded(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		time.Sleep(10 * time.Second)
		s.inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: 9 * time.Minute})
		for range 20 {
			require.NoError(t, s.quote(0, quotes{"bid": resting()}))
			time.Sleep(30 * time.Second)
		}
		assert.Len(t, placed(s.venue), 1)
	})
}

func TestMovingALadderReadsListsAndNotEachOrder(t *testing.T) {
	on(t, []string{"okx"}, func(t *testing.T, s *stage) {
		ladder := func(top int) quotes {
			want := quotes{}
			for level := range 20 {
				want[fmt.Sprint(level)] = bid("0.001", fmt.Sprint(top-10*level))
			}
			return want
		}
		require.NoError(t, s.quote(0, ladder(50_000)))
		time.Sleep(10 * time.Second)
		requests := s.venue.Requests().Total
		require.NoError(t, s.quote(0, ladder(50_005)))
		assert.LessOrEqual(t, s.venue.Requests().Total-requests, 6)
		assert.Contains(t, s.showing(), "buy 0.001@49815")
	})
}

func TestQuoteTopsUpOnlyWhatTheCallerHasCounted(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		want := quotes{"bid": resting(), "ask": ask("0.01", "70000")}
		require.NoError(t, s.quote(0, want))
		s.fill(s.entry(bidKey).Order.ID, "0.004")
		f := s.fills(0, 1)[0]
		assert.Equal(t, []string{bidKey, "bid"}, []string{f.Key, f.Name})

		want = quotes{"bid": bid("0.01", "49900"), "ask": ask("0.02", "70100")}
		require.ErrorIs(t, s.quote(0, want), tracker.ErrBehind)
		require.Equal(t, []string{"buy 0.006@49900", "sell 0.02@70100"}, s.showing(), "it moves, and the other name is served")
		require.NoError(t, s.quote(1, want))
		require.Equal(t, []string{"buy 0.01@49900", "sell 0.02@70100"}, s.showing())

		s.fill(s.entry(bidKey).Order.ID, "0")
		s.fills(1, 1)
		s.restart()
		require.ErrorIs(t, s.quote(1, want), tracker.ErrBehind)
		require.Equal(t, []string{"sell 0.02@70100"}, s.showing())
		require.NoError(t, s.quote(2, want))
		assert.Len(t, s.showing(), 2)
	})
}

func TestQuoteDoesNotRefillWhatItHasNotYetHeardOf(t *testing.T) {
	for name, story := range map[string]struct {
		fill    string
		before  []quotes
		showing []string
	}{
		"part of it":                 {fill: "0.004", showing: []string{"buy 0.006@50100"}},
		"all of it":                  {fill: "0"},
		"after it has been left out": {fill: "0.004", before: []quotes{nil}},
		"after a change of sides":    {fill: "0.004", before: []quotes{{"bid": ask("0.01", "70000")}}},
	} {
		t.Run(name, func(t *testing.T) {
			on(t, live(t), func(t *testing.T, s *stage) {
				require.NoError(t, s.quote(0, quotes{"bid": resting()}))
				s.deafen(5 * time.Second)
				s.inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Fills, Times: -1})
				s.fill(s.entry(bidKey).Order.ID, story.fill)
				for _, want := range story.before {
					_ = s.quote(0, want)
				}
				want := quotes{"bid": bid("0.01", "50100")}
				for range 2 {
					require.ErrorIs(t, s.quote(0, want), tracker.ErrBehind)
					require.Equal(t, story.showing, s.showing())
				}
				_, seq := s.Net()
				require.Zero(t, seq, "the tracker had not heard")

				s.venue.Heal()
				assert.Equal(t, "bid", s.fills(0, 1)[0].Name)
				require.ErrorIs(t, s.quote(0, want), tracker.ErrBehind)
				require.NoError(t, s.quote(1, want))
				assert.Equal(t, []string{"buy 0.01@50100"}, s.showing())
			})
		})
	}
}

func TestANameThatHasExpiredIsStillNotRefilled(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.opts.Keep = time.Second
		s.restart()
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		s.fill(s.entry(bidKey).Order.ID, "0")
		time.Sleep(time.Minute)
		require.ErrorIs(t, second(s.Entry(t.Context(), bidKey)), exchange.ErrNotFound)
		require.ErrorIs(t, s.quote(0, quotes{"bid": resting()}), tracker.ErrBehind)
		assert.Empty(t, s.showing())
		assert.NoError(t, s.quote(1, quotes{"bid": resting()}))
	})
}

func TestANameInDoubtIsLeftAloneAndReported(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.hideNextOrder()
		require.ErrorIs(t, s.quote(0, quotes{"bid": resting()}), exchange.ErrOutcomeUnknown)
		want := quotes{"bid": bid("0.01", "50100"), "ask": ask("0.01", "70000")}
		err := s.quote(0, want)
		require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		assert.ErrorContains(t, err, `quote "bid"`)
		assert.NotContains(t, err.Error(), `"ask"`)
		assert.Equal(t, []string{"buy 0.01@50000", "sell 0.01@70000"}, s.showing())

		time.Sleep(10 * time.Second)
		require.NoError(t, s.quote(0, want))
		assert.Equal(t, []string{"buy 0.01@50100", "sell 0.01@70000"}, s.showing())
	})
}

func TestANameInDoubtThatIsLeftOutIsCancelledWhenItShows(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.hideNextOrder()
		require.ErrorIs(t, s.quote(0, quotes{"bid": resting()}), exchange.ErrOutcomeUnknown)
		require.ErrorIs(t, s.quote(0, nil), exchange.ErrOutcomeUnknown)
		time.Sleep(20 * time.Second)
		assert.Len(t, placed(s.venue), 1)
		assert.Empty(t, s.showing())
	})
}

func TestCancellingEndsTheDoubtOfAnAmendment(t *testing.T) {
	on(t, having(t, exchange.FeatureAmend), func(t *testing.T, s *stage) {
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		s.inject(sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Amendments})
		want := quotes{"bid": bid("0.01", "50100")}
		require.ErrorIs(t, s.quote(0, want), exchange.ErrOutcomeUnknown)
		require.NoError(t, second(s.Cancel(t.Context(), bidKey)))
		require.NoError(t, s.quote(0, want))
		assert.Equal(t, []string{"buy 0.01@50100"}, s.showing())
	})
}

func TestAQuoteThatSomeoneElseCancelledComesBack(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		s.deafen(5 * time.Second)
		require.NoError(t, s.newClient().CancelAll(t.Context(), symbol))
		require.NoError(t, s.quote(0, quotes{"bid": bid("0.01", "50100")}))
		assert.Equal(t, []string{"buy 0.01@50100"}, s.showing())
	})
}

func TestALadderThatJumpsDoesNotMeetItself(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		require.NoError(t, s.venue.SetBook(symbol, nil, nil))
		for _, prices := range [][2]string{{"60000", "60010"}, {"60020", "60030"}, {"59980", "59990"}} {
			want := quotes{"a": bid("0.01", prices[0]), "b": ask("0.01", prices[1])}
			require.NoError(t, s.quote(0, want))
			require.Equal(t, []string{"buy 0.01@" + prices[0], "sell 0.01@" + prices[1]}, s.showing())
		}
		assert.Empty(t, s.venue.Fills())
	})
}

func TestAStopCanBeAQuoteAndItsFillHasItsName(t *testing.T) {
	on(t, having(t, exchange.FeatureStopLimit), func(t *testing.T, s *stage) {
		stop := ask("0.01", "58000")
		for _, below := range []string{"58500", "59000", "59000"} {
			stop.Trigger.Below = dec(below)
			require.NoError(t, s.quote(0, quotes{"stop": stop}))
			require.Len(t, s.showing(), 1)
			require.Equal(t, below, s.Live()[0].Order.Trigger.Below.String())
		}
		require.NoError(t, s.venue.SetPrice(symbol, dec("58900")))
		assert.Equal(t, "stop", s.fills(0, 1)[0].Name)
		time.Sleep(10 * time.Second)
		require.ErrorIs(t, s.quote(0, quotes{"stop": stop}), tracker.ErrBehind)
		assert.Empty(t, s.Live())
	})
}

func TestABadQuoteChangesNothingOfItsName(t *testing.T) {
	on(t, []string{"okx"}, func(t *testing.T, s *stage) {
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		for message, change := range map[string]func(*exchange.OrderRequest){
			"would not rest":  func(r *exchange.OrderRequest) { r.TimeInForce = exchange.IOC },
			"Replaces is set": func(r *exchange.OrderRequest) { r.Replaces = "1" },
			"size to show":    func(r *exchange.OrderRequest) { r.Amount = dec("0") },
			"on ETH/USDT":     func(r *exchange.OrderRequest) { r.Symbol = "ETH/USDT" },
			"side is":         func(r *exchange.OrderRequest) { r.Side = "" },
			"step":            func(r *exchange.OrderRequest) { r.Price = dec("50000.0001") },
		} {
			r := resting()
			change(&r)
			err := s.quote(0, quotes{"bid": r})
			assert.ErrorIs(t, err, exchange.ErrInvalid, message)
			assert.ErrorContains(t, err, message)
		}
		assert.ErrorContains(t, s.quote(0, quotes{"": resting()}), "name is empty")
		assert.ErrorContains(t, s.quote(1, quotes{"bid": resting()}), "no fill 1")
		r := resting()
		r.Replaces = s.entry(bidKey).Order.ID
		assert.ErrorContains(t, second(s.Place(t.Context(), "k", r)), "is a quote")
		assert.Equal(t, []string{"buy 0.01@50000"}, s.showing())
	})
}

func TestAPaperClientCanBeTracked(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.stop()
		client, err := paper.New(s.client, paper.Options{Balances: map[string]decimal.Decimal{"USDT": dec("1000")}})
		require.NoError(t, err)
		assert.ErrorIs(t, second(tracker.Open(t.Context(), client, s.store, s.opts)), exchange.ErrInvalid, "it is another account")
		s.Tracker, err = tracker.Open(t.Context(), client, newMemory(), s.opts)
		require.NoError(t, err)

		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		require.NoError(t, s.quote(0, quotes{"bid": bid("0.01", "50100")}))
		s.place("k", filling())
		assert.Equal(t, "k", s.fills(0, 1)[0].Key)
		require.NoError(t, s.quote(1, nil))
		time.Sleep(5 * time.Second)
		assert.Empty(t, s.Live())
		assert.Empty(t, placed(s.venue))
	})
}

func TestWithoutFillsThereAreKeysButNoQuotes(t *testing.T) {
	on(t, []string{"bw"}, func(t *testing.T, s *stage) {
		assert.ErrorIs(t, s.quote(0, quotes{"bid": resting()}), errors.ErrUnsupported)
		for _, err := range s.Fills(t.Context(), 0) {
			assert.ErrorIs(t, err, errors.ErrUnsupported)
		}
	})
}

// The successor's fill comes while its order shows by its id, and the search for it by its client id fails.
func TestAFillOfAReplacementInDoubtKeepsItsName(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		var failing atomic.Bool
		s.around = func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
			if failing.Load() && r.Method == http.MethodGet && !r.URL.Query().Has("orderId") {
				return nil, errors.New("connection reset")
			}
			return next.RoundTrip(r)
		}
		s.restart()
		require.NoError(t, s.quote(0, quotes{"bid": resting()}))
		time.Sleep(10 * time.Second)
		failing.Store(true)
		s.inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements})
		want := quotes{"bid": bid("0.01", "50100")}
		require.ErrorIs(t, s.quote(0, want), exchange.ErrOutcomeUnknown)
		s.fill(placed(s.venue)[1].ID, "0.004")
		time.Sleep(15 * time.Second)
		failing.Store(false)

		assert.Equal(t, "bid", s.fills(0, 1)[0].Name)
		time.Sleep(time.Minute)
		assert.NoError(t, s.quote(1, want))
	})
}
