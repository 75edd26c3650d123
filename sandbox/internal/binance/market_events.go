package binance

import (
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// marketHead begins an event of one market.
type marketHead struct {
	head
	Symbol string `json:"s"`
}

func (s *stream) head(kind string) marketHead { return marketHead{headOf(s.conn, kind), s.market.ID} }

// changes gathers the changes to the book, at every price. Their ids are the versions that /depth gives.
func (s *stream) changes(pace time.Duration) front.Topic {
	type depthUpdate struct {
		marketHead
		First int64       `json:"U"`
		Last  int64       `json:"u"`
		Bids  [][2]string `json:"b"`
		Asks  [][2]string `json:"a"`
	}
	var gathered engine.BookChange
	return front.Topic{
		Events: front.BookEvents, Pace: pace,
		Event: func(e *engine.Event) { gathered = gathered.Merge(*e.Book) },
		Flush: func() {
			s.push(depthUpdate{s.head("depthUpdate"), gathered.First, gathered.Last, toLevels(gathered.Bids), toLevels(gathered.Asks)})
			gathered = engine.BookChange{}
		},
	}
}

type best struct {
	Bid    string `json:"b"`
	BidQty string `json:"B"`
	Ask    string `json:"a"`
	AskQty string `json:"A"`
}

func (s *stream) bestPrices() front.Topic {
	read := func() (best, int64) {
		book := s.Engine.Snapshot(s.market.Symbol, 1)
		bid, ask := append(book.Bids, engine.Level{})[0], append(book.Asks, engine.Level{})[0]
		return best{fixed(bid.Price), fixed(bid.Amount), fixed(ask.Price), fixed(ask.Amount)}, book.Version
	}
	shown, _ := read()
	return front.Topic{Events: front.BookEvents, Flush: func() {
		now, version := read()
		if now == shown {
			return
		}
		shown = now
		s.push(struct {
			ID     int64  `json:"u"`
			Symbol string `json:"s"`
			best
		}{version, s.market.ID, now})
	}}
}

// summary is what tickers and candles have in common.
type summary struct {
	Open        string `json:"o"`
	High        string `json:"h"`
	Low         string `json:"l"`
	Close       string `json:"c"`
	Volume      string `json:"v"`
	QuoteVolume string `json:"q"`
}

type miniTicker struct {
	marketHead
	summary
}

func (t tickerRow) summary() summary {
	return summary{t.OpenPrice, t.HighPrice, t.LowPrice, t.LastPrice, t.Volume, t.QuoteVolume}
}

func (s *stream) pushMiniTicker() {
	s.push(miniTicker{s.head("24hrMiniTicker"), s.toTicker(s.market).summary()})
}

func (s *stream) pushTicker() {
	t := s.toTicker(s.market)
	s.push(struct {
		miniTicker
		best
		Change    string `json:"p"`
		Percent   string `json:"P"`
		Average   string `json:"w"`
		Before    string `json:"x"`
		LastQty   string `json:"Q"`
		OpenTime  int64  `json:"O"`
		CloseTime int64  `json:"C"`
		FirstID   int64  `json:"F"`
		LastID    int64  `json:"L"`
		Count     int    `json:"n"`
	}{
		miniTicker{s.head("24hrTicker"), t.summary()},
		best{t.BidPrice, t.BidQty, t.AskPrice, t.AskQty},
		t.PriceChange, t.PriceChangePercent, t.WeightedAvgPrice, t.PrevClosePrice, t.LastQty,
		t.OpenTime, t.CloseTime, t.FirstID, t.LastID, t.Count,
	})
}

func (s *stream) pushTrade(e *engine.Event) {
	t := e.Trade
	s.push(struct {
		marketHead
		ID           int64  `json:"t"`
		Price        string `json:"p"`
		Qty          string `json:"q"`
		Time         int64  `json:"T"`
		IsBuyerMaker bool   `json:"m"`
		IsBestMatch  bool   `json:"M"`
	}{s.head("trade"), t.Seq, fixed(t.Price), fixed(t.Amount), t.Time.UnixMilli(), t.Side == exchange.Sell, true})
}

func (s *stream) pushAggregate(e *engine.Event) {
	s.push(struct {
		marketHead
		aggregate
	}{s.head("aggTrade"), toAggregate(*e.Trade)})
}

// candles looks once a second. It closes the candle that was open, and shows the one that is when it begins, even with
// no trades, and then every two seconds if it has changed. Any that passed when the clock leapt are not pushed.
func (s *stream) candles(interval string) front.Topic {
	period := intervals[interval]
	open := period.Start(s.conn.Now())
	changed, rests := false, false
	return front.Topic{
		Events: front.TradeEvents, Every: time.Second,
		Event: func(*engine.Event) { changed = true },
		Tick: func() {
			start := period.Start(s.conn.Now())
			begins := start.After(open)
			if begins {
				s.pushCandle(interval, open, true)
				open = start
			}
			if !begins && (!changed || rests) {
				rests = false
				return
			}
			s.pushCandle(interval, open, false)
			changed, rests = false, true
		},
	}
}

func (s *stream) pushCandle(interval string, start time.Time, closed bool) {
	type candle struct {
		OpenTime  int64  `json:"t"`
		CloseTime int64  `json:"T"`
		Symbol    string `json:"s"`
		Interval  string `json:"i"`
		FirstID   int64  `json:"f"`
		LastID    int64  `json:"L"`
		summary
		Count  int    `json:"n"`
		Closed bool   `json:"x"`
		Bought string `json:"V"`
		Paid   string `json:"Q"`
		Unused string `json:"B"`
	}
	period := intervals[interval]
	end := period.Next(start)
	q := engine.CandleQuery{Symbol: s.market.Symbol, Period: period, Since: start, Until: end, Limit: 1, Idle: true}
	for _, k := range s.Engine.Candles(q) {
		sum := s.sumTrades(s.market.Symbol, start, end)
		s.push(struct {
			marketHead
			Candle candle `json:"k"`
		}{s.head("kline"), candle{
			start.UnixMilli(), end.UnixMilli() - 1, s.market.ID, interval, sum.firstID, sum.lastID,
			summary{fixed(k.Open), fixed(k.High), fixed(k.Low), fixed(k.Close), fixed(k.Volume), fixed(k.QuoteVolume)},
			k.Trades, closed, fixed(sum.bought), fixed(sum.paid), "0",
		}})
	}
}
