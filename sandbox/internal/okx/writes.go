package okx

import (
	"cmp"
	"net/http"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// outcome is the row that answers one item of a write. Each kind of write has its own ids.
type outcome struct {
	OrdID       *string `json:"ordId,omitempty"`
	ClOrdID     *string `json:"clOrdId,omitempty"`
	AlgoID      *string `json:"algoId,omitempty"`
	AlgoClOrdID *string `json:"algoClOrdId,omitempty"`
	ReqID       *string `json:"reqId,omitempty"`
	Tag         *string `json:"tag,omitempty"`
	TS          string  `json:"ts,omitempty"`
	SCode       int     `json:"sCode,string"`
	SMsg        string  `json:"sMsg"`
}

// work carries out one item. Its error fails that row alone.
type work func() (outcome, error)

// writes describes one kind of write to orders or stops, single or in a batch.
type writes struct {
	name string
	// prepare reads one item. A fault that it records in the item's parameters refuses the whole request.
	prepare func(*front.Request) work
	// alone and batched are the items allowed for an instrument in two seconds. With no batched, a batch draws on alone.
	alone, batched int
	// most is the size of the largest batch, and tooMany the code for a larger one, if it has its own.
	most, tooMany int
	// shared says that it also draws on allOrders.
	shared bool
}

var allOrders = front.Every(limitSpan, 1000, "all orders")

// write serves a kind of write. A batch is not atomic.
func (s *server) write(w writes) front.Handler {
	return func(r *front.Request) (any, error) {
		items, err := w.items(r)
		if err != nil {
			return nil, err
		}
		var works []work
		for _, item := range items {
			works = append(works, w.prepare(item))
			if item.Err != nil {
				return nil, item.Err
			}
		}
		if err := r.Draw(s.costs(w, items)...); err != nil {
			return nil, err
		}

		failed := 0
		rows := front.Map(works, func(do work) outcome {
			row, err := do()
			if row.OrdID != nil {
				row.TS = millis(r.Now)
			}
			if err != nil {
				why := word(err, orderWordings)
				row.SCode, row.SMsg = why.code, why.message
				failed++
			}
			return row
		})
		reply := envelope{Data: rows}
		if rows[0].OrdID != nil {
			reply.InTime, reply.OutTime = r.Now.UnixMicro(), r.Now.UnixMicro()
		}
		if failed == len(rows) {
			reply.Code, reply.Msg = 1, "All operations failed"
		} else if failed > 0 {
			reply.Code, reply.Msg = 2, "Bulk operation partially successful"
		}
		return front.JSON(http.StatusOK, reply), nil
	}
}

func (w writes) items(r *front.Request) ([]*front.Request, error) {
	if !r.Endpoint.Is(front.Batch) {
		return []*front.Request{r}, nil
	}
	items, err := r.Items(r.Payload)
	switch {
	case err != nil || len(items) == 0:
		return nil, errJSON
	case len(items) > w.most:
		return nil, malformed(cmp.Or(w.tooMany, 50025), "Parameter orders count exceeds the limit %d.", w.most)
	case r.Endpoint.Class == front.Amend && namesAnOrderTwice(items):
		return nil, declined(51512, "Failed to amend orders in batches. You cannot have duplicate orders in the same request.")
	}
	return items, nil
}

func namesAnOrderTwice(items []*front.Request) bool {
	seen := map[string]bool{}
	for _, item := range items {
		id := cmp.Or(item.Get("ordId"), "client "+item.Get("clOrdId"))
		if seen[id] {
			return true
		}
		seen[id] = true
	}
	return false
}

// costs counts the items of each instrument. A batch of one draws on the budget of the single call.
func (s *server) costs(w writes, items []*front.Request) []front.Cost {
	each := front.Every(limitSpan, w.alone, w.name)
	if len(items) > 1 && w.batched > 0 {
		each = front.Every(limitSpan, w.batched, w.name+" batch")
	}
	costs := front.Map(items, func(item *front.Request) front.Cost {
		m, _ := s.market(item) // unknown names share one budget, so that they cannot fill the limiter
		return each.For(m.ID)
	})
	if w.shared {
		costs = append(costs, allOrders.Times(len(items)))
	}
	return costs
}
