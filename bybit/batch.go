package bybit

import (
	"errors"
	"slices"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const batchSize = 10

type batchBody[T any] struct {
	Category string `json:"category"`
	Items    []T    `json:"request"`
}

func batchRequest(items []orderBody) driverkit.Request {
	return driverkit.Request{Body: driverkit.JSON(batchBody[orderBody]{Category: spot, Items: items}), Weight: len(items)}
}

// batchReply is the whole envelope. It reports success even if every item has failed, and has two lists side by side:
// the orders, and how each has fared.
type batchReply struct {
	Result struct {
		Orders []reference `json:"list"`
	} `json:"result"`
	Extra struct {
		Verdicts driverkit.List[verdict] `json:"list"`
	} `json:"retExtInfo"`
}

type verdict struct {
	Code    driverkit.Text `json:"code"`
	Message driverkit.Text `json:"msg"`
}

func (v verdict) Validate() error {
	if v.Code == "" {
		return errors.New("the reply does not say what became of an order")
	}
	return nil
}

func (r batchReply) Validate() error {
	if len(r.Result.Orders) == 0 || len(r.Result.Orders) != len(r.Extra.Verdicts) {
		return errors.New("the reply does not have a result for each of its orders")
	}
	return nil
}

// contradicts reports whether two references cannot be to one order, as something that both have differs.
func (r reference) contradicts(other reference) bool {
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	return differ(r.Market, other.Market) || differ(r.ID, other.ID) || differ(r.ClientID, other.ClientID)
}

// names reports whether a row of a reply has an id of the item that was sent.
func (r reference) names(item orderBody) bool {
	sharesID := (r.ID != "" && r.ID == item.ID) || (r.ClientID != "" && r.ClientID == item.ClientID)
	return sharesID && !r.contradicts(item.reference)
}

// results gives each item that was sent the result of its row. One with no row keeps the zero result, which is doubt.
//
// A refused row may have no ids, and is then known only by its position. So positions count if the whole reply lines up
// with the request. If it does not, a row is missing or the reply is another batch's, and only ids count.
func (d *driver) results(ep *driverkit.Endpoint, sent []orderBody, reply batchReply) []exchange.OrderResult {
	rows := reply.Result.Orders
	linedUp := slices.EqualFunc(rows, sent, func(row reference, item orderBody) bool { return !row.contradicts(item.reference) })
	results := make([]exchange.OrderResult, len(sent))
	for i, item := range sent {
		at := i
		if !linedUp {
			at = slices.IndexFunc(rows, func(row reference) bool { return row.names(item) })
		}
		if at < 0 {
			continue
		}
		v := reply.Extra.Verdicts[at]
		switch {
		case v.Code != "0":
			results[i].Err = d.RowError(ep, string(v.Code), string(v.Message))
		case rows[at].ID != "":
			results[i].Order = rows[at].accepted()
		}
	}
	return results
}
