package paper_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/tracker"
)

func TestATrackerWorksOnPaper(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{Fees: &exchange.FeeRates{}}, func(t *testing.T, s *stage) {
			store, err := tracker.File(filepath.Join(t.TempDir(), "tracker.db"))
			require.NoError(t, err)
			book, err := tracker.Open(t.Context(), s.Client, store, tracker.Options{})
			require.NoError(t, err)
			defer book.Close()
			quote := func(seen uint64, price string) error {
				return book.Quote(t.Context(), symbol, seen, map[string]exchange.OrderRequest{"bid": limit(exchange.Buy, "1", price)})
			}

			require.NoError(t, quote(0, "59400"))
			require.NoError(t, quote(0, "59500"))
			s.trade("0.4", "59000")
			time.Sleep(10 * time.Second)
			change, seen := book.Net()
			require.Equal(t, []string{"0.4", "-23800"}, []string{change["BTC"].String(), change["USDT"].String()})
			for f, err := range book.Fills(t.Context(), 0) {
				require.NoError(t, err)
				assert.Equal(t, "bid", f.Name)
				break
			}

			require.ErrorIs(t, quote(0, "59500"), tracker.ErrBehind)
			require.NoError(t, quote(seen, "59500"))
			open, err := s.OpenOrders(t.Context(), symbol)
			require.NoError(t, err)
			require.Len(t, open, 1)
			assert.Equal(t, "1", open[0].Amount.Sub(open[0].Filled).String())
			s.requireNothingSigned()
		})
	})
}
