package kraken

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	periods driverkit.Periods = "1m=1 5m=5 15m=15 30m=30 1h=60 4h=240 1d=1440 1w=10080 15d=21600"
	// keptCandles is how many Kraken has of each interval.
	keptCandles = 720
)

type pairRow struct {
	Altname      string            `json:"altname"`
	SocketName   string            `json:"wsname"`
	Base         string            `json:"base"`
	Quote        string            `json:"quote"`
	Status       string            `json:"status"`
	PricePlaces  driverkit.Places  `json:"pair_decimals"`
	AmountPlaces driverkit.Places  `json:"lot_decimals"`
	PriceStep    driverkit.Decimal `json:"tick_size"`
	MinAmount    driverkit.Decimal `json:"ordermin"`
	MinCost      driverkit.Decimal `json:"costmin"`
	// Each row of these is a volume and a rate in percent. Kraken has left them empty since September 2026.
	TakerFees [][2]driverkit.Decimal `json:"fees"`
	MakerFees [][2]driverkit.Decimal `json:"fees_maker"`
}

func (p pairRow) Validate() error {
	if p.Altname == "" || p.Base == "" || p.Quote == "" {
		return errors.New("a market lacks its name or its assets")
	}
	return nil
}

func (p pairRow) unified(key string) exchange.Market {
	// The socket name is made of the assets' altnames, which saves reading the list of assets.
	base, quote, named := strings.Cut(p.SocketName, "/")
	if !named {
		base, quote = p.Base, p.Quote
	}
	m := exchange.Market{
		ID: key, Base: unifiedAsset(base), Quote: unifiedAsset(quote),
		Active: p.Status == "online" || p.Status == "limit_only" || p.Status == "", PostOnly: p.Status == "post_only",
		PriceStep: p.PriceStep.Value, AmountStep: p.AmountPlaces.Step, MinAmount: p.MinAmount.Value, MinCost: p.MinCost.Value,
		MakerFee: firstRate(p.MakerFees), TakerFee: firstRate(p.TakerFees),
	}
	if m.PriceStep.IsZero() {
		m.PriceStep = p.PricePlaces.Step
	}
	return m
}

func firstRate(tiers [][2]driverkit.Decimal) decimal.NullDecimal {
	if len(tiers) == 0 || !tiers[0][1].Valid {
		return decimal.NullDecimal{}
	}
	return decimal.NewNullDecimal(fromPercent(tiers[0][1].Value))
}

func fromPercent(d decimal.Decimal) decimal.Decimal { return d.Shift(-2) }

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	rows, err := call[listing[pairRow]](ctx, d, getPairs)
	if err != nil {
		return nil, err
	}
	d.names.learn(rows)
	return driverkit.Map(rows, func(e entry[pairRow]) exchange.Market { return e.row.unified(e.key) }), nil
}

// marketData reads one market's data, and refuses another's.
func marketData[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, m exchange.Market, params ...string) (T, error) {
	req := d.request(ep, append(params, "pair", m.ID)...)
	req.Market = m.ID
	reply, err := driverkit.Call[ofPair[T]](ctx, d.Conn, ep, req)
	if err == nil && reply.key != m.ID {
		var none T
		return none, driverkit.Malformed("the reply is about %.40q, not %s", reply.key, m.ID)
	}
	return reply.data, err
}

// tickerRow leaves out the open, which is that of the day in UTC and not of the last 24 hours.
type tickerRow struct {
	// These begin with a price.
	Ask  [1]driverkit.Decimal `json:"a"`
	Bid  [1]driverkit.Decimal `json:"b"`
	Last [1]driverkit.Decimal `json:"c"`
	// These have the figure of today, and then that of the last 24 hours.
	Volume [2]driverkit.Decimal `json:"v"`
	Low    [2]driverkit.Decimal `json:"l"`
	High   [2]driverkit.Decimal `json:"h"`
}

func (t tickerRow) Validate() error { return driverkit.Require("a ticker", t.Volume[1]) }

func (t tickerRow) unified(symbol string) exchange.Ticker {
	return exchange.Ticker{
		Symbol: symbol, Bid: price(t.Bid[0].Value), Ask: price(t.Ask[0].Value), Last: price(t.Last[0].Value),
		High: price(t.High[1].Value), Low: price(t.Low[1].Value), Volume: t.Volume[1].Value,
	}
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	row, err := marketData[tickerRow](ctx, d, getTicker, m)
	return row.unified(m.Symbol), err
}

