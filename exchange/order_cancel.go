package exchange

import (
	"context"
	"errors"

	"github.com/bourse/bourse/internal/urgent"
)

// CancelOrder cancels an order and gives it as it ended, even if it had already filled or been cancelled.
//
// If the cancel may have taken effect but the order cannot be seen to end within Config.Settle, the error is
// ErrOutcomeUnknown. Unlike placing, cancelling again is safe.
func (c *Client) CancelOrder(ctx context.Context, symbol, id string) (Order, error) {
	const op = "cancel order"
	ctx = urgent.Mark(ctx)
	m, err := c.marketOfOrder(ctx, symbol, id)
	if err != nil {
		return Order{}, c.fail(op, err)
	}
	o, err := c.cancelOrder(ctx, m, id)
	return o, c.fail(op, err)
}

func (c *Client) cancelOrder(ctx context.Context, m *Market, id string) (Order, error) {
	var doubt *Error // once set, no refusal is final
	accepted := false
	for p := c.newPoller(); ; {
		notOpen := false
		if !accepted {
			o, err := c.driver.CancelOrder(ctx, *m, id)
			if err == nil && o.Status.Final() {
				return oneOrder(m, o, nil)
			}
			if accepted = err == nil; accepted {
				doubt = &Error{Kind: ErrOutcomeUnknown, Message: "the cancel was accepted, but the order has not been seen to end"}
			} else if e := verdict(err); !e.NoEffect {
				doubt = e
			} else if notOpen = e.is(ErrNotFound); !notOpen && doubt == nil {
				return Order{}, e
			}
		}

		o, err := c.order(ctx, m, id)
		if err == nil && o.Status.Final() {
			return o, nil
		}
		gone := notOpen && notFound(err) && !c.claims.justAccepted(m, id)
		if !gone && p.wait(ctx) {
			continue
		}
		switch {
		case doubt != nil && gone:
			return Order{}, &Error{Kind: ErrOutcomeUnknown, Err: doubt.Err,
				Message: "a reply was lost; the order is not open now, and the exchange does not show how it ended"}
		case doubt != nil:
			return Order{}, doubt
		case err != nil:
			return Order{}, err
		}
		return Order{}, &Error{Kind: ErrUnavailable, Err: ctx.Err(), NoEffect: true,
			Message: "the exchange shows the order as open, but does not cancel it yet"}
	}
}

// CancelAll cancels every open order on one market. It returns once the exchange has accepted that; some exchanges take
// a moment more to carry it out. After any error, calling it again is safe.
func (c *Client) CancelAll(ctx context.Context, symbol string) error {
	const op = "cancel all"
	ctx = urgent.Mark(ctx)
	m, err := c.market(ctx, symbol)
	if err != nil {
		return c.fail(op, err)
	}
	var doubt error
	for p := c.newPoller(); ; {
		err := c.cancelAll(ctx, m)
		if errors.Is(err, ErrOutcomeUnknown) {
			doubt = err
		} else if err == nil || doubt == nil {
			return c.fail(op, err)
		}
		if !p.wait(ctx) {
			return c.fail(op, doubt)
		}
	}
}

func (c *Client) cancelAll(ctx context.Context, m *Market) error {
	if d, ok := c.driver.(CancelAllDriver); ok {
		return cancelled(d.CancelAll(ctx, *m))
	}
	open, err := c.openOrders(ctx, m, "")
	if err != nil {
		return err
	}
	unseen := c.claims.unseen(m, open)
	if err := c.cancelListed(ctx, m, open); err != nil {
		return err
	}
	// An order that has only been acknowledged may be in no list yet.
	for _, id := range unseen {
		o, err := c.awaitOrder(ctx, m, id)
		if err == nil && !o.Status.Final() {
			err = c.cancelListed(ctx, m, []Order{o})
		} else if notFound(err) {
			err = &Error{Kind: ErrOutcomeUnknown, Message: "order " + id + " was accepted, and does not show yet to be cancelled"}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) cancelListed(ctx context.Context, m *Market, open []Order) error {
	if len(open) == 0 {
		return nil
	}
	if d, ok := c.driver.(CancelManyDriver); ok {
		ids := make([]string, len(open))
		for i, o := range open {
			ids[i] = o.ID
		}
		return cancelled(d.CancelOrders(ctx, *m, ids))
	}
	// One order that fails must not leave the rest on the book.
	var failure error
	for _, o := range open {
		_, err := c.driver.CancelOrder(ctx, *m, o.ID)
		if err = cancelled(err); err != nil && !errors.Is(failure, ErrOutcomeUnknown) {
			failure = err
		}
		if err != nil && (ctx.Err() != nil || errors.Is(err, ErrAuth) || errors.Is(err, ErrRateLimited)) {
			break
		}
	}
	return failure
}

// cancelled judges a cancel for which having nothing to cancel is success.
func cancelled(err error) error {
	if err == nil || notFound(err) {
		return nil
	}
	return verdict(err)
}
