package okx

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// bookingLag is allowed between a trade and its entry in the list of fills, which goes by the time of the entry.
const bookingLag = 5 * time.Minute

type orderRow struct {
	venue
	ID          driverkit.Text    `json:"ordId"`
	ClientID    string            `json:"clOrdId"`
	StopID      driverkit.Text    `json:"algoId"`
	Source      driverkit.Text    `json:"source"`
	Side        exchange.Side     `json:"side"`
	Type        string            `json:"ordType"`
	State       string            `json:"state"`
	Unit        string            `json:"tgtCcy"`
	Size        driverkit.Decimal `json:"sz"`
	Price       driverkit.Decimal `json:"px"`
	Filled      driverkit.Decimal `json:"accFillSz"`
	MeanPrice   driverkit.Decimal `json:"avgPx"`
	Fee         driverkit.Decimal `json:"fee"`
	FeeAsset    string            `json:"feeCcy"`
	Rebate      driverkit.Decimal `json:"rebate"`
	RebateAsset string            `json:"rebateCcy"`
	Created     driverkit.Int     `json:"cTime"`
	Updated     driverkit.Int     `json:"uTime"`
}

func (o orderRow) Validate() error {
	if o.ID == "" || o.State == "" {
		return errors.New("an order lacks its id or its state")
	}
	return driverkit.Require("an order", o.Size)
}

func (o orderRow) cursor() string { return string(o.ID) }

var statuses = map[string]exchange.Status{
	"live": exchange.Open, "partially_filled": exchange.Open, "filled": exchange.Filled,
	"canceled": exchange.Canceled, "mmp_canceled": exchange.Canceled,
}

func (o orderRow) unified() exchange.Order {
	order := exchange.Order{
		ID: string(o.ID), ClientID: o.ClientID,
		Symbol: o.marketID(), Side: o.Side, Type: exchange.OrderType(o.Type),
		Status: cmp.Or(statuses[o.State], exchange.UnknownStatus), RawStatus: o.State,
		Amount: o.Size.Value, Price: o.Price.Value, Filled: o.Filled.Value,
		Created: o.Created.Millis(), Updated: o.Updated.Millis(),
	}
	const otherStrategy = "13" // such as an iceberg, which has an algoId too
	if o.Source != otherStrategy {
		order.Parent = stopName(o.StopID)
	}
	switch o.Type {
	case "limit", "post_only":
		order.Type, order.TimeInForce, order.PostOnly = exchange.LimitOrder, exchange.GTC, o.Type == "post_only"
	case "ioc", "fok":
		order.Type, order.TimeInForce = exchange.LimitOrder, exchange.TimeInForce(o.Type)
	case "market":
		if o.Unit == inQuote || (o.Unit == "" && o.Side == exchange.Buy) {
			order.Amount, order.QuoteAmount = order.QuoteAmount, order.Amount
		}
	}
	if o.MeanPrice.Valid || order.Filled.IsZero() {
		order.Cost = decimal.NewNullDecimal(order.Filled.Mul(o.MeanPrice.Value))
	}
	// OKX's sign is that of the balance: a charge is negative.
	for _, fee := range []exchange.Fee{{Asset: o.FeeAsset, Amount: o.Fee.Value}, {Asset: o.RebateAsset, Amount: o.Rebate.Value}} {
		if !fee.Amount.IsZero() {
			order.Fees = append(order.Fees, exchange.Fee{Asset: fee.Asset, Amount: fee.Amount.Neg()})
		}
	}
	return order
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	number, isStop := algoID(id)
	if err := driverkit.CheckNumericID(number); err != nil {
		return exchange.Order{}, err
	}
	if isStop {
		return d.readStop(ctx, m, "algoId", number)
	}
	return d.readOrder(ctx, m, id)
}

func lookup(m exchange.Market, by, id string) driverkit.Request {
	return driverkit.Request{Query: driverkit.Query("instId", instrument(m), by, id), Market: instrument(m)}
}

