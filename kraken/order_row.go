package kraken

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Kraken's kinds of stop. Each fires a market order, or with limitSuffix a limit order.
const (
	stopLoss     = "stop-loss"
	takeProfit   = "take-profit"
	trailingStop = "trailing-stop"
	limitSuffix  = "-limit"
)

type orderRow struct {
	ClientID    string `json:"cl_ord_id"`
	Status      string `json:"status"`
	Reason      string `json:"reason"`
	TimeInForce string `json:"time_in_force"`
	Flags       string `json:"oflags"`
	Misc        string `json:"misc"`
	Terms       struct {
		Pair     string        `json:"pair"`
		Side     exchange.Side `json:"type"`
		Kind     string        `json:"ordertype"`
		Price    termPrice     `json:"price"`
		Price2   termPrice     `json:"price2"`
		Leverage string        `json:"leverage"`
	} `json:"descr"`
	Volume    driverkit.Decimal `json:"vol"`
	Filled    driverkit.Decimal `json:"vol_exec"`
	Cost      driverkit.Decimal `json:"cost"`
	Fee       driverkit.Decimal `json:"fee"`
	MeanPrice driverkit.Decimal `json:"price"`
	Opened    instant           `json:"opentm"`
	Closed    instant           `json:"closetm"`
	FillIDs   []string          `json:"trades"`
}

// termPrice is a price as it was asked for. That of a trailing stop is an offset, such as "+1.5%".
type termPrice struct {
	driverkit.Decimal
	percent bool
}

func (p *termPrice) UnmarshalJSON(data []byte) error {
	number, percent := strings.CutSuffix(strings.Trim(string(data), `"`), "%")
	p.percent = percent
	return p.Decimal.UnmarshalJSON([]byte(`"` + strings.TrimLeft(number, "+-#") + `"`))
}

func (o orderRow) Validate() error {
	if o.Status == "" || o.Terms.Pair == "" {
		return errors.New("an order lacks its status or its pair")
	}
	return driverkit.Require("an order", o.Volume, o.Filled)
}

func hasFlag(list, flag string) bool { return slices.Contains(strings.Split(list, ","), flag) }

// byQuote reports whether the order's volume is in the quote asset.
func (o *orderRow) byQuote() bool { return hasFlag(o.Flags, "viqc") }

var statuses = map[string]exchange.Status{
	"pending": exchange.Open, "open": exchange.Open, "closed": exchange.Filled,
	"canceled": exchange.Canceled, "expired": exchange.Canceled,
}

func (o *orderRow) unified(id string, p pair) exchange.Order {
	order := exchange.Order{
		ID: id, ClientID: o.ClientID, Symbol: p.id, Side: o.Terms.Side,
		Status: cmp.Or(statuses[o.Status], exchange.UnknownStatus), RawStatus: o.Status,
		Amount: o.Volume.Value, Filled: o.Filled.Value, Cost: o.Cost.Null(), Created: o.Opened.Time, Updated: o.Closed.Time,
	}
	t := terms{
		kind: o.Terms.Kind, limit: o.Terms.Price2.Value, trigger: o.Terms.Price.Value, percent: o.Terms.Price.percent,
		timeInForce: o.TimeInForce, postOnly: hasFlag(o.Flags, "post"), margin: o.Terms.Leverage != "" && o.Terms.Leverage != "none",
		fired: hasFlag(o.Misc, "stopped") || hasFlag(o.Misc, "touched"), reason: o.Reason,
	}
	if !t.isStop() {
		t.limit = o.Terms.Price.Value
	}
	if o.byQuote() {
		order.Amount, order.QuoteAmount = decimal.Decimal{}, o.Volume.Value
	}
	if !o.Fee.Value.IsZero() {
		order.Fees = []exchange.Fee{{Asset: p.quote, Amount: o.Fee.Value}}
	}
	t.apply(&order)
	return order
}

// terms are what REST and the socket both say of an order, each in its own words.
type terms struct {
	kind           string
	limit, trigger decimal.Decimal
	percent        bool // the trigger is a percentage
	timeInForce    string
	postOnly       bool
	margin         bool
	fired          bool
	reason         string // why it ended
}

func (t *terms) isStop() bool {
	kind := strings.TrimSuffix(t.kind, limitSuffix)
	return kind == stopLoss || kind == takeProfit || kind == trailingStop
}

