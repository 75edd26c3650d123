package exchange

import (
	"hash/maphash"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

const (
	// generation is how many entries are remembered at least; at most twice as many are.
	generation = 16_384
	// maxTwins bounds the ids that a Pending carries.
	maxTwins = 32
	// maxLookBack bounds the earlier submissions that Prepare goes through, so that its cost does not grow with them.
	maxLookBack = 256
	// acceptLag is how long an acknowledged order may take to show.
	acceptLag = 5 * time.Second
)

// claims remembers which submission each recent order belongs to. Clocks cannot tell apart two like orders that are
// placed moments apart under one client id, or under none; this can.
//
// Entries go into the new set. When that is full it becomes the old one, and the old one is dropped.
type claims struct {
	mu       sync.Mutex
	count    int
	new, old claimSet
	sending  map[string]int // how many submissions are under way with each label, or with none
	// underWay has every new order that is being sent, with the id that its reply named if that is being checked.
	underWay map[*submission]string
}

type claimSet struct {
	owners     map[onMarket]owner
	labelled   map[twinKey][]*submission // oldest first
	doubts     map[string]*doubt         // by nonce, for when the Pending comes back as text
	unanswered map[string]time.Time      // by label, and by termsKey: when a submission last ended in doubt
	amendments map[onMarket]amendment    // the latest that was sent for each order
	succeeded  map[onMarket]Order        // the orders that a replacement has cancelled, as they ended
}

// onMarket is an order id, which means something only on one market.
type onMarket struct{ market, id string }

type owner struct {
	nonce    string
	clientID string
	inferred bool // from a label, which another process's order may have too
	stop     bool // whether the order has a trigger
	// replied is when the reply to its placement left it live, until a lookup or a list shows it.
	replied time.Time
	bare    bool // whether that reply was only an acknowledgement
}

// mayNotShowYet reports whether lookups that lag could still be missing the order.
func (o owner) mayNotShowYet() bool { return time.Since(o.replied) < acceptLag }

type amendment struct {
	nonce   string
	settled bool
}

// twinKey is shared by labelled submissions whose orders could be taken for one another. It leaves out the amount,
// which a replacement does not know beforehand.
type twinKey struct {
	market, label string
	price         uint64 // a hash of the limit, or 0 for a market order
}

var priceSeed = maphash.MakeSeed()

// twinKeyAt gives the key of the submissions that have the market and the label of s, and this type and price.
func (s *submission) twinKeyAt(kind OrderType, price decimal.Decimal) twinKey {
	key := twinKey{market: s.MarketID, label: s.request.ClientID}
	if kind == LimitOrder {
		var buf [64]byte
		key.price = maphash.Bytes(priceSeed, num.Append(buf[:0], price))
	}
	return key
}

func (s *submission) twinKey() twinKey { return s.twinKeyAt(s.request.Type, s.request.Price) }

// makeRoom comes before each new entry.
func (c *claims) makeRoom() {
	if c.count%generation == 0 {
		c.old = c.new
		c.new = claimSet{
			owners:     make(map[onMarket]owner),
			labelled:   make(map[twinKey][]*submission),
			doubts:     make(map[string]*doubt),
			unanswered: make(map[string]time.Time),
			amendments: make(map[onMarket]amendment),
			succeeded:  make(map[onMarket]Order),
		}
	}
	c.count++
}

// latest reads an entry from the newer of the two sets that has it.
func latest[K comparable, V any](newer, older map[K]V, key K) (V, bool) {
	if value, ok := newer[key]; ok {
		return value, true
	}
	value, ok := older[key]
	return value, ok
}

func (c *claims) owner(market, id string) (owner, bool) {
	return latest(c.new.owners, c.old.owners, onMarket{market, id})
}

// ownerOf is owner for an order that the exchange has shown. If that has the client id of s and its owner sent another,
// the owner was handed a reply that was not its own, and does not count.
func (c *claims) ownerOf(s *submission, o *Order) (owner, bool) {
	by, ok := c.owner(s.MarketID, o.ID)
	if o.ClientID == s.request.ClientID && differs(o.ClientID, by.clientID) {
		return owner{}, false
	}
	return by, ok
}

// withKey yields the labelled submissions that have the key, newest first.
func (c *claims) withKey(key twinKey) iter.Seq[*submission] {
	return func(yield func(*submission) bool) {
		for _, list := range [][]*submission{c.new.labelled[key], c.old.labelled[key]} {
			for _, s := range slices.Backward(list) {
				if !yield(s) {
					return
				}
			}
		}
	}
}

// addLabelled remembers a new labelled submission, and writes its twins into it for the process that may resolve it.
func (c *claims) addLabelled(s *submission, rules recoveryRules) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := s.twinKey()
	since, _ := s.span(rules)
	looked := 0
	for other := range c.withKey(key) {
		_, until := other.span(rules)
		if until.Before(since) {
			break
		}
		if looked == maxLookBack || len(s.Twins) == maxTwins {
			s.Contested = true
			break
		}
		looked++
		s.noteTwin(other)
	}
	c.makeRoom()
	c.new.labelled[key] = append(c.new.labelled[key], s)
}

// noteTwin writes an earlier submission with the same key into s, if the exchange might show their orders as alike.
func (s *submission) noteTwin(other *submission) {
	ours, theirs := &s.request, &other.request
	sameSize := equal(ours.Amount, theirs.Amount) && equal(ours.QuoteAmount, theirs.QuoteAmount)
	sizeUnknown := ours.Replaces != "" || theirs.Replaces != ""
	if ours.Side != theirs.Side || !ours.Trigger.equal(theirs.Trigger) || (!sameSize && !sizeUnknown) {
		return
	}
	out := other.outcome.Load()
	switch {
	case out == nil && other.state.Load() != stateSettled:
		s.Contested = true
	case out != nil && out.refusal == nil:
		s.Twins = append(s.Twins, out.order.ID)
	}
}

