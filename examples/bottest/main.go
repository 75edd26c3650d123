// Bottest is a tiny bot that buys a dip. The lesson is in main_test.go, which tests it with the sandbox.
//
//	go run ./examples/bottest
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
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
	client, err := okx.New(box.Config("okx"))
	if err != nil {
		return err
	}
	bought, err := buyDip(ctx, client.Client, decimal.NewFromInt(65_000))
	fmt.Println("bought:", bought)
	return err
}

// buyDip bids for 0.01 BTC if it is on offer below a price.
func buyDip(ctx context.Context, client *exchange.Client, below decimal.Decimal) (bool, error) {
	ticker, err := client.Ticker(ctx, "BTC/USDT")
	if err != nil || !ticker.Ask.Valid || !ticker.Ask.Decimal.LessThan(below) {
		return false, err
	}
	_, err = client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.01"), Price: ticker.Ask.Decimal,
	})
	return err == nil, err
}
