package okx

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const spot = "SPOT"

func serverTime(r *front.Request) (any, error) {
	type row struct {
		TS string `json:"ts"`
	}
	return []row{{millis(r.Now)}}, nil
}

// instID names the instrument that a market is traded on. One instrument can settle in several currencies. A market
// with an ID like "BTC-USD:USDC" stands for such a further currency of BTC-USD, and is not listed by itself.
func instID(marketID string) string {
	id, _, _ := strings.Cut(marketID, ":")
	return id
}

// instrument finds the market that an instId is listed as.
func (s *server) instrument(id string) (engine.Market, error) {
	m, ok := s.Engine.MarketByID(id)
	if !ok || instID(id) != id {
		return engine.Market{}, errInstrument
	}
	return m, nil
}

// live is instrument for one that has not been delisted. Only the histories know the others.
func (s *server) live(id string) (engine.Market, error) {
	m, err := s.instrument(id)
	if err != nil || !m.Active {
		return engine.Market{}, errInstrument
	}
	return m, nil
}

// market reads the required instId.
func (s *server) market(r *front.Request) (engine.Market, error) { return s.live(r.Need("instId")) }

// settledIn is market for an order, which may name another of the instrument's currencies.
func (s *server) settledIn(r *front.Request) (engine.Market, error) {
	m, err := s.market(r)
	if err != nil || r.Matches("tradeQuoteCcy", m.Quote) {
		return m, err
	}
	m, ok := s.Engine.MarketByID(m.ID + ":" + r.Get("tradeQuoteCcy"))
	if !ok {
		return m, badParameter("tradeQuoteCcy")
	}
	return m, nil
}

// currenciesOf lists the markets that are traded on an instrument.
func (s *server) currenciesOf(id string) []engine.Market {
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return instID(m.ID) != id })
}

// wantsSpot reads the required instType. The other types exist, and have nothing listed.
func wantsSpot(r *front.Request) bool {
	return front.OneOf(r.Params, "instType",
		map[string]bool{spot: true, "MARGIN": false, "SWAP": false, "FUTURES": false, "OPTION": false})
}

// markets reads instType and an optional instId.
func (s *server) markets(r *front.Request) ([]engine.Market, error) {
	switch {
	case !wantsSpot(r):
		return nil, nil
	case r.Has("instId"):
		m, err := s.market(r)
		return []engine.Market{m}, err
	}
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !m.Active || instID(m.ID) != m.ID }), nil
}

type instrumentRow struct {
	InstType   string          `json:"instType"`
	InstID     string          `json:"instId"`
	InstIDCode int             `json:"instIdCode"`
	BaseCcy    string          `json:"baseCcy"`
	QuoteCcy   string          `json:"quoteCcy"`
	QuoteCcys  []string        `json:"tradeQuoteCcyList"`
	GroupID    int             `json:"groupId,string"`
	TickSz     decimal.Decimal `json:"tickSz"`
	LotSz      decimal.Decimal `json:"lotSz"`
	MinSz      decimal.Decimal `json:"minSz"`
	MaxLmtSz   string          `json:"maxLmtSz"`
	MaxLmtAmt  string          `json:"maxLmtAmt"`
	MaxMktSz   string          `json:"maxMktSz"`
	MaxMktAmt  string          `json:"maxMktAmt"`
	State      string          `json:"state"`
	RuleType   string          `json:"ruleType"`
	ListTime   string          `json:"listTime"`
	Lever      string          `json:"lever"`
	SettleCcy  string          `json:"settleCcy"`
	CtVal      string          `json:"ctVal"`
	ExpTime    string          `json:"expTime"`
	Uly        string          `json:"uly"`
}

func (s *server) instruments(r *front.Request) (any, error) {
	quotes := map[string][]string{}
	for _, m := range s.Engine.Markets() {
		quotes[instID(m.ID)] = append(quotes[instID(m.ID)], m.Quote)
	}
	markets, err := s.markets(r)
	return front.Map(markets, func(m engine.Market) instrumentRow {
		return instrumentRow{
			InstType: spot, InstID: m.ID, InstIDCode: m.Number, BaseCcy: m.Base, QuoteCcy: m.Quote,
			QuoteCcys: quotes[m.ID], GroupID: m.Number,
			TickSz: m.PriceStep, LotSz: m.AmountStep, MinSz: m.MinAmount, MaxLmtSz: optional(m.MaxAmount),
			MaxLmtAmt: optional(m.MaxCost), MaxMktAmt: optional(m.MaxCost), State: "live", RuleType: "normal",
		}
	}), err
}

type tickerRow struct {
	InstType  string          `json:"instType"`
	InstID    string          `json:"instId"`
	Last      string          `json:"last"`
	LastSz    string          `json:"lastSz"`
	AskPx     string          `json:"askPx"`
	AskSz     string          `json:"askSz"`
	BidPx     string          `json:"bidPx"`
	BidSz     string          `json:"bidSz"`
	Open24h   string          `json:"open24h"`
	High24h   string          `json:"high24h"`
	Low24h    string          `json:"low24h"`
	Vol24h    decimal.Decimal `json:"vol24h"`
	VolCcy24h decimal.Decimal `json:"volCcy24h"`
	SodUtc0   string          `json:"sodUtc0"`
	SodUtc8   string          `json:"sodUtc8"`
	TS        string          `json:"ts"`
}

