package kraken

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type orderTerms struct {
	Pair     string        `json:"pair"`
	Side     exchange.Side `json:"type"`
	Kind     string        `json:"ordertype"`
	Price    string        `json:"price"`
	Price2   string        `json:"price2"`
	Leverage string        `json:"leverage"`
	Order    string        `json:"order"`
	Close    string        `json:"close"`
}

type orderRow struct {
	RefID       *string     `json:"refid"`
	Tag         *int32      `json:"userref"`
	ClientID    string      `json:"cl_ord_id,omitempty"`
	Status      string      `json:"status"`
	Reason      string      `json:"reason,omitempty"`
	Opened      json.Number `json:"opentm"`
	Closed      json.Number `json:"closetm,omitempty"`
	Starts      int64       `json:"starttm"`
	Expires     int64       `json:"expiretm"`
	Terms       orderTerms  `json:"descr"`
	Volume      string      `json:"vol"`
	Filled      string      `json:"vol_exec"`
	Cost        string      `json:"cost"`
	Fee         string      `json:"fee"`
	MeanPrice   string      `json:"price"`
	StopPrice   string      `json:"stopprice"`
	LimitPrice  string      `json:"limitprice"`
	Misc        string      `json:"misc"`
	Flags       string      `json:"oflags"`
	TimeInForce string      `json:"time_in_force"`
	FillIDs     []string    `json:"trades,omitempty"`
}

var reasons = map[engine.End]string{
	engine.ByUser: "User requested", engine.NoMatch: "Immediate or cancel", engine.WouldTake: "Post only order",
	engine.Expired: "Expired", engine.NoFunds: "Insufficient funds", engine.Refused: "Insufficient volume or price",
	engine.Exhausted: "User requested", engine.BySwitch: "Dead man's switch", engine.SelfTraded: "Self trade prevention",
	engine.Delisted: "Market delisted",
}

// statusOf is in REST's words.
func statusOf(o *engine.Order) string {
	switch {
	case o.Status == exchange.Open:
		return "open"
	case o.Status == exchange.Filled:
		return "closed"
	case o.End == engine.Expired:
		return "expired"
	}
	return "canceled"
}

func lifetimeOf(o *engine.Order) string {
	if !o.Expires.IsZero() {
		return "gtd"
	}
	return string(cmp.Or(o.TimeInForce, exchange.GTC))
}

func (s *server) toOrder(o *engine.Order, withFills bool) orderRow {
	l := labelsOf(o)
	price, price2 := termPrices(&o.Request)
	row := orderRow{
		Tag: l.tag, ClientID: o.ClientID, Status: statusOf(o), Reason: reasons[o.End], Opened: seconds(o.Created),
		Terms: orderTerms{
			Pair: pairAltname(&o.Market), Side: o.Side, Kind: l.kind, Price: price, Price2: price2, Leverage: "none",
			Order: sentence(&o.Request, &o.Market),
		},
		Volume: amountText(o.Amount), Filled: amountText(o.Filled), Cost: priceText(o.Cost), Fee: priceText(o.Fee.Amount),
		MeanPrice: priceText(o.AveragePrice().Round(8)), StopPrice: priceText(o.FiredAt), LimitPrice: "0.00000",
		Flags: "fciq", TimeInForce: lifetimeOf(o),
	}
	if o.Status.Final() {
		row.Closed = seconds(o.Updated)
	}
	if !o.Expires.IsZero() {
		row.Expires = o.Expires.Unix()
	}
	if o.PostOnly {
		row.Flags = "post," + row.Flags
	}
	if o.QuoteAmount.IsPositive() { // Kraken does not state the units, so these are the less convenient
		row.Flags += ",viqc"
		row.Volume, row.Filled = amountText(o.QuoteAmount), amountText(o.Cost)
	}
	if !o.Fired.IsZero() {
		row.Misc, row.LimitPrice = "stopped", priceText(o.Limit)
		if strings.HasPrefix(l.kind, "take-profit") {
			row.Misc = "touched"
		}
	}
	if withFills {
		row.FillIDs = front.Map(s.Engine.OrderFills(o.ID, engine.Query{}).Rows, func(f engine.Fill) string { return fillID(&f) })
	}
	return row
}

