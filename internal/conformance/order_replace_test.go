package conformance

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func quote() exchange.OrderRequest { return limit(exchange.Buy, "1", "50000") }

func repriced(old exchange.Order, price string) exchange.OrderRequest {
	r := limit(old.Side, old.Amount.String(), price)
	r.Replaces = old.ID
	return r
}

// withFunds is everywhere, with money for large orders and the default patience.
func withFunds(t *testing.T, test func(*testing.T, *stage)) {
	everywhere(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetBalance("USDT", dec("10000000")))
		s.reopen(t, func(cfg *exchange.Config) { cfg.Settle = 0 })
		test(t, s)
	})
}

// fillAll lets other traders take all that is live, and gives what the account has then bought in all.
func (s *stage) fillAll(t *testing.T) string {
	t.Helper()
	for _, id := range s.live() {
		require.NoError(t, s.behind.Fill(id, dec("0")))
	}
	total := dec("0")
	for _, o := range s.wholes() {
		total = total.Add(o.Filled)
	}
	return total.String()
}

func TestAChainOfReplacementsFillsItsAmountAndNoMore(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		o := s.place(t, quote())
		for _, price := range []string{"50100", "50200"} {
			old := o
			s.duringNextWrite(t, func() { assert.NoError(t, s.behind.Fill(old.ID, dec("0.3"))) })
			var err error
			o, err = s.PlaceOrder(t.Context(), repriced(old, price))
			require.NoError(t, err)
			equal(t, price, o.Price)
			assert.Equal(t, s.Supports(exchange.FeatureAmend), o.ID == old.ID)
			require.Equal(t, []string{o.ID}, s.live())
		}
		equal(t, "0.4", o.Amount.Sub(o.Filled))
		assert.Equal(t, "1", s.fillAll(t))
	})
}

func TestAnOrderThatIsShrunkCountsItsFillsAgainstTheNewTotal(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		old := s.place(t, quote())
		require.NoError(t, s.behind.Fill(old.ID, dec("0.1")))
		s.duringNextWrite(t, func() { assert.NoError(t, s.behind.Fill(old.ID, dec("0.2"))) })
		r := repriced(old, "50000")
		r.Amount = dec("0.5")
		require.NoError(t, second(s.PlaceOrder(t.Context(), r)))
		assert.Equal(t, "0.5", s.fillAll(t))
	})
}

func TestAnOrderThatFillsWholeWhileItIsReplacedHasNoSuccessor(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		old := s.place(t, quote())
		s.duringNextWrite(t, func() { assert.NoError(t, s.behind.Fill(old.ID, dec("0"))) })
		for range 2 { // the second time it had ended beforehand
			_, err := s.PlaceOrder(t.Context(), repriced(old, "50100"))
			require.ErrorIs(t, err, exchange.ErrNotFound)
			last := errorOf(t, err).Replaced
			testkit.RequireJSON(t, `["`+old.ID+`","filled","1"]`, []any{last.ID, last.Status, last.Filled})
		}
		assert.Len(t, s.wholes(), 1)
	})
}

func TestANewTotalThatHasAlreadyFilledEndsTheOrder(t *testing.T) {
	for _, when := range []string{"before", "meanwhile"} {
		t.Run(when, func(t *testing.T) {
			withFunds(t, func(t *testing.T, s *stage) {
				old := s.place(t, quote())
				fill := func() { assert.NoError(t, s.behind.Fill(old.ID, dec("0.6"))) }
				if when == "before" {
					fill()
				} else {
					s.duringNextWrite(t, fill)
				}
				r := repriced(old, "50100")
				r.Amount = dec("0.5")
				_, err := s.PlaceOrder(t.Context(), r)
				assert.ErrorIs(t, err, exchange.ErrNotFound)
				assert.Equal(t, "0.6", s.fillAll(t))
			})
		})
	}
}

func TestTwoCallersReplaceOneOrderAtOnce(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		old := s.place(t, quote())
		s.duringNextWrite(t, func() { assert.NoError(t, s.behind.Fill(old.ID, dec("0.3"))) })
		errs := make([]error, 2)
		var callers sync.WaitGroup
		for i, price := range []string{"50100", "50200"} {
			callers.Go(func() { errs[i] = second(s.PlaceOrder(t.Context(), repriced(old, price))) })
		}
		callers.Wait()

		assert.Contains(t, errs, nil)
		if !s.Supports(exchange.FeatureAmend) {
			assert.ErrorIs(t, errors.Join(errs...), exchange.ErrNotFound)
		}
		assert.Len(t, s.live(), 1)
		assert.Equal(t, "1", s.fillAll(t))
	})
}

