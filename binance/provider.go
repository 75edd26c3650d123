package binance

import (
	"slices"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	name = "binance"
	day  = 24 * time.Hour
)

// Provider declares Binance: its sites, its endpoints, its error codes and how it signs.
func Provider() driverkit.Provider { return provider(defaultWindow) }

func provider(window time.Duration) driverkit.Provider {
	return driverkit.Provider{
		Name: name, Title: "Binance", Info: info(), Sites: sites(),
		NewSigner: newSigner,
		Scheme:    "HMAC-SHA256, Ed25519 or RSA of the query and then the form body, both as they are sent",
		Endpoints: []*driverkit.Endpoint{
			getTime, getMarkets, getTicker, getDepth, getTrades, getOldTrades, getCandles,
			postOrder, putAmendment, getOrder, deleteOrder, deleteAll, getOpen, getOrders, getFills,
			postOCO, postOldOCO, getList, deleteList,
			getAccount, getCommission, getUSFees, getRestrictions, getFunding,
			getCoins, getAddress, getDeposits, getWithdrawals, postWithdrawal,
		},
		Route: router{windowParam(window)}.route,
		Codes: codes, Unwrap: unwrap, Clock: readClock,
	}
}

func info() exchange.Info {
	// A span must be under 90 days, and is widened to whole seconds. Binance opened in July 2017.
	deposits := exchange.ListInfo{MaxSpan: 89 * day, Begins: time.Date(2017, time.July, 1, 0, 0, 0, 0, time.UTC)}
	withdrawals := deposits
	withdrawals.Resolution = time.Second
	return exchange.Info{
		Features: []exchange.Feature{
			exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeatureGTC,
			exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeaturePostOnly, exchange.FeatureMemo,
			exchange.FeatureWithdrawClientID, exchange.FeatureStopMarket, exchange.FeatureStopLimit, exchange.FeatureOCO,
			exchange.FeatureTrailing,
			exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
			exchange.FeatureStreamOrders, exchange.FeatureStreamFills, exchange.FeatureStreamBalances,
		},
		Intervals: periods.Intervals(),
		MaxDepth:  5000, MaxTrades: pageSize,
		ClientIDLength: 36, ClientIDSymbols: "-_",
		Candles: exchange.ListInfo{OldestFirst: true},
		Orders:  exchange.ListInfo{OldestFirst: true, IncludesOpen: true},
		// Users report that no fill older than two years is given. The vendor states no such limit.
		Fills:    exchange.ListInfo{OldestFirst: true, Horizon: 2 * 365 * day},
		Deposits: deposits, Withdrawals: withdrawals,
		// The margin is the 10 seconds that the API gives the engine, and a minute for lookups, which read lagging copies.
		Recovery: exchange.Recovery{Tolerance: time.Second, Margin: 70 * time.Second, Forgets: 90 * day, CancelRenames: true},
		// A stop is an ordinary order on Binance, and so is each leg of an OCO.
		Stops: exchange.StopInfo{RefusesMet: true, InOpenOrders: true, ProvesAbsence: true},
	}
}

// The names of the sites on which the driver acts otherwise.
const (
	siteUS   = "us"
	siteData = "data"
)

// The places in Site.Streams.
const (
	marketHost = iota
	accountHost
)

func sites() []driverkit.Site {
	live := []string{"wss://stream.binance.com", "wss://ws-api.binance.com"}
	wallet := append(driverkit.Funding(), exchange.FeatureWallets, exchange.FeaturePermissions)
	all := []driverkit.Site{
		{Name: "global", Hosts: []string{"https://api.binance.com"}, Streams: live},
		{
			Name: "testnet", Testnet: true, Hosts: []string{"https://testnet.binance.vision"}, Lacks: wallet,
			Streams: []string{"wss://stream.testnet.binance.vision", "wss://ws-api.testnet.binance.vision"},
		},
		{
			Name: "demo", Testnet: true, Hosts: []string{"https://demo-api.binance.com"}, Lacks: slices.Clone(wallet),
			Streams: []string{"wss://demo-stream.binance.com", "wss://demo-ws-api.binance.com"},
		},
		{
			Name: siteUS, Hosts: []string{"https://api.binance.us"}, Lacks: []exchange.Feature{exchange.FeatureWallets},
			Streams: []string{"wss://stream.binance.us:9443", "wss://ws-api.binance.us"},
		},
		{
			Name: siteData, Hosts: []string{"https://data-api.binance.vision"},
			Streams: []string{"wss://data-stream.binance.vision", live[accountHost]},
		},
	}
	// These serve the global site's REST under other names, but not its streams.
	for _, alias := range []string{"api-gcp", "api1", "api2", "api3", "api4"} {
		all = append(all, driverkit.Site{Name: alias, Hosts: []string{"https://" + alias + ".binance.com"}, Streams: slices.Clone(live)})
	}
	return all
}
