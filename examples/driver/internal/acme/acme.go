// Package acme is a whole driver, for a made-up exchange.
package acme

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// New makes a client. It does no I/O.
func New(cfg exchange.Config) (*exchange.Client, error) {
	return driverkit.Open(Provider(), cfg, func(c *driverkit.Conn) exchange.Driver { return driver{c} })
}

type driver struct{ *driverkit.Conn }

// Provider declares Acme.
func Provider() driverkit.Provider {
	return driverkit.Provider{
		Name: "acme", Title: "Acme",
		Sites: []driverkit.Site{
			{Name: "live", Hosts: []string{"https://api.acme.example"}},
			{Name: "test", Hosts: []string{"https://test.acme.example"}, Testnet: true},
		},
		Info: exchange.Info{
			Features: []exchange.Feature{exchange.FeatureGTC}, ClientIDLength: 32,
			// Acme discards an order that comes after its deadline, shows any other within seconds, and keeps it a week.
			Recovery: exchange.Recovery{Margin: 70 * time.Second, Forgets: 7 * 24 * time.Hour},
		},
		Endpoints: []*driverkit.Endpoint{
			getTime, getMarkets, getTicker, getBook, getBalances, postOrder, getOrder, deleteOrder, getOpen,
		},
		Route: route, NewSigner: newSigner, Codes: codes, Unwrap: unwrap, Clock: readClock,
	}
}

var (
	limits = []driverkit.Limit{{Name: "all", Max: 50, Per: time.Second}}

	getTime     = &driverkit.Endpoint{Op: "clock", Path: "/v1/time", Urgent: true, Limits: limits}
	getMarkets  = &driverkit.Endpoint{Op: "markets", Path: "/v1/markets", Limits: limits}
	getTicker   = &driverkit.Endpoint{Op: "ticker", Path: "/v1/markets/{id}/ticker", Limits: limits}
	getBook     = &driverkit.Endpoint{Op: "order book", Path: "/v1/markets/{id}/book", Limits: limits}
	getBalances = &driverkit.Endpoint{Op: "balances", Path: "/v1/balances", Signed: true, Limits: limits}
	getOrder    = &driverkit.Endpoint{Op: "order", Path: "/v1/order", Signed: true, Limits: limits}
	getOpen     = &driverkit.Endpoint{Op: "open orders", Path: "/v1/orders", Signed: true, Limits: limits}
	postOrder   = &driverkit.Endpoint{Op: "place order", Method: "POST", Path: "/v1/order", Signed: true, Limits: limits}
	deleteOrder = &driverkit.Endpoint{
		Op: "cancel order", Method: "DELETE", Path: "/v1/order", Signed: true, Urgent: true, Limits: limits,
	}
)

// route counts a raw call to any other path against the same budget.
func route(_ exchange.Call, ep *driverkit.Endpoint, _ *driverkit.Request) error {
	ep.Limits = limits
	return nil
}

func newSigner(c auth.Credentials) (auth.Signer, error) {
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp := driverkit.Millis(r.Time)
		mac := hmac.New(sha256.New, []byte(c.Secret))
		mac.Write([]byte(timestamp + r.Method + r.Path + r.Query))
		mac.Write(r.Body)
		r.SetHeader("Acme-Key", c.Key)
		r.SetHeader("Acme-Time", timestamp)
		r.SetHeader("Acme-Signature", hex.EncodeToString(mac.Sum(nil)))
		return nil
	}), driverkit.CheckCredentials(c)
}

var codes = &driverkit.Codes{Table: `
	10 | auth               | none | | check that the Secret belongs to this Key
	11 | clock_skew         | none
	12 | rate_limited       | none
	20 | invalid            | none
	20 | insufficient_funds | none | balance
	21 | not_found          | none absent
	50 | unavailable        | doubt timeout
`}

// unwrap reads {"code": 0, "msg": …, "data": …}.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	env, err := r.Envelope()
	switch {
	case err != nil:
		return nil, err
	case env.Code == "0":
		return r.Success(env.Data)
	}
	return nil, r.Refusal(env.Code, env.Message)
}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	now, err := driverkit.Call[driverkit.Int](ctx, c, getTime, driverkit.Request{})
	return now.Millis(), err
}

type marketRow struct {
	ID, Base, Quote string
	Tick, Lot       driverkit.Decimal
}

func (m marketRow) Validate() error { return driverkit.Require("a market", m.Tick, m.Lot) }

