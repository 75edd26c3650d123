// Package okx simulates OKX's API v5 for spot trading, with an account of level 1.
package okx

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Ids start high, as real ones do. Those of orders and bills pass 2^53.
const (
	firstOrderID      = 3_000_000_000_000_000_000
	firstBillID       = 3_100_000_000_000_000_000
	firstStopID       = 3_200_000_000_000_000_000
	firstDepositID    = 400_000_000
	firstWithdrawalID = 300_000_000
	firstTransferID   = 900_000_000
)

// Provider describes the simulated OKX.
func Provider() front.Provider {
	return front.Provider{
		Name: "okx",
		Credentials: auth.Credentials{
			Key: "sandbox-okx-key", Secret: "sandbox-okx-secret", Passphrase: "sandbox-okx-passphrase",
		},
		Engine: &engine.Options{
			Fee:     decimal.New(1, -3),
			OrderID: engine.IDsFrom(firstOrderID), DepositID: engine.IDsFrom(firstDepositID),
			WithdrawalID: engine.IDsFrom(firstWithdrawalID),
			StopID:       func(seq int64, _ time.Time) string { return stopPrefix + strconv.FormatInt(firstStopID+seq, 10) },
			Networks:     map[string]string{"BTC": "Bitcoin", "XRP": "Ripple"},
			MaxOpen:      4000, MaxOpenPerMarket: 500, MaxStopsPerMarket: 100,
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+"-"+m.Quote)
				return nil
			},
		},
		Declare: declare,
	}
}

type server struct {
	front.Env
	cancelling sync.Map // the ids of orders whose cancel has been acknowledged, but not carried out
	amending   amendments
	listeners  listeners
}

func declare(env front.Env) (front.API, error) {
	if err := env.SeedFunding(); err != nil {
		return front.API{}, err
	}
	s := &server{Env: env}
	return front.API{
		Endpoints:    front.Under("/api/v5", slices.Concat(s.marketEndpoints(), s.tradeEndpoints(), s.accountEndpoints())...),
		Sockets:      s.sockets(),
		Read:         readParams,
		Authenticate: func(r *front.Request) error { return cmp.Or(s.authenticate(r), s.authorize(r)) },
		Wrap:         func(_ *front.Request, data any) any { return envelope{Data: data} },
		Refuse:       refuse,
	}, nil
}

type envelope struct {
	Code    int    `json:"code,string"`
	Msg     string `json:"msg"`
	Data    any    `json:"data,omitempty"`
	InTime  int64  `json:"inTime,string,omitempty"`
	OutTime int64  `json:"outTime,string,omitempty"`
}

// limitSpan is the time over which most limits are counted.
const limitSpan = 2 * time.Second

// public and private declare an endpoint with a budget of its own.
func public(pattern string, times int, handle front.Handler) front.Endpoint {
	return front.Public(pattern, handle, front.Every(limitSpan, times, pattern))
}

func private(pattern string, class front.Class, times int, per time.Duration, handle front.Handler) front.Endpoint {
	return front.Private(pattern, class, handle, front.Every(per, times, pattern))
}

func (s *server) marketEndpoints() []front.Endpoint {
	return []front.Endpoint{
		public("GET /public/time", 10, serverTime),
		public("GET /public/instruments", 20, s.instruments),
		public("GET /market/ticker", 20, s.ticker),
		public("GET /market/tickers", 20, s.tickers),
		public("GET /market/books", 40, s.book(400, paddedLevel)).As(front.Depth),
		public("GET /market/books-full", 10, s.book(5000, plainLevel)).As(front.Depth),
		public("GET /market/trades", 100, s.trades),
		public("GET /market/history-trades", 20, s.oldTrades),
		public("GET /market/candles", 40, s.candles(recentCandles)),
		public("GET /market/history-candles", 20, s.candles(0)),
	}
}

