//go:build unix

package main

import (
	"testing"

	"github.com/adshao/go-binance/v2"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestGoBinanceAndBourseSeeTheSameAccount(t *testing.T) {
	ctx := t.Context()
	box, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	defer box.Close()
	cfg := box.Config("binance")
	peer := newGoBinance(siteOf(cfg))
	require.Regexp(t, `^http://127\.0\.0\.1:\d+$`, peer.BaseURL)

	buy := func(clientID, price string) *binance.CreateOrderResponse {
		o, err := peer.NewCreateOrderService().Symbol("BTCUSDT").Side(binance.SideTypeBuy).Type(binance.OrderTypeLimit).
			TimeInForce(binance.TimeInForceTypeGTC).Quantity("0.001").Price(price).NewClientOrderID(clientID).Do(ctx)
		require.NoError(t, err)
		return o
	}
	buy("kept", "50000")
	dropped := buy("dropped", "50001")
	assert.Equal(t, binance.OrderStatusTypeFilled, buy("filled", "61000").Status)
	open, err := peer.NewListOpenOrdersService().Symbol("BTCUSDT").Do(ctx)
	require.NoError(t, err)
	assert.Len(t, open, 2)
	_, err = peer.NewCancelOrderService().Symbol("BTCUSDT").OrderID(dropped.OrderID).Do(ctx)
	require.NoError(t, err)

	client, err := bourse.Open("binance", cfg)
	require.NoError(t, err)
	for clientID, want := range map[string]exchange.Status{"kept": exchange.Open, "dropped": exchange.Canceled, "filled": exchange.Filled} {
		o, err := client.OrderByClientID(ctx, "BTC/USDT", clientID)
		require.NoError(t, err)
		assert.Equal(t, want, o.Status)
	}

	account, err := peer.NewGetAccountService().Do(ctx)
	require.NoError(t, err)
	theirs := make(map[string][2]string)
	for _, b := range account.Balances {
		theirs[b.Asset] = [2]string{b.Free, b.Locked}
	}
	balances, err := client.Balances(ctx)
	require.NoError(t, err)
	require.NotEmpty(t, balances)
	for _, b := range balances {
		for i, ours := range []decimal.Decimal{b.Available, b.Locked} {
			assert.Equal(t, decimal.RequireFromString(theirs[b.Asset][i]).String(), ours.String(), b.Asset)
		}
	}
}
