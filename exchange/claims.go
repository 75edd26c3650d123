package exchange

import (
	"slices"
	"sync"
	"time"
)

const (
	// generation is how many orders are remembered at least; at most twice as many are.
	generation = 16_384
	// maxTwins bounds the ids that a Pending carries.
	maxTwins = 32
	// acceptLag is how long an acknowledged order may take to show.
	acceptLag = 10 * time.Second
)

// claims remembers which submission each recent order belongs to. Clocks cannot tell apart two like orders that are
// placed moments apart under one client id, or under none; this can.
type claims struct {
	mu       sync.Mutex
	count    int
	new, old claimSet
}

type claimSet struct {
	owners map[onMarket]owner
	labels map[onMarket][]*submission // those with a client id of the caller's, oldest first
}

// onMarket is an order id or a client id, which mean something only on one market.
type onMarket struct{ market, id string }

type owner struct {
	nonce    string
	accepted time.Time // when it was acknowledged, if that is all that is known of it
}

// room makes room for one more entry.
func (c *claims) room() {
	if c.count%generation == 0 {
		c.old, c.new = c.new, claimSet{make(map[onMarket]owner), make(map[onMarket][]*submission)}
	}
	c.count++
}

func (c *claims) owner(key onMarket) (owner, bool) {
	if o, ok := c.new.owners[key]; ok {
		return o, true
	}
	o, ok := c.old.owners[key]
	return o, ok
}

// labelled yields the submissions that have the client id of s, newest first.
func (c *claims) labelled(s *submission) func(func(*submission) bool) {
	key := onMarket{s.MarketID, s.request.ClientID}
	return func(yield func(*submission) bool) {
		for _, list := range [][]*submission{c.new.labels[key], c.old.labels[key]} {
			for _, other := range slices.Backward(list) {
				if !yield(other) {
					return
				}
			}
		}
	}
}

// introduce remembers a new labelled submission, and writes its twins into it for the process that may resolve it.
func (c *claims) introduce(s *submission, rules Recovery) {
	c.mu.Lock()
	defer c.mu.Unlock()
	since, _ := s.span(rules)
	for other := range c.labelled(s) {
		if _, until := other.span(rules); until.Before(since) || s.Contested && len(s.Twins) == maxTwins {
			break
		}
		if !s.twinOf(other) {
			continue
		}
		switch out := other.outcome.Load(); {
		case out == nil:
			s.Contested = s.Contested || other.state.Load() != stateSettled
		case out.refusal != nil:
		case len(s.Twins) == maxTwins:
			s.Contested = true
		default:
			s.Twins = append(s.Twins, out.order.ID)
		}
	}
	c.room()
	key := onMarket{s.MarketID, s.request.ClientID}
	c.new.labels[key] = append(c.new.labels[key], s)
}

// settle records how a submission ended.
func (c *claims) settle(s *submission, out *outcome) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.record(s, out)
}

func (c *claims) record(s *submission, out *outcome) {
	if out.refusal == nil {
		o := owner{nonce: s.Nonce}
		if out.order.Status == Accepted {
			o.accepted = time.Now()
		}
		c.room()
		c.new.owners[onMarket{s.MarketID, out.order.ID}] = o
	}
	s.outcome.Store(out)
	s.state.Store(stateSettled)
	if s.market == nil {
		c.settleOriginal(s, out)
	}
}

// release records that a submission was proved absent.
func (c *claims) release(s *submission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.settleOriginal(s, nil)
}

// settleOriginal passes what became of a Pending that was read from text on to the one it was written from.
func (c *claims) settleOriginal(s *submission, out *outcome) {
	for other := range c.labelled(s) {
		if other.Nonce == s.Nonce && other.state.CompareAndSwap(stateUnsettled, stateSettled) {
			other.outcome.CompareAndSwap(nil, out)
		}
	}
}

// taken reports whether o is known to be another submission's order.
func (c *claims) taken(s *submission, o Order) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, ok := c.owner(onMarket{s.MarketID, o.ID})
	return ok && by.nonce != s.Nonce
}

// justAccepted reports whether the order was acknowledged so lately that "not found" means "not yet".
func (c *claims) justAccepted(m *Market, id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, _ := c.owner(onMarket{m.ID, id})
	return time.Since(by.accepted) < acceptLag
}

// adopt claims the one order that can only be that of s. Failing that, it gives those that could be.
func (c *claims) adopt(s *submission, orders []Order, rules Recovery) finding {
	c.mu.Lock()
	defer c.mu.Unlock()
	var found finding
	var sure []Order
	for _, o := range orders {
		by, claimed := c.owner(onMarket{s.MarketID, o.ID})
		if claimed && by.nonce == s.Nonce {
			sure = []Order{o}
			break
		}
		if like := s.likeness(o, rules); !claimed && like != unlike {
			found.candidates = append(found.candidates, o)
			if like == certain && !c.contested(s, o, rules) {
				sure = append(sure, o)
			}
		}
	}
	if len(sure) != 1 {
		return found
	}
	c.record(s, &outcome{order: sure[0]})
	return finding{ours: &sure[0]}
}

// contested reports whether another submission whose outcome is open fits o just as well.
func (c *claims) contested(s *submission, o Order, rules Recovery) bool {
	remembered := false
	for other := range c.labelled(s) {
		if other.Nonce == s.Nonce {
			remembered = true
		} else if other.state.Load() == stateUnsettled && other.likeness(o, rules) == certain {
			return true
		}
	}
	return s.Contested && !remembered
}
