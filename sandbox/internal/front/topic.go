package front

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/engine"
)

// Events is a set of kinds of the engine's events.
type Events int

// The kinds.
const (
	OrderEvents Events = 1 << iota
	TradeEvents
	BookEvents
	BalanceEvents
)

func kindOf(e *engine.Event) Events {
	switch {
	case e.Order != nil:
		return OrderEvents
	case e.Trade != nil:
		return TradeEvents
	case e.Book != nil:
		return BookEvents
	}
	return BalanceEvents
}

// Topic is one subscription: which events it follows, and how it turns them into frames with Conn.Push. Any callback may
// be nil.
type Topic struct {
	// Events are those that it follows. They also make it a fault's target: Books if they are BookEvents alone, and
	// Fills and Lookups if they include OrderEvents.
	Events Events
	// Symbol narrows them to one market. Balances belong to none.
	Symbol string

	// Start runs on subscribing, for a first value. Every later event follows, and so may some that it already shows.
	Start func()
	// Event runs for each event.
	Event func(*engine.Event)
	// Flush runs once for all the events of a span of Pace, which the first of them begins. With no Pace it runs once
	// for those that came together.
	Flush func()
	Pace  time.Duration
	// Tick runs each Every, with or without events.
	Tick  func()
	Every time.Duration
	// Stop runs when the subscription ends, for whatever reason.
	Stop func()
}

type subscription struct {
	Topic
	name     string
	flushDue bool
	ended    bool
	held     []byte // a frame that ReorderFrames keeps back
}

func (s *subscription) follows(e *engine.Event) bool { return s.Events&kindOf(e) != 0 }

// topics are a connection's subscriptions.
type topics struct {
	byName  map[string]*subscription
	feed    *engine.Feed
	current *subscription // whose callback is running
	ever    bool

	mu       sync.Mutex                 // the engine asks wants from other goroutines
	bySymbol map[string][]*subscription // the slices are replaced, never changed
}

func (t *topics) ready() <-chan struct{} {
	if t.feed == nil {
		return nil
	}
	return t.feed.Ready()
}

// of gives the subscriptions that an event's market may concern.
func (t *topics) of(e *engine.Event) [2][]*subscription {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e.Symbol == "" {
		return [2][]*subscription{t.bySymbol[""]}
	}
	return [2][]*subscription{t.bySymbol[""], t.bySymbol[e.Symbol]}
}

func (t *topics) wants(e *engine.Event) bool {
	for _, subs := range t.of(e) {
		if slices.ContainsFunc(subs, func(s *subscription) bool { return s.follows(e) }) {
			return true
		}
	}
	return false
}

// Subscribe starts a topic under a name, and reports false if the connection has that name already.
func (c *Conn) Subscribe(name string, topic Topic) bool {
	t := &c.topics
	if c.Subscribed(name) {
		return false
	}
	sub := &subscription{Topic: topic, name: name}
	t.mu.Lock()
	if !t.ever {
		t.byName, t.bySymbol, t.ever = map[string]*subscription{}, map[string][]*subscription{}, true
	}
	t.byName[name] = sub
	t.bySymbol[topic.Symbol] = append(slices.Clip(t.bySymbol[topic.Symbol]), sub)
	t.mu.Unlock()
	if t.feed == nil && topic.Events != 0 {
		t.feed = c.site.Engine.Subscribe(t.wants)
	}
	c.site.count(func(n *SocketCounts) { n.Subscriptions++ })

	c.call(sub, topic.Start)
	if topic.Every > 0 {
		c.tickLater(sub)
	}
	return true
}

// Unsubscribe ends a topic, and reports false if the connection has none of that name.
func (c *Conn) Unsubscribe(name string) bool {
	t := &c.topics
	sub := t.byName[name]
	if sub == nil {
		return false
	}
	sub.ended = true
	t.mu.Lock()
	delete(t.byName, name)
	t.bySymbol[sub.Symbol] = slices.DeleteFunc(slices.Clone(t.bySymbol[sub.Symbol]), func(s *subscription) bool { return s == sub })
	t.mu.Unlock()
	c.site.count(func(n *SocketCounts) { n.Subscriptions-- })
	if sub.Stop != nil {
		sub.Stop()
	}
	return true
}

// Subscribed reports whether the connection has a topic of that name.
func (c *Conn) Subscribed(name string) bool { return c.topics.byName[name] != nil }

// Topics lists the names of the connection's topics, sorted.
func (c *Conn) Topics() []string { return slices.Sorted(maps.Keys(c.topics.byName)) }

// call runs one of a subscription's callbacks, so that Push knows whose frame it has.
func (c *Conn) call(sub *subscription, callback func()) {
	if callback == nil || sub.ended {
		return
	}
	outer := c.topics.current
	c.topics.current = sub
	callback()
	c.topics.current = outer
}

func (c *Conn) tickLater(sub *subscription) {
	c.After(sub.Every, func() {
		c.call(sub, sub.Tick)
		if !sub.ended {
			c.tickLater(sub)
		}
	})
}

// deliver hands the engine's events to the topics.
func (c *Conn) deliver() {
	if c.topics.feed == nil {
		return
	}
	events, lost := c.topics.feed.Take()
	if lost {
		c.Close(c.Socket.TooSlow)
		return
	}
	for i := range events {
		for _, subs := range c.topics.of(&events[i]) {
			for _, sub := range subs {
				c.notify(sub, &events[i])
			}
		}
	}
}

func (c *Conn) notify(sub *subscription, e *engine.Event) {
	if !sub.follows(e) {
		return
	}
	if sub.Event != nil {
		c.call(sub, func() { sub.Event(e) })
	}
	if sub.Flush != nil && !sub.flushDue {
		sub.flushDue = true
		c.After(sub.Pace, func() {
			sub.flushDue = false
			c.call(sub, sub.Flush)
		})
	}
}
