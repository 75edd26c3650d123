package wx

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/shopspring/decimal"
	"golang.org/x/crypto/blake2b"
)

const (
	// native is the name and the id of the chain's own coin, and the name of the chain among the gateway's platforms.
	native = "WAVES"
	idSize = blake2b.Size256
	// priceDigits is the scale of a price between two assets of equal decimals, and the most decimals that one can have.
	priceDigits = 8
)

// hash is the id of signed bytes.
func hash(message []byte) string {
	sum := blake2b.Sum256(message)
	return waves.Encode(sum[:])
}

// madeUpBytes gives 32 bytes that depend on the parts alone, for ids and keys that nothing real stands behind.
func madeUpBytes(parts ...any) []byte {
	sum := blake2b.Sum256(fmt.Appendln([]byte("sandbox "), parts...))
	return sum[:]
}

func madeUp(parts ...any) string { return waves.Encode(madeUpBytes(parts...)) }

func assetID(name string) string {
	if name == native {
		return native
	}
	return madeUp("asset", name)
}

// assetBytes reads an asset's id, and gives nothing for WAVES.
func assetBytes(id string) ([]byte, error) {
	if id == "" || id == native {
		return nil, nil
	}
	return waves.Decode(id, idSize)
}

// nullable spells WAVES as the chain does.
func nullable(id string) *string {
	if id == "" || id == native {
		return nil
	}
	return &id
}

type asset struct {
	engine.Asset
	id string
}

func number(d decimal.Decimal) json.Number { return json.Number(d.String()) }

// units counts an amount in the asset's smallest unit, and whole undoes that.
func (a asset) units(amount decimal.Decimal) json.Number { return number(amount.Shift(a.Decimals)) }
func (a asset) whole(units int64) decimal.Decimal        { return decimal.New(units, -a.Decimals) }

// catalog knows the engine's assets by id. They never change once listed, so it only has to learn of new ones.
type catalog struct {
	from *engine.Engine

	mu           sync.Mutex
	byID, byName map[string]asset
}

func (c *catalog) find(in *map[string]asset, key string) (asset, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a, ok := (*in)[key]; ok {
		return a, true
	}
	if c.byID == nil {
		c.byID, c.byName = map[string]asset{}, map[string]asset{}
	}
	for _, listed := range c.from.Assets()[len(c.byName):] {
		a := asset{listed, assetID(listed.Name)}
		c.byID[a.id], c.byName[a.Name] = a, a
	}
	a, ok := (*in)[key]
	return a, ok
}

// withID takes an empty id for WAVES.
func (c *catalog) withID(id string) (asset, bool) { return c.find(&c.byID, cmp.Or(id, native)) }

// named is for names that come from the engine.
func (c *catalog) named(name string) asset {
	a, _ := c.find(&c.byName, name)
	return a
}

// pair is two assets in their right order. Its Market has no Symbol if the sandbox has no book for them.
type pair struct {
	engine.Market
	base, quote asset
}

func (s *server) pairOf(m engine.Market) pair {
	return pair{m, s.assets.named(m.Base), s.assets.named(m.Quote)}
}

func (p pair) scale() int32 { return priceDigits + p.quote.Decimals - p.base.Decimals }

// finestPrice is the smallest step that a price can have.
func (p pair) finestPrice() decimal.Decimal { return decimal.New(1, -min(priceDigits, p.scale())) }

func (p pair) priceUnits(price decimal.Decimal) json.Number { return number(price.Shift(p.scale())) }
func (p pair) wholePrice(units int64) decimal.Decimal       { return decimal.New(units, -p.scale()) }

func (p pair) cost(amount, price decimal.Decimal) decimal.Decimal {
	return amount.Mul(price).Truncate(p.quote.Decimals)
}

type assetPair struct {
	AmountAsset *string `json:"amountAsset"`
	PriceAsset  *string `json:"priceAsset"`
}

func (p pair) ids() assetPair { return assetPair{&p.base.id, &p.quote.id} }

const reversedPair = 9440771

// pair checks two asset ids as the matcher does.
func (s *server) pair(amountAsset, priceAsset string) (p pair, err error) {
	find := func(id string) (asset, error) {
		if a, ok := s.assets.withID(id); ok {
			return a, nil
		} else if _, err := assetBytes(id); err != nil {
			return a, reject(11534337, "The asset {{assetId}} is wrong: it should be WAVES or a Base58 id", "assetId", id)
		}
		return asset{}, reject(11534345, "The asset {{assetId}} not found", "assetId", id).with(http.StatusNotFound)
	}
	var quoteErr error
	p.base, err = find(amountAsset)
	p.quote, quoteErr = find(priceAsset)
	if err = cmp.Or(err, quoteErr); err != nil {
		return p, err
	}
	var listed bool
	switch p.Market, listed = s.Engine.MarketByID(p.base.id + "/" + p.quote.id); {
	case listed:
	case p.base.id == p.quote.id:
		return p, reject(9440776, "The amount and price assets must be different")
	case s.reversed(p):
		return p, reject(reversedPair, "The {{assetPair}} asset pair should be reversed",
			"assetPair", p.base.id+"-"+p.quote.id)
	}
	return p, nil
}

