package okx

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

// To OKX a stop is not an order but an "algo", with its own ids, endpoints and states. It waits as "live". When its
// price is reached it places an ordinary order and becomes "effective", or "order_failed" if that is refused. Neither
// says whether anything filled, so a stop that has fired is read together with its orders.

const (
	// stopPrefix marks the id of a stop, since OKX numbers stops apart from orders.
	stopPrefix = "algo-"
	// atMarket stands in place of the limit of a stop's order.
	atMarket = "-1"
)

// The kinds of stop.
const (
	conditional = "conditional" // a stop-loss or a take-profit
	oco         = "oco"
	trigger     = "trigger" // like conditional, but it holds no funds; only other programs place these
	trailing    = "move_order_stop"
)

// stopName gives the ID of the stop that OKX numbers so, and "" for none.
func stopName(number driverkit.Text) string {
	if number == "" {
		return ""
	}
	return stopPrefix + string(number)
}

// algoID gives OKX's own number for an ID, and reports whether it is a stop's.
func algoID(id string) (number string, isStop bool) { return strings.CutPrefix(id, stopPrefix) }

func (d *driver) CheckStop(_ exchange.Market, r exchange.OrderRequest) error {
	isTrailing := !r.Trigger.Trail.IsZero()
	isOCO := !r.Trigger.Below.IsZero() && !r.Trigger.Above.IsZero()
	isMarketBuy := r.Type == exchange.MarketOrder && r.Side == exchange.Buy
	var reason string
	switch {
	case r.TimeInForce == exchange.IOC || r.TimeInForce == exchange.FOK:
		reason = "the order that a stop fires is good till cancelled: leave out TimeInForce"
	case isTrailing && r.Side == exchange.Buy:
		reason = "OKX does not say in which asset it counts a trailing buy: use a stop at a fixed price"
	case isTrailing && r.Type != exchange.MarketOrder:
		reason = "a trailing stop always fires a market order: set Type to MarketOrder, and leave out Price"
	case isOCO && isMarketBuy:
		reason = "OKX does not say in which asset it counts a one-cancels-the-other market buy: give it a limit Price"
	default:
		return nil
	}
	return driverkit.Refuse(errors.ErrUnsupported, "%s", reason)
}

type stopBody struct {
	venue
	TradeMode     string        `json:"tdMode"`
	ClientID      string        `json:"algoClOrdId"`
	Side          exchange.Side `json:"side"`
	Kind          string        `json:"ordType"`
	Size          string        `json:"sz"`
	Unit          string        `json:"tgtCcy,omitempty"`
	LossTrigger   string        `json:"slTriggerPx,omitempty"`
	LossPrice     string        `json:"slOrdPx,omitempty"`
	ProfitTrigger string        `json:"tpTriggerPx,omitempty"`
	ProfitPrice   string        `json:"tpOrdPx,omitempty"`
	Trail         string        `json:"callbackRatio,omitempty"`
}

// sidesOf points to the price of a trigger that stops a loss, and to the one that takes a profit.
func sidesOf(t *exchange.Trigger, side exchange.Side) (loss, profit *decimal.Decimal) {
	if side == exchange.Buy {
		return &t.Above, &t.Below
	}
	return &t.Below, &t.Above
}

func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	text := driverkit.FormatDecimal
	body := stopBody{
		venue: venueOf(m), TradeMode: d.tradeMode, ClientID: p.ClientID, Side: p.Side, Kind: conditional, Size: text(p.Amount),
	}
	price := atMarket
	switch {
	case p.Type != exchange.MarketOrder:
		price = text(p.Price)
	case p.Side == exchange.Buy: // OKX takes a unit on no other stop
		body.Size, body.Unit = marketSize(p.OrderRequest)
	}

	loss, profit := sidesOf(&p.Trigger, p.Side)
	switch {
	case !p.Trigger.Trail.IsZero():
		body.Kind, body.Trail = trailing, text(p.Trigger.Trail)
	case profit.IsZero():
		body.LossTrigger, body.LossPrice = text(*loss), price
	case loss.IsZero():
		body.ProfitTrigger, body.ProfitPrice = text(*profit), price
	default:
		body.Kind = oco
		body.LossTrigger, body.LossPrice = text(*loss), price
		body.ProfitTrigger, body.ProfitPrice = text(*profit), text(*profit)
	}
	return d.submit(ctx, postStop, m, p, body)
}

