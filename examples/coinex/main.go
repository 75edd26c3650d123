// Coinex buys at the market by quote amount, reads its fills, and reaches an endpoint with Do.
//
//	go run ./examples/coinex
package main

import (
	"context"
	"fmt"
	"log"
	"net/url"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/coinex"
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
	client, err := coinex.New(box.Config("coinex"))
	if err != nil {
		return err
	}

	// CoinEx takes a market buy only as an amount to spend.
	buy := exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, QuoteAmount: decimal.NewFromInt(100)}
	order, err := client.PlaceOrder(ctx, buy)
	if err != nil {
		return err
	}
	fmt.Println("a buy of", order.QuoteAmount, "USDT is", order.Status)

	for fill, err := range client.Fills(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}) {
		if err != nil {
			return err
		}
		fmt.Println("got", fill.Amount, "BTC at", fill.Price, "for a fee of", fill.Fee.Amount, fill.Fee.Asset)
	}

	var detail struct {
		TakerFee decimal.Decimal `json:"taker_fee_rate"`
	}
	call := exchange.Call{Path: "/v1/market/detail", Query: url.Values{"market": {"BTCUSDT"}}, Public: true}
	if err := client.Do(ctx, call, &detail); err != nil {
		return err
	}
	fmt.Println("the taker's rate is", detail.TakerFee)
	return nil
}
