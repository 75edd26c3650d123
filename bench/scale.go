//go:build unix

package main

import (
	"context"
	"fmt"
	"net/http/httptrace"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

// roomy is the default limiter with budgets that never run out, so that its lock and its counting are measured.
type roomy struct{ exchange.Limiter }

func (r roomy) Wait(ctx context.Context, costs []exchange.Cost) error {
	for i := range costs {
		costs[i].Limit *= 10_000
	}
	return r.Limiter.Wait(ctx, costs)
}

func inParallel(goroutines int, call func() error) contender {
	return func(n int) cost {
		return spend(n, func() {
			var wg sync.WaitGroup
			for range goroutines {
				wg.Go(func() {
					for range n / goroutines {
						check(call())
					}
				})
			}
			wg.Wait()
		})
	}
}

func lockWait() time.Duration {
	sample := []metrics.Sample{{Name: "/sync/mutex/wait/total:seconds"}}
	metrics.Read(sample)
	return time.Duration(sample[0].Value.Float64() * float64(time.Second))
}

// compareGoroutines places orders from 1 and from 64 goroutines, on one client with its limiter on.
func compareGoroutines(ctx context.Context, server *child) {
	const calls = 6400
	cfg := server.canned("binance", 1, 0)
	cfg.Limiter = roomy{exchange.NewLimiter(nil)}
	header("Goroutines", "Bare, µs", "Bourse, limiter on", "Connections for 6,400 orders", "Share of time waiting for locks: bare, Bourse")
	for _, goroutines := range []int{1, 64} {
		both := []contender{
			inParallel(goroutines, bare(ctx, "binance", cfg, placeOrder(ctx))), inParallel(goroutines, ours("binance", cfg, placeOrder(ctx))),
		}
		r := raceFor(fewRounds(), calls, both...)
		var waits [2]float64
		for i, run := range both {
			before, start := lockWait(), time.Now()
			run(calls)
			waits[i] = 100 * float64(lockWait()-before) / float64(time.Since(start)) / float64(goroutines)
		}

		var dials atomic.Int64
		traced := httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{ConnectStart: func(_, _ string) { dials.Add(1) }})
		inParallel(goroutines, ours("binance", cfg, placeOrder(traced)))(calls)
		row("%d | %.0f | %.2f | %s | %.1f %%, %.1f %%", goroutines, r[0].micros, r[1].ratio,
			target(fmt.Sprint(dials.Load()), dials.Load() <= int64(2*goroutines)), waits[0], waits[1])
	}
}

// linear bounds the cost of ten times the size, with room for fresh memory and caches. A quadratic one would be 100.
const linear = 12

// compareSizes reads a list at its usual size, and at ten times that.
func compareSizes(ctx context.Context, server *child) {
	header("Job", "Usual size, ms", "Ten times the size: CPU", "Live memory at both sizes, MB")
	loadMarkets := func(n int) contender {
		cfg := server.canned("binance", n, 0)
		return inLoop(func() error {
			markets, err := must(bourse.Open("binance", cfg)).Markets(ctx)
			return whole(len(markets), n, err)
		})
	}
	r := raceFor(fewRounds(), 1, loadMarkets(3500), loadMarkets(35_000))
	row("Binance markets, 3,500 | %.0f | %s | ", r[0].micros/1000, atMost(linear, "%.1f", r[1].ratio))

	for _, name := range []string{"binance", "okx"} {
		var readers []contender
		var peaks []float64
		for _, n := range []int{10_000, 100_000} {
			client := must(bourse.Open(name, server.canned(name, 1, n)))
			readers = append(readers, inLoop(func() error { return readFills(ctx, client, n, func() {}) }))
			idle, peak := liveHeap(), 0.0
			check(readFills(ctx, client, n, func() { peak = max(peak, liveHeap()-idle) }))
			peaks = append(peaks, peak)
		}
		r := raceFor(fewRounds(), 1, readers...)
		row("%s fills, 10,000 | %.0f | %s | %s", name, r[0].micros/1000, atMost(linear, "%.1f", r[1].ratio),
			target(fmt.Sprintf("%.1f, %.1f", peaks[0], peaks[1]), peaks[1] < 2*peaks[0]))
	}
}

// readFills reads a whole history, and calls sample at 50 points on the way.
func readFills(ctx context.Context, c *exchange.Client, want int, sample func()) error {
	n := 0
	for _, err := range c.Fills(ctx, exchange.HistoryQuery{Symbol: bid.Symbol}) {
		if err != nil {
			return err
		}
		if n++; n%(want/50) == 1 {
			sample()
		}
	}
	return whole(n, want, nil)
}
