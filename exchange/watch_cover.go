package exchange

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/shopspring/decimal"
)

// This file decides which markets to ask about, for a loop of the whole account where the provider's lists need a
// symbol. Asking about all of them would take minutes.

// pointedFor is how long a market's rows may take to show after a change of balances has pointed to it. It is audited
// until an audit that began later than that has succeeded, and from then on only if it has proved to be traded.
const pointedFor = 2 * time.Minute

// marketSet holds markets by their Symbol. It is safe for concurrent use.
type marketSet struct {
	mu      sync.RWMutex
	markets map[string]*Market
}

func (s *marketSet) add(m *Market) {
	s.mu.RLock()
	_, has := s.markets[m.Symbol]
	s.mu.RUnlock()
	if has {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.markets == nil {
		s.markets = make(map[string]*Market)
	}
	// A copy, since the original would keep its whole list in memory.
	s.markets[m.Symbol] = new(*m)
}

func (s *marketSet) get(symbol string) *Market {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.markets[symbol]
}

func (s *marketSet) copyTo(dst map[string]*Market) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	maps.Copy(dst, s.markets)
}

// balanceCover follows the balances, for the markets that they point to: those whose base and quote have both changed.
// At first it points to those whose base and quote are both held, as it cannot know what changed before.
type balanceCover struct {
	mu sync.Mutex
	// totals is nil before the first read.
	totals  map[string]decimal.Decimal
	locked  map[string]decimal.Decimal
	pointed map[string]pointedMarket
	// audited is when the last audit that succeeded began.
	audited time.Time
	// moves counts the reads that found any change, also in what orders hold.
	moves int
}

type pointedMarket struct {
	*Market
	until time.Time
}

// read adds to markets those that the client has seen traded, and those that the balances point to: lately, or with
// ever set at any time.
func (b *balanceCover) read(ctx context.Context, c *Client, ever bool, markets map[string]*Market) error {
	var balances []Balance
	err := c.streams.accountReads.insist(ctx, func() (err error) {
		balances, err = c.balances(ctx)
		return err
	})
	if err != nil {
		return err
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	until := time.Now().Add(pointedFor)
	if b.totals == nil {
		b.pointed, until = make(map[string]pointedMarket), time.Time{}
	}
	changed := b.compare(balances)
	if len(changed) > 1 {
		cat := c.markets.current.Load()
		for _, m := range cat.markets {
			if changed[m.Base] && changed[m.Quote] {
				b.pointed[m.Symbol] = pointedMarket{new(m), until}
			}
		}
	}
	for symbol, p := range b.pointed {
		if ever || b.audited.Before(p.until) {
			markets[symbol] = p.Market
		}
	}
	c.streams.traded.copyTo(markets)
	return nil
}

// noteAudited says that an audit which began at a time has read every market that it was given.
func (b *balanceCover) noteAudited(began time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.audited = began
}

// compare takes the new balances, and gives the assets whose totals have changed. It needs b.mu.
func (b *balanceCover) compare(balances []Balance) map[string]bool {
	totals, locked := make(map[string]decimal.Decimal), make(map[string]decimal.Decimal)
	for _, row := range balances {
		totals[row.Asset], locked[row.Asset] = row.Available.Add(row.Locked).Sub(row.Debt), row.Locked
	}
	changed := make(map[string]bool)
	for _, assets := range []map[string]decimal.Decimal{totals, b.totals} {
		for asset := range assets {
			if !totals[asset].Equal(b.totals[asset]) {
				changed[asset] = true
			}
		}
	}
	if len(changed) > 0 || !maps.EqualFunc(locked, b.locked, decimal.Decimal.Equal) {
		b.moves++
	}
	b.totals, b.locked = totals, locked
	return changed
}

func (b *balanceCover) moveCount() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.moves
}
