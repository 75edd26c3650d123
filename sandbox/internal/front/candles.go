package front

import (
	"time"

	"github.com/bourse/bourse/internal/engine"
)

// Candles gives a topic that looks at a market's candles once a second. It shows the one that it last showed once that
// has closed, and then the open one if it is new or has traded. Any between the two, when the clock leapt, are not shown.
func (c *Conn) Candles(symbol string, period engine.Period, show func(k engine.Candle, now time.Time)) Topic {
	var open time.Time
	traded := false
	showAt := func(start, now time.Time) {
		q := engine.CandleQuery{Symbol: symbol, Period: period, Since: start, Until: period.Next(start), Limit: 1, Idle: true}
		for _, k := range c.site.Engine.Candles(q) {
			show(k, now)
		}
	}
	look := func() {
		now := c.Now()
		start := period.Start(now)
		if !open.IsZero() && start.After(open) {
			showAt(open, now)
		}
		if traded || !start.Equal(open) {
			showAt(start, now)
		}
		open, traded = start, false
	}
	return Topic{
		Events: TradeEvents, Symbol: symbol, Event: func(*engine.Event) { traded = true }, Start: look, Tick: look, Every: time.Second,
	}
}
