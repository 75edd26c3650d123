package okx

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// How long OKX remembers.
const (
	keepUnfilled = 2 * time.Hour   // an order that ended with no fill
	threeMonths  = 92 * engine.Day // at their longest
)

type orderRow struct {
	InstType     string          `json:"instType"`
	InstID       string          `json:"instId"`
	QuoteCcy     string          `json:"tradeQuoteCcy"`
	OrdID        string          `json:"ordId"`
	ClOrdID      string          `json:"clOrdId"`
	Tag          string          `json:"tag"`
	Category     string          `json:"category"`
	TdMode       string          `json:"tdMode"`
	PosSide      string          `json:"posSide"`
	Side         exchange.Side   `json:"side"`
	OrdType      string          `json:"ordType"`
	State        string          `json:"state"`
	Px           string          `json:"px"`
	Sz           decimal.Decimal `json:"sz"`
	TgtCcy       string          `json:"tgtCcy"`
	AccFillSz    decimal.Decimal `json:"accFillSz"`
	AvgPx        string          `json:"avgPx"`
	FillPx       string          `json:"fillPx"`
	FillSz       decimal.Decimal `json:"fillSz"`
	FillTime     string          `json:"fillTime"`
	TradeID      string          `json:"tradeId"`
	Fee          decimal.Decimal `json:"fee"`
	FeeCcy       string          `json:"feeCcy"`
	Rebate       string          `json:"rebate"`
	RebateCcy    string          `json:"rebateCcy"`
	AlgoID       string          `json:"algoId"`
	AlgoClOrdID  string          `json:"algoClOrdId"`
	Source       string          `json:"source"`
	CancelSource string          `json:"cancelSource"`
	CTime        string          `json:"cTime"`
	UTime        string          `json:"uTime"`
}

func stateOf(o *engine.Order) string {
	switch {
	case o.Status == exchange.Filled:
		return "filled"
	case o.Status != exchange.Open:
		return "canceled"
	case o.Filled.IsZero():
		return "live"
	}
	return "partially_filled"
}

// cancelSources say why an order was cancelled. Any other end is the system's, which is 0.
var cancelSources = map[engine.End]string{
	engine.ByUser: "1", engine.NoMatch: "14", engine.BySwitch: "20", engine.WouldTake: "31", engine.SelfTraded: "32",
}

func typeOf(o *engine.Order) string {
	switch {
	case o.PostOnly:
		return "post_only"
	case o.TimeInForce == exchange.IOC || o.TimeInForce == exchange.FOK:
		return string(o.TimeInForce)
	}
	return string(o.Type)
}

// toOrder leaves out the fields that speak of one fill.
func toOrder(o *engine.Order) orderRow {
	row := orderRow{
		InstType: spot, InstID: instID(o.Market.ID), QuoteCcy: o.Market.Quote, OrdID: o.ID, ClOrdID: o.ClientID, Tag: o.Tag, Category: "normal",
		TdMode: "cash", PosSide: "net", Side: o.Side, OrdType: typeOf(o), State: stateOf(o),
		Px: optional(o.Price), Sz: o.Amount, AccFillSz: o.Filled, AvgPx: optional(o.AveragePrice()),
		Fee: o.Fee.Amount.Neg(), FeeCcy: o.Fee.Asset, Rebate: "0", RebateCcy: o.Market.Quote,
		CTime: millis(o.Created), UTime: millis(o.Updated),
	}
	if o.Side == exchange.Sell {
		row.RebateCcy = o.Market.Base
	}
	done := o.Filled
	if o.QuoteAmount.IsPositive() {
		row.TgtCcy, row.Sz, done = "quote_ccy", o.QuoteAmount, o.Cost
	} else if o.Type == exchange.MarketOrder {
		row.TgtCcy = "base_ccy"
	}
	if o.End == engine.NoFunds { // it was shrunk, and nothing shows what was asked for
		row.Sz = done
	}
	if o.Parent != "" {
		row.AlgoID, row.AlgoClOrdID, row.Source = algoID(o.Parent), o.ParentClientID, stopSources[labelsOf(o).stopKind]
	}
	if row.State == "canceled" {
		row.CancelSource = cmp.Or(cancelSources[o.End], "0")
		if o.End == engine.NoMatch && o.TimeInForce == exchange.FOK {
			row.CancelSource = "13"
		}
	}
	return row
}

func (row *orderRow) showFill(f *engine.Fill) {
	row.FillPx, row.FillSz, row.FillTime = f.Price.String(), f.Amount, millis(f.Time)
	row.TradeID = strconv.FormatInt(f.TradeSeq, 10)
}

// withLatestFill gives an order as REST shows it.
func (s *server) withLatestFill(o engine.Order) orderRow {
	row := toOrder(&o)
	if o.Filled.IsPositive() {
		row.showFill(&s.Engine.OrderFills(o.ID, engine.Query{Newest: true, Limit: 1}).Rows[0])
	}
	return row
}

