package okx

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// The paths, after /ws/v5/.
const (
	publicPath   = "public"
	privatePath  = "private"
	businessPath = "business"
)

func (s *server) sockets() []front.Socket {
	return front.Map([]string{publicPath, privatePath, businessPath}, func(path string) front.Socket {
		return front.Socket{
			Pattern:  "GET /ws/v5/" + path,
			Costs:    []front.Cost{front.Every(time.Second, 3, "connections")},
			MaxFrame: 64 << 10,
			Idle:     30 * time.Second,
			TooQuiet: front.Hangup{Code: 4004, Reason: "No data received in 30s."},
			TooSlow:  front.Hangup{Code: 4005, Reason: "Buffer is full, cannot write data."},
			Notice: func(c *front.Conn, _ time.Time) {
				const warning = "The connection will soon be closed for a service upgrade. Please reconnect."
				c.Send(event{Event: "notice", Code: "64008", Msg: new(warning), ConnID: connID(c)})
			},
			Open: func(c *front.Conn) (func([]byte), error) {
				return (&session{server: s, conn: c, path: path}).answer, nil
			},
		}
	})
}

// session is one connection.
type session struct {
	*server
	conn     *front.Conn
	path     string
	loggedIn bool
}

func connID(c *front.Conn) string { return fmt.Sprintf("%08x", c.ID) }

// arg names a subscription.
type arg struct {
	Channel  string `json:"channel"`
	InstType string `json:"instType,omitempty"`
	InstID   string `json:"instId,omitempty"`
	Ccy      string `json:"ccy,omitempty"`
	// ExtraParams is JSON inside a string.
	ExtraParams string `json:"extraParams,omitempty"`
	UID         string `json:"uid,omitempty"` // on a private push
}

func (a arg) name() string {
	return strings.Join([]string{a.Channel, a.InstType, a.InstID, a.Ccy}, " ")
}

// event is any frame of the server's that is not a push.
type event struct {
	ID        string  `json:"id,omitempty"`
	Event     string  `json:"event"`
	Arg       *arg    `json:"arg,omitempty"`
	Code      string  `json:"code,omitempty"`
	Msg       *string `json:"msg,omitempty"`
	Channel   string  `json:"channel,omitempty"`
	ConnCount int     `json:"connCount,string,omitempty"`
	ConnID    string  `json:"connId"`
}

func (s *session) send(e event) {
	e.ConnID = connID(s.conn)
	s.conn.Send(e)
}

func (s *session) fail(id string, err error) {
	why := word(err)
	s.send(event{ID: id, Event: "error", Code: strconv.Itoa(why.code), Msg: &why.message})
}

func (s *session) answer(frame []byte) {
	if string(frame) == "ping" {
		s.conn.Send("pong")
		return
	}
	var request struct {
		ID   string            `json:"id"`
		Op   string            `json:"op"`
		Args []json.RawMessage `json:"args"`
	}
	// As OKX does, this quotes the request back, whatever secrets it holds.
	illegal := declined(60012, "Illegal request: "+string(frame))
	switch {
	case json.Unmarshal(frame, &request) != nil || request.Op == "":
		s.fail("", illegal)
	case !clientIDs.MatchString(request.ID):
		s.fail("", declined(60033, "Parameter id error."))
	case request.Op != "login" && request.Op != "subscribe" && request.Op != "unsubscribe":
		s.fail(request.ID, declined(60019, "Invalid op: "+request.Op))
	case len(request.Args) == 0:
		s.fail(request.ID, declined(60013, "Invalid args"))
	case s.conn.Draw(front.Cost{Bucket: "requests", Weight: 1, Limit: 480, Per: time.Hour, Sliding: true}) != nil:
		s.fail(request.ID, declined(60014, "Requests too frequent"))
	case request.Op == "login":
		var l login
		if len(request.Args) > 1 || json.Unmarshal(request.Args[0], &l) != nil {
			s.fail(request.ID, illegal)
			return
		}
		s.logIn(request.ID, l)
	default:
		// Each arg is answered by itself, so some may pass where others fail.
		for _, text := range request.Args {
			var a arg
			if json.Unmarshal(text, &a) != nil {
				s.fail(request.ID, illegal)
			} else if err := s.change(request.ID, request.Op, a); err != nil {
				s.fail(request.ID, err)
			}
		}
	}
}

