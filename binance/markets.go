package binance

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getMarkets = &httpx.Endpoint{Op: "markets", Method: "GET", Path: "/api/v3/exchangeInfo", Large: true, Limits: weighs(20)}
	getTicker  = &httpx.Endpoint{Op: "ticker", Method: "GET", Path: "/api/v3/ticker/24hr", Limits: weighs(2)}
	getTickers = &httpx.Endpoint{Op: "tickers", Method: "GET", Path: "/api/v3/ticker/24hr", Limits: weighs(80)}
	getDepth   = &httpx.Endpoint{Op: "order book", Method: "GET", Path: "/api/v3/depth", Limits: weighs(5)}
	getTrades  = &httpx.Endpoint{Op: "trades", Method: "GET", Path: "/api/v3/trades", Limits: weighs(25)}
	getCandles = &httpx.Endpoint{Op: "candles", Method: "GET", Path: "/api/v3/klines", Limits: weighs(2)}
)

const (
	periods wire.Periods = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w 1M"
	// fewTickers is how many can be named for the weight of one.
	fewTickers = 20
)

// marketList reads itself, since encoding/json takes a quarter of a second over its megabytes.
type marketList struct{ rows wire.Lenient[marketRow] }

func (l *marketList) DecodeJSON(data []byte) error {
	return wire.Members(data, func(key, value []byte) error {
		if string(key) != "symbols" {
			return nil
		}
		return l.rows.UnmarshalJSON(value)
	})
}

type marketRow exchange.Market

func (m *marketRow) DecodeJSON(data []byte) error {
	return wire.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "symbol":
			return (*wire.Text)(&m.ID).UnmarshalJSON(value)
		case "baseAsset":
			return (*wire.Text)(&m.Base).UnmarshalJSON(value)
		case "quoteAsset":
			return (*wire.Text)(&m.Quote).UnmarshalJSON(value)
		case "status":
			m.Active = string(value) == `"TRADING"`
		case "filters":
			if !wire.IsNull(value) {
				return wire.Elements(value, m.addFilter)
			}
		}
		return nil
	})
}

func (m marketRow) Validate() error {
	if m.ID == "" || m.Base == "" || m.Quote == "" {
		return errors.New("a market lacks its name or its assets")
	}
	return nil
}

// addFilter passes over a filter that a Market has no room for, whatever its fields hold.
func (m *marketRow) addFilter(data []byte) error {
	var kind, least, most, step []byte
	_ = wire.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "filterType":
			kind = value
		case "minPrice", "minQty", "minNotional":
			least = value
		case "maxPrice", "maxQty", "maxNotional":
			most = value
		case "tickSize", "stepSize":
			step = value
		}
		return nil
	})
	set := func(rule *decimal.Decimal, value []byte) error {
		var d wire.Decimal
		err := d.UnmarshalJSON(value)
		*rule = decimal.Max(*rule, d.Value) // two filters may each state a least cost
		return err
	}
	switch string(kind) {
	case `"PRICE_FILTER"`:
		return cmp.Or(set(&m.MinPrice, least), set(&m.MaxPrice, most), set(&m.PriceStep, step))
	case `"LOT_SIZE"`:
		return cmp.Or(set(&m.MinAmount, least), set(&m.MaxAmount, most), set(&m.AmountStep, step))
	case `"MARKET_LOT_SIZE"`:
		return set(&m.MaxMarketAmount, most)
	case `"NOTIONAL"`, `"MIN_NOTIONAL"`:
		return cmp.Or(set(&m.MinCost, least), set(&m.MaxCost, most))
	}
	return nil
}

// Markets keeps the halted markets, whose orders can still be read and cancelled. Leaving out the permission sets
// saves 10 of the reply's 17 MB.
func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	var reply marketList
	err := d.call(ctx, getMarkets, &reply, "showPermissionSets", "false")
	return wire.Map(reply.rows, func(m marketRow) exchange.Market { return exchange.Market(m) }), err
}

