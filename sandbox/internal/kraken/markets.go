package kraken

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func serverTime(r *front.Request) (any, error) {
	return struct {
		Unix    int64  `json:"unixtime"`
		RFC1123 string `json:"rfc1123"`
	}{r.Now.Unix(), r.Now.UTC().Format("Mon, 02 Jan 06 15:04:05 -0700")}, nil
}

func systemStatus(r *front.Request) (any, error) {
	return struct {
		Status    string `json:"status"`
		Timestamp string `json:"timestamp"`
	}{"online", r.Now.UTC().Format(time.RFC3339)}, nil
}

type assetRow struct {
	Class           string `json:"aclass"`
	Altname         string `json:"altname"`
	Decimals        int32  `json:"decimals"`
	DisplayDecimals int32  `json:"display_decimals"`
	Status          string `json:"status"`
}

func (s *server) assets(r *front.Request) (any, error) {
	assets, err := each(r.Get("asset"), s.asset, s.Engine.Assets)
	rows := map[string]assetRow{}
	for _, a := range assets {
		row := assetRow{"currency", altname(a.Name), a.Decimals, min(a.Decimals, 5), "enabled"}
		if allSuspended(a) {
			row.Status = "funding_temporarily_disabled"
		}
		rows[assetKey(a.Name)] = row
	}
	return rows, err
}

type pairRow struct {
	Altname       string `json:"altname"`
	SocketName    string `json:"wsname"`
	BaseClass     string `json:"aclass_base"`
	Base          string `json:"base"`
	QuoteClass    string `json:"aclass_quote"`
	Quote         string `json:"quote"`
	Lot           string `json:"lot"`
	CostDecimals  int32  `json:"cost_decimals"`
	PairDecimals  int32  `json:"pair_decimals"`
	LotDecimals   int32  `json:"lot_decimals"`
	LotMultiplier int    `json:"lot_multiplier"`
	LeverageBuy   [0]int `json:"leverage_buy"`
	LeverageSell  [0]int `json:"leverage_sell"`
	Fees          [0]int `json:"fees"`
	MakerFees     [0]int `json:"fees_maker"`
	OrderMin      string `json:"ordermin"`
	CostMin       string `json:"costmin"`
	TickSize      string `json:"tick_size"`
	Status        string `json:"status"`
}

// byPair answers with one row for each pair that the request names, or for all.
func byPair[Row any](s *server, r *front.Request, row func(engine.Market) Row) (map[string]Row, error) {
	markets, err := each(r.Get("pair"), s.market, s.listed)
	rows := map[string]Row{}
	for _, m := range markets {
		rows[m.ID] = row(m)
	}
	return rows, err
}

func (s *server) assetPairs(r *front.Request) (any, error) {
	return byPair(s, r, func(m engine.Market) pairRow {
		price, amount := places(m.PriceStep), places(m.AmountStep)
		return pairRow{
			Altname: pairAltname(&m), SocketName: altname(m.Base) + "/" + altname(m.Quote),
			BaseClass: "currency", Base: assetKey(m.Base), QuoteClass: "currency", Quote: assetKey(m.Quote), Lot: "unit",
			CostDecimals: price + amount, PairDecimals: price, LotDecimals: amount, LotMultiplier: 1,
			OrderMin: m.MinAmount.String(), CostMin: m.MinCost.String(), TickSize: m.PriceStep.String(), Status: "online",
		}
	})
}

// meanPrice is zero if nothing traded.
func meanPrice(k engine.Candle) decimal.Decimal {
	if k.Volume.IsZero() {
		return decimal.Zero
	}
	return k.QuoteVolume.DivRound(k.Volume, 8)
}

type tickerRow struct {
	Ask    [3]string `json:"a"`
	Bid    [3]string `json:"b"`
	Last   [2]string `json:"c"`
	Volume [2]string `json:"v"`
	Mean   [2]string `json:"p"`
	Trades [2]int    `json:"t"`
	Low    [2]string `json:"l"`
	High   [2]string `json:"h"`
	Open   string    `json:"o"`
}

