package binance

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

const maxStreams = 1024

var (
	marketConnections  = front.Cost{Bucket: "market connections", Weight: 1, Limit: 300, Per: 5 * time.Minute, Sliding: true}
	accountConnections = front.Cost{Bucket: "account connections", Weight: 1, Limit: 300, Per: 5 * time.Minute, Sliding: true}

	requestIDs = regexp.MustCompile(`^(null|-?[0-9]{1,19}|"[a-zA-Z0-9]{1,36}")$`)
)

// socket has the rules that both services share.
func socket(pattern string, costs ...front.Cost) front.Socket {
	return front.Socket{
		Pattern: pattern, Costs: costs, Ping: 20 * time.Second, PongWait: time.Minute, Lifetime: engine.Day,
		TooQuiet: front.Hangup{Reason: "Pong timeout"},
	}
}

// head begins most events.
type head struct {
	Kind string `json:"e"`
	Sent int64  `json:"E"`
}

func headOf(c *front.Conn, kind string) head { return head{kind, c.Now().UnixMilli()} }

type shutdown struct {
	head
	At int64 `json:"T"`
}

func shutdownOf(c *front.Conn, at time.Time) shutdown {
	return shutdown{headOf(c, "serverShutdown"), at.UnixMilli()}
}

func (s *server) marketSockets() []front.Socket {
	return front.Map([]string{"GET /ws", "GET /ws/{names...}", "GET /stream"}, func(pattern string) front.Socket {
		declared := socket(pattern, marketConnections)
		declared.FrameCosts = []front.Cost{{Bucket: "frames", Weight: 1, Limit: 5, Per: time.Second, Sliding: true}}
		declared.CountControl, declared.MaxFrame = true, 4096
		declared.TooFast = front.Hangup{Reason: "Too many requests"}
		declared.Open = s.openMarket
		return declared
	})
}

// marketSession is one connection for market data.
type marketSession struct {
	*server
	conn     *front.Conn
	combined bool // each payload is wrapped, with the name of its stream
}

// openMarket passes over a name in the URL that is no stream's, as ccxt numbers its connections there.
func (s *server) openMarket(c *front.Conn) (func([]byte), error) {
	if err := s.ban.check(c.Now()); err != nil {
		return nil, err
	}
	session := &marketSession{server: s, conn: c, combined: c.Request.URL.Path == "/stream"}
	c.Socket.Notice = func(_ *front.Conn, at time.Time) { c.Send(session.wrap("!serverShutdown", shutdownOf(c, at))) }
	names := strings.FieldsFunc(c.Request.PathValue("names")+"/"+c.Request.Get("streams"), func(r rune) bool { return r == '/' })
	if c.Exceeds(len(names), maxStreams) {
		return nil, invalid(4, "Too many subscriptions")
	}
	for _, name := range names {
		if strings.Contains(name, "@") {
			session.subscribe(name)
		}
	}
	return session.answer, nil
}

func (s *marketSession) wrap(name string, payload any) any {
	if !s.combined {
		return payload
	}
	return struct {
		Stream string `json:"stream"`
		Data   any    `json:"data"`
	}{name, payload}
}

func (s *marketSession) answer(frame []byte) {
	request := struct {
		Method string          `json:"method"`
		Params json.RawMessage `json:"params"`
		ID     json.RawMessage `json:"id"`
	}{Params: json.RawMessage("[]")}
	var result any
	var err error
	switch {
	case json.Unmarshal(frame, &request) != nil:
		request.ID, err = nil, invalid(3, "Invalid JSON")
	case !requestIDs.Match(request.ID):
		request.ID, err = nil, invalid(2, "Invalid request: request ID must be an integer, a short string or null")
	default:
		result, err = s.carryOut(request.Method, request.Params)
	}
	if err != nil {
		s.conn.Send(struct {
			Error refusal         `json:"error"`
			ID    json.RawMessage `json:"id,omitempty"`
		}{word(err), request.ID})
		return
	}
	s.conn.Send(struct {
		Result any             `json:"result"`
		ID     json.RawMessage `json:"id"`
	}{result, request.ID})
}

