package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// maxOpenOrders bounds the list of one market's open orders. No exchange allows as many.
const maxOpenOrders = 200_000

// Order reads an order. If this client has only just had it acknowledged, Order waits for the exchange to show it.
func (c *Client) Order(ctx context.Context, symbol, id string) (Order, error) {
	const op = "order"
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
	return c.market(ctx, symbol)
}

func (c *Client) order(ctx context.Context, m *Market, id string) (Order, error) {
	o, err := c.driver.Order(ctx, *m, id)
	if err == nil {
		c.claims.seen(m, id)
	}
	return oneOrder(m, o, err)
}

// oneOrder finishes a driver's answer about a single order.
func oneOrder(m *Market, o Order, err error) (Order, error) {
	o, err = bounded(o, err)
	if err == nil {
		err = checkRow(o.ID)
	}
	if err != nil {
		return Order{}, err
	}
	o.Symbol = m.Symbol
	return o, nil
}

// OrderByClientID reads the newest order that has the client id.
func (c *Client) OrderByClientID(ctx context.Context, symbol, clientID string) (Order, error) {
	o, err := c.orderByClientID(ctx, symbol, clientID)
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
	if d, ok := c.driver.(ClientIDDriver); ok {
		o, err := d.OrderByClientID(ctx, *m, clientID)
		return oneOrder(m, o, err)
	}

	var newest Order
	err = c.search(ctx, m, PageQuery{Since: time.UnixMilli(0), Until: ceilMilli(c.now().Add(clockRoom)), ClientID: clientID},
		func(o Order) bool {
			if o.ClientID == clientID && cmp.Or(o.Created.Compare(newest.Created), byID(o.ID, newest.ID)) >= 0 {
				newest = o
			}
			// Past this point a list that runs from new to old has nothing newer.
			return newest.ID == "" || !o.Created.Before(newest.Created)
		})
	if err == nil && newest.ID == "" {
		err = refusef(ErrNotFound, "no order on %s has the client id %q", m.Symbol, clientID)
	}
	if err != nil {
		return Order{}, err
	}
	return newest, nil
}

// search shows visit the open orders and then the past ones, so that an order which ends meanwhile is not missed.
// If visit returns false for the last row of a page that runs from new to old, the search ends there.
func (c *Client) search(ctx context.Context, m *Market, q PageQuery, visit func(Order) (more bool)) error {
	hasPast := c.Supports(FeatureOrderHistory)
	if !hasPast || !c.info.Orders.IncludesOpen {
		open, err := c.openOrders(ctx, m, q.ClientID)
		if err != nil {
			return err
		}
		for _, o := range open {
			visit(o)
		}
	}
	if !hasPast {
		return nil
	}
	past := c.pastOrders(m)
	err := past.pages(ctx, q, func(page Page[Order]) error {
		more := true
		for _, o := range page.Rows {
			more = visit(o)
		}
		if n := len(page.Rows); n > 0 {
			first, last := page.Rows[0].Created, page.Rows[n-1].Created
			if !more && first.After(last) || past.OldestFirst && last.After(q.Until) {
				return errEnough
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// OpenOrders gives all of a market's open orders, oldest first.
func (c *Client) OpenOrders(ctx context.Context, symbol string) ([]Order, error) {
	const op = "open orders"
	m, err := c.market(ctx, symbol)
	if err != nil {
		return nil, c.fail(op, err)
	}
	orders, err := c.openOrders(ctx, m, "")
	return orders, c.fail(op, err)
}

func (c *Client) openOrders(ctx context.Context, m *Market, clientID string) ([]Order, error) {
	const maxPasses = 4
	open := orderList(m, ListInfo{}, c.driver.OpenOrders)
	var orders []Order
	index := make(map[string]int)
	for range maxPasses {
		known, pages := len(orders), 0
		err := open.pages(ctx, PageQuery{ClientID: clientID}, func(page Page[Order]) error {
			pages++
			for _, o := range page.Rows {
				if i, ok := index[o.ID]; ok {
					orders[i] = o
				} else {
					index[o.ID], orders = len(orders), append(orders, o)
				}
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
	open.sort(orders)
	return slices.Clip(orders), nil
}
