package exchange

// A replacement holds the old order's turn from its first read to its result, and goes one of two ways. Which one is
// fixed when it is prepared, so that its Pending says what to look for.
//
// In place, where the driver can: the exchange is sent the new total, and counts the fills against it itself. Most
// exchanges only queue that, so it is done when the order shows the new terms (order_amend.go).
//
// Cancel first, everywhere else: the old order is cancelled and read until it is final, when its fills can no longer
// grow. Only then is the successor placed, for the total less those fills, as any new order is.

import (
	"context"
	"errors"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/urgent"
)

// minListed is the number of a market's orders from which one list is cheaper than reading each.
const minListed = 3

// prepareReplacement is Prepare for a checked request. It takes no turn, since Submit reads the old order again.
func (c *Client) prepareReplacement(ctx context.Context, m *Market, r OrderRequest) (*submission, error) {
	j := &job{request: r, market: m}
	c.planReplacements(ctx, []*job{j})
	if j.done {
		return nil, j.result.Err
	}
	if err := c.prepareJob(ctx, j); err != nil {
		c.failJob(j, err)
		return nil, j.result.Err
	}
	return j.s, nil
}

// planReplacements reads the old orders, and chooses for each job its way or ends it.
func (c *Client) planReplacements(ctx context.Context, jobs []*job) {
	// A read that lags can show such an order as open, and a second cancel whose reply is lost looks as if it worked.
	for _, j := range jobs {
		if ended, ok := c.claims.succeeded(j.oldKey()); ok {
			j.old = ended
			c.failJob(j, alreadyEnded(&ended))
		}
	}
	jobs = unfinished(jobs)
	for i, err := range c.readOld(ctx, jobs) {
		if err == nil {
			err = c.plan(jobs[i])
		}
		if err != nil {
			c.failJob(jobs[i], err)
		}
	}
}

// readOld reads each job's old order into it, and gives an error for each.
func (c *Client) readOld(ctx context.Context, jobs []*job) []error {
	listed := c.listOld(ctx, jobs)
	errs := make([]error, len(jobs))
	concurrently(len(jobs), func(i int) {
		j := jobs[i]
		o, ok := listed[j.oldKey()]
		// A list that lags may show terms that the order had before and is now to have again.
		if ok && !j.sent && j.request.sameTerms(&o) {
			j.skipLists = true
		}
		if !ok || j.skipLists {
			o, errs[i] = c.lookUpOld(ctx, j)
		}
		if errs[i] == nil {
			j.old = o
		}
	})
	return errs
}

// lookUpOld waits for an order that was only just placed to show, whatever Config.Settle says. A caller takes
// ErrNotFound to mean that the order has ended, and may place another beside it.
func (c *Client) lookUpOld(ctx context.Context, j *job) (Order, error) {
	id := j.request.Replaces
	for p := (poller{end: time.Now().Add(acceptLag)}); ; {
		o, err := c.order(ctx, j.market, id)
		if !notFound(err) || !c.claims.justPlaced(j.market, id) {
			return o, err
		}
		if !p.wait(ctx) && ctx.Err() != nil {
			return Order{}, &Error{Message: "order " + id + " was only just placed, and does not show yet", Err: ctx.Err()}
		}
	}
}

// listOld gives the open orders of the markets on which many are being replaced. A list that fails is left out.
func (c *Client) listOld(ctx context.Context, jobs []*job) map[onMarket]Order {
	var markets []*Market
	counts := make(map[string]int)
	for _, j := range jobs {
		counts[j.market.ID]++
		if counts[j.market.ID] == minListed {
			markets = append(markets, j.market)
		}
	}
	lists := make([][]Order, len(markets))
	concurrently(len(markets), func(i int) { lists[i], _ = c.openOrders(ctx, markets[i], "") })

	listed := make(map[onMarket]Order)
	for i, orders := range lists {
		for _, o := range orders {
			listed[onMarket{markets[i].ID, o.ID}] = o
		}
	}
	return listed
}

// plan refuses a replacement that cannot be made, while the old order is still untouched, and sets j.inPlace.
func (c *Client) plan(j *job) error {
	old, r := &j.old, &j.request
	switch {
	case old.Status.Final():
		return alreadyEnded(old)
	case old.Side != r.Side:
		return refusef(ErrInvalid, "order %s is a %.20s, and cannot be replaced by a %s: cancel it, and place a new order",
			old.ID, old.Side, r.Side)
	case old.Parent != "":
		return refusef(ErrInvalid, "order %s is a part of the stop %s: replace that", old.ID, old.Parent)
	}

	left := j.left()
	inPlace := left.Sign() > 0 && c.canAmend(j)
	if !j.given {
		j.inPlace = inPlace
	}
	if j.inPlace && !inPlace {
		return &Error{Kind: ErrNotPlaced, Err: ErrStale, Message: "the order has changed, and can no longer be amended as was prepared"}
	}
	if j.inPlace || left.Sign() <= 0 {
		return nil // with nothing left the old order is still cancelled, or it would fill past the new total
	}
	return j.checkLeft()
}

