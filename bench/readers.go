//go:build unix

package main

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"log"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/adshao/go-binance/v2"
	"github.com/coder/websocket"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

const (
	// shownLevels is how much of a live book is handed out.
	shownLevels = 20
	// patience is how long a step may take before the run fails.
	patience = time.Minute
)

// reader subscribes to a feed, tells the tally of each event, and gives the function that unsubscribes.
type reader func(t *tally) (stop func())

// tally follows the loops of one round.
type tally struct {
	loops   int
	awaited atomic.Int64
	reached chan struct{}
	events  atomic.Int64
	// arrived, unless it is nil, gets the time at which each frame reached the reader, in Unix nanoseconds.
	arrived []int64
}

func (t *tally) hear(frame int64) {
	if t.arrived != nil {
		t.arrived[frame] = time.Now().UnixNano()
	}
	t.events.Add(1)
	if frame == t.awaited.Load() {
		t.reached <- struct{}{}
	}
}

// await has the frames up to last played, and returns when every loop has had that one.
func (t *tally) await(last int, play func()) {
	t.awaited.Store(int64(last))
	play()
	for range t.loops {
		select {
		case <-t.reached:
		case <-time.After(patience):
			log.Fatalf("frame %d has not reached its reader", last)
		}
	}
}

func (s site) socketURL() string { return "ws" + strings.TrimPrefix(s.URL, "http") }

// frameAt gives the frame of an event's time.
func (s site) frameAt(millis int64) int64 { return millis - s.Epoch.UnixMilli() }

// bareReader is the baseline for a stream: coder/websocket reads each frame into one buffer, and nothing looks at it.
func bareReader(ctx context.Context, s site) reader {
	return func(t *tally) func() {
		ws, _, err := websocket.Dial(ctx, s.socketURL()+"/stream?streams=", nil) //nolint:bodyclose // the socket owns it
		check(err)
		ws.SetReadLimit(-1)
		go func() {
			var buffer bytes.Buffer
			for frame := int64(0); ; frame++ {
				_, r, err := ws.Reader(context.Background())
				if err != nil {
					return
				}
				buffer.Reset()
				if _, err := buffer.ReadFrom(r); err != nil {
					return
				}
				t.hear(frame)
			}
		}()
		return func() { _ = ws.CloseNow() }
	}
}

// ourReader runs the tally's loops on one client, spread over so many markets.
func ourReader(ctx context.Context, provider string, s site, kind stream, markets int) reader {
	return func(t *tally) func() {
		// The client of the round before might still have its connection open.
		client := must(bourse.Open(provider, s.config()))
		ctx, cancel := context.WithCancel(ctx)
		var loops sync.WaitGroup
		for i := range t.loops {
			symbol := coin(i%markets) + "/USDT"
			loops.Go(func() {
				switch kind {
				case books:
					follow(t, s, client.WatchBook(ctx, symbol, shownLevels), func(b exchange.OrderBook) time.Time { return b.Time })
				case trades:
					follow(t, s, client.WatchTrades(ctx, symbol), func(trade exchange.Trade) time.Time { return trade.Time })
				case fills:
					follow(t, s, client.WatchFills(ctx, s.Epoch, symbol), func(f exchange.Fill) time.Time { return f.Time })
				}
			})
		}
		return func() {
			cancel()
			loops.Wait()
		}
	}
}

// follow fails the run on any outage, since a stream that is down costs nothing.
func follow[T any](t *tally, s site, events iter.Seq2[T, error], timeOf func(T) time.Time) {
	for event, err := range events {
		if errors.Is(err, context.Canceled) {
			return
		}
		check(err)
		t.hear(max(s.frameAt(timeOf(event).UnixMilli()), 0)) // a snapshot from REST has no time
	}
}

// goBinanceReader gets numbers as strings, on the socket's own goroutine, and keeps no book.
func goBinanceReader(s site, kind stream) reader {
	return func(t *tally) func() {
		pointGoBinanceAt(s.URL)
		symbols := []string{coin(0) + "USDT"}
		var done, stop chan struct{}
		var err error
		ignore := func(error) {} // a frame that it fails on is missed in the count
		if kind == books {
			done, stop, err = binance.WsCombinedDepthServe100Ms(symbols, func(e *binance.WsDepthEvent) { t.hear(s.frameAt(e.Time)) }, ignore)
		} else {
			done, stop, err = binance.WsCombinedTradeServe(symbols, func(e *binance.WsCombinedTradeEvent) { t.hear(s.frameAt(e.Data.Time)) }, ignore)
		}
		check(err)
		return func() {
			close(stop)
			<-done
		}
	}
}
