package conformance

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// stopLoss sells once the price has fallen from 60,000 to 55,000. Every exchange that has stops has this kind.
func stopLoss() exchange.OrderRequest {
	r := limit(exchange.Sell, "0.01", "50000")
	r.Trigger.Below = dec("55000")
	return r
}

// oco is stopLoss, or else a sale at 65,000.
func oco() exchange.OrderRequest {
	r := stopLoss()
	r.Trigger.Above = dec("65000")
	return r
}

func (s *stage) movePrice(t *testing.T, price string) {
	t.Helper()
	require.NoError(t, s.behind.SetPrice(symbol, dec(price)))
}

// withStops is wherever, with the price at 60,000.
func withStops(t *testing.T, f exchange.Feature, test func(*testing.T, *stage)) {
	wherever(t, f, func(t *testing.T, s *stage) {
		s.movePrice(t, "60000")
		test(t, s)
	})
}

func readOrder(t *testing.T, c *exchange.Client, id string) exchange.Order {
	t.Helper()
	o, err := c.Order(t.Context(), symbol, id)
	require.NoError(t, err)
	require.Equal(t, id, o.ID)
	return o
}

func listStops(t *testing.T, c *exchange.Client, symbol string) []exchange.Order {
	t.Helper()
	stops, err := c.Stops(t.Context(), symbol)
	require.NoError(t, err)
	return stops
}

func TestEachKindOfStopIsOneOrderFromWaitingToFilled(t *testing.T) {
	type kind struct {
		feature exchange.Feature
		side    exchange.Side
		limit   string // "0" for a market order
		trigger exchange.Trigger
		path    []string // of the price, which fires it at the last step
	}
	below, above := exchange.Trigger{Below: dec("55000")}, exchange.Trigger{Above: dec("65000")}
	both, trail := oco().Trigger, exchange.Trigger{Trail: dec("0.05")}
	falls, rises := []string{"55001", "55000"}, []string{"64999", "65000"}
	for name, tc := range map[string]kind{
		"stop-loss at market":      {exchange.FeatureStopMarket, exchange.Sell, "0", below, falls},
		"take-profit at market":    {exchange.FeatureStopMarket, exchange.Sell, "0", above, rises},
		"buy a breakout at market": {exchange.FeatureStopMarket, exchange.Buy, "0", above, rises},
		"stop-loss with a limit":   {exchange.FeatureStopLimit, exchange.Sell, "54000", below, falls},
		"take-profit with a limit": {exchange.FeatureStopLimit, exchange.Sell, "64000", above, rises},
		"buy a dip with a limit":   {exchange.FeatureStopLimit, exchange.Buy, "56000", below, falls},
		"oco that stops the loss":  {exchange.FeatureOCO, exchange.Sell, "54000", both, falls},
		"oco that takes profit":    {exchange.FeatureOCO, exchange.Sell, "54000", both, []string{"64999", "65100"}},
		"oco that buys":            {exchange.FeatureOCO, exchange.Buy, "66000", both, rises},
		"trailing":                 {exchange.FeatureTrailing, exchange.Sell, "0", trail, []string{"70000", "66600", "66400"}},
	} {
		t.Run(name, func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				s.movePrice(t, "60000")
				r := limit(tc.side, "0.01", tc.limit)
				r.Trigger, r.Type = tc.trigger, exchange.LimitOrder
				if r.Price.IsZero() {
					r.Type = exchange.MarketOrder
				}
				placed, err := s.PlaceOrder(t.Context(), r)
				if !s.offers(t, tc.feature, func() error { return err }) || errors.Is(err, errors.ErrUnsupported) {
					assert.ErrorIs(t, s.CheckOrder(t.Context(), r), errors.ErrUnsupported)
					assert.Empty(t, s.wholes())
					return
				}
				require.NoError(t, err)

				other := s.stranger(t)
				requireTerms := func(o exchange.Order) {
					require.Equal(t, placed.ID, o.ID)
					require.Equal(t, fmt.Sprint(r.Side, r.Type, r.Price, r.Amount, r.Trigger), fmt.Sprint(o.Side, o.Type, o.Price, o.Amount, o.Trigger))
				}
				for _, price := range tc.path {
					stops := listStops(t, other, symbol)
					require.Len(t, stops, 1)
					for _, o := range []exchange.Order{stops[0], readOrder(t, other, placed.ID)} {
						requireTerms(o)
						require.Equal(t, []any{exchange.Open, true}, []any{o.Status, o.Waiting})
					}
					s.movePrice(t, price)
				}

				o := readOrder(t, other, placed.ID)
				requireTerms(o)
				testkit.RequireJSON(t, `["filled",false,"0.01"]`, []any{o.Status, o.Waiting, o.Filled})
				assert.Empty(t, listStops(t, other, symbol))
				for _, fill := range s.behind.Fills() {
					assert.Contains(t, append(o.Parts, o.ID), fill.OrderID)
				}
			})
		})
	}
}

