package binance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// orderRow is an order as any reply or event has it.
type orderRow struct {
	market, id, clientID, ownClientID        driverkit.Text
	side, kind, timeInForce, status, expiry  driverkit.Text
	price, amount, quoteAmount, filled, cost driverkit.Decimal
	stopPrice                                driverkit.Decimal
	trailingDelta                            driverkit.Int
	created, updated, transacted, began      driverkit.Int
	working                                  bool
	parent                                   string // the id of its order list, as listID spells it
	fees                                     []exchange.Fee
}

// DecodeJSON reads the order in one pass, since placing one is what a bot pays for most often.
func (o *orderRow) DecodeJSON(data []byte) error {
	*o = orderRow{}
	return driverkit.Members(data, o.setField)
}

func (o *orderRow) UnmarshalJSON(data []byte) error { return o.DecodeJSON(data) }

func (o *orderRow) setField(key, value []byte) error {
	switch string(key) {
	case "orderId":
		return o.id.UnmarshalJSON(value)
	case "orderListId":
		return readListID(&o.parent, value)
	case "clientOrderId":
		return o.clientID.UnmarshalJSON(value)
	case "origClientOrderId": // of a cancel, whose clientOrderId is the cancel's own
		return o.ownClientID.UnmarshalJSON(value)
	case "symbol":
		return o.market.UnmarshalJSON(value)
	case "side":
		return readWord(&o.side, value, "BUY", "SELL")
	case "type":
		return readWord(&o.kind, value, usualKinds...)
	case "timeInForce":
		return readWord(&o.timeInForce, value, "GTC", "IOC")
	case "status":
		return readWord(&o.status, value, usualStatuses...)
	case "expiryReason":
		return o.expiry.UnmarshalJSON(value)
	case "price":
		return o.price.UnmarshalJSON(value)
	case "stopPrice":
		return o.stopPrice.UnmarshalJSON(value)
	case "trailingDelta":
		return o.trailingDelta.UnmarshalJSON(value)
	case "origQty":
		return o.amount.UnmarshalJSON(value)
	case "origQuoteOrderQty":
		return o.quoteAmount.UnmarshalJSON(value)
	case "executedQty":
		return o.filled.UnmarshalJSON(value)
	case "cummulativeQuoteQty":
		return o.cost.UnmarshalJSON(value)
	case "time":
		return o.created.UnmarshalJSON(value)
	case "updateTime":
		return o.updated.UnmarshalJSON(value)
	case "transactTime":
		return o.transacted.UnmarshalJSON(value)
	case "workingTime":
		return o.began.UnmarshalJSON(value)
	case "isWorking":
		o.working = string(value) == "true"
	case "fills":
		if !driverkit.IsNull(value) {
			return driverkit.Elements(value, o.addFee)
		}
	}
	return nil
}

var (
	usualKinds    = []driverkit.Text{"LIMIT", "LIMIT_MAKER", "MARKET"}
	usualStatuses = []driverkit.Text{"NEW", "FILLED", "CANCELED", "PARTIALLY_FILLED"}
)

// readWord reads a string, and copies nothing if it is one of the usual ones.
func readWord(word *driverkit.Text, value []byte, usual ...driverkit.Text) error {
	for _, known := range usual {
		if isString(value, string(known)) {
			*word = known
			return nil
		}
	}
	return word.UnmarshalJSON(value)
}

// isString reports whether a JSON value is this text, which needs no escaping.
func isString(value []byte, text string) bool {
	return len(value) == len(text)+2 && value[0] == '"' && string(value[1:len(value)-1]) == text
}

// listPrefix sets the ids of order lists apart from those of orders, which Binance numbers separately.
const listPrefix = "list-"

// readListID leaves id empty for -1, which means no list. 0 is a list like any other.
func readListID(id *string, value []byte) error {
	var number driverkit.Int
	err := number.UnmarshalJSON(value)
	if err == nil && number >= 0 && !driverkit.IsNull(value) {
		*id = listPrefix + strconv.FormatInt(int64(number), 10)
	}
	return err
}

// maxFeeAssets bounds the search in addFee. A real order pays in two assets at most: BNB, and the one received.
const maxFeeAssets = 16

