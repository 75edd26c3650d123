package bybit

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	name = "bybit"
	day  = 24 * time.Hour
	// defaultWindow is Bybit's own.
	defaultWindow = 5 * time.Second
	// keepsFilled is a day under two years, as Bybit refuses a range that begins any earlier than those.
	keepsFilled = 729 * day
	// demoKeeps is how long demo trading keeps an order.
	demoKeeps = 7 * day
)

// The sites that the driver must tell from the regional ones.
const (
	globalSite  = "global"
	bytickSite  = "bytick"
	testnetSite = "testnet"
	demoSite    = "demo"
)

// Client is the unified client on Bybit, and the calls for its funding account.
type Client struct {
	*exchange.Client
	conn *driverkit.Conn
}

// Option changes a [Client].
type Option func(*options)

type options struct{ window time.Duration }

// WithRecvWindow sets how long after its timestamp Bybit still takes a signed request: 5 seconds by default, and from
// a millisecond to a minute. An order's window never reaches past its own deadline.
func WithRecvWindow(d time.Duration) Option { return func(o *options) { o.window = d } }

type driver struct {
	*driverkit.Conn
	options
}

// New makes a client. Credentials.Secret is as for [NewSigner]. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	d := &driver{options: driverkit.Apply(options{window: defaultWindow}, opts)}
	if d.window < time.Millisecond || d.window > time.Minute {
		return nil, driverkit.Label(driverkit.Refuse(exchange.ErrInvalid, "the receive window is %v: use 1ms to 1m", d.window), name, "new")
	}
	p := Provider()
	p.Header.Set(windowHeader, formatWindow(d.window))
	p.Info.Recovery.Tolerance = max(d.window, defaultWindow)
	c, err := driverkit.Open(p, cfg, func(conn *driverkit.Conn) exchange.Driver {
		d.Conn = conn
		return d
	})
	if err != nil {
		return nil, err
	}
	return &Client{Client: c, conn: d.Conn}, nil
}

func formatWindow(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

// Provider declares Bybit: its sites, its endpoints with their limits, its error codes and its signer.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name:      name,
		Title:     "Bybit",
		Info:      info(),
		Sites:     sites(),
		Header:    http.Header{"User-Agent": {"bourse"}},
		NewSigner: newSigner,
		Scheme:    "hex of HMAC-SHA256, or Base64 of RSA, over the timestamp, the key, the window, and the query or else the body",
		Endpoints: endpoints(),
		Route:     route,
		Codes:     codes,
		Unwrap:    unwrap,
		Clock:     readClock,
	}
}

// sites gives each site two stream hosts, for public data and for the account. They differ only in demo trading.
func sites() []driverkit.Site {
	site := func(name, host, stream string) driverkit.Site {
		return driverkit.Site{Name: name, Hosts: []string{host}, Streams: []string{stream, stream}}
	}
	testnet := site(testnetSite, "https://api-testnet.bybit.com", "wss://stream-testnet.bybit.com")
	testnet.Testnet = true
	demo := driverkit.Site{
		Name: demoSite, Testnet: true,
		Hosts:   []string{"https://api-demo.bybit.com"},
		Streams: []string{"wss://stream.bybit.com", "wss://stream-demo.bybit.com"},
		Lacks: append(driverkit.Funding(),
			exchange.FeatureBatch, exchange.FeatureTradingFees, exchange.FeatureWallets),
	}
	hongKong := site("hk", "https://api.spark-fintech.com", "")
	hongKong.Header = http.Header{"X-Refer-Site-Id": {"HKG"}}
	return []driverkit.Site{
		site(globalSite, "https://api.bybit.com", "wss://stream.bybit.com"),
		site(bytickSite, "https://api.bytick.com", "wss://stream.bybit.com"),
		testnet,
		demo,
		site("tr", "https://api.bybit.tr", "wss://stream.bybit.tr"),
		site("kz", "https://api.bybit.kz", "wss://stream.bybit.kz"),
		site("id", "https://api.bybit.id", "wss://stream.bybit.id"),
		site("ge", "https://api.bybitgeorgia.ge", "wss://stream.bybitgeorgia.ge"),
		site("jp", "https://api.manepa.jp", "wss://stream.manepa.jp"),
		// Bybit names no stream host for these.
		site("nl", "https://api.bybit.nl", ""),
		site("ae", "https://api.bybit.ae", ""),
		site("eu", "https://api.bybit.eu", ""),
		hongKong,
	}
}

func streamFeatures() []exchange.Feature {
	return []exchange.Feature{
		exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
		exchange.FeatureStreamOrders, exchange.FeatureStreamFills, exchange.FeatureStreamBalances,
	}
}

func info() exchange.Info {
	founded := time.Date(2018, time.March, 1, 0, 0, 0, 0, time.UTC)
	trading := exchange.ListInfo{MaxSpan: 7*day - 2*time.Millisecond, Keeps: keepsFilled} // see tradingRange
	funding := exchange.ListInfo{MaxSpan: fundingSpan - day, Resolution: time.Second, Begins: founded}
	return exchange.Info{
		Features: append(streamFeatures(),
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeaturePostOnly,
			exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeatureMemo,
			exchange.FeatureStopMarket, exchange.FeatureStopLimit, exchange.FeatureAmend),
		Intervals:       periods.Intervals(),
		MaxDepth:        10_000,
		MaxTrades:       60,
		ClientIDLength:  36,
		ClientIDSymbols: "-_",
		SpendsClientIDs: true,
		Candles:         exchange.ListInfo{OldestFirst: true, Begins: founded},
		Orders:          trading,
		Fills:           trading,
		Deposits:        funding,
		Withdrawals:     funding,
		Stops:           exchange.StopInfo{ProvesAbsence: true},
		Batch:           exchange.BatchInfo{Place: batchSize, Amend: batchSize},
		// Bybit warns that its lists lag and does not say how far, so the margin is a guess.
		Recovery: exchange.Recovery{Tolerance: defaultWindow, Margin: 70 * time.Second, Forgets: day},
	}
}

// Info adds what depends on the site.
func (d *driver) Info() exchange.Info {
	info := d.Conn.Info()
	if d.Site().Streams[0] == "" {
		info.Lacks = append(info.Lacks, streamFeatures()...)
	}
	info.Orders.Keeps, info.Fills.Keeps = d.keeps(), d.keeps()
	return info
}

// keeps is how far back the site's orders and fills go.
func (d *driver) keeps() time.Duration {
	if d.Site().Name == demoSite {
		return demoKeeps
	}
	return keepsFilled
}

type timeReply struct {
	Nanos driverkit.Int `json:"timeNano"`
}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	reply, err := get[timeReply](ctx, c, getTime)
	return (reply.Nanos / driverkit.Int(time.Millisecond)).Millis(), err
}
