package binance_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func Example() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real exchange: exchange.Config{Credentials: auth.FromEnv("BINANCE")}.
	client, err := binance.New(box.Config("binance"), binance.WithRecvWindow(10*time.Second))
	if err != nil {
		log.Fatal(err)
	}
	order, err := client.PlaceOrder(context.Background(), exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: decimal.RequireFromString("0.001"),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(order.Status, order.Filled, "with a fee in", order.Fees[0].Asset)
	// Output: filled 0.001 with a fee in BTC
}

func ExampleNewSigner() {
	signer := binance.NewSigner(auth.Credentials{Key: "my-key", Secret: "my-secret"})
	r := auth.Request{Method: "GET", Path: "/api/v3/openOrders", Query: "symbol=BTCUSDT", Time: time.UnixMilli(1767225600000)}
	if err := signer.Sign(context.Background(), &r); err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Header.Get("X-MBX-APIKEY"))
	fmt.Println(r.Query)
	// Output:
	// my-key
	// symbol=BTCUSDT&timestamp=1767225600000&signature=ab98695ea7e51a8563901c30dd0a43bb91c2cc74a29fbccca464847aa0bf7dc8
}
