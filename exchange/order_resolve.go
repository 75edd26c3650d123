package exchange

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxCandidates bounds the orders that an error lists.
const maxCandidates = 100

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
	// unknown turns whatever stopped the search into doubt.
	unknown := func(err error) (Order, error) {
		e := asError(err)
		e.Kind, e.NoEffect, e.Pending = ErrOutcomeUnknown, false, Pending{s}
		return Order{}, e
	}
	if err := c.checkOwner(s); err != nil {
		return unknown(err)
	}
	known := s.outcome.Load()
	if known != nil && known.refusal != nil {
		return Order{}, &Error{Kind: ErrNotPlaced, Message: known.refusal.Error(), NoEffect: true}
	}
	m, err := c.market(ctx, s.MarketID)
	if err != nil {
		m, err = c.market(ctx, s.request.Symbol)
	}
	if known != nil {
		if err == nil {
			if o, err := c.order(ctx, m, known.order.ID); err == nil {
				return o, nil
			}
		}
		return known.order, nil // it was placed, whatever a lookup says now
	}
	if err != nil {
		return unknown(err)
	}

	found, err := c.find(ctx, m, s, false)
	if err == nil && found.empty() && c.Supports(FeatureNotPlaced) {
		if found, err = c.proveAbsent(ctx, m, s); err == nil && found.empty() {
			absent := &Error{Kind: ErrNotPlaced, Message: "its deadline has passed, and the exchange has no such order", NoEffect: true}
			s.state.Store(stateSettled)
			c.claims.release(s)
			return Order{}, absent
		}
	}
	switch {
	case found.ours != nil:
		return *found.ours, nil
	case err != nil:
		return unknown(err)
	}
	return unknown(&Error{Message: describe(found.candidates), Candidates: found.candidates})
}

// proveAbsent searches at a time when finding nothing is proof, or fails. The times are the provider's own word, read
// before and after the search, so that no error of the local clock can make a proof.
func (c *Client) proveAbsent(ctx context.Context, m *Market, s *submission) (finding, error) {
	clock, rules := c.driver.(ClockDriver), c.info.Recovery
	now, err := clock.ServerTime(ctx)
	if err != nil {
		return finding{}, err
	}
	if due := s.deadline().Add(rules.Margin); !now.After(due) {
		return finding{}, &Error{Message: "the order is not there yet, but may still appear", RetryAfter: due.Sub(now) + time.Second}
	}
	found, err := c.find(ctx, m, s, rules.CancelRenames && s.request.rests())
	if err == nil && found.empty() && rules.ActiveOnly {
		var active bool
		if active, err = c.activeNow(ctx, m.ID); err == nil && !active {
			err = &Error{Message: "no such order shows, but the exchange shows none while their market is not live"}
		}
	}
	if err != nil || !found.empty() || rules.Forgets == 0 {
		return found, err
	}
	if now, err = clock.ServerTime(ctx); err == nil && now.Sub(s.notBefore()) >= rules.Forgets-rules.Tolerance {
		err = &Error{Message: fmt.Sprintf("no such order shows, but after %v the exchange forgets one that ended unfilled", rules.Forgets)}
	}
	return found, err
}

// finding is what a search turned up: the order itself, or those that could be it.
type finding struct {
	ours       *Order
	candidates []Order
}

func (f finding) empty() bool { return f.ours == nil && len(f.candidates) == 0 }

// anonymous reports whether there is nothing to know the order by.
func (s *submission) anonymous() bool { return s.OrderID == "" && s.request.ClientID == "" }

// find looks for a submission's order. It reads the lists when a direct lookup cannot settle it, or if thorough.
func (c *Client) find(ctx context.Context, m *Market, s *submission, thorough bool) (finding, error) {
	rules := c.info.Recovery
	if s.OrderID != "" {
		o, err := c.order(ctx, m, s.OrderID)
		if err == nil {
			c.claims.settle(s, &outcome{order: o})
			return finding{ours: &o}, nil
		} else if notFound(err) {
			err = nil
		}
		return finding{}, err
	}

	var like []Order
	if d, ok := c.driver.(ClientIDDriver); ok && !s.anonymous() {
		o, err := d.OrderByClientID(ctx, *m, s.request.ClientID)
		switch o, err = oneOrder(m, o, err); {
		case err == nil:
			if found := c.claims.adopt(s, []Order{o}, rules); found.ours != nil {
				return found, nil
			}
			like = append(like, o) // another order has the label, and may hide ours
			if !c.Supports(FeatureOrderHistory) {
				return finding{candidates: like}, nil
			}
		case !notFound(err):
			return finding{}, err
		case !thorough:
			return finding{}, nil
		}
	}

	q := PageQuery{ClientID: s.request.ClientID}
	q.Since, q.Until = s.span(rules)
	if rules.CancelRenames {
		q.ClientID = ""
	}
	overflow := false
	err := c.search(ctx, m, q, func(o Order) bool {
		if s.likeness(o, rules) == unlike || c.claims.taken(s, o, rules) {
			return true
		}
		if i := slices.IndexFunc(like, func(seen Order) bool { return seen.ID == o.ID }); i >= 0 {
			like[i] = o
		} else if overflow = len(like) == maxCandidates; !overflow {
			like = append(like, o)
		}
		return true
	})
	if err != nil {
		return finding{}, err
	}
	if overflow { // ours may be among those left out
		return finding{candidates: like}, nil
	}
	return c.claims.adopt(s, like, rules), nil
}

// describe says what is known of an order that has not been found.
func describe(candidates []Order) string {
	if len(candidates) == 0 {
		return "no such order shows yet, which is no proof: resolve its Pending, and do not place it again"
	}
	var ids []string
	for _, o := range candidates[:min(len(candidates), 5)] {
		ids = append(ids, o.ID)
	}
	if more := len(candidates) - len(ids); more > 0 {
		ids = append(ids, fmt.Sprintf("%d more", more))
	}
	return "it could be order " + strings.Join(ids, " or ")
}

func join(first, second string) string {
	if second == "" {
		return first
	}
	return first + ": " + second
}
