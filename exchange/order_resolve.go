package exchange

// How an order is placed once, and how it is recovered.
//
// A submission is one order's one trip to the exchange, and a Pending is the caller's handle on it. It has three
// states, and only moves forward:
//
//	          Prepare              Submit, once                 an answer
//	request ──────────▶ unsent ─────────────────▶ unsettled ─────────────────▶ settled
//	                                                ▲   │
//	                 a Pending read from text ──────┘   └── no answer: ErrOutcomeUnknown, until Resolve has one
//
// Only the step from unsent sends anything, and one caller wins it. A Pending read from text begins as unsettled,
// since the process that saved it may have sent it. So no order is sent twice, and what is left is to report it truly.
// Four answers settle a submission:
//
//  1. A reply that echoes this request: placed (acceptReply). A reply that echoes another is no answer.
//  2. A refusal that the driver marks NoEffect, or a failure before sending: not placed. Any other failure is doubt,
//     and after doubt no refusal counts.
//  3. A search that finds the order: placed. recover searches for Config.Settle after the doubt, and Resolve once on
//     each call. order_identity.go says whether an order can be ours, and order_claims.go whether it is another
//     submission's. One that may be ours but need not be is a candidate: it settles nothing, and it bars a proof.
//  4. A proof of absence: not placed (proveAbsent). The exchange discards a request that comes after its deadline, so
//     once its own clock is past that and a margin for lag, an order that no lookup or list shows will never show.
//
// A replacement adds a step before the sending, and an amendment is known by its order's id and its terms in place of
// a search. Both are in order_replace.go.

import (
	"context"
	"fmt"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

const (
	// lookTime is allowed beyond Config.Settle for a lookup that is under way.
	lookTime = 10 * time.Second
	// timeoutMargin is the least margin after the exchange has itself reported a timeout. It then had the request in
	// time and may still have it queued, where its deadline no longer protects us.
	timeoutMargin = 5 * time.Minute
)

// recover looks for an order that is in doubt. It never sends it again, and it never says that it failed.
func (c *Client) recover(ctx context.Context, s *submission, cause *Error) (Order, error) {
	c.beginDoubt(ctx, s, cause)
	ctx, cancel := c.searchContext(ctx)
	defer cancel()

	var candidates []Order
	for p := c.newPoller(); ctx.Err() == nil; {
		found, err := c.find(ctx, s.market, s, quickSearch)
		if found.ours != nil {
			return *found.ours, nil
		}
		if err == nil {
			candidates = found.candidates
		}
		// With nothing to know the order by, a longer wait adds nothing once a candidate shows.
		hopeless := s.anonymous() && len(candidates) > 0
		if hopeless || !p.wait(ctx) {
			break
		}
	}
	e := c.stillInDoubt(s, cause, describe(candidates))
	e.Candidates = candidates
	return Order{}, e
}

// searchContext bounds the search that follows a doubt, and lets it go before other calls.
func (c *Client) searchContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(urgent.Mark(ctx), max(c.settle, 0)+lookTime)
}

// beginDoubt records why the outcome of s is not known. Only the caller that sent s calls it.
func (c *Client) beginDoubt(ctx context.Context, s *submission, cause *Error) {
	c.log.InfoContext(ctx, "looking for an order in doubt", "provider", c.info.Name, "reason", cause)
	c.claims.addDoubt(s, doubtOf(cause))
}

// stillInDoubt is the error of a Submit whose search has ended with no answer.
func (c *Client) stillInDoubt(s *submission, cause *Error, known string) *Error {
	e := asError(cause)
	e.Pending = Pending{s}
	e.Message = join(known, e.Message)
	if c.canProveAbsent(s) {
		untilProof := orderWindow + c.marginFor(s) - c.since(s.made)
		e.RetryAfter = max(e.RetryAfter, untilProof+time.Second)
	}
	return e
}

// Resolve settles a Pending, from this process or another. It gives the order, or ErrNotPlaced, or else
// ErrOutcomeUnknown, also when its own lookups failed. It sends no order, and does not wait.
//
// "Not found" alone is no proof. ErrNotPlaced takes a provider with FeatureNotPlaced, and time for the deadline and a
// margin to pass; until then the Error's RetryAfter says when to ask again.
func (c *Client) Resolve(ctx context.Context, p Pending) (Order, error) {
	o, err := c.resolve(ctx, p.s)
	return o, c.fail("resolve", err)
}

func (c *Client) resolve(ctx context.Context, s *submission) (Order, error) {
	if s == nil {
		return Order{}, refusef(ErrInvalid, "the Pending is empty: use one from Prepare, or from an Error of unknown outcome")
	}
	if err := c.checkOwner(s); err != nil {
		return Order{}, unresolved(s, err)
	}
	ctx = urgent.Mark(ctx)
	known := s.outcome.Load()
	if known != nil {
		return c.retell(ctx, s, known)
	}
	m, err := c.marketOfPending(ctx, s)
	if err != nil {
		return Order{}, unresolved(s, err)
	}
	c.claims.recallDoubt(s)
	switch {
	case s.amends():
		return c.resolveAmendment(ctx, m, s)
	case s.request.Replaces != "":
		return c.resolveSuccessor(ctx, m, s)
	}
	return c.resolveNew(ctx, m, s)
}

