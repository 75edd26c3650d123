package binance

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

var (
	postOrder   = signed("place order", "POST", "order", orderLimits)
	deleteOrder = signed("cancel order", "DELETE", "order", weighs(1))
	deleteAll   = signed("cancel all", "DELETE", "openOrders", weighs(1))
	getOrder    = signed("order", "GET", "order", weighs(4))
	getOpen     = signed("open orders", "GET", "openOrders", weighs(6))
	getOrders   = signed("order history", "GET", "allOrders", weighs(20))
	getFills    = signed("fills", "GET", "myTrades", weighs(20))
)

func signed(op, method, path string, limits []httpx.Limit) *httpx.Endpoint {
	cancels := method == "DELETE"
	return &httpx.Endpoint{Op: op, Method: method, Path: "/api/v3/" + path, Signed: true, Urgent: cancels, Limits: limits}
}

// orderRow is an order as any reply has it: to a placement, a cancel, a query or a list.
type orderRow struct {
	id, clientID, ownClientID                wire.Text
	side, kind, timeInForce, status          wire.Text
	price, amount, quoteAmount, filled, cost wire.Decimal
	created, updated, transacted             wire.Int
	fees                                     []exchange.Fee
}

// DecodeJSON reads the order in one pass, since placing one is what a bot pays for most often.
func (o *orderRow) DecodeJSON(data []byte) error {
	*o = orderRow{}
	return wire.Members(data, o.setField)
}

func (o *orderRow) UnmarshalJSON(data []byte) error { return o.DecodeJSON(data) }

func (o *orderRow) setField(key, value []byte) error {
	switch string(key) {
	case "orderId":
		return o.id.UnmarshalJSON(value)
	case "clientOrderId":
		return o.clientID.UnmarshalJSON(value)
	case "origClientOrderId": // of a cancel, whose clientOrderId is the cancel's own
		return o.ownClientID.UnmarshalJSON(value)
	case "side":
		return readWord(&o.side, value)
	case "type":
		return readWord(&o.kind, value)
	case "timeInForce":
		return readWord(&o.timeInForce, value)
	case "status":
		return readWord(&o.status, value)
	case "price":
		return o.price.UnmarshalJSON(value)
	case "origQty":
		return o.amount.UnmarshalJSON(value)
	case "origQuoteOrderQty":
		return o.quoteAmount.UnmarshalJSON(value)
	case "executedQty":
		return o.filled.UnmarshalJSON(value)
	case "cummulativeQuoteQty":
		return o.cost.UnmarshalJSON(value)
	case "time":
		return o.created.UnmarshalJSON(value)
	case "updateTime":
		return o.updated.UnmarshalJSON(value)
	case "transactTime":
		return o.transacted.UnmarshalJSON(value)
	case "fills":
		if !wire.IsNull(value) {
			return wire.Elements(value, o.addFee)
		}
	}
	return nil
}

// usualWords are found without being copied.
var usualWords = []wire.Text{"BUY", "SELL", "GTC", "LIMIT", "NEW", "FILLED", "CANCELED", "LIMIT_MAKER", "MARKET", "IOC"}

func readWord(word *wire.Text, value []byte) error {
	for _, usual := range usualWords {
		if len(value) == len(usual)+2 && value[0] == '"' && string(value[1:len(value)-1]) == string(usual) {
			*word = usual
			return nil
		}
	}
	return word.UnmarshalJSON(value)
}

// addFee adds a fill's commission to the order's total in that asset.
func (o *orderRow) addFee(fill []byte) error {
	var asset wire.Text
	var amount wire.Decimal
	err := wire.Members(fill, func(key, value []byte) error {
		switch string(key) {
		case "commissionAsset":
			return asset.UnmarshalJSON(value)
		case "commission":
			return amount.UnmarshalJSON(value)
		}
		return nil
	})
	if i := slices.IndexFunc(o.fees, func(fee exchange.Fee) bool { return fee.Asset == string(asset) }); i >= 0 {
		o.fees[i].Amount = o.fees[i].Amount.Add(amount.Value)
	} else if !amount.Value.IsZero() {
		o.fees = append(o.fees, exchange.Fee{Asset: string(asset), Amount: amount.Value})
	}
	return err
}

