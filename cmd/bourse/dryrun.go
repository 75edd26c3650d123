package main

import (
	"context"
	"fmt"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// dryRun is an order that was checked and not sent.
type dryRun struct {
	DryRun  bool                  `json:"dry_run"`
	Request exchange.OrderRequest `json:"request"`
	// Total is in the quote asset, before fees. For a market order it is what the book would give now.
	Total    decimal.NullDecimal `json:"total"`
	Replaces exchange.Order      `json:"replaces,omitzero"`
}

// tryOrder needs keys only to read the order that would be replaced.
func (a *app) tryOrder(ctx context.Context, r exchange.OrderRequest) error {
	t, err := a.target()
	if err != nil {
		return err
	}
	client, err := t.open(r.Replaces != "")
	if err != nil {
		return err
	}
	market, old, err := checkOrder(ctx, client, &r)
	if err != nil {
		return err
	}
	if err := checkTrigger(ctx, client, r); err != nil {
		return err
	}
	result := dryRun{DryRun: true, Request: r, Replaces: old}
	total := limitTotal(r, market)
	switch {
	case !r.QuoteAmount.IsZero():
		result.Total = decimal.NewNullDecimal(r.QuoteAmount)
	case r.Type == exchange.LimitOrder:
		result.Total = decimal.NewNullDecimal(r.Amount.Mul(r.Price))
	case r.Trigger.IsZero():
		book, err := client.OrderBook(ctx, r.Symbol, 0)
		if err != nil {
			return err
		}
		cost, filled := book.Sweep(r.Side, r.Amount)
		total = fmt.Sprintf("not known: the top of the book has only %s %s", filled, market.Base)
		if filled.Equal(r.Amount) {
			result.Total = decimal.NewNullDecimal(cost)
			total = fmt.Sprintf("about %s %s before fees, on the book as it is", cost, market.Quote)
		}
	}
	return a.show(result, func(p *page) {
		t.describeOrder(p, r, total, old)
		p.line()
		p.prose("Nothing was sent. The order fits the market's rules; the balance was not looked at.")
	})
}

// checkOrder puts the market's own symbol into r, and gives the order that r replaces, if any.
func checkOrder(ctx context.Context, client *exchange.Client, r *exchange.OrderRequest) (m exchange.Market, old exchange.Order, err error) {
	if err := client.CheckOrder(ctx, *r); err != nil {
		return m, old, err
	}
	if m, err = client.Market(ctx, r.Symbol); err != nil {
		return m, old, err
	}
	r.Symbol = m.Symbol
	if r.Replaces == "" {
		return m, old, nil
	}
	// Preparing refuses an old order that has ended or is on the other side. It sends nothing.
	if _, err := client.Prepare(ctx, *r); err != nil {
		return m, old, err
	}
	old, err = client.Order(ctx, r.Symbol, r.Replaces)
	return m, old, err
}

// checkTrigger refuses a stop whose condition already holds, as placing it would.
func checkTrigger(ctx context.Context, client *exchange.Client, r exchange.OrderRequest) error {
	below, above := r.Trigger.Below, r.Trigger.Above
	if below.IsZero() && above.IsZero() {
		return nil
	}
	ticker, err := client.Ticker(ctx, r.Symbol)
	switch last := ticker.Last.Decimal; {
	case err != nil || !ticker.Last.Valid:
		return err
	case !below.IsZero() && last.LessThanOrEqual(below):
		return usagef("the last trade, at %s, is already at or under --below %s: lower it, or place a plain order", last, below)
	case !above.IsZero() && last.GreaterThanOrEqual(above):
		return usagef("the last trade, at %s, is already at or over --above %s: raise it, or place a plain order", last, above)
	}
	return nil
}

func limitTotal(r exchange.OrderRequest, m exchange.Market) string {
	if r.Type != exchange.LimitOrder {
		return ""
	}
	return fmt.Sprintf("%s %s before fees", r.Amount.Mul(r.Price), m.Quote)
}

// describeOrder adds what a person should see of an order before it is sent. total and old may be empty.
func (t *target) describeOrder(p *page, r exchange.OrderRequest, total string, old exchange.Order) {
	p.heading(terms(r))
	p.field("market", r.Symbol)
	p.field("total", total)
	if old.ID != "" {
		p.field("replaces", fmt.Sprintf("%s, of which %s has filled (id %s)", terms(requestOf(old)), old.Filled, old.ID))
	}
	p.field("client id", r.ClientID)
	if t.options.cross {
		p.field("mode", "cross, which can borrow")
	}
	p.field("exchange", t.String())
}
