package bybit

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Bybit's words for an order's terms.
const (
	limitType  = "Limit"
	marketType = "Market"
	postOnly   = "PostOnly"
	inBase     = "baseCoin"
	inQuote    = "quoteCoin"
	// heldStop is the kind of stop that holds its funds while it waits, so that it cannot lack them when it fires.
	heldStop = "tpslOrder"
)

// reference names an order in a write, and in its acknowledgement.
type reference struct {
	Market   string `json:"symbol,omitempty"`
	ID       string `json:"orderId,omitempty"`
	ClientID string `json:"orderLinkId,omitempty"`
}

// orderBody is a new order, an amendment or a cancel. In a batch it has no category.
type orderBody struct {
	Category string `json:"category,omitempty"`
	reference
	Side         string `json:"side,omitempty"`
	Type         string `json:"orderType,omitempty"`
	Size         string `json:"qty,omitempty"`
	Unit         string `json:"marketUnit,omitempty"`
	Price        string `json:"price,omitempty"`
	TimeInForce  string `json:"timeInForce,omitempty"`
	TriggerPrice string `json:"triggerPrice,omitempty"`
	Filter       string `json:"orderFilter,omitempty"`
}

func newOrder(m exchange.Market, r exchange.OrderRequest) orderBody {
	body := orderBody{reference: reference{Market: m.ID, ClientID: r.ClientID}, Side: "Buy", Size: driverkit.FormatDecimal(r.Amount)}
	if r.Side == exchange.Sell {
		body.Side = "Sell"
	}
	switch {
	case r.Type == exchange.MarketOrder && r.Amount.IsZero():
		body.Type, body.Unit, body.Size = marketType, inQuote, driverkit.FormatDecimal(r.QuoteAmount)
	case r.Type == exchange.MarketOrder:
		body.Type, body.Unit = marketType, inBase // left to itself, Bybit reads a buy's size as quote
	case r.PostOnly:
		body.Type, body.Price, body.TimeInForce = limitType, driverkit.FormatDecimal(r.Price), postOnly
	default:
		body.Type, body.Price = limitType, driverkit.FormatDecimal(r.Price)
		body.TimeInForce = strings.ToUpper(string(cmp.Or(r.TimeInForce, exchange.GTC)))
	}
	if !r.Trigger.IsZero() { // only one of the two prices is set
		body.Filter, body.TriggerPrice = heldStop, driverkit.FormatDecimal(r.Trigger.Below.Add(r.Trigger.Above))
	}
	return body
}

// amendment gives the new total, which for Bybit too includes the filled part.
func amendment(m exchange.Market, r exchange.OrderRequest) orderBody {
	return orderBody{
		reference: reference{Market: m.ID, ID: r.Replaces},
		Size:      driverkit.FormatDecimal(r.Amount), Price: driverkit.FormatDecimal(r.Price),
	}
}

// receipt is Bybit's whole answer to a write: it only acknowledges.
type receipt struct{ reference }

// DecodeJSON spares each order the two passes of encoding/json.
func (r *receipt) DecodeJSON(data []byte) error {
	*r = receipt{}
	var s driverkit.Scanner
	s.Reset(data)
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			r.Market = string(s.Text())
		case "orderId":
			if s.Peek() != '"' {
				return errors.New("the order's id is not a string")
			}
			r.ID = string(s.Text())
		case "orderLinkId":
			r.ClientID = string(s.Text())
		}
	}
	return s.Err()
}

func (r receipt) Validate() error {
	if r.ID == "" {
		return errors.New("the reply names no order")
	}
	return nil
}

func (r reference) accepted() exchange.Order {
	return exchange.Order{ID: r.ID, ClientID: r.ClientID, Status: exchange.Accepted}
}

// expireBy narrows the window of an attempt, so that Bybit discards one that reaches it after the deadline.
func (d *driver) expireBy(deadline time.Time) func(*auth.Request) {
	return func(r *auth.Request) {
		left := max(deadline.Sub(r.Time), time.Millisecond) // Bybit may read a window of 0 as its default
		if left < d.window {
			r.SetHeader(windowHeader, formatWindow(left))
		}
	}
}

func (d *driver) submit(ctx context.Context, ep *driverkit.Endpoint, p exchange.Placement, body orderBody) (exchange.Order, error) {
	body.Category = spot
	reply, err := driverkit.Place[receipt](ctx, d.Conn, ep, p, driverkit.Request{Body: driverkit.JSON(body), Stamp: d.expireBy(p.Deadline)})
	if err != nil {
		return exchange.Order{}, err
	}
	return reply.accepted(), nil
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.submit(ctx, postOrder, p, newOrder(m, p.OrderRequest))
}

// CheckStop has nothing to add, as a stop is an order of any kind with a trigger.
func (*driver) CheckStop(exchange.Market, exchange.OrderRequest) error { return nil }

func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.PlaceOrder(ctx, m, p)
}

// CanAmend declines a stop. Which way one waits follows from the price when it was placed, and Bybit does not say what
// becomes of that when the trigger moves.
func (*driver) CanAmend(_ exchange.Market, old exchange.Order, _ exchange.OrderRequest) bool {
	return old.Type == exchange.LimitOrder && old.Trigger.IsZero()
}

func (d *driver) AmendOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.submit(ctx, postAmend, p, amendment(m, p.OrderRequest))
}

func (d *driver) PlaceBatch(ctx context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	return d.submitBatch(ctx, postOrders, items, newOrder)
}

func (d *driver) AmendBatch(ctx context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	return d.submitBatch(ctx, postAmends, items, amendment)
}

func (d *driver) submitBatch(ctx context.Context, ep *driverkit.Endpoint, items []exchange.BatchItem,
	word func(exchange.Market, exchange.OrderRequest) orderBody,
) ([]exchange.OrderResult, error) {
	sent := driverkit.Map(items, func(item exchange.BatchItem) orderBody { return word(item.Market, item.OrderRequest) })
	req := batchRequest(sent)
	req.Stamp = d.expireBy(items[0].Deadline)
	reply, err := driverkit.Place[batchReply](ctx, d.Conn, ep, items[0].Placement, req)
	if err != nil {
		return nil, err
	}
	return d.results(ep, sent, reply), nil
}
