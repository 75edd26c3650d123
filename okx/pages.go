package okx

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const pageSize = 100

// listed is a row of a list, which runs from new to old.
type listed interface {
	wire.Validator
	// cursor is the value of "after" for the rows that follow this one.
	cursor() string
}

// readPage reads the rows that are older than after. params are the list's own names and values.
func readPage[T listed, U any](ctx context.Context, d *driver, ep *httpx.Endpoint, after string, translate func(T) U,
	params ...string,
) (exchange.Page[U], error) {
	var rows wire.List[T]
	if err := get(ctx, d.http, ep, &rows, append(params, "after", after, "limit", httpx.Count(pageSize))...); err != nil {
		return exchange.Page[U]{}, err
	}
	page := exchange.Page[U]{Rows: wire.Map(rows, translate)}
	if len(rows) >= pageSize {
		if page.Next = rows[len(rows)-1].cursor(); page.Next == "" {
			return page, httpx.Malformed("a full page does not say where the next begins")
		}
	}
	return page, nil
}

// inRange gives the parameters of a market's history. With no end, OKX would give the oldest rows and not the newest.
func inRange(m exchange.Market, since, until time.Time) []string {
	begin := justBefore(since.Add(time.Millisecond))
	return []string{"instType", "SPOT", "instId", m.ID, "begin", begin, "end", justBefore(until)}
}

// justBefore spells the millisecond before t, and nothing if that is not after 1970.
func justBefore(t time.Time) string {
	if t.UnixMilli() <= 1 {
		return ""
	}
	return httpx.Millis(t.Add(-time.Millisecond))
}

// mergeOrders makes one page of two that began at the same cursor. It reaches only as far back as both do.
func mergeOrders(a, b exchange.Page[exchange.Order]) exchange.Page[exchange.Order] {
	next := slices.MaxFunc([]string{a.Next, b.Next}, compareIDs)
	rows := slices.DeleteFunc(append(a.Rows, b.Rows...), func(o exchange.Order) bool { return compareIDs(o.ID, next) < 0 })
	slices.SortStableFunc(rows, func(x, y exchange.Order) int { return compareIDs(y.ID, x.ID) })
	rows = slices.CompactFunc(rows, func(x, y exchange.Order) bool { return x.ID == y.ID })
	return exchange.Page[exchange.Order]{Rows: rows, Next: next}
}

// compareIDs orders ids as the numbers that they are. An empty one comes first.
func compareIDs(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
