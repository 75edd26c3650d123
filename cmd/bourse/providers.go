package main

import (
	"strings"
	"sync"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

// provider is one of the library's providers, with the names that the command gives its settings.
type provider struct{ bourse.Provider }

// The providers that are special in some way.
const (
	binanceName  = "binance"
	bybitName    = "bybit"
	coinbaseName = "coinbase"
	krakenName   = "kraken"
	okxName      = "okx"
	openapiName  = "openapi"
	wxName       = "wx"
)

// providers is made once, since it is asked for each line of an env file. Nothing changes the list.
var providers = sync.OnceValue(func() (all []provider) {
	for _, p := range bourse.Providers() {
		all = append(all, provider{p})
	}
	return all
})

func providerNames() (names []string) {
	for _, p := range providers() {
		names = append(names, p.Name)
	}
	return names
}

func findProvider(name string) (provider, error) {
	for _, p := range providers() {
		if strings.EqualFold(p.Name, strings.TrimSpace(name)) {
			return p, nil
		}
	}
	return provider{}, usagef("there is no exchange %.40q: use %s", name, either(providerNames()))
}

// variable gives the provider's own name for a variable: OKX_KEY for "KEY".
func (p provider) variable(suffix string) string { return strings.ToUpper(p.Name) + "_" + suffix }

// needs lists the variables that a signed call cannot do without, less their prefix.
func (p provider) needs() []string {
	if p.Needs == nil {
		return []string{"KEY", "SECRET"}
	}
	suffixes := make([]string, len(p.Needs))
	for i, field := range p.Needs {
		suffixes[i] = strings.ToUpper(field)
	}
	return suffixes
}

// defaultHost is where orders go without a base URL. It is empty if the provider has no such site.
func (p provider) defaultHost(testnet bool) string {
	site, err := p.Site(exchange.Config{Testnet: testnet})
	if err != nil || len(site.Hosts) == 0 {
		return ""
	}
	return site.Hosts[0]
}
