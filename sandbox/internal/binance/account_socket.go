package binance

import (
	"encoding/json"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

const (
	// accountTopic names the subscription. There is one account, and a connection may have it once.
	accountTopic = "account"
	// maxSubscriptions is how many a connection may make in its life.
	maxSubscriptions = 65_535
)

// accountSocket is the WebSocket API, as far as the account's events need it.
func (s *server) accountSocket() front.Socket {
	declared := socket("GET /ws-api/v3", accountConnections, weightBudget.Times(2))
	declared.Notice = func(c *front.Conn, at time.Time) { c.Send(accountFrame{Event: shutdownOf(c, at)}) }
	declared.Open = func(c *front.Conn) (func([]byte), error) {
		return (&accountSession{server: s, conn: c, id: -1}).answer, s.ban.check(c.Now())
	}
	return declared
}

type accountSession struct {
	*server
	conn *front.Conn
	id   int64 // of the latest subscription
}

type accountFrame struct {
	SubscriptionID *int64 `json:"subscriptionId,omitempty"`
	Event          any    `json:"event"`
}

type rateLimit struct {
	RateLimitType string `json:"rateLimitType"`
	Interval      string `json:"interval"`
	IntervalNum   int    `json:"intervalNum"`
	Limit         int    `json:"limit"`
	Count         int    `json:"count,omitempty"`
}

func (s *accountSession) reply(id json.RawMessage, result any, err error) {
	frame := struct {
		ID         json.RawMessage `json:"id"`
		Status     int             `json:"status"`
		Result     any             `json:"result,omitempty"`
		Error      *refusal        `json:"error,omitempty"`
		RateLimits []rateLimit     `json:"rateLimits,omitempty"`
	}{ID: id, Status: http.StatusOK, Result: result}
	now := s.conn.Now()
	if err != nil {
		r := word(err)
		if r.wait > 0 {
			r.Data = map[string]int64{"serverTime": now.UnixMilli(), "retryAfter": now.Add(r.wait).UnixMilli()}
		}
		frame.Status, frame.Result, frame.Error = r.status, nil, &r
	}
	if s.conn.Request.Get("returnRateLimits") != "false" {
		frame.RateLimits = []rateLimit{{"REQUEST_WEIGHT", "MINUTE", 1, weightBudget.Limit, s.Limiter.Used(now, weightBudget)}}
	}
	s.conn.Send(frame)
	if frame.Status == http.StatusTeapot {
		s.conn.Close(front.Hangup{Reason: "Too many requests"})
	}
}

func (s *accountSession) answer(frame []byte) {
	request := struct {
		ID     json.RawMessage `json:"id"`
		Method string          `json:"method"`
		Params json.RawMessage `json:"params"`
	}{Params: json.RawMessage("{}")}
	err := json.Unmarshal(frame, &request)
	params, paramsErr := front.ParseJSON(request.Params)
	if err != nil || paramsErr != nil {
		s.reply(nil, nil, invalid(-1135, "Invalid JSON request."))
		return
	}
	err = s.ban.check(s.conn.Now())
	if err == nil {
		err = s.conn.DrawShared(weightBudget.Times(2))
	}
	switch {
	case err != nil:
		s.reply(request.ID, nil, err)
	case request.Method == "userDataStream.subscribe.signature":
		s.subscribe(request.ID, params)
	case request.Method == "userDataStream.unsubscribe":
		s.unsubscribe(request.ID, params)
	default:
		s.reply(request.ID, nil, errUnsupported)
	}
}

// signedText is every parameter but the signature, sorted by name and not escaped.
func signedText(p *front.Params) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(p.Values)) {
		if name != "signature" {
			pairs = append(pairs, name+"="+p.Get(name))
		}
	}
	return strings.Join(pairs, "&")
}

// subscribe is the login too, so it suffers the faults of one.
func (s *accountSession) subscribe(id json.RawMessage, p *front.Params) {
	_, err := s.checkSignature(p.Get("apiKey"), signedText(p), p, s.conn.Now())
	s.conn.Login(func(fail bool) {
		switch {
		case fail:
			err = invalid(-1001, "Internal error; unable to process your request. Please try again.").with(http.StatusServiceUnavailable)
		case err != nil:
		case !s.Engine.Permissions().Read:
			err = errKey
		case s.conn.Subscribed(accountTopic):
			err = invalid(-2035, "User Data Stream subscription already active.")
		case s.id+1 >= maxSubscriptions:
			err = invalid(-2042, "Maximum subscription ID reached for this connection.")
		default:
			s.id++
			events := &accountEvents{conn: s.conn, id: s.id}
			s.conn.Subscribe(accountTopic, front.Topic{Events: front.OrderEvents | front.BalanceEvents, Event: events.report})
		}
		s.reply(id, map[string]int64{"subscriptionId": s.id}, err)
	})
}

func (s *accountSession) unsubscribe(id json.RawMessage, p *front.Params) {
	named := p.Int64("subscriptionId", s.id, 0, math.MaxInt64)
	switch {
	case p.Err != nil:
		s.reply(id, nil, p.Err)
	case named != s.id || !s.conn.Unsubscribe(accountTopic):
		s.reply(id, nil, invalid(-2036, "User Data Stream subscription not active."))
	default:
		s.reply(id, struct{}{}, nil)
		s.conn.Send(accountFrame{&named, headOf(s.conn, "eventStreamTerminated")})
	}
}
