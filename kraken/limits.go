package kraken

import (
	"sync"
	"time"

	"github.com/bourse/bourse/driverkit"
)

// Tier is an account's level of verification, which sets its rate limits.
type Tier string

// The tiers.
const (
	Starter      Tier = "starter"
	Intermediate Tier = "intermediate"
	Pro          Tier = "pro"
)

// Kraken keeps decaying counters: one for the address, one for the key, and one for the account's orders on each pair.
// These are the sizes for Starter.
var (
	publicCounter = driverkit.Limit{Name: "public", Max: 5, Decay: time.Second, Spare: 1}
	// Readers leave room for one search for a lost order, which takes both lists of orders.
	keyCounter = driverkit.Limit{
		Name: "key", Max: 15, Decay: 3031 * time.Millisecond, Spare: 1 + historyCost, ByAccount: true,
		Codes: "EAPI:Rate limit exceeded",
	}
	// Orders leave half of Spare, which is room for one cancel at its dearest.
	pairCounter = driverkit.Limit{
		Name: "pair", Max: 60, Decay: time.Second, Spare: 2 * dearestCancel, ByAccount: true, ByMarket: true,
		Codes: "EOrder:Rate limit exceeded",
	}
)

const (
	// historyCost is the higher of the two that the vendor gives for a page of past orders or fills.
	historyCost   = 4
	dearestCancel = 8
)

// counters are those of one tier.
type counters struct{ key, pair driverkit.Limit }

func (t Tier) counters() (c counters, known bool) {
	c = counters{key: keyCounter, pair: pairCounter}
	switch t {
	case Starter:
	case Intermediate:
		c.key.Max, c.key.Decay = 20, 2*time.Second
		c.pair.Max, c.pair.Decay = 125, 428*time.Millisecond
	case Pro:
		c.key.Max, c.key.Decay = 20, time.Second
		c.pair.Max, c.pair.Decay = 180, 267*time.Millisecond
	default:
		return counters{}, false
	}
	return c, true
}

// fit gives an endpoint's limits at this tier.
func (c counters) fit(limits []driverkit.Limit) []driverkit.Limit {
	return driverkit.Map(limits, func(l driverkit.Limit) driverkit.Limit {
		switch l.Name {
		case keyCounter.Name:
			return c.key.Times(l.Weight)
		case pairCounter.Name:
			return c.pair.Times(l.Weight)
		}
		return l
	})
}

// onPair is a draw on a market's counter, which is no draw if the cost is zero.
func (c counters) onPair(marketID string, cost int) []driverkit.Limit {
	if cost == 0 {
		return []driverkit.Limit{}
	}
	return []driverkit.Limit{c.pair.For(marketID).Times(cost)}
}

// costs gives what cancelling and amending an order add to its pair's counter, by the time since it last changed.
func costs(age time.Duration) (cancel, amend int) {
	switch {
	case age < 5*time.Second:
		return dearestCancel, 4
	case age < 10*time.Second:
		return 6, 3
	case age < 15*time.Second:
		return 5, 2
	case age < 45*time.Second:
		return 4, 1
	case age < 90*time.Second:
		return 2, 1
	case age < 300*time.Second:
		return 1, 1
	}
	return 0, 1
}

// seenOrders remembers the open orders that the client has lately placed or read. A cancel names no market and costs by
// the order's age, and Kraken reports neither the cost nor the counter.
type seenOrders struct {
	mu       sync.Mutex
	new, old map[string]seenOrder
}

type seenOrder struct {
	marketID string
	changed  time.Time // when it was placed or last amended
}

// note keeps the later of two times, since lists tell only when an order was placed.
func (s *seenOrders) note(id, marketID string, changed time.Time) {
	const generation = 8192
	s.mu.Lock()
	defer s.mu.Unlock()
	known := s.find(id)
	if known.changed.After(changed) {
		changed = known.changed
	}
	if s.new == nil || len(s.new) == generation {
		s.old, s.new = s.new, make(map[string]seenOrder)
	}
	s.new[id] = seenOrder{marketID: marketID, changed: changed}
}

func (s *seenOrders) find(id string) seenOrder {
	order, found := s.new[id]
	if !found {
		return s.old[id]
	}
	return order
}

// lookUp takes an order that it does not know for a new one, of no market.
func (s *seenOrders) lookUp(id string) (marketID string, age time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	order := s.find(id)
	if order.changed.IsZero() {
		return order.marketID, 0
	}
	return order.marketID, time.Since(order.changed)
}
