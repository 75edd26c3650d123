package bybit

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// pageSize is the most rows that every list gives at a time. That of fills gives twice as many.
const pageSize = 50

var errNoList = errors.New("the reply has no list")

// list is a result that has rows. The calls about assets have their own name for them.
type list[T driverkit.Validator] struct {
	List   driverkit.List[T] `json:"list"`
	Assets driverkit.List[T] `json:"rows"`
	Next   string            `json:"nextPageCursor"`
}

// Validate keeps {} from passing for an empty list, which is how Bybit says that an order does not exist.
func (l list[T]) Validate() error {
	if l.rows() == nil {
		return errNoList
	}
	return nil
}

func (l list[T]) rows() []T {
	if l.List == nil {
		return l.Assets
	}
	return l.List
}

// readPage reads one page of a list, and translates its rows.
func readPage[T driverkit.Validator, U any](ctx context.Context, c *driverkit.Conn, ep *driverkit.Endpoint, query, cursor string,
	unified func(T) U,
) (exchange.Page[U], error) {
	if cursor != "" {
		query += "&cursor=" + paste(cursor)
	}
	reply, err := driverkit.Call[list[T]](ctx, c, ep, driverkit.Request{Query: query})
	if err != nil || len(reply.rows()) == 0 { // even the last rows carry a cursor, so an empty page ends a list too
		return exchange.Page[U]{}, err
	}
	return exchange.Page[U]{Rows: driverkit.Map(reply.rows(), unified), Next: reply.Next}, nil
}

// paste sends a cursor back as it came, which is escaped already. Only what could break the query is escaped.
func paste(cursor string) string {
	return strings.NewReplacer("%25", "%", "%3D", "=").Replace(url.QueryEscape(cursor))
}

// tradingRange gives the range of a page of orders or fills, as the end of a query. It reports false if the range ends
// before the oldest rows.
//
// Bybit does not say whether it includes the ends, so each has a millisecond to spare. Both are always sent, as a start
// alone means the week after it.
func (d *driver) tradingRange(ctx context.Context, q exchange.PageQuery) (query string, kept bool) {
	since := q.Since.Add(-time.Millisecond)
	// This bound moves by whole days, so that it stays the same from one page to the next.
	oldest := d.Now(ctx).Add(-d.keeps()).Truncate(day)
	if since.Before(oldest) {
		since = oldest
	}
	return "&" + driverkit.Query("startTime", driverkit.Millis(since), "endTime", driverkit.Millis(q.Until)), since.Before(q.Until)
}
