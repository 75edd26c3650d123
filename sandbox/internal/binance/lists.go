package binance

import (
	"cmp"
	"math"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// legNames gives the parameters of the leg "above" or "below".
func legNames(leg string) termNames {
	return termNames{leg + "Type", leg + "Price", leg + "TimeInForce", leg + "StopPrice", leg + "TrailingDelta", leg + "ClientOrderId"}
}

func (n termNames) all() string {
	return strings.Join([]string{n.kind, n.price, n.timeInForce, n.stopPrice, n.trailingDelta, n.clientID}, " ")
}

// leg is how to read one leg of an OCO.
type leg struct {
	kind  string
	names termNames
}

func (s *server) placeOCO(c call) (any, error) {
	loss, profit := leg{c.Need("belowType"), legNames("below")}, leg{c.Need("aboveType"), legNames("above")}
	misplacedStop, misplacedProfit := invalid(-1197, "A sell OCO stop loss order must be below."),
		invalid(-1199, "A sell OCO take profit order must be above.")
	misplacedLimit := invalid(-1166, "A limit order in a sell OCO must be above.")
	if c.Get("side") == "BUY" {
		loss, profit = profit, loss
		misplacedStop, misplacedProfit = invalid(-1196, "A buy OCO stop loss order must be above."),
			invalid(-1198, "A buy OCO take profit order must be below.")
		misplacedLimit = invalid(-1165, "A limit order in a buy OCO must be below.")
	}
	lossKind, profitKind := orderKinds[loss.kind], orderKinds[profit.kind]
	switch {
	case (!lossKind.isStop() && !lossKind.postOnly) || (!profitKind.isStop() && !profitKind.postOnly):
		return nil, invalid(-1158, "Order type not supported in OCO.")
	case lossKind.postOnly && profitKind.postOnly:
		return nil, invalid(-1168, "At least one OCO order must be contingent.")
	case lossKind.postOnly:
		return nil, misplacedLimit
	case lossKind.takesProfit:
		return nil, misplacedProfit
	case profitKind.stopsLoss:
		return nil, misplacedStop
	}
	return s.placeList(c, loss, profit)
}

// placeOldOCO is the call that Binance has deprecated, and the only one that Binance.US is known to have.
func (s *server) placeOldOCO(c call) (any, error) {
	loss := leg{"STOP_LOSS", termNames{
		price: "stopLimitPrice", timeInForce: "stopLimitTimeInForce", stopPrice: "stopPrice", clientID: "stopClientOrderId",
	}}
	if c.Has("stopLimitPrice") {
		loss.kind = "STOP_LOSS_LIMIT"
	}
	return s.placeList(c, loss, leg{"LIMIT_MAKER", termNames{price: "price", clientID: "limitClientOrderId"}})
}

func (s *server) placeList(c call, loss, profit leg) (any, error) {
	request := engine.ListRequest{ClientID: c.newClientID("listClientOrderId")}
	for i, l := range []leg{loss, profit} {
		var err error
		if request.Legs[i], err = s.newOrder(c, l.kind, l.names); err != nil {
			return nil, err
		}
	}
	if err := c.Draw(orderCosts(2)...); err != nil {
		return nil, err
	}
	list, err := s.Engine.PlaceList(request)
	if err != nil {
		s.Limiter.Charge(c.Now, orderCosts(-2)...)
		return nil, reword(err, listWordings)
	}
	row := toList(list)
	row.OrderReports = front.Map(list.Legs[:], func(o engine.Order) report { return toPlaced(o, c.Get("newOrderRespType")) })
	return row, nil
}

type listRow struct {
	OrderListID       int64    `json:"orderListId"`
	ContingencyType   string   `json:"contingencyType"`
	ListStatusType    string   `json:"listStatusType"`
	ListOrderStatus   string   `json:"listOrderStatus"`
	ListClientOrderID string   `json:"listClientOrderId"`
	TransactionTime   int64    `json:"transactionTime"`
	Symbol            string   `json:"symbol"`
	Orders            []legRow `json:"orders"`
	OrderReports      []report `json:"orderReports,omitempty"`
}

type legRow struct {
	Symbol        string `json:"symbol"`
	OrderID       int64  `json:"orderId"`
	ClientOrderID string `json:"clientOrderId"`
}

func toList(l engine.List) listRow {
	row := listRow{
		OrderListID: l.Seq, ContingencyType: "OCO", ListStatusType: "ALL_DONE", ListOrderStatus: "ALL_DONE",
		ListClientOrderID: l.ClientID, TransactionTime: l.Updated.UnixMilli(), Symbol: l.Legs[0].Market.ID,
		Orders: front.Map(l.Legs[:], func(o engine.Order) legRow { return legRow{o.Market.ID, firstOrderID + o.Seq, o.ClientID} }),
	}
	if l.Open {
		row.ListStatusType, row.ListOrderStatus = "EXEC_STARTED", "EXECUTING"
	}
	return row
}

// findList reads the id of a list, or else the parameter that holds its client id.
func (c call) findList(clientID string, find func(int64, string) (engine.List, bool), missing error) (engine.List, error) {
	if !c.Has("orderListId") && !c.Has(clientID) {
		return engine.List{}, neitherSent(clientID, "orderListId")
	}
	list, ok := find(c.Int64("orderListId", 0, 0, math.MaxInt64), c.Get(clientID))
	if !ok || !c.Matches(clientID, list.ClientID) {
		return list, missing
	}
	return list, nil
}

func (s *server) orderList(c call) (any, error) {
	list, err := c.findList("origClientOrderId", s.Engine.List, errNoList)
	return toList(list), err
}

func (s *server) cancelList(c call) (any, error) {
	cancelID := c.newClientID("newClientOrderId")
	list, listErr := c.findList("listClientOrderId", s.Engine.PeekList, errNotOpen)
	m, err := s.market(c)
	if err := cmp.Or(err, listErr); err != nil {
		return nil, err
	}
	// Either leg may be the one that is still open.
	for _, o := range list.Legs {
		if o.Status != exchange.Open {
			continue
		}
		ended, err := s.Engine.Cancel(m.Symbol, o.ID)
		if err == nil {
			return s.toEnded(ended, cancelID), nil
		}
	}
	return nil, errNotOpen
}

func (s *server) openLists(call) (any, error) {
	return front.Map(s.Engine.OpenLists(engine.Query{}).Rows, toList), nil
}

func (s *server) allLists(c call) (any, error) {
	q := c.listing("fromId", 0)
	switch {
	case c.Has("fromId") && (c.Has("startTime") || c.Has("endTime")):
		return nil, errCombination
	case longerThan(q, engine.Day):
		return nil, errLongSpan
	}
	return oldestFirst(q, s.Engine.Lists(q), toList), nil
}
