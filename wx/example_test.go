package wx_test

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wx"
	"github.com/bourse/bourse/wxauth"
)

func Example() {
	server, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	// For the real exchange: exchange.Config{Credentials: auth.FromEnv("WX")}, with the seed phrase in WX_SECRET.
	client, err := wx.New(server.Config("wx"))
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	order, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy,
		Amount: decimal.RequireFromString("0.001"), Price: decimal.RequireFromString("50000"),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(order.Status)

	if order, err = client.CancelOrder(ctx, order.Symbol, order.ID); err != nil {
		log.Fatal(err)
	}
	fmt.Println(order.Status, order.Amount, "at", order.Price)
	// Output:
	// accepted
	// canceled 0.001 at 50000
}

// A *wxauth.Key stands in here for a key of your own, in a hardware module or behind a signing service.
func ExampleWithKey() {
	key, err := wxauth.NewKey("never fund the account of a phrase from an example")
	if err != nil {
		log.Fatal(err)
	}
	client, err := wx.New(exchange.Config{Testnet: true}, wx.WithKey(key))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(client.Address() == key.Address(wxauth.Testnet))
	// Output: true
}
