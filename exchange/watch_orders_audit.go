package exchange

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"
)

// A reading of orders has four steps, in this order so that an order that ends between two is seen by the later:
//
//  1. the lists of open orders and waiting stops;
//  2. the history since the floor, for orders that began and ended unseen;
//  3. the stops that ended, where the history leaves those out;
//  4. a lookup of each order that a loop holds open and no list has shown.
//
// Where a list shows a part of a stop, the stop is looked up in its place.

const (
	// endedStopsScope names the floor of the list of ended stops. It is no market's symbol.
	endedStopsScope = "*stops"
	// fewMarkets is how many markets are asked for their open orders one by one, rather than by the account's list.
	fewMarkets = 3
	// sweepPerMarket spaces out the asking of every market, where there is no such list.
	sweepPerMarket = time.Second
	// forgottenAfter is how long an order that REST once showed must be missing from it to count as cancelled, where
	// the provider does not say how long it keeps one. Where it does, a missing order is more likely a list that lags.
	forgottenAfter = 3 * time.Second
)

// orderReading is one reading, for the loops of an audit or for one that is behind.
type orderReading struct {
	feed  *orderFeed
	loops []*orderLoop
	// own is set, with flush, for a loop that reads for itself. flush yields what is in its inbox.
	own   *orderLoop
	flush func() error

	events int
	// shown has the open orders that the lists have shown, and the orders that have been looked up.
	shown map[orderKey]bool
	// listed is the provider's list of markets, once an order has been missing where Recovery.ActiveOnly is set.
	listed []Market
}

func (f *orderFeed) listsEndedStops() bool {
	return f.client.hasStops() && implements[EndedStopsDriver](f.client.driver)
}

func (f *orderFeed) audit(ctx context.Context) error {
	r := orderReading{feed: f, loops: f.keepingUp(), flush: func() error { return nil }}
	if len(r.loops) == 0 {
		return nil
	}
	began := time.Now()
	if err := r.run(ctx); err != nil {
		return err
	}
	f.cover.noteAudited(began)
	return nil
}

func (r *orderReading) run(ctx context.Context) error {
	f, c := r.feed, r.feed.client
	began, now := c.timestamp(), c.providerNow(ctx)
	r.shown = make(map[orderKey]bool)
	f.mu.Lock()
	r.events, f.offset = f.events, now.Sub(c.now())
	f.mu.Unlock()

	markets, everything := f.named(r.loops)
	if everything && (!f.accountWide || !implements[AllOpenOrdersDriver](c.driver)) {
		if err := f.cover.read(ctx, c, r.own != nil, markets); err != nil {
			return err
		}
	}
	if err := r.readOpen(ctx, markets, everything); err != nil {
		return err
	}
	if everything {
		c.streams.traded.copyTo(markets)
	}
	if err := r.readEnded(ctx, markets); err != nil {
		return err
	}
	if err := r.lookUpRest(ctx); err != nil {
		return err
	}
	return r.conclude(began, now, len(f.scopesOf(markets)))
}

// conclude ends the loops that were blind for longer than the provider remembers an order that ended unfilled.
func (r *orderReading) conclude(began timestamp, now time.Time, markets int) error {
	f, c := r.feed, r.feed.client
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.own == nil {
		f.markets = markets
	}
	forgets := c.info.Recovery.Forgets
	for _, l := range r.loops {
		if l.blindSince.real.IsZero() || (l.behind && l != r.own) {
			continue
		}
		blind := c.since(l.blindSince) - c.since(began)
		if forgets > 0 && blind > forgets {
			l.end(refusef(ErrHistoryTruncated, "the provider has forgotten any order that ended unfilled in the span %s",
				spanText(now.Add(-blind), now.Add(-forgets))))
		}
		l.blindSince = timestamp{}
		if f.troubles[socketDown] != nil {
			l.blindSince = began
		}
	}
	return nil
}

// take offers a row of a list, whose scope is set if that is a history.
func (r *orderReading) take(ctx context.Context, o Order, scope string) error {
	f := r.feed
	f.client.noteTraded(o.Symbol)
	if o.Parent != "" && o.Parent != o.ID {
		return r.lookUpWhole(ctx, orderKey{o.Symbol, o.Parent}, "")
	}
	if !o.Status.Final() {
		r.shown[orderKey{o.Symbol, o.ID}] = true
	}
	f.mu.Lock()
	news := f.offer(r.loops, &o, orderSource{events: r.events, scope: scope, own: r.own})
	if news && r.own == nil {
		f.noteMissed(kindOfOrder(&o))
	}
	f.mu.Unlock()
	return r.flush()
}

