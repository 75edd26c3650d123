package binance

import (
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// maxOpen is the cap on a market's open orders.
const maxOpen = 200

// budget is a cost, and the header that tells how much of its budget is used.
type budget struct {
	front.Cost
	header string
}

func (b budget) times(weight int) budget {
	b.Weight = weight
	return b
}

var (
	weightBudget = budget{front.Cost{Bucket: "weight", Limit: 6000, Per: time.Minute}, "X-MBX-USED-WEIGHT-1M"}
	rawRequests  = front.Cost{Bucket: "requests", Weight: 1, Limit: 300_000, Per: 5 * time.Minute}
	orderBurst   = budget{front.Cost{Bucket: "orders", Limit: 100, Per: 10 * time.Second}, "X-MBX-ORDER-COUNT-10S"}
	orderDay     = budget{front.Cost{Bucket: "orders a day", Limit: 200_000, Per: engine.Day}, "X-MBX-ORDER-COUNT-1D"}
)

type weigher func(call) budget

func weight(n int) weigher { return func(call) budget { return weightBudget.times(n) } }

func lighterWith(param string, light, heavy int) weigher {
	return func(c call) budget {
		if c.Has(param) {
			return weightBudget.times(light)
		}
		return weightBudget.times(heavy)
	}
}

func tickerWeight(c call) budget {
	switch n := strings.Count(c.Get("symbols"), ",") + 1; {
	case c.Has("symbol"), c.Has("symbols") && n <= 20:
		return weightBudget.times(2)
	case c.Has("symbols") && n <= 100:
		return weightBudget.times(40)
	}
	return weightBudget.times(80)
}

func depthWeight(c call) budget {
	switch limit, _ := strconv.Atoi(c.Get("limit")); {
	case limit <= 100:
		return weightBudget.times(5)
	case limit <= 500:
		return weightBudget.times(25)
	case limit <= 1000:
		return weightBudget.times(50)
	}
	return weightBudget.times(250)
}

// wallet weighs a call under /sapi, where each endpoint has a budget of its own.
func wallet(weight, limit int, header string) weigher {
	return func(c call) budget {
		return budget{front.Cost{Bucket: c.URL.Path, Weight: weight, Limit: limit, Per: time.Minute}, header}
	}
}

func byIP(weight int) weigher      { return wallet(weight, 12_000, "X-SAPI-USED-IP-WEIGHT-1M") }
func byAccount(weight int) weigher { return wallet(weight, 180_000, "X-SAPI-USED-UID-WEIGHT-1M") }

func tooHeavy(b budget, wait time.Duration) refusal {
	r := invalid(-1003, "Too much request weight used; current limit is %d request weight per 1 MINUTE.", b.Limit)
	r.wait = wait
	return r.with(http.StatusTooManyRequests)
}

// metered draws a call's weight before it runs, and reports what is used. With limits off it does neither, since a
// client that trusts the headers would slow down for nothing.
func (s *server) metered(c call, e endpoint, run func() front.Reply) (reply front.Reply) {
	if !s.Limiter.Enforced {
		return run()
	}
	if until := s.ban.until(); c.Now.Before(until) {
		r := invalid(-1003, "Way too much request weight used; IP banned until %d.", until.UnixMilli())
		r.wait = until.Sub(c.Now)
		return refuse(r.with(http.StatusTeapot))
	}
	b := e.weigh(c)
	if wait := s.Limiter.Take(c.Now, b.Cost, rawRequests); wait > 0 {
		s.ban.strike(c.Now, wait)
		reply = refuse(tooHeavy(b, wait))
	} else {
		reply = run()
	}

	shown := []budget{b}
	if reply.Status == http.StatusOK && (e.class == front.Place || e.class == front.Cancel) {
		s.Limiter.Take(c.Now, b.times(-b.Weight).Cost) // these weigh nothing when they succeed
	}
	if reply.Status == http.StatusOK && e.class == front.Place {
		shown = append(shown, orderBurst, orderDay)
	}
	for _, b := range shown {
		reply.Header.Set(b.header, strconv.Itoa(s.Limiter.Used(c.Now, b.Cost)))
	}
	return reply
}

// countOrders draws on the budgets of new orders, or with a negative n gives back.
func (s *server) countOrders(c call, n int) error {
	wait := s.Limiter.Take(c.Now, orderBurst.times(n).Cost, orderDay.times(n).Cost)
	if wait == 0 {
		return nil
	}
	r := invalid(-1015, "Too many new orders; current limit is %d orders per 10 SECOND.", orderBurst.Limit)
	if wait > orderBurst.Per {
		r = invalid(-1015, "Too many new orders; current limit is %d orders per 1 DAY.", orderDay.Limit)
	}
	r.wait = wait
	return r.with(http.StatusTooManyRequests)
}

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
	if b.strikes++; b.strikes >= banStrikes {
		b.ends = now.Add(banLength)
	}
}

func (b *ban) until() time.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ends
}
