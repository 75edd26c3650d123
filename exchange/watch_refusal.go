package exchange

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// A refusal that bears a code is the provider's word. A bare one, with only an HTTP status, may be a page of a proxy or
// a firewall, so the read is repeated. If the same status comes every time:
//
//   - "Not found" is believed.
//   - A refusal of the caller ends the streams if nothing has ever been let in. Otherwise it is an outage until it has
//     lasted for longer than a ban does.
//
// Anything else that stays bare is an outage.
//
// A key that is blamed for its nonces is treated as one that is shut out, since a few requests in a row that overtook
// one another look just the same.

const (
	bareTries = 5
	// barredAfter is longer than the ten minutes for which Kraken and Bybit ban an address.
	barredAfter = 15 * time.Minute
	// barredPause is the least time between the tries of a caller who is shut out.
	barredPause = 5 * time.Second
)

// endsStream reports whether trying again is of no use. A refusal that says when to try again is a passing one.
func endsStream(err error) bool {
	if e, ok := errors.AsType[*Error](err); ok && e.RetryAfter > 0 {
		return false
	}
	return refusesCaller(err) || errors.Is(err, ErrInvalid) || errors.Is(err, errors.ErrUnsupported)
}

func refusesCaller(err error) bool { return errors.Is(err, ErrAuth) || errors.Is(err, ErrPermission) }

func isBareRefusal(err error) bool {
	e, ok := errors.AsType[*Error](err)
	if !ok || e.Status < 400 {
		return false
	}
	hasCode := e.Code != "" && e.Code != http.StatusText(e.Status)
	return !hasCode && (endsStream(err) || notFound(err))
}

func blamesNonces(err error) bool { return errors.Is(err, ErrAuth) && errors.Is(err, ErrClockSkew) }

// standing is how one kind of request has fared: the account's reads, those of market data, or a link's.
type standing struct {
	mu    sync.Mutex
	letIn bool
	// shutOut is since when every outcome has been a refusal that may pass. Zero: the last was not.
	shutOut time.Time
}

// insist repeats a read whose refusal is bare, and gives an error that ends a stream only if it should.
func (s *standing) insist(ctx context.Context, read func() error) error {
	var pause backoff
	status, steady := 0, true
	for try := 1; ; try++ {
		err := read()
		if blamesNonces(err) {
			return s.noteShutOut(asError(err))
		}
		if !isBareRefusal(err) {
			s.noteOther(err)
			return err
		}
		e := asError(err)
		steady = steady && (try == 1 || e.Status == status)
		status = e.Status
		switch {
		case steady && refusesCaller(e) && (try == bareTries || s.isShutOut()):
			return s.noteShutOut(e)
		case try < bareTries:
			if err := flight.Sleep(ctx, pause.next()); err != nil {
				return err
			}
			continue
		case !steady || !notFound(e):
			e.Kind = ErrUnavailable
		}
		s.noteOther(e)
		return e
	}
}

func (s *standing) noteOther(outcome error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.letIn, s.shutOut = s.letIn || outcome == nil, time.Time{}
}

func (s *standing) isShutOut() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.shutOut.IsZero()
}

func (s *standing) noteShutOut(e *Error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shutOut = sooner(s.shutOut, time.Now())
	switch {
	case time.Since(s.shutOut) >= barredAfter:
		e.RetryAfter = 0
	case s.letIn:
		e.RetryAfter = max(e.RetryAfter, barredPause)
	}
	return e
}
