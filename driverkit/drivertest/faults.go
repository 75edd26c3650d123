package drivertest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
)

// lostReplies are the ways in which an order is carried out and its reply does not come.
func lostReplies() []namedFault {
	return []namedFault{
		{"DroppedReply", dropReply},
		{"HalfAReply", rewrite(firstHalf)},
		{"EmptyReply", answer(http.StatusOK, "{}")},
		{"Page200", proxyPage(http.StatusOK)},
		{"Page401", proxyPage(http.StatusUnauthorized)},
		{"Page404", proxyPage(http.StatusNotFound)},
		{"Page429", proxyPage(http.StatusTooManyRequests)},
		{"Page502", proxyPage(http.StatusBadGateway)},
	}
}

type namedFault struct {
	name  string
	fault fault
}

func faultCases() []testCase {
	all := []testCase{
		{"Fault/DroppedRequest", (*stage).neverInventsALostOrder},
		{"Fault/LateRequest", (*stage).provesAbsenceOnlyIfItHolds},
		{"Fault/RepeatedReply", (*stage).knowsAnotherOrdersReply},
		{"Fault/FailedReadBack", (*stage).keepsAReadsErrorApart},
		{"Fault/BadReplies", (*stage).refusesBadReplies},
		{"Fault/AbsurdNumbers", (*stage).refusesAbsurdNumbers},
		{"Fault/Storm", (*stage).keepsThePromiseInAStorm},
	}
	for _, lost := range lostReplies() {
		all = append(all, testCase{"Fault/" + lost.name, func(s *stage) { s.loseTheReply(s.resting(), lost.fault, s.openOrders) }})
	}
	return all
}

// submit sends an order, and gives the first request that this takes to f.
func (s *stage) submit(r exchange.OrderRequest, f fault) (exchange.Pending, exchange.Order, error) {
	s.Helper()
	s.needNetwork()
	p, err := s.client.Prepare(s.ctx, r)
	s.ok("Prepare", err)
	s.network.spoil(1, f)
	o, err := s.client.Submit(s.ctx, p)
	return p, o, err
}

func (s *stage) loseTheReply(r exchange.OrderRequest, f fault, list func() []exchange.Order) {
	_, o, err := s.submit(r, f)
	placed := list()
	s.require(len(placed) <= 1, "one order was placed %d times: never send a write again once it may have taken effect", len(placed))
	s.require(len(placed) == 1, "Submit gave %v and placed nothing: its first request should be the order", err)
	s.require(err == nil || unknown(err), "an order that exists was reported as never placed, by %v: "+
		"only the exchange's own refusal may set NoEffect", err)
	if s.client.Supports(exchange.FeatureClientID) {
		s.require(err == nil, "an order that exists was not found by its client id, terms and Created: %v", err)
	}
	s.require(err != nil || o.ID == placed[0].ID, "Submit gave order %q, and the exchange has %q", o.ID, placed[0].ID)
}

func (s *stage) neverInventsALostOrder() {
	_, o, err := s.submit(s.resting(), dropRequest)
	open := s.openOrders()
	if err == nil { // sending again is right where the exchange cannot take an order twice
		s.require(len(open) == 1 && open[0].ID == o.ID, "Submit gave order %q for a request that was lost, and the exchange has %+v", o.ID, open)
		return
	}
	s.require(unknown(err), "a request that was cut off gave %v: nothing proves that it did not arrive", err)
}

func (s *stage) provesAbsenceOnlyIfItHolds() {
	s.needMinutes()
	var deliver func()
	p, _, err := s.submit(s.resting(), func(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
		late := r.Clone(context.WithoutCancel(r.Context()))
		if r.Body != nil {
			body, _ := io.ReadAll(r.Body)
			late.Body = io.NopCloser(bytes.NewReader(body))
		}
		deliver = func() { _, _, _ = forward(late, mock) }
		return nil, connectionLost()
	})
	if err == nil {
		s.Skip("the order was sent again, which another case judges")
	}
	s.require(unknown(errorOf(s.client.Resolve(s.ctx, p))), "Resolve was sure of an order that is still on its way")

	// The request is held back until the Client says that it can never arrive, and is then delivered.
	for range 20 {
		time.Sleep(30 * time.Second)
		if _, err = s.client.Resolve(s.ctx, p); !unknown(err) {
			break
		}
	}
	if !s.client.Supports(exchange.FeatureNotPlaced) {
		s.require(unknown(err), "Resolve gave %v with no FeatureNotPlaced", err)
		return
	}
	s.requireKind("Resolve, ten minutes after a lost request,", err, exchange.ErrNotPlaced, "a lookup must know the exchange's code for no such order")
	deliver()
	s.require(len(s.openOrders()) == 0, "an order was placed after Resolve gave ErrNotPlaced: send Placement.Deadline, or leave Recovery.Margin zero")
}

