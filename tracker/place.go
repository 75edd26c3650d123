package tracker

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// maxKey bounds a key or a quote's name.
	maxKey = 256
	// maxTries bounds how often one call starts over with an order that had no effect.
	maxTries = 3
	// maxExponent bounds a number before it is compared, which takes time in step with its exponent.
	maxExponent = 1000
)

const notRecorded = "the order was not sent, since its record could not be written"

// Place places an order once for its key, whatever crashes. With a key that it has seen, it gives that order as it now
// stands, or exchange.ErrOutcomeUnknown while it is still in doubt. It places again only where the earlier try provably
// did not. The same key with other terms is exchange.ErrInvalid.
//
// After any error, call it again with the same key. A key is up to 256 bytes of UTF-8, and does not begin with "quote:".
func (t *Tracker) Place(ctx context.Context, key string, r exchange.OrderRequest) (exchange.Order, error) {
	if err := cmp.Or(checkName("key", key), checkNumbers(r)); err != nil {
		return exchange.Order{}, err
	}
	if strings.HasPrefix(key, quoteKeys) {
		return exchange.Order{}, refusef(exchange.ErrInvalid, "the key %q begins as those of quotes do: use another", key)
	}
	if err := t.begin(); err != nil {
		return exchange.Order{}, err
	}
	defer t.running.Done()
	e, err := t.hold(ctx, key)
	if err != nil {
		return exchange.Order{}, err
	}
	defer t.release(e)
	if err := e.turn.take(ctx); err != nil {
		return exchange.Order{}, err
	}
	defer e.turn.leave()

	r.Type = cmp.Or(r.Type, exchange.LimitOrder)
	if err := t.checkRequest(ctx, e, &r); err != nil {
		return exchange.Order{}, err
	}
	if err := t.resolve(ctx, e); err != nil {
		return exchange.Order{}, err
	}
	t.mu.Lock()
	placed := e.Order.ID != ""
	t.mu.Unlock()
	if placed {
		return t.current(ctx, e), nil
	}
	return t.placeNew(ctx, e, r)
}

// checkRequest resolves the symbol of r, and holds r against what the key was used for.
func (t *Tracker) checkRequest(ctx context.Context, e *entry, r *exchange.OrderRequest) error {
	t.mu.Lock()
	key, first, used := e.Key, e.Request, e.exists()
	t.mu.Unlock()
	// A key that is repeated must find its order even if the market has gone.
	if !used || r.Symbol != first.Symbol {
		m, err := t.market(ctx, r.Symbol)
		if err != nil {
			return err
		}
		r.Symbol = m.Symbol
	}
	if used && (r.Symbol != first.Symbol || !sameTerms(*r, first)) {
		return refusef(exchange.ErrInvalid, "the key %q was used for an order on other terms, %s: use a new key", key, encode(first))
	}
	return nil
}

func (t *Tracker) placeNew(ctx context.Context, e *entry, r exchange.OrderRequest) (exchange.Order, error) {
	if err := t.checkTracked(r.Symbol); err != nil {
		return exchange.Order{}, err
	}
	t.mu.Lock()
	replaced := t.owners[orderID{r.Symbol, r.Replaces}]
	replacesQuote := replaced != nil && replaced.Name != ""
	t.mu.Unlock()
	if replacesQuote {
		return exchange.Order{}, refusef(exchange.ErrInvalid, "order %s is a quote: change it with Quote", r.Replaces)
	}

	// Otherwise each key that a failing store turns away would stay in memory, until that store works again.
	if err := t.checkWritable(ctx); err != nil {
		return exchange.Order{}, storeFailed(notRecorded, err)
	}

	for try := 1; ; try++ {
		p, err := t.client.Prepare(ctx, r)
		if err != nil {
			return exchange.Order{}, err
		}
		s := &shipment{entry: e, attempt: &attempt{Pending: p, Request: r}}
		t.send(ctx, []*shipment{s})
		if errors.Is(s.err, exchange.ErrStale) && !s.cancelled && try < maxTries {
			continue
		}
		if s.err != nil {
			return exchange.Order{}, s.err
		}
		if replaced != nil && s.order.ID != r.Replaces {
			_ = t.readOrder(ctx, replaced) // If this fails, the event of its end is still to come.
		}
		return s.order, nil
	}
}

