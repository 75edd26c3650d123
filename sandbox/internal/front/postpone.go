package front

import (
	"sync"
	"time"
)

// postponed is work that runs when its delay has passed, in real time or on the site's clock, or when it is released.
type postponed struct {
	due     time.Time
	release func()
	landed  chan struct{}
}

// postpone needs s.mu.
func (s *Site) postpone(delay time.Duration, work func()) *postponed {
	if s.closed {
		delay = 0
	}
	released := make(chan struct{})
	p := &postponed{
		due: s.clock().Add(delay), release: sync.OnceFunc(func() { close(released) }), landed: make(chan struct{}),
	}
	s.postponed[p] = true
	go func() {
		defer close(p.landed)
		select {
		case <-time.After(delay):
		case <-released:
		}
		work()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.postponed, p)
	}()
	return p
}

// land runs the postponed work that is ready, earliest first, including any that this work postpones in turn.
func (s *Site) land(ready func(*postponed) bool) {
	for {
		var first *postponed
		s.mu.Lock()
		for p := range s.postponed {
			if ready(p) && (first == nil || p.due.Before(first.due)) {
				first = p
			}
		}
		s.mu.Unlock()
		if first == nil {
			return
		}
		first.release()
		<-first.landed
	}
}

// CatchUp lands the delayed requests whose time has come. Call it after moving the clock.
func (s *Site) CatchUp() {
	now := s.clock()
	s.land(func(p *postponed) bool { return !p.due.After(now) })
	if s.built.Load() && s.Engine != nil {
		s.Engine.Tick()
	}
	for _, c := range s.connections() {
		select {
		case c.wake <- struct{}{}:
		default:
		}
	}
}

// Heal ends all faults, lands the delayed requests at once, ends all lag and stalls, and closes the dead links.
func (s *Site) Heal() {
	s.mu.Lock()
	s.faults, s.chaos = nil, nil
	s.mu.Unlock()
	s.land(func(*postponed) bool { return true })
	if s.built.Load() && s.Engine != nil {
		s.Engine.Reveal()
	}
	for _, c := range s.connections() {
		c.link.heal()
	}
}

// Close is a Heal after which nothing is spoiled or delayed. It cuts every socket, and waits for it to end.
func (s *Site) Close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.Heal()
	for _, c := range s.connections() {
		c.link.abort()
	}
	s.serving.Wait()
}
