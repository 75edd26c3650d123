package front

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/coder/websocket"
)

// The kinds that hit streams.
const (
	DropFrame     Kind = "drop-frame"
	RepeatFrame   Kind = "repeat-frame"
	ReorderFrames Kind = "reorder-frames"

	Stall           Kind = "stall"
	DeadLink        Kind = "dead-link"
	CutLink         Kind = "cut-link"
	EndSubscription Kind = "end-subscription"
	Shutdown        Kind = "shutdown"

	RefuseConnection Kind = "refuse-connection"
	SlowLogin        Kind = "slow-login"
	FailLogin        Kind = "fail-login"
)

var (
	frameKinds  = []Kind{DropFrame, RepeatFrame, ReorderFrames}
	linkKinds   = []Kind{Stall, DeadLink, CutLink, EndSubscription, Shutdown}
	streamKinds = slices.Concat(frameKinds, linkKinds, []Kind{RefuseConnection, SlowLogin, FailLogin})
)

// fits reports whether a socket could ever suffer the fault.
func (f *Fault) fits(socket Socket) bool {
	switch {
	case !slices.Contains(streamKinds, f.Kind), f.Kind == Shutdown && socket.Notice == nil:
		return false
	case f.On == AnyRequest, f.On == Streams:
		return true
	}
	return f.spoilsPushes() && slices.Contains([]Target{Books, Fills, Lookups}, f.On)
}

func (f *Fault) spoilsPushes() bool {
	return slices.Contains(frameKinds, f.Kind) || slices.Contains(linkKinds, f.Kind)
}

func (t Target) covers(sub *subscription) bool {
	switch t {
	case Books:
		return sub.Events == BookEvents
	case Fills, Lookups:
		return sub.Events&OrderEvents != 0
	}
	return true
}

// Push writes a frame of data, from one of a Topic's callbacks, as Send does. It is these that faults hit.
func (c *Conn) Push(frame any) {
	data, sub := text(frame), c.topics.current
	switch {
	case sub == nil:
		c.write(data)
		return
	case c.ending, sub.ended:
		return
	}

	switch f := c.site.spoilPush(c, sub); f.Kind {
	case DropFrame:
		return
	case RepeatFrame:
		c.write(data)
		c.repeat(sub, data, f.Delay)
	case ReorderFrames:
		sub.held = data
		c.After(cmp.Or(f.Delay, time.Second), func() { c.release(sub) })
		return
	case CutLink:
		c.cutWithin(data)
	case EndSubscription:
		c.Unsubscribe(sub.name)
		return
	default:
		c.suffer(f)
		c.write(data)
	}
	c.release(sub)
}

func (c *Conn) repeat(sub *subscription, frame []byte, delay time.Duration) {
	if delay == 0 {
		c.write(frame)
		return
	}
	c.After(delay, func() {
		if !sub.ended {
			c.write(frame)
		}
	})
}

func (c *Conn) release(sub *subscription) {
	if sub.held != nil && !sub.ended {
		c.write(sub.held)
	}
	sub.held = nil
}

// cutWithin cuts the link inside a frame: on every other connection just after its header, which a WebSocket library can
// mistake for an empty message, and on the rest half way through.
func (c *Conn) cutWithin(frame []byte) {
	allowed := 10
	switch {
	case len(frame) < 126:
		allowed = 2
	case len(frame) < 1<<16:
		allowed = 4
	}
	if c.ID%2 == 0 {
		allowed += len(frame) / 2
	}
	c.outbox = append(c.outbox, func() { c.link.sever(allowed) })
	c.write(frame)
	c.ending = true
}

// suffer carries out a fault of the whole connection, after the frames already written.
func (c *Conn) suffer(f Fault) {
	switch f.Kind {
	case Stall:
		c.outbox = append(c.outbox, func() {
			resume := c.link.stall()
			c.site.mu.Lock()
			defer c.site.mu.Unlock()
			c.site.postpone(f.Delay, resume)
		})
	case DeadLink:
		c.outbox = append(c.outbox, c.link.die)
		c.ending = true
	case CutLink:
		c.outbox = append(c.outbox, func() { c.link.sever(0) })
		c.ending = true
	case Shutdown:
		lead := cmp.Or(f.Delay, c.Socket.NoticeLead, time.Minute)
		c.Socket.Notice(c, c.Now().Add(lead))
		c.After(lead, func() { c.Close(Hangup{Code: int(websocket.StatusGoingAway)}) })
	}
}

// Login runs the front's answer to a login, which the SlowLogin fault puts off. Under FailLogin it is told to fail, and
// must then answer with an error that the provider says will pass, whatever the key.
func (c *Conn) Login(answer func(fail bool)) {
	f := c.site.spoilLogin(c)
	if f.Kind == SlowLogin {
		c.After(f.Delay, func() { answer(false) })
		return
	}
	answer(f.Kind == FailLogin)
}

// strike deals a fault of the link to every open connection of its target, and reports whether there was one.
func (s *Site) strike(f Fault) (hit bool) {
	for _, c := range s.connections() {
		struck := make(chan bool, 1)
		posted := c.post(func() {
			hit := false
			defer func() { struck <- hit }()
			hit = c.strike(f)
			c.flush()
		})
		if posted && <-struck {
			hit = true
		}
	}
	return hit
}

func (c *Conn) strike(f Fault) bool {
	covered := slices.DeleteFunc(c.Topics(), func(name string) bool { return !f.On.covers(c.topics.byName[name]) })
	needsTopic := f.Kind == EndSubscription || (f.On != AnyRequest && f.On != Streams)
	if c.ending || !f.fits(c.Socket) || (needsTopic && len(covered) == 0) {
		return false
	}
	c.site.count(func(n *SocketCounts) { n.Spoiled++ })
	if f.Kind == EndSubscription {
		for _, name := range covered {
			c.Unsubscribe(name)
		}
	}
	c.suffer(f)
	return true
}

func (s *Site) connections() []*Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Keys(s.conns), func(a, b *Conn) int { return cmp.Compare(a.ID, b.ID) })
}

func (s *Site) spoilPush(c *Conn, sub *subscription) Fault {
	fits := func(f *Fault) bool {
		if f.Kind == ReorderFrames && sub.held != nil {
			return false // this frame is the one that overtakes
		}
		return f.spoilsPushes() && f.On.covers(sub) && f.fits(c.Socket)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.spoilStream(fits, func() Fault { return s.chaos.push(c) })
}

func (s *Site) spoilLogin(c *Conn) Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	fits := func(f *Fault) bool { return f.Kind == SlowLogin || f.Kind == FailLogin }
	return s.spoilStream(fits, func() Fault { return s.chaos.login(c) })
}

// refusesConnection needs s.mu.
func (s *Site) refusesConnection() bool {
	fits := func(f *Fault) bool { return f.Kind == RefuseConnection }
	return s.spoilStream(fits, func() Fault { return s.chaos.connection() }).Kind != ""
}

// spoilStream gives the first injected fault that fits, or else what Chaos draws, or none. It needs s.mu.
func (s *Site) spoilStream(fits func(*Fault) bool, draw func() Fault) Fault {
	f := s.next(fits)
	if f.Kind == "" && s.chaos != nil {
		f = draw()
	}
	if f.Kind == "" || !fits(&f) {
		return Fault{}
	}
	s.sockets.Spoiled++
	return f
}