func (s *server) toTicker(m engine.Market, now time.Time) tickerRow {
	st := s.Engine.Stats(m.Symbol)
	opening := func(bar string) string {
		for _, t := range s.Engine.Trades(engine.Query{Of: m.Symbol, Since: bars[bar].Start(now), Limit: 1}, nil).Rows {
			return t.Price.String()
		}
		return optional(st.Last)
	}
	return tickerRow{
		InstType: spot, InstID: m.ID, Last: optional(st.Last), LastSz: optional(st.LastTrade.Amount),
		AskPx: optional(st.Ask.Price), AskSz: optional(st.Ask.Amount),
		BidPx: optional(st.Bid.Price), BidSz: optional(st.Bid.Amount),
		Open24h: optional(st.Day.Open), High24h: optional(st.Day.High), Low24h: optional(st.Day.Low),
		Vol24h: st.Day.Volume, VolCcy24h: st.Day.QuoteVolume, SodUtc0: opening("1Dutc"), SodUtc8: opening("1D"),
		TS: millis(now),
	}
}

func (s *server) ticker(r *front.Request) (any, error) {
	m, err := s.market(r)
	return []tickerRow{s.toTicker(m, r.Now)}, err
}

func (s *server) tickers(r *front.Request) (any, error) {
	markets, err := s.markets(r)
	return front.Map(markets, func(m engine.Market) tickerRow { return s.toTicker(m, r.Now) }), err
}

// paddedLevel has a column that is no longer used. Only the full book, with its plainLevel, leaves that out.
func paddedLevel(l engine.Level) []string {
	return []string{l.Price.String(), l.Amount.String(), "0", strconv.Itoa(l.Orders)}
}

func plainLevel(l engine.Level) []string {
	return []string{l.Price.String(), l.Amount.String(), strconv.Itoa(l.Orders)}
}

type bookRow struct {
	Asks [][]string `json:"asks"`
	Bids [][]string `json:"bids"`
	TS   string     `json:"ts"`
}

func (s *server) book(deepest int, level func(engine.Level) []string) front.Handler {
	return func(r *front.Request) (any, error) {
		m, err := s.market(r)
		bids, asks := s.Engine.Book(m.Symbol, r.Int("sz", 1, 1, deepest))
		return []bookRow{{front.Map(asks, level), front.Map(bids, level), millis(r.Now)}}, err
	}
}

type tradeRow struct {
	InstID  string          `json:"instId"`
	TradeID int64           `json:"tradeId,string"`
	Side    exchange.Side   `json:"side"`
	Px      decimal.Decimal `json:"px"`
	Sz      decimal.Decimal `json:"sz"`
	TS      string          `json:"ts"`
}

func toTrade(instID string, t engine.Trade) tradeRow {
	return tradeRow{instID, t.Seq, t.Side, t.Price, t.Amount, millis(t.Time)}
}

func (s *server) listTrades(r *front.Request, q engine.Query) (any, error) {
	m, err := s.market(r)
	q.Of, q.Newest = m.Symbol, true
	return front.Map(s.Engine.Trades(q, nil).Rows, func(t engine.Trade) tradeRow { return toTrade(m.ID, t) }), err
}

func (s *server) trades(r *front.Request) (any, error) {
	return s.listTrades(r, engine.Query{Limit: r.Int("limit", 100, 1, 500)})
}

// oldTrades pages by trade id. Unlike the account's lists, it gives the latest rows even when before comes alone.
func (s *server) oldTrades(r *front.Request) (any, error) {
	return s.listTrades(r, listingByID(r, 0, false))
}

var bars = func() map[string]engine.Period {
	all := map[string]engine.Period{
		"": {Length: time.Minute}, "1m": {Length: time.Minute}, "3m": {Length: 3 * time.Minute},
		"5m": {Length: 5 * time.Minute}, "15m": {Length: 15 * time.Minute}, "30m": {Length: 30 * time.Minute},
		"1H": {Length: time.Hour}, "2H": {Length: 2 * time.Hour}, "4H": {Length: 4 * time.Hour},
	}
	// The long ones follow Hong Kong's midnight unless their name says otherwise.
	for name, p := range map[string]engine.Period{
		"6H": {Length: 6 * time.Hour}, "12H": {Length: 12 * time.Hour}, "1D": {Length: engine.Day},
		"2D": {Length: 2 * engine.Day}, "3D": {Length: 3 * engine.Day}, "1W": {Length: engine.Week},
		"1M": {Months: 1}, "3M": {Months: 3},
	} {
		all[name+"utc"] = p
		p.Zone = 8 * time.Hour
		all[name] = p
	}
	return all
}()

// recentCandles is how many /market/candles reaches back.
const recentCandles = 1440

// candles serves either endpoint. A zero reach is all.
func (s *server) candles(reach int) front.Handler {
	return func(r *front.Request) (any, error) {
		m, err := s.market(r)
		p := front.OneOf(r.Params, "bar", bars)
		q := engine.CandleQuery{Symbol: m.Symbol, Period: p, Limit: r.Int("limit", 100, 1, 300), Newest: true, Idle: true}
		q.Since, q.Until = between(r)
		if err != nil || r.Err != nil {
			return nil, err
		}
		first := p.Start(r.Now).Add(time.Duration(1-reach) * p.Length)
		if reach > 0 && p.Months == 0 && first.After(q.Since) {
			q.Since = first
		}
		candles := s.Engine.Candles(q)
		slices.Reverse(candles)
		return front.Map(candles, func(k engine.Candle) []any { return toCandle(k, p, r.Now) }), nil
	}
}

func toCandle(k engine.Candle, p engine.Period, now time.Time) []any {
	closed := "1"
	if p.Next(k.Time).After(now) {
		closed = "0"
	}
	return []any{millis(k.Time), k.Open, k.High, k.Low, k.Close, k.Volume, k.QuoteVolume, k.QuoteVolume, closed}
}