func (s *stage) knowsAnotherOrdersReply() {
	var firstReply []byte
	_, first, err := s.submit(s.resting(), rewrite(func(body []byte) []byte {
		firstReply = body
		return body
	}))
	s.ok("Submit", err)
	r := s.resting()
	r.Amount = s.lots(3)
	_, second, err := s.submit(r, rewrite(func([]byte) []byte { return firstReply }))
	s.require(err == nil || unknown(err), "an order that exists was reported as never placed, by %v", err)
	s.require(second.ID != first.ID, "an order took the id in another order's reply: pass on the ids and terms that a reply echoes")
	s.require(len(s.openOrders()) == 2, "two orders were asked for, and the exchange has %d", len(s.openOrders()))
}

func (s *stage) keepsAReadsErrorApart() {
	_, _, err := s.submit(s.resting(), func(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
		s.network.spoil(-1, proxyPage(http.StatusUnauthorized))
		return mock.RoundTrip(r)
	})
	s.require(err == nil || unknown(err), "an order was placed, a later read failed, and its error %v says that nothing was placed", err)
}

// reads gives one call of each kind, by name.
func (s *stage) reads() map[string]func() error {
	id := s.place(s.resting()).ID
	return map[string]func() error{
		"Ticker":     func() error { return errorOf(s.client.Ticker(s.ctx, s.Symbol)) },
		"OrderBook":  func() error { return errorOf(s.client.OrderBook(s.ctx, s.Symbol, 0)) },
		"Balances":   func() error { return errorOf(s.client.Balances(s.ctx)) },
		"Order":      func() error { return errorOf(s.client.Order(s.ctx, s.Symbol, id)) },
		"OpenOrders": func() error { return errorOf(s.client.OpenOrders(s.ctx, s.Symbol)) },
	}
}

func (s *stage) refusesBadReplies() {
	s.needNetwork()
	for call, read := range s.reads() {
		s.network.spoil(-1, answer(http.StatusOK, "{}"))
		s.requireKind(call+" with the reply {}", read(), exchange.ErrBadResponse,
			"give the reply's type a Validate that demands its fields; in a page of rows, a List that was absent is nil")
		s.network.spoil(-1, proxyPage(http.StatusOK))
		s.requireKind(call+" with an HTML page", read(), exchange.ErrBadResponse, "it is not the exchange's reply")
		s.network.spoil(-1, proxyPage(http.StatusNotFound))
		err := read()
		s.require(err != nil && !errors.Is(err, exchange.ErrNotFound),
			"%s with a proxy's 404 gave %v: only the exchange's own word is ErrNotFound, since that proves an order absent", call, err)
	}
}

func (s *stage) refusesAbsurdNumbers() {
	s.needNetwork()
	fraction := regexp.MustCompile(`(["\[:,])\d+\.\d+`)
	for call, read := range s.reads() {
		changed := false
		s.network.spoil(-1, rewrite(func(body []byte) []byte {
			changed = changed || fraction.Match(body)
			return fraction.ReplaceAll(body, []byte("${1}1e9000"))
		}))
		err := read()
		if changed && (call == "OrderBook" || err != nil) {
			s.requireKind(call+" with the number 1e9000", err, exchange.ErrBadResponse, "printing or comparing such a number can hang")
		}
	}
}

// keepsThePromiseInAStorm places orders from several goroutines while a third of all requests are spoiled. Each order
// has an amount of its own, by which the exchange's list tells them apart.
func (s *stage) keepsThePromiseInAStorm() {
	const workers, each = 8, 6
	s.needNetwork()
	r, lot := s.resting(), s.lot()
	requests := make([]exchange.OrderRequest, workers*each)
	for i := range requests {
		r.Amount = r.Amount.Add(lot)
		requests[i] = r
	}

	var mu sync.Mutex
	random := rand.New(rand.NewPCG(1, 1))
	faults := append(lostReplies(), namedFault{fault: dropRequest})
	s.network.spoil(-1, func(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
		mu.Lock()
		i := random.IntN(3 * len(faults))
		mu.Unlock()
		if i < len(faults) {
			return faults[i].fault(r, mock)
		}
		return mock.RoundTrip(r)
	})
	results := make([]exchange.OrderResult, len(requests))
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() {
			for i := worker; i < len(requests); i += workers {
				results[i].Order, results[i].Err = s.client.PlaceOrder(s.ctx, requests[i])
			}
		})
	}
	wg.Wait()
	s.network.heal()

	byAmount := make(map[string][]string)
	for _, o := range s.openOrders() {
		byAmount[o.Amount.String()] = append(byAmount[o.Amount.String()], o.ID)
	}
	s.require(len(byAmount) > 0, "no order was placed at all")
	for i, result := range results {
		ids := byAmount[requests[i].Amount.String()]
		s.require(len(ids) <= 1, "one order was placed %d times: never send a write again once it may have taken effect", len(ids))
		if result.Err == nil {
			s.require(len(ids) == 1 && ids[0] == result.Order.ID, "PlaceOrder gave order %q, and the exchange has %q", result.Order.ID, ids)
		} else if !unknown(result.Err) {
			s.require(len(ids) == 0, "an order that exists was reported as never placed, by %v", result.Err)
		}
	}
}
