package exchange

import (
	"strings"
	"time"

	"github.com/bourse/bourse/internal/num"
)

// This file is the part of claims that follows what has been sent and not yet been seen at the exchange.

// knownByLabel reports whether the reply to s can echo nothing that the reply to another submission could not.
func (s *submission) knownByLabel() bool { return s.anonymous() || (s.Labelled && s.OrderID == "") }

// beginSending notes that s is about to be sent. endSending follows once its call has a result.
func (c *claims) beginSending(s *submission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.amends() {
		c.makeRoom()
		c.new.amendments[onMarket{s.MarketID, s.request.Replaces}] = amendment{nonce: s.Nonce}
		return
	}
	if c.sending == nil {
		c.sending, c.underWay = make(map[string]int), make(map[*submission]string)
	}
	c.underWay[s] = ""
	if s.knownByLabel() {
		c.sending[s.request.ClientID]++
	}
}

func (c *claims) endSending(s *submission) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.underWay, s)
	if s.amends() || !s.knownByLabel() {
		return
	}
	label := s.request.ClientID
	c.sending[label]--
	if c.sending[label] == 0 {
		delete(c.sending, label)
	}
	if s.state.Load() == stateUnsettled {
		c.makeRoom()
		c.new.unanswered[label] = time.Now()
	}
}

// likeOneUnanswered reports whether another submission with the label of s, or like s with none, may have an order
// whose id this client has not heard: it is being sent, or lately ended in doubt.
func (c *claims) likeOneUnanswered(s *submission) bool {
	if !s.knownByLabel() {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	label := s.request.ClientID
	lastDoubt, _ := latest(c.new.unanswered, c.old.unanswered, label)
	return c.sending[label] > 1 || time.Since(lastDoubt) < timeoutMargin
}

// beginCheck notes the id that the reply to s has named, for as long as s is not sure that it is its own.
func (c *claims) beginCheck(s *submission, id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.underWay[s] = id
}

// couldAnswerAnother reports whether the reply to s, which echoes no client id, fits another order that is under way.
func (c *claims) couldAnswerAnother(s *submission, reply *Order) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for other, named := range c.underWay {
		if other == s || other.state.Load() == stateSettled {
			continue
		}
		fitsTerms := reply.Side != "" && !other.contradictedBy(reply)
		if named == reply.ID || fitsTerms {
			return true
		}
	}
	return false
}

// termsKey is shared by submissions whose replies read alike if they do not echo the client id. No label can equal it.
func (s *submission) termsKey() string {
	r := &s.request
	return strings.Join([]string{s.MarketID, string(r.Side), num.Text(s.amount()), num.Text(r.QuoteAmount), num.Text(r.Price)}, " ")
}

// sameTermsInDoubt reports whether a submission on the terms of s has lately had no answer.
func (c *claims) sameTermsInDoubt(s *submission) bool {
	key := s.termsKey()
	c.mu.Lock()
	defer c.mu.Unlock()
	lastDoubt, _ := latest(c.new.unanswered, c.old.unanswered, key)
	return time.Since(lastDoubt) < timeoutMargin
}

func (c *claims) finishAmendment(s *submission) {
	key := onMarket{s.MarketID, s.request.Replaces}
	for _, amendments := range []map[onMarket]amendment{c.old.amendments, c.new.amendments} {
		if amendments[key].nonce == s.Nonce {
			amendments[key] = amendment{nonce: s.Nonce, settled: true}
		}
	}
}

// lastAmendment gives the latest amendment that this client sent for the order that s replaces.
func (c *claims) lastAmendment(s *submission) (amendment, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return latest(c.new.amendments, c.old.amendments, onMarket{s.MarketID, s.request.Replaces})
}

// addSucceeded records that a replacement has cancelled old, and so has the right to place its one successor.
func (c *claims) addSucceeded(m *Market, old Order) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.makeRoom()
	c.new.succeeded[onMarket{m.ID, old.ID}] = old
}

// succeeded gives an order as it ended, if a replacement by this client has cancelled it.
func (c *claims) succeeded(order onMarket) (Order, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return latest(c.new.succeeded, c.old.succeeded, order)
}

// justPlaced reports whether the order was placed so lately that "not found" may mean "not yet".
func (c *claims) justPlaced(m *Market, id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, _ := c.owner(m.ID, id)
	return by.mayNotShowYet()
}

// justAccepted is justPlaced for an order that was only acknowledged, which even a cancel may not find yet.
func (c *claims) justAccepted(m *Market, id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by, _ := c.owner(m.ID, id)
	return by.bare && by.mayNotShowYet()
}

// unseen gives, by market ID, the plain orders that were just accepted or the stops that were just placed, and that
// have not been read since.
func (c *claims) unseen(plain, stops bool) map[string][]string {
	c.mu.Lock()
	defer c.mu.Unlock()
	ids := make(map[string][]string)
	recent := time.Now().Add(-acceptLag)
	for _, owners := range []map[onMarket]owner{c.old.owners, c.new.owners} {
		for key, by := range owners {
			wanted := (by.stop && stops) || (!by.stop && by.bare && plain)
			if wanted && by.replied.After(recent) {
				ids[key.market] = append(ids[key.market], key.id)
			}
		}
	}
	return ids
}

// markSeen notes that the exchange has shown an order, so that from now on "not found" means what it says.
func (c *claims) markSeen(m *Market, id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := onMarket{m.ID, id}
	for _, owners := range []map[onMarket]owner{c.old.owners, c.new.owners} {
		by := owners[key]
		if !by.replied.IsZero() {
			by.replied = time.Time{}
			owners[key] = by
		}
	}
}
