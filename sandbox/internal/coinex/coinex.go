// Package coinex simulates CoinEx's API v1.
package coinex

import (
	"cmp"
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
	return front.Provider{
		Name:        "coinex",
		Credentials: auth.Credentials{Key: "sandbox-coinex-key", Secret: "sandbox-coinex-secret"},
		Engine: &engine.Options{
			Fee:     decimal.New(2, -3),
			OrderID: engine.IDsFrom(firstOrderID), DepositID: engine.IDsFrom(firstDepositID),
			WithdrawalID: engine.IDsFrom(firstWithdrawalID),
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+m.Quote)
				_, _, err := m.Places()
				return err
			},
		},
		Declare: declare,
	}
}

type server struct{ front.Env }

func declare(env front.Env) (front.API, error) {
	s := &server{env}
	byIP := front.Every(time.Second, 400, "ip")
	trading := front.Every(time.Second, 30, "trading")
	queries := front.Every(time.Second, 50, "queries")
	account := front.Every(time.Second, 10, "account")
	endpoints := []front.Endpoint{
		front.Public("GET /perpetual/v1/time", serverTime, byIP),
		front.Public("GET /perpetual/v1/market/list", noFutures, byIP),
		front.Public("GET /v1/market/list", s.marketList, byIP),
		front.Public("GET /v1/market/info", s.marketInfo, byIP),
		front.Public("GET /v1/market/detail", s.marketDetail, byIP),
		front.Public("GET /v1/market/ticker", s.ticker, byIP),
		front.Public("GET /v1/market/ticker/all", s.tickers, byIP),
		front.Public("GET /v1/market/depth", s.depth, byIP).As(front.Depth),
		front.Public("GET /v1/market/deals", s.trades, byIP),
		front.Public("GET /v1/market/kline", s.candles, byIP),
		front.Public("GET /v1/common/asset/config", s.assetConfig, byIP),

		front.Private("POST /v1/order/limit", front.Place, s.placeLimit, byIP, trading),
		front.Private("POST /v1/order/ioc", front.Place, s.placeIOC, byIP, trading),
		front.Private("POST /v1/order/market", front.Place, s.placeMarket, byIP, trading),
		front.Private("DELETE /v1/order/pending", front.Cancel, s.cancel, byIP, trading),
		front.Private("GET /v1/order/status", front.Lookup, s.orderStatus, byIP, queries),
		front.Private("GET /v1/order/pending", front.Lookup, s.pendingOrders, byIP, queries),
		front.Private("GET /v1/order/finished", front.Lookup, s.finishedOrders, byIP, account),
		front.Private("GET /v1/order/deals", front.FillList, s.orderDeals, byIP, account),
		front.Private("GET /v1/order/user/deals", front.FillList, s.userDeals, byIP, account),

		front.Private("GET /v1/balance/info", front.Read, s.balances, byIP, account),
		front.Private("GET /v1/balance/deposit/address/{coin}", front.Read, s.depositAddress, byIP, account),
		front.Private("GET /v1/balance/coin/deposit", front.Read, s.deposits, byIP, account),
		front.Private("GET /v1/balance/coin/withdraw", front.Read, s.withdrawals, byIP, account),
		front.Private("POST /v1/balance/coin/withdraw", front.Withdraw, s.withdraw, byIP, account),
	}
	return front.API{Endpoints: endpoints, Read: readParams, Authenticate: s.authenticate, Wrap: wrap, Refuse: refuse}, nil
}

func serverTime(c *front.Request) (any, error) { return c.Now.UnixMilli(), nil }

func noFutures(*front.Request) (any, error) { return []string{}, nil }

type envelope struct {
	Code    int    `json:"code"`
	Data    any    `json:"data"`
	Message string `json:"message"`
}

func wrap(_ *front.Request, data any) any { return envelope{Data: data, Message: "Success"} }

// page is one page of a list, which runs from the newest row to the oldest.
type page[T any] struct {
	Count    int  `json:"count"`
	CurrPage int  `json:"curr_page"`
	Data     []T  `json:"data"`
	HasNext  bool `json:"has_next"`
	Total    int  `json:"total"` // always 0, as CoinEx often has it
}

func paging(c *front.Request) engine.Query {
	limit := c.Int("limit", 10, 1, 100)
	return engine.Query{Newest: true, Limit: limit, Offset: (c.Int("page", 1, 1, 1e7) - 1) * limit}
}

func pageOf[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) page[To] {
	return page[To]{Count: len(p.Rows), CurrPage: q.Offset/q.Limit + 1, Data: front.Map(p.Rows, convert), HasNext: p.More}
}
