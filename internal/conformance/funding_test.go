package conformance

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func payout() exchange.WithdrawRequest {
	return exchange.WithdrawRequest{Asset: "btc", Address: "bc1qexampleexampleexampleexampleexample00", Amount: dec("0.01")}
}

func (s *stage) recently(asset string) exchange.TransferQuery {
	return exchange.TransferQuery{Asset: asset, Since: s.box.Now().Add(-time.Hour)}
}

func TestADepositShows(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		address, err := s.DepositAddress(t.Context(), "btc", "")
		require.NoError(t, err)
		assert.True(t, address.Asset == "BTC" && address.Address != "" && address.Memo == "", address)

		require.NoError(t, s.behind.Deposit("BTC", dec("0.5")))
		require.NoError(t, s.behind.Deposit("USDT", dec("7")))
		deposits, err := testkit.Collect(s.Deposits(t.Context(), s.recently("btc")))
		require.NoError(t, err)
		require.Len(t, deposits, 1)
		testkit.RequireJSON(t, `["BTC","0.5","done"]`, []any{deposits[0].Asset, deposits[0].Amount, deposits[0].Status})
		assert.WithinDuration(t, s.box.Now(), deposits[0].Time, time.Minute)
	})
}

func TestWhatIsWithdrawnIsWhatArrives(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		sent, err := s.Withdraw(t.Context(), payout())
		if !s.offers(t, exchange.FeatureWithdraw, func() error { return err }) {
			return
		}
		require.NoError(t, err)
		ledger := s.behind.Withdrawals()
		require.Len(t, ledger, 1)
		equal(t, "0.01", ledger[0].Amount)
		assert.Equal(t, payout().Address, ledger[0].Address)

		listed, err := testkit.Collect(s.Withdrawals(t.Context(), s.recently("BTC")))
		require.NoError(t, err)
		require.Len(t, listed, 1)
		assert.Equal(t, []string{sent.ID, sent.ClientID}, []string{listed[0].ID, listed[0].ClientID})
		equal(t, "0.01", listed[0].Amount)
		equal(t, ledger[0].Fee.Amount.String(), listed[0].Fee.Amount)
	})
}

func TestTheNetworkIsNeverGuessed(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		networks, err := s.Networks(t.Context(), "USDT")
		if !s.offers(t, exchange.FeatureNetworks, func() error { return err }) {
			return
		}
		require.NoError(t, err)
		networks = slices.DeleteFunc(networks, func(n exchange.Network) bool { return n.Internal })
		require.Len(t, networks, 2)
		r := exchange.WithdrawRequest{Asset: "USDT", Address: "Texample", Amount: dec("100")}
		for _, r.Network = range []string{"", "NOPE"} {
			for _, err := range []error{second(s.Withdraw(t.Context(), r)), second(s.DepositAddress(t.Context(), "USDT", r.Network))} {
				assert.ErrorIs(t, err, exchange.ErrInvalid)
				assert.ErrorContains(t, err, networks[0].Name+" or "+networks[1].Name)
			}
		}
		assert.Empty(t, s.behind.Withdrawals())

		addresses := make(map[string]bool)
		for _, n := range networks {
			address, err := s.DepositAddress(t.Context(), "USDT", n.Name)
			require.NoError(t, err)
			addresses[address.Address], r.Network = true, n.Name
			require.NoError(t, s.behind.SaveAddress(exchange.Address{Asset: r.Asset, Network: r.Network, Address: r.Address}))
			require.NoError(t, second(s.Withdraw(t.Context(), r)))
		}
		assert.Len(t, addresses, 2)
		ledger := s.behind.Withdrawals()
		assert.NotEqual(t, ledger[0].Network, ledger[1].Network)
	})
}

func TestAMemoArrivesOrNothingIsSent(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		_, err := s.Withdraw(t.Context(), exchange.WithdrawRequest{Asset: "XRP", Address: "rExample", Memo: "0012345", Amount: dec("25")})
		if !s.offers(t, exchange.FeatureMemo, func() error { return err }) {
			assert.Empty(t, s.behind.Withdrawals())
			return
		}
		require.NoError(t, err)
		listed, err := testkit.Collect(s.Withdrawals(t.Context(), s.recently("XRP")))
		require.NoError(t, err)
		for _, w := range []exchange.Transfer{s.behind.Withdrawals()[0], listed[0]} {
			assert.Equal(t, []string{"rExample", "0012345"}, []string{w.Address, w.Memo})
		}
		address, err := s.DepositAddress(t.Context(), "XRP", "")
		require.NoError(t, err)
		assert.NotEmpty(t, address.Memo)
	})
}

func TestAWithdrawalIsNeverMadeTwice(t *testing.T) {
	for _, kind := range []sandbox.FaultKind{sandbox.DropReply, sandbox.CutReply, sandbox.ErrorPage} {
		t.Run(string(kind), func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				if !s.offers(t, exchange.FeatureWithdraw, func() error { return second(s.Withdraw(t.Context(), payout())) }) {
					return
				}
				s.inject(t, sandbox.Fault{Kind: kind, On: sandbox.Withdrawals, Times: -1})
				sent, err := s.Withdraw(t.Context(), payout())
				assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
				assert.Len(t, s.behind.Withdrawals(), 1)

				listed, err := testkit.Collect(s.Withdrawals(t.Context(), s.recently("BTC")))
				require.NoError(t, err)
				require.Len(t, listed, 1)
				assert.Equal(t, sent.ClientID, listed[0].ClientID)
				assert.Equal(t, s.Supports(exchange.FeatureWithdrawClientID), sent.ClientID != "")
			})
		})
	}
}
