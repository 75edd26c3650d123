package exchange

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"time"
)

const (
	// maxPages bounds the pages of one span, against a provider that invents rows without end.
	maxPages = 100_000
	// maxStalls is how many pages in a row may bring nothing new. One or two can, when new rows push old ones along.
	maxStalls = 3
	// maxGaps is how many empty pages in a row an oldest-first list may have, as it steps over idle stretches.
	maxGaps = 10_000
	// keepsGrace lets a caller ask for exactly as long as the provider keeps, though time passes before the check.
	keepsGrace = time.Minute
	// clockRoom covers a local clock that is in the wrong time zone.
	clockRoom = 15 * time.Hour
)

// These end a walk that has not failed.
var (
	errEnough = errors.New("enough rows")
	errPast   = errors.New("past the span")
)

// list reads one of a provider's paged lists, neither skipping nor repeating a row.
type list[T any] struct {
	ListInfo
	fetch func(context.Context, PageQuery) (Page[T], error)
	id    func(T) string
	time  func(T) time.Time
	// check, if set, refuses a row that is not a whole record.
	check func(T) error
	// wanted, if set, picks the rows to yield.
	wanted func(T) bool
	// every is the time between rows, if they are regular.
	every time.Duration
}

// pages visits each page that brings something new, until the last or an error.
func (l list[T]) pages(ctx context.Context, q PageQuery, visit func(Page[T]) error) error {
	// Every page is remembered, since pages can go round in a circle of any length. A hash keeps that to a few bytes each.
	seen := make(map[uint64]bool)
	seed := maphash.MakeSeed()
	stalls, gaps := 0, 0
	for n := 1; ; n++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		page, err := boundedPage(l.fetch(ctx, q))
		if err != nil {
			return err
		}
		if err := l.checkRows(page.Rows); err != nil {
			return err
		}
		m := pageMark{first: page.Next}
		if rows := len(page.Rows); rows > 0 {
			m, gaps = pageMark{l.id(page.Rows[0]), l.id(page.Rows[rows-1]), rows}, 0
		} else {
			gaps++
		}
		hash := maphash.Comparable(seed, m)
		if seen[hash] {
			stalls++
		} else {
			seen[hash], stalls = true, 0
			if err := visit(page); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		stuck := page.Next == q.Cursor || stalls >= maxStalls || gaps >= maxGaps
		endless := !l.OldestFirst && (gaps >= maxStalls || n >= maxPages)
		if stuck || endless {
			return &Error{Kind: ErrBadResponse, Message: "the provider's pages do not advance"}
		}
		q.Cursor = page.Next
	}
}

func (l list[T]) checkRows(rows []T) error {
	if l.check == nil {
		return nil
	}
	for _, row := range rows {
		if err := l.check(row); err != nil {
			return err
		}
	}
	return nil
}

// pageMark tells one page from another.
type pageMark struct {
	first, last string
	rows        int
}

// span is the range that a history is read over.
type span struct {
	since, until time.Time // either may be zero
	now          time.Time // on the provider's clock
	coverage     *Coverage // may be nil
}

// walk is one reading of a list over a range, oldest first.
type walk[T any] struct {
	list[T]
	span
	end   time.Time // the until that the provider is sent
	yield func(T) bool
}

