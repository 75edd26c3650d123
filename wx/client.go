package wx

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
	"github.com/bourse/bourse/wxauth"
)

const name = "wx"

// Client is the unified client, on WX Network.
//
// Its Do picks the service and the authentication from the path: /matcher is the matcher, /v0 the data service, /v1
// the gateway, /api/v1/forward the exchange's site, and any other path the node. It signs no body.
type Client struct {
	*exchange.Client
	address string
}

// Address is the account's Waves address on the client's chain. It is empty if the client has no key.
func (c *Client) Address() string { return c.address }

// Option changes a [Client].
type Option func(*options)

type options struct {
	key      func() (Key, error)
	urls     [hostCount]string
	discount bool
}

// WithPrivateKey signs with a private key in base58, as a wallet exports it, in place of a seed phrase.
func WithPrivateKey(privateKey string) Option {
	return func(o *options) { o.key = func() (Key, error) { return wxauth.ParsePrivateKey(privateKey) } }
}

// WithKey signs with a key held elsewhere, or with a *wxauth.Key, in place of a seed phrase.
func WithKey(key Key) Option {
	return func(o *options) { o.key = func() (Key, error) { return key, nil } }
}

// WithDiscount pays the fees of orders in the WX token, which costs less. The account must hold some.
func WithDiscount() Option { return func(o *options) { o.discount = true } }

// WithMatcherURL sets the host of books and orders apart from Config.BaseURL. Like the other hosts it is an origin,
// "https://host", with no API version.
func WithMatcherURL(baseURL string) Option { return withURL(matcherHost, baseURL) }

// WithNodeURL sets the Waves node, which gives balances and takes transfers.
func WithNodeURL(baseURL string) Option { return withURL(nodeHost, baseURL) }

// WithDataServiceURL sets the host of trades, candles and fills.
func WithDataServiceURL(baseURL string) Option { return withURL(dataHost, baseURL) }

// WithGatewayURL sets the host of deposits and withdrawals on other chains.
func WithGatewayURL(baseURL string) Option { return withURL(gatewayHost, baseURL) }

// WithMarketDataURL sets the host of the market list and the tickers: the exchange's own site.
func WithMarketDataURL(baseURL string) Option { return withURL(siteHost, baseURL) }

func withURL(host int, baseURL string) Option { return func(o *options) { o.urls[host] = baseURL } }

const (
	matcherHost = iota
	nodeHost
	dataHost
	gatewayHost
	siteHost
	hostCount
)

func (o options) hosts() []httpx.Host {
	hosts := []httpx.Host{
		matcherHost: {Live: "https://matcher.wx.network", Testnet: "https://matcher-testnet.wx.network"},
		nodeHost:    {Live: "https://nodes.wavesnodes.com", Testnet: "https://nodes-testnet.wavesnodes.com"},
		dataHost:    {Live: "https://api.wavesplatform.com", Testnet: "https://api-testnet.wavesplatform.com"},
		gatewayHost: {Live: "https://api.wx.network", Testnet: "https://api-testnet.wx.network"},
		siteHost:    {Live: "https://wx.network", Testnet: "https://testnet.wx.network"},
	}
	for i := range hosts {
		hosts[i].Override = o.urls[i]
	}
	return hosts
}

// New makes a client. It does no I/O.
//
// Credentials.Secret is the seed phrase. Credentials.Key is not needed; if it is a Waves public key or address, it must
// be the account's, which catches a mistyped phrase. Config.Signer replaces only the matcher's two headers, and cannot
// stand in for a key. Config.Testnet switches the hosts and the chain together.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	o := httpx.Apply(options{}, opts)
	d := &driver{chain: wxauth.Mainnet, discount: o.discount, now: cfg.Now}
	if cfg.Testnet {
		d.chain = wxauth.Testnet
	}
	if d.now == nil {
		d.now = time.Now
	}
	for _, id := range []string{waves, discountTokens[d.chain]} {
		d.onChain.note(id, new(wire.Int(maxDecimals)))
	}
	var err error
	if d.account, err = newAccount(cfg, o.key, d.chain); err != nil {
		return nil, httpx.Label(err, name, "new")
	}
	// The transport needs only the phrase, to redact it. That it has a Signer keeps every kind of key off plain HTTP.
	cfg.Credentials = auth.Credentials{Secret: cfg.Credentials.Secret}
	if d.account.ready() == nil {
		d.token = &httpx.Bearer{Fetch: d.fetchToken, Life: tokenLife, Now: cfg.Now}
		if cfg.Signer == nil {
			cfg.Signer = auth.SignerFunc(d.account.signHeaders)
		}
	}
	d.http, err = httpx.New(httpx.Provider{
		Name:    name,
		Hosts:   o.hosts(),
		OneBan:  cfg.BaseURL != "" && o.urls == [hostCount]string{},
		Account: d.account.address,
		Open:    d.open,
	}, cfg)
	if err != nil {
		return nil, err
	}
	d.ClockDriver = d.http
	c, err := exchange.New(d, cfg)
	if err != nil {
		return nil, err
	}
	return &Client{Client: c, address: d.account.address}, nil
}

