package coinex

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const name = "coinex"

// Client is the unified client, on CoinEx.
type Client struct{ *exchange.Client }

// Option changes a [Client]. There are none so far.
type Option func(*options)

type options struct{}

// New makes a client. Credentials.Key is the access id. It does no I/O.
func New(cfg exchange.Config, _ ...Option) (*Client, error) {
	h, err := httpx.New(httpx.Provider{
		Name:      name,
		Hosts:     []httpx.Host{{Live: "https://api.coinex.com"}},
		Header:    http.Header{"Content-Type": {contentType}, "User-Agent": {userAgent}},
		NewSigner: newSigner,
		Open:      open,
		Clock:     readClock,
	}, cfg)
	if err != nil {
		return nil, err
	}
	c, err := exchange.New(&driver{http: h, ClockDriver: h}, cfg)
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// The published limits. Every call counts against the address, and a signed one against one of the account's groups.
var (
	byAddress     = httpx.Limit{Name: "all", Max: 400, Per: time.Second}
	publicLimits  = []httpx.Limit{byAddress}
	tradeLimits   = []httpx.Limit{{Name: "trade", Max: 30, Per: time.Second, ByAccount: true}, byAddress}
	queryLimits   = []httpx.Limit{{Name: "query", Max: 50, Per: time.Second, ByAccount: true}, byAddress}
	accountLimits = []httpx.Limit{{Name: "account", Max: 10, Per: time.Second, ByAccount: true}, byAddress}
)

type driver struct {
	exchange.ClockDriver
	http *httpx.Client
}

func (d *driver) Info() exchange.Info {
	return exchange.Info{
		Name: name,
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuyByQuote, exchange.FeatureGTC, exchange.FeatureIOC,
			exchange.FeatureFOK, exchange.FeaturePostOnly, exchange.FeatureMemo,
		},
		Intervals:      periods.Intervals(),
		MaxTrades:      1000,
		ClientIDLength: 32, ClientIDSymbols: "-_",
		NumberedPages: true,
		Candles:       exchange.ListInfo{OldestFirst: true},
		Deposits:      exchange.ListInfo{Unranged: true}, Withdrawals: exchange.ListInfo{Unranged: true},
		Recovery: exchange.Recovery{Tolerance: time.Minute, Resolution: time.Second},
	}
}

func (d *driver) Do(ctx context.Context, call exchange.Call, out any) error {
	return d.http.Call(ctx, call, out, func(ep *httpx.Endpoint, _ *httpx.Request) error {
		if ep.Limits = publicLimits; ep.Signed {
			ep.Limits = accountLimits
		}
		ep.Resemble(postLimit, postMarket, deleteOrder, getOrder, getOpen)
		return nil
	})
}

// The spot API has no clock of its own.
var getTime = &httpx.Endpoint{Op: "clock", Method: "GET", Path: "/perpetual/v1/time", Urgent: true, Limits: publicLimits}

func readClock(ctx context.Context, h *httpx.Client) (time.Time, error) {
	var now wire.Int
	err := h.Do(ctx, getTime, httpx.Request{}, &now)
	return now.Millis(), err
}
