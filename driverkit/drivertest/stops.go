package drivertest

import (
	"errors"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// stopKind is one kind of stop, as a sell that protects a holding when the price falls to 97 %.
type stopKind struct {
	feature exchange.Feature
	shape   func(s *stage, r *exchange.OrderRequest, price decimal.Decimal)
}

func stopKinds() []stopKind {
	return []stopKind{
		{exchange.FeatureStopMarket, func(s *stage, r *exchange.OrderRequest, price decimal.Decimal) {
			r.Type, r.Trigger.Below = exchange.MarketOrder, s.percent(price, 97)
		}},
		{exchange.FeatureStopLimit, func(s *stage, r *exchange.OrderRequest, price decimal.Decimal) {
			r.Price, r.Trigger.Below = s.percent(price, 95), s.percent(price, 97)
		}},
		{exchange.FeatureOCO, func(s *stage, r *exchange.OrderRequest, price decimal.Decimal) {
			r.Price, r.Trigger.Below, r.Trigger.Above = s.percent(price, 95), s.percent(price, 97), s.percent(price, 103)
		}},
		{exchange.FeatureTrailing, func(_ *stage, r *exchange.OrderRequest, _ decimal.Decimal) {
			r.Type, r.Trigger.Trail = exchange.MarketOrder, decimal.New(3, -2)
		}},
	}
}

func stopCases() []testCase {
	all := []testCase{{"Stop/AlreadyMet", (*stage).refusesAStopThatIsMet}, {"Stop/DeadMansSwitch", (*stage).cancelsAfterSilence}}
	for _, kind := range stopKinds() {
		name := "Stop/" + string(kind.feature)
		all = append(all,
			testCase{name + "/Cancelled", func(s *stage) { s.cancelsAStop(kind) }},
			testCase{name + "/Fired", func(s *stage) { s.firesAStop(kind) }},
			testCase{name + "/LostReply", func(s *stage) { s.findsALostStop(kind) }})
	}
	return all
}

// stop gives the request for a kind of stop. If the driver lacks that kind, the case is over.
func (s *stage) stop(kind stopKind) (r exchange.OrderRequest, offered bool) {
	bid, _ := s.top()
	r = exchange.OrderRequest{Symbol: s.Symbol, Side: exchange.Sell, Amount: s.lots(2)}
	kind.shape(s, &r, bid.Price)
	return r, s.offers(kind.feature, func() error { return errorOf(s.client.PlaceOrder(s.ctx, r)) })
}

func (s *stage) stops() []exchange.Order {
	s.Helper()
	stops, err := s.witness.Stops(s.ctx, s.Symbol)
	s.ok("Stops", err)
	return stops
}

func (s *stage) cancelsAStop(kind stopKind) {
	r, offered := s.stop(kind)
	if !offered {
		return
	}
	o := s.place(r)
	stops := s.stops()
	s.require(len(stops) == 1 && stops[0].ID == o.ID, "Stops should list stop %s as one Order under that id, and has %+v", o.ID, stops)
	for call, stop := range map[string]exchange.Order{"Order": o, "Stops": stops[0]} {
		s.requireTerms(call, stop, r)
		s.require(stop.Waiting && stop.Status == exchange.Open, "%s: a stop that has not fired is Open and Waiting, not %s", call, stop.Status)
		s.requireEqual(call+": Trigger.Below", stop.Trigger.Below, r.Trigger.Below)
		s.requireEqual(call+": Trigger.Above", stop.Trigger.Above, r.Trigger.Above)
		s.requireEqual(call+": Trigger.Trail, which is a fraction,", stop.Trigger.Trail, r.Trigger.Trail)
	}

	cancelled, err := s.witness.CancelOrder(s.ctx, s.Symbol, o.ID)
	s.ok("CancelOrder of a stop, by a client that did not place it,", err)
	s.requireStatus("CancelOrder of a stop", cancelled, exchange.Canceled, decimal.Zero)
	s.require(len(s.stops())+len(s.openOrders()) == 0, "a part of a cancelled stop is still open")

	s.place(r)
	s.ok("CancelStops", s.client.CancelStops(s.ctx, exchange.AllMarkets))
	s.await("CancelStops to leave no stop", func() bool { return len(s.stops()) == 0 })
}

func (s *stage) firesAStop(kind stopKind) {
	r, offered := s.stop(kind)
	if !offered {
		return
	}
	if s.SetPrice == nil {
		s.Skip("the Server has no SetPrice")
	}
	bid, _ := s.top()
	id := s.place(r).ID
	s.ok("Server.SetPrice", s.SetPrice(s.percent(bid.Price, 96)))

	var o exchange.Order
	s.await("the stop to end, under its own id, after the price fell through it", func() bool {
		var err error
		o, err = s.witness.Order(s.ctx, s.Symbol, id)
		s.ok("Order of a stop that has fired, by a client that did not place it,", err)
		return o.Status.Final()
	})
	s.requireStatus("Order of a stop that has fired", o, exchange.Filled, r.Amount)
	s.require(!o.Waiting && len(s.stops()) == 0, "a stop that has fired is still Waiting")
}

func (s *stage) findsALostStop(kind stopKind) {
	s.needNetwork()
	r, offered := s.stop(kind)
	if !offered {
		return
	}
	s.loseTheReply(r, dropReply, s.stops)
}

func (s *stage) refusesAStopThatIsMet() {
	if !s.client.Supports(exchange.FeatureStopLimit) {
		s.Skip("there are no stop-limit orders")
	}
	bid, _ := s.top()
	_, err := s.client.PlaceOrder(s.ctx, exchange.OrderRequest{
		Symbol: s.Symbol, Side: exchange.Sell, Amount: s.lots(2), Price: s.percent(bid.Price, 102),
		Trigger: exchange.Trigger{Below: s.percent(bid.Price, 103)},
	})
	s.requireKind("A stop whose condition already holds", err, exchange.ErrInvalid, "set StopInfo.RefusesMet only if the exchange refuses it")
}

func (s *stage) cancelsAfterSilence() {
	err := s.client.CancelAllAfter(s.ctx, time.Minute)
	if !s.offers(exchange.FeatureCancelAfter, func() error { return err }) {
		return
	}
	s.ok("CancelAllAfter", err)
	s.needMinutes()
	s.place(s.resting())
	s.ok("CancelAllAfter of zero", s.client.CancelAllAfter(s.ctx, 0))
	time.Sleep(2 * time.Minute)
	s.require(len(s.openOrders()) == 1, "CancelAllAfter of zero did not disarm the switch")

	s.ok("CancelAllAfter", s.client.CancelAllAfter(s.ctx, time.Minute))
	time.Sleep(50 * time.Second)
	s.require(len(s.openOrders()) == 1, "the switch fired early: is its time sent in the wrong unit?")
	time.Sleep(20 * time.Second)
	s.require(len(s.openOrders()) == 0, "the switch did not fire: is its time sent in the wrong unit?")
}

func (s *stage) needMinutes() {
	if !s.InMemory {
		s.Skip("this takes minutes unless the mock is InMemory")
	}
}

func unknown(err error) bool { return errors.Is(err, exchange.ErrOutcomeUnknown) }
