package bybit

import (
	"cmp"
	"errors"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// orderRow is an order or a stop, in the lists and on the socket alike.
type orderRow struct {
	Category, Market, ID, ClientID string
	Side, Type, TimeInForce, Unit  string
	Status, Reason                 string
	Size, Price, Filled, Cost      driverkit.Decimal
	Fees                           []exchange.Fee
	Created, Updated               driverkit.Int

	StopKind                           string
	TriggerPrice, TakeProfit, StopLoss driverkit.Decimal
	LastAtPlacing                      driverkit.Decimal
}

func (o *orderRow) DecodeJSON(data []byte) error { return scanAll(data, o.scan) }

func (o *orderRow) scan(s *driverkit.Scanner) {
	for key := range s.Members() {
		switch string(key) {
		case "category":
			o.Category = scanWord(s)
		case "symbol":
			o.Market = string(s.Text())
		case "orderId":
			o.ID = string(s.Text())
		case "orderLinkId":
			o.ClientID = string(s.Text())
		case "side":
			o.Side = scanWord(s)
		case "orderType":
			o.Type = scanWord(s)
		case "timeInForce":
			o.TimeInForce = scanWord(s)
		case "marketUnit":
			o.Unit = scanWord(s)
		case "orderStatus":
			o.Status = scanWord(s)
		case "rejectReason":
			o.Reason = scanWord(s)
		case "qty":
			o.Size = s.OptionalDecimal()
		case "price":
			o.Price = s.OptionalDecimal()
		case "cumExecQty":
			o.Filled = s.OptionalDecimal()
		case "cumExecValue":
			o.Cost = s.OptionalDecimal()
		case "cumFeeDetail":
			o.scanFees(s)
		case "createdTime":
			o.Created = scanTime(s)
		case "updatedTime":
			o.Updated = scanTime(s)
		case "stopOrderType":
			o.StopKind = scanWord(s)
		case "triggerPrice":
			o.TriggerPrice = scanPrice(s)
		case "takeProfit":
			o.TakeProfit = scanPrice(s)
		case "stopLoss":
			o.StopLoss = scanPrice(s)
		case "basePrice", "lastPriceOnCreated": // a row has a value under one of the two
			o.LastAtPlacing = cmp.Or(scanPrice(s), o.LastAtPlacing)
		}
	}
}

// mostFees bounds the assets that one order has paid fees in.
const mostFees = 100

// scanFees reads an object of amounts by asset. It stops at one too many, for Validate to refuse.
func (o *orderRow) scanFees(s *driverkit.Scanner) {
	if s.Peek() != '{' { // no value is "" or null
		return
	}
	for asset := range s.Members() {
		amount := s.OptionalDecimal().Value
		if !amount.IsZero() && len(o.Fees) <= mostFees {
			o.Fees = append(o.Fees, exchange.Fee{Asset: string(asset), Amount: amount})
		}
	}
}

func (o orderRow) Validate() error {
	if o.ID == "" || o.Market == "" || o.Status == "" || sideOf(o.Side) == "" {
		return errors.New("an order lacks its id, its market, its side or its status")
	}
	if len(o.Fees) > mostFees {
		return errors.New("an order has fees in over 100 assets")
	}
	return driverkit.Require("an order", o.Size, o.Filled)
}

const untriggered = "Untriggered"

var statuses = map[string]exchange.Status{
	"New": exchange.Open, "PartiallyFilled": exchange.Open, untriggered: exchange.Open, "Triggered": exchange.Open,
	"Filled": exchange.Filled, "Rejected": exchange.Rejected,
	"Cancelled": exchange.Canceled, "PartiallyFilledCanceled": exchange.Canceled, "Deactivated": exchange.Canceled,
}

var lifetimes = map[string]exchange.TimeInForce{"GTC": exchange.GTC, postOnly: exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK}

func (o orderRow) status() exchange.Status {
	status := cmp.Or(statuses[o.Status], exchange.UnknownStatus)
	// Bybit may call it either when an order's own time in force ends it.
	lapses := []string{"EC_PostOnlyWillTakeLiquidity", "EC_NoImmediateQtyToFill", "EC_CancelForNoFullFill", "EC_NoEnoughQtyToFill"}
	if status == exchange.Rejected && slices.Contains(lapses, o.Reason) {
		return exchange.Canceled
	}
	return status
}

func (o orderRow) unified() exchange.Order {
	order := exchange.Order{
		ID: o.ID, ClientID: o.ClientID, Symbol: o.Market, Side: sideOf(o.Side), Type: exchange.OrderType(o.Type),
		Status: o.status(), RawStatus: o.Status, Amount: o.Size.Value, Price: o.Price.Value,
		Filled: o.Filled.Value, Cost: o.Cost.Null(), Fees: o.Fees, Created: o.Created.Millis(), Updated: o.Updated.Millis(),
		Trigger: o.trigger(), Waiting: o.Status == untriggered,
	}
	switch o.Type {
	case limitType:
		order.Type, order.TimeInForce, order.PostOnly = exchange.LimitOrder, lifetimes[o.TimeInForce], o.TimeInForce == postOnly
	case marketType:
		// Its price is a limit that Bybit has set to protect it, and none of its terms.
		order.Type, order.Price = exchange.MarketOrder, decimal.Decimal{}
		if o.Unit == inQuote || (o.Unit != inBase && order.Side == exchange.Buy) {
			order.Amount, order.QuoteAmount = decimal.Decimal{}, o.Size.Value
		}
	}
	return order
}

// filter gives the orderFilter under which a stop is cancelled, and "" for a plain order.
func (o orderRow) filter() string {
	switch o.StopKind {
	case "", "UNKNOWN":
		return ""
	case "Stop":
		return "StopOrder"
	}
	return o.StopKind
}

// trigger works out which way a stop waits. Spot has no field for that: the side of the last price on which the
// trigger lay decides. A row without that price is taken to stop a loss.
func (o orderRow) trigger() exchange.Trigger {
	price, last, sells := o.TriggerPrice.Value, o.LastAtPlacing, sideOf(o.Side) == exchange.Sell
	switch {
	case o.filter() == "": // the exits that a plain order may carry become a stop of their own once it has filled
		return exchange.Trigger{}
	case price.IsZero() && sells:
		return exchange.Trigger{Below: o.StopLoss.Value, Above: o.TakeProfit.Value}
	case price.IsZero():
		return exchange.Trigger{Below: o.TakeProfit.Value, Above: o.StopLoss.Value}
	case (last.Valid && price.LessThan(last.Value)) || (!last.Valid && sells):
		return exchange.Trigger{Below: price}
	}
	return exchange.Trigger{Above: price}
}
