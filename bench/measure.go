//go:build unix

package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// cost is that of one call, or of one frame.
type cost struct {
	cpu    time.Duration
	allocs float64
	// skipped is the share of a stream's frames for which the reader got nothing, and delay the median time that a
	// frame took to reach it.
	skipped float64
	delay   time.Duration
}

// contender makes n calls and gives the cost of one.
type contender func(n int) cost

func cpuTime() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// spend measures the whole process, so that net/http's goroutines, the kernel and the collector count too.
func spend(n int, work func()) cost {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start := cpuTime()
	work()
	cpu := cpuTime() - start
	runtime.ReadMemStats(&after)
	return cost{cpu: cpu / time.Duration(n), allocs: float64(after.Mallocs-before.Mallocs) / float64(n)}
}

func inLoop(call func() error) contender {
	return func(n int) cost {
		return spend(n, func() {
			for range n {
				check(call())
			}
		})
	}
}

// liveHeap gives the megabytes that are in use, with the goroutines' stacks.
func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc+stats.StackInuse) / 1e6
}

// result is a contender's medians. The ratios are to the first contender, round by round.
type result struct {
	ratio, micros, allocs, skipped float64
	delayRatio, delayMicros        float64
}

// race runs the contenders in turn, round after round, each round starting with another, so that a change in the
// machine's load falls on all alike.
func race(n int, contenders ...contender) []result { return raceFor(*rounds, n, contenders...) }

// fewRounds is for a race whose rounds take seconds.
func fewRounds() int { return (*rounds + 2) / 3 }

func raceFor(rounds, n int, contenders ...contender) []result {
	costs := make([][]cost, len(contenders))
	for _, warmUp := range contenders {
		warmUp(n)
	}
	for round := range rounds {
		for i := range contenders {
			i = (i + round) % len(contenders)
			costs[i] = append(costs[i], contenders[i](n))
		}
	}
	results := make([]result, len(contenders))
	for i := range results {
		of := func(figure func(own, first cost) float64) float64 {
			values := make([]float64, rounds)
			for round := range values {
				values[round] = figure(costs[i][round], costs[0][round])
			}
			return median(values)
		}
		results[i] = result{
			ratio:       of(func(own, first cost) float64 { return float64(own.cpu) / float64(first.cpu) }),
			micros:      of(func(own, _ cost) float64 { return float64(own.cpu) / float64(time.Microsecond) }),
			allocs:      of(func(own, _ cost) float64 { return own.allocs }),
			skipped:     of(func(own, _ cost) float64 { return own.skipped }),
			delayRatio:  of(func(own, first cost) float64 { return float64(own.delay) / float64(first.delay) }),
			delayMicros: of(func(own, _ cost) float64 { return float64(own.delay) / float64(time.Microsecond) }),
		}
	}
	return results
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

// missed is set by a target that was not met.
var missed bool

func target(text string, met bool) string {
	if !met {
		missed = true
		return text + " (missed)"
	}
	return text
}

// atMost prints a figure, and holds it to its target.
func atMost(limit float64, format string, figure float64) string {
	return target(fmt.Sprintf(format, figure), figure <= limit)
}

func header(titles ...string) {
	fmt.Println("| " + strings.Join(titles, " | ") + " |")
	fmt.Println(strings.Repeat("|---", len(titles)) + "|")
}

func row(format string, args ...any) { fmt.Printf("| "+format+" |\n", args...) }
