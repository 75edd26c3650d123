package drivertest

import (
	"errors"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

func orderCases() []testCase {
	return []testCase{
		{"Order/Resting", (*stage).placesAndCancels},
		{"Order/Taking", (*stage).fillsAtOnce},
		{"Order/PartlyFilled", (*stage).fillsInPart},
		{"Order/Options", (*stage).keepsOrderOptions},
		{"Order/PostOnly", (*stage).neverTakesIfPostOnly},
		{"Order/ClientID", (*stage).findsByClientID},
		{"Order/Funds", (*stage).refusesForFunds},
		{"Order/Replace", (*stage).replaces},
		{"Order/Batch", (*stage).placesBatches},
		{"Order/AllMarkets", (*stage).cancelsOnAllMarkets},
	}
}

// requireTerms demands all that recovery compares when it looks for a lost order.
func (s *stage) requireTerms(call string, o exchange.Order, r exchange.OrderRequest) {
	s.Helper()
	want := r.Type
	if want == "" {
		want = exchange.LimitOrder
	}
	s.require(o.Side == r.Side, "%s gave the Side %q for a %s", call, o.Side, r.Side)
	s.require(o.Type == want, "%s gave the Type %q for a %s order", call, o.Type, want)
	s.requireEqual(call+": Order.Amount, which is what was ordered and not what is left,", o.Amount, r.Amount)
	s.requireEqual(call+": Order.Price, which is the limit and not the average,", o.Price, r.Price)
	s.requireRecent(call+": Order.Created", o.Created, time.Minute)
}

func (s *stage) requireSameOrder(call string, got, want exchange.Order) {
	s.Helper()
	s.require(got.ID == want.ID && got.Symbol == want.Symbol, "%s has order %q of %s, and Order %q of %s",
		call, got.ID, got.Symbol, want.ID, want.Symbol)
	s.require(got.ClientID == want.ClientID, "%s has the ClientID %q, and Order %q", call, got.ClientID, want.ClientID)
	s.requireStatus(call, got, want.Status, want.Filled)
	s.requireTerms(call, got, exchange.OrderRequest{Side: want.Side, Type: want.Type, Amount: want.Amount, Price: want.Price})
}

func (s *stage) requireStatus(call string, o exchange.Order, status exchange.Status, filled decimal.Decimal) {
	s.Helper()
	s.require(o.Status == status, "%s gave the Status %q (from %q), which should be %q", call, o.Status, o.RawStatus, status)
	s.requireEqual(call+": Order.Filled, which is in the base asset,", o.Filled, filled)
}

func (s *stage) placesAndCancels() {
	r := s.resting()
	o := s.place(r)
	s.requireTerms("Order", o, r)
	s.requireStatus("Order", o, exchange.Open, decimal.Zero)
	open := s.openOrders()
	s.require(len(open) == 1, "OpenOrders has %d orders after one was placed", len(open))
	s.requireSameOrder("OpenOrders", open[0], o)

	cancelled, err := s.client.CancelOrder(s.ctx, s.Symbol, o.ID)
	s.ok("CancelOrder", err)
	s.requireStatus("CancelOrder", cancelled, exchange.Canceled, decimal.Zero)
	s.require(len(s.openOrders()) == 0, "OpenOrders still has a cancelled order")

	// Some exchanges forget at once an order that never traded.
	_, err = s.client.CancelOrder(s.ctx, s.Symbol, o.ID)
	s.require(err == nil || errors.Is(err, exchange.ErrNotFound),
		"cancelling again gave %v: the exchange's word for an order that is not open must be ErrNotFound", err)
}

func (s *stage) fillsAtOnce() {
	r := s.taking()
	o := s.place(r)
	s.requireTerms("Order", o, r)
	s.requireStatus("Order", o, exchange.Filled, r.Amount)
	if o.Cost.Valid {
		s.require(plausible(o.Cost.Decimal, r.Price.Mul(r.Amount)), "Order.Cost is %s: it is the quote asset traded, about %s",
			o.Cost.Decimal, r.Price.Mul(r.Amount))
	}
	for _, fee := range o.Fees {
		s.require(!fee.Amount.IsNegative(), "a taker's fee is %s: a fee is positive when paid", fee.Amount)
	}
	tooLate, err := s.client.CancelOrder(s.ctx, s.Symbol, o.ID)
	s.ok("CancelOrder of a filled order, which the driver must refuse with ErrNotFound,", err)
	s.requireStatus("CancelOrder of a filled order", tooLate, exchange.Filled, r.Amount)
}

func (s *stage) fillsInPart() {
	if s.Fill == nil {
		s.Skip("the Server has no Fill")
	}
	r, lot := s.resting(), s.lot()
	id := s.place(r).ID
	s.ok("Server.Fill", s.Fill(id, lot))
	s.await("the fill to show in Order.Filled", func() bool { return s.read(id).Filled.IsPositive() })
	o := s.read(id)
	s.requireTerms("Order", o, r)
	s.requireStatus("Order", o, exchange.Open, lot)
	cancelled, err := s.client.CancelOrder(s.ctx, s.Symbol, id)
	s.ok("CancelOrder", err)
	s.requireStatus("CancelOrder of an order that filled in part", cancelled, exchange.Canceled, lot)
}

func (s *stage) keepsOrderOptions() {
	amount := s.lots(2)
	limit := func(r exchange.OrderRequest, lasts exchange.TimeInForce, postOnly bool) exchange.OrderRequest {
		r.TimeInForce, r.PostOnly = lasts, postOnly
		return r
	}
	market := func(side exchange.Side) exchange.OrderRequest {
		return exchange.OrderRequest{Symbol: s.Symbol, Side: side, Type: exchange.MarketOrder, Amount: amount}
	}
	for _, option := range []struct {
		feature exchange.Feature
		request exchange.OrderRequest
		status  exchange.Status
		filled  decimal.Decimal
	}{
		{exchange.FeatureGTC, limit(s.resting(), exchange.GTC, false), exchange.Open, decimal.Zero},
		{exchange.FeaturePostOnly, limit(s.resting(), "", true), exchange.Open, decimal.Zero},
		{exchange.FeatureIOC, limit(s.resting(), exchange.IOC, false), exchange.Canceled, decimal.Zero},
		{exchange.FeatureIOC, limit(s.taking(), exchange.IOC, false), exchange.Filled, amount},
		{exchange.FeatureFOK, limit(s.taking(), exchange.FOK, false), exchange.Filled, amount},
		{exchange.FeatureMarketSell, market(exchange.Sell), exchange.Filled, amount},
		{exchange.FeatureMarketBuy, market(exchange.Buy), exchange.Filled, amount},
	} {
		r, call := option.request, "An order with "+string(option.feature)
		if !s.offers(option.feature, func() error { return errorOf(s.client.PlaceOrder(s.ctx, r)) }) {
			continue
		}
		o := s.place(r)
		s.requireStatus(call, o, option.status, option.filled)
		s.requireEqual(call+": Order.Amount", o.Amount, r.Amount)
	}

	r := market(exchange.Buy)
	r.Amount, r.QuoteAmount = decimal.Zero, amount.Mul(s.taking().Price).Ceil()
	if s.offers(exchange.FeatureMarketBuyByQuote, func() error { return errorOf(s.client.PlaceOrder(s.ctx, r)) }) {
		o := s.place(r)
		s.require(plausible(o.Filled, amount), "a buy for %s of the quote asset has Filled %s, where about %s is due", r.QuoteAmount, o.Filled, amount)
	}
}

func (s *stage) neverTakesIfPostOnly() {
	r := s.taking()
	r.PostOnly = true
	o, err := s.client.PlaceOrder(s.ctx, r)
	if !s.offers(exchange.FeaturePostOnly, func() error { return err }) {
		return
	}
	if err != nil {
		s.requireKind("A post-only order that would take", err, exchange.ErrWouldTake, "put the exchange's code in the table")
		return
	}
	if !o.Status.Final() {
		o = s.read(o.ID)
	}
	s.require(o.Status.Final() && o.Filled.IsZero(), "a post-only order over the ask is %s with %s filled: PostOnly is not sent", o.Status, o.Filled)
}

func (s *stage) findsByClientID() {
	r := s.resting()
	r.ClientID = "mine1"
	if !s.offers(exchange.FeatureClientID, func() error { return errorOf(s.client.PlaceOrder(s.ctx, r)) }) {
		return
	}
	o := s.place(r)
	s.require(o.ClientID == r.ClientID, "Order.ClientID is %q for %q: send it, and read it back", o.ClientID, r.ClientID)
	s.place(s.resting())
	found, err := s.client.OrderByClientID(s.ctx, s.Symbol, r.ClientID)
	s.ok("OrderByClientID", err)
	s.requireSameOrder("OrderByClientID", found, o)
	s.requireKind("OrderByClientID of an id that no order has", errorOf(s.client.OrderByClientID(s.ctx, s.Symbol, "nobody")),
		exchange.ErrNotFound, "mark the exchange's code for it as the one that proves absence")
}

func (s *stage) refusesForFunds() {
	m, r := s.market(), s.resting()
	r.Amount = m.CeilAmount(s.balance(m.Quote).Available.Mul(decimal.NewFromInt(2)).DivRound(r.Price, 8))
	if s.client.CheckOrder(s.ctx, r) != nil {
		s.Skip("the account can pay for the largest order")
	}
	o, err := s.client.PlaceOrder(s.ctx, r)
	if err == nil && o.Status == exchange.Accepted {
		// Some exchanges give an id first and look at the funds afterwards.
		o, err = s.client.Order(s.ctx, s.Symbol, o.ID)
		s.ok("Order", err)
		s.require(o.Status == exchange.Rejected, "An order that the account cannot pay for reads as %q, not as rejected", o.Status)
		return
	}
	s.requireKind("An order that the account cannot pay for", err, exchange.ErrInsufficientFunds,
		"put the exchange's code in the table, as a refusal with no effect")
}

func (s *stage) replaces() {
	r, filled := s.resting(), decimal.Zero
	r.Amount = s.lots(4)
	old := s.place(r)
	if s.Fill != nil {
		filled = s.lot()
		s.ok("Server.Fill", s.Fill(old.ID, filled))
		s.await("the fill to show in Order.Filled", func() bool { return s.read(old.ID).Filled.IsPositive() })
	}
	r.Replaces, r.Price, r.Amount = old.ID, s.percent(r.Price, 99), s.lots(3)
	replacement, err := s.client.PlaceOrder(s.ctx, r)
	s.ok("PlaceOrder with Replaces", err)

	open := s.openOrders()
	s.require(len(open) == 1 && open[0].ID == replacement.ID, "after a replacement by order %s, the open orders are %+v", replacement.ID, open)
	s.requireEqual("The replacement's Price", open[0].Price, r.Price)
	s.requireEqual("What the replacement has left, as Amount is the new total with the old fills,",
		open[0].Amount.Sub(open[0].Filled), r.Amount.Sub(filled))
	if s.client.Supports(exchange.FeatureAmend) {
		s.require(replacement.ID == old.ID, "with FeatureAmend a replacement keeps its id, but %s became %s", old.ID, replacement.ID)
	}
}

func (s *stage) placesBatches() {
	var requests []exchange.OrderRequest
	for i := range 3 {
		r := s.resting()
		r.Amount = s.lots(2 + i)
		requests = append(requests, r)
	}
	var ids []string
	for i, result := range s.client.PlaceOrders(s.ctx, requests) {
		s.ok("PlaceOrders", result.Err)
		s.requireEqual("The Amount of the order that a batch gave for its request", s.read(result.Order.ID).Amount, requests[i].Amount)
		ids = append(ids, result.Order.ID)
	}
	for _, result := range s.client.CancelOrders(s.ctx, s.Symbol, ids[:2]...) {
		s.ok("CancelOrders", result.Err)
		s.requireStatus("CancelOrders", result.Order, exchange.Canceled, decimal.Zero)
	}
	open := s.openOrders()
	s.require(len(open) == 1 && open[0].ID == ids[2], "after CancelOrders of two of %v, the open orders are %+v", ids, open)
}

func (s *stage) cancelsOnAllMarkets() {
	o := s.place(s.resting())
	open, err := s.client.OpenOrders(s.ctx, exchange.AllMarkets)
	s.ok("OpenOrders of AllMarkets", err)
	s.require(len(open) == 1, "OpenOrders of AllMarkets has %d orders after one was placed", len(open))
	s.requireSameOrder("OpenOrders of AllMarkets, which sets each Symbol to the market's ID,", open[0], o)
	s.ok("CancelAll of AllMarkets", s.client.CancelAll(s.ctx, exchange.AllMarkets))
	s.await("CancelAll of AllMarkets to leave no open order", func() bool { return len(s.openOrders()) == 0 })
}
