package bw

import (
	"errors"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

const pageSize = 100

// page is one page of a list, which is null when empty.
type page[T wire.Validator] struct {
	Number wire.Int     `json:"pageNum"`
	Size   wire.Int     `json:"pageSize"`
	Pages  wire.Int     `json:"totalPage"` // absent from balances
	Total  *wire.Int    `json:"totalRow"`
	List   wire.List[T] `json:"list"`
	Orders wire.List[T] `json:"entrustList"`
}

func (p *page[T]) rows() wire.List[T] { return append(p.List, p.Orders...) }

func (p *page[T]) Validate() error {
	if p.Total == nil {
		return errors.New("the reply is not a page: it has no totalRow")
	}
	if len(p.rows()) == 0 && p.Size > 0 && *p.Total > max(p.Number-1, 0)*p.Size {
		return errors.New("a page is empty, although totalRow says that it has rows")
	}
	return p.rows().Validate()
}

// next gives the cursor after the one that p answers. The largest page is not documented, so it goes by the rows that
// came rather than those asked for.
func (p *page[T]) next(cursor string) string {
	asked, next := httpx.PageNumber(cursor)
	number, rows := wire.Int(asked), wire.Int(len(p.rows()))
	switch {
	case rows == 0, number*rows >= *p.Total, p.Pages > 0 && number >= p.Pages:
		return ""
	case rows < p.Size && p.Number != number: // past the end, and given the last page again
		return ""
	}
	return next
}

// unified translates the rows, leaving out those for which translate says false.
func unified[T wire.Validator, U any](p *page[T], cursor string, translate func(T) (U, bool)) exchange.Page[U] {
	out := exchange.Page[U]{Next: p.next(cursor)}
	for _, row := range p.rows() {
		if u, ok := translate(row); ok {
			out.Rows = append(out.Rows, u)
		}
	}
	return out
}