func TestAnotherClientCancelsAStopByItsID(t *testing.T) {
	for name, request := range map[exchange.Feature]exchange.OrderRequest{exchange.FeatureStopLimit: stopLoss(), exchange.FeatureOCO: oco()} {
		t.Run(string(name), func(t *testing.T) {
			withStops(t, name, func(t *testing.T, s *stage) {
				id := s.place(t, request).ID
				for range 2 {
					o, err := s.stranger(t).CancelOrder(t.Context(), symbol, id)
					require.NoError(t, err)
					assert.Equal(t, []any{id, exchange.Canceled, false}, []any{o.ID, o.Status, o.Waiting})
				}
				for _, o := range s.behind.Orders() {
					assert.Equal(t, exchange.Canceled, o.Status, "every part has ended")
				}
			})
		})
	}
}

func TestACancelReachesTheOrderThatAStopFired(t *testing.T) {
	for _, when := range []string{"before the cancel", "while the cancel is on its way"} {
		t.Run(when, func(t *testing.T) {
			withStops(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
				r := stopLoss()
				r.Price = dec("56000") // so that it rests
				id := s.place(t, r).ID
				fire := func() {
					assert.NoError(t, s.behind.SetPrice(symbol, dec("54000")))
					assert.NoError(t, s.behind.Fill(id, dec("0.003")))
				}
				if when == "before the cancel" {
					fire()
					o := readOrder(t, s.Client, id)
					testkit.RequireJSON(t, `["open",false,"0.003"]`, []any{o.Status, o.Waiting, o.Filled})
				} else {
					s.duringNextWrite(t, fire)
				}

				patient := s.open(t, s.Name(), func(cfg *exchange.Config) { cfg.Settle = 0 })
				o, err := patient.CancelOrder(t.Context(), symbol, id)
				require.NoError(t, err)
				testkit.RequireJSON(t, `["`+id+`","canceled","0.003"]`, []any{o.ID, o.Status, o.Filled})
				assert.Empty(t, s.live())
			})
		})
	}
}

func TestAStopThatFiresAndIsRefusedIsRejected(t *testing.T) {
	withStops(t, exchange.FeatureStopMarket, func(t *testing.T, s *stage) {
		// What the buy will cost is not known, so no exchange can hold it back.
		id := s.place(t, exchange.OrderRequest{
			Symbol: symbol, Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("0.01"),
			Trigger: exchange.Trigger{Above: dec("65000")},
		}).ID
		require.NoError(t, s.behind.SetBalance("USDT", dec("0")))
		s.movePrice(t, "200000")

		o, want := readOrder(t, s.stranger(t), id), s.wholes()[0]
		require.NotEqual(t, exchange.Filled, want.Status)
		assert.True(t, o.Status.Final())
		assert.Equal(t, want.Filled.String(), o.Filled.String())
		if want.Filled.IsZero() {
			assert.Equal(t, exchange.Rejected, o.Status)
		}
	})
}

func TestAFillOfOneSideOfAnOCODisarmsTheOther(t *testing.T) {
	withStops(t, exchange.FeatureOCO, func(t *testing.T, s *stage) {
		id := s.place(t, oco()).ID
		// Where the side that takes profit is not on the book from the start, a trade at its price puts it there.
		if s.behind.Fill(id, dec("0.003")) != nil {
			s.movePrice(t, "65000")
			require.NoError(t, s.behind.Fill(id, dec("0.003")))
		}
		s.movePrice(t, "54000")

		o := readOrder(t, s.stranger(t), id)
		testkit.RequireJSON(t, `["open",false,"0.003","195"]`, []any{o.Status, o.Waiting, o.Filled, o.Cost})
		assert.Empty(t, listStops(t, s.Client, symbol))
		o, err := s.CancelOrder(t.Context(), symbol, id)
		require.NoError(t, err)
		testkit.RequireJSON(t, `["canceled","0.003"]`, []any{o.Status, o.Filled})
		assert.Empty(t, s.live())
	})
}

func TestAStopWhoseConditionHoldsIsRefused(t *testing.T) {
	withStops(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
		for _, trigger := range []exchange.Trigger{{Below: dec("61000")}, {Above: dec("59000")}} {
			r := stopLoss()
			r.Trigger = trigger
			assert.ErrorIs(t, second(s.PlaceOrder(t.Context(), r)), exchange.ErrInvalid)
		}
		assert.Empty(t, s.wholes())

		old := s.place(t, stopLoss())
		r := stopLoss()
		r.Replaces, r.Trigger.Below = old.ID, dec("61000")
		assert.ErrorIs(t, second(s.PlaceOrder(t.Context(), r)), exchange.ErrInvalid)
		assert.Equal(t, []string{old.ID}, s.live(), "the position is not left without its stop")
	})
}

