package bw

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getMarkets = &httpx.Endpoint{Op: "markets", Method: "GET", Path: configPath + "/marketcontroller/getByWebId", Limits: limits}
	getTicker  = &httpx.Endpoint{Op: "ticker", Method: "GET", Path: dataPath + "/ticker", Host: dataHost, Limits: limits}
	getTickers = &httpx.Endpoint{Op: "tickers", Method: "GET", Path: dataPath + "/tickers", Host: dataHost, Limits: limits}
	getDepth   = &httpx.Endpoint{Op: "order book", Method: "GET", Path: dataPath + "/entrusts", Host: dataHost, Limits: limits}
	getTrades  = &httpx.Endpoint{Op: "trades", Method: "GET", Path: dataPath + "/trades", Host: dataHost, Limits: limits}
	getCandles = &httpx.Endpoint{Op: "candles", Method: "GET", Path: dataPath + "/klines", Host: dataHost, Limits: limits}
)

const periods wire.Periods = "1m=1M 5m=5M 15m=15M 30m=30M 1h=1H 1d=1D 1w=1W"

const (
	maxDepth   = 50
	maxTrades  = 20
	maxCandles = 100
)

type marketRow struct {
	ID           wire.Text    `json:"marketId"`
	Name         string       `json:"name"` // "eth_btc"
	State        wire.Int     `json:"state"`
	PricePlaces  wire.Places  `json:"priceDecimal"`
	AmountPlaces wire.Places  `json:"amountDecimal"`
	MinAmount    wire.Decimal `json:"minAmount"`
	Fee          wire.Decimal `json:"defaultFee"`
}

func (m marketRow) Validate() error {
	if m.ID == "" || !strings.Contains(m.Name, "_") {
		return errors.New("a market lacks its id or its assets")
	}
	return nil
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	const trading, deleted = 1, -1
	var rows wire.Lenient[marketRow]
	if err := d.http.Do(ctx, getMarkets, httpx.Request{}, &rows); err != nil {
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
	market wire.Text
	ticker exchange.Ticker
}

func (t *tickerRow) UnmarshalJSON(data []byte) error {
	var last, high, low, volume, bid, ask, quote wire.Decimal
	err := wire.Row(data, 9, &t.market, &last, &high, &low, &volume, nil, nil, &bid, &ask, &quote)
	t.ticker = exchange.Ticker{
		Bid: bid.Null(), Ask: ask.Null(), Last: last.Null(), High: high.Null(), Low: low.Null(),
		Volume: volume.Value, QuoteVolume: quote.Null(),
	}
	return err
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	var row tickerRow
	err := d.http.Do(ctx, getTicker, httpx.Request{Query: httpx.Query("marketId", m.ID)}, &row)
	return row.ticker, err
}

// tickerTable holds tickers by market id and, where the reply is an object, by name too.
type tickerTable map[string]exchange.Ticker

func (t tickerTable) DecodeJSON(data []byte) error {
	add := func(key, value []byte) error {
		var row tickerRow
		err := row.UnmarshalJSON(value)
		t[string(row.market)], t[string(key)] = row.ticker, row.ticker
		return err
	}
	if len(data) > 0 && data[0] == '{' {
		return wire.Members(data, add)
	}
	return wire.Elements(data, func(value []byte) error { return add(nil, value) })
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	table := make(tickerTable)
	if err := d.http.Do(ctx, getTickers, httpx.Request{}, table); err != nil {
		return nil, err
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		t, ok := table[m.Base+"_"+m.Quote]
		if !ok {
			t, ok = table[m.ID]
		}
		if t.Symbol = m.Symbol; ok {
			tickers = append(tickers, t)
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	var book wire.Book
	query := httpx.Query("marketId", m.ID, "dataSize", httpx.Count(cmp.Or(depth, maxDepth)))
	err := d.http.Do(ctx, getDepth, httpx.Request{Query: query}, &book)
	slices.Reverse(book.Asks) // both sides come from high to low
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Seconds()}, err
}

type tradeRow exchange.Trade

var tradeSides = map[wire.Text]exchange.Side{"bid": exchange.Buy, "ask": exchange.Sell}

func (t *tradeRow) UnmarshalJSON(data []byte) error {
	var at wire.Int
	var side wire.Text
	var price, amount wire.Decimal
	err := wire.Row(data, 7, nil, nil, &at, nil, &side, &price, &amount)
	*t = tradeRow{Side: tradeSides[side], Price: price.Value, Amount: amount.Value, Time: at.Seconds()}
	return cmp.Or(err, wire.Require("a trade", price, amount))
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	var rows []tradeRow
	err := d.http.Do(ctx, getTrades, httpx.Request{Query: httpx.Query("marketId", m.ID, "dataSize", httpx.Count(limit))}, &rows)
	slices.Reverse(rows)
	return wire.Map(rows, func(t tradeRow) exchange.Trade { return exchange.Trade(t) }), err
}

type candleRow exchange.Candle

func (k *candleRow) UnmarshalJSON(data []byte) error {
	var c wire.Candle
	err := wire.Row(data, 9, nil, nil, nil, &c.Time, &c.Open, &c.High, &c.Low, &c.Close, &c.Volume, nil, nil, nil, nil, &c.QuoteVolume)
	*k = candleRow(c.Unified(c.Time.Seconds()))
	return cmp.Or(err, c.Validate())
}

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, _ exchange.PageQuery) (exchange.Page[exchange.Candle], error) {
	var rows []candleRow
	query := httpx.Query("marketId", m.ID, "type", periods.Name(interval), "dataSize", httpx.Count(maxCandles))
	err := d.http.Do(ctx, getCandles, httpx.Request{Query: query}, &rows)
	return wire.LatestCandles(wire.Map(rows, func(k candleRow) exchange.Candle { return exchange.Candle(k) }), maxCandles), err
}
