package exchange

import (
	"sync"
	"time"
)

// Coverage says how much a history has covered. Put a new one in a query, and read it while the history runs or after
// it. It is safe for concurrent use.
type Coverage struct {
	mu           sync.Mutex
	wholeFrom    time.Time
	asked, total int
}

// WholeFrom is the time from which the history lacks no row, as far as is known: the query's Since, or a later time if
// the provider forgets older rows or is reported to. The zero Time means the account's or the market's beginning.
// It can move later until the history has ended.
func (c *Coverage) WholeFrom() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wholeFrom
}

// Markets is how many markets have been asked about, of how many, where a history of AllMarkets has to ask about each
// before it can yield its first row. Both are zero otherwise.
func (c *Coverage) Markets() (asked, total int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.asked, c.total
}

// notBefore notes that rows before t may be missing. Like progress, it does nothing on a nil Coverage.
func (c *Coverage) notBefore(t time.Time) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if t.After(c.wholeFrom) {
		c.wholeFrom = t
	}
}

func (c *Coverage) progress(asked, total int) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.asked, c.total = asked, total
}