func (c *Client) marketOfPending(ctx context.Context, s *submission) (*Market, error) {
	m, err := c.market(ctx, s.MarketID)
	if err != nil {
		return c.market(ctx, s.request.Symbol)
	}
	return m, nil
}

// retell gives the outcome of a submission that is already settled.
func (c *Client) retell(ctx context.Context, s *submission, known *outcome) (Order, error) {
	if refusal := known.refusal; refusal != nil {
		return Order{}, &Error{Kind: ErrNotPlaced, Message: refusal.Error(), NoEffect: true, Replaced: refusal.Replaced}
	}
	if m, err := c.marketOfPending(ctx, s); err == nil {
		if current, err := c.order(ctx, m, known.order.ID); err == nil {
			return current, nil
		}
	}
	return known.order, nil // it was placed, whatever a lookup says now
}

// resolveNew settles an order that would have an id of its own.
func (c *Client) resolveNew(ctx context.Context, m *Market, s *submission) (Order, error) {
	found, err := c.find(ctx, m, s, quickSearch)
	if err == nil && found.empty() && c.canProveAbsent(s) {
		found, err = c.proveAbsent(ctx, m, s)
		if err == nil && found.empty() {
			return Order{}, c.notPlaced(s, "the exchange has no such order, and can no longer take it")
		}
	}
	switch {
	case found.ours != nil:
		return *found.ours, nil
	case err != nil:
		return Order{}, unresolved(s, err)
	}
	return Order{}, unresolved(s, &Error{Message: describe(found.candidates), Candidates: found.candidates})
}

// unresolved turns whatever stopped a search into doubt.
func unresolved(s *submission, err error) *Error {
	e := asError(err)
	e.Kind, e.NoEffect, e.Pending = ErrOutcomeUnknown, false, Pending{s}
	return e
}

// notPlaced settles s as proved absent. The error keeps the first reason, which is often all that says why.
func (c *Client) notPlaced(s *submission, proof string) *Error {
	c.claims.settleAbsent(s)
	e := &Error{Kind: ErrNotPlaced, Message: proof, NoEffect: true}
	if first := s.doubt.Load(); first != nil {
		e.Code = first.Code
		e.Message += "; when it was sent: " + first.Reason
	}
	return e
}

func (c *Client) canProveAbsent(s *submission) bool {
	isStop := !s.request.Trigger.IsZero()
	return c.Supports(FeatureNotPlaced) && (!isStop || c.info.Stops.ProvesAbsence)
}

// marginFor is how long after its deadline the order of s may still appear.
func (c *Client) marginFor(s *submission) time.Duration {
	if s.timedOut() {
		return max(c.margin, timeoutMargin)
	}
	return c.margin
}

// checkTooLate passes only when the exchange can no longer act on s. The time is the provider's own word, so that no
// error of the local clock can make a proof.
func (c *Client) checkTooLate(ctx context.Context, s *submission) error {
	now, err := c.driver.(ClockDriver).ServerTime(ctx)
	if err != nil {
		return err
	}
	margin := c.marginFor(s)
	due := s.deadline().Add(margin)
	if now.After(due) {
		return nil
	}
	// A local clock that was far ahead dated the request in the exchange's future. The exchange refuses such a date, so
	// there is no need to wait for it: the request would have to be under way for longer than any margin allows.
	acceptedFrom := s.notBefore().Add(-c.info.Recovery.Tolerance)
	if acceptedFrom.Sub(now) > orderWindow+max(margin, timeoutMargin) {
		return nil
	}
	return &Error{Message: "the order is not there yet, but may still appear", RetryAfter: due.Sub(now) + time.Second}
}

// proveAbsent searches at a time when finding nothing is proof, or fails.
func (c *Client) proveAbsent(ctx context.Context, m *Market, s *submission) (finding, error) {
	if err := c.checkTooLate(ctx, s); err != nil {
		return finding{}, err
	}
	found, err := c.find(ctx, m, s, fullSearch)
	if err != nil || !found.empty() {
		return found, err
	}
	return finding{}, c.checkWouldShow(ctx, m, s)
}

// checkWouldShow fails if the search that has just ended could have missed an order that was placed.
func (c *Client) checkWouldShow(ctx context.Context, m *Market, s *submission) error {
	rules := c.info.Recovery
	if rules.ActiveOnly {
		active, err := c.activeNow(ctx, m.ID)
		if err != nil {
			return err
		}
		if !active {
			return &Error{Message: "no such order shows, but the exchange shows none while their market is not live"}
		}
	}
	if rules.Forgets == 0 {
		return nil
	}
	now, err := c.driver.(ClockDriver).ServerTime(ctx)
	if err != nil {
		return err
	}
	age := now.Sub(s.notBefore())
	if !s.made.real.IsZero() {
		age = min(age, c.since(s.made)) // a local clock that was far behind dated it too early
	}
	if age >= rules.Forgets-rules.Tolerance {
		return &Error{Message: fmt.Sprintf("no such order shows, but after %v the exchange forgets one that ended unfilled", rules.Forgets)}
	}
	return nil
}
