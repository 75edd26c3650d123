package okx

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getMarkets    = endpoint("markets", "GET", "public/instruments", 20, public)
	getTicker     = endpoint("ticker", "GET", "market/ticker", 20, public)
	getTickers    = endpoint("tickers", "GET", "market/tickers", 20, public)
	getBook       = endpoint("order book", "GET", "market/books", 40, public)
	getFullBook   = endpoint("order book", "GET", "market/books-full", 10, public)
	getTrades     = endpoint("trades", "GET", "market/trades", 100, public)
	getCandles    = endpoint("candles", "GET", "market/candles", 40, public)
	getOldCandles = endpoint("candles", "GET", "market/history-candles", 20, public)
)

const (
	// Without "utc" the long candles open at midnight in Hong Kong.
	periods wire.Periods = "1m 3m 5m 15m 30m 1h=1H 2h=2H 4h=4H 6h=6Hutc 12h=12Hutc 1d=1Dutc 2d=2Dutc 3d=3Dutc " +
		"1w=1Wutc 1M=1Mutc 3M=3Mutc"
	// defaultDepth stands in for OKX's own default, which is a single level.
	defaultDepth = 100
	maxBookDepth = 400
	candlePage   = 300
	// latestCandles is how many are asked of the list of the latest. It has 1,440; the rest is room for a slow read.
	latestCandles = 1200
)

// marketRow leaves out the caps on market orders and on cost, which are in USDT or dollars whatever the market.
type marketRow struct {
	ID         string       `json:"instId"`
	Base       string       `json:"baseCcy"`
	Quote      string       `json:"quoteCcy"`
	State      string       `json:"state"`
	PriceStep  wire.Decimal `json:"tickSz"`
	AmountStep wire.Decimal `json:"lotSz"`
	MinAmount  wire.Decimal `json:"minSz"`
	MaxAmount  wire.Decimal `json:"maxLmtSz"`
}

func (m marketRow) Validate() error {
	if m.ID == "" || m.Base == "" || m.Quote == "" {
		return errors.New("a market lacks its name or its currencies")
	}
	return nil
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	var rows wire.Lenient[marketRow]
	err := get(ctx, d.http, getMarkets, &rows, "instType", "SPOT")
	return wire.Map(rows, func(m marketRow) exchange.Market {
		return exchange.Market{
			ID: m.ID, Base: m.Base, Quote: m.Quote, Active: m.State == "live", PriceStep: m.PriceStep.Value,
			AmountStep: m.AmountStep.Value, MinAmount: m.MinAmount.Value, MaxAmount: m.MaxAmount.Value,
		}
	}), err
}

type tickerRow struct {
	ID          string       `json:"instId"`
	Time        wire.Int     `json:"ts"`
	Last        wire.Decimal `json:"last"`
	Bid         wire.Decimal `json:"bidPx"`
	Ask         wire.Decimal `json:"askPx"`
	Open        wire.Decimal `json:"open24h"`
	High        wire.Decimal `json:"high24h"`
	Low         wire.Decimal `json:"low24h"`
	Volume      wire.Decimal `json:"vol24h"`
	QuoteVolume wire.Decimal `json:"volCcy24h"`
}

// Validate demands no price: a market that has never traded has none.
func (t tickerRow) Validate() error {
	if t.ID == "" || t.Time == 0 && !t.Last.Valid {
		return errors.New("the reply has no ticker")
	}
	return nil
}

