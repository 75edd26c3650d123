package okx

import (
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

var (
	orderTypes = map[string]exchange.OrderRequest{
		"limit": {}, "post_only": {PostOnly: true}, "ioc": {TimeInForce: exchange.IOC}, "fok": {TimeInForce: exchange.FOK},
		"market": {Type: exchange.MarketOrder},
	}
	// selfTradeRules have none that allows it.
	selfTradeRules = map[string]engine.SelfTrade{
		"": engine.ExpireMaker, "cancel_maker": engine.ExpireMaker, "cancel_taker": engine.ExpireTaker,
		"cancel_both": engine.ExpireBoth,
	}
)

// labels are what an order or a stop keeps of its requests beside the engine's terms.
type labels struct {
	stopKind      string          // its ordType; the order that a stop places inherits it
	lastAtPlacing decimal.Decimal // of a stop
	requestID     string          // of the latest amendment
}

func labelsOf(o *engine.Order) labels {
	l, _ := o.Data.(labels)
	return l
}

// placement reads what orders and stops have in common. Its error is for the item's own row.
func (s *server) placement(r *front.Request, clientIDName string) (engine.Request, error) {
	m, err := s.settledIn(r)
	cash := front.OneOf(r.Params, "tdMode", map[string]bool{"cash": true, "cross": false, "isolated": false})
	if err == nil && !cash {
		err = declined(51010, "You can't complete this request under your current account mode.")
	}
	order := engine.Request{
		Tag: text(r, "tag", tags), SelfTrade: front.OneOf(r.Params, "stpMode", selfTradeRules), UniqueClientID: true, Lag: r.Lag,
	}
	order.Symbol, order.Side = m.Symbol, front.OneOf(r.Params, "side", sides)
	order.ClientID, order.Amount = text(r, clientIDName, clientIDs), positive(r, "sz")
	return order, err
}

// applyUnit reads tgtCcy, which counts only on a market order. A buy is in quote unless it says otherwise.
func applyUnit(r *front.Request, order *engine.Request) {
	inQuote := front.OneOf(r.Params, "tgtCcy", map[string]bool{"": order.Side == exchange.Buy, "base_ccy": false, "quote_ccy": true})
	if inQuote && order.Type == exchange.MarketOrder {
		order.Amount, order.QuoteAmount = decimal.Zero, order.Amount
	}
}

func (s *server) place(r *front.Request) work {
	order, refused := s.placement(r, "clOrdId")
	kind := front.OneOf(r.Params, "ordType", orderTypes)
	order.Type, order.TimeInForce, order.PostOnly, order.Deadline = kind.Type, kind.TimeInForce, kind.PostOnly, deadline(r)
	applyUnit(r, &order)
	if order.Type == exchange.MarketOrder {
		order.Shrink = !isTrue(r, "banAmend")
	} else {
		order.Price = positive(r, "px")
	}
	if refused == nil && order.TimeInForce == exchange.FOK && order.SelfTrade == engine.ExpireBoth {
		refused = declined(54036, "You can't place a fill or kill order when self-trade prevention is set to both sides.")
	}
	return func() (outcome, error) {
		row := outcome{OrdID: new(""), ClOrdID: &order.ClientID, Tag: &order.Tag}
		if refused != nil {
			return row, refused
		}
		o, err := s.Engine.Place(order)
		row.OrdID, row.SMsg = &o.ID, "Order placed"
		return row, err
	}
}

// finder says how a request names an order or a stop, and where to look for it.
type finder struct {
	idName, clientIDName string
	byID                 func(id string) (engine.Order, bool)
	byClientID           func(symbol, clientID string) (engine.Order, bool)
}

// find reads instId, and the id or else the client id.
func (s *server) find(r *front.Request, f finder, missing refusal) (engine.Order, error) {
	m, err := s.market(r)
	var o engine.Order
	switch {
	case err != nil:
		return o, err
	case r.Has(f.idName):
		o, _ = f.byID(r.Get(f.idName))
	case r.Has(f.clientIDName):
		for _, market := range s.currenciesOf(m.ID) {
			if match, ok := f.byClientID(market.Symbol, r.Get(f.clientIDName)); ok && match.Seq > o.Seq {
				o = match
			}
		}
	default:
		return o, errNoID
	}
	if instID(o.Market.ID) != m.ID || o.Stop.Apart != (f.idName == "algoId") {
		return engine.Order{}, missing
	}
	return o, nil
}

// findOpen finds the order that a write is about, and begins the row of its reply. A write sees through any lag.
func (s *server) findOpen(r *front.Request, missing refusal) (engine.Order, outcome, error) {
	o, err := s.find(r, finder{"ordId", "clOrdId", s.Engine.Peek, s.Engine.PeekByClientID}, missing)
	if err != nil {
		return o, outcome{OrdID: new(r.Get("ordId")), ClOrdID: new(r.Get("clOrdId"))}, err
	}
	if o.Status != exchange.Open {
		err = missing
	}
	return o, outcome{OrdID: &o.ID, ClOrdID: &o.ClientID}, err
}

// cancel only acknowledges. Under a lag the order stays open for a while, and may still fill.
func (s *server) cancel(r *front.Request) work {
	r.Need("instId")
	return func() (outcome, error) {
		o, row, err := s.findOpen(r, errNotOpen)
		if err != nil {
			return row, err
		}
		if _, queued := s.cancelling.LoadOrStore(o.ID, true); queued {
			return row, declined(51410, "Cancellation failed as the order is already in canceling status.")
		}
		r.Queue(func() {
			defer s.cancelling.Delete(o.ID)
			_, _ = s.Engine.Cancel(o.Symbol, o.ID) // if it has filled meanwhile, nobody is told
		})
		return row, nil
	}
}

// amend only acknowledges under a lag, and a failure that comes to light later is then told to nobody.
func (s *server) amend(r *front.Request) work {
	r.Need("instId")
	requestID, expires := text(r, "reqId", clientIDs), deadline(r)
	a := engine.Amendment{Amount: positiveIfSent(r, "newSz"), Price: positiveIfSent(r, "newPx"), Exhausted: exchange.Filled}
	return func() (outcome, error) {
		o, row, err := s.findOpen(r, errAmendEnded)
		row.ReqID = &requestID
		switch {
		case !expires.IsZero() && r.Now.After(expires):
			return row, engine.ErrDeadline
		case err != nil:
			return row, err
		case a.Amount.IsZero() && a.Price.IsZero():
			return row, declined(51500, "You must enter a price or a quantity.")
		}

		kept := labelsOf(&o)
		kept.requestID = requestID
		a.ID, a.Data = o.ID, kept
		carryOut := func() error {
			_, err := s.Engine.Amend(a)
			if err == nil {
				return nil
			}
			if isTrue(r, "cxlOnFail") {
				_, _ = s.Engine.Cancel(o.Symbol, o.ID) // it may have ended already
			}
			return word(err, amendWordings, orderWordings)
		}
		return row, s.amending.run(r, o.ID, carryOut)
	}
}

// amendments are those that have been acknowledged but not carried out, by order. Those of one order keep their turn.
type amendments struct {
	mu      sync.Mutex
	waiting map[string][]func() error
}

func (a *amendments) run(r *front.Request, id string, carryOut func() error) error {
	if r.Lag == 0 {
		return a.finish(id, carryOut)
	}
	if !a.add(id, carryOut) {
		return declined(51513, "The order has 3 modification requests under way.")
	}
	r.Queue(func() { _ = a.finish(id, func() error { return nil }) })
	return nil
}

func (a *amendments) add(id string, carryOut func() error) bool {
	const mostUnderWay = 3
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.waiting[id]) == mostUnderWay {
		return false
	}
	if a.waiting == nil {
		a.waiting = map[string][]func() error{}
	}
	a.waiting[id] = append(a.waiting[id], carryOut)
	return true
}

