package exchange_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

// onSandbox gives a client of a simulated OKX where bitcoin trades at 60,000, and the sandbox to close.
func onSandbox() (*okx.Client, *sandbox.Server) {
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	client, err := okx.New(box.Config("okx"))
	if err = errors.Join(err, box.Exchange("okx").SetPrice("BTC/USDT", decimal.NewFromInt(60_000))); err != nil {
		log.Fatal(err)
	}
	return client, box
}

func bidAt(price int64) exchange.OrderRequest {
	return exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.01"), Price: decimal.NewFromInt(price),
	}
}

// A stop-loss waits at the exchange, and is one order with one id until it has filled.
func ExampleTrigger() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()

	stop, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Sell, Type: exchange.MarketOrder, Amount: decimal.RequireFromString("0.01"),
		Trigger: exchange.Trigger{Below: decimal.NewFromInt(55_000)},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, price := range []int64{57_000, 54_000} {
		_ = box.Exchange("okx").SetPrice("BTC/USDT", decimal.NewFromInt(price))
		if stop, err = client.Order(ctx, "BTC/USDT", stop.ID); err != nil {
			log.Fatal(err)
		}
		fmt.Println(price, stop.Status, "waiting:", stop.Waiting)
	}
	// Output:
	// 57000 open waiting: true
	// 54000 filled waiting: false
}

// Below and Above together are one-cancels-the-other: sell at 65,000, or else stop the loss at 55,000.
func ExampleClient_Stops() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()

	_, err := client.PlaceOrder(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Sell, Type: exchange.MarketOrder, Amount: decimal.RequireFromString("0.01"),
		Trigger: exchange.Trigger{Below: decimal.NewFromInt(55_000), Above: decimal.NewFromInt(65_000)},
	})
	if err != nil {
		log.Fatal(err)
	}
	stops, err := client.Stops(ctx, exchange.AllMarkets)
	if err != nil {
		log.Fatal(err)
	}
	for _, stop := range stops {
		fmt.Println(stop.Symbol, stop.Side, "under", stop.Trigger.Below, "or over", stop.Trigger.Above)
	}
	// Output: BTC/USDT sell under 55000 or over 65000
}

// To leave nothing behind takes two calls, since not every exchange counts its stops as open orders.
func ExampleClient_CancelStops() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()
	dip := bidAt(56_000)
	dip.Trigger.Below = decimal.NewFromInt(55_000)
	client.PlaceOrders(ctx, []exchange.OrderRequest{bidAt(50_000), dip})

	// The stops go first, so that none fires after the open orders have gone.
	if err := errors.Join(client.CancelStops(ctx, exchange.AllMarkets), client.CancelAll(ctx, exchange.AllMarkets)); err != nil {
		log.Fatal(err)
	}
	for _, order := range box.Exchange("okx").Orders() {
		fmt.Println(order.Status)
	}
	// Output:
	// canceled
	// canceled
}

// Amount counts what the old order has filled, so a fill that races with the replacement is not bought twice.
func ExampleOrderRequest_replaces() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()
	order, err := client.PlaceOrder(ctx, bidAt(50_000))
	if err != nil {
		log.Fatal(err)
	}
	_ = box.Exchange("okx").Fill(order.ID, decimal.RequireFromString("0.003"))

	higher := bidAt(51_000)
	higher.Replaces, higher.Amount = order.ID, order.Amount
	if order, err = client.PlaceOrder(ctx, higher); err != nil {
		log.Fatal(err)
	}
	fmt.Println(order.Amount.Sub(order.Filled), "left at", order.Price)
	// Output: 0.007 left at 51000
}

func ExampleClient_PlaceOrders() {
	client, box := onSandbox()
	defer box.Close()

	requests := []exchange.OrderRequest{bidAt(50_000), bidAt(0), bidAt(49_000)}
	for _, result := range client.PlaceOrders(context.Background(), requests) {
		switch {
		case result.Err == nil:
			fmt.Println("placed at", result.Order.Price)
		case errors.Is(result.Err, exchange.ErrOutcomeUnknown):
			fmt.Println("it may exist: resolve its Pending")
		default:
			fmt.Println(result.Err)
		}
	}
	// Output:
	// placed at 50000
	// okx: place orders: price is zero: set Price, or set Type to MarketOrder
	// placed at 49000
}

func ExampleClient_SubmitAll() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()

	var pendings []exchange.Pending
	for _, price := range []int64{50_000, 49_000} {
		pending, err := client.Prepare(ctx, bidAt(price))
		if err != nil {
			log.Fatal(err)
		}
		pendings = append(pendings, pending) // a bot writes these to disk before it goes on
	}
	for _, result := range client.SubmitAll(ctx, pendings) {
		fmt.Println(result.Order.Price, result.Err)
	}
	// Output:
	// 50000 <nil>
	// 49000 <nil>
}

func ExampleClient_CancelOrders() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()
	placed := client.PlaceOrders(ctx, []exchange.OrderRequest{bidAt(50_000), bidAt(49_000)})
	_ = box.Exchange("okx").Fill(placed[0].Order.ID, decimal.Zero) // another trader takes all of it

	for _, result := range client.CancelOrders(ctx, "BTC/USDT", placed[0].Order.ID, placed[1].Order.ID) {
		fmt.Println(result.Order.Status, result.Err)
	}
	// Output:
	// filled <nil>
	// canceled <nil>
}

func ExampleClient_CancelAllAfter() {
	ctx := context.Background()
	client, box := onSandbox()
	defer box.Close()

	// A bot repeats this every few seconds, for as long as it lives.
	if err := client.CancelAllAfter(ctx, 30*time.Second); err != nil {
		log.Fatal(err)
	}
	order, err := client.PlaceOrder(ctx, bidAt(50_000))
	if err != nil {
		log.Fatal(err)
	}

	box.Advance(time.Minute)
	order, err = client.Order(ctx, "BTC/USDT", order.ID)
	fmt.Println(order.Status, err)
	// Output: canceled <nil>
}
