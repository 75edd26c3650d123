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
	seed                  uint64
	rate                  float64
	requests, connections *rand.Rand
	statuses              []int
}

// Chaos spoils a share of the requests, connections, logins and frames that no injected fault does.
func (s *Site) Chaos(seed uint64, rate float64) {
	own := func(status int) bool { return slices.Contains(s.ownPages, status) }
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chaos = &chaos{
		seed: seed, rate: rate, requests: rand.New(rand.NewPCG(seed, 0)), connections: rand.New(rand.NewPCG(seed, 1)),
		statuses: slices.DeleteFunc(slices.Clone(proxyStatuses), own),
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

// A stream has many more frames than a client makes requests, and takes many frames to recover from one fault. At the
// rate of requests it would never be whole.
const (
	framesPerRequest = 10 // a frame is this many times less likely to be spoiled than a request
	framesPerLink    = 20 // one in this many spoiled frames takes its link or its subscription with it
)

// connChaos is a connection's own source of faults, so that its frames change no request's fate, nor another
// connection's.
type connChaos struct {
	of     *chaos
	random *rand.Rand
}

func (c *chaos) source(conn *Conn) *rand.Rand {
	if conn.chaos.of != c {
		conn.chaos = connChaos{of: c, random: rand.New(rand.NewPCG(c.seed, 1+uint64(conn.ID)))}
	}
	return conn.chaos.random
}

// long is the delay of a stall, a shutdown or a login.
func long(random *rand.Rand) time.Duration {
	return time.Duration(10+random.IntN(1991)) * time.Millisecond
}

func (c *chaos) push(conn *Conn) Fault {
	random := c.source(conn)
	switch {
	case random.Float64() >= c.rate/framesPerRequest:
		return Fault{}
	case random.IntN(framesPerLink) == 0:
		return Fault{Kind: linkKinds[random.IntN(len(linkKinds))], Delay: long(random)}
	}
	return Fault{Kind: frameKinds[random.IntN(len(frameKinds))], Delay: short(random)}
}

func (c *chaos) login(conn *Conn) Fault {
	random := c.source(conn)
	if random.Float64() >= c.rate {
		return Fault{}
	}
	return Fault{Kind: []Kind{SlowLogin, FailLogin}[random.IntN(2)], Delay: long(random)}
}

func (c *chaos) connection() Fault {
	if c.connections.Float64() >= c.rate {
		return Fault{}
	}
	return Fault{Kind: RefuseConnection}
}
