package kraken

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// withFills has an order name its fills, each as the socket reports it and not merged.
func withFills(params ...string) []string {
	return append(params, "trades", "true", "consolidate_taker", "false")
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	if err := checkID(id); err != nil {
		return exchange.Order{}, err
	}
	rows, err := call[keyed[orderRow]](ctx, d, getOrder, withFills("txid", id)...)
	if err != nil {
		return exchange.Order{}, err
	}
	if len(rows) > 0 && !strings.EqualFold(rows[0].key, id) {
		return exchange.Order{ID: rows[0].key}, nil // the Client asks again
	}
	orders, err := d.translate(ctx, rows, m)
	if err != nil {
		return exchange.Order{}, err
	}
	if len(orders) == 0 {
		return exchange.Order{}, &exchange.Error{Kind: exchange.ErrNotFound, Message: m.Symbol + " has no order " + id}
	}
	return orders[0], nil
}

// OrderByClientID asks for the open orders first, so that one which ends between the two calls is not missed. An open
// order is the newest with its client id, since no other can be placed under that id meanwhile.
func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	q := exchange.PageQuery{ClientID: clientID}
	page, err := d.OpenOrders(ctx, m, q)
	if err == nil && len(page.Rows) == 0 {
		page, err = d.closedOrders(ctx, m, q)
	}
	if err != nil {
		return exchange.Order{}, err
	}
	if len(page.Rows) == 0 {
		return exchange.Order{}, &exchange.Error{Kind: exchange.ErrNotFound, Message: m.Symbol + " has no order with that client id"}
	}
	return slices.MaxFunc(page.Rows, func(a, b exchange.Order) int { return a.Created.Compare(b.Created) }), nil
}

type openList struct {
	Rows keyed[orderRow] `json:"open"`
}

func (l openList) Validate() error { return requireList(l.Rows == nil) }

func requireList(missing bool) error {
	if missing {
		return errors.New("the reply lacks its list")
	}
	return nil
}

// OpenOrders reads the whole account's, since Kraken cannot be asked for one market's.
func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	list, err := driverkit.Find[openList](ctx, d.Conn, getOpen, d.request(getOpen, withFills("cl_ord_id", q.ClientID)...))
	if err != nil {
		return exchange.Page[exchange.Order]{}, err
	}
	orders, err := d.translate(ctx, list.Rows, m)
	return exchange.Page[exchange.Order]{Rows: orders}, err
}

func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, exchange.Market{}, q)
}

// Stops are ordinary orders on Kraken. The Client keeps those that wait.
func (d *driver) Stops(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, m, q)
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.AllOpenOrders(ctx, q)
}

// paging is how a page of history points to the next: by a cursor, or in older replies by a count of all the rows.
type paging struct {
	Count  int `json:"count"`
	Cursor struct {
		Next string `json:"next"`
	} `json:"cursor"`
}

// The marks with which our cursors say which of the two they hold.
const (
	byCursor = "cursor:"
	byOffset = "ofs:"
)

func (p paging) next(cursor string, rows int) string {
	offset, _ := strconv.Atoi(strings.TrimPrefix(cursor, byOffset))
	switch {
	case p.Cursor.Next != "":
		return byCursor + p.Cursor.Next
	case rows > 0 && offset+rows < p.Count && !strings.HasPrefix(cursor, byCursor):
		return byOffset + strconv.Itoa(offset+rows)
	}
	return ""
}

// inRange gives the parameters of a page of history. Kraken's start is excluded, and its end included.
func inRange(q exchange.PageQuery, params ...string) []string {
	params = append(params, "start", secondBefore(q.Since), "end", secondAfter(q.Until))
	offset, isOffset := strings.CutPrefix(q.Cursor, byOffset)
	if isOffset {
		return append(params, "ofs", offset)
	}
	return append(params, "with_cursor", "true", "cursor", strings.TrimPrefix(q.Cursor, byCursor))
}

