// Package coinex simulates CoinEx's API v1.
package coinex

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Ids start high, as real ones do, and stay far under 2^53, which JavaScript clients need.
const (
	firstOrderID      = 70_000_000_000
	firstDepositID    = 30_000_000
	firstWithdrawalID = 20_000_000
)

// Provider describes the simulated CoinEx.
func Provider() front.Provider {
	from := func(first int64) func(int64, time.Time) string {
		return func(seq int64, _ time.Time) string { return strconv.FormatInt(first+seq, 10) }
	}
	return front.Provider{
		Name:        "coinex",
		Credentials: auth.Credentials{Key: "sandbox-coinex-key", Secret: "sandbox-coinex-secret"},
		Engine: &engine.Options{
			Fee:     decimal.New(2, -3),
			OrderID: from(firstOrderID), DepositID: from(firstDepositID), WithdrawalID: from(firstWithdrawalID),
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+m.Quote)
				_, _, err := m.Places()
				return err
			},
		},
		New: func(env front.Env) (front.Front, error) { return &server{env}, nil },
	}
}

type server struct{ front.Env }

// call is a request with its parameters read, and its signature checked if it needs one.
type call struct {
	*front.Request
	*front.Params
}

type handler func(call) (data any, err error)

func (s *server) Routes() []front.Route {
	perSecond := func(bucket string, limit int) front.Cost {
		return front.Cost{Bucket: bucket, Weight: 1, Limit: limit, Per: time.Second}
	}
	byIP := perSecond("ip", 400)
	trading, queries, account := perSecond("trading", 30), perSecond("queries", 50), perSecond("account", 10)
	public := func(pattern string, h handler) front.Route {
		return front.Route{Pattern: pattern, Costs: []front.Cost{byIP}, Handle: serve(readQuery, h)}
	}
	signed := func(pattern string, class front.Class, cost front.Cost, h handler) front.Route {
		return front.Route{
			Pattern: pattern, Class: class, Timed: true, Costs: []front.Cost{byIP, cost}, Handle: serve(s.readSigned, h),
		}
	}
	return []front.Route{
		public("GET /perpetual/v1/time", func(c call) (any, error) { return c.Now.UnixMilli(), nil }),
		public("GET /perpetual/v1/market/list", func(call) (any, error) { return []string{}, nil }),
		public("GET /v1/market/list", s.marketList),
		public("GET /v1/market/info", s.marketInfo),
		public("GET /v1/market/detail", s.marketDetail),
		public("GET /v1/market/ticker", s.ticker),
		public("GET /v1/market/ticker/all", s.tickers),
		public("GET /v1/market/depth", s.depth),
		public("GET /v1/market/deals", s.trades),
		public("GET /v1/market/kline", s.candles),
		public("GET /v1/common/asset/config", s.assetConfig),

		signed("POST /v1/order/limit", front.Place, trading, s.placeLimit),
		signed("POST /v1/order/ioc", front.Place, trading, s.placeIOC),
		signed("POST /v1/order/market", front.Place, trading, s.placeMarket),
		signed("DELETE /v1/order/pending", front.Cancel, trading, s.cancel),
		signed("GET /v1/order/status", front.Lookup, queries, s.orderStatus),
		signed("GET /v1/order/pending", front.Lookup, queries, s.pendingOrders),
		signed("GET /v1/order/finished", front.Lookup, account, s.finishedOrders),
		signed("GET /v1/order/deals", front.Read, account, s.orderDeals),
		signed("GET /v1/order/user/deals", front.Read, account, s.userDeals),

		signed("GET /v1/balance/info", front.Read, account, s.balances),
		signed("GET /v1/balance/deposit/address/{coin}", front.Read, account, s.depositAddress),
		signed("GET /v1/balance/coin/deposit", front.Read, account, s.deposits),
		signed("GET /v1/balance/coin/withdraw", front.Read, account, s.withdrawals),
		signed("POST /v1/balance/coin/withdraw", front.Withdraw, account, s.withdraw),
	}
}

func serve(read func(*front.Request) (*front.Params, error), h handler) func(*front.Request) front.Reply {
	return func(r *front.Request) front.Reply {
		params, err := read(r)
		if err != nil {
			return refuse(http.StatusOK, err)
		}
		data, err := h(call{r, params})
		if params.Err != nil {
			err = params.Err
		}
		if err != nil {
			return refuse(http.StatusOK, err)
		}
		return front.JSON(http.StatusOK, envelope{Data: data, Message: "Success"})
	}
}

func readQuery(r *front.Request) (*front.Params, error) { return front.ParseQuery(r.URL.RawQuery) }

type envelope struct {
	Code    int    `json:"code"`
	Data    any    `json:"data"`
	Message string `json:"message"`
}

type refusal struct {
	code    int
	message string
}

func (r refusal) Error() string { return r.message }

var (
	errKey       = refusal{24, "AccessID does not exist"}
	errSignature = refusal{25, "Signature Incorrect"}
	errTooFast   = refusal{213, "Requests submitted too frequently"}
	errTonce     = refusal{227, "tonce check error, correct tonce should be within one minute of the current time"}
)

// refuse gives code 2, a bad argument, to whatever has no code of its own.
func refuse(status int, err error) front.Reply {
	r := refusal{2, "Invalid argument: " + err.Error()}
	switch {
	case errors.As(err, &r):
	case errors.Is(err, engine.ErrFunds):
		r = refusal{107, "Insufficient balance"}
	case errors.Is(err, engine.ErrAddress):
		r = refusal{310, "Invalid withdrawal address"}
	case errors.Is(err, engine.ErrNoOrder), errors.Is(err, engine.ErrClosed):
		r = refusal{600, "Order number does not exist"}
	case errors.Is(err, engine.ErrAmountSmall):
		r = refusal{602, "Below the minimum amount"}
	}
	return front.JSON(status, envelope{Code: r.code, Data: struct{}{}, Message: r.message})
}

func (s *server) Refuse(_ *front.Request, why front.Refusal) front.Reply {
	switch why {
	case front.TooFast:
		return refuse(http.StatusTooManyRequests, errTooFast)
	case front.StaleClock:
		return refuse(http.StatusOK, errTonce)
	case front.TooLarge:
		return refuse(http.StatusRequestEntityTooLarge, errors.New("the body is too large"))
	default:
		return refuse(http.StatusNotFound, errors.New("the sandbox has no such endpoint"))
	}
}

// page is one page of a list, which runs from the newest row to the oldest.
type page[T any] struct {
	Count    int  `json:"count"`
	CurrPage int  `json:"curr_page"`
	Data     []T  `json:"data"`
	HasNext  bool `json:"has_next"`
	Total    int  `json:"total"` // always 0, as CoinEx often has it
}

func (c call) paging() engine.Query {
	limit := c.Int("limit", 10, 1, 100)
	return engine.Query{Newest: true, Limit: limit, Offset: (c.Int("page", 1, 1, 1e7) - 1) * limit}
}

func pageOf[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) page[To] {
	return page[To]{Count: len(p.Rows), CurrPage: q.Offset/q.Limit + 1, Data: front.Map(p.Rows, convert), HasNext: p.More}
}
