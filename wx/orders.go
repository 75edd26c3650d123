package wx

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	// Without its headers, this path would be read as a book's.
	getOrder = &driverkit.Endpoint{
		Op: "order", Method: "GET", Path: "/matcher/orderbook/{key}/{id}", Signed: true, Limits: matcherLimits,
	}
	getOpen = &driverkit.Endpoint{
		Op: "open orders", Method: "GET", Path: bookPath + "/publicKey/{key}", Signed: true, Limits: matcherLimits,
	}
	getClosed = &driverkit.Endpoint{Op: "order history", Method: "GET", Path: getOpen.Path, Signed: true, Limits: matcherLimits}
	// A cancel is signed in its body. With a timestamp in place of an id it takes the whole market.
	postCancel = &driverkit.Endpoint{
		Op: "cancel order", Method: "POST", Path: bookPath + "/cancel", Urgent: true, Repeatable: true, Limits: matcherLimits,
	}
	postCancelAll = &driverkit.Endpoint{Op: "cancel all", Method: "POST", Path: postCancel.Path, Urgent: true, Limits: matcherLimits}
)

// keptOrders is how many ended orders the matcher lists.
const keptOrders = 100

// orderRow has the matcher's integers.
type orderRow struct {
	ID       string             `json:"id"`
	Pair     wirePair           `json:"assetPair"`
	Side     exchange.Side      `json:"type"`
	Type     exchange.OrderType `json:"orderType"`
	Status   string             `json:"status"`
	Amount   driverkit.Decimal  `json:"amount"`
	Price    driverkit.Decimal  `json:"price"`
	Filled   driverkit.Decimal  `json:"filled"`
	Average  driverkit.Decimal  `json:"avgWeighedPrice"`
	Cost     driverkit.Decimal  `json:"totalExecutedPriceAssets"`
	Fee      driverkit.Decimal  `json:"filledFee"`
	FeeAsset string             `json:"feeAsset"`
	Created  driverkit.Int      `json:"timestamp"`
}

func (o orderRow) Validate() error {
	if o.Pair == (wirePair{}) {
		return errors.New("an order lacks its assets")
	}
	return driverkit.Require("an order", o.Amount, o.Price, o.Filled)
}

var statuses = map[string]exchange.Status{
	"Accepted": exchange.Open, "PartiallyFilled": exchange.Open, "Filled": exchange.Filled, "Cancelled": exchange.Canceled,
}

// endedShort tells a market order that ran out of book or of funds, which the matcher also calls filled, from one that
// left only dust: the matcher drops a rest that is worth under one unit of the quote asset at the last price. That price
// is not reported, so the rest is weighed at the average price against two units.
func (o orderRow) endedShort() bool {
	price := o.Average.Value
	if price.IsZero() {
		price = o.Price.Value
	}
	rest := o.Amount.Value.Sub(o.Filled.Value)
	return o.Filled.Value.IsZero() || rest.Mul(price).GreaterThanOrEqual(decimal.New(2*priceScale, 0))
}

func (d *driver) unified(ctx context.Context, l *listing, p pair, row orderRow) (exchange.Order, error) {
	o := exchange.Order{
		ID: row.ID, Side: row.Side, Type: cmp.Or(row.Type, exchange.LimitOrder),
		Status: cmp.Or(statuses[row.Status], exchange.UnknownStatus), RawStatus: row.Status,
		Amount: p.base.whole(row.Amount.Value), Price: p.wholePrice(row.Price.Value), Filled: p.base.whole(row.Filled.Value),
		Cost: decimal.NullDecimal{Decimal: p.quote.whole(row.Cost.Value), Valid: row.Cost.Valid}, Created: row.Created.Millis(),
	}
	if o.Status == exchange.Filled && o.Type == exchange.MarketOrder && row.endedShort() {
		o.Status = exchange.Canceled
	}
	if !row.Fee.Value.IsZero() {
		a, err := d.asset(ctx, l, assetID(row.FeeAsset))
		if err != nil {
			return exchange.Order{}, err
		}
		o.Fees = []exchange.Fee{{Asset: l.name(a.id), Amount: a.whole(row.Fee.Value)}}
	}
	return o, nil
}

// noSuchOrder matches both ErrNotFound and ErrInvalid.
func noSuchOrder(format string, args ...any) error {
	e := driverkit.Refuse(exchange.ErrNotFound, format, args...)
	e.Err = exchange.ErrInvalid
	return e
}

