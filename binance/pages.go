package binance

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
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
	wire.Validator
	position() (id wire.Text, created wire.Int)
}

// readByID reads a page of orders or fills. from is the endpoint's name for the least id to give.
//
// It pages by id and not by time, because a query by time spans at most a day, and because the list of orders seems to
// go by the time of their last update.
func readByID[T numbered, U any](ctx context.Context, d *driver, ep *httpx.Endpoint, from string, m exchange.Market,
	q exchange.PageQuery, translate func(T) U,
) (page exchange.Page[U], err error) {
	if q.Cursor == "" {
		if q.Cursor, err = idBefore[T](ctx, d, ep, m, q.Since); err != nil {
			return page, err
		}
	}
	var rows wire.List[T]
	if err := d.call(ctx, ep, &rows, "symbol", m.ID, from, q.Cursor, "limit", httpx.Count(pageSize)); err != nil {
		return page, err
	}
	// A short page is not taken for the last, as a host may give fewer rows than were asked for. The last id is read
	// again: when an account trades with itself, two fills have it.
	if page.Rows = wire.Map(rows, translate); len(rows) > 0 {
		if last, _ := rows[len(rows)-1].position(); string(last) != q.Cursor || len(rows) >= pageSize {
			page.Next = string(last)
		}
	}
	return page, nil
}

// idBefore gives a late id from which every row created since then follows. Only a row's own time of creation vouches
// for it, so however Binance filters by time, the worst that can come of it is a longer walk, from 0.
func idBefore[T numbered](ctx context.Context, d *driver, ep *httpx.Endpoint, m exchange.Market,
	since time.Time,
) (string, error) {
	if since.UnixMilli() <= 1 {
		return "0", nil
	}
	var rows wire.List[T]
	err := d.call(ctx, ep, &rows, "symbol", m.ID, "endTime", lastMilli(since), "limit", httpx.Count(probeSize))
	if errors.Is(err, exchange.ErrInvalid) { // a host that wants a start with every end
		return "0", nil
	}
	var latest int64
	for _, row := range rows {
		text, created := row.position()
		if id, err := strconv.ParseInt(string(text), 10, 64); err == nil && created > 0 && int64(created) < since.UnixMilli() {
			latest = max(latest, id)
		}
	}
	return strconv.FormatInt(latest, 10), err
}

// readByOffset reads a page of deposits or withdrawals. The range is widened to whole seconds, as a withdrawal shows
// no finer time and must be found in the span that this time falls in.
func readByOffset(ctx context.Context, d *driver, ep *httpx.Endpoint, asset string, q exchange.PageQuery,
	statuses map[wire.Text]exchange.TransferStatus,
) (exchange.Page[exchange.Transfer], error) {
	var rows wire.List[transferRow]
	until := q.Until.Add(time.Second - 1).Truncate(time.Second)
	err := d.call(ctx, ep, &rows, "coin", asset, "startTime", httpx.Millis(q.Since.Truncate(time.Second)),
		"endTime", lastMilli(until), "offset", q.Cursor, "limit", httpx.Count(pageSize))
	page := exchange.Page[exchange.Transfer]{
		Rows: wire.Map(rows, func(t transferRow) exchange.Transfer { return t.unified(statuses) }),
	}
	if len(rows) >= leastCap {
		offset, _ := strconv.Atoi(q.Cursor)
		page.Next = strconv.Itoa(offset + len(rows))
	}
	return page, err
}

// lastMilli turns the end of a range into Binance's endTime, which is included.
func lastMilli(until time.Time) string { return httpx.Millis(until.Add(-time.Millisecond)) }
