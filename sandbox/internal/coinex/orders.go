package coinex

import (
	"encoding/json"
	"regexp"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type orderRow struct {
	ID           json.Number        `json:"id"`
	AccountID    int                `json:"account_id"`
	ClientID     string             `json:"client_id"`
	Market       string             `json:"market"`
	Type         exchange.Side      `json:"type"`
	OrderType    exchange.OrderType `json:"order_type"`
	Status       string             `json:"status"`
	Price        decimal.Decimal    `json:"price"`
	Amount       decimal.Decimal    `json:"amount"`
	Left         decimal.Decimal    `json:"left"`
	AvgPrice     decimal.Decimal    `json:"avg_price"`
	DealAmount   decimal.Decimal    `json:"deal_amount"`
	DealMoney    decimal.Decimal    `json:"deal_money"`
	DealFee      decimal.Decimal    `json:"deal_fee"`
	StockFee     decimal.Decimal    `json:"stock_fee"`
	MoneyFee     decimal.Decimal    `json:"money_fee"`
	AssetFee     string             `json:"asset_fee"`
	FeeAsset     *string            `json:"fee_asset"`
	FeeDiscount  string             `json:"fee_discount"`
	MakerFeeRate decimal.Decimal    `json:"maker_fee_rate"`
	TakerFeeRate decimal.Decimal    `json:"taker_fee_rate"`
	CreateTime   int64              `json:"create_time"`
	FinishedTime *int64             `json:"finished_time"`
}

func toOrder(o engine.Order) orderRow {
	row := orderRow{
		ID: json.Number(o.ID), ClientID: o.ClientID, Market: o.Market.ID, Type: o.Side, OrderType: o.Type,
		Price: o.Price, Amount: o.Amount.Add(o.QuoteAmount), Left: o.Left(), AvgPrice: o.AveragePrice(),
		DealAmount: o.Filled, DealMoney: o.Cost, DealFee: o.Fee.Amount, AssetFee: "0", FeeDiscount: "1",
		MakerFeeRate: o.Market.MakerFee.Decimal, TakerFeeRate: o.Market.TakerFee.Decimal, CreateTime: o.Created.Unix(),
	}
	if o.Side == exchange.Buy {
		row.StockFee = o.Fee.Amount
	} else {
		row.MoneyFee = o.Fee.Amount
	}
	switch {
	case o.Status == exchange.Filled:
		row.Status, row.FinishedTime = "done", new(o.Updated.Unix())
	case o.Status == exchange.Canceled:
		row.Status, row.FinishedTime = "cancel", new(o.Updated.Unix())
	case o.Filled.IsZero():
		row.Status = "not_deal"
	default:
		row.Status = "part_deal"
	}
	return row
}

// forgotten reports whether no endpoint knows the order any more: CoinEx does not store one that ended with no fill.
func forgotten(o *engine.Order) bool { return o.Status != exchange.Open && o.Filled.IsZero() }

var (
	clientIDs = regexp.MustCompile(`^[A-Za-z0-9_-]{0,32}$`)
	sides     = map[string]exchange.Side{"buy": exchange.Buy, "sell": exchange.Sell}
	options   = map[string]exchange.OrderRequest{
		"": {}, "NORMAL": {}, "IOC": {TimeInForce: exchange.IOC}, "FOK": {TimeInForce: exchange.FOK},
		"MAKER_ONLY": {PostOnly: true},
	}
)

func (s *server) placeLimit(c *front.Request) (any, error) {
	r := front.OneOf(c.Params, "option", options)
	r.Price = c.Number("price")
	return s.place(c, r)
}

func (s *server) placeIOC(c *front.Request) (any, error) {
	return s.place(c, exchange.OrderRequest{TimeInForce: exchange.IOC, Price: c.Number("price")})
}

func (s *server) placeMarket(c *front.Request) (any, error) {
	return s.place(c, exchange.OrderRequest{Type: exchange.MarketOrder})
}

func (s *server) place(c *front.Request, r exchange.OrderRequest) (any, error) {
	r.Symbol, r.Side, r.Amount = s.market(c).Symbol, front.OneOf(c.Params, "type", sides), c.Number("amount")
	if r.Type == exchange.MarketOrder && r.Side == exchange.Buy {
		r.Amount, r.QuoteAmount = decimal.Decimal{}, r.Amount
	}
	if r.ClientID = c.Get("client_id"); !clientIDs.MatchString(r.ClientID) {
		c.Fail("client_id")
	}
	c.Int("account_id", 0, 0, 0) // there are no margin accounts
	if c.Err != nil {
		return nil, c.Err
	}
	o, err := s.Engine.Place(engine.Request{OrderRequest: r, Lag: c.Lag})
	return toOrder(o), err
}

func (s *server) cancel(c *front.Request) (any, error) {
	symbol := s.market(c).Symbol
	if c.Err != nil {
		return nil, c.Err
	}
	if !c.Has("id") {
		s.Engine.CancelAll(symbol)
		return nil, nil
	}
	o, err := s.Engine.Cancel(symbol, c.Get("id"))
	o.Status = exchange.Open // the reply shows the order as it was before
	return toOrder(o), err
}

func (s *server) orderStatus(c *front.Request) (any, error) {
	symbol := s.market(c).Symbol
	o, ok := s.Engine.Order(c.Need("id"))
	if !ok || o.Symbol != symbol || forgotten(&o) {
		return nil, engine.ErrNoOrder
	}
	return toOrder(o), nil
}

// listing reads what the lists of orders and fills have in common.
func (s *server) listing(c *front.Request) engine.Query {
	q := paging(c)
	if c.Has("market") {
		q.Of = s.market(c).Symbol
	}
	return q
}

// span reads a range of whole seconds, whose end is excluded. Zero leaves an end open.
func span(c *front.Request) (since, until time.Time) {
	if until = c.Time("end_time", time.Second); until.Unix() == 0 {
		until = time.Time{}
	}
	return c.Time("start_time", time.Second), until
}

func (s *server) pendingOrders(c *front.Request) (any, error) {
	q := s.listing(c)
	if !c.Has("client_id") {
		return pageOf(q, s.Engine.OpenOrders(q, nil), toOrder), nil
	}
	open := func(o *engine.Order) bool { return o.Status == exchange.Open }
	return pageOf(q, s.Engine.OrdersByClientID(c.Get("client_id"), q, open), toOrder), nil
}

func (s *server) finishedOrders(c *front.Request) (any, error) {
	q := s.listing(c)
	q.Since, q.Until = span(c)
	var side exchange.Side
	if c.Has("type") {
		side = front.OneOf(c.Params, "type", sides)
	}
	return pageOf(q, s.Engine.Orders(q, func(o *engine.Order) bool {
		return o.Status != exchange.Open && !forgotten(o) && (side == "" || o.Side == side)
	}), toOrder), nil
}

type dealRow struct {
	ID         int64           `json:"id"`
	OrderID    json.Number     `json:"order_id"`
	AccountID  int             `json:"account_id"`
	CreateTime int64           `json:"create_time"`
	Market     string          `json:"market,omitempty"`
	Type       exchange.Side   `json:"type"`
	Role       string          `json:"role"`
	Price      decimal.Decimal `json:"price"`
	Amount     decimal.Decimal `json:"amount"`
	DealMoney  decimal.Decimal `json:"deal_money"`
	Fee        decimal.Decimal `json:"fee"`
	FeeAsset   string          `json:"fee_asset"`
}

func toDeal(f engine.Fill) dealRow {
	row := dealRow{
		ID: f.Seq, OrderID: json.Number(f.OrderID), CreateTime: f.Time.Unix(), Market: f.MarketID, Type: f.Side,
		Role: "taker", Price: f.Price, Amount: f.Amount, DealMoney: f.Cost, Fee: f.Fee.Amount, FeeAsset: f.Fee.Asset,
	}
	if f.Maker {
		row.Role = "maker"
	}
	return row
}

func (s *server) orderDeals(c *front.Request) (any, error) {
	q := paging(c)
	o, ok := s.Engine.Order(c.Need("id"))
	if !ok || forgotten(&o) {
		return nil, engine.ErrNoOrder
	}
	return pageOf(q, s.Engine.OrderFills(o.ID, q), func(f engine.Fill) dealRow {
		f.MarketID = "" // this list does not name it
		return toDeal(f)
	}), nil
}

func (s *server) userDeals(c *front.Request) (any, error) {
	q := s.listing(c)
	q.Since, q.Until = span(c)
	return pageOf(q, s.Engine.Fills(q, nil), toDeal), nil
}
