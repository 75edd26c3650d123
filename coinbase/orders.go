package coinbase

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	historyPage = 250
	// maxOpen is the most open orders that Coinbase lists for one query. It does not say when it has left some out.
	maxOpen = 1000
	// maxProducts keeps a query that names many markets within what a URL may hold.
	maxProducts = 100
)

type orderReply struct {
	Order orderRow `json:"order"`
}

func (r orderReply) Validate() error { return r.Order.Validate() }

func (d *driver) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	reply, err := driverkit.Call[orderReply](ctx, d.Conn, getOrder, driverkit.Request{PathValues: []string{id}})
	if err != nil {
		return exchange.Order{}, err
	}
	if reply.Order.Product != m.ID && strings.EqualFold(reply.Order.ID, id) {
		return exchange.Order{}, &exchange.Error{Kind: exchange.ErrNotFound, Message: "that order is on " + reply.Order.Product}
	}
	return reply.Order.unified(), nil
}

// proof is what the lists of orders and fills say in place of rows, to an account that must first pass a second factor.
type proof struct {
	Required bool `json:"proof_token_required"`
}

func (p proof) check() error {
	if p.Required {
		return &exchange.Error{
			Kind: exchange.ErrPermission, Code: "proof_token_required",
			Message: "Coinbase shows this account's history only after a second factor",
		}
	}
	return nil
}

type ordersReply struct {
	proof
	Orders  driverkit.List[orderRow] `json:"orders"`
	HasNext bool                     `json:"has_next"`
	Cursor  string                   `json:"cursor"`
}

func (r ordersReply) Validate() error {
	if r.Required {
		return nil
	}
	return requireList("orders", r.Orders)
}

// orders reads one page of the orders on some products, or with none on every spot market.
func (d *driver) orders(ctx context.Context, products []string, params ...string) (exchange.Page[exchange.Order], error) {
	query := driverkit.Query(append(params, "product_type", spot)...)
	if len(products) > 0 {
		query += "&" + url.Values{"product_ids": products}.Encode()
	}
	reply, err := driverkit.Call[ordersReply](ctx, d.Conn, getOrders, driverkit.Request{Query: query})
	if err = cmp.Or(err, reply.check()); err != nil {
		return exchange.Page[exchange.Order]{}, err
	}
	// A market and its alias share a book, and Coinbase does not say that it keeps their orders apart.
	rows := slices.DeleteFunc(reply.Orders, func(o orderRow) bool { return len(products) > 0 && !slices.Contains(products, o.Product) })
	next, err := nextCursor(reply.HasNext, reply.Cursor)
	return exchange.Page[exchange.Order]{Rows: driverkit.Map(rows, orderRow.unified), Next: next}, err
}

// productsOf gives none for the zero Market, which stands for all.
func productsOf(m exchange.Market) []string {
	if m.ID == "" {
		return nil
	}
	return []string{m.ID}
}

func (d *driver) OrderHistory(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.orders(ctx, productsOf(m),
		"start_date", timestamp(q.Since), "end_date", timestamp(q.Until), "limit", driverkit.Count(historyPage), "cursor", q.Cursor)
}

func (d *driver) AllOrderHistory(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OrderHistory(ctx, exchange.Market{}, q)
}

// openOrders also reports whether the page may have been cut short.
func (d *driver) openOrders(ctx context.Context, products []string, cursor string) (exchange.Page[exchange.Order], bool, error) {
	page, err := d.orders(ctx, products, "order_status", "OPEN", "limit", driverkit.Count(maxOpen), "cursor", cursor)
	return page, cursor == "" && page.Next == "" && len(page.Rows) >= maxOpen, err
}

// OpenOrders has the stops too. One market holds no more than 500 orders, so its list is never cut short.
func (d *driver) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	page, _, err := d.openOrders(ctx, productsOf(m), q.Cursor)
	return page, err
}

