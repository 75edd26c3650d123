package bybit

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	periods driverkit.Periods = "1m=1 3m=3 5m=5 15m=15 30m=30 1h=60 2h=120 4h=240 6h=360 12h=720 1d=D 1w=W 1M=M"
	// defaultDepth stands in for Bybit's own default, which is a single level.
	defaultDepth = 100
	maxBookDepth = 1000
	candlePage   = 1000
)

// listing is a list of markets or of their tickers, in which one odd row must not spoil the rest.
type listing[T driverkit.Validator] struct {
	Rows driverkit.Lenient[T] `json:"list"`
}

func (l listing[T]) Validate() error {
	if l.Rows == nil {
		return errNoList
	}
	return nil
}

// marketRow leaves out minOrderQty, maxOrderQty and maxOrderAmt, which Bybit still sends but has retired.
type marketRow struct {
	ID     string `json:"symbol"`
	Base   string `json:"baseCoin"`
	Quote  string `json:"quoteCoin"`
	Status string `json:"status"`
	Price  struct {
		Step driverkit.Decimal `json:"tickSize"`
	} `json:"priceFilter"`
	Amount struct {
		Step        driverkit.Decimal `json:"basePrecision"`
		MinCost     driverkit.Decimal `json:"minOrderAmt"`
		Max         driverkit.Decimal `json:"maxLimitOrderQty"`
		MaxAtMarket driverkit.Decimal `json:"maxMarketOrderQty"`
	} `json:"lotSizeFilter"`
}

func (m marketRow) Validate() error {
	if m.ID == "" || m.Base == "" || m.Quote == "" {
		return errors.New("a market lacks its name or its assets")
	}
	return driverkit.Require("a market", m.Price.Step, m.Amount.Step)
}

func (m marketRow) unified() exchange.Market {
	return exchange.Market{
		ID: m.ID, Base: m.Base, Quote: m.Quote, Active: m.Status == "Trading",
		PriceStep: m.Price.Step.Value, AmountStep: m.Amount.Step.Value, MinCost: m.Amount.MinCost.Value,
		MaxAmount: m.Amount.Max.Value, MaxMarketAmount: m.Amount.MaxAtMarket.Value,
	}
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	reply, err := get[listing[marketRow]](ctx, d.Conn, getMarkets, "category", spot)
	return driverkit.Map(reply.Rows, marketRow.unified), err
}

type tickerRow struct {
	ID          string            `json:"symbol"`
	Last        driverkit.Decimal `json:"lastPrice"`
	Bid         driverkit.Decimal `json:"bid1Price"`
	Ask         driverkit.Decimal `json:"ask1Price"`
	Open        driverkit.Decimal `json:"prevPrice24h"`
	High        driverkit.Decimal `json:"highPrice24h"`
	Low         driverkit.Decimal `json:"lowPrice24h"`
	Volume      driverkit.Decimal `json:"volume24h"`
	QuoteVolume driverkit.Decimal `json:"turnover24h"`
}

// Validate demands no price: a market that has never traded has none.
func (t tickerRow) Validate() error {
	if t.ID == "" || (!t.Last.Valid && !t.Volume.Valid) {
		return errors.New("the reply has no ticker")
	}
	return nil
}

func (t tickerRow) unified(symbol string, at time.Time) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Time: at, Last: stated(t.Last).Null(), Bid: stated(t.Bid).Null(), Ask: stated(t.Ask).Null(),
		Open: stated(t.Open).Null(), High: stated(t.High).Null(), Low: stated(t.Low).Null(),
		Volume: t.Volume.Value, QuoteVolume: t.QuoteVolume.Null(),
	}
}

// stated reads a price of zero as none, since Bybit spells a missing one both as "" and as "0".
func stated(price driverkit.Decimal) driverkit.Decimal {
	if price.Value.IsZero() {
		return driverkit.Decimal{}
	}
	return price
}

// tickersReply is the whole envelope, which alone has a time.
type tickersReply struct {
	Result listing[tickerRow] `json:"result"`
	Time   driverkit.Int      `json:"time"`
}