type tickerRow struct {
	ID          string       `json:"symbol"`
	Bid         wire.Decimal `json:"bidPrice"`
	Ask         wire.Decimal `json:"askPrice"`
	Last        wire.Decimal `json:"lastPrice"`
	Open        wire.Decimal `json:"openPrice"`
	High        wire.Decimal `json:"highPrice"`
	Low         wire.Decimal `json:"lowPrice"`
	Volume      wire.Decimal `json:"volume"`
	QuoteVolume wire.Decimal `json:"quoteVolume"`
	Time        wire.Int     `json:"closeTime"`
}

func (t tickerRow) Validate() error { return wire.Require("a ticker", t.Last, t.Volume) }

func (t tickerRow) unified(symbol string) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Bid: t.Bid.Null(), Ask: t.Ask.Null(), Last: t.Last.Null(), Open: t.Open.Null(), High: t.High.Null(),
		Low: t.Low.Null(), Volume: t.Volume.Value, QuoteVolume: t.QuoteVolume.Null(), Time: t.Time.Millis(),
	}
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	var row tickerRow
	err := d.call(ctx, getTicker, &row, "symbol", m.ID)
	return row.unified(m.Symbol), err
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	symbols := make(map[string]string, len(markets))
	for _, m := range markets {
		symbols[m.ID] = m.Symbol
	}
	var req httpx.Request
	if len(symbols) <= fewTickers {
		req.Query, req.Weight = httpx.Query("symbols", string(httpx.JSON(slices.Sorted(maps.Keys(symbols))))), 2
	}
	var rows wire.Lenient[tickerRow]
	err := d.http.Do(ctx, getTickers, req, &rows)
	return wire.Map(rows, func(t tickerRow) exchange.Ticker { return t.unified(symbols[t.ID]) }), err
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	req := httpx.Request{Query: httpx.Query("symbol", m.ID, "limit", httpx.Count(depth))}
	switch {
	case depth > 1000:
		req.Weight = 250
	case depth > 500:
		req.Weight = 50
	case depth > 100:
		req.Weight = 25
	}
	var book wire.Book
	err := d.http.Do(ctx, getDepth, req, &book)
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks}, err
}

type tradeRow struct {
	ID         wire.Text    `json:"id"`
	Price      wire.Decimal `json:"price"`
	Amount     wire.Decimal `json:"qty"`
	Time       wire.Int     `json:"time"`
	BuyerMaker bool         `json:"isBuyerMaker"`
}

func (t tradeRow) Validate() error { return wire.Require("a trade", t.Price, t.Amount) }

func (t tradeRow) unified() exchange.Trade {
	return exchange.Trade{
		ID: string(t.ID), Side: buyIf(!t.BuyerMaker), Price: t.Price.Value, Amount: t.Amount.Value, Time: t.Time.Millis(),
	}
}

func buyIf(buy bool) exchange.Side {
	if buy {
		return exchange.Buy
	}
	return exchange.Sell
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	var rows wire.List[tradeRow]
	err := d.call(ctx, getTrades, &rows, "symbol", m.ID, "limit", httpx.Count(limit))
	return wire.Map(rows, tradeRow.unified), err
}

type candleRow struct{ wire.Candle }

func (k *candleRow) UnmarshalJSON(data []byte) error {
	err := wire.Row(data, 6, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, &k.Volume, nil, &k.QuoteVolume)
	return cmp.Or(err, k.Validate())
}

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval,
	q exchange.PageQuery,
) (exchange.Page[exchange.Candle], error) {
	var rows []candleRow
	err := d.call(ctx, getCandles, &rows, "symbol", m.ID, "interval", periods.Name(interval),
		"startTime", cmp.Or(q.Cursor, httpx.Millis(q.Since)), "endTime", lastMilli(q.Until), "limit", httpx.Count(pageSize))
	page := exchange.Page[exchange.Candle]{
		Rows: wire.Map(rows, func(k candleRow) exchange.Candle { return k.Unified(k.Time.Millis()) }),
	}
	if n := len(rows); n >= leastCap {
		if next := page.Rows[n-1].Time.Add(time.Millisecond); next.Before(q.Until) {
			page.Next = httpx.Millis(next)
		}
	}
	return page, err
}
