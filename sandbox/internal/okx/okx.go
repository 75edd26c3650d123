// Package okx simulates OKX's API v5 for spot trading, with an account of level 1.
package okx

import (
	"cmp"
	"encoding/json"
	"math"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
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
			Networks:     map[string]string{"BTC": "Bitcoin", "XRP": "Ripple"},
			MaxOpen:      4000, MaxOpenPerMarket: 500,
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+"-"+m.Quote)
				return nil
			},
		},
		New: newServer,
	}
}

type server struct {
	front.Env
	cancelling sync.Map // the ids of orders whose cancel has been acknowledged, but not carried out
}

// newServer gives the funding account a tenth of what the trading account has, so that a withdrawal works at once.
func newServer(env front.Env) (front.Front, error) {
	for _, b := range env.Engine.Balances(engine.Trading) {
		if err := env.Engine.SetBalance(engine.Funding, b.Asset, b.Available.Shift(-1)); err != nil {
			return nil, err
		}
	}
	return &server{Env: env}, nil
}

// call is a request, or one item of a batch, with its parameters read.
type call struct {
	*front.Request
	*front.Params
	object json.RawMessage // the parameters of a POST as they were sent
}

type handler func(call) (data any, err error)

func (s *server) Routes() []front.Route {
	// Each endpoint has a budget of its own. With a zero limit it is the handler that draws on it.
	route := func(line string, class front.Class, signed bool, limit front.Cost, h responder) front.Route {
		method, path, _ := strings.Cut(line, " ")
		r := front.Route{Pattern: method + " /api/v5" + path, Class: class, Timed: signed, Handle: s.serve(signed, h)}
		if limit.Bucket = path; limit.Limit > 0 {
			r.Costs = []front.Cost{limit}
		}
		return r
	}
	public := func(line string, limit int, h handler) front.Route {
		return route(line, front.Read, false, inTwoSeconds(limit), plain(h))
	}
	signed := func(line string, class front.Class, limit front.Cost, h handler) front.Route {
		return route(line, class, true, limit, plain(h))
	}
	trade := func(line string, class front.Class, h responder) front.Route {
		r := route(line, class, true, front.Cost{}, h)
		r.Queued = class == front.Cancel
		return r
	}
	return []front.Route{
		public("GET /public/time", 10, serverTime),
		public("GET /public/instruments", 20, s.instruments),
		public("GET /market/ticker", 20, s.ticker),
		public("GET /market/tickers", 20, s.tickers),
		public("GET /market/books", 40, s.book(400, true)),
		public("GET /market/books-full", 10, s.book(5000, false)),
		public("GET /market/trades", 100, s.trades),
		public("GET /market/history-trades", 20, s.oldTrades),
		public("GET /market/candles", 40, s.candles(recentCandles)),
		public("GET /market/history-candles", 20, s.candles(0)),

		trade("POST /trade/order", front.Place, s.writeOrders(single, "place", s.place)),
		trade("POST /trade/batch-orders", front.Place, s.writeOrders(batch, "place", s.place)),
		trade("POST /trade/cancel-order", front.Cancel, s.writeOrders(single, "cancel", s.cancel)),
		trade("POST /trade/cancel-batch-orders", front.Cancel, s.writeOrders(batch, "cancel", s.cancel)),
		trade("GET /trade/order", front.Lookup, plain(s.order)),
		signed("GET /trade/orders-pending", front.Lookup, inTwoSeconds(60), s.pendingOrders),
		signed("GET /trade/orders-history", front.Lookup, inTwoSeconds(40), s.endedOrders(engine.Week, keepUnfilled)),
		signed("GET /trade/orders-history-archive", front.Lookup, inTwoSeconds(20), s.endedOrders(threeMonths, 0)),
		signed("GET /trade/fills", front.Read, inTwoSeconds(60), s.fills(3*engine.Day)),
		signed("GET /trade/fills-history", front.Read, inTwoSeconds(10), s.fills(threeMonths)),

		signed("GET /account/config", front.Read, inTwoSeconds(5), accountConfig),
		signed("GET /account/trade-fee", front.Read, inTwoSeconds(5), s.tradeFee),
		signed("GET /account/balance", front.Read, inTwoSeconds(10), s.tradingBalances),
		signed("GET /asset/balances", front.Read, inOneSecond(6), s.fundingBalances),
		signed("POST /asset/transfer", front.Write, front.Cost{}, s.transfer),
		signed("GET /asset/transfer-state", front.Read, inOneSecond(10), s.transferState),
		signed("GET /asset/currencies", front.Read, inOneSecond(6), s.currencies),
		signed("GET /asset/deposit-address", front.Read, inOneSecond(6), s.depositAddresses),
		signed("GET /asset/deposit-history", front.Read, inOneSecond(6), s.deposits),
		signed("POST /asset/withdrawal", front.Withdraw, inOneSecond(6), s.withdraw),
		signed("GET /asset/withdrawal-history", front.Read, inOneSecond(6), s.withdrawals),
	}
}

