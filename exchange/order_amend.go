package exchange

import (
	"context"
	"errors"
	"slices"

	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/urgent"
)

// canAmend reports whether the old order can be put on the new terms in place, with nothing of the request lost.
func (c *Client) canAmend(j *job) bool {
	d, ok := c.driver.(AmendDriver)
	if !ok || slices.Contains(c.info.Lacks, FeatureAmend) {
		return false
	}
	old, r := &j.old, &j.request
	sameKind := old.Type == r.Type && r.rests() && r.sameLifetime(old) && old.PostOnly == r.PostOnly
	sameTriggers := old.Trigger.Below.IsZero() == r.Trigger.Below.IsZero() &&
		old.Trigger.Above.IsZero() == r.Trigger.Above.IsZero() &&
		equal(old.Trigger.Trail, r.Trigger.Trail)
	fired := !old.Trigger.IsZero() && !old.Waiting
	keepsLabel := r.ClientID == "" || r.ClientID == old.ClientID
	if !sameKind || !sameTriggers || fired || !keepsLabel {
		return false
	}
	return d.CanAmend(*j.market, *old, *r)
}

// startFrom makes s an amendment of old.
func (s *submission) startFrom(old *Order) {
	s.request.ClientID = old.ClientID
	before := s.request
	before.Amount, before.Price, before.Trigger = old.Amount, old.Price, old.Trigger
	s.before = &before
}

// skipIfUnchanged ends a job whose order is on the new terms already, which some exchanges would refuse. An earlier
// amendment that is in doubt may yet change them, and then this one must follow it.
func (c *Client) skipIfUnchanged(j *job) {
	earlier, ok := c.claims.lastAmendment(j.s)
	if j.request.sameTerms(&j.old) && (!ok || earlier.settled) {
		c.amended(j)
	}
}

// amended ends a job whose old order has been seen on the new terms.
func (c *Client) amended(j *job) {
	c.claims.settle(j.s, &j.old)
	j.finish(j.old, nil)
}

// concludeAmendments turns the driver's answers into results. It reads the orders until the new terms show, since an
// acknowledgement says only that an amendment was queued, and one that then fails looks the same as a slow one.
func (c *Client) concludeAmendments(ctx context.Context, jobs []*job, replies []OrderResult) {
	causes := make(map[*job]*Error)
	for i, j := range jobs {
		j.sent = true
		causes[j] = c.judgeAmendment(ctx, j, replies[i])
	}

	ctx, cancel := c.searchContext(ctx)
	defer cancel()
	jobs = unfinished(jobs)
	for p := c.newPoller(); len(jobs) > 0 && ctx.Err() == nil; {
		for i, err := range c.readOld(ctx, jobs) {
			if err == nil {
				c.judgeAmended(ctx, jobs[i])
			}
		}
		jobs = unfinished(jobs)
		if len(jobs) > 0 && !p.wait(ctx) {
			break
		}
	}
	for _, j := range jobs {
		c.claims.addDoubt(j.s, doubtOf(causes[j]))
		j.finish(Order{}, c.stillInDoubt(j.s, causes[j], notAmendedYet))
	}
}

const notAmendedYet = "the order does not show the new terms, which is no proof: resolve the Pending"

// judgeAmendment ends the job if the reply settles it. Otherwise it gives the reason why not.
func (c *Client) judgeAmendment(ctx context.Context, j *job, reply OrderResult) *Error {
	o, err := bounded(reply.Order, reply.Err)
	if err == nil && o.ID != "" && !sameID(o.ID, j.request.Replaces) {
		err = strayReply(o.ID)
	}
	if err == nil {
		if o.ID != "" && o.Status != "" && o.Status != Accepted && j.request.sameTerms(&o) {
			o.Symbol = j.market.Symbol
			j.old = o
			c.judgeAmended(ctx, j)
		}
		return &Error{Kind: ErrOutcomeUnknown, Message: "the exchange queued the amendment"}
	}

	e := verdict(err)
	// "Not open" is left to a read of the order, which says how it ended, or that this was another request's reply.
	if e.NoEffect && !notFound(err) {
		c.concludeRefused(ctx, j, e)
		return nil
	}
	e.Kind, e.NoEffect = ErrOutcomeUnknown, false
	c.log.InfoContext(ctx, "looking at an amendment in doubt", "provider", c.info.Name, "reason", e)
	return e
}

