package exchange

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// match is how well an order that the exchange shows answers to a submission.
type match int

const (
	// otherOrder is provably not ours.
	otherOrder match = iota
	// otherTerms has our label and is from our time. It is another submission's, or ours after someone changed it.
	otherTerms
	// maybeOurs is not to be taken for ours, but it stands in the way of a proof of absence.
	maybeOurs
	// surelyOurs fits by its client id, its terms and its creation time.
	surelyOurs
)

// recoveryRules are the facts about a provider by which an order is judged.
type recoveryRules struct {
	Recovery
	// amends says that an order's price and amount may have been changed in place since it was placed.
	amends bool
}

func (c *Client) recoveryRules() recoveryRules {
	rules := recoveryRules{Recovery: c.info.Recovery, amends: implements[AmendDriver](c.driver)}
	if rules.Margin > 0 {
		// A short Config.Margin brings the proof forward, but must not make an order that does show count for another.
		rules.Margin = max(rules.Margin, c.margin)
	}
	return rules
}

// span is the time in which the order can have been created, however wrong our clock was: the provider accepts no
// timestamp that is further off than its tolerance, and one that has a margin none after the deadline.
func (s *submission) span(rules recoveryRules) (since, until time.Time) {
	lag := cmp.Or(rules.Margin, rules.Tolerance)
	if s.timedOut() {
		lag = max(lag, timeoutMargin)
	}
	since = s.notBefore().Add(-rules.Tolerance).Truncate(rules.Resolution)
	until = s.deadline().Add(lag + rules.Resolution)
	return since, until
}

func (s *submission) createdInSpan(o *Order, rules recoveryRules) bool {
	since, until := s.span(rules)
	return !o.Created.Before(since) && o.Created.Before(until)
}

// anonymous reports whether there is nothing to know the order by.
func (s *submission) anonymous() bool { return s.OrderID == "" && s.request.ClientID == "" }

// compare judges an order on its own, knowing nothing of the other orders that this client has placed.
func (s *submission) compare(o *Order, rules recoveryRules) match {
	if o.ID == s.request.Replaces || slices.Contains(s.Twins, o.ID) {
		return otherOrder
	}
	inSpan := s.createdInSpan(o, rules)
	fits := s.asksFor(o) && (inSpan || o.Created.IsZero())

	if s.anonymous() || o.ClientID != s.request.ClientID {
		if fits && (s.anonymous() || s.mayBeRenamedTo(o, rules)) {
			return maybeOurs
		}
		return otherOrder
	}

	if !s.Labelled {
		// No other order can have our random id, so one that does not fit is ours, amended, or a sign of trouble.
		amended := rules.amends && s.request.rests() && o.Side == s.request.Side && o.Type == s.request.Type
		if inSpan && (fits || amended) {
			return surelyOurs
		}
		return maybeOurs
	}

	if s.request.Trigger.IsZero() && (o.Parent != "" || !o.Trigger.IsZero()) {
		return otherOrder // no change makes a stop, or a part of one, out of a plain order
	}
	early := o.Created.Before(s.notBefore().Truncate(rules.Resolution))
	switch {
	case fits && early:
		return maybeOurs // either our clock was ahead, or the label was used just before
	case fits:
		return surelyOurs
	case inSpan && !early && o.Side == s.request.Side:
		return otherTerms
	}
	return otherOrder
}

// mayBeRenamedTo reports whether a cancel may have replaced the client id of s with the one that o has.
func (s *submission) mayBeRenamedTo(o *Order, rules recoveryRules) bool {
	return rules.CancelRenames && o.Status == Canceled && s.request.rests() && !isRandomID(o.ClientID)
}

// mayBeMadeOf reports whether o could be a part of the stop of s, so that its parent is worth reading.
func (s *submission) mayBeMadeOf(o *Order, rules recoveryRules) bool {
	if o.Parent == "" || s.request.Trigger.IsZero() || o.Side != s.request.Side {
		return false
	}
	return o.ClientID == s.request.ClientID || (s.mayBeRenamedTo(o, rules) && s.createdInSpan(o, rules))
}

// isRandomID reports whether id is one that a Client made up, and so not one that a cancel put in its place.
func isRandomID(id string) bool {
	return len(id) == 26 && strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// asksFor reports whether o is on the terms of s, as far as the provider reports them.
func (s *submission) asksFor(o *Order) bool {
	r := s.request
	r.Amount = s.amount()
	// Until the order that it replaces has been seen to end, any amount up to the total may be what was left.
	leftUnknown := r.Replaces != "" && !s.amends() && s.left.Load() == nil
	if leftUnknown && num.Cmp(o.Amount, r.Amount) < 0 && o.Amount.Sign() > 0 {
		r.Amount = o.Amount
	}
	return r.sameTerms(o)
}

// sameTerms reports whether o is what r asks for, as far as the provider reports it.
func (r *OrderRequest) sameTerms(o *Order) bool {
	if o.Side != r.Side || o.Type != r.Type || !o.Trigger.equal(r.Trigger) {
		return false
	}
	if r.Type == LimitOrder {
		return r.sameLifetime(o) && equal(o.Amount, r.Amount) && equal(o.Price, r.Price)
	}
	switch {
	case !r.Amount.IsZero():
		return equal(o.Amount, r.Amount)
	case o.QuoteAmount.IsZero(): // some replies give only what was spent
		return o.Cost.Valid && num.Cmp(o.Cost.Decimal, r.QuoteAmount) <= 0
	}
	return equal(o.QuoteAmount, r.QuoteAmount)
}

// sameLifetime compares the time in force and PostOnly, if the provider reports them.
func (r *OrderRequest) sameLifetime(o *Order) bool {
	if o.TimeInForce == "" && !o.PostOnly {
		return true
	}
	return cmp.Or(o.TimeInForce, GTC) == cmp.Or(r.TimeInForce, GTC) && o.PostOnly == r.PostOnly
}

func (t Trigger) equal(other Trigger) bool {
	return equal(t.Below, other.Below) && equal(t.Above, other.Above) && equal(t.Trail, other.Trail)
}

func equal(a, b decimal.Decimal) bool {
	if a.IsZero() || b.IsZero() {
		return a.IsZero() == b.IsZero() // comparing an unset decimal would allocate
	}
	return num.Cmp(a, b) == 0
}
