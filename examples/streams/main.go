// Streams follows an account's fills while the exchange loses a frame and cuts the connection, and gets each one once.
//
//	go run ./examples/streams
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

const symbol = "BTC/USDT"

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
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	client, err := bourse.Open("okx", box.Config("okx"))
	if err != nil {
		return err
	}

	// The stream counts from this call, so it has the fills that come before its loop begins.
	fills := client.WatchFills(ctx, time.Time{}, symbol)
	order, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: symbol, Side: exchange.Buy, Amount: decimal.New(4, -1), Price: decimal.NewFromInt(59_000),
	})
	if err != nil {
		return err
	}
	market := scene{box.Exchange("okx"), order.ID}
	if err := market.next(0); err != nil {
		return err
	}

	var bought decimal.Decimal
	count := 0
	for fill, err := range fills {
		if errors.Is(err, exchange.ErrInterrupted) {
			log.Print(err) // the stream is trying again, and nothing will be lost
			continue
		}
		if err != nil {
			return err
		}
		count++
		bought = bought.Add(fill.Amount)
		fmt.Printf("fill %d: %s at %s, fee %s %s; bought %s\n", count, fill.Amount, fill.Price, fill.Fee.Amount, fill.Fee.Asset, bought)
		if bought.Equal(decimal.New(4, -1)) {
			break // which unsubscribes, and closes the socket
		}
		if err := market.next(count); err != nil {
			return err
		}
	}
	return nil
}

// scene plays the exchange's part: other traders take the order in four, and the network fails.
type scene struct {
	exchange *sandbox.Exchange
	orderID  string
}

// next does what follows a number of fills.
func (s scene) next(fills int) error {
	fill := func() error { return s.exchange.Fill(s.orderID, decimal.New(1, -1)) }
	switch fills {
	case 0:
		return fill()
	case 1:
		fmt.Println("the next fill's frame is lost")
		return errors.Join(s.exchange.Inject(sandbox.Fault{Kind: sandbox.DropFrame, On: sandbox.Fills}), fill(), fill())
	case 3:
		fmt.Println("the connection is cut")
		return errors.Join(s.exchange.Inject(sandbox.Fault{Kind: sandbox.CutLink}), fill())
	}
	return nil
}