func (d driver) Markets(ctx context.Context) ([]exchange.Market, error) {
	rows, err := driverkit.Call[driverkit.Lenient[marketRow]](ctx, d.Conn, getMarkets, driverkit.Request{})
	return driverkit.Map(rows, func(m marketRow) exchange.Market {
		return exchange.Market{
			ID: m.ID, Base: m.Base, Quote: m.Quote, Active: true, PriceStep: m.Tick.Value, AmountStep: m.Lot.Value,
		}
	}), err
}

type tickerRow struct{ Bid, Ask, Last, Volume driverkit.Decimal }

func (t tickerRow) Validate() error { return driverkit.Require("a ticker", t.Volume) }

func (d driver) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	t, err := driverkit.Call[tickerRow](ctx, d.Conn, getTicker, driverkit.Request{PathValues: []string{m.ID}})
	return exchange.Ticker{Bid: t.Bid.Null(), Ask: t.Ask.Null(), Last: t.Last.Null(), Volume: t.Volume.Value}, err
}

func (d driver) OrderBook(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, error) {
	req := driverkit.Request{PathValues: []string{m.ID}, Query: driverkit.Query("depth", driverkit.Count(depth))}
	book, err := driverkit.Call[driverkit.Book](ctx, d.Conn, getBook, req)
	return exchange.OrderBook{Bids: book.Bids, Asks: book.Asks, Time: book.Time.Millis()}, err
}

type balanceRow struct {
	Asset      string
	Free, Held driverkit.Decimal
}

func (b balanceRow) Validate() error { return driverkit.Require("a balance", b.Free, b.Held) }

func (d driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := driverkit.Call[driverkit.List[balanceRow]](ctx, d.Conn, getBalances, driverkit.Request{})
	return driverkit.Map(rows, func(b balanceRow) exchange.Balance {
		return exchange.Balance{Asset: b.Asset, Available: b.Free.Value, Locked: b.Held.Value}
	}), err
}

type orderRow struct {
	ID                    driverkit.Text
	Label, Status         string
	Side                  exchange.Side
	Amount, Price, Filled driverkit.Decimal
	Created               driverkit.Int
}

func (o orderRow) Validate() error { return driverkit.Require("an order", o.Amount, o.Price, o.Filled) }

var statuses = map[string]exchange.Status{"open": exchange.Open, "done": exchange.Filled, "gone": exchange.Canceled}

func (o orderRow) unified() exchange.Order {
	return exchange.Order{
		ID: string(o.ID), ClientID: o.Label, Side: o.Side, Type: exchange.LimitOrder,
		Status: cmp.Or(statuses[o.Status], exchange.UnknownStatus), RawStatus: o.Status,
		Amount: o.Amount.Value, Price: o.Price.Value, Filled: o.Filled.Value, Created: o.Created.Millis(),
	}
}

func (d driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	form := driverkit.Query("market", m.ID, "side", string(p.Side), "label", p.ClientID,
		"amount", driverkit.FormatDecimal(p.Amount), "price", driverkit.FormatDecimal(p.Price),
		"deadline", driverkit.Millis(p.Deadline))
	req := driverkit.Request{Body: []byte(form), ContentType: driverkit.Form}
	row, err := driverkit.Place[orderRow](ctx, d.Conn, postOrder, p, req)
	return row.unified(), err
}

func (d driver) Order(ctx context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	row, err := driverkit.Call[orderRow](ctx, d.Conn, getOrder, driverkit.Request{Query: driverkit.Query("id", id)})
	return row.unified(), err
}

func (d driver) CancelOrder(ctx context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	row, err := driverkit.Call[orderRow](ctx, d.Conn, deleteOrder, driverkit.Request{Query: driverkit.Query("id", id)})
	return row.unified(), err
}

func (d driver) OpenOrders(ctx context.Context, m exchange.Market, _ exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	req := driverkit.Request{Query: driverkit.Query("market", m.ID)}
	rows, err := driverkit.Call[driverkit.List[orderRow]](ctx, d.Conn, getOpen, req)
	return exchange.Page[exchange.Order]{Rows: driverkit.Map(rows, orderRow.unified)}, err
}

// OrderByClientID is optional. With the Recovery above, it lets the Client prove that an order was not placed.
func (d driver) OrderByClientID(ctx context.Context, _ exchange.Market, label string) (exchange.Order, error) {
	row, err := driverkit.Find[orderRow](ctx, d.Conn, getOrder, driverkit.Request{Query: driverkit.Query("label", label)})
	return row.unified(), err
}

// A misspelt optional method would only turn its feature off, so the compiler is asked to check it.
var _ exchange.ClientIDDriver = driver{}
