package okx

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
	spot = "SPOT"
	// Without "utc" the long candles open at midnight in Hong Kong.
	periods driverkit.Periods = "1m 3m 5m 15m 30m 1h=1H 2h=2H 4h=4H 6h=6Hutc 12h=12Hutc 1d=1Dutc 2d=2Dutc 3d=3Dutc " +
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
	ID         string            `json:"instId"`
	Base       string            `json:"baseCcy"`
	Quote      string            `json:"quoteCcy"`
	Quotes     []string          `json:"tradeQuoteCcyList"`
	FeeGroup   driverkit.Text    `json:"groupId"`
	State      string            `json:"state"`
	PriceStep  driverkit.Decimal `json:"tickSz"`
	AmountStep driverkit.Decimal `json:"lotSz"`
	MinAmount  driverkit.Decimal `json:"minSz"`
	MaxAmount  driverkit.Decimal `json:"maxLmtSz"`
}

func (m marketRow) Validate() error {
	const mostQuotes = 16
	if m.ID == "" || m.Base == "" || m.Quote == "" || len(m.Quotes) > mostQuotes {
		return errors.New("a market lacks its name or its currencies")
	}
	return nil
}

func (m marketRow) unified() exchange.Market {
	return exchange.Market{
		ID: m.ID, Base: m.Base, Quote: m.Quote, Active: m.State == "live", PostOnly: m.State == "post_only",
		PriceStep: m.PriceStep.Value, AmountStep: m.AmountStep.Value, MinAmount: m.MinAmount.Value, MaxAmount: m.MaxAmount.Value,
	}
}

// Markets lists each instrument, and then each further currency that one settles in. Where two markets are the same
// pair, the symbol goes to an instrument's own currency, or else to the first by name; the other goes by its ID.
func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	rows, err := get[driverkit.Lenient[marketRow]](ctx, d.Conn, getMarkets, "instType", spot)
	slices.SortStableFunc(rows, func(a, b marketRow) int { return cmp.Compare(a.ID, b.ID) })
	markets := driverkit.Map(rows, marketRow.unified)

	type pair struct{ base, quote string }
	named := make(map[pair]bool, len(rows))
	for _, row := range rows {
		named[pair{row.Base, row.Quote}] = true
	}
	for _, row := range rows {
		for _, quote := range row.Quotes {
			if quote == row.Quote {
				continue
			}
			m := row.unified()
			m.ID, m.Quote = venue{Instrument: row.ID, Quote: quote}.marketID(), quote
			if named[pair{m.Base, m.Quote}] {
				m.Symbol = m.ID
			}
			named[pair{m.Base, m.Quote}] = true
			markets = append(markets, m)
		}
	}
	return markets, err
}

type tickerRow struct {
	ID          string            `json:"instId"`
	Time        driverkit.Int     `json:"ts"`
	Last        driverkit.Decimal `json:"last"`
	Bid         driverkit.Decimal `json:"bidPx"`
	Ask         driverkit.Decimal `json:"askPx"`
	Open        driverkit.Decimal `json:"open24h"`
	High        driverkit.Decimal `json:"high24h"`
	Low         driverkit.Decimal `json:"low24h"`
	Volume      driverkit.Decimal `json:"vol24h"`
	QuoteVolume driverkit.Decimal `json:"volCcy24h"`
}

// Validate demands no price: a market that has never traded has none.
func (t tickerRow) Validate() error {
	if t.ID == "" || (t.Time == 0 && !t.Last.Valid) {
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
	reply, err := get[one[tickerRow]](ctx, d.Conn, getTicker, "instId", instrument(m))
	return reply.row.unified(m.Symbol), err
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	rows, err := get[driverkit.Lenient[tickerRow]](ctx, d.Conn, getTickers, "instType", spot)
	if err != nil {
		return nil, err
	}
	byID := make(map[string]*tickerRow, len(rows))
	for i := range rows {
		byID[rows[i].ID] = &rows[i]
	}
	var tickers []exchange.Ticker
	for _, m := range markets {
		if row, ok := byID[instrument(m)]; ok {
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
	book, err := get[driverkit.Book](ctx, d.Conn, ep, "instId", instrument(m), "sz", driverkit.Count(cmp.Or(depth, defaultDepth)))
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

type tradeRow struct {
	ID     driverkit.Text    `json:"tradeId"`
	Side   exchange.Side     `json:"side"`
	Price  driverkit.Decimal `json:"px"`
	Amount driverkit.Decimal `json:"sz"`
	Time   driverkit.Int     `json:"ts"`
}

func (t tradeRow) Validate() error { return driverkit.Require("a trade", t.Price, t.Amount) }

func (t tradeRow) unified() exchange.Trade {
	return exchange.Trade{ID: string(t.ID), Side: t.Side, Price: t.Price.Value, Amount: t.Amount.Value, Time: t.Time.Millis()}
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	rows, err := get[driverkit.List[tradeRow]](ctx, d.Conn, getTrades, "instId", instrument(m), "limit", driverkit.Count(limit))
	slices.Reverse(rows)
	return driverkit.Map(rows, tradeRow.unified), err
}

type candleRow struct {
	driverkit.Candle
	closed driverkit.Text
}

func (k *candleRow) UnmarshalJSON(data []byte) error {
	return driverkit.Row(data, 6, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, &k.Volume, nil, &k.QuoteVolume, &k.closed)
}

func (k candleRow) Validate() error { return k.Candle.Validate() }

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
	ep, since, length := getOldCandles, q.Since, driverkit.Shortest(interval)
	edge := d.Now(ctx).Add(-latestCandles * length).Truncate(time.Millisecond)
	if until.After(edge) {
		ep = getCandles
		if edge.After(since) {
			since = edge
		}
	}
	rows, err := get[driverkit.List[candleRow]](ctx, d.Conn, ep, "instId", instrument(m), "bar", periods.Name(interval),
		"after", driverkit.Millis(until), "before", justBefore(since), "limit", driverkit.Count(candlePage))
	page := exchange.Page[exchange.Candle]{Rows: driverkit.Map(rows, candleRow.unified)}

	// A short page is not taken for the last, as the list of the old once gave no more than 100.
	last := len(rows) - 1
	if last >= 0 && page.Rows[last].Time.Sub(since) >= length {
		page.Next = driverkit.Millis(page.Rows[last].Time)
	} else if since.After(q.Since) {
		page.Next = driverkit.Millis(since)
	}
	return page, err
}
