package engine

import (
	"fmt"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func TestStatsAreTheSameBeforeAndAfterThePastIsWrittenIn(t *testing.T) {
	for _, wholeUnits := range []bool{false, true} {
		for _, later := range []time.Duration{0, 7 * time.Hour, 2 * Day} {
			now := time.Date(2026, time.June, 1, 10, 20, 7, 0, time.UTC)
			e := New(Options{WholeUnits: wholeUnits}, func() time.Time { return now })
			require.NoError(t, e.Seed("test"))
			now = now.Add(later)
			_, err := e.Place(Request{OrderRequest: exchange.OrderRequest{
				Symbol: "ETH/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: decimal.NewFromInt(9),
			}})
			require.NoError(t, err)

			for _, symbol := range []string{"BTC/USDT", "ETH/USDT"} {
				counted := fmt.Sprint(e.Stats(symbol))
				require.NotNil(t, e.bySymbol[symbol].tape.past)
				e.Trades(Query{Of: symbol, Limit: 1}, nil)
				require.Nil(t, e.bySymbol[symbol].tape.past)
				assert.Equal(t, fmt.Sprint(e.Stats(symbol)), counted, "%s, %v later", symbol, later)
			}
		}
	}
}