// noteTraded notes the market of a row from one of the account's lists.
func (c *Client) noteTraded(symbol string) {
	m, _ := c.markets.current.Load().find(symbol)
	if gone, ok := c.delisted.Load(symbol); m == nil && ok {
		m = gone.(*Market)
	}
	if m != nil {
		c.streams.traded.add(m)
	}
}

func (r *orderReading) readOpen(ctx context.Context, markets map[string]*Market, everything bool) error {
	c := r.feed.client
	symbols := slices.Sorted(maps.Keys(markets))
	hasList := implements[AllOpenOrdersDriver](c.driver)
	moves := r.feed.cover.moveCount()
	sweeps := everything && !hasList && r.sweepDue(moves)
	if sweeps || (hasList && (everything || len(markets) > fewMarkets)) {
		symbols = []string{AllMarkets}
	}

	var rows []Order
	for _, symbol := range symbols {
		open, err := c.listForStream(ctx, symbol, c.openOrderLister())
		if err != nil {
			return err
		}
		// Where stops are among the open orders, their own list has news only if it shows any.
		mayHaveStops := !c.info.Stops.InOpenOrders ||
			slices.ContainsFunc(open, func(o Order) bool { return !o.Trigger.IsZero() || o.Parent != "" })
		var stops []Order
		if c.hasStops() && mayHaveStops {
			stops, err = c.listForStream(ctx, symbol, c.stopLister())
		}
		if err != nil {
			return err
		}
		rows = slices.Concat(rows, open, stops)
	}
	if sweeps {
		r.feed.mu.Lock()
		r.feed.swept, r.feed.sweptMoves = time.Now(), moves
		r.feed.mu.Unlock()
	}

	slices.SortStableFunc(rows, byAge)
	for _, o := range rows {
		r.shown[orderKey{o.Symbol, o.ID}] = true
	}
	for _, o := range rows {
		if err := r.take(ctx, o, ""); err != nil {
			return err
		}
	}
	return nil
}

// sweepDue reports whether to ask every market for its open orders. An order on a market that is not known holds funds,
// so that is needless while the balances stand still.
func (r *orderReading) sweepDue(moves int) bool {
	f := r.feed
	pause := sweepPerMarket * time.Duration(len(f.client.markets.current.Load().markets))
	f.mu.Lock()
	defer f.mu.Unlock()
	return r.own != nil || (moves != f.sweptMoves && time.Since(f.swept) >= pause)
}

func (c *Client) listForStream(ctx context.Context, symbol string, l lister) (orders []Order, err error) {
	err = c.streams.accountReads.insist(ctx, func() error {
		orders, err = c.listOrders(ctx, symbol, l)
		return err
	})
	if errors.Is(err, ErrInvalid) && symbol != AllMarkets && c.isGone(symbol) {
		return nil, nil
	}
	return orders, err
}

func (r *orderReading) readEnded(ctx context.Context, markets map[string]*Market) error {
	f, c := r.feed, r.feed.client
	reading := ledgerReading[Order, *orderLoop]{
		loops: r.loops, own: r.own != nil, forget: f.forget,
		time: func(o Order) time.Time { return o.Created },
	}
	for _, scope := range f.scopesOf(markets) {
		reading.scope, reading.rows = scope, eachRow(ctx, c.OrderHistory)
		if !c.Supports(FeatureOrderHistory) {
			// The floor must rise all the same, for ended orders to be forgotten.
			reading.rows = func(HistoryQuery, func(Order) error) error { return nil }
		}
		reading.visit = func(o Order) error { return r.take(ctx, o, scope) }
		if err := f.readList(ctx, reading); err != nil {
			return err
		}
	}
	if !f.listsEndedStops() {
		return nil
	}
	reading.scope = endedStopsScope
	reading.rows = func(q HistoryQuery, visit func(Order) error) error { return c.endedStops(ctx, q.Since, visit) }
	reading.visit = func(stop Order) error { return r.lookUpWhole(ctx, orderKey{stop.Symbol, stop.ID}, endedStopsScope) }
	return f.readList(ctx, reading)
}

