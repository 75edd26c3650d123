package kraken

// Kraken has three names for an asset and three for a pair:
//
//	         key        altname   display
//	asset    XXBT       XBT       BTC
//	pair     XXBTZUSD   XBTUSD    BTC/USD
//
// Balances and fills use keys, orders altnames, and sockets display names. A market's ID is its key.

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// prefixedKeys are known to be an altname after an X or a Z. That is no rule: XTZ and ZRX are whole names.
var prefixedKeys = strings.Fields("XXBT XXDG XETH XETC XLTC XMLN XREP XXLM XXMR XXRP XZEC ZUSD ZEUR ZGBP ZCAD ZJPY ZAUD")

type spelling struct{ altname, display, unified string }

// spellings has the assets that other exchanges call something else.
var spellings = []spelling{
	{"XBT", "BTC", "BTC"}, {"XDG", "DOGE", "DOGE"}, {"LUNA", "LUNA", "LUNC"}, {"LUNA2", "LUNA2", "LUNA"}, {"UST", "UST", "USTC"},
}

// unifiedAsset takes an altname, a display name or one of prefixedKeys.
func unifiedAsset(asset string) string {
	if slices.Contains(prefixedKeys, asset) {
		asset = asset[1:]
	}
	for _, s := range spellings {
		if s.altname == asset {
			return s.unified
		}
	}
	return asset
}

// spell gives Kraken's names for a unified one.
func spell(unified string) spelling {
	for _, s := range spellings {
		if s.unified == unified {
			return s
		}
	}
	return spelling{unified, unified, unified}
}

func displayName(m exchange.Market) string {
	return spell(m.Base).display + "/" + spell(m.Quote).display
}

// pair is what the driver needs to know of a market that a row names.
type pair struct {
	id, base, quote string
	listed          bool // now or earlier
	places          places
}

// places are the decimal places of a pair's prices and amounts, which a book's checksum depends on.
type places struct{ price, amount int }

// names is what the lists of pairs and assets have told so far. A pair that is delisted stays.
type names struct {
	mu     sync.Mutex
	pairs  map[string]pair // by each of its three names
	quotes map[string]bool
	loaded time.Time
	assets map[string]string // altnames by key
}

func (n *names) learn(rows listing[pairRow]) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.pairs == nil {
		n.pairs = make(map[string]pair, 3*len(rows))
		n.quotes = map[string]bool{"USD": true, "EUR": true, "BTC": true, "ETH": true}
	}
	n.loaded = time.Now()
	for _, e := range rows {
		m := e.row.unified(e.key)
		n.quotes[m.Quote] = true
		p := pair{
			id: m.ID, base: m.Base, quote: m.Quote, listed: true,
			places: places{-int(e.row.PricePlaces.Step.Exponent()), -int(m.AmountStep.Exponent())},
		}
		for _, name := range []string{e.key, e.row.Altname, displayName(m)} {
			n.pairs[name] = p
		}
	}
}

// pair finds a pair by any name. One that is not listed goes by its altname, so that its orders and fills agree.
func (n *names) pair(name string) pair {
	n.mu.Lock()
	defer n.mu.Unlock()
	p, listed := n.pairs[name]
	if listed {
		return p
	}
	if len(name) == 8 && slices.Contains(prefixedKeys, name[:4]) && slices.Contains(prefixedKeys, name[4:]) {
		return pair{id: name[1:4] + name[5:], base: unifiedAsset(name[:4]), quote: unifiedAsset(name[4:])}
	}
	// The name is split only if just one of the quotes in use can be its end.
	p = pair{id: name}
	for quote := range n.quotes {
		base, fits := strings.CutSuffix(name, spell(quote).altname)
		switch {
		case !fits || base == "":
		case p.quote != "":
			return pair{id: name}
		default:
			p.base, p.quote = unifiedAsset(base), quote
		}
	}
	return p
}

// lacks reports whether a pair is unknown, and the list is old enough to be worth reading again.
func (n *names) lacks(name string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return !n.pairs[name].listed && time.Since(n.loaded) > time.Minute
}

// pair finds the pair that a row names, which may be newer than the list.
func (d *driver) pair(ctx context.Context, name string) (pair, error) {
	if d.names.lacks(name) {
		if _, err := d.Markets(ctx); err != nil {
			return pair{}, err
		}
	}
	return d.names.pair(name), nil
}

// DelistedMarket gives a pair that Kraken no longer lists.
func (d *driver) DelistedMarket(name string) (exchange.Market, bool) {
	base, quote, isSymbol := strings.Cut(name, "/")
	if isSymbol {
		name = spell(base).altname + spell(quote).altname
	}
	if !isPlain(name) || (isSymbol && (base == "" || quote == "")) {
		return exchange.Market{}, false
	}
	p := d.names.pair(name)
	if isSymbol {
		p.base, p.quote = base, quote
	}
	return exchange.Market{ID: p.id, Base: p.base, Quote: p.quote}, true
}

func isPlain(name string) bool {
	return name != "" && strings.Trim(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.") == ""
}

type assetRow struct {
	Altname string `json:"altname"`
	Status  string `json:"status"`
}

func (a assetRow) Validate() error {
	if a.Altname == "" {
		return errors.New("an asset has no name")
	}
	return nil
}

// asset gives the unified name for a key. It asks Kraken only about one that may have a prefix and is not known.
func (d *driver) asset(ctx context.Context, key string) (string, error) {
	mayBePrefixed := len(key) == 4 && (key[0] == 'X' || key[0] == 'Z')
	if !mayBePrefixed || slices.Contains(prefixedKeys, key) {
		return unifiedAsset(key), nil
	}
	if altname := d.names.altname(key); altname != "" {
		return unifiedAsset(altname), nil
	}
	rows, err := call[listing[assetRow]](ctx, d, getAssets)
	if err != nil {
		return "", err
	}
	d.names.learnAssets(key, rows)
	return unifiedAsset(d.names.altname(key)), nil
}

func (n *names) altname(key string) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.assets[key]
}

// learnAssets also notes the key that was asked about, which stands for itself if the list lacks it.
func (n *names) learnAssets(asked string, rows listing[assetRow]) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.assets == nil {
		n.assets = make(map[string]string, len(rows))
	}
	for _, e := range rows {
		n.assets[e.key] = e.row.Altname
	}
	n.assets[asked] = cmp.Or(n.assets[asked], asked)
}

// checkID refuses what Kraken would not read as the id of one order. It takes a number for a tag, and would cancel every
// order that has the tag.
func checkID(id string) error {
	if strings.Trim(id, "0123456789+-. ") == "" || strings.Contains(id, ",") {
		e := driverkit.Refuse(exchange.ErrNotFound, `%.40q is not an order id, which on Kraken is like "OQCLML-BW3P3-BUCMWZ"`, id)
		e.Err = exchange.ErrInvalid
		return e
	}
	return nil
}
