package drivertest

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// streamWait is how long a case waits for a value. A stream that is pushed takes moments, and one that is polled seconds.
const streamWait = 30 * time.Second

func streamCases() []testCase {
	return []testCase{
		{"Stream/Book", (*stage).watchesTheBook},
		{"Stream/Ticker", (*stage).watchesTheTicker},
		{"Stream/Trades", (*stage).watchesTrades},
		{"Stream/Candles", (*stage).watchesCandles},
		{"Stream/Orders", (*stage).watchesOrders},
		{"Stream/Fills", (*stage).watchesFills},
		{"Stream/Balances", (*stage).watchesBalances},
	}
}

// watcher reads a stream in the background, so that a case can trade meanwhile.
type watcher[T any] struct {
	stage  *stage
	name   string
	values chan T
	err    error // set before values is closed
}

// watch starts a stream, which runs until stop is called.
func watch[T any](s *stage, name string, stream func(context.Context) iter.Seq2[T, error]) (w *watcher[T], stop func()) {
	ctx, cancel := context.WithCancel(s.ctx)
	w = &watcher[T]{stage: s, name: name, values: make(chan T)}
	rows := stream(ctx)
	go func() {
		defer close(w.values)
		for value, err := range rows {
			if err != nil {
				w.err = err
				return
			}
			w.values <- value
		}
	}()
	return w, func() {
		cancel()
		for range w.values {
			continue
		}
	}
}

// until gives the first value that is wanted. On a sound network, any error before it is a mistake.
func (w *watcher[T]) until(what string, wanted func(T) bool) T {
	w.stage.Helper()
	timeout := time.After(streamWait)
	instead := "it gave nothing"
	for {
		select {
		case value, open := <-w.values:
			if !open && errors.Is(w.err, errors.ErrUnsupported) {
				w.stage.Skip(w.err)
			}
			w.stage.require(open, "%s gave the error %v before %s", w.name, w.err, what)
			if wanted(value) {
				return value
			}
			instead = fmt.Sprintf("its last value was %+v", value)
		case <-timeout:
			w.stage.Fatalf("%s did not give %s within %v; %s", w.name, what, streamWait, instead)
		}
	}
}

func anything[T any](T) bool { return true }

// settle gives a stream that has no first value the time to subscribe.
func (s *stage) settle() { time.Sleep(time.Second) }

func sameLevels(a, b []exchange.Level) bool {
	return slices.EqualFunc(a, b, func(x, y exchange.Level) bool { return x.Price.Equal(y.Price) && x.Amount.Equal(y.Amount) })
}

func sameBook(a, b exchange.OrderBook) bool {
	return sameLevels(a.Bids, b.Bids) && sameLevels(a.Asks, b.Asks)
}

func (s *stage) watchesTheBook() {
	const depth = 5
	books, stop := watch(s, "WatchBook", func(ctx context.Context) iter.Seq2[exchange.OrderBook, error] {
		return s.client.WatchBook(ctx, s.Symbol, depth)
	})
	defer stop()
	before, err := s.witness.OrderBook(s.ctx, s.Symbol, depth)
	s.ok("OrderBook", err)
	books.until("the book that OrderBook gives", func(got exchange.OrderBook) bool { return sameBook(got, before) })
	if s.Simulated {
		return // the account's orders leave the public book as it is
	}

	s.place(s.taking())
	after, err := s.witness.OrderBook(s.ctx, s.Symbol, depth)
	s.ok("OrderBook", err)
	if sameBook(after, before) {
		s.require(!s.client.Supports(exchange.FeatureStreamBook),
			"the mock's book is the same after a trade: take the trade off it, so that the changes that are pushed can be checked")
		return
	}
	books.until("the book after a trade", func(got exchange.OrderBook) bool { return sameBook(got, after) })
}

func (s *stage) watchesTheTicker() {
	tickers, stop := watch(s, "WatchTicker", func(ctx context.Context) iter.Seq2[exchange.Ticker, error] {
		return s.client.WatchTicker(ctx, s.Symbol)
	})
	defer stop()
	s.settle()
	s.place(s.taking())
	want, err := s.witness.Ticker(s.ctx, s.Symbol)
	s.ok("Ticker", err)
	tickers.until("the prices that Ticker gives", func(got exchange.Ticker) bool {
		return got.Last.Decimal.Equal(want.Last.Decimal) && got.Bid.Decimal.Equal(want.Bid.Decimal)
	})
}