// endedStops visits the stops that were created since a time and no longer wait, oldest first.
func (c *Client) endedStops(ctx context.Context, since time.Time, visit func(Order) error) error {
	stops, err := c.driver.(EndedStopsDriver).EndedStops(ctx, since)
	if err != nil {
		return err
	}
	slices.SortFunc(stops, byAge)
	for _, stop := range stops {
		m, err := c.marketByID(ctx, stop.Symbol)
		if err != nil {
			return err
		}
		c.streams.traded.add(m)
		stop.Symbol = m.Symbol
		if err := visit(stop); err != nil {
			return err
		}
	}
	return nil
}

// lookUpWhole reads a stop, unless a list has shown it or every loop has its end.
func (r *orderReading) lookUpWhole(ctx context.Context, key orderKey, scope string) error {
	r.feed.mu.Lock()
	lacked := slices.ContainsFunc(r.loops, func(l *orderLoop) bool {
		k := l.known[key]
		return l.wants(key.symbol) && (k == nil || !k.Status.Final())
	})
	r.feed.mu.Unlock()
	if !lacked || r.shown[key] {
		return nil
	}
	return r.lookUp(ctx, key, scope)
}

func (r *orderReading) lookUpRest(ctx context.Context) error {
	f := r.feed
	f.mu.Lock()
	keys := make(map[orderKey]bool)
	for _, l := range r.loops {
		for key, k := range l.known {
			// An order whose event came during the reading is too new for the lists to be held against it.
			if !k.Status.Final() && k.pushed <= r.events {
				keys[key] = true
			}
		}
	}
	f.mu.Unlock()

	for key := range keys {
		if err := r.lookUpWhole(ctx, key, ""); err != nil {
			return err
		}
	}
	return nil
}

func (r *orderReading) lookUp(ctx context.Context, key orderKey, scope string) error {
	c := r.feed.client
	m := c.streams.traded.get(key.symbol)
	if m == nil {
		return nil
	}
	r.shown[key] = true
	var o Order
	err := c.streams.accountReads.insist(ctx, func() (err error) {
		o, err = c.order(ctx, m, key.id)
		return err
	})
	switch {
	case err == nil:
		return r.take(ctx, o, scope)
	case notFound(err) || errors.Is(err, ErrInvalid):
		hidden, err := r.hidesOrders(ctx, m)
		if err != nil {
			return err
		}
		r.noteMissing(key, hidden)
		return r.flush()
	}
	delete(r.shown, key)
	return err
}

// hidesOrders reports whether a market is suspended, on a provider whose lookups then find none of its orders.
func (r *orderReading) hidesOrders(ctx context.Context, m *Market) (hidden bool, err error) {
	c := r.feed.client
	if c.info.Recovery.ActiveOnly && r.listed == nil {
		err = c.streams.marketReads.insist(ctx, func() (err error) {
			r.listed, err = c.driver.Markets(ctx)
			return err
		})
	}
	return slices.ContainsFunc(r.listed, func(now Market) bool { return now.ID == m.ID && !now.Active }), err
}

// noteMissing deals with an order that is not open and cannot be found. Some providers forget one that ended unfilled,
// so after a time for REST to catch up it counts as cancelled. That time starts again while its market hides it.
func (r *orderReading) noteMissing(key orderKey, hidden bool) {
	f := r.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, l := range r.loops {
		k := l.known[key]
		if k == nil || k.Status.Final() {
			continue
		}
		if hidden {
			k.missing = time.Time{}
			continue
		}
		k.missing = sooner(k.missing, time.Now())
		patience := listLag
		if k.shown && k.Filled.IsZero() && f.client.info.Recovery.Forgets == 0 {
			patience = forgottenAfter
		}
		switch {
		case time.Since(k.missing) < patience:
			f.auditWithin(max(secondLook, patience/4))
		case k.Filled.IsZero():
			ended := k.Order
			ended.Status, ended.RawStatus, ended.Waiting = Canceled, "", false
			f.offerTo(l, ended, orderSource{events: f.events, own: r.own})
		default:
			l.end(refusef(ErrHistoryTruncated, "the provider no longer shows how order %s on %s ended, in the span %s",
				key.id, key.symbol, spanText(k.touched, f.client.now().Add(f.offset))))
		}
	}
}
