// Package bybit simulates Bybit's API v5 for spot trading, with a unified account that does not borrow.
package bybit

import (
	"cmp"
	"hash/crc32"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Ids start high, as real ones do. Those of orders and trades have 19 digits.
const (
	firstOrderID      = 2_000_000_000_000_000_000
	firstTradeID      = 2_100_000_000_000_000_000
	firstLinkID       = 2_200_000_000_000_000_000
	firstDepositID    = 160_000_000
	firstWithdrawalID = 130_000_000
)

// Provider describes the simulated Bybit.
func Provider() front.Provider {
	return front.Provider{
		Name:        "bybit",
		Credentials: auth.Credentials{Key: "sandbox-bybit-key", Secret: "sandbox-bybit-secret"},
		Engine: &engine.Options{
			Fee:     decimal.New(1, -3),
			OrderID: engine.IDsFrom(firstOrderID), DepositID: engine.IDsFrom(firstDepositID),
			WithdrawalID: engine.IDsFrom(firstWithdrawalID),
			FillID:       func(f *engine.Fill) string { return tradeID(f.MarketID, f.TradeSeq) },
			Networks:     map[string]string{"ERC20": "ETH", "TRC20": "TRX"},
			MaxOpen:      500,
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+m.Quote)
				m.MinAmount = m.AmountStep // Bybit has retired its least quantity, and goes by the least cost alone
				return nil
			},
		},
		Declare: declare,
	}
}

// tradeID gives each market a range of its own.
func tradeID(marketID string, seq int64) string {
	const perMarket = 1_000_000_000_000
	return strconv.FormatInt(firstTradeID+int64(crc32.ChecksumIEEE([]byte(marketID))%10_000)*perMarket+seq, 10)
}

type server struct {
	front.Env
	verify     func(text, signature string) bool
	cancelling sync.Map // the ids of orders whose cancel has been acknowledged, but not carried out

	// mu makes one step of checking that an id is free and using it.
	mu         sync.Mutex
	madeUp     int64           // how many link ids the server has made up
	requestIDs map[string]bool // of withdrawals
}

func declare(env front.Env) (front.API, error) {
	if err := env.SeedFunding(); err != nil {
		return front.API{}, err
	}
	verify, err := verifier(env.Credentials.Secret)
	s := &server{Env: env, verify: verify, requestIDs: map[string]bool{}}
	return front.API{
		Endpoints:    front.Under("/v5", slices.Concat(s.marketEndpoints(), s.orderEndpoints(), s.accountEndpoints())...),
		Sockets:      s.sockets(),
		Read:         readParams,
		Authenticate: s.authenticate,
		Wrap:         func(r *front.Request, result any) any { return wrap(r, result) },
		Refuse:       refuse,
		Around:       s.reportLimit,
	}, err
}

type envelope struct {
	Code    int    `json:"retCode"`
	Message string `json:"retMsg"`
	Result  any    `json:"result"`
	Extra   any    `json:"retExtInfo"`
	Time    int64  `json:"time"`
}

func wrap(r *front.Request, result any) envelope {
	return envelope{Message: "OK", Result: result, Extra: struct{}{}, Time: r.Now.UnixMilli()}
}

// byAddress is the budget of all requests together.
var byAddress = front.Cost{Bucket: "address", Weight: 1, Limit: 600, Per: 5 * time.Second, Sliding: true, Ban: 10 * time.Minute}

func rolling(bucket string, times int, per time.Duration) front.Cost {
	return front.Cost{Bucket: bucket, Weight: 1, Limit: times, Per: per, Sliding: true}
}

// private declares an endpoint with a budget of its own, which is its last cost.
func private(pattern string, class front.Class, times int, per time.Duration, handle front.Handler) front.Endpoint {
	return front.Private(pattern, class, handle, byAddress, rolling(pattern, times, per))
}