func (s *server) orderRows(r *front.Request, orders []engine.Order) map[string]orderRow {
	rows := make(map[string]orderRow, len(orders))
	for _, o := range orders {
		rows[o.ID] = s.toOrder(&o, r.Get("trades") == "true")
	}
	return rows
}

// labelled applies the filters by client id and by userref.
func labelled(r *front.Request, o *engine.Order) bool {
	tag := labelsOf(o).tag
	tagged := !r.Has("userref") || (tag != nil && r.Get("userref") == strconv.Itoa(int(*tag)))
	return tagged && r.Matches("cl_ord_id", o.ClientID)
}

func (s *server) queryOrders(r *front.Request) (any, error) {
	ids := strings.Split(r.Need("txid"), ",")
	if len(ids) > 50 {
		return nil, errArguments + ":txid"
	}
	var orders []engine.Order
	for _, id := range ids {
		o, found := s.Engine.Order(id)
		if !found {
			return nil, engine.ErrNoOrder
		}
		if labelled(r, &o) {
			orders = append(orders, o)
		}
	}
	return s.orderRows(r, orders), nil
}

// paging is in a page of orders or fills. A cursor is the Seq of the page's last row.
type paging struct {
	Count  *int    `json:"count,omitempty"`
	Cursor *cursor `json:"cursor,omitempty"`
}

type cursor struct {
	Next string `json:"next,omitempty"`
}

func usesCursor(r *front.Request) bool { return r.Get("with_cursor") == "true" || r.Has("cursor") }

func pageQuery(r *front.Request, limit int) engine.Query {
	if usesCursor(r) {
		return engine.Query{Newest: true, Limit: limit, Before: r.Int64("cursor", 0, 1, math.MaxInt64)}
	}
	return engine.Query{Newest: true, Limit: limit, Offset: r.Int("ofs", 0, 0, math.MaxInt32), Count: true}
}

func pagingOf[T any](r *front.Request, page engine.Page[T], seq func(*T) int64) paging {
	p := paging{Count: &page.Total}
	if usesCursor(r) {
		p.Cursor = &cursor{}
		if page.More {
			p.Cursor.Next = strconv.FormatInt(seq(&page.Rows[len(page.Rows)-1]), 10)
		}
	}
	return p
}

func orderSeq(o *engine.Order) int64 { return o.Seq }

func (s *server) openOrders(r *front.Request) (any, error) {
	var q engine.Query
	if usesCursor(r) {
		q = pageQuery(r, r.Int("limit", 50, 1, 100))
	}
	page := s.Engine.OpenOrders(q, func(o *engine.Order) bool { return labelled(r, o) })
	return struct {
		Open   map[string]orderRow `json:"open"`
		Cursor *cursor             `json:"cursor,omitempty"`
	}{s.orderRows(r, page.Rows), pagingOf(r, page, orderSeq).Cursor}, nil
}

// span reads start, which is excluded, and end, which is included, as the engine's [since, until). Each is a time, or
// the id of an order or a fill.
func (s *server) span(r *front.Request) (since, until time.Time) {
	justAfter := func(name string) time.Time {
		text := r.Get(name)
		at, isTime := front.Number(text)
		o, isOrder := s.Engine.Order(text)
		f, isFill := s.fill(text)
		switch {
		case text == "":
		case isTime && at.Shift(9).BigInt().IsInt64():
			return time.Unix(0, at.Shift(9).IntPart()).Add(1)
		case isOrder:
			return o.Created.Add(1)
		case isFill:
			return f.Time.Add(1)
		default:
			r.Fail(name)
		}
		return time.Time{}
	}
	return justAfter("start"), justAfter("end")
}

