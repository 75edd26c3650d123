package exchange_test

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

func labelled() exchange.OrderRequest {
	r := bid()
	r.ClientID = "label"
	return r
}

// lose places an order whose request never arrives.
func lose(t *testing.T, f *fake, c *exchange.Client, r exchange.OrderRequest) exchange.Error {
	f.place = lostRequest
	_, err := c.PlaceOrder(t.Context(), r)
	f.place = nil
	return unknown(t, err)
}

func TestAbsenceIsProvedOnlyAfterTheDeadlineAndTheMargin(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p := reread(t, lose(t, f, c, bid()).Pending)
		time.Sleep(time.Until(p.Deadline().Add(time.Minute)))
		_, err := c.Resolve(t.Context(), p)
		time.Sleep(unknown(t, err).RetryAfter)
		_, err = c.Resolve(t.Context(), p)
		assert.ErrorIs(t, err, exchange.ErrNotPlaced)

		_, err = open(t, listed{f}).Resolve(t.Context(), p)
		unknown(t, err) // that provider takes no deadline
	})
}

func TestAFastLocalClockProvesNothing(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p := lose(t, f, c, bid()).Pending
		fast, _ := exchange.New(full{listed{f}}, exchange.Config{
			Credentials: auth.Credentials{Key: "account-key"}, Now: func() time.Time { return time.Now().Add(time.Hour) },
		})
		_, err := fast.Resolve(t.Context(), p)
		unknown(t, err)
	})
}

func TestAbsenceIsNotProvedOnceTheExchangeMayHaveForgotten(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Recovery.Forgets = 2 * time.Hour
		c := open(t, full{listed{f}})
		p := lose(t, f, c, bid()).Pending
		time.Sleep(2 * time.Hour)
		_, err := c.Resolve(t.Context(), p)
		assert.Contains(t, unknown(t, err).Message, "forgets")
	})
}

func TestAnotherOrderUnderTheLabelIsNotAdopted(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*exchange.Order)
		want   error
	}{
		"from long before":        {func(o *exchange.Order) { o.Created = o.Created.Add(-time.Minute) }, exchange.ErrNotPlaced},
		"from long after":         {func(o *exchange.Order) { o.Created = o.Created.Add(5 * time.Minute) }, exchange.ErrNotPlaced},
		"at another price":        {func(o *exchange.Order) { o.Price = dec("50000.01") }, exchange.ErrOutcomeUnknown},
		"of another amount":       {func(o *exchange.Order) { o.Amount = dec("0.002") }, exchange.ErrOutcomeUnknown},
		"on the other side":       {func(o *exchange.Order) { o.Side = exchange.Sell }, exchange.ErrNotPlaced},
		"with another lifetime":   {func(o *exchange.Order) { o.TimeInForce = exchange.IOC }, exchange.ErrOutcomeUnknown},
		"earlier, on other terms": {func(o *exchange.Order) { o.Price, o.Created = dec("1"), o.Created.Add(-time.Second/2) }, exchange.ErrNotPlaced},
		"from a moment before":    {func(o *exchange.Order) { o.Created = o.Created.Add(-time.Second / 2) }, exchange.ErrOutcomeUnknown},
		"with no creation time":   {func(o *exchange.Order) { o.Created = time.Time{} }, exchange.ErrOutcomeUnknown},
		"but a true match is it":  {func(*exchange.Order) {}, nil},
	} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			p, _ := c.Prepare(t.Context(), labelled())
			other := orderFor(labelled(), time.Now())
			tc.change(&other)
			f.add(other)
			time.Sleep(10 * time.Minute)
			_, err := c.Resolve(t.Context(), reread(t, p))
			assert.ErrorIs(t, err, tc.want, name)
		})
	}
}

func TestATwinFromTheSameInstantIsNotAdopted(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		_, err := c.PlaceOrder(t.Context(), labelled())
		require.NoError(t, err)
		p := lose(t, f, c, labelled()).Pending
		time.Sleep(2 * time.Minute)
		_, err = open(t, full{listed{f}}).Resolve(t.Context(), reread(t, p))
		assert.ErrorIs(t, err, exchange.ErrNotPlaced, "the Pending itself tells another process of the twin")
	})
}

func TestAnOrderHiddenByALaterTwinIsFound(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p := lose(t, f, c, labelled()).Pending
		ours := f.add(orderFor(labelled(), time.Now()))
		_, err := c.PlaceOrder(t.Context(), labelled())
		require.NoError(t, err)
		o, err := c.Resolve(t.Context(), p)
		require.NoError(t, err)
		assert.Equal(t, ours.ID, o.ID)
	})
}

func TestTwoTwinsInDoubtDoNotShareOneOrder(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		first, second := lose(t, f, c, labelled()).Pending, lose(t, f, c, labelled()).Pending
		f.add(orderFor(labelled(), time.Now()))
		time.Sleep(2 * time.Minute)
		for _, p := range []exchange.Pending{first, second, reread(t, first)} {
			_, err := c.Resolve(t.Context(), p)
			assert.Len(t, unknown(t, err).Candidates, 1)
		}
		_, err := open(t, full{listed{f}}).Resolve(t.Context(), reread(t, second))
		unknown(t, err)
	})
}