func (s *stage) watchesTrades() {
	if s.Simulated {
		s.Skip("the account's orders print no public trade")
	}
	trades, stop := watch(s, "WatchTrades", func(ctx context.Context) iter.Seq2[exchange.Trade, error] {
		return s.client.WatchTrades(ctx, s.Symbol)
	})
	defer stop()
	s.settle()
	r := s.taking()
	s.place(r)
	trade := trades.until("the trade of an order that took", func(t exchange.Trade) bool { return t.Amount.Equal(r.Amount) })
	s.requireRecent("WatchTrades: Trade.Time", trade.Time, time.Minute)
	s.require(trade.Side == r.Side, "WatchTrades: Trade.Side is %q after a buy took the ask: it is the taker's side", trade.Side)
}

func (s *stage) watchesCandles() {
	if s.Simulated || !slices.Contains(s.client.Intervals(), "1m") {
		s.Skip("no candle of a minute shows the account's trade")
	}
	s.needMinutes()
	opened := s.Config.Now().Truncate(time.Minute).Add(time.Minute)
	candles, stop := watch(s, "WatchCandles", func(ctx context.Context) iter.Seq2[exchange.Candle, error] {
		return s.client.WatchCandles(ctx, exchange.CandleQuery{Symbol: s.Symbol, Interval: "1m", Since: opened})
	})
	defer stop()
	r := s.taking()
	for minute := range 2 { // the second trade closes the first one's candle, also where nothing else does
		time.Sleep(opened.Add(time.Duration(minute)*time.Minute + 5*time.Second).Sub(s.Config.Now()))
		s.place(r)
	}
	k := candles.until("a closed candle", func(k exchange.Candle) bool { return k.Closed })
	s.require(k.Time.Equal(opened), "WatchCandles: the first closed candle has the Time %v, and it opened at %v", k.Time, opened)
	s.requireEqual("WatchCandles: Candle.Volume, which is in the base asset,", k.Volume, r.Amount)
}

func (s *stage) watchesOrders() {
	before := s.place(s.resting())
	orders, stop := watch(s, "WatchOrders", func(ctx context.Context) iter.Seq2[exchange.Order, error] {
		return s.client.WatchOrders(ctx, s.Symbol)
	})
	defer stop()
	s.requireSameOrder("WatchOrders", orders.until("the open order", anything), before)

	// An order that fills at once is never among the open ones, so only a socket or a history can tell of it.
	if s.client.Supports(exchange.FeatureStreamOrders) || s.client.Supports(exchange.FeatureOrderHistory) {
		taken := s.place(s.taking())
		got := orders.until("the end of an order that filled", func(o exchange.Order) bool { return o.ID == taken.ID && o.Status.Final() })
		s.requireSameOrder("WatchOrders", got, taken)
	}

	s.ok("CancelOrder", errorOf(s.client.CancelOrder(s.ctx, s.Symbol, before.ID)))
	got := orders.until("the end of a cancelled order", func(o exchange.Order) bool { return o.ID == before.ID && o.Status.Final() })
	s.requireStatus("WatchOrders", got, exchange.Canceled, decimal.Zero)
}

func (s *stage) watchesFills() {
	began := s.Config.Now()
	fills, stop := watch(s, "WatchFills", func(ctx context.Context) iter.Seq2[exchange.Fill, error] {
		return s.client.WatchFills(ctx, began, s.Symbol)
	})
	defer stop()
	s.settle()
	s.place(s.taking())
	got := fills.until("the fill of an order that took", anything)

	listed := s.fills(s.Symbol, began)
	i := slices.IndexFunc(listed, func(f exchange.Fill) bool { return f.ID == got.ID })
	s.require(i >= 0, "WatchFills gave the fill %q, and Fills has %+v: a fill needs one ID in both, or it is counted twice", got.ID, listed)
	want := listed[i]
	s.require(got.OrderID == want.OrderID && got.Side == want.Side && got.Maker == want.Maker && got.Fee.Asset == want.Fee.Asset,
		"WatchFills gave %+v, and Fills %+v", got, want)
	s.requireEqual("WatchFills: Fill.Price", got.Price, want.Price)
	s.requireEqual("WatchFills: Fill.Amount, which is this fill's and not the order's so far,", got.Amount, want.Amount)
	s.requireEqual("WatchFills: Fill.Fee", got.Fee.Amount, want.Fee.Amount)
	s.requireRecent("WatchFills: Fill.Time", got.Time, time.Minute)
}

func (s *stage) watchesBalances() {
	quote := s.market().Quote
	balances, stop := watch(s, "WatchBalances", s.client.WatchBalances)
	defer stop()
	for _, what := range []string{"the balance that Balances gives", "the balance under an order"} {
		want := s.balance(quote)
		balances.until(what, func(got exchange.Balance) bool {
			return got.Asset == quote && got.Available.Equal(want.Available) && got.Locked.Equal(want.Locked)
		})
		s.place(s.resting())
	}
}
