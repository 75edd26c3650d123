package coinex

import (
	"cmp"
	"context"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	postLimit  = &driverkit.Endpoint{Op: "place order", Method: "POST", Path: "/v1/order/limit", Signed: true, Limits: tradeLimits}
	postMarket = &driverkit.Endpoint{Op: "place order", Method: "POST", Path: "/v1/order/market", Signed: true, Limits: tradeLimits}
	// Without an id this path cancels the whole market.
	deleteOrder = &driverkit.Endpoint{Op: "cancel order", Method: "DELETE", Path: "/v1/order/pending", Signed: true, Urgent: true, Limits: tradeLimits}
	deleteAll   = &driverkit.Endpoint{Op: "cancel all", Method: "DELETE", Path: "/v1/order/pending", Signed: true, Urgent: true, Limits: tradeLimits}
	getOrder    = &driverkit.Endpoint{Op: "order", Method: "GET", Path: "/v1/order/status", Signed: true, Limits: queryLimits}
	getOpen     = &driverkit.Endpoint{Op: "open orders", Method: "GET", Path: "/v1/order/pending", Signed: true, Limits: queryLimits}
	getFinished = &driverkit.Endpoint{Op: "order history", Method: "GET", Path: "/v1/order/finished", Signed: true, Limits: accountLimits}
	getFills    = &driverkit.Endpoint{Op: "fills", Method: "GET", Path: "/v1/order/user/deals", Signed: true, Limits: accountLimits}
)

type orderRow struct {
	ID       driverkit.Text     `json:"id"`
	ClientID string             `json:"client_id"`
	Market   string             `json:"market"`
	Side     exchange.Side      `json:"type"`
	Type     exchange.OrderType `json:"order_type"`
	Status   string             `json:"status"`
	Amount   driverkit.Decimal  `json:"amount"`
	Price    driverkit.Decimal  `json:"price"`
	Filled   driverkit.Decimal  `json:"deal_amount"`
	Cost     driverkit.Decimal  `json:"deal_money"`
	DealFee  driverkit.Decimal  `json:"deal_fee"`
	BaseFee  driverkit.Decimal  `json:"stock_fee"`
	QuoteFee driverkit.Decimal  `json:"money_fee"`
	AssetFee driverkit.Decimal  `json:"asset_fee"`
	FeeAsset string             `json:"fee_asset"`
	Created  driverkit.Int      `json:"create_time"`
	Finished driverkit.Int      `json:"finished_time"`
}

func (o orderRow) Validate() error { return driverkit.Require("an order", o.Amount, o.Filled) }

// unified translates an order. ended says that it is known to be off the book, whatever its status reads.
func (o orderRow) unified(m exchange.Market, ended bool) exchange.Order {
	order := exchange.Order{
		ID: string(o.ID), ClientID: o.ClientID, Side: o.Side, Type: o.Type, RawStatus: o.Status,
		Amount: o.Amount.Value, Price: o.Price.Value, Filled: o.Filled.Value, Cost: o.Cost.Null(), Fees: o.fees(m),
		Created: o.Created.Seconds(), Updated: o.Finished.Seconds(),
	}
	if o.Type == exchange.MarketOrder && o.Side == exchange.Buy {
		order.Amount, order.QuoteAmount = order.QuoteAmount, order.Amount
	}
	switch o.Status {
	case "not_deal", "part_deal":
		order.Status = exchange.Open
		if ended || o.Finished > 0 {
			order.Status = exchange.Canceled
		}
	case "done": // also said of an order that ended short
		order.Status = exchange.Filled
		if order.Filled.IsZero() || order.Filled.LessThan(order.Amount) {
			order.Status = exchange.Canceled
		}
	case "cancel":
		order.Status = exchange.Canceled
	default:
		order.Status = exchange.UnknownStatus
	}
	return order
}

func (o orderRow) fees(m exchange.Market) (fees []exchange.Fee) {
	base, quote := o.BaseFee, o.QuoteFee
	if !base.Valid && !quote.Valid { // older replies have one figure, in the asset received
		if o.Side == exchange.Buy {
			base = o.DealFee
		} else {
			quote = o.DealFee
		}
	}
	for _, fee := range []exchange.Fee{
		{Asset: m.Base, Amount: base.Value}, {Asset: m.Quote, Amount: quote.Value}, {Asset: o.FeeAsset, Amount: o.AssetFee.Value},
	} {
		if !fee.Amount.IsZero() {
			fees = append(fees, fee)
		}
	}
	return fees
}

