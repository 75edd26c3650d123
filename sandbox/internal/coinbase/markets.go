package coinbase

import (
	"math"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func serverTime(r *front.Request) (any, error) {
	return object{"iso": stamp(r.Now.Truncate(time.Second)), "epochSeconds": itoa(r.Now.Unix()), "epochMillis": itoa(r.Now.UnixMilli())}, nil
}

// bookOf gives the market under whose name a product's public data comes. That of a -USDC product is the -USD one, if
// that is listed too. Orders on the two do not meet here, since the engine has a book for each market.
func (s *server) bookOf(m engine.Market) engine.Market {
	dollars, listed := s.Engine.Market(m.Base + "/USD")
	if m.Quote == "USDC" && listed {
		return dollars
	}
	return m
}

func (s *server) market(id string) (engine.Market, error) {
	m, listed := s.Engine.MarketByID(id)
	if !listed {
		return m, notFound("Product " + id + " not supported")
	}
	return m, nil
}

type productRow struct {
	ID              string          `json:"product_id"`
	Type            string          `json:"product_type"`
	Base            string          `json:"base_currency_id"`
	Quote           string          `json:"quote_currency_id"`
	QuoteSymbol     string          `json:"quote_display_symbol"`
	Alias           string          `json:"alias"`
	AliasTo         []string        `json:"alias_to"`
	Status          string          `json:"status"`
	TradingDisabled bool            `json:"trading_disabled"`
	PostOnly        bool            `json:"post_only"`
	PriceStep       decimal.Decimal `json:"price_increment"`
	AmountStep      decimal.Decimal `json:"base_increment"`
	QuoteStep       decimal.Decimal `json:"quote_increment"`
	MinAmount       decimal.Decimal `json:"base_min_size"`
	MaxAmount       string          `json:"base_max_size"`
	MinCost         string          `json:"quote_min_size"`
	MaxCost         string          `json:"quote_max_size"`
	Price           string          `json:"price"`
	Change          string          `json:"price_percentage_change_24h"`
	High            string          `json:"high_24h"`
	Low             string          `json:"low_24h"`
	Volume          string          `json:"volume_24h"`
	QuoteVolume     string          `json:"approximate_quote_24h_volume"`
	Bid             string          `json:"best_bid_price"` // always empty
	Ask             string          `json:"best_ask_price"`
}

func (s *server) toProduct(m engine.Market) productRow {
	book := s.bookOf(m)
	stats := s.Engine.Stats(book.Symbol)
	row := productRow{
		ID: m.ID, Type: spot, Base: m.Base, Quote: m.Quote, QuoteSymbol: book.Quote, AliasTo: []string{}, Status: "online",
		PostOnly: m.PostOnly, PriceStep: m.PriceStep, AmountStep: m.AmountStep, QuoteStep: m.PriceStep,
		MinAmount: m.MinAmount, MaxAmount: blank(m.MaxAmount), MinCost: blank(m.MinCost), MaxCost: blank(m.MaxCost),
		Price: blank(stats.Last), Change: blank(stats.Day.Change(14)), High: blank(stats.Day.High), Low: blank(stats.Day.Low),
		Volume: blank(stats.Day.Volume), QuoteVolume: blank(stats.Day.QuoteVolume),
	}
	if !m.Active && !m.PostOnly {
		row.Status, row.TradingDisabled = "delisted", true
	}
	if book.ID != m.ID {
		row.Alias = book.ID
	}
	if alias, listed := s.Engine.Market(m.Base + "/USDC"); listed && m.Quote == "USD" {
		row.AliasTo = []string{alias.ID}
	}
	return row
}

func (s *server) products(r *front.Request) (any, error) {
	wanted := listed(r, "product_ids")
	markets := slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool {
		return !admits(wanted, m.ID) || !r.Matches("product_type", spot)
	})
	page, next := pageOf(r, markets, len(markets), math.MaxInt32)
	var pagination any
	if r.Has("limit") {
		pagination = object{"next_cursor": next, "has_next": next != ""}
	}
	return object{"products": front.Map(page, s.toProduct), "num_products": len(page), "pagination": pagination}, nil
}

// pageOf gives the rows that a request's limit and cursor pick, and the cursor of those that follow.
func pageOf[T any](r *front.Request, rows []T, usual, most int) (page []T, next string) {
	from := r.Int("cursor", 0, 0, len(rows))
	to := min(from+r.Int("limit", usual, 1, most), len(rows))
	if to < len(rows) {
		next = itoa(to)
	}
	return rows[from:to], next
}

