// Bot is a user's program, which the install test builds outside the checkout.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/kraken"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

func main() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	for _, p := range []driverkit.Provider{kraken.Provider(), coinbase.Provider(), bybit.Provider()} {
		if err := try(context.Background(), p.Name, box.Config(p.Name)); err != nil {
			log.Fatal(err)
		}
	}
}

// try buys on the exchange, and then on paper.
func try(ctx context.Context, name string, cfg exchange.Config) error {
	live, err := bourse.Open(name, cfg)
	if err != nil {
		return err
	}
	simulated, err := paper.New(live, paper.Options{Balances: map[string]decimal.Decimal{"USDT": decimal.NewFromInt(1000)}})
	if err != nil {
		return err
	}
	return errors.Join(buy(ctx, live, name), buy(ctx, simulated, name+"-paper"))
}

// buy places an order through a tracker, and prints its first fill.
func buy(ctx context.Context, c *exchange.Client, account string) error {
	store, err := tracker.File(account + ".db")
	if err != nil {
		return err
	}
	book, err := tracker.Open(ctx, c, store, tracker.Options{Symbols: []string{"BTC/USDT"}})
	if err != nil {
		return err
	}
	defer book.Close()
	order := exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: decimal.New(1, -3)}
	if _, err := book.Place(ctx, "entry", order); err != nil {
		return err
	}
	for fill, err := range book.Fills(ctx, 0) {
		fmt.Println(account, fill.Seq, fill.Key, fill.Amount)
		return err
	}
	return nil
}
