package coinbase

import (
	"bytes"
	"errors"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// pushedOrder is a row of the user channel, which has other names than REST and lacks some of an order's terms.
type pushedOrder struct {
	exchange.Order
	isSpot, isLimit, isOurs bool
	filled, left, fees      decimal.NullDecimal
}

var timesInForce = map[string]exchange.TimeInForce{
	"GOOD_UNTIL_CANCELLED": exchange.GTC, "IMMEDIATE_OR_CANCEL": exchange.IOC, "FILL_OR_KILL": exchange.FOK,
	"GOOD_UNTIL_DATE_TIME": goodTillDate,
}

func (p *protocol) order() pushedOrder {
	o := pushedOrder{isSpot: true}
	s := &p.scan
	for key := range s.Members() {
		switch string(key) {
		case "order_id":
			o.ID = string(s.Text())
		case "client_order_id":
			sent := string(s.Text())
			o.ClientID = withoutTail(sent)
			o.isOurs = o.ClientID != sent
		case "product_id":
			o.Symbol = string(s.Text())
		case "product_type":
			o.isSpot = isSpot(string(s.Text()))
		case "order_side":
			o.Side = sides[string(s.Text())]
		case "order_type":
			o.isLimit = bytes.EqualFold(s.Text(), []byte("limit"))
		case "time_in_force":
			o.TimeInForce = timesInForce[string(s.Text())]
		case "post_only": // a boolean, or a string that spells one
			o.PostOnly = strings.Trim(string(s.Raw()), `"`) == "true"
		case "status":
			o.RawStatus = string(s.Text())
		case "limit_price":
			o.Price = s.OptionalDecimal().Value
		case "cumulative_quantity":
			o.filled = s.OptionalDecimal().Null()
		case "leaves_quantity":
			o.left = s.OptionalDecimal().Null()
		case "filled_value":
			o.Cost = s.OptionalDecimal().Null()
		case "total_fees":
			o.fees = s.OptionalDecimal().Null()
		case "creation_time":
			o.Created = s.Time()
		}
	}
	o.Type, o.Status = exchange.LimitOrder, statusOf(o.RawStatus)
	o.Filled, o.Fees = o.filled.Decimal, feesOf(o.Symbol, o.fees.Decimal)
	return o
}

// userEvent treats a snapshot like any other event, since each row is an order's present state.
func (p *protocol) userEvent(h *head, sink exchange.StreamSink) error {
	return p.eachRow("orders", func() error {
		o := p.order()
		switch {
		case p.scan.Failed() || o.ID == "" || o.Symbol == "":
			return errors.New("an order is cut short, or lacks its id or its product")
		case !o.isSpot:
			return nil
		case p.completeAmount(&o):
			o.Updated = h.time
			sink.Order(o.Order)
		default:
			sink.OrderChanged(o.Symbol, o.ID)
		}
		sink.BalancesChanged()
		return nil
	})
}

// completeAmount works out the amount of a limit order, and reports whether its state is then whole. That of another
// kind never is, since a row does not say which way a stop waits, or in which unit an order was sized. For the same
// reason another program's buy is not, as it may be sized in the quote asset.
func (p *protocol) completeAmount(o *pushedOrder) bool {
	const maxRemembered = 100_000
	earlier, known := p.amounts[o.ID]
	delete(p.amounts, o.ID)
	described := o.Side != "" && o.TimeInForce != "" && o.Price.Sign() > 0 && !o.Created.IsZero()
	inBase := o.isOurs || o.Side == exchange.Sell
	switch {
	case !o.isLimit || !inBase || !described || !o.filled.Valid:
		return false
	case o.Status == exchange.Filled:
		o.Amount = o.Filled
		return true
	case o.Status.Final():
		o.Amount = earlier
		return known
	case o.Status != exchange.Open || o.left.Decimal.Sign() <= 0:
		return false
	}
	o.Amount = o.Filled.Add(o.left.Decimal)
	if p.amounts == nil || len(p.amounts) == maxRemembered {
		p.amounts = make(map[string]decimal.Decimal)
	}
	p.amounts[o.ID] = o.Amount
	return true
}
