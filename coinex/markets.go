package coinex

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getMarkets = &httpx.Endpoint{Op: "markets", Method: "GET", Path: "/v1/market/info", Limits: publicLimits}
	getTicker  = &httpx.Endpoint{Op: "ticker", Method: "GET", Path: "/v1/market/ticker", Limits: publicLimits}
	getTickers = &httpx.Endpoint{Op: "tickers", Method: "GET", Path: "/v1/market/ticker/all", Limits: publicLimits}
	getDepth   = &httpx.Endpoint{Op: "order book", Method: "GET", Path: "/v1/market/depth", Limits: publicLimits}
	getTrades  = &httpx.Endpoint{Op: "trades", Method: "GET", Path: "/v1/market/deals", Limits: publicLimits}
	getCandles = &httpx.Endpoint{Op: "candles", Method: "GET", Path: "/v1/market/kline", Limits: publicLimits}
)

const (
	periods wire.Periods = "1m=1min 3m=3min 5m=5min 15m=15min 30m=30min 1h=1hour 2h=2hour 4h=4hour 6h=6hour " +
		"12h=12hour 1d=1day 3d=3day 1w=1week"
	maxCandles = 1000
)

type marketRow struct {
	Base        string       `json:"trading_name"`
	Quote       string       `json:"pricing_name"`
	BasePlaces  wire.Places  `json:"trading_decimal"`
	QuotePlaces wire.Places  `json:"pricing_decimal"`
	MinAmount   wire.Decimal `json:"min_amount"`
	MakerFee    wire.Decimal `json:"maker_fee_rate"`
	TakerFee    wire.Decimal `json:"taker_fee_rate"`
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	var rows map[string]json.RawMessage
	if err := d.http.Do(ctx, getMarkets, httpx.Request{}, &rows); err != nil {
		return nil, err
	}
	markets := make([]exchange.Market, 0, len(rows))
	for id, text := range rows {
		var row marketRow
		if json.Unmarshal(text, &row) == nil { // one odd listing must not spoil the rest
			markets = append(markets, exchange.Market{
				ID: id, Base: row.Base, Quote: row.Quote, Active: true, PriceStep: row.QuotePlaces.Step, AmountStep: row.BasePlaces.Step,
				MinAmount: row.MinAmount.Value, MakerFee: row.MakerFee.Null(), TakerFee: row.TakerFee.Null(),
			})
		}
	}
	return markets, nil
}

type tickerRow struct {
	Bid    wire.Decimal `json:"buy"`
	Ask    wire.Decimal `json:"sell"`
	Last   wire.Decimal `json:"last"`
	Open   wire.Decimal `json:"open"`
	High   wire.Decimal `json:"high"`
	Low    wire.Decimal `json:"low"`
	Volume wire.Decimal `json:"vol"`
}

func (t tickerRow) unified(symbol string, at time.Time) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Bid: t.Bid.Null(), Ask: t.Ask.Null(), Last: t.Last.Null(), Open: t.Open.Null(),
		High: t.High.Null(), Low: t.Low.Null(), Volume: t.Volume.Value, Time: at,
	}
}

type tickerReply[T any] struct {
	Date   wire.Int `json:"date"`
	Ticker T        `json:"ticker"`
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	var reply tickerReply[tickerRow]
	if err := d.http.Do(ctx, getTicker, httpx.Request{Query: httpx.Query("market", m.ID)}, &reply); err != nil {
		return exchange.Ticker{}, err
	}
	if !reply.Ticker.Last.Valid && !reply.Ticker.Volume.Valid {
		return exchange.Ticker{}, httpx.Malformed("the reply has no ticker")
	}
	return reply.Ticker.unified(m.Symbol, reply.Date.Millis()), nil
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	var reply tickerReply[map[string]tickerRow]
	if err := d.http.Do(ctx, getTickers, httpx.Request{}, &reply); err != nil {
		return nil, err
	}
	if reply.Ticker == nil {
		return nil, httpx.Malformed("the reply has no tickers")
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		if row, ok := reply.Ticker[m.ID]; ok {
			tickers = append(tickers, row.unified(m.Symbol, reply.Date.Millis()))
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	var book wire.Book
	query := httpx.Query("market", m.ID, "merge", "0", "limit", httpx.Count(depth))
	err := d.http.Do(ctx, getDepth, httpx.Request{Query: query}, &book)
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

type tradeRow struct {
	ID     wire.Text     `json:"id"`
	Side   exchange.Side `json:"type"`
	Price  wire.Decimal  `json:"price"`
	Amount wire.Decimal  `json:"amount"`
	Date   wire.Int      `json:"date"`
	DateMS wire.Int      `json:"date_ms"`
}

func (t tradeRow) Validate() error { return wire.Require("a trade", t.Price, t.Amount) }

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	var rows wire.List[tradeRow]
	err := d.http.Do(ctx, getTrades, httpx.Request{Query: httpx.Query("market", m.ID, "limit", httpx.Count(limit))}, &rows)
	slices.Reverse(rows)
	return wire.Map(rows, func(t tradeRow) exchange.Trade {
		return exchange.Trade{
			ID: string(t.ID), Side: t.Side, Price: t.Price.Value, Amount: t.Amount.Value,
			Time: cmp.Or(t.DateMS.Millis(), t.Date.Seconds()),
		}
	}), err
}

type candleRow exchange.Candle

func (k *candleRow) UnmarshalJSON(data []byte) error {
	var c wire.Candle
	err := wire.Row(data, 6, &c.Time, &c.Open, &c.Close, &c.High, &c.Low, &c.Volume, &c.QuoteVolume) // close before high
	*k = candleRow(c.Unified(c.Time.Seconds()))
	return cmp.Or(err, c.Validate())
}

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, _ exchange.PageQuery) (exchange.Page[exchange.Candle], error) {
	var rows []candleRow
	query := httpx.Query("market", m.ID, "type", periods.Name(interval), "limit", httpx.Count(maxCandles))
	err := d.http.Do(ctx, getCandles, httpx.Request{Query: query}, &rows)
	return wire.LatestCandles(wire.Map(rows, func(k candleRow) exchange.Candle { return exchange.Candle(k) }), maxCandles), err
}
