package tracker_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/tracker"
)

// The file was written at the time at which every stage begins. Never change it: add another for a new version.
func TestAFileOfVersion1StillOpens(t *testing.T) {
	on(t, []string{"okx"}, func(t *testing.T, s *stage) {
		s.stop()
		time.Sleep(time.Second)
		data, err := os.ReadFile(testkit.Path("testdata", "tracker", "v1.db"))
		require.NoError(t, err)
		path := filepath.Join(t.TempDir(), "tracker.db")
		require.NoError(t, os.WriteFile(path, data, 0o600))
		store, err := tracker.File(path)
		require.NoError(t, err)
		s.Tracker, err = tracker.Open(t.Context(), s.client, store, s.opts)
		require.NoError(t, err)

		change, seq := s.Net()
		assert.Equal(t, "map[BTC:0.00599 USDT:-220.28] 2", fmt.Sprint(change, seq))
		var fills, entries []string
		for _, f := range s.fills(0, 2) {
			fills = append(fills, fmt.Sprintln(f.Seq, f.Key, f.Name, f.Side, f.Amount, f.Price, f.Fee))
		}
		assert.Equal(t, []string{
			"1 filled/ünï  buy 0.01 50000 {BTC 0.00001}\n",
			"2 quote:BTC/USDT:ask ask sell 0.004 70000 {USDT 0.28}\n",
		}, fills)
		for _, e := range s.Live() {
			entries = append(entries, fmt.Sprintln(e.Key, e.InDoubt, e.Request.Price, e.Request.Trigger.Below, e.Order.ID, e.Order.Filled))
		}
		assert.Equal(t, []string{
			"in doubt true 49000 0  0\n",
			"quote:BTC/USDT:ask false 70000 0 3000000000000000002 0.004\n",
			"stop false 54000 55000 algo-3200000000000000001 0\n",
		}, entries)

		assert.Equal(t, exchange.Filled, s.place("filled/ünï", resting()).Status)
		assert.ErrorIs(t, second(s.Place(t.Context(), "in doubt", bid("0.02", "49000"))), exchange.ErrOutcomeUnknown)
		assert.ErrorIs(t, s.quote(1, quotes{"ask": ask("0.01", "70000")}), tracker.ErrBehind)
		assert.Empty(t, placed(s.venue))
	})
}
