package engine

import (
	"fmt"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// StartReplay readies a market for a replay of any length. It forgets the made-up past, which would not join the candles
// that follow, and from then on keeps only the latest 3,000 trades and as many bars of each length.
func (e *Engine) StartReplay(symbol string) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return err
	}
	m.tape.forgetPast()
	m.tape.keep = keptTrades
	return nil
}

// Point is one of the four prices on a candle's path.
type Point struct {
	Price, Amount decimal.Decimal
	Jump          bool // the price gets there at once, as it does from one candle to the next
}

// Path gives the way that the price is taken to have gone, on the market's steps: from the open to the low and then the
// high if the candle rose, and to the high first if it fell. The four trades share its volume.
func (e *Engine) Path(symbol string, k exchange.Candle) (path [4]Point, err error) {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return path, err
	}
	when := func() string { return k.Time.UTC().Format(time.RFC3339) }
	switch {
	case !quantities(k.Open, k.High, k.Low, k.Close, k.Volume) || k.Low.IsZero():
		return path, fmt.Errorf("%w: the candle at %s has a number that is zero, negative or of absurd size", ErrInvalid, when())
	case num.Cmp(k.Low, k.Open) > 0, num.Cmp(k.Low, k.Close) > 0, num.Cmp(k.High, k.Open) < 0, num.Cmp(k.High, k.Close) < 0:
		return path, fmt.Errorf("%w: the candle at %s opens or closes outside its low and high", ErrInvalid, when())
	}

	prices := [4]decimal.Decimal{k.Open, k.Low, k.High, k.Close}
	if num.Cmp(k.Close, k.Open) < 0 {
		prices[1], prices[2] = k.High, k.Low
	}
	quarter := decimal.Max(num.Floor(k.Volume.Mul(decimal.New(25, -2)), m.AmountStep), m.AmountStep)
	for i, price := range prices {
		rounded := price.DivRound(m.PriceStep, 0).Mul(m.PriceStep)
		if !rounded.Equal(price) && rounded.Sub(price).Abs().Shift(3).GreaterThan(price) {
			return path, fmt.Errorf("%w: the candle at %s has the price %s, and the step of %s is %s: add the market with a finer one",
				ErrPriceStep, when(), price, symbol, m.PriceStep)
		}
		path[i] = Point{Price: rounded, Amount: quarter, Jump: i == 0}
	}
	path[3].Amount = decimal.Max(num.Floor(k.Volume, m.AmountStep).Sub(steps(3, quarter)), m.AmountStep)
	return path, nil
}

// Walk is SetPrice for a point of a Path. Unless it is a jump, the price halts at each trigger on its way, so that a stop
// fires at its own price and not at the candle's extreme.
func (e *Engine) Walk(symbol string, to Point) error {
	e.lock()
	defer e.unlock()
	m, err := e.trading(symbol)
	if err != nil {
		return err
	}
	for at := m.lastSet; !to.Jump; {
		next, ok := m.nextTrigger(at, to.Price)
		if !ok {
			break
		}
		e.jump(m, next, m.AmountStep)
		e.fireDue()
		e.publish()
		at = next
	}
	e.jump(m, to.Price, to.Amount)
	return nil
}

// nextTrigger finds the first trigger that lies strictly between two prices.
func (m *market) nextTrigger(from, to decimal.Decimal) (next decimal.Decimal, found bool) {
	falls := to.LessThan(from)
	next = to
	consider := func(trigger decimal.Decimal) {
		if rank(falls, from, trigger) < 0 && rank(falls, trigger, next) < 0 {
			next, found = trigger, true
		}
	}
	waiting, round := &m.stops.above, num.Ceil
	if falls {
		waiting, round = &m.stops.below, num.Floor
	}
	if r := waiting.first(); r != nil {
		consider(r.level.price)
	}
	for _, o := range m.stops.trailing {
		if falls == (o.Side == exchange.Sell) {
			consider(round(o.TrailTrigger(), m.PriceStep))
		}
	}
	return next, found
}