// shipment is an attempt on its way, and then its result.
type shipment struct {
	entry   *entry
	attempt *attempt

	order     exchange.Order
	err       error
	cancelled bool // meanwhile, so it must not be tried again
}

// send is the only function that sends orders, and it writes them first. The caller has the turns of the entries.
func (t *Tracker) send(ctx context.Context, shipments []*shipment) {
	pendings := make([]exchange.Pending, len(shipments))
	t.mu.Lock()
	for i, s := range shipments {
		e := s.entry
		pendings[i] = s.attempt.Pending
		s.attempt.sending = true
		e.Attempt = s.attempt
		if e.Order.ID != "" && pendings[i].Request().Replaces == "" {
			e.Earlier = append(e.Earlier, e.Order)
			e.Order = exchange.Order{}
		}
		if e.Order.ID == "" {
			e.Request = s.attempt.Request
		}
		t.save(e)
	}
	written := t.journal.latest()
	t.mu.Unlock()

	results := make([]exchange.OrderResult, len(shipments))
	unwritten := written.wait(ctx)
	switch {
	case unwritten != nil:
		for i := range results {
			results[i].Err = storeFailed(notRecorded, unwritten)
		}
	case len(pendings) == 1:
		results[0].Order, results[0].Err = t.client.Submit(ctx, pendings[0])
	default:
		results = t.client.SubmitAll(ctx, pendings)
	}

	t.mu.Lock()
	for i, s := range shipments {
		s.cancelled = s.entry.Cancel
		t.conclude(s.entry, s.attempt, results[i].Order, results[i].Err)
		if s.attempt.placed {
			s.order = cloneOrder(s.entry.Order)
		} else {
			s.err = results[i].Err
		}
	}
	written = t.journal.latest()
	t.mu.Unlock()

	// Not every exchange can settle a doubt later, so a result is stored before it is acted on. It holds all the same
	// if it cannot be.
	if unwritten == nil {
		_ = written.wait(ctx)
	}
}

// resolve looks once for an entry's order, if it is in doubt. The error is exchange.ErrOutcomeUnknown if it still is.
func (t *Tracker) resolve(ctx context.Context, e *entry) error {
	t.mu.Lock()
	a, inDoubt := e.Attempt, e.inDoubt()
	t.mu.Unlock()
	if !inDoubt {
		return nil
	}
	o, err := t.client.Resolve(ctx, a.Pending)

	t.mu.Lock()
	defer t.mu.Unlock()
	if e.Attempt != a {
		return nil
	}
	if err != nil && !errors.Is(err, exchange.ErrNotPlaced) && !errors.Is(err, exchange.ErrOutcomeUnknown) {
		err = &exchange.Error{Op: "tracker", Kind: exchange.ErrOutcomeUnknown, Err: err, Pending: a.Pending}
	}
	t.conclude(e, a, o, err)
	if e.Attempt == nil {
		return nil
	}
	e.care.proofIn(detailsOf(err).RetryAfter)
	return err
}

// current gives an entry's order as the exchange shows it, or else as it was last seen.
func (t *Tracker) current(ctx context.Context, e *entry) exchange.Order {
	_ = t.readOrder(ctx, e)
	t.mu.Lock()
	o, handedOver := t.orderOf(e), e.HandedOver
	t.mu.Unlock()
	if handedOver && !o.Status.Final() {
		if seen, err := t.client.Order(ctx, o.Symbol, o.ID); err == nil {
			return later(o, seen)
		}
	}
	return o
}

func checkName(what, text string) error {
	switch {
	case text == "":
		return refusef(exchange.ErrInvalid, "the %s is empty", what)
	case len(text) > maxKey:
		return refusef(exchange.ErrInvalid, "the %s is over %d bytes long", what, maxKey)
	case !utf8.ValidString(text):
		return refusef(exchange.ErrInvalid, "the %s %q is not UTF-8: write a binary one in hex", what, text)
	}
	return nil
}

// checkNumbers must come before anything compares a caller's numbers. The client checks the rest.
func checkNumbers(r exchange.OrderRequest) error {
	for _, d := range []decimal.Decimal{r.Amount, r.QuoteAmount, r.Price, r.Trigger.Below, r.Trigger.Above, r.Trigger.Trail} {
		if d.Exponent() > maxExponent || d.Exponent() < -maxExponent {
			return refusef(exchange.ErrInvalid, "a number of the order is absurd: its exponent is %d", d.Exponent())
		}
	}
	return nil
}
