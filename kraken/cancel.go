package kraken

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

type cancelReceipt struct {
	Count   driverkit.Decimal `json:"count"`
	Pending bool              `json:"pending"`
}

func (r cancelReceipt) Validate() error { return driverkit.Require("a cancel's reply", r.Count) }

// cancelCost fails for an id that is known to be no order of this market. Kraken itself would cancel it anywhere.
func (d *driver) cancelCost(m exchange.Market, id string) (int, error) {
	marketID, age := d.seen.lookUp(id)
	if marketID != "" && marketID != m.ID {
		return 0, driverkit.Refuse(exchange.ErrNotFound, "order %s is not on %s", id, m.Symbol)
	}
	cost, _ := costs(age)
	return cost, checkID(id)
}

// CancelOrder gives no order, as Kraken only counts what it cancelled. The Client then reads how it ended.
func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	cost, err := d.cancelCost(m, id)
	if err != nil {
		return exchange.Order{}, err
	}
	req := d.request(postCancel, "txid", id)
	req.Limits = d.counters.onPair(m.ID, cost)
	reply, err := driverkit.Call[cancelReceipt](ctx, d.Conn, postCancel, req)
	switch {
	case hasCode(err, cancelPending):
		return exchange.Order{}, nil
	case err == nil && reply.Count.Value.IsZero() && !reply.Pending:
		return exchange.Order{}, driverkit.Refuse(exchange.ErrNotFound, "order %s is not open", id)
	}
	return exchange.Order{}, err
}

type cancelBatch struct {
	IDs []string `json:"orders"`
}

func (d *driver) CancelOrders(ctx context.Context, m exchange.Market, ids []string) error {
	const batchSize = 50
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, err := d.cancelCost(m, id)
		return err != nil
	})
	return driverkit.CancelEach(ctx, slices.Chunk(ids, batchSize), func(batch []string) error { return d.cancelBatch(ctx, m, batch) })
}

// cancelBatch does not wait for the pair's counter, since Kraken takes a batch even past the limit.
func (d *driver) cancelBatch(ctx context.Context, m exchange.Market, ids []string) error {
	total := 0
	for _, id := range ids {
		cost, _ := d.cancelCost(m, id)
		total += cost
	}
	req := driverkit.Request{Body: driverkit.JSON(cancelBatch{IDs: ids}), Limits: d.counters.onPair(m.ID, total)}
	for i := range req.Limits {
		req.Limits[i].Overdraws = true
	}
	_, err := driverkit.Call[cancelReceipt](ctx, d.Conn, postCancels, req)
	if !errors.Is(err, exchange.ErrNotFound) && !hasCode(err, cancelPending) {
		return err
	}
	if len(ids) == 1 {
		return nil
	}
	// The refusal does not say which order it is about, nor that the others were cancelled. Each goes again as a batch
	// of its own, since a plain cancel would wait for the counter that this batch has just overdrawn.
	return driverkit.CancelEach(ctx, slices.Chunk(ids, 1), func(one []string) error { return d.cancelBatch(ctx, m, one) })
}

func (d *driver) CancelAllMarkets(ctx context.Context) error {
	_, err := call[cancelReceipt](ctx, d, postCancelAll)
	return err
}

type timerReceipt struct {
	Now string `json:"currentTime"`
}

func (r timerReceipt) Validate() error {
	if r.Now == "" {
		return errors.New("the reply does not show the timer")
	}
	return nil
}

func (d *driver) CancelAllAfter(ctx context.Context, after time.Duration) error {
	if after >= 24*time.Hour {
		return driverkit.Refuse(exchange.ErrInvalid, "Kraken counts down from 1 to 86,399 seconds, not %v: use 0 to disarm it", after)
	}
	_, err := call[timerReceipt](ctx, d, postTimer, "timeout", strconv.Itoa(int(after/time.Second)))
	return err
}
