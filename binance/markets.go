package binance

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getMarkets   = &driverkit.Endpoint{Op: "markets", Path: spot + "exchangeInfo", Large: true, Limits: weighs(20)}
	getTicker    = public("ticker", "ticker/24hr", 2)
	getTickers   = public("tickers", "ticker/24hr", 2)
	getDepth     = public("order book", "depth", 5)
	getTrades    = public("trades", "trades", 25)
	getOldTrades = public("trades", "historicalTrades", 25)
	getCandles   = public("candles", "klines", 2)
)

const (
	periods driverkit.Periods = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w 1M"
	// fewTickers is how many can be named for the weight of one.
	fewTickers = 20
)

// marketList reads itself, since encoding/json takes a quarter of a second over its megabytes.
type marketList struct{ rows driverkit.Lenient[marketRow] }

func (l *marketList) DecodeJSON(data []byte) error {
	return driverkit.Members(data, func(key, value []byte) error {
		if string(key) != "symbols" {
			return nil
		}
		return l.rows.UnmarshalJSON(value)
	})
}

type marketRow struct {
	exchange.Market
	amendable     bool
	maxAmendments int
}

func (m *marketRow) DecodeJSON(data []byte) error {
	m.maxAmendments = math.MaxInt
	return driverkit.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "symbol":
			return (*driverkit.Text)(&m.ID).UnmarshalJSON(value)
		case "baseAsset":
			return (*driverkit.Text)(&m.Base).UnmarshalJSON(value)
		case "quoteAsset":
			return (*driverkit.Text)(&m.Quote).UnmarshalJSON(value)
		case "status":
			m.Active = string(value) == `"TRADING"`
		case "amendAllowed":
			m.amendable = string(value) == "true"
		case "filters":
			if !driverkit.IsNull(value) {
				return driverkit.Elements(value, m.addFilter)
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
	_ = driverkit.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "filterType":
			kind = value
		case "minPrice", "minQty", "minNotional":
			least = value
		case "maxPrice", "maxQty", "maxNotional", "maxNumOrderAmends":
			most = value
		case "tickSize", "stepSize":
			step = value
		}
		return nil
	})
	set := func(rule *decimal.Decimal, value []byte) error {
		var d driverkit.Decimal
		err := d.UnmarshalJSON(value)
		*rule = decimal.Max(*rule, d.Value) // two filters may each state a least cost
		return err
	}
	switch string(kind) {
	case `"PRICE_FILTER"`:
		return cmp.Or(set(&m.MinPrice, least), set(&m.MaxPrice, most), set(&m.PriceStep, step))
	case `"LOT_SIZE"`:
		return cmp.Or(set(&m.MinAmount, least), set(&m.MaxAmount, most), set(&m.AmountStep, step))
	case `"MAX_NUM_ORDER_AMENDS"`:
		m.maxAmendments, _ = strconv.Atoi(string(most)) // one that cannot be read allows none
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
	reply, err := call[marketList](ctx, d, getMarkets, "showPermissionSets", "false")
	if err != nil {
		return nil, err
	}
	markets := driverkit.Map(reply.rows, func(m marketRow) exchange.Market { return m.Market })
	d.amendments.noteCaps(reply.rows)
	d.noteLookalikes(markets)
	return markets, nil
}

type tickerRow struct {
	ID          string            `json:"symbol"`
	Bid         driverkit.Decimal `json:"bidPrice"`
	Ask         driverkit.Decimal `json:"askPrice"`
	Last        driverkit.Decimal `json:"lastPrice"`
	Open        driverkit.Decimal `json:"openPrice"`
	High        driverkit.Decimal `json:"highPrice"`
	Low         driverkit.Decimal `json:"lowPrice"`
	Volume      driverkit.Decimal `json:"volume"`
	QuoteVolume driverkit.Decimal `json:"quoteVolume"`
	Time        driverkit.Int     `json:"closeTime"`
}

func (t tickerRow) Validate() error { return driverkit.Require("a ticker", t.Last, t.Volume) }

func (t tickerRow) unified(symbol string) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Bid: t.Bid.Null(), Ask: t.Ask.Null(), Last: t.Last.Null(), Open: t.Open.Null(), High: t.High.Null(),
		Low: t.Low.Null(), Volume: t.Volume.Value, QuoteVolume: t.QuoteVolume.Null(), Time: t.Time.Millis(),
	}
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	row, err := call[tickerRow](ctx, d, getTicker, "symbol", m.ID)
	return row.unified(m.Symbol), err
}

func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	symbols := make(map[string]string, len(markets))
	for _, m := range markets {
		symbols[m.ID] = m.Symbol
	}
	req := driverkit.Request{Weight: allTickersWeight}
	if len(symbols) <= fewTickers {
		req = d.request(getTickers, "symbols", string(driverkit.JSON(slices.Sorted(maps.Keys(symbols)))))
	}
	rows, err := driverkit.Call[driverkit.Lenient[tickerRow]](ctx, d.Conn, getTickers, req)
	return driverkit.Map(rows, func(t tickerRow) exchange.Ticker { return t.unified(symbols[t.ID]) }), err
}

func (d *driver) depthRequest(m exchange.Market, depth int) driverkit.Request {
	req := d.request(getDepth, "symbol", m.ID, "limit", driverkit.Count(depth))
	req.Weight = depthWeight(depth)
	return req
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	book, err := driverkit.Call[driverkit.Book](ctx, d.Conn, getDepth, d.depthRequest(m, depth))
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks}, err
}

type tradeRow struct {
	ID         driverkit.Text    `json:"id"`
	Price      driverkit.Decimal `json:"price"`
	Amount     driverkit.Decimal `json:"qty"`
	Time       driverkit.Int     `json:"time"`
	BuyerMaker bool              `json:"isBuyerMaker"`
}

func (t tradeRow) Validate() error { return driverkit.Require("a trade", t.Price, t.Amount) }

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
	rows, err := call[driverkit.List[tradeRow]](ctx, d, getTrades, "symbol", m.ID, "limit", driverkit.Count(limit))
	return driverkit.Map(rows, tradeRow.unified), err
}

type candleRow struct{ driverkit.Candle }

func (k *candleRow) UnmarshalJSON(data []byte) error {
	return driverkit.Row(data, 6, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, &k.Volume, nil, &k.QuoteVolume)
}

func (k candleRow) Validate() error { return k.Candle.Validate() }

func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval,
	q exchange.PageQuery,
) (exchange.Page[exchange.Candle], error) {
	rows, err := call[driverkit.List[candleRow]](ctx, d, getCandles, "symbol", m.ID, "interval", periods.Name(interval),
		"startTime", cmp.Or(q.Cursor, driverkit.Millis(q.Since)), "endTime", lastMilli(q.Until), "limit", driverkit.Count(pageSize))
	page := exchange.Page[exchange.Candle]{
		Rows: driverkit.Map(rows, func(k candleRow) exchange.Candle { return k.Unified(k.Time.Millis()) }),
	}
	if len(rows) >= leastCap {
		next := page.Rows[len(rows)-1].Time.Add(time.Millisecond)
		if next.Before(q.Until) {
			page.Next = driverkit.Millis(next)
		}
	}
	return page, err
}
