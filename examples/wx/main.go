// Wx trades on WX Network, where a seed phrase signs each order and the funds stay on its own address.
//
//	go run ./examples/wx
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/wx"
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
	client, err := wx.New(box.Config("wx")) // Credentials.Secret is the seed phrase
	if err != nil {
		return err
	}
	fmt.Println("trading from", client.Address())

	// An order's id is the hash of its bytes, so a lost reply is settled beyond doubt.
	if err := box.Exchange("wx").Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}); err != nil {
		return err
	}
	order, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.001"), Price: decimal.NewFromInt(61_000),
	})
	if err != nil {
		return err
	}
	fmt.Println("despite a lost reply the order is", order.Status, "with", order.Filled, "BTC")
	for _, fee := range order.Fees {
		fmt.Println("the matcher took", fee.Amount, fee.Asset)
	}
	return nil
}
