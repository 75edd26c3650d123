package binance

import (
	"cmp"
	"crypto/rand"
	"errors"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// selfTrades is the only mode of self-trade prevention, since the engine lets the account trade with itself.
const selfTrades = "NONE"

var (
	clientIDs = regexp.MustCompile(`^[a-zA-Z0-9_-]{1,36}$`)
	numbers   = regexp.MustCompile(`^[0-9]{1,20}(\.[0-9]{1,20})?$`)
	sides     = map[string]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}
	lifetimes = map[string]exchange.TimeInForce{"GTC": exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK}
)

// number reads a required decimal.
func (c call) number(name string) decimal.Decimal {
	if !numbers.MatchString(c.Get(name)) {
		c.Fail(name)
	}
	return c.Number(name)
}

// newClientID reads an optional client id, or makes one up.
func (c call) newClientID(name string) string {
	id := cmp.Or(c.Get(name), rand.Text()[:22])
	if !clientIDs.MatchString(id) {
		c.Fail(name)
	}
	return id
}

// terms reads the parameters that depend on the order's type.
func (c call) terms() (r exchange.OrderRequest, err error) {
	needless := []string{"stopPrice", "trailingDelta"}
	switch c.Need("type") {
	case "LIMIT":
		r.Amount, r.Price, r.TimeInForce = c.number("quantity"), c.number("price"), lifetimes[c.Need("timeInForce")]
		if needless = append(needless, "quoteOrderQty"); r.TimeInForce == "" {
			return r, invalid(-1115, "Invalid timeInForce.")
		}
	case "LIMIT_MAKER":
		r.Amount, r.Price, r.PostOnly = c.number("quantity"), c.number("price"), true
		needless = append(needless, "quoteOrderQty", "timeInForce")
	case "MARKET":
		r.Type, needless = exchange.MarketOrder, append(needless, "price", "timeInForce")
		if c.Has("quoteOrderQty") && !c.Has("quantity") {
			r.QuoteAmount = c.number("quoteOrderQty")
		} else {
			r.Amount, needless = c.number("quantity"), append(needless, "quoteOrderQty")
		}
	case "STOP_LOSS", "STOP_LOSS_LIMIT", "TAKE_PROFIT", "TAKE_PROFIT_LIMIT":
		return r, invalid(-2010, "Stop orders are not supported for this symbol.")
	default:
		return r, invalid(-1116, "Invalid orderType.")
	}
	for _, name := range needless {
		if c.Has(name) {
			return r, invalid(-1106, "Parameter '%s' sent when not required.", name)
		}
	}
	return r, nil
}

// newOrder reads an order and tests it against its market's filters.
func (s *server) newOrder(c call) (engine.Request, error) {
	r := engine.Request{RefuseTaker: true, UniqueClientID: true, Deadline: c.deadline, Lag: c.Lag}
	terms, termsErr := c.terms()
	r.OrderRequest = terms
	r.Side, r.ClientID = sides[c.Need("side")], c.newClientID("newClientOrderId")
	front.OneOf(c.Params, "newOrderRespType", map[string]bool{"": true, "ACK": true, "RESULT": true, "FULL": true})
	m, err := s.market(c)
	r.Symbol = m.Symbol
	switch err = cmp.Or(err, termsErr); {
	case err != nil:
		return r, err
	case r.Side == "":
		return r, invalid(-1117, "Invalid side.")
	case c.Has("icebergQty"):
		return r, invalid(-2010, "Iceberg orders are not supported for this symbol.")
	case !c.Matches("selfTradePreventionMode", selfTrades):
		return r, invalid(-1013, "This symbol does not allow the specified self-trade prevention mode.")
	case tooFine(r.Amount) && !tooFine(m.AmountStep):
		return r, tooPrecise("quantity")
	case tooFine(r.Price) && !tooFine(m.PriceStep):
		return r, tooPrecise("price")
	case tooFine(r.QuoteAmount):
		return r, tooPrecise("quoteOrderQty")
	}
	err = s.Engine.Check(r)
	if errors.Is(err, engine.ErrAmountLarge) && (m.MaxAmount.IsZero() || r.Amount.LessThanOrEqual(m.MaxAmount)) {
		err = filterFailure("MARKET_LOT_SIZE")
	}
	return r, err
}

func tooPrecise(name string) refusal {
	return invalid(-1111, "Parameter '%s' has too much precision.", name)
}

func (s *server) testOrder(c call) (any, error) {
	_, err := s.newOrder(c)
	return struct{}{}, err
}

func (s *server) place(c call) (any, error) {
	r, err := s.newOrder(c)
	if err != nil {
		return nil, err
	}
	if err := s.countOrders(c, 1); err != nil {
		return nil, err
	}
	return s.enter(c, r)
}

// ids are the fields of an order that every reply has.
type ids struct {
	Symbol        string `json:"symbol"`
	OrderID       int64  `json:"orderId"`
	OrderListID   int    `json:"orderListId"`
	ClientOrderID string `json:"clientOrderId"`
}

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
}

func toIDs(o engine.Order) ids { return ids{o.Market.ID, firstOrderID + o.Seq, -1, o.ClientID} }

