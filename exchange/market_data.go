package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Ticker gives one market's best prices and its last 24 hours.
func (c *Client) Ticker(ctx context.Context, symbol string) (Ticker, error) {
	const op = "ticker"
	m, err := c.market(ctx, symbol)
	if err != nil {
		return Ticker{}, c.fail(op, err)
	}
	t, err := c.ticker(ctx, m)
	return t, c.fail(op, err)
}

func (c *Client) ticker(ctx context.Context, m *Market) (Ticker, error) {
	t, err := bounded(c.driver.Ticker(ctx, *m))
	if err != nil {
		return Ticker{}, err
	}
	t.Symbol = m.Symbol
	return t.withoutZeros(), nil
}

// withoutZeros drops the zeros that providers send for a price that they do not have.
func (t Ticker) withoutZeros() Ticker {
	for _, price := range []*decimal.NullDecimal{&t.Bid, &t.Ask, &t.Last, &t.Open, &t.High, &t.Low} {
		if price.Decimal.IsZero() {
			*price = decimal.NullDecimal{}
		}
	}
	return t
}

// Tickers gives the tickers of the named markets, in that order. With none named, it gives every ticker that the
// provider has. A symbol that is not listed does not spoil the rest: they come beside the error, which names it.
func (c *Client) Tickers(ctx context.Context, symbols ...string) ([]Ticker, error) {
	tickers, err := c.tickers(ctx, symbols)
	return tickers, c.fail("tickers", err)
}

func (c *Client) tickers(ctx context.Context, symbols []string) ([]Ticker, error) {
	var markets []Market
	var refused badSymbols
	everything := len(symbols) == 0
	if everything {
		cat, err := c.freshCatalog(ctx)
		if err != nil {
			return nil, err
		}
		markets = slices.Clone(cat.markets)
	}
	for _, symbol := range symbols {
		m, err := c.market(ctx, symbol)
		if err == nil {
			markets = append(markets, *m)
		} else if !refused.add(err) {
			return nil, err
		}
	}

	bulk, useBulk := c.driver.(TickersDriver)
	useBulk = useBulk && (everything || len(markets) > 1)
	bySymbol := make(map[string]Ticker, len(markets))
	if useBulk {
		all, err := boundedRows(bulk.Tickers(ctx, markets))
		// A provider may refuse the whole call for one market that it has just delisted. Asking for each finds which.
		if err != nil && (everything || !errors.Is(err, ErrInvalid)) {
			return nil, err
		}
		for _, t := range all {
			bySymbol[t.Symbol] = t.withoutZeros()
		}
	}

	tickers := make([]Ticker, 0, len(markets))
	for i := range markets {
		m := &markets[i]
		if t, ok := bySymbol[m.Symbol]; ok {
			tickers = append(tickers, t)
			continue
		}
		if everything && (useBulk || !m.Active) {
			continue
		}
		t, err := c.ticker(ctx, m)
		if err == nil {
			tickers = append(tickers, t)
			continue
		}
		e := asError(err)
		e.Message = join(m.Symbol, e.Message)
		if !refused.add(e) {
			return nil, err
		}
	}
	return tickers, refused.err()
}

// badSymbols gathers the failures that concern one symbol of several.
type badSymbols struct {
	first *Error
	more  int
}

// add reports whether err is such a failure.
func (b *badSymbols) add(err error) bool {
	if !errors.Is(err, ErrInvalid) && !notFound(err) {
		return false
	}
	if b.first == nil {
		b.first = asError(err)
	} else {
		b.more++
	}
	return true
}

func (b *badSymbols) err() error {
	if b.first == nil {
		return nil
	}
	if b.more > 0 {
		b.first.Message += fmt.Sprintf(" (and %d more of the symbols failed)", b.more)
	}
	return b.first
}

// OrderBook gives up to depth levels a side, best first. Depth 0 is the provider's default; more than the provider
// gives is errors.ErrUnsupported.
func (c *Client) OrderBook(ctx context.Context, symbol string, depth int) (OrderBook, error) {
	const op = "order book"
	if err := checkCount("depth", depth, c.info.MaxDepth); err != nil {
		return OrderBook{}, c.fail(op, err)
	}
	m, err := c.market(ctx, symbol)
	if err != nil {
		return OrderBook{}, c.fail(op, err)
	}
	book, err := bounded(c.driver.OrderBook(ctx, *m, depth))
	if err != nil {
		return OrderBook{}, c.fail(op, err)
	}
	book.Symbol, book.Bids, book.Asks = m.Symbol, bestFirst(book.Bids, -1, depth), bestFirst(book.Asks, 1, depth)
	return book, nil
}

// bestFirst orders levels by rising (+1) or falling (-1) price, and keeps depth of them.
func bestFirst(levels []Level, direction, depth int) []Level {
	for i := 1; i < len(levels); i++ {
		if num.Cmp(levels[i-1].Price, levels[i].Price) == direction {
			slices.SortFunc(levels, func(a, b Level) int { return direction * num.Cmp(a.Price, b.Price) })
			break
		}
	}
	if depth > 0 && len(levels) > depth {
		return levels[:depth]
	}
	return levels
}

// Trades gives up to limit of the latest public trades, oldest first. Limit 0 is the provider's default; more than the
// provider gives is errors.ErrUnsupported.
func (c *Client) Trades(ctx context.Context, symbol string, limit int) ([]Trade, error) {
	const op = "trades"
	if err := cmp.Or(c.need(FeatureTrades, ""), checkCount("limit", limit, c.info.MaxTrades)); err != nil {
		return nil, c.fail(op, err)
	}
	m, err := c.market(ctx, symbol)
	if err != nil {
		return nil, c.fail(op, err)
	}
	trades, err := boundedRows(c.driver.(TradesDriver).Trades(ctx, *m, limit))
	if err != nil {
		return nil, c.fail(op, err)
	}
	for i := range trades {
		trades[i].Symbol = m.Symbol
	}
	slices.SortStableFunc(trades, func(a, b Trade) int { return a.Time.Compare(b.Time) })
	if limit > 0 && len(trades) > limit {
		trades = trades[len(trades)-limit:]
	}
	return trades, nil
}

func checkCount(what string, n, most int) error {
	switch {
	case n < 0:
		return refusef(ErrInvalid, "%s %d is negative: use 0 for the provider's default", what, n)
	case most > 0 && n > most:
		return refusef(errors.ErrUnsupported, "%s %d is more than this provider gives: use %d or less", what, n, most)
	}
	return nil
}
