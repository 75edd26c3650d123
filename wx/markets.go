package wx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
	"github.com/bourse/bourse/wxauth"
)

var (
	getBooks   = &httpx.Endpoint{Op: "market rules", Method: "GET", Path: "/matcher/orderbook", Limits: matcherLimits}
	getRules   = &httpx.Endpoint{Op: "market rules", Method: "GET", Path: bookPath + "/info", Limits: matcherLimits}
	getBest    = &httpx.Endpoint{Op: "ticker", Method: "GET", Path: bookPath + "/status", Limits: matcherLimits}
	getBook    = &httpx.Endpoint{Op: "order book", Method: "GET", Path: bookPath, Limits: matcherLimits}
	getTickers = &httpx.Endpoint{Op: "tickers", Method: "GET", Path: tickersPath, Host: siteHost, Limits: siteLimits}
)

const (
	bookPath = "/matcher/orderbook/{pair}"
	maxDepth = 100
)

// rules are what the matcher adds to the limits that follow from a pair's decimals.
type rules struct {
	Matching struct {
		Tick wire.Decimal `json:"tickSize"`
	} `json:"matchingRules"`
	Restrictions struct {
		AmountStep wire.Decimal `json:"stepAmount"`
		MinAmount  wire.Decimal `json:"minAmount"`
		MaxAmount  wire.Decimal `json:"maxAmount"`
		PriceStep  wire.Decimal `json:"stepPrice"`
		MinPrice   wire.Decimal `json:"minPrice"`
		MaxPrice   wire.Decimal `json:"maxPrice"`
	} `json:"restrictions"`
}

func (r *rules) Validate() error { return wire.Require("a market's description", r.Matching.Tick) }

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
	var reply struct {
		Rows []json.RawMessage `json:"markets"`
	}
	err := d.http.Do(brief, getBooks, httpx.Request{}, &reply)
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
	Last        wire.Decimal `json:"last_price"`
	Close       wire.Decimal `json:"24h_close"`
	Open        wire.Decimal `json:"24h_open"`
	High        wire.Decimal `json:"24h_high"`
	Low         wire.Decimal `json:"24h_low"`
	Volume      wire.Decimal `json:"24h_volume"`
	QuoteVolume wire.Decimal `json:"24h_priceVolume"`
	Time        wire.Int     `json:"timestamp"`
}

func (t *tickerRow) last() wire.Decimal {
	if t.Last.Value.IsZero() {
		return t.Close
	}
	return t.Last
}

// Tickers has no bids or asks, which would take a call for each market.
func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	var rows []json.RawMessage
	if err := d.http.Do(ctx, getTickers, httpx.Request{}, &rows); err != nil {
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
			return nil, httpx.Malformed("the ticker of %s: %v", m.Symbol, err)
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
	Last wire.Decimal `json:"lastPrice"`
	Bid  wire.Decimal `json:"bid"`
	Ask  wire.Decimal `json:"ask"`
}

func (d *driver) best(ctx context.Context, p pair) (best bestReply, err error) {
	err = d.http.Do(ctx, getBest, httpx.Request{Path: path(getBest, p.id())}, &best)
	for _, price := range []*wire.Decimal{&best.Last, &best.Bid, &best.Ask} {
		price.Value = p.wholePrice(price.Value)
	}
	return best, err
}

func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	day, err := d.Tickers(ctx, []exchange.Market{m})
	if err != nil || len(day) == 0 {
		return exchange.Ticker{}, cmp.Or[error](err, httpx.Malformed("the reply has no ticker of %s", m.Symbol))
	}
	best, err := d.best(ctx, d.pair(m))
	t := day[0]
	if t.Bid, t.Ask = best.Bid.Null(), best.Ask.Null(); best.Last.Value.Sign() > 0 {
		t.Last = best.Last.Null() // the matcher's is the newer
	}
	return t, err
}

func (d *driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	var book wire.Book
	req := httpx.Request{Path: path(getBook, m.ID), Query: httpx.Query("depth", httpx.Count(depth))}
	err := d.http.Do(ctx, getBook, req, &book)
	p := d.pair(m)
	for _, side := range [][]exchange.Level{book.Bids, book.Asks} {
		for i, level := range side {
			side[i] = exchange.Level{Price: p.wholePrice(level.Price), Amount: p.base.whole(level.Amount)}
		}
	}
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

var getMatcher = &httpx.Endpoint{Op: "matcher key", Method: "GET", Path: "/matcher", Limits: matcherLimits}

// matcher is the account that settles the trades.
type matcher struct {
	key                [idSize]byte
	publicKey, address string
}

func (d *driver) matcher(ctx context.Context) (matcher, error) {
	return d.matchers.get(ctx, d.now(), func(ctx context.Context) (m matcher, err error) {
		if err = d.http.Do(ctx, getMatcher, httpx.Request{}, &m.publicKey); err != nil {
			return m, err
		}
		if m.address, err = wxauth.AddressOf(d.chain, m.publicKey); err != nil {
			return m, unsent(httpx.Malformed("the matcher's key: %v", err))
		}
		m.key, _ = parseID(m.publicKey)
		return m, nil
	})
}
