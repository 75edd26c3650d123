package binance

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strconv"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// ref names an order by its id, its client id or both.
type ref struct{ symbol, id, clientID string }

func (s *server) ref(c call, id, clientID string) (ref, error) {
	r := ref{clientID: c.Get(clientID)}
	if c.Has(id) {
		r.id = strconv.FormatInt(c.Int64(id, 0, 0, math.MaxInt64), 10)
	}
	m, err := s.market(c)
	r.symbol = m.Symbol
	if err == nil && r.id == "" && r.clientID == "" {
		err = neitherSent(clientID, id)
	}
	return r, err
}

func neitherSent(first, second string) refusal {
	return invalid(-1102, "Param '%s' or '%s' must be sent, but both were empty/null!", first, second)
}

func (r ref) find(
	byID func(string) (engine.Order, bool), byClientID func(_, _ string) (engine.Order, bool), missing error,
) (o engine.Order, err error) {
	var ok bool
	if r.id != "" {
		o, ok = byID(r.id)
	} else {
		o, ok = byClientID(r.symbol, r.clientID)
	}
	switch {
	case !ok || o.Symbol != r.symbol:
		return o, missing
	case r.clientID != "" && o.ClientID != r.clientID:
		return o, errOtherID
	}
	return o, nil
}

// cancellation is a request to cancel one order, if allow accepts it.
type cancellation struct {
	ref
	ownID string
	allow func(*engine.Order) bool
}

func (s *server) cancellation(c call, id, clientID, ownID string) (cancellation, error) {
	wish := cancellation{ownID: c.newClientID(ownID)}
	var err error
	wish.ref, err = s.ref(c, id, clientID)
	switch c.Get("cancelRestrictions") {
	case "":
	case "ONLY_NEW":
		wish.allow = func(o *engine.Order) bool { return o.Filled.IsZero() }
	case "ONLY_PARTIALLY_FILLED":
		wish.allow = func(o *engine.Order) bool { return !o.Filled.IsZero() }
	default:
		return wish, invalid(-1145, "Invalid cancelRestrictions")
	}
	return wish, err
}

// takeOff answers for a leg with its whole list, which ends with it.
func (s *server) takeOff(wish cancellation) (any, error) {
	o, err := wish.find(s.Engine.Peek, s.Engine.PeekByClientID, errNotOpen)
	if err != nil {
		return nil, err
	}
	o, err = s.Engine.CancelIf(o.Symbol, o.ID, wish.allow)
	if err != nil {
		return nil, err
	}
	return s.toEnded(o, wish.ownID), nil
}

func (s *server) toEnded(o engine.Order, cancelID string) any {
	if o.ListSeq == 0 {
		return toCancelled(o, cancelID)
	}
	list, _ := s.Engine.PeekList(o.ListSeq, "")
	row := toList(list)
	for _, leg := range list.Legs {
		if leg.End == engine.ByUser {
			row.OrderReports = append(row.OrderReports, toCancelled(leg, cancelID))
		}
	}
	return row
}

func (s *server) cancel(c call) (any, error) {
	wish, err := s.cancellation(c, "orderId", "origClientOrderId", "newClientOrderId")
	if err != nil {
		return nil, err
	}
	return s.takeOff(wish)
}

func (s *server) cancelAll(c call) (any, error) {
	cancelID := c.newClientID("newClientOrderId")
	m, err := s.market(c)
	if err != nil {
		return nil, err
	}
	ended := s.Engine.CancelAll(m.Symbol)
	if len(ended) == 0 {
		return nil, errNotOpen
	}
	// The legs of a list are neighbours, and get one row.
	ended = slices.CompactFunc(ended, func(a, b engine.Order) bool { return a.ListSeq != 0 && a.ListSeq == b.ListSeq })
	return front.Map(ended, func(o engine.Order) any { return s.toEnded(o, cancelID) }), nil
}

// cancelReplace is not atomic, so its error can hold a live order.
func (s *server) cancelReplace(c call) (any, error) {
	goOn := front.OneOf(c.Params, "cancelReplaceMode", map[string]bool{"STOP_ON_FAILURE": false, "ALLOW_FAILURE": true})
	old, oldErr := s.cancellation(c, "cancelOrderId", "cancelOrigClientOrderId", "cancelNewClientOrderId")
	next, nextErr := s.plainOrder(c)
	if err := cmp.Or(oldErr, nextErr); err != nil {
		return nil, err
	}
	if err := c.Draw(orderCosts(1)...); err != nil {
		return nil, err
	}

	done := 0
	half := func(result any, err error) (string, any) {
		if err != nil {
			return "FAILURE", word(err)
		}
		done++
		return "SUCCESS", result
	}
	both := struct {
		CancelResult     string `json:"cancelResult"`
		NewOrderResult   string `json:"newOrderResult"`
		CancelResponse   any    `json:"cancelResponse"`
		NewOrderResponse any    `json:"newOrderResponse"`
	}{NewOrderResult: "NOT_ATTEMPTED"}
	both.CancelResult, both.CancelResponse = half(s.takeOff(old))
	if done == 1 || goOn {
		both.NewOrderResult, both.NewOrderResponse = half(s.enter(c, next))
	}
	switch done {
	case 0:
		return nil, refusal{Code: -2022, Msg: "Order cancel-replace failed.", Data: both, status: http.StatusBadRequest}
	case 1:
		return nil, refusal{Code: -2021, Msg: "Order cancel-replace partially failed.", Data: both, status: http.StatusConflict}
	}
	return both, nil
}