type stopRow struct {
	venue
	ID            driverkit.Text    `json:"algoId"`
	ClientID      string            `json:"algoClOrdId"`
	Side          exchange.Side     `json:"side"`
	Kind          string            `json:"ordType"`
	State         string            `json:"state"`
	Size          driverkit.Decimal `json:"sz"`
	Unit          string            `json:"tgtCcy"`
	LossTrigger   driverkit.Decimal `json:"slTriggerPx"`
	LossPrice     driverkit.Decimal `json:"slOrdPx"`
	ProfitTrigger driverkit.Decimal `json:"tpTriggerPx"`
	ProfitPrice   driverkit.Decimal `json:"tpOrdPx"`
	Trigger       driverkit.Decimal `json:"triggerPx"`
	Price         driverkit.Decimal `json:"ordPx"`
	Trail         driverkit.Decimal `json:"callbackRatio"`
	TrailFrom     driverkit.Decimal `json:"activePx"`
	LastAtPlacing driverkit.Decimal `json:"last"`
	Orders        []driverkit.Text  `json:"ordIdList"`
	LatestOrder   driverkit.Text    `json:"ordId"` // is being retired
	Created       driverkit.Int     `json:"cTime"`
	Updated       driverkit.Int     `json:"uTime"`
	Fired         driverkit.Int     `json:"triggerTime"`
}

func (s stopRow) Validate() error {
	const mostOrders = 100 // a stop of the kinds above places one
	switch {
	case s.ID == "" || s.State == "":
		return errors.New("a stop lacks its id or its state")
	case len(s.Orders) > mostOrders:
		return errors.New("a stop has too many orders")
	}
	return driverkit.Require("a stop", s.Size)
}

func (s stopRow) cursor() string { return string(s.ID) }

var stopStatuses = map[string]exchange.Status{
	"live": exchange.Open, "pause": exchange.Open, "canceled": exchange.Canceled, "order_failed": exchange.Rejected,
	"effective": exchange.Open, "partially_effective": exchange.Open, "partially_failed": exchange.Open,
}

// unified gives the stop alone. One that has fired is Open with nothing filled, until its Parts are read.
func (s stopRow) unified() exchange.Order {
	stop := exchange.Order{
		ID: stopName(s.ID), ClientID: s.ClientID, Symbol: s.marketID(), Side: s.Side, Type: exchange.MarketOrder,
		Status: cmp.Or(stopStatuses[s.State], exchange.UnknownStatus), RawStatus: s.State,
		Waiting: s.State == "live" || s.State == "pause", Parts: s.parts(),
		Amount: s.Size.Value, Cost: decimal.NewNullDecimal(decimal.Zero),
		Created: s.Created.Millis(), Updated: s.Updated.Millis(),
	}
	limit, known := s.terms(&stop.Trigger)
	switch {
	case !known:
		stop.Type = exchange.OrderType(s.Kind)
	case limit.IsPositive():
		stop.Type, stop.TimeInForce, stop.Price = exchange.LimitOrder, exchange.GTC, limit
	case s.Unit == inQuote || (s.Unit == "" && s.Kind == conditional && s.Side == exchange.Buy):
		stop.Amount, stop.QuoteAmount = decimal.Decimal{}, s.Size.Value
	}
	return stop
}

// terms fills in the trigger and gives the limit, which is not positive for a market order. It reports false for a stop
// that a Trigger cannot describe whole.
func (s stopRow) terms(t *exchange.Trigger) (limit decimal.Decimal, known bool) {
	loss, profit := sidesOf(t, s.Side)
	switch s.Kind {
	case conditional, oco:
		*loss, *profit = s.LossTrigger.Value, s.ProfitTrigger.Value
		if loss.IsZero() {
			return s.ProfitPrice.Value, true
		}
		return s.LossPrice.Value, true
	case trigger:
		// It fires from whichever side the price was on.
		if s.Trigger.Value.GreaterThan(s.LastAtPlacing.Value) {
			t.Above = s.Trigger.Value
		} else {
			t.Below = s.Trigger.Value
		}
		if !s.LastAtPlacing.Valid {
			*t = exchange.Trigger{}
		}
		return s.Price.Value, s.LastAtPlacing.Valid
	case trailing:
		t.Trail = s.Trail.Value
		return limit, t.Trail.IsPositive() && s.TrailFrom.Value.IsZero()
	}
	return limit, false
}