// Tickers asks for all, since Kraken refuses a whole list for one pair that it has just delisted.
func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	rows, err := call[listing[tickerRow]](ctx, d, getTicker)
	if err != nil {
		return nil, err
	}
	symbols := make(map[string]string, len(markets))
	for _, m := range markets {
		symbols[m.ID] = m.Symbol
	}
	var tickers []exchange.Ticker
	for _, e := range rows {
		if symbols[e.key] != "" {
			tickers = append(tickers, e.row.unified(symbols[e.key]))
		}
	}
	return tickers, nil
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	book, err := marketData[driverkit.Book](ctx, d, getBook, m, "count", driverkit.Count(depth))
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks}, err
}

type tradeRow struct {
	price, amount driverkit.Decimal
	time          instant
	side          driverkit.Text
	id            driverkit.Int
}

func (t *tradeRow) UnmarshalJSON(data []byte) error {
	return driverkit.Row(data, 7, &t.price, &t.amount, &t.time, &t.side, nil, nil, &t.id)
}

func (t tradeRow) Validate() error {
	if t.side != "b" && t.side != "s" {
		return errors.New("a trade has no side")
	}
	return driverkit.Require("a trade", t.price, t.amount)
}

func (t tradeRow) unified() exchange.Trade {
	trade := exchange.Trade{
		ID: strconv.FormatInt(int64(t.id), 10), Side: exchange.Buy, Price: t.price.Value, Amount: t.amount.Value, Time: t.time.Time,
	}
	if t.side == "s" {
		trade.Side = exchange.Sell
	}
	return trade
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	rows, err := marketData[driverkit.List[tradeRow]](ctx, d, getTrades, m, "count", driverkit.Count(limit))
	return driverkit.Map(rows, tradeRow.unified), err
}

// TradesAfter goes by time, as Kraken does. It asks from just before the last trade, since others may share its instant
// and a socket rounds the time.
func (d *driver) TradesAfter(ctx context.Context, m exchange.Market, last exchange.Trade) ([]exchange.Trade, error) {
	lastID, err := strconv.ParseInt(last.ID, 10, 64)
	if err != nil || last.Time.Unix() <= 0 {
		return nil, driverkit.Malformed("trade %.40q has no number or no time to go on from", last.ID)
	}
	since := strconv.FormatInt(last.Time.Add(-time.Millisecond).UnixNano(), 10)
	rows, err := marketData[driverkit.List[tradeRow]](ctx, d, getTrades, m, "since", since)
	if err != nil {
		return nil, err
	}
	full := len(rows) >= d.Info().MaxTrades
	rows = slices.DeleteFunc(rows, func(t tradeRow) bool { return int64(t.id) <= lastID })
	if full && len(rows) == 0 {
		return nil, driverkit.Refuse(exchange.ErrHistoryTruncated, "more than a page of trades share the instant of trade %s", last.ID)
	}
	return driverkit.Map(rows, tradeRow.unified), nil
}

type candleRow struct{ driverkit.Candle }

func (k *candleRow) UnmarshalJSON(data []byte) error {
	return driverkit.Row(data, 7, &k.Time, &k.Open, &k.High, &k.Low, &k.Close, nil, &k.Volume)
}

func (k candleRow) Validate() error { return k.Candle.Validate() }

// Candles asks from one interval early, in case Kraken leaves out the candle that opens at "since".
func (d *driver) Candles(ctx context.Context, m exchange.Market, interval exchange.Interval,
	q exchange.PageQuery,
) (exchange.Page[exchange.Candle], error) {
	minutes, _ := strconv.Atoi(periods.Name(interval))
	since := q.Since.Add(-time.Duration(minutes) * time.Minute)
	rows, err := marketData[driverkit.List[candleRow]](ctx, d, getCandles, m,
		"interval", driverkit.Count(minutes), "since", secondBefore(since))
	candles := driverkit.Map(rows, func(k candleRow) exchange.Candle { return k.Unified(k.Time.Seconds()) })
	return driverkit.LatestCandles(candles, keptCandles), err
}
