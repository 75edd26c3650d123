package coinex

import (
	"context"
	"errors"
	"strconv"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const pageSize = 100

// page is one page of a list. Only has_next can be trusted: total may be 0 beside rows.
type page[T driverkit.Validator] pageFields[T]

// pageFields is a page without its method, which would call itself.
type pageFields[T driverkit.Validator] struct {
	Rows    driverkit.List[T] `json:"data"`
	HasNext *bool             `json:"has_next"`
}

// DecodeJSON also takes the bare array that the funding lists once were.
func (p *page[T]) DecodeJSON(data []byte) error {
	if len(data) > 0 && data[0] == '[' {
		err := driverkit.Decode(data, &p.Rows)
		p.HasNext = new(len(p.Rows) >= pageSize)
		return err
	}
	if err := driverkit.Decode(data, (*pageFields[T])(p)); err != nil || p.HasNext != nil {
		return err
	}
	return errors.New("the reply is not a page: it has no has_next")
}

func (p *page[T]) Validate() error { return p.Rows.Validate() }

// readPage reads the page at the cursor of a list. params are the list's own names and values.
func readPage[T driverkit.Validator, U any](ctx context.Context, d *driver, ep *driverkit.Endpoint, cursor string,
	translate func(T) U, params ...string,
) (exchange.Page[U], error) {
	number, next := driverkit.PageNumber(cursor)
	query := driverkit.Query(append(params, "page", strconv.Itoa(number), "limit", strconv.Itoa(pageSize))...)
	reply, err := driverkit.Call[page[T]](ctx, d.Conn, ep, driverkit.Request{Query: query})
	if err != nil {
		return exchange.Page[U]{}, err
	}
	if !*reply.HasNext {
		next = ""
	}
	return exchange.Page[U]{Rows: driverkit.Map(reply.Rows, translate), Next: next}, nil
}

// inRange gives the parameters of a market's history. CoinEx counts in seconds, so the range is widened to them.
func inRange(m exchange.Market, q exchange.PageQuery) []string {
	return []string{
		"market", m.ID, "start_time", driverkit.Count(int(q.Since.Unix())), "end_time", driverkit.Count(int(q.Until.Unix() + 1)),
	}
}
