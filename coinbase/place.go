package coinbase

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Coinbase takes a client id for an idempotency key: given one that it has seen, whenever and on whatever terms, it
// places nothing and reports the earlier order as a success. In Bourse a client id is a label that may be used again. So
// each placement sends it with a random tail, which no earlier order can have, and a reply counts only if it echoes that.
const (
	maxClientID = 64 // with its tail, well within Coinbase's 128
	tailMark    = "--"
	tailLength  = 16
	tailLetters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567" // those of rand.Text
)

func withTail(clientID string) string { return clientID + tailMark + rand.Text()[:tailLength] }

// withoutTail leaves the id of another program's order as it is.
func withoutTail(sent string) string {
	split := max(len(sent)-tailLength, 0)
	clientID, marked := strings.CutSuffix(sent[:split], tailMark)
	if !marked || strings.Trim(sent[split:], tailLetters) != "" {
		return sent
	}
	return clientID
}

type orderBody struct {
	ClientID string               `json:"client_order_id"`
	Product  string               `json:"product_id"`
	Side     string               `json:"side"`
	Terms    map[string]termsBody `json:"order_configuration"` // one member, named for the kind of order
}

type termsBody struct {
	BaseSize   string `json:"base_size,omitempty"`
	QuoteSize  string `json:"quote_size,omitempty"`
	LimitPrice string `json:"limit_price,omitempty"`
	PostOnly   bool   `json:"post_only,omitempty"`
	StopPrice  string `json:"stop_price,omitempty"`
	Direction  string `json:"stop_direction,omitempty"`
}

// spell gives "" for a number that is not set, so that it is left out.
func spell(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return driverkit.FormatDecimal(d)
}

func termsOf(r *exchange.OrderRequest) (kind string, terms termsBody) {
	terms = termsBody{BaseSize: spell(r.Amount), QuoteSize: spell(r.QuoteAmount), LimitPrice: spell(r.Price), PostOnly: r.PostOnly}
	switch {
	case !r.Trigger.Above.IsZero():
		kind, terms.StopPrice, terms.Direction = stopLimitGTC, spell(r.Trigger.Above), stopUp
	case !r.Trigger.Below.IsZero():
		kind, terms.StopPrice, terms.Direction = stopLimitGTC, spell(r.Trigger.Below), stopDown
	case r.Type == exchange.MarketOrder:
		kind = marketIOC
	case r.TimeInForce == exchange.IOC:
		kind = limitIOC
	case r.TimeInForce == exchange.FOK:
		kind = limitFOK
	default:
		kind = limitGTC
	}
	return kind, terms
}

type receipt struct {
	OrderID  string `json:"order_id"`
	ClientID string `json:"client_order_id"`
}

type placeReply struct {
	Success bool
	Receipt receipt
}

// DecodeJSON spares each order two passes of encoding/json, since judgeWrite reads the reply too.
func (p *placeReply) DecodeJSON(data []byte) error {
	*p = placeReply{}
	var s driverkit.Scanner
	s.Reset(data)
	for key := range s.Members() {
		switch {
		case string(key) == "success":
			p.Success = s.Bool()
		case string(key) == "success_response" && s.Peek() == '{':
			p.Receipt.read(&s)
		}
	}
	return s.Err()
}

func (r *receipt) read(s *driverkit.Scanner) {
	for key := range s.Members() {
		switch string(key) {
		case "order_id":
			r.OrderID = string(s.Text())
		case "client_order_id":
			r.ClientID = string(s.Text())
		}
	}
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	kind, terms := termsOf(&p.OrderRequest)
	body := orderBody{
		ClientID: withTail(p.ClientID), Product: m.ID, Side: strings.ToUpper(string(p.Side)), Terms: map[string]termsBody{kind: terms},
	}
	reply, err := driverkit.Place[placeReply](ctx, d.Conn, postOrder, p, driverkit.Request{Body: driverkit.JSON(body)})
	if err != nil {
		return exchange.Order{}, err
	}
	if reply.Receipt.ClientID != body.ClientID {
		return exchange.Order{}, driverkit.Malformed("the reply does not echo this order's client id")
	}
	return exchange.Order{ID: reply.Receipt.OrderID, ClientID: withoutTail(reply.Receipt.ClientID), Status: exchange.Accepted}, nil
}

func (d *driver) CheckStop(_ exchange.Market, r exchange.OrderRequest) error {
	if cmp.Or(r.TimeInForce, exchange.GTC) != exchange.GTC {
		return driverkit.Refuse(errors.ErrUnsupported, "a stop on Coinbase is good till cancelled: leave TimeInForce unset")
	}
	return nil
}

// PlaceStop is PlaceOrder, since a stop is an order like any other, with one id before and after it fires.
func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.PlaceOrder(ctx, m, p)
}

func (d *driver) CanAmend(_ exchange.Market, old exchange.Order, _ exchange.OrderRequest) bool {
	return old.Type == exchange.LimitOrder && old.TimeInForce == exchange.GTC && old.QuoteAmount.IsZero()
}

type editBody struct {
	OrderID   string `json:"order_id"`
	Price     string `json:"price"`
	Size      string `json:"size"`
	StopPrice string `json:"stop_price,omitempty"`
}

// AmendOrder gives no order, as the reply says only that the edit was taken in. The Client then reads the order.
func (d *driver) AmendOrder(ctx context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	_, terms := termsOf(&p.OrderRequest)
	body := editBody{OrderID: p.Replaces, Price: terms.LimitPrice, Size: terms.BaseSize, StopPrice: terms.StopPrice}
	_, err := driverkit.Place[struct{}](ctx, d.Conn, postEdit, p, driverkit.Request{Body: driverkit.JSON(body)})
	return exchange.Order{}, err
}
