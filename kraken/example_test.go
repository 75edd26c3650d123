package kraken_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/kraken"
	"github.com/bourse/bourse/sandbox"
)

func Example() {
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// On the live exchange: exchange.Config{Credentials: auth.FromEnv("KRAKEN")}.
	client, err := kraken.New(box.Config("kraken"), kraken.WithTier(kraken.Starter))
	if err != nil {
		fmt.Println(err)
		return
	}
	order, err := client.PlaceOrder(context.Background(), exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.001"), Price: decimal.NewFromInt(50_000),
	})
	fmt.Println(order.Status, err)
	// Output: accepted <nil>
}