// read yields the rows in the span.
func (l list[T]) read(ctx context.Context, s span, yield func(T) bool) error {
	// A row's time has been rounded down, so a row made just after since may bear an earlier time.
	resolution := cmp.Or(l.Resolution, time.Millisecond)
	s.since, s.until = s.since.Truncate(resolution), s.until.Truncate(resolution)
	since, until, now := s.since, s.until, s.now
	if kept := now.Add(-l.Keeps); l.Keeps > 0 && !since.IsZero() && since.Before(kept.Add(-keepsGrace)) {
		return refusef(ErrHistoryTruncated, "the provider keeps %d days, back to %s: use a later Since, or none",
			l.Keeps/(24*time.Hour), kept.UTC().Format(time.RFC3339))
	}
	s.coverage.notBefore(since)
	if l.Keeps > 0 {
		s.coverage.notBefore(now.Add(-l.Keeps))
	}
	// An open end is sent with room for a clock that is not known well.
	w := walk[T]{list: l, span: s, end: ceilMilli(now.Add(clockRoom))}
	w.yield = func(row T) bool {
		at := l.time(row)
		outside := at.Before(since) || (!until.IsZero() && !at.Before(until))
		unwanted := l.wanted != nil && !l.wanted(row)
		return outside || unwanted || yield(row)
	}
	if !until.IsZero() && until.Add(l.Lag).Before(w.end) {
		w.end = ceilMilli(until.Add(l.Lag))
	}
	from := slices.MaxFunc([]time.Time{time.UnixMilli(0), l.Begins, ceilMilli(since)}, time.Time.Compare)
	if oldest := ceilMilli(now.Add(-l.Keeps - l.MaxSpan)); l.Keeps > 0 && l.MaxSpan > 0 && from.Before(oldest) {
		from = oldest
	}

	var err error
	for err == nil && from.Before(w.end) {
		to := w.end
		if l.MaxSpan > 0 && to.Sub(from) > l.MaxSpan {
			to = from.Add(l.MaxSpan)
		}
		switch {
		case l.OldestFirst:
			err = w.stream(ctx, from, to)
		case l.Unranged:
			err = w.retrace(ctx, from, to)
		case l.every > 0:
			_, err = w.split(ctx, from, to, int(to.Sub(from)/l.every), false)
		default:
			_, err = w.split(ctx, from, to, 0, false)
		}
		from = to
	}
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

func ceilMilli(t time.Time) time.Time {
	return t.Add(time.Millisecond - 1).Truncate(time.Millisecond)
}

// past reports whether t is at or after the end of the span that ends at to. The last span ends where the caller said.
func (w *walk[T]) past(t, to time.Time) bool {
	if to.Equal(w.end) {
		return !w.until.IsZero() && !t.Before(w.until)
	}
	return !t.Before(to)
}

// checkPage refuses a page that would leave the result short: one with a row that has no time to place it by, or one
// whose floor is inside the range.
func (w *walk[T]) checkPage(page Page[T]) error {
	if slices.ContainsFunc(page.Rows, func(row T) bool { return w.time(row).IsZero() }) {
		return &Error{Kind: ErrBadResponse, Message: "the reply has a record with no time"}
	}
	if page.Floor.IsZero() {
		return nil
	}
	if w.since.IsZero() {
		w.coverage.notBefore(page.Floor)
		return nil
	}
	// Regular rows are missing only if one more would fit before the floor.
	if w.since.Before(page.Floor) && !w.since.Add(w.every).After(page.Floor) {
		return refusef(ErrHistoryTruncated, "the provider gives only its latest rows, back to %s: use a later Since, or none",
			page.Floor.UTC().Format(time.RFC3339))
	}
	return nil
}

// stream hands on an oldest-first list page by page.
func (w *walk[T]) stream(ctx context.Context, from, to time.Time) error {
	previous, current := make(map[string]bool), make(map[string]bool)
	err := w.pages(ctx, PageQuery{Since: from, Until: to}, func(page Page[T]) error {
		if err := w.checkPage(page); err != nil || len(page.Rows) == 0 {
			return err
		}
		previous, current = current, previous
		clear(current)
		slices.SortStableFunc(page.Rows, func(a, b T) int { return w.time(a).Compare(w.time(b)) })
		for _, row := range page.Rows {
			id, at := w.id(row), w.time(row)
			repeat := previous[id] || current[id]
			current[id] = true
			switch {
			case w.past(at, to):
				return errPast
			case repeat || at.Before(from):
			case !w.yield(row):
				return errEnough
			}
		}
		return nil
	})
	if errors.Is(err, errPast) {
		return nil
	}
	return err
}

// sort orders rows by time, and ties by id.
func (l list[T]) sort(rows []T) {
	slices.SortFunc(rows, func(a, b T) int {
		if order := l.time(a).Compare(l.time(b)); order != 0 {
			return order
		}
		return byID(l.id(a), l.id(b))
	})
}

// byID puts the shorter id first, as with numbers.
func byID(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
