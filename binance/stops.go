package binance

import (
	"context"
	"errors"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// basisPlaces are the decimal places of a basis point, the unit of a trailing stop.
const basisPlaces = 4

func (d *driver) CheckStop(_ exchange.Market, r exchange.OrderRequest) error {
	if !r.QuoteAmount.IsZero() {
		return driverkit.Refuse(errors.ErrUnsupported, "Binance sizes a stop in the base asset: use Amount")
	}
	trail := r.Trigger.Trail
	if !trail.Shift(basisPlaces).IsInteger() {
		return driverkit.Refuse(exchange.ErrInvalid, "Trail %s is not a whole number of basis points: use %s or %s",
			trail, trail.RoundFloor(basisPlaces), trail.RoundCeil(basisPlaces))
	}
	return nil
}

func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	if !p.Trigger.Below.IsZero() && !p.Trigger.Above.IsZero() {
		return d.placeOCO(ctx, m, p)
	}
	return d.PlaceOrder(ctx, m, p)
}

// stopKindOf names a stop as Binance does, by whether the price must move for the order's side or against it. For an
// OCO it names the leg that stops the loss.
func stopKindOf(r *exchange.OrderRequest) string {
	adverse := r.Trigger.Below
	if r.Side == exchange.Buy {
		adverse = r.Trigger.Above
	}
	kind := "STOP_LOSS"
	if adverse.IsZero() && r.Trigger.Trail.IsZero() {
		kind = "TAKE_PROFIT"
	}
	if r.Type == exchange.LimitOrder {
		kind += "_LIMIT"
	}
	return kind
}

func appendTrigger(form []byte, t exchange.Trigger) []byte {
	switch {
	case !t.Below.IsZero():
		return driverkit.AppendDecimal(append(form, "&stopPrice="...), t.Below)
	case !t.Above.IsZero():
		return driverkit.AppendDecimal(append(form, "&stopPrice="...), t.Above)
	case !t.Trail.IsZero():
		return driverkit.AppendDecimal(append(form, "&trailingDelta="...), t.Trail.Shift(basisPlaces))
	}
	return form
}

// Stops picks from the open orders, which have both legs of every OCO that is still waiting.
func (d *driver) Stops(ctx context.Context, m exchange.Market, _ exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	rows, err := d.openRows(ctx, m.ID)
	lists := make(map[string][]orderRow)
	for _, row := range rows {
		if row.parent != "" {
			lists[row.parent] = append(lists[row.parent], row)
		}
	}
	var page exchange.Page[exchange.Order]
	for _, row := range rows {
		legs := lists[row.parent]
		switch {
		case !isArmedOCO(legs):
			page.Rows = append(page.Rows, row.unified())
		case row.id == legs[0].id:
			page.Rows = append(page.Rows, joinOCO(row.parent, legs))
		}
	}
	return page, err
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.Stops(ctx, exchange.Market{}, q)
}

// isArmedOCO tells an OCO's open legs from those of the lists in which one order waits for another to fill.
func isArmedOCO(legs []orderRow) bool {
	return len(legs) == 2 && legs[0].status == "NEW" && legs[1].status == "NEW"
}
