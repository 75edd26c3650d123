package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/urgent"
)

// Stops gives the stops that are waiting on a market, or on AllMarkets, oldest first. Each is one Order, whatever the
// exchange makes of it.
func (c *Client) Stops(ctx context.Context, symbol string) ([]Order, error) {
	const op = "stops"
	if err := c.needStops(); err != nil {
		return nil, c.fail(op, err)
	}
	stops, err := c.listOrders(ctx, symbol, c.stopLister())
	return stops, c.fail(op, err)
}

// CancelStops cancels what Stops lists, and any stop that this client has only just had acknowledged. It returns once
// they have ended; of one that fires meanwhile, it cancels the order that it fired. After any error, calling it again
// is safe.
func (c *Client) CancelStops(ctx context.Context, symbol string) error {
	const op = "cancel stops"
	if err := c.needStops(); err != nil {
		return c.fail(op, err)
	}
	return c.fail(op, c.repeatInDoubt(ctx, func(ctx context.Context) error {
		return c.cancelListed(ctx, symbol, c.stopLister(), c.claims.unseen(false, true), c.endStops)
	}))
}

// endStops cancels the stops that were listed and those that were not yet, and waits for them to end.
func (c *Client) endStops(ctx context.Context, m *Market, listed, unseen []string) error {
	var failed failures
	for i, result := range c.cancelOrders(ctx, m, slices.Concat(listed, unseen)) {
		switch {
		case !notFound(result.Err):
			failed.add(result.Err)
		case i >= len(listed):
			failed.add(notShownYet(unseen[i-len(listed)]))
		}
	}
	return failed.gravest()
}

func (c *Client) hasStops() bool {
	return c.Supports(FeatureStopMarket) || c.Supports(FeatureStopLimit)
}

func (c *Client) needStops() error {
	if c.hasStops() {
		return nil
	}
	return refusef(errors.ErrUnsupported, "this provider does not offer stops")
}

func (c *Client) stopLister() lister {
	l := lister{onMarket: c.stops, keep: func(o Order) bool { return o.Waiting }}
	if d, ok := c.driver.(AllStopsDriver); ok {
		l.onAccount = d.AllStops
	}
	return l
}

// stops gives a market's waiting stops.
func (c *Client) stops(ctx context.Context, m *Market) ([]Order, error) {
	if err := c.needStops(); err != nil {
		return nil, err
	}
	rows, err := c.readOpenList(ctx, orderList(m, ListInfo{}, c.driver.(StopDriver).Stops), PageQuery{})
	return slices.DeleteFunc(rows, func(o Order) bool { return !o.Waiting }), err
}

// isOCO reports whether t has two sides, of which one cancels the other.
func (t Trigger) isOCO() bool { return !t.Below.IsZero() && !t.Above.IsZero() }

// checkStopTerms refuses a stop that makes no sense anywhere.
func checkStopTerms(r *OrderRequest) error {
	t := &r.Trigger
	err := cmp.Or(checkNumber("Trigger.Below", t.Below), checkNumber("Trigger.Above", t.Above), checkNumber("Trigger.Trail", t.Trail))
	if err != nil {
		return err
	}
	switch {
	case r.PostOnly:
		return refusef(ErrInvalid, "a stop cannot be post-only, as it is there to trade when it fires: drop PostOnly")
	case !t.Trail.IsZero() && (!t.Below.IsZero() || !t.Above.IsZero()):
		return refusef(ErrInvalid, "a trailing stop has no fixed trigger: use either Trail, or Below and Above")
	case num.Cmp(t.Trail, decimal.NewFromInt(1)) >= 0:
		return refusef(ErrInvalid, "Trigger.Trail is %s, but is a fraction of the price: use 0.01 for 1%%", num.Text(t.Trail))
	case t.isOCO() && num.Cmp(t.Below, t.Above) >= 0:
		return refusef(ErrInvalid, "Trigger.Below %s is not under Trigger.Above %s: put one on each side of the last price",
			num.Text(t.Below), num.Text(t.Above))
	case t.isOCO() && r.Amount.IsZero():
		return refusef(ErrInvalid, "one side of a one-cancels-the-other order is a limit: use Amount, not QuoteAmount")
	}
	return nil
}

// checkStopFeatures refuses a kind of stop that the provider does not have.
func (c *Client) checkStopFeatures(r *OrderRequest) error {
	if err := c.needStops(); err != nil {
		return err
	}
	if r.Trigger.isOCO() {
		if err := c.need(FeatureOCO, "set only one of Trigger.Below and Trigger.Above"); err != nil {
			return err
		}
	}
	if !r.Trigger.Trail.IsZero() {
		if err := c.need(FeatureTrailing, "use Trigger.Below or Trigger.Above"); err != nil {
			return err
		}
	}
	if r.Type == MarketOrder {
		return c.need(FeatureStopMarket, "use a limit order, with a Price beyond the trigger")
	}
	return c.need(FeatureStopLimit, "set Type to MarketOrder")
}

// checkTrigger refuses a stop whose condition already holds, unless the exchange can be left to do that. The price can
// still cross the trigger between this read and the order's arrival.
func (c *Client) checkTrigger(ctx context.Context, s *submission) error {
	t := &s.request.Trigger
	if t.Below.IsZero() && t.Above.IsZero() {
		return nil
	}
	// The exchange's refusal would come too late for an order that is cancelled first, and leave no stop at all.
	cancelsFirst := s.request.Replaces != "" && !s.amends()
	if c.info.Stops.RefusesMet && !cancelsFirst {
		return nil
	}
	ticker, err := c.ticker(urgent.Trade(ctx), s.market)
	if err != nil {
		e := asError(err)
		e.Message = join("the last price could not be read to check the trigger", e.Message)
		return e
	}
	last := ticker.Last.Decimal
	switch {
	case !ticker.Last.Valid:
		return nil // nothing has traded, so no condition holds
	case !t.Below.IsZero() && num.Cmp(last, t.Below) <= 0:
		return refusef(ErrInvalid, "the last trade, at %s, is already at or under Trigger.Below %s: lower it, or place a plain order",
			num.Text(last), num.Text(t.Below))
	case !t.Above.IsZero() && num.Cmp(last, t.Above) >= 0:
		return refusef(ErrInvalid, "the last trade, at %s, is already at or over Trigger.Above %s: raise it, or place a plain order",
			num.Text(last), num.Text(t.Above))
	}
	return nil
}
