package wx

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// item and list are how the data service wraps everything.
type item struct {
	Type string `json:"__type"`
	Data any    `json:"data"`
}

type list struct {
	Type string `json:"__type"`
	Data []item `json:"data"`
}

func listOf(items []item) list { return list{"list", items} }

// dataFault gives the first fault of a query, if it has one.
func dataFault(params *front.Params, parseErr error) error {
	switch {
	case parseErr != nil:
		return dataError(parseErr)
	case params.Err != nil:
		return dataError(params.Err)
	}
	return nil
}

// dataSpan reads timeStart and timeEnd, both included, in ISO 8601 or Unix milliseconds.
func dataSpan(params *front.Params) (since, until time.Time) {
	for _, name := range []string{"timeStart", "timeEnd"} {
		if t, err := time.Parse(time.RFC3339, params.Get(name)); err == nil {
			params.Values[name] = strconv.FormatInt(t.UnixMilli(), 10)
		}
	}
	return params.Span("timeStart", "timeEnd")
}

func average(c engine.Candle, places int32) decimal.Decimal {
	if c.Volume.IsZero() {
		return decimal.Zero
	}
	return c.QuoteVolume.DivRound(c.Volume, places)
}

// tickers is the market data's list of symbols.
func (s *server) tickers(r *front.Request) (any, error) {
	type row struct {
		Symbol              string          `json:"symbol"`
		AmountAssetID       string          `json:"amountAssetID"`
		AmountAssetName     string          `json:"amountAssetName"`
		AmountAssetDecimals int32           `json:"amountAssetDecimals"`
		AmountAssetSupply   string          `json:"amountAssetMaxSupply"`
		PriceAssetID        string          `json:"priceAssetID"`
		PriceAssetName      string          `json:"priceAssetName"`
		PriceAssetDecimals  int32           `json:"priceAssetDecimals"`
		PriceAssetSupply    string          `json:"priceAssetMaxSupply"`
		Open                decimal.Decimal `json:"24h_open"`
		High                decimal.Decimal `json:"24h_high"`
		Low                 decimal.Decimal `json:"24h_low"`
		Close               decimal.Decimal `json:"24h_close"`
		VWAP                decimal.Decimal `json:"24h_vwap"`
		Volume              decimal.Decimal `json:"24h_volume"`
		PriceVolume         decimal.Decimal `json:"24h_priceVolume"`
		LastPrice           decimal.Decimal `json:"last_price"`
		Timestamp           int64           `json:"timestamp"`
	}
	return front.Map(s.listed(), func(m engine.Market) row {
		p, st := s.pairOf(m), s.Engine.Stats(m.Symbol)
		day := st.Day
		return row{
			m.Symbol, p.base.id, m.Base, p.base.Decimals, "infinite", p.quote.id, m.Quote, p.quote.Decimals, "infinite",
			day.Open, day.High, day.Low, day.Close, average(day, priceDigits), day.Volume, day.QuoteVolume, st.Last,
			r.Now.UnixMilli(),
		}
	}), nil
}

// figures are what a pair's day and a candle share. All but the count are null if nothing traded.
type figures struct {
	High                 *json.Number `json:"high"`
	Low                  *json.Number `json:"low"`
	WeightedAveragePrice *json.Number `json:"weightedAveragePrice"`
	Volume               *json.Number `json:"volume"`
	QuoteVolume          *json.Number `json:"quoteVolume"`
	TxsCount             int          `json:"txsCount"`
}

func figure(c engine.Candle, d decimal.Decimal) *json.Number {
	if c.Trades == 0 {
		return nil
	}
	return new(number(d))
}

func toFigures(c engine.Candle) figures {
	const mostPlaces = 22
	return figures{
		figure(c, c.High), figure(c, c.Low), figure(c, average(c, mostPlaces)), figure(c, c.Volume),
		figure(c, c.QuoteVolume), c.Trades,
	}
}

// day has no data for a pair that is unknown, reversed or idle.
func (s *server) day(ids string) item {
	m, _ := s.Engine.MarketByID(ids)
	day := s.Engine.Stats(m.Symbol).Day
	if day.Trades == 0 {
		return item{Type: "pair"}
	}
	var inWaves *json.Number
	if m.Base == native {
		inWaves = figure(day, day.Volume)
	} else if rate, ok := rates[m.Quote]; ok {
		inWaves = figure(day, day.QuoteVolume.DivRound(rate, priceDigits))
	}
	return item{"pair", struct {
		FirstPrice  *json.Number `json:"firstPrice"`
		LastPrice   *json.Number `json:"lastPrice"`
		VolumeWaves *json.Number `json:"volumeWaves"`
		figures
	}{figure(day, day.Open), figure(day, day.Close), inWaves, toFigures(day)}}
}

