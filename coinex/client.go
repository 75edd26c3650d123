package coinex

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const name = "coinex"

// Client is the unified client, on CoinEx.
type Client struct{ *exchange.Client }

// Option changes a [Client]. There are none so far.
type Option func(*options)

type options struct{}

// Provider declares CoinEx.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name: name, Title: "CoinEx", Info: info(),
		Sites:     []driverkit.Site{{Name: "global", Hosts: []string{"https://api.coinex.com"}}},
		Header:    http.Header{"Content-Type": {contentType}, "User-Agent": {userAgent}},
		NewSigner: newSigner,
		Scheme:    `MD5 of the sorted, unescaped parameters + "&secret_key=" + secret`,
		Endpoints: []*driverkit.Endpoint{
			getTime, getMarkets, getTicker, getTickers, getDepth, getTrades, getCandles,
			postLimit, postMarket, deleteOrder, deleteAll, getOrder, getOpen, getFinished, getFills,
			getBalances, getAssets, getAddress, getDeposits, getWithdrawals, postWithdrawal,
		},
		Route: route, Codes: codes, Unwrap: unwrap, Clock: readClock,
	}
}

// New makes a client. Credentials.Key is the access id. It does no I/O.
func New(cfg exchange.Config, _ ...Option) (*Client, error) {
	c, err := driverkit.Open(Provider(), cfg, func(c *driverkit.Conn) exchange.Driver { return &driver{c} })
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// The published limits. Every call counts against the address, and a signed one against one of the account's groups.
var (
	byAddress     = driverkit.Limit{Name: "all", Max: 400, Per: time.Second}
	publicLimits  = []driverkit.Limit{byAddress}
	tradeLimits   = []driverkit.Limit{{Name: "trade", Max: 30, Per: time.Second, ByAccount: true}, byAddress}
	queryLimits   = []driverkit.Limit{{Name: "query", Max: 50, Per: time.Second, ByAccount: true}, byAddress}
	accountLimits = []driverkit.Limit{{Name: "account", Max: 10, Per: time.Second, ByAccount: true}, byAddress}
)

type driver struct{ *driverkit.Conn }

func info() exchange.Info {
	inSeconds := exchange.ListInfo{Resolution: time.Second}
	transfers := exchange.ListInfo{Resolution: time.Second, Unranged: true}
	return exchange.Info{
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuyByQuote, exchange.FeatureGTC, exchange.FeatureIOC,
			exchange.FeatureFOK, exchange.FeaturePostOnly, exchange.FeatureMemo,
		},
		Intervals:      periods.Intervals(),
		MaxTrades:      1000,
		ClientIDLength: 32, ClientIDSymbols: "-_",
		NumberedPages: true,
		Candles:       exchange.ListInfo{OldestFirst: true},
		Orders:        inSeconds, Fills: inSeconds, Deposits: transfers, Withdrawals: transfers,
		Recovery: exchange.Recovery{Tolerance: time.Minute, Resolution: time.Second},
	}
}

// route counts a raw call to an endpoint that is not declared among the account's other calls, the smallest group.
func route(_ exchange.Call, ep *driverkit.Endpoint, _ *driverkit.Request) error {
	switch {
	case ep.Limits != nil:
	case ep.Signed:
		ep.Limits = accountLimits
	default:
		ep.Limits = publicLimits
	}
	return nil
}

// The spot API has no clock of its own.
var getTime = &driverkit.Endpoint{Op: "clock", Method: "GET", Path: "/perpetual/v1/time", Urgent: true, Limits: publicLimits}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	now, err := driverkit.Call[driverkit.Int](ctx, c, getTime, driverkit.Request{})
	return now.Millis(), err
}
