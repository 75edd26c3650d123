// Marketmaker quotes both sides of a market, is killed in the middle of an order, and starts again with no order
// lost or doubled. The lesson is in maker.go.
//
//	go run ./examples/marketmaker
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/bourse/bourse/binance"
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
	dir, err := os.MkdirTemp("", "marketmaker")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// start runs the bot as a new process would, with nothing but the file.
	start := func() error {
		cfg := box.Config("binance")
		cfg.Settle = -1
		client, err := binance.New(cfg)
		if err != nil {
			return err
		}
		return (&maker{client: client.Client, symbol: "BTC/USDT", file: filepath.Join(dir, "pending")}).quote(ctx)
	}

	// The first order is still on its way when the bot dies.
	venue := box.Exchange("binance")
	if err := venue.Inject(sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Placements, Delay: time.Minute}); err != nil {
		return err
	}
	if err := start(); !errors.Is(err, exchange.ErrOutcomeUnknown) {
		return fmt.Errorf("the first run should have ended in doubt: %w", err)
	}
	fmt.Println("killed with an order in doubt")
	venue.Heal()

	if err := start(); err != nil {
		return err
	}
	fmt.Println("orders on the exchange:", len(venue.Orders()))
	return nil
}
