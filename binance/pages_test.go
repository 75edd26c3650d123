package binance_test

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const day = 24 * time.Hour

var monday = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)

// record reads as an order and as a fill.
type record struct {
	id               int64
	created, updated time.Time
	buyer            bool
}

// ledger lists records under the harshest reading of Binance's rules: times go by the last update, and one time alone
// reaches only over a day.
type ledger struct {
	mu      sync.Mutex
	records []record
	served  int
	between func() // is run after each reply
}

func (l *ledger) add(count int, first time.Time, every time.Duration) {
	for i := range count {
		at := first.Add(time.Duration(i) * every)
		l.records = append(l.records, record{id: int64(len(l.records)+1) * 3, created: at, updated: at})
	}
}

func (l *ledger) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	seen := testkit.Seen{Query: r.URL.Query()}
	has, limit := seen.Query.Has, int(number(seen, "limit"))
	rows := slices.Clone(l.records)
	if has("startTime") || has("endTime") {
		start := cmp.Or(number(seen, "startTime"), number(seen, "endTime")-day.Milliseconds())
		end := cmp.Or(number(seen, "endTime"), start+day.Milliseconds())
		if end-start > day.Milliseconds() || has("fromId") {
			testkit.Refusal{Status: 400, Body: refusal(-1127, "not like that")}.Serve(w, r)
			return
		}
		rows = slices.DeleteFunc(rows, func(r record) bool { return r.updated.UnixMilli() < start || r.updated.UnixMilli() > end })
		slices.SortStableFunc(rows, func(a, b record) int { return a.updated.Compare(b.updated) })
	}
	if has("startTime") || has("fromId") || has("orderId") {
		rows = slices.DeleteFunc(rows, func(r record) bool { return r.id < number(seen, "fromId")+number(seen, "orderId") })
		rows = rows[:min(len(rows), limit)]
	} else {
		rows = rows[max(len(rows)-limit, 0):]
	}
	fmt.Fprint(w, list(driverkit.Map(rows, func(r record) string {
		return fmt.Sprintf(`{"id":%d,"orderId":%[1]d,"time":%d,"updateTime":%d,"isBuyer":%t,"price":"1","qty":"1","commission":"0",
			"origQty":"1","executedQty":"1","status":"FILLED"}`, r.id, r.created.UnixMilli(), r.updated.UnixMilli(), r.buyer)
	})))
	if l.served += len(rows); l.between != nil {
		l.between()
	}
}

// require reads the range from each list, and compares it with what the ledger held before.
func (l *ledger) require(t *testing.T, since, until time.Time, lists ...string) {
	t.Helper()
	var want []string
	for _, r := range l.records {
		if !r.created.Before(since) && (until.IsZero() || r.created.Before(until)) {
			want = append(want, strconv.FormatInt(r.id, 10))
		}
	}
	require.NotEmpty(t, want)
	c, m := setup(t)
	q := exchange.HistoryQuery{Symbol: btc, Since: since, Until: until}
	for _, route := range lists {
		m.Handle(route, l.ServeHTTP)
		if route == fillsRoute {
			fills, err := testkit.Collect(c.Fills(ctx, q))
			require.NoError(t, err)
			require.Equal(t, want, driverkit.Map(fills, func(f exchange.Fill) string { return f.ID }))
		} else {
			orders, err := testkit.Collect(c.OrderHistory(ctx, q))
			require.NoError(t, err)
			require.Equal(t, want, driverkit.Map(orders, func(o exchange.Order) string { return o.ID }))
		}
	}
}

func TestLongRange(t *testing.T) {
	var l ledger
	l.add(5, monday.Add(-30*day), time.Hour)
	l.add(1200, monday.Add(time.Hour), time.Second)
	l.add(7, monday.Add(2*day+time.Hour), time.Minute)
	l.add(3, monday.Add(3*day), time.Minute)
	for name, r := range map[string][2]time.Time{
		"three days, the second empty": {monday, monday.Add(3 * day)},
		"from an empty week":           {monday.Add(-7 * day), {}},
		"from within a burst":          {monday.Add(time.Hour + 100*time.Second), {}},
		"everything":                   {},
	} {
		t.Run(name, func(t *testing.T) { l.require(t, r[0], r[1], fillsRoute, ordersRoute) })
	}
}

func TestPageTies(t *testing.T) {
	var l ledger
	l.add(995, monday, time.Second)
	l.add(11, monday.Add(time.Hour), 0)
	l.add(1494, monday.Add(2*time.Hour), time.Second)
	// A trade with oneself has one id on the last row of a page and on the first of the next.
	l.records[1000].id, l.records[1000].buyer = l.records[999].id, true
	l.between = func() { l.add(1, monday.Add(day), 0) }
	l.require(t, monday, monday.Add(day), fillsRoute)
}

