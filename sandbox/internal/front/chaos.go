package front

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"time"
)

// proxyStatuses are those that a client is tempted to read as "nothing was done".
var proxyStatuses = []int{
	http.StatusTooManyRequests, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound,
	http.StatusRequestEntityTooLarge, http.StatusTeapot, http.StatusUnavailableForLegalReasons,
}

// chaos draws faults at random. It is guarded by the Site's mutex.
type chaos struct {
	rate     float64
	requests *rand.Rand
	statuses []int
}

// Chaos spoils a share of the requests that no injected fault does.
func (s *Site) Chaos(seed uint64, rate float64) {
	own := func(status int) bool { return slices.Contains(s.ownPages, status) }
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chaos = &chaos{
		rate: rate, requests: rand.New(rand.NewPCG(seed, 0)), statuses: slices.DeleteFunc(slices.Clone(proxyStatuses), own),
	}
}

func short(random *rand.Rand) time.Duration {
	return time.Duration(10+random.IntN(41)) * time.Millisecond
}

// request decides a request's fate. A third of the spoiled placements also lag, since a lost reply with a lookup that
// finds nothing is the hardest case for a client.
func (c *chaos) request(e *Endpoint, past *delivered) (f fate, lag time.Duration) {
	if c.requests.Float64() >= c.rate {
		return fate{}, 0
	}
	for !f.fair(e) {
		f = fate{Fault: Fault{Kind: requestKinds[c.requests.IntN(len(requestKinds))]}}
		switch f.Kind {
		case DelayRequest, LateRequest:
			f.Delay = short(c.requests)
		case ProxyPage:
			f.Status = c.statuses[c.requests.IntN(len(c.statuses))]
		case RepeatReply, CachedReply:
			f.earlier = []Reply{past.placed, past.placed, past.found}[c.requests.IntN(3)]
		}
	}
	if f.Kind == LagLookups || (e.Class == Place && c.requests.IntN(3) == 0) {
		lag = short(c.requests)
	}
	return f, lag
}

// fair reports whether a correct client can come through the fault. No client can tell an old balance or an old
// cancel's "done" from a new one, so only placements get another's reply.
func (f *fate) fair(e *Endpoint) bool {
	switch {
	case f.Kind.repeats():
		return e.Class == Place && f.earlier.Status != 0
	case f.Kind == ProxyPage:
		return e.Class.writes() || e.Class == Lookup
	}
	return f.hits(e)
}
