package binance

import (
	"net/http"
	"time"

	"github.com/bourse/bourse/driverkit"
)

// The published limits. That of 300,000 requests in 5 minutes is left out, as the weight runs out long before it.
var (
	weight     = driverkit.Limit{Name: "weight", Max: 6000, Per: time.Minute, Fixed: true, Header: "X-Mbx-Used-Weight-1m"}
	orderBurst = driverkit.Limit{
		Name: "orders-10s", Max: 100, Per: 10 * time.Second, Fixed: true, ByAccount: true,
		Header: "X-Mbx-Order-Count-10s", Codes: "-1015",
	}
	orderDay = driverkit.Limit{
		Name: "orders-1d", Max: 200_000, Per: day, Fixed: true, ByAccount: true,
		Header: "X-Mbx-Order-Count-1d", Codes: "-1015",
	}
)

func weighs(n int) []driverkit.Limit { return []driverkit.Limit{weight.Times(n)} }

// places gives the limits of a call that makes n orders.
func places(n int) []driverkit.Limit {
	return []driverkit.Limit{weight, orderBurst.Times(n), orderDay.Times(n)}
}

// byAddress and byAccount give the budget of an endpoint under /sapi, where each has its own.
func byAddress(path string) driverkit.Limit {
	return driverkit.Limit{
		Name: path, Max: 12_000, Per: time.Minute, Fixed: true, Header: "X-Sapi-Used-Ip-Weight-1m", Codes: "-1003",
	}
}

func byAccount(path string) driverkit.Limit {
	return driverkit.Limit{
		Name: path, Max: 180_000, Per: time.Minute, Fixed: true, ByAccount: true,
		Header: "X-Sapi-Used-Uid-Weight-1m", Codes: "-1003",
	}
}

// The weights of the calls that cover every market.
const (
	allTickersWeight = 80
	allOpenWeight    = 80
)

func depthWeight(depth int) int {
	switch {
	case depth > 1000:
		return 250
	case depth > 500:
		return 50
	case depth > 100:
		return 25
	}
	return 5
}

// The beginnings of the paths of the two APIs.
const (
	spot       = "/api/v3/"
	walletPath = "/sapi/"
)

func public(op, path string, weight int) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Method: http.MethodGet, Path: spot + path, Limits: weighs(weight)}
}

func signed(op, method, path string, limits []driverkit.Limit) *driverkit.Endpoint {
	cancels := method == http.MethodDelete
	return &driverkit.Endpoint{Op: op, Method: method, Path: spot + path, Signed: true, Urgent: cancels, Limits: limits}
}

func wallet(op, method, path string, budget func(path string) driverkit.Limit, weight int) *driverkit.Endpoint {
	path = walletPath + "v1/" + path
	limits := []driverkit.Limit{budget(path).Times(weight)}
	return &driverkit.Endpoint{Op: op, Method: method, Path: path, Signed: true, Limits: limits}
}