type orderBody struct {
	Market   string        `json:"market"`
	Side     exchange.Side `json:"type"`
	Amount   string        `json:"amount"`
	Price    string        `json:"price,omitempty"`
	Option   string        `json:"option,omitempty"`
	ClientID string        `json:"client_id"`
}

var orderOptions = map[exchange.TimeInForce]string{exchange.IOC: "IOC", exchange.FOK: "FOK"}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	ep, body := postLimit, orderBody{Market: m.ID, Side: p.Side, Amount: driverkit.FormatDecimal(p.Amount), ClientID: p.ClientID}
	switch {
	case p.Type == exchange.MarketOrder:
		ep = postMarket
		if p.Side == exchange.Buy {
			body.Amount = driverkit.FormatDecimal(p.QuoteAmount)
		}
	case p.PostOnly:
		body.Price, body.Option = driverkit.FormatDecimal(p.Price), "MAKER_ONLY"
	default:
		body.Price, body.Option = driverkit.FormatDecimal(p.Price), orderOptions[p.TimeInForce]
	}
	row, err := driverkit.Place[orderRow](ctx, d.Conn, ep, p, driverkit.Request{Body: driverkit.JSON(body)})
	return row.unified(m, ep == postMarket || orderOptions[p.TimeInForce] != ""), cmp.Or(err, row.checkMarket(m))
}

// checkMarket notices another request's reply by the one echo that the Client cannot see.
func (o orderRow) checkMarket(m exchange.Market) error {
	if o.Market != "" && !strings.EqualFold(o.Market, m.ID) {
		return driverkit.Malformed("the reply is about an order on another market than %s", m.Symbol)
	}
	return nil
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return d.oneOrder(ctx, getOrder, m, id)
}

// CancelOrder gets back the order as it was just before.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return d.oneOrder(ctx, deleteOrder, m, id)
}

func (d *driver) oneOrder(ctx context.Context, ep *driverkit.Endpoint, m exchange.Market, id string) (exchange.Order, error) {
	if err := driverkit.CheckNumericID(id); err != nil {
		return exchange.Order{}, err
	}
	row, err := driverkit.Call[orderRow](ctx, d.Conn, ep, driverkit.Request{Query: driverkit.Query("market", m.ID, "id", id)})
	return row.unified(m, ep == deleteOrder), cmp.Or(err, row.checkMarket(m))
}

func (d *driver) CancelAll(ctx context.Context, m exchange.Market) error {
	return driverkit.Send(ctx, d.Conn, deleteAll, driverkit.Request{Query: driverkit.Query("market", m.ID, "account_id", "0")})
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return readPage(ctx, d, getOpen, q.Cursor, func(o orderRow) exchange.Order { return o.unified(m, false) },
		"market", m.ID, "client_id", q.ClientID)
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return readPage(ctx, d, getFinished, q.Cursor, func(o orderRow) exchange.Order { return o.unified(m, true) }, inRange(m, q)...)
}

type fillRow struct {
	ID       driverkit.Text    `json:"id"`
	OrderID  driverkit.Text    `json:"order_id"`
	Side     exchange.Side     `json:"type"`
	Role     string            `json:"role"`
	Price    driverkit.Decimal `json:"price"`
	Amount   driverkit.Decimal `json:"amount"`
	Cost     driverkit.Decimal `json:"deal_money"`
	Fee      driverkit.Decimal `json:"fee"`
	FeeAsset string            `json:"fee_asset"`
	Created  driverkit.Int     `json:"create_time"`
}

func (f fillRow) Validate() error { return driverkit.Require("a fill", f.Price, f.Amount) }

func (f fillRow) unified() exchange.Fill {
	if !f.Cost.Valid {
		f.Cost.Value = f.Price.Value.Mul(f.Amount.Value)
	}
	return exchange.Fill{
		ID: string(f.ID), OrderID: string(f.OrderID), Side: f.Side, Price: f.Price.Value, Amount: f.Amount.Value,
		Cost: f.Cost.Value, Fee: exchange.Fee{Asset: f.FeeAsset, Amount: f.Fee.Value}, Maker: f.Role == "maker",
		Time: f.Created.Seconds(),
	}
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return readPage(ctx, d, getFills, q.Cursor, fillRow.unified, inRange(m, q)...)
}