func (o orderRow) Validate() error {
	if o.id == "" || o.status == "" {
		return errors.New("an order lacks its id or its status")
	}
	return wire.Require("an order", o.amount, o.filled)
}

var (
	statuses = map[wire.Text]exchange.Status{
		"NEW": exchange.Open, "PARTIALLY_FILLED": exchange.Open, "PENDING_NEW": exchange.Open, "PENDING_CANCEL": exchange.Open,
		"FILLED": exchange.Filled, "CANCELED": exchange.Canceled, "EXPIRED": exchange.Canceled,
		"EXPIRED_IN_MATCH": exchange.Canceled, "REJECTED": exchange.Rejected,
	}
	sides        = map[wire.Text]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}
	timesInForce = map[wire.Text]exchange.TimeInForce{"GTC": exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK}
)

func (o orderRow) unified() exchange.Order {
	order := exchange.Order{
		ID: string(o.id), ClientID: string(cmp.Or(o.ownClientID, o.clientID)), Side: sides[o.side],
		Type: exchange.OrderType(o.kind), TimeInForce: timesInForce[o.timeInForce],
		Status: cmp.Or(statuses[o.status], exchange.UnknownStatus), RawStatus: string(o.status),
		Amount: o.amount.Value, Price: o.price.Value, Filled: o.filled.Value, Fees: o.fees,
		Created: o.created.Millis(), Updated: cmp.Or(o.updated, o.transacted).Millis(),
	}
	if o.cost.Value.Sign() >= 0 { // it is negative where Binance no longer knows it
		order.Cost = o.cost.Null()
	}
	switch o.kind {
	case "LIMIT", "LIMIT_MAKER":
		order.Type, order.PostOnly = exchange.LimitOrder, o.kind == "LIMIT_MAKER"
	case "MARKET":
		order.Type, order.TimeInForce = exchange.MarketOrder, "" // Binance says GTC
	}
	if !o.quoteAmount.Value.IsZero() { // origQty is then Binance's own reckoning
		order.Amount, order.QuoteAmount = order.QuoteAmount, o.quoteAmount.Value
	}
	return order
}

// placedRow is the reply to a placement, which may be a bare acknowledgement.
type placedRow struct{ orderRow }

func (p *placedRow) Validate() error {
	if p.id != "" && p.status == "" {
		return nil
	}
	return p.orderRow.Validate()
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	terms, deadline := orderTerms(m.ID, &p.OrderRequest), p.Deadline.UnixMilli()
	var reply placedRow
	err := d.http.Do(ctx, postOrder, httpx.Request{
		NotBefore: p.NotBefore, Deadline: p.Deadline,
		// Binance discards a request once its clock passes timestamp + recvWindow, so that must not be after the deadline.
		Stamp: func(r *auth.Request) {
			r.Query = string(strconv.AppendInt(terms, min(d.window, deadline-r.Time.UnixMilli()), 10))
		},
	}, &reply)
	order := reply.unified()
	if order.Created = reply.transacted.Millis(); reply.status == "" {
		order.Status = exchange.Accepted
	}
	return order, err
}

