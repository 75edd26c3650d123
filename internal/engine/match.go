package engine

import (
	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// plan is what an order would do to the book. Working it out first lets a refusal leave no trace.
type plan struct {
	takes        []take
	amount, cost decimal.Decimal
	// Why it stops; none of them: the book ran out.
	complete, priced, shrunk bool
}

type take struct {
	from   *resting
	amount decimal.Decimal
	taker  *Order // nil: another trader
}

// match walks the other side of the book. A valid budget caps what the order spends.
func (e *Engine) match(m *market, r exchange.OrderRequest, budget decimal.NullDecimal) (p plan) {
	buys := r.Side == exchange.Buy
	for maker := range m.side(opposite(r.Side)).inTurn() {
		price := maker.level.price
		if r.Price.IsPositive() && (buys && price.GreaterThan(r.Price) || !buys && price.LessThan(r.Price)) {
			p.priced = true
			return p
		}
		want := r.Amount.Sub(p.amount)
		if r.QuoteAmount.IsPositive() {
			want = m.amountFor(r.QuoteAmount.Sub(p.cost), price)
		}
		amount := decimal.Min(want, maker.left)
		if budget.Valid {
			most := m.amountFor(budget.Decimal.Sub(p.amount), decimal.NewFromInt(1))
			if buys {
				most = m.amountFor(budget.Decimal.Sub(p.cost), price)
			}
			p.shrunk = most.LessThan(amount)
			amount = decimal.Min(amount, most)
		}
		if amount.IsPositive() {
			p.takes = append(p.takes, take{from: maker, amount: amount})
			p.amount, p.cost = p.amount.Add(amount), p.cost.Add(e.cost(m, amount, price))
		}
		if p.complete = amount.Equal(want); p.complete || p.shrunk {
			return p
		}
	}
	return p
}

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

// spent reports whether the rest of a limit order is worth nothing.
func (e *Engine) spent(m *market, o *Order) bool { return e.cost(m, o.Left(), o.Price).IsZero() }

// hold locks (+1) or frees (-1) what a resting order could still spend. That is a function of the order alone, so
// freeing before a change and locking after it keeps the locked funds exact.
func (e *Engine) hold(m *market, o *Order, sign int64) {
	spends, _ := m.assets(o.Side)
	amount := o.Left()
	if o.Side == exchange.Buy {
		amount = e.cost(m, amount, o.Price)
	}
	e.reserve(spends, amount.Mul(decimal.NewFromInt(sign)))
	if o.FlatFee.Asset != "" {
		e.reserve(e.byAsset[o.FlatFee.Asset], o.FlatFee.Amount.Sub(o.Fee.Amount).Mul(decimal.NewFromInt(sign)))
	}
}

// trade carries out one take, and settles the maker's side of it. The taker's is left to the caller.
func (e *Engine) trade(m *market, takerSide exchange.Side, t take) *Trade {
	price, maker := t.from.level.price, t.from.order
	tr := &Trade{Side: takerSide, Price: price, Amount: t.amount, Cost: e.cost(m, t.amount, price), Time: e.now}
	if maker != nil {
		tr.MakerOrder = maker.ID
	}
	if t.taker != nil {
		tr.TakerOrder = t.taker.ID
	}
	m.tape.record(tr)
	e.emitTrade(m, tr)
	e.reduce(m, m.side(opposite(takerSide)), t.from, t.amount)
	if maker != nil {
		e.hold(m, maker, -1)
		fill := e.settle(m, maker, tr, true)
		e.hold(m, maker, +1)
		if e.spent(m, maker) {
			e.takeOff(maker, exchange.Filled, NotShort)
		}
		e.emitOrder(maker, Traded, fill)
	}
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
	fee := e.units(feeAsset, got.Mul(rate))
	if o.FlatFee.Asset != "" {
		fee, _ = o.FlatFee.Amount.Mul(tr.Amount).QuoRem(o.Amount, feeAsset.Decimals)
	}
	e.debit(spends, Trading, paid)
	e.credit(receives, Trading, got)
	e.debit(feeAsset, Trading, fee)

	o.Filled, o.Cost, o.Fee.Amount, o.Updated = o.Filled.Add(tr.Amount), o.Cost.Add(tr.Cost), o.Fee.Amount.Add(fee), e.now
	f := &Fill{
		Seq: e.fills.next(), TradeSeq: tr.Seq, OrderSeq: o.Seq, OrderID: o.ID, ClientID: o.ClientID,
		Symbol: o.Symbol, MarketID: m.ID, Side: o.Side, Price: tr.Price, Amount: tr.Amount, Cost: tr.Cost,
		Fee: exchange.Fee{Asset: feeAsset.Name, Amount: fee}, Maker: maker, Time: e.now, order: o,
	}
	o.fills = append(o.fills, f)
	e.fills.add(f.Seq, e.now, f, "", o.Symbol)
	return f
}

// takeOff ends a resting order.
func (e *Engine) takeOff(o *Order, status exchange.Status, end End) {
	m := e.bySymbol[o.Symbol]
	e.hold(m, o, -1)
	if o.resting.left.IsPositive() {
		e.reduce(m, m.side(o.Side), o.resting, o.resting.left)
	}
	o.Status, o.End, o.Updated, o.resting = status, end, e.now, nil
	e.open.of("").remove(o.Seq)
	e.open.of(o.Symbol).remove(o.Seq)
	if status != exchange.Filled {
		e.emitOrder(o, Ended, nil)
	}
}
