//go:build unix

package main

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/adshao/go-binance/v2"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// heard is what go-binance's handlers have been given, as lines in which numbers have no trailing zeros.
type heard struct {
	mu    sync.Mutex
	lines []string
}

func (h *heard) add(what string, values ...any) {
	for _, value := range values {
		text := fmt.Sprint(value)
		if number, err := decimal.NewFromString(text); err == nil {
			text = number.String()
		}
		what += " " + text
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lines = append(h.lines, what)
}

func (h *heard) account(e *binance.WsUserDataEvent) {
	if o := e.OrderUpdate; o.ExecutionType == "TRADE" {
		h.add("fill", o.TradeId, o.Id, o.LatestVolume, o.LatestPrice, o.FeeCost, o.FeeAsset, o.Status)
	}
	for _, b := range e.AccountUpdate.WsAccountUpdates {
		h.add("balance", b.Asset, b.Free, b.Locked)
	}
}

func TestGoBinanceReadsTheSandboxsSockets(t *testing.T) {
	const symbol = "BTC/USDT"
	ctx, dec := t.Context(), decimal.RequireFromString
	box, err := sandbox.Start(sandbox.Options{RateLimits: true})
	require.NoError(t, err)
	defer box.Close()
	cfg, behind := box.Config("binance"), box.Exchange("binance")
	pointGoBinanceAt(cfg.BaseURL)
	require.NoError(t, behind.SetBook(symbol,
		[]exchange.Level{{Price: dec("59000"), Amount: dec("1")}}, []exchange.Level{{Price: dec("61000"), Amount: dec("1")}}))

	var h heard
	fail := func(err error) { h.add("error", err) }
	opened := func(_, stop chan struct{}, err error) {
		require.NoError(t, err)
		t.Cleanup(func() { close(stop) })
	}
	opened(binance.WsDepthServe100Ms("BTCUSDT", func(e *binance.WsDepthEvent) {
		for _, ask := range e.Asks {
			h.add("ask", ask.Price, ask.Quantity)
		}
	}, fail))
	opened(binance.WsBookTickerServe("BTCUSDT", func(e *binance.WsBookTickerEvent) {
		h.add("best", e.BestBidPrice, e.BestAskPrice, e.BestAskQty)
	}, fail))
	opened(binance.WsMarketStatServe("BTCUSDT", func(e *binance.WsMarketStatEvent) { h.add("ticker", e.LastPrice, e.BidPrice) }, fail))
	opened(binance.WsKlineServe("BTCUSDT", "1h", func(e *binance.WsKlineEvent) { h.add("candle", e.Kline.Close) }, fail))
	opened(binance.WsCombinedTradeServe([]string{"BTCUSDT"}, func(e *binance.WsCombinedTradeEvent) {
		h.add("trade", e.Data.TradeID, e.Data.Quantity, e.Data.Price, e.Data.IsBuyerMaker)
	}, fail))
	opened(binance.WsUserDataServeSignature(cfg.Credentials.Key, cfg.Credentials.Secret, "HMAC", 0, h.account, fail))
	require.Eventually(t, func() bool { return behind.Sockets().Subscriptions == 6 }, time.Minute, 10*time.Millisecond)

	client, err := bourse.Open("binance", cfg)
	require.NoError(t, err)
	order, err := client.PlaceOrder(ctx, exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: dec("0.25"), Price: dec("61000")})
	require.NoError(t, err)
	var want heard
	tradeID := behind.Fills()[0].ID
	want.lines = []string{
		"ask 61000 0.75", "best 59000 61000 0.75", "ticker 61000 59000", "candle 61000", "trade " + tradeID + " 0.25 61000 false",
		"fill " + tradeID + " " + order.ID + " 0.25 61000 0.00025 BTC FILLED",
	}
	for _, b := range behind.Balances() {
		if b.Asset == "BTC" || b.Asset == "USDT" {
			want.add("balance", b.Asset, b.Available, b.Locked)
		}
	}
	assert.EventuallyWithT(t, func(t *assert.CollectT) {
		h.mu.Lock()
		defer h.mu.Unlock()
		assert.Subset(t, h.lines, want.lines)
		assert.NotContains(t, strings.Join(h.lines, "\n"), "error")
	}, 30*time.Second, 50*time.Millisecond)
}
