package bybit_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/sandbox"
)

// Deposits arrive in the funding account, and orders spend the other.
func ExampleClient_Transfer() {
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	client, err := bybit.New(box.Config("bybit"))
	if err != nil {
		log.Fatal(err)
	}

	moved, err := client.Transfer(context.Background(), bybit.TransferRequest{
		Asset: "USDT", Amount: decimal.NewFromInt(500), From: bybit.Funding, To: bybit.Trading,
	})
	fmt.Println(moved.Amount, moved.Asset, moved.Status, err)
	// Output: 500 USDT done <nil>
}