func TestAnOrderThatDoesNotShowYetCanBeReplaced(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		s.inject(t, sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: 2 * time.Second})
		old, err := s.PlaceOrder(t.Context(), quote())
		require.NoError(t, err)
		o, err := s.PlaceOrder(t.Context(), repriced(old, "50100"))
		require.NoError(t, err)
		assert.Equal(t, []string{o.ID}, s.live())
	})
}

func TestNothingIsPlacedWhileTheOldOrderMayBeLive(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		if s.Supports(exchange.FeatureAmend) {
			return
		}
		old := s.place(t, quote())
		s.inject(t, sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Cancels, Times: -1})
		_, err := s.PlaceOrder(t.Context(), repriced(old, "50100"))
		require.ErrorIs(t, err, exchange.ErrUnavailable)
		assert.Equal(t, exchange.Open, errorOf(t, err).Replaced.Status)
		assert.Len(t, s.wholes(), 1)
	})
}

func TestBothPendingsOfAReplacedOrderResolveInAnotherProcess(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		submit := func(r exchange.OrderRequest) (exchange.Pending, exchange.Order) {
			p, err := s.Prepare(t.Context(), r)
			require.NoError(t, err)
			saved := reread(t, p)
			o, err := s.Submit(t.Context(), p)
			require.NoError(t, err)
			return saved, o
		}
		first, old := submit(quote())
		require.NoError(t, s.behind.Fill(old.ID, dec("0.3")))
		next, replacement := submit(repriced(old, "50100"))

		time.Sleep(afterEveryMargin)
		o, err := s.stranger(t).Resolve(t.Context(), next)
		assert.Equal(t, replacement.ID, s.found(t, o, err).ID)
		o, err = s.stranger(t).Resolve(t.Context(), first)
		assert.Equal(t, old.ID, s.found(t, o, err).ID)
	})
}

func TestAnAmendmentInDoubtResolvesByItsTerms(t *testing.T) {
	wherever(t, exchange.FeatureAmend, func(t *testing.T, s *stage) {
		old := s.place(t, resting())
		s.inject(t, sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Amendments})
		o, err := s.PlaceOrder(t.Context(), repriced(old, "50100"))
		require.NoError(t, err)
		equal(t, "50100", o.Price)

		s.inject(t, sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Amendments})
		_, err = s.PlaceOrder(t.Context(), repriced(old, "50200"))
		p := reread(t, pendingOf(t, err))
		time.Sleep(afterEveryMargin)
		_, err = s.stranger(t).Resolve(t.Context(), p)
		if !errors.Is(err, exchange.ErrNotPlaced) {
			require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		}
		equal(t, "50100", errorOf(t, err).Replaced.Price)
	})
}

// An amendment that was sent twice could be reported as done while its first copy was still on its way.
func TestALateAmendmentUndoesALaterOneOnlyIfItWasReportedInDoubt(t *testing.T) {
	wherever(t, exchange.FeatureAmend, func(t *testing.T, s *stage) {
		old := s.place(t, resting())
		s.inject(t, sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Amendments, Delay: 3 * time.Second})
		_, late := s.PlaceOrder(t.Context(), repriced(old, "50100"))
		require.NoError(t, second(s.PlaceOrder(t.Context(), repriced(old, "50200"))))
		time.Sleep(time.Minute)
		if !errors.Is(late, exchange.ErrOutcomeUnknown) {
			equal(t, "50200", s.wholes()[0].Price)
		}
	})
}

func TestAStopIsMovedByReplacingIt(t *testing.T) {
	withStops(t, exchange.FeatureStopLimit, func(t *testing.T, s *stage) {
		r := stopLoss()
		r.Replaces, r.Trigger.Below = s.place(t, stopLoss()).ID, dec("58000")
		o, err := s.PlaceOrder(t.Context(), r)
		require.NoError(t, err)
		require.Equal(t, []string{o.ID}, s.live())

		s.movePrice(t, "57000")
		assert.Equal(t, exchange.Filled, readOrder(t, s.Client, o.ID).Status)
		assert.Equal(t, "0.01", s.fillAll(t))
	})
}
