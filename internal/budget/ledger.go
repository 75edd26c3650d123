package budget

import (
	"slices"
	"time"
)

// Release is weight that a budget gets back at one time. A [Store] counts At from the start of the round, and the
// limiter from its epoch.
type Release struct {
	At     time.Duration
	Weight int
	fixed  bool // it ends with the provider's window
}

// ledger is the weight that is in use, as the times at which it comes back. Sliding windows, fixed windows and
// decaying counters differ only in the times that they enter.
type ledger struct {
	releases []Release // soonest first
	used     int
}

func (l *ledger) expire(now time.Duration) {
	for len(l.releases) > 0 && l.releases[0].At <= now {
		l.used -= l.releases[0].Weight
		l.releases = l.releases[1:]
	}
}

// draw takes weight now. It has a twin in the Redis script, and a test holds the two to the same results.
func (l *ledger) draw(weight int, hold Hold, now time.Duration) {
	if hold.Decay == 0 {
		l.enter(Release{At: ((now+hold.After)/hold.Grain + 1) * hold.Grain, Weight: weight, fixed: hold.fixed})
		return
	}
	at := max(now+hold.Grain, l.last())
	step := (weight-1)/slots + 1 // a heavy draw comes back in larger parts, which bounds the ledger
	for weight > 0 {
		part := min(step, weight)
		at += time.Duration(part) * hold.Decay
		l.enter(Release{At: at, Weight: part})
		weight -= part
	}
}

// raise draws whatever the ledger lacks of used.
func (l *ledger) raise(used int, hold Hold, now time.Duration) {
	if used > l.used {
		l.draw(used-l.used, hold, now)
	}
}

func (l *ledger) enter(r Release) {
	l.used += r.Weight
	i := len(l.releases)
	for i > 0 && l.releases[i-1].At > r.At {
		i--
	}
	if i > 0 && l.releases[i-1].At == r.At {
		same := &l.releases[i-1]
		same.Weight += r.Weight
		same.fixed = same.fixed && r.fixed
		return
	}
	l.releases = slices.Insert(l.releases, i, r)
}

// endWindow gives back all that was held until the end of the provider's window.
func (l *ledger) endWindow() {
	l.releases = slices.DeleteFunc(l.releases, func(r Release) bool {
		if r.fixed {
			l.used -= r.Weight
		}
		return r.fixed
	})
}

func (l *ledger) last() time.Duration {
	if len(l.releases) == 0 {
		return -forever
	}
	return l.releases[len(l.releases)-1].At
}

// waitFor estimates when cost will fit, if the weight ahead draws first. Zero means that it fits now.
func (l *ledger) waitFor(cost *Cost, ahead int, now time.Duration) time.Duration {
	ceiling := cost.ceiling()
	short := l.used + ahead + cost.Weight - ceiling
	if short <= 0 {
		return 0
	}
	var later time.Duration
	if beyond := short - l.used; beyond > 0 {
		// Weight that is not drawn yet must come back too.
		if cost.Decay > 0 {
			return max(l.last()-now, 0) + times(beyond, cost.Decay)
		}
		windows := (beyond-1)/ceiling + 1
		later = times(windows, cost.Per)
		short -= windows * ceiling
	}
	if short <= 0 {
		return later
	}
	for _, r := range l.releases {
		short -= r.Weight
		if short <= 0 {
			return later + r.At - now
		}
	}
	return later + cost.Per // not reached: short is at most what the releases add up to
}

func times(n int, d time.Duration) time.Duration { return min(time.Duration(n), forever/d) * d }
