//go:build unix

// Bench measures what Bourse costs beside bare net/http and its peers, and prints the tables of docs/performance.md.
//
//	npm ci --prefix testdata/witness --ignore-scripts && go -C bench run .
//
// Every figure is a ratio from one run: the median over interleaved rounds of this process's CPU time, against a
// canned server in another process.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"strings"
)

var (
	rounds = flag.Int("rounds", 15, "interleaved rounds for each figure")
	only   = flag.String("only", "", "run only the tables whose titles contain this")
	serve  = flag.Bool("serve", false, "be the canned server, until standard input closes")
)

func main() {
	flag.Parse()
	log.SetFlags(0)
	if *serve {
		check(runServer())
		return
	}
	server, err := startServer()
	check(err)
	defer server.stop()

	fmt.Printf("%s %s/%s, %d CPUs, median of %d rounds\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), *rounds)
	for _, table := range []struct {
		title string
		run   func(context.Context, *child)
	}{
		{"peers", comparePeers}, {"exchanges", compareExchanges}, {"goroutines", compareGoroutines},
		{"sizes", compareSizes}, {"signers", compareSigners},
	} {
		if strings.Contains(table.title, *only) {
			fmt.Printf("\n## %s\n\n", table.title)
			table.run(context.Background(), server)
		}
	}
	if missed {
		server.stop()
		os.Exit(1)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
