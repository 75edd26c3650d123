//go:build integration

package conformance

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestCCXTAndBourseSeeTheSameAccount(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		// ccxt reports floats, so the balances must be small enough for one to hold.
		require.NoError(t, s.behind.SetBalance("BTC", dec("2")))
		require.NoError(t, s.behind.SetBalance("USDT", dec("10000")))
		ours := s.place(t, limit(exchange.Buy, "0.004", "40000"))

		cfg := s.box.Config(s.Name())
		input, _ := json.Marshal(map[string]string{
			"provider": s.Name(), "baseURL": cfg.BaseURL, "ours": ours.ID,
			"key": cfg.Credentials.Key, "secret": cfg.Credentials.Secret, "passphrase": cfg.Credentials.Passphrase,
		})
		var stderr bytes.Buffer
		node := exec.CommandContext(t.Context(), "node", testkit.Path("testdata", "witness", "ccxt.js"))
		node.Stdin, node.Stderr = bytes.NewReader(input), &stderr
		out, err := node.Output()
		require.NoError(t, err, "this needs node, and npm ci in testdata/witness:\n%s", &stderr)
		var theirs struct {
			Kept, Dropped, Filled string
			Open                  []exchange.Order
			Balances              []exchange.Balance
			Bid, Ask              decimal.Decimal
		}
		require.NoError(t, json.Unmarshal(out, &theirs))

		seen := make(map[string]string)
		for _, o := range theirs.Open {
			seen[o.ID] = string(o.Side) + " " + o.Amount.String() + " at " + o.Price.String()
		}
		assert.Equal(t, map[string]string{
			ours.ID: "buy 0.004 at 40000", theirs.Kept: "buy 0.002 at 50000.5", theirs.Dropped: "sell 0.003 at 70000",
		}, seen)

		ctx := t.Context()
		open, err := s.OpenOrders(ctx, symbol)
		require.NoError(t, err)
		require.Equal(t, []string{theirs.Kept}, orderIDs(open))
		testkit.RequireJSON(t, `["buy","0.002","50000.5"]`, []any{open[0].Side, open[0].Amount, open[0].Price})
		filled, err := s.Order(ctx, symbol, theirs.Filled)
		require.NoError(t, err)
		testkit.RequireJSON(t, `["filled","0.001"]`, []any{filled.Status, filled.Filled})

		balances, err := s.Balances(ctx)
		require.NoError(t, err)
		want, _ := json.Marshal(theirs.Balances)
		testkit.RequireJSON(t, string(want), slices.DeleteFunc(balances, func(b exchange.Balance) bool {
			return b.Asset != "BTC" && b.Asset != "USDT"
		}))
		book, err := s.OrderBook(ctx, symbol, 1)
		require.NoError(t, err)
		equal(t, theirs.Bid.String(), book.Bids[0].Price)
		equal(t, theirs.Ask.String(), book.Asks[0].Price)
	})
}