func (s stopRow) parts() []string {
	var ids []string
	for _, id := range append(slices.Clip(s.Orders), s.LatestOrder) {
		// An order that was refused has no id, or the id 0.
		if id != "" && id != "0" && !slices.Contains(ids, string(id)) {
			ids = append(ids, string(id))
		}
	}
	return ids
}

func (d *driver) StopByClientID(ctx context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	return d.readStop(ctx, m, "algoClOrdId", clientID)
}

// readStop gives a stop with the fills of the orders that it has placed.
func (d *driver) readStop(ctx context.Context, m exchange.Market, by, id string) (exchange.Order, error) {
	reply, err := get[one[stopRow]](ctx, d.Conn, getStop, by, id)
	if err != nil {
		return exchange.Order{}, err
	}
	row := reply.row
	if row.Instrument != instrument(m) || !row.settlesAs(m) { // the lookup takes no market
		return exchange.Order{}, driverkit.Refuse(exchange.ErrNotFound, "that stop is on %.80q, not on %s", row.marketID(), m.Symbol)
	}

	stop := row.unified()
	allEnded, allFilled := len(stop.Parts) > 0, true
	for _, partID := range stop.Parts {
		part, err := d.readOrder(ctx, m, partID)
		switch {
		case errors.Is(err, exchange.ErrNotFound):
			part = exchange.Order{Status: d.statusOfMissing(ctx, m, row)}
		case err != nil:
			return exchange.Order{}, err
		case part.ID != partID:
			return exchange.Order{}, driverkit.Malformed("the reply is about another order than the stop's")
		}
		addPart(&stop, part)
		allEnded = allEnded && part.Status.Final()
		allFilled = allFilled && part.Status == exchange.Filled
	}
	switch {
	case len(stop.Parts) == 0 || row.State == "partially_effective":
	case !allEnded:
		stop.Status = exchange.Open
	case allFilled && !stop.Filled.LessThan(stop.Amount): // OKX may have shrunk the order to the balance
		stop.Status = exchange.Filled
	case stop.Status == exchange.Open:
		stop.Status = exchange.Canceled
	}
	return stop, nil
}

// statusOfMissing judges a stop's order that no lookup shows. Soon after the firing it has yet to appear. Later it has
// been forgotten, which happens early only to one that was cancelled unfilled.
func (d *driver) statusOfMissing(ctx context.Context, m exchange.Market, s stopRow) exchange.Status {
	age := d.Now(ctx).Sub(cmp.Or(s.Fired, s.Updated).Millis())
	if m.Active && age >= keepsUnfilled && age < keepsFilled {
		return exchange.Canceled
	}
	return exchange.Open
}

func addPart(stop *exchange.Order, part exchange.Order) {
	if part.Updated.After(stop.Updated) {
		stop.Updated = part.Updated
	}
	if part.Filled.IsZero() {
		return
	}
	stop.Filled = stop.Filled.Add(part.Filled)
	stop.Cost = decimal.NullDecimal{Decimal: stop.Cost.Decimal.Add(part.Cost.Decimal), Valid: stop.Cost.Valid && part.Cost.Valid}
	stop.Fees = append(stop.Fees, part.Fees...)
}

// stopLists are the kinds that can be asked for together. All of a market's stops take one call for each.
var stopLists = []string{conditional + "," + oco, trigger, trailing}

// Stops walks the lists in turn. The cursor is a list's name, a space, and the place in it.
func (d *driver) Stops(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	list, after, _ := strings.Cut(cmp.Or(q.Cursor, stopLists[0]), " ")
	page, err := readPage[stopRow](ctx, d, getStops, after, "ordType", list, "instType", spot, "instId", instrument(m))
	following := slices.Index(stopLists, list) + 1
	switch {
	case page.Next != "":
		page.Next = list + " " + page.Next
	case following < len(stopLists):
		page.Next = stopLists[following]
	}
	return translate(settling(page, m), stopRow.unified), err
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.Stops(ctx, exchange.Market{}, q)
}
