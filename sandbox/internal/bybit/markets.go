package bybit

import (
	"slices"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// listed is the result of a list that has one page.
type listed[T any] struct {
	Category string `json:"category,omitempty"`
	Symbol   string `json:"symbol,omitempty"`
	List     []T    `json:"list"`
}

func serverTime(r *front.Request) (any, error) {
	return struct {
		Seconds int64 `json:"timeSecond,string"`
		Nanos   int64 `json:"timeNano,string"`
	}{r.Now.Unix(), r.Now.UnixNano()}, nil
}

// markets reads the category and an optional symbol. A market that has been delisted is not listed at all.
func (s *server) markets(r *front.Request) ([]engine.Market, error) {
	switch {
	case r.Has("symbol"):
		m, err := s.market(r)
		return []engine.Market{m}, err
	case !wantsSpot(r):
		return nil, nil
	}
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !m.Active }), nil
}

type instrumentRow struct {
	Symbol        string `json:"symbol"`
	BaseCoin      string `json:"baseCoin"`
	QuoteCoin     string `json:"quoteCoin"`
	Status        string `json:"status"`
	MarginTrading string `json:"marginTrading"`
	LotSize       struct {
		BasePrecision     decimal.Decimal `json:"basePrecision"`
		QuotePrecision    decimal.Decimal `json:"quotePrecision"`
		MinOrderQty       decimal.Decimal `json:"minOrderQty"`
		MinOrderAmt       decimal.Decimal `json:"minOrderAmt"`
		MaxLimitOrderQty  string          `json:"maxLimitOrderQty"`
		MaxMarketOrderQty string          `json:"maxMarketOrderQty"`
	} `json:"lotSizeFilter"`
	Price struct {
		TickSize decimal.Decimal `json:"tickSize"`
	} `json:"priceFilter"`
}

// quoteStep is the step of a size in the quote asset.
func quoteStep(m engine.Market) decimal.Decimal { return m.PriceStep.Mul(m.AmountStep) }

func toInstrument(m engine.Market) instrumentRow {
	row := instrumentRow{Symbol: m.ID, BaseCoin: m.Base, QuoteCoin: m.Quote, Status: "Trading", MarginTrading: "none"}
	lot := &row.LotSize
	lot.BasePrecision, lot.QuotePrecision, lot.MinOrderQty, lot.MinOrderAmt = m.AmountStep, quoteStep(m), m.MinAmount, m.MinCost
	lot.MaxLimitOrderQty, lot.MaxMarketOrderQty = optional(m.MaxAmount), optional(m.MaxMarketAmount)
	row.Price.TickSize = m.PriceStep
	return row
}

func (s *server) instruments(r *front.Request) (any, error) {
	markets, err := s.markets(r)
	return listed[instrumentRow]{Category: r.Get("category"), List: front.Map(markets, toInstrument)}, err
}

// statsRow is a ticker as the socket has it, with no bid or ask.
type statsRow struct {
	Symbol       string          `json:"symbol"`
	LastPrice    decimal.Decimal `json:"lastPrice"`
	PrevPrice24h decimal.Decimal `json:"prevPrice24h"`
	Price24hPcnt decimal.Decimal `json:"price24hPcnt"`
	HighPrice24h decimal.Decimal `json:"highPrice24h"`
	LowPrice24h  decimal.Decimal `json:"lowPrice24h"`
	Turnover24h  decimal.Decimal `json:"turnover24h"`
	Volume24h    decimal.Decimal `json:"volume24h"`
}

func toStats(m engine.Market, st engine.Stats) statsRow {
	return statsRow{
		Symbol: m.ID, LastPrice: st.Last, PrevPrice24h: st.Day.Open, Price24hPcnt: st.Day.Change(2).Shift(-2),
		HighPrice24h: st.Day.High, LowPrice24h: st.Day.Low, Turnover24h: st.Day.QuoteVolume, Volume24h: st.Day.Volume,
	}
}

