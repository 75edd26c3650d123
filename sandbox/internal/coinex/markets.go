package coinex

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// market reads the required parameter of that name.
func (s *server) market(c *front.Request) engine.Market {
	m, ok := s.Engine.MarketByID(c.Get("market"))
	if !ok {
		c.Fail("market")
	}
	return m
}

// listed leaves out the delisted markets, since CoinEx's lists have no field for a market's state.
func (s *server) listed() []engine.Market {
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !m.Active })
}

type marketRow struct {
	Name           string          `json:"name"`
	MinAmount      decimal.Decimal `json:"min_amount"`
	MakerFeeRate   decimal.Decimal `json:"maker_fee_rate"`
	TakerFeeRate   decimal.Decimal `json:"taker_fee_rate"`
	PricingName    string          `json:"pricing_name"`
	PricingDecimal int32           `json:"pricing_decimal"`
	TradingName    string          `json:"trading_name"`
	TradingDecimal int32           `json:"trading_decimal"`
}

func toMarket(m engine.Market) marketRow {
	price, amount, _ := m.Places() // checked when it was listed
	return marketRow{
		Name: m.ID, MinAmount: m.MinAmount, MakerFeeRate: m.MakerFee.Decimal, TakerFeeRate: m.TakerFee.Decimal,
		PricingName: m.Quote, PricingDecimal: price, TradingName: m.Base, TradingDecimal: amount,
	}
}

func (s *server) marketList(*front.Request) (any, error) {
	return front.Map(s.listed(), func(m engine.Market) string { return m.ID }), nil
}

func (s *server) marketInfo(*front.Request) (any, error) {
	rows := map[string]marketRow{}
	for _, m := range s.listed() {
		rows[m.ID] = toMarket(m)
	}
	return rows, nil
}

func (s *server) marketDetail(c *front.Request) (any, error) { return toMarket(s.market(c)), nil }

type tickerRow struct {
	Vol        decimal.Decimal `json:"vol"`
	Low        decimal.Decimal `json:"low"`
	Open       decimal.Decimal `json:"open"`
	High       decimal.Decimal `json:"high"`
	Last       decimal.Decimal `json:"last"`
	Buy        decimal.Decimal `json:"buy"`
	BuyAmount  decimal.Decimal `json:"buy_amount"`
	Sell       decimal.Decimal `json:"sell"`
	SellAmount decimal.Decimal `json:"sell_amount"`
}

type dated struct {
	Date   int64 `json:"date"`
	Ticker any   `json:"ticker"`
}

func toTicker(s engine.Stats) tickerRow {
	return tickerRow{
		Vol: s.Day.Volume, Low: s.Day.Low, Open: s.Day.Open, High: s.Day.High, Last: s.Last,
		Buy: s.Bid.Price, BuyAmount: s.Bid.Amount, Sell: s.Ask.Price, SellAmount: s.Ask.Amount,
	}
}

func (s *server) ticker(c *front.Request) (any, error) {
	return dated{c.Now.UnixMilli(), toTicker(s.Engine.Stats(s.market(c).Symbol))}, nil
}

func (s *server) tickers(c *front.Request) (any, error) {
	rows := map[string]tickerRow{}
	for _, m := range s.listed() {
		rows[m.ID] = toTicker(s.Engine.Stats(m.Symbol))
	}
	return dated{c.Now.UnixMilli(), rows}, nil
}

func (s *server) depth(c *front.Request) (any, error) {
	m, merge, limit := s.market(c), c.Number("merge"), c.Int("limit", 20, 1, math.MaxInt32)
	if c.Err != nil {
		return nil, c.Err
	}
	depth := limit
	if !merge.IsZero() {
		if strings.Trim(merge.String(), "0.") != "1" {
			return nil, refusal{651, "Merge depth error"}
		}
		depth = 0
	}
	bids, asks := s.Engine.Book(m.Symbol, depth)
	return struct {
		Asks [][2]decimal.Decimal `json:"asks"`
		Bids [][2]decimal.Decimal `json:"bids"`
		Last decimal.Decimal      `json:"last"`
		Time int64                `json:"time"`
	}{
		merged(asks, exchange.Sell, merge, limit), merged(bids, exchange.Buy, merge, limit),
		s.Engine.Quote(m.Symbol).Last, c.Now.UnixMilli(),
	}, nil
}

// merged rounds prices away from the spread to a multiple of step, and sums the levels that then meet.
func merged(levels []engine.Level, side exchange.Side, step decimal.Decimal, limit int) [][2]decimal.Decimal {
	rows := [][2]decimal.Decimal{}
	for _, l := range levels {
		if !step.IsZero() && !l.Price.Mod(step).IsZero() {
			if l.Price = l.Price.Sub(l.Price.Mod(step)); side == exchange.Sell {
				l.Price = l.Price.Add(step)
			}
		}
		if n := len(rows); n > 0 && rows[n-1][0].Equal(l.Price) {
			rows[n-1][1] = rows[n-1][1].Add(l.Amount)
		} else {
			rows = append(rows, [2]decimal.Decimal{l.Price, l.Amount})
		}
	}
	return rows[:min(limit, len(rows))]
}

type tradeRow struct {
	ID     int64           `json:"id"`
	Type   exchange.Side   `json:"type"`
	Price  decimal.Decimal `json:"price"`
	Amount decimal.Decimal `json:"amount"`
	Date   int64           `json:"date"`
	DateMS int64           `json:"date_ms"`
}

func (s *server) trades(c *front.Request) (any, error) {
	q := engine.Query{
		Of: s.market(c).Symbol, After: c.Int64("last_id", 0, 0, math.MaxInt64),
		Newest: true, Limit: c.Int("limit", 100, 1, 1000),
	}
	return front.Map(s.Engine.Trades(q, nil).Rows, func(t engine.Trade) tradeRow {
		return tradeRow{t.Seq, t.Side, t.Price, t.Amount, t.Time.Unix(), t.Time.UnixMilli()}
	}), nil
}

var periods = map[string]time.Duration{
	"1min": time.Minute, "3min": 3 * time.Minute, "5min": 5 * time.Minute, "15min": 15 * time.Minute,
	"30min": 30 * time.Minute, "1hour": time.Hour, "2hour": 2 * time.Hour, "4hour": 4 * time.Hour,
	"6hour": 6 * time.Hour, "12hour": 12 * time.Hour, "1day": engine.Day, "3day": 3 * engine.Day, "1week": engine.Week,
}

func (s *server) candles(c *front.Request) (any, error) {
	m := s.market(c)
	q := engine.CandleQuery{
		Symbol: m.Symbol, Period: engine.Period{Length: front.OneOf(c.Params, "type", periods)},
		Limit: c.Int("limit", 100, 1, 1000), Newest: true, Idle: true,
	}
	if c.Err != nil {
		return nil, c.Err
	}
	return front.Map(s.Engine.Candles(q), func(k engine.Candle) []any {
		return []any{k.Time.Unix(), k.Open, k.Close, k.High, k.Low, k.Volume, k.QuoteVolume, m.ID}
	}), nil
}
