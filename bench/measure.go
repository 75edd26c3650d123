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

// cost is that of one call.
type cost struct {
	cpu    time.Duration
	allocs float64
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
	return cost{cpu / time.Duration(n), float64(after.Mallocs-before.Mallocs) / float64(n)}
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

// result is a contender's medians. ratio is to the first contender, round by round.
type result struct{ ratio, micros, allocs float64 }

// race runs the contenders in turn, round after round, each round starting with another, so that a change in the
// machine's load falls on all alike.
func race(n int, contenders ...contender) []result {
	costs := make([][]cost, len(contenders))
	for _, warmUp := range contenders {
		warmUp(n)
	}
	for round := range *rounds {
		for i := range contenders {
			i = (i + round) % len(contenders)
			costs[i] = append(costs[i], contenders[i](n))
		}
	}
	results := make([]result, len(contenders))
	for i, own := range costs {
		results[i] = result{
			ratio:  median(func(round int) float64 { return float64(own[round].cpu) / float64(costs[0][round].cpu) }),
			micros: median(func(round int) float64 { return float64(own[round].cpu) / float64(time.Microsecond) }),
			allocs: median(func(round int) float64 { return own[round].allocs }),
		}
	}
	return results
}

func median(of func(round int) float64) float64 {
	values := make([]float64, *rounds)
	for round := range values {
		values[round] = of(round)
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// missed is set by a target that was not met.
var missed bool

func target(text string, met bool) string {
	if !met {
		missed = true
		return text + ": MISSED"
	}
	return text
}

func header(titles ...string) {
	fmt.Println("| " + strings.Join(titles, " | ") + " |")
	fmt.Println(strings.Repeat("|---", len(titles)) + "|")
}

func row(format string, args ...any) { fmt.Printf("| "+format+" |\n", args...) }