// concludeRefused ends a job whose amendment the exchange has refused.
func (c *Client) concludeRefused(ctx context.Context, j *job, refusal *Error) {
	// Some exchanges refuse a total that fills have overtaken, and leave the order to fill its old one.
	if errors.Is(refusal, ErrInvalid) && num.Cmp(j.request.Amount, j.old.Amount) < 0 {
		if o, err := c.order(urgent.Mark(ctx), j.market, j.request.Replaces); err == nil {
			j.old = o
		}
		if num.Cmp(j.old.Filled, j.request.Amount) >= 0 {
			c.cancelOvertaken(ctx, j)
			return
		}
	}
	c.noteRefusal(refusal)
	c.failJob(j, refusal)
}

// cancelOvertaken ends an order that has filled its new total, and with it the job.
func (c *Client) cancelOvertaken(ctx context.Context, j *job) {
	ended, err := c.cancel(urgent.Mark(ctx), &cancellation{market: j.market, id: j.request.Replaces})
	if err != nil {
		c.failJob(j, cancelFailed(j.request.Replaces, err))
		return
	}
	j.old = ended
	c.failJob(j, alreadyEnded(&ended))
}

// judgeAmended ends the job if its order, as just read, shows what became of the amendment.
func (c *Client) judgeAmended(ctx context.Context, j *job) {
	o := &j.old
	ended := o.Status.Final()
	onNewTerms := j.request.sameTerms(o)
	overTotal := num.Cmp(o.Filled, j.request.Amount)
	switch {
	case ended && overTotal > 0:
		c.failJob(j, alreadyEnded(o)) // it had filled more than the new total before the amendment came
	case onNewTerms:
		c.amended(j)
	case ended && (overTotal == 0 || j.s.before.sameTerms(o)):
		c.failJob(j, alreadyEnded(o))
	case !ended && overTotal >= 0:
		c.cancelOvertaken(ctx, j)
	}
}

// resolveAmendment settles an amendment by the terms that its order has now. On the new terms it took effect. On the
// old ones it did not, once it no longer can. On any others there is no telling.
func (c *Client) resolveAmendment(ctx context.Context, m *Market, s *submission) (Order, error) {
	// The clock is read first, so that an order which is unchanged was unchanged after the margin.
	var tooEarly error = &Error{Message: notAmendedYet}
	if c.canProveAbsent(s) {
		tooEarly = c.checkTooLate(ctx, s)
	}
	o, err := c.order(ctx, m, s.request.Replaces)
	if err != nil {
		return Order{}, unresolved(s, err)
	}

	last, amendedHere := c.claims.lastAmendment(s)
	amendedSince := amendedHere && last.nonce != s.Nonce && s.doubt.Load() != nil
	var e *Error
	switch {
	case s.request.sameTerms(&o):
		c.claims.settle(s, &o)
		return o, nil
	case o.Status.Final() && num.Cmp(o.Filled, s.request.Amount) >= 0 && !amendedSince:
		// Some exchanges end such an order, with its amount cut to what has filled, so it is on neither set of terms.
		e = c.notPlaced(s, "the order had filled the new total first")
	case amendedSince || !s.before.sameTerms(&o):
		e = unresolved(s, &Error{Message: "the order has been amended since, which hides whether this amendment took effect"})
	case o.Status.Final():
		e = c.notPlaced(s, "the order ended on its old terms")
	case tooEarly != nil:
		e = unresolved(s, tooEarly)
	default:
		e = c.notPlaced(s, "the order is on its old terms, and the exchange can no longer take the amendment")
	}
	e.Replaced = o
	return Order{}, e
}