func alreadyEnded(old *Order) error {
	return refusef(ErrNotFound, "order %s is already %s, with %s filled: nothing was placed", old.ID, old.Status, num.Text(old.Filled))
}

// left is what the successor may be for, going by the old order as last seen.
func (j *job) left() decimal.Decimal {
	if j.old.Filled.IsZero() {
		return j.request.Amount
	}
	return j.market.FloorAmount(j.request.Amount.Sub(j.old.Filled))
}

// checkLeft refuses a successor that the old order's fills have made too small for the market.
func (j *job) checkLeft() error {
	successor := j.request
	successor.Amount = j.left()
	if successor.Amount.Sign() <= 0 {
		return refusef(ErrNotFound, "order %s had filled %s, which leaves nothing of %s: it is cancelled, and nothing was placed",
			j.old.ID, num.Text(j.old.Filled), num.Text(j.request.Amount))
	}
	if err := j.market.check(&successor); err != nil {
		e := asError(err)
		e.Message = join("order "+j.old.ID+" has filled "+num.Text(j.old.Filled)+", and the rest cannot be placed", e.Message)
		return e
	}
	return nil
}

// prepareJob makes the submission of a job, whose way is chosen if it is a replacement.
func (c *Client) prepareJob(ctx context.Context, j *job) error {
	j.s = c.newSubmission(ctx, j.market, j.request)
	if j.inPlace {
		j.s.startFrom(&j.old)
		return nil
	}
	// Where an order's id follows from its contents, the amount must be fixed now, on the fills so far.
	if j.request.Replaces != "" && implements[PrepareDriver](c.driver) && j.left().Sign() > 0 {
		j.s.left.Store(new(j.left()))
	}
	return c.identify(ctx, j.s)
}

// cancelOld ends the old order, and fixes the amount of its successor.
func (c *Client) cancelOld(ctx context.Context, j *job) error {
	if !j.oldCancelled {
		if err := c.checkLabelUnspent(ctx, j); err != nil {
			return err
		}
		if err := c.checkInTime(ctx, j.s); err != nil {
			return err
		}
		k := &cancellation{market: j.market, id: j.request.Replaces, last: j.old}
		ended, err := c.cancel(urgent.Mark(ctx), k)
		if err != nil {
			j.old = k.last
			return cancelFailed(k.id, err)
		}
		j.old = ended
		// An order that someone else cancelled may have a successor already.
		if ended.Status != Canceled || !k.tookPart() {
			return alreadyEnded(&ended)
		}
		j.oldCancelled = true
		c.claims.addSucceeded(j.market, ended)
	}

	if err := j.checkLeft(); err != nil {
		return err
	}
	left := j.left()
	if implements[PrepareDriver](c.driver) && !equal(left, j.s.amount()) {
		return &Error{Kind: ErrNotPlaced, Err: ErrStale,
			Message: "order " + j.old.ID + " is cancelled, but filled more than its successor was prepared for: place what is left anew"}
	}
	j.s.left.Store(&left)
	return nil
}

// checkLabelUnspent refuses a successor that the provider would refuse for its client id, by when the old order would
// be gone.
func (c *Client) checkLabelUnspent(ctx context.Context, j *job) error {
	if !c.info.SpendsClientIDs || !j.s.Labelled || j.left().Sign() <= 0 {
		return nil
	}
	label, holder := j.request.ClientID, j.old
	if holder.ClientID != label {
		var err error
		holder, err = c.newestWithClientID(ctx, j.market, label)
		if notFound(err) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return refusef(ErrInvalid, "order %s has had the client id %q, which this provider takes only once: use a new one, or none",
		holder.ID, label)
}

// cancelFailed is the error of a replacement whose cancel was refused or is in doubt. The new order is in no doubt.
func cancelFailed(id string, err error) error {
	what := "nothing was placed, since order " + id + " could not be cancelled"
	if errors.Is(err, ErrOutcomeUnknown) {
		what = "nothing was placed, since order " + id + " was not seen to end; its cancel may have taken effect"
	}
	e := definite(err)
	e.Message = join(what, e.Message)
	return e
}

// resolveSuccessor settles an order that was to follow a cancelled one.
func (c *Client) resolveSuccessor(ctx context.Context, m *Market, s *submission) (Order, error) {
	// The old order tells what was left. It may have been forgotten, and the search does without.
	j := &job{request: s.request, market: m}
	j.old, _ = c.order(ctx, m, s.request.Replaces)
	if j.old.Status.Final() && s.market == nil {
		s.left.CompareAndSwap(nil, new(j.left()))
	}
	j.finish(c.resolveNew(ctx, m, s))
	return j.result.Order, j.result.Err
}
