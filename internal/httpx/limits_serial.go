package httpx

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

// serial lets one signed request at a time be signed, sent and answered, for a provider that refuses a nonce lower than
// one it has seen. Only the reply proves that a request has arrived, so the next waits for that.
//
// Waiters go by class, and then by arrival. A request that is slow to be answered loses its turn to a waiter of its own
// class or a higher one, and goes on beside it. By then it has most likely arrived. If not, it is refused for its
// nonce, has no effect, and is signed again.
type serial struct {
	mu      sync.Mutex
	holder  *turn
	waiting [urgent.Classes]list.List // of *turn
	timer   *time.Timer               // for when the holder is to be overtaken
}

// turn is one request's place in the serial queue.
type turn struct {
	class   urgent.Class
	writes  bool
	place   *list.Element // nil once it has had its turn
	granted chan struct{}
	since   time.Time // when it was granted
}

// waitsFor is how long t waits for the reply to the holder's request.
func (t *turn) waitsFor(holder *turn) time.Duration {
	switch {
	case t.class == urgent.Urgent && !holder.writes:
		return 500 * time.Millisecond
	case t.class == urgent.Urgent:
		return 1500 * time.Millisecond
	case t.class == urgent.Trading && !holder.writes:
		return time.Second
	}
	return 5 * time.Second
}

// takeTurn waits until the request may be signed. Its turn, which is nil if it needs none, must be given to end.
func (c *Client) takeTurn(ctx context.Context, k *call) (*turn, *exchange.Error) {
	if !c.provider.Serial || k.signer == nil {
		return nil, nil
	}
	s := &c.limits.serial
	class, _ := k.class(ctx)
	if t := s.takeIfFree(class, k.writes); t != nil {
		return t, nil
	}
	timeout := time.NewTimer(c.patience(k))
	defer timeout.Stop()
	for {
		class, raised := k.class(ctx)
		t := &turn{class: class, writes: k.writes, granted: make(chan struct{})}
		s.join(t)
		select {
		case <-t.granted:
			return t, nil
		case <-raised:
			s.end(t)
		case <-ctx.Done():
			s.end(t)
			return nil, &exchange.Error{Err: ctx.Err(), NoEffect: true}
		case <-timeout.C:
			s.end(t)
			return nil, Refuse(exchange.ErrRateLimited,
				"signed calls go one at a time here, and too many were ahead: make fewer at once, or use several keys")
		}
	}
}

// takeIfFree gives the turn at once if nobody has it, which needs no timer and no channel. Nobody is waiting then.
func (s *serial) takeIfFree(class urgent.Class, writes bool) *turn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder != nil {
		return nil
	}
	s.holder = &turn{class: class, writes: writes, since: time.Now()}
	return s.holder
}

func (s *serial) join(t *turn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.place = s.waiting[t.class].PushBack(t)
	s.advance()
}

// end gives up a turn, whether it is waiting, held, or has been overtaken.
func (s *serial) end(t *turn) {
	if t == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.place != nil {
		s.waiting[t.class].Remove(t.place)
		t.place = nil
	}
	if s.holder == t {
		s.holder = nil
	}
	s.advance()
}

// advance gives the turn to the first waiter if it is free or overdue, and sets the timer for the waiter after that.
func (s *serial) advance() {
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
	for next := s.first(); next != nil; next = s.first() {
		if s.holder != nil {
			if next.class < s.holder.class {
				return
			}
			left := next.waitsFor(s.holder) - time.Since(s.holder.since)
			if left > 0 {
				s.timer = time.AfterFunc(left, s.wake)
				return
			}
		}
		s.waiting[next.class].Remove(next.place)
		next.place = nil
		next.since = time.Now()
		s.holder = next
		close(next.granted)
	}
}

func (s *serial) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance()
}

func (s *serial) first() *turn {
	for class := urgent.Urgent; class >= urgent.Reading; class-- {
		if front := s.waiting[class].Front(); front != nil {
			return front.Value.(*turn)
		}
	}
	return nil
}
