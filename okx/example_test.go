package okx_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

func Example() {
	ctx := context.Background()
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real exchange: exchange.Config{Credentials: auth.FromEnv("OKX")}.
	client, err := okx.New(box.Config("okx"))
	if err != nil {
		log.Fatal(err)
	}
	placed, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.New(61_000, 0),
	})
	if err != nil {
		log.Fatal(err)
	}
	// OKX only acknowledges an order, so its fate takes a second call.
	order, err := client.Order(ctx, placed.Symbol, placed.ID)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(placed.Status, "then", order.Status)
	// Output: accepted then filled
}

// Funds must be in the funding account before they can be withdrawn.
func ExampleClient_Transfer() {
	ctx := context.Background()
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	client, err := okx.New(box.Config("okx"))
	if err != nil {
		log.Fatal(err)
	}

	transfer, err := client.Transfer(ctx, okx.TransferRequest{
		Asset: "USDT", Amount: decimal.New(100, 0), From: okx.Trading, To: okx.Funding,
	})
	if err != nil {
		log.Fatal(err)
	}
	if transfer, err = client.TransferByID(ctx, transfer.ID); err != nil {
		log.Fatal(err)
	}
	fmt.Println(transfer.Amount, transfer.Asset, "to", transfer.To, "is", transfer.Status)
	// Output: 100 USDT to funding is done
}
