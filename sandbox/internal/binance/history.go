package binance

import (
	"math"
	"sort"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// archived reports whether the order ended with no fill so long ago that it can no longer be read.
func archived(o *engine.Order, now time.Time) bool {
	return o.Status != exchange.Open && o.Filled.IsZero() && now.Sub(o.Updated) > 90*engine.Day
}

func (s *server) order(c call) (any, error) {
	r, err := s.ref(c, "orderId", "origClientOrderId")
	if err != nil {
		return nil, err
	}
	o, err := r.find(s.Engine.Order, s.Engine.OrderByClientID, errNoOrder)
	if err == nil && archived(&o, c.Now) {
		err = invalid(-2026, "Order was canceled or expired with no executed qty over 90 days ago and has been archived.")
	}
	return toOrder(o), err
}

func (s *server) openOrders(c call) (any, error) {
	var q engine.Query
	if c.Has("symbol") {
		m, err := s.market(c)
		if err != nil {
			return nil, err
		}
		q.Of = m.Symbol
	}
	return front.Map(s.Engine.OpenOrders(q, nil).Rows, toOrder), nil
}

// longerThan reports whether the query has two ends, and the times that were sent for them lie further apart than most.
func longerThan(q engine.Query, most time.Duration) bool {
	return !q.Since.IsZero() && !q.Until.IsZero() && q.Until.Sub(q.Since)-time.Millisecond > most
}

// history is listing for the account's orders and fills.
func (s *server) history(c call, from string, firstID int64) (engine.Query, error) {
	q := c.listing(from, firstID)
	m, err := s.market(c)
	q.Of = m.Symbol
	if err == nil && longerThan(q, engine.Day) {
		err = errLongSpan
	}
	return q, err
}

// allOrders ignores orderId if it has a time, and holds the times against an order's last change.
func (s *server) allOrders(c call) (any, error) {
	q, err := s.history(c, "orderId", firstOrderID)
	if err != nil {
		return nil, err
	}
	since, until := q.Since, q.Until
	if !since.IsZero() || !until.IsZero() {
		q = engine.Query{Of: q.Of, Limit: q.Limit, Newest: since.IsZero()}
	}
	return oldestFirst(q, s.Engine.Orders(q, func(o *engine.Order) bool {
		return !o.Updated.Before(since) && (until.IsZero() || o.Updated.Before(until)) && !archived(o, c.Now)
	}), toOrder), nil
}

type myTradeRow struct {
	Symbol          string `json:"symbol"`
	ID              int64  `json:"id"`
	OrderID         int64  `json:"orderId"`
	OrderListID     int64  `json:"orderListId"`
	Price           string `json:"price"`
	Qty             string `json:"qty"`
	QuoteQty        string `json:"quoteQty"`
	Commission      string `json:"commission"`
	CommissionAsset string `json:"commissionAsset"`
	Time            int64  `json:"time"`
	IsBuyer         bool   `json:"isBuyer"`
	IsMaker         bool   `json:"isMaker"`
	IsBestMatch     bool   `json:"isBestMatch"`
}

// toMyTrade gives a fill the id of its public trade, so both sides of a trade with oneself have the same.
func toMyTrade(f engine.Fill) myTradeRow {
	return myTradeRow{
		Symbol: f.MarketID, ID: f.TradeSeq, OrderID: firstOrderID + f.OrderSeq, OrderListID: listID(f.ListSeq),
		Price: fixed(f.Price), Qty: fixed(f.Amount), QuoteQty: fixed(f.Cost),
		Commission: fixed(f.Fee.Amount), CommissionAsset: f.Fee.Asset, Time: f.Time.UnixMilli(),
		IsBuyer: f.Side == exchange.Buy, IsMaker: f.Maker, IsBestMatch: true,
	}
}

func (s *server) myTrades(c call) (any, error) {
	if (c.Has("fromId") || c.Has("orderId")) && (c.Has("startTime") || c.Has("endTime")) {
		return nil, errCombination
	}
	orderID := c.Int64("orderId", -1, 0, math.MaxInt64)
	q, err := s.history(c, "fromId", 0)
	if err != nil {
		return nil, err
	}
	q.After = s.lastFillUpTo(q.Of, q.After)
	return oldestFirst(q, s.Engine.Fills(q, func(f *engine.Fill) bool {
		return orderID < 0 || firstOrderID+f.OrderSeq == orderID
	}), toMyTrade), nil
}

// lastFillUpTo turns a bound on the ids of a market's trades into one on the engine's numbers of fills.
func (s *server) lastFillUpTo(symbol string, tradeID int64) int64 {
	newest := s.Engine.Fills(engine.Query{Of: symbol, Newest: true, Limit: 1}, nil).Rows
	if tradeID == 0 || len(newest) == 0 {
		return 0
	}
	return int64(sort.Search(int(newest[0].Seq), func(after int) bool {
		next := s.Engine.Fills(engine.Query{Of: symbol, After: int64(after), Limit: 1}, nil).Rows
		return len(next) == 0 || next[0].TradeSeq > tradeID
	}))
}
