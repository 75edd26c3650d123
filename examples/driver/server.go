package main

import (
	"encoding/json"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
)

// server is just enough of Acme to place and find an order, over a network that can lose either half of a call.
type server struct {
	mu                     sync.Mutex
	orders                 []exchange.Order
	loseRequest, loseReply bool
	ahead                  time.Duration
}

func (s *server) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, reply := time.Now().Add(s.ahead), json.NewEncoder(w).Encode
	switch route := r.Method + " " + r.URL.Path; {
	case r.Header.Get("Acme-Signature") == "":
		w.WriteHeader(http.StatusUnauthorized)
	case route == "GET /time":
		_ = reply(now)
	case route == "GET /markets":
		_ = reply([]exchange.Market{{ID: "1", Base: "BTC", Quote: "USDT", Active: true}})
	case route == "GET /order":
		for _, o := range s.orders {
			if o.ClientID == r.FormValue("client_id") {
				_ = reply(o)
				return
			}
		}
		w.WriteHeader(http.StatusGone)
	case route == "POST /order":
		o := exchange.Order{ID: strconv.Itoa(len(s.orders) + 1), Status: exchange.Open, Created: now}
		deadline, _ := time.Parse(time.RFC3339Nano, r.URL.Query().Get("deadline"))
		if s.loseRequest || now.After(deadline) || json.NewDecoder(r.Body).Decode(&o) != nil {
			panic(http.ErrAbortHandler) // hangs up
		}
		if s.orders = append(s.orders, o); s.loseReply {
			panic(http.ErrAbortHandler)
		}
		_ = reply(o)
	default:
		http.NotFound(w, r)
	}
}
