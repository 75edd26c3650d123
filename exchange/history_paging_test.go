package exchange_test

import (
	"context"
	"slices"
	"sort"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var epoch = time.Now().Add(-30 * 24 * time.Hour).Truncate(time.Second)

// paged serves its fills in numbered pages of 100, newest first unless its ListInfo says otherwise.
type paged struct {
	*fake
	fills  []exchange.Fill // oldest first
	served int
	before func(exchange.PageQuery)
	after  func(*exchange.Page[exchange.Fill])
}

func newPaged(h exchange.ListInfo, n int, at func(i int) time.Duration) *paged {
	p := &paged{fake: newFake()}
	p.info.Fills = h
	for i := range n {
		p.fills = append(p.fills, exchange.Fill{ID: strconv.Itoa(i), Time: epoch.Add(at(i))})
	}
	return p
}

func (p *paged) Fills(_ context.Context, _ exchange.Market, q exchange.PageQuery) (page exchange.Page[exchange.Fill], err error) {
	if p.before != nil {
		p.before(q)
	}
	index := func(t time.Time) int {
		return sort.Search(len(p.fills), func(i int) bool { return !p.fills[i].Time.Before(t) })
	}
	rows := p.fills
	if !p.info.Fills.Unranged {
		rows = rows[index(q.Since):index(q.Until)]
	}
	skip, _ := strconv.Atoi(q.Cursor)
	for i := skip; i < min(skip+100, len(rows)); i++ {
		if p.info.Fills.OldestFirst {
			page.Rows = append(page.Rows, rows[i])
		} else {
			page.Rows = append(page.Rows, rows[len(rows)-1-i])
		}
	}
	if skip+100 < len(rows) {
		page.Next = strconv.Itoa(skip + 100)
	}
	if p.served += len(page.Rows); p.after != nil {
		p.after(&page)
	}
	return page, nil
}

func (p *paged) read(t *testing.T, since, until time.Time) ([]string, error) {
	fills, err := testkit.Collect(open(t, p).Fills(t.Context(), exchange.HistoryQuery{Symbol: "BTC/USDT", Since: since, Until: until}))
	return ids(fills), err
}

func ids(fills []exchange.Fill) (ids []string) {
	for _, f := range fills {
		ids = append(ids, f.ID)
	}
	return ids
}

func seconds(i int) time.Duration { return time.Duration(i) * time.Second }

func TestAHistoryIsExactlyTheRangeOldestFirst(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		h := exchange.ListInfo{OldestFirst: rapid.Bool().Draw(r, "oldest first")}
		switch rapid.IntRange(0, 2).Draw(r, "ranges") {
		case 1:
			h.MaxSpan, h.Keeps = 24*time.Hour, 40*24*time.Hour
		case 2:
			h.Unranged = true
		}
		tie := rapid.SampledFrom([]int{1, 7, 2500}).Draw(r, "rows that share a time")
		step := rapid.SampledFrom([]time.Duration{time.Millisecond, time.Minute}).Draw(r, "step")
		n := rapid.SampledFrom([]int{0, 1, 100, 250, 6000}).Draw(r, "rows")
		p := newPaged(h, n, func(i int) time.Duration { return time.Duration(i/tie) * step })
		bound := func(label string) time.Time {
			if rapid.Bool().Draw(r, label+" is open") {
				return time.Time{}
			}
			return epoch.Add(time.Duration(rapid.IntRange(0, 2*n/tie+2).Draw(r, label)) * step / 2)
		}
		since, until := bound("since"), bound("until")
		got, err := p.read(t, since, until)
		if !until.IsZero() && until.Before(since) {
			require.ErrorIs(r, err, exchange.ErrInvalid)
			require.Zero(r, p.loads, "nothing is sent")
			return
		}
		require.NoError(r, err)
		want := slices.DeleteFunc(slices.Clone(p.fills), func(f exchange.Fill) bool {
			// Both ends round down to the provider's millisecond.
			return f.Time.Before(since.Truncate(time.Millisecond)) || (!until.IsZero() && !f.Time.Before(until.Truncate(time.Millisecond)))
		})
		require.True(r, slices.Equal(ids(want), got), "%d rows for %d", len(got), len(want))
	})
}

