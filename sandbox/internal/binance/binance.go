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
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// Ids start high, as real ones do. Those that travel as numbers stay far under 2^53, which JavaScript clients need.
const (
	firstOrderID    = 40_000_000_000
	firstTransferID = 13_000_000_000
	firstDepositID  = 4_000_000_000_000_000_000
)

// Provider describes the simulated Binance.
func Provider() front.Provider {
	return front.Provider{
		Name:        "binance",
		Credentials: auth.Credentials{Key: "sandbox-binance-key", Secret: "sandbox-binance-secret"},
		Engine: &engine.Options{
			Fee:       decimal.New(1, -3),
			OrderID:   engine.IDsFrom(firstOrderID),
			DepositID: engine.IDsFrom(firstDepositID),
			WithdrawalID: func(seq int64, _ time.Time) string {
				return fmt.Sprintf("%.16x", sha256.Sum256(strconv.AppendInt(nil, seq, 10)))
			},
			Networks:         map[string]string{"ERC20": "ETH", "TRC20": "TRX"},
			MaxOpenPerMarket: maxOpen, MaxStopsPerMarket: maxStops,
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+m.Quote)
				return nil
			},
		},
		OwnPages: []int{http.StatusForbidden},
		Declare:  declare,
	}
}

type server struct {
	front.Env
	keys     map[string]verifier
	ban      ban
	amending sync.Mutex // held from reading an order's amendments to adding one
}

func declare(env front.Env) (front.API, error) {
	for _, m := range env.Engine.Markets() {
		m.MinPrice, m.MinAmount, m.MinCost = m.PriceStep, m.AmountStep, decimal.NewFromInt(5)
		if err := env.Engine.AddMarket(m.Market); err != nil {
			return front.API{}, err
		}
	}
	keys, err := demoKeys(env.Credentials)
	s := &server{Env: env, keys: keys}
	return front.API{
		Endpoints: slices.Concat(
			front.Under("/api/v3", slices.Concat(s.marketEndpoints(), s.tradeEndpoints())...), s.walletEndpoints()),
		Sockets:      append(s.marketSockets(), s.accountSocket()),
		Read:         readParams,
		Authenticate: s.authenticate,
		Refuse:       refuse,
		Around:       s.meter,
	}, err
}

// call is a request, with Binance's ways of reading its parameters.
type call struct{ *front.Request }

type handler func(call) (any, error)

// taking refuses any parameter but those in takes, which has spaces between them.
func taking(takes string, handle handler) front.Handler {
	names := strings.Fields(takes)
	return func(r *front.Request) (any, error) {
		read := 0
		for _, name := range names {
			if _, sent := r.Values[name]; sent {
				read++
			}
		}
		if read < len(r.Values) {
			return nil, invalid(-1104, "Not all sent parameters were read; read '%d' parameter(s) but was sent '%d'.", read, len(r.Values))
		}
		return handle(call{r})
	}
}

func public(pattern string, weigh weigher, handle handler, takes string) front.Endpoint {
	return front.Public(pattern, taking(takes, handle)).Weighed(weigh)
}

func private(pattern string, class front.Class, weigh weigher, handle handler, takes string) front.Endpoint {
	return front.Private(pattern, class, taking(takes+" timestamp recvWindow signature", handle)).Weighed(weigh)
}

// span names the parameters of a list that can be asked for by time.
const span = " startTime endTime limit"

func (s *server) marketEndpoints() []front.Endpoint {
	return []front.Endpoint{
		public("GET /ping", weight(1), func(call) (any, error) { return struct{}{}, nil }, ""),
		public("GET /time", weight(1), serverTime, ""),
		public("GET /exchangeInfo", weight(20), s.info, "symbol symbols showPermissionSets symbolStatus"),
		public("GET /ticker/24hr", tickerWeight, s.tickers, "symbol symbols"),
		public("GET /depth", depthWeight, s.depth, "symbol limit").As(front.Depth),
		public("GET /trades", weight(25), s.trades, "symbol limit"),
		public("GET /historicalTrades", weight(25), s.trades, "symbol fromId limit"),
		public("GET /aggTrades", weight(4), s.aggTrades, "symbol fromId"+span),
		public("GET /klines", weight(2), s.klines, "symbol interval"+span),
	}
}

