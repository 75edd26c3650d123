package engine

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// Snapshot is a book as it stood at one version.
type Snapshot struct {
	Version    int64     // rises by exactly 1 with each step that changes the market's book
	Updated    time.Time // of that step
	Bids, Asks []Level   // best first
}

// BookChange leads from the version First-1 of a book to the version Last. In an Event the two are equal.
type BookChange struct {
	First, Last int64
	Bids, Asks  []Level // the new totals, best first, each price once; a zero Amount removes the level
}

// Snapshot gives up to depth levels of each side together with their version; a zero depth is all.
func (e *Engine) Snapshot(symbol string, depth int) Snapshot {
	e.lock()
	defer e.unlock()
	m := e.bySymbol[symbol]
	if m == nil {
		return Snapshot{}
	}
	m.ready()
	return Snapshot{Version: m.version, Updated: m.bookUpdated, Bids: m.bids.top(depth), Asks: m.asks.top(depth)}
}

// Merge gives the one change that does what c and then later do, for a stream that gathers changes. The zero
// BookChange is a start.
func (c BookChange) Merge(later BookChange) BookChange {
	if c.First == 0 {
		return later
	}
	newest := func(old, next *Level) (Level, bool) {
		if next != nil {
			return *next, true
		}
		return *old, true
	}
	return BookChange{
		First: c.First, Last: later.Last,
		Bids: join(true, c.Bids, later.Bids, newest), Asks: join(false, c.Asks, later.Asks, newest),
	}
}

// Diff gives the change from s to later, for a stream that shows only the top of a book. A level that left the top is
// removed, and one that came into it is added.
func (s Snapshot) Diff(later Snapshot) BookChange {
	differs := func(old, next *Level) (Level, bool) {
		if next == nil {
			return Level{Price: old.Price}, true
		}
		return *next, old == nil || !old.Amount.Equal(next.Amount) || old.Orders != next.Orders
	}
	return BookChange{
		First: s.Version + 1, Last: later.Version,
		Bids: join(true, s.Bids, later.Bids, differs), Asks: join(false, s.Asks, later.Asks, differs),
	}
}

// join walks two lists of levels, each best first, and keeps what pick makes of each price. The one that lacks the
// price passes nil.
func join(bids bool, old, next []Level, pick func(old, next *Level) (Level, bool)) []Level {
	var joined []Level
	for len(old) > 0 || len(next) > 0 {
		var a, b *Level
		switch {
		case len(next) == 0:
			a = &old[0]
		case len(old) == 0:
			b = &next[0]
		case old[0].Price.Equal(next[0].Price):
			a, b = &old[0], &next[0]
		case rank(bids, old[0].Price, next[0].Price) < 0:
			a = &old[0]
		default:
			b = &next[0]
		}
		if a != nil {
			old = old[1:]
		}
		if b != nil {
			next = next[1:]
		}
		if level, ok := pick(a, b); ok {
			joined = append(joined, level)
		}
	}
	return joined
}

// rank is negative if a is the better price on that side.
func rank(bids bool, a, b decimal.Decimal) int {
	if bids {
		return num.Cmp(b, a)
	}
	return num.Cmp(a, b)
}

// bookTouched notes that the present step changes a book.
func (e *Engine) bookTouched(m *market) {
	if !m.bookChanged {
		m.bookChanged = true
		e.changedBooks = append(e.changedBooks, m)
	}
}

func (e *Engine) levelChanged(m *market, s *side, price decimal.Decimal) {
	e.bookTouched(m)
	if e.watched() {
		s.changed = append(s.changed, price)
	}
}

func (e *Engine) publishBook(m *market) {
	m.version++
	m.bookChanged, m.bookUpdated = false, e.now
	for _, h := range m.histories {
		h.remember(m)
	}
	if e.watched() {
		change := BookChange{First: m.version, Last: m.version, Bids: m.bids.takeChanges(), Asks: m.asks.takeChanges()}
		e.emit(Event{Symbol: m.Symbol, Book: &change})
	}
}

func (s *side) takeChanges() []Level {
	slices.SortFunc(s.changed, func(a, b decimal.Decimal) int { return rank(s.buys, a, b) })
	var levels []Level
	for _, price := range slices.CompactFunc(s.changed, decimal.Decimal.Equal) {
		levels = append(levels, s.at(price))
	}
	s.changed = s.changed[:0]
	return levels
}

// BookHistory knows every book that a market has had since RecordBooks, down to a depth. It keeps a 64-bit hash of each.
type BookHistory struct {
	engine *Engine
	depth  int
	seed   maphash.Seed
	seen   map[uint64]bool
}

// RecordBooks starts a history of a market's book, from the present one; a zero depth is all of it.
func (e *Engine) RecordBooks(symbol string, depth int) (*BookHistory, error) {
	e.lock()
	defer e.unlock()
	m, err := e.listed(symbol)
	if err != nil {
		return nil, err
	}
	h := &BookHistory{engine: e, depth: depth, seed: maphash.MakeSeed(), seen: map[uint64]bool{}}
	h.remember(m.ready())
	m.histories = append(m.histories, h)
	return h, nil
}

func (h *BookHistory) remember(m *market) {
	h.seen[h.hash(Plain(m.bids.top(h.depth)), Plain(m.asks.top(h.depth)))] = true
}

// Had reports whether these were, at one moment, exactly the best levels of the book, as many as the history's depth.
func (h *BookHistory) Had(bids, asks []exchange.Level) bool {
	hash := h.hash(bids, asks)
	h.engine.lock()
	defer h.engine.unlock()
	return h.seen[hash]
}

func (h *BookHistory) hash(bids, asks []exchange.Level) uint64 {
	var text []byte
	for _, levels := range [][]exchange.Level{bids, asks} {
		for _, l := range levels {
			text = append(append(text, l.Price.String()...), ' ')
			text = append(append(text, l.Amount.String()...), ' ')
		}
		text = append(text, '|')
	}
	return maphash.Bytes(h.seed, text)
}

// Plain drops the levels' counts of orders.
func Plain(levels []Level) []exchange.Level {
	plain := make([]exchange.Level, len(levels))
	for i, l := range levels {
		plain[i] = exchange.Level{Price: l.Price, Amount: l.Amount}
	}
	return plain
}
