package engine

import (
	"slices"
	"sort"
	"time"
)

// Query picks one page of a list. Its zero value is the whole list, oldest first.
type Query struct {
	Of            string    // a symbol, or for transfers an asset; empty: all
	Since, Until  time.Time // [Since, Until), by creation time; a zero time leaves that end open
	After, Before int64     // exclusive bounds on Seq; zero: none
	Newest        bool      // walk from the newest row to the oldest
	Offset, Limit int       // matching rows to skip, and to return; a zero Limit is all
	Count         bool      // fill in Page.Total, which with a filter visits every row in range
}

// Page is the answer to a Query. Rows is never nil.
type Page[T any] struct {
	Rows  []T
	More  bool // a matching row follows the page
	Total int  // all matching rows, if the query asked
}

// journal keeps rows in the order of their sequence numbers. Times mostly rise with them, but a clock can be set back:
// peak never falls, and no row lies more than slack before its peak, so a time range is still found by bisection.
type journal[T any] struct {
	entries []entry[T]
	slack   int64
	removed int // entries whose row is nil
}

type entry[T any] struct {
	seq, at, peak int64 // times in Unix milliseconds
	row           *T
}

func (j *journal[T]) add(seq int64, at time.Time, row *T) {
	en := entry[T]{seq: seq, at: at.UnixMilli(), peak: at.UnixMilli(), row: row}
	if n := len(j.entries); n > 0 {
		en.peak = max(en.at, j.entries[n-1].peak)
	}
	j.slack = max(j.slack, en.peak-en.at)
	j.entries = append(j.entries, en)
}

// remove leaves a gap in place of the row, as closing each at once would cost a copy of the whole journal. Gaps at the
// ends are dropped, and the rest when they outnumber the rows.
func (j *journal[T]) remove(seq int64) {
	i := sort.Search(len(j.entries), func(i int) bool { return j.entries[i].seq >= seq })
	j.entries[i].row = nil
	j.removed++
	for len(j.entries) > 0 && j.entries[len(j.entries)-1].row == nil {
		j.entries, j.removed = j.entries[:len(j.entries)-1], j.removed-1
	}
	for len(j.entries) > 0 && j.entries[0].row == nil {
		j.entries, j.removed = j.entries[1:], j.removed-1
	}
	if j.removed > j.len() {
		j.closeGaps()
	}
}

func (j *journal[T]) closeGaps() {
	if j.removed > 0 {
		j.entries, j.removed = slices.DeleteFunc(j.entries, func(en entry[T]) bool { return en.row == nil }), 0
	}
}

func (j *journal[T]) len() int { return len(j.entries) - j.removed }

// rows gives a list that stays valid while the journal changes.
func (j *journal[T]) rows() []*T {
	rows := make([]*T, 0, j.len())
	for _, en := range j.entries {
		if en.row != nil {
			rows = append(rows, en.row)
		}
	}
	return rows
}

func (j *journal[T]) page(q Query, keep func(*T) bool) Page[T] {
	// Rows are stamped to the millisecond, so a finer bound rounds up.
	ceil := func(t time.Time) int64 { return t.Add(time.Millisecond - 1).UnixMilli() }
	since, until := ceil(q.Since), ceil(q.Until)
	hasSince, hasUntil := !q.Since.IsZero(), !q.Until.IsZero()
	// Where every row in range matches, rows are skipped and counted by arithmetic. Visiting them for each numbered page
	// would make reading a whole list quadratic.
	exact := keep == nil && (j.slack == 0 || (!hasSince && !hasUntil)) && (q.Offset > 0 || q.Count)
	if exact {
		j.closeGaps()
	}
	lo := sort.Search(len(j.entries), func(i int) bool {
		return j.entries[i].seq > q.After && (!hasSince || j.entries[i].peak >= since)
	})
	hi := sort.Search(len(j.entries), func(i int) bool {
		return (q.Before != 0 && j.entries[i].seq >= q.Before) || (hasUntil && j.entries[i].peak-j.slack >= until)
	})

	page, matches := Page[T]{Rows: []T{}}, 0
	if exact {
		matches = q.Offset
	}
	for n := matches; n < hi-lo; n++ {
		en := &j.entries[lo+n]
		if q.Newest {
			en = &j.entries[hi-1-n]
		}
		outside := (hasSince && en.at < since) || (hasUntil && en.at >= until)
		if en.row == nil || outside || (keep != nil && !keep(en.row)) {
			continue
		}
		matches++
		if matches <= q.Offset {
			continue
		}
		if q.Limit == 0 || len(page.Rows) < q.Limit {
			page.Rows = append(page.Rows, *en.row)
			continue
		}
		page.More = true
		if exact || !q.Count {
			break
		}
	}
	if exact {
		matches = max(hi-lo, 0)
	}
	if q.Count {
		page.Total = matches
	}
	return page
}

// index is a journal for each key. The empty key is the journal of all rows.
type index[T any] map[string]*journal[T]

func (x index[T]) of(key string) *journal[T] {
	if j := x[key]; j != nil {
		return j
	}
	return &journal[T]{}
}

// next is the sequence number of the next row.
func (x index[T]) next() int64 { return int64(x.of("").len()) + 1 }

func (x *index[T]) add(seq int64, at time.Time, row *T, keys ...string) {
	if *x == nil {
		*x = index[T]{}
	}
	for _, key := range keys {
		j := x.of(key)
		j.add(seq, at, row)
		(*x)[key] = j
	}
}
