package driverkit

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// Conn carries one account's calls to one site. It is safe for concurrent use, and needs no closing.
//
// A driver embeds it, and so has the methods Info, Now, ServerTime and Do that the Client looks for.
type Conn struct {
	provider  Provider
	site      Site
	http      *httpx.Client
	endpoints map[*Endpoint]*httpx.Endpoint
}

// Open makes a client for a provider. newDriver is called once, with the Conn for the driver to embed. It does no I/O.
func Open(p Provider, cfg exchange.Config, newDriver func(*Conn) exchange.Driver) (*exchange.Client, error) {
	c, err := Connect(p, cfg)
	if err != nil {
		return nil, err
	}
	d := newDriver(c)
	if d != nil {
		if err := c.checkInfo(d.Info()); err != nil {
			return nil, Label(err, p.Name, "new")
		}
	}
	return exchange.New(d, cfg)
}

// checkInfo refuses the declarations that would let a Client promise what the exchange does not.
func (c *Conn) checkInfo(info exchange.Info) error {
	provesAbsence := info.Recovery.Margin > 0
	var fault string
	switch {
	case info.Name != c.provider.Name || info.Honors == nil:
		fault = "the driver's Info is not the provider's: set Provider.Info, or begin with what Conn.Info gives"
	case provesAbsence && info.Recovery.Forgets <= 0:
		fault = "Recovery.Margin needs Recovery.Forgets: say how long lookups keep an order that ended unfilled, or Forever"
	case provesAbsence && c.provider.Clock == nil:
		fault = "Recovery.Margin needs Provider.Clock: only the exchange's own time shows that a deadline has passed"
	default:
		return nil
	}
	return Refuse(exchange.ErrInvalid, "%s", fault)
}

// Connect makes a Conn alone, for a service that is not an exchange. It checks p and cfg, and does no I/O.
func Connect(p Provider, cfg exchange.Config) (*Conn, error) {
	if p.Name == "" || p.Unwrap == nil {
		return nil, Label(Refuse(exchange.ErrInvalid, "the Provider needs a Name and an Unwrap"), p.Name, "new")
	}
	if err := p.Codes.load(); err != nil {
		return nil, Label(Refuse(exchange.ErrInvalid, "%v", err), p.Name, "new")
	}
	site, err := p.Site(cfg)
	if err != nil {
		return nil, err
	}

	c := &Conn{provider: p, site: site, endpoints: make(map[*Endpoint]*httpx.Endpoint, len(p.Endpoints))}
	for _, ep := range p.Endpoints {
		if err := ep.check(); err != nil {
			return nil, Label(err, p.Name, "new")
		}
		c.endpoints[ep] = ep.transport()
	}
	if c.http, err = httpx.New(c.transport(), cfg); err != nil {
		return nil, err
	}
	return c, nil
}

// transport gives the provider as the transport needs it.
func (c *Conn) transport() httpx.Provider {
	p := &c.provider
	out := httpx.Provider{
		Name: p.Name, OneBan: p.OneBan, SkewIsAuth: p.SkewIsAuth, Account: p.Account, NewSigner: p.NewSigner,
		Hosts: c.site.Hosts, Serial: p.Serial, StaleNonce: p.StaleNonce, Header: make(http.Header),
		Open: func(r httpx.Reply) ([]byte, *exchange.Error) {
			ep, _ := r.Endpoint.Declared.(*Endpoint)
			return p.Unwrap(Reply{Endpoint: ep, Status: r.Status, Header: r.Header, Body: r.Body, Sent: r.Sent, codes: p.Codes})
		},
	}
	for _, header := range []http.Header{p.Header, c.site.Header} {
		for name, values := range header {
			out.Header[http.CanonicalHeaderKey(name)] = slices.Clone(values)
		}
	}
	if p.Clock != nil {
		out.Clock = func(ctx context.Context, _ *httpx.Client) (time.Time, error) { return p.Clock(ctx, c) }
	}
	return out
}

// Info is Provider.Info, with the provider's name, Honors, what the site lacks, and the declared GETs that write.
func (c *Conn) Info() exchange.Info {
	info := c.provider.Info
	info.Name, info.Account = c.provider.Name, cmp.Or(info.Account, c.provider.Account)
	info.Honors = []string{"Signer", "BaseURL", "StreamURL", "Testnet", "HTTPClient", "Limiter", "Observe", "Timeout"}
	info.Lacks = slices.Concat(info.Lacks, c.site.Lacks)
	info.WritingGets = slices.Clone(info.WritingGets)
	for _, ep := range c.provider.Endpoints {
		if ep.method() == http.MethodGet && ep.Effect == exchange.Writes {
			info.WritingGets = append(info.WritingGets, ep.Path)
		}
	}
	return info
}

// Site is the site in use, as [Provider.Site] gives it. Do not change its slices or its Header.
func (c *Conn) Site() Site { return c.site }

// Now is the exchange's time as best known, erring early. It reads the exchange's clock if it has no current reading.
func (c *Conn) Now(ctx context.Context) time.Time { return c.http.Now(ctx) }

// ServerTime reads the exchange's clock, every time.
func (c *Conn) ServerTime(ctx context.Context) (time.Time, error) { return c.http.ServerTime(ctx) }

// Sign signs r with the account's signer and sends nothing, as for a socket's login. A zero r.Time is set to [Conn.Now].
func (c *Conn) Sign(ctx context.Context, r *auth.Request) error {
	return Label(orNil(c.http.Sign(ctx, r)), c.provider.Name, "sign")
}
