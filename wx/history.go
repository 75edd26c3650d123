package wx

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The data service reads mined blocks, so it lags the matcher. Its numbers are whole units, not scaled integers.
var (
	getTrades  = &driverkit.Endpoint{Op: "trades", Method: "GET", Path: "/v0/transactions/exchange", Host: dataHost, Limits: dataLimits}
	getFills   = &driverkit.Endpoint{Op: "fills", Method: "GET", Path: getTrades.Path, Host: dataHost, Limits: dataLimits}
	getCandles = &driverkit.Endpoint{Op: "candles", Method: "GET", Path: "/v0/candles/{base}/{quote}", Host: dataHost, Limits: dataLimits}
)

// pageSize is the most rows that the data service and the gateway give at once.
const pageSize = 100

// dataList is the data service's list, in which each row has a wrapper of its own.
type dataList[T driverkit.Validator] struct {
	Items []struct {
		Row T `json:"data"`
	} `json:"data"`
	Last   bool   `json:"isLastPage"`
	Cursor string `json:"lastCursor"`
}

func (l *dataList[T]) Validate() error {
	if l.Items == nil {
		return errors.New("the reply is not a list: it has no data")
	}
	return driverkit.List[T](l.rows()).Validate()
}

func (l *dataList[T]) rows() []T {
	rows := make([]T, len(l.Items))
	for i := range rows {
		rows[i] = l.Items[i].Row
	}
	return rows
}

type tradeRow struct {
	ID      string            `json:"id"`
	Time    time.Time         `json:"timestamp"`
	Price   driverkit.Decimal `json:"price"`
	Amount  driverkit.Decimal `json:"amount"`
	BuyFee  driverkit.Decimal `json:"buyMatcherFee"`
	SellFee driverkit.Decimal `json:"sellMatcherFee"`
	First   tradeOrder        `json:"order1"`
	Second  tradeOrder        `json:"order2"`
}

type tradeOrder struct {
	ID       string        `json:"id"`
	Sender   string        `json:"sender"`
	Side     exchange.Side `json:"orderType"`
	Time     time.Time     `json:"timestamp"`
	FeeAsset string        `json:"matcherFeeAssetId"`
}

func (t tradeRow) Validate() error {
	if t.Time.IsZero() || t.First.Side == t.Second.Side {
		return errors.New("a trade lacks its time or its two orders")
	}
	return driverkit.Require("a trade", t.Price, t.Amount)
}

// taker guesses that it was the later order, by its sender's own clock. The chain does not record it.
func (t tradeRow) taker() exchange.Side {
	if t.First.Time.After(t.Second.Time) {
		return t.First.Side
	}
	return t.Second.Side
}

// trades reads a page of a pair's trades. params are further names and values.
func (d *driver) trades(ctx context.Context, ep *driverkit.Endpoint, p pair, params ...string) (*dataList[tradeRow], error) {
	query := driverkit.Query(append([]string{"amountAsset", p.base.id, "priceAsset", p.quote.id}, params...)...)
	list, err := driverkit.Call[dataList[tradeRow]](ctx, d.Conn, ep, driverkit.Request{Query: query})
	return &list, err
}

// Trades names the matcher, because anyone can put a trade with themselves on the chain, at any price.
func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	by, err := d.matcher(ctx)
	if err != nil {
		return nil, err
	}
	list, err := d.trades(ctx, getTrades, d.pair(m), "matcher", by.address, "limit", driverkit.Count(limit))
	trades := driverkit.Map(list.rows(), func(t tradeRow) exchange.Trade {
		return exchange.Trade{ID: t.ID, Side: t.taker(), Price: t.Price.Value, Amount: t.Amount.Value, Time: t.Time.UTC()}
	})
	slices.Reverse(trades)
	return trades, err
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery,
) (page exchange.Page[exchange.Fill], err error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return page, err
	}
	p := d.pair(m)
	list, err := d.trades(ctx, getFills, p, "sender", d.account.address, "timeStart", driverkit.Millis(q.Since),
		"timeEnd", driverkit.Millis(q.Until.Add(-time.Millisecond)), "sort", "asc",
		"limit", strconv.Itoa(pageSize), "after", q.Cursor)
	if err != nil {
		return page, err
	}
	for _, t := range list.rows() {
		for _, o := range []tradeOrder{t.First, t.Second} { // both are ours in a trade with oneself
			if o.Sender != d.account.address {
				continue
			}
			fee := t.BuyFee // the order's own matcherFee is for the whole order
			if o.Side == exchange.Sell {
				fee = t.SellFee
			}
			if err := driverkit.Require("a fill", fee); err != nil {
				return page, driverkit.Malformed("%v", err)
			}
			page.Rows = append(page.Rows, exchange.Fill{
				ID: t.ID, OrderID: o.ID, Side: o.Side, Price: t.Price.Value, Amount: t.Amount.Value,
				Cost:  t.Price.Value.Mul(t.Amount.Value).Truncate(p.quote.decimals),
				Fee:   exchange.Fee{Asset: l.name(assetID(o.FeeAsset)), Amount: fee.Value},
				Maker: o.Side != t.taker(), Time: t.Time.UTC(),
			})
		}
	}
	if !list.Last && len(list.Items) > 0 {
		page.Next = list.Cursor
		if page.Next == "" && len(list.Items) >= pageSize {
			return page, driverkit.Malformed("a page of fills is full, but has no cursor")
		}
	}
	return page, nil
}

