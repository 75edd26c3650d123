package exchange

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// streamHub is what a client's loops share. The zero hub is ready, and one with no loops holds no goroutine.
//
// Locks are taken in this order: feedsMu, mu, a feed's own, an inbox's. None is held while waiting.
type streamHub struct {
	feedsMu sync.Mutex
	feeds   map[feedKey]*sharedFeed
	// The account's events bear no channel, and go to whichever of these there are.
	fills    atomic.Pointer[fillFeed]
	orders   atomic.Pointer[orderFeed]
	balances atomic.Pointer[balanceFeed]

	// mu guards the links, their subscriptions and their watchers. Events are routed under its read lock.
	mu    sync.RWMutex
	links []*link
	// connections counts those ever opened, so that a later one has a higher number.
	connections atomic.Int64

	traded marketSet
	checks checkPacer

	accountReads, marketReads standing
}

// address is what a channel's events bear.
type address struct{ name, market string }

// subscription is a channel that at least one watcher wants.
type subscription struct {
	Channel
	link     *link
	watchers []*watcher
	// on is the connection that last confirmed it, or nil.
	on *connection
	// outage is why it is down. It is nil before the first try.
	outage error
	// renew asks the link to unsubscribe and subscribe again. It takes no lock, so a feed may set it under its own.
	renew atomic.Bool
	// ended says that the provider has ended it, and notBefore when to ask for it again.
	ended     bool
	notBefore time.Time
	pause     backoff
}

// streamListener hears how a watcher's channels fare. Its methods are called under the hub's lock, and must not wait.
type streamListener interface {
	// opened says that all the channels are subscribed, for the first time or anew. Events before it may be missing.
	opened()
	// interrupted says that a channel is down, until opened. It may come more than once.
	interrupted(cause error)
	// lost says that an event may have been lost, though the channels stay subscribed.
	lost()
	// end says that a channel will never work.
	end(cause error)
}

// watcher is one feed's or loop's hold on the channels of a topic. It has the function for its kind of event.
type watcher struct {
	streamListener
	onBook   func(connection int64, u *BookUpdate)
	onTicker func(Ticker)
	onTrade  func(Trade)
	onCandle func(Candle)

	subscriptions []*subscription
}

// channels gives the channels of a topic, or none if it is to be polled.
func (c *Client) channels(t Topic) []Channel {
	if !c.Supports(t.Stream) {
		return nil
	}
	return c.driver.(StreamDriver).Channels(t)
}

// subscribe has the channels subscribed for w, until unsubscribe.
func (c *Client) subscribe(w *watcher, channels []Channel) {
	if len(channels) == 0 {
		return
	}
	h := &c.streams
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, channel := range channels {
		s := c.subscriptionTo(channel)
		s.watchers = append(s.watchers, w)
		w.subscriptions = append(w.subscriptions, s)
	}
	for _, s := range w.subscriptions {
		if s.outage != nil {
			w.interrupted(s.outage)
		}
	}
	w.announceIfOpen()
}

// subscriptionTo finds the channel's subscription, or else adds it to a link that has room. It needs the hub's lock.
func (c *Client) subscriptionTo(channel Channel) *subscription {
	h := &c.streams
	at := address{channel.Name, channel.Market}
	var roomy *link
	for _, l := range h.links {
		if l.socket != channel.Socket || l.lane != channel.Lane {
			continue
		}
		if s, ok := l.wanted[at]; ok {
			return s
		}
		if roomy == nil && (channel.MaxChannels == 0 || len(l.wanted) < channel.MaxChannels) {
			roomy = l
		}
	}
	if roomy == nil {
		roomy = c.startLink(channel.Socket, channel.Lane)
		h.links = append(h.links, roomy)
	}
	s := &subscription{Channel: channel, link: roomy, outage: roomy.outage}
	roomy.wanted[at] = s
	poke(roomy.wake)
	return s
}

func (c *Client) unsubscribe(w *watcher) {
	h := &c.streams
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range w.subscriptions {
		s.watchers = slices.DeleteFunc(s.watchers, func(other *watcher) bool { return other == w })
		if len(s.watchers) == 0 {
			h.remove(s)
		}
	}
}

// remove takes a subscription off its link, and ends a link that has no other. It needs h.mu.
func (h *streamHub) remove(s *subscription) {
	l := s.link
	if !l.wants(s) {
		return
	}
	delete(l.wanted, address{s.Name, s.Market})
	poke(l.wake)
	if len(l.wanted) == 0 {
		l.stop()
		h.links = slices.DeleteFunc(h.links, func(other *link) bool { return other == l })
	}
}

func (w *watcher) announceIfOpen() {
	if !slices.ContainsFunc(w.subscriptions, func(s *subscription) bool { return s.on == nil }) {
		w.opened()
	}
}

// resubscribe is for channels that seem to have ended in silence, or whose book needs a new snapshot.
func (w *watcher) resubscribe() {
	for _, s := range w.subscriptions {
		s.renew.Store(true)
		poke(s.link.wake)
	}
}

// interrupt needs the hub's lock.
func (s *subscription) interrupt(cause error) {
	s.on, s.outage = nil, cause
	for _, w := range s.watchers {
		w.interrupted(cause)
	}
}

// feedKey names a feed: a book by its channel or its market, and the account's by their stream alone.
type feedKey struct {
	stream       Feature
	socket, lane string
	address
}

// feed is the part of a stream that its loops share.
type feed interface {
	// start subscribes, and starts the goroutines, which run until ctx ends. stop undoes the rest.
	start(ctx context.Context)
	stop()
	// failed reports whether it has ended its loops, so that a new loop needs a new feed.
	failed() bool
}

type sharedFeed struct {
	feed
	loops  int
	cancel context.CancelFunc
}

// shareFeed gives the running feed of a key, or starts one. The last loop to call leave stops it.
func shareFeed[F feed](h *streamHub, key feedKey, create func() F) (f F, leave func()) {
	h.feedsMu.Lock()
	defer h.feedsMu.Unlock()
	shared := h.feeds[key]
	if shared == nil || shared.failed() {
		ctx, cancel := context.WithCancel(context.Background())
		shared = &sharedFeed{feed: create(), cancel: cancel}
		if h.feeds == nil {
			h.feeds = make(map[feedKey]*sharedFeed)
		}
		h.feeds[key] = shared
		shared.start(ctx)
	}
	shared.loops++
	return shared.feed.(F), func() {
		h.feedsMu.Lock()
		defer h.feedsMu.Unlock()
		shared.loops--
		if shared.loops > 0 {
			return
		}
		shared.cancel()
		shared.stop()
		if h.feeds[key] == shared {
			delete(h.feeds, key)
		}
	}
}

const (
	// checkEvery and checkBurst bound the reads that stand in for public channels that are quiet or down. However many
	// those are, they take a small share of the budget, and a turn comes round more slowly instead.
	checkEvery = 2 * time.Second
	checkBurst = 8
)

// checkPacer gives out turns in the order in which they were asked for.
type checkPacer struct {
	once sync.Once
	turn chan struct{}
	next time.Time // belongs to whoever has the turn
}

func (p *checkPacer) wait(ctx context.Context) error {
	p.once.Do(func() { p.turn = make(chan struct{}, 1) })
	select {
	case p.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-p.turn }()
	if err := flight.Sleep(ctx, time.Until(p.next)); err != nil {
		return err
	}
	p.next = laterOf(p.next, time.Now().Add(-checkBurst*checkEvery)).Add(checkEvery)
	return nil
}
