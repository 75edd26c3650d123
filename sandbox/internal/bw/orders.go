package bw

import (
	"cmp"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

var sides = map[string]exchange.Side{"0": exchange.Sell, "1": exchange.Buy}

func sideCode(side exchange.Side) int {
	if side == exchange.Buy {
		return 1
	}
	return 0
}

func statusCode(o *engine.Order) int {
	switch {
	case o.Status == exchange.Rejected:
		return -1
	case o.Status == exchange.Canceled:
		return 1
	case o.Status == exchange.Filled:
		return 2
	case o.Filled.IsPositive():
		return 3
	}
	return 0
}

type orderRow struct {
	EntrustID          string          `json:"entrustId"`
	MarketID           string          `json:"marketId"`
	Type               int             `json:"type"`
	RangeType          int             `json:"rangeType"`
	EntrustType        int             `json:"entrustType"`
	Status             int             `json:"status"`
	Price              decimal.Decimal `json:"price"`
	Amount             string          `json:"amount"`
	TotalMoney         string          `json:"totalMoney"`
	CompleteAmount     decimal.Decimal `json:"completeAmount"`
	CompleteTotalMoney decimal.Decimal `json:"completeTotalMoney"`
	Left               string          `json:"availabelAmount,omitempty"` // BW's spelling; not in lists
	CreateTime         int64           `json:"createTime"`
}

func toOrder(o engine.Order) orderRow {
	return orderRow{
		EntrustID: o.ID, MarketID: o.Market.ID, Type: sideCode(o.Side), Status: statusCode(&o), Price: o.Price,
		Amount: padded(o.Amount), TotalMoney: padded(o.Amount.Mul(o.Price)),
		CompleteAmount: o.Filled, CompleteTotalMoney: o.Cost, CreateTime: o.Created.UnixMilli(),
	}
}

func (s *server) place(c *front.Request) (any, error) {
	m, err := s.market(c)
	r := engine.Request{Lag: c.Lag, OrderRequest: exchange.OrderRequest{
		Symbol: m.Symbol, Side: front.OneOf(c.Params, "type", sides), Price: c.Number("price"), Amount: c.Number("amount"),
	}}
	if c.Get("rangeType") != "0" {
		c.Fail("rangeType")
	}
	if err != nil || c.Err != nil {
		return nil, err
	}
	if outOfBand(r.Side, r.Price, s.Engine.Quote(m.Symbol)) {
		return nil, engine.ErrPriceRange
	}
	// BW refuses for lack of funds in two ways. Here an empty balance draws an error code, and a short one an id whose
	// order then reads as rejected.
	spends := m.Base
	if r.Side == exchange.Buy {
		spends = m.Quote
	}
	r.KeepUnfunded = s.Engine.Balance(engine.Trading, spends).Available.IsPositive()
	o, err := s.Engine.Place(r)
	return struct {
		EntrustID string `json:"entrustId"`
	}{o.ID}, err
}

// outOfBand reports a buy above three times the last price, or a sell below a third of it. The book counts too, or a
// test that moves it far from the last trade could not trade on it.
func outOfBand(side exchange.Side, price decimal.Decimal, q engine.Quote) bool {
	three := decimal.NewFromInt(3)
	switch {
	case q.Last.IsZero():
		return false
	case side == exchange.Buy:
		return price.GreaterThan(decimal.Max(q.Last, q.Ask.Price).Mul(three))
	case q.Bid.Price.IsZero():
		return price.Mul(three).LessThan(q.Last)
	}
	return price.Mul(three).LessThan(decimal.Min(q.Last, q.Bid.Price))
}

func (s *server) find(c *front.Request) (engine.Order, error) {
	m, err := s.market(c)
	o, ok := s.Engine.Order(c.Need("entrustId"))
	if !ok || o.Symbol != m.Symbol {
		return o, cmp.Or(err, engine.ErrNoOrder)
	}
	return o, nil
}

func (s *server) order(c *front.Request) (any, error) {
	o, err := s.find(c)
	row := toOrder(o)
	row.Left = o.Left().String()
	return row, err
}

// cancel only queues the request, so the order may yet fill.
func (s *server) cancel(c *front.Request) (any, error) {
	o, err := s.find(c)
	if err != nil {
		return nil, err
	}
	if o.Status != exchange.Open {
		return nil, engine.ErrClosed
	}
	c.Queue(func() { _, _ = s.Engine.Cancel(o.Symbol, o.ID) })
	return nil, nil
}

func (s *server) cancelAll(c *front.Request) (any, error) {
	m, err := s.market(c)
	if err == nil {
		c.Queue(func() { s.Engine.CancelAll(m.Symbol) })
	}
	return nil, err
}

func orderPage(q engine.Query, orders engine.Page[engine.Order]) any {
	p := pageOf(q, orders, toOrder)
	return struct {
		pager
		EntrustList []orderRow `json:"entrustList"`
	}{p.pager, p.List}
}

func (s *server) openOrders(c *front.Request) (any, error) {
	m, err := s.market(c)
	q := paging(c, "pageIndex", 20)
	q.Of = m.Symbol
	return orderPage(q, s.Engine.OpenOrders(q, nil)), err
}

func (s *server) orderHistory(c *front.Request) (any, error) {
	m, err := s.market(c)
	q := paging(c, "pageIndex", 20)
	q.Of, q.Since = m.Symbol, c.Time("startDateTime", time.Millisecond)
	if c.Has("endDateTime") {
		q.Until = c.Time("endDateTime", time.Millisecond).Add(time.Millisecond)
	}
	const unset = 99
	side, status := c.Int("type", unset, -1, 1), c.Int("status", unset, -3, 4)
	return orderPage(q, s.Engine.Orders(q, func(o *engine.Order) bool {
		return (side == unset || side == sideCode(o.Side)) && (status == unset || status == statusCode(o))
	})), err
}

type fillRow struct {
	TransrecordID string          `json:"transrecordId"`
	EntrustID     string          `json:"entrustId"`
	Type          int             `json:"type"`
	MarkerFlag    bool            `json:"markerFlag"`
	Price         decimal.Decimal `json:"price"`
	Amount        decimal.Decimal `json:"amount"`
	TotalPrice    decimal.Decimal `json:"totalPrice"`
	Fee           decimal.Decimal `json:"fee"`
	CreateTime    int64           `json:"createTime"`
}

func (s *server) fills(c *front.Request) (any, error) {
	m, err := s.market(c)
	q := paging(c, "pageNum", 20)
	q.Of, q.Since = m.Symbol, c.Time("startTime", time.Millisecond)
	return pageOf(q, s.Engine.Fills(q, nil), func(f engine.Fill) fillRow {
		return fillRow{
			TransrecordID: stamped("T")(f.Seq, f.Time), EntrustID: f.OrderID, Type: sideCode(f.Side), MarkerFlag: f.Maker,
			Price: f.Price, Amount: f.Amount, TotalPrice: f.Cost, Fee: f.Fee.Amount, CreateTime: f.Time.UnixMilli(),
		}
	}), err
}
