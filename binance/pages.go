package binance

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	pageSize = 1000
	// leastCap is the smallest page that may be a host's cap and not the end, on lists that cost too much to ask again.
	leastCap = 100
	// probeSize is how many rows are read to find where a range begins. One would do, but the order that was updated
	// last may be an old one.
	probeSize = 20
)

// numbered is a row of a list whose ids rise with the time of creation.
type numbered interface {
	driverkit.Validator
	position() (id driverkit.Text, created driverkit.Int)
}

// readByID reads a page of orders or fills. from is the endpoint's name for the least id to give.
//
// It pages by id and not by time, because a query by time spans at most a day, and because the list of orders seems to
// go by the time of their last update.
func readByID[T numbered, U any](ctx context.Context, d *driver, ep *driverkit.Endpoint, from string, m exchange.Market,
	q exchange.PageQuery, translate func(T) U,
) (page exchange.Page[U], err error) {
	if q.Cursor == "" && q.Since.UnixMilli() > 1 {
		// The latest rows often reach back far enough. That makes one call of most markets in a whole account's
		// history, and of a stream's catching up.
		latest, err := call[driverkit.List[T]](ctx, d, ep, "symbol", m.ID, "limit", driverkit.Count(leastCap))
		if err == nil && (len(latest) == 0 || createdBefore(latest[0], q.Since)) {
			return exchange.Page[U]{Rows: driverkit.Map(latest, translate)}, nil
		}
		if err != nil && !errors.Is(err, exchange.ErrInvalid) {
			return page, err
		}
		if len(latest) >= leastCap { // otherwise the whole list is short enough to walk
			q.Cursor, err = idBefore[T](ctx, d, ep, m, q.Since)
			if err != nil {
				return page, err
			}
		}
	}
	cursor := cmp.Or(q.Cursor, "0")
	rows, err := call[driverkit.List[T]](ctx, d, ep, "symbol", m.ID, from, cursor, "limit", driverkit.Count(pageSize))
	if err != nil || len(rows) == 0 {
		return page, err
	}
	page.Rows = driverkit.Map(rows, translate)
	// A short page is not taken for the last, as a host may give fewer rows than were asked for. The last id is read
	// again: when an account trades with itself, two fills have it.
	last, _ := rows[len(rows)-1].position()
	if string(last) != cursor || len(rows) >= pageSize {
		page.Next = string(last)
	}
	return page, nil
}

func createdBefore(row numbered, t time.Time) bool {
	_, created := row.position()
	return created > 0 && int64(created) < t.UnixMilli()
}

// idBefore gives a late id from which every row created since then follows. Only a row's own time of creation vouches
// for it, so however Binance filters by time, the worst that can come of it is a longer walk, from 0.
func idBefore[T numbered](ctx context.Context, d *driver, ep *driverkit.Endpoint, m exchange.Market,
	since time.Time,
) (string, error) {
	rows, err := call[driverkit.List[T]](ctx, d, ep, "symbol", m.ID, "endTime", lastMilli(since), "limit", driverkit.Count(probeSize))
	if errors.Is(err, exchange.ErrInvalid) { // a host that wants a start with every end
		return "0", nil
	}
	var latest int64
	for _, row := range rows {
		text, _ := row.position()
		id, _ := strconv.ParseInt(string(text), 10, 64) // one that is not a number counts as 0
		if createdBefore(row, since) {
			latest = max(latest, id)
		}
	}
	return strconv.FormatInt(latest, 10), err
}

// readByOffset reads a page of deposits or withdrawals. The range is widened to whole seconds, as a withdrawal shows
// no finer time and must be found in the span that this time falls in.
func readByOffset(ctx context.Context, d *driver, ep *driverkit.Endpoint, asset string, q exchange.PageQuery,
	statuses map[driverkit.Text]exchange.TransferStatus,
) (exchange.Page[exchange.Transfer], error) {
	until := q.Until.Add(time.Second - 1).Truncate(time.Second)
	rows, err := call[driverkit.List[transferRow]](ctx, d, ep, "coin", asset,
		"startTime", driverkit.Millis(q.Since.Truncate(time.Second)), "endTime", lastMilli(until), "offset", q.Cursor, "limit", driverkit.Count(pageSize))
	page := exchange.Page[exchange.Transfer]{
		Rows: driverkit.Map(rows, func(t transferRow) exchange.Transfer { return t.unified(statuses) }),
	}
	if len(rows) >= leastCap {
		offset, _ := strconv.Atoi(q.Cursor)
		page.Next = strconv.Itoa(offset + len(rows))
	}
	return page, err
}

// lastMilli turns the end of a range into Binance's endTime, which is included.
func lastMilli(until time.Time) string { return driverkit.Millis(until.Add(-time.Millisecond)) }
