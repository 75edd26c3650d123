package bw_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/sandbox"
)

func ExampleNew() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real exchange: exchange.Config{Credentials: auth.FromEnv("BW")}
	client, err := bw.New(box.Config("bw"))
	if err != nil {
		log.Fatal(err)
	}
	balances, err := client.Balances(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(balances[0].Available, balances[0].Asset)
	// Output: 100 BTC
}
