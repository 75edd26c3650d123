package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// maker keeps one bid and one ask on a market. While an order is on its way, its Pending is in the file.
type maker struct {
	client       *exchange.Client
	symbol, file string
}

// quote adds whichever side is missing. A real bot calls it in a loop.
func (m *maker) quote(ctx context.Context) error {
	// Until the last order is settled, the list of open orders cannot be trusted to be whole.
	if err := m.settle(ctx); err != nil {
		return err
	}
	market, err := m.client.Market(ctx, m.symbol)
	if err != nil {
		return err
	}
	ticker, err := m.client.Ticker(ctx, m.symbol)
	if err != nil || !ticker.Bid.Valid || !ticker.Ask.Valid {
		return err
	}
	open, err := m.client.OpenOrders(ctx, m.symbol)
	if err != nil {
		return err
	}

	for _, r := range []exchange.OrderRequest{
		{Side: exchange.Buy, Price: market.FloorPrice(ticker.Bid.Decimal.Mul(decimal.RequireFromString("0.999")))},
		{Side: exchange.Sell, Price: market.CeilPrice(ticker.Ask.Decimal.Mul(decimal.RequireFromString("1.001")))},
	} {
		if slices.ContainsFunc(open, func(o exchange.Order) bool { return o.Side == r.Side }) {
			continue
		}
		r.Symbol, r.Amount, r.PostOnly = m.symbol, decimal.RequireFromString("0.001"), true
		if err := m.place(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

func (m *maker) place(ctx context.Context, r exchange.OrderRequest) error {
	pending, err := m.client.Prepare(ctx, r)
	if err != nil {
		return err
	}
	if err := save(m.file, pending.String()); err != nil {
		return err
	}
	order, err := m.client.Submit(ctx, pending)
	if errors.Is(err, exchange.ErrOutcomeUnknown) {
		return err // the file stays
	} else if err == nil {
		fmt.Println("placed a", order.Side)
	}
	return errors.Join(err, os.Remove(m.file))
}

func (m *maker) settle(ctx context.Context) error {
	var pending exchange.Pending
	text, err := os.ReadFile(m.file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	} else if err := pending.UnmarshalText(text); err != nil {
		return err
	}
	switch order, err := m.client.Resolve(ctx, pending); {
	case err == nil:
		fmt.Println("the saved", order.Side, "had been placed, and is", order.Status)
	case errors.Is(err, exchange.ErrNotPlaced):
		fmt.Println("the saved order was never placed")
	default:
		return err // still unknown: ask again after the error's RetryAfter
	}
	return os.Remove(m.file)
}

// save leaves the file either whole or absent, whenever the process dies.
func save(name, text string) error {
	f, err := os.Create(name + ".new")
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), name)
}
