package front

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/coder/websocket"
)

// A connection's session is one goroutine, which works in steps. A step begins when the client sends a frame, the engine
// has events, a timer is due or a fault strikes. It hands the engine's events to the topics, runs the timers that are due,
// does what woke it, and only then writes the frames that all this produced. So a front's callbacks need no lock, and a
// client that has read an acknowledgement misses no later event. Writing never waits, since the link queues the bytes.
//
// The session ends when the client leaves, a rule or the front hangs up, or a fault cuts the link.

// Conn is one client's connection. Its methods are for the callbacks of its Socket and its Topics, which never run at
// the same time.
type Conn struct {
	// ID counts a site's connections from 1.
	ID int
	// Request is the one that opened the connection, with its query as Params.
	Request *Request
	// Socket is a copy of the declaration. Open may change the rules for this connection.
	Socket Socket

	site    *Site
	link    *link
	ws      *websocket.Conn
	limiter Limiter
	topics  topics
	clock   sessionClock
	chaos   connChaos

	steps   chan func()   // from the reader, the pinger and Inject
	wake    chan struct{} // the sandbox's clock has moved
	over    chan struct{} // closed when the session takes no more steps
	endOnce sync.Once

	outbox []func()  // the writes of the present step
	active time.Time // of the last text frame in either direction
	ending bool
	hangup Hangup // zero if the connection ends with no close frame
}

func newConn(s *Site, r *Request, socket Socket) *Conn {
	return &Conn{
		Request: r, Socket: socket, site: s, link: newLink(), limiter: Limiter{Enforced: s.Limiter.Enforced},
		clock: newSessionClock(s.clock), active: time.Now(),
		steps: make(chan func()), wake: make(chan struct{}, 1), over: make(chan struct{}),
	}
}

// Now is the provider's time.
func (c *Conn) Now() time.Time { return c.site.Now() }

// After runs work in a later step, once d has passed.
func (c *Conn) After(d time.Duration, work func()) { c.clock.after(d, work) }

// Send writes a frame that no fault touches, such as a reply. A string is sent as it is, and anything else as JSON.
func (c *Conn) Send(frame any) { c.write(text(frame)) }

// Close hangs up, after the frames already sent.
func (c *Conn) Close(h Hangup) {
	if !c.ending {
		c.ending = true
		c.hangup = Hangup{cmp.Or(h.Code, int(websocket.StatusPolicyViolation)), h.Reason}
	}
}

// Draw takes costs from the connection's own budgets, or returns a *LimitError.
func (c *Conn) Draw(costs ...Cost) error {
	if refused := c.limiter.draw(time.Now(), costs); refused != nil {
		c.site.Limiter.countRefusal()
		return refused
	}
	return nil
}

// DrawShared takes costs from the budgets that requests draw on, or returns a *LimitError.
func (c *Conn) DrawShared(costs ...Cost) error {
	if refused := c.site.Limiter.draw(c.Now(), costs); refused != nil {
		return refused
	}
	return nil
}

// Exceeds reports whether limits are on and a count, such as that of subscriptions, would pass its cap. The front must
// then refuse, and the refusal is counted.
func (c *Conn) Exceeds(count, most int) bool {
	if !c.limiter.Enforced || count <= most {
		return false
	}
	c.site.Limiter.countRefusal()
	return true
}

func text(frame any) []byte {
	if s, ok := frame.(string); ok {
		return []byte(s)
	}
	data, err := encode(frame)
	if err != nil {
		panic(err) // a front's bug, which step reports to the client
	}
	return data
}

func (c *Conn) write(frame []byte) {
	if c.ending {
		return
	}
	c.outbox = append(c.outbox, func() {
		c.site.count(func(n *SocketCounts) { n.Sent++ })
		// This fails only on a closed connection, which the reader reports.
		_ = c.ws.Write(context.Background(), websocket.MessageText, frame)
	})
}