func (t tickerRow) unified(symbol string) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Time: t.Time.Millis(), Last: t.Last.Null(), Bid: t.Bid.Null(), Ask: t.Ask.Null(), Open: t.Open.Null(),
		High: t.High.Null(), Low: t.Low.Null(), Volume: t.Volume.Value, QuoteVolume: t.QuoteVolume.Null(),
	}
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	var reply single[tickerRow]
	err := get(ctx, d.http, getTicker, &reply, "instId", m.ID)
	return reply.row().unified(m.Symbol), err
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	var rows wire.Lenient[tickerRow]
	if err := get(ctx, d.http, getTickers, &rows, "instType", "SPOT"); err != nil {
		return nil, err
	}
	byID := make(map[string]*tickerRow, len(rows))
	for i := range rows {
		byID[rows[i].ID] = &rows[i]
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		if row := byID[m.ID]; row != nil {
			tickers = append(tickers, row.unified(m.Symbol))
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	ep := getBook
	if depth > maxBookDepth {
		ep = getFullBook
	}
	var book wire.Book
	err := get(ctx, d.http, ep, &book, "instId", m.ID, "sz", httpx.Count(cmp.Or(depth, defaultDepth)))
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

type tradeRow struct {
	ID     wire.Text     `json:"tradeId"`
	Side   exchange.Side `json:"side"`
	Price  wire.Decimal  `json:"px"`
	Amount wire.Decimal  `json:"sz"`
	Time   wire.Int      `json:"ts"`
}

func (t tradeRow) Validate() error { return wire.Require("a trade", t.Price, t.Amount) }

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	var rows wire.List[tradeRow]
	err := get(ctx, d.http, getTrades, &rows, "instId", m.ID, "limit", httpx.Count(limit))
	slices.Reverse(rows)
	return wire.Map(rows, func(t tradeRow) exchange.Trade {
		return exchange.Trade{ID: string(t.ID), Side: t.Side, Price: t.Price.Value, Amount: t.Amount.Value, Time: t.Time.Millis()}
	}), err
}

type candleRow struct {
	wire.Candle
	closed wire.Text
}

func (k *candleRow) UnmarshalJSON(data []byte) error {
	err := wire.Row(data, 6, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, &k.Volume, nil, &k.QuoteVolume, &k.closed)
	return cmp.Or(err, k.Validate())
}

func (k candleRow) unified() exchange.Candle {
	candle := k.Unified(k.Time.Millis())
	candle.Closed = k.closed == "1"
	return candle
}

// Candles walks back from the end of the range: through the list of the latest, which has the open candle and the
// higher limit, and then through that of the old. The cursor is the time that all further candles opened before.
func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval,
	q exchange.PageQuery,
) (exchange.Page[exchange.Candle], error) {
	until := q.Until
	if cursor, err := strconv.ParseInt(q.Cursor, 10, 64); err == nil {
		until = time.UnixMilli(cursor)
	}
	ep, since, length := getOldCandles, q.Since, shortest(interval)
	if edge := d.Now(ctx).Add(-latestCandles * length).Truncate(time.Millisecond); until.After(edge) {
		if ep = getCandles; edge.After(since) {
			since = edge
		}
	}
	var rows []candleRow
	err := get(ctx, d.http, ep, &rows, "instId", m.ID, "bar", periods.Name(interval),
		"after", httpx.Millis(until), "before", justBefore(since), "limit", httpx.Count(candlePage))
	page := exchange.Page[exchange.Candle]{Rows: wire.Map(rows, candleRow.unified)}

	// A short page is not taken for the last, as the list of the old once gave no more than 100.
	if n := len(rows); n > 0 && page.Rows[n-1].Time.Sub(since) >= length {
		page.Next = httpx.Millis(page.Rows[n-1].Time)
	} else if since.After(q.Since) {
		page.Next = httpx.Millis(since)
	}
	return page, err
}

// shortest gives the least that a candle of one of the periods lasts.
func shortest(interval exchange.Interval) time.Duration {
	const day = 24 * time.Hour
	last := len(interval) - 1
	count, _ := strconv.Atoi(string(interval[:last]))
	units := map[byte]time.Duration{'m': time.Minute, 'h': time.Hour, 'd': day, 'w': 7 * day, 'M': 28 * day}
	return time.Duration(count) * units[interval[last]]
}
