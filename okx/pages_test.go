package okx_test

import (
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// record reads as an order, a fill, a deposit and a withdrawal. It is booked some time after it is made.
type record struct{ id, made, booked int64 }

// ledger lists records as OKX does, newest first.
type ledger struct {
	mu      sync.Mutex
	records []record
	between func() // is run after each reply
}

func (l *ledger) add(count int, first time.Time, every time.Duration) {
	for i := range count {
		at := first.Add(time.Duration(i) * every).UnixMilli()
		l.records = append(l.records, record{int64(len(l.records) + 1), at, at})
	}
}

func (l *ledger) ids() []string {
	return driverkit.Map(l.records, func(r record) string { return strconv.FormatInt(r.id, 10) })
}

func (l *ledger) page(wanted func(record) bool) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var rows []string
	for _, r := range slices.Backward(l.records) {
		if len(rows) < 100 && wanted(r) {
			rows = append(rows, fmt.Sprintf(`{"ordId":"%d","billId":"%[1]d","tradeId":"%[1]d","depId":"%[1]d","wdId":"%[1]d",
				"cTime":"%[2]d","fillTime":"%[2]d","ts":"%d","state":"2","sz":"1","fillSz":"1","fillPx":"1","amt":"1"}`, r.id, r.made, r.booked))
		}
	}
	if l.between != nil {
		l.between()
	}
	return ok(rows...)
}

func (l *ledger) byID(seen testkit.Seen) string {
	has := seen.Query.Has
	if has("begin") && !has("end") {
		return envelope("51000") // OKX would give the oldest
	}
	return l.page(func(r record) bool {
		return (!has("after") || r.id < number(seen, "after")) && r.booked >= number(seen, "begin") &&
			(!has("end") || r.booked <= number(seen, "end"))
	})
}

func (l *ledger) byTime(seen testkit.Seen) string {
	return l.page(func(r record) bool { return number(seen, "before") < r.booked && r.booked < number(seen, "after") })
}

// tied gives 250 records of which those around the end of the first page share a millisecond, and their ids.
func tied() (*ledger, []string) {
	l := new(ledger)
	l.add(145, monday.Add(-3*time.Hour), time.Second)
	l.add(11, monday.Add(-2*time.Hour), 0)
	l.add(94, monday.Add(-time.Hour), time.Second)
	l.between = func() { l.add(1, monday, 0) }
	return l, l.ids()
}

func TestPageTies(t *testing.T) {
	since := monday.Add(-3 * time.Hour)
	t.Run("fills", func(t *testing.T) {
		c, m := setup(t)
		l, want := tied()
		m.Answer(fillsRoute, l.byID)
		fills, err := testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: btc, Since: since}))
		require.NoError(t, err)
		assert.Equal(t, want, driverkit.Map(fills, func(f exchange.Fill) string { return f.ID }))
	})
	for _, route := range []string{depositsRoute, withdrawalsRoute} {
		t.Run(route, func(t *testing.T) {
			c, m := setup(t)
			l, want := tied()
			m.Answer(route, l.byTime)
			read := c.Deposits
			if route == withdrawalsRoute {
				read = c.Withdrawals
			}
			rows, err := testkit.Collect(read(ctx, exchange.TransferQuery{Since: since}))
			require.NoError(t, err)
			assert.Equal(t, want, driverkit.Map(rows, func(t exchange.Transfer) string { return t.ID }))
		})
	}
}

func TestMoreThanAPageOfDepositsAtOneInstantIsAnErrorNotAShortList(t *testing.T) {
	c, m := setup(t)
	var l ledger
	l.add(150, monday.Add(-time.Hour), 0)
	m.Answer(depositsRoute, l.byTime)
	assert.ErrorIs(t, failure(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))), exchange.ErrBadResponse)
}

func TestLongRange(t *testing.T) {
	c, m := setup(t)
	var l ledger
	since := monday.Add(-3 * day)
	l.add(2500, since, time.Second)
	l.add(7, since.Add(2*day), time.Minute)
	l.add(1, monday.Add(-time.Millisecond), 0)
	for i := range l.records {
		l.records[i].booked += 900
	}
	m.Answer(fillsRoute, l.byID)
	fills, err := testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: btc, Since: since, Until: monday}))
	require.NoError(t, err)
	assert.Equal(t, l.ids(), driverkit.Map(fills, func(f exchange.Fill) string { return f.ID }))

	tooOld := exchange.HistoryQuery{Symbol: btc, Since: monday.Add(-91 * day)}
	assert.ErrorIs(t, failure(testkit.Collect(c.Fills(ctx, tooOld))), exchange.ErrHistoryTruncated)
	assert.ErrorIs(t, failure(testkit.Collect(c.OrderHistory(ctx, tooOld))), exchange.ErrHistoryTruncated)
}

func TestOrderHistoryMergesBothLists(t *testing.T) {
	for name, in := range map[string]func(id int64) (recent, archive bool){
		"both alike":          func(int64) (bool, bool) { return true, true },
		"cancelled unfilled":  func(id int64) (bool, bool) { return id > 200, id <= 200 || id%5 == 0 },
		"old and just ended":  func(id int64) (bool, bool) { return id%7 == 0, id%7 != 0 },
		"the archive is late": func(id int64) (bool, bool) { return id > 90, id < 150 },
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			var all, recent, archive ledger
			all.add(650, monday.Add(-30*day), time.Hour)
			for _, r := range all.records {
				inRecent, inArchive := in(r.id)
				if inRecent {
					recent.records = append(recent.records, r)
				}
				if inArchive {
					archive.records = append(archive.records, r)
				}
			}
			m.Answer(recentRoute, recent.byID)
			m.Answer(archiveRoute, archive.byID)
			orders, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: btc, Since: monday.Add(-30 * day)}))
			require.NoError(t, err)
			assert.Equal(t, all.ids(), driverkit.Map(orders, func(o exchange.Order) string { return o.ID }))
		})
	}
}
