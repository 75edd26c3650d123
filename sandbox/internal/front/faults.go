package front

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Kind is what goes wrong. Package sandbox documents each.
type Kind string

// The kinds that hit requests.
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
	ProxyPage    Kind = "proxy-page"
	RepeatReply  Kind = "repeat-reply"
	CachedReply  Kind = "cached-reply"
)

var requestKinds = []Kind{
	DropRequest, DelayRequest, LateRequest, DropReply, CutReply, ErrorPage, LagLookups, RateLimit, ClockSkew,
	ExpireToken, Down, ProxyPage, RepeatReply, CachedReply,
}

// processed reports whether a request that suffers k still reaches its handler.
func (k Kind) processed() bool {
	return !slices.Contains([]Kind{DropRequest, RateLimit, ClockSkew, Down, CachedReply}, k)
}

func (k Kind) repeats() bool { return k == RepeatReply || k == CachedReply }

// Target is a set of requests.
type Target string

// The targets.
const (
	AnyRequest  Target = ""
	Placements  Target = "placements"
	Amendments  Target = "amendments"
	Batches     Target = "batches"
	Cancels     Target = "cancels"
	Lookups     Target = "lookups"
	Fills       Target = "fills"
	Books       Target = "books"
	Withdrawals Target = "withdrawals"
	Writes      Target = "writes"
	Streams     Target = "streams"
)

var targets = []Target{
	AnyRequest, Placements, Amendments, Batches, Cancels, Lookups, Fills, Books, Withdrawals, Writes, Streams,
}

var classTargets = map[Class]Target{
	Lookup: Lookups, FillList: Fills, Depth: Books, Place: Placements, Amend: Amendments, Cancel: Cancels,
	Withdraw: Withdrawals,
}

func (t Target) has(e *Endpoint) bool {
	switch t {
	case AnyRequest:
		return true
	case Writes:
		return e.Class.writes()
	case Batches:
		return e.Is(Batch)
	}
	return classTargets[e.Class] == t
}

// Fault spoils the next Times requests of its target: one if Times is zero, all if it is negative.
type Fault struct {
	Kind   Kind
	On     Target
	Times  int
	Delay  time.Duration
	Status int    // of a ProxyPage
	From   Target // whose reply is repeated
}

func (f *Fault) hits(e *Endpoint) bool {
	switch {
	case !slices.Contains(requestKinds, f.Kind):
		return false
	case f.Kind == LagLookups:
		return f.lags(e)
	case f.Kind == ClockSkew && !e.Is(Timed), f.Kind == ExpireToken && !e.Is(Bearer):
		return false
	}
	return f.On.has(e)
}

func (f *Fault) lags(e *Endpoint) bool {
	switch f.On {
	case Cancels, Amendments:
		return f.On.has(e) && e.Is(Queued)
	case Batches:
		return f.On.has(e) && e.Class == Place
	case Withdrawals, Books, Streams:
		return false
	}
	return e.Class == Place // it is the placement that lags, whichever request shows it
}

// Inject queues a fault behind those that are waiting. One that hits a link first strikes the open connections.
func (s *Site) Inject(f Fault) error {
	if err := s.check(f); err != nil {
		return err
	}
	if f.Times == 0 {
		f.Times = 1
	}
	if slices.Contains(linkKinds, f.Kind) && s.strike(f) && f.Times > 0 {
		f.Times--
	}
	if f.Times == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, &f)
	return nil
}

func (s *Site) check(f Fault) error {
	fits := func(e Endpoint) bool { return f.hits(&e) }
	kinds := slices.Concat(requestKinds, streamKinds)
	switch {
	case !slices.Contains(kinds, f.Kind):
		return fmt.Errorf("unknown fault kind %.40q: use one of %v", f.Kind, kinds)
	case !slices.Contains(targets, f.On):
		return fmt.Errorf("unknown fault target %.40q: use one of %q", f.On, targets)
	case !slices.Contains(targets, f.From), f.From == Streams:
		return fmt.Errorf("no reply can come from %.40q: use a target of requests, such as %s", f.From, Placements)
	case f.From != AnyRequest && !f.Kind.repeats():
		return fmt.Errorf("%s takes no From: only %s and %s do", f.Kind, RepeatReply, CachedReply)
	case f.Status != 0 && f.Kind != ProxyPage:
		return fmt.Errorf("%s takes no Status: only %s does", f.Kind, ProxyPage)
	case f.Status != 0 && (f.Status < 400 || f.Status > 599):
		return fmt.Errorf("%s needs a Status from 400 to 599, not %d", f.Kind, f.Status)
	case slices.Contains(s.ownPages, f.Status):
		return fmt.Errorf("%w: a page with status %d is this provider's own, and means that nothing was forwarded",
			errors.ErrUnsupported, f.Status)
	case f.Delay < 0, f.Delay == 0 && slices.Contains([]Kind{LagLookups, Stall, SlowLogin}, f.Kind):
		return fmt.Errorf("%s needs a Delay above zero", f.Kind)
	case slices.ContainsFunc(s.api.Sockets, f.fits):
		return nil
	case slices.Contains(streamKinds, f.Kind), f.On == Streams:
		return fmt.Errorf("%w: no such stream of this provider can suffer %s", errors.ErrUnsupported, f.Kind)
	case !slices.ContainsFunc(s.api.Endpoints, fits):
		return fmt.Errorf("%w: no such request to this provider can suffer %s", errors.ErrUnsupported, f.Kind)
	}
	return nil
}

// Requests counts the requests so far, and those of them that a fault hit.
func (s *Site) Requests() (total, spoiled int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total, s.spoiled
}

// fate is what is to happen to a request.
type fate struct {
	Fault
	pending *postponed // with DelayRequest and LateRequest
	earlier Reply      // with RepeatReply and CachedReply
}

// spoil decides a request's fate. It postpones land in the same step, so that Heal cannot slip in between.
func (s *Site) spoil(r *Request, land func()) (f fate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total++
	if s.closed {
		return fate{}
	}

	// A lag concerns the order and the other kinds the connection, so a request can suffer one of each.
	f.Fault = s.next(func(waiting *Fault) bool {
		if waiting.Kind == LagLookups || !waiting.hits(r.Endpoint) {
			return false
		}
		if waiting.Kind.repeats() {
			f.earlier = s.delivered.latest(waiting.From, r.Endpoint)
			return f.earlier.Status != 0
		}
		return true
	})
	if f.Kind.processed() {
		r.Lag = s.next(func(waiting *Fault) bool { return waiting.Kind == LagLookups && waiting.hits(r.Endpoint) }).Delay
	}
	if f.Kind == "" && r.Lag == 0 && s.chaos != nil {
		f, r.Lag = s.chaos.request(r.Endpoint, &s.delivered)
	}

	if f.Kind != "" || r.Lag > 0 {
		s.spoiled++
	}
	if f.Kind == DelayRequest || f.Kind == LateRequest {
		f.pending = s.postpone(f.Delay, land)
	}
	return f
}

// next uses up one turn of the first waiting fault that fits. It needs s.mu.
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