func inOneSecond(limit int) front.Cost { return front.Cost{Weight: 1, Limit: limit, Per: time.Second} }
func inTwoSeconds(limit int) front.Cost {
	return front.Cost{Weight: 1, Limit: limit, Per: 2 * time.Second}
}

// of gives a cost a budget of its own.
func of(c front.Cost, bucket ...string) front.Cost {
	c.Bucket = strings.Join(bucket, " ")
	return c
}

// draw takes costs that depend on a request's parameters.
func (s *server) draw(r *front.Request, costs ...front.Cost) error {
	refused := errTooFast
	if refused.wait = s.Limiter.Take(r.Now, costs...); refused.wait > 0 {
		return refused
	}
	return nil
}

type envelope struct {
	Code    int    `json:"code,string"`
	Msg     string `json:"msg"`
	Data    any    `json:"data,omitempty"`
	InTime  int64  `json:"inTime,string,omitempty"`
	OutTime int64  `json:"outTime,string,omitempty"`
}

type responder func(*front.Request) (envelope, error)

func (s *server) serve(signed bool, respond responder) func(*front.Request) front.Reply {
	return func(r *front.Request) front.Reply {
		if signed {
			if err := s.authenticate(r); err != nil {
				return refuse(err)
			}
		}
		reply, err := respond(r)
		if err != nil {
			return refuse(err)
		}
		return front.JSON(http.StatusOK, reply)
	}
}

// plain serves an endpoint that takes one set of parameters, and passes or fails whole.
func plain(h handler) responder {
	return func(r *front.Request) (envelope, error) {
		calls, err := single(r)
		if err != nil {
			return envelope{}, err
		}
		data, err := h(calls[0])
		if calls[0].Err != nil {
			err = calls[0].Err
		}
		return envelope{Data: data}, err
	}
}

// single reads the query of a GET, or the one object of a POST.
func single(r *front.Request) ([]call, error) {
	if r.Method == http.MethodPost {
		return objects(r, r.Payload)
	}
	p, err := front.ParseQuery(r.URL.RawQuery)
	return []call{{Request: r, Params: p}}, err
}

const maxBatch = 20

// batch reads an array of objects.
func batch(r *front.Request) ([]call, error) {
	var items []json.RawMessage
	if json.Unmarshal(r.Payload, &items) != nil || len(items) == 0 {
		return nil, cmp.Or(checkBody(r), error(errJSON))
	}
	if len(items) > maxBatch {
		return nil, malformed(50025, "Parameter orders count exceeds the limit %d.", maxBatch)
	}
	return objects(r, items...)
}

func objects(r *front.Request, items ...json.RawMessage) (calls []call, err error) {
	if err := checkBody(r); err != nil {
		return nil, err
	}
	for _, item := range items {
		p, err := front.ParseJSON(item)
		if err != nil {
			return nil, errJSON
		}
		calls = append(calls, call{r, p, item})
	}
	return calls, nil
}

func checkBody(r *front.Request) error {
	if len(r.Payload) == 0 {
		return malformed(50000, "Body for POST request cannot be empty.")
	}
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return malformed(50006, "Invalid Content-Type. Please use \"application/JSON\".")
	}
	return nil
}

// listing reads the size of a page and the end of its range that it starts from. That is the oldest if it is bounded
// from below alone: by before, or by begin where that counts.
func (c call) listing(byBegin bool) engine.Query {
	oldest := !c.Has("after") && !c.Has("end") && (c.Has("before") || byBegin && c.Has("begin"))
	return engine.Query{Limit: c.Int("limit", 100, 1, 100), Newest: !oldest}
}

// listingByID is listing for cursors that are ids, each firstID plus the engine's sequence number.
func (c call) listingByID(firstID int64, byBegin bool) engine.Query {
	q := c.listing(byBegin)
	q.Since, q.Until = c.Span("begin", "end")
	q.After = max(c.Int64("before", 0, 0, math.MaxInt64)-firstID, 0)
	if c.Has("after") {
		q.Before = max(c.Int64("after", 0, 0, math.MaxInt64)-firstID, 1)
	}
	return q
}

// between reads cursors that are times, both excluded, as the engine's [since, until).
func (c call) between() (since, until time.Time) {
	if since = c.Time("before", time.Millisecond); !since.IsZero() {
		since = since.Add(time.Millisecond)
	}
	return since, c.Time("after", time.Millisecond)
}

// newestFirst gives a page in the order of every list.
func newestFirst[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) []To {
	if !q.Newest {
		slices.Reverse(p.Rows)
	}
	return front.Map(p.Rows, convert)
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// optional prints zero as OKX prints no value.
func optional(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return d.String()
}