func (s *server) tickers(r *front.Request) (any, error) {
	best := func(l engine.Level) [3]string {
		return [3]string{priceText(l.Price), l.Amount.Ceil().String(), padded(l.Amount, 3)}
	}
	return byPair(s, r, func(m engine.Market) tickerRow {
		stats := s.Engine.Stats(m.Symbol)
		day := stats.Day
		var today engine.Candle
		q := engine.CandleQuery{Symbol: m.Symbol, Period: engine.Period{Length: engine.Day}, Since: r.Now.Truncate(engine.Day), Limit: 1}
		for _, k := range s.Engine.Candles(q) {
			today = k
		}
		return tickerRow{
			Ask: best(stats.Ask), Bid: best(stats.Bid), Last: [2]string{priceText(stats.Last), amountText(stats.LastTrade.Amount)},
			Volume: [2]string{amountText(today.Volume), amountText(day.Volume)},
			Mean:   [2]string{priceText(meanPrice(today)), priceText(meanPrice(day))},
			Trades: [2]int{today.Trades, day.Trades},
			Low:    [2]string{priceText(today.Low), priceText(day.Low)},
			High:   [2]string{priceText(today.High), priceText(day.High)},
			Open:   priceText(today.Open),
		}
	})
}

func (s *server) depth(r *front.Request) (any, error) {
	m, err := s.market(r.Need("pair"))
	if err != nil {
		return nil, err
	}
	book := s.Engine.Snapshot(m.Symbol, min(r.Int("count", 100, 1, math.MaxInt32), 500))
	level := func(l engine.Level) [3]any { return [3]any{priceText(l.Price), padded(l.Amount, 3), r.Now.Unix()} }
	type sides struct {
		Asks [][3]any `json:"asks"`
		Bids [][3]any `json:"bids"`
	}
	return map[string]sides{m.ID: {front.Map(book.Asks, level), front.Map(book.Bids, level)}}, nil
}

func (s *server) trades(r *front.Request) (any, error) {
	const lastSecond = 1e11 // a larger "since" is in nanoseconds
	m, err := s.market(r.Need("pair"))
	if err != nil {
		return nil, err
	}
	q := engine.Query{Of: m.Symbol, Limit: r.Int("count", 1000, 1, 1000), Newest: !r.Has("since")}
	since := r.Int64("since", 0, 0, math.MaxInt64-1)
	switch {
	case since > lastSecond:
		q.Since = time.Unix(0, since+1)
	case since > 0:
		q.Since = time.Unix(since, 1)
	}
	trades := s.Engine.Trades(q, nil).Rows
	if q.Newest {
		slices.Reverse(trades)
	}
	if len(trades) > 0 {
		since = trades[len(trades)-1].Time.UnixNano()
	}
	rows := front.Map(trades, func(t engine.Trade) [7]any {
		return [7]any{priceText(t.Price), amountText(t.Amount), seconds(t.Time), t.Side[:1], "l", "", t.Seq}
	})
	return map[string]any{m.ID: rows, "last": strconv.FormatInt(since, 10)}, nil
}

// periodOf takes an interval in minutes.
func periodOf(minutes int) (engine.Period, bool) {
	offered := slices.Contains([]int{1, 5, 15, 30, 60, 240, 1440, 10080, 21600}, minutes)
	return engine.Period{Length: time.Duration(minutes) * time.Minute}, offered
}

func (s *server) candles(r *front.Request) (any, error) {
	m, err := s.market(r.Need("pair"))
	if err != nil {
		return nil, err
	}
	period, offered := periodOf(r.Int("interval", 1, 1, 21600))
	if !offered {
		return nil, errArguments + ":interval"
	}
	q := engine.CandleQuery{Symbol: m.Symbol, Period: period, Limit: 720, Newest: true, Idle: true}
	if r.Has("since") {
		q.Since = r.Time("since", time.Second).Add(time.Second)
	}
	rows := front.Map(s.Engine.Candles(q), func(k engine.Candle) [8]any {
		return [8]any{
			k.Time.Unix(), priceText(k.Open), priceText(k.High), priceText(k.Low), priceText(k.Close),
			priceText(meanPrice(k)), amountText(k.Volume), k.Trades,
		}
	})
	return map[string]any{m.ID: rows, "last": period.Start(r.Now).Add(-period.Length).Unix()}, nil
}
