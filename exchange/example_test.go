package exchange_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func ExampleClient_Resolve() {
	ctx := context.Background()
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	cfg := box.Config("binance")
	cfg.Settle = -1
	client, _ := binance.New(cfg)

	pending, err := client.Prepare(ctx, exchange.OrderRequest{
		Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.RequireFromString("0.001"), Price: decimal.NewFromInt(50_000),
	})
	if err != nil {
		log.Fatal(err)
	}
	saved, _ := pending.MarshalText() // a bot writes this to disk

	_ = box.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Placements})
	_, err = client.Submit(ctx, pending)
	fmt.Println("unknown:", errors.Is(err, exchange.ErrOutcomeUnknown))

	// Later, perhaps in another process:
	box.Advance(2 * time.Minute)
	var restored exchange.Pending
	if err := restored.UnmarshalText(saved); err != nil {
		log.Fatal(err)
	}
	_, err = client.Resolve(ctx, restored)
	fmt.Println("not placed:", errors.Is(err, exchange.ErrNotPlaced))
	// Output:
	// unknown: true
	// not placed: true
}

func ExampleClient_Candles() {
	now := time.Date(2026, time.March, 4, 10, 20, 0, 0, time.UTC)
	box, err := sandbox.Start(sandbox.Options{Now: func() time.Time { return now }})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()
	client, _ := binance.New(box.Config("binance"))

	query := exchange.CandleQuery{Symbol: "btc-usdt", Interval: "1h", Since: now.Add(-3 * time.Hour)}
	for candle, err := range client.Candles(context.Background(), query) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(candle.Time.Format("15:04"), "closed:", candle.Closed)
	}
	// Output:
	// 08:00 closed: true
	// 09:00 closed: true
	// 10:00 closed: false
}

func ExampleMarket_FloorAmount() {
	market := exchange.Market{AmountStep: decimal.RequireFromString("0.00001")}
	amount := decimal.NewFromInt(100).Div(decimal.NewFromInt(61_000))
	fmt.Println(market.FloorAmount(amount), market.CeilAmount(amount))
	// Output: 0.00163 0.00164
}