func (s *marketSession) carryOut(method string, params json.RawMessage) (any, error) {
	switch method {
	case "LIST_SUBSCRIPTIONS":
		return append([]string{}, s.conn.Topics()...), nil
	case "SET_PROPERTY":
		return nil, s.setProperty(params)
	case "SUBSCRIBE", "UNSUBSCRIBE":
	default:
		return nil, invalid(2, "Invalid request: unknown variant %.40q", method)
	}

	var names []string
	if json.Unmarshal(params, &names) != nil {
		return nil, invalid(2, "Invalid request: invalid stream")
	}
	count := len(s.conn.Topics())
	for _, name := range names {
		if !strings.Contains(name, "@") {
			return nil, invalid(2, "Invalid request: invalid stream")
		}
		if !s.conn.Subscribed(name) {
			count++
		}
	}
	if method == "SUBSCRIBE" && s.conn.Exceeds(count, maxStreams) {
		return nil, invalid(4, "Too many subscriptions")
	}
	for _, name := range names {
		if method == "SUBSCRIBE" {
			s.subscribe(name)
		} else {
			s.conn.Unsubscribe(name)
		}
	}
	return nil, nil
}

func (s *marketSession) setProperty(params json.RawMessage) error {
	var pair [2]any
	if json.Unmarshal(params, &pair) != nil || pair[0] != "combined" {
		return invalid(0, "Unknown property")
	}
	combined, ok := pair[1].(bool)
	if !ok {
		return invalid(1, "Invalid value type: expected Boolean")
	}
	s.combined = combined
	return nil
}

// subscribe takes a name with an unknown symbol or kind, or a symbol in upper case, and then pushes nothing for it.
func (s *marketSession) subscribe(name string) {
	symbol, kind, _ := strings.Cut(name, "@")
	m, listed := s.Engine.MarketByID(strings.ToUpper(symbol))
	var topic front.Topic
	if listed && symbol == strings.ToLower(symbol) {
		push := func(payload any) { s.conn.Push(s.wrap(name, payload)) }
		topic = (&stream{server: s.server, conn: s.conn, market: m, push: push}).topic(kind)
		topic.Symbol = m.Symbol
	}
	s.conn.Subscribe(name, topic)
}

// stream is one subscription to market data. None gives a first value.
type stream struct {
	*server
	conn   *front.Conn
	market engine.Market
	push   func(payload any)
}

func (s *stream) topic(kind string) front.Topic {
	pace := time.Second
	book, fast := strings.CutSuffix(kind, "@100ms")
	if fast {
		pace = 100 * time.Millisecond
	}
	switch book {
	case "depth":
		return s.changes(pace)
	case "depth5", "depth10", "depth20":
		depth, _ := strconv.Atoi(strings.TrimPrefix(book, "depth"))
		flush := func() { s.push(toDepth(s.Engine.Snapshot(s.market.Symbol, depth))) }
		return front.Topic{Events: front.BookEvents, Pace: pace, Flush: flush}
	}
	switch kind {
	case "bookTicker":
		return s.bestPrices()
	case "ticker":
		return front.Topic{Events: front.TradeEvents | front.BookEvents, Pace: time.Second, Flush: s.pushTicker}
	case "miniTicker":
		return front.Topic{Events: front.TradeEvents, Pace: time.Second, Flush: s.pushMiniTicker}
	case "trade":
		return front.Topic{Events: front.TradeEvents, Event: s.pushTrade}
	case "aggTrade":
		return front.Topic{Events: front.TradeEvents, Event: s.pushAggregate}
	}
	interval, isCandle := strings.CutPrefix(kind, "kline_")
	if _, known := intervals[interval]; isCandle && known {
		return s.candles(interval)
	}
	return front.Topic{}
}
