package binance

import (
	"context"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const name = "binance"

// Client is the unified client, on Binance.
type Client struct{ *exchange.Client }

// Option changes a [Client].
type Option func(*options)

type options struct{ recvWindow time.Duration }

// WithRecvWindow sets how long after its timestamp Binance still takes a signed request: 5 seconds by default, and from
// a millisecond to a minute. An order's window never reaches past its own deadline.
func WithRecvWindow(d time.Duration) Option { return func(o *options) { o.recvWindow = d } }

// New makes a client. Credentials.Secret is as for [NewSigner]. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	o := httpx.Apply(options{recvWindow: 5 * time.Second}, opts)
	if o.recvWindow < time.Millisecond || o.recvWindow > time.Minute {
		return nil, httpx.ConfigError(name, exchange.ErrInvalid, "the receive window is %v: use 1ms to 1m", o.recvWindow)
	}
	h, err := httpx.New(httpx.Provider{
		Name:          name,
		Hosts:         []httpx.Host{{Live: "https://api.binance.com", Testnet: "https://testnet.binance.vision"}},
		NewSigner:     newSigner,
		Open:          open,
		Clock:         readClock,
		OrderRateCode: "-1015",
	}, cfg)
	if err != nil {
		return nil, err
	}
	c, err := exchange.New(&driver{ClockDriver: h, http: h, testnet: cfg.Testnet, window: o.recvWindow.Milliseconds()}, cfg)
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// The published limits. That of 300,000 requests in 5 minutes is left out, as the weight runs out long before it.
var (
	weight      = httpx.Limit{Name: "weight", Max: 6000, Per: time.Minute, Header: "X-Mbx-Used-Weight-1m"}
	orderLimits = []httpx.Limit{
		weight,
		{Name: "orders-10s", Max: 100, Per: 10 * time.Second, ByAccount: true, Header: "X-Mbx-Order-Count-10s"},
		{Name: "orders-1d", Max: 200_000, Per: 24 * time.Hour, ByAccount: true, Header: "X-Mbx-Order-Count-1d"},
	}
)

func weighs(n int) []httpx.Limit { return []httpx.Limit{weight.Times(n)} }

// Each endpoint under /sapi has a budget of its own, by address or by account.
func walletByAddress(path string) httpx.Limit {
	return httpx.Limit{Name: path, Max: 12_000, Per: time.Minute, Header: "X-Sapi-Used-Ip-Weight-1m"}
}

func walletByAccount(path string) httpx.Limit {
	return httpx.Limit{Name: path, Max: 180_000, Per: time.Minute, ByAccount: true, Header: "X-Sapi-Used-Uid-Weight-1m"}
}

type driver struct {
	exchange.ClockDriver
	http    *httpx.Client
	testnet bool
	window  int64 // recvWindow, in milliseconds
}

func (d *driver) Info() exchange.Info {
	byID := exchange.ListInfo{OldestFirst: true, IncludesOpen: true}
	// A span must be under 90 days, and is widened to whole seconds. Binance opened in July 2017.
	wallet := exchange.ListInfo{MaxSpan: 89 * 24 * time.Hour, Begins: time.Date(2017, time.July, 1, 0, 0, 0, 0, time.UTC)}
	info := exchange.Info{
		Name: name,
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeatureGTC,
			exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeaturePostOnly, exchange.FeatureMemo,
			exchange.FeatureWithdrawClientID,
		},
		Intervals: periods.Intervals(),
		MaxDepth:  5000, MaxTrades: pageSize,
		ClientIDLength: 36, ClientIDSymbols: "-_",
		Candles: exchange.ListInfo{OldestFirst: true}, Orders: byID, Fills: exchange.ListInfo{OldestFirst: true},
		Deposits: wallet, Withdrawals: wallet,
		// The margin is the 10 seconds that the API gives the engine, and a minute for lookups, which read lagging copies.
		Recovery: exchange.Recovery{Tolerance: time.Second, Margin: 70 * time.Second, Forgets: 90 * 24 * time.Hour, CancelRenames: true},
	}
	if d.testnet {
		info.Lacks = []exchange.Feature{
			exchange.FeatureNetworks, exchange.FeatureDepositAddress, exchange.FeatureTransfers, exchange.FeatureWithdraw,
			exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
		}
	}
	return info
}

// call sends the names and values in params as the query, with the receive window if the call is signed.
func (d *driver) call(ctx context.Context, ep *httpx.Endpoint, out any, params ...string) error {
	if ep.Signed {
		params = append(params, "recvWindow", strconv.FormatInt(d.window, 10))
	}
	return d.http.Do(ctx, ep, httpx.Request{Query: httpx.Query(params...)}, out)
}

var getTime = &httpx.Endpoint{Op: "clock", Method: "GET", Path: "/api/v3/time", Urgent: true, Limits: weighs(1)}

func readClock(ctx context.Context, h *httpx.Client) (time.Time, error) {
	var reply struct {
		Now wire.Int `json:"serverTime"`
	}
	err := h.Do(ctx, getTime, httpx.Request{}, &reply)
	return reply.Now.Millis(), err
}
