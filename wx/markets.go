package wx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

var (
	getBooks   = &driverkit.Endpoint{Op: "market rules", Method: "GET", Path: "/matcher/orderbook", Limits: matcherLimits}
	getRules   = &driverkit.Endpoint{Op: "market rules", Method: "GET", Path: bookPath + "/info", Limits: matcherLimits}
	getBest    = &driverkit.Endpoint{Op: "ticker", Method: "GET", Path: bookPath + "/status", Limits: matcherLimits}
	getBook    = &driverkit.Endpoint{Op: "order book", Method: "GET", Path: bookPath, Limits: matcherLimits}
	getTickers = &driverkit.Endpoint{Op: "tickers", Method: "GET", Path: tickersPath, Host: siteHost, Limits: siteLimits}
)

const (
	bookPath = "/matcher/orderbook/{base}/{quote}"
	maxDepth = 100
)

// rules are what the matcher adds to the limits that follow from a pair's decimals.
type rules struct {
	Matching struct {
		Tick driverkit.Decimal `json:"tickSize"`
	} `json:"matchingRules"`
	Restrictions struct {
		AmountStep driverkit.Decimal `json:"stepAmount"`
		MinAmount  driverkit.Decimal `json:"minAmount"`
		MaxAmount  driverkit.Decimal `json:"maxAmount"`
		PriceStep  driverkit.Decimal `json:"stepPrice"`
		MinPrice   driverkit.Decimal `json:"minPrice"`
		MaxPrice   driverkit.Decimal `json:"maxPrice"`
	} `json:"restrictions"`
}

func (r *rules) Validate() error { return driverkit.Require("a market's description", r.Matching.Tick) }

// apply sets a market's steps and limits. The tick counts as a step, because the book would round to it unasked.
func (r *rules) apply(m exchange.Market, p pair) exchange.Market {
	limits := &r.Restrictions
	m.PriceStep = commonStep(p.priceStep(), r.Matching.Tick.Value, limits.PriceStep.Value)
	m.MinPrice, m.MaxPrice = limits.MinPrice.Value, limits.MaxPrice.Value
	m.AmountStep = commonStep(p.base.step(), limits.AmountStep.Value)
	m.MinAmount, m.MaxAmount = limits.MinAmount.Value, limits.MaxAmount.Value
	m.MinCost = p.quote.step()
	return m
}

type bookRow struct {
	rules
	wirePair
	BaseInfo  assetReply `json:"amountAssetInfo"`
	QuoteInfo assetReply `json:"priceAssetInfo"`
}

// wirePair is a pair as the matcher and the data service spell it.
type wirePair struct {
	Base  string `json:"amountAsset"`
	Quote string `json:"priceAsset"`
}

func (p wirePair) id() string { return assetID(p.Base) + "/" + assetID(p.Quote) }

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	l, err := d.listings.reload(ctx, d.now(), d.loadListing)
	if err != nil {
		return nil, err
	}
	books := d.books(ctx, l)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	markets := make([]exchange.Market, 0, len(l.markets))
	for _, row := range l.markets {
		if !d.credible(l, row.base) || !d.credible(l, row.quote) {
			continue // every price and amount could be wrong by a power of ten
		}
		d.pairs.Store(row.id(), row.pair)
		book := books[row.id()]
		markets = append(markets, book.apply(exchange.Market{
			Symbol: row.symbol, ID: row.id(), Base: l.name(row.base.id), Quote: l.name(row.quote.id), Active: true,
		}, row.pair))
	}
	return markets, nil
}

// UnlistedMarket needs only the two assets' decimals: the matcher keeps a book, and its orders, whatever the site lists.
func (d *driver) UnlistedMarket(ctx context.Context, id string) (exchange.Market, error) {
	base, quote, _ := strings.Cut(id, "/")
	if !isAssetID(base) || !isAssetID(quote) || base == quote {
		return exchange.Market{}, exchange.ErrNotFound
	}
	l, err := d.listing(ctx)
	if err != nil {
		return exchange.Market{}, err
	}
	m := exchange.Market{ID: id, Base: l.name(base), Quote: l.name(quote)}
	p := d.pair(m)
	if p.id() != id || !d.credible(l, p.base) || !d.credible(l, p.quote) {
		found := d.describe(ctx, l, []string{base, quote})
		for _, id := range []string{base, quote} {
			if _, ok := found[id]; ok {
				continue
			}
			if found[id], err = d.asset(ctx, l, id); errors.Is(err, errNoAsset) {
				return exchange.Market{}, exchange.ErrNotFound
			} else if err != nil {
				return exchange.Market{}, err
			}
		}
		p = pair{found[base], found[quote]}
		d.pairs.Store(id, p)
	}
	return new(rules).apply(m, p), nil
}

type booksReply struct {
	Rows []json.RawMessage `json:"markets"`
}

