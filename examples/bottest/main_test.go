package main

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestBuyDip(t *testing.T) {
	for name, tc := range map[string]struct {
		ask, cash int64
		fault     sandbox.FaultKind
		orders    int
		err       error
	}{
		"waits while the price is high":      {ask: 56_000, cash: 1000},
		"buys the dip":                       {ask: 54_000, cash: 1000, orders: 1},
		"buys once though the reply is lost": {ask: 54_000, cash: 1000, fault: sandbox.DropReply, orders: 1},
		"reports an empty account":           {ask: 54_000, cash: 1, err: exchange.ErrInsufficientFunds},
	} {
		t.Run(name, func(t *testing.T) {
			box, err := sandbox.Start(sandbox.Options{})
			require.NoError(t, err)
			defer box.Close()

			okx := box.Exchange("okx")
			asks := []exchange.Level{{Price: decimal.NewFromInt(tc.ask), Amount: decimal.NewFromInt(1)}}
			require.NoError(t, okx.SetBook("BTC/USDT", nil, asks))
			require.NoError(t, okx.SetBalance("USDT", decimal.NewFromInt(tc.cash)))
			if tc.fault != "" {
				require.NoError(t, okx.Inject(sandbox.Fault{Kind: tc.fault, On: sandbox.Placements}))
			}

			client, err := bourse.Open("okx", box.Config("okx"))
			require.NoError(t, err)
			bought, err := buyDip(t.Context(), client, decimal.NewFromInt(55_000))
			assert.ErrorIs(t, err, tc.err)
			assert.Equal(t, tc.orders == 1, bought)
			assert.Len(t, okx.Orders(), tc.orders) // the exchange's own ledger
		})
	}
}

func Example() {
	main()
	// Output: bought: true
}
