// Driver adds an exchange from outside the library, with package driverkit, and gets the order promise for it.
//
//	go run ./examples/driver
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http/httptest"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/examples/driver/internal/acme"
	"github.com/bourse/bourse/exchange"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	remote := new(server)
	host := httptest.NewServer(remote)
	defer host.Close()
	client, err := acme.New(exchange.Config{
		BaseURL: host.URL, Credentials: auth.Credentials{Key: "demo", Secret: "demo"}, Settle: 100 * time.Millisecond,
	})
	if err != nil {
		return err
	}
	bid := exchange.OrderRequest{Symbol: "btc-usdt", Side: exchange.Buy, Amount: decimal.New(1, 0), Price: decimal.New(50_000, 0)}

	remote.set(func() { remote.loseReply = true })
	order, err := client.PlaceOrder(ctx, bid)
	if err != nil {
		return err
	}
	fmt.Println("reply lost: found order", order.ID, "on", order.Symbol)

	remote.set(func() { remote.loseRequest = true })
	_, err = client.PlaceOrder(ctx, bid)
	doubt, ok := errors.AsType[*exchange.Error](err)
	if !ok {
		return errors.New("a lost request passed for an order")
	}
	fmt.Println("request lost:", doubt.Kind)

	remote.set(func() { remote.ahead = 2 * time.Minute })
	_, err = client.Resolve(ctx, doubt.Pending)
	if !errors.Is(err, exchange.ErrNotPlaced) {
		return fmt.Errorf("the doubt was not settled: %w", err)
	}
	fmt.Println("two minutes later:", exchange.ErrNotPlaced)
	remote.set(func() { fmt.Println("orders on the exchange:", len(remote.orders)) })
	return nil
}
