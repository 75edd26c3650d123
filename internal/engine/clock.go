package engine

import (
	"container/heap"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Orders expire, and the dead man's switch fires, at the start of the first call after they fall due, stamped with the
// time at which they did. Nobody can tell that from their being prompt, except a feed's reader, who makes no call while
// he waits. So a timer runs while a feed is open, and whoever moves the clock calls Tick.

// Switch is a dead man's switch.
type Switch struct {
	Tag   string        // it cancels only the orders with this Tag; empty: all. Each tag has a switch of its own
	After time.Duration // zero disarms it
	Stops bool          // it cancels waiting stops too
}

type armed struct {
	Switch
	due time.Time
}

// CancelAfter starts or restarts a switch, and gives the time at which it will fire, or zero if it is off.
func (e *Engine) CancelAfter(s Switch) time.Time {
	e.lock()
	defer e.unlock()
	if s.After <= 0 {
		delete(e.switches, s.Tag)
		return time.Time{}
	}
	due := e.now.Add(s.After)
	e.switches[s.Tag] = armed{Switch: s, due: due}
	return due
}

// Switches lists the tags whose switches are armed, in order.
func (e *Engine) Switches() []string {
	e.lock()
	defer e.unlock()
	return slices.Sorted(maps.Keys(e.switches))
}

// Tick does what has fallen due. Call it after moving the clock.
func (e *Engine) Tick() {
	e.lock()
	defer e.unlock()
	e.timerDue = time.Time{} // the timer no longer agrees with the clock
}

// expiries is a heap of the orders that have an Expires. Some of them have ended.
type expiries []*Order

func (h expiries) Len() int           { return len(h) }
func (h expiries) Less(i, j int) bool { return h[i].Expires.Before(h[j].Expires) }
func (h expiries) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *expiries) Push(o any)        { *h = append(*h, o.(*Order)) }

func (h *expiries) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

func (e *Engine) watchExpiry(o *Order) {
	if !o.Expires.IsZero() {
		heap.Push(&e.expiries, o)
	}
}

// nextDue is zero if nothing waits for the clock. A nil switch means that an order expires then.
func (e *Engine) nextDue() (due time.Time, fires *Switch) {
	for len(e.expiries) > 0 && e.expiries[0].Status != exchange.Open {
		heap.Pop(&e.expiries)
	}
	if len(e.expiries) > 0 {
		due = e.expiries[0].Expires
	}
	for _, s := range e.switches {
		if due.IsZero() || s.due.Before(due) {
			due, fires = s.due, &s.Switch
		}
	}
	return due, fires
}

func (e *Engine) runDue() {
	now := e.now
	for {
		due, fires := e.nextDue()
		if due.IsZero() || due.After(now) {
			break
		}
		e.now = due
		if fires == nil {
			e.cancel(e.expiries[0], Expired)
		} else {
			e.fireSwitch(*fires)
		}
		e.publish()
	}
	e.now = now
}

func (e *Engine) fireSwitch(s Switch) {
	delete(e.switches, s.Tag)
	takes := func(o *Order) bool { return (s.Tag == "" || o.Tag == s.Tag) && (s.Stops || !o.Waiting) }
	e.cancelWhere(&e.orders, "", BySwitch, takes)
	e.cancelWhere(&e.stopsApart, "", BySwitch, takes)
}

func (e *Engine) setTimer() {
	var due time.Time
	if e.watched() {
		due, _ = e.nextDue()
	}
	if e.timer != nil && (due.IsZero() || !due.Equal(e.timerDue)) {
		e.timer.Stop()
		e.timer = nil
	}
	if e.timer == nil && !due.IsZero() {
		e.timer, e.timerDue = time.AfterFunc(max(due.Sub(e.now), time.Millisecond), e.Tick), due
	}
}
