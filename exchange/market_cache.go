package exchange

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

const (
	// marketsTTL is the age past which Markets and Market load the list again. Trading never waits for that: it
	// reloads only when the list stands in its way.
	marketsTTL = time.Hour
	// reloadRest follows a reload that cured nothing, so that a typo in a loop cannot keep reloading.
	reloadRest = time.Minute
)

// marketCache holds the market list. Each reason to reload it rests on its own.
type marketCache struct {
	current                         atomic.Pointer[catalog]
	stale                           atomic.Pointer[catalog]
	aged, unlisted, offRule, refuse reloader
}

// markStale says that the provider refused an order that passed our checks, so its rules may have changed. It does not
// wait: the next call that needs the rules loads them.
func (m *marketCache) markStale() { m.stale.Store(m.current.Load()) }

type reloader struct {
	flight flight.Group[*catalog]
	last   atomic.Pointer[timestamp] // nil after a reload that helped
}

// Markets lists the provider's markets, by symbol. The list is cached for an hour, and is reloaded sooner when a symbol
// or an order does not fit it.
func (c *Client) Markets(ctx context.Context) ([]Market, error) {
	cat, err := c.freshCatalog(ctx)
	if err != nil {
		return nil, c.fail("markets", err)
	}
	return slices.Clone(cat.markets), nil
}

// Market gives one market, by any spelling of its symbol or by its ID.
func (c *Client) Market(ctx context.Context, symbol string) (Market, error) {
	const op = "market"
	if c.markets.current.Load() != nil {
		if _, err := c.freshCatalog(ctx); err != nil {
			return Market{}, c.fail(op, err)
		}
	}
	m, err := c.market(ctx, symbol)
	if err != nil {
		return Market{}, c.fail(op, err)
	}
	return *m, nil
}

func (c *Client) freshCatalog(ctx context.Context) (*catalog, error) {
	cat := c.markets.current.Load()
	if cat != nil && c.since(cat.loaded) < marketsTTL {
		return cat, nil
	}
	return c.reload(ctx, cat, &c.markets.aged)
}

// market resolves a symbol, and reloads the list if that may find it.
func (c *Client) market(ctx context.Context, symbol string) (*Market, error) {
	if err := checkText("symbol", strings.TrimSpace(symbol)); err != nil {
		return nil, err
	}
	cat, why := c.markets.current.Load(), &c.markets.unlisted
	for reloaded := false; ; reloaded = true {
		if cat == nil {
			why = &c.markets.aged
		} else if m, several := cat.find(symbol); m != nil {
			if reloaded {
				why.last.Store(nil)
			}
			return m, nil
		} else if len(several) > 0 {
			return nil, ambiguous(symbol, several)
		} else if reloaded {
			return c.unlisted(ctx, cat, symbol)
		}
		var err error
		if cat, err = c.reload(ctx, cat, why); err != nil {
			return nil, err
		}
	}
}

func (c *Client) unlisted(ctx context.Context, cat *catalog, symbol string) (*Market, error) {
	if d, ok := c.driver.(UnlistedDriver); ok && cat.reverseOf(symbol) == nil {
		if m, err := bounded(d.UnlistedMarket(ctx, symbol)); !notFound(err) {
			m.Symbol, m.Active = m.ID, false // its tickers may now mean other assets
			return &m, err
		}
	}
	return nil, cat.unknown(symbol)
}

// activeNow reads the markets afresh, to see whether one takes orders.
func (c *Client) activeNow(ctx context.Context, id string) (bool, error) {
	markets, err := c.driver.Markets(ctx)
	return slices.ContainsFunc(markets, func(m Market) bool { return m.ID == id && m.Active }), err
}

// marketFor checks an order, also against its market's rules, which may have changed, and gives that market.
func (c *Client) marketFor(ctx context.Context, r *OrderRequest) (*Market, error) {
	if err := c.checkOrder(r); err != nil {
		return nil, err
	}
	seen := c.markets.current.Load()
	m, err := c.market(ctx, r.Symbol)
	if err != nil {
		return nil, err
	}
	broken := m.check(r)
	if broken == nil {
		return m, nil
	}
	if cat, err := c.reload(ctx, seen, &c.markets.offRule); err == nil {
		if m, _ = cat.find(m.Symbol); m != nil {
			if broken = m.check(r); broken == nil {
				c.markets.offRule.last.Store(nil)
				return m, nil
			}
		}
	}
	return nil, broken
}

// reload gives a catalog newer than seen, or seen itself while this reason to reload is resting.
func (c *Client) reload(ctx context.Context, seen *catalog, why *reloader) (*catalog, error) {
	return why.flight.Do(ctx, func(ctx context.Context) (*catalog, error) {
		cat, last := c.markets.current.Load(), why.last.Load()
		if cat != seen || cat != nil && last != nil && c.since(*last) < reloadRest {
			return cat, nil
		}
		markets, err := c.driver.Markets(ctx)
		if err != nil {
			return nil, err
		}
		if cat = newCatalog(markets, c.timestamp()); len(cat.markets) == 0 {
			return nil, &Error{Kind: ErrBadResponse, Message: "the provider lists no markets"}
		}
		loaded := cat.loaded
		why.last.Store(&loaded)
		c.markets.current.Store(cat)
		return cat, nil
	})
}
