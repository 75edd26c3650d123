package main

import (
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/examples/driver/acme"
	"github.com/bourse/bourse/exchange"
)

func Example() {
	main()
	// Output:
	// reply lost: found order 1 on BTC/USDT
	// request lost: outcome unknown
	// two minutes later: order not placed
	// orders on the exchange: 1
}

func TestEveryMethodOfTheDriver(t *testing.T) {
	host := httptest.NewServer(new(server))
	defer host.Close()
	c, err := acme.New(exchange.Config{BaseURL: host.URL, Credentials: auth.Credentials{Key: "demo", Secret: "demo"}})
	require.NoError(t, err)
	ctx := t.Context()

	ticker, err := c.Ticker(ctx, "BTC/USDT")
	require.NoError(t, err)
	assert.Equal(t, "12.5", ticker.Volume.String())
	book, err := c.OrderBook(ctx, "BTC/USDT", 1)
	require.NoError(t, err)
	assert.Equal(t, "50001", book.Asks[0].Price.String())
	balances, err := c.Balances(ctx)
	require.NoError(t, err)
	assert.Equal(t, "1000000", balances[0].Available.String())

	one := decimal.New(1, 0)
	placed, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: one, Price: one})
	require.NoError(t, err)
	open, err := c.OpenOrders(ctx, "BTC/USDT")
	require.NoError(t, err)
	assert.Len(t, open, 1)
	_, err = c.CancelOrder(ctx, "BTC/USDT", placed.ID)
	require.NoError(t, err)
	ended, err := c.Order(ctx, "BTC/USDT", placed.ID)
	require.NoError(t, err)
	assert.Equal(t, exchange.Canceled, ended.Status)
}

func TestTheManualShowsThisDriver(t *testing.T) {
	code, err := os.ReadFile("acme/acme.go")
	require.NoError(t, err)
	page, err := os.ReadFile("../../docs/drivers.md")
	require.NoError(t, err)
	assert.True(t, strings.Contains(string(page), string(code)), "copy acme/acme.go into docs/drivers.md")
}
