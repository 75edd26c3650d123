package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// spanRows is how many rows are held to be sorted. A range that has more is split.
	spanRows = 2000
	// instantRows bounds the rows of a single millisecond, which cannot be split.
	instantRows = 200_000
	// maxPages bounds the pages of one span, against a provider that invents rows without end.
	maxPages = 100_000
	// maxStalls is how many pages in a row may bring nothing new. One or two can, when new rows push old ones along.
	maxStalls = 3
	// maxGaps is how many empty pages in a row an oldest-first list may have, as it steps over idle stretches.
	maxGaps = 10_000
	// clockRoom covers a local clock that is in the wrong time zone.
	clockRoom = 15 * time.Hour
)

// errEnough ends a walk that has not failed.
var errEnough = errors.New("enough rows")

// list reads one of a provider's paged lists, neither skipping nor repeating a row.
type list[T any] struct {
	History
	fetch func(context.Context, PageQuery) (Page[T], error)
	id    func(T) string
	time  func(T) time.Time
	// wanted, if set, picks the rows to yield.
	wanted func(T) bool
	// every is the time between rows, if they are regular.
	every time.Duration
}

// pages visits each page that brings something new, until the last or an error.
func (l list[T]) pages(ctx context.Context, q PageQuery, visit func(Page[T]) error) error {
	type mark struct {
		first, last string
		rows        int
	}
	seen := make(map[mark]bool)
	stalls, gaps := 0, 0
	for n := 1; ; n++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		page, err := l.fetch(ctx, q)
		if err != nil {
			return err
		}
		m := mark{first: page.Next}
		if rows := len(page.Rows); rows > 0 {
			m, gaps = mark{l.id(page.Rows[0]), l.id(page.Rows[rows-1]), rows}, 0
		} else {
			gaps++
		}
		if seen[m] {
			stalls++
		} else {
			if len(seen) == 256 {
				clear(seen)
			}
			seen[m], stalls = true, 0
			if err := visit(page); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		if page.Next == q.Cursor || stalls >= maxStalls || gaps >= maxGaps ||
			!l.OldestFirst && (gaps >= maxStalls || n >= maxPages) {
			return &Error{Kind: ErrBadResponse, Message: "the provider's pages do not advance"}
		}
		q.Cursor = page.Next
	}
}

// walk is one reading of a list over a range, oldest first.
type walk[T any] struct {
	list[T]
	since, until time.Time // as the caller gave them; either may be zero
	end          time.Time // the until that the provider is sent
	yield        func(T) bool
}

// read yields the rows in [since, until). now is the provider's time.
func (l list[T]) read(ctx context.Context, since, until, now time.Time, yield func(T) bool) error {
	if kept := now.Add(-l.Keeps); l.Keeps > 0 && !since.IsZero() && since.Before(kept) {
		return refusef(ErrHistoryTruncated, "the provider keeps %d days, back to %s: use a later Since, or none",
			l.Keeps/(24*time.Hour), kept.UTC().Format(time.RFC3339))
	}
	// An open end is sent with room for a clock that is not known well.
	w := walk[T]{list: l, since: since, until: until, end: ceilMilli(now.Add(clockRoom)), yield: yield}
	if l.wanted != nil {
		w.yield = func(row T) bool { return !l.wanted(row) || yield(row) }
	}
	if !until.IsZero() && until.Before(w.end) {
		w.end = ceilMilli(until)
	}
	from := slices.MaxFunc([]time.Time{time.UnixMilli(0), l.Begins, ceilMilli(since)}, time.Time.Compare)

	var err error
	for err == nil && from.Before(w.end) {
		to := w.end
		if l.MaxSpan > 0 && to.Sub(from) > l.MaxSpan {
			to = from.Add(l.MaxSpan)
		}
		if l.OldestFirst {
			err = w.stream(ctx, from, to)
		} else {
			expect := 0
			if l.every > 0 {
				expect = int(to.Sub(from) / l.every)
			}
			_, err = w.split(ctx, from, to, expect, false)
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

// check refuses a page that would leave the result short: one with a row that has no time to place it by, or one
// whose floor is inside the range.
func (w *walk[T]) check(page Page[T]) error {
	if slices.ContainsFunc(page.Rows, func(row T) bool { return w.time(row).IsZero() }) {
		return &Error{Kind: ErrBadResponse, Message: "the reply has a record with no time"}
	}
	if w.since.IsZero() || page.Floor.IsZero() {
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
	errPast := errors.New("past the span")
	err := w.pages(ctx, PageQuery{Since: from, Until: to}, func(page Page[T]) error {
		if err := w.check(page); err != nil || len(page.Rows) == 0 {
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

// split yields a span of a list that comes in any order, halving it until each part can be sorted in memory. It gives
// the number of rows. A span that is expected to be crowded, or known to be, is halved unread, which keeps the rows
// that are fetched twice to a small share.
func (w *walk[T]) split(ctx context.Context, from, to time.Time, expect int, crowded bool) (int, error) {
	instant := to.Sub(from) <= time.Millisecond
	if instant || !crowded && expect <= spanRows {
		rows, err := w.collect(ctx, from, to, instant)
		if crowded = errors.Is(err, errEnough); !crowded {
			if err != nil {
				return 0, err
			}
			for _, row := range rows {
				if !w.yield(row) {
					return 0, errEnough
				}
			}
			return len(rows), nil
		}
	}
	middle := from.Add(to.Sub(from) / 2).Truncate(time.Millisecond)
	left, err := w.split(ctx, from, middle, expect/2, false)
	if err != nil {
		return 0, err
	}
	right, err := w.split(ctx, middle, to, left, crowded && left == 0)
	return left + right, err
}

// collect gives a span's rows in order, or errEnough if they are too many.
func (w *walk[T]) collect(ctx context.Context, from, to time.Time, instant bool) ([]T, error) {
	var rows []T
	seen := make(map[string]bool)
	err := w.pages(ctx, PageQuery{Since: from, Until: to}, func(page Page[T]) error {
		for _, row := range page.Rows {
			if id, at := w.id(row), w.time(row); !seen[id] && !at.Before(from) && !w.past(at, to) {
				seen[id] = true
				rows = append(rows, row)
			}
		}
		switch {
		case len(rows) > instantRows:
			return &Error{Kind: ErrBadResponse, Message: "the provider lists rows without end for one instant"}
		case len(rows) > spanRows && !instant && page.Next != "":
			return errEnough
		}
		return w.check(page)
	})
	if err != nil {
		return nil, err
	}
	w.sort(rows)
	return rows, nil
}

// sort orders rows by time, and ties by id, the shorter first as with numbers.
func (l list[T]) sort(rows []T) {
	slices.SortFunc(rows, func(a, b T) int {
		if order := l.time(a).Compare(l.time(b)); order != 0 {
			return order
		}
		first, second := l.id(a), l.id(b)
		return cmp.Or(cmp.Compare(len(first), len(second)), cmp.Compare(first, second))
	})
}
