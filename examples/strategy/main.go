// Strategy runs one small strategy three ways, with no change to it, and draws its equity each time: in a replay, on
// paper, and against an exchange. The sandbox stands in for the live exchange, so it needs no key and no network.
//
//	go run ./examples/strategy
//	go run ./examples/strategy -candles BTCUSDT-1m-2026-11.csv   # only the replay, of your own file
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"iter"
	"log"
	"math/rand/v2"
	"os"
	"time"

	"github.com/guptarohit/asciigraph"
	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/sandbox"
)

type candles = iter.Seq2[exchange.Candle, error]

// way runs the strategy on a sandbox whose market follows the candles.
type way func(ctx context.Context, box *sandbox.Server, live *exchange.Client, past candles) ([]decimal.Decimal, error)

var cash = decimal.NewFromInt(10_000)

func main() {
	file := flag.String("candles", "", "replay this CSV `file` of BTC/USDT candles")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, *file); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, file string) error {
	if file != "" {
		f, err := os.Open(file)
		if err != nil {
			return err
		}
		defer f.Close()
		return show(ctx, out, "Replay", inReplay, sandbox.ReadCandles(f, sandbox.CSVOptions{}))
	}
	if err := show(ctx, out, "Replay", inReplay, madeUp()); err != nil {
		return err
	}
	if err := show(ctx, out, "Paper", onPaper, madeUp()); err != nil {
		return err
	}
	return show(ctx, out, "Live", onTheExchange, madeUp())
}

func inReplay(ctx context.Context, box *sandbox.Server, live *exchange.Client, past candles) ([]decimal.Decimal, error) {
	return followTheTrend(ctx, live, box.Exchange("binance").Replay(symbol, past))
}

func onPaper(ctx context.Context, box *sandbox.Server, live *exchange.Client, past candles) ([]decimal.Decimal, error) {
	client, err := paper.New(live, paper.Options{Balances: map[string]decimal.Decimal{"USDT": cash}, Done: ctx.Done()})
	if err != nil {
		return nil, err
	}
	return followTheTrend(ctx, client, hurried(ctx, box, client, past))
}

func onTheExchange(ctx context.Context, box *sandbox.Server, live *exchange.Client, past candles) ([]decimal.Decimal, error) {
	return followTheTrend(ctx, live, hurried(ctx, box, live, past))
}

// hurried is closedCandles on a market that has no minutes to spare: it plays a candle whenever the last has been read.
func hurried(ctx context.Context, box *sandbox.Server, c *exchange.Client, past candles) candles {
	return func(yield func(exchange.Candle, error) bool) {
		next, stop := iter.Pull2(closedCandles(ctx, c, exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: box.Now()}))
		defer stop()
		for candle, err := range box.Exchange("binance").Replay(symbol, past) {
			if err == nil {
				candle, err, _ = next()
			}
			if !yield(candle, err) {
				return
			}
		}
	}
}

func show(ctx context.Context, out io.Writer, title string, runIt way, past candles) error {
	// A clock that stands still but for the replay makes every run the same.
	box, err := sandbox.Start(sandbox.Options{InMemory: true, Now: opening})
	if err != nil {
		return err
	}
	defer box.Close()
	for asset, amount := range map[string]decimal.Decimal{"BTC": decimal.Zero, "USDT": cash} {
		if err := box.Exchange("binance").SetBalance(asset, amount); err != nil {
			return err
		}
	}
	cfg := box.Config("binance")
	cfg.Limiter = exchange.NoLimit
	live, err := binance.New(cfg)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	equity, err := runIt(ctx, box, live.Client, past)
	if err != nil || len(equity) == 0 {
		return err
	}
	curve := make([]float64, len(equity))
	for i, worth := range equity {
		curve[i] = worth.InexactFloat64() // only to draw it
	}
	_, err = fmt.Fprintf(out, "%s: %d candles, from %s to %s USDT\n%s\n\n", title, len(equity), cash, equity[len(equity)-1].Round(2),
		asciigraph.Plot(curve, asciigraph.Height(8), asciigraph.Width(64), asciigraph.Precision(0)))
	return err
}

func opening() time.Time { return time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC) }

// madeUp gives an hour and a half of prices that run up and down in turn. No real market is so kind to this strategy.
func madeUp() candles {
	return func(yield func(exchange.Candle, error) bool) {
		random, price := rand.New(rand.NewPCG(1, 2)), int64(60_000)
		for minute := range int64(90) {
			open := price
			price += 90*(1-minute/18%2*2) + random.Int64N(241) - 120
			candle := exchange.Candle{
				Time: opening().Add(time.Duration(minute) * time.Minute), Volume: decimal.NewFromInt(8),
				Open: decimal.NewFromInt(open), Close: decimal.NewFromInt(price),
				High: decimal.NewFromInt(max(open, price) + 20), Low: decimal.NewFromInt(min(open, price) - 20),
			}
			if !yield(candle, nil) {
				return
			}
		}
	}
}
