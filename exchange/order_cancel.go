package exchange

import (
	"context"
	"slices"

	"github.com/bourse/bourse/internal/urgent"
)

// batchLooks is how often an order is read after a batch cancel was accepted, before it is cancelled by itself.
const batchLooks = 5

// CancelOrder cancels an order and gives it as it ended, even if it had already filled or been cancelled. Cancelling a
// stop that has fired cancels the order that it fired.
//
// If the cancel may have taken effect but the order cannot be seen to end within Config.Settle, the error is
// ErrOutcomeUnknown. Unlike placing, cancelling again is safe.
func (c *Client) CancelOrder(ctx context.Context, symbol, id string) (Order, error) {
	const op = "cancel order"
	ctx = urgent.Mark(ctx)
	m, err := c.marketOfOrder(ctx, symbol, id)
	if err != nil {
		return Order{}, c.fail(op, err)
	}
	o, err := c.cancel(ctx, &cancellation{market: m, id: id})
	return o, c.fail(op, err)
}

// CancelOrders is CancelOrder for several orders of one market, in as few requests as the exchange allows. It gives one
// result for each id, in order.
func (c *Client) CancelOrders(ctx context.Context, symbol string, ids ...string) []OrderResult {
	const op = "cancel orders"
	ctx = urgent.Mark(ctx)
	results := make([]OrderResult, len(ids))
	var distinct []string
	var m *Market
	index := make(map[string]int, len(ids))
	for i, id := range ids {
		results[i].Err = checkText("order id", id)
		if _, seen := index[id]; !seen && results[i].Err == nil {
			index[id] = len(distinct)
			distinct = append(distinct, id)
		}
	}
	var ended []OrderResult
	var err error
	if len(distinct) > 0 {
		m, err = c.marketOrDelisted(ctx, symbol)
	}
	if m != nil && err == nil {
		ended = c.cancelOrders(ctx, m, distinct)
	}
	for i, id := range ids {
		switch {
		case results[i].Err != nil:
		case err != nil:
			results[i].Err = err
		default:
			results[i] = ended[index[id]]
		}
	}
	return c.failEach(op, results)
}

// cancelOrders takes distinct ids.
func (c *Client) cancelOrders(ctx context.Context, m *Market, ids []string) []OrderResult {
	results := make([]OrderResult, len(ids))
	d, batched := c.driver.(CancelManyDriver)
	batched = batched && len(ids) > 1
	var batchErr error
	if batched {
		batchErr = d.CancelOrders(ctx, *m, ids)
	}
	concurrently(len(ids), func(i int) {
		k := &cancellation{market: m, id: ids[i]}
		if batched {
			results[i].Order, results[i].Err = c.cancelAfterBatch(ctx, k, batchErr)
		} else {
			results[i].Order, results[i].Err = c.cancel(ctx, k)
		}
	})
	return results
}

// cancelAfterBatch gives an order as a batch cancel ended it. A batch has one answer for all, and passes over an order
// that does not show yet or a stop that has fired, so one that does not end is cancelled by itself.
func (c *Client) cancelAfterBatch(ctx context.Context, k *cancellation, batchErr error) (Order, error) {
	p := c.newPoller()
	for look := 1; ; look++ {
		o, err := c.order(ctx, k.market, k.id)
		if err == nil && o.Status.Final() {
			return o, nil
		}
		// Where lookups may forget an ended order at once, "not found" may be the batch's own work.
		if notFound(err) && c.info.Recovery.Margin > 0 {
			break
		}
		if batchErr == nil {
			k.doubt = notSeenToEnd()
		} else if e := verdict(batchErr); !e.NoEffect {
			k.doubt = e
		}
		worthWaiting := batchErr == nil && err == nil && !hasFired(o)
		if !worthWaiting || look == batchLooks || !p.wait(ctx) {
			break
		}
	}
	return c.cancel(ctx, k)
}

// cancellation is the work of ending one order.
type cancellation struct {
	market *Market
	id     string
	// accepted are the ids, of the order or its parts, whose cancel the exchange has taken and need not be sent again.
	accepted []string
	// doubt is set once a cancel of ours may have taken effect. From then on no refusal is final.
	doubt *Error
	// last is the order as last read.
	last Order
}

