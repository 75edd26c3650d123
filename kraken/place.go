package kraken

// What a refused nonce means for an order.
//
// Kraken refuses the nonce of a request that another has overtaken, which then did nothing. It refuses alike the second
// copy of a request that ran, which a faulty proxy can make. So the order is not simply signed again:
//
//  1. The driver waits, and looks in both lists. If the order shows, the result is doubt, and the Client claims it.
//  2. If the lists cannot be read, the refusal stands and nothing more is sent.
//  3. Otherwise the order is sent again, under the same client id and deadline. If Kraken then says that the id is in
//     use, that is doubt too.

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	// leastLead is how long before its deadline an attempt must leave. Kraken wants 2 s, by a clock that we know to 1 s.
	leastLead = 3 * time.Second
	// showTime is allowed for an order to reach the lists after a refused nonce.
	showTime = time.Second
	maxSends = 3
)

// orderBody is an order's terms, as an item of a batch has them.
type orderBody struct {
	Side        exchange.Side `json:"type"`
	Kind        string        `json:"ordertype"`
	Volume      string        `json:"volume"`
	Price       string        `json:"price,omitempty"`
	Price2      string        `json:"price2,omitempty"`
	TimeInForce string        `json:"timeinforce,omitempty"`
	Flags       string        `json:"oflags"`
	ClientID    string        `json:"cl_ord_id"`
}

func bodyOf(r *exchange.OrderRequest) orderBody {
	body := orderBody{
		Side: r.Side, Kind: string(r.Type), Volume: optional(r.Amount), Price: optional(r.Price), ClientID: r.ClientID,
		Flags: "fciq", // Kraken reports every fee in the quote asset, and with this it also takes it from there
	}
	if r.Type == exchange.LimitOrder {
		body.TimeInForce = strings.ToUpper(string(r.TimeInForce))
	}
	if r.PostOnly {
		body.Flags += ",post"
	}
	if r.Amount.IsZero() {
		body.Volume = optional(r.QuoteAmount)
		body.Flags += ",viqc"
	}
	if r.Trigger.IsZero() {
		return body
	}

	body.Price, body.Price2 = triggerPrice(r.Trigger), body.Price
	switch {
	case !r.Trigger.Trail.IsZero():
		body.Kind, body.Price = trailingStop, "+"+driverkit.FormatDecimal(r.Trigger.Trail.Shift(2))+"%"
	case r.Trigger.Above.IsZero() == (r.Side == exchange.Sell):
		body.Kind = stopLoss
	default:
		body.Kind = takeProfit
	}
	if r.Type == exchange.LimitOrder {
		body.Kind += limitSuffix
	}
	return body
}

// triggerPrice spells whichever of Below and Above is set.
func triggerPrice(t exchange.Trigger) string { return optional(t.Below) + optional(t.Above) }

func deadlineOf(p *exchange.Placement) string {
	return p.Deadline.UTC().Format("2006-01-02T15:04:05.000Z")
}

// summary is all that a reply echoes of an order, as a sentence: "buy 0.02100000 ETHUSDT @ limit 330.00".
type summary struct {
	Text string `json:"order"`
}

// contradicts reports whether the sentence is about another order. One that cannot be read contradicts nothing.
func (d *driver) contradicts(s summary, m *exchange.Market, r *exchange.OrderRequest) bool {
	words := strings.Fields(s.Text)
	if len(words) < 5 || words[3] != "@" {
		return false
	}
	differs := func(word string, sent decimal.Decimal) bool {
		var echoed driverkit.Decimal
		return echoed.UnmarshalJSON([]byte(word)) == nil && !sent.IsZero() && !echoed.Value.Equal(sent)
	}
	p := d.names.pair(words[2])
	noStop := words[4] == "limit" || words[4] == "market"
	switch {
	case words[0] != string(r.Side), differs(words[1], r.Amount), p.listed && p.id != m.ID:
		return true
	case !r.Trigger.IsZero():
		return noStop
	}
	return words[4] != string(r.Type) || (len(words) > 5 && differs(words[5], r.Price))
}

func strayReply() error { return driverkit.Malformed("the reply belongs to another order") }

