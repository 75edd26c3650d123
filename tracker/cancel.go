package tracker

import (
	"context"
	"errors"
	"time"

	"github.com/bourse/bourse/exchange"
)

// cancelWait is how long a cancel waits for its record. A cancel only lowers risk, so a store that is slow or full does
// not keep it back.
const cancelWait = 250 * time.Millisecond

// Cancel cancels a key's order and gives it as it ended, even if it had already filled. If the key placed no order, the
// error is exchange.ErrNotPlaced.
//
// A cancel that fails stands, also across a restart, and is tried again in the background. So does that of an order in
// doubt, whose error is exchange.ErrOutcomeUnknown: the order is cancelled as soon as it is found.
func (t *Tracker) Cancel(ctx context.Context, key string) (exchange.Order, error) {
	e, release, err := t.holdUsed(ctx, key)
	if err != nil {
		return exchange.Order{}, err
	}
	defer release()
	defer t.attend(e)()

	// The first mark is for an order that is on its way, in case ctx ends before it is there.
	t.markCancelled(e)
	if err := e.turn.take(ctx); err != nil {
		return exchange.Order{}, err
	}
	t.markCancelled(e)
	e.turn.leave()
	if err := t.recordCancels(ctx); err != nil {
		return exchange.Order{}, err
	}

	o, err := t.cancelMarked(ctx, e)
	if err != nil {
		_ = t.flush(ctx) // The cancel is to stand, so its mark is worth the whole wait.
		return exchange.Order{}, err
	}
	_ = t.recordCancels(ctx) // Some exchanges forget a cancelled order, so the next process could not read its end.
	return o, nil
}

func (t *Tracker) cancelMarked(ctx context.Context, e *entry) (o exchange.Order, err error) {
	doubt := t.resolve(ctx, e)
	t.mu.Lock()
	o = t.orderOf(e)
	t.mu.Unlock()
	if o.ID != "" && !o.Status.Final() {
		if o, err = t.cancelOrder(ctx, o); err != nil {
			return o, err
		}
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case doubt != nil && (e.live() || o.ID == ""):
		return o, doubt
	case o.ID == "":
		return o, refusef(exchange.ErrNotPlaced, "the key %q has no order to cancel", e.Key)
	}
	return o, nil
}

func (t *Tracker) markCancelled(entries ...*entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		e = t.holderOf(e)
		if e.live() && !e.Cancel {
			e.Cancel = true
			e.care.hurry()
			t.save(e)
		}
	}
}

// recordCancels gives the store a moment to take what is known of cancels. It fails only if the orders are now another replica's.
func (t *Tracker) recordCancels(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, cancelWait)
	defer cancel()
	_ = t.flush(ctx)
	if t.leaseLost() {
		return ErrLeaseLost
	}
	return nil
}

func (t *Tracker) cancelOrder(ctx context.Context, o exchange.Order) (exchange.Order, error) {
	ended, err := t.client.CancelOrder(ctx, o.Symbol, o.ID)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.noteCancel(o, exchange.OrderResult{Order: ended, Err: err})
	return ended, err
}

// noteCancel takes in the result of cancelling o.
func (t *Tracker) noteCancel(o exchange.Order, result exchange.OrderResult) {
	if result.Err != nil {
		t.doubtOrder(o)
		return
	}
	t.observe(result.Order)
}

// Abandon is your word that a key's doubt is over: you have looked, and it has no live order. It is for the exchanges
// that cannot prove that. The key then counts as not placed, so Place would place it again, and a quote's name is free.
// It also ends an order that the exchange acknowledged and no longer shows.
//
// It looks once more first. If the key does have an order, the error is exchange.ErrInvalid.
func (t *Tracker) Abandon(ctx context.Context, key string) error {
	e, release, err := t.holdUsed(ctx, key)
	if err != nil {
		return err
	}
	defer release()
	if err := e.turn.take(ctx); err != nil {
		return err
	}
	defer e.turn.leave()

	_ = t.resolve(ctx, e)
	lookup := t.readOrder(ctx, e)
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := t.abandon(e, errors.Is(lookup, exchange.ErrNotFound) || lasting(lookup)); err != nil {
		return err
	}
	if err := t.flush(ctx); err != nil {
		return storeFailed("cannot write to the store", err)
	}
	return nil
}

func (t *Tracker) abandon(e *entry, orderGone bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case e.Attempt != nil:
		e.Attempt = nil
		t.save(e)
	case e.orderLive() && orderGone:
		t.endUnseen(e)
	case e.orderLive() || (e.Order.ID != "" && e.Name == ""):
		return refusef(exchange.ErrInvalid, "the key %q is in no doubt: its order %s is %s", e.Key, e.Order.ID, e.Order.Status)
	}
	return nil
}
