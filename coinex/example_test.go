package coinex_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/sandbox"
)

func ExampleNew() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real exchange: exchange.Config{Credentials: auth.FromEnv("COINEX")}
	client, err := coinex.New(box.Config("coinex"))
	if err != nil {
		log.Fatal(err)
	}
	networks, err := client.Networks(context.Background(), "USDT")
	if err != nil {
		log.Fatal(err)
	}
	for _, n := range networks {
		fmt.Println(n.Name, "costs", n.Fee.Decimal)
	}
	// Output:
	// ERC20 costs 4
	// TRC20 costs 1
}
