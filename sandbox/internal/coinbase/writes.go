package coinbase

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// readBody refuses a field that it does not know, as Coinbase does.
func readBody(r *front.Request, body any) error {
	decoder := json.NewDecoder(bytes.NewReader(r.Payload))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(body); err != nil {
		return invalid("%v", err)
	}
	return nil
}

// kind is one of the members that an order_configuration may have.
type kind struct {
	orderType   string
	timeInForce string
	fields      string // that it may have
}

const (
	untilCancelled = "GOOD_UNTIL_CANCELLED"
	untilDate      = "GOOD_UNTIL_DATE_TIME"
	immediate      = "IMMEDIATE_OR_CANCEL"
	fillOrKill     = "FILL_OR_KILL"
)

var kinds = map[string]kind{
	"market_market_ioc":         {"MARKET", immediate, "base_size quote_size"},
	"limit_limit_gtc":           {"LIMIT", untilCancelled, "base_size limit_price post_only"},
	"limit_limit_gtd":           {"LIMIT", untilDate, "base_size limit_price post_only end_time"},
	"sor_limit_ioc":             {"LIMIT", immediate, "base_size limit_price"},
	"limit_limit_fok":           {"LIMIT", fillOrKill, "base_size limit_price"},
	"stop_limit_stop_limit_gtc": {"STOP_LIMIT", untilCancelled, "base_size limit_price stop_price stop_direction"},
	"stop_limit_stop_limit_gtd": {"STOP_LIMIT", untilDate, "base_size limit_price stop_price stop_direction end_time"},
	"trigger_bracket_gtc":       {"BRACKET", untilCancelled, "base_size limit_price stop_trigger_price"},
	"trigger_bracket_gtd":       {"BRACKET", untilDate, "base_size limit_price stop_trigger_price end_time"},
}

// labels are what an order keeps of its request, beyond what the engine knows.
type labels struct {
	clientID, kindName string
	kind
}

func labelsOf(o *engine.Order) labels {
	l, _ := o.Data.(labels)
	return l
}

// tail is what a Bourse client adds to a client id. The engine's ledger shows orders as that client does, without it.
var tail = regexp.MustCompile(`--[A-Z2-7]{16}$`)

var sides = map[string]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}

type orderBody struct {
	ClientID      string                     `json:"client_order_id"`
	Product       string                     `json:"product_id"`
	Side          string                     `json:"side"`
	Configuration map[string]json.RawMessage `json:"order_configuration"`
}

func (s *server) place(r *front.Request) (any, error) {
	const longestClientID = 128
	var body orderBody
	if err := readBody(r, &body); err != nil {
		return nil, err
	}
	if len(body.ClientID) > longestClientID {
		return nil, invalid("client_order_id is longer than %d characters", longestClientID)
	}
	id, err := s.placeOnce(&body, r)
	if _, whole := errors.AsType[refusal](err); whole {
		return nil, err
	}
	if err != nil {
		return nil, declined{Why: problemOf(err), Configuration: body.Configuration}
	}
	return object{
		"success": true, "order_configuration": body.Configuration,
		"success_response": object{"order_id": id, "product_id": body.Product, "side": body.Side, "client_order_id": body.ClientID},
	}, nil
}

// declined is the body of a refused order or edit, which comes with status 200.
type declined struct {
	Success       bool                       `json:"success"`
	Why           *problem                   `json:"error_response,omitempty"`
	Configuration map[string]json.RawMessage `json:"order_configuration,omitempty"`
	Errors        []object                   `json:"errors,omitempty"`
}

func (d declined) Error() string { return "the request was declined" }

func problemOf(err error) *problem {
	name := reasonFor(err, "INVALID_REQUEST", orderReasons)
	if strings.HasPrefix(name, "PREVIEW_") {
		return &problem{Error: "UNKNOWN_FAILURE_REASON", PreviewReason: name}
	}
	return &problem{Error: name, OrderReason: name, Message: err.Error()}
}