func TestARecentRangeOfALongHistoryIsReadAlone(t *testing.T) {
	var l ledger
	l.add(30_000, monday, time.Second)
	since := monday.Add(29_900 * time.Second)
	// The order that was updated last before the range is the oldest of all, and the first in the range ends late.
	l.records[0].updated, l.records[29_900].updated = since.Add(-time.Millisecond), since.Add(day)
	l.require(t, since, time.Time{}, fillsRoute, ordersRoute)
	assert.Less(t, l.served, 500)
}

func TestWalletHistoryStaysUnder90DaysAndPagesByOffset(t *testing.T) {
	c, m := setup(t)
	var times []time.Time // newest first, and finer than they are shown
	for i := range 1500 {
		times = append(times, monday.Add(200*day-time.Duration(i)*time.Minute))
	}
	since := monday.Add(500 * time.Millisecond)
	times = append(times, since.Add(89*day+200*time.Millisecond), monday.Add(day))
	m.Answer("GET "+wallet+"withdraw/history", func(seen testkit.Seen) string {
		start, end := number(seen, "startTime"), number(seen, "endTime")
		assert.Less(t, end-start, (90 * day).Milliseconds())
		var rows []string
		for i, at := range times {
			if start <= at.UnixMilli() && at.UnixMilli() <= end {
				rows = append(rows, fmt.Sprintf(`{"id":"w%d","coin":"BTC","amount":"1","applyTime":%q}`, i, at.Format(time.DateTime)))
			}
		}
		rows = rows[number(seen, "offset"):]
		return list(rows[:min(len(rows), 1000)])
	})
	rows, err := testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{Asset: "btc", Since: since, Until: monday.Add(250 * day)}))
	require.NoError(t, err)
	require.Len(t, rows, 1502)
	assert.Equal(t, []string{"w1501", "w1500", "w1499", "w0"}, []string{rows[0].ID, rows[1].ID, rows[2].ID, rows[1501].ID})
	assert.Equal(t, "BTC", m.Last("GET "+wallet+"withdraw/history").Query.Get("coin"))
}

func TestAHostWithSmallerPagesOrNoLoneEndStillGivesEveryFill(t *testing.T) {
	const fills, first = 250, 1_700_000_000_000
	c, m := setup(t)
	m.Handle("GET /api/v3/myTrades", func(w http.ResponseWriter, r *http.Request) {
		from, err := strconv.Atoi(r.FormValue("fromId"))
		if err != nil {
			http.Error(w, `{"code":-1128,"msg":"Combination of optional parameters invalid."}`, http.StatusBadRequest)
			return
		}
		var rows []string
		for id := max(from, 1); id <= fills && len(rows) < 40; id++ {
			rows = append(rows, fmt.Sprintf(`{"id":%d,"orderId":1,"price":"1","qty":"1","quoteQty":"1","commission":"0","time":%d}`, id, first+id))
		}
		fmt.Fprintf(w, "[%s]", strings.Join(rows, ","))
	})
	got, err := testkit.Collect(c.Fills(t.Context(), exchange.HistoryQuery{Symbol: "BTC/USDT", Since: time.UnixMilli(first)}))
	require.NoError(t, err)
	assert.Len(t, got, fills)
}

func TestAShortOrEmptyHistoryTakesOneCall(t *testing.T) {
	for _, count := range []int{0, 50, 5000} {
		var l ledger
		l.add(count, monday, time.Second)
		c, m := setup(t)
		m.Handle(fillsRoute, l.ServeHTTP)
		fills, err := testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: btc, Since: monday.Add(time.Duration(count-10) * time.Second)}))
		require.NoError(t, err)
		assert.Len(t, fills, min(count, 10))
		assert.Len(t, m.Seen(fillsRoute), 1)
	}
}

func TestFillsSinceJustNow(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	for range 10 {
		since := s.box.Now()
		o := s.place(buy("0.001", "61000"))
		fills, err := testkit.Collect(s.Fills(ctx, exchange.HistoryQuery{Symbol: btc, Since: since}))
		require.NoError(t, err)
		require.NotEmpty(t, fills)
		assert.Equal(t, o.ID, fills[len(fills)-1].OrderID)
	}
}

func TestFillsFromBeyondTwoYearsComeWithAWarning(t *testing.T) {
	var log bytes.Buffer
	c, m := setupWith(t, func(cfg *exchange.Config) { cfg.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
	var l ledger
	l.add(3, time.Now().AddDate(-1, 0, 0), day)
	m.Handle(fillsRoute, l.ServeHTTP)
	q := exchange.HistoryQuery{Symbol: btc, Since: time.Now().AddDate(-4, 0, 0), Coverage: new(exchange.Coverage)}
	fills, err := testkit.Collect(c.Fills(ctx, q))
	require.NoError(t, err)
	assert.Len(t, fills, 3)
	assert.Contains(t, log.String(), "level=WARN")
	assert.WithinDuration(t, time.Now().AddDate(-2, 0, 0), q.Coverage.WholeFrom(), 2*day)
}