// reversed reports whether the amount asset is the one that should be the price asset: the earlier among the price
// assets, or if neither is one, the smaller id.
func (s *server) reversed(p pair) bool {
	order, _ := priceAssets(s.Engine.Markets())
	if i := slices.IndexFunc(order, func(name string) bool { return name == p.base.Name || name == p.quote.Name }); i >= 0 {
		return order[i] == p.base.Name
	}
	base, _ := assetBytes(p.base.id)
	quote, _ := assetBytes(p.quote.id)
	return bytes.Compare(base, quote) < 0
}

// onPair serves a path that names a pair. A GET of a reversed one is sent on to the right order.
func (s *server) onPair(h func(*front.Request, pair) (any, error)) front.Handler {
	return func(r *front.Request) (any, error) {
		a, b := r.PathValue("a"), r.PathValue("b")
		p, err := s.pair(a, b)
		if why, _ := errors.AsType[rejection](err); why.Code == reversedPair && r.Method == http.MethodGet {
			why.location = strings.Replace(r.URL.RequestURI(), "/"+a+"/"+b, "/"+b+"/"+a, 1)
			return nil, why.with(http.StatusMovedPermanently)
		}
		if err != nil {
			return nil, err
		}
		return h(r, p)
	}
}

// anyPair serves the form of a path that covers all pairs, for which the handler gets the zero pair.
func anyPair(h func(*front.Request, pair) (any, error)) front.Handler {
	return func(r *front.Request) (any, error) { return h(r, pair{}) }
}

// holds reports whether a market is the pair's, or the pair stands for all.
func (p pair) holds(symbol string) bool { return p.base.id == "" || p.Symbol == symbol }

// bookless tells a pair that has no book from the one that stands for all, since neither has a Symbol.
func (p pair) bookless() bool { return p.base.id != "" && p.Symbol == "" }

// priceAssets orders the quote assets so that each comes before any that is priced in it. That fails on a circle.
func priceAssets(markets []engine.Market) (order []string, ok bool) {
	quotes := map[string][]string{}
	for _, m := range markets {
		quotes[m.Base] = append(quotes[m.Base], m.Quote)
	}
	placed := map[string]bool{} // false while it waits for its own quotes
	var place func(name string) bool
	place = func(name string) bool {
		if done, seen := placed[name]; seen {
			return done
		}
		placed[name] = false
		if slices.ContainsFunc(quotes[name], func(quote string) bool { return !place(quote) }) {
			return false
		}
		placed[name], order = true, append(order, name)
		return true
	}
	ok = !slices.ContainsFunc(markets, func(m engine.Market) bool { return !place(m.Quote) })
	return order, ok
}

// vet refuses a market that the matcher's integers or its order of assets cannot express. A new base asset has as many
// decimals as leave room for the price step.
func vet(l *engine.Listing) error {
	if _, ok := priceAssets(append(l.Markets, l.Market)); !ok {
		return fmt.Errorf("%w: the listed markets price %s in %s, and a pair has one direction: add %s/%s",
			engine.ErrInvalid, l.Quote, l.Base, l.Quote, l.Base)
	}
	p := pair{base: asset{Asset: l.BaseAsset}, quote: asset{Asset: l.QuoteAsset}}
	fits := func(step, unit decimal.Decimal) bool { return step.Mod(unit).IsZero() }
	for p.base.Number == 0 && p.scale() < priceDigits && !fits(l.PriceStep, p.finestPrice()) {
		p.base.Decimals--
	}
	l.BaseAsset.Decimals = p.base.Decimals
	if !fits(l.PriceStep, p.finestPrice()) || !fits(l.AmountStep, p.base.whole(1)) {
		return fmt.Errorf("%w: this provider cannot publish the steps of %s: use multiples of %s for the price and %s "+
			"for the amount", engine.ErrInvalid, l.Symbol, p.finestPrice(), p.base.whole(1))
	}
	return nil
}

// seed lists the assets that live on Waves alone. With XRP/USDT, whose decimals are 6 and 6, their markets cover the
// kinds of price scale. None has rules beyond what its integers impose.
func seed(e *engine.Engine) error {
	d := decimal.RequireFromString
	for _, s := range []struct {
		name, quote           string
		decimals              int32
		priceStep, price, lot string
	}{
		{native, "USDT", 8, "0.000001", "1.25", "2000"},
		{discountAsset, "USDT", 8, "0.000001", "0.05", "50000"},
		{"POINT", native, 2, "0.00000001", "0.25", "1000"},
	} {
		e.AddAsset(engine.Asset{Name: s.name, Decimals: s.decimals, Networks: []engine.Network{{Name: native}}})
		m := exchange.Market{
			Symbol: s.name + "/" + s.quote, PriceStep: d(s.priceStep), AmountStep: decimal.New(1, -s.decimals),
		}
		err := cmp.Or(e.SetBalance(engine.Trading, s.name, d("1000000")), e.SeedMarket("wx", m, d(s.price), d(s.lot)))
		if err != nil {
			return err
		}
	}
	return nil
}