// addFee adds a fill's commission to the order's total in that asset.
func (o *orderRow) addFee(fill []byte) error {
	var asset driverkit.Text
	var amount driverkit.Decimal
	err := driverkit.Members(fill, func(key, value []byte) error {
		switch string(key) {
		case "commissionAsset":
			return asset.UnmarshalJSON(value)
		case "commission":
			return amount.UnmarshalJSON(value)
		}
		return nil
	})
	if err != nil || amount.Value.IsZero() {
		return err
	}
	i := slices.IndexFunc(o.fees, func(fee exchange.Fee) bool { return fee.Asset == string(asset) })
	switch {
	case i >= 0:
		o.fees[i].Amount = o.fees[i].Amount.Add(amount.Value)
	case len(o.fees) < maxFeeAssets:
		o.fees = append(o.fees, exchange.Fee{Asset: string(asset), Amount: amount.Value})
	default:
		return fmt.Errorf("an order has fees in over %d assets", maxFeeAssets)
	}
	return nil
}

func (o orderRow) Validate() error {
	if o.id == "" || o.status == "" {
		return errors.New("an order lacks its id or its status")
	}
	return driverkit.Require("an order", o.amount, o.filled)
}

var (
	statuses = map[driverkit.Text]exchange.Status{
		"NEW": exchange.Open, "PARTIALLY_FILLED": exchange.Open, "PENDING_NEW": exchange.Open, "PENDING_CANCEL": exchange.Open,
		"FILLED": exchange.Filled, "CANCELED": exchange.Canceled, "EXPIRED": exchange.Canceled,
		"EXPIRED_IN_MATCH": exchange.Canceled, "REJECTED": exchange.Rejected,
	}
	sides        = map[driverkit.Text]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}
	timesInForce = map[driverkit.Text]exchange.TimeInForce{"GTC": exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK}
)

// unified sets Symbol to the market's id.
func (o orderRow) unified() exchange.Order {
	order := exchange.Order{
		ID: string(o.id), ClientID: string(cmp.Or(o.ownClientID, o.clientID)), Symbol: string(o.market), Parent: o.parent,
		Side: sides[o.side], Type: exchange.OrderType(o.kind), TimeInForce: timesInForce[o.timeInForce],
		Status: cmp.Or(statuses[o.status], exchange.UnknownStatus), RawStatus: string(o.status),
		Amount: o.amount.Value, Price: o.price.Value, Filled: o.filled.Value, Fees: o.fees,
		Created: o.created.Millis(), Updated: cmp.Or(o.updated, o.transacted).Millis(),
	}
	if o.cost.Value.Sign() >= 0 { // it is negative where Binance no longer knows it
		order.Cost = o.cost.Null()
	}
	switch o.kind {
	case "LIMIT", "LIMIT_MAKER", "STOP_LOSS_LIMIT", "TAKE_PROFIT_LIMIT":
		order.Type, order.PostOnly = exchange.LimitOrder, o.kind == "LIMIT_MAKER"
	case "MARKET", "STOP_LOSS", "TAKE_PROFIT":
		order.Type, order.TimeInForce = exchange.MarketOrder, "" // Binance says GTC
	}
	if !o.quoteAmount.Value.IsZero() { // origQty is then Binance's own reckoning
		order.Amount, order.QuoteAmount = decimal.Decimal{}, o.quoteAmount.Value
	}
	if o.status == "EXPIRED" && o.expiry == "REJECTED" { // a stop that fired, and failed a filter or lacked funds
		order.Status = exchange.Rejected
	}
	if o.stopsLoss() || o.takesProfit() {
		order.Trigger = o.trigger()
		// No reply has every sign of the firing, so any of them counts.
		fired := o.began > 0 || o.working || !o.filled.Value.IsZero()
		order.Waiting = order.Status == exchange.Open && !fired
	}
	return order
}

func (o *orderRow) stopsLoss() bool { return o.kind == "STOP_LOSS" || o.kind == "STOP_LOSS_LIMIT" }
func (o *orderRow) takesProfit() bool {
	return o.kind == "TAKE_PROFIT" || o.kind == "TAKE_PROFIT_LIMIT"
}

func (o *orderRow) trigger() exchange.Trigger {
	var t exchange.Trigger
	if o.trailingDelta > 0 {
		t.Trail = decimal.New(int64(o.trailingDelta), -basisPlaces)
	}
	switch {
	case o.stopPrice.Value.IsZero():
	case o.stopsLoss() == (o.side == "SELL"):
		t.Below = o.stopPrice.Value
	default:
		t.Above = o.stopPrice.Value
	}
	return t
}
