package exchange

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/bourse/bourse/internal/book"
)

// The streams have three layers:
//
//   - Links (watch_link.go) keep channels subscribed, through reconnections and handovers. They know no stream.
//   - Feeds hold what loops share, and each has a goroutine for its REST reads: a book (watch_book.go), and the
//     account's fills, orders and balances (watch_account.go).
//   - A loop runs on its reader's goroutine, and empties an inbox (watch_inbox.go) that never makes a socket wait.
//     Tickers, trades and candles need no feed: their loops do their own reading (watch_market.go).

// defaultWatchDepth is the depth of a book whose reader names none.
const defaultWatchDepth = 20

// WatchBook yields the best depth levels a side, whole, on each change. Depth 0 is 20. Each book is one that the
// exchange had: after a gap none comes until it is whole again. A slow reader skips to the latest.
//
// Like every Watch method, it does nothing until it is ranged over, and runs until the loop is left or ctx ends. An
// error that matches [ErrInterrupted] comes once for each outage, and means that the stream is trying again: keep
// looping. Any other error is the last. The value beside an error is zero, and any other is the reader's to keep.
// What the provider does not push is polled, and [Client.Supports] tells which.
func (c *Client) WatchBook(ctx context.Context, symbol string, depth int) iter.Seq2[OrderBook, error] {
	if c.relay != nil {
		return c.relay.WatchBook(ctx, symbol, depth)
	}
	return watching(ctx, c, "watch book", func(out *output[OrderBook]) error {
		if err := checkCount("depth", depth, book.MaxLevels); err != nil {
			return err
		}
		m, err := out.market(symbol)
		if err != nil {
			return err
		}
		return followBook(out, m, cmp.Or(depth, defaultWatchDepth))
	})
}

// WatchTicker yields the ticker, and again on each change; never an older one after a newer. A slow reader skips to the
// latest. Errors are as for WatchBook.
func (c *Client) WatchTicker(ctx context.Context, symbol string) iter.Seq2[Ticker, error] {
	if c.relay != nil {
		return c.relay.WatchTicker(ctx, symbol)
	}
	return watching(ctx, c, "watch ticker", func(out *output[Ticker]) error {
		m, err := out.market(symbol)
		if err != nil {
			return err
		}
		return followTicker(out, m)
	})
}

// WatchTrades yields each public trade from now on, once and in order. Gaps are filled over REST. One that cannot be
// is an error that matches both [ErrHistoryTruncated] and [ErrInterrupted], and the stream goes on. Other errors are
// as for WatchBook.
func (c *Client) WatchTrades(ctx context.Context, symbol string) iter.Seq2[Trade, error] {
	if c.relay != nil {
		return c.relay.WatchTrades(ctx, symbol)
	}
	return watching(ctx, c, "watch trades", func(out *output[Trade]) error {
		if !c.Supports(FeatureStreamTrades) {
			if err := c.need(FeatureTrades, ""); err != nil {
				return err
			}
		}
		m, err := out.market(symbol)
		if err != nil {
			return err
		}
		return followTrades(out, m)
	})
}

// WatchCandles yields the candles from q.Since, and then the live ones with no seam. A zero Since begins with the
// candle that is open. That one comes again on each change; each Closed one comes once, and in order. With an Until,
// the loop ends after the last candle that opened before it. Errors are as for WatchTrades.
func (c *Client) WatchCandles(ctx context.Context, q CandleQuery) iter.Seq2[Candle, error] {
	if c.relay != nil {
		return c.relay.WatchCandles(ctx, q)
	}
	return watching(ctx, c, "watch candles", func(out *output[Candle]) error {
		if err := c.checkWatchedCandles(q); err != nil {
			return err
		}
		m, err := out.market(q.Symbol)
		if err != nil {
			return err
		}
		return followCandles(out, m, q)
	})
}

// WatchOrders yields the open orders and waiting stops of the markets, and then each change. Every order's final state
// arrives, even if it began and ended in an outage, though states before it may be skipped. Filled never falls, and no
// order reopens. A stop is one Order, under its own ID, and its Parts do not come apart from it.
//
// No symbols means the whole account. Where the provider's lists need a symbol, what a socket missed is then recovered
// on the markets that the client has seen traded, or that a changed balance points to.
//
// A gap that cannot be filled ends the stream with [ErrHistoryTruncated]. Other errors are as for WatchBook.
func (c *Client) WatchOrders(ctx context.Context, symbols ...string) iter.Seq2[Order, error] {
	return watching(ctx, c, "watch orders", func(out *output[Order]) error {
		markets, err := out.markets(symbols)
		if err != nil {
			return err
		}
		return followOrders(out, markets)
	})
}

// WatchFills yields every fill at or after since, once, with its fee. A zero since is the moment of this call. A fill
// that a socket lost comes late, so they are not always in order of time. Symbols and errors are as for WatchOrders.
func (c *Client) WatchFills(ctx context.Context, since time.Time, symbols ...string) iter.Seq2[Fill, error] {
	return watching(ctx, c, "watch fills", func(out *output[Fill]) error {
		if err := c.need(FeatureFills, "use WatchOrders, and see each order's Filled"); err != nil {
			return err
		}
		markets, err := out.markets(symbols)
		if err != nil {
			return err
		}
		return followFills(out, markets, since)
	})
}

// WatchBalances yields what Balances gives, and then each asset that changes, also to zero; never an older balance
// after a newer. A slow reader skips to each asset's latest. Errors are as for WatchBook.
func (c *Client) WatchBalances(ctx context.Context) iter.Seq2[Balance, error] {
	return watching(ctx, c, "watch balances", followBalances)
}
