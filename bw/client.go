package bw

import (
	"context"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

const name = "bw"

// Client is the unified client, on BW.
type Client struct{ *exchange.Client }

// Option changes a [Client].
type Option func(*options)

type options struct{ marketDataURL string }

// WithMarketDataURL sets the host of tickers, books, trades and candles apart from Config.BaseURL.
func WithMarketDataURL(baseURL string) Option { return func(o *options) { o.marketDataURL = baseURL } }

// New makes a client. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	o := httpx.Apply(options{}, opts)
	h, err := httpx.New(httpx.Provider{
		Name:      name,
		Hosts:     []httpx.Host{{Live: "https://www.bw.com"}, dataHost: {Live: "https://kline.bw.com", Override: o.marketDataURL}},
		NewSigner: newSigner,
		Open:      open,
		OneBan:    true,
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

const dataHost = 1

// The paths' case is irregular, and is kept as the vendor writes it.
const (
	configPath = "/exchange/config/controller/website"
	ordersPath = "/exchange/entrust/controller/website/EntrustController"
	fundsPath  = "/exchange/fund/controller/website"
	dataPath   = "/api/data/v1"
)

// BW's only published figure, 10 a second, is from a draft that it withdrew. This is half of that.
var limits = []httpx.Limit{{Name: "all", Max: 5, Per: time.Second}}

type driver struct {
	exchange.ClockDriver
	http       *httpx.Client
	currencies currencyCache
}

func (d *driver) Info() exchange.Info {
	return exchange.Info{
		Name:      name,
		Features:  []exchange.Feature{exchange.FeatureGTC},
		Intervals: periods.Intervals(),
		MaxDepth:  maxDepth, MaxTrades: maxTrades,
		WritingGets:   []string{ordersPath + "/batchCancelEntrustByMarketId", fundsPath + "/fundwebsitecontroller/docancelpayout"},
		NumberedPages: true,
		Candles:       exchange.ListInfo{OldestFirst: true},
		Orders:        exchange.ListInfo{IncludesOpen: true},
		Deposits:      exchange.ListInfo{Unranged: true}, Withdrawals: exchange.ListInfo{Unranged: true},
	}
}

func (d *driver) Do(ctx context.Context, call exchange.Call, out any) error {
	return d.http.Call(ctx, call, out, func(ep *httpx.Endpoint, _ *httpx.Request) error {
		ep.Resemble(postCancel)
		if ep.Limits = limits; strings.HasPrefix(ep.Path, dataPath) {
			ep.Host = dataHost
		}
		return nil
	})
}