// AllOpenOrders asks about ever fewer markets at a time, if the account has more orders than one list holds.
func (d *driver) AllOpenOrders(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	all, cut, err := d.openOrders(ctx, nil, q.Cursor)
	if !cut {
		return all, err
	}
	products, err := d.products(ctx)
	if err != nil {
		return all, err
	}
	groups := slices.Collect(slices.Chunk(driverkit.Map(products, func(p productRow) string { return p.ID }), maxProducts))
	for i := 0; i < len(groups); i++ {
		group := groups[i]
		page, cut, err := d.openOrders(ctx, group, "")
		switch {
		case err != nil:
			return all, err
		case (cut || page.Next != "") && len(group) > 1:
			groups = append(groups, group[:len(group)/2], group[len(group)/2:])
		default:
			all.Rows = append(all.Rows, page.Rows...) // the Client drops the repeats
		}
	}
	return all, nil
}

func (d *driver) Stops(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.OpenOrders(ctx, m, q)
}

func (d *driver) AllStops(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return d.AllOpenOrders(ctx, q)
}

type fillRow struct {
	ID          string            `json:"entry_id"`
	OrderID     string            `json:"order_id"`
	Product     string            `json:"product_id"`
	Type        string            `json:"trade_type"`
	Side        string            `json:"side"`
	Price       driverkit.Decimal `json:"price"`
	Size        driverkit.Decimal `json:"size"`
	SizeInQuote bool              `json:"size_in_quote"`
	Commission  driverkit.Decimal `json:"commission"`
	Liquidity   string            `json:"liquidity_indicator"`
	Time        driverkit.Time    `json:"trade_time"`
}

func (f fillRow) Validate() error {
	if f.ID == "" || f.Product == "" || sides[f.Side] == "" || f.Price.Value.Sign() <= 0 {
		return errors.New("a fill lacks its id, its product, its side or its price")
	}
	return driverkit.Require("a fill", f.Size, f.Commission)
}

func (f fillRow) unified() exchange.Fill {
	const places = 16 // as many as Coinbase itself keeps
	fill := exchange.Fill{
		ID: f.ID, OrderID: f.OrderID, Symbol: f.Product, Side: sides[f.Side], Price: f.Price.Value,
		Amount: f.Size.Value, Cost: f.Size.Value, Fee: exchange.Fee{Asset: quoteOf(f.Product), Amount: f.Commission.Value},
		Maker: f.Liquidity == "MAKER", Time: f.Time.Value,
	}
	if f.SizeInQuote {
		fill.Amount = fill.Cost.DivRound(fill.Price, places)
	} else {
		fill.Cost = fill.Amount.Mul(fill.Price)
	}
	return fill
}

type fillsReply struct {
	proof
	Fills  driverkit.List[fillRow] `json:"fills"`
	Cursor string                  `json:"cursor"`
}

func (r fillsReply) Validate() error {
	if r.Required {
		return nil
	}
	return requireList("fills", r.Fills)
}

func (d *driver) Fills(ctx context.Context, m exchange.Market, q exchange.PageQuery) (page exchange.Page[exchange.Fill], err error) {
	// The list goes by when a fill was booked, a moment after its trade, and does not say whether its ends are included.
	// So the range is widened, and the Client filters.
	since, until := q.Since.Add(-time.Second), q.Until.Add(time.Minute)
	if since.Unix() < 0 {
		since = time.Unix(0, 0)
	}
	query := driverkit.Query("product_ids", m.ID, "product_types", spot, "start_sequence_timestamp", timestamp(since),
		"end_sequence_timestamp", timestamp(until), "limit", driverkit.Count(historyPage), "cursor", q.Cursor)
	reply, err := driverkit.Call[fillsReply](ctx, d.Conn, getFills, driverkit.Request{Query: query})
	if err = cmp.Or(err, reply.check()); err != nil {
		return page, err
	}
	for _, row := range reply.Fills {
		// An adjustment concerns a fill that is listed already, and would count it twice.
		adjusts := row.Type == "REVERSAL" || row.Type == "CORRECTION"
		if !adjusts && (m.ID == "" || row.Product == m.ID) {
			page.Rows = append(page.Rows, row.unified())
		}
	}
	if len(reply.Fills) > 0 {
		page.Next = reply.Cursor
	}
	return page, nil
}

func (d *driver) AllFills(ctx context.Context, q exchange.PageQuery) (exchange.Page[exchange.Fill], error) {
	return d.Fills(ctx, exchange.Market{}, q)
}