func (s *server) tradeEndpoints() []front.Endpoint {
	const (
		oneOrder = "symbol orderId origClientOrderId"
		placing  = "symbol side quantity newOrderRespType selfTradePreventionMode"
		newOrder = placing + " type timeInForce quoteOrderQty price newClientOrderId stopPrice trailingDelta icebergQty"
		replace  = newOrder + " cancelReplaceMode cancelOrderId cancelOrigClientOrderId cancelNewClientOrderId cancelRestrictions"
		oldOCO   = placing + " listClientOrderId price limitClientOrderId stopPrice stopLimitPrice stopLimitTimeInForce stopClientOrderId"
	)
	oco := placing + " listClientOrderId " + legNames("above").all() + " " + legNames("below").all()
	return []front.Endpoint{
		private("POST /order", front.Place, weight(1), s.place, newOrder),
		private("POST /order/test", front.Read, weight(1), s.testOrder, newOrder),
		private("POST /order/cancelReplace", front.Place, weight(1), s.cancelReplace, replace),
		private("PUT /order/amend/keepPriority", front.Amend, weight(4), s.amend, oneOrder+" newQty newClientOrderId"),
		private("DELETE /order", front.Cancel, weight(1), s.cancel, oneOrder+" newClientOrderId cancelRestrictions"),
		private("DELETE /openOrders", front.Cancel, weight(1), s.cancelAll, "symbol"),
		private("GET /order", front.Lookup, weight(4), s.order, oneOrder),
		private("GET /order/amendments", front.Read, weight(4), s.amendments, "symbol orderId fromExecutionId limit"),
		private("GET /openOrders", front.Lookup, lighterWith("symbol", 6, 80), s.openOrders, "symbol"),
		private("GET /allOrders", front.Lookup, weight(20), s.allOrders, "symbol orderId"+span),
		private("GET /myTrades", front.FillList, lighterWith("orderId", 5, 20), s.myTrades, "symbol orderId fromId"+span),

		private("POST /orderList/oco", front.Place, weight(1), s.placeOCO, oco),
		private("POST /order/oco", front.Place, weight(1), s.placeOldOCO, oldOCO),
		private("DELETE /orderList", front.Cancel, weight(1), s.cancelList, "symbol orderListId listClientOrderId newClientOrderId"),
		private("GET /orderList", front.Lookup, weight(4), s.orderList, "orderListId origClientOrderId"),
		private("GET /openOrderList", front.Lookup, weight(6), s.openLists, ""),
		private("GET /allOrderList", front.Lookup, weight(20), s.allLists, "fromId"+span),

		private("GET /account", front.Read, weight(20), s.account, "omitZeroBalances"),
		private("GET /account/commission", front.Read, weight(20), s.commission, "symbol"),
	}
}

func (s *server) walletEndpoints() []front.Endpoint {
	const history = "coin status offset" + span
	return front.Under("/sapi/v1",
		private("GET /account/apiRestrictions", front.Read, byIP(1), s.restrictions, ""),
		private("GET /asset/tradeFee", front.Read, byIP(1), s.tradeFees, "symbol"),
		private("GET /asset/query/trading-fee", front.Read, byIP(1), s.tradeFees, "symbol"), // Binance.US has this instead
		private("POST /asset/get-funding-asset", front.Read, byIP(1), s.fundingAssets, "asset needBtcValuation"),
		private("POST /asset/transfer", front.Write, byAccount(300), s.transfer, "type asset amount"),
		private("GET /asset/transfer", front.Read, byIP(1), s.transfers, "type startTime endTime current size"),
		private("GET /capital/config/getall", front.Read, byIP(10), s.coins, ""),
		private("GET /capital/deposit/address", front.Read, byIP(10), s.depositAddress, "coin network"),
		private("GET /capital/deposit/hisrec", front.Read, byIP(1), s.deposits, history+" txId"),
		private("GET /capital/withdraw/history", front.Read, byAccount(18_000), s.withdrawals, history+" withdrawOrderId idList"),
		private("POST /capital/withdraw/apply", front.Withdraw, byAccount(900), s.withdraw,
			"coin network address addressTag amount withdrawOrderId walletType name"),
	)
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
