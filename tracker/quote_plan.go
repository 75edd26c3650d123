package tracker

// Quote never counts on knowing all that has traded, since a fill can be on its way at any moment. It has three guards:
//
//  1. A name is behind if it has a stored fill after the caller's last, or an order that has filled more than its
//     stored fills say. Such a name gets no new order, and its live one shows no more than it did.
//  2. A live order is changed only with Replaces, for a total of what is known to have filled and the size to show. The
//     exchange, or the client, takes off that total whatever else has filled.
//  3. A name gets a new order only once its last has been seen to end, when what it filled is known for good.

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// change is the order that a slot is to be sent.
type change struct {
	slot    *slot
	request exchange.OrderRequest
	attempt *attempt
}

// plan gives the changes of a round.
func (q *quoting) plan(round int) []*change {
	q.mu.Lock()
	defer q.mu.Unlock()
	var changes []*change
	for _, s := range q.slots {
		if s.done {
			continue
		}
		s.err = unsettledError(s.entry)
		if s.err != nil || !s.wanted {
			s.done = true
			continue
		}
		r, needed := q.next(s)
		if needed {
			changes = append(changes, &change{slot: s, request: r})
		}
		s.done = !needed
	}
	if round > 1 {
		return changes
	}
	return withoutCrossers(changes)
}

// unsettledError says why a name must be left alone, if it must.
func unsettledError(e *entry) error {
	switch {
	case e.Attempt != nil:
		return &exchange.Error{Op: "tracker", Kind: exchange.ErrOutcomeUnknown, Pending: e.Attempt.Pending,
			Message: "its last order is in doubt, and is being looked for"}
	case e.Cancel:
		return &exchange.Error{Op: "tracker", Kind: exchange.ErrOutcomeUnknown, Message: "its order is being cancelled"}
	}
	return nil
}

// next gives the order that brings a slot to what is wanted, if it needs one and may have one.
func (q *quoting) next(s *slot) (r exchange.OrderRequest, needed bool) {
	e, r := s.entry, s.want
	behind := q.behind(e)
	if !e.orderLive() {
		return r, !behind
	}

	filled := e.filled()
	if behind {
		r.Amount = decimal.Min(r.Amount, e.Order.Amount.Sub(filled))
		if r.Amount.Sign() <= 0 {
			return r, false
		}
	}
	if filled.Sign() > 0 {
		r.Amount = q.market.FloorAmount(r.Amount.Add(filled))
	}
	r.Replaces = e.Order.ID

	// The order's own price counts, since someone may have amended it. A stop's market order may have been given one.
	price := e.Order.Price
	if r.Type != exchange.LimitOrder {
		price = e.Request.Price
	}
	return r, !sameKind(r, e.Request) || !r.Price.Equal(price) || !r.Amount.Equal(e.Order.Amount)
}

func (q *quoting) behind(e *entry) bool { return e.LastFill > q.seen || q.owesFills(e) }

// withoutCrossers leaves for the next round the changes that would meet one of the orders that are about to move away.
// The orders of a round arrive in no fixed order, so a ladder that jumps would trade with itself.
func withoutCrossers(changes []*change) []*change {
	var bids, asks []decimal.Decimal
	for _, c := range changes {
		old := c.slot.entry.Order
		switch {
		case c.request.Replaces == "" || !old.Trigger.IsZero():
		case old.Side == exchange.Buy:
			bids = append(bids, old.Price)
		default:
			asks = append(asks, old.Price)
		}
	}
	if len(bids) > 1 {
		bids = []decimal.Decimal{slices.MaxFunc(bids, decimal.Decimal.Cmp)}
	}
	if len(asks) > 1 {
		asks = []decimal.Decimal{slices.MinFunc(asks, decimal.Decimal.Cmp)}
	}
	return slices.DeleteFunc(changes, func(c *change) bool {
		r := c.request
		if r.Side == exchange.Buy {
			return r.Trigger.IsZero() && slices.ContainsFunc(asks, r.Price.GreaterThanOrEqual)
		}
		return r.Trigger.IsZero() && slices.ContainsFunc(bids, r.Price.LessThanOrEqual)
	})
}
