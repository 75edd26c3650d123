package bw

import (
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const name = "bw"

// Client is the unified client, on BW.
type Client struct{ *exchange.Client }

// Option changes a [Client].
type Option func(*options)

type options struct{ marketDataURL string }

// WithMarketDataURL sets the host of tickers, books, trades and candles apart from Config.BaseURL.
func WithMarketDataURL(baseURL string) Option { return func(o *options) { o.marketDataURL = baseURL } }

// Provider declares BW.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name: name, Title: "BW", Info: info(),
		Sites:     []driverkit.Site{{Name: "global", Hosts: []string{"https://www.bw.com", dataHost: "https://kline.bw.com"}}},
		OneBan:    true,
		NewSigner: newSigner,
		Scheme:    "MD5 of key + timestamp + JSON body or sorted names and values + secret",
		Endpoints: []*driverkit.Endpoint{
			getMarkets, getCurrencies, getTicker, getTickers, getDepth, getTrades, getCandles,
			postOrder, postCancel, getOrder, getOpen, getHistory, postBalances, postAddress, postDeposits, getWithdrawals,
		},
		Route: route, Codes: codes, Unwrap: unwrap,
	}
}

// New makes a client. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	p := Provider()
	p.Overrides = []string{dataHost: driverkit.Apply(options{}, opts).marketDataURL}
	c, err := driverkit.Open(p, cfg, func(c *driverkit.Conn) exchange.Driver { return &driver{Conn: c} })
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

const dataHost = 1

// The paths' case is irregular, and is kept as the vendor writes it.
const (
	configPath = "/exchange/config/controller/website"
	ordersPath = "/exchange/entrust/controller/website/EntrustController"
	fundsPath  = "/exchange/fund/controller/website"
	dataPath   = "/api/data/v1"
)

// BW's only published figure, 10 a second, is from a draft that it withdrew. This is half of that.
var limits = []driverkit.Limit{{Name: "all", Max: 5, Per: time.Second, Spare: 1}}

type driver struct {
	*driverkit.Conn
	currencies currencyCache
}

func info() exchange.Info {
	return exchange.Info{
		Features:  []exchange.Feature{exchange.FeatureGTC},
		Intervals: periods.Intervals(),
		MaxDepth:  maxDepth, MaxTrades: maxTrades,
		WritingGets:   []string{ordersPath + "/batchCancelEntrustByMarketId", fundsPath + "/fundwebsitecontroller/docancelpayout"},
		NumberedPages: true,
		Candles:       exchange.ListInfo{OldestFirst: true},
		Orders:        exchange.ListInfo{IncludesOpen: true},
		Deposits:      exchange.ListInfo{Unranged: true, Resolution: time.Second},
		Withdrawals:   exchange.ListInfo{Unranged: true},
	}
}

func route(_ exchange.Call, ep *driverkit.Endpoint, _ *driverkit.Request) error {
	ep.Limits = limits
	if strings.HasPrefix(ep.Path, dataPath) {
		ep.Host = dataHost
	}
	return nil
}
