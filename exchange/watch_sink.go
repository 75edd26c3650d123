package exchange

import (
	"context"
	"errors"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// connection is one session of a link, and the StreamSink that its events go to.
type connection struct {
	link    *link
	number  int64
	session StreamSession
	// ctx ends before the session is closed, so that an event that waits for the market list cannot hold that up.
	ctx    context.Context
	cancel context.CancelFunc

	// These are guarded by the hub's lock.
	held    map[*subscription]bool
	retired bool
	cause   error // of its end
}

// close does nothing on a nil connection. It must not be called under the hub's lock, which the sink takes.
func (conn *connection) close() {
	if conn == nil {
		return
	}
	conn.cancel()
	conn.session.Close()
	conn.Closed(errors.New("the connection was closed"))
}

func (conn *connection) hub() *streamHub { return &conn.link.client.streams }

// tell visits the watchers of a channel.
func (conn *connection) tell(name, market []byte, visit func(*watcher)) {
	h := conn.hub()
	h.mu.RLock()
	defer h.mu.RUnlock()
	s := conn.link.wanted[address{string(name), string(market)}]
	if s == nil {
		return
	}
	for _, w := range s.watchers {
		visit(w)
	}
}

func (conn *connection) Market(id string) (Market, error) {
	c := conn.link.client
	m := c.listedMarket(id)
	if m != nil {
		return *m, nil
	}
	m, err := c.marketOrDelisted(conn.ctx, id)
	if err != nil {
		return Market{}, err
	}
	return *m, nil
}

// listedMarket finds a market by its ID with no I/O, or gives nil.
func (c *Client) listedMarket(id string) *Market {
	cat := c.markets.current.Load()
	if cat == nil {
		return nil
	}
	return cat.byID[id]
}

func (conn *connection) Book(name, market []byte, u *BookUpdate) {
	conn.tell(name, market, func(w *watcher) {
		if w.onBook != nil {
			w.onBook(conn.number, u)
		}
	})
}

func (conn *connection) Ticker(name, market []byte, t Ticker) {
	conn.tell(name, market, func(w *watcher) { passOn(w, w.onTicker, t, t.inBounds()) })
}

func (conn *connection) Trade(name, market []byte, t Trade) {
	conn.tell(name, market, func(w *watcher) { passOn(w, w.onTrade, t, t.inBounds()) })
}

func (conn *connection) Candle(name, market []byte, k Candle) {
	conn.tell(name, market, func(w *watcher) { passOn(w, w.onCandle, k, k.inBounds() && !k.Time.IsZero()) })
}

// passOn gives an event to a watcher that takes its kind. One that is not sound counts as lost.
func passOn[T any](w *watcher, take func(T), event T, sound bool) {
	switch {
	case take == nil:
	case sound:
		take(event)
	default:
		w.lost()
	}
}

func (conn *connection) Order(o Order) {
	if o.ID == "" || !o.inBounds() {
		conn.accountLost()
		return
	}
	m := conn.marketOf(o.Symbol)
	if m == nil {
		return
	}
	o.Symbol = m.Symbol
	if f := conn.hub().orders.Load(); f != nil {
		f.pushed(m, o)
	}
	if f := conn.hub().fills.Load(); f != nil {
		f.orderPushed(m, o)
	}
}

func (conn *connection) OrderChanged(marketID, orderID string) {
	if marketID == "" || orderID == "" {
		conn.accountLost()
		return
	}
	m := conn.marketOf(marketID)
	if m == nil {
		return
	}
	if f := conn.hub().orders.Load(); f != nil {
		f.changed(m, orderID)
	}
	if f := conn.hub().fills.Load(); f != nil {
		f.orderChanged()
	}
}

func (conn *connection) Fill(fill Fill) {
	if fill.ID == "" || fill.Time.IsZero() || !fill.inBounds() {
		conn.accountLost()
		return
	}
	m := conn.marketOf(fill.Symbol)
	if m == nil {
		return
	}
	fill.Symbol = m.Symbol
	if f := conn.hub().fills.Load(); f != nil {
		f.pushed(fill)
	}
}

// marketOf gives the market of an account's event, and notes that it is traded. For a market that is new to the list it
// waits for a reload, which holds up only the account's own connection. If that fails, REST must bring the event.
func (conn *connection) marketOf(id string) *Market {
	m, err := conn.link.client.marketByID(conn.ctx, id)
	if err != nil {
		conn.accountLost()
		return nil
	}
	conn.hub().traded.add(m)
	return m
}

func (conn *connection) accountLost() {
	if f := conn.hub().orders.Load(); f != nil {
		f.lost()
	}
	if f := conn.hub().fills.Load(); f != nil {
		f.lost()
	}
}

func (conn *connection) Balance(b Balance, at time.Time) {
	if f := conn.hub().balances.Load(); f != nil {
		f.pushed(b, at)
	}
}

func (conn *connection) BalancesChanged() {
	if f := conn.hub().balances.Load(); f != nil {
		f.changed()
	}
}

// named gives the subscription at an address, or all of them for an empty name. It needs the hub's lock.
func (conn *connection) named(name, market []byte) (found []*subscription) {
	if len(name) > 0 {
		s, ok := conn.link.wanted[address{string(name), string(market)}]
		if ok {
			found = append(found, s)
		}
		return found
	}
	for _, s := range conn.link.wanted {
		found = append(found, s)
	}
	return found
}

func (conn *connection) Lost(name, market []byte) {
	h := conn.hub()
	h.mu.RLock()
	defer h.mu.RUnlock()
	for _, s := range conn.named(name, market) {
		for _, w := range s.watchers {
			w.lost()
		}
	}
}

// Ended has the channel subscribed again. That is an outage only if it keeps happening.
func (conn *connection) Ended(name, market []byte) {
	h := conn.hub()
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range conn.named(name, market) {
		if s.on != nil && s.on.number > conn.number {
			continue // it has been handed over
		}
		if time.Since(s.notBefore) >= stableAfter {
			s.pause = backoff{}
		}
		wait := s.pause.next()
		s.ended, s.notBefore = true, time.Now().Add(wait)
		if wait > 2*firstBackoff {
			s.interrupt(&Error{Kind: ErrUnavailable, Message: "the provider keeps ending the subscription"})
		}
	}
	poke(conn.link.wake)
}

func (conn *connection) Retire() {
	h := conn.hub()
	h.mu.Lock()
	defer h.mu.Unlock()
	conn.retired = true
	poke(conn.link.wake)
}

func (conn *connection) Closed(cause error) {
	if _, ok := errors.AsType[flight.Panic](cause); ok {
		conn.link.refuseAll(cause)
	}
	h := conn.hub()
	h.mu.Lock()
	defer h.mu.Unlock()
	if conn.cause != nil {
		return
	}
	conn.cause = cause
	if _, ours := errors.AsType[*Error](cause); !ours {
		conn.cause = &Error{Kind: ErrUnavailable, Err: cause}
	}
	for _, s := range conn.link.wanted {
		if s.on == conn {
			s.interrupt(conn.cause)
		}
	}
	poke(conn.link.wake)
}