// tookPart reports whether one of our cancels may be what ended the order.
func (k *cancellation) tookPart() bool { return len(k.accepted) > 0 || k.doubt != nil }

func notSeenToEnd() *Error {
	return &Error{Kind: ErrOutcomeUnknown, Message: "the cancel was accepted, but the order has not been seen to end"}
}

// hasFired reports whether o is a stop that has become other orders.
func hasFired(o Order) bool { return !o.Waiting && len(o.Parts) > 0 }

// cancel sends the cancel and reads the order, in turn, until the order has ended or Config.Settle is over.
func (c *Client) cancel(ctx context.Context, k *cancellation) (Order, error) {
	for p := c.newPoller(); ; {
		reply, refusal := c.sendCancel(ctx, k, k.id)
		if reply.Status.Final() {
			return reply, nil
		}
		notOpen := notFound(refusal)
		if refusal != nil && !notOpen && k.doubt == nil {
			return Order{}, refusal
		}

		o, err := c.order(ctx, k.market, k.id)
		if err == nil && !o.Status.Final() && hasFired(o) {
			k.last = o
			if refusal := c.cancelParts(ctx, k, o.Parts); refusal != nil {
				return Order{}, refusal
			}
			o, err = c.order(ctx, k.market, k.id)
		}
		if err == nil && o.Status.Final() {
			return o, nil
		}
		if err == nil {
			k.last = o
		}

		gone := notOpen && notFound(err) && !c.claims.justAccepted(k.market, k.id)
		if gone || !p.wait(ctx) {
			return Order{}, k.failure(ctx, gone, err)
		}
	}
}

// cancelParts cancels the orders that a stop has fired. It fails only if the cancellation has had no effect.
func (c *Client) cancelParts(ctx context.Context, k *cancellation, parts []string) error {
	var failure error
	for _, id := range parts {
		if _, refusal := c.sendCancel(ctx, k, id); refusal != nil && !notFound(refusal) {
			failure = refusal
		}
	}
	if k.doubt != nil {
		return nil
	}
	return failure
}

// sendCancel sends one cancel, unless it has been accepted before, and records in k whether it may have taken effect.
// The error is a refusal, which had none.
func (c *Client) sendCancel(ctx context.Context, k *cancellation, id string) (Order, error) {
	if slices.Contains(k.accepted, id) {
		return Order{}, nil
	}
	reply, err := c.cancelOnce(ctx, k.market, id)
	if err == nil {
		k.accepted = append(k.accepted, id)
		if !reply.Status.Final() || id != k.id {
			k.doubt = notSeenToEnd()
		}
		return reply, nil
	}
	e := verdict(err)
	if e.NoEffect {
		return Order{}, e
	}
	k.doubt = e
	return Order{}, nil
}

// cancelOnce is the driver's cancel, with a check that the reply is about the same order.
func (c *Client) cancelOnce(ctx context.Context, m *Market, id string) (Order, error) {
	reply, err := bounded(c.driver.CancelOrder(ctx, *m, id))
	switch {
	case err != nil:
		return Order{}, err
	case reply.ID == "":
		return Order{}, nil // a bare acknowledgement
	case sameID(reply.ID, id):
		reply.Symbol = m.Symbol
		if reply.Status.Final() {
			c.claims.markSeen(m, id)
		}
		return reply, nil
	case slices.Contains(reply.Parts, id):
		return Order{}, nil // cancelling a part ended the whole, which the exchange answers with
	}
	return Order{}, strayReply(reply.ID)
}

// failure says why the order was not seen to end. readErr is that of the last read, and gone says that the exchange
// knows no such order.
func (k *cancellation) failure(ctx context.Context, gone bool, readErr error) error {
	switch {
	case k.doubt != nil && gone:
		return &Error{Kind: ErrOutcomeUnknown, Err: k.doubt.Err,
			Message: "a cancel may have taken effect: the order is not open now, and the exchange does not show how it ended"}
	case k.doubt != nil:
		return k.doubt
	case readErr != nil:
		return readErr
	}
	return &Error{Kind: ErrUnavailable, Err: ctx.Err(), NoEffect: true,
		Message: "the exchange shows the order as open, but does not cancel it yet"}
}
