package coinbase

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	v3   = "/api/v3/brokerage"
	spot = "SPOT"
)

var (
	publicLimits = []driverkit.Limit{{Name: "public", Max: 10, Per: time.Second}}
	signedLimits = []driverkit.Limit{{Name: "signed", Max: 30, Per: time.Second, ByAccount: true}}
	v2Limits     = []driverkit.Limit{{Name: "v2", Max: 10_000, Per: time.Hour, ByAccount: true}}
)

var (
	getTime     = &driverkit.Endpoint{Op: "clock", Path: v3 + "/time", Urgent: true, Limits: publicLimits}
	getProducts = public("markets", "/market/products")
	getProduct  = public("ticker", "/market/products/{id}")
	getBook     = public("order book", "/market/product_book")
	getTrades   = public("trades", "/market/products/{id}/ticker")
	getCandles  = public("candles", "/market/products/{id}/candles")

	postOrder   = signed("place order", http.MethodPost, v3+"/orders")
	postEdit    = signed("amend order", http.MethodPost, v3+"/orders/edit")
	postCancels = &driverkit.Endpoint{
		Op: "cancel order", Method: http.MethodPost, Path: v3 + "/orders/batch_cancel",
		Signed: true, Urgent: true, Limits: signedLimits,
	}
	getOrder  = signed("order", http.MethodGet, v3+"/orders/historical/{id}")
	getOrders = signed("orders", http.MethodGet, v3+"/orders/historical/batch")
	getFills  = signed("fills", http.MethodGet, v3+"/orders/historical/fills")

	getAccounts    = signed("balances", http.MethodGet, v3+"/accounts")
	getFees        = signed("trading fees", http.MethodGet, v3+"/transaction_summary")
	getPermissions = signed("permissions", http.MethodGet, v3+"/key_permissions")

	getAddresses    = signed("deposit address", http.MethodGet, "/v2/accounts/{id}/addresses")
	postAddress     = signed("deposit address", http.MethodPost, "/v2/accounts/{id}/addresses")
	getTransactions = signed("transfers", http.MethodGet, "/v2/accounts/{id}/transactions")
	postSend        = signed("withdraw", http.MethodPost, "/v2/accounts/{id}/transactions")
	// Advanced Trade lists no networks. Coinbase Exchange, whose public calls have a budget of their own, has their names.
	getCurrencies = &driverkit.Endpoint{
		Op: "networks", Host: 1, Path: "/currencies", Limits: []driverkit.Limit{{Name: "exchange", Max: 10, Per: time.Second}},
	}
)

func endpoints() []*driverkit.Endpoint {
	return []*driverkit.Endpoint{
		getTime, getProducts, getProduct, getBook, getTrades, getCandles,
		postOrder, postEdit, postCancels, getOrder, getOrders, getFills, getAccounts, getFees, getPermissions,
		getAddresses, postAddress, getTransactions, postSend, getCurrencies,
	}
}

func public(op, path string) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Path: v3 + path, Limits: publicLimits}
}

func signed(op, method, path string) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Method: method, Path: path, Signed: true, Limits: signedLimitsOf(path)}
}

func signedLimitsOf(path string) []driverkit.Limit {
	if isV2(path) {
		return v2Limits
	}
	return signedLimits
}

func isV2(path string) bool { return strings.HasPrefix(path, "/v2/") }

// route makes a raw call draw on the budget that Coinbase will charge it to.
func route(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	_, form := call.Body.(url.Values)
	switch {
	case form || (ep.Method == http.MethodGet && len(req.Body) > 0):
		return errors.New("a GET's parameters go in Query, and a POST's in a Body that is JSON")
	case ep.Host != 0:
		ep.Signed = false // the other host has keys of its own, and must not see a token
	case ep.Limits != nil:
	case ep.Signed:
		ep.Limits = signedLimitsOf(ep.Path)
	default:
		ep.Limits = publicLimits
	}
	return nil
}

// timestamp spells a time as the lists of orders and fills take it.
func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }
