package main

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
)

// The client covers for a bad socket by reading over REST, so a value alone proves nothing. A stream is therefore
// checked in three steps:
//
//   - The exchange must confirm the subscription. Its first values, which may be from REST, then get time to pass.
//   - A later value was pushed, unless the client has made a request meanwhile, as it does for a frame that it cannot
//     read. Its own reads of a quiet channel begin only after all these waits.
//   - If none comes, the public trades tell a quiet market from a socket that is mute.
const (
	confirmTime = 45 * time.Second
	settleTime  = time.Second
	listenTime  = 2 * time.Second
	lateTime    = 10 * time.Second
	lookEvery   = 50 * time.Millisecond
)

// listener runs a stream in the background, and keeps what it gives.
type listener[T any] struct {
	mu     sync.Mutex
	values []T
	err    error
	stop   func()
}

func listen[T any](ctx context.Context, open func(context.Context) iter.Seq2[T, error]) *listener[T] {
	ctx, cancel := context.WithCancel(ctx)
	l := new(listener[T])
	var running sync.WaitGroup
	running.Go(func() {
		for value, err := range open(ctx) {
			if ctx.Err() != nil {
				return
			}
			l.mu.Lock()
			l.err = err
			if err == nil {
				l.values = append(l.values, value)
			}
			l.mu.Unlock()
			if err != nil {
				return
			}
		}
	})
	l.stop = func() {
		cancel()
		running.Wait()
	}
	return l
}

func (l *listener[T]) heard() ([]T, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.values), l.err
}

// await waits until the values are enough, for as long as limit. It gives up at the stream's first error.
func (l *listener[T]) await(ctx context.Context, limit time.Duration, enough func([]T) bool) (bool, error) {
	for end := time.Now().Add(limit); ; {
		values, err := l.heard()
		switch {
		case err != nil:
			return false, err
		case enough(values):
			return true, nil
		case !time.Now().Before(end):
			return false, nil
		case !pause(ctx, lookEvery):
			return false, ctx.Err()
		}
	}
}

// idle lets the stream run for a while.
func (l *listener[T]) idle(ctx context.Context, d time.Duration) error {
	_, err := l.await(ctx, d, func([]T) bool { return false })
	return err
}

// settle is the first step. It reports whether the stream is pushed.
func (l *listener[T]) settle(ctx context.Context, e *exam, feature exchange.Feature) (pushed bool, err error) {
	pushed = e.client.Supports(feature)
	confirmed, err := l.await(ctx, confirmTime, func([]T) bool {
		_, found := e.log.find(confirmsStream)
		return found || !pushed
	})
	if err == nil && !confirmed {
		err = classUnavailable.errorf("the exchange did not confirm the subscription in %v", confirmTime)
	}
	if err != nil {
		return pushed, err
	}
	return pushed, l.idle(ctx, settleTime)
}

// unreadFrame gives the error of a frame that the driver could not decode, which a stream passes over.
func (e *exam) unreadFrame() error {
	event, _ := e.log.find(func(event exchange.Event) bool {
		return isSocketEvent(event) && errors.Is(event.Err, exchange.ErrBadResponse)
	})
	return event.Err
}

// streamProbe checks one stream. audit is given each value.
func streamProbe[T any](e *exam, name string, need access, feature exchange.Feature,
	open func(context.Context) iter.Seq2[T, error], judge func(*audit, T),
) probe {
	return probe{name: "live " + name, need: need, run: func(ctx context.Context, notes *audit) (string, error) {
		l := listen(ctx, open)
		defer l.stop()
		pushed, err := l.settle(ctx, e, feature)
		found := "no error, and nothing changed"
		switch {
		case err != nil:
		case need == signed:
			err = l.idle(ctx, listenTime) // an account is quiet unless it trades
			found = "no error"
		default:
			var spoke bool
			spoke, err = hearMarket(ctx, e, l, notes, pushed)
			if spoke {
				found = "updates came"
			}
		}
		if unread := e.unreadFrame(); unread != nil {
			return "", unread
		}
		values, _ := l.heard()
		for _, value := range values {
			judge(notes, value)
		}
		// These begin with the present state, however quiet the market is.
		if err == nil && (feature == exchange.FeatureStreamBook || feature == exchange.FeatureStreamTicker) {
			var began bool
			began, err = l.await(ctx, lateTime, func(values []T) bool { return len(values) > 0 })
			notes.require(began, "the stream never gave its first value")
		}
		if pushed {
			return "subscribed; " + found, err
		}
		return "polled; " + found, err
	}}
}

// hearMarket is the second and third step. It reports whether an update came.
func hearMarket[T any](ctx context.Context, e *exam, l *listener[T], notes *audit, pushed bool) (bool, error) {
	before, _ := l.heard()
	news := func(values []T) bool { return len(values) > len(before) }
	first := e.latestTrade(ctx)
	requests := e.log.requests()
	spoke, err := l.await(ctx, listenTime, news)
	notes.expect(!pushed || e.log.requests() == requests, "the client had to read over REST: frames may be lost or unreadable")
	if spoke || err != nil || first.IsZero() || !e.latestTrade(ctx).After(first) {
		return spoke, err
	}
	spoke, err = l.await(ctx, lateTime, news)
	if pushed {
		notes.require(spoke, "the socket is silent, though the market has traded")
	} else {
		notes.expect(spoke, "the market has traded, and that did not show")
	}
	return spoke, err
}

// latestTrade gives the zero time if it cannot tell. Reading trades has a probe of its own.
func (e *exam) latestTrade(ctx context.Context) time.Time {
	trades, err := e.client.Trades(ctx, e.market.Symbol, 1)
	if err != nil || len(trades) == 0 {
		return time.Time{}
	}
	return trades[0].Time
}

func (e *exam) watchOrders(ctx context.Context) iter.Seq2[exchange.Order, error] {
	return e.client.WatchOrders(ctx, e.market.Symbol)
}

func (e *exam) streamProbes() []probe {
	c, m := e.client, e.market
	// Coinbase pushes no other interval.
	candles := exchange.CandleQuery{Symbol: m.Symbol, Interval: e.interval("5m")}
	return []probe{
		streamProbe(e, "book", public, exchange.FeatureStreamBook,
			func(ctx context.Context) iter.Seq2[exchange.OrderBook, error] { return c.WatchBook(ctx, m.Symbol, 0) },
			func(notes *audit, b exchange.OrderBook) { notes.book(b, m, e.price()) }),
		streamProbe(e, "ticker", public, exchange.FeatureStreamTicker,
			func(ctx context.Context) iter.Seq2[exchange.Ticker, error] { return c.WatchTicker(ctx, m.Symbol) },
			func(notes *audit, t exchange.Ticker) { notes.ticker(t, e.price()) }),
		streamProbe(e, "trades", public, exchange.FeatureStreamTrades,
			func(ctx context.Context) iter.Seq2[exchange.Trade, error] { return c.WatchTrades(ctx, m.Symbol) },
			func(notes *audit, t exchange.Trade) { notes.trade(t, e.price()) }),
		streamProbe(e, "candles", public, exchange.FeatureStreamCandles,
			func(ctx context.Context) iter.Seq2[exchange.Candle, error] { return c.WatchCandles(ctx, candles) },
			func(notes *audit, k exchange.Candle) { notes.candle(k, intervalLength(candles.Interval), e.price()) }),
		streamProbe(e, "orders", signed, exchange.FeatureStreamOrders, e.watchOrders, (*audit).order),
		streamProbe(e, "fills", signed, exchange.FeatureStreamFills,
			func(ctx context.Context) iter.Seq2[exchange.Fill, error] {
				return c.WatchFills(ctx, time.Time{}, m.Symbol)
			},
			func(notes *audit, f exchange.Fill) { notes.fill(f, m) }),
		streamProbe(e, "balances", signed, exchange.FeatureStreamBalances, c.WatchBalances, (*audit).balance),
	}
}