type amendmentRow struct {
	Symbol            string `json:"symbol"`
	OrderID           int64  `json:"orderId"`
	ExecutionID       int64  `json:"executionId"`
	OrigClientOrderID string `json:"origClientOrderId"`
	NewClientOrderID  string `json:"newClientOrderId"`
	OrigQty           string `json:"origQty"`
	NewQty            string `json:"newQty"`
	Time              int64  `json:"time"`
}

// amendedRow spells some fields as no other reply does.
type amendedRow struct {
	ids
	OrigClientOrderID       string `json:"origClientOrderId"`
	Price                   string `json:"price"`
	Qty                     string `json:"qty"`
	ExecutedQty             string `json:"executedQty"`
	QuoteOrderQty           string `json:"quoteOrderQty"`
	CumulativeQuoteQty      string `json:"cumulativeQuoteQty"`
	Status                  string `json:"status"`
	TimeInForce             string `json:"timeInForce"`
	Type                    string `json:"type"`
	Side                    string `json:"side"`
	StopPrice               string `json:"stopPrice,omitempty"`
	WorkingTime             int64  `json:"workingTime"`
	SelfTradePreventionMode string `json:"selfTradePreventionMode"`
}

// amend shrinks an order, and gives it a random client id unless one is sent.
func (s *server) amend(c call) (any, error) {
	amount, clientID := c.number("newQty"), c.newClientID("newClientOrderId")
	r, err := s.ref(c, "orderId", "origClientOrderId")
	if err != nil {
		return nil, err
	}
	s.amending.Lock()
	defer s.amending.Unlock()
	old, err := r.find(s.Engine.Peek, s.Engine.PeekByClientID, amendWordings[engine.ErrNoOrder])
	switch {
	case err != nil:
		return nil, err
	case amount.IsZero():
		return nil, filterFailure("LOT_SIZE")
	case old.Status == exchange.Open && old.Amendments >= maxAmendments:
		return nil, invalid(-2038, "Filter failure: MAX_NUM_ORDER_AMENDS")
	}
	record := amendmentRow{
		Symbol: old.Market.ID, OrderID: firstOrderID + old.Seq, ExecutionID: old.Seq*maxAmendments + int64(old.Amendments),
		OrigClientOrderID: old.ClientID, NewClientOrderID: clientID, OrigQty: fixed(old.Amount), NewQty: fixed(amount),
		Time: c.Now.UnixMilli(),
	}
	known := labelsOf(&old)
	known.amendments = append(slices.Clip(known.amendments), record)
	o, err := s.Engine.Amend(engine.Amendment{
		Symbol: old.Symbol, ID: old.ID, Amount: amount, ClientID: clientID, Data: known,
		Exhausted: exchange.Canceled, ShrinkOnly: true, MustChange: true, Deadline: c.Deadline,
	})
	if err != nil {
		return nil, reword(err, amendWordings)
	}
	st := toState(o)
	return struct {
		TransactTime int64      `json:"transactTime"`
		ExecutionID  int64      `json:"executionId"`
		AmendedOrder amendedRow `json:"amendedOrder"`
	}{o.Updated.UnixMilli(), record.ExecutionID, amendedRow{
		ids: toIDs(o), OrigClientOrderID: old.ClientID, Price: st.Price, Qty: st.OrigQty, ExecutedQty: st.ExecutedQty,
		QuoteOrderQty: st.OrigQuoteOrderQty, CumulativeQuoteQty: st.CummulativeQuoteQty, Status: st.Status,
		TimeInForce: st.TimeInForce, Type: st.Type, Side: st.Side, StopPrice: st.StopPrice, WorkingTime: workingTime(&o),
		SelfTradePreventionMode: st.SelfTradePreventionMode,
	}}, nil
}

func (s *server) amendments(c call) (any, error) {
	c.Need("orderId")
	from, limit := c.Int64("fromExecutionId", 0, 0, math.MaxInt64), c.Int("limit", 500, 1, 1000)
	r, err := s.ref(c, "orderId", "origClientOrderId")
	if err != nil {
		return nil, err
	}
	o, err := r.find(s.Engine.Order, s.Engine.OrderByClientID, errNoOrder)
	rows := []amendmentRow{}
	for _, row := range labelsOf(&o).amendments {
		if row.ExecutionID >= from && len(rows) < limit {
			rows = append(rows, row)
		}
	}
	return rows, err
}