func (s *session) logIn(id string, l login) {
	err := s.checkLogin(l, s.conn.Now())
	s.conn.Login(func(fail bool) {
		switch {
		case fail:
			s.fail(id, declined(63999, "Login failed due to internal error. Please try again later."))
		case s.loggedIn:
			s.fail(id, declined(60031, "The WebSocket endpoint does not allow multiple or repeated logins."))
		case err != nil:
			s.fail(id, err)
		default:
			s.loggedIn = true
			s.send(event{ID: id, Event: "login", Code: "0", Msg: new("")})
		}
	})
}

// change subscribes or unsubscribes. A repeat of either is acknowledged, and changes nothing.
func (s *session) change(id, op string, a arg) error {
	topic, private, err := s.topic(a)
	if err != nil {
		return err
	}
	if private && !s.loggedIn {
		return declined(60011, "Please log in")
	}
	s.send(event{ID: id, Event: op, Arg: &a})
	switch {
	case op == "unsubscribe":
		s.conn.Unsubscribe(a.name())
	case s.conn.Subscribed(a.name()):
	case s.path == privatePath:
		s.subscribeCounted(a, topic)
	default:
		s.conn.Subscribe(a.name(), topic)
	}
	return nil
}

// subscribeCounted is for the channels that only so many of an account's connections may have. One too many has been
// acknowledged all the same.
func (s *session) subscribeCounted(a arg, topic front.Topic) {
	const mostConnections = 30
	count := s.listeners.change(a.Channel, s.conn, +1)
	topic.Stop = func() { s.listeners.change(a.Channel, s.conn, -1) }
	if s.conn.Exceeds(count, mostConnections) {
		topic.Stop()
		s.send(event{Event: "channel-conn-count-error", Channel: a.Channel, ConnCount: mostConnections})
		return
	}
	s.send(event{Event: "channel-conn-count", Channel: a.Channel, ConnCount: count})
	s.conn.Subscribe(a.name(), topic)
}

// listeners counts each connection's subscriptions to a channel.
type listeners struct {
	mu        sync.Mutex
	byChannel map[string]map[*front.Conn]int
}

// change gives how many connections then have the channel.
func (l *listeners) change(channel string, c *front.Conn, by int) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byChannel == nil {
		l.byChannel = map[string]map[*front.Conn]int{"orders": {}, "account": {}}
	}
	counts := l.byChannel[channel]
	counts[c] += by
	if counts[c] == 0 {
		delete(counts, c)
	}
	return len(counts)
}

// topic gives the subscription that an arg names on this path, and reports whether it needs a login.
func (s *session) topic(a arg) (topic front.Topic, private bool, err error) {
	unknown := declined(60018, fmt.Sprintf("Wrong URL or channel:%s,instId:%s doesn't exist.", a.Channel, a.InstID))
	m, noMarket := s.live(a.InstID)
	route := s.path + " " + a.Channel

	switch route {
	case "private account":
		return s.accountTopic(a), true, nil
	case "private orders", "business orders-algo", "business algo-advance":
		if a.InstType == "" || (a.InstID != "" && noMarket != nil) {
			return topic, true, unknown
		}
		return s.orderTopic(a), true, nil
	}

	bar, isCandle := strings.CutPrefix(route, "business candle")
	period, isBar := streamedBar(bar)
	switch {
	case noMarket != nil:
		return topic, false, unknown
	case route == "public books":
		topic = s.bookTopic(a, m)
	case route == "public books5":
		topic = s.topTopic(a, m, 5, 100*time.Millisecond)
	case route == "public bbo-tbt":
		topic = s.topTopic(a, m, 1, 10*time.Millisecond)
	case route == "public tickers":
		topic = s.tickerTopic(a, m)
	case route == "public trades" || route == "business trades-all":
		topic = s.tradeTopic(a, m)
	case isCandle && isBar:
		topic = s.candleTopic(a, m, period)
	default:
		return topic, false, unknown
	}
	topic.Symbol = m.Symbol
	return topic, false, nil
}