func (s *server) product(r *front.Request) (any, error) {
	m, err := s.market(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return s.toProduct(m), nil
}

func (s *server) toBook(m engine.Market, depth int, now time.Time) object {
	type level struct {
		Price decimal.Decimal `json:"price"`
		Size  decimal.Decimal `json:"size"`
	}
	toLevel := func(l engine.Level) level { return level{l.Price, l.Amount} }
	m = s.bookOf(m)
	bids, asks := s.Engine.Book(m.Symbol, depth)
	return object{"product_id": m.ID, "bids": front.Map(bids, toLevel), "asks": front.Map(asks, toLevel), "time": stamp(now)}
}

func (s *server) book(r *front.Request) (any, error) {
	m, err := s.market(r.Need("product_id"))
	if err != nil {
		return nil, err
	}
	return object{"pricebook": s.toBook(m, r.Int("limit", 0, 1, math.MaxInt32), r.Now)}, nil
}

func (s *server) bestPrices(r *front.Request) (any, error) {
	wanted := listed(r, "product_ids")
	markets := slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !admits(wanted, m.ID) })
	return object{"pricebooks": front.Map(markets, func(m engine.Market) object { return s.toBook(m, 1, r.Now) })}, nil
}

type tradeRow struct {
	ID      string          `json:"trade_id"`
	Product string          `json:"product_id"`
	Price   decimal.Decimal `json:"price"`
	Size    decimal.Decimal `json:"size"`
	Time    string          `json:"time"`
	Side    string          `json:"side"` // the maker's
}

func toTrades(m engine.Market, trades []engine.Trade) []tradeRow {
	makerSides := map[exchange.Side]string{exchange.Buy: "SELL", exchange.Sell: "BUY"}
	return front.Map(trades, func(t engine.Trade) tradeRow {
		return tradeRow{ID: itoa(t.Seq), Product: m.ID, Price: t.Price, Size: t.Amount, Time: stamp(t.Time), Side: makerSides[t.Side]}
	})
}

func (s *server) trades(r *front.Request) (any, error) {
	r.Need("limit")
	m, err := s.market(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	m = s.bookOf(m)
	q := engine.Query{
		Of: m.Symbol, Since: r.Time("start", time.Second), Until: r.Time("end", time.Second),
		Newest: true, Limit: r.Int("limit", 1, 1, 1000),
	}
	quote := s.Engine.Quote(m.Symbol)
	return object{
		"trades": toTrades(m, s.Engine.Trades(q, nil).Rows), "best_bid": blank(quote.Bid.Price), "best_ask": blank(quote.Ask.Price),
	}, nil
}

var granularities = map[string]time.Duration{
	"ONE_MINUTE": time.Minute, "FIVE_MINUTE": 5 * time.Minute, "FIFTEEN_MINUTE": 15 * time.Minute, "THIRTY_MINUTE": 30 * time.Minute,
	"ONE_HOUR": time.Hour, "TWO_HOUR": 2 * time.Hour, "FOUR_HOUR": 4 * time.Hour, "SIX_HOUR": 6 * time.Hour, "ONE_DAY": engine.Day,
}

type candleRow struct {
	Start   string          `json:"start"`
	Low     decimal.Decimal `json:"low"`
	High    decimal.Decimal `json:"high"`
	Open    decimal.Decimal `json:"open"`
	Close   decimal.Decimal `json:"close"`
	Volume  decimal.Decimal `json:"volume"`
	Product string          `json:"product_id,omitempty"` // on the socket
}

func toCandle(k engine.Candle) candleRow {
	return candleRow{Start: itoa(k.Time.Unix()), Low: k.Low, High: k.High, Open: k.Open, Close: k.Close, Volume: k.Volume}
}

// candles includes both ends of the span.
func (s *server) candles(r *front.Request) (any, error) {
	const most = 350
	r.Need("start")
	r.Need("end")
	start, end, length := r.Time("start", time.Second), r.Time("end", time.Second), front.OneOf(r.Params, "granularity", granularities)
	m, err := s.market(r.PathValue("id"))
	switch {
	case r.Err != nil || err != nil:
		return nil, err
	case end.Before(start) || end.Sub(start) >= most*length:
		return nil, invalid("start and end argument is invalid - number of candles requested should be less than %d", most)
	}
	candles := s.Engine.Candles(engine.CandleQuery{
		Symbol: s.bookOf(m).Symbol, Period: engine.Period{Length: length}, Since: start, Until: end.Add(time.Second),
		Limit: r.Int("limit", most, 1, most), Newest: true,
	})
	slices.Reverse(candles)
	return object{"candles": front.Map(candles, toCandle)}, nil
}
