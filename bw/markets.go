package bw

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getMarkets = &driverkit.Endpoint{Op: "markets", Method: "GET", Path: configPath + "/marketcontroller/getByWebId", Limits: limits}
	getTicker  = &driverkit.Endpoint{Op: "ticker", Method: "GET", Path: dataPath + "/ticker", Host: dataHost, Limits: limits}
	getTickers = &driverkit.Endpoint{Op: "tickers", Method: "GET", Path: dataPath + "/tickers", Host: dataHost, Limits: limits}
	getDepth   = &driverkit.Endpoint{Op: "order book", Method: "GET", Path: dataPath + "/entrusts", Host: dataHost, Limits: limits}
	getTrades  = &driverkit.Endpoint{Op: "trades", Method: "GET", Path: dataPath + "/trades", Host: dataHost, Limits: limits}
	getCandles = &driverkit.Endpoint{Op: "candles", Method: "GET", Path: dataPath + "/klines", Host: dataHost, Limits: limits}
)

const periods driverkit.Periods = "1m=1M 5m=5M 15m=15M 30m=30M 1h=1H 1d=1D 1w=1W"

const (
	maxDepth   = 50
	maxTrades  = 20
	maxCandles = 100
)

type marketRow struct {
	ID           driverkit.Text    `json:"marketId"`
	Name         string            `json:"name"` // "eth_btc"
	State        driverkit.Int     `json:"state"`
	PricePlaces  driverkit.Places  `json:"priceDecimal"`
	AmountPlaces driverkit.Places  `json:"amountDecimal"`
	MinAmount    driverkit.Decimal `json:"minAmount"`
	Fee          driverkit.Decimal `json:"defaultFee"`
}

func (m marketRow) Validate() error {
	if m.ID == "" || !strings.Contains(m.Name, "_") {
		return errors.New("a market lacks its id or its assets")
	}
	return nil
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	const trading, deleted = 1, -1
	rows, err := driverkit.Call[driverkit.Lenient[marketRow]](ctx, d.Conn, getMarkets, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	markets := make([]exchange.Market, 0, len(rows))
	for _, row := range rows {
		base, quote, _ := strings.Cut(strings.ToUpper(row.Name), "_")
		if row.State != deleted {
			markets = append(markets, exchange.Market{
				ID: string(row.ID), Base: base, Quote: quote, Active: row.State == trading, PriceStep: row.PricePlaces.Step,
				AmountStep: row.AmountPlaces.Step, MinAmount: row.MinAmount.Value, MakerFee: row.Fee.Null(), TakerFee: row.Fee.Null(),
			})
		}
	}
	return markets, nil
}

type tickerRow struct {
	market driverkit.Text
	ticker exchange.Ticker
}

func (t *tickerRow) UnmarshalJSON(data []byte) error {
	var last, high, low, volume, bid, ask, quote driverkit.Decimal
	err := driverkit.Row(data, 9, &t.market, &last, &high, &low, &volume, nil, nil, &bid, &ask, &quote)
	t.ticker = exchange.Ticker{
		Bid: bid.Null(), Ask: ask.Null(), Last: last.Null(), High: high.Null(), Low: low.Null(),
		Volume: volume.Value, QuoteVolume: quote.Null(),
	}
	return err
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	row, err := driverkit.Call[tickerRow](ctx, d.Conn, getTicker, driverkit.Request{Query: driverkit.Query("marketId", m.ID)})
	return row.ticker, err
}

// tickerTable holds tickers by market id and, where the reply is an object, by name too.
type tickerTable map[string]exchange.Ticker

func (t *tickerTable) DecodeJSON(data []byte) error {
	table := make(tickerTable)
	*t = table
	add := func(key, value []byte) error {
		var row tickerRow
		err := row.UnmarshalJSON(value)
		table[string(row.market)], table[string(key)] = row.ticker, row.ticker
		return err
	}
	if len(data) > 0 && data[0] == '{' {
		return driverkit.Members(data, add)
	}
	return driverkit.Elements(data, func(value []byte) error { return add(nil, value) })
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	table, err := driverkit.Call[tickerTable](ctx, d.Conn, getTickers, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		t, ok := table[m.Base+"_"+m.Quote]
		if !ok {
			t, ok = table[m.ID]
		}
		if ok {
			t.Symbol = m.Symbol
			tickers = append(tickers, t)
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	query := driverkit.Query("marketId", m.ID, "dataSize", driverkit.Count(cmp.Or(depth, maxDepth)))
	book, err := driverkit.Call[driverkit.Book](ctx, d.Conn, getDepth, driverkit.Request{Query: query})
	slices.Reverse(book.Asks) // both sides come from high to low
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Seconds()}, err
}

type tradeRow exchange.Trade

var tradeSides = map[driverkit.Text]exchange.Side{"bid": exchange.Buy, "ask": exchange.Sell}

func (t *tradeRow) UnmarshalJSON(data []byte) error {
	var at driverkit.Int
	var side driverkit.Text
	var price, amount driverkit.Decimal
	err := driverkit.Row(data, 7, nil, nil, &at, nil, &side, &price, &amount)
	*t = tradeRow{Side: tradeSides[side], Price: price.Value, Amount: amount.Value, Time: at.Seconds()}
	return cmp.Or(err, driverkit.Require("a trade", price, amount))
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	rows, err := driverkit.Call[[]tradeRow](ctx, d.Conn, getTrades, driverkit.Request{Query: driverkit.Query("marketId", m.ID, "dataSize", driverkit.Count(limit))})
	slices.Reverse(rows)
	return driverkit.Map(rows, func(t tradeRow) exchange.Trade { return exchange.Trade(t) }), err
}

type candleRow exchange.Candle

func (k *candleRow) UnmarshalJSON(data []byte) error {
	var c driverkit.Candle
	err := driverkit.Row(data, 9, nil, nil, nil, &c.Time, &c.Open, &c.High, &c.Low, &c.Close, &c.Volume, nil, nil, nil, nil, &c.QuoteVolume)
	*k = candleRow(c.Unified(c.Time.Seconds()))
	return cmp.Or(err, c.Validate())
}

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, _ exchange.PageQuery) (exchange.Page[exchange.Candle], error) {
	query := driverkit.Query("marketId", m.ID, "type", periods.Name(interval), "dataSize", driverkit.Count(maxCandles))
	rows, err := driverkit.Call[[]candleRow](ctx, d.Conn, getCandles, driverkit.Request{Query: query})
	return driverkit.LatestCandles(driverkit.Map(rows, func(k candleRow) exchange.Candle { return exchange.Candle(k) }), maxCandles), err
}
