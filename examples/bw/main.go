// Bw loses the reply to an order on BW, which has no client ids, and shows what is left to go on.
//
//	go run ./examples/bw
package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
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
	client, err := bw.New(box.Config("bw"))
	if err != nil {
		return err
	}
	if err := box.Exchange("bw").Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}); err != nil {
		return err
	}

	_, err = client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.001"), Price: decimal.NewFromInt(50_000),
	})
	if !errors.Is(err, exchange.ErrOutcomeUnknown) {
		return err
	}

	// Nothing proves which order is ours. If no one else trades on the account, a lone candidate is.
	doubt, _ := errors.AsType[*exchange.Error](err)
	fmt.Println("outcome unknown; candidates:", len(doubt.Candidates))
	for _, candidate := range doubt.Candidates {
		ended, err := client.CancelOrder(ctx, candidate.Symbol, candidate.ID)
		if err != nil {
			return err
		}
		fmt.Println("the", ended.Side, "of", ended.Amount, "at", ended.Price, "is now", ended.Status)
	}
	return nil
}
