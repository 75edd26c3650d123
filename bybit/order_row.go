package bybit

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// orderRow is an order or a stop, in the lists and on the socket alike.
type orderRow struct {
	ID          driverkit.Text    `json:"orderId"`
	ClientID    string            `json:"orderLinkId"`
	Market      string            `json:"symbol"`
	Side        string            `json:"side"`
	Type        string            `json:"orderType"`
	TimeInForce string            `json:"timeInForce"`
	Status      string            `json:"orderStatus"`
	Reason      string            `json:"rejectReason"`
	Unit        string            `json:"marketUnit"`
	Size        driverkit.Decimal `json:"qty"`
	Price       driverkit.Decimal `json:"price"`
	Filled      driverkit.Decimal `json:"cumExecQty"`
	Cost        driverkit.Decimal `json:"cumExecValue"`
	Fees        fees              `json:"cumFeeDetail"`
	Created     driverkit.Int     `json:"createdTime"`
	Updated     driverkit.Int     `json:"updatedTime"`

	StopKind     string            `json:"stopOrderType"`
	TriggerPrice driverkit.Decimal `json:"triggerPrice"`
	TakeProfit   driverkit.Decimal `json:"takeProfit"`
	StopLoss     driverkit.Decimal `json:"stopLoss"`
	// These are two names for the last price at the time of placing.
	BasePrice     driverkit.Decimal `json:"basePrice"`
	LastAtPlacing driverkit.Decimal `json:"lastPriceOnCreated"`
}

func (o orderRow) Validate() error {
	if o.ID == "" || o.Market == "" || o.Status == "" || sideOf(o.Side) == "" {
		return errors.New("an order lacks its id, its market, its side or its status")
	}
	return driverkit.Require("an order", o.Size, o.Filled)
}

const untriggered = "Untriggered"

var statuses = map[string]exchange.Status{
	"New": exchange.Open, "PartiallyFilled": exchange.Open, untriggered: exchange.Open, "Triggered": exchange.Open,
	"Filled": exchange.Filled, "Rejected": exchange.Rejected,
	"Cancelled": exchange.Canceled, "PartiallyFilledCanceled": exchange.Canceled, "Deactivated": exchange.Canceled,
}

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
		ID: string(o.ID), ClientID: o.ClientID, Symbol: o.Market, Side: sideOf(o.Side), Type: exchange.OrderType(o.Type),
		Status: o.status(), RawStatus: o.Status, Amount: o.Size.Value, Price: o.Price.Value,
		Filled: o.Filled.Value, Cost: o.Cost.Null(), Fees: o.Fees, Created: o.Created.Millis(), Updated: o.Updated.Millis(),
		Trigger: o.trigger(), Waiting: o.Status == untriggered,
	}
	switch o.Type {
	case limitType:
		order.Type, order.TimeInForce = exchange.LimitOrder, exchange.TimeInForce(strings.ToLower(o.TimeInForce))
		if o.TimeInForce == postOnly {
			order.TimeInForce, order.PostOnly = exchange.GTC, true
		}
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
	price, sells := o.TriggerPrice.Value, sideOf(o.Side) == exchange.Sell
	last := cmp.Or(stated(o.BasePrice), stated(o.LastAtPlacing))
	switch {
	case o.filter() == "": // the exits that a plain order may carry become a stop of their own once it has filled
		return exchange.Trigger{}
	case price.IsZero() && sells:
		return exchange.Trigger{Below: stated(o.StopLoss).Value, Above: stated(o.TakeProfit).Value}
	case price.IsZero():
		return exchange.Trigger{Below: stated(o.TakeProfit).Value, Above: stated(o.StopLoss).Value}
	case (last.Valid && price.LessThan(last.Value)) || (!last.Valid && sells):
		return exchange.Trigger{Below: price}
	}
	return exchange.Trigger{Above: price}
}

// fees are an object of amounts by asset.
type fees []exchange.Fee

func (f *fees) UnmarshalJSON(data []byte) error {
	const mostAssets = 100
	if data[0] != '{' { // no value is "" or null
		return nil
	}
	return driverkit.Members(data, func(asset, value []byte) error {
		var amount driverkit.Decimal
		if err := amount.UnmarshalJSON(value); err != nil || amount.Value.IsZero() {
			return err
		}
		if len(*f) == mostAssets {
			return errors.New("an order has fees in over 100 assets")
		}
		*f = append(*f, exchange.Fee{Asset: string(asset), Amount: amount.Value})
		return nil
	})
}

// fillRow is a fill, in the list and on the socket alike.
type fillRow struct {
	ID       driverkit.Text    `json:"execId"`
	OrderID  driverkit.Text    `json:"orderId"`
	Market   string            `json:"symbol"`
	Side     string            `json:"side"`
	Kind     string            `json:"execType"`
	Maker    bool              `json:"isMaker"`
	Price    driverkit.Decimal `json:"execPrice"`
	Amount   driverkit.Decimal `json:"execQty"`
	Cost     driverkit.Decimal `json:"execValue"`
	Fee      driverkit.Decimal `json:"execFee"`
	FeeAsset string            `json:"feeCurrency"`
	Time     driverkit.Int     `json:"execTime"`
}

func (f fillRow) Validate() error {
	if f.ID == "" || f.OrderID == "" || f.Market == "" || f.Time == 0 || sideOf(f.Side) == "" {
		return errors.New("a fill lacks an id, its market, its side or its time")
	}
	return driverkit.Require("a fill", f.Price, f.Amount, f.Cost, f.Fee)
}

// unified takes the fill's market if it is known, for rows from before Bybit named the asset of a fee.
func (f fillRow) unified(m exchange.Market) exchange.Fill {
	fill := exchange.Fill{
		ID: string(f.ID), OrderID: string(f.OrderID), Symbol: f.Market, Side: sideOf(f.Side), Maker: f.Maker,
		Price: f.Price.Value, Amount: f.Amount.Value, Cost: f.Cost.Value, Time: f.Time.Millis(),
	}
	// A fee is paid in the asset received, and a rebate in the other.
	usual := m.Quote
	if (fill.Side == exchange.Buy) != f.Fee.Value.IsNegative() {
		usual = m.Base
	}
	fill.Fee = exchange.Fee{Asset: cmp.Or(f.FeeAsset, usual), Amount: f.Fee.Value}
	return fill
}
