package bybit

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	apiVersion = "/v5/"
	// spot is the category that every market and order call must name. Without it some answer for a derivative.
	spot = "spot"
)

// byAddress is the budget that all calls share. Passing it draws a ban of ten minutes.
var byAddress = driverkit.Limit{Name: "requests", Max: 600, Per: 5 * time.Second}

var (
	getTime     = urgent(public("clock", "market/time"))
	getMarkets  = public("markets", "market/instruments-info")
	getTicker   = public("ticker", "market/tickers")
	getTickers  = public("tickers", "market/tickers")
	getBook     = public("order book", "market/orderbook")
	getFullBook = public("order book", "market/full_orderbook")
	getTrades   = public("trades", "market/recent-trade")
	getCandles  = public("candles", "market/kline")

	postOrder     = signed("place order", "POST", "order/create", 20, time.Second)
	postOrders    = signed("place orders", "POST", "order/create-batch", 20, time.Second)
	postAmend     = signed("amend order", "POST", "order/amend", 10, time.Second)
	postAmends    = signed("amend orders", "POST", "order/amend-batch", 20, time.Second)
	postCancel    = urgent(signed("cancel order", "POST", "order/cancel", 20, time.Second))
	postCancels   = urgent(signed("cancel orders", "POST", "order/cancel-batch", 20, time.Second))
	postCancelAll = urgent(signed("cancel all", "POST", "order/cancel-all", 20, time.Second))
	getOpen       = signed("open orders", "GET", "order/realtime", 50, time.Second)
	getOrder      = signed("order", "GET", "order/realtime", 50, time.Second)
	getPast       = signed("order history", "GET", "order/history", 50, time.Second)
	getFills      = signed("fills", "GET", "execution/list", 50, time.Second)

	getBalances    = signed("balances", "GET", "account/wallet-balance", 50, time.Second)
	getFees        = signed("trading fees", "GET", "account/fee-rate", 5, time.Second)
	getKey         = signed("permissions", "GET", "user/query-api", 10, time.Second)
	getFunds       = signed("funding balances", "GET", "asset/transfer/query-account-coins-balance", 5, time.Second)
	getOverview    = signed("holdings", "GET", "asset/asset-overview", 50, time.Second)
	postTransfer   = repeatable(signed("transfer", "POST", "asset/transfer/inter-transfer", 60, time.Minute))
	getTransfers   = signed("transfer state", "GET", "asset/transfer/query-inter-transfer-list", 60, time.Minute)
	getCoins       = signed("networks", "GET", "asset/coin/query-info", 5, time.Second)
	getAddress     = signed("deposit address", "GET", "asset/deposit/query-address", 300, time.Minute)
	getDeposits    = signed("deposits", "GET", "asset/deposit/query-record", 100, time.Minute)
	getReceived    = signed("deposits", "GET", "asset/deposit/query-internal-record", 300, time.Second)
	postWithdrawal = signed("withdraw", "POST", "asset/withdraw/create", 5, time.Second)
	getWithdrawals = signed("withdrawals", "GET", "asset/withdraw/query-record", 300, time.Minute)
)

func endpoints() []*driverkit.Endpoint {
	return []*driverkit.Endpoint{
		getTime, getMarkets, getTicker, getTickers, getBook, getFullBook, getTrades, getCandles,
		postOrder, postOrders, postAmend, postAmends, postCancel, postCancels, postCancelAll, getOpen, getOrder, getPast, getFills,
		getBalances, getFees, getKey, getFunds, getOverview, postTransfer, getTransfers,
		getCoins, getAddress, getDeposits, getReceived, postWithdrawal, getWithdrawals,
	}
}

func public(op, path string) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Path: apiVersion + path, Limits: []driverkit.Limit{byAddress}}
}

// signed declares a call that an account may make so many times in a span. A batch counts once for each order.
func signed(op, method, path string, times int, per time.Duration) *driverkit.Endpoint {
	own := driverkit.Limit{
		Name: path, Max: times, Per: per, ByAccount: true, Header: "X-Bapi-Limit-Status", CountsDown: true,
		Codes: "10006 170005 170222", // these speak of this endpoint alone, so they must not hold up a cancel
	}
	return &driverkit.Endpoint{Op: op, Method: method, Path: apiVersion + path, Signed: true, Limits: []driverkit.Limit{own, byAddress}}
}

func urgent(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Urgent = true
	return ep
}

func repeatable(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Repeatable = true
	return ep
}

func isBatch(ep *driverkit.Endpoint) bool { return strings.HasSuffix(ep.Path, "-batch") }

// route makes a raw call draw on the budgets that Bybit will charge it to.
func route(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	_, form := call.Body.(url.Values)
	isGet := ep.Method == http.MethodGet && len(req.Body) == 0
	isPost := ep.Method == http.MethodPost && req.Query == "" && !form
	if !isGet && !isPost {
		return errors.New("this provider takes a GET with its parameters in Query, or a POST with them in a Body that is JSON")
	}
	if isPost && len(req.Body) == 0 {
		req.Body = []byte("{}")
	}

	switch {
	case ep.Limits == nil && ep.Signed:
		const guess = 5 // a second, which is the least of most endpoints
		ep.Limits = signed("", ep.Method, strings.TrimPrefix(ep.Path, apiVersion), guess, time.Second).Limits
	case ep.Limits == nil:
		ep.Limits = []driverkit.Limit{byAddress}
	case isBatch(ep) && req.Weight == 0:
		var batch batchBody[struct{}]
		_ = driverkit.Decode(req.Body, &batch) // what is wrong with it is for Bybit to say
		req.Weight = min(len(batch.Items), batchSize)
	}
	return nil
}

// get sends the names and values in params as the query.
func get[T any](ctx context.Context, c *driverkit.Conn, ep *driverkit.Endpoint, params ...string) (T, error) {
	return driverkit.Call[T](ctx, c, ep, driverkit.Request{Query: driverkit.Query(params...)})
}