// firstWithRows reads on until a page has a row. Where Kraken cannot be asked for one market, many pages in a row can
// hold only the rows of others, which the Client would take for a list that is stuck.
func firstWithRows[T any](q exchange.PageQuery, read func(exchange.PageQuery) (exchange.Page[T], error)) (exchange.Page[T], error) {
	const mostPages = 100_000
	visited := make(map[string]bool)
	for !visited[q.Cursor] && len(visited) < mostPages {
		visited[q.Cursor] = true
		page, err := read(q)
		if err != nil || len(page.Rows) > 0 || page.Next == "" {
			return page, err
		}
		q.Cursor = page.Next
	}
	return exchange.Page[T]{}, driverkit.Malformed("the provider's pages do not advance")
}

type closedList struct {
	Rows keyed[orderRow] `json:"closed"`
	paging
}

func (l closedList) Validate() error { return requireList(l.Rows == nil) }

func (d *driver) closedOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return firstWithRows(q, func(q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
		params := inRange(q, withFills("cl_ord_id", q.ClientID, "closetime", "open")...)
		list, err := driverkit.Find[closedList](ctx, d.Conn, getClosed, d.request(getClosed, params...))
		if err != nil {
			return exchange.Page[exchange.Order]{}, err
		}
		orders, err := d.translate(ctx, list.Rows, m)
		return exchange.Page[exchange.Order]{Rows: orders, Next: list.next(q.Cursor, len(list.Rows))}, err
	})
}

// OrderHistory is asked about a client id only in the search for an order in doubt, where finding nothing is taken for
// proof. A key that is limited to a span of dates cannot give that proof.
func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	page, err := d.closedOrders(ctx, m, q)
	if err != nil || q.ClientID == "" || q.Cursor != "" || len(page.Rows) > 0 {
		return page, err
	}
	key, err := call[keyInfo](ctx, d, getKey)
	if err == nil && key.hides(q.Since, q.Until) {
		err = &exchange.Error{Kind: exchange.ErrPermission, Message: "the key's query dates hide the orders of that time: clear them"}
	}
	return page, err
}

func (d *driver) AllOrderHistory(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OrderHistory(ctx, exchange.Market{}, q)
}

type fillRow struct {
	OrderID string            `json:"ordertxid"`
	Pair    string            `json:"pair"`
	Side    exchange.Side     `json:"type"`
	Price   driverkit.Decimal `json:"price"`
	Amount  driverkit.Decimal `json:"vol"`
	Cost    driverkit.Decimal `json:"cost"`
	Fee     driverkit.Decimal `json:"fee"`
	Maker   bool              `json:"maker"`
	Time    instant           `json:"time"`
}

func (f fillRow) Validate() error {
	return driverkit.Require("a fill", f.Price, f.Amount, f.Cost, f.Fee)
}

func (f *fillRow) unified(id string, p pair) exchange.Fill {
	return exchange.Fill{
		ID: id, OrderID: f.OrderID, Symbol: p.id, Side: f.Side, Price: f.Price.Value, Amount: f.Amount.Value, Cost: f.Cost.Value,
		Fee: exchange.Fee{Asset: p.quote, Amount: f.Fee.Value}, Maker: f.Maker, Time: f.Time.Time,
	}
}

type fillList struct {
	Rows keyed[fillRow] `json:"trades"`
	paging
}

func (l fillList) Validate() error { return requireList(l.Rows == nil) }

// Fills does not name a market that may be delisted, which Kraken would refuse as unknown.
func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	named := ""
	if m.Active {
		named = m.ID
	}
	return firstWithRows(q, func(q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
		list, err := call[fillList](ctx, d, getFills, inRange(q, "pair", named, "limit", "100", "consolidate_taker", "false")...)
		page := exchange.Page[exchange.Fill]{Next: list.next(q.Cursor, len(list.Rows))}
		if err != nil {
			return page, err
		}
		for _, e := range list.Rows {
			p, err := d.pairIn(ctx, m, e.row.Pair)
			if err != nil {
				return page, err
			}
			if m.ID == "" || p.id == m.ID {
				page.Rows = append(page.Rows, e.row.unified(e.key, p))
			}
		}
		return page, nil
	})
}

func (d *driver) AllFills(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return d.Fills(ctx, exchange.Market{}, q)
}
