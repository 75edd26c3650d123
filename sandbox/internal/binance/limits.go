package binance

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// The caps on a market's open orders, stops and lists, and on the amendments of one order. Each list has a stop, so
// theirs is only published.
const (
	maxOpen       = 200
	maxStops      = 5
	maxLists      = 20
	maxAmendments = 10
)

var (
	weightBudget = front.Cost{Bucket: "weight", Limit: 6000, Per: time.Minute, Header: "X-MBX-USED-WEIGHT-1M"}
	rawRequests  = front.Every(5*time.Minute, 300_000, "requests")
	orderBurst   = front.Cost{Bucket: "orders", Limit: 100, Per: 10 * time.Second, Header: "X-MBX-ORDER-COUNT-10S"}
	orderDay     = front.Cost{Bucket: "orders a day", Limit: 200_000, Per: engine.Day, Header: "X-MBX-ORDER-COUNT-1D"}
)

// weigher gives a request's costs, its weight first.
type weigher = func(*front.Request) []front.Cost

func weighing(n int) []front.Cost { return []front.Cost{weightBudget.Times(n), rawRequests} }

func weight(n int) weigher { return func(*front.Request) []front.Cost { return weighing(n) } }

func lighterWith(param string, light, heavy int) weigher {
	return func(r *front.Request) []front.Cost {
		if r.Has(param) {
			return weighing(light)
		}
		return weighing(heavy)
	}
}

func tickerWeight(r *front.Request) []front.Cost {
	switch n := strings.Count(r.Get("symbols"), ",") + 1; {
	case r.Has("symbol"), r.Has("symbols") && n <= 20:
		return weighing(2)
	case r.Has("symbols") && n <= 100:
		return weighing(40)
	}
	return weighing(80)
}

func depthWeight(r *front.Request) []front.Cost {
	switch limit, _ := strconv.Atoi(r.Get("limit")); {
	case limit <= 100:
		return weighing(5)
	case limit <= 500:
		return weighing(25)
	case limit <= 1000:
		return weighing(50)
	}
	return weighing(250)
}

// wallet weighs a call under /sapi, where each endpoint has a budget of its own.
func wallet(weight, limit int, header string) weigher {
	return func(r *front.Request) []front.Cost {
		own := front.Cost{Bucket: r.Endpoint.Pattern, Weight: weight, Limit: limit, Per: time.Minute, Header: header}
		return []front.Cost{own, rawRequests}
	}
}

func byIP(weight int) weigher      { return wallet(weight, 12_000, "X-SAPI-USED-IP-WEIGHT-1M") }
func byAccount(weight int) weigher { return wallet(weight, 180_000, "X-SAPI-USED-UID-WEIGHT-1M") }

func countsOrders(c front.Cost) bool {
	return c.Bucket == orderBurst.Bucket || c.Bucket == orderDay.Bucket
}

func overLimit(e *front.LimitError) refusal {
	r := invalid(-1003, "Too much request weight used; current limit is %d request weight per 1 MINUTE.",
		cmp.Or(e.Cost.Limit, weightBudget.Limit))
	switch e.Cost.Bucket {
	case orderBurst.Bucket:
		r = invalid(-1015, "Too many new orders; current limit is %d orders per 10 SECOND.", orderBurst.Limit)
	case orderDay.Bucket:
		r = invalid(-1015, "Too many new orders; current limit is %d orders per 1 DAY.", orderDay.Limit)
	case marketConnections.Bucket, accountConnections.Bucket:
		r = invalid(-1034, "Too many connection attempts; current limit is %d per 5 MINUTE.", e.Cost.Limit)
	}
	r.wait = e.Wait
	return r.with(http.StatusTooManyRequests)
}

// meter keeps a banned client out, and gives back the weight of the calls that weigh nothing when they succeed.
func (s *server) meter(r *front.Request, serve func() front.Reply) front.Reply {
	if err := s.ban.check(r.Now); err != nil {
		return refuse(r, err)
	}
	reply := serve()
	free := r.Endpoint.Class == front.Place || r.Endpoint.Class == front.Cancel
	switch {
	case r.Limited != nil && !countsOrders(r.Limited.Cost):
		s.ban.strike(r.Now, r.Limited.Wait)
	case free && reply.Status == http.StatusOK:
		s.Limiter.Charge(r.Now, weightBudget.Times(-r.Costs[0].Weight))
	}
	return reply
}

func orderCosts(n int) []front.Cost { return []front.Cost{orderBurst.Times(n), orderDay.Times(n)} }

// Binance does not say how many calls after a 429 earn a ban. This many forgives those that were already under way.
const (
	banStrikes = 100
	banLength  = 2 * time.Minute
)

// ban shuts out a client that calls on after a 429.
type ban struct {
	mu           sync.Mutex
	strikes      int
	forget, ends time.Time
}

func (b *ban) strike(now time.Time, wait time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !now.Before(b.forget) {
		b.strikes, b.forget = 0, now.Add(wait)
	}
	b.strikes++
	if b.strikes >= banStrikes {
		b.ends = now.Add(banLength)
	}
}

func (b *ban) check(now time.Time) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !now.Before(b.ends) {
		return nil
	}
	r := invalid(-1003, "Way too much request weight used; IP banned until %d.", b.ends.UnixMilli())
	r.wait = b.ends.Sub(now)
	return r.with(http.StatusTeapot)
}