// endedWithin reports whether the order has ended, and is younger than the span that fits it.
func endedWithin(o *engine.Order, now time.Time, filled, unfilled time.Duration) bool {
	if o.Filled.IsZero() {
		filled = unfilled
	}
	return o.Status != exchange.Open && filled > 0 && now.Sub(o.Updated) < filled
}

func (s *server) order(r *front.Request) (any, error) {
	missing := declined(51603, "Order does not exist")
	m, _ := s.market(r)
	if err := r.Draw(front.Every(limitSpan, 60, "lookup").For(m.ID)); err != nil {
		return nil, err
	}
	o, err := s.find(r, finder{"ordId", "clOrdId", s.Engine.Order, s.Engine.OrderByClientID}, missing)
	if err != nil {
		return nil, err
	}
	if o.Status != exchange.Open && !endedWithin(&o, r.Now, threeMonths, keepUnfilled) {
		return nil, missing
	}
	return []orderRow{s.withLatestFill(o)}, nil
}

// ofMarket narrows a query to the optional instId, unless that has several currencies. The list's filter does the rest.
func (s *server) ofMarket(r *front.Request, q engine.Query) (engine.Query, error) {
	if !r.Has("instId") {
		return q, nil
	}
	m, err := s.instrument(r.Get("instId"))
	if len(s.currenciesOf(m.ID)) == 1 {
		q.Of = m.Symbol
	}
	return q, err
}

// orderFilter reads the optional ordType, and a state that must be one of the two.
func orderFilter(r *front.Request, state, otherState string) func(*engine.Order) bool {
	front.OneOf(r.Params, "state", map[string]bool{"": true, state: true, otherState: true})
	return func(o *engine.Order) bool {
		return r.Matches("instId", instID(o.Market.ID)) && r.Matches("state", stateOf(o)) && r.Lists("ordType", typeOf(o))
	}
}

func (s *server) pendingOrders(r *front.Request) (any, error) {
	q, err := s.ofMarket(r, listingByID(r, firstOrderID, true))
	keep := orderFilter(r, "live", "partially_filled")
	if err != nil || (r.Has("instType") && !wantsSpot(r)) {
		return []orderRow{}, err
	}
	return newestFirst(q, s.Engine.OpenOrders(q, keep), s.withLatestFill), nil
}

// endedOrders serves either history, given how long it keeps an order with fills and one without.
func (s *server) endedOrders(filled, unfilled time.Duration) front.Handler {
	return func(r *front.Request) (any, error) {
		q, err := s.ofMarket(r, listingByID(r, firstOrderID, true))
		keep := orderFilter(r, "filled", "canceled")
		if !wantsSpot(r) || err != nil {
			return []orderRow{}, err
		}
		return newestFirst(q, s.Engine.Orders(q, func(o *engine.Order) bool {
			return endedWithin(o, r.Now, filled, unfilled) && keep(o)
		}), s.withLatestFill), nil
	}
}

type fillRow struct {
	InstType string          `json:"instType"`
	InstID   string          `json:"instId"`
	QuoteCcy string          `json:"tradeQuoteCcy"`
	BillID   int64           `json:"billId,string"`
	TradeID  int64           `json:"tradeId,string"`
	OrdID    string          `json:"ordId"`
	ClOrdID  string          `json:"clOrdId"`
	Side     exchange.Side   `json:"side"`
	PosSide  string          `json:"posSide"`
	ExecType string          `json:"execType"`
	FillPx   decimal.Decimal `json:"fillPx"`
	FillSz   decimal.Decimal `json:"fillSz"`
	Fee      decimal.Decimal `json:"fee"`
	FeeCcy   string          `json:"feeCcy"`
	FillTime string          `json:"fillTime"`
	TS       string          `json:"ts"`
}

func toFill(f engine.Fill) fillRow {
	_, quote, _ := strings.Cut(f.Symbol, "/")
	return fillRow{
		InstType: spot, InstID: instID(f.MarketID), QuoteCcy: quote,
		BillID: firstBillID + f.Seq, TradeID: f.TradeSeq, OrdID: f.OrderID,
		ClOrdID: f.ClientID, Side: f.Side, PosSide: "net", ExecType: roleOf(&f), FillPx: f.Price, FillSz: f.Amount,
		Fee: f.Fee.Amount.Neg(), FeeCcy: f.Fee.Asset, FillTime: millis(f.Time), TS: millis(f.Time),
	}
}

func roleOf(f *engine.Fill) string {
	if f.Maker {
		return "M"
	}
	return "T"
}

// fills serves either list, given how far it reaches back. Only the longer one needs instType.
func (s *server) fills(reach time.Duration) front.Handler {
	return func(r *front.Request) (any, error) {
		q, err := s.ofMarket(r, listingByID(r, firstBillID, false))
		namesType := reach == threeMonths || r.Has("instType")
		if (namesType && !wantsSpot(r)) || err != nil {
			return []fillRow{}, err
		}
		return newestFirst(q, s.Engine.Fills(q, func(f *engine.Fill) bool {
			return r.Now.Sub(f.Time) < reach && r.Matches("ordId", f.OrderID) && r.Matches("instId", instID(f.MarketID))
		}), toFill), nil
	}
}
