package kraken

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	publicPath  = "/0/public/"
	privatePath = "/0/private/"
)

var (
	getTime    = urgent(public("clock", "Time", publicCounter))
	getAssets  = public("assets", "Assets", publicCounter)
	getPairs   = public("markets", "AssetPairs", publicCounter)
	getTicker  = public("ticker", "Ticker", publicCounter)
	getBook    = public("order book", "Depth", publicCounter)
	getTrades  = public("trades", "Trades", publicCounter.For(""))
	getCandles = public("candles", "OHLC", publicCounter.For(""))

	postOrder     = write("place order", "AddOrder", pairCounter)
	postOrders    = write("place orders", "AddOrderBatch", pairCounter)
	postAmend     = write("amend order", "AmendOrder", pairCounter)
	postCancel    = urgent(write("cancel order", "CancelOrder"))
	postCancels   = urgent(write("cancel orders", "CancelOrderBatch"))
	postCancelAll = urgent(write("cancel all", "CancelAll"))
	postTimer     = urgent(write("cancel all after", "CancelAllOrdersAfter", keyCounter))
	getOrder      = read("order", "QueryOrders", 1)
	getOpen       = read("open orders", "OpenOrders", 1)
	getClosed     = read("order history", "ClosedOrders", historyCost)
	getFills      = read("fills", "TradesHistory", historyCost)
	getFillsByID  = read("fills", "QueryTrades", historyCost)

	getBalances        = read("balances", "BalanceEx", 1)
	getFees            = read("trading fees", "TradeVolume", 1)
	getKey             = read("permissions", "GetApiKeyInfo", 1)
	getToken           = read("socket token", "GetWebSocketsToken", 1)
	getDepositMethods  = read("networks", "DepositMethods", 1)
	getWithdrawMethods = read("networks", "WithdrawMethods", 1)
	getAddresses       = read("deposit address", "DepositAddresses", 1)
	postAddress        = write("deposit address", "DepositAddresses", keyCounter)
	getDeposits        = read("deposits", "DepositStatus", 1)
	getWithdrawals     = read("withdrawals", "WithdrawStatus", 1)
	getSavedAddresses  = read("saved addresses", "WithdrawAddresses", 1)
	getWithdrawalFee   = read("withdrawal fee", "WithdrawInfo", 1)
	postWithdrawal     = write("withdraw", "Withdraw", keyCounter)
)

// endpoints lists those whose limits are known, with those that only Do reaches last.
func endpoints() []*driverkit.Endpoint {
	return []*driverkit.Endpoint{
		getTime, getAssets, getPairs, getTicker, getBook, getTrades, getCandles,
		postOrder, postOrders, postAmend, postCancel, postCancels, postCancelAll, postTimer,
		getOrder, getOpen, getClosed, getFills, getFillsByID, getBalances, getFees, getKey, getToken,
		getDepositMethods, getWithdrawMethods, getAddresses, postAddress, getDeposits, getWithdrawals,
		getSavedAddresses, getWithdrawalFee, postWithdrawal,
		read("", "Ledgers", historyCost), read("", "QueryLedgers", historyCost),
	}
}

func public(op, call string, limit driverkit.Limit) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Path: publicPath + call, Limits: []driverkit.Limit{limit}}
}

func write(op, call string, limits ...driverkit.Limit) *driverkit.Endpoint {
	return &driverkit.Endpoint{
		Op: op, Method: http.MethodPost, Path: privatePath + call, Signed: true, Limits: append([]driverkit.Limit{}, limits...),
	}
}

// read declares a private read, which is a POST too.
func read(op, call string, cost int) *driverkit.Endpoint {
	ep := write(op, call, keyCounter.Times(cost))
	ep.Effect = exchange.Reads
	return ep
}

func urgent(ep *driverkit.Endpoint) *driverkit.Endpoint {
	ep.Urgent = true
	return ep
}

// call sends the names and values in params: as the query of a public call, and as the form of a private one.
func call[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, params ...string) (T, error) {
	return driverkit.Call[T](ctx, d.Conn, ep, d.request(ep, params...))
}

func (d *driver) request(ep *driverkit.Endpoint, params ...string) driverkit.Request {
	if !ep.Signed {
		return driverkit.Request{Query: driverkit.Query(params...)}
	}
	return driverkit.Request{Body: []byte(driverkit.Query(params...)), ContentType: driverkit.Form, Limits: d.counters.fit(ep.Limits)}
}

// fitCall puts a raw call's parameters where Kraken reads them, and gives an undeclared call the usual cost.
func fitCall(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	usual := keyCounter
	switch {
	case strings.HasPrefix(ep.Path, publicPath):
		usual, ep.Signed = publicCounter, false
	case !ep.Signed:
		usual = publicCounter
	case ep.Method != http.MethodPost:
		return errors.New("a private call to Kraken is a POST: set Method, and for one that changes nothing also Effect")
	case req.Query != "" && len(req.Body) > 0:
		return errors.New("a private call to Kraken has all its parameters in one place: use either Query or Body")
	case req.Query != "":
		req.Body, req.ContentType, req.Query = []byte(req.Query), driverkit.Form, ""
	case len(req.Body) > 0 && !isObject(req.Body):
		req.ContentType = driverkit.Form
	}
	if ep.Limits == nil {
		ep.Limits = []driverkit.Limit{usual}
	}
	req.Market = cmp.Or(call.Query.Get("pair"), pairOf(req.Body))
	return nil
}

func pairOf(body []byte) string {
	if !isObject(body) {
		form, _ := url.ParseQuery(string(body))
		return form.Get("pair")
	}
	var named struct {
		Pair string `json:"pair"`
	}
	_ = driverkit.Decode(body, &named) // Kraken judges the body
	return named.Pair
}

// route makes a raw call draw on the same counters as the client's own.
func (d *driver) route(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	err := fitCall(call, ep, req)
	ep.Limits = d.counters.fit(ep.Limits)
	req.Market = d.names.pair(req.Market).id
	return err
}
