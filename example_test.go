package bourse_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/sandbox"
)

func ExampleOpen() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	client, err := bourse.Open("okx", box.Config("okx"))
	if err != nil {
		log.Fatal(err)
	}
	market, err := client.Market(context.Background(), "btcusdt")
	fmt.Println(market.Symbol, market.ID, market.PriceStep, err)
	// Output: BTC/USDT BTC-USDT 0.01 <nil>
}