// reportLimit tells what is left of the endpoint's own budget. Bybit sends no Retry-After.
func (s *server) reportLimit(r *front.Request, serve func() front.Reply) front.Reply {
	reply := serve()
	reply.Header.Del("Retry-After")
	if !s.Limiter.Enforced || len(r.Costs) < 2 {
		return reply
	}
	own := r.Costs[1]
	reply.Header.Set("X-Bapi-Limit", strconv.Itoa(own.Limit))
	reply.Header.Set("X-Bapi-Limit-Status", strconv.Itoa(max(own.Limit-s.Limiter.Used(r.Now, own), 0)))
	if reply.Header.Get(resetHeader) == "" {
		reply.Header.Set(resetHeader, millis(r.Now))
	}
	return reply
}

func (s *server) marketEndpoints() []front.Endpoint {
	return []front.Endpoint{
		front.Public("GET /market/time", serverTime, byAddress),
		front.Public("GET /market/instruments-info", s.instruments, byAddress),
		front.Public("GET /market/tickers", s.tickers, byAddress),
		front.Public("GET /market/orderbook", s.book, byAddress).As(front.Depth),
		front.Public("GET /market/full_orderbook", s.fullBook, byAddress).As(front.Depth),
		front.Public("GET /market/recent-trade", s.trades, byAddress),
		front.Public("GET /market/kline", s.candles, byAddress),
	}
}

func (s *server) orderEndpoints() []front.Endpoint {
	return []front.Endpoint{
		private("POST /order/create", front.Place, 20, time.Second, single(s.place)),
		private("POST /order/amend", front.Amend, 10, time.Second, single(s.amend)).With(front.Queued),
		private("POST /order/cancel", front.Cancel, 20, time.Second, single(s.cancel)).With(front.Queued),
		private("POST /order/cancel-all", front.Cancel, 20, time.Second, s.cancelAll),
		batch("POST /order/create-batch", front.Place, s.place),
		batch("POST /order/amend-batch", front.Amend, s.amend).With(front.Queued),
		batch("POST /order/cancel-batch", front.Cancel, s.cancel).With(front.Queued),
		private("POST /order/disconnected-cancel-all", front.Write, 5, time.Second, forInstitutions),
		private("GET /order/realtime", front.Lookup, 50, time.Second, s.latestOrders),
		private("GET /order/history", front.Lookup, 50, time.Second, s.pastOrders),
		private("GET /execution/list", front.FillList, 50, time.Second, s.fills),
	}
}

func (s *server) accountEndpoints() []front.Endpoint {
	return []front.Endpoint{
		private("GET /account/info", front.Read, 50, time.Second, accountInfo),
		private("GET /account/wallet-balance", front.Read, 50, time.Second, s.wallet),
		private("GET /account/fee-rate", front.Read, 5, time.Second, s.feeRates),
		private("GET /user/query-api", front.Read, 10, time.Second, s.keyInfo),
		private("GET /asset/asset-overview", front.Read, 50, time.Second, s.overview),
		private("GET /asset/transfer/query-account-coins-balance", front.Read, 5, time.Second, s.coinBalances),
		private("POST /asset/transfer/inter-transfer", front.Write, 60, time.Minute, s.transfer),
		private("GET /asset/transfer/query-inter-transfer-list", front.Read, 60, time.Minute, s.transfers),
		private("GET /asset/coin/query-info", front.Read, 5, time.Second, s.coins),
		private("GET /asset/deposit/query-address", front.Read, 300, time.Minute, s.depositAddresses),
		private("GET /asset/deposit/query-record", front.Read, 100, time.Minute, s.deposits),
		private("GET /asset/deposit/query-internal-record", front.Read, 300, time.Second, noneInternal),
		private("POST /asset/withdraw/create", front.Withdraw, 5, time.Second, s.withdraw),
		private("GET /asset/withdraw/query-record", front.Read, 300, time.Minute, s.withdrawals),
	}
}
