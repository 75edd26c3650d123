package tracker

// A fill names its order only by id, and can come before the tracker knows that id: before the reply, while the order
// is in doubt, or as a stop fires an order of its own. A stored fill never changes, so it waits while that is cleared up.

import (
	"context"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
)

const (
	// replyWait is how long a fill waits for a reply or an event, before the exchange is asked.
	replyWait = 250 * time.Millisecond
	// ownerWait bounds the whole wait. A fill with no key is better than none, and the later fills wait behind it.
	ownerWait = 30 * time.Second
	// orderLead is how long before its deadline an order can have traded, by the worst of clocks.
	orderLead = 2 * time.Minute
)

// suspects gives the entries that the order of a fill may turn out to belong to.
func (t *Tracker) suspects(f exchange.Fill) []*entry {
	if t.owners[orderID{f.Symbol, f.OrderID}] != nil || t.foreign == (orderID{f.Symbol, f.OrderID}) {
		return nil
	}
	var suspects []*entry
	for _, e := range t.entries {
		a := e.Attempt
		mayBeSent := a != nil && a.Request.Side == f.Side && a.Pending.Deadline().Sub(f.Time) < orderLead
		mayHaveFired := e.orderLive() && e.Order.Side == f.Side && !e.Request.Trigger.IsZero()
		if e.Request.Symbol == f.Symbol && (mayBeSent || mayHaveFired) {
			suspects = append(suspects, e)
		}
	}
	return suspects
}

// findOwner returns once the order of a fill is known to be an entry's or nobody's, or the wait is over.
func (t *Tracker) findOwner(ctx context.Context, f exchange.Fill) error {
	began := time.Now()
	var asked time.Time
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		t.mu.Lock()
		suspects := t.suspects(f)
		sending := slices.ContainsFunc(suspects, func(e *entry) bool { return e.Attempt != nil && e.Attempt.sending })
		t.mu.Unlock()
		waited := time.Since(began)
		if len(suspects) == 0 || waited > ownerWait {
			return nil
		}

		worthAsking := !sending || waited >= replyWait
		if worthAsking && time.Since(asked) >= max(waited/4, replyWait) {
			limited, cancel := context.WithTimeout(ctx, ownerWait-waited)
			t.askAbout(limited, f, suspects)
			cancel()
			asked = time.Now()
		} else if !sleep(ctx, pause, nil) {
			return ctx.Err()
		}
	}
}

// askAbout reads the order of a fill, and those that it may belong to. If none has it, it is noted as foreign.
func (t *Tracker) askAbout(ctx context.Context, f exchange.Fill, suspects []*entry) {
	o, err := t.client.Order(ctx, f.Symbol, f.OrderID)
	if err == nil && o.Parent != "" {
		o, err = t.client.Order(ctx, f.Symbol, o.Parent)
	}
	if err != nil {
		return
	}
	t.mu.Lock()
	t.observe(o)
	cleared := true
	var unclear []*entry
	for _, e := range suspects {
		a := e.Attempt
		mayBeSent := a != nil && (a.mayBe(o) || !a.Request.Trigger.IsZero())
		switch {
		case mayBeSent && a.sending:
			cleared = false
		case mayBeSent || (e.orderLive() && !e.Request.Trigger.IsZero()):
			unclear = append(unclear, e)
		}
	}
	// If the order is a stop of ours, it has yet to show the part that this fill carries.
	if t.owners[orderID{o.Symbol, o.ID}] != nil {
		cleared, unclear = false, nil
	}
	t.mu.Unlock()

	err = forEach(unclear, func(e *entry) error {
		_ = t.resolve(ctx, e)
		return t.readOrder(ctx, e)
	})

	t.mu.Lock()
	defer t.mu.Unlock()
	// The order shows, so an attempt that is still in doubt is not known by it, unless it has that attempt's client id:
	// then it was the search that failed.
	labelled := o.ClientID != "" && slices.ContainsFunc(unclear, func(e *entry) bool { return e.Attempt != nil && e.Attempt.mayBe(o) })
	if err == nil && cleared && !labelled {
		t.foreign = orderID{f.Symbol, f.OrderID}
	}
}
