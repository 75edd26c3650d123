package main

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/shopspring/decimal"
)

// server is just enough of Acme to trade on, over a network that can lose either half of a call.
type server struct {
	mu                     sync.Mutex
	orders                 []order
	loseRequest, loseReply bool
	ahead                  time.Duration
}

type order struct {
	ID, Label, Side, Status string
	Amount, Price, Filled   decimal.Decimal
	Created                 int64
}

type balance struct {
	Asset      string
	Free, Held decimal.Decimal
}

// refusal is one of Acme's errors. The zero value is success.
type refusal struct {
	Code    int    `json:"code"`
	Message string `json:"msg"`
}

var (
	success  = refusal{}
	unsigned = refusal{10, "bad signature"}
	invalid  = refusal{20, "invalid request"}
	tooPoor  = refusal{20, "low balance"}
	noOrder  = refusal{21, "no such order"}
)

// Other traders are always there at these prices.
var bestBid, bestAsk = decimal.NewFromInt(50_000), decimal.NewFromInt(50_001)

// fixed are the replies that never change.
var fixed = map[string]json.RawMessage{
	"/v1/markets":          []byte(`[{"id":"1","base":"BTC","quote":"USDT","tick":"0.01","lot":"0.0001"}]`),
	"/v1/markets/1/ticker": []byte(`{"bid":"50000","ask":"50001","last":"50001","volume":"12.5"}`),
	"/v1/markets/1/book":   []byte(`{"bids":[["50000","2"]],"asks":[["50001","1"]]}`),
}

func (s *server) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var envelope struct {
		refusal
		Data any `json:"data"`
	}
	envelope.Data, envelope.refusal = s.answer(r, time.Now().Add(s.ahead).UnixMilli())
	_ = json.NewEncoder(w).Encode(envelope)
}

func (s *server) answer(r *http.Request, now int64) (any, refusal) {
	switch {
	case r.URL.Path == "/v1/time":
		return now, success
	case fixed[r.URL.Path] != nil:
		return fixed[r.URL.Path], success
	case r.Header.Get("Acme-Signature") == "":
		return nil, unsigned
	case r.URL.Path == "/v1/balances":
		return balances(s.orders), success
	case r.URL.Path == "/v1/orders":
		return slices.DeleteFunc(append([]order{}, s.orders...), func(o order) bool { return o.Status != "open" }), success
	case r.URL.Path != "/v1/order":
		return nil, invalid
	case r.Method == http.MethodPost:
		return s.place(r, now)
	}
	i := slices.IndexFunc(s.orders, func(o order) bool { return o.ID == r.FormValue("id") || o.Label == r.FormValue("label") })
	if i < 0 {
		return nil, noOrder
	}
	if r.Method == http.MethodDelete && s.orders[i].Status == "open" {
		s.orders[i].Status = "gone"
	}
	return s.orders[i], success
}

func (s *server) place(r *http.Request, now int64) (any, refusal) {
	if s.loseRequest {
		panic(http.ErrAbortHandler) // hangs up
	}
	deadline, _ := strconv.ParseInt(r.FormValue("deadline"), 10, 64)
	amount, _ := decimal.NewFromString(r.FormValue("amount"))
	price, _ := decimal.NewFromString(r.FormValue("price"))
	if now > deadline || !amount.IsPositive() || !price.IsPositive() {
		return nil, invalid
	}
	o := order{
		ID: strconv.Itoa(len(s.orders) + 1), Label: r.FormValue("label"), Side: r.FormValue("side"), Status: "open",
		Amount: amount, Price: price, Created: now,
	}
	if (o.Side == "buy" && !price.LessThan(bestAsk)) || (o.Side == "sell" && !price.GreaterThan(bestBid)) {
		o.Status, o.Filled = "done", amount
	}
	orders := append(slices.Clip(s.orders), o)
	if slices.ContainsFunc(balances(orders), func(b balance) bool { return b.Free.IsNegative() }) {
		return nil, tooPoor
	}
	s.orders = orders
	if s.loseReply {
		panic(http.ErrAbortHandler)
	}
	return o, success
}

// balances gives what is left of the starting funds. Every order trades at its own price, with no fee.
func balances(orders []order) []balance {
	btc := balance{Asset: "BTC", Free: decimal.NewFromInt(10)}
	usdt := balance{Asset: "USDT", Free: decimal.NewFromInt(1_000_000)}
	for _, o := range orders {
		from, paid, to, received := &usdt, o.Amount.Mul(o.Price), &btc, o.Amount
		if o.Side == "sell" {
			from, paid, to, received = to, received, from, paid
		}
		switch o.Status {
		case "open":
			from.Free, from.Held = from.Free.Sub(paid), from.Held.Add(paid)
		case "done":
			from.Free, to.Free = from.Free.Sub(paid), to.Free.Add(received)
		}
	}
	return []balance{btc, usdt}
}
