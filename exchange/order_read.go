package exchange

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

const (
	// maxOpenOrders bounds a list of open orders. No exchange allows as many.
	maxOpenOrders = 200_000
	// maxLookups is how often a lookup is made while the replies are about other orders.
	maxLookups = 3
)

// Order reads an order, or a stop. If this client has only just had it acknowledged, Order waits for the exchange to
// show it.
func (c *Client) Order(ctx context.Context, symbol, id string) (Order, error) {
	const op = "order"
	ctx = urgent.Trade(ctx)
	m, err := c.marketOfOrder(ctx, symbol, id)
	if err != nil {
		return Order{}, c.fail(op, err)
	}
	o, err := c.awaitOrder(ctx, m, id)
	return o, c.fail(op, err)
}

func (c *Client) awaitOrder(ctx context.Context, m *Market, id string) (Order, error) {
	for p := c.newPoller(); ; {
		o, err := c.order(ctx, m, id)
		if !notFound(err) || !c.claims.justAccepted(m, id) || !p.wait(ctx) {
			return o, err
		}
	}
}

func (c *Client) marketOfOrder(ctx context.Context, symbol, id string) (*Market, error) {
	if err := checkText("order id", id); err != nil {
		return nil, err
	}
	return c.marketOrDelisted(ctx, symbol)
}

func (c *Client) order(ctx context.Context, m *Market, id string) (Order, error) {
	o, err := readOrder(m,
		func() (Order, error) { return c.driver.Order(ctx, *m, id) },
		func(o Order) bool { return sameID(o.ID, id) })
	// An order that no list has yet stays among those that CancelAll asks about by their ids.
	if err == nil && !slices.Contains(c.info.Unlisted, o.RawStatus) {
		c.claims.markSeen(m, id)
	}
	return o, err
}

func readByClientID(ctx context.Context, lookup clientIDLookup, m *Market, clientID string) (Order, error) {
	return readOrder(m,
		func() (Order, error) { return lookup(ctx, *m, clientID) },
		func(o Order) bool { return !differs(o.ClientID, clientID) })
}

// readOrder makes a lookup, and makes it again if the reply is about another order than was asked for.
func readOrder(m *Market, lookup func() (Order, error), wasAskedFor func(Order) bool) (Order, error) {
	for try := 1; ; try++ {
		o, err := bounded(lookup())
		if err == nil {
			err = checkRow(o.ID)
		}
		switch {
		case err != nil:
			return Order{}, err
		case wasAskedFor(o):
			o.Symbol = m.Symbol
			return o, nil
		case try == maxLookups:
			return Order{}, strayReply(o.ID)
		}
	}
}

// OrderByClientID reads the newest order that has the client id, or else the newest such stop.
func (c *Client) OrderByClientID(ctx context.Context, symbol, clientID string) (Order, error) {
	o, err := c.orderByClientID(urgent.Trade(ctx), symbol, clientID)
	return o, c.fail("order by client id", err)
}

func (c *Client) orderByClientID(ctx context.Context, symbol, clientID string) (Order, error) {
	if err := c.need(FeatureClientID, "use the order's ID"); err != nil {
		return Order{}, err
	}
	m, err := c.marketOfOrder(ctx, symbol, clientID)
	if err != nil {
		return Order{}, err
	}
	o, err := c.newestWithClientID(ctx, m, clientID)
	if d, ok := c.driver.(StopLookupDriver); ok && notFound(err) {
		return readByClientID(ctx, d.StopByClientID, m, clientID)
	}
	if err != nil || o.Parent == "" {
		return o, err
	}
	// One part of a stop carries the stop's own client id, and it is the stop that the caller named so.
	whole, err := c.order(ctx, m, o.Parent)
	if err == nil && whole.ClientID != clientID {
		return o, nil
	}
	return whole, err
}

func (c *Client) newestWithClientID(ctx context.Context, m *Market, clientID string) (Order, error) {
	if d, ok := c.driver.(ClientIDDriver); ok {
		return readByClientID(ctx, d.OrderByClientID, m, clientID)
	}
	var newest Order
	q := PageQuery{Since: time.UnixMilli(0), Until: ceilMilli(c.now().Add(clockRoom)), ClientID: clientID}
	err := c.search(ctx, m, q, func(o Order) bool {
		if o.ClientID == clientID && byAge(o, newest) >= 0 {
			newest = o
		}
		// Past this point a list that runs from new to old has nothing newer.
		return newest.ID == "" || !o.Created.Before(newest.Created)
	})
	if err != nil {
		return Order{}, err
	}
	if newest.ID == "" {
		return Order{}, refusef(ErrNotFound, "no order on %s has the client id %q", m.Symbol, clientID)
	}
	return newest, nil
}

// byAge puts the older order first.
func byAge(a, b Order) int {
	return cmp.Or(a.Created.Compare(b.Created), byID(a.ID, b.ID), cmp.Compare(a.Symbol, b.Symbol))
}

// OpenOrders gives all the open orders of a market, or of AllMarkets, oldest first. These are the exchange's own
// orders: whether a waiting stop is among them depends on the exchange, and Stops lists those everywhere.
func (c *Client) OpenOrders(ctx context.Context, symbol string) ([]Order, error) {
	orders, err := c.listOrders(ctx, symbol, c.openOrderLister())
	return orders, c.fail("open orders", err)
}

func (c *Client) openOrders(ctx context.Context, m *Market, clientID string) ([]Order, error) {
	return c.readOpenList(ctx, orderList(m, ListInfo{}, c.driver.OpenOrders), PageQuery{ClientID: clientID})
}

// readOpenList reads a list that changes while it is paged, and gives each order once, oldest first.
func (c *Client) readOpenList(ctx context.Context, open list[Order], q PageQuery) ([]Order, error) {
	const maxPasses = 4
	var orders []Order
	index := make(map[onMarket]int)
	for range maxPasses {
		known, pages := len(orders), 0
		err := open.pages(ctx, q, func(page Page[Order]) error {
			pages++
			for _, o := range page.Rows {
				key := onMarket{o.Symbol, o.ID}
				if i, ok := index[key]; ok {
					orders[i] = o
					continue
				}
				index[key] = len(orders)
				orders = append(orders, o)
			}
			if len(orders) > maxOpenOrders {
				return &Error{Kind: ErrBadResponse, Message: "the provider lists open orders without end"}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		// An order that ends during a pass moves the later ones up, and one of them onto a page already read. So
		// numbered pages are read until a pass finds nothing new.
		if !c.info.NumberedPages || pages == 1 || len(orders) == known {
			break
		}
	}
	slices.SortFunc(orders, byAge)
	return slices.Clip(orders), nil
}