// books gives what it can of the matcher's list of every book ever opened, and notes the listed assets' decimals. An
// order does not depend on it, as its market's rules are read again before it is signed.
func (d *driver) books(ctx context.Context, l *listing) map[string]bookRow {
	// A load is shared, and so does not know its callers' deadlines. If they all gave up on the last, this one does without.
	if d.booksCut.Swap(true) {
		d.booksCut.Store(false)
		return nil
	}
	brief, cancel := briefly(ctx, optionalWait)
	defer cancel()
	reply, err := driverkit.Call[booksReply](brief, d.Conn, getBooks, driverkit.Request{})
	if ctx.Err() == nil {
		d.booksCut.Store(false)
	}
	if err != nil {
		return nil
	}
	books := make(map[string]bookRow, len(reply.Rows))
	for _, raw := range reply.Rows {
		var row bookRow
		if json.Unmarshal(raw, &row) != nil {
			continue
		}
		books[row.id()] = row
		for id, info := range map[string]assetReply{row.Base: row.BaseInfo, row.Quote: row.QuoteInfo} {
			if len(l.assets[id]) > 0 {
				d.inBooks.note(id, info.Decimals)
			}
		}
	}
	return books
}

// pair gives the assets of a market, which can only have come from Markets or UnlistedMarket.
func (d *driver) pair(m exchange.Market) pair {
	stored, _ := d.pairs.Load(m.ID)
	p, _ := stored.(pair)
	return p
}

type tickerRow struct {
	Last        driverkit.Decimal `json:"last_price"`
	Close       driverkit.Decimal `json:"24h_close"`
	Open        driverkit.Decimal `json:"24h_open"`
	High        driverkit.Decimal `json:"24h_high"`
	Low         driverkit.Decimal `json:"24h_low"`
	Volume      driverkit.Decimal `json:"24h_volume"`
	QuoteVolume driverkit.Decimal `json:"24h_priceVolume"`
	Time        driverkit.Int     `json:"timestamp"`
}

func (t *tickerRow) last() driverkit.Decimal {
	if t.Last.Value.IsZero() {
		return t.Close
	}
	return t.Last
}

// Tickers has no bids or asks, which would take a call for each market.
func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	rows, err := driverkit.Call[[]json.RawMessage](ctx, d.Conn, getTickers, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	byID := make(map[string]json.RawMessage, len(rows))
	for _, raw := range rows {
		var p listedPair
		if json.Unmarshal(raw, &p) == nil {
			byID[p.id()] = raw
		}
	}
	var all []exchange.Ticker
	for _, m := range markets {
		raw, ok := byID[m.ID]
		if !ok {
			continue
		}
		var t tickerRow
		if err := json.Unmarshal(raw, &t); err != nil {
			return nil, driverkit.Malformed("the ticker of %s: %v", m.Symbol, err)
		}
		all = append(all, exchange.Ticker{
			Symbol: m.Symbol, Last: t.last().Null(), Open: t.Open.Null(), High: t.High.Null(), Low: t.Low.Null(),
			Volume: t.Volume.Value, QuoteVolume: t.QuoteVolume.Null(), Time: t.Time.Millis(),
		})
	}
	return all, nil
}

// bestReply leaves out the prices that the book does not have.
type bestReply struct {
	Last driverkit.Decimal `json:"lastPrice"`
	Bid  driverkit.Decimal `json:"bid"`
	Ask  driverkit.Decimal `json:"ask"`
}

func (d *driver) best(ctx context.Context, p pair) (bestReply, error) {
	best, err := driverkit.Call[bestReply](ctx, d.Conn, getBest, driverkit.Request{PathValues: onPair(p.id())})
	for _, price := range []*driverkit.Decimal{&best.Last, &best.Bid, &best.Ask} {
		price.Value = p.wholePrice(price.Value)
	}
	return best, err
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	day, err := d.Tickers(ctx, []exchange.Market{m})
	if err != nil || len(day) == 0 {
		return exchange.Ticker{}, cmp.Or[error](err, driverkit.Malformed("the reply has no ticker of %s", m.Symbol))
	}
	best, err := d.best(ctx, d.pair(m))
	t := day[0]
	t.Bid, t.Ask = best.Bid.Null(), best.Ask.Null()
	if best.Last.Value.Sign() > 0 {
		t.Last = best.Last.Null() // the matcher's is the newer
	}
	return t, err
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	req := driverkit.Request{PathValues: onPair(m.ID), Query: driverkit.Query("depth", driverkit.Count(depth))}
	book, err := driverkit.Call[driverkit.Book](ctx, d.Conn, getBook, req)
	p := d.pair(m)
	for _, side := range [][]exchange.Level{book.Bids, book.Asks} {
		for i, level := range side {
			side[i] = exchange.Level{Price: p.wholePrice(level.Price), Amount: p.base.whole(level.Amount)}
		}
	}
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

var getMatcher = &driverkit.Endpoint{Op: "matcher key", Method: "GET", Path: "/matcher", Limits: matcherLimits}

// matcher is the account that settles the trades.
type matcher struct {
	key                [idSize]byte
	publicKey, address string
}

func (d *driver) matcher(ctx context.Context) (matcher, error) {
	return d.matchers.get(ctx, d.now(), func(ctx context.Context) (m matcher, err error) {
		if m.publicKey, err = driverkit.Call[string](ctx, d.Conn, getMatcher, driverkit.Request{}); err != nil {
			return m, err
		}
		if m.address, err = wxauth.AddressOf(d.chain, m.publicKey); err != nil {
			return m, driverkit.Malformed("the matcher's key: %v", err)
		}
		m.key, _ = parseID(m.publicKey)
		return m, nil
	})
}
