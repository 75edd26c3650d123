package okx

import (
	"cmp"
	"errors"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// stopPrefix is before a stop's algoId in the engine, so that the ledger spells its id as the client does.
const stopPrefix = "algo-"

func algoID(id string) string { return strings.TrimPrefix(id, stopPrefix) }

// The kinds of stop, by their ordType.
const (
	conditional = "conditional"
	oco         = "oco"
	trigger     = "trigger"
	trailing    = "move_order_stop"
)

// stopSources give the source of the order that each kind of stop places.
var stopSources = map[string]string{conditional: "7", oco: "7", trigger: "6", trailing: "25"}

// legs points to the trigger of a stop-loss, and to that of a take-profit.
func legs(below, above *decimal.Decimal, side exchange.Side) (loss, profit *decimal.Decimal) {
	if side == exchange.Buy {
		return above, below
	}
	return below, above
}

// limit reads the price of a stop's order. It gives zero for -1, which is at market.
func limit(r *front.Request, name string) decimal.Decimal {
	if r.Get(name) == "-1" {
		return decimal.Zero
	}
	return positive(r, name)
}

func (s *server) placeStop(r *front.Request) work {
	stop, refused := s.placement(r, "algoClOrdId")
	front.OneOf(r.Params, "ordType", stopSources)
	kind, last := r.Get("ordType"), s.Engine.Quote(stop.Symbol).Last
	stop.Stop.Apart, stop.Data = true, labels{stopKind: kind, lastAtPlacing: last}
	switch kind {
	case trigger:
		refused = cmp.Or(refused, readTrigger(r, &stop, last))
	case trailing:
		refused = cmp.Or(refused, readTrailing(r, &stop, last))
	default:
		refused = cmp.Or(refused, readLegs(r, &stop, last))
	}
	if stop.Price.IsZero() {
		stop.Type = exchange.MarketOrder
	}
	if kind == conditional { // the others have no unit to choose, and count in the base asset here
		applyUnit(r, &stop)
	}

	return func() (outcome, error) {
		row := outcome{AlgoID: new(""), AlgoClOrdID: &stop.ClientID, ClOrdID: new(""), Tag: &stop.Tag}
		if refused != nil {
			return row, refused
		}
		o, err := s.Engine.Place(stop)
		if errors.Is(err, engine.ErrWouldTrigger) { // the price has moved since it was read
			err = cmp.Or(checkLegs(&stop, s.Engine.Quote(stop.Symbol).Last), err)
		}
		if err != nil {
			return row, word(err, stopWordings, orderWordings)
		}
		row.AlgoID = new(algoID(o.ID))
		return row, nil
	}
}

// readLegs reads a conditional or an OCO, which hold their funds. A conditional with both legs loses its take-profit.
func readLegs(r *front.Request, stop *engine.Request, last decimal.Decimal) error {
	loss, profit := legs(&stop.Stop.Below, &stop.Stop.Above, stop.Side)
	switch {
	case r.Get("ordType") == oco:
		*loss, stop.Price = positive(r, "slTriggerPx"), limit(r, "slOrdPx")
		*profit, stop.Stop.ProfitPrice = positive(r, "tpTriggerPx"), limit(r, "tpOrdPx")
	case r.Has("slTriggerPx"):
		*loss, stop.Price = positive(r, "slTriggerPx"), limit(r, "slOrdPx")
	default:
		*profit, stop.Price = positive(r, "tpTriggerPx"), limit(r, "tpOrdPx")
	}
	stop.Stop.Hold = true
	switch {
	case !r.Matches("slTriggerPxType", "last") || !r.Matches("tpTriggerPxType", "last"):
		return errPriceType
	case r.Get("tpOrdKind") == "limit":
		return declined(51094, "You can't place TP limit orders in spot trading.")
	}
	return checkLegs(stop, last)
}

var errPriceType = declined(51415, "Spot trading only supports the last price as the trigger price.")

// checkLegs refuses a stop-loss or a take-profit that the last price has passed.
func checkLegs(stop *engine.Request, last decimal.Decimal) error {
	belowPassed := stop.Stop.Below.GreaterThanOrEqual(last)
	abovePassed := stop.Stop.Above.IsPositive() && stop.Stop.Above.LessThanOrEqual(last)
	buys := stop.Side == exchange.Buy
	switch {
	case last.IsZero():
	case belowPassed && buys:
		return declined(51277, "TP trigger price cannot be higher than the last price.")
	case abovePassed && buys:
		return declined(51278, "SL trigger price cannot be lower than the last price.")
	case abovePassed:
		return declined(51279, "TP trigger price cannot be lower than the last price.")
	case belowPassed:
		return declined(51280, "SL trigger price cannot be higher than the last price.")
	}
	return nil
}

// readTrigger reads a stop that holds nothing, waits on whichever side of the last price it is, and shrinks to fit.
func readTrigger(r *front.Request, stop *engine.Request, last decimal.Decimal) error {
	price := positive(r, "triggerPx")
	if price.GreaterThan(last) {
		stop.Stop.Above = price
	} else {
		stop.Stop.Below = price
	}
	stop.Price, stop.Stop.AtOnce = limit(r, "orderPx"), true
	stop.Shrink = stop.Price.IsZero()
	stop.TimeInForce = front.OneOf(r.Params, "advanceOrdType",
		map[string]exchange.TimeInForce{"": "", "ioc": exchange.IOC, "fok": exchange.FOK})
	switch {
	case r.Has("tgtCcy"):
		return declined(51281, "Trigger orders do not support the tgtCcy parameter.")
	case !r.Matches("triggerPxType", "last"):
		return errPriceType
	}
	return nil
}

func readTrailing(r *front.Request, stop *engine.Request, last decimal.Decimal) error {
	if r.Has("callbackSpread") && !r.Has("callbackRatio") {
		stop.Stop.TrailBy = positive(r, "callbackSpread")
	} else {
		stop.Stop.Trail = positive(r, "callbackRatio")
	}
	// The trailing starts where a take-profit would fire.
	_, start := legs(&stop.Stop.Below, &stop.Stop.Above, stop.Side)
	*start = positiveIfSent(r, "activePx")
	switch {
	case stop.Stop.Trail.GreaterThanOrEqual(decimal.NewFromInt(1)):
		return declined(51257, "Trailing stop order callback rate error. The callback rate should be 0 < x < 100%.")
	case checkLegs(stop, last) == nil:
		return nil
	case stop.Side == exchange.Sell:
		return declined(51258, "The activation price of a trailing stop sell order must be above the last price.")
	}
	return declined(51259, "The activation price of a trailing stop buy order must be below the last price.")
}

// findStop finds the stop that a write is about, and begins the row of its reply.
func (s *server) findStop(r *front.Request, missing refusal) (engine.Order, outcome, error) {
	byID := func(id string) (engine.Order, bool) { return s.Engine.Peek(stopPrefix + id) }
	o, err := s.find(r, finder{"algoId", "algoClOrdId", byID, s.Engine.PeekStopByClientID}, missing)
	return o, outcome{AlgoID: new(cmp.Or(algoID(o.ID), r.Get("algoId"))), AlgoClOrdID: new("")}, err
}

func (s *server) cancelStop(r *front.Request) work {
	r.Need("instId")
	return func() (outcome, error) {
		o, row, err := s.findStop(r, errNotOpen)
		if err != nil {
			return row, err
		}
		o, err = s.Engine.Cancel(o.Symbol, o.ID)
		if err != nil && !o.Fired.IsZero() {
			return row, declined(51416, "Order has been triggered and can't be canceled.")
		}
		return row, err
	}
}

// amendStop moves a stop's prices and changes its size. It cannot add or drop a leg, or turn a limit into a market order.
func (s *server) amendStop(r *front.Request) work {
	r.Need("instId")
	requestID, amount := text(r, "reqId", clientIDs), positiveIfSent(r, "newSz")
	prices := map[string]decimal.Decimal{}
	for _, name := range []string{"newSlTriggerPx", "newSlOrdPx", "newTpTriggerPx", "newTpOrdPx", "newTriggerPx", "newOrdPx"} {
		if r.Has(name) {
			prices[name] = limit(r, name)
		}
	}
	return func() (outcome, error) {
		missing := declined(51527, "Order modification failed. The algo order does not exist.")
		o, row, err := s.findStop(r, missing)
		row.ReqID = &requestID
		if err != nil {
			return row, err
		}
		kept := labelsOf(&o)
		kept.requestID = requestID
		a := engine.Amendment{ID: o.ID, Amount: amount, Data: kept}
		loss, profit := legs(&a.Below, &a.Above, o.Side)
		*loss, *profit = prices["newSlTriggerPx"], prices["newTpTriggerPx"]
		switch kept.stopKind {
		case trailing:
			return row, engine.ErrInvalid
		case oco:
			a.Price, a.ProfitPrice = prices["newSlOrdPx"], prices["newTpOrdPx"]
		case conditional:
			a.Price = decimal.Max(prices["newSlOrdPx"], prices["newTpOrdPx"])
		case trigger:
			a.Price, a.Below, a.Above = prices["newOrdPx"], prices["newTriggerPx"], decimal.Zero
			if o.Stop.Below.IsZero() {
				a.Below, a.Above = a.Above, a.Below
			}
		}

		_, err = s.Engine.Amend(a)
		switch {
		case err == nil:
			return row, nil
		case errors.Is(err, engine.ErrWouldTrigger):
			o.Stop.Below, o.Stop.Above = a.Below, a.Above
			err = cmp.Or(checkLegs(&o.Request, s.Engine.Quote(o.Symbol).Last), err)
		}
		return row, word(err, wordings{engine.ErrClosed: missing}, amendWordings, orderWordings)
	}
}
