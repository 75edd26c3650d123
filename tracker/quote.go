package tracker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/bourse/bourse/exchange"
)

const (
	// quoteKeys begins the key of every quote.
	quoteKeys = "quote:"
	// maxQuotes bounds the names of one call. No exchange allows as many open orders on a market.
	maxQuotes = 10_000
)

// quoting is one call of Quote.
type quoting struct {
	*Tracker
	market exchange.Market
	seen   uint64
	slots  []*slot // by name
}

// slot is one name within a call.
type slot struct {
	name   string
	entry  *entry
	want   exchange.OrderRequest
	wanted bool

	// fresh says that the call has given it a new order, whose trading the caller could not have counted.
	fresh bool
	done  bool
	err   error
}

// Quote makes a market's named quotes equal to want: by cancels first, and then by amendments and new orders, in
// batches. A request's Amount is the size to show, and its Symbol may be left empty. It is a limit order that rests, or
// a stop. Names that are left out are cancelled, and other orders are untouched. A name never has two live orders.
//
// seen is the Seq of the last fill that the caller has counted. A name that has traded since may be moved or shrunk,
// but is not topped up, and the error matches [ErrBehind].
//
// One name's failure does not stop the others, and the error joins them all. A name in doubt is left alone, and reported
// with exchange.ErrOutcomeUnknown. Calls for one market take turns.
func (t *Tracker) Quote(ctx context.Context, symbol string, seen uint64, want map[string]exchange.OrderRequest) error {
	if err := t.begin(); err != nil {
		return err
	}
	defer t.running.Done()
	q, err := t.newQuoting(ctx, symbol, seen, want)
	if err != nil {
		return err
	}

	t.mu.Lock()
	if t.quoting[q.market.Symbol] == nil {
		t.quoting[q.market.Symbol] = newTurn()
	}
	marketTurn := t.quoting[q.market.Symbol]
	t.mu.Unlock()
	if err := marketTurn.take(ctx); err != nil {
		return err
	}
	defer marketTurn.leave()

	q.addUnwanted(want)
	defer q.releaseEntries()
	if err := q.holdEntries(ctx); err != nil {
		return err
	}
	if err := q.cancel(ctx); err != nil {
		return err
	}
	for round := 1; round <= maxTries; round++ {
		q.ship(ctx, q.plan(round), round)
	}
	return q.report()
}

// newQuoting refuses a call that is wrong in its form, before anything is changed.
func (t *Tracker) newQuoting(ctx context.Context, symbol string, seen uint64, want map[string]exchange.OrderRequest) (*quoting, error) {
	if !t.hasFills {
		return nil, refusef(errors.ErrUnsupported, "%s does not list fills, so quotes cannot be counted: use Place", t.client.Name())
	}
	if len(want) > maxQuotes {
		return nil, refusef(exchange.ErrInvalid, "there are %d quotes: use %d at most", len(want), maxQuotes)
	}
	if err := t.checkSeq(seen); err != nil {
		return nil, err
	}
	m, err := t.market(ctx, symbol)
	if err != nil {
		return nil, err
	}
	if err := t.checkTracked(m.Symbol); err != nil {
		return nil, err
	}

	q := &quoting{Tracker: t, market: m, seen: seen}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if err := checkName("quote's name", name); err != nil {
			return nil, err
		}
		r := want[name]
		if err := q.checkWanted(ctx, &r, symbol); err != nil {
			return nil, fmt.Errorf("quote %q: %w", name, err)
		}
		q.slots = append(q.slots, &slot{name: name, want: r, wanted: true})
	}
	return q, nil
}

// checkWanted sets the symbol and the type of r.
func (q *quoting) checkWanted(ctx context.Context, r *exchange.OrderRequest, spelled string) error {
	if r.Symbol != "" && r.Symbol != spelled {
		m, err := q.Tracker.market(ctx, r.Symbol)
		if err != nil {
			return err
		}
		if m.Symbol != q.market.Symbol {
			return refusef(exchange.ErrInvalid, "it is on %s, and the call on %s", m.Symbol, q.market.Symbol)
		}
	}
	r.Symbol, r.Type = q.market.Symbol, cmp.Or(r.Type, exchange.LimitOrder)

	rests := r.Type == exchange.LimitOrder && r.TimeInForce != exchange.IOC && r.TimeInForce != exchange.FOK
	switch {
	case r.Side != exchange.Buy && r.Side != exchange.Sell:
		return refusef(exchange.ErrInvalid, "side is %.20q: use %q or %q", r.Side, exchange.Buy, exchange.Sell)
	case !rests && r.Trigger.IsZero():
		return refusef(exchange.ErrInvalid, "it would not rest at the exchange: use Place for such an order")
	case r.Replaces != "":
		return refusef(exchange.ErrInvalid, "Replaces is set: leave it empty, since the name says what is replaced")
	case r.Amount.Sign() <= 0 || !r.QuoteAmount.IsZero():
		return refusef(exchange.ErrInvalid, "Amount is the size to show: make it positive, or leave the name out")
	}
	return checkNumbers(*r)
}

