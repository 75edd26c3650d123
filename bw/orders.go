package bw

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	postOrder  = &driverkit.Endpoint{Op: "place order", Method: "POST", Path: ordersPath + "/addEntrust", Signed: true, Limits: limits}
	postCancel = &driverkit.Endpoint{Op: "cancel order", Method: "POST", Path: ordersPath + "/cancelEntrust", Signed: true, Urgent: true, Limits: limits}
	getOrder   = &driverkit.Endpoint{Op: "order", Method: "GET", Path: ordersPath + "/getEntrustById", Signed: true, Limits: limits}
	getOpen    = &driverkit.Endpoint{Op: "open orders", Method: "GET", Path: ordersPath + "/getUserEntrustRecordFromCacheWithPage", Signed: true, Limits: limits}
	getHistory = &driverkit.Endpoint{Op: "order history", Method: "GET", Path: ordersPath + "/getUserEntrustList", Signed: true, Limits: limits}
)

// The values of an order's "type".
const (
	cancelRecord = -1
	sell         = 0
	buy          = 1
)

type orderRow struct {
	ID      driverkit.Text    `json:"entrustId"`
	Side    *driverkit.Int    `json:"type"` // a pointer, as zero is a side
	Status  driverkit.Text    `json:"status"`
	Price   driverkit.Decimal `json:"price"`
	Amount  driverkit.Decimal `json:"amount"`
	Filled  driverkit.Decimal `json:"completeAmount"`
	Cost    driverkit.Decimal `json:"completeTotalMoney"`
	Created driverkit.Int     `json:"createTime"`
}

func (o orderRow) Validate() error {
	switch {
	case o.Side == nil:
		return errors.New("an order has no side")
	case *o.Side == cancelRecord:
		return nil
	}
	return driverkit.Require("an order", o.Price, o.Amount, o.Filled)
}

// Status -3 (undecided) and 4 (undocumented) are left unknown.
var statuses = map[driverkit.Text]exchange.Status{
	"0": exchange.Open, "3": exchange.Open, "2": exchange.Filled, "1": exchange.Canceled,
	"-1": exchange.Rejected, "-2": exchange.Rejected,
}

var sides = map[driverkit.Int]exchange.Side{buy: exchange.Buy, sell: exchange.Sell}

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

// receipt echoes nothing of the order, so only an id that the Client has met before shows it to be another order's.
type receipt struct {
	ID     driverkit.Text `json:"entrustId"`
	Status driverkit.Text `json:"status"`
}

func (r receipt) Validate() error {
	if r.Status != "" {
		return errors.New("the reply is that of a lookup, and not a receipt")
	}
	return nil
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	body := orderBody{Market: m.ID, Side: sell, Price: driverkit.FormatDecimal(p.Price), Amount: driverkit.FormatDecimal(p.Amount)}
	if p.Side == exchange.Buy {
		body.Side = buy
	}
	reply, err := driverkit.Place[receipt](ctx, d.Conn, postOrder, p, driverkit.Request{Body: driverkit.JSON(body)})
	return exchange.Order{ID: string(reply.ID), Status: exchange.Accepted}, err
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	row, err := driverkit.Call[orderRow](ctx, d.Conn, getOrder, driverkit.Request{Query: driverkit.Query("marketId", m.ID, "entrustId", id)})
	if err != nil {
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
	return exchange.Order{}, driverkit.Send(ctx, d.Conn, postCancel, driverkit.Request{Body: driverkit.JSON(cancelBody{m.ID, id})})
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.orders(ctx, getOpen, q.Cursor, "marketId", m.ID)
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	// Whether the ends are included is not documented, so the range is a little wider.
	var since string
	if q.Since.UnixMilli() > 0 {
		since = driverkit.Millis(q.Since.Add(-time.Millisecond))
	}
	return d.orders(ctx, getHistory, q.Cursor, "marketId", m.ID, "startDateTime", since, "endDateTime", driverkit.Millis(q.Until))
}

// orders reads on past pages that hold only cancellation records, which would look like a list that has stalled.
func (d *driver) orders(ctx context.Context, ep *driverkit.Endpoint, cursor string, params ...string) (out exchange.Page[exchange.Order], err error) {
	const maxSkipped = 100
	for range maxSkipped {
		number, _ := driverkit.PageNumber(cursor)
		query := driverkit.Query(append(params, "pageIndex", strconv.Itoa(number), "pageSize", strconv.Itoa(pageSize))...)
		reply, err := driverkit.Call[page[orderRow]](ctx, d.Conn, ep, driverkit.Request{Query: query})
		if err != nil {
			return out, err
		}
		out = unified(&reply, cursor, orderRow.unified)
		if len(out.Rows) > 0 || out.Next == "" {
			break
		}
		cursor = out.Next
	}
	return out, nil
}
