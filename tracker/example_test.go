package tracker_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

// A job that is run twice buys once.
func Example() {
	ctx := context.Background()
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	dir, err := os.MkdirTemp("", "tracker")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	job := func() error {
		client, err := bourse.Open("binance", box.Config("binance"))
		if err != nil {
			return err
		}
		store, err := tracker.File(filepath.Join(dir, "savings.db"))
		if err != nil {
			return err
		}
		book, err := tracker.Open(ctx, client, store, tracker.Options{Symbols: []string{"BTC/USDT"}})
		if err != nil {
			return err
		}
		defer book.Close()
		order, err := book.Place(ctx, "savings for week 23", exchange.OrderRequest{
			Symbol: "BTC/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: decimal.RequireFromString("0.001"),
		})
		fmt.Println(order.Status, order.Filled)
		return err
	}
	for range 2 {
		if err := job(); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("orders on the exchange:", len(box.Exchange("binance").Orders()))
	// Output:
	// filled 0.001
	// filled 0.001
	// orders on the exchange: 1
}
