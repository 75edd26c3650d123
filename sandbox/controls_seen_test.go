package sandbox_test

import (
	"slices"
	"testing"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var bid = exchange.OrderRequest{
	Symbol: "BTC/USDT", Side: exchange.Buy, Amount: decimal.New(1, -3), Price: decimal.NewFromInt(50_000),
}

// onOlderExchanges runs a test on each exchange that has no sockets. Each call of open gives a client that has loaded
// nothing yet.
func onOlderExchanges(t *testing.T, test func(t *testing.T, x *sandbox.Exchange, open func() *exchange.Client)) {
	for _, name := range []string{"bw", "coinex", "wx"} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
				test(t, s.Exchange(name), func() *exchange.Client {
					client, err := bourse.Open(name, s.Config(name))
					require.NoError(t, err)
					return client
				})
			})
		})
	}
}

func TestClientsSeeADelistedMarket(t *testing.T) {
	onOlderExchanges(t, func(t *testing.T, x *sandbox.Exchange, open func() *exchange.Client) {
		early := open()
		_, err := early.PlaceOrder(t.Context(), bid)
		require.NoError(t, err)
		require.NoError(t, x.Delist(bid.Symbol))

		_, err = early.PlaceOrder(t.Context(), bid)
		require.Error(t, err)
		assert.NotErrorIs(t, err, exchange.ErrOutcomeUnknown)
		markets, err := open().Markets(t.Context())
		require.NoError(t, err)
		assert.False(t, slices.ContainsFunc(markets, func(m exchange.Market) bool { return m.Symbol == bid.Symbol && m.Active }))
	})
}

func TestClientsSeeASuspendedNetwork(t *testing.T) {
	onOlderExchanges(t, func(t *testing.T, x *sandbox.Exchange, open func() *exchange.Client) {
		if !open().Supports(exchange.FeatureNetworks) {
			t.Skip("the client does not read networks here")
		}
		for _, suspended := range []bool{true, false} {
			require.NoError(t, x.SuspendNetwork("BTC", "", suspended))
			networks, err := open().Networks(t.Context(), "BTC")
			require.NoError(t, err)
			i := slices.IndexFunc(networks, func(n exchange.Network) bool { return n.Name != "WAVES" })
			require.GreaterOrEqual(t, i, 0)
			assert.Equal(t, !suspended, networks[i].CanWithdraw)
			assert.Equal(t, !suspended, networks[i].CanDeposit)
		}
	})
}

func TestClientsSeeAKeyThatMayNotTrade(t *testing.T) {
	onOlderExchanges(t, func(t *testing.T, x *sandbox.Exchange, open func() *exchange.Client) {
		require.NoError(t, x.SetPermissions(exchange.Permissions{Read: true}))
		client := open()
		_, err := client.PlaceOrder(t.Context(), bid)
		assert.ErrorIs(t, err, exchange.ErrPermission)
		_, err = client.Balances(t.Context())
		assert.NoError(t, err)
	})
}
