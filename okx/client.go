package okx

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const (
	name       = "okx"
	globalSite = "https://openapi.okx.com"
	apiVersion = "/api/v5/"
	// clientIDLength holds for orders, withdrawals and transfers alike.
	clientIDLength = 32
)

// Client is the unified client on OKX, and the calls for its funding account.
type Client struct {
	*exchange.Client
	http *httpx.Client
}

// Option changes a [Client].
type Option func(*options)

type options struct{ tradeMode string }

// WithCrossMode places orders in the trade mode "cross", which an account in multi-currency or portfolio margin mode
// needs. Such an order can borrow. The default is "cash", which cannot.
func WithCrossMode() Option { return func(o *options) { o.tradeMode = "cross" } }

// New makes a client. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	header := http.Header{"User-Agent": {"bourse"}}
	if cfg.Testnet {
		header.Set("X-Simulated-Trading", "1")
	}
	h, err := httpx.New(httpx.Provider{
		Name:      name,
		Hosts:     []httpx.Host{{Live: globalSite, Testnet: globalSite}},
		Header:    header,
		NewSigner: newSigner,
		Open:      open,
		Clock:     readClock,
	}, cfg)
	if err != nil {
		return nil, err
	}
	d := &driver{ClockDriver: h, http: h, demo: cfg.Testnet, options: httpx.Apply(options{tradeMode: "cash"}, opts)}
	c, err := exchange.New(d, cfg)
	if err != nil {
		return nil, err
	}
	return &Client{Client: c, http: h}, nil
}

// Each endpoint has a limit of its own: by address if it is public, and otherwise by account.
var (
	public    = httpx.Limit{Per: 2 * time.Second}
	private   = httpx.Limit{Per: 2 * time.Second, ByAccount: true}
	perMarket = httpx.Limit{Per: 2 * time.Second, ByAccount: true, ByMarket: true}
	funding   = httpx.Limit{Per: time.Second, ByAccount: true}
	perCoin   = httpx.Limit{Per: time.Second, ByAccount: true, ByMarket: true}
)

// endpoint declares a call that may be made so many times in its limit's span.
func endpoint(op, method, path string, times int, limit httpx.Limit) *httpx.Endpoint {
	limit.Name, limit.Max = method+":"+path, times
	return &httpx.Endpoint{
		Op: op, Method: method, Path: apiVersion + path, Signed: limit.ByAccount, Limits: []httpx.Limit{limit},
	}
}

func urgent(ep *httpx.Endpoint) *httpx.Endpoint {
	ep.Urgent = true
	return ep
}

type driver struct {
	exchange.ClockDriver
	options
	http *httpx.Client
	demo bool
}

func (d *driver) Info() exchange.Info {
	const threeMonths = 89 * 24 * time.Hour // at their shortest
	info := exchange.Info{
		Name: name,
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeaturePostOnly,
			exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
		},
		Intervals:      periods.Intervals(),
		MaxDepth:       5000,
		MaxTrades:      500,
		ClientIDLength: clientIDLength,
		Orders:         exchange.ListInfo{Keeps: threeMonths},
		Fills:          exchange.ListInfo{Keeps: threeMonths, Lag: bookingLag},
		MarksClosed:    true,
		// OKX does not say how soon an accepted order can be looked up, so the margin is a guess.
		Recovery: exchange.Recovery{Tolerance: 30 * time.Second, Margin: 15 * time.Second, Forgets: 2 * time.Hour, ActiveOnly: true},
	}
	if d.demo {
		info.Lacks = []exchange.Feature{
			exchange.FeatureNetworks, exchange.FeatureDepositAddress, exchange.FeatureTransfers, exchange.FeatureWithdraw,
			exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
		}
	}
	return info
}

// get sends the names and values in params as the query.
func get(ctx context.Context, h *httpx.Client, ep *httpx.Endpoint, out any, params ...string) error {
	return h.Do(ctx, ep, httpx.Request{Query: httpx.Query(params...)}, out)
}

// single is a result of one record, which OKX sends as an array too.
type single[T wire.Validator] []T

func (s single[T]) Validate() error {
	if len(s) != 1 {
		return fmt.Errorf("the reply has %d records, where one should be", len(s))
	}
	return s[0].Validate()
}

// row is the zero T after an error.
func (s single[T]) row() (row T) {
	if len(s) == 1 {
		row = s[0]
	}
	return row
}

var getTime = urgent(endpoint("clock", "GET", "public/time", 10, public))

type timeRow struct {
	Now wire.Int `json:"ts"`
}

// Validate leaves a missing time to the transport, which refuses it.
func (timeRow) Validate() error { return nil }

func readClock(ctx context.Context, h *httpx.Client) (time.Time, error) {
	var reply single[timeRow]
	err := get(ctx, h, getTime, &reply)
	return reply.row().Now.Millis(), err
}
