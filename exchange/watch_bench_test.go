package exchange_test

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
)

func levelTexts(from, step, n int, amount string) (texts []exchange.LevelText) {
	for i := range n {
		texts = append(texts, exchange.LevelText{Price: fmt.Appendf(nil, "%d.50000000", from+i*step), Amount: []byte(amount)})
	}
	return texts
}

// awaitSink is for benchmarks, which cannot run under synctest.
func (p *pusher) awaitSink() (sink exchange.StreamSink) {
	for sink == nil {
		time.Sleep(time.Millisecond)
		p.set(func() { sink = p.sink })
	}
	return sink
}

// BenchmarkWatchBook is the client's share of a frame of 20 changes: applying it, and handing out the best 20 a side.
func BenchmarkWatchBook(b *testing.B) {
	p, c := newPusher(b, exchange.Channel{})
	var changes [2]exchange.BookUpdate
	for i, amount := range []string{"0.25000000", "0.75000000"} {
		changes[i] = exchange.BookUpdate{Bids: levelTexts(59_999, -2, 10, amount), Asks: levelTexts(60_001, 2, 10, amount)}
	}
	connected := make(chan exchange.StreamSink, 1)
	go func() {
		sink := p.awaitSink()
		sink.Book(itsName, itsMarket, &exchange.BookUpdate{Snapshot: true, Bids: levelTexts(59_999, -1, 1000, "1"), Asks: levelTexts(60_001, 1, 1000, "1")})
		connected <- sink
	}()

	b.ReportAllocs()
	var sink exchange.StreamSink
	frames := 0
	for _, err := range c.WatchBook(b.Context(), "BTC/USDT", 20) {
		if err != nil {
			b.Fatal(err)
		}
		if frames == 0 {
			sink = <-connected
			b.ResetTimer()
		}
		if frames == b.N {
			break
		}
		sink.Book(itsName, itsMarket, &changes[frames%2])
		frames++
	}
}

// BenchmarkManyBooks reports the heap that 200 live books of 1,000 levels a side take, each read to a depth of 20.
func BenchmarkManyBooks(b *testing.B) {
	const books = 200
	snapshot := exchange.BookUpdate{Snapshot: true, Bids: levelTexts(59_999, -1, 1000, "1"), Asks: levelTexts(60_001, 1, 1000, "1")}
	change := exchange.BookUpdate{Bids: levelTexts(60_000, 0, 1, "2"), Asks: levelTexts(70_000, 0, 1, "2")}
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc+stats.StackInuse) / 1e6
	}
	for b.Loop() {
		p, c := newPusher(b, exchange.Channel{})
		for i := range books {
			p.markets = append(p.markets, exchange.Market{ID: strconv.Itoa(i), Base: strconv.Itoa(i), Quote: "USDT"})
		}
		before := heap()
		ctx, cancel := context.WithCancel(b.Context())
		var loops sync.WaitGroup
		for i := range books {
			given := make(chan struct{}, 1)
			loops.Go(func() {
				for _, err := range c.WatchBook(ctx, strconv.Itoa(i), 20) {
					if err != nil && ctx.Err() == nil {
						b.Error(err)
					}
					select {
					case given <- struct{}{}:
					default:
					}
				}
			})
			for len(given) == 0 {
				sink := p.awaitSink()
				sink.Book(itsName, []byte(strconv.Itoa(i)), &snapshot)
				sink.Book(itsName, []byte(strconv.Itoa(i)), &change)
			}
		}
		b.ReportMetric(heap()-before, "MB")
		cancel()
		loops.Wait()
	}
}