func toState(o engine.Order) *state {
	st := &state{
		Price: fixed(o.Price), OrigQty: fixed(o.Amount), ExecutedQty: fixed(o.Filled),
		OrigQuoteOrderQty: fixed(o.QuoteAmount), CummulativeQuoteQty: fixed(o.Cost),
		TimeInForce: strings.ToUpper(string(cmp.Or(o.TimeInForce, exchange.GTC))),
		Type:        strings.ToUpper(string(o.Type)), Side: strings.ToUpper(string(o.Side)),
		SelfTradePreventionMode: selfTrades,
	}
	if o.QuoteAmount.IsPositive() {
		st.OrigQty = st.ExecutedQty
	}
	if o.PostOnly {
		st.Type = "LIMIT_MAKER"
	}
	switch {
	case o.Status == exchange.Filled:
		st.Status = "FILLED"
	case o.End == engine.ByUser:
		st.Status = "CANCELED"
	case o.Status != exchange.Open:
		st.Status = "EXPIRED"
	case o.Filled.IsZero():
		st.Status = "NEW"
	default:
		st.Status = "PARTIALLY_FILLED"
	}
	return st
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

// enter hands an order that has been counted to the engine, which judges recvWindow once more.
func (s *server) enter(c call, r engine.Request) (report, error) {
	o, err := s.Engine.Place(r)
	if err != nil || o.Filled.IsPositive() {
		_ = s.countOrders(c, -1) // giving back cannot be refused
	}
	if err != nil {
		return report{}, err
	}
	shape := c.Get("newOrderRespType")
	reply := report{ids: toIDs(o), TransactTime: o.Created.UnixMilli()}
	if shape == "ACK" || shape == "" && o.PostOnly {
		return reply, nil
	}
	reply.state, reply.WorkingTime = toState(o), reply.TransactTime
	if shape != "RESULT" {
		reply.Fills = []fillRow{}
		for _, f := range s.Engine.OrderFills(o.ID, engine.Query{}).Rows {
			if !f.Maker { // one that came since the order rested is not in its state
				reply.Fills = append(reply.Fills,
					fillRow{fixed(f.Price), fixed(f.Amount), fixed(f.Fee.Amount), f.Fee.Asset, firstFillID + f.Seq})
			}
		}
	}
	return reply, nil
}

// ref names an order by its id, its client id or both.
type ref struct{ symbol, id, clientID string }

func (s *server) ref(c call, id, clientID string) (ref, error) {
	r := ref{clientID: c.Get(clientID)}
	if c.Has(id) {
		r.id = strconv.FormatInt(c.Int64(id, 0, 0, math.MaxInt64), 10)
	}
	m, err := s.market(c)
	if r.symbol = m.Symbol; err == nil && r.id == "" && r.clientID == "" {
		err = invalid(-1102, "Param '%s' or '%s' must be sent, but both were empty/null!", clientID, id)
	}
	return r, err
}

func (r ref) find(
	byID func(string) (engine.Order, bool), byClientID func(_, _ string) (engine.Order, bool), missing refusal,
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

// toCancelled puts the cancel's own id in the place of the order's. Lookups go on showing the order's.
func toCancelled(o engine.Order, cancelID string) report {
	reply := report{ids: toIDs(o), OrigClientOrderID: o.ClientID, TransactTime: o.Updated.UnixMilli(), state: toState(o)}
	reply.ClientOrderID = cancelID
	return reply
}

func (s *server) takeOff(r ref, cancelID string) (report, error) {
	o, err := r.find(s.Engine.Peek, s.Engine.PeekByClientID, errNotOpen)
	if err != nil {
		return report{}, err
	}
	o, err = s.Engine.Cancel(o.Symbol, o.ID)
	return toCancelled(o, cancelID), err
}

func (s *server) cancel(c call) (any, error) {
	cancelID := c.newClientID("newClientOrderId")
	r, err := s.ref(c, "orderId", "origClientOrderId")
	if err != nil {
		return nil, err
	}
	return s.takeOff(r, cancelID)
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
	return front.Map(ended, func(o engine.Order) report { return toCancelled(o, cancelID) }), nil
}

// cancelReplace is not atomic, so its error can hold a live order.
func (s *server) cancelReplace(c call) (any, error) {
	goOn := front.OneOf(c.Params, "cancelReplaceMode", map[string]bool{"STOP_ON_FAILURE": false, "ALLOW_FAILURE": true})
	cancelID := c.newClientID("cancelNewClientOrderId")
	old, oldErr := s.ref(c, "cancelOrderId", "cancelOrigClientOrderId")
	next, nextErr := s.newOrder(c)
	if err := cmp.Or(oldErr, nextErr); err != nil {
		return nil, err
	}
	if err := s.countOrders(c, 1); err != nil {
		return nil, err
	}

	done := 0
	half := func(r report, err error) (string, any) {
		if err != nil {
			return "FAILURE", word(err, orderWordings)
		}
		done++
		return "SUCCESS", r
	}
	both := struct {
		CancelResult     string `json:"cancelResult"`
		NewOrderResult   string `json:"newOrderResult"`
		CancelResponse   any    `json:"cancelResponse"`
		NewOrderResponse any    `json:"newOrderResponse"`
	}{NewOrderResult: "NOT_ATTEMPTED"}
	both.CancelResult, both.CancelResponse = half(s.takeOff(old, cancelID))
	if done == 1 || goOn {
		both.NewOrderResult, both.NewOrderResponse = half(s.enter(c, next))
	}
	switch done {
	case 0:
		return nil, refusal{Code: -2022, Msg: "Order cancel-replace failed.", Data: both, status: http.StatusBadRequest}
	case 1:
		return nil, refusal{
			Code: -2021, Msg: "Order cancel-replace partially failed.", Data: both, status: http.StatusConflict,
		}
	}
	return both, nil
}
