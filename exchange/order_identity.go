package exchange

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/num"
)

// fit is how well an order that the exchange shows answers to a submission.
type fit int

const (
	unlike   fit = iota // provably another order
	amended             // under our label and from our time, but on other terms, which the exchange or a person may have changed
	possible            // not to be adopted, but it stands in the way of a proof of absence
	certain             // id, terms and creation time all fit
)

// span is the time in which the order can have been created, however wrong our clock was: the provider accepts no
// timestamp that is further off than its tolerance, and one that has a margin none after the deadline.
func (s *submission) span(rules Recovery) (since, until time.Time) {
	return s.notBefore().Add(-rules.Tolerance).Truncate(rules.Resolution),
		s.deadline().Add(cmp.Or(rules.Margin, rules.Tolerance) + rules.Resolution)
}

// likeness judges an order on its own, knowing nothing of the other orders that this client has placed.
func (s *submission) likeness(o Order, rules Recovery) fit {
	since, until := s.span(rules)
	inSpan := !o.Created.Before(since) && o.Created.Before(until)
	early := o.Created.Before(s.notBefore().Truncate(rules.Resolution))
	fits := s.request.sameTerms(o) && (inSpan || o.Created.IsZero())
	switch {
	case slices.Contains(s.Twins, o.ID):
		return unlike
	case s.anonymous() || o.ClientID != s.request.ClientID:
		renamed := rules.CancelRenames && o.Status == Canceled && s.request.rests() && !isRandomID(o.ClientID)
		if fits && (s.anonymous() || renamed) {
			return possible
		}
		return unlike
	case !s.Labelled && fits && inSpan:
		return certain
	case !s.Labelled:
		return possible // nothing else can have a random id, so something here is amiss
	case !fits && inSpan && !early && o.Side == s.request.Side:
		return amended
	case !fits:
		return unlike
	case early:
		return possible // either our clock was ahead, or the label was used just before
	}
	return certain
}

// isRandomID reports whether id is one that a Client made up, and so not one that a cancel put in its place.
func isRandomID(id string) bool {
	return len(id) == 26 && strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// sameTerms reports whether o is what r asks for, as far as the provider reports it.
func (r *OrderRequest) sameTerms(o Order) bool {
	if o.Side != r.Side || o.Type != r.Type {
		return false
	}
	if r.Type == MarketOrder {
		switch {
		case !r.Amount.IsZero():
			return num.Cmp(o.Amount, r.Amount) == 0
		case o.QuoteAmount.IsZero(): // some replies give only what was spent
			return o.Cost.Valid && num.Cmp(o.Cost.Decimal, r.QuoteAmount) <= 0
		}
		return num.Cmp(o.QuoteAmount, r.QuoteAmount) == 0
	}
	reported := o.TimeInForce != "" || o.PostOnly
	if reported && (cmp.Or(o.TimeInForce, GTC) != cmp.Or(r.TimeInForce, GTC) || o.PostOnly != r.PostOnly) {
		return false
	}
	return num.Cmp(o.Amount, r.Amount) == 0 && num.Cmp(o.Price, r.Price) == 0
}

// twinOf reports whether the exchange might show the orders of two submissions with one label as alike.
func (s *submission) twinOf(other *submission) bool {
	r := &other.request
	return s.Nonce != other.Nonce &&
		s.request.sameTerms(Order{Side: r.Side, Type: r.Type, Amount: r.Amount, QuoteAmount: r.QuoteAmount, Price: r.Price})
}
