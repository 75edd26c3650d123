//go:build unix

package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

const (
	// warmFrames are played on each new connection before the measuring starts. The snapshot is among them.
	warmFrames = 50
	// burst is how many frames are written at once, flat out. It is under the number of trades by which a loop may fall
	// behind before it catches up over REST.
	burst = 2500
	// pace is the rate, in frames a second, of the rounds that are not flat out.
	pace = 2000
)

// liveExchanges are those that push their books.
func liveExchanges() (providers []bourse.Provider) {
	for _, p := range bourse.Providers() {
		if slices.Contains(p.Info.Features, exchange.FeatureStreamBook) {
			providers = append(providers, p)
		}
	}
	return providers
}

// feed has the server start one. The feed before it is then out of use.
func (c *child) feed(provider string, kind stream, markets int) site {
	if dialects[provider].frames[kind] == nil {
		check(fmt.Errorf("dialects.go has no %s for %s", kind, provider))
	}
	return ask[site](c, command{Verb: "feed", Provider: provider, Stream: kind, Markets: markets})
}

func (c *child) play(last, rate int) { ask[any](c, command{Verb: "play", Last: last, Rate: rate}) }

// subscribe starts a reader, and brings it through the first frames. It readies n more.
func subscribe(server *child, t *tally, read reader, n int) (stop func()) {
	t.reached = make(chan struct{}, t.loops)
	t.awaited.Store(-1)
	stop = read(t)
	ask[any](server, command{Verb: "record", Last: warmFrames + n})
	t.await(warmFrames, func() { server.play(warmFrames, 0) })
	t.events.Store(0)
	return stop
}

// inBursts gives the last frame of each burst of a round.
func inBursts(n int) (lasts []int) {
	for played := 0; played < n; {
		played = min(played+burst, n)
		lasts = append(lasts, warmFrames+played)
	}
	return lasts
}

// listening is a contender whose call is one frame. Each of its rounds has a new connection.
func listening(server *child, read reader, loops, rate int) contender {
	return func(n int) cost {
		t := &tally{loops: loops}
		if rate > 0 {
			t.arrived = make([]int64, warmFrames+n+1)
		}
		defer subscribe(server, t, read, n)()
		c := spend(n, func() {
			for _, last := range inBursts(n) {
				t.await(last, func() { server.play(last, rate) })
			}
		})
		c.skipped = 1 - float64(t.events.Load())/float64(n*loops)
		if rate > 0 {
			c.delay = medianDelay(ask[map[int]int64](server, command{Verb: "written"}), t.arrived)
		}
		return c
	}
}

// medianDelay runs from the server's write to the reader. A book that was skipped arrives with the next that was not.
func medianDelay(written map[int]int64, arrived []int64) time.Duration {
	var delays []float64
	var next int64
	for frame := len(arrived) - 1; frame > warmFrames; frame-- {
		if arrived[frame] != 0 {
			next = arrived[frame]
		}
		delays = append(delays, float64(next-written[frame]))
	}
	return time.Duration(median(delays))
}

// ccxtListening is listening for ccxt pro, which counts its own CPU time.
func ccxtListening(server, node *child, kind stream, rate int) contender {
	type progress struct{ Micros, Events int }
	return func(n int) cost {
		if rate == 0 {
			n = max(n/4, 1) // it is slow
		}
		await := func(last, rate int) progress {
			server.play(last, rate)
			return ask[progress](node, call("await", last))
		}
		ask[any](node, call("watch", kind))
		defer ask[any](node, call("close"))
		ask[any](server, command{Verb: "record", Last: warmFrames + n})
		before, after := await(warmFrames, 0), progress{}
		for _, last := range inBursts(n) {
			after = await(last, rate)
		}
		return cost{
			cpu:     time.Duration(after.Micros-before.Micros) * time.Microsecond / time.Duration(n),
			skipped: 1 - float64(after.Events-before.Events)/float64(n),
		}
	}
}

// streamJob is a table of one kind of stream, with a row for each exchange.
type streamJob struct {
	kind         stream
	rate, frames int
	maxRatio     float64
	maxAllocs    float64 // flat out
}

// maxDelay bounds the time from the server's write to the reader, as a ratio to bare.
const maxDelay = 1.6

