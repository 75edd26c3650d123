package binance

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func serverTime(c call) (any, error) {
	return struct {
		ServerTime int64 `json:"serverTime"`
	}{c.Now.UnixMilli()}, nil
}

// market reads the required symbol. A handler calls it after the other getters, since it also reports their faults.
func (s *server) market(c call) (engine.Market, error) {
	m, ok := s.Engine.MarketByID(c.Need("symbol"))
	switch {
	case c.Err != nil:
		return m, c.Err
	case !ok:
		return m, errSymbol
	}
	return m, nil
}

// markets reads symbol or symbols, and with neither gives all.
func (s *server) markets(c call) ([]engine.Market, error) {
	ids := []string{c.Get("symbol")}
	switch {
	case c.Has("symbol") && c.Has("symbols"):
		return nil, errCombination
	case c.Has("symbols"):
		if list := c.Get("symbols"); json.Unmarshal([]byte(list), &ids) != nil || strings.Contains(list, " ") {
			return nil, &front.ParamError{Name: "symbols"}
		}
	case !c.Has("symbol"):
		return s.Engine.Markets(), nil
	}
	var markets []engine.Market
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		m, ok := s.Engine.MarketByID(id)
		if !ok {
			return nil, errSymbol
		}
		markets = append(markets, m)
	}
	return markets, nil
}

type filter struct {
	FilterType       string `json:"filterType"`
	MinPrice         string `json:"minPrice,omitempty"`
	MaxPrice         string `json:"maxPrice,omitempty"`
	TickSize         string `json:"tickSize,omitempty"`
	MinQty           string `json:"minQty,omitempty"`
	MaxQty           string `json:"maxQty,omitempty"`
	StepSize         string `json:"stepSize,omitempty"`
	MinNotional      string `json:"minNotional,omitempty"`
	ApplyMinToMarket bool   `json:"applyMinToMarket,omitempty"`
	MaxNotional      string `json:"maxNotional,omitempty"`
	ApplyMaxToMarket bool   `json:"applyMaxToMarket,omitempty"`
	MaxNumOrders     int    `json:"maxNumOrders,omitempty"`
}

type symbolRow struct {
	Symbol                     string     `json:"symbol"`
	Status                     string     `json:"status"`
	BaseAsset                  string     `json:"baseAsset"`
	BaseAssetPrecision         int        `json:"baseAssetPrecision"`
	QuoteAsset                 string     `json:"quoteAsset"`
	QuotePrecision             int        `json:"quotePrecision"`
	QuoteAssetPrecision        int        `json:"quoteAssetPrecision"`
	OrderTypes                 []string   `json:"orderTypes"`
	IcebergAllowed             bool       `json:"icebergAllowed"`
	OCOAllowed                 bool       `json:"ocoAllowed"`
	QuoteOrderQtyMarketAllowed bool       `json:"quoteOrderQtyMarketAllowed"`
	CancelReplaceAllowed       bool       `json:"cancelReplaceAllowed"`
	IsSpotTradingAllowed       bool       `json:"isSpotTradingAllowed"`
	IsMarginTradingAllowed     bool       `json:"isMarginTradingAllowed"`
	Filters                    []filter   `json:"filters"`
	Permissions                []string   `json:"permissions"`
	PermissionSets             [][]string `json:"permissionSets"`
	DefaultSelfTradePrevention string     `json:"defaultSelfTradePreventionMode"`
	AllowedSelfTradePrevention []string   `json:"allowedSelfTradePreventionModes"`
}

