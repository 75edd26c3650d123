package okx

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

var (
	postOrder   = endpoint("place order", "POST", "trade/order", 60, perMarket)
	postCancel  = urgent(endpoint("cancel order", "POST", "trade/cancel-order", 60, perMarket))
	postCancels = urgent(endpoint("cancel all", "POST", "trade/cancel-batch-orders", 300, perMarket))
	getOrder    = endpoint("order", "GET", "trade/order", 60, perMarket)
	getOpen     = endpoint("open orders", "GET", "trade/orders-pending", 60, private)
	getRecent   = endpoint("order history", "GET", "trade/orders-history", 40, private)
	getArchive  = endpoint("order history", "GET", "trade/orders-history-archive", 20, private)
	getFills    = endpoint("fills", "GET", "trade/fills-history", 10, private)
)

const (
	// attemptLife is how long after its timestamp OKX may still take an order.
	attemptLife = 5 * time.Second
	batchSize   = 20
	// bookingLag is allowed between a trade and its entry in the list of fills, which goes by the time of the entry.
	bookingLag = 5 * time.Minute
)

type orderRow struct {
	ID          wire.Text     `json:"ordId"`
	ClientID    string        `json:"clOrdId"`
	Side        exchange.Side `json:"side"`
	Type        string        `json:"ordType"`
	State       string        `json:"state"`
	Unit        string        `json:"tgtCcy"`
	Size        wire.Decimal  `json:"sz"`
	Price       wire.Decimal  `json:"px"`
	Filled      wire.Decimal  `json:"accFillSz"`
	MeanPrice   wire.Decimal  `json:"avgPx"`
	Fee         wire.Decimal  `json:"fee"`
	FeeAsset    string        `json:"feeCcy"`
	Rebate      wire.Decimal  `json:"rebate"`
	RebateAsset string        `json:"rebateCcy"`
	Created     wire.Int      `json:"cTime"`
	Updated     wire.Int      `json:"uTime"`
}

func (o orderRow) Validate() error {
	if o.ID == "" || o.State == "" {
		return errors.New("an order lacks its id or its state")
	}
	return wire.Require("an order", o.Size)
}

func (o orderRow) cursor() string { return string(o.ID) }

var statuses = map[string]exchange.Status{
	"live": exchange.Open, "partially_filled": exchange.Open, "filled": exchange.Filled,
	"canceled": exchange.Canceled, "mmp_canceled": exchange.Canceled,
}