func (c *Conn) flush() {
	if len(c.outbox) > 0 {
		c.active = time.Now()
	}
	for _, write := range c.outbox {
		write()
	}
	c.outbox = slices.Delete(c.outbox, 0, len(c.outbox))
	if c.link.overflows() {
		c.Close(c.Socket.TooSlow)
	}
}

func (c *Conn) run(answer func([]byte)) {
	var helpers sync.WaitGroup
	c.ws.SetReadLimit(cmp.Or(c.Socket.MaxFrame, MaxBody))
	helpers.Go(func() { c.read(answer) })
	if c.Socket.Ping > 0 {
		helpers.Go(c.ping)
	}
	if c.Socket.Lifetime > 0 {
		c.After(c.Socket.Lifetime, func() { c.Close(Hangup{Code: int(websocket.StatusGoingAway)}) })
	}

	opened := time.Now()
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	for !c.ending {
		work := func() {}
		select {
		case work = <-c.steps:
		case <-c.topics.ready():
		case <-alarm.C:
		case <-c.wake:
		}
		c.step(work)
		patience := c.patience(opened)
		if patience <= 0 {
			c.Close(c.Socket.TooQuiet)
		}
		alarm.Reset(min(patience, c.clock.untilNext()))
	}

	c.end()
	if c.hangup.Code != 0 {
		_ = c.ws.Close(websocket.StatusCode(c.hangup.Code), c.hangup.Reason)
	}
	_ = c.ws.CloseNow()
	helpers.Wait()
}

func (c *Conn) step(work func()) {
	defer c.flush()
	defer func() {
		if cause := recover(); cause != nil {
			c.Close(Hangup{int(websocket.StatusInternalError), fmt.Sprintf("The sandbox has a bug: %.90v", fmt.Sprint(cause))})
		}
	}()
	defer work() // even after a panic, since Inject waits for its work
	c.deliver()
	c.clock.runDue()
}

// patience is how much longer the client may stay silent.
func (c *Conn) patience(opened time.Time) time.Duration {
	left := never
	if c.Socket.Idle > 0 {
		left = c.Socket.Idle - time.Since(c.active)
	}
	if c.Socket.SubscribeWithin > 0 && !c.topics.ever {
		left = min(left, c.Socket.SubscribeWithin-time.Since(opened))
	}
	return left
}

// post has the session do work in a step, and reports false if the session is over.
func (c *Conn) post(work func()) bool {
	select {
	case c.steps <- work:
		return true
	case <-c.over:
		return false
	}
}

func (c *Conn) read(answer func([]byte)) {
	for {
		_, frame, err := c.ws.Read(context.Background())
		if err != nil {
			c.post(func() { c.ending = true })
			return
		}
		c.site.count(func(n *SocketCounts) { n.Received++ })
		answered := c.admitFrame() && c.post(func() {
			c.active = time.Now()
			if !c.ending {
				answer(frame)
			}
		})
		if !answered {
			return
		}
	}
}

func (c *Conn) admitFrame() bool {
	if c.Draw(c.Socket.FrameCosts...) == nil {
		return true
	}
	c.post(func() { c.Close(c.Socket.TooFast) })
	return false
}

func (c *Conn) pinged(context.Context, []byte) bool { return !c.Socket.CountControl || c.admitFrame() }

func (c *Conn) ponged(context.Context, []byte) {
	if c.Socket.CountControl {
		c.admitFrame()
	}
}

func (c *Conn) ping() {
	ticker := time.NewTicker(c.Socket.Ping)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-c.over:
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(c.Socket.PongWait, never))
		err := c.ws.Ping(ctx)
		cancel()
		if err != nil {
			c.post(func() { c.Close(c.Socket.TooQuiet) })
			return
		}
	}
}

// end takes no more steps, and ends the subscriptions.
func (c *Conn) end() {
	c.endOnce.Do(func() {
		close(c.over)
		for _, name := range c.Topics() {
			c.Unsubscribe(name)
		}
		if c.topics.feed != nil {
			c.topics.feed.Close()
		}
	})
}

// finish returns when nothing is left of the connection.
func (c *Conn) finish() {
	c.end()
	c.link.finish()
}
