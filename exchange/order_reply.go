package exchange

// A proxy can answer one request with the reply to another. So a reply counts only for what it echoes:
//
//   - Our random client id, or the id that follows from the order's contents, proves that it is ours.
//   - Anything echoed that was not sent proves that it is not.
//   - Otherwise the order's id must be new to this client. If that cannot be told, because a like submission has had no
//     reply yet, the order is read back for its terms and its client id.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

// acceptReply settles s with the order that the reply gives, unless that is another request's.
func (c *Client) acceptReply(ctx context.Context, s *submission, reply Order) (Order, error) {
	if err := checkRow(reply.ID); err != nil {
		return Order{}, err
	}
	if s.contradictedBy(&reply) {
		return Order{}, strayReply(reply.ID)
	}
	proven := !s.Labelled && reply.ClientID != ""
	// This comes first, since a submission stops being unanswered only after its order's id is recorded.
	if !proven && c.mayBeAnothers(s, &reply) {
		if err := c.readBack(ctx, s, reply.ID); err != nil {
			return Order{}, err
		}
	}
	s.complete(&reply)
	if !c.claims.settleByReply(s, &reply, proven) {
		return Order{}, strayReply(reply.ID)
	}
	return reply, nil
}

// mayBeAnothers reports whether a reply that contradicts nothing could still be that to a like submission, whose
// order's id this client has not heard.
func (c *Client) mayBeAnothers(s *submission, reply *Order) bool {
	unechoed := reply.ClientID == "" && s.request.ClientID != ""
	if unechoed && (c.claims.couldAnswerAnother(s, reply) || c.claims.sameTermsInDoubt(s)) {
		return true
	}
	return reply.Side == "" && c.claims.likeOneUnanswered(s)
}

// readBack fails if the order with this id is not what s asked for, or if it cannot be read. One that does not show yet
// is new, but may be the other submission's.
func (c *Client) readBack(ctx context.Context, s *submission, id string) error {
	c.claims.beginCheck(s, id)
	ctx, cancel := c.searchContext(ctx)
	defer cancel()
	for p := c.newPoller(); ; {
		o, err := c.order(ctx, s.market, id)
		switch {
		case err == nil && s.contradictedBy(&o):
			return strayReply(id)
		case err == nil:
			return nil
		case errors.Is(err, ErrPermission) && asError(err).Code != "":
			return nil // the key is for trading alone, by the provider's own word
		case !p.wait(ctx):
			return &Error{Kind: ErrOutcomeUnknown, Err: err, Message: "the reply named order " + id + ", which could not be read to check it"}
		}
	}
}

// complete adds to a bare acknowledgement what the request says.
func (s *submission) complete(o *Order) {
	r := &s.request
	o.Symbol = s.market.Symbol
	o.Status = cmp.Or(o.Status, Accepted)
	o.ClientID = cmp.Or(o.ClientID, r.ClientID)
	if o.Side == "" {
		o.Side, o.Type, o.Price = r.Side, r.Type, r.Price
		o.Amount, o.QuoteAmount = s.amount(), r.QuoteAmount
	}
	if o.TimeInForce == "" && !o.PostOnly {
		o.TimeInForce, o.PostOnly = r.TimeInForce, r.PostOnly
	}
	if o.Trigger.IsZero() {
		o.Trigger = r.Trigger
	}
}

// contradictedBy reports whether the reply to a new order echoes something that was not sent. What the reply leaves
// out contradicts nothing.
func (s *submission) contradictedBy(reply *Order) bool {
	r := &s.request
	switch {
	case differs(reply.ID, s.OrderID), reply.ID == r.Replaces, slices.Contains(s.Twins, reply.ID):
		return true
	case differs(reply.ClientID, r.ClientID), differs(reply.Side, r.Side):
		return true
	case differsInValue(reply.Amount, s.amount()), differsInValue(reply.QuoteAmount, r.QuoteAmount):
		return true
	case !reply.Trigger.IsZero() && !reply.Trigger.equal(r.Trigger):
		return true
	case r.Type == LimitOrder: // an exchange may give a market order a limit of its own
		return reply.Type == MarketOrder || differsInValue(reply.Price, r.Price)
	}
	return false
}

// differs reports whether both are set, and to different values.
func differs[T ~string](echoed, sent T) bool { return echoed != "" && sent != "" && echoed != sent }

func differsInValue(echoed, sent decimal.Decimal) bool {
	return !echoed.IsZero() && !sent.IsZero() && !equal(echoed, sent)
}

// sameID reports whether a reply's id is the one that was asked for, which the caller may have typed in another case
// or with leading zeros.
func sameID(echoed, asked string) bool {
	return strings.EqualFold(strings.TrimLeft(echoed, "0"), strings.TrimLeft(asked, "0"))
}

// strayReply is the failure of a request that got the reply to another, as from a proxy that mixes them up.
func strayReply(id string) *Error {
	e := &Error{Kind: ErrBadResponse, Message: "the reply belongs to another request"}
	if id != "" {
		e.Message += fmt.Sprintf(", about %.40q", id)
	}
	return e
}
