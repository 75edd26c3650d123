package main

import (
	"context"
	"errors"
	"iter"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	symbol = "BTC/USDT"
	// window is how many closes the average has.
	window = 10
)

// followTheTrend holds a little BTC while the price is above its average, with a stop-loss at the exchange. It gives the
// account's worth in USDT after each candle. It does not know whether the client is live, on paper or in a replay.
func followTheTrend(ctx context.Context, c *exchange.Client, closed iter.Seq2[exchange.Candle, error]) ([]decimal.Decimal, error) {
	var closes, equity []decimal.Decimal
	for candle, err := range closed {
		if err != nil {
			return equity, err
		}
		closes = append(closes[max(len(closes)+1-window, 0):], candle.Close)
		rising := candle.Close.GreaterThan(decimal.Avg(closes[0], closes[1:]...))

		btc, usdt, err := holdings(ctx, c)
		if err != nil {
			return equity, err
		}
		equity = append(equity, usdt.Add(btc.Mul(candle.Close)))
		holding := btc.GreaterThan(decimal.New(1, -2)) // less is the dust that fees leave
		switch {
		case rising && !holding:
			err = enter(ctx, c, candle.Close)
		case !rising && holding:
			err = leave(ctx, c)
		}
		if err != nil {
			return equity, err
		}
	}
	return equity, nil
}

// enter buys, and leaves a stop one percent lower.
func enter(ctx context.Context, c *exchange.Client, price decimal.Decimal) error {
	buy := exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Type: exchange.MarketOrder, Amount: decimal.New(1, -1)}
	if _, err := c.PlaceOrder(ctx, buy); err != nil {
		return err
	}
	return sellAll(ctx, c, price.Mul(decimal.New(99, -2)))
}

func leave(ctx context.Context, c *exchange.Client) error {
	if err := c.CancelStops(ctx, symbol); err != nil {
		return err
	}
	return sellAll(ctx, c, decimal.Zero)
}

// sellAll sells what the account has at the market: once the price falls to below, or at once if that is zero.
func sellAll(ctx context.Context, c *exchange.Client, below decimal.Decimal) error {
	market, err := c.Market(ctx, symbol)
	if err != nil {
		return err
	}
	btc, _, err := holdings(ctx, c)
	if err != nil {
		return err
	}
	sell := exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: market.FloorAmount(btc)}
	sell.Trigger.Below = market.FloorPrice(below)
	if sell.Amount.LessThan(market.MinAmount) {
		return nil // the stop has fired meanwhile
	}
	_, err = c.PlaceOrder(ctx, sell)
	return err
}

func holdings(ctx context.Context, c *exchange.Client) (btc, usdt decimal.Decimal, err error) {
	balances, err := c.Balances(ctx)
	for _, b := range balances {
		switch b.Asset {
		case "BTC":
			btc = b.Available.Add(b.Locked)
		case "USDT":
			usdt = b.Available.Add(b.Locked)
		}
	}
	return btc, usdt, err
}

// closedCandles is what the strategy is given when it runs live or on paper.
func closedCandles(ctx context.Context, c *exchange.Client, q exchange.CandleQuery) iter.Seq2[exchange.Candle, error] {
	return func(yield func(exchange.Candle, error) bool) {
		for candle, err := range c.WatchCandles(ctx, q) {
			waiting := errors.Is(err, exchange.ErrInterrupted) || (err == nil && !candle.Closed)
			if !waiting && !yield(candle, err) {
				return
			}
		}
	}
}
