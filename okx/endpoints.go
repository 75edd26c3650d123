package okx

import (
	"context"
	"errors"
	"time"

	"github.com/bourse/bourse/driverkit"
)

const apiVersion = "/api/v5/"

// Each endpoint has a budget of its own: by address if it is public, and otherwise by account.
var (
	public    = driverkit.Limit{Per: 2 * time.Second}
	private   = driverkit.Limit{Per: 2 * time.Second, ByAccount: true}
	perMarket = driverkit.Limit{Per: 2 * time.Second, ByAccount: true, ByMarket: true}
	perSecond = driverkit.Limit{Per: time.Second, ByAccount: true}
	perCoin   = driverkit.Limit{Per: time.Second, ByAccount: true, ByMarket: true}

	// allOrders is the one shared budget. It counts placements and amendments on every market.
	allOrders = driverkit.Limit{Name: "orders", Max: 1000, Per: 2 * time.Second, ByAccount: true, Codes: "50061"}
)

var (
	getTime       = urgent(endpoint("clock", "GET", "public/time", 10, public))
	getMarkets    = endpoint("markets", "GET", "public/instruments", 20, public)
	getTicker     = endpoint("ticker", "GET", "market/ticker", 20, public)
	getTickers    = endpoint("tickers", "GET", "market/tickers", 20, public)
	getBook       = endpoint("order book", "GET", "market/books", 40, public)
	getFullBook   = endpoint("order book", "GET", "market/books-full", 10, public)
	getTrades     = endpoint("trades", "GET", "market/trades", 100, public)
	getOldTrades  = endpoint("trades", "GET", "market/history-trades", 20, public)
	getCandles    = endpoint("candles", "GET", "market/candles", 40, public)
	getOldCandles = endpoint("candles", "GET", "market/history-candles", 20, public)

	postOrder   = endpoint("place order", "POST", "trade/order", 60, perMarket, allOrders)
	postOrders  = endpoint("place orders", "POST", "trade/batch-orders", 300, perMarket, allOrders)
	postAmend   = endpoint("amend order", "POST", "trade/amend-order", 60, perMarket, allOrders)
	postAmends  = endpoint("amend orders", "POST", "trade/amend-batch-orders", 300, perMarket, allOrders)
	postCancel  = urgent(endpoint("cancel order", "POST", "trade/cancel-order", 60, perMarket))
	postCancels = urgent(endpoint("cancel all", "POST", "trade/cancel-batch-orders", 300, perMarket))
	postTimer   = repeatable(urgent(endpoint("cancel all after", "POST", "trade/cancel-all-after", 1, perSecond)))
	getOrder    = endpoint("order", "GET", "trade/order", 60, perMarket)
	getOpen     = endpoint("open orders", "GET", "trade/orders-pending", 60, private)
	getRecent   = endpoint("order history", "GET", "trade/orders-history", 40, private)
	getArchive  = endpoint("order history", "GET", "trade/orders-history-archive", 20, private)
	getFills    = endpoint("fills", "GET", "trade/fills-history", 10, private)

	postStop        = endpoint("place stop", "POST", "trade/order-algo", 20, perMarket)
	postCancelStops = urgent(endpoint("cancel stops", "POST", "trade/cancel-algos", 20, perMarket))
	getStop         = endpoint("stop", "GET", "trade/order-algo", 20, private)
	getStops        = endpoint("stops", "GET", "trade/orders-algo-pending", 20, private)
	getEndedStops   = endpoint("ended stops", "GET", "trade/orders-algo-history", 20, private)

	getBalances    = endpoint("balances", "GET", "account/balance", 10, private)
	getFees        = endpoint("trading fees", "GET", "account/trade-fee", 5, private)
	getConfig      = endpoint("permissions", "GET", "account/config", 5, private)
	getCoins       = endpoint("networks", "GET", "asset/currencies", 6, perSecond)
	getAddresses   = endpoint("deposit address", "GET", "asset/deposit-address", 6, perSecond)
	getDeposits    = endpoint("deposits", "GET", "asset/deposit-history", 6, perSecond)
	getWithdrawals = endpoint("withdrawals", "GET", "asset/withdrawal-history", 6, perSecond)
	postWithdrawal = endpoint("withdraw", "POST", "asset/withdrawal", 6, perSecond)
	getFunds       = endpoint("funding balances", "GET", "asset/balances", 6, perSecond)
	postTransfer   = endpoint("transfer", "POST", "asset/transfer", 2, perCoin)
	getTransfer    = endpoint("transfer state", "GET", "asset/transfer-state", 10, perSecond)
)

// endpoints lists those whose limits are known, with those that only Do reaches last.
func endpoints() []*driverkit.Endpoint {
	return []*driverkit.Endpoint{
		getTime, getMarkets, getTicker, getTickers, getBook, getFullBook, getTrades, getOldTrades, getCandles, getOldCandles,
		postOrder, postOrders, postAmend, postAmends, postCancel, postCancels, postTimer,
		getOrder, getOpen, getRecent, getArchive, getFills, postStop, postCancelStops, getStop, getStops, getEndedStops,
		getBalances, getFees, getConfig, getCoins, getAddresses, getDeposits, getWithdrawals, postWithdrawal,
		getFunds, postTransfer, getTransfer,
		endpoint("", "GET", "trade/fills", 60, private),
		endpoint("", "POST", "trade/amend-algos", 20, perMarket),
	}
}

// endpoint declares a call that may be made so many times in the span of its own limit.
func endpoint(op, method, path string, times int, own driverkit.Limit, shared ...driverkit.Limit) *driverkit.Endpoint {
	own.Name, own.Max = method+":"+path, times
	own.Codes = "50011 50013 50040 58102" // these speak of this endpoint alone, so they must not hold up a cancel
	return &driverkit.Endpoint{
		Op: op, Method: method, Path: apiVersion + path, Signed: own.ByAccount,
		Limits: append([]driverkit.Limit{own}, shared...),
	}
}

func urgent(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Urgent = true
	return ep
}

func repeatable(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Repeatable = true
	return ep
}

// batchLimits charges each instrument for its own items of a batch, and a shared budget for them all.
func batchLimits(ep *driverkit.Endpoint, instruments []string) []driverkit.Limit {
	var limits []driverkit.Limit
	position := make(map[string]int)
	for _, id := range instruments {
		if i, ok := position[id]; ok {
			limits[i].Weight++
			continue
		}
		position[id] = len(limits)
		limits = append(limits, ep.Limits[0].For(id).Times(1))
	}
	for _, shared := range ep.Limits[1:] {
		limits = append(limits, shared.Times(len(instruments)))
	}
	return limits
}

// get sends the names and values in params as the query.
func get[T any](ctx context.Context, c *driverkit.Conn, ep *driverkit.Endpoint, params ...string) (T, error) {
	return driverkit.Call[T](ctx, c, ep, driverkit.Request{Query: driverkit.Query(params...)})
}

// one is a result of a single record, which OKX sends as an array too.
type one[T any] struct{ row T }

func (o *one[T]) DecodeJSON(data []byte) error {
	found := false
	err := driverkit.Elements(data, func(value []byte) error {
		if found {
			return errors.New("the reply has several records, where one should be")
		}
		found = true
		return driverkit.Decode(value, &o.row)
	})
	if err == nil && !found {
		return errors.New("the reply has no record")
	}
	return err
}
