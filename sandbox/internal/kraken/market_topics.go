package kraken

import (
	"encoding/json"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

func (s *session) marketTopic(p *params, symbol string) (topic front.Topic, err error) {
	m, found := s.Engine.Market(symbol)
	set := p.setting()
	period, offered := periodOf(set.interval)
	switch {
	case !found || !m.Active:
		return topic, refusal("Currency pair not supported " + symbol)
	case !slices.Contains([]int{10, 25, 100, 500, 1000}, set.depth):
		return topic, refusal("Subscription depth not supported")
	case !offered:
		return topic, refusal("Subscription ohlc interval not supported")
	case set.trigger != "trades" && set.trigger != "bbo":
		return topic, refusal("Malformed request")
	case p.Channel == "book":
		topic = s.bookTopic(symbol, set.depth, wanted(p.Snapshot, true))
	case p.Channel == "ticker":
		topic = s.tickerTopic(symbol, set.trigger, wanted(p.Snapshot, true))
	case p.Channel == "trade":
		topic = s.tradeTopic(symbol, wanted(p.Snapshot, false))
	default:
		topic = s.candleTopic(symbol, period, wanted(p.Snapshot, true))
	}
	topic.Symbol = symbol
	return topic, nil
}

type level struct {
	Price  json.Number `json:"price"`
	Amount json.Number `json:"qty"`
}

type bookRow struct {
	Symbol   string  `json:"symbol"`
	Bids     []level `json:"bids"`
	Asks     []level `json:"asks"`
	Checksum uint32  `json:"checksum"`
	Time     string  `json:"timestamp"`
}

// toBook gives some levels, and the checksum of the book that they lead to.
func (s *session) toBook(symbol string, bids, asks []engine.Level, book engine.Snapshot) []bookRow {
	m, _ := s.Engine.Market(symbol)
	pricePlaces, amountPlaces := places(m.PriceStep), places(m.AmountStep)
	spell := func(l engine.Level) level {
		return level{json.Number(padded(l.Price, pricePlaces)), json.Number(padded(l.Amount, amountPlaces))}
	}
	var digits strings.Builder
	for _, side := range [][]engine.Level{book.Asks, book.Bids} {
		for _, l := range front.Map(side[:min(len(side), 10)], spell) {
			for _, n := range []json.Number{l.Price, l.Amount} {
				digits.WriteString(strings.TrimLeft(strings.Replace(string(n), ".", "", 1), "0"))
			}
		}
	}
	checksum := crc32.ChecksumIEEE([]byte(digits.String()))
	return []bookRow{{symbol, front.Map(bids, spell), front.Map(asks, spell), checksum, stamp(s.conn.Now())}}
}

// unannounced drops the removals of levels that have only been pushed out of range, which a client must cut by itself.
// worse is the sign of a worse price on that side.
func unannounced(changes, side []engine.Level, depth, worse int) []engine.Level {
	return slices.DeleteFunc(changes, func(l engine.Level) bool {
		return len(side) == depth && l.Price.Cmp(side[depth-1].Price) == worse
	})
}

func (s *session) bookTopic(symbol string, depth int, snapshot bool) front.Topic {
	var shown engine.Snapshot
	return front.Topic{
		Events: front.BookEvents,
		Start: func() {
			shown = s.Engine.Snapshot(symbol, depth)
			if snapshot {
				s.push(dataFrame{Channel: "book", Type: "snapshot", Data: s.toBook(symbol, shown.Bids, shown.Asks, shown)})
			}
		},
		Flush: func() {
			next := s.Engine.Snapshot(symbol, depth)
			change := shown.Diff(next)
			shown = next
			bids, asks := unannounced(change.Bids, next.Bids, depth, -1), unannounced(change.Asks, next.Asks, depth, +1)
			if len(bids)+len(asks) > 0 {
				s.push(dataFrame{Channel: "book", Type: "update", Data: s.toBook(symbol, bids, asks, next)})
			}
		},
	}
}

type tickerPush struct {
	Symbol        string      `json:"symbol"`
	Bid           json.Number `json:"bid"`
	BidAmount     json.Number `json:"bid_qty"`
	Ask           json.Number `json:"ask"`
	AskAmount     json.Number `json:"ask_qty"`
	Last          json.Number `json:"last"`
	Volume        json.Number `json:"volume"`
	Mean          json.Number `json:"vwap"`
	Low           json.Number `json:"low"`
	High          json.Number `json:"high"`
	Change        json.Number `json:"change"`
	ChangePercent json.Number `json:"change_pct"`
	Time          string      `json:"timestamp"`
}

// tickerTopic pushes on each trade, and with the trigger "bbo" also when the best levels change without one.
func (s *session) tickerTopic(symbol, trigger string, snapshot bool) front.Topic {
	var shown tickerPush
	show := func(kind string) {
		stats := s.Engine.Stats(symbol)
		day := stats.Day
		row := tickerPush{
			Symbol: symbol, Bid: number(stats.Bid.Price), BidAmount: number(stats.Bid.Amount), Ask: number(stats.Ask.Price),
			AskAmount: number(stats.Ask.Amount), Last: number(stats.Last), Volume: number(day.Volume), Mean: number(meanPrice(day)),
			Low: number(day.Low), High: number(day.High), Change: number(day.Close.Sub(day.Open)), ChangePercent: number(day.Change(2)),
		}
		if row != shown {
			shown = row
			row.Time = stamp(s.conn.Now())
			s.push(dataFrame{Channel: "ticker", Type: kind, Data: []tickerPush{row}})
		}
	}
	topic := front.Topic{Events: front.TradeEvents, Flush: func() { show("update") }}
	if trigger == "bbo" {
		topic.Events |= front.BookEvents
	}
	if snapshot {
		topic.Start = func() { show("snapshot") }
	}
	return topic
}

type tradePush struct {
	Symbol string        `json:"symbol"`
	Side   exchange.Side `json:"side"`
	Price  json.Number   `json:"price"`
	Amount json.Number   `json:"qty"`
	Kind   string        `json:"ord_type"`
	ID     int64         `json:"trade_id"`
	Time   string        `json:"timestamp"`
}

// tradeTopic puts the trades that came together in one frame.
func (s *session) tradeTopic(symbol string, snapshot bool) front.Topic {
	var waiting []engine.Trade
	show := func(kind string, trades []engine.Trade) {
		s.push(dataFrame{Channel: "trade", Type: kind, Data: front.Map(trades, func(t engine.Trade) tradePush {
			return tradePush{symbol, t.Side, number(t.Price), number(t.Amount), "limit", t.Seq, stamp(t.Time)}
		})})
	}
	topic := front.Topic{
		Events: front.TradeEvents,
		Event:  func(e *engine.Event) { waiting = append(waiting, *e.Trade) },
		Flush: func() {
			show("update", waiting)
			waiting = nil
		},
	}
	if snapshot {
		topic.Start = func() {
			latest := s.Engine.Trades(engine.Query{Of: symbol, Newest: true, Limit: 50}, nil).Rows
			slices.Reverse(latest)
			show("snapshot", latest)
		}
	}
	return topic
}

type candlePush struct {
	Symbol   string      `json:"symbol"`
	Open     json.Number `json:"open"`
	High     json.Number `json:"high"`
	Low      json.Number `json:"low"`
	Close    json.Number `json:"close"`
	Trades   int         `json:"trades"`
	Volume   json.Number `json:"volume"`
	Mean     json.Number `json:"vwap"`
	Begins   string      `json:"interval_begin"`
	Interval int         `json:"interval"`
	Ends     string      `json:"timestamp"`
}

// candleTopic pushes only on trades, and never says that a candle has closed.
func (s *session) candleTopic(symbol string, period engine.Period, snapshot bool) front.Topic {
	show := func(kind string, q engine.CandleQuery) {
		q.Symbol, q.Period = symbol, period
		s.push(dataFrame{Channel: "ohlc", Type: kind, Data: front.Map(s.Engine.Candles(q), func(k engine.Candle) candlePush {
			return candlePush{
				symbol, number(k.Open), number(k.High), number(k.Low), number(k.Close), k.Trades, number(k.Volume),
				number(meanPrice(k)), stamp(k.Time), int(period.Length.Minutes()), stamp(period.Next(k.Time)),
			}
		})})
	}
	topic := front.Topic{Events: front.TradeEvents, Event: func(e *engine.Event) {
		show("update", engine.CandleQuery{Since: period.Start(e.Trade.Time), Limit: 1})
	}}
	if snapshot {
		topic.Start = func() { show("snapshot", engine.CandleQuery{Newest: true, Limit: 10}) }
	}
	return topic
}

func (s *session) pushInstruments() {
	type asset struct {
		ID        string `json:"id"`
		Status    string `json:"status"`
		Precision int32  `json:"precision"`
	}
	type pair struct {
		Symbol       string      `json:"symbol"`
		Base         string      `json:"base"`
		Quote        string      `json:"quote"`
		Status       string      `json:"status"`
		PricePlaces  int32       `json:"price_precision"`
		PriceStep    json.Number `json:"price_increment"`
		AmountPlaces int32       `json:"qty_precision"`
		AmountStep   json.Number `json:"qty_increment"`
		MinAmount    json.Number `json:"qty_min"`
		MinCost      json.Number `json:"cost_min"`
	}
	var data struct {
		Assets []asset `json:"assets"`
		Pairs  []pair  `json:"pairs"`
	}
	data.Assets = front.Map(s.Engine.Assets(), func(a engine.Asset) asset { return asset{a.Name, "enabled", a.Decimals} })
	data.Pairs = front.Map(s.listed(), func(m engine.Market) pair {
		return pair{
			m.Symbol, m.Base, m.Quote, "online", places(m.PriceStep), number(m.PriceStep), places(m.AmountStep), number(m.AmountStep),
			number(m.MinAmount), number(m.MinCost),
		}
	})
	s.push(dataFrame{Channel: "instrument", Type: "snapshot", Data: data})
}
