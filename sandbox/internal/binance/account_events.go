package binance

import (
	"fmt"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// accountEvents is one subscription to the account.
type accountEvents struct {
	conn *front.Conn
	id   int64
	// traded says that an order has filled since the last balances, which then moved for that reason.
	traded bool
}

func (a *accountEvents) push(event any) { a.conn.Push(accountFrame{&a.id, event}) }

func (a *accountEvents) report(e *engine.Event) {
	switch {
	case e.Order != nil:
		a.traded = a.traded || e.Order.Fill != nil
		a.push(a.toExecution(e))
	case e.List != nil:
		a.pushList(toList(*e.List))
	default:
		a.pushBalances(e)
		a.traded = false
	}
}

type executionReport struct {
	marketHead
	ClientID      string  `json:"c"`
	Side          string  `json:"S"`
	Type          string  `json:"o"`
	TimeInForce   string  `json:"f"`
	Qty           string  `json:"q"`
	Price         string  `json:"p"`
	StopPrice     string  `json:"P"`
	IcebergQty    string  `json:"F"`
	ListID        int64   `json:"g"`
	OrigClientID  string  `json:"C"`
	Execution     string  `json:"x"`
	Status        string  `json:"X"`
	RejectReason  string  `json:"r"`
	OrderID       int64   `json:"i"`
	LastQty       string  `json:"l"`
	Filled        string  `json:"z"`
	LastPrice     string  `json:"L"`
	Fee           string  `json:"n"`
	FeeAsset      *string `json:"N"`
	Time          int64   `json:"T"`
	TradeID       int64   `json:"t"`
	ExecutionID   int64   `json:"I"`
	OnBook        bool    `json:"w"`
	Maker         bool    `json:"m"`
	IsBestMatch   bool    `json:"M"`
	Created       int64   `json:"O"`
	Cost          string  `json:"Z"`
	LastCost      string  `json:"Y"`
	QuoteQty      string  `json:"Q"`
	WorkingTime   int64   `json:"W,omitempty"`
	SelfTradeMode string  `json:"V"`
	TrailingDelta int64   `json:"d,omitempty"`
	TrailingTime  int64   `json:"D,omitempty"`
	ExpiryReason  string  `json:"eR,omitempty"`
}

func (a *accountEvents) toExecution(e *engine.Event) executionReport {
	o := &e.Order.Order
	st, none := toState(*o), fixed(decimal.Zero)
	r := executionReport{
		marketHead: marketHead{headOf(a.conn, "executionReport"), o.Market.ID},
		OrderID:    firstOrderID + o.Seq, ListID: listID(o.ListSeq), ClientID: o.ClientID, ExecutionID: e.Seq,
		Side: st.Side, Type: st.Type, TimeInForce: st.TimeInForce, SelfTradeMode: st.SelfTradePreventionMode,
		Qty: st.OrigQty, QuoteQty: st.OrigQuoteOrderQty, Price: st.Price, StopPrice: fixed(stopPrice(o)), IcebergQty: none,
		TrailingDelta: st.TrailingDelta, TrailingTime: max(st.TrailingTime, 0),
		Execution: "NEW", Status: st.Status, RejectReason: "NONE", ExpiryReason: st.ExpiryReason,
		Filled: st.ExecutedQty, Cost: st.CummulativeQuoteQty, OnBook: o.Status == exchange.Open && !o.Waiting,
		Created: o.Created.UnixMilli(), WorkingTime: max(workingTime(o), 0), Time: e.Time.UnixMilli(),
		TradeID: -1, LastQty: none, LastPrice: none, LastCost: none, Fee: "0",
	}
	switch change := e.Order.Change; {
	case change == engine.Traded:
		f := e.Order.Fill
		r.Execution, r.TradeID, r.Maker, r.IsBestMatch = "TRADE", f.TradeSeq, f.Maker, true
		r.LastQty, r.LastPrice, r.LastCost = fixed(f.Amount), fixed(f.Price), fixed(f.Cost)
		r.Fee, r.FeeAsset = fixed(f.Fee.Amount), &f.Fee.Asset
	case change == engine.Amended:
		r.Execution, r.OrigClientID = "REPLACED", o.ClientID
		for _, amendment := range labelsOf(o).amendments {
			r.OrigClientID = amendment.OrigClientOrderID
		}
	case change != engine.Ended:
	case o.End == engine.ByUser: // the engine does not keep the cancel's own id, so this one is made up
		r.Execution, r.ClientID, r.OrigClientID = "CANCELED", fmt.Sprintf("cancel%016d", e.Seq), o.ClientID
	case o.End == engine.SelfTraded:
		r.Execution = "TRADE_PREVENTION"
	default:
		r.Execution = "EXPIRED"
	}
	return r
}

func (a *accountEvents) pushList(l listRow) {
	type leg struct {
		Symbol        string `json:"s"`
		OrderID       int64  `json:"i"`
		ClientOrderID string `json:"c"`
	}
	a.push(struct {
		marketHead
		ID           int64  `json:"g"`
		Contingency  string `json:"c"`
		StatusType   string `json:"l"`
		OrderStatus  string `json:"L"`
		RejectReason string `json:"r"`
		ClientID     string `json:"C"`
		Time         int64  `json:"T"`
		Legs         []leg  `json:"O"`
	}{
		marketHead{headOf(a.conn, "listStatus"), l.Symbol},
		l.OrderListID, l.ContingencyType, l.ListStatusType, l.ListOrderStatus, "NONE", l.ListClientOrderID, l.TransactionTime,
		front.Map(l.Orders, func(row legRow) leg { return leg(row) }),
	})
}

// pushBalances reports a deposit, a withdrawal or a transfer twice, as Binance does: as a change, and in the totals.
func (a *accountEvents) pushBalances(e *engine.Event) {
	type position struct {
		Asset  string `json:"a"`
		Free   string `json:"f"`
		Locked string `json:"l"`
	}
	var positions []position
	for _, b := range e.Balances {
		if b.Account != engine.Trading {
			continue
		}
		positions = append(positions, position(toBalance(b.Balance)))
		if !a.traded && !b.Delta.IsZero() {
			a.push(struct {
				head
				Asset string `json:"a"`
				Delta string `json:"d"`
				Time  int64  `json:"T"`
			}{headOf(a.conn, "balanceUpdate"), b.Asset, fixed(b.Delta), e.Time.UnixMilli()})
		}
	}
	if len(positions) > 0 {
		a.push(struct {
			head
			Updated   int64      `json:"u"`
			Positions []position `json:"B"`
		}{headOf(a.conn, "outboundAccountPosition"), e.Time.UnixMilli(), positions})
	}
}
