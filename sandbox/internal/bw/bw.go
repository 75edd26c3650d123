// Package bw simulates BW. Where BW's error codes are unknown, and for withdrawing and own trades, it follows the sister
// exchange ZBG.
package bw

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const firstMarketID = 280

// Provider describes the simulated BW.
func Provider() front.Provider {
	return front.Provider{
		Name:        "bw",
		Credentials: auth.Credentials{Key: "sandbox-bw-key", Secret: "sandbox-bw-secret"},
		Engine: &engine.Options{
			Fee:     decimal.New(2, -3),
			OrderID: stamped("E"), DepositID: stamped("D"), WithdrawalID: stamped("W"),
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, strconv.Itoa(firstMarketID+m.Number))
				_, _, err := m.Places()
				return err
			},
		},
		Declare: declare,
	}
}

// stamped makes ids as BW does: a letter, then a number that holds the Unix milliseconds above its low 22 bits.
func stamped(letter string) func(int64, time.Time) string {
	return func(seq int64, at time.Time) string {
		return letter + strconv.FormatUint(uint64(at.UnixMilli())<<22|uint64(seq)%(1<<22), 10)
	}
}

type server struct{ front.Env }

func declare(env front.Env) (front.API, error) {
	s := &server{env}
	byIP, byKey := front.Every(10*time.Second, 100, "ip"), front.Every(10*time.Second, 100, "key")
	config := front.Under("/exchange/config/controller/website",
		front.Public("GET /marketcontroller/getByWebId", s.markets, byIP),
		front.Public("POST /marketcontroller/getByWebId", s.markets, byIP),
		front.Public("GET /currencycontroller/getCurrencyList", s.currencies, byIP),
		front.Public("POST /currencycontroller/getCurrencyList", s.currencies, byIP),
	)
	data := front.Under("/api/data/v1",
		front.Public("GET /ticker", s.ticker, byIP),
		front.Public("GET /tickers", s.tickers, byIP),
		front.Public("GET /entrusts", s.depth, byIP).As(front.Depth),
		front.Public("GET /trades", s.trades, byIP),
		front.Public("GET /klines", s.candles, byIP),
	)
	orders := front.Under("/exchange/entrust/controller/website/EntrustController",
		front.Private("POST /addEntrust", front.Place, s.place, byKey),
		front.Private("POST /cancelEntrust", front.Cancel, s.cancel, byKey).With(front.Queued),
		front.Private("GET /batchCancelEntrustByMarketId", front.Cancel, s.cancelAll, byKey).With(front.Queued),
		front.Private("GET /getEntrustById", front.Lookup, s.order, byKey),
		front.Private("GET /getUserEntrustRecordFromCacheWithPage", front.Lookup, s.openOrders, byKey),
		front.Private("GET /getUserEntrustList", front.Lookup, s.orderHistory, byKey),
		front.Private("GET /gettransactionpage", front.FillList, s.fills, byKey),
	)
	funds := front.Under("/exchange/fund/controller/website",
		front.Private("POST /fundcontroller/findbypage", front.Read, s.balances, byKey),
		front.Private("POST /fundcontroller/getPayinAddress", front.Read, s.depositAddress, byKey),
		front.Private("POST /fundcontroller/getPayinCoinRecord", front.Read, s.deposits, byKey),
		front.Private("GET /fundwebsitecontroller/getpayoutcoinrecord", front.Read, s.withdrawals, byKey),
		front.Private("POST /fundwebsitecontroller/doPayoutCoin", front.Withdraw, s.withdraw, byKey),
	)
	// The default reader does not look at Content-Type, which BW's own Node example leaves out.
	return front.API{
		Endpoints: slices.Concat(config, data, orders, funds), Authenticate: s.authenticate, Wrap: wrap, Refuse: refuse,
	}, nil
}

type envelope struct {
	Datas  any    `json:"datas"`
	ResMsg resMsg `json:"resMsg"`
}

type resMsg struct {
	Code    string  `json:"code"`
	Message string  `json:"message"`
	Method  *string `json:"method"`
}

func wrap(_ *front.Request, datas any) any {
	return envelope{datas, resMsg{Code: "1", Message: "success !"}}
}

// size reads a row count. One that is too large is cut down, not refused.
func size(c *front.Request, name string, unset, most int) int {
	return min(c.Int(name, unset, 1, math.MaxInt32), most)
}

// paging reads the page number from the named parameter. Lists run from the newest row to the oldest.
func paging(c *front.Request, number string, defaultSize int) engine.Query {
	limit := size(c, "pageSize", defaultSize, 100)
	return engine.Query{Newest: true, Count: true, Limit: limit, Offset: (c.Int(number, 1, 1, 1e7) - 1) * limit}
}

type pager struct {
	PageNum   int `json:"pageNum"`
	PageSize  int `json:"pageSize"`
	TotalRow  int `json:"totalRow"`
	TotalPage int `json:"totalPage"`
}

type page[T any] struct {
	pager
	List []T `json:"list"` // null when empty
}

func pageOf[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) page[To] {
	out := page[To]{pager: pager{q.Offset/q.Limit + 1, q.Limit, p.Total, (p.Total + q.Limit - 1) / q.Limit}}
	if len(p.Rows) > 0 {
		out.List = front.Map(p.Rows, convert)
	}
	return out
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

// padded prints an amount with the 18 places of BW's lists, or with more if it has them.
func padded(d decimal.Decimal) string {
	if !d.Truncate(18).Equal(d) {
		return d.String()
	}
	return d.StringFixed(18)
}