// send sends a placement, an amendment or a batch, as the top of this file says. shows looks for its orders.
func send[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, p exchange.Placement, req driverkit.Request,
	shows func() (bool, error),
) (T, error) {
	p.Deadline = p.Deadline.Add(-leastLead)
	for sends := 1; ; sends++ {
		reply, err := driverkit.Place[T](ctx, d.Conn, ep, p, req)
		if sends > 1 && tellsOfEarlierCopy(err) {
			return reply, earlierCopyRan()
		}
		if !hasCode(err, staleNonce) || !errors.Is(err, exchange.ErrClockSkew) {
			return reply, err
		}
		select {
		case <-time.After(showTime):
		case <-ctx.Done():
			return reply, err
		}
		shown, lookErr := shows()
		switch {
		case shown:
			return reply, earlierCopyRan()
		case errors.Is(lookErr, exchange.ErrAuth):
			return reply, driverkit.Unsent(lookErr)
		case lookErr != nil, sends == maxSends:
			return reply, err
		}
	}
}

func tellsOfEarlierCopy(err error) bool {
	return hasCode(err, nothingToAmend) || (err != nil && strings.Contains(err.Error(), "not unique"))
}

func earlierCopyRan() error {
	return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the nonce was refused, yet a copy of the request seems to have run"}
}

// anyShows reports whether Kraken has an order that may be one of these, which share their market and their times.
func (d *driver) anyShows(ctx context.Context, items []exchange.BatchItem) (bool, error) {
	ctx = exchange.Urgent(ctx)
	m, since := items[0].Market, items[0].NotBefore
	q := exchange.PageQuery{Since: since}
	if len(items) == 1 {
		q.ClientID = items[0].ClientID
	}
	ours := func(o exchange.Order) bool {
		labelled := slices.ContainsFunc(items, func(item exchange.BatchItem) bool { return item.ClientID == o.ClientID })
		return labelled && !o.Created.Before(since)
	}
	open, err := d.OpenOrders(ctx, m, q)
	if err != nil || slices.ContainsFunc(open.Rows, ours) {
		return err == nil, err
	}
	closed, err := d.closedOrders(ctx, m, q)
	return closed.Next != "" || slices.ContainsFunc(closed.Rows, ours), err
}

// accepted gives a bare acknowledgement, and starts the order's age.
func (d *driver) accepted(id string, m *exchange.Market) exchange.Order {
	d.seen.note(id, m.ID, time.Now())
	return exchange.Order{ID: id, Status: exchange.Accepted}
}

type receipt struct {
	ID      string
	IDs     int // how many it names
	Summary summary
}

// DecodeJSON spares each order the two passes of encoding/json.
func (r *receipt) DecodeJSON(data []byte) error {
	*r = receipt{}
	var s driverkit.Scanner
	s.Reset(data)
	for key := range s.Members() {
		switch {
		case string(key) == "txid":
			for range s.Elements() {
				if s.Peek() != '"' {
					return errors.New("the order's id is not a string")
				}
				r.ID = string(s.Text())
				r.IDs++
			}
		case string(key) == "descr" && s.Peek() != 'n':
			for key := range s.Members() {
				if string(key) == "order" {
					r.Summary.Text = string(s.Text())
				}
			}
		}
	}
	return s.Err()
}

func (r receipt) Validate() error {
	if r.IDs != 1 {
		return errors.New("the reply does not name one order")
	}
	return nil
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	b := bodyOf(&p.OrderRequest)
	req := d.request(postOrder, "pair", m.ID, "type", string(b.Side), "ordertype", b.Kind, "volume", b.Volume,
		"price", b.Price, "price2", b.Price2, "timeinforce", b.TimeInForce, "oflags", b.Flags,
		"cl_ord_id", b.ClientID, "deadline", deadlineOf(&p))
	req.Market = m.ID
	reply, err := send[receipt](ctx, d, postOrder, p, req, func() (bool, error) {
		return d.anyShows(ctx, []exchange.BatchItem{{Market: m, Placement: p}})
	})
	if err != nil {
		return exchange.Order{}, err
	}
	if d.contradicts(reply.Summary, &m, &p.OrderRequest) {
		return exchange.Order{}, strayReply()
	}
	return d.accepted(reply.ID, &m), nil
}

