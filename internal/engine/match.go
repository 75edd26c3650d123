package engine

import (
	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// plan is what an order would do to the book. Working it out first lets a refusal leave no trace.
type plan struct {
	takes        []take
	amount, cost decimal.Decimal
	expires      []*Order // the account's own resting orders that it would end in place of trading with them
	// Why it stops; none of them: the book ran out.
	complete, priced, shrunk, metOwn bool
	unfunded                         bool
}

func (p *plan) crosses() bool { return len(p.takes) > 0 || len(p.expires) > 0 || p.metOwn }

type take struct {
	from   *resting
	amount decimal.Decimal
}

// match walks the other side of the book. A valid budget caps what the order spends.
func (e *Engine) match(m *market, r *Request, budget decimal.NullDecimal) (p plan) {
	buys := r.Side == exchange.Buy
	for maker := range m.ready().side(opposite(r.Side)).inTurn() {
		price := maker.level.price
		if r.Price.IsPositive() && rank(buys, price, r.Price) < 0 {
			p.priced = true
			return p
		}
		if maker.order != nil && r.SelfTrade != AllowSelfTrade {
			if r.SelfTrade != ExpireTaker {
				p.expires = append(p.expires, maker.order)
			}
			if r.SelfTrade == ExpireMaker {
				continue
			}
			p.metOwn = true
			return p
		}
		want := r.Amount.Sub(p.amount)
		switch {
		case r.QuoteAmount.IsPositive() && r.FeeIncluded:
			want = m.amountFor(r.QuoteAmount.Sub(e.withFee(m, p.cost)), e.withFee(m, price))
		case r.QuoteAmount.IsPositive():
			want = m.amountFor(r.QuoteAmount.Sub(p.cost), price)
		}
		amount := decimal.Min(want, maker.left)
		if budget.Valid {
			most := m.amountFor(budget.Decimal.Sub(p.amount), one)
			if buys {
				most = m.amountFor(budget.Decimal.Sub(e.withFee(m, p.cost)), e.withFee(m, price))
			}
			p.shrunk = most.LessThan(amount)
			amount = decimal.Min(amount, most)
		}
		if amount.IsPositive() {
			p.takes = append(p.takes, take{from: maker, amount: amount})
			p.amount, p.cost = p.amount.Add(amount), p.cost.Add(e.cost(m, amount, price))
		}
		p.complete = amount.Equal(want)
		if p.complete || p.shrunk {
			return p
		}
	}
	return p
}

var one = decimal.New(1, 0)

// amountFor is the largest amount on the step that is worth no more than money.
func (m *market) amountFor(money, price decimal.Decimal) decimal.Decimal {
	steps, _ := money.QuoRem(price.Mul(m.AmountStep), 0)
	return steps.Mul(m.AmountStep)
}

func (m *market) assets(s exchange.Side) (spends, receives *asset) {
	if s == exchange.Buy {
		return m.quote, m.base
	}
	return m.base, m.quote
}

func (e *Engine) cost(m *market, amount, price decimal.Decimal) decimal.Decimal {
	return e.units(m.quote, amount.Mul(price))
}

// withFee is the most that a buyer pays for a cost.
func (e *Engine) withFee(m *market, cost decimal.Decimal) decimal.Decimal {
	if !e.opts.FeeInQuote {
		return cost
	}
	return cost.Add(cost.Mul(decimal.Max(m.MakerFee.Decimal, m.TakerFee.Decimal, decimal.Zero)))
}

// spent reports whether the rest of a limit order is worth nothing.
func (e *Engine) spent(m *market, o *Order) bool { return e.cost(m, o.Left(), o.Limit).IsZero() }

// print makes a trade public, and shows it to the stops.
func (e *Engine) print(m *market, tr *Trade) {
	m.tape.record(tr)
	e.emitTrade(m, tr)
	e.observe(m, tr.Price)
}

// trade carries out one take, and settles the maker's side of it. The taker's is left to the caller. A nil taker is
// another trader.
func (e *Engine) trade(m *market, taker *Order, takerSide exchange.Side, t take) *Trade {
	price, maker := t.from.level.price, t.from.order
	tr := &Trade{Side: takerSide, Price: price, Amount: t.amount, Cost: e.cost(m, t.amount, price), Time: e.now}
	if maker != nil {
		tr.MakerOrder = maker.ID
	}
	if taker != nil {
		tr.TakerOrder = taker.ID
	}
	if !m.mirrored {
		e.print(m, tr)
	}
	e.reduce(m, m.side(opposite(takerSide)), t.from, t.amount)
	if maker == nil {
		return tr
	}

	e.disarm(m, maker)
	e.endOtherLeg(m, maker)
	fill := e.settle(m, maker, tr, true)
	if e.spent(m, maker) {
		e.close(m, maker, exchange.Filled, NotShort)
	} else {
		e.hold(m, maker)
	}
	e.emitOrder(maker, Traded, fill)
	e.endList(maker)
	return tr
}

// settle moves the funds of the account's side of a trade.
func (e *Engine) settle(m *market, o *Order, tr *Trade, maker bool) *Fill {
	spends, receives := m.assets(o.Side)
	paid, got := tr.Amount, tr.Cost
	if o.Side == exchange.Buy {
		paid, got = got, paid
	}
	feeAsset, rate := e.byAsset[o.Fee.Asset], m.TakerFee.Decimal
	if maker {
		rate = m.MakerFee.Decimal
	}
	var fee decimal.Decimal
	switch {
	case o.FlatFee.Asset != "":
		fee, _ = o.FlatFee.Amount.Mul(tr.Amount).QuoRem(o.Amount, feeAsset.Decimals)
	case e.opts.FeeInQuote:
		fee = e.units(feeAsset, tr.Cost.Mul(rate))
	default:
		fee = e.units(feeAsset, got.Mul(rate))
	}
	e.debit(spends, Trading, paid)
	e.credit(receives, Trading, got)
	e.debit(feeAsset, Trading, fee)

	o.Filled, o.Cost, o.Fee.Amount, o.Updated = o.Filled.Add(tr.Amount), o.Cost.Add(tr.Cost), o.Fee.Amount.Add(fee), e.now
	f := &Fill{
		Seq: e.fills.next(), TradeSeq: tr.Seq, OrderSeq: o.Seq, ListSeq: o.ListSeq, OrderID: o.ID, ClientID: o.ClientID,
		Symbol: o.Symbol, MarketID: m.ID, Side: o.Side, Price: tr.Price, Amount: tr.Amount, Cost: tr.Cost,
		Fee: exchange.Fee{Asset: feeAsset.Name, Amount: fee}, Maker: maker, Time: e.now, order: o,
	}
	o.fills.add(f.Seq, e.now, f)
	e.fills.add(f.Seq, e.now, f, "", o.Symbol)
	return f
}