// tradeEndpoints that state no limit count each instrument apart, so their handlers draw on it.
func (s *server) tradeEndpoints() []front.Endpoint {
	placing := writes{name: "place", prepare: s.place, alone: 60, batched: 300, most: 20, shared: true}
	amending := writes{name: "amend", prepare: s.amend, alone: 60, batched: 300, most: 20, tooMany: 51501, shared: true}
	cancelling := writes{name: "cancel", prepare: s.cancel, alone: 60, batched: 300, most: 20, tooMany: 51406}
	placingStops := writes{name: "place stop", prepare: s.placeStop, alone: 20}
	amendingStops := writes{name: "amend stop", prepare: s.amendStop, alone: 20}
	cancellingStops := writes{name: "cancel stop", prepare: s.cancelStop, alone: 20, most: 10, tooMany: 51406}
	return []front.Endpoint{
		front.Private("POST /trade/order", front.Place, s.write(placing)),
		front.Private("POST /trade/batch-orders", front.Place, s.write(placing)).With(front.Batch),
		front.Private("POST /trade/amend-order", front.Amend, s.write(amending)).With(front.Queued),
		front.Private("POST /trade/amend-batch-orders", front.Amend, s.write(amending)).With(front.Queued | front.Batch),
		front.Private("POST /trade/cancel-order", front.Cancel, s.write(cancelling)).With(front.Queued),
		front.Private("POST /trade/cancel-batch-orders", front.Cancel, s.write(cancelling)).With(front.Queued | front.Batch),
		front.Private("POST /trade/cancel-all-after", front.Write, s.cancelAllAfter),
		front.Private("GET /trade/order", front.Lookup, s.order),
		private("GET /trade/orders-pending", front.Lookup, 60, limitSpan, s.pendingOrders),
		private("GET /trade/orders-history", front.Lookup, 40, limitSpan, s.endedOrders(engine.Week, keepUnfilled)),
		private("GET /trade/orders-history-archive", front.Lookup, 20, limitSpan, s.endedOrders(threeMonths, 0)),
		private("GET /trade/fills", front.FillList, 60, limitSpan, s.fills(3*engine.Day)),
		private("GET /trade/fills-history", front.FillList, 10, limitSpan, s.fills(threeMonths)),

		front.Private("POST /trade/order-algo", front.Place, s.write(placingStops)),
		front.Private("POST /trade/amend-algos", front.Amend, s.write(amendingStops)),
		front.Private("POST /trade/cancel-algos", front.Cancel, s.write(cancellingStops)).With(front.Batch),
		private("GET /trade/order-algo", front.Lookup, 20, limitSpan, s.stop),
		private("GET /trade/orders-algo-pending", front.Lookup, 20, limitSpan, s.pendingStops),
		private("GET /trade/orders-algo-history", front.Lookup, 20, limitSpan, s.endedStops),
	}
}

func (s *server) accountEndpoints() []front.Endpoint {
	return []front.Endpoint{
		private("GET /account/config", front.Read, 5, limitSpan, s.accountConfig),
		private("GET /account/trade-fee", front.Read, 5, limitSpan, s.tradeFee),
		private("GET /account/balance", front.Read, 10, limitSpan, s.tradingBalances),
		private("GET /asset/balances", front.Read, 6, time.Second, s.fundingBalances),
		front.Private("POST /asset/transfer", front.Write, s.transfer),
		private("GET /asset/transfer-state", front.Read, 10, time.Second, s.transferState),
		private("GET /asset/currencies", front.Read, 6, time.Second, s.currencies),
		private("GET /asset/deposit-address", front.Read, 6, time.Second, s.depositAddresses),
		private("GET /asset/deposit-history", front.Read, 6, time.Second, s.deposits),
		private("POST /asset/withdrawal", front.Withdraw, 6, time.Second, s.withdraw),
		private("GET /asset/withdrawal-history", front.Read, 6, time.Second, s.withdrawals),
	}
}
