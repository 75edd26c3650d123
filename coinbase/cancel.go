package coinbase

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// cancelBatch is the most orders that one call cancels.
const cancelBatch = 100

type cancelBody struct {
	IDs []string `json:"order_ids"`
}

type cancelRow struct {
	OrderID string `json:"order_id"`
	Success *bool  `json:"success"`
	Reason  string `json:"failure_reason"`
}

func (c cancelRow) Validate() error {
	if c.Success == nil {
		return errors.New("a row does not say whether its cancel succeeded")
	}
	return nil
}

type cancelReply struct {
	Results driverkit.List[cancelRow] `json:"results"`
}

// cancel gives what became of each cancel. Success means begun, not done.
func (d *driver) cancel(ctx context.Context, ids []string) ([]error, error) {
	reply, err := driverkit.Call[cancelReply](ctx, d.Conn, postCancels, driverkit.Request{Body: driverkit.JSON(cancelBody{ids})})
	if err != nil {
		return nil, err
	}
	return driverkit.Map(ids, func(id string) error {
		i := slices.IndexFunc(reply.Results, func(row cancelRow) bool { return strings.EqualFold(row.OrderID, id) })
		if i < 0 {
			return &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply has no row for order " + id}
		}
		row := reply.Results[i]
		if *row.Success || row.Reason == "DUPLICATE_CANCEL_REQUEST" { // an earlier cancel is under way
			return nil
		}
		return d.RowError(postCancels, cmp.Or(row.Reason, "UNKNOWN_CANCEL_FAILURE_REASON"), "")
	}), nil
}

// CancelOrder gives no order, as Coinbase only acknowledges a cancel. The Client then reads how it ended.
func (d *driver) CancelOrder(ctx context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	outcomes, err := d.cancel(ctx, []string{id})
	if err == nil {
		err = outcomes[0]
	}
	return exchange.Order{}, err
}

func (d *driver) CancelOrders(ctx context.Context, _ exchange.Market, ids []string) error {
	return driverkit.CancelEach(ctx, slices.Chunk(ids, cancelBatch), func(batch []string) error {
		outcomes, err := d.cancel(ctx, batch)
		for _, outcome := range outcomes {
			err = driverkit.Graver(err, outcome)
		}
		return err
	})
}
