package okx

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	// attemptLife is how long after its timestamp OKX may still take an order or an amendment.
	attemptLife = 5 * time.Second
	batchSize   = 20
)

// The units of a market order's size.
const (
	inBase  = "base_ccy"
	inQuote = "quote_ccy"
)

type orderBody struct {
	venue
	TradeMode string        `json:"tdMode"`
	ClientID  string        `json:"clOrdId"`
	Side      exchange.Side `json:"side"`
	Type      string        `json:"ordType"`
	Price     string        `json:"px,omitempty"`
	Size      string        `json:"sz"`
	Unit      string        `json:"tgtCcy,omitempty"`
	BanAmend  bool          `json:"banAmend,omitempty"`
}

func (d *driver) orderBody(m exchange.Market, r exchange.OrderRequest) orderBody {
	body := orderBody{venue: venueOf(m), TradeMode: d.tradeMode, ClientID: r.ClientID, Side: r.Side, Type: "limit"}
	if r.Type == exchange.MarketOrder {
		// Left to itself, OKX reads a buy's size as quote, and shrinks an order that the balance does not cover.
		body.Type, body.BanAmend = "market", true
		body.Size, body.Unit = marketSize(r)
		return body
	}
	body.Price, body.Size = driverkit.FormatDecimal(r.Price), driverkit.FormatDecimal(r.Amount)
	switch {
	case r.PostOnly:
		body.Type = "post_only"
	case r.TimeInForce == exchange.IOC || r.TimeInForce == exchange.FOK:
		body.Type = string(r.TimeInForce)
	}
	return body
}

func marketSize(r exchange.OrderRequest) (size, unit string) {
	if r.Amount.IsZero() {
		return driverkit.FormatDecimal(r.QuoteAmount), inQuote
	}
	return driverkit.FormatDecimal(r.Amount), inBase
}

// expireBy has OKX discard an attempt that reaches it late.
func expireBy(deadline time.Time) func(*auth.Request) {
	return func(r *auth.Request) {
		life := min(attemptLife, deadline.Sub(r.Time))
		r.SetHeader("Exptime", driverkit.Millis(r.Time.Add(life)))
	}
}

// accepted gives what a row of a reply echoes. OKX only acknowledges a write, so it has no more.
func (i item) accepted() exchange.Order {
	return exchange.Order{ID: string(i.id), ClientID: string(i.clientID), Status: exchange.Accepted}
}

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.submit(ctx, postOrder, m, p, d.orderBody(m, p.OrderRequest))
}

// submit sends one order, stop or amendment.
func (d *driver) submit(ctx context.Context, ep *driverkit.Endpoint, m exchange.Market, p exchange.Placement,
	body any,
) (exchange.Order, error) {
	req := driverkit.Request{Body: driverkit.JSON(body), Market: instrument(m)}
	if ep != postStop { // a stop takes no deadline
		req.Stamp = expireBy(p.Deadline)
	}
	reply, err := driverkit.Place[one[item]](ctx, d.Conn, ep, p, req)
	if err != nil {
		return exchange.Order{}, err
	}
	return reply.row.accepted(), nil
}

// amendBody leaves out cxlOnFail, under which even a refused amendment would cancel the order.
type amendBody struct {
	Instrument string `json:"instId"`
	ID         string `json:"ordId"`
	Price      string `json:"newPx"`
	Size       string `json:"newSz"` // the filled part included
	// RequestID tells the reply from that to an earlier amendment of the same order.
	RequestID string `json:"reqId"`
}

func amendment(m exchange.Market, r exchange.OrderRequest) amendBody {
	return amendBody{
		Instrument: instrument(m), ID: r.Replaces, RequestID: rand.Text(),
		Price: driverkit.FormatDecimal(r.Price), Size: driverkit.FormatDecimal(r.Amount),
	}
}

// CanAmend declines a stop. The vendor's pages disagree on whether spot stops can be amended, and that call takes no
// deadline, so a lost one could undo a later one.
func (d *driver) CanAmend(_ exchange.Market, old exchange.Order, _ exchange.OrderRequest) bool {
	_, isStop := algoID(old.ID)
	return !isStop && old.Type == exchange.LimitOrder && old.TimeInForce == exchange.GTC
}

func (d *driver) AmendOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.submit(ctx, postAmend, m, p, amendment(m, p.OrderRequest))
}

func (d *driver) PlaceBatch(ctx context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	bodies := driverkit.Map(items, func(i exchange.BatchItem) orderBody { return d.orderBody(i.Market, i.OrderRequest) })
	return d.submitBatch(ctx, postOrders, items[0].Placement, driverkit.JSON(bodies))
}

func (d *driver) AmendBatch(ctx context.Context, items []exchange.BatchItem) ([]exchange.OrderResult, error) {
	bodies := driverkit.Map(items, func(i exchange.BatchItem) amendBody { return amendment(i.Market, i.OrderRequest) })
	return d.submitBatch(ctx, postAmends, items[0].Placement, driverkit.JSON(bodies))
}

// submitBatch gives each item the result of its own row. One with no row is left to the error of the whole.
func (d *driver) submitBatch(ctx context.Context, ep *driverkit.Endpoint, p exchange.Placement,
	body []byte,
) ([]exchange.OrderResult, error) {
	sent := sentItems(body)
	instruments := driverkit.Map(sent, func(i item) string { return string(i.instrument) })
	req := driverkit.Request{Body: body, Limits: batchLimits(ep, instruments), Stamp: expireBy(p.Deadline)}
	rows, err := driverkit.Place[receipts](ctx, d.Conn, ep, p, req)
	if !rowsCount(err) {
		rows = nil
	}

	results := make([]exchange.OrderResult, len(sent))
	for i := range sent {
		row, found := rows.of(sent[i])
		switch {
		case !found:
		case row.code == "0":
			results[i].Order = row.accepted()
		default:
			results[i].Err = d.rowError(ep, row)
		}
	}
	return results, err
}

// rowsCount reports whether the rows that came beside err can be believed. With any other status they are a gateway's.
func rowsCount(err error) bool {
	e, failed := errors.AsType[*exchange.Error](err)
	return !failed || e.Status == http.StatusOK
}

func (d *driver) rowError(ep *driverkit.Endpoint, row item) error {
	return d.RowError(ep, plainCode(string(row.code)), string(row.message))
}
