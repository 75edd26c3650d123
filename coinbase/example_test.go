package coinbase_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func Example() {
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real exchange: exchange.Config{Credentials: auth.Credentials{Secret: string(keyFile)}}.
	client, _ := coinbase.New(box.Config("coinbase"))
	request := exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.New(50_000, 0), ClientID: "dip",
	}
	first, _ := client.PlaceOrder(context.Background(), request)
	second, _ := client.PlaceOrder(context.Background(), request)
	fmt.Println(second.Status, second.ClientID, second.ID != first.ID)
	// Output: accepted dip true
}
