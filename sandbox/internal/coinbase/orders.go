package coinbase

import (
	"math"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type termsRow struct {
	BaseSize    string `json:"base_size,omitempty"`
	QuoteSize   string `json:"quote_size,omitempty"`
	LimitPrice  string `json:"limit_price,omitempty"`
	PostOnly    *bool  `json:"post_only,omitempty"`
	StopPrice   string `json:"stop_price,omitempty"`
	Direction   string `json:"stop_direction,omitempty"`
	BracketStop string `json:"stop_trigger_price,omitempty"`
	End         string `json:"end_time,omitempty"`
}

// stopPrice is the trigger of a stop, or of the side of a bracket that stops a loss.
func stopPrice(o *engine.Order) decimal.Decimal {
	if o.Stop.Below.IsZero() || (o.Stop.Bracket && o.Side == exchange.Buy) {
		return o.Stop.Above
	}
	return o.Stop.Below
}

func toTerms(o *engine.Order) termsRow {
	terms := termsRow{BaseSize: blank(o.Amount), QuoteSize: blank(o.QuoteAmount), LimitPrice: blank(o.Price)}
	switch {
	case o.Stop.Bracket:
		terms.LimitPrice, terms.BracketStop = blank(o.Stop.ProfitPrice), blank(stopPrice(o))
	case !o.Stop.Above.IsZero():
		terms.StopPrice, terms.Direction = blank(o.Stop.Above), "STOP_DIRECTION_STOP_UP"
	case o.IsStop():
		terms.StopPrice, terms.Direction = blank(o.Stop.Below), "STOP_DIRECTION_STOP_DOWN"
	case strings.Contains(labelsOf(o).fields, "post_only"):
		terms.PostOnly = &o.PostOnly
	}
	if !o.Expires.IsZero() {
		terms.End = stamp(o.Expires)
	}
	return terms
}

// summary is what an order's row has alike in REST and on the socket.
type summary struct {
	ID            string          `json:"order_id"`
	ClientID      string          `json:"client_order_id"`
	Product       string          `json:"product_id"`
	ProductType   string          `json:"product_type"`
	Type          string          `json:"order_type"`
	TimeInForce   string          `json:"time_in_force"`
	Status        string          `json:"status"`
	TriggerStatus string          `json:"trigger_status"`
	Cost          decimal.Decimal `json:"filled_value"`
	Fees          decimal.Decimal `json:"total_fees"`
}

func statusOf(o *engine.Order) string {
	if o.End == engine.Expired {
		return "EXPIRED"
	}
	return map[exchange.Status]string{
		exchange.Open: "OPEN", exchange.Filled: "FILLED", exchange.Canceled: "CANCELLED", exchange.Rejected: "FAILED",
	}[o.Status]
}

func toSummary(o *engine.Order) summary {
	l := labelsOf(o)
	row := summary{
		ID: o.ID, ClientID: l.clientID, Product: o.Market.ID, ProductType: spot, Type: l.orderType, TimeInForce: l.timeInForce,
		Status: statusOf(o), TriggerStatus: "INVALID_ORDER_TYPE", Cost: o.Cost, Fees: o.Fee.Amount,
	}
	switch {
	case !o.Fired.IsZero():
		row.TriggerStatus = "STOP_TRIGGERED"
	case o.IsStop():
		row.TriggerStatus = "STOP_PENDING"
	}
	return row
}

type orderRow struct {
	summary
	Side          string              `json:"side"`
	Configuration map[string]termsRow `json:"order_configuration"`
	Filled        decimal.Decimal     `json:"filled_size"`
	AveragePrice  decimal.Decimal     `json:"average_filled_price"`
	SizeInQuote   bool                `json:"size_in_quote"`
	PendingCancel bool                `json:"pending_cancel"`
	Created       string              `json:"created_time"`
	LastFill      *string             `json:"last_fill_time"`
}

func (s *server) toOrder(o engine.Order) orderRow {
	row := orderRow{
		summary: toSummary(&o), Side: strings.ToUpper(string(o.Side)), Created: stamp(o.Created),
		Configuration: map[string]termsRow{labelsOf(&o).kindName: toTerms(&o)},
		Filled:        o.Filled, AveragePrice: o.AveragePrice(), SizeInQuote: !o.QuoteAmount.IsZero(),
	}
	if !o.Filled.IsZero() {
		row.LastFill = new(stamp(s.Engine.OrderFills(o.ID, engine.Query{Newest: true, Limit: 1}).Rows[0].Time))
	}
	if _, cancelling := s.cancelling.Load(o.ID); cancelling && !o.Status.Final() {
		row.Status, row.PendingCancel = "CANCEL_QUEUED", true
	}
	return row
}

func (s *server) order(r *front.Request) (any, error) {
	o, known := s.Engine.Order(r.PathValue("id"))
	if !known {
		why := notFound("order with this orderID was not found")
		why.v3 = "unknown"
		return nil, why
	}
	return object{"order": s.toOrder(o)}, nil
}

// history reads what the lists of orders and of fills have in common. wanted tests a row's product and order.
func (s *server) history(r *front.Request, typeName string) (q engine.Query, wanted func(product, order string) bool) {
	products, orders := listed(r, "product_ids", "product_id"), listed(r, "order_ids", "order_id")
	isSpot := admits(listed(r, typeName), spot)
	q = engine.Query{Newest: true, Before: r.Int64("cursor", 0, 1, math.MaxInt64)}
	if len(products) == 1 {
		m, _ := s.Engine.MarketByID(products[0])
		q.Of = m.Symbol
	}
	return q, func(product, order string) bool { return isSpot && admits(products, product) && admits(orders, order) }
}

func (s *server) orders(r *front.Request) (any, error) {
	const most = 1000
	statuses := listed(r, "order_status")
	q, wanted := s.history(r, "product_type")
	q.Limit = r.Int("limit", most, 1, most)
	keep := func(o *engine.Order) bool { return wanted(o.Market.ID, o.ID) && admits(statuses, statusOf(o)) }

	var page engine.Page[engine.Order]
	switch {
	case !slices.Contains(statuses, "OPEN"):
		q.Since, q.Until = date(r.Params, "start_date"), date(r.Params, "end_date")
		page = s.Engine.Orders(q, keep)
	case len(statuses) > 1:
		return nil, invalid("Cannot pass multiple statuses with OPEN")
	default:
		page = s.Engine.OpenOrders(q, keep)
		// Coinbase gives 1,000 open orders, with no word of more. Like its cap on orders, that holds only with limits on.
		page.More = page.More && (q.Limit < most || !s.Limiter.Enforced)
	}
	cursor := ""
	if page.More {
		cursor = itoa(page.Rows[len(page.Rows)-1].Seq)
	}
	return object{"orders": front.Map(page.Rows, s.toOrder), "sequence": "0", "has_next": page.More, "cursor": cursor}, nil
}

type fillRow struct {
	ID          string          `json:"entry_id"`
	TradeID     string          `json:"trade_id"`
	OrderID     string          `json:"order_id"`
	Product     string          `json:"product_id"`
	Type        string          `json:"trade_type"`
	Side        string          `json:"side"`
	Price       decimal.Decimal `json:"price"`
	Size        decimal.Decimal `json:"size"`
	SizeInQuote bool            `json:"size_in_quote"`
	Commission  decimal.Decimal `json:"commission"`
	Liquidity   string          `json:"liquidity_indicator"`
	Time        string          `json:"trade_time"`
	Booked      string          `json:"sequence_timestamp"`
}

func (s *server) toFill(f engine.Fill) fillRow {
	row := fillRow{
		ID: entryID(&f), TradeID: uuid(0x7d, f.Seq), OrderID: f.OrderID, Product: f.MarketID, Type: "FILL",
		Side: strings.ToUpper(string(f.Side)), Price: f.Price, Size: f.Amount, Commission: f.Fee.Amount, Liquidity: "TAKER",
		Time: stamp(f.Time), Booked: stamp(f.Time),
	}
	if f.Maker {
		row.Liquidity = "MAKER"
	} else if o, _ := s.Engine.Peek(f.OrderID); !o.QuoteAmount.IsZero() {
		row.Size, row.SizeInQuote = f.Cost, true
	}
	return row
}

func (s *server) fills(r *front.Request) (any, error) {
	q, wanted := s.history(r, "product_types")
	q.Since, q.Until = date(r.Params, "start_sequence_timestamp"), date(r.Params, "end_sequence_timestamp")
	q.Limit = r.Int("limit", 100, 1, 2000)
	page := s.Engine.Fills(q, func(f *engine.Fill) bool { return wanted(f.MarketID, f.OrderID) })
	// A full page has a cursor, though the next may be empty.
	cursor := ""
	if len(page.Rows) == q.Limit {
		cursor = itoa(page.Rows[q.Limit-1].Seq)
	}
	return object{"fills": front.Map(page.Rows, s.toFill), "cursor": cursor, "proof_token_required": false}, nil
}
