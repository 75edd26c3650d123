package bw

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

var (
	postOrder  = &httpx.Endpoint{Op: "place order", Method: "POST", Path: ordersPath + "/addEntrust", Signed: true, Limits: limits}
	postCancel = &httpx.Endpoint{Op: "cancel order", Method: "POST", Path: ordersPath + "/cancelEntrust", Signed: true, Urgent: true, Limits: limits}
	getOrder   = &httpx.Endpoint{Op: "order", Method: "GET", Path: ordersPath + "/getEntrustById", Signed: true, Limits: limits}
	getOpen    = &httpx.Endpoint{Op: "open orders", Method: "GET", Path: ordersPath + "/getUserEntrustRecordFromCacheWithPage", Signed: true, Limits: limits}
	getHistory = &httpx.Endpoint{Op: "order history", Method: "GET", Path: ordersPath + "/getUserEntrustList", Signed: true, Limits: limits}
)

// The values of an order's "type".
const (
	cancelRecord = -1
	sell         = 0
	buy          = 1
)

type orderRow struct {
	ID      wire.Text    `json:"entrustId"`
	Side    *wire.Int    `json:"type"` // a pointer, as zero is a side
	Status  wire.Text    `json:"status"`
	Price   wire.Decimal `json:"price"`
	Amount  wire.Decimal `json:"amount"`
	Filled  wire.Decimal `json:"completeAmount"`
	Cost    wire.Decimal `json:"completeTotalMoney"`
	Created wire.Int     `json:"createTime"`
}

func (o orderRow) Validate() error {
	switch {
	case o.Side == nil:
		return errors.New("an order has no side")
	case *o.Side == cancelRecord:
		return nil
	}
	return wire.Require("an order", o.Price, o.Amount, o.Filled)
}

// Status -3 (undecided) and 4 (undocumented) are left unknown.
var statuses = map[wire.Text]exchange.Status{
	"0": exchange.Open, "3": exchange.Open, "2": exchange.Filled, "1": exchange.Canceled,
	"-1": exchange.Rejected, "-2": exchange.Rejected,
}

var sides = map[wire.Int]exchange.Side{buy: exchange.Buy, sell: exchange.Sell}

func (o orderRow) unified() (order exchange.Order, isOrder bool) {
	return exchange.Order{
		ID: string(o.ID), Side: sides[*o.Side], Type: exchange.LimitOrder,
		Status: cmp.Or(statuses[o.Status], exchange.UnknownStatus), RawStatus: string(o.Status),
		Amount: o.Amount.Value, Price: o.Price.Value, Filled: o.Filled.Value, Cost: o.Cost.Null(), Created: o.Created.Millis(),
	}, *o.Side != cancelRecord
}

// Zero means something in both numbers, so neither is omitempty.
type orderBody struct {
	Market    string `json:"marketId"`
	Side      int    `json:"type"`
	RangeType int    `json:"rangeType"`
	Price     string `json:"price"`
	Amount    string `json:"amount"`
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	body := orderBody{Market: m.ID, Side: sell, Price: num.Text(p.Price), Amount: num.Text(p.Amount)}
	if p.Side == exchange.Buy {
		body.Side = buy
	}
	var reply struct {
		ID wire.Text `json:"entrustId"`
	}
	err := d.http.Do(ctx, postOrder, httpx.Request{Body: httpx.JSON(body), NotBefore: p.NotBefore, Deadline: p.Deadline}, &reply)
	return exchange.Order{ID: string(reply.ID), Status: exchange.Accepted}, err
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	var row orderRow
	if err := d.http.Do(ctx, getOrder, httpx.Request{Query: httpx.Query("marketId", m.ID, "entrustId", id)}, &row); err != nil {
		return exchange.Order{}, err
	}
	order, _ := row.unified()
	return order, nil
}

type cancelBody struct {
	Market string `json:"marketId"`
	ID     string `json:"entrustId"`
}

// CancelOrder only queues the cancel.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return exchange.Order{}, d.http.Do(ctx, postCancel, httpx.Request{Body: httpx.JSON(cancelBody{m.ID, id})}, nil)
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.orders(ctx, getOpen, q.Cursor, "marketId", m.ID)
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	// Whether the ends are included is not documented, so the range is a little wider.
	var since string
	if q.Since.UnixMilli() > 0 {
		since = httpx.Millis(q.Since.Add(-time.Millisecond))
	}
	return d.orders(ctx, getHistory, q.Cursor, "marketId", m.ID, "startDateTime", since, "endDateTime", httpx.Millis(q.Until))
}

// orders reads on past pages that hold only cancellation records, which would look like a list that has stalled.
func (d *driver) orders(ctx context.Context, ep *httpx.Endpoint, cursor string, params ...string) (out exchange.Page[exchange.Order], err error) {
	const maxSkipped = 100
	for range maxSkipped {
		number, _ := httpx.PageNumber(cursor)
		query := httpx.Query(append(params, "pageIndex", strconv.Itoa(number), "pageSize", strconv.Itoa(pageSize))...)
		var reply page[orderRow]
		if err := d.http.Do(ctx, ep, httpx.Request{Query: query}, &reply); err != nil {
			return out, err
		}
		if out = unified(&reply, cursor, orderRow.unified); len(out.Rows) > 0 || out.Next == "" {
			break
		}
		cursor = out.Next
	}
	return out, nil
}
