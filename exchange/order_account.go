package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
)

// lister reads one kind of live order: the open ones, or the waiting stops.
type lister struct {
	onMarket func(context.Context, *Market) ([]Order, error)
	// onAccount is nil if the provider has no account-wide list. Its rows have a market's ID for their Symbol.
	onAccount func(context.Context, PageQuery) (Page[Order], error)
	// keep, if set, picks the rows of onAccount.
	keep func(Order) bool
}

func (c *Client) openOrderLister() lister {
	l := lister{onMarket: func(ctx context.Context, m *Market) ([]Order, error) { return c.openOrders(ctx, m, "") }}
	if d, ok := c.driver.(AllOpenOrdersDriver); ok {
		l.onAccount = d.AllOpenOrders
	}
	return l
}

// marketOrders are the listed orders of one market.
type marketOrders struct {
	market *Market
	orders []Order
}

// listOrders gives the orders of a market or of AllMarkets, oldest first.
func (c *Client) listOrders(ctx context.Context, symbol string, l lister) ([]Order, error) {
	markets, err := c.listByMarket(ctx, symbol, l)
	if err != nil {
		return nil, err
	}
	if len(markets) == 1 {
		return markets[0].orders, nil
	}
	var orders []Order
	for _, listed := range markets {
		orders = append(orders, listed.orders...)
	}
	slices.SortFunc(orders, byAge)
	return orders, nil
}

// listByMarket reads a market or AllMarkets. Beside an error it gives what it could read, which a cancel still wants.
func (c *Client) listByMarket(ctx context.Context, symbol string, l lister) ([]marketOrders, error) {
	switch {
	case symbol == AllMarkets && l.onAccount != nil:
		return c.listAccount(ctx, l)
	case symbol == AllMarkets:
		return c.listEachMarket(ctx, l)
	}
	m, err := c.marketOrDelisted(ctx, symbol)
	if err != nil {
		return nil, err
	}
	orders, err := l.onMarket(ctx, m)
	if err != nil {
		return nil, err
	}
	return []marketOrders{{m, orders}}, nil
}

func (c *Client) listAccount(ctx context.Context, l lister) ([]marketOrders, error) {
	// Two markets may each have an order with the same id.
	rows, err := c.readOpenList(ctx, list[Order]{
		id:    func(o Order) string { return o.Symbol + " " + o.ID },
		fetch: l.onAccount,
	}, PageQuery{})
	if err != nil {
		return nil, err
	}

	var markets []marketOrders
	var failure error
	index := make(map[string]int)
	for _, o := range rows {
		if err := checkRow(o.ID); err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		if l.keep != nil && !l.keep(o) {
			continue
		}
		i, ok := index[o.Symbol]
		if !ok {
			m, err := c.marketByID(ctx, o.Symbol)
			if err != nil {
				failure = cmp.Or(failure, err)
				continue
			}
			i = len(markets)
			index[o.Symbol] = i
			markets = append(markets, marketOrders{market: m})
		}
		o.Symbol = markets[i].market.Symbol
		markets[i].orders = append(markets[i].orders, o)
	}
	return markets, failure
}

// listEachMarket asks about every listed market, those that take no orders too.
func (c *Client) listEachMarket(ctx context.Context, l lister) ([]marketOrders, error) {
	cat, err := c.freshCatalog(ctx)
	if err != nil {
		return nil, err
	}
	markets := make([]marketOrders, len(cat.markets))
	var failed failures
	concurrently(len(markets), func(i int) {
		if failed.allWouldFail(ctx) {
			return
		}
		m := &cat.markets[i]
		orders, err := l.onMarket(ctx, m)
		markets[i] = marketOrders{m, orders}
		failed.add(err)
	})
	markets = slices.DeleteFunc(markets, func(listed marketOrders) bool { return len(listed.orders) == 0 })
	return markets, failed.gravest()
}

// failures gathers the errors of calls that must each be tried, whatever became of the others.
type failures struct {
	mu      sync.Mutex
	worst   error
	general bool // one was not about its own market or order
}

func (f *failures) add(err error) {
	if err == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !errors.Is(f.worst, ErrOutcomeUnknown) {
		f.worst = err
	}
	if errors.Is(err, ErrAuth) || errors.Is(err, ErrRateLimited) {
		f.general = true
	}
}

// allWouldFail reports whether a call has failed in a way that the rest would too. Making them could earn a ban.
func (f *failures) allWouldFail(ctx context.Context) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.general || (f.worst != nil && ctx.Err() != nil)
}

// gravest gives an unknown outcome if there was one, and otherwise the latest error.
func (f *failures) gravest() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.worst
}