func TestALostStopIsFoundOnce(t *testing.T) {
	for name, request := range map[exchange.Feature]exchange.OrderRequest{exchange.FeatureStopLimit: stopLoss(), exchange.FeatureOCO: oco()} {
		t.Run(string(name), func(t *testing.T) {
			withStops(t, name, func(t *testing.T, s *stage) {
				p, err := s.Prepare(t.Context(), request)
				require.NoError(t, err)
				saved := reread(t, p)
				s.inject(t, sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements})
				placed, err := s.Submit(t.Context(), p)
				require.NoError(t, err)
				require.Equal(t, []string{placed.ID}, s.live())

				s.movePrice(t, "54000")
				o, err := s.stranger(t).Resolve(t.Context(), saved)
				require.NoError(t, err)
				assert.Equal(t, []any{placed.ID, exchange.Filled}, []any{o.ID, o.Status})
			})
		})
	}
}

// A stop that is lost on its way may be proved absent only where a late one is discarded.
func TestALateStopIsNeverProvedAbsentAndThenPlaced(t *testing.T) {
	withStops(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
		s.inject(t, sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Placements, Delay: 20 * time.Second})
		_, err := s.PlaceOrder(t.Context(), stopLoss())
		p := pendingOf(t, err)
		time.Sleep(afterEveryMargin)
		o, err := s.Resolve(t.Context(), p)
		if len(s.live()) > 0 {
			require.NoError(t, err)
			assert.Equal(t, []string{o.ID}, s.live())
		} else {
			assert.Error(t, err)
		}
	})
}

func TestCancelAllTakesWhatOpenOrdersListsAndCancelStopsTheRest(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := t.Context()
		s.movePrice(t, "60000")
		bids := []string{s.place(t, resting()).ID}
		onEther := exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Buy, Amount: dec("0.01"), Price: dec("2000")}
		bids = append(bids, s.place(t, onEther).ID)
		assert.ErrorIs(t, s.CancelAll(ctx, ""), exchange.ErrInvalid)

		if s.offers(t, exchange.FeatureStopLimit, func() error { return errors.Join(s.CancelStops(ctx, symbol), second(s.Stops(ctx, symbol))) }) {
			stop := s.place(t, stopLoss())
			assert.Equal(t, []string{stop.ID}, orderIDs(listStops(t, s.Client, exchange.AllMarkets)))
			assert.Empty(t, listStops(t, s.Client, "ETH/USDT"))
			require.NoError(t, s.CancelStops(ctx, exchange.AllMarkets))
			assert.ElementsMatch(t, bids, s.live())
			s.place(t, stopLoss())
		}

		open, err := s.OpenOrders(ctx, exchange.AllMarkets)
		require.NoError(t, err)
		assert.Subset(t, orderIDs(open), bids)
		unlisted := slices.DeleteFunc(s.live(), func(id string) bool { return slices.Contains(orderIDs(open), id) })
		require.NoError(t, s.CancelAll(ctx, exchange.AllMarkets))
		assert.ElementsMatch(t, unlisted, s.live())
	})
}

func TestCancelStopsReachesAStopThatNoListShowsYet(t *testing.T) {
	withStops(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
		s.reopen(t, func(cfg *exchange.Config) { cfg.Settle = 0 })
		s.inject(t, sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: 2 * time.Second})
		require.NoError(t, second(s.PlaceOrder(t.Context(), stopLoss())))
		require.NoError(t, s.CancelStops(t.Context(), symbol))
		assert.Empty(t, s.live())
	})
}

func TestTheDeadMansSwitch(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := t.Context()
		if !s.offers(t, exchange.FeatureCancelAfter, func() error { return s.CancelAllAfter(ctx, time.Minute) }) {
			return
		}
		assert.ErrorIs(t, s.CancelAllAfter(ctx, -time.Second), exchange.ErrInvalid)
		s.place(t, resting())
		for _, countdown := range []time.Duration{time.Minute, time.Minute, 0, 0} {
			require.NoError(t, s.CancelAllAfter(ctx, countdown))
			s.box.Advance(50 * time.Second)
			require.Len(t, s.live(), 1)
		}

		s.inject(t, sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Writes})
		require.NoError(t, s.CancelAllAfter(ctx, time.Minute))
		s.box.Advance(61 * time.Second)
		assert.Empty(t, s.live())
	})
}
