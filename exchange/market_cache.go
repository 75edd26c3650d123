package exchange

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

// marketsTTL is the age past which Markets and Market load the list again. Trading never waits for that: it reloads
// only when the list stands in its way.
const marketsTTL = time.Hour

// marketCache holds the market list. market_reload.go says when it is loaded again.
type marketCache struct {
	current atomic.Pointer[catalog]
	stale   atomic.Pointer[catalog] // the list whose rules the provider last disagreed with

	aged, unlisted, offRule, refuse reloader
}

// markStale says that the provider refused an order that passed our checks, so its rules may have changed. It does not
// wait: the next call that needs the rules loads them.
func (m *marketCache) markStale() { m.stale.Store(m.current.Load()) }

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
	if cat == nil || c.since(cat.loaded) >= marketsTTL {
		return c.reload(ctx, cat, &c.markets.aged)
	}
	if cat == c.markets.stale.Load() {
		return c.reloadRules(ctx, cat, &c.markets.refuse, offRuleWait), nil
	}
	return cat, nil
}

// market resolves a symbol, and reloads the list if that may find it.
func (c *Client) market(ctx context.Context, symbol string) (*Market, error) {
	if err := checkText("symbol", strings.TrimSpace(symbol)); err != nil {
		return nil, err
	}
	cat, why := c.markets.current.Load(), &c.markets.unlisted
	if cat == nil {
		why = &c.markets.aged
	} else if m, err := cat.resolve(symbol); m != nil || err != nil {
		return m, err
	}

	cat, err := c.reload(ctx, cat, why)
	if err != nil {
		return nil, err
	}
	m, err := cat.resolve(symbol)
	switch {
	case err != nil:
		return nil, err
	case m == nil:
		return c.unlisted(ctx, cat, symbol)
	}
	why.helped()
	return m, nil
}

// resolve gives neither a market nor an error if the symbol is not listed.
func (cat *catalog) resolve(symbol string) (*Market, error) {
	m, several := cat.find(symbol)
	if m == nil && len(several) > 0 {
		return nil, ambiguous(symbol, several)
	}
	return m, nil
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
	if seen != nil && seen == c.markets.stale.Load() && !urgent.Marked(ctx) {
		// This order may well be valid, so the load must not spend what is kept for orders.
		seen = c.reloadRules(urgent.Unmark(ctx), seen, &c.markets.refuse, staleWait)
	}
	m, err := c.marketToTrade(ctx, seen, r.Symbol)
	if err != nil {
		return nil, err
	}
	c.streams.traded.add(m)
	broken := m.check(r)
	if broken == nil {
		return m, nil
	}

	m, _ = c.reloadRules(urgent.Trade(ctx), seen, &c.markets.offRule, offRuleWait).find(m.Symbol)
	if m == nil {
		return nil, broken
	}
	if err := m.check(r); err != nil {
		return nil, err
	}
	c.markets.offRule.helped()
	return m, nil
}

// marketToTrade is market, with any load in the trading class. Marking a context allocates, so a listed symbol does
// without.
func (c *Client) marketToTrade(ctx context.Context, seen *catalog, symbol string) (*Market, error) {
	if seen != nil && checkText("symbol", strings.TrimSpace(symbol)) == nil {
		if m, _ := seen.find(symbol); m != nil {
			return m, nil
		}
	}
	return c.market(urgent.Trade(ctx), symbol)
}
