package coinex

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getMarkets = &driverkit.Endpoint{Op: "markets", Method: "GET", Path: "/v1/market/info", Limits: publicLimits}
	getTicker  = &driverkit.Endpoint{Op: "ticker", Method: "GET", Path: "/v1/market/ticker", Limits: publicLimits}
	getTickers = &driverkit.Endpoint{Op: "tickers", Method: "GET", Path: "/v1/market/ticker/all", Limits: publicLimits}
	getDepth   = &driverkit.Endpoint{Op: "order book", Method: "GET", Path: "/v1/market/depth", Limits: publicLimits}
	getTrades  = &driverkit.Endpoint{Op: "trades", Method: "GET", Path: "/v1/market/deals", Limits: publicLimits}
	getCandles = &driverkit.Endpoint{Op: "candles", Method: "GET", Path: "/v1/market/kline", Limits: publicLimits}
)

const (
	periods driverkit.Periods = "1m=1min 3m=3min 5m=5min 15m=15min 30m=30min 1h=1hour 2h=2hour 4h=4hour 6h=6hour " +
		"12h=12hour 1d=1day 3d=3day 1w=1week"
	maxCandles = 1000
)

type marketRow struct {
	Base        string            `json:"trading_name"`
	Quote       string            `json:"pricing_name"`
	BasePlaces  driverkit.Places  `json:"trading_decimal"`
	QuotePlaces driverkit.Places  `json:"pricing_decimal"`
	MinAmount   driverkit.Decimal `json:"min_amount"`
	MakerFee    driverkit.Decimal `json:"maker_fee_rate"`
	TakerFee    driverkit.Decimal `json:"taker_fee_rate"`
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	rows, err := driverkit.Call[map[string]json.RawMessage](ctx, d.Conn, getMarkets, driverkit.Request{})
	if err != nil {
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
	Bid    driverkit.Decimal `json:"buy"`
	Ask    driverkit.Decimal `json:"sell"`
	Last   driverkit.Decimal `json:"last"`
	Open   driverkit.Decimal `json:"open"`
	High   driverkit.Decimal `json:"high"`
	Low    driverkit.Decimal `json:"low"`
	Volume driverkit.Decimal `json:"vol"`
}

func (t tickerRow) unified(symbol string, at time.Time) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Bid: t.Bid.Null(), Ask: t.Ask.Null(), Last: t.Last.Null(), Open: t.Open.Null(),
		High: t.High.Null(), Low: t.Low.Null(), Volume: t.Volume.Value, Time: at,
	}
}

type tickerReply[T any] struct {
	Date   driverkit.Int `json:"date"`
	Ticker T             `json:"ticker"`
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	reply, err := driverkit.Call[tickerReply[tickerRow]](ctx, d.Conn, getTicker, driverkit.Request{Query: driverkit.Query("market", m.ID)})
	if err != nil {
		return exchange.Ticker{}, err
	}
	if !reply.Ticker.Last.Valid && !reply.Ticker.Volume.Valid {
		return exchange.Ticker{}, driverkit.Malformed("the reply has no ticker")
	}
	return reply.Ticker.unified(m.Symbol, reply.Date.Millis()), nil
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	reply, err := driverkit.Call[tickerReply[map[string]tickerRow]](ctx, d.Conn, getTickers, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	if reply.Ticker == nil {
		return nil, driverkit.Malformed("the reply has no tickers")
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
	query := driverkit.Query("market", m.ID, "merge", "0", "limit", driverkit.Count(depth))
	book, err := driverkit.Call[driverkit.Book](ctx, d.Conn, getDepth, driverkit.Request{Query: query})
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

type tradeRow struct {
	ID     driverkit.Text    `json:"id"`
	Side   exchange.Side     `json:"type"`
	Price  driverkit.Decimal `json:"price"`
	Amount driverkit.Decimal `json:"amount"`
	Date   driverkit.Int     `json:"date"`
	DateMS driverkit.Int     `json:"date_ms"`
}

func (t tradeRow) Validate() error { return driverkit.Require("a trade", t.Price, t.Amount) }

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	rows, err := driverkit.Call[driverkit.List[tradeRow]](ctx, d.Conn, getTrades, driverkit.Request{Query: driverkit.Query("market", m.ID, "limit", driverkit.Count(limit))})
	slices.Reverse(rows)
	return driverkit.Map(rows, func(t tradeRow) exchange.Trade {
		return exchange.Trade{
			ID: string(t.ID), Side: t.Side, Price: t.Price.Value, Amount: t.Amount.Value,
			Time: cmp.Or(t.DateMS.Millis(), t.Date.Seconds()),
		}
	}), err
}

type candleRow exchange.Candle

func (k *candleRow) UnmarshalJSON(data []byte) error {
	var c driverkit.Candle
	err := driverkit.Row(data, 6, &c.Time, &c.Open, &c.Close, &c.High, &c.Low, &c.Volume, &c.QuoteVolume) // close before high
	*k = candleRow(c.Unified(c.Time.Seconds()))
	return cmp.Or(err, c.Validate())
}

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, _ exchange.PageQuery) (exchange.Page[exchange.Candle], error) {
	query := driverkit.Query("market", m.ID, "type", periods.Name(interval), "limit", driverkit.Count(maxCandles))
	rows, err := driverkit.Call[[]candleRow](ctx, d.Conn, getCandles, driverkit.Request{Query: query})
	return driverkit.LatestCandles(driverkit.Map(rows, func(k candleRow) exchange.Candle { return exchange.Candle(k) }), maxCandles), err
}
