package bourse

import (
	"fmt"
	"strings"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/kraken"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/wx"
)

// Provider is one of the providers that this module has: what its package declares, and how to open it.
type Provider struct {
	// Provider has the name, the title, the sites and the signer. Its Site method gives the hosts that a Config means.
	driverkit.Provider
	// Open is the package's New, with no options. It is nil for a service that is not an exchange.
	Open func(exchange.Config) (*exchange.Client, error)
}

// Providers lists the providers, by name. The list is the caller's to keep.
func Providers() []Provider {
	return []Provider{
		{binance.Provider(), opener(binance.New, func(c *binance.Client) *exchange.Client { return c.Client })},
		{bw.Provider(), opener(bw.New, func(c *bw.Client) *exchange.Client { return c.Client })},
		{bybit.Provider(), opener(bybit.New, func(c *bybit.Client) *exchange.Client { return c.Client })},
		{coinbase.Provider(), opener(coinbase.New, func(c *coinbase.Client) *exchange.Client { return c.Client })},
		{coinex.Provider(), opener(coinex.New, func(c *coinex.Client) *exchange.Client { return c.Client })},
		{kraken.Provider(), opener(kraken.New, func(c *kraken.Client) *exchange.Client { return c.Client })},
		{okx.Provider(), opener(okx.New, func(c *okx.Client) *exchange.Client { return c.Client })},
		{openapi.Provider(), nil},
		{wx.Provider(), opener(wx.New, func(c *wx.Client) *exchange.Client { return c.Client })},
	}
}

// opener turns a package's New into one that gives the unified client.
func opener[C, Option any](newClient func(exchange.Config, ...Option) (C, error), unified func(C) *exchange.Client,
) func(exchange.Config) (*exchange.Client, error) {
	return func(cfg exchange.Config) (*exchange.Client, error) {
		c, err := newClient(cfg)
		if err != nil {
			return nil, err
		}
		return unified(c), nil
	}
}

// Open makes a client for one of the exchanges among [Providers], such as "binance". It does no I/O. For a provider's
// own options and methods, use the New of its package.
func Open(name string, cfg exchange.Config) (*exchange.Client, error) {
	var names []string
	for _, p := range Providers() {
		switch {
		case p.Name == name && p.Open == nil:
			return nil, cannotOpen(fmt.Sprintf("%s is not an exchange: use %[1]s.New", name))
		case p.Name == name:
			return p.Open(cfg)
		case p.Open != nil:
			names = append(names, p.Name)
		}
	}
	last := len(names) - 1
	return nil, cannotOpen(fmt.Sprintf("no exchange %.40q: use %s or %s", name, strings.Join(names[:last], ", "), names[last]))
}

func cannotOpen(message string) error {
	return &exchange.Error{Op: "open", Kind: exchange.ErrInvalid, Message: message, NoEffect: true}
}