func (r tickersReply) Validate() error { return r.Result.Validate() }

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	reply, err := get[tickersReply](ctx, d.Conn, getTicker, "category", spot, "symbol", m.ID)
	if err != nil {
		return exchange.Ticker{}, err
	}
	i := slices.IndexFunc(reply.Result.Rows, func(t tickerRow) bool { return t.ID == m.ID })
	if i < 0 {
		return exchange.Ticker{}, driverkit.Malformed("the reply has no ticker of %s", m.Symbol)
	}
	return reply.Result.Rows[i].unified(m.Symbol, reply.Time.Millis()), nil
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	reply, err := get[tickersReply](ctx, d.Conn, getTickers, "category", spot)
	if err != nil {
		return nil, err
	}
	rows := make(map[string]*tickerRow, len(reply.Result.Rows))
	for i, row := range reply.Result.Rows {
		rows[row.ID] = &reply.Result.Rows[i]
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		if row := rows[m.ID]; row != nil {
			tickers = append(tickers, row.unified(m.Symbol, reply.Time.Millis()))
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	ep, limit := getBook, driverkit.Count(cmp.Or(depth, defaultDepth))
	if depth > maxBookDepth {
		ep, limit = getFullBook, ""
	}
	book, err := get[driverkit.Book](ctx, d.Conn, ep, "category", spot, "symbol", m.ID, "limit", limit)
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

// sideOf gives "" for a word that is no side.
func sideOf[T string | []byte](word T) exchange.Side {
	switch string(word) {
	case "Buy":
		return exchange.Buy
	case "Sell":
		return exchange.Sell
	}
	return ""
}

type tradeRow struct {
	ID     driverkit.Text    `json:"execId"`
	Side   string            `json:"side"`
	Price  driverkit.Decimal `json:"price"`
	Amount driverkit.Decimal `json:"size"`
	Time   driverkit.Int     `json:"time"`
}

func (t tradeRow) Validate() error { return driverkit.Require("a trade", t.Price, t.Amount) }

func (t tradeRow) unified() exchange.Trade {
	return exchange.Trade{ID: string(t.ID), Side: sideOf(t.Side), Price: t.Price.Value, Amount: t.Amount.Value, Time: t.Time.Millis()}
}

// Trades sorts the rows, whose order Bybit does not state. The ids of spot trades are numbers that rise.
func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	reply, err := get[list[tradeRow]](ctx, d.Conn, getTrades, "category", spot, "symbol", m.ID, "limit", driverkit.Count(limit))
	rows := reply.rows()
	slices.SortFunc(rows, func(a, b tradeRow) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(len(a.ID), len(b.ID)), cmp.Compare(a.ID, b.ID))
	})
	return driverkit.Map(rows, tradeRow.unified), err
}

type candleRow struct{ driverkit.Candle }

func (k *candleRow) UnmarshalJSON(data []byte) error {
	return driverkit.Row(data, 6, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, &k.Volume, &k.QuoteVolume)
}

func (k candleRow) Validate() error { return k.Candle.Validate() }

func (k candleRow) unified() exchange.Candle { return k.Unified(k.Time.Millis()) }

// Candles asks for spans that hold less than a page, as Bybit does not say which end of a longer one it cuts. The
// cursor is where the next span begins.
func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval,
	q exchange.PageQuery,
) (exchange.Page[exchange.Candle], error) {
	since := q.Since
	if cursor, err := strconv.ParseInt(q.Cursor, 10, 64); err == nil {
		since = time.UnixMilli(cursor)
	}
	until := since.Add((candlePage - 1) * driverkit.Shortest(interval))
	if !until.Before(q.Until) {
		candles, err := d.candlesIn(ctx, m, interval, since, q.Until)
		return exchange.Page[exchange.Candle]{Rows: candles}, err
	}

	candles, err := d.candlesIn(ctx, m, interval, since, until)
	if err == nil && len(candles) == 0 && q.Cursor == "" {
		until, err = d.skipToListing(ctx, m, until, q.Until)
	}
	page := exchange.Page[exchange.Candle]{Rows: candles}
	if until.Before(q.Until) {
		page.Next = driverkit.Millis(until)
	}
	return page, err
}

// skipToListing gives a time in [since, until] before which the range has no candle, within a week of its first.
// A range that begins years before the market did would otherwise take thousands of empty pages.
func (d *driver) skipToListing(ctx context.Context, m exchange.Market, since, until time.Time) (time.Time, error) {
	weeks, err := d.candlesIn(ctx, m, "1w", since.Add(-7*day), until)
	first := until
	for _, week := range weeks {
		if week.Time.Before(first) {
			first = week.Time
		}
	}
	if first.Before(since) {
		return since, err
	}
	return first, err
}

func (d *driver) candlesIn(ctx context.Context, m exchange.Market, interval exchange.Interval,
	since, until time.Time,
) ([]exchange.Candle, error) {
	reply, err := get[list[candleRow]](ctx, d.Conn, getCandles, "category", spot, "symbol", m.ID, "interval", periods.Name(interval),
		"start", driverkit.Millis(since), "end", driverkit.Millis(until.Add(-time.Millisecond)), "limit", driverkit.Count(candlePage))
	return driverkit.Map(reply.rows(), candleRow.unified), err
}
