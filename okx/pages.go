package okx

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const pageSize = 100

// listed is a row of a list, which runs from new to old.
type listed interface {
	driverkit.Validator
	// cursor is the value of "after" for the rows that follow this one.
	cursor() string
}

// readPage reads the rows that are older than after. params are the list's own names and values.
func readPage[T listed](ctx context.Context, d *driver, ep *driverkit.Endpoint, after string,
	params ...string,
) (exchange.Page[T], error) {
	rows, err := get[driverkit.List[T]](ctx, d.Conn, ep, append(params, "after", after, "limit", driverkit.Count(pageSize))...)
	if err != nil {
		return exchange.Page[T]{}, err
	}
	page := exchange.Page[T]{Rows: rows}
	if len(rows) < pageSize {
		return page, nil
	}
	page.Next = rows[len(rows)-1].cursor()
	if page.Next == "" {
		return page, driverkit.Malformed("a full page does not say where the next begins")
	}
	return page, nil
}

func translate[T, U any](page exchange.Page[T], unified func(T) U) exchange.Page[U] {
	return exchange.Page[U]{Rows: driverkit.Map(page.Rows, unified), Next: page.Next}
}

// settling drops the rows of an instrument's other currencies, which OKX cannot be asked to leave out.
func settling[T interface{ settlesAs(exchange.Market) bool }](page exchange.Page[T], m exchange.Market) exchange.Page[T] {
	page.Rows = slices.DeleteFunc(page.Rows, func(row T) bool { return !row.settlesAs(m) })
	return page
}

// inRange gives the parameters of a market's history, or with the zero Market the account's.
// With no end, OKX would give the oldest rows and not the newest.
func inRange(m exchange.Market, since, until time.Time) []string {
	begin := justBefore(since.Add(time.Millisecond))
	return []string{"instType", spot, "instId", instrument(m), "begin", begin, "end", justBefore(until)}
}

// justBefore spells the millisecond before t, and nothing if that is not after 1970.
func justBefore(t time.Time) string {
	if t.UnixMilli() <= 1 {
		return ""
	}
	return driverkit.Millis(t.Add(-time.Millisecond))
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