const day = 24 * time.Hour

// lengths has the longest that a candle of each interval can be.
var lengths = map[exchange.Interval]time.Duration{
	"1m": time.Minute, "5m": 5 * time.Minute, "15m": 15 * time.Minute, "30m": 30 * time.Minute,
	"1h": time.Hour, "2h": 2 * time.Hour, "3h": 3 * time.Hour, "4h": 4 * time.Hour, "6h": 6 * time.Hour,
	"12h": 12 * time.Hour, "1d": day, "1w": 7 * day, "1M": 31 * day,
}

func intervals() []exchange.Interval {
	return slices.SortedFunc(maps.Keys(lengths), func(a, b exchange.Interval) int { return cmp.Compare(lengths[a], lengths[b]) })
}

const (
	// candlesPerCall leaves room under the service's 1,440 for a last candle and for its rounding at both ends.
	candlesPerCall = 1436
	// busyCursor begins the cursor after a page that had trades.
	busyCursor = "+"
	// plodCursor begins it once the next trade could not be asked for, and the pages go on without skipping.
	plodCursor = "!"
)

// candleRow has null for every figure when nothing traded.
type candleRow struct {
	Time        time.Time         `json:"time"`
	Open        driverkit.Decimal `json:"open"`
	High        driverkit.Decimal `json:"high"`
	Low         driverkit.Decimal `json:"low"`
	Close       driverkit.Decimal `json:"close"`
	Volume      driverkit.Decimal `json:"volume"`
	QuoteVolume driverkit.Decimal `json:"quoteVolume"`
	Trades      driverkit.Int     `json:"txsCount"`
}

func (k candleRow) idle() bool { return k.Trades == 0 && !k.Open.Valid }

func (k candleRow) Validate() error {
	switch {
	case k.Time.IsZero():
		return errors.New("a candle lacks its time")
	case k.idle():
		return nil
	}
	return driverkit.Require("a candle", k.Open, k.High, k.Low, k.Close, k.Volume)
}

// Candles asks for the next trade at the start of a long range and after an idle page, and goes on from there. Walking
// through the years before a market opened would take thousands of calls.
func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval, q exchange.PageQuery,
) (page exchange.Page[exchange.Candle], err error) {
	length, from := lengths[interval], q.Since
	span := candlesPerCall * length
	cursor, plod := strings.CutPrefix(q.Cursor, plodCursor)
	cursor, busy := strings.CutPrefix(cursor, busyCursor)
	if ms, err := strconv.ParseInt(cursor, 10, 64); err == nil {
		from = time.UnixMilli(ms)
	}
	if !busy && !plod && q.Until.Sub(from) > span {
		brief, cancel := briefly(ctx, optionalWait)
		next, err := d.trades(brief, getTrades, d.pair(m), "timeStart", driverkit.Millis(from), "sort", "asc", "limit", "1")
		cancel()
		switch {
		case err != nil:
			plod = true
		case len(next.Items) == 0:
			return page, nil
		case next.Items[0].Row.Time.Add(-length).After(from):
			from = next.Items[0].Row.Time.Add(-length)
		}
		if !from.Before(q.Until) {
			return page, nil
		}
	}
	to := slices.MinFunc([]time.Time{from.Add(span), q.Until}, time.Time.Compare)

	// The query runs on to the close of the last candle, and one that the range cuts is left to the page that has it whole.
	query := driverkit.Query("interval", string(interval),
		"timeStart", driverkit.Millis(from), "timeEnd", driverkit.Millis(to.Add(length-time.Millisecond)))
	list, err := driverkit.Call[dataList[candleRow]](ctx, d.Conn, getCandles, driverkit.Request{PathValues: onPair(m.ID), Query: query})
	for _, k := range list.rows() {
		if !k.idle() && !k.Time.Before(from) && k.Time.Before(to) {
			page.Rows = append(page.Rows, exchange.Candle{
				Time: k.Time.UTC(), Open: k.Open.Value, High: k.High.Value, Low: k.Low.Value, Close: k.Close.Value,
				Volume: k.Volume.Value, QuoteVolume: k.QuoteVolume.Null(),
			})
		}
	}
	if to.Before(q.Until) {
		page.Next = driverkit.Millis(to)
		if plod {
			page.Next = plodCursor + page.Next
		} else if len(page.Rows) > 0 {
			page.Next = busyCursor + page.Next
		}
	}
	return page, err
}
