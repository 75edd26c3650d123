package bw

import (
	"errors"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const pageSize = 100

// page is one page of a list, which is null when empty.
type page[T driverkit.Validator] struct {
	Number driverkit.Int     `json:"pageNum"`
	Size   driverkit.Int     `json:"pageSize"`
	Pages  driverkit.Int     `json:"totalPage"` // absent from balances
	Total  *driverkit.Int    `json:"totalRow"`
	List   driverkit.List[T] `json:"list"`
	Orders driverkit.List[T] `json:"entrustList"`
}

func (p *page[T]) rows() driverkit.List[T] { return append(p.List, p.Orders...) }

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
	asked, next := driverkit.PageNumber(cursor)
	number, rows := driverkit.Int(asked), driverkit.Int(len(p.rows()))
	switch {
	case rows == 0, number*rows >= *p.Total, p.Pages > 0 && number >= p.Pages:
		return ""
	case rows < p.Size && p.Number != number: // past the end, and given the last page again
		return ""
	}
	return next
}

// unified translates the rows, leaving out those for which translate says false.
func unified[T driverkit.Validator, U any](p *page[T], cursor string, translate func(T) (U, bool)) exchange.Page[U] {
	out := exchange.Page[U]{Next: p.next(cursor)}
	for _, row := range p.rows() {
		if u, ok := translate(row); ok {
			out.Rows = append(out.Rows, u)
		}
	}
	return out
}
