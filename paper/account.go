package paper

import (
	"context"
	"strconv"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
)

const pageSize = 1000

// everyMarket asks a list about the whole account.
func everyMarket() exchange.Market { return exchange.Market{} }

func (d *driver) Balances(context.Context) ([]exchange.Balance, error) {
	return d.engine.Balances(engine.Trading), nil
}

func (d *driver) TradingFees(_ context.Context, m exchange.Market) (exchange.FeeRates, error) {
	return d.rates(m), nil
}

func (d *driver) Permissions(context.Context) (exchange.Permissions, error) {
	return exchange.Permissions{Read: true, Trade: true}, nil
}

func (d *driver) Order(_ context.Context, m exchange.Market, id string) (exchange.Order, error) {
	o, found := d.engine.Order(id)
	if !found || o.Symbol != m.Symbol {
		return exchange.Order{}, refusal(engine.ErrNoOrder)
	}
	return unified(&o), nil
}

func (d *driver) OrderByClientID(_ context.Context, m exchange.Market, clientID string) (exchange.Order, error) {
	o, found := d.engine.OrderByClientID(m.Symbol, clientID)
	if !found {
		return exchange.Order{}, refusal(engine.ErrNoOrder)
	}
	return unified(&o), nil
}

// OpenOrders lists waiting stops only if the live exchange would.
func (d *driver) OpenOrders(_ context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	listed := func(o *engine.Order) bool { return !o.Waiting || d.liveInfo.Stops.InOpenOrders }
	return orderPage(d.engine.OpenOrders(query(m, q), listed)), nil
}

func (d *driver) Stops(_ context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return orderPage(d.engine.OpenOrders(query(m, q), func(o *engine.Order) bool { return o.Waiting })), nil
}

func (d *driver) OrderHistory(_ context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return orderPage(d.engine.Orders(query(m, q), func(o *engine.Order) bool { return o.Status.Final() })), nil
}

func (d *driver) Fills(_ context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return page(d.engine.Fills(query(m, q), nil), d.fill, func(f *engine.Fill) int64 { return f.Seq }), nil
}

func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, everyMarket(), q)
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.Stops(ctx, everyMarket(), q)
}

func (d *driver) AllOrderHistory(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OrderHistory(ctx, everyMarket(), q)
}

func (d *driver) AllFills(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return d.Fills(ctx, everyMarket(), q)
}

func query(m exchange.Market, q exchange.PageQuery) engine.Query {
	after, _ := strconv.ParseInt(q.Cursor, 10, 64) // the first page has none
	return engine.Query{Of: m.Symbol, Since: q.Since, Until: q.Until, After: after, Limit: pageSize}
}

func orderPage(p engine.Page[engine.Order]) exchange.Page[exchange.Order] {
	return page(p, unified, func(o *engine.Order) int64 { return o.Seq })
}

func page[Row, Unified any](p engine.Page[Row], convert func(*Row) Unified, seq func(*Row) int64) exchange.Page[Unified] {
	out := exchange.Page[Unified]{Rows: make([]Unified, len(p.Rows))}
	for i := range p.Rows {
		out.Rows[i] = convert(&p.Rows[i])
	}
	if p.More {
		out.Next = strconv.FormatInt(seq(&p.Rows[len(p.Rows)-1]), 10)
	}
	return out
}

// unified names the order's market by its ID, as a driver must in what covers the whole account.
func unified(o *engine.Order) exchange.Order {
	u := o.Unified()
	u.Symbol = o.Market.ID
	return u
}

func (d *driver) fill(f *engine.Fill) exchange.Fill {
	u := d.engine.UnifiedFill(*f)
	u.Symbol = f.MarketID
	return u
}