func TestAnOrderThatACancelMayHaveRenamedBlocksTheProof(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Recovery.CancelRenames = true
		c := open(t, full{listed{f}})
		p := lose(t, f, c, bid()).Pending
		renamed := orderFor(bid(), time.Now())
		renamed.ClientID, renamed.Status = "web_cancel", exchange.Canceled
		f.add(renamed)
		time.Sleep(2 * time.Minute)
		_, err := c.Resolve(t.Context(), p)
		assert.Len(t, unknown(t, err).Candidates, 1)
	})
}

func TestWithNoClientIDTheErrorListsTheCandidates(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.ClientIDLength = 0
		c := open(t, listed{f})
		_, err := c.PlaceOrder(t.Context(), bid()) // known to be another's
		require.NoError(t, err)
		f.add(orderFor(bid(), time.Now().Add(-time.Hour)))
		f.place = lostReply
		_, err = c.PlaceOrder(t.Context(), bid())
		e := unknown(t, err)
		require.Len(t, e.Candidates, 1)
		assert.Equal(t, "3", e.Candidates[0].ID)
		assert.ErrorContains(t, err, "it could be order 3")
	})
}

func TestAPendingBelongsToItsProviderAndAccount(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		p, _ := c.Prepare(t.Context(), bid())
		stranger, _ := exchange.New(full{listed{f}}, exchange.Config{Credentials: auth.Credentials{Key: "other"}})
		f.info.Name = "elsewhere"
		for _, wrong := range []*exchange.Client{stranger, open(t, full{listed{f}})} {
			_, err := wrong.Submit(t.Context(), p)
			assert.ErrorIs(t, err, exchange.ErrInvalid)
			time.Sleep(time.Hour)
			_, err = wrong.Resolve(t.Context(), reread(t, p))
			assert.Contains(t, unknown(t, err).Message, "belongs to")
		}
		assert.Zero(t, f.places)
		_, err := c.Submit(t.Context(), exchange.Pending{})
		assert.ErrorIs(t, err, exchange.ErrInvalid)
	})
}

func TestAnOrderThatATwinAdoptedIsNotProvedAbsent(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		first, second := lose(t, f, c, labelled()).Pending, lose(t, f, c, labelled()).Pending
		f.add(orderFor(labelled(), time.Now())) // the second's, as it happens
		time.Sleep(2 * time.Minute)
		restarted := open(t, full{listed{f}})
		_, _ = restarted.Resolve(t.Context(), reread(t, first))
		_, err := restarted.Resolve(t.Context(), reread(t, second))
		unknown(t, err)
	})
}

func TestATwinWhoseClockWasAheadStillContestsAnOrder(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		first, second := lose(t, f, c, labelled()).Pending, lose(t, f, c, labelled()).Pending
		f.add(orderFor(labelled(), second.Deadline().Add(-15500*time.Millisecond)))
		time.Sleep(2 * time.Minute)
		for _, p := range []exchange.Pending{first, second} {
			_, err := c.Resolve(t.Context(), p)
			unknown(t, err)
		}
	})
}

func TestAnOrderPlacedAfterTheProofIsNotAdopted(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Recovery = exchange.Recovery{Tolerance: 30 * time.Second, Margin: 15 * time.Second}
		p := lose(t, f, open(t, full{listed{f}}), labelled()).Pending
		time.Sleep(time.Until(p.Deadline().Add(16 * time.Second)))
		f.add(orderFor(labelled(), time.Now()))
		_, err := open(t, full{listed{f}}).Resolve(t.Context(), reread(t, p))
		assert.ErrorIs(t, err, exchange.ErrNotPlaced)
	})
}

func TestAnAccountWithNoNameProvesNothing(t *testing.T) {
	c, err := exchange.New(full{listed{newFake()}}, exchange.Config{Signer: auth.SignerFunc(nil)})
	require.NoError(t, err)
	assert.False(t, c.Supports(exchange.FeatureNotPlaced))
}

func TestTheNewestOrderOfALabelWinsATie(t *testing.T) {
	f := newFake()
	old := orderFor(labelled(), epoch)
	old.Status = exchange.Filled
	f.add(old)
	live := f.add(orderFor(labelled(), epoch))
	o, err := open(t, listed{f}).OrderByClientID(t.Context(), "BTC/USDT", "label")
	require.NoError(t, err)
	assert.Equal(t, live.ID, o.ID)
}

func TestAbsenceIsNotProvedWhileLookupsSkipTheMarket(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Recovery.ActiveOnly = true
		c := open(t, full{listed{f}})
		p := lose(t, f, c, bid()).Pending
		time.Sleep(2 * time.Minute)
		for _, want := range []error{exchange.ErrOutcomeUnknown, exchange.ErrNotPlaced} {
			f.markets[0].Active = !f.markets[0].Active // the cached list is not told
			_, err := c.Resolve(t.Context(), p)
			assert.ErrorIs(t, err, want)
		}
	})
}

func TestABuyByQuoteIsKnownByWhatItSpent(t *testing.T) {
	for cost, want := range map[string]error{"99.9": nil, "100.1": exchange.ErrOutcomeUnknown} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			p := lose(t, f, c, exchange.OrderRequest{Symbol: "BTC/USDT", Side: "buy", Type: "market", QuoteAmount: dec("100")}).Pending
			o := orderFor(p.Request(), time.Now())
			o.Type, o.Amount, o.Cost = exchange.MarketOrder, dec("0.002"), decimal.NewNullDecimal(dec(cost))
			f.add(o)
			_, err := c.Resolve(t.Context(), p)
			assert.ErrorIs(t, err, want)
		})
	}
}
