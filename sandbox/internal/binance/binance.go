// Package binance simulates Binance's spot API and the wallet calls beside it.
package binance

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Ids start high, as real ones do. Those that travel as numbers stay far under 2^53, which JavaScript clients need.
const (
	firstOrderID   = 40_000_000_000
	firstFillID    = 5_000_000_000
	firstDepositID = 4_000_000_000_000_000_000
)

// feePoints is the fee of a trade, in hundredths of a percent.
const feePoints = 10

// Provider describes the simulated Binance.
func Provider() front.Provider {
	return front.Provider{
		Name:        "binance",
		Credentials: auth.Credentials{Key: "sandbox-binance-key", Secret: "sandbox-binance-secret"},
		Engine: &engine.Options{
			Fee:       decimal.New(feePoints, -4),
			OrderID:   engine.IDsFrom(firstOrderID),
			DepositID: engine.IDsFrom(firstDepositID),
			WithdrawalID: func(seq int64, _ time.Time) string {
				return fmt.Sprintf("%.16x", sha256.Sum256(strconv.AppendInt(nil, seq, 10)))
			},
			Networks:         map[string]string{"ERC20": "ETH", "TRC20": "TRX"},
			MaxOpenPerMarket: maxOpen,
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+m.Quote)
				return nil
			},
		},
		OwnPages: []int{http.StatusForbidden}, // the firewall's
		New:      newServer,
	}
}

type server struct {
	front.Env
	keys      map[string]verifier
	ban       ban
	snapshots atomic.Int64
}

func newServer(env front.Env) (front.Front, error) {
	for _, m := range env.Engine.Markets() {
		m.MinPrice, m.MinAmount, m.MinCost = m.PriceStep, m.AmountStep, decimal.NewFromInt(5)
		if err := env.Engine.AddMarket(m.Market); err != nil {
			return nil, err
		}
	}
	keys, err := demoKeys(env.Credentials)
	return &server{Env: env, keys: keys}, err
}

// call is a request with its parameters read, and its signature checked if it needs one.
type call struct {
	*front.Request
	*front.Params
	deadline time.Time // the end of recvWindow
}

// endpoint declares a route.
type endpoint struct {
	pattern string
	class   front.Class
	weigh   weigher
	takes   string // every parameter but those of the signature, with spaces between
	handle  func(call) (any, error)
}

func (s *server) Routes() []front.Route {
	const (
		span     = " startTime endTime limit"
		oneOrder = "symbol orderId origClientOrderId"
		newOrder = "symbol side type timeInForce quantity quoteOrderQty price newClientOrderId newOrderRespType " +
			"selfTradePreventionMode stopPrice trailingDelta icebergQty"
		replace = newOrder + " cancelReplaceMode cancelOrderId cancelOrigClientOrderId cancelNewClientOrderId"
		history = "coin status offset" + span
	)
	public := []endpoint{
		{"GET /api/v3/ping", front.Read, weight(1), "", func(call) (any, error) { return struct{}{}, nil }},
		{"GET /api/v3/time", front.Read, weight(1), "", serverTime},
		{"GET /api/v3/exchangeInfo", front.Read, weight(20), "symbol symbols showPermissionSets symbolStatus", s.info},
		{"GET /api/v3/ticker/24hr", front.Read, tickerWeight, "symbol symbols", s.tickers},
		{"GET /api/v3/depth", front.Read, depthWeight, "symbol limit", s.depth},
		{"GET /api/v3/trades", front.Read, weight(25), "symbol limit", s.trades},
		{"GET /api/v3/aggTrades", front.Read, weight(4), "symbol fromId" + span, s.aggTrades},
		{"GET /api/v3/klines", front.Read, weight(2), "symbol interval" + span, s.klines},
	}
	signed := []endpoint{
		{"POST /api/v3/order", front.Place, weight(1), newOrder, s.place},
		{"POST /api/v3/order/test", front.Read, weight(1), newOrder, s.testOrder},
		{"POST /api/v3/order/cancelReplace", front.Place, weight(1), replace, s.cancelReplace},
		{"DELETE /api/v3/order", front.Cancel, weight(1), oneOrder + " newClientOrderId", s.cancel},
		{"DELETE /api/v3/openOrders", front.Cancel, weight(1), "symbol", s.cancelAll},
		{"GET /api/v3/order", front.Lookup, weight(4), oneOrder, s.order},
		{"GET /api/v3/openOrders", front.Lookup, lighterWith("symbol", 6, 80), "symbol", s.openOrders},
		{"GET /api/v3/allOrders", front.Lookup, weight(20), "symbol orderId" + span, s.allOrders},
		{"GET /api/v3/myTrades", front.Read, lighterWith("orderId", 5, 20), "symbol orderId fromId" + span, s.myTrades},
		{"GET /api/v3/account", front.Read, weight(20), "omitZeroBalances", s.account},

		{"GET /sapi/v1/capital/config/getall", front.Read, byIP(10), "", s.coins},
		{"GET /sapi/v1/capital/deposit/address", front.Read, byIP(10), "coin network", s.depositAddress},
		{"GET /sapi/v1/capital/deposit/hisrec", front.Read, byIP(1), history + " txId", s.deposits},
		{"GET /sapi/v1/capital/withdraw/history", front.Read, byAccount(18_000), history + " withdrawOrderId idList",
			s.withdrawals},
		{"POST /sapi/v1/capital/withdraw/apply", front.Withdraw, byAccount(900),
			"coin network address addressTag amount withdrawOrderId walletType name", s.withdraw},
	}
	return slices.Concat(
		front.Map(public, func(e endpoint) front.Route { return s.route(e, false) }),
		front.Map(signed, func(e endpoint) front.Route { return s.route(e, true) }),
	)
}

func (s *server) route(e endpoint, signed bool) front.Route {
	takes := strings.Fields(e.takes)
	if signed {
		takes = append(takes, "timestamp", "recvWindow", "signature")
	}
	run := func(c call) (result any, err error) {
		if signed {
			if c.deadline, err = s.authenticate(c); err != nil {
				return nil, err
			}
		}
		if err := c.only(takes); err != nil {
			return nil, err
		}
		if result, err = e.handle(c); c.Err != nil {
			return nil, c.Err
		}
		return result, err
	}
	return front.Route{Pattern: e.pattern, Class: e.class, Timed: signed, Handle: func(r *front.Request) front.Reply {
		params, err := readParams(r)
		c := call{Request: r, Params: params}
		return s.metered(c, e, func() front.Reply {
			if err != nil {
				return refuse(err)
			}
			result, err := run(c)
			if err != nil {
				return refuse(err)
			}
			return front.JSON(http.StatusOK, result)
		})
	}}
}

// only refuses parameters that the endpoint does not take.
func (c call) only(takes []string) error {
	read := 0
	for _, name := range takes {
		if _, sent := c.Values[name]; sent {
			read++
		}
	}
	if read == len(c.Values) {
		return nil
	}
	return invalid(-1104, "Not all sent parameters were read; read '%d' parameter(s) but was sent '%d'.",
		read, len(c.Values))
}

// flag reads an optional boolean.
func (c call) flag(name string, unset bool) bool {
	return front.OneOf(c.Params, name, map[string]bool{"": unset, "true": true, "false": false})
}

// precision is the decimal places that Binance prints and accepts.
const precision = 8

// fixed prints a number with that many places, or with more where it would otherwise lose a digit.
func fixed(d decimal.Decimal) string {
	if tooFine(d) {
		return d.String()
	}
	return d.StringFixed(precision)
}

func tooFine(d decimal.Decimal) bool { return !d.Truncate(precision).Equal(d) }
