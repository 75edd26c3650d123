package front

import (
	"math"
	"slices"
	"sort"
	"time"
)

const never time.Duration = math.MaxInt64

// sessionClock runs a session's timers. Its time moves with real time or with the sandbox's clock, whichever has gone
// further, so that frames keep coming on a frozen clock and a test can skip to the end of a day.
type sessionClock struct {
	sandbox           func() time.Time
	lastReal, lastSet time.Time
	elapsed           time.Duration
	timers            []timer // earliest first
}

type timer struct {
	due  time.Duration
	work func()
}

func newSessionClock(sandbox func() time.Time) sessionClock {
	return sessionClock{sandbox: sandbox, lastReal: time.Now(), lastSet: sandbox()}
}

func (c *sessionClock) now() time.Duration {
	wall, set := time.Now(), c.sandbox()
	c.elapsed += max(wall.Sub(c.lastReal), set.Sub(c.lastSet))
	c.lastReal, c.lastSet = wall, set
	return c.elapsed
}

func (c *sessionClock) after(d time.Duration, work func()) {
	now := c.now()
	due := now + min(d, never-now)
	i := sort.Search(len(c.timers), func(i int) bool { return c.timers[i].due > due })
	c.timers = slices.Insert(c.timers, i, timer{due, work})
}

func (c *sessionClock) runDue() {
	now := c.now()
	for len(c.timers) > 0 && c.timers[0].due <= now {
		work := c.timers[0].work
		c.timers = c.timers[1:]
		work()
	}
}

func (c *sessionClock) untilNext() time.Duration {
	if len(c.timers) == 0 {
		return never
	}
	return c.timers[0].due - c.now()
}
