package sandbox_test

import (
	"fmt"
	"testing"

	"github.com/bourse/bourse/sandbox"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAProxyRepeatsTheEarlierOrdersReply(t *testing.T) {
	for kind, orders := range map[sandbox.FaultKind]int{sandbox.RepeatReply: 2, sandbox.CachedReply: 1} {
		inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
			x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
			require.NoError(t, x.Inject(sandbox.Fault{Kind: kind, On: sandbox.Placements}))
			assert.Equal(t, "0", c.placeAs(t.Context(), "50000", "first"), "there is nothing to repeat yet")
			c.outcome(t.Context(), balances)

			_, body, err := c.send(t.Context(), placement("50000")+"&client_id=second")
			require.NoError(t, err)
			assert.Contains(t, body, `"client_id":"first"`)
			assert.Len(t, x.Orders(), orders)
		})
	}
}

func TestAProxyRepeatsALookupsReply(t *testing.T) {
	inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
		x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
		require.Equal(t, "600", c.outcome(t.Context(), "GET /v1/order/status?market=BTCUSDT&id=1"))
		c.place(t.Context(), "50000")
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.RepeatReply, From: sandbox.Lookups}))
		assert.Equal(t, "600", c.place(t.Context(), "50000"))
		assert.Len(t, x.Orders(), 2)
	})
}

func TestAProxysPageHidesAnOrderThatWasPlaced(t *testing.T) {
	inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
		x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
		for i, status := range []int{401, 403, 404, 413, 418, 429, 451} {
			require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.ProxyPage, Status: status}))
			assert.Equal(t, fmt.Sprint("page ", status), c.place(t.Context(), "50000"))
			assert.Len(t, x.Orders(), i+1)
		}
	})
}

func TestFaultsWithTheWrongFieldsAreRefused(t *testing.T) {
	inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
		for fault, want := range map[sandbox.Fault]string{
			{Kind: sandbox.ProxyPage, Status: 200}:         "from 400 to 599",
			{Kind: sandbox.Down, Status: 503}:              "takes no Status",
			{Kind: sandbox.Down, From: sandbox.Lookups}:    "takes no From",
			{Kind: sandbox.RepeatReply, From: "elsewhere"}: "no reply can come from",
			{Kind: sandbox.DropReply, On: sandbox.Batches}: "no such request",
		} {
			assert.ErrorContains(t, s.Exchange("coinex").Inject(fault), want)
		}
	})
}
