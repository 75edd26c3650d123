package exchange

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

// CancelAll cancels exactly what OpenOrders lists, on one market or on AllMarkets. Where that leaves out stops, so does
// this: see CancelStops. It returns once the exchange has accepted the cancels; some exchanges take a moment more to
// carry them out. After any error, calling it again is safe.
func (c *Client) CancelAll(ctx context.Context, symbol string) error {
	return c.fail("cancel all", c.repeatInDoubt(ctx, func(ctx context.Context) error { return c.cancelAll(ctx, symbol) }))
}

// CancelAllAfter sets the exchange's dead man's switch: unless it is called again within d, the exchange cancels the
// account's orders. Zero disarms it. d is rounded up to whole seconds.
//
// There is one switch for the whole account, so it also takes the orders of other programs, and on some exchanges
// those on derivatives. After any error, calling it again is safe.
func (c *Client) CancelAllAfter(ctx context.Context, d time.Duration) error {
	const op, longest = "cancel all after", 365 * 24 * time.Hour
	if err := c.need(FeatureCancelAfter, ""); err != nil {
		return c.fail(op, err)
	}
	if d < 0 || d > longest {
		return c.fail(op, refusef(ErrInvalid, "the countdown is %v: use a few seconds or minutes, or zero to disarm it", d))
	}
	// Rounding down could make zero of it, and so disarm the switch.
	d = (d + time.Second - 1).Truncate(time.Second)
	return c.fail(op, c.repeatInDoubt(ctx, func(ctx context.Context) error {
		if err := c.driver.(CancelAfterDriver).CancelAllAfter(ctx, d); err != nil {
			return verdict(err)
		}
		return nil
	}))
}

// repeatInDoubt makes an urgent write that is safe to repeat, and repeats it for Config.Settle while its outcome is
// unknown. Once one has been in doubt, only success ends the doubt.
func (c *Client) repeatInDoubt(ctx context.Context, write func(context.Context) error) error {
	ctx = urgent.Mark(ctx)
	var doubt error
	for p := c.newPoller(); ; {
		err := write(ctx)
		switch {
		case errors.Is(err, ErrOutcomeUnknown):
			doubt = err
		case err == nil || doubt == nil:
			return err
		}
		if !p.wait(ctx) {
			return doubt
		}
	}
}

func (c *Client) cancelAll(ctx context.Context, symbol string) error {
	if d, ok := c.driver.(CancelAllMarketsDriver); ok && symbol == AllMarkets {
		return cancelled(d.CancelAllMarkets(ctx))
	}
	if d, ok := c.driver.(CancelAllDriver); ok && symbol != AllMarkets {
		m, err := c.marketOrDelisted(ctx, symbol)
		if err != nil {
			return err
		}
		return cancelled(d.CancelAll(ctx, *m))
	}
	unseen := c.claims.unseen(true, c.info.Stops.InOpenOrders)
	return c.cancelListed(ctx, symbol, c.openOrderLister(), unseen, c.cancelOnMarket)
}

// cancelListed calls cancel for each market that has orders: those that l lists, and those of unseen, which were only
// just acknowledged and may be in no list yet. One market that fails must not leave the others' orders on the book.
func (c *Client) cancelListed(ctx context.Context, symbol string, l lister, unseen map[string][]string,
	cancel func(ctx context.Context, m *Market, listed, unseen []string) error,
) error {
	markets, listErr := c.listByMarket(ctx, symbol, l)
	var failed failures
	if symbol == AllMarkets {
		for id := range unseen {
			if slices.ContainsFunc(markets, func(listed marketOrders) bool { return listed.market.ID == id }) {
				continue
			}
			m, err := c.marketByID(ctx, id)
			if err != nil {
				failed.add(err)
				continue
			}
			markets = append(markets, marketOrders{market: m})
		}
	}

	concurrently(len(markets), func(i int) {
		m := markets[i].market
		var listed []string
		for _, o := range markets[i].orders {
			listed = append(listed, o.ID)
			c.claims.markSeen(m, o.ID)
		}
		unlisted := without(unseen[m.ID], listed)
		if len(listed)+len(unlisted) > 0 {
			failed.add(cancel(ctx, m, listed, unlisted))
		}
	})
	failed.add(listErr)
	return failed.gravest()
}

// without gives the ids that are not among those to drop.
func without(ids, drop []string) []string {
	dropped := make(map[string]bool, len(drop))
	for _, id := range drop {
		dropped[id] = true
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return dropped[id] })
}

func (c *Client) cancelOnMarket(ctx context.Context, m *Market, listed, unseen []string) error {
	if d, ok := c.driver.(CancelAllDriver); ok {
		return cancelled(d.CancelAll(ctx, *m))
	}
	if err := c.sendCancels(ctx, m, listed); err != nil {
		return err
	}
	var failed failures
	for _, id := range unseen {
		o, err := c.awaitOrder(ctx, m, id)
		switch {
		case notFound(err):
			failed.add(notShownYet(id))
		case err != nil:
			return err
		case !o.Status.Final():
			failed.add(c.sendCancels(ctx, m, []string{id}))
		}
	}
	return failed.gravest()
}

func notShownYet(id string) error {
	return &Error{Kind: ErrOutcomeUnknown, Message: "order " + id + " was accepted, and does not show yet to be cancelled"}
}

// sendCancels has the exchange accept a cancel for each order, and does not wait for them to end.
func (c *Client) sendCancels(ctx context.Context, m *Market, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	if d, ok := c.driver.(CancelManyDriver); ok {
		return cancelled(d.CancelOrders(ctx, *m, ids))
	}
	// One order that fails must not leave the rest on the book.
	var failed failures
	for _, id := range ids {
		if failed.allWouldFail(ctx) {
			break
		}
		_, err := c.cancelOnce(ctx, m, id)
		failed.add(cancelled(err))
	}
	return failed.gravest()
}

// cancelled judges a cancel for which having nothing to cancel is success.
func cancelled(err error) error {
	if err == nil || notFound(err) {
		return nil
	}
	return verdict(err)
}
