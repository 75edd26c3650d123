package kraken

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const name = "kraken"

// Client is the unified client on Kraken.
type Client struct {
	*exchange.Client
}

// Option changes a [Client].
type Option func(*options)

type options struct{ tier Tier }

// WithTier paces the calls for an account of that tier. The default is [Starter], whose limits are safe for all.
func WithTier(tier Tier) Option { return func(o *options) { o.tier = tier } }

type driver struct {
	*driverkit.Conn
	counters counters
	names    names
	seen     seenOrders
}

// New makes a client. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	tier := driverkit.Apply(options{tier: Starter}, opts).tier
	counters, known := tier.counters()
	if !known {
		refusal := driverkit.Refuse(exchange.ErrInvalid, "there is no tier %.20q: use Starter, Intermediate or Pro", tier)
		return nil, driverkit.Label(refusal, name, "new")
	}
	d := &driver{counters: counters}
	p := Provider()
	p.Route = d.route
	c, err := driverkit.Open(p, cfg, func(conn *driverkit.Conn) exchange.Driver {
		d.Conn = conn
		return d
	})
	if err != nil {
		return nil, err
	}
	return &Client{Client: c}, nil
}

// Provider declares Kraken: its site, its endpoints with the limits of [Starter], its error codes and its signer.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name:  name,
		Title: "Kraken",
		Info:  info(),
		Sites: []driverkit.Site{{
			Name: "global", Hosts: []string{"https://api.kraken.com"},
			Streams: []string{"wss://ws.kraken.com", "wss://ws-auth.kraken.com"},
		}},
		Header:     http.Header{"User-Agent": {"bourse"}},
		NewSigner:  newSigner,
		Scheme:     "Base64 of HMAC-SHA512, with the decoded secret, over the path and the SHA-256 of the nonce and the body",
		Endpoints:  endpoints(),
		Route:      fitCall,
		Codes:      codes,
		Unwrap:     unwrap,
		Clock:      readClock,
		Serial:     true,
		StaleNonce: staleNonce,
	}
}

func info() exchange.Info {
	return exchange.Info{
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeaturePostOnly,
			exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeatureMemo,
			exchange.FeatureStopMarket, exchange.FeatureStopLimit, exchange.FeatureTrailing, exchange.FeatureAmend,
			exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
			exchange.FeatureStreamOrders, exchange.FeatureStreamFills, exchange.FeatureStreamBalances,
		},
		Intervals:       periods.Intervals(),
		MaxDepth:        500,
		MaxTrades:       1000,
		ClientIDLength:  18,
		ClientIDSymbols: "-_.:",
		Candles:         exchange.ListInfo{OldestFirst: true},
		Deposits:        exchange.ListInfo{Resolution: time.Second},
		Withdrawals:     exchange.ListInfo{Resolution: time.Second},
		Stops:           exchange.StopInfo{InOpenOrders: true, ProvesAbsence: true},
		Batch:           exchange.BatchInfo{Place: 15, OneMarket: true},
		// One check of the streams against REST costs what a Starter key regains in half a minute.
		AuditEvery: 50 * time.Second,
		// Kraken says neither how soon an order shows nor for how long, so both spans are guesses on the safe side.
		Recovery: exchange.Recovery{Margin: 70 * time.Second, Forgets: 24 * time.Hour},
	}
}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	reply, err := driverkit.Call[struct {
		Now driverkit.Int `json:"unixtime"`
	}](ctx, c, getTime, driverkit.Request{})
	return reply.Now.Seconds(), err
}