func TestARowThatArrivesBetweenPagesRepeatsNothing(t *testing.T) {
	p := newPaged(exchange.ListInfo{}, 250, func(i int) time.Duration { return seconds(min(i, 95) + max(i-105, 0)) })
	want := ids(p.fills)
	p.before = func(q exchange.PageQuery) {
		if q.Cursor != "" {
			p.fills = append(p.fills, exchange.Fill{ID: "new" + q.Cursor, Time: epoch.Add(time.Hour)})
		}
	}
	got, err := p.read(t, time.Time{}, time.Time{})
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func TestALongNewestFirstHistoryStreams(t *testing.T) {
	const rows = 200_000
	p := newPaged(exchange.ListInfo{}, rows, seconds)
	seen, firstAfter := 0, 0
	for f, err := range open(t, p).Fills(t.Context(), exchange.HistoryQuery{Symbol: "BTC/USDT"}) {
		if seen == 0 {
			firstAfter = p.served
		}
		if err != nil || f.ID != strconv.Itoa(seen) {
			require.FailNow(t, "wrong row", "row %d: %v, %v", seen, f.ID, err)
		}
		seen++
	}
	assert.Equal(t, rows, seen)
	assert.Less(t, firstAfter, rows/5, "rows fetched before the first is yielded")
	assert.Less(t, p.served, rows*3/2, "rows fetched in all")
}

func TestAServerThatNeverAdvancesEndsInAnError(t *testing.T) {
	for _, oldestFirst := range []bool{true, false} {
		for name, spoil := range map[string]func(p *paged, page *exchange.Page[exchange.Fill], n int){
			"one cursor": func(_ *paged, page *exchange.Page[exchange.Fill], _ int) { page.Next = "0" },
			"one page":   func(p *paged, page *exchange.Page[exchange.Fill], _ int) { page.Rows = slices.Clone(p.fills[:3]) },
			"two pages":  func(p *paged, page *exchange.Page[exchange.Fill], n int) { page.Rows = slices.Clone(p.fills[n%2:][:1]) },
			"no rows":    func(_ *paged, page *exchange.Page[exchange.Fill], _ int) { page.Rows = nil },
			"no ids":     func(_ *paged, page *exchange.Page[exchange.Fill], _ int) { page.Rows = []exchange.Fill{{Time: epoch}} },
			"no times":   func(_ *paged, page *exchange.Page[exchange.Fill], _ int) { page.Rows = []exchange.Fill{{ID: "1"}} },
		} {
			p, n := newPaged(exchange.ListInfo{OldestFirst: oldestFirst}, 5, seconds), 0
			p.after = func(page *exchange.Page[exchange.Fill]) {
				n++
				page.Next = strconv.Itoa(n)
				spoil(p, page, n)
			}
			got, err := p.read(t, time.Time{}, time.Time{})
			assert.ErrorIs(t, err, exchange.ErrBadResponse, name)
			assert.Equal(t, slices.Compact(slices.Sorted(slices.Values(got))), slices.Sorted(slices.Values(got)), name)
		}
	}
}

func TestAHistoryIsNeverSilentlyShort(t *testing.T) {
	p := newPaged(exchange.ListInfo{Keeps: 7 * 24 * time.Hour}, 5, seconds)
	_, err := p.read(t, epoch, time.Time{})
	assert.ErrorIs(t, err, exchange.ErrHistoryTruncated)
	assert.ErrorContains(t, err, "keeps 7 days")

	p = newPaged(exchange.ListInfo{}, 5, seconds)
	p.after = func(page *exchange.Page[exchange.Fill]) { page.Floor = epoch }
	got, err := p.read(t, epoch.Add(-time.Second), time.Time{})
	assert.ErrorIs(t, err, exchange.ErrHistoryTruncated)
	assert.Empty(t, got)
	for _, since := range []time.Time{{}, epoch} {
		got, err = p.read(t, since, time.Time{})
		assert.NoError(t, err)
		assert.Len(t, got, 5)
	}
}

func TestBreakingOutStopsThePaging(t *testing.T) {
	p := newPaged(exchange.ListInfo{OldestFirst: true}, 1000, seconds)
	for _, err := range open(t, p).Fills(t.Context(), exchange.HistoryQuery{Symbol: "BTC/USDT"}) {
		require.NoError(t, err)
		break
	}
	assert.Equal(t, 100, p.served)
}

// shifting pages its open orders two at a time, and fills the first of them once the first page is read.
type shifting struct{ *fake }

func (s shifting) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	all, _ := s.fake.OpenOrders(ctx, m, q)
	s.orders[0].Status = exchange.Filled
	skip, _ := strconv.Atoi(q.Cursor)
	page := exchange.Page[exchange.Order]{Rows: all.Rows[skip:min(skip+2, len(all.Rows))]}
	if skip+2 < len(all.Rows) {
		page.Next = strconv.Itoa(skip + 2)
	}
	return page, nil
}

func TestNoOpenOrderSlipsBetweenNumberedPages(t *testing.T) {
	f := newFake()
	f.info.NumberedPages = true
	for range 5 {
		f.add(orderFor(bid(), epoch))
	}
	orders, err := open(t, shifting{f}).OpenOrders(t.Context(), "BTC/USDT")
	require.NoError(t, err)
	require.Len(t, orders, 5)
	assert.Equal(t, "3", orders[2].ID)
}

func TestAListThatIgnoresTheRangeIsReadLinearly(t *testing.T) {
	const rows = 30_000
	p := newPaged(exchange.ListInfo{Unranged: true}, rows, func(i int) time.Duration { return seconds(i / 7) })
	want := ids(p.fills)
	p.before = func(exchange.PageQuery) { // each new row pushes the old ones along
		p.fills = append(p.fills, exchange.Fill{ID: "new" + strconv.Itoa(len(p.fills)), Time: epoch.Add(24 * time.Hour)})
	}
	got, err := p.read(t, time.Time{}, epoch.Add(23*time.Hour))
	require.NoError(t, err)
	assert.True(t, slices.Equal(want, got), "%d rows", len(got))
	assert.Less(t, p.served, rows*5/2)

	p.before, p.after = nil, func(page *exchange.Page[exchange.Fill]) { slices.Reverse(page.Rows) }
	got, err = p.read(t, time.Time{}, epoch.Add(seconds(400)))
	require.NoError(t, err)
	assert.True(t, slices.Equal(want[:2800], got), "pages in another order are still read whole")
}

func TestRowsThatAreEnteredLateAreNotLostBetweenParts(t *testing.T) {
	p := newPaged(exchange.ListInfo{Lag: time.Minute}, 9000, seconds)
	p.after = func(page *exchange.Page[exchange.Fill]) {
		for i := range page.Rows {
			page.Rows[i].Time = page.Rows[i].Time.Add(-30 * time.Second)
		}
	}
	got, err := p.read(t, epoch.Add(seconds(70)), epoch.Add(seconds(8000)))
	require.NoError(t, err)
	assert.True(t, slices.Equal(ids(p.fills[100:8030]), got), "%d rows", len(got))
}
