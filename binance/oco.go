package binance

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// On Binance an OCO is an order list: two ordinary orders, its legs, of which a trade or a firing in one expires the
// other. Here it is one Order, whose ID is the list's number after listPrefix and whose Parts are the legs.
//
// The leg that stops the loss carries the client id. So a lost OCO is found, or proved absent, as any order is, and
// nothing rests on the code for a missing list, which the vendor does not document.

var (
	postOCO    = signed("place order", "POST", "orderList/oco", places(2))
	postOldOCO = signed("place order", "POST", "order/oco", places(2))
	getList    = signed("order", "GET", "orderList", weighs(4))
	deleteList = signed("cancel order", "DELETE", "orderList", weighs(1))
)

// maxLegs bounds the lookups for one list. The longest kind has three legs.
const maxLegs = 8

type listReply struct {
	Number  *driverkit.Int           `json:"orderListId"`
	Kind    string                   `json:"contingencyType"`
	Market  string                   `json:"symbol"`
	Legs    driverkit.List[legRef]   `json:"orders"`
	Reports driverkit.List[orderRow] `json:"orderReports"` // only after placing or cancelling
}

type legRef struct {
	ID driverkit.Text `json:"orderId"`
}

func (l legRef) Validate() error {
	if l.ID == "" {
		return errors.New("a leg of an order list lacks its id")
	}
	return nil
}

func (l listReply) Validate() error {
	if l.Number == nil || *l.Number < 0 || len(l.Legs) < 2 || len(l.Legs) > maxLegs {
		return errors.New("an order list lacks its id or its legs")
	}
	return nil
}

// unified gives the list as one order, from those of its legs that could be read.
func (l listReply) unified(legs []orderRow) exchange.Order {
	id := listPrefix + strconv.FormatInt(int64(*l.Number), 10)
	var whole exchange.Order
	switch {
	case len(legs) == 0:
		whole = exchange.Order{ID: id, Status: exchange.Open}
	case l.Kind == "OCO":
		whole = joinOCO(id, legs)
	default:
		whole = joinSequence(id, l.Kind, legs)
	}
	whole.Parts = sortIDs(driverkit.Map(l.Legs, func(leg legRef) string { return string(leg.ID) }))
	return whole
}

// joinOCO takes the terms from the leg that stops the loss, and adds up what the legs have done.
func joinOCO(id string, legs []orderRow) exchange.Order {
	loss := max(slices.IndexFunc(legs, func(leg orderRow) bool { return leg.stopsLoss() }), 0)
	whole := legs[loss].unified()
	whole.ID, whole.Parent, whole.PostOnly = id, "", false
	whole.Filled, whole.Cost, whole.Fees = decimal.Zero, decimal.NewNullDecimal(decimal.Zero), nil
	for _, row := range legs {
		leg := row.unified()
		whole.Parts = append(whole.Parts, leg.ID)
		whole.Filled, whole.Fees = whole.Filled.Add(leg.Filled), append(whole.Fees, leg.Fees...)
		whole.Cost.Decimal, whole.Cost.Valid = whole.Cost.Decimal.Add(leg.Cost.Decimal), whole.Cost.Valid && leg.Cost.Valid
		whole.Waiting = whole.Waiting && row.status == "NEW" && (leg.Waiting || !row.takesProfit())
		addState(&whole, leg)
		if row.stopsLoss() {
			continue
		}
		profit := leg.Price
		if row.takesProfit() {
			profit = row.stopPrice.Value
		}
		if leg.Side == exchange.Sell {
			whole.Trigger.Above = profit
		} else {
			whole.Trigger.Below = profit
		}
	}
	whole.Parts = sortIDs(whole.Parts)
	return whole
}

// joinSequence is for another program's list in which a first order, once filled, sets off the others. It shows as
// that first order, and ends with the last.
func joinSequence(id, kind string, legs []orderRow) exchange.Order {
	first := slices.MinFunc(legs, func(a, b orderRow) int { return compareIDs(string(a.id), string(b.id)) })
	whole := first.unified()
	whole.ID, whole.Parent, whole.Type = id, "", exchange.OrderType(kind)
	for _, leg := range legs {
		addState(&whole, leg.unified())
	}
	return whole
}

// precedence says which leg's status is the list's: the later in this order. A leg that was merely removed says least.
var precedence = []exchange.Status{exchange.Canceled, exchange.Rejected, exchange.Filled, exchange.UnknownStatus, exchange.Open}

func addState(whole *exchange.Order, leg exchange.Order) {
	ahead := slices.Index(precedence, leg.Status) - slices.Index(precedence, whole.Status)
	if ahead > 0 || (ahead == 0 && !leg.Filled.IsZero()) {
		whole.Status, whole.RawStatus = leg.Status, leg.RawStatus
	}
	if leg.Updated.After(whole.Updated) {
		whole.Updated = leg.Updated
	}
}

