package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// bookChrome is the lines of a live book that are not levels, with room for the notice of an outage.
	bookChrome = 7
	maxBar     = 50
)

// fixed gives a number with a step's decimals, so that lines which are printed one by one line up. It never rounds.
func fixed(d, step decimal.Decimal) string { return d.StringFixed(max(places(step), places(d))) }

func sideSpan(side exchange.Side) span {
	if side == exchange.Sell {
		return span{string(side), red}
	}
	return span{string(side), green}
}

func paddedSide(side exchange.Side) span {
	return span{fmt.Sprintf("%-4s", side), sideSpan(side).style}
}

// clockTime gives the time of day in the chosen zone.
func (a *app) clockTime(t time.Time) string { return t.In(a.zone).Format(time.TimeOnly) }

// recent leaves out the date of a time that is today's.
func (a *app) recent(t time.Time) string {
	if t.In(a.zone).Format(time.DateOnly) == a.now().In(a.zone).Format(time.DateOnly) {
		return a.clockTime(t)
	}
	return t.In(a.zone).Format(time.DateTime)
}

func bookView(m exchange.Market) view[exchange.OrderBook] {
	return view[exchange.OrderBook]{latest: func(p *page, book exchange.OrderBook) { drawLadder(p, m, book) }}
}

// drawLadder puts the asks over the bids. Each bar is the amount on offer up to its price.
func drawLadder(p *page, m exchange.Market, book exchange.OrderBook) {
	if p.to.height > 0 {
		most := max((p.to.height-bookChrome)/2, 1)
		book.Bids, book.Asks = book.Bids[:min(most, len(book.Bids))], book.Asks[:min(most, len(book.Asks))]
	}
	levels := slices.Concat(book.Bids, book.Asks)
	if len(levels) == 0 {
		p.line(plain("The book is empty."))
		return
	}
	var amountPlaces int32
	for _, level := range levels {
		amountPlaces = max(amountPlaces, places(level.Amount))
	}
	bids, asks := runningTotals(book.Bids), runningTotals(book.Asks)
	deepest := decimal.Max(decimal.Zero, slices.Concat(bids, asks)...)
	priceWidth, amountWidth := len("spread"), max(len("AMOUNT"), len(deepest.StringFixed(amountPlaces)))
	for _, level := range levels {
		priceWidth = max(priceWidth, len(fixed(level.Price, m.PriceStep)))
	}
	room := min(p.to.width-priceWidth-amountWidth-4, maxBar)

	row := func(level exchange.Level, total decimal.Decimal, color style) {
		p.line(span{fmt.Sprintf("%*s", priceWidth, fixed(level.Price, m.PriceStep)), color},
			plainf(" %*s", amountWidth, level.Amount.StringFixed(amountPlaces)), span{depthBar(total, deepest, room), color})
	}
	p.line(span{fmt.Sprintf("%*s  %*s", priceWidth, "PRICE", amountWidth, "AMOUNT"), bold})
	for i, level := range slices.Backward(book.Asks) {
		row(level, asks[i], red)
	}
	spread := "none"
	if len(bids) > 0 && len(asks) > 0 {
		spread = book.Asks[0].Price.Sub(book.Bids[0].Price).String()
	}
	p.line(span{fmt.Sprintf("%*s  %s", priceWidth, "spread", spread), faint})
	for i, level := range book.Bids {
		row(level, bids[i], green)
	}
}

func runningTotals(levels []exchange.Level) []decimal.Decimal {
	totals, sum := make([]decimal.Decimal, len(levels)), decimal.Zero
	for i, level := range levels {
		sum = sum.Add(level.Amount)
		totals[i] = sum
	}
	return totals
}

// depthBar fills part's share of room columns, to an eighth of a column.
func depthBar(part, whole decimal.Decimal, room int) string {
	if room < 1 || !part.IsPositive() {
		return ""
	}
	eighths := max(int(part.Mul(decimal.NewFromInt(int64(room)*8)).DivRound(whole, 0).IntPart()), 1)
	return strings.Repeat("█", eighths/8) + []string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

func tickerView(m exchange.Market) view[exchange.Ticker] {
	return view[exchange.Ticker]{latest: func(p *page, t exchange.Ticker) {
		last := []span{{fmt.Sprintf("%-12s", "last"), faint}, {known(t.Last), bold}}
		if t.Open.Valid && t.Last.Valid {
			last = append(last, change(t.Open.Decimal, t.Last.Decimal))
		}
		p.line(last...)
		p.field("bid", known(t.Bid))
		p.field("ask", known(t.Ask))
		p.field("24h low", known(t.Low))
		p.field("24h high", known(t.High))
		p.field("24h volume", t.Volume.String()+" "+m.Base)
	}}
}

func (a *app) tradesView(m exchange.Market) view[exchange.Trade] {
	return view[exchange.Trade]{log: func(p *page, t exchange.Trade) {
		p.line(span{a.clockTime(t.Time), faint}, paddedSide(t.Side),
			plainf("%12s at %s", fixed(t.Amount, m.AmountStep), fixed(t.Price, m.PriceStep)))
	}}
}

// candlesView logs each candle as it closes, and keeps the open one below them.
func (a *app) candlesView(m exchange.Market) view[exchange.Candle] {
	draw := func(p *page, k exchange.Candle) {
		price := func(d decimal.Decimal) string { return fixed(d, m.PriceStep) }
		p.phrases([]string{
			"O " + price(k.Open), "H " + price(k.High), "L " + price(k.Low), "C " + price(k.Close), "V " + k.Volume.String(),
		}, span{k.Time.In(a.zone).Format("01-02 15:04:05"), faint})
	}
	return view[exchange.Candle]{
		log: func(p *page, k exchange.Candle) {
			if k.Closed {
				draw(p, k)
			}
		},
		latest: func(p *page, k exchange.Candle) {
			if !k.Closed {
				draw(p, k)
			}
		},
	}
}

func (a *app) ordersView() view[exchange.Order] {
	return view[exchange.Order]{log: func(p *page, o exchange.Order) {
		text := terms(requestOf(o))
		if !o.Filled.IsZero() && o.Status != exchange.Filled {
			text += ", " + o.Filled.String() + " filled"
		}
		styles := map[exchange.Status]style{exchange.Filled: green, exchange.Canceled: faint, exchange.Rejected: red}
		p.phrases(append(strings.Fields(text+","), "id "+o.ID),
			span{a.clockTime(a.now()), faint}, span{fmt.Sprintf("%-8s", status(o)), styles[o.Status]})
	}}
}

func (a *app) fillsView() view[exchange.Fill] {
	return view[exchange.Fill]{log: func(p *page, f exchange.Fill) {
		base, quote, _ := strings.Cut(f.Symbol, "/")
		pieces := []string{fmt.Sprintf("%s %s", f.Amount, base), fmt.Sprintf("at %s %s,", f.Price, quote)}
		if f.Fee.Asset != "" {
			pieces = append(pieces, fmt.Sprintf("fee %s %s,", f.Fee.Amount, f.Fee.Asset))
		}
		p.phrases(append(pieces, "order "+f.OrderID), span{a.recent(f.Time), faint}, paddedSide(f.Side))
	}}
}
