package front

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/engine"
)

// Site is a running provider: an http.Handler over its front, with its own clock, engine and faults.
type Site struct {
	Env
	// Build builds and seeds the provider, once. Call it before using the Engine or injecting a fault.
	Build func() error

	built    atomic.Bool
	api      API
	ownPages []int
	mux      *http.ServeMux
	clock    func() time.Time
	skew     atomic.Int64

	mu             sync.Mutex
	faults         []*Fault
	chaos          *chaos
	delivered      delivered
	postponed      map[*postponed]bool
	total, spoiled int
	closed         bool

	conns    map[*Conn]bool
	lastConn int
	sockets  SocketCounts
	serving  sync.WaitGroup // the connections, which net/http forgets once they are upgraded
}

// Plan gives a site that is built when it is first used: seeding is the costly part of a sandbox, and most tests use one
// provider. It starts no goroutine.
func Plan(p Provider, clock func() time.Time, rateLimits bool) *Site {
	s := &Site{
		Env:      Env{Credentials: p.Credentials, Limiter: &Limiter{Enforced: rateLimits}, Tokens: &Tokens{}, Saved: &AddressBook{}},
		ownPages: p.OwnPages, mux: http.NewServeMux(), clock: clock, postponed: map[*postponed]bool{},
		conns: map[*Conn]bool{},
	}
	started := clock()
	s.Build = sync.OnceValue(func() error { return s.build(p, started) })
	return s
}

func (s *Site) build(p Provider, started time.Time) error {
	defer s.built.Store(true)
	if p.Engine != nil {
		opts := *p.Engine
		if !s.Limiter.Enforced {
			opts.MaxOpen, opts.MaxOpenPerMarket, opts.MaxStopsPerMarket = 0, 0, 0
		}
		s.Engine = engine.New(opts, func() time.Time {
			if !s.built.Load() {
				return started // so that the seeded past does not depend on when the site was first used
			}
			return s.Now()
		})
		if err := s.Engine.Seed(p.Name); err != nil {
			return err
		}
	}
	var err error
	if s.api, err = p.Declare(s.Env); err != nil {
		return err
	}
	byPattern := map[string][]*Endpoint{"/": nil}
	for i, e := range s.api.Endpoints {
		byPattern[e.Pattern] = append(byPattern[e.Pattern], &s.api.Endpoints[i])
	}
	for pattern, endpoints := range byPattern {
		s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, endpoints) })
	}
	for _, socket := range s.api.Sockets {
		s.mux.HandleFunc(socket.Pattern, func(w http.ResponseWriter, r *http.Request) { s.upgrade(w, r, socket) })
	}
	return nil
}

// Now is the provider's time.
func (s *Site) Now() time.Time { return s.clock().Add(time.Duration(s.skew.Load())) }

// SetSkew makes the provider's time run d ahead of the clock.
func (s *Site) SetSkew(d time.Duration) { s.skew.Store(int64(d)) }

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := s.Build(); err != nil {
		http.Error(w, "The sandbox has a bug: "+err.Error(), http.StatusInternalServerError)
		return
	}
	s.mux.ServeHTTP(w, r)
}

func (s *Site) serve(w http.ResponseWriter, hr *http.Request, endpoints []*Endpoint) {
	r := s.read(w, hr, endpoints)
	var late Reply // of a postponed request, once it has landed
	fate := s.spoil(r, func() { late = s.process(r) })

	var reply Reply
	switch fate.Kind {
	case DropRequest:
		kill()
	case DelayRequest:
		select {
		case <-fate.pending.landed:
			reply = late
		case <-hr.Context().Done():
			kill()
		}
	case LateRequest:
		reply = Page(http.StatusGatewayTimeout, "The upstream server did not answer in time.")
	case DropReply:
		s.process(r)
		kill()
	case CutReply:
		reply = s.process(r)
		reply.Status, reply.Body = http.StatusOK, reply.Body[:len(reply.Body)/2]
	case ErrorPage:
		s.process(r)
		reply = Page(http.StatusBadGateway, "The upstream server sent no valid reply.")
	case ProxyPage:
		s.process(r)
		reply = proxyPage(fate.Fault)
	case RepeatReply:
		s.process(r)
		reply = fate.earlier
	case CachedReply:
		reply = fate.earlier
	case RateLimit:
		reply = s.refuse(r, &LimitError{Wait: fate.Delay})
	case ClockSkew:
		reply = s.refuse(r, ErrStale)
	case ExpireToken:
		s.Tokens.revoke()
		reply = s.process(r)
	case Down:
		reply = Page(http.StatusServiceUnavailable, "The service is down for maintenance.")
	default:
		reply = s.process(r)
		s.mu.Lock()
		s.delivered.add(r.Endpoint, reply)
		s.mu.Unlock()
	}
	s.write(w, reply)
}

func (s *Site) write(w http.ResponseWriter, reply Reply) {
	maps.Copy(w.Header(), reply.Header)
	w.Header().Set("Date", s.Now().UTC().Format(http.TimeFormat)) // some providers have no other clock
	w.Header().Set("Content-Length", strconv.Itoa(len(reply.Body)))
	w.WriteHeader(reply.Status)
	_, _ = w.Write(reply.Body)
}

func proxyPage(f Fault) Reply {
	reply := Page(cmp.Or(f.Status, http.StatusTooManyRequests), "The proxy has refused this request.")
	if reply.Status == http.StatusTooManyRequests || reply.Status == http.StatusTeapot {
		return reply.RetryAfter(f.Delay)
	}
	return reply
}

// kill closes an HTTP/1.1 connection or resets an HTTP/2 stream. The server does not log this panic.
func kill() { panic(http.ErrAbortHandler) }

// read takes in a whole request, so that it can outlive its connection, and finds its endpoint.
func (s *Site) read(w http.ResponseWriter, hr *http.Request, endpoints []*Endpoint) *Request {
	body, bodyErr := io.ReadAll(http.MaxBytesReader(w, hr.Body, MaxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](bodyErr); bodyErr != nil && !tooLarge {
		kill()
	}
	r := &Request{
		Request: hr.Clone(context.WithoutCancel(hr.Context())), Params: &Params{}, Payload: body, Now: s.Now(), site: s,
	}
	i := slices.IndexFunc(endpoints, func(e *Endpoint) bool { return e.When == nil || e.When(r) })
	switch {
	case bodyErr != nil:
		r.Endpoint = refusing(ErrTooLarge)
	case i < 0:
		r.Endpoint = refusing(ErrNoRoute)
	default:
		r.Endpoint = endpoints[i]
	}
	return r
}

func refusing(why error) *Endpoint {
	return &Endpoint{Read: Unread, Handle: func(*Request) (any, error) { return nil, why }}
}
