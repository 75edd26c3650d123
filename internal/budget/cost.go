package budget

import (
	"fmt"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

const (
	// slots is how finely a sliding window is counted. A draw is held for up to one slot longer than it need be.
	slots = 50
	// maxSkew is allowed for the provider's servers to disagree on when a fixed window ends.
	maxSkew = 100 * time.Millisecond
	// maxTravel is how long after its draw a request may reach the provider, and so count in the next fixed window.
	maxTravel = 5 * time.Second
	// forever bounds every span, so that no sum of times overflows.
	forever = 100 * 365 * 24 * time.Hour
)

// Cost is exchange.Cost, which documents it. That package imports this one, and converts.
type Cost struct {
	Bucket  string
	Weight  int
	Limit   int
	Per     time.Duration
	Urgent  bool
	Trading bool
	At      time.Time
	Decay   time.Duration
}

func (c *Cost) draws() bool { return c.Weight > 0 && c.Limit > 0 && c.Per > 0 }

func (c *Cost) class() urgent.Class {
	switch {
	case c.Urgent:
		return urgent.Urgent
	case c.Trading:
		return urgent.Trading
	}
	return urgent.Reading
}

// ceiling is how far this cost may fill its budget. Readers leave a tenth and traders a twentieth, and each at least 1.
// A request that is heavier than its share still passes on an empty budget.
func (c *Cost) ceiling() int {
	left := 0
	switch c.class() {
	case urgent.Reading:
		left = max(c.Limit/10, 1)
	case urgent.Trading:
		left = max(c.Limit/20, 1)
	case urgent.Urgent:
	}
	return max(c.Limit-left, c.Weight)
}

func (c *Cost) fixed() bool { return !c.At.IsZero() && c.Decay <= 0 }

// windowEnd is when the fixed window that holds t ends, on the provider's clock.
func (c *Cost) windowEnd(t time.Time) time.Time {
	return t.Add(c.Per - time.Duration(t.UnixNano())%c.Per)
}

// Hold says when drawn weight is given back: at the first multiple of Grain that is later than After from now. With
// a Decay it comes back a unit at a time instead, from Grain after now or from the last release, whichever is later.
type Hold struct {
	After, Grain, Decay time.Duration
	fixed               bool // it ends with the provider's window
}

// hold gives the hold of a draw that is made age after the cost was built, for a request that may take up to travel to
// arrive. A request that may land in either of two fixed windows is held as in a sliding one.
func (c *Cost) hold(age, travel time.Duration) Hold {
	sliding := Hold{After: c.Per, Grain: max(c.Per/slots, 1), Decay: min(max(c.Decay, 0), c.Per)}
	if !c.fixed() {
		return sliding
	}
	now := c.At.Add(age)
	left := c.windowEnd(now).Sub(now)
	if left < min(travel, c.Per/5) {
		return sliding
	}
	skew := min(sliding.Grain, maxSkew)
	return Hold{After: left + skew, Grain: skew, fixed: true}
}

// merge gives each bucket one cost, in place. A cost that draws nothing has no Weight afterwards.
func merge(costs []Cost) ([]Cost, *Refusal) {
	merged := costs[:0]
	for _, cost := range costs {
		cost.Per = min(cost.Per, forever)
		if !cost.draws() {
			cost.Weight = 0
		}
		i := slices.IndexFunc(merged, func(other Cost) bool { return other.Bucket == cost.Bucket })
		switch {
		case i < 0:
			i = len(merged)
			merged = append(merged, cost)
		case merged[i].Weight == 0:
			merged[i] = cost
		default:
			merged[i].Weight += cost.Weight
		}
		if sum := &merged[i]; sum.Weight != 0 && (sum.Weight < 0 || sum.Weight > sum.Limit) {
			message := fmt.Sprintf("a weight of %d can never fit the limit of %d", uint(sum.Weight), sum.Limit)
			return nil, &Refusal{Message: message, Invalid: true}
		}
	}
	return merged, nil
}
