package coinbase

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// socket stands for both of Coinbase's hosts, and so serves every channel.
func (s *server) socket() front.Socket {
	return front.Socket{
		Pattern:         "GET /{$}",
		Costs:           []front.Cost{front.Every(time.Second, 8, "connections")},
		SubscribeWithin: 5 * time.Second,
		Idle:            time.Minute,
		Open: func(c *front.Conn) (func([]byte), error) {
			return (&session{server: s, conn: c}).answer, nil
		},
	}
}

// session is one connection. Its topics are named "channel product".
type session struct {
	*server
	conn     *front.Conn
	sequence int64 // one counter for every frame but errors
}

type frame struct {
	Channel  string `json:"channel"`
	Time     string `json:"timestamp"`
	Sequence int64  `json:"sequence_num"`
	Events   []any  `json:"events"`
}

// next numbers a frame. One that a fault then drops leaves a gap.
func (s *session) next(channel string, event any) frame {
	s.sequence++
	return frame{Channel: channel, Time: stamp(s.conn.Now()), Sequence: s.sequence - 1, Events: []any{event}}
}

func (s *session) push(channel string, event any) { s.conn.Push(s.next(channel, event)) }

func (s *session) fail(message string) { s.conn.Send(object{"type": "error", "message": message}) }

type request struct {
	Type     string   `json:"type"`
	Channel  string   `json:"channel"`
	Products []string `json:"product_ids"`
	Token    string   `json:"jwt"`
}

func (s *session) answer(text []byte) {
	var r request
	if json.Unmarshal(text, &r) != nil || (r.Type != "subscribe" && r.Type != "unsubscribe") {
		s.fail("failure to subscribe")
		return
	}
	if r.Token == "" && r.Channel != "user" {
		if s.conn.DrawShared(front.Every(time.Second, 8, "frames")) != nil {
			s.fail("rate limit exceeded")
			return
		}
		s.change(r)
		return
	}

	_, err := s.verify(r.Token, s.conn.Now())
	switch {
	case err != nil || !s.Engine.Permissions().Read:
		s.fail("authentication failure")
	case r.Channel != "user" || r.Type != "subscribe":
		s.change(r)
	default:
		s.conn.Login(func(fail bool) {
			if fail {
				s.fail("failure to subscribe")
			} else {
				s.change(r)
			}
		})
	}
}

// change answers with all that is then subscribed, after the snapshots.
func (s *session) change(r request) {
	if r.Type == "unsubscribe" {
		s.unsubscribe(r)
	} else if refusal := s.subscribe(r); refusal != "" {
		s.fail(refusal)
		return
	}
	s.conn.Send(s.next("subscriptions", object{"subscriptions": s.subscriptions()}))
}

func (s *session) subscriptions() map[string][]string {
	all := map[string][]string{}
	for _, name := range s.conn.Topics() {
		channel, product, _ := strings.Cut(name, " ")
		all[channel] = append(all[channel], product)
	}
	return all
}

// unsubscribe with no products drops the whole channel.
func (s *session) unsubscribe(r request) {
	for _, product := range s.subscriptions()[r.Channel] {
		if r.Channel == "user" || admits(r.Products, product) {
			s.conn.Unsubscribe(r.Channel + " " + product)
		}
	}
}

// subscribe takes all the products or none. One that is subscribed already gets no new snapshot.
func (s *session) subscribe(r request) (refusal string) {
	const mostBooks = 30
	switch r.Channel {
	case "heartbeats":
		s.conn.Subscribe("heartbeats heartbeats", s.heartbeats())
		return ""
	case "user":
		s.conn.Subscribe("user "+portfolio, s.userTopic(r.Products))
		return ""
	}

	topics := map[string]front.Topic{}
	for _, product := range r.Products {
		m, err := s.market(product)
		if err != nil {
			return "failure to subscribe"
		}
		m = s.bookOf(m)
		topic, known := s.marketTopic(r.Channel, m)
		if !known {
			return "failure to subscribe"
		}
		topic.Symbol = m.Symbol
		topics[m.ID] = topic
	}
	products := slices.Sorted(maps.Keys(topics))
	after := slices.Compact(slices.Sorted(slices.Values(append(s.subscriptions()[r.Channel], products...))))
	switch {
	case len(products) == 0:
		return "failure to subscribe"
	case r.Channel == "level2" && s.conn.Exceeds(len(after), mostBooks):
		return "too many L2 streams requested in a single session"
	}
	for _, product := range products {
		s.conn.Subscribe(r.Channel+" "+product, topics[product])
	}
	return ""
}
