package main

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"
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
	Amount, Price, Filled   string
	Created                 int64
}

// refusal is one of Acme's error codes.
type refusal int

const (
	unsigned refusal = 10
	invalid  refusal = 20
	noOrder  refusal = 21
)

// fixed are the replies that never change.
var fixed = map[string]json.RawMessage{
	"/v1/markets":          []byte(`[{"id":"1","base":"BTC","quote":"USDT","tick":"0.01","lot":"0.0001"}]`),
	"/v1/markets/1/ticker": []byte(`{"bid":"50000","ask":"50001","last":"50001","volume":"12.5"}`),
	"/v1/markets/1/book":   []byte(`{"bids":[["50000","2"]],"asks":[["50001","1"]]}`),
	"/v1/balances":         []byte(`[{"asset":"USDT","free":"1000000","held":"0"}]`),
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
		Code refusal `json:"code"`
		Data any     `json:"data"`
	}
	envelope.Data, envelope.Code = s.answer(r, time.Now().Add(s.ahead).UnixMilli())
	_ = json.NewEncoder(w).Encode(envelope)
}

func (s *server) answer(r *http.Request, now int64) (any, refusal) {
	switch {
	case r.URL.Path == "/v1/time":
		return now, 0
	case fixed[r.URL.Path] != nil:
		return fixed[r.URL.Path], 0
	case r.Header.Get("Acme-Signature") == "":
		return nil, unsigned
	case r.URL.Path == "/v1/orders":
		return slices.DeleteFunc(append([]order{}, s.orders...), func(o order) bool { return o.Status != "open" }), 0
	case r.URL.Path != "/v1/order":
		return nil, invalid
	case r.Method == http.MethodPost:
		return s.place(r, now)
	}
	i := slices.IndexFunc(s.orders, func(o order) bool { return o.ID == r.FormValue("id") || o.Label == r.FormValue("label") })
	if i < 0 {
		return nil, noOrder
	}
	if r.Method == http.MethodDelete {
		s.orders[i].Status = "gone"
	}
	return s.orders[i], 0
}

func (s *server) place(r *http.Request, now int64) (any, refusal) {
	if s.loseRequest {
		panic(http.ErrAbortHandler) // hangs up
	}
	deadline, _ := strconv.ParseInt(r.FormValue("deadline"), 10, 64)
	if now > deadline {
		return nil, invalid
	}
	o := order{
		ID: strconv.Itoa(len(s.orders) + 1), Label: r.FormValue("label"), Side: r.FormValue("side"), Status: "open",
		Amount: r.FormValue("amount"), Price: r.FormValue("price"), Filled: "0", Created: now,
	}
	s.orders = append(s.orders, o)
	if s.loseReply {
		panic(http.ErrAbortHandler)
	}
	return o, 0
}
