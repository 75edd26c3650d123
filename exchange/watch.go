package exchange

import (
	"context"
	"errors"
	"iter"
	"time"
)

// WatchBook yields the best depth levels a side, whole, on each change.
func (c *Client) WatchBook(ctx context.Context, symbol string, depth int) iter.Seq2[OrderBook, error] {
	return unwatched[OrderBook](c)
}

// WatchTicker yields the latest ticker.
func (c *Client) WatchTicker(ctx context.Context, symbol string) iter.Seq2[Ticker, error] {
	return unwatched[Ticker](c)
}

// WatchTrades yields each public trade once, in order.
func (c *Client) WatchTrades(ctx context.Context, symbol string) iter.Seq2[Trade, error] {
	return unwatched[Trade](c)
}

// WatchCandles yields the past candles and then the live ones.
func (c *Client) WatchCandles(ctx context.Context, q CandleQuery) iter.Seq2[Candle, error] {
	return unwatched[Candle](c)
}

// WatchOrders yields the open orders, and then each change.
func (c *Client) WatchOrders(ctx context.Context, symbols ...string) iter.Seq2[Order, error] {
	return unwatched[Order](c)
}

// WatchFills yields every fill at or after since, once.
func (c *Client) WatchFills(ctx context.Context, since time.Time, symbols ...string) iter.Seq2[Fill, error] {
	return unwatched[Fill](c)
}

// WatchBalances yields all the balances, and then each change.
func (c *Client) WatchBalances(ctx context.Context) iter.Seq2[Balance, error] {
	return unwatched[Balance](c)
}

func unwatched[T any](c *Client) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var zero T
		yield(zero, c.fail("watch", refusef(errors.ErrUnsupported, "streams are not built")))
	}
}
