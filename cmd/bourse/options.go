package main

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/kraken"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/wx"
)

const tierVariable = "KRAKEN_TIER"

var tiers = []string{string(kraken.Starter), string(kraken.Intermediate), string(kraken.Pro)}

// providerOptions are the settings that only some providers have.
type providerOptions struct {
	cross, discount bool
	tier            string
	recvWindow      time.Duration
}

func (a *app) addProviderFlags(root *cobra.Command) {
	f, o := root.PersistentFlags(), &a.flags.options
	f.StringVar(&a.flags.site, "site", "", "a regional or demo site's `name` (default $NAME_SITE)")
	f.BoolVar(&o.cross, "cross", false, "OKX: trade in cross mode, which can borrow")
	f.StringVar(&o.tier, "tier", "", "Kraken: the account's `tier` (default $"+tierVariable+")")
	f.DurationVar(&o.recvWindow, "recv-window", 0, "Binance, Bybit: how long a signed request is good")
	f.BoolVar(&o.discount, "discount", false, "WX Network: pay fees in the WX token")
	offer(root, "tier", tiers...)
	// It fails only for a flag that does not exist.
	_ = root.RegisterFlagCompletionFunc("site", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		p, _ := findProvider(a.exchangeName())
		return p.siteNames(), cobra.ShellCompDirectiveNoFileComp
	})
}

// checkFor refuses an option that none of the providers has, so that it is never dropped silently.
func (o providerOptions) checkFor(names ...string) error {
	for _, option := range []struct {
		flag   string
		given  bool
		owners []string
	}{
		{"--cross", o.cross, []string{okxName}},
		{"--tier", o.tier != "", []string{krakenName}},
		{"--recv-window", o.recvWindow != 0, []string{binanceName, bybitName}},
		{"--discount", o.discount, []string{wxName}},
	} {
		owned := slices.ContainsFunc(names, func(name string) bool { return slices.Contains(option.owners, name) })
		if option.given && !owned {
			return usagef("%s is only for %s: leave it out", option.flag, either(option.owners))
		}
	}
	return nil
}

// optionsFor adds the environment's settings to those of the flags.
func (a *app) optionsFor(p provider) (providerOptions, error) {
	o := a.flags.options
	if p.Name != krakenName {
		return o, nil
	}
	o.tier = strings.ToLower(cmp.Or(o.tier, a.env.get(tierVariable), string(kraken.Starter)))
	if !slices.Contains(tiers, o.tier) {
		return o, usagef("Kraken has no tier %.20q: use %s", o.tier, either(tiers))
	}
	return o, nil
}

func (p provider) siteNames() (names []string) {
	for _, site := range p.Sites {
		names = append(names, site.Name)
	}
	return names
}

// chooseSite points t at the site that --site or the environment names, if either does.
func (a *app) chooseSite(t *target) error {
	name := strings.ToLower(cmp.Or(a.flags.site, a.env.get(t.variable("SITE"))))
	switch {
	case name == "" || a.flags.baseURL != "":
		return nil
	case t.config.BaseURL != "":
		return usagef("both a site and %s are set: keep one", t.variable("BASE_URL"))
	}
	for _, site := range t.Sites {
		// A region's demo trading goes by the region's name, so that --testnet can be added to any command.
		named := site.Name == name || (a.flags.testnet && site.Name == name+"-demo")
		if named && (site.Testnet || !a.flags.testnet) {
			t.site, t.config.BaseURL, t.config.Testnet = site.Name, site.Hosts[0], site.Testnet
			return nil
		}
	}
	if slices.Contains(t.siteNames(), name) {
		return usagef("the site %s has real money: leave out either it or --testnet", name)
	}
	return usagef("%s has no site %.40q: use %s", t.Name, name, either(t.siteNames()))
}

// newClient opens the provider with its own options. An empty privateKey is none.
func (t *target) newClient(cfg exchange.Config, privateKey string) (*exchange.Client, error) {
	switch o := t.options; {
	case t.Name == okxName && o.cross:
		c, err := okx.New(cfg, okx.WithCrossMode())
		return unified(err, func() *exchange.Client { return c.Client })
	case t.Name == krakenName && o.tier != "":
		c, err := kraken.New(cfg, kraken.WithTier(kraken.Tier(o.tier)))
		return unified(err, func() *exchange.Client { return c.Client })
	case t.Name == binanceName && o.recvWindow != 0:
		c, err := binance.New(cfg, binance.WithRecvWindow(o.recvWindow))
		return unified(err, func() *exchange.Client { return c.Client })
	case t.Name == bybitName && o.recvWindow != 0:
		c, err := bybit.New(cfg, bybit.WithRecvWindow(o.recvWindow))
		return unified(err, func() *exchange.Client { return c.Client })
	case t.Name == wxName:
		var options []wx.Option
		if privateKey != "" {
			options = append(options, wx.WithPrivateKey(privateKey))
		}
		if o.discount {
			options = append(options, wx.WithDiscount())
		}
		c, err := wx.New(cfg, options...)
		return unified(err, func() *exchange.Client { return c.Client })
	}
	return bourse.Open(t.Name, cfg)
}

// unified reaches into a provider's own client only if there is one.
func unified(err error, inner func() *exchange.Client) (*exchange.Client, error) {
	if err != nil {
		return nil, err
	}
	return inner(), nil
}
