package driverkit

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// Site gives the site that a client with cfg uses. A BaseURL that is none of the provider's, such as a proxy's or a
// sandbox's, stands in for the default site and serves its streams too. Config.StreamURL replaces every stream host.
//
// With Config.Testnet it fails if the provider has no testnet, or if BaseURL is a site that has only real money.
func (p Provider) Site(cfg exchange.Config) (Site, error) {
	site, known, err := p.pickSite(cfg)
	if err != nil {
		return Site{}, Label(err, p.Name, "new")
	}
	site.Hosts, site.Streams = slices.Clone(site.Hosts), slices.Clone(site.Streams)
	if known {
		site.Hosts[0] = cfg.BaseURL
	} else if cfg.BaseURL != "" {
		site.Hosts = slices.Repeat([]string{cfg.BaseURL}, max(len(site.Hosts), 1))
	}
	for i, override := range p.Overrides {
		if override != "" && i < len(site.Hosts) {
			site.Hosts[i] = override
		}
	}

	streamURL := cfg.StreamURL
	if streamURL != "" {
		if err := checkStreamURL(cfg); err != nil {
			return Site{}, Label(err, p.Name, "new")
		}
	} else if !known {
		streamURL = cfg.BaseURL
	}
	if streamURL != "" {
		site.Streams = slices.Repeat([]string{asSocketURL(streamURL)}, len(site.Streams))
	}
	return site, nil
}

// pickSite also reports whether BaseURL is the site's own.
func (p Provider) pickSite(cfg exchange.Config) (site Site, known bool, err error) {
	ofKind := func(s Site) bool { return s.Testnet == cfg.Testnet }
	named := func(s Site) bool {
		return cfg.BaseURL != "" && len(s.Hosts) > 0 && strings.EqualFold(s.Hosts[0], strings.TrimRight(cfg.BaseURL, "/"))
	}
	usual := slices.IndexFunc(p.Sites, ofKind)
	exact := slices.IndexFunc(p.Sites, func(s Site) bool { return ofKind(s) && named(s) })
	otherKind := slices.IndexFunc(p.Sites, named)
	switch {
	case usual < 0 && cfg.Testnet:
		return Site{}, false, Refuse(errors.ErrUnsupported, "this provider has no testnet: use the sandbox package")
	case exact >= 0:
		return p.Sites[exact], true, nil
	case otherKind >= 0 && cfg.Testnet:
		return Site{}, false, Refuse(exchange.ErrInvalid,
			"Testnet is set, but BaseURL is a site with real money: leave out one of the two")
	case otherKind >= 0:
		return p.Sites[otherKind], true, nil
	case usual < 0:
		return Site{}, false, Refuse(exchange.ErrInvalid, "the Provider has no live site: add one to Sites, or set Testnet")
	}
	return p.Sites[usual], false, nil
}

// checkStreamURL does not repeat the text in its error, as it may hold a password.
func checkStreamURL(cfg exchange.Config) error {
	u, err := url.Parse(asSocketURL(cfg.StreamURL))
	var fault string
	switch {
	case err != nil:
		fault = "is not a URL"
	case u.Scheme != "wss" && u.Scheme != "ws":
		fault = "does not begin with wss://"
	case u.Hostname() == "":
		fault = "has no host"
	case u.User != nil || strings.ContainsAny(cfg.StreamURL, "?#"):
		fault = "has a user, a query or a fragment"
	case u.Scheme == "ws" && httpx.ExposesKeys(u.Hostname(), cfg):
		fault = "is not encrypted, which would expose the login"
	default:
		return nil
	}
	return Refuse(exchange.ErrInvalid, `the stream URL %s: set StreamURL to "wss://host"`, fault)
}

// asSocketURL turns http into ws, and https into wss.
func asSocketURL(base string) string {
	base = strings.TrimRight(base, "/")
	if len(base) > len("http") && strings.EqualFold(base[:len("http")], "http") {
		return "ws" + strings.ToLower(base[len("http"):len("http")+1]) + base[len("http")+1:]
	}
	return base
}