// compareIDs orders the texts of two integers.
func compareIDs(a, b string) int {
	if len(a) != len(b) {
		return len(a) - len(b)
	}
	return strings.Compare(a, b)
}

func sortIDs(ids []string) []string {
	slices.SortFunc(ids, compareIDs)
	return ids
}

func (d *driver) placeOCO(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	loss, stopPrice, profit, profitPrice := "below", p.Trigger.Below, "above", p.Trigger.Above
	if p.Side == exchange.Buy {
		loss, stopPrice, profit, profitPrice = profit, profitPrice, loss, stopPrice
	}
	spell := driverkit.FormatDecimal
	var limit, timeInForce string
	if p.Type == exchange.LimitOrder {
		limit, timeInForce = spell(p.Price), timeInForceOf(&p.OrderRequest)
	}

	ep, legs := postOCO, driverkit.Query(
		profit+"Type", "LIMIT_MAKER", profit+"Price", spell(profitPrice),
		loss+"Type", stopKindOf(&p.OrderRequest), loss+"StopPrice", spell(stopPrice), loss+"Price", limit,
		loss+"TimeInForce", timeInForce, loss+"ClientOrderId", p.ClientID)
	if d.Site().Name == siteUS { // it has only the call that the global site has deprecated
		ep, legs = postOldOCO, driverkit.Query(
			"price", spell(profitPrice), "stopPrice", spell(stopPrice), "stopLimitPrice", limit,
			"stopLimitTimeInForce", timeInForce, "stopClientOrderId", p.ClientID)
	}
	shared := driverkit.Query("symbol", m.ID, "side", sideOf(&p.OrderRequest), "quantity", spell(p.Amount))
	form := shared + "&" + legs + "&newOrderRespType=FULL"

	reply, err := driverkit.Place[listReply](ctx, d.Conn, ep, p, d.placing([]byte(form), p.Deadline))
	if err != nil {
		return exchange.Order{}, err
	}
	if len(reply.Reports) != len(reply.Legs) { // nothing would then show that the reply is this order's
		return exchange.Order{}, driverkit.Malformed("the reply does not report each leg of the order list")
	}
	whole := reply.unified(reply.Reports)
	whole.Created = reply.Reports[0].transacted.Millis()
	return whole, nil
}

// listNumber gives Binance's own id of a list.
func listNumber(id string) (string, error) {
	number := strings.TrimPrefix(id, listPrefix)
	if number == "0" {
		return number, nil
	}
	return number, driverkit.CheckNumericID(number)
}

// orderList reads the list and then each leg, as the list holds only their ids.
func (d *driver) orderList(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	number, err := listNumber(id)
	if err != nil {
		return exchange.Order{}, err
	}
	list, err := call[listReply](ctx, d, getList, "orderListId", number)
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Is(exchange.ErrInvalid) && strings.Contains(e.Message, "not exist") {
		e.Kind = exchange.ErrNotFound
	}
	if err != nil {
		return exchange.Order{}, err
	}
	if list.Market != m.ID {
		return exchange.Order{}, &exchange.Error{Kind: exchange.ErrNotFound, Message: "the order list is on another market"}
	}

	var legs []orderRow
	var lagging bool
	var archived error
	for _, ref := range list.Legs {
		leg, err := d.readOrder(ctx, m, string(ref.ID))
		switch {
		case hasCode(err, codeNoOrder):
			lagging = true
		case hasCode(err, codeArchived): // it ended unfilled, so it adds nothing
			archived = err
		case err != nil:
			return exchange.Order{}, err
		case leg.id != ref.ID:
			return exchange.Order{}, driverkit.Malformed("the reply is about order %.40q, so it belongs to another request", leg.id)
		default:
			legs = append(legs, leg)
		}
	}
	if len(legs) == 0 && !lagging {
		return exchange.Order{}, archived
	}
	whole := list.unified(legs)
	if lagging {
		whole.Status = exchange.Open
	}
	return whole, nil
}

func hasCode(err error, code string) bool {
	e, ok := errors.AsType[*exchange.Error](err)
	return ok && e.Is(exchange.ErrNotFound) && e.Code == code
}

func (d *driver) cancelList(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	number, err := listNumber(id)
	if err != nil {
		return exchange.Order{}, err
	}
	list, err := call[listReply](ctx, d, deleteList, "symbol", m.ID, "orderListId", number)
	if err != nil || len(list.Reports) != len(list.Legs) { // a leg that had ended may be missing, so the Client reads the list
		return exchange.Order{}, err
	}
	return list.unified(list.Reports), nil
}
