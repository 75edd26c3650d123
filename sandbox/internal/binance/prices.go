package binance

import (
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

type tickerRow struct {
	Symbol             string `json:"symbol"`
	PriceChange        string `json:"priceChange"`
	PriceChangePercent string `json:"priceChangePercent"`
	WeightedAvgPrice   string `json:"weightedAvgPrice"`
	PrevClosePrice     string `json:"prevClosePrice"`
	LastPrice          string `json:"lastPrice"`
	LastQty            string `json:"lastQty"`
	BidPrice           string `json:"bidPrice"`
	BidQty             string `json:"bidQty"`
	AskPrice           string `json:"askPrice"`
	AskQty             string `json:"askQty"`
	OpenPrice          string `json:"openPrice"`
	HighPrice          string `json:"highPrice"`
	LowPrice           string `json:"lowPrice"`
	Volume             string `json:"volume"`
	QuoteVolume        string `json:"quoteVolume"`
	OpenTime           int64  `json:"openTime"`
	CloseTime          int64  `json:"closeTime"`
	FirstID            int64  `json:"firstId"`
	LastID             int64  `json:"lastId"`
	Count              int    `json:"count"`
}

func (s *server) toTicker(m engine.Market) tickerRow {
	st := s.Engine.Stats(m.Symbol)
	day, average, before := st.Day, decimal.Zero, decimal.Zero
	first, last := int64(-1), int64(-1)
	if day.Trades > 0 {
		average = day.QuoteVolume.DivRound(day.Volume, precision)
		first, last = st.LastTrade.Seq-int64(day.Trades)+1, st.LastTrade.Seq
	}
	for _, t := range s.Engine.Trades(engine.Query{Of: m.Symbol, Until: day.Time, Newest: true, Limit: 1}, nil).Rows {
		before = t.Price
	}
	return tickerRow{
		Symbol: m.ID, PriceChange: fixed(day.Close.Sub(day.Open)), PriceChangePercent: day.Change(3).StringFixed(3),
		WeightedAvgPrice: fixed(average), PrevClosePrice: fixed(before),
		LastPrice: fixed(st.Last), LastQty: fixed(st.LastTrade.Amount),
		BidPrice: fixed(st.Bid.Price), BidQty: fixed(st.Bid.Amount),
		AskPrice: fixed(st.Ask.Price), AskQty: fixed(st.Ask.Amount),
		OpenPrice: fixed(day.Open), HighPrice: fixed(day.High), LowPrice: fixed(day.Low),
		Volume: fixed(day.Volume), QuoteVolume: fixed(day.QuoteVolume),
		OpenTime: day.Time.UnixMilli(), CloseTime: day.Time.Add(engine.Day).UnixMilli(),
		FirstID: first, LastID: last, Count: day.Trades,
	}
}

func (s *server) tickers(c call) (any, error) {
	markets, err := s.markets(c)
	if err != nil {
		return nil, err
	}
	if c.Has("symbol") {
		return s.toTicker(markets[0]), nil
	}
	return front.Map(markets, s.toTicker), nil
}

func (s *server) depth(c call) (any, error) {
	limit := min(c.Int("limit", 100, 1, math.MaxInt32), 5000)
	m, err := s.market(c)
	if err != nil {
		return nil, err
	}
	return toDepth(s.Engine.Snapshot(m.Symbol, limit)), nil
}

type depthRow struct {
	LastUpdateID int64       `json:"lastUpdateId"`
	Bids         [][2]string `json:"bids"`
	Asks         [][2]string `json:"asks"`
}

func toDepth(book engine.Snapshot) depthRow {
	return depthRow{book.Version, toLevels(book.Bids), toLevels(book.Asks)}
}

func toLevels(levels []engine.Level) [][2]string {
	return front.Map(levels, func(l engine.Level) [2]string { return [2]string{fixed(l.Price), fixed(l.Amount)} })
}

// listing reads the page of a list whose ids are firstID plus the engine's sequence numbers. From a time or an id it is
// the oldest rows, and otherwise the newest.
func (c call) listing(from string, firstID int64) engine.Query {
	q := engine.Query{Limit: c.Int("limit", 500, 1, 1000), Newest: !c.Has("startTime") && !c.Has(from)}
	q.Since, q.Until = c.Span("startTime", "endTime")
	q.After = max(c.Int64(from, 0, 0, math.MaxInt64)-firstID-1, 0)
	return q
}

// oldestFirst gives a page in the order of every list.
func oldestFirst[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) []To {
	if q.Newest {
		slices.Reverse(p.Rows)
	}
	return front.Map(p.Rows, convert)
}

func publicTrades[T any](s *server, c call, convert func(engine.Trade) T) (any, error) {
	q := c.listing("fromId", 0)
	m, err := s.market(c)
	if err != nil {
		return nil, err
	}
	q.Of = m.Symbol
	return oldestFirst(q, s.Engine.Trades(q, nil), convert), nil
}

func (s *server) trades(c call) (any, error) {
	type row struct {
		ID           int64  `json:"id"`
		Price        string `json:"price"`
		Qty          string `json:"qty"`
		QuoteQty     string `json:"quoteQty"`
		Time         int64  `json:"time"`
		IsBuyerMaker bool   `json:"isBuyerMaker"`
		IsBestMatch  bool   `json:"isBestMatch"`
	}
	return publicTrades(s, c, func(t engine.Trade) row {
		return row{t.Seq, fixed(t.Price), fixed(t.Amount), fixed(t.Cost), t.Time.UnixMilli(), t.Side == exchange.Sell, true}
	})
}

// aggregate is Binance's sum of one taker's trades at one price. Here each trade is an aggregate of its own.
type aggregate struct {
	ID           int64  `json:"a"`
	Price        string `json:"p"`
	Qty          string `json:"q"`
	FirstID      int64  `json:"f"`
	LastID       int64  `json:"l"`
	Time         int64  `json:"T"`
	IsBuyerMaker bool   `json:"m"`
	IsBestMatch  bool   `json:"M"`
}

func toAggregate(t engine.Trade) aggregate {
	return aggregate{t.Seq, fixed(t.Price), fixed(t.Amount), t.Seq, t.Seq, t.Time.UnixMilli(), t.Side == exchange.Sell, true}
}

func (s *server) aggTrades(c call) (any, error) { return publicTrades(s, c, toAggregate) }

var intervals = map[string]engine.Period{
	"1s": {Length: time.Second}, "1m": {Length: time.Minute}, "3m": {Length: 3 * time.Minute},
	"5m": {Length: 5 * time.Minute}, "15m": {Length: 15 * time.Minute}, "30m": {Length: 30 * time.Minute},
	"1h": {Length: time.Hour}, "2h": {Length: 2 * time.Hour}, "4h": {Length: 4 * time.Hour},
	"6h": {Length: 6 * time.Hour}, "8h": {Length: 8 * time.Hour}, "12h": {Length: 12 * time.Hour},
	"1d": {Length: engine.Day}, "3d": {Length: 3 * engine.Day}, "1w": {Length: engine.Week}, "1M": {Months: 1},
}

func (s *server) klines(c call) (any, error) {
	period, known := intervals[c.Need("interval")]
	q := engine.CandleQuery{
		Period: period, Limit: min(c.Int("limit", 500, 1, math.MaxInt32), 1000), Newest: !c.Has("startTime"), Idle: true,
	}
	q.Since, q.Until = c.Span("startTime", "endTime")
	m, err := s.market(c)
	switch {
	case err != nil:
		return nil, err
	case !known:
		return nil, invalid(-1120, "Invalid interval.")
	}
	q.Symbol = m.Symbol
	return front.Map(s.Engine.Candles(q), func(k engine.Candle) []any {
		next := period.Next(k.Time)
		t := s.sumTrades(m.Symbol, k.Time, next)
		return []any{
			k.Time.UnixMilli(), fixed(k.Open), fixed(k.High), fixed(k.Low), fixed(k.Close), fixed(k.Volume),
			next.UnixMilli() - 1, fixed(k.QuoteVolume), k.Trades, fixed(t.bought), fixed(t.paid), "0",
		}
	}), nil
}

// tradeSum is what Binance says of a candle's trades and the engine does not.
type tradeSum struct {
	bought, paid    decimal.Decimal // by takers
	firstID, lastID int64           // -1 if nothing traded
}

func (s *server) sumTrades(symbol string, since, until time.Time) tradeSum {
	sum := tradeSum{firstID: -1, lastID: -1}
	s.Engine.Trades(engine.Query{Of: symbol, Since: since, Until: until}, func(t *engine.Trade) bool {
		if sum.firstID < 0 {
			sum.firstID = t.Seq
		}
		sum.lastID = t.Seq
		if t.Side == exchange.Buy {
			sum.bought, sum.paid = sum.bought.Add(t.Amount), sum.paid.Add(t.Cost)
		}
		return false
	})
	return sum
}
