//go:build unix

package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/adshao/go-binance/v2"
	"github.com/shopspring/decimal"

	"github.com/bourse/bourse"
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
	cfg := server.canned("binance", 1, 0)
	peer := newGoBinance(siteOf(cfg))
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

	node := startCCXT()
	defer node.stop()
	ask[any](node, call("open", "binance", siteOf(cfg)))
	ccxt := func(verb string, depth int) contender {
		return func(n int) cost {
			n = max(n/5, 1) // it is slow
			return cost{cpu: ask[time.Duration](node, call(verb, n, depth)) * time.Microsecond / time.Duration(n)}
		}
	}

	header("Job", "Bare, µs", "Bourse", "go-binance", "ccxt", "Allocations: bare, Bourse, go-binance", "Target")
	for _, job := range []struct {
		title    string
		calls    int
		ours     func(*exchange.Client) error
		peer     func() error
		ccxt     contender
		maxRatio float64
	}{
		{"Place a signed order", 1500, placeOrder(ctx), peerOrder, ccxt("orders", 0), 1.3},
		{"Book, 50 + 50 levels", 1500, readBook(ctx, 50), peerBook(50), ccxt("books", 50), 1.4},
		{"Book, 5,000 + 5,000 levels", 50, readBook(ctx, 5000), peerBook(5000), ccxt("books", 5000), 8.5},
	} {
		job.ccxt(10 * job.calls) // Node.js compiles hot code only
		r := race(job.calls, inLoop(bare(ctx, "binance", cfg, job.ours)), inLoop(ours("binance", cfg, job.ours)), inLoop(job.peer), job.ccxt)
		row("%s | %.0f | %s | %.2f | %.1f | %.0f, %.0f, %.0f | %g", job.title, r[0].micros, atMost(job.maxRatio, "**%.2f**", r[1].ratio),
			r[2].ratio, r[3].ratio, r[0].allocs, r[1].allocs, r[2].allocs, job.maxRatio)
	}
}

func startCCXT() *child { return start("node", "ccxt/speed.js") }

// call is a request to ccxt.
func call(verb string, args ...any) []any { return append([]any{verb}, args...) }

// maxOrderRatio bounds an order on a live exchange, less its signature.
const maxOrderRatio = 1.5

func compareExchanges(ctx context.Context, server *child) {
	header("Order on", "Bare, µs", "Bourse", "Less the signature", "Bare, signing too", "Allocations: bare, Bourse")
	for _, p := range bourse.Providers() {
		if p.Open == nil || !chosen(p.Name) {
			continue
		}
		cfg := server.replayed(p.Name)
		send := bare(ctx, p.Name, cfg, placeOrder(ctx))
		contenders := []contender{inLoop(send), inLoop(ours(p.Name, cfg, placeOrder(ctx)))}
		isLive := slices.Contains(p.Info.Features, exchange.FeatureStreamBook)
		if isLive {
			sign := signature(p.Name)
			contenders = append(contenders, inLoop(sign), inLoop(func() error { return cmp.Or(sign(), send()) }))
		}
		r := race(600, contenders...)
		var unsigned, signing string
		if isLive {
			unsigned = atMost(maxOrderRatio, "**%.2f**", r[1].ratio-r[2].ratio)
			signing = fmt.Sprintf("%.2f", r[3].ratio)
		}
		row("%s | %.0f | %.2f | %s | %s | %.0f, %.0f", p.Title, r[0].micros, r[1].ratio, unsigned, signing, r[0].allocs, r[1].allocs)
	}
}