func (s *server) tickers(r *front.Request) (any, error) {
	type row struct {
		statsRow
		Bid1Price string `json:"bid1Price"`
		Bid1Size  string `json:"bid1Size"`
		Ask1Price string `json:"ask1Price"`
		Ask1Size  string `json:"ask1Size"`
	}
	markets, err := s.markets(r)
	if err != nil {
		return nil, err
	}
	return listed[row]{Category: r.Get("category"), List: front.Map(markets, func(m engine.Market) row {
		st := s.Engine.Stats(m.Symbol)
		return row{toStats(m, st), optional(st.Bid.Price), optional(st.Bid.Amount), optional(st.Ask.Price), optional(st.Ask.Amount)}
	})}, nil
}

type bookRow struct {
	Symbol string               `json:"s"`
	Bids   [][2]decimal.Decimal `json:"b"`
	Asks   [][2]decimal.Decimal `json:"a"`
	Update int64                `json:"u"`
	Seq    int64                `json:"seq"`
}

// toBook never gives the update id 1, which would mean that the exchange has restarted.
func toBook(m engine.Market, bids, asks []engine.Level, version int64) bookRow {
	level := func(l engine.Level) [2]decimal.Decimal { return [2]decimal.Decimal{l.Price, l.Amount} }
	return bookRow{Symbol: m.ID, Bids: front.Map(bids, level), Asks: front.Map(asks, level), Update: version + 2, Seq: version + 2}
}

func (s *server) book(r *front.Request) (any, error) { return s.bookOf(r, r.Int("limit", 1, 1, 1000)) }

func (s *server) fullBook(r *front.Request) (any, error) { return s.bookOf(r, 10_000) }

func (s *server) bookOf(r *front.Request, depth int) (any, error) {
	m, err := s.market(r)
	book := s.Engine.Snapshot(m.Symbol, depth)
	return struct {
		bookRow
		Time       int64 `json:"ts"`
		EngineTime int64 `json:"cts"`
	}{toBook(m, book.Bids, book.Asks, book.Version), r.Now.UnixMilli(), r.Now.UnixMilli()}, err
}

func (s *server) trades(r *front.Request) (any, error) {
	type row struct {
		ExecID       string          `json:"execId"`
		Symbol       string          `json:"symbol"`
		Price        decimal.Decimal `json:"price"`
		Size         decimal.Decimal `json:"size"`
		Side         string          `json:"side"`
		Time         string          `json:"time"`
		IsBlockTrade bool            `json:"isBlockTrade"`
	}
	m, err := s.market(r)
	trades := s.Engine.Trades(engine.Query{Of: m.Symbol, Newest: true, Limit: r.Int("limit", 60, 1, 60)}, nil).Rows
	return listed[row]{Category: spot, List: front.Map(trades, func(t engine.Trade) row {
		return row{ExecID: tradeID(m.ID, t.Seq), Symbol: m.ID, Price: t.Price, Size: t.Amount, Side: sideNames[t.Side], Time: millis(t.Time)}
	})}, err
}

var intervals = map[string]engine.Period{
	"1": {Length: time.Minute}, "3": {Length: 3 * time.Minute}, "5": {Length: 5 * time.Minute},
	"15": {Length: 15 * time.Minute}, "30": {Length: 30 * time.Minute}, "60": {Length: time.Hour},
	"120": {Length: 2 * time.Hour}, "240": {Length: 4 * time.Hour}, "360": {Length: 6 * time.Hour},
	"720": {Length: 12 * time.Hour}, "D": {Length: engine.Day}, "W": {Length: engine.Week}, "M": {Months: 1},
}

// candles keeps the oldest of too many only if start comes alone. They are given newest first either way.
func (s *server) candles(r *front.Request) (any, error) {
	m, err := s.market(r)
	q := engine.CandleQuery{
		Symbol: m.Symbol, Period: front.OneOf(r.Params, "interval", intervals), Limit: r.Int("limit", 200, 1, 1000),
		Newest: r.Has("end") || !r.Has("start"), Idle: true,
	}
	q.Since, q.Until = r.Span("start", "end")
	if err != nil || r.Err != nil {
		return nil, err
	}
	candles := s.Engine.Candles(q)
	slices.Reverse(candles)
	return listed[[]any]{Category: spot, Symbol: m.ID, List: front.Map(candles, func(k engine.Candle) []any {
		return []any{millis(k.Time), k.Open, k.High, k.Low, k.Close, k.Volume, k.QuoteVolume}
	})}, nil
}