// orderTerms gives an order's query, up to the value of recvWindow.
func orderTerms(market string, r *exchange.OrderRequest) []byte {
	query := append(append(make([]byte, 0, 256), "symbol="...), url.QueryEscape(market)...)
	if r.Side == exchange.Buy {
		query = append(query, "&side=BUY"...)
	} else {
		query = append(query, "&side=SELL"...)
	}
	switch {
	case r.Type == exchange.MarketOrder:
		query = append(query, "&type=MARKET"...)
	case r.PostOnly:
		query = append(query, "&type=LIMIT_MAKER"...)
	default:
		query = append(append(query, "&type=LIMIT&timeInForce="...), cmp.Or(strings.ToUpper(string(r.TimeInForce)), "GTC")...)
	}
	if r.Amount.IsZero() {
		query = num.Append(append(query, "&quoteOrderQty="...), r.QuoteAmount)
	} else {
		query = num.Append(append(query, "&quantity="...), r.Amount)
	}
	if r.Type == exchange.LimitOrder {
		query = num.Append(append(query, "&price="...), r.Price)
	}
	query = append(append(query, "&newClientOrderId="...), url.QueryEscape(r.ClientID)...)
	// Unless asked, a post-only order gets a bare acknowledgement.
	return append(query, "&newOrderRespType=FULL&recvWindow="...)
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return d.orderByID(ctx, getOrder, m, id)
}

func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return d.orderByID(ctx, deleteOrder, m, id)
}

func (d *driver) orderByID(ctx context.Context, ep *httpx.Endpoint, m exchange.Market, id string) (exchange.Order, error) {
	var row orderRow
	err := httpx.CheckNumericID(id)
	if err == nil {
		err = d.call(ctx, ep, &row, "symbol", m.ID, "orderId", id)
	}
	return row.unified(), err
}

func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	var row orderRow
	err := d.call(ctx, getOrder, &row, "symbol", m.ID, "origClientOrderId", clientID)
	// ErrNotFound from here helps to prove that an order was never placed. An archived one, for example, was.
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Is(exchange.ErrNotFound) && e.Code != codeNoOrder {
		if e.Kind = exchange.ErrBadResponse; e.Code == codeArchived {
			e.Kind = exchange.ErrHistoryTruncated
		}
	}
	return row.unified(), err
}

// CancelAll fails with ErrNotFound if no order is open, which the Client takes for success.
func (d *driver) CancelAll(ctx context.Context, m exchange.Market) error {
	var ended []struct{} // orders and order lists, in different shapes
	return d.call(ctx, deleteAll, &ended, "symbol", m.ID)
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market,
	_ exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	var rows wire.List[orderRow]
	err := d.call(ctx, getOpen, &rows, "symbol", m.ID)
	return exchange.Page[exchange.Order]{Rows: wire.Map(rows, orderRow.unified)}, err
}

func (o orderRow) position() (id wire.Text, created wire.Int) { return o.id, o.created }

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	return readByID(ctx, d, getOrders, "orderId", m, q, orderRow.unified)
}

type fillRow struct {
	ID       wire.Text    `json:"id"`
	OrderID  wire.Text    `json:"orderId"`
	Price    wire.Decimal `json:"price"`
	Amount   wire.Decimal `json:"qty"`
	Cost     wire.Decimal `json:"quoteQty"`
	Fee      wire.Decimal `json:"commission"`
	FeeAsset string       `json:"commissionAsset"`
	Time     wire.Int     `json:"time"`
	Buyer    bool         `json:"isBuyer"`
	Maker    bool         `json:"isMaker"`
}

func (f fillRow) Validate() error { return wire.Require("a fill", f.Price, f.Amount, f.Fee) }

func (f fillRow) position() (id wire.Text, created wire.Int) { return f.ID, f.Time }

func (f fillRow) unified() exchange.Fill {
	if f.Cost.Value.Sign() <= 0 {
		f.Cost.Value = f.Price.Value.Mul(f.Amount.Value)
	}
	return exchange.Fill{
		ID: string(f.ID), OrderID: string(f.OrderID), Side: buyIf(f.Buyer), Price: f.Price.Value, Amount: f.Amount.Value,
		Cost: f.Cost.Value, Fee: exchange.Fee{Asset: f.FeeAsset, Amount: f.Fee.Value}, Maker: f.Maker, Time: f.Time.Millis(),
	}
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return readByID(ctx, d, getFills, "fromId", m, q, fillRow.unified)
}
