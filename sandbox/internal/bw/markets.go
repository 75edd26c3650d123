package bw

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func upperName(m engine.Market) string { return m.Base + "_" + m.Quote }

// market reads marketId, which is all that the private endpoints take.
func (s *server) market(c *front.Request) (engine.Market, error) {
	if m, ok := s.Engine.MarketByID(c.Need("marketId")); ok {
		return m, nil
	}
	return engine.Market{}, engine.ErrNoMarket
}

// dataMarket reads marketId or an upper-case marketName.
func (s *server) dataMarket(c *front.Request) (engine.Market, error) {
	if c.Has("marketId") || !c.Has("marketName") {
		return s.market(c)
	}
	m, ok := s.Engine.Market(strings.Replace(c.Get("marketName"), "_", "/", 1))
	if !ok || upperName(m) != c.Get("marketName") {
		return m, engine.ErrNoMarket
	}
	return m, nil
}

type marketRow struct {
	MarketID         string          `json:"marketId"`
	Name             string          `json:"name"`
	SellerCurrencyID string          `json:"sellerCurrencyId"`
	BuyerCurrencyID  string          `json:"buyerCurrencyId"`
	PriceDecimal     int32           `json:"priceDecimal"`
	AmountDecimal    int32           `json:"amountDecimal"`
	MinAmount        decimal.Decimal `json:"minAmount"`
	DefaultFee       decimal.Decimal `json:"defaultFee"`
	State            int             `json:"state"`
	LeverType        string          `json:"leverType"`
	OpenTime         int64           `json:"openTime"`
}

func (s *server) markets(*front.Request) (any, error) {
	return front.Map(s.Engine.Markets(), func(m engine.Market) marketRow {
		price, amount, _ := m.Places() // checked when it was listed
		return marketRow{
			MarketID: m.ID, Name: strings.ToLower(upperName(m)),
			SellerCurrencyID: strconv.Itoa(s.currencyID(m.Base)), BuyerCurrencyID: strconv.Itoa(s.currencyID(m.Quote)),
			PriceDecimal: price, AmountDecimal: amount, MinAmount: m.MinAmount, DefaultFee: m.TakerFee.Decimal,
			State: flag(m.Active), LeverType: "1", OpenTime: 1,
		}
	}), nil
}

func (s *server) tickerRow(m engine.Market) []any {
	stats := s.Engine.Stats(m.Symbol)
	var closes []string
	for i, k := range s.Engine.Candles(engine.CandleQuery{
		Symbol: m.Symbol, Period: engine.Period{Length: time.Hour}, Since: stats.Day.Time, Limit: 6, Newest: true,
	}) {
		closes = append(closes, fmt.Sprintf("[%d, %s]", i+1, k.Close))
	}
	return []any{
		m.ID, stats.Last, stats.Day.High, stats.Day.Low, stats.Day.Volume, stats.Day.Change(2),
		"[" + strings.Join(closes, ", ") + "]", stats.Bid.Price, stats.Ask.Price, stats.Day.QuoteVolume,
	}
}

func (s *server) ticker(c *front.Request) (any, error) {
	m, err := s.dataMarket(c)
	return s.tickerRow(m), err
}

func (s *server) tickers(c *front.Request) (any, error) {
	if c.Get("isUseMarketName") != "true" {
		return front.Map(s.Engine.Markets(), s.tickerRow), nil
	}
	rows := map[string][]any{}
	for _, m := range s.Engine.Markets() {
		rows[upperName(m)] = s.tickerRow(m)
	}
	return rows, nil
}

func (s *server) depth(c *front.Request) (any, error) {
	m, err := s.dataMarket(c)
	bids, asks := s.Engine.Book(m.Symbol, size(c, "dataSize", 50, 50))
	slices.Reverse(asks) // both sides run from high to low
	pair := func(l engine.Level) [2]decimal.Decimal { return [2]decimal.Decimal{l.Price, l.Amount} }
	return struct {
		Asks      [][2]decimal.Decimal `json:"asks"`
		Bids      [][2]decimal.Decimal `json:"bids"`
		Timestamp string               `json:"timestamp"`
	}{front.Map(asks, pair), front.Map(bids, pair), seconds(c.Now)}, err
}

func seconds(t time.Time) string { return strconv.FormatInt(t.Unix(), 10) }

func (s *server) trades(c *front.Request) (any, error) {
	m, err := s.dataMarket(c)
	q := engine.Query{Of: m.Symbol, Newest: true, Limit: size(c, "dataSize", 20, 20)}
	return front.Map(s.Engine.Trades(q, nil).Rows, func(t engine.Trade) []any {
		side := "ask"
		if t.Side == exchange.Buy {
			side = "bid"
		}
		return []any{"T", m.ID, seconds(t.Time), upperName(m), side, t.Price, t.Amount}
	}), err
}

var periods = map[string]time.Duration{
	"1M": time.Minute, "5M": 5 * time.Minute, "15M": 15 * time.Minute, "30M": 30 * time.Minute,
	"1H": time.Hour, "1D": engine.Day, "1W": engine.Week,
}

func (s *server) candles(c *front.Request) (any, error) {
	m, err := s.dataMarket(c)
	q := engine.CandleQuery{
		Symbol: m.Symbol, Period: engine.Period{Length: front.OneOf(c.Params, "type", periods)},
		Limit: size(c, "dataSize", 100, 100), Newest: true,
	}
	if err != nil || c.Err != nil {
		return nil, err
	}
	candles := s.Engine.Candles(q)
	if len(candles) == 0 {
		return nil, refusal{"1000", "getKlines error:data not exitsts, dataType=" + m.ID + "_KLINE_" + c.Get("type")}
	}
	slices.Reverse(candles)
	return front.Map(candles, func(k engine.Candle) []any {
		const fiatRate, converted = "7", "false"
		return []any{
			"K", m.ID, strings.ToLower(upperName(m)), seconds(k.Time), k.Open, k.High, k.Low, k.Close, k.Volume,
			k.Change(4), fiatRate, c.Get("type"), converted, k.QuoteVolume,
		}
	}), nil
}
