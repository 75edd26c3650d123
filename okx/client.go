package okx

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	name = "okx"
	// clientIDLength holds for orders, stops, withdrawals and transfers alike.
	clientIDLength = 32
	// keepsFilled is three months at their shortest.
	keepsFilled = 89 * 24 * time.Hour
	// keepsUnfilled is how long OKX remembers an order that was cancelled with no fill.
	keepsUnfilled = 2 * time.Hour
)

// Client is the unified client on OKX, and the calls for its funding account.
type Client struct {
	*exchange.Client
	conn *driverkit.Conn
}

// Option changes a [Client].
type Option func(*options)

type options struct{ tradeMode string }

// WithCrossMode places orders in the trade mode "cross", which an account in multi-currency or portfolio margin mode
// needs. Such an order can borrow. The default is "cash", which cannot.
func WithCrossMode() Option { return func(o *options) { o.tradeMode = "cross" } }

type driver struct {
	*driverkit.Conn
	options
}

// New makes a client. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	d := &driver{options: driverkit.Apply(options{tradeMode: "cash"}, opts)}
	c, err := driverkit.Open(Provider(), cfg, func(conn *driverkit.Conn) exchange.Driver {
		d.Conn = conn
		return d
	})
	if err != nil {
		return nil, err
	}
	return &Client{Client: c, conn: d.Conn}, nil
}

// Provider declares OKX: its sites, its endpoints with their limits, its error codes and its signer.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name:      name,
		Title:     "OKX",
		Info:      info(),
		Sites:     sites(),
		Header:    http.Header{"User-Agent": {"bourse"}},
		NewSigner: newSigner,
		Needs:     []string{"Key", "Secret", "Passphrase"},
		Scheme:    "Base64 of HMAC-SHA256 over the timestamp, the method, the path with its query, and the body",
		Endpoints: endpoints(),
		Route:     route,
		Codes:     codes,
		Unwrap:    unwrap,
		Clock:     readClock,
	}
}

// sites gives each region's live site and its demo trading, which differ only in a header and in their sockets.
func sites() []driverkit.Site {
	var all []driverkit.Site
	for _, region := range []struct{ name, host, liveSocket, demoSocket string }{
		{"global", "https://openapi.okx.com", "wss://ws.okx.com", "wss://wspap.okx.com"},
		{"eea", "https://eea.okx.com", "wss://wseea.okx.com", "wss://wseeapap.okx.com"},
		{"us", "https://us.okx.com", "wss://wsus.okx.com", "wss://wsuspap.okx.com"},
		// This is the global site under the name that the vendor's SDK uses.
		{"www", "https://www.okx.com", "wss://ws.okx.com", "wss://wspap.okx.com"},
	} {
		live := driverkit.Site{Name: region.name, Hosts: []string{region.host}, Streams: []string{region.liveSocket}}
		demo := driverkit.Site{
			Name: region.name + "-demo", Testnet: true, Hosts: []string{region.host}, Streams: []string{region.demoSocket},
			Header: http.Header{"X-Simulated-Trading": {"1"}}, Lacks: driverkit.Funding(),
		}
		all = append(all, live, demo)
	}
	return all
}

func info() exchange.Info {
	return exchange.Info{
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeaturePostOnly,
			exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
			exchange.FeatureStopMarket, exchange.FeatureStopLimit, exchange.FeatureOCO, exchange.FeatureTrailing,
			exchange.FeatureAmend,
			exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
			exchange.FeatureStreamOrders, exchange.FeatureStreamFills, exchange.FeatureStreamBalances,
		},
		Intervals:      periods.Intervals(),
		MaxDepth:       5000,
		MaxTrades:      500,
		ClientIDLength: clientIDLength,
		Orders:         exchange.ListInfo{Keeps: keepsFilled},
		Fills:          exchange.ListInfo{Keeps: keepsFilled, Lag: bookingLag},
		MarksClosed:    true,
		Stops:          exchange.StopInfo{RefusesMet: true},
		Batch:          exchange.BatchInfo{Place: batchSize, Amend: batchSize},
		// OKX does not say how soon an accepted order can be looked up, so the margin is a guess.
		Recovery: exchange.Recovery{
			Tolerance: 30 * time.Second, Margin: 70 * time.Second, Forgets: keepsUnfilled, ActiveOnly: true,
		},
	}
}

type timeRow struct {
	Now driverkit.Int `json:"ts"`
}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	reply, err := get[one[timeRow]](ctx, c, getTime)
	return reply.row.Now.Millis(), err
}