func (s *server) onePair(r *front.Request) (any, error) {
	ids := r.PathValue("a") + "/" + r.PathValue("b")
	if _, ok := s.Engine.MarketByID(ids); !ok {
		return nil, plainError(http.StatusNotFound, "Not found")
	}
	return s.day(ids), nil
}

func (s *server) pairs(r *front.Request) (any, error) {
	type row struct {
		item
		assetPair
	}
	wanted := r.URL.Query()["pairs"]
	if len(wanted) == 0 {
		wanted = front.Map(s.listed(), func(m engine.Market) string { return m.ID })
	}
	return struct {
		Type string `json:"__type"`
		Data []row  `json:"data"`
	}{"list", front.Map(wanted, func(ids string) row {
		amountAsset, priceAsset, _ := strings.Cut(ids, "/")
		return row{s.day(ids), assetPair{&amountAsset, &priceAsset}}
	})}, nil
}

var intervals = map[string]engine.Period{
	"1m": {Length: time.Minute}, "5m": {Length: 5 * time.Minute}, "15m": {Length: 15 * time.Minute},
	"30m": {Length: 30 * time.Minute}, "1h": {Length: time.Hour}, "2h": {Length: 2 * time.Hour},
	"3h": {Length: 3 * time.Hour}, "4h": {Length: 4 * time.Hour}, "6h": {Length: 6 * time.Hour},
	"12h": {Length: 12 * time.Hour}, "1d": {Length: engine.Day}, "1w": {Length: engine.Week}, "1M": {Months: 1},
}

// maxCandles is how many intervals may lie between the two times.
const maxCandles = 1440

// candles has a row for every interval that opens in the range, even before the first trade or in the future.
func (s *server) candles(r *front.Request) (any, error) {
	params, err := front.ParseQuery(r.URL.RawQuery)
	params.Need("timeStart")
	period := front.OneOf(params, "interval", intervals)
	since, until := dataSpan(params)
	if err := dataFault(params, err); err != nil {
		return nil, err
	}
	if until.IsZero() {
		until = r.Now.Truncate(time.Millisecond).Add(time.Millisecond)
	}
	switch furthest := since.AddDate(0, maxCandles*period.Months, 0).Add(maxCandles * period.Length); {
	case !until.After(since):
		return nil, dataError("timeEnd is before timeStart")
	case until.Add(-time.Millisecond).After(furthest):
		return nil, dataError("the range holds more than 1440 candles")
	}

	type row struct {
		Time      string       `json:"time"`
		TimeClose string       `json:"timeClose"`
		Open      *json.Number `json:"open"`
		Close     *json.Number `json:"close"`
		MaxHeight *json.Number `json:"maxHeight"`
		figures
	}
	m, _ := s.Engine.MarketByID(r.PathValue("a") + "/" + r.PathValue("b"))
	traded := s.Engine.Candles(engine.CandleQuery{
		Symbol: m.Symbol, Period: period, Since: since, Until: until, Limit: maxCandles + 1,
	})
	items := []item{}
	for at := period.Next(period.Start(since.Add(-1))); at.Before(until); at = period.Next(at) {
		var c engine.Candle
		if len(traded) > 0 && traded[0].Time.Equal(at) {
			c, traded = traded[0], traded[1:]
		}
		end := period.Next(at).Add(-time.Millisecond)
		block := decimal.NewFromInt(min(height(end), height(r.Now)))
		items = append(items, item{"candle", row{
			iso(at), iso(end), figure(c, c.Open), figure(c, c.Close), figure(c, block), toFigures(c),
		}})
	}
	return listOf(items), nil
}

func (s *server) assetList(r *front.Request) (any, error) {
	type row struct {
		ID        string `json:"id"`
		Name      string `json:"name"`
		Ticker    string `json:"ticker"`
		Precision int32  `json:"precision"`
	}
	ids := r.URL.Query()["ids"]
	if len(ids) == 0 {
		return nil, dataError("ids is missing")
	}
	return listOf(front.Map(ids, func(id string) item {
		if a, ok := s.assets.withID(id); ok {
			return item{"asset", row{a.id, a.Name, a.Name, a.Decimals}}
		}
		return item{Type: "asset"}
	})), nil
}
