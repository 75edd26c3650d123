package exchange

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// maxCandidates bounds the orders that an error lists.
const maxCandidates = 100

// finding is what a search turned up: the order itself, or those that could be it.
type finding struct {
	ours       *Order
	candidates []Order
}

func (f finding) empty() bool { return f.ours == nil && len(f.candidates) == 0 }

// searchDepth says whether a search goes on to the lists when the lookup by client id has found nothing.
type searchDepth int

const (
	quickSearch searchDepth = iota // no: it is repeated often, and finding nothing settles nothing
	fullSearch                     // yes: it is for a proof, and one lookup can be wrong
)

// find looks for a submission's order, and settles the submission if it is found.
func (c *Client) find(ctx context.Context, m *Market, s *submission, depth searchDepth) (finding, error) {
	if s.OrderID != "" {
		return c.findByID(ctx, m, s)
	}
	lookup := c.lookupFor(s)
	if lookup == nil {
		return c.findInLists(ctx, m, s, nil)
	}

	o, err := readByClientID(ctx, lookup, m, s.request.ClientID)
	switch {
	case notFound(err) && depth == fullSearch:
		found, err := c.findInLists(ctx, m, s, nil)
		if c.hasNoLists(err) {
			return c.find(ctx, m, s, quickSearch) // a second lookup is then all the evidence to be had
		}
		return found, err
	case notFound(err):
		return finding{}, nil
	case err != nil:
		return finding{}, err
	}
	o, err = c.wholeFor(ctx, m, s, o)
	if err != nil {
		return finding{}, err
	}
	found := c.claims.pick(s, []Order{o}, c.recoveryRules())
	if found.ours != nil {
		return found, nil
	}

	// Another order has the label, and may hide ours. Only a list of ended orders can show that it does not.
	if !c.Supports(FeatureOrderHistory) || c.keptApart(s) {
		return finding{candidates: []Order{o}}, nil
	}
	return c.findInLists(ctx, m, s, []Order{o})
}

// hasNoLists reports whether err, from a search of the lists, says that the provider serves none at all.
func (c *Client) hasNoLists(err error) bool {
	if err == nil || c.Supports(FeatureOrderHistory) {
		return false
	}
	return errors.Is(err, errors.ErrUnsupported) || asError(err).Status == http.StatusNotFound
}

func (c *Client) findByID(ctx context.Context, m *Market, s *submission) (finding, error) {
	o, err := c.order(ctx, m, s.OrderID)
	if notFound(err) {
		return finding{}, nil
	}
	if err != nil {
		return finding{}, err
	}
	c.claims.settle(s, &o)
	return finding{ours: &o}, nil
}

// clientIDLookup is a driver's way to read the newest order that has a client id.
type clientIDLookup func(ctx context.Context, m Market, clientID string) (Order, error)

// lookupFor gives the lookup that would show the order of s, or nil if only the lists would.
func (c *Client) lookupFor(s *submission) clientIDLookup {
	if s.anonymous() {
		return nil
	}
	if c.keptApart(s) {
		return c.driver.(StopLookupDriver).StopByClientID
	}
	if d, ok := c.driver.(ClientIDDriver); ok {
		return d.OrderByClientID
	}
	return nil
}

// keptApart reports whether s is a stop that the provider's lookups and lists of orders would not show.
func (c *Client) keptApart(s *submission) bool {
	return !s.request.Trigger.IsZero() && implements[StopLookupDriver](c.driver)
}

// wholeFor gives the stop that o is a part of, if s is a stop. Otherwise it gives o.
func (c *Client) wholeFor(ctx context.Context, m *Market, s *submission, o Order) (Order, error) {
	if o.Parent == "" || s.request.Trigger.IsZero() {
		return o, nil
	}
	return c.order(ctx, m, o.Parent)
}

// findInLists judges the orders of the lists, together with those that a lookup has already shown.
func (c *Client) findInLists(ctx context.Context, m *Market, s *submission, shown []Order) (finding, error) {
	rules := c.recoveryRules()
	list := shortlist{orders: shown}
	visit := func(o Order) bool {
		switch {
		case s.mayBeMadeOf(&o, rules):
			list.add(o)
		case s.compare(&o, rules) != otherOrder && !c.claims.belongsToAnother(s, &o, rules):
			list.add(o)
		}
		return true
	}
	if err := c.visitLists(ctx, m, s, visit); err != nil {
		return finding{}, err
	}
	if list.overflowed {
		// Ours may be among those left out, so one that fits is not known to be the only one.
		return finding{candidates: list.orders}, nil
	}

	var wholes shortlist
	for _, o := range list.orders {
		whole, err := c.wholeFor(ctx, m, s, o)
		if err != nil {
			return finding{}, err
		}
		wholes.add(whole)
	}
	return c.claims.pick(s, wholes.orders, rules), nil
}

// visitLists shows visit every listed order that could be that of s, among others.
func (c *Client) visitLists(ctx context.Context, m *Market, s *submission, visit func(Order) bool) error {
	if c.keptApart(s) {
		stops, err := c.stops(ctx, m)
		for _, stop := range stops {
			visit(stop)
		}
		return err
	}
	rules := c.recoveryRules()
	var q PageQuery
	q.Since, q.Until = s.span(rules)
	if !rules.CancelRenames {
		q.ClientID = s.request.ClientID
	}
	return c.search(ctx, m, q, visit)
}

// shortlist holds up to maxCandidates orders, each once and as last seen.
type shortlist struct {
	orders     []Order
	overflowed bool
}

func (l *shortlist) add(o Order) {
	i := slices.IndexFunc(l.orders, func(seen Order) bool { return seen.ID == o.ID })
	switch {
	case i >= 0:
		l.orders[i] = o
	case len(l.orders) == maxCandidates:
		l.overflowed = true
	default:
		l.orders = append(l.orders, o)
	}
}

// search shows visit the open orders and then the past ones, so that an order which ends meanwhile is not missed.
// If visit returns false for the last row of a page that runs from new to old, the search ends there.
func (c *Client) search(ctx context.Context, m *Market, q PageQuery, visit func(Order) (more bool)) error {
	hasPast := c.Supports(FeatureOrderHistory)
	if !hasPast || !c.info.Orders.IncludesOpen {
		open, err := c.openOrders(ctx, m, q.ClientID)
		if err != nil {
			return err
		}
		for _, o := range open {
			visit(o)
		}
	}
	if !hasPast {
		return nil
	}
	past := c.pastOrders(m)
	err := past.pages(ctx, q, func(page Page[Order]) error {
		if len(page.Rows) == 0 {
			return nil
		}
		more := true
		for _, o := range page.Rows {
			more = visit(o)
		}
		first, last := page.Rows[0].Created, page.Rows[len(page.Rows)-1].Created
		newestFirst := first.After(last)
		pastTheRange := past.OldestFirst && last.After(q.Until)
		if (newestFirst && !more) || pastTheRange {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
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
	more := len(candidates) - len(ids)
	if more > 0 {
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
