package coinex

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const pageSize = 100

// page is one page of a list. Only has_next can be trusted: total may be 0 beside rows.
type page[T wire.Validator] struct {
	Rows    wire.List[T] `json:"data"`
	HasNext *bool        `json:"has_next"`
}

// DecodeJSON also takes the bare array that the funding lists once were.
func (p *page[T]) DecodeJSON(data []byte) error {
	if len(data) > 0 && data[0] == '[' {
		err := json.Unmarshal(data, &p.Rows)
		p.HasNext = new(len(p.Rows) >= pageSize)
		return err
	}
	if err := json.Unmarshal(data, p); err != nil || p.HasNext != nil {
		return err
	}
	return errors.New("the reply is not a page: it has no has_next")
}

func (p *page[T]) Validate() error { return p.Rows.Validate() }

// readPage reads the page at the cursor of a list. params are the list's own names and values.
func readPage[T wire.Validator, U any](ctx context.Context, d *driver, ep *httpx.Endpoint, cursor string,
	translate func(T) U, params ...string,
) (exchange.Page[U], error) {
	number, next := httpx.PageNumber(cursor)
	var reply page[T]
	query := httpx.Query(append(params, "page", strconv.Itoa(number), "limit", strconv.Itoa(pageSize))...)
	if err := d.http.Do(ctx, ep, httpx.Request{Query: query}, &reply); err != nil {
		return exchange.Page[U]{}, err
	}
	if !*reply.HasNext {
		next = ""
	}
	return exchange.Page[U]{Rows: wire.Map(reply.Rows, translate), Next: next}, nil
}

// inRange gives the parameters of a market's history. CoinEx counts in seconds, so the range is widened to them.
func inRange(m exchange.Market, q exchange.PageQuery) []string {
	return []string{
		"market", m.ID, "start_time", httpx.Count(int(q.Since.Unix())), "end_time", httpx.Count(int(q.Until.Unix() + 1)),
	}
}
