package bybit

import (
	"context"
	"slices"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	row, err := d.lookUp(ctx, m, "orderId", id)
	return row.unified(), err
}

func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	row, err := d.lookUp(ctx, m, "orderLinkId", clientID)
	return row.unified(), err
}

// lookUp reads the latest orders and then the history, since the first forgets and the second lags. It names no
// market, which Bybit would refuse once it is delisted.
func (d *driver) lookUp(ctx context.Context, m exchange.Market, by, id string) (orderRow, error) {
	for _, ep := range []*driverkit.Endpoint{getOrder, getPast} {
		reply, err := get[list[orderRow]](ctx, d.Conn, ep, "category", spot, by, id)
		if err != nil {
			return orderRow{}, err
		}
		for _, row := range reply.rows() { // newest first
			// A row that was not asked for is passed on, for the Client to see that the reply is another request's.
			askedFor := row.ID == id || row.ClientID == id
			if row.Market == m.ID || !askedFor {
				return row, nil
			}
		}
	}
	return orderRow{}, &exchange.Error{Kind: exchange.ErrNotFound, Message: "neither the latest orders nor the history of " + m.Symbol + " have it"}
}

// openQuery names no filter, so it asks for the orders and for the stops of every kind.
func openQuery(m exchange.Market) string {
	return driverkit.Query("category", spot, "symbol", m.ID, "limit", driverkit.Count(pageSize))
}

// onBook gives all the open rows but the waiting stops. Bybit's own filter for plain orders is of no use for that, as
// it may also leave out a stop that has fired and rests on the book.
func (d *driver) onBook(ctx context.Context, m exchange.Market) ([]orderRow, error) {
	const mostPages = 1000 // which is many times the 500 orders that an account may have
	var rows []orderRow
	visited := make(map[string]bool)
	for cursor := ""; !visited[cursor] && len(visited) < mostPages && len(rows) < mostPages*pageSize; {
		visited[cursor] = true
		page, err := readPage(ctx, d.Conn, getOpen, openQuery(m), cursor, func(row orderRow) orderRow { return row })
		if err != nil {
			return nil, err
		}
		rows = append(rows, slices.DeleteFunc(page.Rows, func(row orderRow) bool { return row.Status == untriggered })...)
		if page.Next == "" {
			return rows, nil
		}
		cursor = page.Next
	}
	return nil, driverkit.Malformed("the provider's pages do not advance")
}

// OpenOrders leaves out the waiting stops, as Bybit's cancel of all orders does. A search by client id sees them too.
func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	if q.ClientID != "" {
		return d.Stops(ctx, m, q)
	}
	rows, err := d.onBook(ctx, m)
	return exchange.Page[exchange.Order]{Rows: driverkit.Map(rows, orderRow.unified)}, err
}

func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, exchange.Market{}, q)
}

// Stops gives the plain orders too, as there is a filter for each of four kinds of stop and none for them all.
func (d *driver) Stops(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return readPage(ctx, d.Conn, getOpen, openQuery(m), q.Cursor, orderRow.unified)
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.Stops(ctx, exchange.Market{}, q)
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	span, kept := d.tradingRange(ctx, q)
	if !kept {
		return exchange.Page[exchange.Order]{}, nil
	}
	query := driverkit.Query("category", spot, "symbol", m.ID, "orderLinkId", q.ClientID, "limit", driverkit.Count(pageSize))
	page, err := readPage(ctx, d.Conn, getPast, query+span, q.Cursor, orderRow.unified)
	// An id overrides the market. An open order here is a copy that lags, so it may well have ended.
	page.Rows = slices.DeleteFunc(page.Rows, func(o exchange.Order) bool {
		return (m.ID != "" && o.Symbol != m.ID) || (o.Status == exchange.Open && q.ClientID == "")
	})
	return page, err
}

func (d *driver) AllOrderHistory(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OrderHistory(ctx, exchange.Market{}, q)
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	span, kept := d.tradingRange(ctx, q)
	if !kept {
		return exchange.Page[exchange.Fill]{}, nil
	}
	query := driverkit.Query("category", spot, "symbol", m.ID, "limit", driverkit.Count(2*pageSize))
	return readPage(ctx, d.Conn, getFills, query+span, q.Cursor, func(f fillRow) exchange.Fill { return f.unified(m) })
}

func (d *driver) AllFills(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return d.Fills(ctx, exchange.Market{}, q)
}
