// Marketmaker quotes both sides of a market from its live book, with a stop-loss at the exchange and the dead man's
// switch where there is one. The bot is in maker.go. This file runs it on the sandbox, and plays the other traders.
//
//	go run ./examples/marketmaker
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

const symbol = "BTC/USDT"

func main() {
	box, err := sandbox.Start(sandbox.Options{})
	if err == nil {
		defer box.Close()
		err = play(context.Background(), box, "okx")
	}
	if err != nil {
		log.Fatal(err)
	}
}

// runBot is all that a real bot's main does. It has nothing but its file.
func runBot(ctx context.Context, name string, cfg exchange.Config, file string) error {
	client, err := bourse.Open(name, cfg)
	if err != nil {
		return err
	}
	market, err := client.Market(ctx, symbol)
	if err != nil {
		return err
	}
	store, err := tracker.File(file)
	if err != nil {
		return err
	}
	t, err := tracker.Open(ctx, client, store, tracker.Options{Symbols: []string{symbol}, Logger: slog.Default()})
	if err != nil {
		return err
	}
	m := &maker{client: client, tracker: t, market: market, log: slog.Default(), pace: 200 * time.Millisecond}
	return errors.Join(m.run(ctx), t.Close())
}

func play(ctx context.Context, box *sandbox.Server, name string) error {
	dir, err := os.MkdirTemp("", "marketmaker")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	venue := box.Exchange(name)
	if err := venue.SetPrice(symbol, decimal.NewFromInt(60_000)); err != nil {
		return err
	}

	// during runs the bot for as long as a scene lasts.
	during := func(scene func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		ended := make(chan error, 1)
		go func() {
			defer cancel()
			ended <- runBot(ctx, name, box.Config(name), filepath.Join(dir, "tracker.db"))
		}()
		err := scene(ctx)
		cancel()
		return errors.Join(<-ended, err)
	}

	err = during(func(ctx context.Context) error {
		orders, err := await(ctx, venue, "quoting", 2)
		if err != nil {
			return err
		}
		if err := venue.Fill(orders[0].ID, decimal.Zero); err != nil {
			return err
		}
		_, err = await(ctx, venue, "the bid was taken", 3)
		return err
	})
	if err != nil {
		return err
	}
	if _, err := await(ctx, venue, "the bot has stopped", 1); err != nil {
		return err
	}

	if err := venue.SetPrice(symbol, decimal.NewFromInt(58_500)); err != nil {
		return err
	}
	return during(func(ctx context.Context) error {
		_, err := await(ctx, venue, "started again, after a fall that fired the stop-loss", 2)
		return err
	})
}

// await prints the bot's open orders, the bid first, once the exchange has n of them.
func await(ctx context.Context, venue *sandbox.Exchange, title string, n int) ([]exchange.Order, error) {
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		orders := slices.DeleteFunc(venue.Orders(), func(o exchange.Order) bool { return o.Status.Final() || o.Parent != "" })
		if len(orders) != n {
			continue
		}
		slices.SortFunc(orders, func(a, b exchange.Order) int {
			return cmp.Or(cmp.Compare(a.Side, b.Side), b.Price.Cmp(a.Price))
		})
		fmt.Println(title + ":")
		for _, o := range orders {
			if o.Waiting {
				fmt.Printf("  %s %s if the price falls to %s\n", o.Side, o.Amount, o.Trigger.Below)
			} else {
				fmt.Printf("  %s %s at %s\n", o.Side, o.Amount, o.Price)
			}
		}
		return orders, nil
	}
	return nil, fmt.Errorf("%s: %w", title, ctx.Err())
}
