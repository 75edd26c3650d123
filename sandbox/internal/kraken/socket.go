package kraken

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// socket serves the public and the private channels alike, since Kraken's two hosts have the same path.
func (s *server) socket() front.Socket {
	return front.Socket{
		Pattern: "GET /v2",
		Costs:   []front.Cost{{Bucket: "connections", Weight: 1, Limit: 150, Per: 10 * time.Minute, Sliding: true, Ban: 10 * time.Minute}},
		Idle:    time.Minute, TooQuiet: front.Hangup{Code: 1000},
		Notice: func(c *front.Conn, _ time.Time) { c.Send(statusFrame(c, "maintenance")) },
		Open: func(c *front.Conn) (func([]byte), error) {
			session := &session{server: s, conn: c, settings: map[string]setting{}}
			c.Send(statusFrame(c, "online"))
			c.After(time.Second, session.beat)
			return session.answer, nil
		},
	}
}

// session is one connection.
type session struct {
	*server
	conn     *front.Conn
	token    string             // the last that was accepted
	settings map[string]setting // of each subscription, by its name
	pushed   bool               // since the last heartbeat was due
}

// setting is what an unsubscribing must repeat.
type setting struct {
	depth, interval int
	trigger         string
}

type dataFrame struct {
	Channel  string `json:"channel"`
	Type     string `json:"type"`
	Data     any    `json:"data"`
	Sequence int64  `json:"sequence,omitempty"`
}

func statusFrame(c *front.Conn, system string) dataFrame {
	type row struct {
		API     string `json:"api_version"`
		ID      uint64 `json:"connection_id"`
		System  string `json:"system"`
		Version string `json:"version"`
	}
	const firstID = 1 << 63 // real ones can exceed int64
	return dataFrame{Channel: "status", Type: "update", Data: []row{{"v2", firstID + uint64(c.ID), system, "2.0.0"}}}
}

func (s *session) push(frame dataFrame) {
	s.pushed = true
	s.conn.Push(frame)
}