func parseOrderID(id string) ([idSize]byte, error) {
	raw, ok := parseID(id)
	if !ok {
		return raw, noSuchOrder("order id %q is not 32 bytes in base58, as this provider's are", id)
	}
	return raw, nil
}

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	l, err := d.accountListing(ctx)
	if _, badID := parseOrderID(id); err != nil || badID != nil {
		return exchange.Order{}, cmp.Or(err, badID)
	}
	row, err := driverkit.Call[orderRow](ctx, d.Conn, getOrder, driverkit.Request{PathValues: []string{d.account.publicKey, id}})
	switch {
	case err != nil:
		return exchange.Order{}, err
	case row.ID != id:
		return exchange.Order{}, driverkit.Malformed("the reply is about another order than %s", id)
	case row.Pair.id() != m.ID: // its figures would be scaled wrongly
		return exchange.Order{}, noSuchOrder("order %s is on the market %.90q, not on %s", id, row.Pair.id(), m.Symbol)
	}
	return d.unified(ctx, l, d.pair(m), row)
}

func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, _ exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	return d.orders(ctx, getOpen, m, "activeOnly=true")
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, _ exchange.PageQuery,
) (exchange.Page[exchange.Order], error) {
	page, err := d.orders(ctx, getClosed, m, "closedOnly=true")
	if len(page.Rows) >= keptOrders {
		page.Floor = slices.MinFunc(page.Rows, func(a, b exchange.Order) int { return a.Created.Compare(b.Created) }).Created
	}
	return page, err
}

func (d *driver) orders(ctx context.Context, ep *driverkit.Endpoint, m exchange.Market, query string,
) (page exchange.Page[exchange.Order], err error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return page, err
	}
	rows, err := driverkit.Call[driverkit.List[orderRow]](ctx, d.Conn, ep, driverkit.Request{PathValues: onPair(m.ID, d.account.publicKey), Query: query})
	if err != nil {
		return page, err
	}
	p := d.pair(m)
	page.Rows = make([]exchange.Order, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		page.Rows[i], err = d.unified(ctx, l, p, rows[i])
	}
	return page, err
}

type cancelBody struct {
	Sender    string `json:"sender"`
	OrderID   string `json:"orderId,omitempty"`
	Timestamp int64  `json:"timestamp,omitempty"`
	Signature string `json:"signature"`
}

// sendCancel signs message into the body, and sends it.
func sendCancel[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, m exchange.Market, body cancelBody, message []byte,
) (reply T, err error) {
	if err := d.account.ready(); err != nil {
		return reply, err
	}
	body.Sender = d.account.publicKey
	if body.Signature, err = d.account.sign(ctx, message); err != nil {
		return reply, err
	}
	return driverkit.Call[T](ctx, d.Conn, ep, driverkit.Request{PathValues: onPair(m.ID), Body: driverkit.JSON(body)})
}

// cancelReply is the reply to one cancel, or an item of a batch, which may be an error.
type cancelReply struct {
	failure
	ID     string `json:"orderId"`
	Status string `json:"status"`
}

func (r *cancelReply) Validate() error {
	if r.Status != "OrderCanceled" {
		return errors.New("the reply does not say that the order was cancelled")
	}
	return nil
}

func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	raw, err := parseOrderID(id)
	if err != nil {
		return exchange.Order{}, err
	}
	reply, err := sendCancel[cancelReply](ctx, d, postCancel, m, cancelBody{OrderID: id}, cancelMessage(d.account.public, raw))
	if err == nil && reply.ID != "" && reply.ID != id {
		err = driverkit.Malformed("the reply is about another order than %s", id)
	}
	if e := detail(err); e.NoEffect && e.Code == codeMarketCancel {
		e.Kind = exchange.ErrNotFound // a market order never rests, so all that is left is to see how it ends
	}
	return exchange.Order{}, err
}

// batchReply reports success even if every item failed.
type batchReply struct {
	Items [][]cancelReply `json:"message"`
}

func (r *batchReply) Validate() error {
	if r.Items == nil {
		return errors.New("the reply does not list what was cancelled")
	}
	return nil
}

func (d *driver) CancelAll(ctx context.Context, m exchange.Market) error {
	now := d.Now(ctx).UnixMilli()
	reply, err := sendCancel[batchReply](ctx, d, postCancelAll, m, cancelBody{Timestamp: now}, timeMessage(d.account.public, now))
	if err != nil {
		return err
	}
	for _, item := range slices.Concat(reply.Items...) {
		code := string(item.Code)
		meaning, _ := codes.Meaning(code, "")
		if item.Validate() != nil && code != codeMarketCancel && !errors.Is(meaning.Kind, exchange.ErrNotFound) {
			// The item's own text is left out: it has not been through the transport's redaction.
			n, _ := strconv.ParseUint(code, 10, 32)
			return &exchange.Error{
				Kind: exchange.ErrUnavailable, Code: driverkit.Count(int(n)), Message: "an order was not cancelled",
			}
		}
	}
	return nil
}