func (job streamJob) compare(ctx context.Context, server *child) {
	if job.rate == 0 {
		header("Exchange", "Bare, µs", "Bourse", "go-binance", "ccxt pro", "Allocations", "Skipped: Bourse, ccxt pro")
	} else {
		header("Exchange", "Bare, µs", "Bourse", "go-binance", "ccxt pro", "Bare's delay, µs", "Bourse's delay", "go-binance's delay")
	}
	node := startCCXT()
	defer node.stop()
	for _, p := range liveExchanges() {
		if !chosen(p.Name) {
			continue
		}
		s := server.feed(p.Name, job.kind, 1)
		ask[any](node, call("open", p.Name, s))
		contenders := []contender{
			listening(server, bareReader(ctx, s), 1, job.rate),
			listening(server, ourReader(ctx, p.Name, s, job.kind, 1), 1, job.rate),
			ccxtListening(server, node, job.kind, job.rate),
		}
		if p.Name == "binance" {
			contenders = append(contenders, listening(server, goBinanceReader(s, job.kind), 1, job.rate))
		}
		// Node.js compiles hot code only, and a few hundred frames would leave it cold.
		ccxtListening(server, node, job.kind, 0)(8 * burst)
		job.row(p.Title, race(job.frames, contenders...))
	}
}

func (job streamJob) row(title string, r []result) {
	bare, ours, ccxt := r[0], r[1], r[2]
	if job.kind == trades && ours.skipped != 0 {
		check(fmt.Errorf("%s: trades were lost or repeated", title))
	}
	peer, peerDelay := "", ""
	if len(r) > 3 {
		peer, peerDelay = fmt.Sprintf("%.2f", r[3].ratio), fmt.Sprintf("%.2f", r[3].delayRatio)
	}
	if job.rate == 0 {
		row("%s | %.2f | %s | %s | %.1f | %s | %.0f %%, %.0f %%", title, bare.micros, atMost(job.maxRatio, "**%.2f**", ours.ratio), peer,
			ccxt.ratio, atMost(job.maxAllocs, "%.1f", ours.allocs), 100*ours.skipped, 100*ccxt.skipped)
		return
	}
	row("%s | %.0f | %s | %s | %.1f | %.0f | %s | %s", title, bare.micros, atMost(job.maxRatio, "**%.2f**", ours.ratio), peer,
		ccxt.ratio, bare.delayMicros, atMost(maxDelay, "**%.2f**", ours.delayRatio), peerDelay)
}

// compareLoads follows a usual number of books, loops and fills, and ten times as many.
func compareLoads(ctx context.Context, server *child) {
	header("Job", "Usual load, ms", "Ten times the load: CPU")
	load := func(provider string, kind stream, markets, loops, frames int) contender {
		return func(int) cost {
			s := server.feed(provider, kind, markets)
			c := listening(server, ourReader(ctx, provider, s, kind, markets), loops, 0)(frames)
			if kind != books && c.skipped != 0 {
				check(fmt.Errorf("%s were lost or repeated", kind))
			}
			return cost{cpu: c.cpu * time.Duration(frames)}
		}
	}
	for _, job := range []struct {
		title        string
		usual, large contender
	}{
		{"20 books on Coinbase, 100 diffs each", load("coinbase", books, 20, 20, 100), load("coinbase", books, 200, 200, 100)},
		{"10 loops on Binance's trades, 10,000 each", load("binance", trades, 1, 10, 10_000), load("binance", trades, 1, 100, 10_000)},
		{"5,000 fills pushed by Binance", load("binance", fills, 1, 1, 5000), load("binance", fills, 1, 1, 50_000)},
	} {
		r := raceFor(fewRounds(), 1, job.usual, job.large)
		row("%s | %.0f | %s", job.title, r[0].micros/1000, atMost(linear, "%.1f", r[1].ratio))
	}
}

// measureBooks weighs live books on Coinbase, whose channel has the whole of each.
func measureBooks(ctx context.Context, server *child) {
	const markets, frames, maxMB = 200, 100, 25
	s := server.feed("coinbase", books, markets)
	idle := liveHeap()
	t := &tally{loops: markets}
	defer subscribe(server, t, ourReader(ctx, "coinbase", s, books, markets), frames)()
	t.await(warmFrames+frames, func() { server.play(warmFrames+frames, 0) })
	header("Job", "Live heap and stacks, MB")
	row("200 live books of 1,000 levels a side | %s", atMost(maxMB, "%.1f", liveHeap()-idle))
}
