package kraken

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/shopspring/decimal"
)

// The engine's names are Kraken's display names. The oldest assets have two more.
var (
	altnames  = map[string]string{"BTC": "XBT", "DOGE": "XDG"}
	oldCoins  = []string{"XBT", "XDG", "ETH", "ETC", "LTC", "MLN", "REP", "XLM", "XMR", "XRP", "ZEC"}
	oldMonies = []string{"USD", "EUR", "GBP", "CAD", "JPY", "AUD"}
)

func altname(asset string) string { return cmp.Or(altnames[asset], asset) }

func assetKey(asset string) string {
	name := altname(asset)
	switch {
	case slices.Contains(oldCoins, name):
		return "X" + name
	case slices.Contains(oldMonies, name):
		return "Z" + name
	}
	return name
}

func pairAltname(m *engine.Market) string { return altname(m.Base) + altname(m.Quote) }

// pairKey has prefixes only if both assets do.
func pairKey(m *engine.Market) string {
	if assetKey(m.Base) == altname(m.Base) || assetKey(m.Quote) == altname(m.Quote) {
		return pairAltname(m)
	}
	return assetKey(m.Base) + assetKey(m.Quote)
}

// market finds a listed market by any of its names.
func (s *server) market(name string) (engine.Market, error) {
	m, found := s.Engine.MarketByID(name)
	if found && m.Active {
		return m, nil
	}
	for _, m := range s.listed() {
		if name == pairAltname(&m) || name == m.Symbol {
			return m, nil
		}
	}
	return engine.Market{}, engine.ErrNoMarket
}

func (s *server) listed() []engine.Market {
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !m.Active })
}

func (s *server) asset(name string) (engine.Asset, error) {
	for _, a := range s.Engine.Assets() {
		if name == assetKey(a.Name) || name == altname(a.Name) || name == a.Name {
			return a, nil
		}
	}
	return engine.Asset{}, engine.ErrNoAsset
}

// each finds the items of a list with commas, or gives all for an empty one.
func each[T any](names string, find func(string) (T, error), all func() []T) ([]T, error) {
	if names == "" {
		return all(), nil
	}
	var found []T
	for name := range strings.SplitSeq(names, ",") {
		item, err := find(name)
		if err != nil {
			return nil, err
		}
		found = append(found, item)
	}
	return found, nil
}

// places counts a number's decimal places, less its trailing zeros.
func places(d decimal.Decimal) int32 {
	_, fraction, _ := strings.Cut(d.String(), ".")
	return int32(len(fraction))
}

// padded spells a number with at least so many places.
func padded(d decimal.Decimal, least int32) string { return d.StringFixed(max(places(d), least)) }

func priceText(d decimal.Decimal) string  { return padded(d, 5) }
func amountText(d decimal.Decimal) string { return padded(d, 8) }

// seconds spells a time as Unix seconds with a fraction.
func seconds(t time.Time) json.Number {
	return json.Number(fmt.Sprintf("%d.%06d", t.Unix(), t.Nanosecond()/1000))
}
