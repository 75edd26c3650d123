package okx

import (
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type stopRow struct {
	InstType       string          `json:"instType"`
	InstID         string          `json:"instId"`
	QuoteCcy       string          `json:"tradeQuoteCcy"`
	AlgoID         string          `json:"algoId"`
	AlgoClOrdID    string          `json:"algoClOrdId"`
	ClOrdID        string          `json:"clOrdId"`
	Tag            string          `json:"tag"`
	TdMode         string          `json:"tdMode"`
	Side           exchange.Side   `json:"side"`
	OrdType        string          `json:"ordType"`
	State          string          `json:"state"`
	Sz             decimal.Decimal `json:"sz"`
	TgtCcy         string          `json:"tgtCcy"`
	SlTriggerPx    string          `json:"slTriggerPx"`
	SlOrdPx        string          `json:"slOrdPx"`
	TpTriggerPx    string          `json:"tpTriggerPx"`
	TpOrdPx        string          `json:"tpOrdPx"`
	TriggerPx      string          `json:"triggerPx"`
	OrdPx          string          `json:"ordPx"`
	CallbackRatio  string          `json:"callbackRatio,omitempty"`
	CallbackSpread string          `json:"callbackSpread,omitempty"`
	ActivePx       string          `json:"activePx,omitempty"`
	MoveTriggerPx  string          `json:"moveTriggerPx,omitempty"`
	Last           string          `json:"last"`
	ActualSide     string          `json:"actualSide"`
	ActualSz       decimal.Decimal `json:"actualSz"`
	ActualPx       string          `json:"actualPx"`
	OrdID          string          `json:"ordId"`
	OrdIDList      []string        `json:"ordIdList"`
	FailCode       string          `json:"failCode"`
	TriggerTime    string          `json:"triggerTime"`
	CTime          string          `json:"cTime"`
	UTime          string          `json:"uTime"`
}

func stopStateOf(o *engine.Order) string {
	switch {
	case o.Status == exchange.Open:
		return "live"
	case o.End == engine.Fired:
		return "effective"
	case o.Status == exchange.Rejected:
		return "order_failed"
	}
	return "canceled"
}

// orderPrice prints the price of a stop's order, which is -1 at market.
func orderPrice(price decimal.Decimal) string {
	if price.IsZero() {
		return "-1"
	}
	return price.String()
}

func toStop(o engine.Order) stopRow {
	kept := labelsOf(&o)
	row := stopRow{
		InstType: spot, InstID: instID(o.Market.ID), QuoteCcy: o.Market.Quote, AlgoID: algoID(o.ID), AlgoClOrdID: o.ClientID,
		Tag: o.Tag, TdMode: "cash", Side: o.Side, OrdType: kept.stopKind, State: stopStateOf(&o), Sz: o.Amount,
		Last: optional(kept.lastAtPlacing), OrdIDList: []string{},
		TriggerTime: optionalTime(o.Fired), CTime: millis(o.Created), UTime: millis(o.Updated),
	}
	switch {
	case o.QuoteAmount.IsPositive():
		row.TgtCcy, row.Sz = "quote_ccy", o.QuoteAmount
	case o.Type == exchange.MarketOrder && o.Side == exchange.Buy:
		row.TgtCcy = "base_ccy"
	}

	loss, profit := legs(&o.Stop.Below, &o.Stop.Above, o.Side)
	firingSide := ""
	switch {
	case kept.stopKind == trigger:
		row.TriggerPx, row.OrdPx = decimal.Max(*loss, *profit).String(), orderPrice(o.Price)
	case kept.stopKind == trailing:
		row.CallbackRatio, row.CallbackSpread = optional(o.Stop.Trail), optional(o.Stop.TrailBy)
		row.ActivePx, row.MoveTriggerPx = optional(*profit), optional(o.TrailTrigger())
	case loss.IsZero():
		row.TpTriggerPx, row.TpOrdPx, firingSide = profit.String(), orderPrice(o.Price), "tp"
	default:
		row.SlTriggerPx, row.SlOrdPx, firingSide = loss.String(), orderPrice(o.Price), "sl"
	}
	price := o.Price
	if kept.stopKind == oco {
		row.TpTriggerPx, row.TpOrdPx = profit.String(), orderPrice(o.Stop.ProfitPrice)
		if o.TookProfit() {
			firingSide, price = "tp", o.Stop.ProfitPrice
		}
	}

	switch o.End {
	case engine.Fired:
		row.OrdID, row.OrdIDList = o.Child, []string{o.Child}
		row.ActualSide, row.ActualSz, row.ActualPx = firingSide, row.Sz, optional(price)
	case engine.NoFunds:
		row.FailCode = "51008"
	case engine.Refused:
		row.FailCode = "51000"
	}
	return row
}

// stop takes no instId.
func (s *server) stop(r *front.Request) (any, error) {
	var o engine.Order
	var found bool
	switch {
	case r.Has("algoId"):
		o, found = s.Engine.Order(stopPrefix + r.Get("algoId"))
	case r.Has("algoClOrdId"):
		o, found = s.Engine.StopByClientID("", r.Get("algoClOrdId"))
	default:
		return nil, malformed(50015, "Either parameter algoId or algoClOrdId is required.")
	}
	if !found || (o.Status != exchange.Open && r.Now.Sub(o.Updated) >= threeMonths) {
		return nil, declined(51603, "Order does not exist")
	}
	return []stopRow{toStop(o)}, nil
}

// stopLists are the values of ordType that a list takes. The last two are of strategies, which are not simulated.
var stopLists = map[string]bool{
	conditional: true, oco: true, "conditional,oco": true, "oco,conditional": true, trigger: true, trailing: true,
	"iceberg": true, "twap": true,
}

func (s *server) listStops(r *front.Request, list func(engine.Query, func(*engine.Order) bool) engine.Page[engine.Order],
	keep func(*engine.Order) bool,
) (any, error) {
	front.OneOf(r.Params, "ordType", stopLists)
	q, err := s.ofMarket(r, listingByID(r, firstStopID, false))
	if err != nil || (r.Has("instType") && !wantsSpot(r)) {
		return []stopRow{}, err
	}
	return newestFirst(q, list(q, func(o *engine.Order) bool {
		return keep(o) && r.Lists("ordType", labelsOf(o).stopKind) && r.Matches("instId", instID(o.Market.ID)) &&
			r.Matches("algoId", algoID(o.ID)) && r.Matches("algoClOrdId", o.ClientID)
	}), toStop), nil
}

func (s *server) pendingStops(r *front.Request) (any, error) {
	return s.listStops(r, s.Engine.OpenStops, func(*engine.Order) bool { return true })
}

func (s *server) endedStops(r *front.Request) (any, error) {
	if !r.Has("state") && !r.Has("algoId") {
		return nil, malformed(50015, "Either parameter state or algoId is required.")
	}
	front.OneOf(r.Params, "state", map[string]bool{"": true, "effective": true, "canceled": true, "order_failed": true})
	return s.listStops(r, s.Engine.Stops, func(o *engine.Order) bool {
		return o.Status != exchange.Open && r.Now.Sub(o.Updated) < threeMonths && r.Matches("state", stopStateOf(o))
	})
}