func (d *driver) CheckStop(_ exchange.Market, r exchange.OrderRequest) error {
	switch {
	case r.Amount.IsZero():
		return driverkit.Refuse(errors.ErrUnsupported, "a stop on Kraken is sized by Amount, not QuoteAmount")
	case r.TimeInForce == exchange.IOC || r.TimeInForce == exchange.FOK:
		return driverkit.Refuse(errors.ErrUnsupported, "a stop on Kraken stays until it is cancelled: leave TimeInForce unset")
	case !r.Trigger.Trail.IsZero() && r.Type == exchange.LimitOrder:
		return driverkit.Refuse(errors.ErrUnsupported, "a trailing stop on Kraken cannot have a fixed Price: set Type to MarketOrder")
	}
	return nil
}

func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.PlaceOrder(ctx, m, p)
}

type batchBody struct {
	Pair     string      `json:"pair"`
	Orders   []orderBody `json:"orders"`
	Deadline string      `json:"deadline"`
}

type batchRow struct {
	ID      string  `json:"txid"`
	Error   string  `json:"error"`
	Summary summary `json:"descr"`
}

type batchReceipt struct {
	Rows []batchRow `json:"orders"`
}

// PlaceBatch matches the reply's rows by position, as they have no client ids. So if one is missing or is about another
// order, none can be believed.
func (d *driver) PlaceBatch(ctx context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	m, p := &items[0].Market, &items[0].Placement
	orders := driverkit.Map(items, func(item exchange.BatchItem) orderBody { return bodyOf(&item.OrderRequest) })
	req := driverkit.Request{
		Body:   driverkit.JSON(batchBody{Pair: m.ID, Orders: orders, Deadline: deadlineOf(p)}),
		Limits: d.counters.onPair(m.ID, (len(items)+1)/2),
	}
	sends := 1
	reply, err := send[batchReceipt](ctx, d, postOrders, *p, req, func() (bool, error) {
		sends++
		return d.anyShows(ctx, items)
	})
	if err != nil {
		return nil, err
	}
	if len(reply.Rows) != len(items) {
		return nil, driverkit.Malformed("the reply has %d rows for %d orders", len(reply.Rows), len(items))
	}
	for i, row := range reply.Rows {
		if d.contradicts(row.Summary, m, &items[i].OrderRequest) {
			return nil, strayReply()
		}
	}

	results := make([]exchange.OrderResult, len(items))
	for i, row := range reply.Rows {
		switch {
		case row.ID != "":
			results[i].Order = d.accepted(row.ID, m)
		case row.Error != "":
			code, detail := splitError(row.Error)
			results[i].Err = d.RowError(postOrders, code, detail)
		}
		if sends > 1 && tellsOfEarlierCopy(results[i].Err) {
			results[i].Err = earlierCopyRan()
		}
	}
	return results, nil
}

// CanAmend declines nothing: the Client has made sure that only the amount and the prices change.
func (d *driver) CanAmend(exchange.Market, exchange.Order, exchange.OrderRequest) bool { return true }

type amendReceipt struct {
	ID string `json:"amend_id"`
}

func (r amendReceipt) Validate() error {
	if r.ID == "" {
		return errors.New("the reply names no amendment")
	}
	return nil
}

// AmendOrder need not look before it sends again, since an amendment that runs twice ends on the same terms.
func (d *driver) AmendOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	postOnly := ""
	if p.PostOnly {
		postOnly = "true" // or Kraken would let the new price take
	}
	req := d.request(postAmend, "txid", p.Replaces, "order_qty", optional(p.Amount), "limit_price", optional(p.Price),
		"trigger_price", triggerPrice(p.Trigger), "post_only", postOnly, "deadline", deadlineOf(&p))
	_, age := d.seen.lookUp(p.Replaces)
	_, cost := costs(age)
	req.Limits = d.counters.onPair(m.ID, cost)
	_, err := send[amendReceipt](ctx, d, postAmend, p, req, func() (bool, error) { return false, nil })
	order := d.accepted(p.Replaces, &m) // even in doubt, the order may be young again
	if err != nil {
		return exchange.Order{}, err
	}
	return order, nil
}
