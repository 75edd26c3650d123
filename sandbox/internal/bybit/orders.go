package bybit

import (
	"errors"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// The values of orderFilter that can be placed.
const (
	plainOrder = "Order"
	heldStop   = "tpslOrder" // it locks its funds while it waits
	looseStop  = "StopOrder"
)

var (
	linkIDs = regexp.MustCompile(`^[A-Za-z0-9_-]{0,36}$`)
	// filters has the kinds that only Bybit's own site can place too.
	filters = map[string]string{
		"": plainOrder, plainOrder: plainOrder, heldStop: heldStop, looseStop: looseStop,
		"OcoOrder": "OcoOrder", "BidirectionalTpslOrder": "BidirectionalTpslOrder",
	}
	lifetimes = map[string]exchange.OrderRequest{
		"": {TimeInForce: exchange.GTC}, "GTC": {TimeInForce: exchange.GTC}, "PostOnly": {TimeInForce: exchange.GTC, PostOnly: true},
		"IOC": {TimeInForce: exchange.IOC}, "FOK": {TimeInForce: exchange.FOK},
	}
)

// placing is what an order keeps of its request beside the engine's terms.
type placing struct {
	unit string          // as it was sent
	last decimal.Decimal // the price at the time
}

// filterOf gives the orderFilter that reaches an order. A stop that has fired is a plain order.
func filterOf(o *engine.Order) string {
	switch {
	case !o.IsStop() || !o.Fired.IsZero():
		return plainOrder
	case o.Stop.Hold:
		return heldStop
	}
	return looseStop
}

// receipt acknowledges one order's write. After a refusal it has the ids that were sent.
type receipt struct {
	OrderID     string `json:"orderId"`
	OrderLinkID string `json:"orderLinkId"`
}

// write carries out one order's write, be it alone or in a batch.
type write func(*front.Request) (receipt, error)

func single(do write) front.Handler {
	return func(r *front.Request) (any, error) { return do(r) }
}

// batch declares the batch of a write. Each item draws on the budget, and fails alone.
func batch(pattern string, class front.Class, do write) front.Endpoint {
	type row struct {
		Category string `json:"category"`
		Symbol   string `json:"symbol"`
		receipt
	}
	type verdict struct {
		Code    int    `json:"code"`
		Message string `json:"msg"`
	}
	const mostItems = 10
	budget := rolling(pattern, 20, time.Second)
	handle := func(r *front.Request) (any, error) {
		items, err := r.Items([]byte(r.Need("request")))
		if !wantsSpot(r) || err != nil || len(items) == 0 || len(items) > mostItems {
			return nil, errors.New("a batch has 1 to 10 spot orders")
		}
		var rows []row
		var verdicts []verdict
		for _, item := range items {
			item.Values["category"] = spot
			if class == front.Cancel {
				delete(item.Values, "orderFilter") // so a batch cannot cancel a stop
			}
			result := receipt{item.Get("orderId"), item.Get("orderLinkId")}
			err := item.Draw(budget)
			if err == nil {
				result, err = do(item)
			}
			why := refusal{0, "OK"}
			if err != nil {
				why = word(r, err)
			}
			rows, verdicts = append(rows, row{spot, item.Get("symbol"), result}), append(verdicts, verdict{why.code, why.message})
		}
		reply := wrap(r, listed[row]{List: rows})
		reply.Extra = listed[verdict]{List: verdicts}
		return front.JSON(http.StatusOK, reply), nil
	}
	return front.Private(pattern, class, handle, byAddress, budget.Times(0)).With(front.Batch)
}

// readOrder reads a new order. A market buy is in the quote asset unless it says otherwise.
func readOrder(r *front.Request, m engine.Market) engine.Request {
	order := engine.Request{OrderRequest: front.OneOf(r.Params, "timeInForce", lifetimes), Lag: r.Lag}
	order.Symbol, order.ClientID, order.Amount = m.Symbol, r.Get("orderLinkId"), r.Number("qty")
	order.Side = front.OneOf(r.Params, "side", sides)
	order.Type = front.OneOf(r.Params, "orderType", map[string]exchange.OrderType{"Limit": exchange.LimitOrder, "Market": exchange.MarketOrder})
	r.Int("isLeverage", 0, 0, 0) // the account does not borrow
	if !linkIDs.MatchString(order.ClientID) {
		r.Fail("orderLinkId")
	}
	if order.Type == exchange.LimitOrder {
		order.Price = r.Number("price")
		return order
	}
	order.TimeInForce, order.PostOnly = "", false
	if front.OneOf(r.Params, "marketUnit", map[string]bool{"": order.Side == exchange.Buy, "baseCoin": false, "quoteCoin": true}) {
		order.Amount, order.QuoteAmount = decimal.Zero, order.Amount
	}
	return order
}

// readStop lets the side of the last price decide which way a stop waits, so that none is refused for its trigger.
func readStop(r *front.Request, last decimal.Decimal) (engine.Stop, error) {
	filter, trigger := front.OneOf(r.Params, "orderFilter", filters), numberIfSent(r, "triggerPrice")
	switch {
	case filter == plainOrder:
		return engine.Stop{}, nil
	case filter != heldStop && filter != looseStop:
		return engine.Stop{}, refusal{170201, "Invalid orderFilter parameter."}
	case trigger.IsZero():
		return engine.Stop{}, refusal{170202, "Trigger price is required."}
	case trigger.LessThan(last):
		return engine.Stop{Below: trigger, Hold: filter == heldStop}, nil
	}
	return engine.Stop{Above: trigger, Hold: filter == heldStop, AtOnce: true}, nil
}

func (s *server) place(r *front.Request) (receipt, error) {
	sent := receipt{OrderLinkID: r.Get("orderLinkId")}
	m, marketErr := s.market(r)
	order, last := readOrder(r, m), s.Engine.Quote(m.Symbol).Last
	stop, stopErr := readStop(r, last)
	order.Stop, order.Data = stop, placing{unit: r.Get("marketUnit"), last: last}
	switch {
	case r.Err != nil:
		return sent, r.Err
	case marketErr != nil:
		return sent, engine.ErrDelisted
	case stopErr != nil:
		return sent, stopErr
	case !order.QuoteAmount.Mod(quoteStep(m)).IsZero():
		return sent, refusal{170148, "Market order amount has too many decimals."}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if order.ClientID == "" {
		s.madeUp++
		order.ClientID = strconv.FormatInt(firstLinkID+s.madeUp, 10)
	}
	if earlier, used := s.Engine.PeekByClientID("", order.ClientID); used && kept(&earlier, r.Now) {
		return sent, refusal{170141, "Duplicate clientOrderId."}
	}
	if order.IsStop() && s.Limiter.Enforced && s.fullOfStops(m, stop.Hold) {
		return sent, errTooMany
	}
	o, err := s.Engine.Place(order)
	if err != nil {
		return sent, err
	}
	return receipt{o.ID, o.ClientID}, nil
}

// fullOfStops reports whether a market has all the waiting stops of one kind that it may.
func (s *server) fullOfStops(m engine.Market, held bool) bool {
	const most = 30
	ofKind := func(o *engine.Order) bool { return o.Waiting && o.Stop.Hold == held }
	return len(s.Engine.OpenOrders(engine.Query{Of: m.Symbol}, ofKind).Rows) >= most
}

// findOpen finds the order that a write is about. A write sees through any lag.
func (s *server) findOpen(r *front.Request) (engine.Order, receipt, error) {
	sent := receipt{r.Get("orderId"), r.Get("orderLinkId")}
	m, err := s.market(r)
	var o engine.Order
	if r.Has("orderId") {
		o, _ = s.Engine.Peek(sent.OrderID)
	} else {
		o, _ = s.Engine.PeekByClientID(m.Symbol, r.Need("orderLinkId"))
	}
	switch {
	case r.Err != nil:
		return o, sent, r.Err
	case err != nil:
		return o, sent, engine.ErrDelisted
	case o.Symbol != m.Symbol || o.Status != exchange.Open:
		return o, sent, errNoOrder
	}
	return o, receipt{o.ID, o.ClientID}, nil
}

// cancel only acknowledges. Under a lag the order stays open for a while, and may still fill.
func (s *server) cancel(r *front.Request) (receipt, error) {
	filter := front.OneOf(r.Params, "orderFilter", filters)
	o, result, err := s.findOpen(r)
	if err != nil {
		return result, err
	}
	if filterOf(&o) != filter {
		return result, errNoOrder
	}
	if _, queued := s.cancelling.LoadOrStore(o.ID, true); queued {
		return result, refusal{170212, "Cancel order request processing."}
	}
	r.Queue(func() {
		_, _ = s.Engine.Cancel(o.Symbol, o.ID) // if it has filled meanwhile, nobody is told
		s.cancelling.Delete(o.ID)
	})
	return result, nil
}

// amend only acknowledges under a lag, and a failure that comes to light later is then told to nobody.
func (s *server) amend(r *front.Request) (receipt, error) {
	a := engine.Amendment{Amount: numberIfSent(r, "qty"), Price: numberIfSent(r, "price"), MustChange: true}
	trigger := numberIfSent(r, "triggerPrice")
	o, result, err := s.findOpen(r)
	if err != nil {
		return result, err
	}
	a.ID, a.Above = o.ID, trigger
	if o.Stop.Above.IsZero() {
		a.Above, a.Below = decimal.Zero, trigger
	}
	if r.Lag > 0 {
		r.Queue(func() { _, _ = s.Engine.Amend(a) })
		return result, nil
	}
	_, err = s.Engine.Amend(a)
	return result, reword(err, map[error]refusal{engine.ErrInvalid: {170312, "The order cannot be modified so."}})
}

// cancelAll takes only the plain orders, unless it is given another filter.
func (s *server) cancelAll(r *front.Request) (any, error) {
	filter := front.OneOf(r.Params, "orderFilter", filters)
	symbol, err := s.scope(r)
	if err != nil || r.Err != nil {
		return nil, err
	}
	cancelled := s.Engine.CancelWhere(symbol, func(o *engine.Order) bool { return r.Get("category") == spot && filterOf(o) == filter })
	return struct {
		List    []receipt `json:"list"`
		Success string    `json:"success"`
	}{front.Map(cancelled, func(o engine.Order) receipt { return receipt{o.ID, o.ClientID} }), "1"}, nil
}

// forInstitutions refuses the dead man's switch, which an ordinary account does not have.
func forInstitutions(*front.Request) (any, error) { return nil, errPermission }