func (s *server) toSymbol(m engine.Market, permissionSets [][]string) symbolRow {
	off := fixed(decimal.Zero)
	filters := []filter{
		{
			FilterType: "PRICE_FILTER", MinPrice: fixed(m.MinPrice), MaxPrice: fixed(m.MaxPrice),
			TickSize: fixed(m.PriceStep),
		},
		{FilterType: "LOT_SIZE", MinQty: fixed(m.MinAmount), MaxQty: fixed(m.MaxAmount), StepSize: fixed(m.AmountStep)},
		{FilterType: "MARKET_LOT_SIZE", MinQty: off, MaxQty: fixed(m.MaxMarketAmount), StepSize: off},
		{
			FilterType: "NOTIONAL", MinNotional: fixed(m.MinCost), ApplyMinToMarket: true,
			MaxNotional: fixed(m.MaxCost), ApplyMaxToMarket: true,
		},
	}
	if s.Limiter.Enforced {
		filters = append(filters, filter{FilterType: "MAX_NUM_ORDERS", MaxNumOrders: maxOpen})
	}
	return symbolRow{
		Symbol: m.ID, Status: "TRADING", BaseAsset: m.Base, QuoteAsset: m.Quote,
		BaseAssetPrecision: precision, QuotePrecision: precision, QuoteAssetPrecision: precision,
		OrderTypes: []string{"LIMIT", "LIMIT_MAKER", "MARKET"}, Filters: filters,
		QuoteOrderQtyMarketAllowed: true, CancelReplaceAllowed: true, IsSpotTradingAllowed: true,
		Permissions: []string{}, PermissionSets: permissionSets,
		DefaultSelfTradePrevention: selfTrades, AllowedSelfTradePrevention: []string{selfTrades},
	}
}

func (s *server) info(c call) (any, error) {
	markets, err := s.markets(c)
	if err != nil {
		return nil, err
	}
	if c.Has("symbolStatus") && (c.Has("symbol") || c.Has("symbols")) {
		return nil, errCombination
	}
	if !front.OneOf(c.Params, "symbolStatus", map[string]bool{"": true, "TRADING": true, "HALT": false, "BREAK": false}) {
		markets = nil
	}
	sets := [][]string{}
	if c.flag("showPermissionSets", true) {
		sets = [][]string{{"SPOT"}}
	}
	type rateLimit struct {
		RateLimitType string `json:"rateLimitType"`
		Interval      string `json:"interval"`
		IntervalNum   int    `json:"intervalNum"`
		Limit         int    `json:"limit"`
	}
	return struct {
		Timezone        string      `json:"timezone"`
		ServerTime      int64       `json:"serverTime"`
		RateLimits      []rateLimit `json:"rateLimits"`
		ExchangeFilters []filter    `json:"exchangeFilters"`
		Symbols         []symbolRow `json:"symbols"`
	}{
		"UTC", c.Now.UnixMilli(),
		[]rateLimit{
			{"REQUEST_WEIGHT", "MINUTE", 1, weightBudget.Limit}, {"ORDERS", "SECOND", 10, orderBurst.Limit},
			{"ORDERS", "DAY", 1, orderDay.Limit}, {"RAW_REQUESTS", "MINUTE", 5, rawRequests.Limit},
		},
		[]filter{}, front.Map(markets, func(m engine.Market) symbolRow { return s.toSymbol(m, sets) }),
	}, nil
}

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
	bids, asks := s.Engine.Book(m.Symbol, limit)
	row := func(l engine.Level) [2]string { return [2]string{fixed(l.Price), fixed(l.Amount)} }
	return struct {
		LastUpdateID int64       `json:"lastUpdateId"`
		Bids         [][2]string `json:"bids"`
		Asks         [][2]string `json:"asks"`
	}{s.snapshots.Add(1), front.Map(bids, row), front.Map(asks, row)}, nil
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

// aggTrades gives each trade as an aggregate of its own.
func (s *server) aggTrades(c call) (any, error) {
	type row struct {
		ID           int64  `json:"a"`
		Price        string `json:"p"`
		Qty          string `json:"q"`
		FirstID      int64  `json:"f"`
		LastID       int64  `json:"l"`
		Time         int64  `json:"T"`
		IsBuyerMaker bool   `json:"m"`
		IsBestMatch  bool   `json:"M"`
	}
	return publicTrades(s, c, func(t engine.Trade) row {
		return row{t.Seq, fixed(t.Price), fixed(t.Amount), t.Seq, t.Seq, t.Time.UnixMilli(), t.Side == exchange.Sell, true}
	})
}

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
		var bought, paid decimal.Decimal // by takers
		s.Engine.Trades(engine.Query{Of: m.Symbol, Since: k.Time, Until: next}, func(t *engine.Trade) bool {
			if t.Side == exchange.Buy {
				bought, paid = bought.Add(t.Amount), paid.Add(t.Cost)
			}
			return false
		})
		return []any{
			k.Time.UnixMilli(), fixed(k.Open), fixed(k.High), fixed(k.Low), fixed(k.Close), fixed(k.Volume),
			next.UnixMilli() - 1, fixed(k.QuoteVolume), k.Trades, fixed(bought), fixed(paid), "0",
		}
	}), nil
}
