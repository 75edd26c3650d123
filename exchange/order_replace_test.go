package exchange_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func TestAReplacementThatCannotBeMadeLeavesTheOldOrderAlone(t *testing.T) {
	for says, change := range map[string]func(*exchange.OrderRequest, *exchange.Order){
		"cannot be replaced by a sell": func(r *exchange.OrderRequest, _ *exchange.Order) { r.Side = exchange.Sell },
		"step":                         func(r *exchange.OrderRequest, _ *exchange.Order) { r.Price = dec("50000.001") },
		"the rest cannot be placed":    func(_ *exchange.OrderRequest, old *exchange.Order) { old.Filled = dec("0.00099") },
		"part of the stop list-1":      func(_ *exchange.OrderRequest, old *exchange.Order) { old.Parent = "list-1" },
		"stray spaces":                 func(r *exchange.OrderRequest, _ *exchange.Order) { r.Replaces += "\n" },
	} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			r := movedTo(mustPlace(t, c, bid()), "50100")
			change(&r, &f.orders[0])
			_, err := c.PlaceOrder(t.Context(), r)
			assert.ErrorIs(t, err, exchange.ErrInvalid)
			assert.ErrorContains(t, err, says)
			assert.Equal(t, []int{0, 1}, []int{f.cancels, f.places})
		})
	}
}

func TestARefusedSuccessorSaysThatTheOldOrderIsCancelled(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		f.place = func(func() exchange.Order) (exchange.Order, error) {
			return exchange.Order{}, refusal(exchange.ErrInsufficientFunds)
		}
		_, err := c.PlaceOrder(t.Context(), movedTo(old, "50100"))
		require.ErrorIs(t, err, exchange.ErrInsufficientFunds)
		assert.Equal(t, exchange.Canceled, errorIn(t, err).Replaced.Status)
	})
}

func TestAnOrderThatAnotherCancelledGetsNoSuccessor(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		f.cancel = func(o *exchange.Order) (exchange.Order, error) {
			o.Status = exchange.Canceled
			return exchange.Order{}, refusal(exchange.ErrNotFound)
		}
		_, err := c.PlaceOrder(t.Context(), movedTo(old, "50100"))
		assert.ErrorIs(t, err, exchange.ErrNotFound)
		assert.Equal(t, 1, f.places)
	})
}

func TestAnOrderGetsOneSuccessorThoughALookupStillShowsItOpen(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		mustPlace(t, c, movedTo(old, "50100"))

		f.orders[0].Status = exchange.Open
		f.cancel = func(o *exchange.Order) (exchange.Order, error) {
			o.Status = exchange.Canceled
			return lostRequest(nil)
		}
		_, err := c.PlaceOrder(t.Context(), movedTo(old, "50200"))
		assert.ErrorIs(t, err, exchange.ErrNotFound)
		assert.Equal(t, 2, f.places)
	})
}

func TestAnOrderThatDoesNotShowYetIsNotSaidToHaveEnded(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		f.lookup = func() error { return refusal(exchange.ErrNotFound) }
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := c.PlaceOrder(ctx, movedTo(old, "50100"))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.NotErrorIs(t, err, exchange.ErrNotFound)

		_, err = c.PlaceOrder(t.Context(), movedTo(old, "50100"))
		assert.ErrorIs(t, err, exchange.ErrNotFound, "after the wait, it is one that the exchange has forgotten")
	})
}

func TestAPreparedReplacementCancelsNothingUntilItIsSubmittedInTime(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p, err := c.Prepare(t.Context(), movedTo(mustPlace(t, c, bid()), "50100"))
		require.NoError(t, err)
		_, err = c.Submit(t.Context(), reread(t, p))
		unknown(t, err)
		time.Sleep(time.Until(p.Deadline()))
		_, err = c.Submit(t.Context(), p)
		assert.ErrorIs(t, err, exchange.ErrStale)
		assert.Equal(t, []int{0, 1}, []int{f.cancels, f.places})
	})
}

func TestAQueuedAmendmentIsDoneWhenItsTermsShow(t *testing.T) {
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		f.amend = func(apply func()) error {
			time.AfterFunc(time.Second, apply)
			return nil
		}
		o := mustPlace(t, c, movedTo(old, "50100"))
		assert.Equal(t, []string{old.ID, old.ClientID, "50100"}, []string{o.ID, o.ClientID, o.Price.String()})

		f.amend = func(func()) error { return refusal(exchange.ErrInvalid) }
		mustPlace(t, c, movedTo(o, "50100")) // it is on those terms already, so nothing is sent
		assert.Zero(t, f.cancels)
	})
}

func TestAnOrderWhoseFillsOvertakeItsNewTotalIsCancelled(t *testing.T) {
	for name, answer := range map[string]error{"refused": refusal(exchange.ErrInvalid), "queued, and then failed": nil} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			r := movedTo(mustPlace(t, c, bid()), "50100")
			r.Amount = dec("0.0005")
			f.amend = func(func()) error {
				f.orders[0].Filled = dec("0.0006")
				return answer
			}
			_, err := c.PlaceOrder(t.Context(), r)
			require.ErrorIs(t, err, exchange.ErrNotFound, name)
			assert.Equal(t, []any{exchange.Canceled, 1}, []any{errorIn(t, err).Replaced.Status, f.cancels}, name)
		})
	}
}

func TestWhatAnAmendmentCannotChangeIsDoneByCancellingFirst(t *testing.T) {
	for name, change := range map[string]func(*exchange.OrderRequest){
		"the label":    func(r *exchange.OrderRequest) { r.ClientID = "another" },
		"the lifetime": func(r *exchange.OrderRequest) { r.TimeInForce = exchange.IOC },
		"a trigger":    func(r *exchange.OrderRequest) { r.Trigger.Below = dec("55000") },
	} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			r := movedTo(mustPlace(t, c, bid()), "50100")
			change(&r)
			assert.Equal(t, "2", mustPlace(t, c, r).ID, name)
			assert.Equal(t, exchange.Canceled, f.orders[0].Status, name)
		})
	}
}

func TestAnAmendmentInDoubtResolvesByWhatBecameOfItsOrder(t *testing.T) {
	for name, tc := range map[string]struct {
		fate func(*exchange.Order)
		wait time.Duration
		want error
	}{
		"on the new terms":        {func(o *exchange.Order) { o.Price = dec("50100") }, 0, nil},
		"unchanged so far":        {func(*exchange.Order) {}, 0, exchange.ErrOutcomeUnknown},
		"unchanged for good":      {func(*exchange.Order) {}, time.Hour, exchange.ErrNotPlaced},
		"ended on the old terms":  {func(o *exchange.Order) { o.Status = exchange.Canceled }, 0, exchange.ErrNotPlaced},
		"on someone else's terms": {func(o *exchange.Order) { o.Price = dec("50200") }, time.Hour, exchange.ErrOutcomeUnknown},
		"cut to what had filled": {func(o *exchange.Order) {
			o.Status, o.Amount, o.Filled = exchange.Filled, dec("0.002"), dec("0.002")
		}, 0, exchange.ErrNotPlaced},
	} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			old := mustPlace(t, c, bid())
			f.amend = func(func()) error { return nil }
			_, err := c.PlaceOrder(t.Context(), movedTo(old, "50100"))
			p := reread(t, unknown(t, err).Pending)
			f.change(old.ID, tc.fate)
			time.Sleep(tc.wait)
			_, err = open(t, f).Resolve(t.Context(), p)
			assert.ErrorIs(t, err, tc.want, name)
		})
	}
}