// placeOnce gives the earlier order's id for a client id that has been used, whatever the terms.
func (s *server) placeOnce(body *orderBody, r *front.Request) (id string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if earlier := s.clientIDs[body.ClientID]; earlier != "" {
		return earlier, nil
	}
	request, err := s.toRequest(body, r.Now)
	if err != nil {
		return "", err
	}
	request.Lag = r.Lag
	o, err := s.Engine.Place(request)
	switch {
	case errors.Is(err, engine.ErrWouldTrigger) && request.Stop.Bracket:
		return "", reason("INVALID_BRACKET_PRICES")
	case errors.Is(err, engine.ErrWouldTrigger) && request.Stop.Above.IsZero():
		return "", reason("PREVIEW_STOP_PRICE_ABOVE_LAST_TRADE_PRICE")
	case errors.Is(err, engine.ErrWouldTrigger):
		return "", reason("PREVIEW_STOP_PRICE_BELOW_LAST_TRADE_PRICE")
	case err == nil && body.ClientID != "":
		s.clientIDs[body.ClientID] = o.ID
	}
	return o.ID, err
}

func (s *server) toRequest(body *orderBody, now time.Time) (r engine.Request, err error) {
	l, terms, err := readConfiguration(body.Configuration)
	m, listed := s.Engine.MarketByID(body.Product)
	switch {
	case err != nil:
		return r, err
	case !listed:
		return r, engine.ErrNoMarket
	case sides[body.Side] == "":
		return r, reason("INVALID_SIDE")
	}
	l.clientID = body.ClientID
	r = engine.Request{Data: l, RefuseTaker: true, FeeIncluded: true, OrderRequest: exchange.OrderRequest{
		Symbol: m.Symbol, Side: sides[body.Side], Type: exchange.MarketOrder, ClientID: tail.ReplaceAllString(body.ClientID, ""),
	}}
	if terms.Has("quote_size") {
		r.QuoteAmount = terms.Number("quote_size")
	} else {
		r.Amount = terms.Number("base_size")
	}
	if l.orderType != "MARKET" {
		lifetimes := map[string]exchange.TimeInForce{
			untilCancelled: exchange.GTC, untilDate: exchange.GTC, immediate: exchange.IOC, fillOrKill: exchange.FOK,
		}
		r.Type, r.Price, r.TimeInForce = exchange.LimitOrder, terms.Number("limit_price"), lifetimes[l.timeInForce]
		r.PostOnly = front.OneOf(terms, "post_only", map[string]bool{"": false, "false": false, "true": true})
	}
	readStop(&r, m, terms)
	r.Expires = date(terms, "end_time")

	switch {
	case terms.Err != nil:
		return r, reason("PREVIEW_INVALID_ORDER_CONFIG")
	case terms.Has("quote_size") && (r.Side == exchange.Sell || terms.Has("base_size")):
		return r, reason("UNSUPPORTED_ORDER_CONFIGURATION")
	case !r.QuoteAmount.Mod(m.PriceStep).IsZero():
		return r, reason("PREVIEW_INVALID_QUOTE_SIZE_PRECISION")
	case l.timeInForce == untilDate && !r.Expires.After(now):
		return r, reason("PREVIEW_INVALID_END_TIME")
	}
	return r, nil
}

func readConfiguration(configuration map[string]json.RawMessage) (l labels, terms *front.Params, err error) {
	for name, text := range configuration {
		l = labels{kindName: name, kind: kinds[name]}
		terms, err = front.ParseJSON(text)
	}
	if len(configuration) != 1 || l.orderType == "" || err != nil {
		return l, nil, invalid("order_configuration must have one known kind of order")
	}
	for field := range terms.Values {
		if !slices.Contains(strings.Fields(l.fields), field) {
			return l, nil, invalid("unknown field %.40q", field)
		}
	}
	return l, terms, nil
}

func readStop(r *engine.Request, m engine.Market, terms *front.Params) {
	switch r.Data.(labels).orderType {
	case "STOP_LIMIT":
		r.Stop.Hold = true
		directions := map[string]*decimal.Decimal{"STOP_DIRECTION_STOP_UP": &r.Stop.Above, "STOP_DIRECTION_STOP_DOWN": &r.Stop.Below}
		if trigger := front.OneOf(terms, "stop_direction", directions); trigger != nil {
			*trigger = terms.Number("stop_price")
		}
	case "BRACKET":
		r.Stop = engine.Stop{Bracket: true, Hold: true, ProfitPrice: r.Price}
		r.Stop.Below, r.Stop.Above, r.Price = bracket(m, r.Side, r.Price, terms.Number("stop_trigger_price"))
	}
}