func (o orderRow) unified() exchange.Order {
	order := exchange.Order{
		ID: string(o.ID), ClientID: o.ClientID, Side: o.Side, Type: exchange.OrderType(o.Type),
		Status: cmp.Or(statuses[o.State], exchange.UnknownStatus), RawStatus: o.State,
		Amount: o.Size.Value, Price: o.Price.Value, Filled: o.Filled.Value,
		Created: o.Created.Millis(), Updated: o.Updated.Millis(),
	}
	switch o.Type {
	case "limit", "post_only":
		order.Type, order.TimeInForce, order.PostOnly = exchange.LimitOrder, exchange.GTC, o.Type == "post_only"
	case "ioc", "fok":
		order.Type, order.TimeInForce = exchange.LimitOrder, exchange.TimeInForce(o.Type)
	case "market":
		if o.Unit == "quote_ccy" || o.Unit == "" && o.Side == exchange.Buy {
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

// receipt is a row of the reply to a placement or a cancel. open has judged its code.
type receipt struct {
	ID   wire.Text `json:"ordId"`
	Code wire.Text `json:"sCode"`
}

func (r receipt) Validate() error {
	if r.Code == "" {
		return errors.New("the reply does not say what became of the order")
	}
	return nil
}

type orderBody struct {
	Market    string        `json:"instId"`
	TradeMode string        `json:"tdMode"`
	ClientID  string        `json:"clOrdId"`
	Side      exchange.Side `json:"side"`
	Type      string        `json:"ordType"`
	Price     string        `json:"px,omitempty"`
	Size      string        `json:"sz"`
	Unit      string        `json:"tgtCcy,omitempty"`
	BanAmend  bool          `json:"banAmend,omitempty"`
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	body := orderBody{Market: m.ID, TradeMode: d.tradeMode, ClientID: p.ClientID, Side: p.Side, Size: num.Text(p.Amount)}
	switch {
	case p.Type == exchange.MarketOrder:
		// Left to itself, OKX reads a buy's size as quote, and shrinks an order that the balance does not cover.
		if body.Type, body.Unit, body.BanAmend = "market", "base_ccy", true; p.Amount.IsZero() {
			body.Size, body.Unit = num.Text(p.QuoteAmount), "quote_ccy"
		}
	case p.PostOnly:
		body.Type, body.Price = "post_only", num.Text(p.Price)
	case p.TimeInForce == exchange.IOC || p.TimeInForce == exchange.FOK:
		body.Type, body.Price = string(p.TimeInForce), num.Text(p.Price)
	default:
		body.Type, body.Price = "limit", num.Text(p.Price)
	}
	var reply single[receipt]
	err := d.http.Do(ctx, postOrder, httpx.Request{
		Body: httpx.JSON(body), Market: m.ID, NotBefore: p.NotBefore, Deadline: p.Deadline,
		Stamp: func(r *auth.Request) {
			r.SetHeader("Exptime", httpx.Millis(r.Time.Add(min(attemptLife, p.Deadline.Sub(r.Time)))))
		},
	}, &reply)
	return exchange.Order{ID: string(reply.row().ID), Status: exchange.Accepted}, err
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	if err := httpx.CheckNumericID(id); err != nil {
		return exchange.Order{}, err
	}
	return d.lookUp(ctx, m, "ordId", id)
}

// OrderByClientID is sparing with ErrNotFound, which helps to prove that an order was never placed.
func (d *driver) OrderByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	order, err := d.lookUp(ctx, m, "clOrdId", clientID)
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Is(exchange.ErrNotFound) && e.Code != codeNoOrder {
		e.Kind = exchange.ErrBadResponse
	}
	return order, err
}

func (d *driver) lookUp(ctx context.Context, m exchange.Market, by, id string) (exchange.Order, error) {
	var reply single[orderRow]
	err := d.http.Do(ctx, getOrder, httpx.Request{Query: httpx.Query("instId", m.ID, by, id), Market: m.ID}, &reply)
	return reply.row().unified(), err
}

type cancelBody struct {
	Market string `json:"instId"`
	ID     string `json:"ordId"`
}

// CancelOrder gives no order, as OKX only acknowledges a cancel. The Client then reads how it ended.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	err := httpx.CheckNumericID(id)
	if err == nil {
		req := httpx.Request{Body: httpx.JSON(cancelBody{m.ID, id}), Market: m.ID}
		err = d.http.Do(ctx, postCancel, req, new(single[receipt]))
	}
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Code == codeCancelling {
		err = nil
	}
	return exchange.Order{}, err
}

// CancelOrders goes on after a batch that fails, unless the rest would fail alike. It gives the gravest failure.
func (d *driver) CancelOrders(ctx context.Context, m exchange.Market, ids []string) (failure error) {
	for batch := range slices.Chunk(ids, batchSize) {
		err := d.cancelBatch(ctx, m, batch)
		if err == nil || errors.Is(err, exchange.ErrNotFound) {
			continue
		}
		if !errors.Is(failure, exchange.ErrOutcomeUnknown) {
			failure = err
		}
		if ctx.Err() != nil || errors.Is(err, exchange.ErrAuth) || errors.Is(err, exchange.ErrRateLimited) {
			break
		}
	}
	return failure
}

func (d *driver) cancelBatch(ctx context.Context, m exchange.Market, ids []string) error {
	if len(ids) == 1 { // OKX counts a batch of one against the single call's limit
		_, err := d.CancelOrder(ctx, m, ids[0])
		return err
	}
	body := wire.Map(ids, func(id string) cancelBody { return cancelBody{m.ID, id} })
	var receipts wire.List[receipt]
	err := d.http.Do(ctx, postCancels, httpx.Request{Body: httpx.JSON(body), Market: m.ID, Weight: len(ids)}, &receipts)
	if err == nil && len(receipts) != len(ids) {
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply does not answer for every order"}
	}
	return err
}

// OpenOrders names the type of instrument, or margin orders would come too.
func (d *driver) OpenOrders(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	return readPage(ctx, d, getOpen, q.Cursor, orderRow.unified, "instType", "SPOT", "instId", m.ID)
}

// OrderHistory needs both lists for any range. The archive has no order that was cancelled unfilled, and the recent
// list has one that ended lately however long ago it was created.
func (d *driver) OrderHistory(ctx context.Context, m exchange.Market,
	q exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	recent, err := readPage(ctx, d, getRecent, q.Cursor, orderRow.unified, inRange(m, q.Since, q.Until)...)
	if err != nil {
		return recent, err
	}
	archive, err := readPage(ctx, d, getArchive, q.Cursor, orderRow.unified, inRange(m, q.Since, q.Until)...)
	return mergeOrders(recent, archive), err
}

type fillRow struct {
	BillID   wire.Text     `json:"billId"`
	TradeID  wire.Text     `json:"tradeId"`
	OrderID  wire.Text     `json:"ordId"`
	Side     exchange.Side `json:"side"`
	Role     string        `json:"execType"`
	Price    wire.Decimal  `json:"fillPx"`
	Amount   wire.Decimal  `json:"fillSz"`
	Fee      wire.Decimal  `json:"fee"`
	FeeAsset string        `json:"feeCcy"`
	Traded   wire.Int      `json:"fillTime"`
	Booked   wire.Int      `json:"ts"`
}

func (f fillRow) Validate() error { return wire.Require("a fill", f.Price, f.Amount) }

func (f fillRow) cursor() string { return string(f.BillID) }

func (f fillRow) unified() exchange.Fill {
	return exchange.Fill{
		ID: string(cmp.Or(f.TradeID, f.BillID)), OrderID: string(f.OrderID), Side: f.Side, Price: f.Price.Value,
		Amount: f.Amount.Value, Cost: f.Price.Value.Mul(f.Amount.Value), Maker: f.Role == "M",
		Fee: exchange.Fee{Asset: f.FeeAsset, Amount: f.Fee.Value.Neg()}, Time: cmp.Or(f.Traded, f.Booked).Millis(),
	}
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	page, err := readPage(ctx, d, getFills, q.Cursor, func(f fillRow) fillRow { return f }, inRange(m, q.Since, q.Until)...)
	rows := slices.DeleteFunc(page.Rows, func(f fillRow) bool {
		booked := cmp.Or(f.Booked, f.Traded).Millis()
		return !booked.IsZero() && (booked.Before(q.Since) || !booked.Before(q.Until))
	})
	return exchange.Page[exchange.Fill]{Rows: wire.Map(rows, fillRow.unified), Next: page.Next}, err
}
