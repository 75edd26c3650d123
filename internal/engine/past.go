package engine

import (
	"iter"
	"math/big"
	"math/rand/v2"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// past is the recipe for a market's seeded trades. Its price and lot are counted in steps.
type past struct {
	seed                  uint64
	priceStep, amountStep decimal.Decimal
	price, lot            int64
	end                   time.Time
}

// pastTrade is a seeded trade, counted in steps.
type pastTrade struct {
	side          exchange.Side
	at            time.Time
	price, amount int64
}

// backwards walks back at random from the closing price, with a drift that turns slowly and a pull towards that price.
func (p *past) backwards(end time.Time) iter.Seq[pastTrade] {
	return func(yield func(pastTrade) bool) {
		const fine = 1000 // the walk moves in fractions of a step, so that a cheap coin is not all noise
		random, stride := rand.New(rand.NewPCG(p.seed, 1)), p.price*fine/3000
		at := end.Truncate(pastGap)
		var away, drift int64
		for range pastTrades {
			move := random.Int64N(2*stride+1) - stride
			t := pastTrade{side: exchange.Buy, at: at, price: p.price + away/fine}
			t.amount = 1 + p.lot/100 + random.Int64N(p.lot)*random.Int64N(100)/100
			if move > 0 { // the price fell to this trade
				t.side = exchange.Sell
			}
			if !yield(t) {
				return
			}
			at = at.Add(-pastGap)
			drift += (random.Int64N(2*stride+1) - stride - drift) / 200
			away += move + drift - away/4000
		}
	}
}

func (p *past) spell(t pastTrade) *Trade {
	price, amount := steps(t.price, p.priceStep), steps(t.amount, p.amountStep)
	return &Trade{Side: t.side, Time: t.at, Price: price, Amount: amount, Cost: amount.Mul(price)}
}

// trades gives them all, oldest first.
func (p *past) trades(end time.Time) []*Trade {
	trades, i := make([]*Trade, pastTrades), pastTrades
	for t := range p.backwards(end) {
		i--
		trades[i] = p.spell(t)
	}
	return trades
}

// pastEnd is when a market's seeded trades end: before any real one, and not in the future if the clock was set back.
func (e *Engine) pastEnd(m *market) time.Time {
	end := m.tape.past.end
	if e.now.Before(end) {
		end = e.now
	}
	if m.tape.trades.len() > 0 && m.tape.trades.entries[0].row.Time.Before(end) {
		end = m.tape.trades.entries[0].row.Time
	}
	return end
}

// pastSince sums the seeded trades from a time on, and gives the last of all. It counts in steps, which is far
// quicker than writing them in. Some providers' lists of markets need the day of every one.
func (e *Engine) pastSince(m *market, from time.Time) (total Candle, last Trade) {
	p := m.tape.past
	// A cost is counted in multiples of unit, and then cut to a multiple of cutTo of them, as Engine.units would.
	unit, cutTo := p.priceStep.Mul(p.amountStep), big.NewInt(1)
	if finest := decimal.New(1, -m.quote.Decimals); e.opts.WholeUnits && unit.LessThan(finest) {
		cutTo = finest.Div(unit).BigInt()
	}
	var open, high, low, volume int64
	var costs, cost, factor, cut big.Int
	for t := range p.backwards(e.pastEnd(m)) {
		if last.Seq == 0 {
			last = *p.spell(t)
			last.Seq, last.Cost = m.tape.seeded, e.units(m.quote, last.Cost)
			high, low = t.price, t.price
		}
		if t.at.Before(from) {
			break
		}
		open, high, low = t.price, max(high, t.price), min(low, t.price)
		volume += t.amount
		total.Trades++
		cost.Mul(cost.SetInt64(t.price), factor.SetInt64(t.amount))
		costs.Add(&costs, cost.Sub(&cost, cut.Rem(&cost, cutTo)))
	}
	if total.Trades > 0 {
		total.Open, total.High, total.Low = steps(open, p.priceStep), steps(high, p.priceStep), steps(low, p.priceStep)
		total.Close, total.Volume = last.Price, steps(volume, p.amountStep)
		total.QuoteVolume = decimal.NewFromBigInt(&costs, 0).Mul(unit)
	}
	return total, last
}