// bracket gives the two sides of a bracket, and the limit that Coinbase sets for its stop: 5% beyond the trigger.
func bracket(m engine.Market, side exchange.Side, profit, trigger decimal.Decimal) (below, above, limit decimal.Decimal) {
	if side == exchange.Sell {
		return trigger, profit, m.FloorPrice(trigger.Mul(decimal.New(95, -2)))
	}
	return profit, trigger, m.CeilPrice(trigger.Mul(decimal.New(105, -2)))
}

func (s *server) edit(r *front.Request) (any, error) {
	var body struct {
		ID        string `json:"order_id"`
		Price     string `json:"price"`
		Size      string `json:"size"`
		StopPrice string `json:"stop_price"`
	}
	if err := readBody(r, &body); err != nil {
		return nil, err
	}
	err := s.queueEdit(r)
	if err == nil {
		return object{"success": true, "errors": []object{}}, nil
	}
	name, field := reasonFor(err, "INVALID_EDITED_SIZE", editReasons), "edit_failure_reason"
	if strings.HasPrefix(name, "PREVIEW_") {
		field = "preview_failure_reason"
	}
	return nil, declined{Errors: []object{{field: name}}}
}

// queueEdit acknowledges an edit that lags, and nobody hears if it then fails.
func (s *server) queueEdit(r *front.Request) error {
	a := engine.Amendment{ID: r.Need("order_id"), Price: r.Number("price"), Amount: r.Number("size"), MustChange: true}
	var trigger decimal.Decimal
	if r.Has("stop_price") {
		trigger = r.Number("stop_price")
	}
	o, known := s.Engine.Peek(a.ID)
	_, cancelling := s.cancelling.Load(a.ID)
	switch {
	case r.Err != nil || !known:
		return engine.ErrNoOrder
	case o.Status.Final():
		return engine.ErrClosed
	case cancelling:
		return reason("CANNOT_EDIT_ORDER_PENDING_CANCEL")
	case !trigger.IsZero() && !o.IsStop():
		return reason("FIELD_STOPPRICE_NOT_SUPPORTED")
	case o.IsStop() && !o.Waiting:
		return reason("CANNOT_EDIT_TRIGGERED_ORDER")
	case o.Stop.Bracket:
		if trigger.IsZero() {
			trigger = stopPrice(&o)
		}
		a.ProfitPrice = a.Price
		a.Below, a.Above, a.Price = bracket(o.Market, o.Side, a.Price, trigger)
	case o.Stop.Above.IsZero():
		a.Below = trigger
	default:
		a.Above = trigger
	}
	if _, underWay := s.editing.LoadOrStore(a.ID, true); underWay {
		return reason("ORDER_IS_ALREADY_BEING_REPLACED")
	}
	result := make(chan error, 1)
	r.Queue(func() {
		defer s.editing.Delete(a.ID)
		_, err := s.Engine.Amend(a)
		result <- err
	})
	if r.Lag > 0 {
		return nil
	}
	return <-result
}

type cancelRow struct {
	Success bool   `json:"success"`
	Reason  string `json:"failure_reason"`
	ID      string `json:"order_id"`
}

func (s *server) cancel(r *front.Request) (any, error) {
	const most = 100
	var body struct {
		IDs []string `json:"order_ids"`
	}
	if err := readBody(r, &body); err != nil {
		return nil, err
	}
	if len(body.IDs) == 0 || len(body.IDs) > most {
		return nil, invalid("order_ids must have from 1 to %d ids", most)
	}
	return object{"results": front.Map(body.IDs, func(id string) cancelRow { return s.queueCancel(r, id) })}, nil
}

func (s *server) queueCancel(r *front.Request, id string) cancelRow {
	o, known := s.Engine.Peek(id)
	switch {
	case o.Status == exchange.Filled:
		return cancelRow{ID: id, Reason: "ORDER_IS_FULLY_FILLED"}
	case !known || o.Status.Final():
		return cancelRow{ID: id, Reason: "UNKNOWN_CANCEL_ORDER"}
	}
	if _, underWay := s.cancelling.LoadOrStore(id, true); underWay {
		return cancelRow{ID: id, Reason: "DUPLICATE_CANCEL_REQUEST"}
	}
	r.Queue(func() {
		defer s.cancelling.Delete(id)
		_, _ = s.Engine.Cancel("", id) // it may have filled meanwhile
	})
	return cancelRow{ID: id, Success: true, Reason: "UNKNOWN_CANCEL_FAILURE_REASON"}
}
