// Bestprice asks every exchange for its best ask at once, and carries on with one of them down.
//
//	go run ./examples/bestprice
package main

import (
	"context"
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func main() {
	box, err := sandbox.Start(sandbox.Options{})
	if err == nil {
		defer box.Close()
		err = run(context.Background(), box)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, box *sandbox.Server) error {
	names := []string{"binance", "bybit", "coinbase", "okx", "kraken"}
	if err := setScene(box, names); err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	tickers, errs := make([]exchange.Ticker, len(names)), make([]error, len(names))
	var wg sync.WaitGroup
	for i, name := range names {
		client, err := bourse.Open(name, box.Config(name))
		if err != nil {
			return err
		}
		wg.Go(func() { tickers[i], errs[i] = client.Ticker(ctx, "BTC/USDT") })
	}
	wg.Wait()

	best := -1
	for i, name := range names {
		switch ask := tickers[i].Ask; {
		case errs[i] != nil:
			fmt.Printf("%-8s skipped: %v\n", name, errs[i])
		case !ask.Valid:
			fmt.Printf("%-8s has no sellers\n", name)
		default:
			fmt.Printf("%-8s %s\n", name, ask.Decimal)
			if best < 0 || ask.Decimal.LessThan(tickers[best].Ask.Decimal) {
				best = i
			}
		}
	}
	if best >= 0 {
		fmt.Println("buy on", names[best])
	}
	return nil
}

// setScene gives each exchange a price of its own, and takes down the cheapest.
func setScene(box *sandbox.Server, names []string) error {
	for i, price := range []int64{60_020, 60_090, 59_950, 60_010, 60_400} {
		asks := []exchange.Level{{Price: decimal.NewFromInt(price), Amount: decimal.NewFromInt(1)}}
		if err := box.Exchange(names[i]).SetBook("BTC/USDT", nil, asks); err != nil {
			return err
		}
	}
	return box.Exchange("coinbase").Inject(sandbox.Fault{Kind: sandbox.Down, Times: -1})
}