func (s *server) closedOrders(r *front.Request) (any, error) {
	since, until := s.span(r)
	within := func(t time.Time) bool { return !t.Before(since) && (until.IsZero() || t.Before(until)) }
	which := front.OneOf(r.Params, "closetime", map[string]string{"": "both", "both": "both", "open": "open", "close": "close"})
	keep := func(o *engine.Order) bool {
		inSpan := (which != "close" && within(o.Created)) || (which != "open" && within(o.Updated))
		return o.Status.Final() && inSpan && labelled(r, o)
	}
	q := pageQuery(r, 50)
	if which == "open" {
		q.Since, q.Until = since, until
	}
	var page engine.Page[engine.Order]
	if r.Has("cl_ord_id") {
		page = s.Engine.OrdersByClientID(r.Get("cl_ord_id"), q, keep)
	} else {
		page = s.Engine.Orders(q, keep)
	}
	return struct {
		Closed map[string]orderRow `json:"closed"`
		paging
	}{s.orderRows(r, page.Rows), pagingOf(r, page, orderSeq)}, nil
}

type fillRow struct {
	OrderID string        `json:"ordertxid"`
	Pair    string        `json:"pair"`
	Time    json.Number   `json:"time"`
	Side    exchange.Side `json:"type"`
	Kind    string        `json:"ordertype"`
	Price   string        `json:"price"`
	Cost    string        `json:"cost"`
	Fee     string        `json:"fee"`
	Amount  string        `json:"vol"`
	Margin  string        `json:"margin"`
	Misc    string        `json:"misc"`
	TradeID int64         `json:"trade_id"`
	Maker   bool          `json:"maker"`
}

// fillRows never merges a taker's fills, whatever consolidate_taker says.
func (s *server) fillRows(fills []engine.Fill) map[string]fillRow {
	rows := make(map[string]fillRow, len(fills))
	for _, f := range fills {
		o, _ := s.Engine.Peek(f.OrderID)
		rows[fillID(&f)] = fillRow{
			OrderID: f.OrderID, Pair: f.MarketID, Time: seconds(f.Time), Side: f.Side, Kind: labelsOf(&o).kind,
			Price: priceText(f.Price), Cost: priceText(f.Cost), Fee: priceText(f.Fee.Amount), Amount: amountText(f.Amount),
			Margin: "0.00000", TradeID: f.TradeSeq, Maker: f.Maker,
		}
	}
	return rows
}

func (s *server) tradesHistory(r *front.Request) (any, error) {
	q := pageQuery(r, r.Int("limit", 50, 1, 100))
	q.Since, q.Until = s.span(r)
	if r.Has("pair") {
		m, err := s.market(r.Get("pair"))
		if err != nil {
			return nil, err
		}
		q.Of = m.Symbol
	}
	page := s.Engine.Fills(q, nil)
	return struct {
		Trades map[string]fillRow `json:"trades"`
		paging
	}{s.fillRows(page.Rows), pagingOf(r, page, func(f *engine.Fill) int64 { return f.Seq })}, nil
}

func (s *server) fill(id string) (engine.Fill, bool) {
	seq, ok := seqOf('T', id)
	if !ok {
		return engine.Fill{}, false
	}
	for _, f := range s.Engine.Fills(engine.Query{After: seq - 1, Before: seq + 1}, nil).Rows {
		return f, true
	}
	return engine.Fill{}, false
}

func (s *server) queryTrades(r *front.Request) (any, error) {
	ids := strings.Split(r.Need("txid"), ",")
	if len(ids) > 20 {
		return nil, errArguments + ":txid"
	}
	var fills []engine.Fill
	for _, id := range ids {
		f, found := s.fill(id)
		if !found {
			return nil, engine.ErrNoOrder
		}
		fills = append(fills, f)
	}
	return s.fillRows(fills), nil
}
