package binance

import (
	"cmp"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
)

// ids are the fields of an order that every reply has.
type ids struct {
	Symbol        string `json:"symbol"`
	OrderID       int64  `json:"orderId"`
	OrderListID   int64  `json:"orderListId"`
	ClientOrderID string `json:"clientOrderId"`
}

func toIDs(o engine.Order) ids {
	return ids{o.Market.ID, firstOrderID + o.Seq, listID(o.ListSeq), o.ClientID}
}

func listID(seq int64) int64 { return cmp.Or(seq, -1) }

// state is the fields of an order that every reply but an acknowledgement has.
type state struct {
	Price                   string `json:"price"`
	OrigQty                 string `json:"origQty"`
	ExecutedQty             string `json:"executedQty"`
	OrigQuoteOrderQty       string `json:"origQuoteOrderQty"`
	CummulativeQuoteQty     string `json:"cummulativeQuoteQty"`
	Status                  string `json:"status"`
	TimeInForce             string `json:"timeInForce"`
	Type                    string `json:"type"`
	Side                    string `json:"side"`
	SelfTradePreventionMode string `json:"selfTradePreventionMode"`
	StopPrice               string `json:"stopPrice,omitempty"`
	TrailingDelta           int64  `json:"trailingDelta,omitempty"`
	TrailingTime            int64  `json:"trailingTime,omitempty"`
	ExpiryReason            string `json:"expiryReason,omitempty"`
}

func toState(o engine.Order) *state {
	st := &state{
		Price: fixed(o.Price), OrigQty: fixed(o.Amount), ExecutedQty: fixed(o.Filled),
		OrigQuoteOrderQty: fixed(o.QuoteAmount), CummulativeQuoteQty: fixed(o.Cost),
		TimeInForce: strings.ToUpper(string(cmp.Or(o.TimeInForce, exchange.GTC))),
		Type:        labelsOf(&o).kind, Side: strings.ToUpper(string(o.Side)),
		SelfTradePreventionMode: selfTradeModes[o.SelfTrade],
	}
	if o.QuoteAmount.IsPositive() {
		st.OrigQty = st.ExecutedQty
	}
	if stopPrice(&o).IsPositive() {
		st.StopPrice = fixed(stopPrice(&o))
	}
	if o.Stop.Trail.IsPositive() {
		st.TrailingDelta, st.TrailingTime = o.Stop.Trail.Shift(4).IntPart(), millisOrNever(o.Tracking)
	}
	switch {
	case o.Status == exchange.Filled:
		st.Status = "FILLED"
	case o.End == engine.ByUser:
		st.Status = "CANCELED"
	case o.End == engine.SelfTraded:
		st.Status = "EXPIRED_IN_MATCH"
	case o.Status != exchange.Open:
		st.Status, st.ExpiryReason = "EXPIRED", expiryReason(&o)
	case o.Filled.IsZero():
		st.Status = "NEW"
	default:
		st.Status = "PARTIALLY_FILLED"
	}
	return st
}

func stopPrice(o *engine.Order) decimal.Decimal {
	if o.Stop.Below.IsZero() {
		return o.Stop.Above
	}
	return o.Stop.Below
}

func expiryReason(o *engine.Order) string {
	switch {
	case o.Status == exchange.Rejected:
		return "REJECTED"
	case o.End == engine.OtherLeg:
		return "OCO_TRIGGER"
	case o.End == engine.Exhausted:
		return "EXHAUSTED"
	case o.End != engine.NoMatch:
		return "EXCHANGE_CANCELED"
	case o.TimeInForce == exchange.IOC:
		return "UNFILLED_IOC_QUANTITY_EXPIRED"
	case o.TimeInForce == exchange.FOK:
		return "UNFILLED_FOK_ORDER_EXPIRED"
	}
	return "INSUFFICIENT_LIQUIDITY"
}

func millisOrNever(t time.Time) int64 {
	if t.IsZero() {
		return -1
	}
	return t.UnixMilli()
}

// workingTime is when the order went to the book, or -1 for a stop that has not fired.
func workingTime(o *engine.Order) int64 {
	if o.IsStop() {
		return millisOrNever(o.Fired)
	}
	return o.Created.UnixMilli()
}

// orderRow answers a query.
type orderRow struct {
	ids
	*state
	IcebergQty  string `json:"icebergQty"`
	Time        int64  `json:"time"`
	UpdateTime  int64  `json:"updateTime"`
	IsWorking   bool   `json:"isWorking"`
	WorkingTime int64  `json:"workingTime"`
}

func toOrder(o engine.Order) orderRow {
	st, began := toState(o), workingTime(&o)
	st.StopPrice = fixed(stopPrice(&o))
	return orderRow{toIDs(o), st, fixed(decimal.Zero), o.Created.UnixMilli(), o.Updated.UnixMilli(), began >= 0, began}
}

// report answers a placement or a cancel.
type report struct {
	ids
	OrigClientOrderID string `json:"origClientOrderId,omitempty"`
	TransactTime      int64  `json:"transactTime"`
	*state
	WorkingTime int64     `json:"workingTime,omitempty"`
	Fills       []fillRow `json:"fills,omitzero"`
}

type fillRow struct {
	Price           string `json:"price"`
	Qty             string `json:"qty"`
	Commission      string `json:"commission"`
	CommissionAsset string `json:"commissionAsset"`
	TradeID         int64  `json:"tradeId"`
}

func toPlaced(o engine.Order, shape string) report {
	reply := report{ids: toIDs(o), TransactTime: o.Created.UnixMilli()}
	if shape != "ACK" {
		reply.state, reply.WorkingTime = toState(o), workingTime(&o)
	}
	return reply
}

// toCancelled puts the cancel's own id in the place of the order's. Lookups go on showing the order's.
func toCancelled(o engine.Order, cancelID string) report {
	reply := report{ids: toIDs(o), OrigClientOrderID: o.ClientID, TransactTime: o.Updated.UnixMilli(), state: toState(o)}
	reply.ClientOrderID = cancelID
	return reply
}
