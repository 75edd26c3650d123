package main

import (
	"fmt"
	"sort"
	"time"

	"github.com/guptarohit/asciigraph"
	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	chartHeight   = 14
	maxChartWidth = 160
)

// drawChart plots the closing prices against time, under a summary of the whole range. There is at least one candle.
func (a *app) drawChart(p *page, m exchange.Market, interval exchange.Interval, candles []exchange.Candle) {
	first, last := candles[0], candles[len(candles)-1]
	low, high, floor, ceiling, volume := first.Low, first.High, first.Close, first.Close, decimal.Zero
	var digits int32
	for _, k := range candles {
		low, high, volume = decimal.Min(low, k.Low), decimal.Max(high, k.High), volume.Add(k.Volume)
		floor, ceiling, digits = decimal.Min(floor, k.Close), decimal.Max(ceiling, k.Close), max(digits, places(k.Close))
	}
	moved := change(first.Open, last.Close)
	p.line(span{m.Symbol, bold}, plainf(" %s ", last.Close), moved)
	p.line(plainf("open %s  low %s  high %s  volume %s %s", first.Open, low, high, volume, m.Base))
	p.line()

	// Only positions from 0 to 1 become floats. The labels are worked out from the prices themselves.
	spread := ceiling.Sub(floor)
	label := func(position float64) string {
		return fmt.Sprintf("%2s", floor.Add(spread.Mul(decimal.NewFromFloat(position))).StringFixed(digits))
	}
	layout := timeLayout(last.Time.Sub(first.Time), intervalLength(interval))
	columns := max(min(p.to.width, maxChartWidth)-len(label(1))-len(layout)/2-4, 10)
	if len(candles) == 1 {
		columns = 1
	}
	timeAt := func(x float64) time.Time {
		return first.Time.Add(time.Duration(x * float64(last.Time.Sub(first.Time))))
	}
	// Each column has the last close at or before its time, so a gap in trading stays a gap in time.
	series := make([]float64, columns)
	for i := range series {
		at := timeAt(float64(i) / float64(max(columns-1, 1)))
		n := sort.Search(len(candles), func(n int) bool { return candles[n].Time.After(at) })
		if i == columns-1 {
			n = len(candles)
		}
		if !spread.IsZero() {
			series[i] = candles[max(n-1, 0)].Close.Sub(floor).Div(spread).InexactFloat64()
		}
	}

	options := []asciigraph.Option{
		asciigraph.Height(chartHeight), asciigraph.LowerBound(0), asciigraph.YAxisValueFormatter(label),
		asciigraph.XAxisRange(0, 1), asciigraph.XAxisTickCount(max(min(columns/(len(layout)+5)+1, len(candles)), 2)),
		asciigraph.XAxisValueFormatter(func(x float64) string {
			return timeAt(x).Round(max(intervalLength(interval), time.Second)).In(a.zone).Format(layout)
		}),
	}
	if !spread.IsZero() {
		options = append(options, asciigraph.UpperBound(1))
	}
	if p.to.color {
		color := asciigraph.Green
		if moved.style == red {
			color = asciigraph.Red
		}
		options = append(options, asciigraph.SeriesColors(color))
	}
	p.buf.WriteString(asciigraph.Plot(series, options...) + "\n")
	p.line()
	caption := fmt.Sprintf("Closes of %s of %s from %s", count(len(candles), "candle"), interval, a.when(first.Time))
	p.line(span{caption, faint})
}

func timeLayout(whole, interval time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case whole > 300*day:
		return time.DateOnly
	case whole > 10*day || interval >= day:
		return "Jan 02"
	case whole >= day/2:
		return "Jan 02 15:04"
	case interval < time.Minute:
		return time.TimeOnly
	}
	return "15:04"
}
