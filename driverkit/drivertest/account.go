package drivertest

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

func accountCases() []testCase {
	return []testCase{
		{"Account/Balances", (*stage).holdsFundsForAnOrder},
		{"Account/Holdings", (*stage).readsHoldings},
		{"Account/Fees", (*stage).readsFeeRates},
		{"Account/Permissions", (*stage).readsPermissions},
		{"Account/Fills", (*stage).readsFills},
		{"Account/OrderHistory", (*stage).readsPastOrders},
		{"Account/Pages", (*stage).readsListsAcrossPages},
	}
}

func (s *stage) balance(asset string) exchange.Balance {
	s.Helper()
	balances, err := s.client.Balances(s.ctx)
	s.ok("Balances", err)
	i := slices.IndexFunc(balances, func(b exchange.Balance) bool { return b.Asset == asset })
	s.require(i >= 0, "Balances has no %s: name an asset as its markets do", asset)
	return balances[i]
}

func (s *stage) holdsFundsForAnOrder() {
	quote, r := s.market().Quote, s.resting()
	before := s.balance(quote)
	s.place(r)
	after := s.balance(quote)
	held := before.Available.Sub(after.Available)
	s.require(held.GreaterThanOrEqual(r.Amount.Mul(r.Price).RoundDown(2)),
		"Balance.Available fell by %s under a bid that costs %s: it must leave out what orders hold", held, r.Amount.Mul(r.Price))
	s.requireEqual("The rise in Balance.Locked", after.Locked.Sub(before.Locked), held)
}

func (s *stage) readsHoldings() {
	s.place(s.resting())
	b := s.balance(s.market().Quote)
	holdings, err := s.client.Holdings(s.ctx)
	s.ok("Holdings", err)
	i := slices.IndexFunc(holdings, func(h exchange.Holding) bool { return h.Asset == b.Asset && h.Wallet == exchange.WalletTrading })
	s.require(i >= 0, "Holdings has no %s in the wallet %q, which is the one that orders spend", b.Asset, exchange.WalletTrading)
	s.requireEqual("The holding, with what orders hold,", holdings[i].Amount, b.Available.Add(b.Locked))
}

func (s *stage) readsFeeRates() {
	rates, err := s.client.TradingFees(s.ctx, s.Symbol)
	if !s.offers(exchange.FeatureTradingFees, func() error { return err }) {
		return
	}
	s.ok("TradingFees", err)
	s.require(!rates.Taker.IsNegative(), "the taker's rate is %s: a fee is positive when paid", rates.Taker)
	s.require(rates.Taker.LessThan(decimal.New(5, -2)), "the taker's rate is %s: it is a fraction, not a percentage", rates.Taker)
}

func (s *stage) readsPermissions() {
	permissions, err := s.client.Permissions(s.ctx)
	if !s.offers(exchange.FeaturePermissions, func() error { return err }) {
		return
	}
	s.ok("Permissions", err)
	s.place(s.resting())
	s.require(permissions.Read && permissions.Trade, "Permissions is %+v for a key that reads and trades", permissions)
}

func (s *stage) fills(symbol string, since time.Time) []exchange.Fill {
	s.Helper()
	fills, err := collect(s.client.Fills(s.ctx, exchange.HistoryQuery{Symbol: symbol, Since: since}))
	s.ok("Fills", err)
	return fills
}

func (s *stage) readsFills() {
	q := exchange.HistoryQuery{Symbol: s.Symbol}
	if !s.offers(exchange.FeatureFills, func() error { return errorOf(collect(s.client.Fills(s.ctx, q))) }) {
		return
	}
	r := s.taking()
	// A time between two of the provider's ticks shows whether ListInfo.Resolution is right.
	time.Sleep(1500 * time.Microsecond)
	began := s.Config.Now()
	order := s.place(r)
	fills := s.fills(s.Symbol, began)
	s.require(len(fills) > 0, "Fills since just before a trade has nothing: is Fill.Time in the wrong unit, or coarser than ListInfo.Resolution?")

	var amount decimal.Decimal
	for _, f := range fills {
		s.requireRecent("Fill.Time", f.Time, time.Minute)
		s.require(f.OrderID == order.ID, "Fill.OrderID is %q, and the order's ID %q", f.OrderID, order.ID)
		s.require(f.Side == r.Side && !f.Maker, "the fill of a buy that took has the Side %q and Maker %v", f.Side, f.Maker)
		s.require(plausible(f.Cost, f.Price.Mul(f.Amount)), "Fill.Cost is %s, and Price times Amount %s", f.Cost, f.Price.Mul(f.Amount))
		s.require(!f.Fee.Amount.IsNegative(), "a taker's Fee is %s: a fee is positive when paid", f.Fee.Amount)
		s.require(f.Fee.Amount.IsZero() || f.Fee.Asset != "", "a Fee of %s has no Asset", f.Fee.Amount)
		amount = amount.Add(f.Amount)
	}
	s.requireEqual("The sum of the fills' Amount, which is in the base asset,", amount, r.Amount)

	all := s.fills(exchange.AllMarkets, began)
	s.require(len(all) == len(fills) && all[0].Symbol == fills[0].Symbol,
		"Fills of AllMarkets gave %+v: an account-wide list sets each Symbol to the market's ID", all)
}

func (s *stage) readsPastOrders() {
	q := exchange.HistoryQuery{Symbol: s.Symbol, Since: s.Config.Now()}
	if !s.offers(exchange.FeatureOrderHistory, func() error { return errorOf(collect(s.client.OrderHistory(s.ctx, q))) }) {
		return
	}
	order := s.place(s.taking())
	for _, q.Symbol = range []string{s.Symbol, exchange.AllMarkets} {
		past, err := collect(s.client.OrderHistory(s.ctx, q))
		s.ok("OrderHistory", err)
		s.require(len(past) == 1, "OrderHistory of %s has %d orders after one filled: is Order.Created in the wrong unit there?", q.Symbol, len(past))
		s.requireSameOrder("OrderHistory", past[0], order)
	}
}

func (s *stage) readsListsAcrossPages() {
	const orders = 120 // more than a page holds on most exchanges
	r, began := s.resting(), s.Config.Now()
	var ids []string
	for range orders {
		o, err := s.client.PlaceOrder(s.ctx, r)
		s.ok("PlaceOrder", err)
		ids = append(ids, o.ID)
	}
	const advice = "follow the pages, and set Page.Next on all but the last"
	open := s.openOrders()
	s.require(len(open) == orders, "OpenOrders has %d of %d orders: %s", len(open), orders, advice)

	if s.Fill != nil && s.client.Supports(exchange.FeatureFills) {
		lot := s.lot()
		for _, id := range ids {
			s.ok("Server.Fill", s.Fill(id, lot))
		}
		s.await("every fill in Fills: "+advice, func() bool { return len(s.fills(s.Symbol, began)) == orders })
	}
	s.ok("CancelAll", s.client.CancelAll(s.ctx, s.Symbol))
	s.await("CancelAll to leave no open order", func() bool { return len(s.openOrders()) == 0 })
	s.ok("CancelAll with nothing to cancel", s.client.CancelAll(s.ctx, s.Symbol))
}

// await gives an exchange that works through a queue a few seconds.
func (s *stage) await(what string, done func() bool) {
	s.Helper()
	for pause := time.Millisecond; !done(); pause *= 2 {
		s.require(pause < 5*time.Second, "waited in vain for %s", what)
		time.Sleep(pause)
	}
}
