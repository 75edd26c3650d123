package coinbase

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Client is the unified client, on Coinbase.
type Client struct{ *exchange.Client }

// Option changes a [Client]. There are none so far.
type Option func(*options)

type options struct{}

type driver struct {
	*driverkit.Conn
	// books gives, for each market that is an alias, the product whose book it shares.
	books atomic.Pointer[map[string]string]
}

// New makes a client. It does no I/O.
func New(cfg exchange.Config, _ ...Option) (*Client, error) {
	// The Key ties a Pending and a rate limit to the account, so it must be the same however the key was given.
	// Credentials that cannot be read are left for the signer to refuse.
	if plain, err := plainCredentials(cfg.Credentials); err == nil {
		cfg.Credentials.Key = plain.Key
	}
	// While an order's token is good the order may still be placed, so no shorter margin can prove anything.
	if cfg.Margin > 0 {
		cfg.Margin = max(cfg.Margin, tokenLife)
	}
	c, err := driverkit.Open(Provider(), cfg, func(conn *driverkit.Conn) exchange.Driver { return &driver{Conn: conn} })
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// Provider declares Coinbase: its hosts, its endpoints with their limits, its error codes and its signer.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name:  "coinbase",
		Title: "Coinbase",
		Info:  info(),
		// Coinbase's own sandbox gives fixed replies to whatever it is sent, so it is no testnet.
		Sites: []driverkit.Site{{
			Name:    "global",
			Hosts:   []string{"https://api.coinbase.com", "https://api.exchange.coinbase.com"},
			Streams: []string{"wss://advanced-trade-ws.coinbase.com", "wss://advanced-trade-ws-user.coinbase.com"},
		}},
		// Public replies are otherwise up to a second old, the clock's too.
		Header:     http.Header{"User-Agent": {"bourse"}, "Cache-Control": {"no-cache"}},
		NewSigner:  newSigner,
		Needs:      []string{"Secret"}, // a key file holds the Key
		Scheme:     "A JWT, ES256 or EdDSA, over the key's name, the time, the method, the host and the path",
		SkewIsAuth: true,
		Endpoints:  endpoints(),
		Route:      route,
		Codes:      codes,
		Unwrap:     unwrap,
		Clock:      readClock,
	}
}

func info() exchange.Info {
	return exchange.Info{
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeaturePostOnly,
			exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeatureMemo, exchange.FeatureWithdrawClientID,
			exchange.FeatureStopLimit, exchange.FeatureAmend,
			exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
			exchange.FeatureStreamOrders, exchange.FeatureStreamBalances,
		},
		Intervals:       periods.Intervals(),
		ClientIDLength:  maxClientID,
		ClientIDSymbols: "-_",
		WithdrawalUUIDs: true,
		Unlisted:        []string{"PENDING", "QUEUED"},
		Candles:         exchange.ListInfo{OldestFirst: true, Begins: time.Date(2014, time.December, 1, 0, 0, 0, 0, time.UTC)},
		Orders:          exchange.ListInfo{IncludesOpen: true},
		Deposits:        exchange.ListInfo{Unranged: true, Resolution: time.Second},
		Withdrawals:     exchange.ListInfo{Unranged: true, Resolution: time.Second},
		Stops:           exchange.StopInfo{RefusesMet: true, InOpenOrders: true, ProvesAbsence: true},
		// An order takes no deadline, but its token lapses. Coinbase does not say how soon an order is listed, or for how
		// long, so the further minute and the day are guesses.
		Recovery: exchange.Recovery{Margin: tokenLife + time.Minute, Forgets: 24 * time.Hour, ByHistory: true},
	}
}

type timeReply struct {
	Now driverkit.Int `json:"epochMillis"`
}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	reply, err := driverkit.Call[timeReply](ctx, c, getTime, driverkit.Request{})
	return reply.Now.Millis(), err
}

// A misspelt optional method would only turn its feature off, so the compiler is asked to check each.
var _ interface {
	exchange.TickersDriver
	exchange.TradesDriver
	exchange.TradesAfterDriver
	exchange.CandlesDriver
	exchange.DelistedDriver
	exchange.StopDriver
	exchange.AllStopsDriver
	exchange.AmendDriver
	exchange.CancelManyDriver
	exchange.AllOpenOrdersDriver
	exchange.OrderHistoryDriver
	exchange.AllOrderHistoryDriver
	exchange.FillsDriver
	exchange.AllFillsDriver
	exchange.HoldingsDriver
	exchange.TradingFeesDriver
	exchange.PermissionsDriver
	exchange.NetworksDriver
	exchange.DepositAddressDriver
	exchange.TransfersDriver
	exchange.WithdrawDriver
	exchange.StreamDriver
} = (*driver)(nil)
