package main

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// maxRoutes is how many ways to price an asset are tried, since a market may have no price.
	maxRoutes = 3
	// valuePlaces keeps a satoshi's worth of the cheapest token.
	valuePlaces = 24
)

var errNotTraded = errors.New("no market trades the asset to value in")

// quote is an asset's price as a fraction, so that a value takes one division at most.
type quote struct {
	times, over decimal.Decimal
	via         []string
}

func (q quote) value(amount decimal.Decimal) decimal.Decimal {
	return amount.Mul(q.times).DivRound(q.over, valuePlaces)
}

// route is the markets that lead from one asset to another, in either direction.
type route []exchange.Market

// marketMap gives, for two assets, the market that trades them.
type marketMap map[string]map[string]exchange.Market

func mapMarkets(markets []exchange.Market) marketMap {
	links := make(marketMap)
	for _, m := range markets {
		// The last price of a market that has stopped may be years old.
		if !m.Active {
			continue
		}
		for _, pair := range [][2]string{{m.Base, m.Quote}, {m.Quote, m.Base}} {
			if links[pair[0]] == nil {
				links[pair[0]] = make(map[string]exchange.Market)
			}
			links[pair[0]][pair[1]] = m
		}
	}
	return links
}

// routes gives the direct market first, and then the ways through one other asset. An asset with more markets is taken
// to be the more liquid.
func (links marketMap) routes(from, to string) (routes []route) {
	direct, listed := links[from][to]
	if listed {
		routes = append(routes, route{direct})
	}
	bridges := slices.SortedFunc(maps.Keys(links[from]), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(links[b]), len(links[a])), cmp.Compare(a, b))
	})
	for _, bridge := range bridges {
		onward, listed := links[bridge][to]
		if listed {
			routes = append(routes, route{links[from][bridge], onward})
		}
	}
	return routes
}

// price reports false if a market on the way has no price.
func (r route) price(from string, prices map[string]decimal.Decimal) (quote, bool) {
	q := quote{times: decimal.New(1, 0), over: decimal.New(1, 0)}
	for _, m := range r {
		price := prices[m.Symbol]
		switch {
		case !price.IsPositive():
			return quote{}, false
		case m.Base == from:
			q.times, from = q.times.Mul(price), m.Quote
		default:
			q.over, from = q.over.Mul(price), m.Base
		}
		q.via = append(q.via, m.Symbol)
	}
	return q, true
}

// priceAssets leaves out the assets that it cannot price. Beside an error it gives those that it could.
func priceAssets(ctx context.Context, client *exchange.Client, assets []string, in string) (map[string]quote, error) {
	quotes := make(map[string]quote)
	quotes[in], _ = route{}.price(in, nil)
	markets, err := client.Markets(ctx)
	if err != nil {
		return quotes, err
	}
	links, prices := mapMarkets(markets), make(map[string]decimal.Decimal)
	if len(links[in]) == 0 {
		return quotes, errNotTraded
	}
	for try := range maxRoutes {
		chosen := make(map[string]route)
		for _, asset := range assets {
			_, priced := quotes[asset]
			routes := links.routes(asset, in)
			if !priced && try < len(routes) {
				chosen[asset] = routes[try]
			}
		}
		if err := readPrices(ctx, client, chosen, prices); err != nil {
			return quotes, err
		}
		for asset, r := range chosen {
			q, priced := r.price(asset, prices)
			if priced {
				quotes[asset] = q
			}
		}
	}
	return quotes, nil
}

// readPrices adds the markets of the routes to prices, with zero for one that has no price.
func readPrices(ctx context.Context, client *exchange.Client, routes map[string]route, prices map[string]decimal.Decimal) error {
	var symbols []string
	for _, r := range routes {
		for _, m := range r {
			_, asked := prices[m.Symbol]
			if !asked {
				symbols, prices[m.Symbol] = append(symbols, m.Symbol), decimal.Zero
			}
		}
	}
	if len(symbols) == 0 {
		return nil
	}
	slices.Sort(symbols)
	tickers, err := client.Tickers(ctx, symbols...)
	for _, t := range tickers {
		prices[t.Symbol] = t.Last.Decimal
	}
	// These concern single markets, whose assets may have another route.
	if errors.Is(err, exchange.ErrInvalid) || errors.Is(err, exchange.ErrNotFound) {
		return nil
	}
	return err
}
