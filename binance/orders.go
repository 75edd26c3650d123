package binance

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	postOrder   = signed("place order", "POST", "order", places(1))
	deleteOrder = signed("cancel order", "DELETE", "order", weighs(1))
	deleteAll   = signed("cancel all", "DELETE", "openOrders", weighs(1))
	getOrder    = signed("order", "GET", "order", weighs(4))
	getOpen     = signed("open orders", "GET", "openOrders", weighs(6))
)

// placedRow is the reply to a placement, which may be a bare acknowledgement.
type placedRow struct{ orderRow }

// DecodeJSON spares the copy of the market's id. It is the client id that ties this reply to its request.
func (p *placedRow) DecodeJSON(data []byte) error {
	*p = placedRow{}
	return driverkit.Members(data, func(key, value []byte) error {
		if string(key) == "symbol" {
			return nil
		}
		return p.setField(key, value)
	})
}

func (p *placedRow) Validate() error {
	if p.id != "" && p.status == "" {
		return nil
	}
	return p.orderRow.Validate()
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	reply, err := driverkit.Place[placedRow](ctx, d.Conn, postOrder, p, d.placing(orderTerms(m.ID, &p.OrderRequest), p.Deadline))
	if err != nil {
		return exchange.Order{}, err
	}
	order := reply.unified()
	order.Created = reply.transacted.Millis()
	if reply.status == "" {
		order.Status = exchange.Accepted
	}
	return order, nil
}

// placing gives the request for an order's form. Binance discards a request once its clock passes timestamp plus
// recvWindow, so each attempt has a window that ends by the deadline.
func (d *driver) placing(form []byte, deadline time.Time) driverkit.Request {
	last := deadline.UnixMilli()
	return driverkit.Request{Body: form, ContentType: driverkit.Form, Stamp: func(r *auth.Request) {
		r.Query = d.windowParam
		left := time.Duration(last-r.Time.UnixMilli()) * time.Millisecond
		if left < d.window {
			r.Query = windowParam(left)
		}
	}}
}

// orderTerms gives the form of one order, which may be a stop.
func orderTerms(market string, r *exchange.OrderRequest) []byte {
	form := make([]byte, 0, 192)
	add := func(name, value string) { form = append(append(form, name...), value...) }
	add("symbol=", url.QueryEscape(market))
	add("&side=", sideOf(r))
	add("&type=", kindOf(r))
	if r.Type == exchange.LimitOrder && !r.PostOnly {
		add("&timeInForce=", timeInForceOf(r))
	}
	if r.Amount.IsZero() {
		form = driverkit.AppendDecimal(append(form, "&quoteOrderQty="...), r.QuoteAmount)
	} else {
		form = driverkit.AppendDecimal(append(form, "&quantity="...), r.Amount)
	}
	if r.Type == exchange.LimitOrder {
		form = driverkit.AppendDecimal(append(form, "&price="...), r.Price)
	}
	form = appendTrigger(form, r.Trigger)
	add("&newClientOrderId=", url.QueryEscape(r.ClientID))
	// Unless asked, a post-only order or a stop gets a bare acknowledgement.
	add("&newOrderRespType=", "FULL")
	return form
}

func sideOf(r *exchange.OrderRequest) string {
	if r.Side == exchange.Buy {
		return "BUY"
	}
	return "SELL"
}

func kindOf(r *exchange.OrderRequest) string {
	switch {
	case !r.Trigger.IsZero():
		return stopKindOf(r)
	case r.Type == exchange.MarketOrder:
		return "MARKET"
	case r.PostOnly:
		return "LIMIT_MAKER"
	}
	return "LIMIT"
}

func timeInForceOf(r *exchange.OrderRequest) string {
	return cmp.Or(strings.ToUpper(string(r.TimeInForce)), "GTC")
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	if strings.HasPrefix(id, listPrefix) {
		return d.orderList(ctx, m, id)
	}
	row, err := d.readOrder(ctx, m, id)
	return row.unified(), err
}

func (d *driver) readOrder(ctx context.Context, m exchange.Market, id string) (orderRow, error) {
	if err := driverkit.CheckNumericID(id); err != nil {
		return orderRow{}, err
	}
	row, err := call[orderRow](ctx, d, getOrder, "symbol", m.ID, "orderId", id)
	return row, cmp.Or(err, row.checkMarket(m))
}

// checkMarket completes the Client's check that a reply is this request's, as ids are unique only within a market.
func (o *orderRow) checkMarket(m exchange.Market) error {
	if o.market != "" && string(o.market) != m.ID {
		return driverkit.Malformed("the reply is about an order on another market, so it belongs to another request")
	}
	return nil
}

func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	row, err := driverkit.Find[orderRow](ctx, d.Conn, getOrder, d.request(getOrder, "symbol", m.ID, "origClientOrderId", clientID))
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Code == codeArchived {
		e.Kind = exchange.ErrHistoryTruncated
	}
	return row.unified(), cmp.Or(err, row.checkMarket(m))
}

// canceledReply is an order, or the whole list if the order was a leg of one.
type canceledReply struct{ rows driverkit.List[orderRow] }

func (c *canceledReply) DecodeJSON(data []byte) error {
	var row orderRow
	err := driverkit.Members(data, func(key, value []byte) error {
		if string(key) == "orderReports" {
			return c.rows.UnmarshalJSON(value)
		}
		return row.setField(key, value)
	})
	if len(c.rows) == 0 {
		c.rows = append(c.rows, row)
	}
	return cmp.Or(err, c.rows.Validate())
}

func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	if strings.HasPrefix(id, listPrefix) {
		return d.cancelList(ctx, m, id)
	}
	if err := driverkit.CheckNumericID(id); err != nil {
		return exchange.Order{}, err
	}
	reply, err := call[canceledReply](ctx, d, deleteOrder, "symbol", m.ID, "orderId", id)
	if err != nil {
		return exchange.Order{}, err
	}
	row := reply.rows[0] // if no row has the id, the Client notices
	for _, leg := range reply.rows {
		if string(leg.id) == id {
			row = leg
		}
	}
	return row.unified(), row.checkMarket(m)
}

// endedList is the reply to cancelling all: orders and order lists, in different shapes.
type endedList struct{}

func (*endedList) DecodeJSON(data []byte) error {
	return driverkit.Elements(data, func([]byte) error { return nil })
}

// CancelAll fails with ErrNotFound if no order is open, which the Client takes for success.
func (d *driver) CancelAll(ctx context.Context, m exchange.Market) error {
	_, err := call[endedList](ctx, d, deleteAll, "symbol", m.ID)
	return err
}

// openRows lists a market's open orders, or with an empty id those of the whole account.
func (d *driver) openRows(ctx context.Context, market string) ([]orderRow, error) {
	req := d.request(getOpen, "symbol", market)
	if market == "" {
		req.Weight = allOpenWeight
	}
	return driverkit.Call[driverkit.List[orderRow]](ctx, d.Conn, getOpen, req)
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, _ exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	rows, err := d.openRows(ctx, m.ID)
	return exchange.Page[exchange.Order]{Rows: driverkit.Map(rows, orderRow.unified)}, err
}

func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, exchange.Market{}, q)
}
