package bybit

import (
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const (
	twoYears = 730 * engine.Day
	// latestEnded is how many ended orders /order/realtime still sees.
	latestEnded = 500
)

// kept reports whether an order can still be found. One that ended with no fill goes after a day.
func kept(o *engine.Order, now time.Time) bool {
	keeps := twoYears
	if o.Filled.IsZero() {
		keeps = engine.Day
	}
	return !o.Status.Final() || now.Sub(o.Updated) < keeps
}

type orderRow struct {
	OrderID          string                     `json:"orderId"`
	OrderLinkID      string                     `json:"orderLinkId"`
	Symbol           string                     `json:"symbol"`
	Side             string                     `json:"side"`
	OrderType        string                     `json:"orderType"`
	TimeInForce      string                     `json:"timeInForce"`
	Price            decimal.Decimal            `json:"price"`
	Qty              decimal.Decimal            `json:"qty"`
	MarketUnit       string                     `json:"marketUnit"`
	OrderStatus      string                     `json:"orderStatus"`
	RejectReason     string                     `json:"rejectReason"`
	CancelType       string                     `json:"cancelType"`
	AvgPrice         string                     `json:"avgPrice"`
	LeavesQty        decimal.Decimal            `json:"leavesQty"`
	CumExecQty       decimal.Decimal            `json:"cumExecQty"`
	CumExecValue     decimal.Decimal            `json:"cumExecValue"`
	CumFeeDetail     map[string]decimal.Decimal `json:"cumFeeDetail"`
	StopOrderType    string                     `json:"stopOrderType"`
	TriggerPrice     decimal.Decimal            `json:"triggerPrice"`
	TriggerDirection int                        `json:"triggerDirection"` // always 0 on spot
	BasePrice        decimal.Decimal            `json:"basePrice"`
	CreatedTime      string                     `json:"createdTime"`
	UpdatedTime      string                     `json:"updatedTime"`
}

func toOrder(o engine.Order) orderRow {
	placed, _ := o.Data.(placing)
	row := orderRow{
		OrderID: o.ID, OrderLinkID: o.ClientID, Symbol: o.Market.ID, Side: sideNames[o.Side], OrderType: "Limit", TimeInForce: "GTC",
		Price: o.Price, Qty: o.Amount.Add(o.QuoteAmount), MarketUnit: placed.unit,
		OrderStatus: statusOf(&o), RejectReason: reasonOf(&o), CancelType: "UNKNOWN",
		AvgPrice: optional(o.AveragePrice()), CumExecQty: o.Filled, CumExecValue: o.Cost, CumFeeDetail: map[string]decimal.Decimal{},
		TriggerPrice: o.Stop.Below.Add(o.Stop.Above), BasePrice: placed.last, CreatedTime: millis(o.Created), UpdatedTime: millis(o.Updated),
	}
	switch {
	case o.Type == exchange.MarketOrder:
		row.OrderType, row.TimeInForce = "Market", "IOC"
	case o.PostOnly:
		row.TimeInForce = "PostOnly"
	case o.TimeInForce == exchange.IOC:
		row.TimeInForce = "IOC"
	case o.TimeInForce == exchange.FOK:
		row.TimeInForce = "FOK"
	}
	if o.IsStop() {
		row.StopOrderType = map[bool]string{true: heldStop, false: "Stop"}[o.Stop.Hold]
	}
	if o.End == engine.ByUser {
		row.CancelType = "CancelByUser"
	}
	if !o.Status.Final() && o.QuoteAmount.IsZero() {
		row.LeavesQty = o.Left()
	}
	if !o.Filled.IsZero() {
		row.CumFeeDetail[o.Fee.Asset] = o.Fee.Amount
	}
	return row
}

func statusOf(o *engine.Order) string {
	traded := !o.Filled.IsZero()
	switch {
	case o.Waiting:
		return "Untriggered"
	case o.Status == exchange.Open && traded:
		return "PartiallyFilled"
	case o.Status == exchange.Open:
		return "New"
	case o.Status == exchange.Filled:
		return "Filled"
	case o.Status == exchange.Rejected:
		return "Rejected"
	case traded:
		return "PartiallyFilledCanceled"
	case o.IsStop() && o.Fired.IsZero():
		return "Deactivated"
	}
	return "Cancelled"
}

func reasonOf(o *engine.Order) string {
	switch {
	case o.End == engine.WouldTake:
		return "EC_PostOnlyWillTakeLiquidity"
	case o.End == engine.NoMatch && o.TimeInForce == exchange.FOK:
		return "EC_CancelForNoFullFill"
	case o.End == engine.NoMatch && o.Filled.IsZero():
		return "EC_NoImmediateQtyToFill"
	}
	return "EC_NoError"
}

// scope reads the category and the optional symbol of a call on the account, and gives the engine's symbol.
func (s *server) scope(r *front.Request) (string, error) {
	if !r.Has("symbol") {
		wantsSpot(r)
		return "", nil
	}
	m, err := s.market(r)
	return m.Symbol, err
}

// byID gives the orders that orderId, or else orderLinkId, names. It reports false if there is neither.
func (s *server) byID(r *front.Request, keep func(*engine.Order) bool) (orders []engine.Order, named bool) {
	switch {
	case r.Has("orderId"):
		if o, ok := s.Engine.Order(r.Get("orderId")); ok && keep(&o) {
			orders = append(orders, o)
		}
		return orders, true
	case r.Has("orderLinkId"):
		return s.Engine.OrdersByClientID(r.Get("orderLinkId"), tradingPage(r, 20, 50), keep).Rows, true
	}
	return nil, false
}

// visible gives the filter that both lists of orders have. Without an orderFilter they show every kind.
func visible(r *front.Request) func(*engine.Order) bool {
	filter, isSpot := front.OneOf(r.Params, "orderFilter", filters), r.Get("category") == spot
	return func(o *engine.Order) bool {
		return isSpot && kept(o, r.Now) && (!r.Has("orderFilter") || filterOf(o) == filter)
	}
}

func orderPage(r *front.Request, orders []engine.Order) paged[orderRow] {
	page := paged[orderRow]{Category: r.Get("category"), List: front.Map(orders, toOrder)}
	if len(orders) > 0 {
		page.Next = tradingCursor(orders[len(orders)-1].Seq)
	}
	return page
}

func ended(o *engine.Order) bool { return o.Status.Final() }

// latestOrders lists the open orders. With an id, or with openOnly=1, it sees the latest that have ended.
func (s *server) latestOrders(r *front.Request) (any, error) {
	symbol, err := s.scope(r)
	keep := visible(r)
	var forgotten int64 // ended orders up to this one are gone
	if r.Has("orderId") || r.Has("orderLinkId") || r.Int("openOnly", 0, 0, 1) == 1 {
		for _, o := range s.Engine.Orders(engine.Query{Newest: true, Offset: latestEnded, Limit: 1}, ended).Rows {
			forgotten = o.Seq
		}
	}
	orders, named := s.byID(r, func(o *engine.Order) bool { return keep(o) && (!ended(o) || o.Seq > forgotten) })
	q := tradingPage(r, 20, 50)
	q.Of = symbol
	switch {
	case named:
	case r.Get("openOnly") == "1":
		q.After = forgotten
		orders = s.Engine.Orders(q, func(o *engine.Order) bool { return keep(o) && ended(o) }).Rows
	default:
		orders = s.Engine.OpenOrders(q, keep).Rows
	}
	return orderPage(r, orders), err
}

// pastOrders goes by when an order was created. An id overrides the range.
func (s *server) pastOrders(r *front.Request) (any, error) {
	symbol, err := s.scope(r)
	shown := visible(r)
	keep := func(o *engine.Order) bool { return ended(o) && shown(o) && r.Matches("orderStatus", statusOf(o)) }
	q := tradingPage(r, 20, 50)
	q.Of = symbol
	q.Since, q.Until = window(r, engine.Week)
	orders, named := s.byID(r, keep)
	if !named {
		orders = s.Engine.Orders(q, keep).Rows
	}
	return orderPage(r, orders), err
}

type fillRow struct {
	ExecID      string          `json:"execId"`
	OrderID     string          `json:"orderId"`
	OrderLinkID string          `json:"orderLinkId"`
	Symbol      string          `json:"symbol"`
	Side        string          `json:"side"`
	ExecType    string          `json:"execType"`
	ExecPrice   decimal.Decimal `json:"execPrice"`
	ExecQty     decimal.Decimal `json:"execQty"`
	ExecValue   decimal.Decimal `json:"execValue"`
	ExecFee     decimal.Decimal `json:"execFee"`
	FeeCurrency string          `json:"feeCurrency"`
	IsMaker     bool            `json:"isMaker"`
	ExecTime    string          `json:"execTime"`
	Seq         int64           `json:"seq"`
}

func toFill(f engine.Fill) fillRow {
	return fillRow{
		ExecID: tradeID(f.MarketID, f.TradeSeq), OrderID: f.OrderID, OrderLinkID: f.ClientID, Symbol: f.MarketID,
		Side: sideNames[f.Side], ExecType: "Trade", ExecPrice: f.Price, ExecQty: f.Amount, ExecValue: f.Cost,
		ExecFee: f.Fee.Amount, FeeCurrency: f.Fee.Asset, IsMaker: f.Maker, ExecTime: millis(f.Time), Seq: f.Seq,
	}
}

// fills lets an id override the other filters.
func (s *server) fills(r *front.Request) (any, error) {
	symbol, err := s.scope(r)
	q := tradingPage(r, 50, 100)
	since, until := window(r, engine.Week)
	if !r.Has("orderId") && !r.Has("orderLinkId") {
		q.Of, q.Since, q.Until = symbol, since, until
	}
	fills := s.Engine.Fills(q, func(f *engine.Fill) bool {
		named := r.Matches("orderId", f.OrderID) && (r.Has("orderId") || r.Matches("orderLinkId", f.ClientID))
		return named && r.Get("category") == spot && r.Matches("execType", "Trade") && r.Now.Sub(f.Time) < twoYears
	}).Rows
	page := paged[fillRow]{Category: r.Get("category"), List: front.Map(fills, toFill)}
	if len(fills) > 0 {
		page.Next = tradingCursor(fills[len(fills)-1].Seq)
	}
	return page, err
}
