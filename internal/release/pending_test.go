package release

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// savedAt is when the files in testdata/pending were prepared, with the sandbox's keys. They never change.
var savedAt = time.Date(2026, time.December, 25, 12, 0, 0, 0, time.UTC)

func TestASavedPendingOpensWholeAndResolves(t *testing.T) {
	const terms = `"symbol":"BTC/USDT","side":"buy","type":"limit","amount":"0.001","price":"50000.01"`
	requests := map[string]string{
		"v1-binance": `{` + terms + `,"post_only":true,"client_id":"saved1"}`,
		"v1-okx":     `{"symbol":"BTC/USDT","side":"buy","type":"market","quote_amount":"100","client_id":"saved1"}`,
		"v1-coinex":  `{` + terms + `,"time_in_force":"gtc","client_id":"saved1"}`,
		"v1-bw":      `{` + terms + `}`,
		"v1-wx":      `{` + terms + `}`,
	}
	files, err := filepath.Glob(testkit.Path("testdata", "pending", "v1-*.txt"))
	require.NoError(t, err)
	require.Len(t, files, len(requests))
	for file, want := range requests {
		t.Run(file, func(t *testing.T) {
			_, name, _ := strings.Cut(file, "-")
			text, err := os.ReadFile(testkit.Path("testdata", "pending", file+".txt"))
			require.NoError(t, err)
			var p exchange.Pending
			require.NoError(t, p.UnmarshalText(text))
			assert.Equal(t, []any{name, savedAt.Add(15 * time.Second)}, []any{p.Provider(), p.Deadline()})
			testkit.RequireJSON(t, want, p.Request())
			assert.Equal(t, strings.TrimSpace(string(text)), p.String(), "no field is lost")

			// Another process places what the saved order would have been.
			box, err := sandbox.Start(sandbox.Options{Now: func() time.Time { return savedAt }})
			require.NoError(t, err)
			defer box.Close()
			open := func() *exchange.Client {
				c, err := bourse.Open(name, box.Config(name))
				require.NoError(t, err)
				return c
			}
			var r exchange.OrderRequest
			require.NoError(t, json.Unmarshal([]byte(want), &r))
			placed, err := open().PlaceOrder(t.Context(), r)
			require.NoError(t, err)

			o, err := open().Resolve(t.Context(), p)
			switch e, _ := errors.AsType[*exchange.Error](err); name {
			case "bw":
				require.Len(t, e.Candidates, 1)
				assert.Equal(t, placed.ID, e.Candidates[0].ID)
			case "wx": // an order like it has another hash
				assert.ErrorContains(t, err, "no such order shows")
			default:
				require.NoError(t, err)
				assert.Equal(t, placed.ID, o.ID)
			}
		})
	}
}

// savedV2 are the orders in the files of version 2. Each that replaces another follows a bid of 0.001 at 50,000.
var savedV2 = map[string]string{
	"v2-okx-oco": `{"symbol":"BTC/USDT","side":"sell","type":"limit","amount":"0.001","price":"39000.1","client_id":"saved2",
		"trigger":{"below":"40000","above":"90000.5"}}`,
	"v2-binance-trailing": `{"symbol":"BTC/USDT","side":"sell","type":"market","amount":"0.001","client_id":"saved2",
		"trigger":{"trail":"0.015"}}`,
	"v2-okx-amendment":     `{"symbol":"BTC/USDT","side":"buy","type":"limit","amount":"0.002","price":"50100.1","client_id":"saved2"}`,
	"v2-binance-successor": `{"symbol":"BTC/USDT","side":"buy","type":"limit","amount":"0.002","price":"50100.1","client_id":"saved2"}`,
}

func TestASavedStopOrReplacementOpensWholeAndResolves(t *testing.T) {
	files, err := filepath.Glob(testkit.Path("testdata", "pending", "v2-*.txt"))
	require.NoError(t, err)
	require.Len(t, files, len(savedV2))
	for file, want := range savedV2 {
		t.Run(file, func(t *testing.T) {
			name := strings.Split(file, "-")[1]
			box, err := sandbox.Start(sandbox.Options{InMemory: true, Now: func() time.Time { return savedAt }})
			require.NoError(t, err)
			defer box.Close()
			open := func() *exchange.Client {
				c, err := bourse.Open(name, box.Config(name))
				require.NoError(t, err)
				return c
			}
			var r exchange.OrderRequest
			require.NoError(t, json.Unmarshal([]byte(want), &r))
			if r.Trigger.IsZero() {
				bid := r
				bid.Amount, bid.Price = testkit.Dec("0.001"), testkit.Dec("50000")
				old, err := open().PlaceOrder(t.Context(), bid)
				require.NoError(t, err)
				r.Replaces = old.ID
			}

			text, err := os.ReadFile(testkit.Path("testdata", "pending", file+".txt"))
			require.NoError(t, err)
			var p exchange.Pending
			require.NoError(t, p.UnmarshalText(text))
			assert.Equal(t, []any{name, savedAt.Add(15 * time.Second)}, []any{p.Provider(), p.Deadline()})
			request, _ := json.Marshal(r)
			testkit.RequireJSON(t, string(request), p.Request())
			assert.Equal(t, strings.TrimSpace(string(text)), p.String(), "no field is lost")

			placed, err := open().PlaceOrder(t.Context(), r)
			require.NoError(t, err)
			o, err := open().Resolve(t.Context(), p)
			require.NoError(t, err)
			assert.Equal(t, placed.ID, o.ID)
		})
	}
}
