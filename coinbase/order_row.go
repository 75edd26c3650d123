package coinbase

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The kinds of order that the driver places.
const (
	marketIOC    = "market_market_ioc"
	limitGTC     = "limit_limit_gtc"
	limitIOC     = "sor_limit_ioc"
	limitFOK     = "limit_limit_fok"
	stopLimitGTC = "stop_limit_stop_limit_gtc"
)

const (
	stopUp   = "STOP_DIRECTION_STOP_UP"
	stopDown = "STOP_DIRECTION_STOP_DOWN"
)

// goodTillDate is the time in force of an order that another program gave an end.
const goodTillDate exchange.TimeInForce = "gtd"

// kinds says what each kind of order is in the unified types. Any other keeps Coinbase's word for its type.
var kinds = map[string]struct {
	orderType   exchange.OrderType
	timeInForce exchange.TimeInForce
}{
	marketIOC:                   {exchange.MarketOrder, ""},
	limitGTC:                    {exchange.LimitOrder, exchange.GTC},
	limitIOC:                    {exchange.LimitOrder, exchange.IOC},
	limitFOK:                    {exchange.LimitOrder, exchange.FOK},
	stopLimitGTC:                {exchange.LimitOrder, exchange.GTC},
	"limit_limit_gtd":           {exchange.LimitOrder, goodTillDate},
	"stop_limit_stop_limit_gtd": {exchange.LimitOrder, goodTillDate},
}

// configuration is an order's terms: an object whose one member is named for the kind of order.
type configuration struct {
	kind string

	BaseSize    driverkit.Decimal `json:"base_size"`
	QuoteSize   driverkit.Decimal `json:"quote_size"`
	LimitPrice  driverkit.Decimal `json:"limit_price"`
	PostOnly    bool              `json:"post_only"`
	StopPrice   driverkit.Decimal `json:"stop_price"`
	Direction   string            `json:"stop_direction"`
	BracketStop driverkit.Decimal `json:"stop_trigger_price"`
}

func (c *configuration) UnmarshalJSON(data []byte) error {
	type terms configuration // without this method
	if driverkit.IsNull(data) {
		return nil
	}
	return driverkit.Members(data, func(kind, value []byte) error {
		if value[0] != '{' || c.kind != "" {
			return nil
		}
		c.kind = string(kind)
		return json.Unmarshal(value, (*terms)(c))
	})
}

func (c *configuration) equal(other *configuration) bool {
	return c.kind == other.kind && c.PostOnly == other.PostOnly &&
		c.BaseSize.Value.Equal(other.BaseSize.Value) && c.QuoteSize.Value.Equal(other.QuoteSize.Value) &&
		c.LimitPrice.Value.Equal(other.LimitPrice.Value) && c.StopPrice.Value.Equal(other.StopPrice.Value)
}

func (c *configuration) trigger(side exchange.Side) exchange.Trigger {
	isBracket := !c.BracketStop.Value.IsZero()
	switch {
	case c.Direction == stopUp:
		return exchange.Trigger{Above: c.StopPrice.Value}
	case c.Direction == stopDown:
		return exchange.Trigger{Below: c.StopPrice.Value}
	case isBracket && side == exchange.Sell:
		return exchange.Trigger{Below: c.BracketStop.Value, Above: c.LimitPrice.Value}
	case isBracket:
		return exchange.Trigger{Below: c.LimitPrice.Value, Above: c.BracketStop.Value}
	}
	return exchange.Trigger{}
}

var statuses = map[string]exchange.Status{
	"PENDING": exchange.Open, "QUEUED": exchange.Open, "OPEN": exchange.Open,
	"CANCEL_QUEUED": exchange.Open, "EDIT_QUEUED": exchange.Open,
	"FILLED": exchange.Filled, "CANCELLED": exchange.Canceled, "EXPIRED": exchange.Canceled, "FAILED": exchange.Rejected,
}

func statusOf(word string) exchange.Status { return cmp.Or(statuses[word], exchange.UnknownStatus) }

// feesOf gives an order's fees so far, which are always in the quote asset.
func feesOf(product string, total decimal.Decimal) []exchange.Fee {
	if total.IsZero() {
		return nil
	}
	return []exchange.Fee{{Asset: quoteOf(product), Amount: total}}
}

type orderRow struct {
	ID            string            `json:"order_id"`
	ClientID      string            `json:"client_order_id"`
	Product       string            `json:"product_id"`
	Side          string            `json:"side"`
	Type          string            `json:"order_type"`
	Terms         configuration     `json:"order_configuration"`
	Status        string            `json:"status"`
	TriggerStatus string            `json:"trigger_status"`
	Filled        driverkit.Decimal `json:"filled_size"`
	Cost          driverkit.Decimal `json:"filled_value"`
	Fees          driverkit.Decimal `json:"total_fees"`
	Created       driverkit.Time    `json:"created_time"`
	LastFill      driverkit.Time    `json:"last_fill_time"`
	LastUpdate    driverkit.Time    `json:"last_update_time"`
}

func (o orderRow) Validate() error {
	if o.ID == "" || o.Product == "" || o.Status == "" || sides[o.Side] == "" || o.Created.Value.IsZero() {
		return errors.New("an order lacks its id, its product, its status, its side or its time")
	}
	if o.Status == "FILLED" {
		return driverkit.Require("a filled order", o.Filled)
	}
	return nil
}

func (o orderRow) unified() exchange.Order {
	terms, kind := &o.Terms, kinds[o.Terms.kind]
	order := exchange.Order{
		ID: o.ID, ClientID: withoutTail(o.ClientID), Symbol: o.Product, Side: sides[o.Side],
		Type:        cmp.Or(kind.orderType, exchange.OrderType(strings.ToLower(o.Type))),
		TimeInForce: kind.timeInForce, PostOnly: terms.PostOnly, Status: statusOf(o.Status), RawStatus: o.Status,
		Amount: terms.BaseSize.Value, QuoteAmount: terms.QuoteSize.Value, Price: terms.LimitPrice.Value,
		Filled: o.Filled.Value, Cost: o.Cost.Null(), Fees: feesOf(o.Product, o.Fees.Value), Trigger: terms.trigger(sides[o.Side]),
		Created: o.Created.Value,
		Updated: slices.MaxFunc([]time.Time{o.LastFill.Value, o.LastUpdate.Value}, time.Time.Compare),
	}
	fired := o.TriggerStatus == "STOP_TRIGGERED" || !order.Filled.IsZero()
	order.Waiting = !order.Trigger.IsZero() && order.Status == exchange.Open && !fired
	return order
}
