package exchange

import (
	"context"
	"errors"
	"slices"
	"time"
)

// This file turns round a list that does not come oldest first, without ever holding much of it.

const (
	// spanRows is how many rows are held to be sorted. A range that has more is read in parts.
	spanRows = 2000
	// instantRows bounds a part that cannot be made smaller, such as the rows of a single millisecond.
	instantRows = 200_000
)

var errCrowded = errors.New("too many rows to hold")

// part is a span of a list.
type part struct {
	PageQuery
	whole       bool // it cannot be made smaller
	newestFirst bool // known, so that the reading ends at the first older row
}

// split yields a span of a list that comes in any order, halving it until each part can be sorted in memory. It gives
// the number of rows. A span that is expected to be crowded, or known to be, is halved unread, which keeps the rows
// that are fetched twice to a small share.
func (w *walk[T]) split(ctx context.Context, from, to time.Time, expect int, crowded bool) (int, error) {
	instant := to.Sub(from) <= time.Millisecond
	if instant || (!crowded && expect <= spanRows) {
		n, err := w.yieldPart(ctx, part{PageQuery: PageQuery{Since: from, Until: to}, whole: instant})
		crowded = errors.Is(err, errCrowded)
		if !crowded {
			return n, err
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

// retrace yields a list whose provider ignores the range, where halving would read the whole list for every half. If
// the list is long, one pass notes where its parts begin, and the parts are then read from the last to the first.
func (w *walk[T]) retrace(ctx context.Context, from, to time.Time) error {
	all := PageQuery{Since: from, Until: to}
	if _, err := w.yieldPart(ctx, part{PageQuery: all}); !errors.Is(err, errCrowded) {
		return err
	}

	parts := []part{{PageQuery: all, whole: true, newestFirst: true}}
	rows, ordered := 0, true
	var oldest time.Time
	err := w.pages(ctx, all, func(page Page[T]) error {
		if len(page.Rows) == 0 {
			return nil
		}
		last, current := w.time(page.Rows[len(page.Rows)-1]), &parts[len(parts)-1]
		ordered = (oldest.IsZero() || !last.After(oldest)) &&
			slices.IsSortedFunc(page.Rows, func(a, b T) int { return w.time(b).Compare(w.time(a)) })
		oldest = last
		rows += len(page.Rows)
		if !ordered || !last.After(from) {
			return errPast
		}
		if rows >= spanRows && page.Next != "" && last.Before(current.Until) {
			older := *current
			current.Since, older.Until, older.Cursor = last, last, page.Next
			parts, rows = append(parts, older), 0
		}
		return nil
	})
	if err != nil && !errors.Is(err, errPast) {
		return err
	}
	if !ordered {
		_, err := w.split(ctx, from, to, 0, true)
		return err
	}
	for _, p := range slices.Backward(parts) {
		if _, err := w.yieldPart(ctx, p); err != nil {
			return err
		}
	}
	return nil
}

// yieldPart yields a part's rows in order and counts them. If they are too many it yields none, and gives errCrowded.
func (w *walk[T]) yieldPart(ctx context.Context, p part) (int, error) {
	var rows []T
	seen := make(map[string]bool)
	err := w.pages(ctx, p.PageQuery, func(page Page[T]) error {
		if err := w.checkPage(page); err != nil {
			return err
		}
		older := false
		for _, row := range page.Rows {
			id, at := w.id(row), w.time(row)
			older = at.Before(p.Since)
			inside := w.Lag > 0 || (!older && !w.past(at, p.Until))
			if inside && !seen[id] {
				seen[id] = true
				rows = append(rows, row)
			}
		}
		switch {
		case len(rows) > instantRows:
			return &Error{Kind: ErrBadResponse, Message: "the provider lists rows without end for one instant"}
		case len(rows) > spanRows && !p.whole && page.Next != "":
			return errCrowded
		case older && p.newestFirst:
			return errPast
		}
		return nil
	})
	if err != nil && !errors.Is(err, errPast) {
		return 0, err
	}
	w.sort(rows)
	for _, row := range rows {
		if !w.yield(row) {
			return 0, errEnough
		}
	}
	return len(rows), nil
}
