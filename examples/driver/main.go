// Driver adds an exchange from outside the library, with exported names only, and gets the order promise for it.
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
	"github.com/bourse/bourse/exchange"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	acme := new(server)
	host := httptest.NewServer(acme)
	defer host.Close()
	client, err := open(exchange.Config{
		BaseURL: host.URL, Credentials: auth.Credentials{Key: "demo", Secret: "demo"}, Settle: 100 * time.Millisecond,
	})
	if err != nil {
		return err
	}
	bid := exchange.OrderRequest{Symbol: "btc-usdt", Side: exchange.Buy, Amount: decimal.New(1, 0), Price: decimal.New(50_000, 0)}

	acme.set(func() { acme.loseReply = true })
	order, err := client.PlaceOrder(ctx, bid)
	if err != nil {
		return err
	}
	fmt.Println("reply lost: found order", order.ID, "on", order.Symbol)

	acme.set(func() { acme.loseRequest = true })
	_, err = client.PlaceOrder(ctx, bid)
	doubt, ok := errors.AsType[*exchange.Error](err)
	if !ok {
		return errors.New("a lost request passed for an order")
	}
	fmt.Println("request lost:", doubt.Kind)

	acme.set(func() { acme.ahead = time.Minute })
	_, err = client.Resolve(ctx, doubt.Pending)
	fmt.Println("a minute later:", err)
	acme.set(func() { fmt.Println("orders on the exchange:", len(acme.orders)) })
	return nil
}