// addDoubt records why the outcome of s is unknown. Its Pending is about to be handed out.
func (c *claims) addDoubt(s *submission, d *doubt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.shared = true
	s.doubt.Store(d)
	c.makeRoom()
	c.new.doubts[s.Nonce] = d
	c.new.unanswered[s.termsKey()] = time.Now()
}

// recallDoubt tells a Pending that was saved before it was sent what happened then, if this client sent it.
func (c *claims) recallDoubt(s *submission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d, ok := latest(c.new.doubts, c.old.doubts, s.Nonce); ok {
		s.doubt.CompareAndSwap(nil, d)
	}
}

// settle records that o is the order of s.
func (c *claims) settle(s *submission, o *Order) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.assign(s, o, owner{})
}

// settleByReply records that o, from the reply to s, is its order. It reports false if the exchange has given that id
// in its reply to another submission, and o is not proven to be this one's. Checking and recording are one step, since
// two callers can be handed the same reply at once.
func (c *claims) settleByReply(s *submission, o *Order, proven bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !proven {
		other, claimed := c.owner(s.MarketID, o.ID)
		if claimed && other.nonce != s.Nonce && !other.inferred {
			return false
		}
	}
	by := owner{bare: o.Status == Accepted}
	if !o.Status.Final() {
		by.replied = time.Now()
	}
	c.assign(s, o, by)
	return true
}

func (c *claims) assign(s *submission, o *Order, by owner) {
	// An amended order stays that of the submission that placed it, whose Pending must go on resolving.
	if !s.amends() {
		by.nonce, by.clientID, by.stop = s.Nonce, s.request.ClientID, !s.request.Trigger.IsZero()
		c.makeRoom()
		c.new.owners[onMarket{s.MarketID, o.ID}] = by
	}
	if s.shared {
		c.finish(s, &outcome{order: *o})
	} else {
		c.finish(s, nil)
	}
}

// settleRefused records that s had no effect.
func (c *claims) settleRefused(s *submission, refusal *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finish(s, &outcome{refusal: refusal})
}

// settleAbsent records that s was proved absent. That rests on a margin, so it is not kept as the outcome: should the
// order show after all, a later Resolve gives it.
func (c *claims) settleAbsent(s *submission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finish(s, nil)
}

// finish moves s to the settled state, and with it the submission that it was written from, if it was read from text.
func (c *claims) finish(s *submission, out *outcome) {
	if out != nil {
		s.outcome.Store(out)
	}
	s.state.Store(stateSettled)
	if s.amends() {
		c.finishAmendment(s)
	}
	if s.market != nil || !s.Labelled {
		return
	}
	original := c.original(s)
	if original != nil && original.state.CompareAndSwap(stateUnsettled, stateSettled) {
		original.outcome.CompareAndSwap(nil, out)
	}
}

// original gives the labelled submission that was prepared here with the nonce of s, if there is one.
func (c *claims) original(s *submission) *submission {
	for other := range c.withKey(s.twinKey()) {
		if other.Nonce == s.Nonce {
			return other
		}
	}
	return nil
}

// belongsToAnother reports whether o is known to be another submission's order.
func (c *claims) belongsToAnother(s *submission, o *Order, rules recoveryRules) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, ok := c.ownerOf(s, o)
	if !ok || by.nonce == s.Nonce {
		return false
	}
	return !by.inferred || s.compare(o, rules) == otherTerms
}

// pick settles s with the one order that can only be its own. Failing that, it gives those that could be.
func (c *claims) pick(s *submission, orders []Order, rules recoveryRules) finding {
	c.mu.Lock()
	defer c.mu.Unlock()
	var candidates, sure []Order
	for _, o := range orders {
		by, claimed := c.ownerOf(s, &o)
		if claimed && by.nonce == s.Nonce {
			sure = []Order{o}
			break
		}
		fit := s.compare(&o, rules)
		if fit == otherOrder || (claimed && !by.inferred) {
			continue
		}
		disputed := claimed || c.fitsAnotherInDoubt(s, &o, rules)
		if fit == otherTerms && disputed {
			continue // those terms are another submission's, so nobody changed ours
		}
		candidates = append(candidates, o)
		if fit == surelyOurs && !disputed && c.knowsAllTwins(s) {
			sure = append(sure, o)
		}
	}
	if len(sure) != 1 {
		return finding{candidates: candidates}
	}
	c.assign(s, &sure[0], owner{inferred: s.Labelled})
	return finding{ours: &sure[0]}
}

// fitsAnotherInDoubt reports whether o may be the order of another unsettled submission with the label of s.
func (c *claims) fitsAnotherInDoubt(s *submission, o *Order, rules recoveryRules) bool {
	for other := range c.withKey(s.twinKeyAt(o.Type, o.Price)) {
		unsettled := other.Nonce != s.Nonce && other.state.Load() == stateUnsettled
		if unsettled && other.compare(o, rules) >= maybeOurs {
			return true
		}
	}
	return false
}

// knowsAllTwins reports whether s names every twin, or was prepared here, where the others are known first-hand.
func (c *claims) knowsAllTwins(s *submission) bool { return !s.Contested || c.original(s) != nil }

// addWithdrawal remembers the id in a withdrawal's reply, and reports whether it is new.
func (c *claims) addWithdrawal(id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	const noMarket = ""
	_, known := c.owner(noMarket, id)
	c.makeRoom()
	c.new.owners[onMarket{noMarket, id}] = owner{}
	return !known
}
