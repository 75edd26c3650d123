package okx

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// stopBatchSize is the most stops that one call cancels.
const stopBatchSize = 10

type cancelBody struct {
	Instrument string `json:"instId"`
	OrderID    string `json:"ordId,omitempty"`
	StopID     string `json:"algoId,omitempty"`
}

func cancelling(m exchange.Market, id string) cancelBody {
	if number, isStop := algoID(id); isStop {
		return cancelBody{Instrument: instrument(m), StopID: number}
	}
	return cancelBody{Instrument: instrument(m), OrderID: id}
}

// CancelOrder gives no order, as OKX only acknowledges a cancel. The Client then reads how it ended.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	number, isStop := algoID(id)
	if err := driverkit.CheckNumericID(number); err != nil {
		return exchange.Order{}, err
	}
	ep, body := postCancel, driverkit.JSON(cancelling(m, id))
	if isStop {
		ep, body = postCancelStops, driverkit.JSON([]cancelBody{cancelling(m, id)})
	}
	reply, err := driverkit.Call[one[item]](ctx, d.Conn, ep, driverkit.Request{Body: body, Market: instrument(m)})
	if err == nil && reply.row.contradicts(item{id: driverkit.Text(id)}) {
		return exchange.Order{}, driverkit.Malformed("the reply is to the cancel of another order")
	}
	return exchange.Order{}, cancelOutcome(err)
}

// cancelOutcome reads the codes that mean something else as the answer to a cancel.
func cancelOutcome(err error) error {
	e, failed := errors.AsType[*exchange.Error](err)
	if !failed || e.Status >= 500 {
		return err
	}
	switch e.Code {
	case "51410", "51288": // an earlier cancel is under way
		return nil
	case "51412", "51416": // the stop has fired; but the first is also the code of a timeout
		if e.NoEffect {
			e.Kind = exchange.ErrNotFound
		}
	}
	return e
}

func (d *driver) CancelOrders(ctx context.Context, m exchange.Market, ids []string) error {
	var orders, stops []string
	for _, id := range ids {
		number, isStop := algoID(id)
		switch {
		case driverkit.CheckNumericID(number) != nil: // it cannot be open, and OKX would refuse the whole batch for it
		case isStop:
			stops = append(stops, id)
		default:
			orders = append(orders, id)
		}
	}
	batches := slices.AppendSeq(slices.Collect(slices.Chunk(orders, batchSize)), slices.Chunk(stops, stopBatchSize))
	return driverkit.CancelEach(ctx, slices.Values(batches), func(batch []string) error { return d.cancelBatch(ctx, m, batch) })
}

// cancelBatch takes ids that are all of orders, or all of stops.
func (d *driver) cancelBatch(ctx context.Context, m exchange.Market, ids []string) error {
	if len(ids) == 1 { // OKX counts a batch of one against the single call's limit
		_, err := d.CancelOrder(ctx, m, ids[0])
		return err
	}
	ep := postCancels
	if _, isStop := algoID(ids[0]); isStop {
		ep = postCancelStops
	}
	body := driverkit.JSON(driverkit.Map(ids, func(id string) cancelBody { return cancelling(m, id) }))
	rows, err := driverkit.Call[receipts](ctx, d.Conn, ep, driverkit.Request{Body: body, Market: instrument(m), Weight: len(ids)})
	if err != nil && (len(rows) == 0 || !rowsCount(err)) {
		return err
	}

	var failure error
	for _, id := range ids {
		row, found := rows.of(item{id: driverkit.Text(id)})
		switch {
		case !found:
			return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply does not answer for every order"}
		case row.code != "0":
			failure = driverkit.Graver(failure, cancelOutcome(d.rowError(ep, row)))
		}
	}
	return failure
}

type timerBody struct {
	Seconds string `json:"timeOut"`
}

type timerRow struct {
	// Fires is zero if the timer is disarmed. Its unit is not stated, and does not matter here.
	Fires driverkit.Decimal `json:"triggerTime"`
}

func (t timerRow) Validate() error { return driverkit.Require("the timer", t.Fires) }

// CancelAllAfter sends no tag, so the timer covers every order of the account.
func (d *driver) CancelAllAfter(ctx context.Context, after time.Duration) error {
	const shortest, longest = 10 * time.Second, 120 * time.Second
	disarm := after == 0
	if !disarm && (after < shortest || after > longest) {
		return driverkit.Refuse(exchange.ErrInvalid, "OKX counts down from 10 to 120 seconds, not %v: use 0 to disarm it", after)
	}
	body := timerBody{Seconds: strconv.Itoa(int(after / time.Second))}
	reply, err := driverkit.Call[one[timerRow]](ctx, d.Conn, postTimer, driverkit.Request{Body: driverkit.JSON(body)})
	if err == nil && reply.row.Fires.Value.IsZero() != disarm {
		return driverkit.Malformed("the reply does not show the timer as it was set")
	}
	return err
}
