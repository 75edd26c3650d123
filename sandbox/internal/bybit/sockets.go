package bybit

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

var connections = rolling("connections", 500, 5*time.Minute)

func (s *server) sockets() []front.Socket {
	return front.Map([]string{"public/spot", "private"}, func(path string) front.Socket {
		return front.Socket{
			Pattern: "GET /v5/" + path, Costs: []front.Cost{connections}, Idle: 10 * time.Minute,
			Open: func(c *front.Conn) (func([]byte), error) {
				ss := &session{server: s, conn: c, private: path == "private"}
				return ss.answer, ss.readIdleTime()
			},
		}
	})
}

// session is one connection.
type session struct {
	*server
	conn              *front.Conn
	private, loggedIn bool
}

// readIdleTime reads how long the private socket may be silent, if the client asks for less than the usual.
func (s *session) readIdleTime() error {
	asked := s.conn.Request.Get("max_active_time")
	if !s.private || asked == "" {
		return nil
	}
	idle, err := time.ParseDuration(asked)
	if err != nil || idle < 30*time.Second || idle > s.conn.Socket.Idle {
		return errors.New("max_active_time is from 30s to 600s")
	}
	s.conn.Socket.Idle = idle
	return nil
}

// scalar is a string that may come as a number.
type scalar string

func (v *scalar) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*string)(v)) == nil {
		return nil
	}
	return json.Unmarshal(data, (*json.Number)(v))
}

type socketRequest struct {
	ID   scalar   `json:"req_id"`
	Op   string   `json:"op"`
	Args []scalar `json:"args"`
}

type socketReply struct {
	Success *bool    `json:"success,omitempty"`
	Message *string  `json:"ret_msg,omitempty"`
	ID      scalar   `json:"req_id,omitempty"`
	Op      string   `json:"op"`
	Args    []string `json:"args,omitempty"`
	ConnID  string   `json:"conn_id"`
}

// reply confirms a request, or refuses it with a text and no code.
func (s *session) reply(r socketRequest, success bool, message string) {
	s.conn.Send(socketReply{Success: &success, Message: &message, ID: r.ID, Op: r.Op, ConnID: s.connID()})
}

func (s *session) connID() string { return fmt.Sprintf("sandbox-%d", s.conn.ID) }

func (s *session) answer(frame []byte) {
	var r socketRequest
	switch {
	case json.Unmarshal(frame, &r) != nil:
		s.reply(r, false, "error:invalid request")
	case r.Op == "ping" && s.private:
		s.conn.Send(socketReply{ID: r.ID, Op: "pong", Args: []string{millis(s.conn.Now())}, ConnID: s.connID()})
	case r.Op == "ping":
		s.reply(r, true, "pong")
	case r.Op == "auth" && s.private:
		s.logIn(r)
	case r.Op == "subscribe":
		s.subscribe(r)
	case r.Op == "unsubscribe":
		for _, name := range r.Args {
			s.conn.Unsubscribe(string(name))
		}
		s.reply(r, true, "")
	default:
		s.reply(r, false, "error:invalid op")
	}
}

func (s *session) logIn(r socketRequest) {
	fault := s.checkLogin(r.Args)
	s.conn.Login(func(fail bool) {
		switch {
		case fail:
			fault = "Internal error"
		case s.loggedIn:
			fault = "Repeat auth"
		}
		s.loggedIn = s.loggedIn || fault == ""
		s.reply(r, fault == "", fault)
	})
}

// checkLogin gives what is wrong with a login's key, expiry and signature, or "".
func (s *session) checkLogin(args []scalar) string {
	if len(args) != 3 {
		return "Params Error"
	}
	expires, err := strconv.ParseInt(string(args[1]), 10, 64)
	switch {
	case err != nil || expires <= s.conn.Now().UnixMilli():
		return "Params Error"
	case string(args[0]) != s.Credentials.Key:
		return "Invalid apikey"
	case !s.verify("GET/realtime"+string(args[1]), string(args[2])):
		return "Invalid sign"
	case !s.Engine.Permissions().Read:
		return "Request not authorized"
	}
	return ""
}

// subscribe takes all of a request's topics, or none.
func (s *session) subscribe(r socketRequest) {
	names := front.Map(r.Args, func(name scalar) string { return string(name) })
	topics, err := s.topics(names)
	if err != nil {
		s.reply(r, false, err.Error())
		return
	}
	s.reply(r, true, map[bool]string{false: "subscribe"}[s.private])
	for i, name := range names {
		s.conn.Subscribe(name, topics[i])
	}
}

func (s *session) topics(names []string) ([]front.Topic, error) {
	const mostTopics, mostCharacters = 10, 21_000
	suffixed := func(name string) bool { return strings.HasSuffix(name, "."+spot) }
	plain := func(name string) bool { return name == "order" || name == "execution" }
	switch {
	case s.private && !s.loggedIn:
		return nil, socketFault("Request not authorized")
	case len(names) == 0 || (!s.private && len(names) > mostTopics):
		return nil, socketFault("args size >10")
	case slices.ContainsFunc(names, suffixed) && slices.ContainsFunc(names, plain):
		return nil, socketFault("error:topics with and without a category cannot be mixed")
	case !s.private && s.conn.Exceeds(len(strings.Join(slices.Concat(s.conn.Topics(), names), "")), mostCharacters):
		return nil, socketFault("error:args are too long")
	}
	var topics []front.Topic
	for i, name := range names {
		topic, err := s.topic(name)
		if err != nil {
			return nil, err
		}
		if s.conn.Subscribed(name) || slices.Contains(names[:i], name) {
			return nil, socketFault("error:already subscribed,topic:" + name)
		}
		topics = append(topics, topic)
	}
	return topics, nil
}

// socketFault is the text of a refusal.
type socketFault string

func (f socketFault) Error() string { return string(f) }

func (s *session) topic(name string) (front.Topic, error) {
	unknown := socketFault("error:handler not found,topic:" + name)
	if s.private {
		switch name {
		case "order", "order.spot":
			return s.orderTopic(name), nil
		case "execution", "execution.spot":
			return s.fillTopic(name), nil
		case "wallet":
			return s.walletTopic(), nil
		}
		return front.Topic{}, unknown
	}

	dot := strings.LastIndexByte(name, '.')
	m, listed := s.Engine.MarketByID(name[dot+1:])
	channel := name[:max(dot, 0)]
	kind, detail, _ := strings.Cut(channel, ".")
	book, isBook := bookChannels[detail]
	period, isPeriod := intervals[detail]
	var topic front.Topic
	switch {
	case kind == "orderbook" && isBook:
		topic = s.bookTopic(name, m, book)
	case kind == "kline" && isPeriod:
		topic = s.candleTopic(name, m, detail, period)
	case channel == "tickers":
		topic = s.tickerTopic(name, m)
	case channel == "publicTrade":
		topic = s.tradeTopic(name, m)
	default:
		return topic, unknown
	}
	if !listed || !m.Active {
		return topic, socketFault("Invalid symbol :[" + name + "]")
	}
	topic.Symbol = m.Symbol
	return topic, nil
}
