package wx

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var getListing = &driverkit.Endpoint{Op: "markets", Method: "GET", Path: tickersPath, Host: siteHost, Limits: siteLimits}

const (
	tickersPath = "/api/v1/forward/marketdata/api/v1/tickers"
	// waves stands for the native coin's id, and names its chain among the networks.
	waves = "WAVES"
)

// asset is a token of the Waves chain.
type asset struct {
	id       string
	raw      []byte // empty for WAVES
	decimals int32
}

var native = asset{id: waves, decimals: maxDecimals}

// assetID reads an id from the wire, where WAVES may also be null, empty or absent.
func assetID(text string) string { return cmp.Or(text, waves) }

func isAssetID(text string) bool {
	_, ok := parseID(text)
	return ok || text == waves
}

// newAsset checks what a server says of an asset.
func newAsset(id string, decimals *driverkit.Int) (asset, bool) {
	if decimals == nil || *decimals < 0 || *decimals > maxDecimals {
		return asset{}, false
	}
	if id == waves {
		return native, *decimals == maxDecimals
	}
	raw, ok := parseID(id)
	return asset{id: id, raw: raw[:], decimals: int32(*decimals)}, ok
}

func (a asset) sameScale(b asset) bool { return a.decimals == b.decimals }

// onWire is the id in a signed body, where WAVES is null.
func (a asset) onWire() *string {
	if a.id == waves {
		return nil
	}
	return &a.id
}

// tickers names assets. Anyone can issue a token under any name, so the names come only from the exchange's own lists.
type tickers struct {
	byID map[string]string
	ids  map[string][]string // by the ticker in upper case
}

func newTickers() tickers {
	return tickers{byID: map[string]string{waves: waves}, ids: map[string][]string{waves: {waves}}}
}

func (t tickers) clone() tickers { return tickers{maps.Clone(t.byID), maps.Clone(t.ids)} }

// maxNamesakes bounds the ids kept for one ticker. Two show that it is shared, and the rest only help a user choose.
const maxNamesakes = 8

// add gives the ticker, or the id if that ticker cannot stand for it.
func (t tickers) add(ticker, id string) string {
	key := strings.ToUpper(ticker)
	if ticker == "" || key == waves || isAssetID(ticker) || strings.Contains(ticker, "/") {
		return id
	}
	if len(t.ids[key]) < maxNamesakes && !slices.Contains(t.ids[key], id) {
		t.ids[key] = append(slices.Clip(t.ids[key]), id) // a clone shares the slice
	}
	t.byID[id] = cmp.Or(t.byID[id], ticker)
	return ticker
}

// name gives an asset's ticker, or its id if it has no ticker to itself.
func (t tickers) name(id string) string {
	if ticker := t.byID[id]; len(t.ids[strings.ToUpper(ticker)]) == 1 {
		return ticker
	}
	return id
}

// find gives the id that a ticker or an id stands for, or "".
func (t tickers) find(name string) (string, error) {
	if isAssetID(name) {
		return name, nil
	}
	ids := t.ids[strings.ToUpper(name)]
	if len(ids) > 1 {
		return "", driverkit.Refuse(exchange.ErrInvalid, "the ticker %s is shared by several assets: use the id %s",
			name, strings.Join(ids, " or "))
	}
	return cmp.Or(ids...), nil
}

// listing is one load of the market data service's list, the only curated one. It never changes.
type listing struct {
	tickers
	markets []listed
	assets  map[string][]asset         // by id; more than one where rows disagree on the decimals
	worth   map[string]decimal.Decimal // an asset's last price in WAVES, by its id
}

type listed struct {
	pair
	symbol string
	last   decimal.Decimal
}

// listedPair is what tells one row of the list from another.
type listedPair struct {
	Base  string `json:"amountAssetID"`
	Quote string `json:"priceAssetID"`
}

func (p listedPair) id() string { return assetID(p.Base) + "/" + assetID(p.Quote) }

type listingRow struct {
	listedPair
	Symbol        string         `json:"symbol"`
	BaseDecimals  *driverkit.Int `json:"amountAssetDecimals"`
	QuoteDecimals *driverkit.Int `json:"priceAssetDecimals"`
}

func (d *driver) listing(ctx context.Context) (*listing, error) {
	return d.listings.get(ctx, d.now(), d.loadListing)
}

func (d *driver) loadListing(ctx context.Context) (*listing, error) {
	// The rows are read one by one, so that an odd one spoils no other.
	rows, err := driverkit.Call[[]json.RawMessage](ctx, d.Conn, getListing, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	l := &listing{tickers: newTickers(), assets: map[string][]asset{waves: {native}}}
	for _, raw := range rows {
		l.add(raw)
	}
	if len(l.markets) == 0 {
		return nil, driverkit.Malformed("the market data service lists no markets")
	}
	l.appraise()
	return l, nil
}

func (l *listing) add(raw []byte) {
	var row listingRow
	if json.Unmarshal(raw, &row) != nil {
		return
	}
	base, baseOK := newAsset(row.Base, row.BaseDecimals)
	quote, quoteOK := newAsset(row.Quote, row.QuoteDecimals)
	if !baseOK || !quoteOK || base.id == quote.id {
		return
	}
	for _, a := range []asset{base, quote} {
		if !slices.ContainsFunc(l.assets[a.id], a.sameScale) {
			l.assets[a.id] = append(l.assets[a.id], a)
		}
	}

	var figures tickerRow
	_ = json.Unmarshal(raw, &figures) // a market with no readable price is still a market
	baseTicker, quoteTicker, _ := strings.Cut(row.Symbol, "/")
	l.markets = append(l.markets, listed{
		pair: pair{base, quote}, last: figures.last().Value,
		symbol: l.tickers.add(baseTicker, base.id) + "/" + l.tickers.add(quoteTicker, quote.id),
	})
}

// appraise prices the assets that trade against WAVES, and then those that trade against one of these.
func (l *listing) appraise() {
	const places = 24
	l.worth = map[string]decimal.Decimal{waves: decimal.New(1, 0)}
	for range 2 {
		known := maps.Clone(l.worth)
		for _, m := range l.markets {
			base, quote := known[m.base.id], known[m.quote.id]
			switch {
			case m.last.Sign() <= 0:
			case l.worth[m.base.id].IsZero() && !quote.IsZero():
				l.worth[m.base.id] = quote.Mul(m.last)
			case l.worth[m.quote.id].IsZero() && !base.IsZero():
				l.worth[m.quote.id] = base.DivRound(m.last, places)
			}
		}
	}
}