// finish carries out an order's waiting amendments, and then last.
func (a *amendments) finish(id string, last func() error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, carryOut := range a.waiting[id] {
		_ = carryOut()
	}
	delete(a.waiting, id)
	return last()
}

// cancelAllAfter spares the stops.
func (s *server) cancelAllAfter(r *front.Request) (any, error) {
	const shortest, longest, mostTags = 10, 120, 20
	r.Need("timeOut")
	seconds, tag := r.Int("timeOut", 0, 0, longest), text(r, "tag", tags)
	if seconds > 0 && seconds < shortest {
		r.Fail("timeOut")
	}
	if r.Err != nil {
		return nil, r.Err
	}
	others := slices.DeleteFunc(s.Engine.Switches(), func(armed string) bool { return armed == "" || armed == tag })
	if tag != "" && seconds > 0 && len(others) >= mostTags {
		return nil, declined(51071, "You've reached the maximum limit for tag level cancel all after timers.")
	}
	if err := r.Draw(front.Every(time.Second, 1, "cancel all after").For(tag)); err != nil {
		return nil, err
	}

	type row struct {
		TriggerTime string `json:"triggerTime"`
		Tag         string `json:"tag"`
		TS          int64  `json:"ts,string"`
	}
	reply := row{TriggerTime: "0", Tag: tag, TS: r.Now.Unix()}
	due := s.Engine.CancelAfter(engine.Switch{Tag: tag, After: time.Duration(seconds) * time.Second})
	if !due.IsZero() {
		reply.TriggerTime = strconv.FormatInt(due.Unix(), 10)
	}
	return []row{reply}, nil
}