func (s *session) beat() {
	if !s.pushed && len(s.conn.Topics()) > 0 {
		s.conn.Send(`{"channel":"heartbeat"}`)
	}
	s.pushed = false
	s.conn.After(time.Second, s.beat)
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

// number spells a decimal without quotes, as the sockets do.
func number(d decimal.Decimal) json.Number { return json.Number(d.String()) }

type request struct {
	Method string `json:"method"`
	ID     *int64 `json:"req_id"`
	Params params `json:"params"`
}

type params struct {
	Channel     string   `json:"channel"`
	Symbols     []string `json:"symbol"`
	Depth       int      `json:"depth"`
	Interval    int      `json:"interval"`
	Trigger     string   `json:"event_trigger"`
	Snapshot    *bool    `json:"snapshot"`
	Token       string   `json:"token"`
	SnapOrders  *bool    `json:"snap_orders"`
	SnapTrades  bool     `json:"snap_trades"`
	OrderStatus *bool    `json:"order_status"`
	RateCounter bool     `json:"ratecounter"`
}

func (p *params) setting() setting {
	return setting{cmp.Or(p.Depth, 10), cmp.Or(p.Interval, 1), cmp.Or(p.Trigger, "trades")}
}

// wanted reads an optional flag.
func wanted(flag *bool, usual bool) bool {
	if flag == nil {
		return usual
	}
	return *flag
}

type result struct {
	Channel  string `json:"channel"`
	Symbol   string `json:"symbol,omitempty"`
	Depth    int    `json:"depth,omitempty"`
	Interval int    `json:"interval,omitempty"`
	MostRate int    `json:"maxratecount,omitempty"`
}

type answer struct {
	Method  string  `json:"method"`
	ID      *int64  `json:"req_id,omitempty"`
	Result  *result `json:"result,omitempty"`
	Success *bool   `json:"success,omitempty"`
	Error   string  `json:"error,omitempty"`
	Symbol  string  `json:"symbol,omitempty"`
	In      string  `json:"time_in"`
	Out     string  `json:"time_out"`
}

func (s *session) send(r *request, a answer) {
	a.Method, a.ID, a.In = r.Method, r.ID, stamp(s.conn.Now())
	a.Out = a.In
	s.conn.Send(a)
}

func (s *session) fail(r *request, symbol, text string) {
	s.send(r, answer{Success: new(false), Error: text, Symbol: symbol})
}

// Kraken publishes no limit on requests, so this one is made up.
var requestRate = front.Cost{Bucket: "requests", Weight: 1, Limit: 50, Per: time.Second, Sliding: true}

func (s *session) answer(frame []byte) {
	r := new(request)
	decoder := json.NewDecoder(bytes.NewReader(frame))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(r)
	p := &r.Params
	switch {
	case err != nil && strings.Contains(err.Error(), "unknown field"):
		s.fail(r, "", "Unsupported field")
	case err == nil && r.Method == "ping":
		r.Method = "pong"
		s.send(r, answer{})
	case err != nil || (r.Method != "subscribe" && r.Method != "unsubscribe"):
		s.fail(r, "", "Malformed request")
	case s.conn.Draw(requestRate) != nil:
		s.fail(r, "", "Exceeded msg rate")
	case p.Channel == "executions" || p.Channel == "balances":
		s.conn.Login(func(fail bool) { s.answerPrivate(r, fail) })
	case p.Channel == "instrument":
		s.change(r, "", front.Topic{Start: s.pushInstruments})
	case !slices.Contains([]string{"book", "ticker", "trade", "ohlc"}, p.Channel):
		s.fail(r, "", "Subscription name invalid")
	case len(p.Symbols) == 0:
		s.fail(r, "", "Symbol(s) not found")
	default:
		for _, symbol := range p.Symbols {
			topic, err := s.marketTopic(p, symbol)
			if err != nil {
				s.fail(r, symbol, err.Error())
				continue
			}
			s.change(r, symbol, topic)
		}
	}
}

// answerPrivate takes a token that is fresh, or that a private subscription has kept alive.
func (s *session) answerPrivate(r *request, fail bool) {
	p := &r.Params
	keptAlive := p.Token == s.token && (s.conn.Subscribed("executions ") || s.conn.Subscribed("balances "))
	switch {
	case fail:
		s.fail(r, "", "EService:Unavailable")
	case !keptAlive && !s.isFresh(p.Token, s.conn.Now()):
		s.fail(r, "", "ESession:Invalid session")
	case p.Channel == "executions":
		s.token = p.Token
		s.change(r, "", s.executionsTopic(p))
	default:
		s.token = p.Token
		s.change(r, "", s.balancesTopic(p))
	}
}

// change subscribes or unsubscribes. A connection has each channel of a symbol once, whatever its setting.
func (s *session) change(r *request, symbol string, topic front.Topic) {
	p := &r.Params
	name := p.Channel + " " + symbol
	subscribed, same := s.conn.Subscribed(name), s.settings[name] == p.setting()
	done := answer{Success: new(true), Result: &result{Channel: p.Channel, Symbol: symbol, Depth: p.Depth, Interval: p.Interval}}
	if p.Channel == "executions" {
		done.Result.MostRate = pairCounter.Limit / 2
	}
	switch {
	case r.Method == "unsubscribe" && (!subscribed || !same):
		s.fail(r, symbol, "Subscription Not Found")
	case r.Method == "unsubscribe":
		s.conn.Unsubscribe(name)
		s.send(r, done)
	case subscribed && !same && p.Channel == "ohlc":
		s.fail(r, symbol, "Already subscribed to one ohlc interval on this symbol")
	case subscribed:
		s.fail(r, symbol, "Already subscribed")
	default:
		s.settings[name] = p.setting()
		s.send(r, done)
		s.conn.Subscribe(name, topic)
	}
}
