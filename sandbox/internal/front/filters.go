package front

import (
	"slices"
	"strings"
	"time"
)

// Matches reports whether an optional filter lets the value through.
func (p *Params) Matches(name, value string) bool { return !p.Has(name) || p.Get(name) == value }

// Lists is Matches for a filter that is a list with commas.
func (p *Params) Lists(name, value string) bool {
	return !p.Has(name) || slices.Contains(strings.Split(p.Get(name), ","), value)
}

// Span reads two optional times in Unix milliseconds, both included, as the engine's [since, until).
func (p *Params) Span(first, last string) (since, until time.Time) {
	if until = p.Time(last, time.Millisecond); !until.IsZero() {
		until = until.Add(time.Millisecond)
	}
	return p.Time(first, time.Millisecond), until
}
