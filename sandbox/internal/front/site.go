package front

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io"
	"maps"
	"math/rand/v2"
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

	built  atomic.Bool
	front  Front
	routes []Route
	mux    *http.ServeMux
	clock  func() time.Time
	skew   atomic.Int64

	mu             sync.Mutex
	faults         []*Fault
	chaos          *rand.Rand
	chaosRate      float64
	postponed      map[*postponed]bool
	total, spoiled int
	closed         bool
}

// Plan gives a site that is built when it is first used: seeding is the costly part of a sandbox, and most tests use one
// provider. It starts no goroutine.
func Plan(p Provider, clock func() time.Time, rateLimits bool) *Site {
	s := &Site{
		Env: Env{Credentials: p.Credentials, Limiter: &Limiter{Enforced: rateLimits}, Tokens: &Tokens{}},
		mux: http.NewServeMux(), clock: clock, postponed: map[*postponed]bool{},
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
			opts.MaxOpen, opts.MaxOpenPerMarket = 0, 0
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
	if s.front, err = p.New(s.Env); err != nil {
		return err
	}
	s.routes = s.front.Routes()
	byPattern := map[string][]Route{"/": nil}
	for _, route := range s.routes {
		byPattern[route.Pattern] = append(byPattern[route.Pattern], route)
	}
	for pattern, routes := range byPattern {
		s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, routes) })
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

func (s *Site) serve(w http.ResponseWriter, hr *http.Request, routes []Route) {
	r, route := s.read(w, hr, routes)
	var late Reply // of a postponed request, once it has landed
	fault, pending := s.spoil(r, route, func() { late = s.process(r, route) })

	var reply Reply
	switch fault.Kind {
	case DropRequest:
		kill()
	case DelayRequest:
		select {
		case <-pending.landed:
			reply = late
		case <-hr.Context().Done():
			kill()
		}
	case LateRequest:
		reply = page(http.StatusGatewayTimeout, "The upstream server did not answer in time.")
	case DropReply:
		s.process(r, route)
		kill()
	case CutReply:
		reply = s.process(r, route)
		reply.Status, reply.Body = http.StatusOK, reply.Body[:len(reply.Body)/2]
	case ErrorPage:
		s.process(r, route)
		reply = page(http.StatusBadGateway, "The upstream server sent no valid reply.")
	case RateLimit:
		reply = s.front.Refuse(r, TooFast).RetryAfter(fault.Delay)
	case ClockSkew:
		reply = s.front.Refuse(r, StaleClock)
	case ExpireToken:
		s.Tokens.revoke()
		reply = s.process(r, route)
	case Down:
		reply = page(http.StatusServiceUnavailable, "The service is down for maintenance.")
	default:
		reply = s.process(r, route)
	}

	maps.Copy(w.Header(), reply.Header)
	w.Header().Set("Date", s.Now().UTC().Format(http.TimeFormat)) // some providers have no other clock
	w.Header().Set("Content-Length", strconv.Itoa(len(reply.Body)))
	w.WriteHeader(reply.Status)
	_, _ = w.Write(reply.Body)
}

// kill closes an HTTP/1.1 connection or resets an HTTP/2 stream. The server does not log this panic.
func kill() { panic(http.ErrAbortHandler) }

// read takes in a whole request, so that it can outlive its connection, and finds its route.
func (s *Site) read(w http.ResponseWriter, hr *http.Request, routes []Route) (*Request, Route) {
	body, bodyErr := io.ReadAll(http.MaxBytesReader(w, hr.Body, MaxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](bodyErr); bodyErr != nil && !tooLarge {
		kill()
	}
	r := &Request{Request: hr.Clone(context.WithoutCancel(hr.Context())), Payload: body, Now: s.Now(), site: s}
	refuse := func(why Refusal) Route {
		return Route{Handle: func(r *Request) Reply { return s.front.Refuse(r, why) }}
	}
	i := slices.IndexFunc(routes, func(route Route) bool { return route.When == nil || route.When(r) })
	switch {
	case bodyErr != nil:
		return r, refuse(TooLarge)
	case i < 0:
		return r, refuse(NoRoute)
	}
	return r, routes[i]
}

func (s *Site) process(r *Request, route Route) (reply Reply) {
	// A postponed request runs outside the server, where a front's bug would end the user's whole test run.
	defer func() {
		if cause := recover(); cause != nil {
			reply = page(http.StatusInternalServerError, fmt.Sprint("The sandbox has a bug: ", cause))
		}
	}()
	r.Now = s.Now()
	if wait := s.Limiter.Take(r.Now, route.Costs...); wait > 0 {
		return s.front.Refuse(r, TooFast).RetryAfter(wait)
	}
	return route.Handle(r)
}

// page is what a proxy in front of the provider would answer.
func page(status int, text string) Reply {
	title := strconv.Itoa(status) + " " + http.StatusText(status)
	body := "<!DOCTYPE html>\n<html><head><title>" + title + "</title></head>\n<body><h1>" + title + "</h1><p>" +
		html.EscapeString(text) + "</p></body></html>\n"
	return Reply{Status: status, Header: http.Header{"Content-Type": {"text/html; charset=utf-8"}}, Body: []byte(body)}
}
