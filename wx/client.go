package wx

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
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

// Provider declares WX Network. It has no NewSigner, since orders are signed with a key that a seed phrase makes.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name: name, Title: "WX Network", Info: info(),
		Sites: []driverkit.Site{
			{Name: "mainnet", Hosts: []string{
				matcherHost: "https://matcher.wx.network",
				nodeHost:    "https://nodes.wavesnodes.com",
				dataHost:    "https://api.wavesplatform.com",
				gatewayHost: "https://api.wx.network",
				siteHost:    "https://wx.network",
			}},
			{Name: "testnet", Testnet: true, Hosts: []string{
				matcherHost: "https://matcher-testnet.wx.network",
				nodeHost:    "https://nodes-testnet.wavesnodes.com",
				dataHost:    "https://api-testnet.wavesplatform.com",
				gatewayHost: "https://api-testnet.wx.network",
				siteHost:    "https://testnet.wx.network",
			}},
		},
		Needs:  []string{"Secret"},
		Scheme: "Curve25519 signature of public key + timestamp in 8 bytes, big-endian",
		Endpoints: []*driverkit.Endpoint{
			getListing, getTickers, getBooks, getRules, getBest, getBook, getMatcher, getAsset, getAssets,
			getTrades, getFills, getCandles, postFee, postLimit, postMarket, postCancel, postCancelAll,
			getOrder, getOpen, getClosed, getWaves, getHoldings, getReserved, postToken, postTransfer, getTransfer,
			getDepositTerms, getWithdrawalTerms, getDepositAddress, getProxyAddress, getMovements,
		},
		Codes: codes, Unwrap: unwrap,
	}
}

// New makes a client. It does no I/O.
//
// Credentials.Secret is the seed phrase. Credentials.Key is not needed; if it is a Waves public key or address, it must
// be the account's, which catches a mistyped phrase. Config.Signer replaces only the matcher's two headers, and cannot
// stand in for a key. Config.Testnet switches the hosts and the chain together.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	o := driverkit.Apply(options{}, opts)
	d := &driver{chain: wxauth.Mainnet, discount: o.discount, now: cfg.Now}
	if cfg.Testnet {
		d.chain = wxauth.Testnet
	}
	if d.now == nil {
		d.now = time.Now
	}
	for _, id := range []string{waves, discountTokens[d.chain]} {
		d.onChain.note(id, new(driverkit.Int(maxDecimals)))
	}
	var err error
	if d.account, err = newAccount(cfg, o.key, d.chain); err != nil {
		return nil, driverkit.Label(err, name, "new")
	}
	// The transport needs only the phrase, to redact it. That it has a Signer keeps every kind of key off plain HTTP.
	cfg.Credentials = auth.Credentials{Secret: cfg.Credentials.Secret}
	if d.account.ready() == nil {
		d.token = &httpx.Bearer{Fetch: d.fetchToken, Life: tokenLife, Now: cfg.Now}
		if cfg.Signer == nil {
			cfg.Signer = auth.SignerFunc(d.account.signHeaders)
		}
	}
	p := Provider()
	p.Overrides, p.Account = o.urls[:], d.account.address
	p.OneBan = cfg.BaseURL != "" && o.urls == [hostCount]string{}
	p.Route, p.Unwrap = d.route, d.unwrap
	c, err := driverkit.Open(p, cfg, func(c *driverkit.Conn) exchange.Driver {
		d.Conn = c
		return d
	})
	if err != nil {
		return nil, err
	}
	return &Client{Client: c, address: d.account.address}, nil
}

// The node's limits are published, for its default host. The other services publish none, so theirs are a guess: the
// node's figure for the matcher, and half of it for the rest.
var (
	nodeLimit       = driverkit.Limit{Name: "node", Max: 20, Per: time.Second}
	nodeLimits      = []driverkit.Limit{nodeLimit}
	balanceLimits   = []driverkit.Limit{{Name: "balance", Max: 100, Per: time.Second}}
	holdingsLimits  = []driverkit.Limit{{Name: "holdings", Max: 17, Per: time.Minute}, nodeLimit}
	broadcastLimits = []driverkit.Limit{{Name: "broadcast", Max: 2, Per: time.Second}, nodeLimit}

	// An order takes up to three requests, so each class leaves that many to the one above it.
	matcherLimits = []driverkit.Limit{{Name: "matcher", Max: 20, Per: time.Second, Spare: 5}}
	dataLimits    = []driverkit.Limit{{Name: "data", Max: 10, Per: time.Second}}
	gatewayLimits = []driverkit.Limit{{Name: "gateway", Max: 10, Per: time.Second}}
	siteLimits    = []driverkit.Limit{{Name: "site", Max: 10, Per: time.Second}}
)

type driver struct {
	*driverkit.Conn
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

func info() exchange.Info {
	// The Waves chain began in 2016.
	chain := exchange.ListInfo{OldestFirst: true, Begins: time.Date(2016, time.January, 1, 0, 0, 0, 0, time.UTC)}
	return exchange.Info{
		Features:  []exchange.Feature{exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureWorstPrice},
		Intervals: intervals(),
		MaxDepth:  maxDepth, MaxTrades: pageSize,
		Candles: chain, Fills: chain,
		Deposits: exchange.ListInfo{Unranged: true}, Withdrawals: exchange.ListInfo{Unranged: true},
	}
}

// route fits a raw call to its service. The matcher's headers cancel every order, so they go only where they are
// needed, whatever the caller says.
func (d *driver) route(_ exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	under := func(prefix string) bool { return strings.HasPrefix(ep.Path+"/", prefix+"/") }
	var headers, token bool
	switch {
	case under("/matcher"), under("/api/v1/orderbook"):
		ep.Host, ep.Limits = matcherHost, matcherLimits
		steps := strings.Split(ep.Path, "/")
		byAddress := under("/matcher/orders") && !under("/matcher/orders/serialize")
		headers = byAddress || under("/matcher/balance") || slices.Contains(steps, "publicKey") ||
			(d.account.publicKey != "" && slices.Contains(steps, d.account.publicKey))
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
	ep.Signed = ep.Signed && (headers || token)
	if !ep.Signed {
		return nil
	}
	if token {
		req.Signer = d.token
	}
	return d.account.ready()
}

// onPair gives the values of a path that begins with a market's two assets.
func onPair(marketID string, more ...string) []string {
	base, quote, _ := strings.Cut(marketID, "/")
	return append([]string{base, quote}, more...)
}
