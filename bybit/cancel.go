package bybit

import (
	"context"
	"errors"
	"slices"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// CancelOrder gives only the id that the reply echoes, as Bybit only acknowledges. The Client then reads how it ended.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	order, err := d.cancel(ctx, m, id, "")
	if errors.Is(err, exchange.ErrNotFound) {
		return d.cancelStop(ctx, m, id, err)
	}
	return order, err
}

// cancelStop follows a cancel that found no order. An id does not tell a stop from an order, and Bybit cancels a stop
// only under the filter of its kind. notFound is the answer if it is no open stop either.
func (d *driver) cancelStop(ctx context.Context, m exchange.Market, id string, notFound error) (exchange.Order, error) {
	reply, err := get[list[orderRow]](ctx, d.Conn, getOrder, "category", spot, "orderId", id)
	if err != nil {
		return exchange.Order{}, driverkit.Unsent(err)
	}
	for _, row := range reply.rows() {
		if row.ID == id && row.Market == m.ID && row.filter() != "" && !row.status().Final() {
			return d.cancel(ctx, m, id, row.filter())
		}
	}
	return exchange.Order{}, notFound
}

func (d *driver) cancel(ctx context.Context, m exchange.Market, id, filter string) (exchange.Order, error) {
	body := orderBody{Category: spot, reference: reference{Market: m.ID, ID: id}, Filter: filter}
	reply, err := driverkit.Call[receipt](ctx, d.Conn, postCancel, driverkit.Request{Body: driverkit.JSON(body)})
	switch {
	case underWay(err):
		return exchange.Order{}, nil
	case err != nil:
		return exchange.Order{}, err
	}
	return reply.accepted(), nil
}

// underWay reports whether a cancel was turned away because an earlier one is being carried out.
func underWay(err error) bool {
	e, failed := errors.AsType[*exchange.Error](err)
	return failed && e.Code == "170212" && e.Status < 500
}

func (d *driver) CancelOrders(ctx context.Context, m exchange.Market, ids []string) error {
	size := batchSize
	if d.Site().Name == demoSite {
		size = 1
	}
	return driverkit.CancelEach(ctx, slices.Chunk(ids, size), func(batch []string) error { return d.cancelBatch(ctx, m, batch) })
}

func (d *driver) cancelBatch(ctx context.Context, m exchange.Market, ids []string) error {
	if len(ids) == 1 {
		_, err := d.CancelOrder(ctx, m, ids[0])
		return err
	}
	sent := driverkit.Map(ids, func(id string) orderBody { return orderBody{reference: reference{Market: m.ID, ID: id}} })
	reply, err := driverkit.Call[batchReply](ctx, d.Conn, postCancels, batchRequest(sent))
	if err != nil {
		return err
	}
	var failure error
	for i, result := range d.results(postCancels, sent, reply) {
		err := result.Err
		switch {
		case errors.Is(err, exchange.ErrNotFound): // a batch cannot cancel a stop
			_, err = d.cancelStop(ctx, m, ids[i], err)
		case underWay(err):
			err = nil
		case err == nil && result.Order.ID == "":
			err = &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply does not answer for every order"}
		}
		failure = driverkit.Graver(failure, err)
	}
	return failure
}

type cancelAllReply struct {
	Success driverkit.Text `json:"success"`
}

// plainOrders is the orderFilter that leaves out the waiting stops.
const plainOrders = "Order"

// CancelAll follows Bybit's own call with a cancel of each stop that has fired, which that call may pass over.
func (d *driver) CancelAll(ctx context.Context, m exchange.Market) error {
	body := orderBody{Category: spot, reference: reference{Market: m.ID}, Filter: plainOrders}
	reply, err := driverkit.Call[cancelAllReply](ctx, d.Conn, postCancelAll, driverkit.Request{Body: driverkit.JSON(body)})
	if err != nil {
		return err
	}
	open, err := d.onBook(ctx, m)
	if err != nil {
		return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Err: err, Message: "the cancel was sent, but what it has left open could not be read"}
	}

	var failure error
	for _, row := range open {
		switch {
		case row.filter() != "":
			_, err := d.cancel(ctx, exchange.Market{ID: row.Market}, row.ID, row.filter())
			failure = driverkit.Graver(failure, err)
		case reply.Success != "1": // Bybit does not say what "0" means, and may give it when there was nothing to cancel
			failure = &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply does not report success, and orders are still open"}
		}
	}
	return failure
}

func (d *driver) CancelAllMarkets(ctx context.Context) error {
	return d.CancelAll(ctx, exchange.Market{})
}
