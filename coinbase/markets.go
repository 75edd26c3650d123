package coinbase

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// maxPages bounds a list that the driver reads whole.
const maxPages = 100

// readAll joins the pages of a list. read gives one, and the cursor of the next.
func readAll[T any](read func(cursor string) (rows []T, next string, err error)) ([]T, error) {
	var all []T
	seen := map[string]bool{}
	for cursor := ""; !seen[cursor] && len(seen) < maxPages; {
		seen[cursor] = true
		rows, next, err := read(cursor)
		if err != nil {
			return nil, err
		}
		all = append(all, rows...)
		if next == "" {
			return all, nil
		}
		cursor = next
	}
	return nil, driverkit.Malformed("the pages of the list do not end")
}

// nextCursor gives the cursor of the page that follows, if one does.
func nextCursor(hasNext bool, cursor string) (string, error) {
	switch {
	case !hasNext:
		return "", nil
	case cursor == "":
		return "", driverkit.Malformed("the reply has a next page, but does not say where it begins")
	}
	return cursor, nil
}

// productRow is both a market and its ticker.
type productRow struct {
	ID    string `json:"product_id"`
	Type  string `json:"product_type"`
	Base  string `json:"base_currency_id"`
	Quote string `json:"quote_currency_id"`
	Alias string `json:"alias"`

	Status          string `json:"status"`
	TradingDisabled bool   `json:"trading_disabled"`
	Disabled        bool   `json:"is_disabled"`
	ViewOnly        bool   `json:"view_only"`
	CancelOnly      bool   `json:"cancel_only"`
	PostOnly        bool   `json:"post_only"`

	PriceStep  driverkit.Decimal `json:"price_increment"`
	AmountStep driverkit.Decimal `json:"base_increment"`
	MinAmount  driverkit.Decimal `json:"base_min_size"`
	MaxAmount  driverkit.Decimal `json:"base_max_size"`
	MinCost    driverkit.Decimal `json:"quote_min_size"`
	MaxCost    driverkit.Decimal `json:"quote_max_size"`

	Last        driverkit.Decimal `json:"price"`
	High        driverkit.Decimal `json:"high_24h"`
	Low         driverkit.Decimal `json:"low_24h"`
	Volume      driverkit.Decimal `json:"volume_24h"`
	QuoteVolume driverkit.Decimal `json:"approximate_quote_24h_volume"`
}

func (p productRow) Validate() error {
	if p.ID == "" || p.Base == "" || p.Quote == "" || !isSpot(p.Type) {
		return errors.New("a product is not a spot market")
	}
	return driverkit.Require("a product", p.PriceStep, p.AmountStep)
}

// isSpot lets a row pass that does not say, as older ones do not.
func isSpot(productType string) bool {
	return productType == spot || productType == "" || productType == "UNKNOWN_PRODUCT_TYPE"
}

func (p productRow) market() exchange.Market {
	open := p.Status == "online" && !p.TradingDisabled && !p.Disabled && !p.ViewOnly && !p.CancelOnly
	return exchange.Market{
		ID: p.ID, Base: p.Base, Quote: p.Quote, Active: open && !p.PostOnly, PostOnly: open && p.PostOnly,
		PriceStep: p.PriceStep.Value, AmountStep: p.AmountStep.Value,
		MinAmount: p.MinAmount.Value, MaxAmount: p.MaxAmount.Value, MinCost: p.MinCost.Value, MaxCost: p.MaxCost.Value,
	}
}

func (p productRow) ticker() exchange.Ticker {
	return exchange.Ticker{
		Last: p.Last.Null(), High: p.High.Null(), Low: p.Low.Null(), Volume: p.Volume.Value, QuoteVolume: p.QuoteVolume.Null(),
	}
}

type productsReply struct {
	Products   driverkit.Lenient[productRow] `json:"products"`
	Pagination struct {
		Cursor  string `json:"next_cursor"`
		HasNext bool   `json:"has_next"`
	} `json:"pagination"`
}

func (r productsReply) Validate() error { return requireList("products", r.Products) }

// requireList keeps the reply to another request from passing for an empty list.
func requireList[T any](name string, rows []T) error {
	if rows == nil {
		return errors.New("the reply has no list of " + name)
	}
	return nil
}

func (d *driver) products(ctx context.Context) ([]productRow, error) {
	return readAll(func(cursor string) ([]productRow, string, error) {
		req := driverkit.Request{Query: driverkit.Query("product_type", spot, "cursor", cursor)}
		reply, err := driverkit.Call[productsReply](ctx, d.Conn, getProducts, req)
		if err != nil {
			return nil, "", err
		}
		next, err := nextCursor(reply.Pagination.HasNext, reply.Pagination.Cursor)
		return reply.Products, next, err
	})
}

func (d *driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	products, err := d.products(ctx)
	if err != nil {
		return nil, err
	}
	books := make(map[string]string)
	for _, p := range products {
		if p.Alias != "" {
			books[p.ID] = p.Alias
		}
	}
	d.books.Store(&books)
	return driverkit.Map(products, productRow.market), nil
}

// bookOf gives the product under whose name a market's public data comes: BTC-USD for BTC-USDC.
func (d *driver) bookOf(m exchange.Market) string {
	books := d.books.Load()
	if books != nil && (*books)[m.ID] != "" {
		return (*books)[m.ID]
	}
	return m.ID
}

// checkAbout refuses public data that names another market than m, or the one whose book it shares.
func (d *driver) checkAbout(m exchange.Market, product string) error {
	if product != "" && product != m.ID && product != d.bookOf(m) {
		return driverkit.Malformed("the reply is about %.40q, not %s", product, m.ID)
	}
	return nil
}

var marketName = regexp.MustCompile(`^([A-Z0-9]{1,20})[-/]([A-Z0-9]{1,20})$`)

func (d *driver) DelistedMarket(name string) (exchange.Market, bool) {
	parts := marketName.FindStringSubmatch(name)
	if parts == nil {
		return exchange.Market{}, false
	}
	return exchange.Market{ID: parts[1] + "-" + parts[2], Base: parts[1], Quote: parts[2]}, true
}

// quoteOf gives the asset in which a product's fees are charged.
func quoteOf(product string) string { return product[strings.LastIndex(product, "-")+1:] }

// Ticker takes two calls, since only the list of trades has the best bid and ask.
func (d *driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	product, err := driverkit.Call[productRow](ctx, d.Conn, getProduct, driverkit.Request{PathValues: []string{m.ID}})
	if err != nil {
		return exchange.Ticker{}, err
	}
	if err := d.checkAbout(m, product.ID); err != nil {
		return exchange.Ticker{}, err
	}
	latest, err := d.trades(ctx, m, "limit", "1")
	if err != nil {
		return exchange.Ticker{}, err
	}
	t := product.ticker()
	t.Bid, t.Ask = latest.Bid.Null(), latest.Ask.Null()
	if len(latest.Trades) > 0 {
		t.Last = latest.Trades[len(latest.Trades)-1].Price.Null()
	}
	return t, nil
}

// Tickers has no bids or asks.
func (d *driver) Tickers(ctx context.Context, markets []exchange.Market) ([]exchange.Ticker, error) {
	products, err := d.products(ctx)
	symbols := make(map[string]string, len(markets))
	for _, m := range markets {
		symbols[m.ID] = m.Symbol
	}
	var tickers []exchange.Ticker
	for _, p := range products {
		t := p.ticker()
		t.Symbol = symbols[p.ID]
		if t.Symbol != "" {
			tickers = append(tickers, t)
		}
	}
	return tickers, err
}