// The node's limits are published, for its default host. The other services publish none, so theirs are a guess: the
// node's figure for the matcher, and half of it for the rest.
var (
	nodeLimit       = httpx.Limit{Name: "node", Max: 20, Per: time.Second}
	nodeLimits      = []httpx.Limit{nodeLimit}
	balanceLimits   = []httpx.Limit{{Name: "balance", Max: 100, Per: time.Second}}
	holdingsLimits  = []httpx.Limit{{Name: "holdings", Max: 17, Per: time.Minute}, nodeLimit}
	broadcastLimits = []httpx.Limit{{Name: "broadcast", Max: 2, Per: time.Second}, nodeLimit}

	matcherLimits = []httpx.Limit{{Name: "matcher", Max: 20, Per: time.Second}}
	dataLimits    = []httpx.Limit{{Name: "data", Max: 10, Per: time.Second}}
	gatewayLimits = []httpx.Limit{{Name: "gateway", Max: 10, Per: time.Second}}
	siteLimits    = []httpx.Limit{{Name: "site", Max: 10, Per: time.Second}}
)

type driver struct {
	exchange.ClockDriver
	http     *httpx.Client
	chain    wxauth.Chain
	account  account
	token    auth.Signer // nil without a key
	discount bool
	now      func() time.Time

	listings   cache[*listing]
	matchers   cache[matcher]
	labels     atomic.Pointer[routes] // as read for the first page of a list of transfers
	pairs      sync.Map               // Market.ID to pair; it only grows
	onChain    assetSet               // on the node's word
	inBooks    assetSet               // on the matcher's
	booksCut   atomic.Bool            // the last load of the markets was given up while it waited for the books
	timestamps timestamps
	payments   payments
}

func (d *driver) Info() exchange.Info {
	// The Waves chain began in 2016.
	chain := exchange.ListInfo{OldestFirst: true, Begins: time.Date(2016, time.January, 1, 0, 0, 0, 0, time.UTC)}
	return exchange.Info{
		Name: name, Account: d.account.address,
		Features:  []exchange.Feature{exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureWorstPrice},
		Intervals: intervals(),
		MaxDepth:  maxDepth, MaxTrades: pageSize,
		Candles: chain, Fills: chain,
		Deposits: exchange.ListInfo{Unranged: true}, Withdrawals: exchange.ListInfo{Unranged: true},
	}
}

func (d *driver) Do(ctx context.Context, call exchange.Call, out any) error {
	return d.http.Call(ctx, call, out, d.route)
}

// route fits a raw call to its service. The matcher's headers cancel every order, so they go only where they are
// needed, whatever the caller says.
func (d *driver) route(ep *httpx.Endpoint, req *httpx.Request) error {
	under := func(prefix string) bool { return strings.HasPrefix(ep.Path+"/", prefix+"/") }
	var headers, token bool
	switch {
	case under("/matcher"), under("/api/v1/orderbook"):
		ep.Host, ep.Limits = matcherHost, matcherLimits
		steps := strings.Split(ep.Path, "/")
		byAddress := under("/matcher/orders") && !under("/matcher/orders/serialize")
		headers = byAddress || under("/matcher/balance") || slices.Contains(steps, "publicKey") ||
			d.account.publicKey != "" && slices.Contains(steps, d.account.publicKey)
		if byAddress && ep.Signed {
			req.Stamp = func(r *auth.Request) { r.SetHeader("X-User-Public-Key", d.account.publicKey) }
		}
	case under("/v0"):
		ep.Host, ep.Limits = dataHost, dataLimits
	case under("/v1"):
		ep.Host, ep.Limits, token = gatewayHost, gatewayLimits, !under("/v1/oauth2")
	case under("/api/v1/forward"):
		ep.Host, ep.Limits, token = siteHost, siteLimits, under("/api/v1/forward/matcher")
	case under(postTransfer.Path):
		ep.Host, ep.Limits = nodeHost, broadcastLimits
	case under("/assets/balance") && strings.Count(ep.Path, "/") == 3:
		ep.Host, ep.Limits = nodeHost, holdingsLimits
	default:
		ep.Host, ep.Limits = nodeHost, nodeLimits
	}
	if ep.Signed = ep.Signed && (headers || token); !ep.Signed {
		return nil
	}
	if token {
		req.Signer = d.token
	}
	return d.account.ready()
}

// path fills the {names} of an endpoint's path, in order, with values that are safe in a path.
func path(ep *httpx.Endpoint, values ...string) string {
	filled := ep.Path
	for _, value := range values {
		before, rest, _ := strings.Cut(filled, "{")
		_, after, _ := strings.Cut(rest, "}")
		filled = before + value + after
	}
	return filled
}
