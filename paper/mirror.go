package paper

// A mirror keeps one of the engine's markets in step with the live one.
//
// The book matters only when an order arrives or a stop fires, so it is read then. Trades matter for as long as an order
// is open, so a follower runs from the first order until just after the last has ended. It gives the engine each live
// trade once, from the stream or from REST, whichever shows it first.
//
// An order must not be filled by a trade that came before it, nor a cancel save it from one. So wherever the follower
// may be behind (it has only just started, or its stream is polled or down), the latest trades are read and given to
// the engine before the order or the cancel is.

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/internal/flight"
)

const (
	// usualDepth serves most orders, at the least cost in an exchange's limits. A larger order reads up to fullDepth.
	usualDepth = 100
	fullDepth  = 5000
	// latestTrades is how far back a look at the trades goes.
	latestTrades = 500
	// remembered is how many trades are known again, at least. It is more than a look and the stream can overlap by.
	remembered = 4 * latestTrades
	// cancelWait is how long a cancel waits for the latest trades. It then goes ahead without them.
	cancelWait = 2 * time.Second
)

type mirror struct {
	*driver
	symbol string
	books  flight.Group[exchange.OrderBook]
	trades flight.Group[[]exchange.Trade]
	// current is set while the follower's stream is pushed and known to be flowing.
	current atomic.Bool

	// turn is held to change the engine's market or the fields below. It is a channel since its holder may do I/O.
	turn          chan struct{}
	following     bool
	newest        time.Time
	seen, earlier map[tradeKey]bool
}

// tradeKey tells trades apart, also on an exchange that gives them no ids.
type tradeKey struct {
	id, price, amount string
	second            int64
}

// mirrorOf also gives the engine the market's latest rules.
func (d *driver) mirrorOf(m exchange.Market) (*mirror, error) {
	if err := d.engine.AddMarket(m); err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.mirrors[m.Symbol] == nil {
		d.mirrors[m.Symbol] = &mirror{driver: d, symbol: m.Symbol, turn: make(chan struct{}, 1), seen: make(map[tradeKey]bool)}
	}
	return d.mirrors[m.Symbol], nil
}

func (m *mirror) lock(ctx context.Context) error {
	select {
	case m.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *mirror) unlock() { <-m.turn }

// write calls do with the engine's market as the live one stands.
func (m *mirror) write(ctx context.Context, r exchange.OrderRequest, do func() (engine.Order, error)) (engine.Order, error) {
	// The book is read first, since the trades that are made while it comes are from before the order too.
	book, err := m.bookFor(ctx, r)
	if err != nil {
		return engine.Order{}, unsent(err)
	}
	// A stop is judged against the very last price, which even a flowing stream may not have brought yet.
	if !m.current.Load() || !r.Trigger.IsZero() {
		if err := m.catchUp(ctx); err != nil {
			return engine.Order{}, unsent(err)
		}
	}
	if err := m.lock(ctx); err != nil {
		return engine.Order{}, unsent(err)
	}
	defer m.unlock()
	if err := m.engine.MirrorBook(m.symbol, book.Bids, book.Asks); err != nil {
		return engine.Order{}, refusal(err)
	}
	o, err := do()
	if err != nil {
		return engine.Order{}, refusal(err)
	}
	if !o.Status.Final() && !m.following {
		m.following = true
		go m.follow()
	}
	return o, nil
}

// beforeCancel gives the engine the trades that came before a cancel, if the follower may not have.
func (d *driver) beforeCancel(ctx context.Context, symbol string) {
	d.mu.Lock()
	m := d.mirrors[symbol]
	d.mu.Unlock()
	if m == nil || m.current.Load() || d.done() {
		return
	}
	limited, cancel := context.WithTimeout(ctx, cancelWait)
	defer cancel()
	m.warn(ctx, m.catchUp(limited))
}

// bookFor reads as much of the live book as the order could take. Orders that arrive together share one read.
func (m *mirror) bookFor(ctx context.Context, r exchange.OrderRequest) (exchange.OrderBook, error) {
	depth := atMost(usualDepth, m.liveInfo.MaxDepth)
	book, err := m.books.Do(ctx, func(ctx context.Context) (exchange.OrderBook, error) {
		return m.live.OrderBook(ctx, m.symbol, depth)
	})
	if err == nil && r.Trigger.IsZero() && depth < m.deepest() && goesBeyond(book, depth, r) {
		return m.live.OrderBook(ctx, m.symbol, m.deepest())
	}
	return book, err
}

func (m *mirror) deepest() int { return atMost(fullDepth, cmp.Or(m.liveInfo.MaxDepth, usualDepth)) }

// atMost cuts n to an exchange's limit, which is zero if it is not known.
func atMost(n, limit int) int {
	if limit == 0 {
		return n
	}
	return min(n, limit)
}

// goesBeyond reports whether the order would take all of a book that was cut at depth, and still want more.
func goesBeyond(book exchange.OrderBook, depth int, r exchange.OrderRequest) bool {
	levels := book.Asks
	if r.Side == exchange.Sell {
		levels = book.Bids
	}
	if len(levels) < depth {
		return false
	}
	worst := levels[len(levels)-1].Price
	switch {
	case r.Price.IsZero():
	case r.Side == exchange.Buy && r.Price.LessThanOrEqual(worst), r.Side == exchange.Sell && r.Price.GreaterThanOrEqual(worst):
		return false
	}
	amount, cost := r.Amount, r.QuoteAmount
	for _, l := range levels {
		amount, cost = amount.Sub(l.Amount), cost.Sub(l.Amount.Mul(l.Price))
	}
	return amount.IsPositive() || cost.IsPositive()
}

// catchUp gives the engine those of the latest trades that it has not had.
func (m *mirror) catchUp(ctx context.Context) error {
	trades, err := m.trades.Do(ctx, func(ctx context.Context) ([]exchange.Trade, error) {
		return m.live.Trades(ctx, m.symbol, atMost(latestTrades, m.liveInfo.MaxTrades))
	})
	if err != nil {
		return err
	}
	return m.absorb(ctx, trades...)
}

// absorb gives the engine each trade that is new. After an error, those that remain can be given again.
func (m *mirror) absorb(ctx context.Context, trades ...exchange.Trade) error {
	if err := m.lock(ctx); err != nil {
		return err
	}
	defer m.unlock()
	for _, t := range trades {
		key := keyOf(t)
		if t.Time.Before(m.newest) || m.seen[key] || m.earlier[key] {
			continue
		}
		if err := m.readyForStops(ctx, t); err != nil {
			return err
		}
		if err := m.engine.MirrorTrade(m.symbol, t); err != nil {
			return err
		}
		if len(m.seen) == remembered {
			m.seen, m.earlier = make(map[tradeKey]bool), m.seen
		}
		m.seen[key] = true
		m.newest = t.Time.Truncate(time.Millisecond) // REST and the stream may differ below that
	}
	return nil
}

func keyOf(t exchange.Trade) tradeKey {
	if t.ID != "" {
		return tradeKey{id: t.ID}
	}
	return tradeKey{price: t.Price.String(), amount: t.Amount.String(), second: t.Time.Unix()}
}

// readyForStops reads the book that a stop would fire into, if the trade fires one.
func (m *mirror) readyForStops(ctx context.Context, t exchange.Trade) error {
	if !m.engine.Fires(m.symbol, t.Price) {
		return nil
	}
	book, err := m.live.OrderBook(exchange.Urgent(ctx), m.symbol, m.deepest())
	if err != nil {
		return err
	}
	return m.engine.MirrorBook(m.symbol, book.Bids, book.Asks)
}
