package front

import (
	"net/http"
	"time"

	"github.com/coder/websocket"
)

// Socket declares a WebSocket path and its rules. A zero rule does not apply.
//
// The rules that a client meets by its own timers (Ping, Idle, SubscribeWithin and FrameCosts) go by real time, since
// moving the sandbox's clock does not make a client ping. Everything else is due once its time has passed in real time
// or on the sandbox's clock. Under testing/synctest the two are one.
type Socket struct {
	// Pattern is as for http.ServeMux: "GET /ws/{name}".
	Pattern string
	// Open starts a session and gives the function that answers the client's frames. It runs before the handshake, so
	// that what it subscribes to misses nothing, and API.Refuse words its error.
	Open func(*Conn) (answer func(frame []byte), err error)

	// Costs are drawn from the provider's budgets for each attempt to connect.
	Costs []Cost
	// FrameCosts are drawn from the connection's own budgets for each frame that the client sends, with CountControl
	// also for each ping and pong. One too many ends the connection with TooFast. To refuse a frame and go on, or to
	// count only some, use Conn.Draw.
	FrameCosts   []Cost
	CountControl bool
	// MaxFrame is the size of the largest frame that the client may send. A larger one draws close code 1009. Zero:
	// MaxBody.
	MaxFrame int64

	// Ping is how often the server sends a ping frame, and PongWait how long it waits for the pong with that payload.
	Ping, PongWait time.Duration
	// Idle is how long a connection may go with no text frame in either direction.
	Idle time.Duration
	// SubscribeWithin is how soon after connecting the first subscription must come.
	SubscribeWithin time.Duration
	// Lifetime is how long a connection lasts.
	Lifetime time.Duration

	// Notice sends the provider's warning that the connection will end at that time, for the Shutdown fault.
	// NoticeLead is how long before the end it comes. Zero: a minute.
	Notice     func(c *Conn, at time.Time)
	NoticeLead time.Duration

	// How the server hangs up on a client that sends too fast, that is silent for longer than a rule allows, and that
	// reads too slowly. Zero: code 1008.
	TooFast, TooQuiet, TooSlow Hangup
}

// Hangup is the code and the reason of a close frame.
type Hangup struct {
	Code   int
	Reason string
}

// SocketCounts counts a site's connections and frames. Package sandbox documents each.
type SocketCounts struct {
	Open, Opened, Refused, Subscriptions, Received, Sent, Spoiled int
}

// Sockets gives the counts so far.
func (s *Site) Sockets() SocketCounts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sockets
}

func (s *Site) count(change func(*SocketCounts)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.sockets)
}

// upgrade serves one connection, from its handshake to its end.
func (s *Site) upgrade(w http.ResponseWriter, hr *http.Request, socket Socket) {
	r := s.read(w, hr, []*Endpoint{{Pattern: socket.Pattern}})
	r.Params, _ = ParseQuery(hr.URL.RawQuery)
	refuse := func(reply Reply) {
		s.count(func(n *SocketCounts) { n.Refused++ })
		s.write(w, reply)
	}
	// An attempt counts against the limits even if a fault then refuses it.
	if err := r.Draw(socket.Costs...); err != nil {
		refuse(s.refuse(r, err))
		return
	}
	c := newConn(s, r, socket)
	if !s.enrol(c) {
		refuse(Page(http.StatusServiceUnavailable, "The service takes no connections at present."))
		return
	}
	defer s.dismiss(c)
	defer c.finish()

	answer, err := socket.Open(c)
	if err != nil {
		refuse(s.refuse(r, err))
		return
	}
	s.count(func(n *SocketCounts) { n.Opened++; n.Open++ })
	c.ws, err = websocket.Accept(hijacker{w, c.link}, hr, &websocket.AcceptOptions{
		OnPingReceived: c.pinged, OnPongReceived: c.ponged,
	})
	if err != nil { // Accept has answered
		s.count(func(n *SocketCounts) { n.Opened--; n.Open--; n.Refused++ })
		return
	}
	defer s.count(func(n *SocketCounts) { n.Open-- })
	c.run(answer)
}

// enrol adds a connection to those that faults and Close reach, unless it is to be refused.
func (s *Site) enrol(c *Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.refusesConnection() {
		return false
	}
	s.lastConn++
	c.ID = s.lastConn
	s.conns[c] = true
	s.serving.Add(1)
	return true
}

func (s *Site) dismiss(c *Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	s.serving.Done()
}
