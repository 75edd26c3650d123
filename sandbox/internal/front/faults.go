package front

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Kind is what goes wrong. Package sandbox documents each.
type Kind string

// The kinds.
const (
	DropRequest  Kind = "drop-request"
	DelayRequest Kind = "delay-request"
	LateRequest  Kind = "late-request"
	DropReply    Kind = "drop-reply"
	CutReply     Kind = "cut-reply"
	ErrorPage    Kind = "error-page"
	LagLookups   Kind = "lag-lookups"
	RateLimit    Kind = "rate-limit"
	ClockSkew    Kind = "clock-skew"
	ExpireToken  Kind = "expire-token"
	Down         Kind = "down"
)

var kinds = []Kind{
	DropRequest, DelayRequest, LateRequest, DropReply, CutReply, ErrorPage, LagLookups, RateLimit, ClockSkew,
	ExpireToken, Down,
}

// processed reports whether a request that suffers k still reaches its handler.
func (k Kind) processed() bool {
	return k != DropRequest && k != RateLimit && k != ClockSkew && k != Down
}

// Target is a set of requests.
type Target string

// The targets.
const (
	AnyRequest  Target = ""
	Placements  Target = "placements"
	Cancels     Target = "cancels"
	Lookups     Target = "lookups"
	Withdrawals Target = "withdrawals"
	Writes      Target = "writes"
)

var targets = map[Target][]Class{
	AnyRequest:  {Read, Lookup, Place, Cancel, Withdraw, Write},
	Placements:  {Place},
	Cancels:     {Cancel},
	Lookups:     {Lookup},
	Withdrawals: {Withdraw},
	Writes:      {Place, Cancel, Withdraw, Write},
}

// Fault spoils the next Times requests of its target: one if Times is zero, all if it is negative.
type Fault struct {
	Kind  Kind
	On    Target
	Times int
	Delay time.Duration
}

func (f *Fault) hits(route Route) bool {
	switch {
	case f.Kind == LagLookups && f.On == Cancels:
		return route.Class == Cancel && route.Queued
	case f.Kind == LagLookups: // it is the placement that lags, whichever request shows it
		return route.Class == Place && f.On != Withdrawals
	case f.Kind == ClockSkew && !route.Timed, f.Kind == ExpireToken && !route.Bearer:
		return false
	}
	return slices.Contains(targets[f.On], route.Class)
}

// Inject queues a fault behind those that are waiting.
func (s *Site) Inject(f Fault) error {
	switch {
	case !slices.Contains(kinds, f.Kind):
		return fmt.Errorf("unknown fault kind %.40q: use one of %v", f.Kind, kinds)
	case targets[f.On] == nil:
		return fmt.Errorf("unknown fault target %.40q: use one of the Target constants", f.On)
	case f.Delay < 0, f.Delay == 0 && f.Kind == LagLookups:
		return fmt.Errorf("%s needs a Delay above zero", f.Kind)
	case !slices.ContainsFunc(s.routes, f.hits):
		return fmt.Errorf("%w: no such request to this provider can suffer %s", errors.ErrUnsupported, f.Kind)
	}
	if f.Times == 0 {
		f.Times = 1
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, &f)
	return nil
}

// Chaos spoils a share of the requests that no injected fault does.
func (s *Site) Chaos(seed uint64, rate float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chaos, s.chaosRate = rand.New(rand.NewPCG(seed, 0)), rate
}

// Requests counts the requests so far, and those of them that a fault hit.
func (s *Site) Requests() (total, spoiled int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total, s.spoiled
}

// spoil decides a request's fate. It postpones land in the same step, so that Heal cannot slip in between.
func (s *Site) spoil(r *Request, route Route, land func()) (fault Fault, pending *postponed) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total++
	if s.closed {
		return Fault{}, nil
	}
	// A lag concerns the order and the other kinds the connection, so a request can suffer one of each.
	fault = s.next(func(f *Fault) bool { return f.Kind != LagLookups && f.hits(route) })
	if fault.Kind.processed() {
		r.Lag = s.next(func(f *Fault) bool { return f.Kind == LagLookups && f.hits(route) }).Delay
	}
	if fault.Kind == "" && r.Lag == 0 && s.chaos != nil && s.chaos.Float64() < s.chaosRate {
		fault, r.Lag = s.draw(route)
	}
	if fault.Kind != "" || r.Lag > 0 {
		s.spoiled++
	}
	if fault.Kind == DelayRequest || fault.Kind == LateRequest {
		pending = s.postpone(fault.Delay, land)
	}
	return fault, pending
}

// next uses up one turn of the first waiting fault that fits.
func (s *Site) next(fits func(*Fault) bool) Fault {
	i := slices.IndexFunc(s.faults, fits)
	if i < 0 {
		return Fault{}
	}
	f := s.faults[i]
	if f.Times == 1 {
		s.faults = slices.Delete(s.faults, i, i+1)
	} else if f.Times > 1 {
		f.Times--
	}
	return *f
}

// draw picks among the faults that the route can suffer. A third of the spoiled placements also lag, since a lost reply
// with a lookup that finds nothing is the hardest case for a client.
func (s *Site) draw(route Route) (f Fault, lag time.Duration) {
	short := func() time.Duration { return time.Duration(10+s.chaos.IntN(41)) * time.Millisecond }
	for f.Kind == "" || !f.hits(route) {
		f.Kind = kinds[s.chaos.IntN(len(kinds))]
	}
	if f.Kind == DelayRequest || f.Kind == LateRequest {
		f.Delay = short()
	}
	if f.Kind == LagLookups || route.Class == Place && s.chaos.IntN(3) == 0 {
		lag = short()
	}
	return f, lag
}
