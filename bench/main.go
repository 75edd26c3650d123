//go:build unix

// Bench measures what Bourse costs beside bare net/http and its peers, and how each fares under faults. It prints the
// tables of docs/performance.md, and fails if a target is missed.
//
//	npm ci --prefix testdata/witness --ignore-scripts && go -C bench run .
//
// Every figure of speed is a ratio from one run: the median over interleaved rounds of this process's CPU time, against
// a canned server in another process.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/pprof"
	"strings"
	"time"
)

var (
	rounds   = flag.Int("rounds", 15, "interleaved rounds for each figure")
	only     = flag.String("only", "", "run only the tables whose titles contain this")
	provider = flag.String("exchange", "", "in a table with a row for each exchange, run only this one's")
	profile  = flag.String("cpuprofile", "", "write a CPU profile of this process to this file")
	seed     = flag.Uint64("seed", 1, "the seed of the faults")
	spoiled  = flag.Float64("spoiled", 0.1, "the share of requests that are spoiled; with 0, no client should make a mistake")
	serve    = flag.Bool("serve", false, "be the canned server, until standard input closes")
)

var tables = []struct {
	title string
	run   func(context.Context, *child)
}{
	{"peers", comparePeers},
	{"exchanges", compareExchanges},
	{"books, flat out", streamJob{kind: books, frames: 10_000, maxRatio: 7, maxAllocs: 4}.compare},
	{"trades, flat out", streamJob{kind: trades, frames: 20_000, maxRatio: 3.5, maxAllocs: 3}.compare},
	{"books, paced", streamJob{kind: books, rate: pace, frames: 250, maxRatio: 1.8}.compare},
	{"trades, paced", streamJob{kind: trades, rate: pace, frames: 250, maxRatio: 1.6}.compare},
	{"memory", measureBooks},
	{"loads", compareLoads},
	{"goroutines", compareGoroutines},
	{"sizes", compareSizes},
	{"signers", compareSigners},
	{"faults", compareFaults},
}

func main() {
	flag.Parse()
	log.SetFlags(0)
	switch {
	case *serve:
		runServer()
		return
	case *rounds < 1:
		log.Fatal("-rounds must be at least 1")
	}
	runTables()
	if missed {
		log.Fatal("\nA target was missed.")
	}
}

func runTables() {
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s %s/%s, %d CPUs, median of %d rounds\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), *rounds)
	var passedOver []string
	for _, table := range tables {
		if !strings.Contains(table.title, *only) {
			passedOver = append(passedOver, table.title)
			continue
		}
		fmt.Printf("\n## %s\n\n", table.title)
		began, server := time.Now(), startServer()
		table.run(context.Background(), server)
		server.stop()
		fmt.Printf("\n%.0f s\n", time.Since(began).Seconds())
	}
	if len(passedOver) == len(tables) {
		log.Fatalf("no table has %q in its title: they are %q", *only, passedOver)
	}
}

func chosen(name string) bool { return *provider == "" || *provider == name }

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