// apply completes an order that has its side, status and amounts.
func (t *terms) apply(o *exchange.Order) {
	kind, hasLimit := strings.CutSuffix(t.kind, limitSuffix)
	o.Type = exchange.MarketOrder
	if hasLimit || kind == "limit" {
		o.Type, o.Price = exchange.LimitOrder, t.limit
		o.TimeInForce, o.PostOnly = exchange.TimeInForce(strings.ToLower(t.timeInForce)), t.postOnly
	}
	switch {
	case kind == "limit" || kind == "market":
	case kind == trailingStop && t.percent && !hasLimit:
		o.Trigger.Trail = fromPercent(t.trigger)
	case kind == trailingStop: // it goes by offsets in the quote asset, which a Trigger cannot hold
		o.Type, o.Price = exchange.OrderType(t.kind), decimal.Decimal{}
	case !t.isStop():
		o.Type, o.Price = exchange.OrderType(t.kind), t.limit
	case (kind == stopLoss) == (o.Side == exchange.Sell):
		o.Trigger.Below = t.trigger
	default:
		o.Trigger.Above = t.trigger
	}
	if t.margin {
		o.Type = "margin-" + exchange.OrderType(t.kind)
	}
	o.Waiting = t.isStop() && !t.fired && o.Status == exchange.Open && o.Filled.IsZero()

	// The amounts are surer than the status: Kraken can call an order closed that has not filled.
	switch {
	case !o.Status.Final():
	case t.fired && o.Filled.IsZero() && strings.Contains(strings.ToLower(t.reason), "insufficient"):
		o.Status = exchange.Rejected
	case o.Amount.IsZero():
	case o.Filled.LessThan(o.Amount):
		o.Status = exchange.Canceled
	default:
		o.Status = exchange.Filled
	}
}

// translate gives the orders of one market, or with the zero Market those of all.
func (d *driver) translate(ctx context.Context, rows keyed[orderRow], m exchange.Market) ([]exchange.Order, error) {
	var orders []exchange.Order
	var fillIDs []string
	for _, e := range rows {
		p, err := d.pairIn(ctx, m, e.row.Terms.Pair)
		if err != nil {
			return nil, err
		}
		if m.ID != "" && p.id != m.ID {
			continue
		}
		order := e.row.unified(e.key, p)
		if order.Status == exchange.Open {
			d.seen.note(order.ID, p.id, order.Created)
		}
		if e.row.byQuote() && !order.Filled.IsZero() {
			fillIDs = append(fillIDs, e.row.FillIDs...)
			order.Filled = e.row.estimateFilled()
		}
		orders = append(orders, order)
	}
	return orders, d.sumFills(ctx, orders, fillIDs)
}

// pairIn finds a row's pair. For one market's rows the list need not be fresh, as that market is known already.
func (d *driver) pairIn(ctx context.Context, m exchange.Market, name string) (pair, error) {
	if m.ID == "" {
		return d.pair(ctx, name)
	}
	p := d.names.pair(name)
	p.quote = cmp.Or(m.Quote, p.quote)
	return p, nil
}

// estimateFilled stands in for the fills of an order by quote amount, should Kraken not name them.
func (o *orderRow) estimateFilled() decimal.Decimal {
	const places = 8 // the most that a pair's amounts have
	if o.MeanPrice.Value.Sign() <= 0 {
		return o.Filled.Value
	}
	return o.Cost.Value.DivRound(o.MeanPrice.Value, places)
}

// sumFills takes Filled and Cost from the fills. It is for orders by quote amount, whose own figures are in units that
// Kraken does not state.
func (d *driver) sumFills(ctx context.Context, orders []exchange.Order, fillIDs []string) error {
	const perCall = 20
	type sum struct{ amount, cost decimal.Decimal }
	sums := make(map[string]sum)
	for ids := range slices.Chunk(fillIDs, perCall) {
		fills, err := call[keyed[fillRow]](ctx, d, getFillsByID, "txid", strings.Join(ids, ","))
		if err != nil && !errors.Is(err, exchange.ErrNotFound) {
			return err
		}
		if len(fills) != len(ids) {
			return &exchange.Error{Kind: exchange.ErrUnavailable, Message: "the fills of an order by quote amount do not show yet"}
		}
		for _, f := range fills {
			s := sums[f.row.OrderID]
			sums[f.row.OrderID] = sum{s.amount.Add(f.row.Amount.Value), s.cost.Add(f.row.Cost.Value)}
		}
	}
	for i := range orders {
		s, summed := sums[orders[i].ID]
		if summed {
			orders[i].Filled, orders[i].Cost = s.amount, decimal.NewNullDecimal(s.cost)
		}
	}
	return nil
}