// addUnwanted adds a slot for each live quote that has been left out.
func (q *quoting) addUnwanted(want map[string]exchange.OrderRequest) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.entries {
		_, wanted := want[e.Name]
		if e.Name != "" && e.Request.Symbol == q.market.Symbol && e.live() && !wanted {
			q.slots = append(q.slots, &slot{name: e.Name})
		}
	}
	slices.SortFunc(q.slots, func(a, b *slot) int { return cmp.Compare(a.name, b.name) })
}

// holdEntries gives each slot its entry, and takes its turn. One that cannot be read must not keep cancels back.
func (q *quoting) holdEntries(ctx context.Context) error {
	return forEach(q.slots, func(s *slot) error {
		e, err := q.hold(ctx, quoteKeys+q.market.Symbol+":"+s.name)
		if err != nil {
			s.done, s.err = true, err
			return ctx.Err()
		}
		if err := e.turn.take(ctx); err != nil {
			q.release(e)
			return err
		}
		s.entry = e
		q.mu.Lock()
		defer q.mu.Unlock()
		if !e.exists() {
			// The name may have had a record that has expired.
			e.Name, e.LastFill = s.name, q.head.ForgottenFill
		}
		return nil
	})
}

func (q *quoting) releaseEntries() {
	for _, s := range q.slots {
		if s.entry != nil {
			s.entry.turn.leave()
			q.release(s.entry)
		}
	}
}

// cancel ends the orders that are left out, that are to change sides, or whose cancel stands from before.
func (q *quoting) cancel(ctx context.Context) error {
	var marked []*entry
	var slots []*slot
	var orders []exchange.Order
	var ids []string
	q.mu.Lock()
	for _, s := range q.slots {
		e := s.entry
		if e == nil || !e.live() {
			continue
		}
		if s.wanted && !e.Cancel && e.Request.Side == s.want.Side {
			continue
		}
		marked = append(marked, e)
		if e.orderLive() {
			slots, orders, ids = append(slots, s), append(orders, e.Order), append(ids, e.Order.ID)
		}
	}
	q.mu.Unlock()
	if len(marked) == 0 {
		return nil
	}

	defer q.attend(marked...)()
	q.markCancelled(marked...)
	if err := q.recordCancels(ctx); err != nil {
		return err
	}
	results := q.client.CancelOrders(ctx, q.market.Symbol, ids...)
	q.mu.Lock()
	for i, s := range slots {
		q.noteCancel(orders[i], results[i])
		if results[i].Err != nil && s.entry.live() {
			s.done, s.err = true, results[i].Err
		}
	}
	q.mu.Unlock()
	return q.recordCancels(ctx)
}

// ship prepares the changes, and sends them together.
func (q *quoting) ship(ctx context.Context, changes []*change, round int) {
	requests := make([]exchange.OrderRequest, len(changes))
	for i, c := range changes {
		requests[i] = c.request
	}
	pendings, errs := q.client.PrepareAll(ctx, requests)
	q.mu.Lock()
	for i, c := range changes {
		if errs[i] == nil {
			c.attempt = &attempt{Pending: pendings[i], Request: c.slot.want}
			continue
		}
		q.observeReplaced(errs[i])
		q.finish(c, errs[i], round)
	}
	q.mu.Unlock()
	changes = slices.DeleteFunc(changes, func(c *change) bool { return c.attempt == nil })
	if len(changes) == 0 {
		return
	}

	shipments := make([]*shipment, len(changes))
	for i, c := range changes {
		shipments[i] = &shipment{entry: c.slot.entry, attempt: c.attempt}
	}
	q.send(ctx, shipments)
	q.mu.Lock()
	defer q.mu.Unlock()
	for i, c := range changes {
		q.finish(c, shipments[i].err, round)
		if shipments[i].cancelled {
			c.slot.done = true
		}
	}
}

// finish takes in how a change went. One that met an order which had ended, or that went stale, is planned again.
func (q *quoting) finish(c *change, err error, round int) {
	s, e := c.slot, c.slot.entry
	replaces := c.request.Replaces != ""
	notFound := replaces && errors.Is(err, exchange.ErrNotFound)
	if notFound {
		q.doubtOrder(e.Order)
	}
	again := errors.Is(err, exchange.ErrStale) || (notFound && !e.live())
	if again && round < maxTries {
		return
	}
	s.done, s.err, s.fresh = true, err, !replaces
}

// report joins what went wrong, name by name.
func (q *quoting) report() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	var errs []error
	for _, s := range q.slots {
		e := s.entry
		if s.err != nil {
			errs = append(errs, fmt.Errorf("quote %q: %w", s.name, s.err))
		}
		if e != nil && s.wanted && !s.fresh && q.behind(e) {
			errs = append(errs, fmt.Errorf("quote %q: %w", s.name, ErrBehind))
		}
	}
	return errors.Join(errs...)
}