func (d *driver) readOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	reply, err := driverkit.Call[one[orderRow]](ctx, d.Conn, getOrder, lookup(m, "ordId", id))
	return reply.row.unified(), err
}

func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	reply, err := driverkit.Find[one[orderRow]](ctx, d.Conn, getOrder, lookup(m, "clOrdId", clientID))
	if err == nil && !reply.row.settlesAs(m) {
		// This is not ErrNotFound, since an older order with the same client id may be hidden behind this one.
		return exchange.Order{}, driverkit.Refuse(exchange.ErrInvalid,
			"the newest order with that client id is on %.80q, which shares the book of %s", reply.row.marketID(), m.Symbol)
	}
	return reply.row.unified(), err
}

func (d *driver) readOrders(ctx context.Context, ep *driverkit.Endpoint, m exchange.Market, after string,
	params ...string,
) (exchange.Page[exchange.Order], error) {
	page, err := readPage[orderRow](ctx, d, ep, after, params...)
	return translate(settling(page, m), orderRow.unified), err
}

// OpenOrders names the type of instrument, or margin orders would come too.
func (d *driver) OpenOrders(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	return d.readOrders(ctx, getOpen, m, q.Cursor, "instType", spot, "instId", instrument(m))
}

func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, exchange.Market{}, q)
}

// OrderHistory needs both lists for any range. The archive has no order that was cancelled unfilled, and the recent
// list has one that ended lately however long ago it was created.
func (d *driver) OrderHistory(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	recent, err := d.readOrders(ctx, getRecent, m, q.Cursor, inRange(m, q.Since, q.Until)...)
	if err != nil {
		return recent, err
	}
	archive, err := d.readOrders(ctx, getArchive, m, q.Cursor, inRange(m, q.Since, q.Until)...)
	return mergeOrders(recent, archive), err
}

func (d *driver) AllOrderHistory(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OrderHistory(ctx, exchange.Market{}, q)
}

type fillRow struct {
	venue
	BillID   driverkit.Text    `json:"billId"`
	TradeID  driverkit.Text    `json:"tradeId"`
	OrderID  driverkit.Text    `json:"ordId"`
	Side     exchange.Side     `json:"side"`
	Role     string            `json:"execType"`
	Price    driverkit.Decimal `json:"fillPx"`
	Amount   driverkit.Decimal `json:"fillSz"`
	Fee      driverkit.Decimal `json:"fee"`
	FeeAsset string            `json:"feeCcy"`
	Traded   driverkit.Int     `json:"fillTime"`
	Booked   driverkit.Int     `json:"ts"`
}

func (f fillRow) Validate() error { return driverkit.Require("a fill", f.Price, f.Amount) }

func (f fillRow) cursor() string { return string(f.BillID) }

func (f fillRow) unified() exchange.Fill {
	return exchange.Fill{
		ID: string(cmp.Or(f.TradeID, f.BillID)), OrderID: string(f.OrderID), Symbol: f.marketID(), Side: f.Side,
		Price: f.Price.Value, Amount: f.Amount.Value, Cost: f.Price.Value.Mul(f.Amount.Value), Maker: f.Role == "M",
		Fee: exchange.Fee{Asset: f.FeeAsset, Amount: f.Fee.Value.Neg()}, Time: cmp.Or(f.Traded, f.Booked).Millis(),
	}
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	page, err := readPage[fillRow](ctx, d, getFills, q.Cursor, inRange(m, q.Since, q.Until)...)
	page.Rows = slices.DeleteFunc(page.Rows, func(f fillRow) bool {
		booked := cmp.Or(f.Booked, f.Traded).Millis()
		return !booked.IsZero() && (booked.Before(q.Since) || !booked.Before(q.Until))
	})
	return translate(settling(page, m), fillRow.unified), err
}

func (d *driver) AllFills(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return d.Fills(ctx, exchange.Market{}, q)
}
