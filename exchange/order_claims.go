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
	acceptLag = 5 * time.Second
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
	inferred bool      // from a label, which another process's order may have too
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
	c.record(s, out, false)
}

func (c *claims) record(s *submission, out *outcome, inferred bool) {
	if out.refusal == nil {
		o := owner{nonce: s.Nonce, inferred: inferred}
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
func (c *claims) taken(s *submission, o Order, rules Recovery) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, ok := c.owner(onMarket{s.MarketID, o.ID})
	return ok && by.nonce != s.Nonce && (!by.inferred || s.likeness(o, rules) == amended)
}

// justAccepted reports whether the order was acknowledged so lately that "not found" means "not yet".
func (c *claims) justAccepted(m *Market, id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, _ := c.owner(onMarket{m.ID, id})
	return time.Since(by.accepted) < acceptLag
}

// unseen gives the ids of a market's orders that were just accepted, less those that a list has shown.
func (c *claims) unseen(m *Market, listed []Order) (ids []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, o := range listed {
		c.see(m, o.ID)
	}
	recent := time.Now().Add(-acceptLag)
	for _, owners := range []map[onMarket]owner{c.old.owners, c.new.owners} {
		for key, by := range owners {
			if by.accepted.After(recent) && key.market == m.ID {
				ids = append(ids, key.id)
			}
		}
	}
	return ids
}

// seen notes that the exchange has shown an order, so that it is more than just accepted.
func (c *claims) seen(m *Market, id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.see(m, id)
}

func (c *claims) see(m *Market, id string) {
	key := onMarket{m.ID, id}
	for _, owners := range []map[onMarket]owner{c.old.owners, c.new.owners} {
		if by := owners[key]; !by.accepted.IsZero() {
			by.accepted = time.Time{}
			owners[key] = by
		}
	}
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
		switch like := s.likeness(o, rules); {
		case like == unlike, claimed && !by.inferred:
		case like == amended && (claimed || c.rivalled(s, o, rules)): // its terms are another submission's
		default:
			found.candidates = append(found.candidates, o)
			if like == certain && !claimed && !c.rivalled(s, o, rules) && (!s.Contested || c.remembers(s)) {
				sure = append(sure, o)
			}
		}
	}
	if len(sure) != 1 {
		return found
	}
	c.record(s, &outcome{order: sure[0]}, s.Labelled)
	return finding{ours: &sure[0]}
}

// rivalled reports whether o may be the order of another submission whose outcome is open.
func (c *claims) rivalled(s *submission, o Order, rules Recovery) bool {
	for other := range c.labelled(s) {
		if other.Nonce != s.Nonce && other.state.Load() == stateUnsettled && other.likeness(o, rules) >= possible {
			return true
		}
	}
	return false
}

// remembers reports whether s was prepared here, so that its rivals are known first-hand.
func (c *claims) remembers(s *submission) bool {
	for other := range c.labelled(s) {
		if other.Nonce == s.Nonce {
			return true
		}
	}
	return false
}
