package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit/drivertest"
	"github.com/bourse/bourse/examples/driver/internal/acme"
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

func TestTheDriver(t *testing.T) {
	drivertest.Run(t, drivertest.Harness{
		Open: acme.New, Symbol: "BTC/USDT", InMemory: true,
		Start: func(*testing.T) drivertest.Server {
			return drivertest.Server{Config: exchange.Config{
				HTTPClient:  drivertest.Client(new(server)),
				Credentials: auth.Credentials{Key: "demo-key", Secret: "demo-secret"},
			}}
		},
	})
}

func TestTheManualShowsThisDriver(t *testing.T) {
	code, err := os.ReadFile("internal/acme/acme.go")
	require.NoError(t, err)
	page, err := os.ReadFile("../../docs/drivers.md")
	require.NoError(t, err)
	assert.True(t, strings.Contains(string(page), string(code)), "copy internal/acme/acme.go into docs/drivers.md")
}
