package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

const demoSymbol = "BTC/USDT"

// trader tells one exchange's story.
type trader struct {
	target  *target
	client  *exchange.Client
	ledger  *sandbox.Exchange
	resting exchange.Order
}

func exchangeSteps(t *target, ledger *sandbox.Exchange) ([]step, error) {
	client, err := t.open(signed)
	d := &trader{target: t, client: client, ledger: ledger}
	steps := []step{
		{"markets", d.markets}, {"book", d.book}, {"candles", d.candles}, {"balances", d.balances},
		{"order", d.rest}, {"cancel", d.cancel}, {"trade", d.trade}, {"bad price", d.offStep}, {"lost reply", d.loseReply},
	}
	if t.Name != wxName { // where any secret is the key of some account
		steps = append(steps, step{"bad secret", d.wrongSecret})
	}
	return steps, err
}

func demoBuy(price string) exchange.OrderRequest {
	return exchange.OrderRequest{
		Symbol: demoSymbol, Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.RequireFromString(price),
	}
}

func (d *trader) markets(ctx context.Context) (string, error) {
	markets, err := d.client.Markets(ctx)
	var symbols []string
	for _, m := range markets {
		symbols = append(symbols, m.Symbol)
	}
	return strings.Join(symbols, ", "), err
}

func (d *trader) book(ctx context.Context) (string, error) {
	book, err := d.client.OrderBook(ctx, "btc-usdt", 1)
	if err != nil {
		return "", err
	}
	if len(book.Bids) == 0 || len(book.Asks) == 0 {
		return "", errors.New("the book is empty")
	}
	return fmt.Sprintf("%s bid %s, ask %s", book.Symbol, book.Bids[0].Price, book.Asks[0].Price), nil
}

func (d *trader) candles(ctx context.Context) (string, error) {
	q := exchange.CandleQuery{Symbol: demoSymbol, Interval: "1h", Since: time.Now().Add(-24 * time.Hour)}
	candles, err := collectCandles(ctx, d.client, q)
	if err != nil {
		return "", err
	}
	if len(candles) == 0 {
		return "", errors.New("there are no candles")
	}
	return fmt.Sprintf("%d of 1h, from %s to %s", len(candles), candles[0].Open, candles[len(candles)-1].Close), nil
}

func (d *trader) balances(ctx context.Context) (string, error) {
	balances, err := d.client.Balances(ctx)
	var held []string
	for _, b := range balances {
		if strings.Contains(demoSymbol, b.Asset) {
			held = append(held, b.Available.String()+" "+b.Asset)
		}
	}
	return fmt.Sprintf("%s and %s", strings.Join(held, ", "), count(len(balances)-len(held), "other asset")), err
}

// place gives an order once it shows the wanted status.
func (d *trader) place(ctx context.Context, r exchange.OrderRequest, want exchange.Status) (exchange.Order, error) {
	order, err := d.client.PlaceOrder(ctx, r)
	if err == nil && order.Status != want {
		order, err = d.client.Order(ctx, demoSymbol, order.ID)
	}
	if err == nil && order.Status != want {
		err = fmt.Errorf("the order is %s, not %s", order.Status, want)
	}
	return order, err
}

func (d *trader) rest(ctx context.Context) (result string, err error) {
	r := demoBuy("50000")
	d.resting, err = d.place(ctx, r, exchange.Open)
	return terms(r) + ": open", err
}

func (d *trader) cancel(ctx context.Context) (string, error) {
	order, err := d.client.CancelOrder(ctx, demoSymbol, d.resting.ID)
	return fmt.Sprintf("that order is now %s, with %s BTC filled", order.Status, order.Filled), err
}

func (d *trader) trade(ctx context.Context) (string, error) {
	r := demoBuy("61000")
	order, err := d.place(ctx, r, exchange.Filled)
	if err != nil || !d.client.Supports(exchange.FeatureFills) {
		return terms(r) + ": filled", err
	}
	for fill, err := range d.client.Fills(ctx, exchange.HistoryQuery{Symbol: demoSymbol, Since: time.Now().Add(-time.Hour)}) {
		if err != nil || fill.OrderID == order.ID {
			return fmt.Sprintf("bought %s BTC at %s, fee %s %s", fill.Amount, fill.Price, fill.Fee.Amount, fill.Fee.Asset), err
		}
	}
	return "", errors.New("the order has no fill")
}

func (d *trader) offStep(ctx context.Context) (string, error) {
	_, err := d.client.PlaceOrder(ctx, demoBuy("50000.005"))
	return "50000.005 is off the price step: refused before it was sent", refused(err, exchange.ErrInvalid)
}

func (d *trader) loseReply(ctx context.Context) (string, error) {
	if err := d.ledger.Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}); err != nil {
		return "", err
	}
	before := d.ledger.Orders()
	order, err := d.client.PlaceOrder(ctx, demoBuy("49000"))
	e, _ := errors.AsType[*exchange.Error](err)
	if err != nil && (e == nil || !e.Is(exchange.ErrOutcomeUnknown)) {
		return "", err
	}
	placed := d.ledger.Orders()[len(before):]
	if len(placed) != 1 {
		return "", fmt.Errorf("the exchange has %s for one request", count(len(placed), "order"))
	}
	switch isPlaced := func(o exchange.Order) bool { return o.ID == placed[0].ID }; {
	case err == nil && isPlaced(order):
		return "connection cut: the order was found, and exists only once", nil
	case err != nil && slices.ContainsFunc(e.Candidates, isPlaced):
		return "connection cut: outcome unknown, likely order named, none resent", nil
	}
	return "", errors.New("the order that was placed was not found")
}

func (d *trader) wrongSecret(ctx context.Context) (string, error) {
	wrong := *d.target
	wrong.keys.Secret += "0"
	client, err := wrong.open(signed)
	if errors.Is(err, exchange.ErrAuth) {
		return "it is no valid key, and was refused before anything was sent", nil
	}
	if err != nil {
		return "", err
	}
	_, err = client.Balances(ctx)
	if e, ok := errors.AsType[*exchange.Error](err); ok && e.Is(exchange.ErrAuth) {
		return fmt.Sprintf("the exchange's code %s became %q", e.Code, e.Kind.Error()), nil
	}
	return "", refused(err, exchange.ErrAuth)
}
