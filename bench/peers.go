//go:build unix

package main

import (
	"context"
	"fmt"
	"os/exec"
	"time"

	"github.com/adshao/go-binance/v2"
	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

var bid = exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.New(5000001, -2)}

func placeOrder(ctx context.Context) func(*exchange.Client) error {
	return func(c *exchange.Client) error {
		_, err := c.PlaceOrder(ctx, bid)
		return err
	}
}

func readBook(ctx context.Context, depth int) func(*exchange.Client) error {
	return func(c *exchange.Client) error {
		book, err := c.OrderBook(ctx, bid.Symbol, depth)
		return whole(len(book.Bids)+len(book.Asks), 2*depth, err)
	}
}

// whole keeps a call that did not do its job from being measured.
func whole(got, want int, err error) error {
	if err == nil && got != want {
		return fmt.Errorf("got %d rows of %d", got, want)
	}
	return err
}

func comparePeers(ctx context.Context, server *child) {
	cfg := server.config(cannedBinance)
	peer := binance.NewClient(cfg.Credentials.Key, cfg.Credentials.Secret)
	peer.BaseURL = cfg.BaseURL
	peerOrder := func() error {
		_, err := peer.NewCreateOrderService().Symbol("BTCUSDT").Side(binance.SideTypeBuy).Type(binance.OrderTypeLimit).
			TimeInForce(binance.TimeInForceTypeGTC).Quantity("0.001").Price("50000.01").Do(ctx)
		return err
	}
	peerBook := func(depth int) func() error {
		return func() error {
			book, err := peer.NewDepthService().Symbol("BTCUSDT").Limit(depth).Do(ctx)
			if err != nil {
				return err
			}
			return whole(len(book.Bids)+len(book.Asks), 2*depth, nil)
		}
	}

	node := must(start(exec.Command("node", "ccxt.js", cfg.BaseURL)))
	defer node.stop()
	ccxt := func(depth int) contender {
		return func(n int) cost {
			n = max(n/5, 1) // it is slow
			var micros int64
			check(node.ask(fmt.Sprintln(depth, n), &micros))
			return cost{cpu: time.Duration(micros) * time.Microsecond / time.Duration(n)}
		}
	}

	header("Job", "Bare, µs", "Bourse", "go-binance", "ccxt", "Allocations: bare, Bourse, go-binance", "Target")
	for _, job := range []struct {
		title               string
		calls, depth        int
		ours                func(*exchange.Client) error
		peer                func() error
		maxRatio, maxAllocs float64
	}{
		{"Place a signed order", 3000, 0, placeOrder(ctx), peerOrder, 1.4, 125},
		{"Book, 50 + 50 levels", 3000, 50, readBook(ctx, 50), peerBook(50), 1.8, 480},
		{"Book, 5,000 + 5,000 levels", 150, 5000, readBook(ctx, 5000), peerBook(5000), 10, 41_000},
	} {
		r := race(job.calls, inLoop(bare(ctx, "binance", cfg, job.ours)), inLoop(ours("binance", cfg, job.ours)), inLoop(job.peer), ccxt(job.depth))
		met := r[1].ratio <= job.maxRatio && r[1].ratio < r[2].ratio && r[1].allocs <= job.maxAllocs
		row("%s | %.0f | **%.2f** | %.2f | %.1f | %.0f, %.0f, %.0f | %s", job.title, r[0].micros, r[1].ratio, r[2].ratio, r[3].ratio,
			r[0].allocs, r[1].allocs, r[2].allocs, target(fmt.Sprintf("%g and %g allocations", job.maxRatio, job.maxAllocs), met))
	}
}

func compareExchanges(ctx context.Context, server *child) {
	header("Order on", "Bare, µs", "Bourse", "Allocations: bare, Bourse")
	for _, name := range []string{"binance", "bw", "coinex", "okx", "wx"} {
		cfg := server.config(name)
		r := race(1000, inLoop(bare(ctx, name, cfg, placeOrder(ctx))), inLoop(ours(name, cfg, placeOrder(ctx))))
		row("%s | %.0f | %.2f | %.0f, %.0f", name, r[0].micros, r[1].ratio, r[0].allocs, r[1].allocs)
	}
}
