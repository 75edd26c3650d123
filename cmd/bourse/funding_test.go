package main

import (
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestReadsOnEveryExchange(t *testing.T) {
	for _, name := range exchanges {
		inMemory(t, name, func(t *testing.T, s *stage) {
			client, err := (&app{}).sandboxTarget(s.Server, mustFind(t, name)).open(signed)
			require.NoError(t, err)
			for line, c := range map[string]struct {
				feature exchange.Feature
				want    string
			}{
				"trades btcusdt --count 3": {exchange.FeatureTrades, `^TIME +SIDE +AMOUNT +PRICE.*\n(.* UTC +(buy|sell) .*\n){3}$`},
				"fees btcusdt eth-usdt":    {exchange.FeatureTradingFees, `BTC/USDT +0\.\d+ +0\.\d+\nETH/USDT`},
				"networks usdt":            {exchange.FeatureNetworks, `open +open`},
				"address xrp":              {exchange.FeatureDepositAddress, `address +\w+`},
				"portfolio":                {exchange.FeatureCandles, `trading +BTC +100 +\d{5}`},
				"fees btcusdt --json":      {exchange.FeatureTradingFees, `"symbol": "BTC/USDT",\s+"maker": "0\.00`},
			} {
				r := s.run(name, line)
				if client.Supports(c.feature) {
					assert.Regexp(t, c.want, r.out, "%s: %s", line, r.err)
				} else {
					assert.Equal(t, 6, r.code, line)
				}
			}
		})
	}
}

func mustFind(t *testing.T, name string) provider {
	p, err := findProvider(name)
	require.NoError(t, err)
	return p
}

func TestAWithdrawalShowsWhereItGoesAndAsks(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		const line = "withdraw xrp 25 rEb8TK3gBgk5auZkwc6sHnwrGVJH8DuaLh --memo 12345"
		x := s.Exchange("binance")
		assert.Equal(t, 12, s.answer("", "binance", line).code)
		declined := s.answer("n\n", "binance", line)
		assert.Equal(t, 12, declined.code)
		assert.Regexp(t, `withdraw 25 XRP\naddress +rEb8TK3gBgk5auZkwc6sHnwrGVJH8DuaLh\nnetwork +XRP.*\nmemo +12345\nfee +[0-9.]+ XRP`, declined.err)

		assert.Equal(t, 12, s.run("binance", line).code, "loopback asks too")
		assert.NotContains(t, declined.err, "NO MEMO")
		assert.Contains(t, s.answer("n\n", "binance", strings.TrimSuffix(line, " --memo 12345")).err, "NO MEMO")

		unsure := s.answer("y\n", "binance", "withdraw usdt 25 TXYZ")
		assert.Contains(t, unsure.err, "Give it as --network")
		assert.NotContains(t, unsure.err, "[y/N]")
		assert.Empty(t, x.Withdrawals())

		assert.Contains(t, s.answer("y\n", "binance", line).ok(t), "status ")
		require.Len(t, x.Withdrawals(), 1)
		assert.Equal(t, "12345", x.Withdrawals()[0].Memo)

		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Withdrawals}))
		lost := s.run("binance", line, "--json", "--yes").failure(t)
		assert.Equal(t, 10, lost.ExitCode)
		assert.Contains(t, lost.Hint, "bourse export withdrawals XRP")
		assert.Len(t, x.Withdrawals(), 2)
	})
}

func TestAPortfolioValuesEveryWalletAndDropsNothing(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		x, d := s.Exchange("okx"), decimal.RequireFromString
		for _, b := range x.Balances() {
			require.NoError(t, x.SetBalance(b.Asset, decimal.Zero))
			require.NoError(t, x.SetFunding(b.Asset, decimal.Zero))
		}
		require.NoError(t, x.SetPrice("BTC/USDT", d("50000")))
		require.NoError(t, x.SetPrice("ETH/USDT", d("2500")))
		for asset, amount := range map[string]string{"BTC": "1", "ETH": "10", "ODD": "7"} {
			require.NoError(t, x.SetBalance(asset, d(amount)))
		}
		require.NoError(t, x.SetFunding("USDT", d("5000")))

		got := decode[portfolio](t, s.run("okx", "portfolio --in btc --json").ok(t))
		var rows []string
		for _, h := range got.Holdings {
			rows = append(rows, strings.Join(append([]string{h.Wallet, h.Asset, known(h.Value)}, h.Via...), " "))
		}
		assert.Equal(t, []string{"trading BTC 1", "trading ETH 0.5 ETH/USDT BTC/USDT", "funding USDT 0.1 BTC/USDT", "trading ODD "}, rows)
		assert.Equal(t, "1.6", got.Total.String())
		assert.False(t, got.Complete)
		assert.Equal(t, 2, s.run("okx", "portfolio --in nope").code)
		assert.Contains(t, s.run("okx", "portfolio").ok(t), "Total 80000.00 USDT\nThat leaves out what has no price in USDT: ODD.")
	})
}

func TestAPortfolioOfAllExchangesOutlivesOneThatFails(t *testing.T) {
	inMemory(t, "all", func(t *testing.T, s *stage) {
		require.NoError(t, s.Exchange("bybit").Inject(sandbox.Fault{Kind: sandbox.Down, Times: -1}))
		r := s.runWith(t.Context(), nil, "--env-file", s.envFile, "portfolio", "--json")
		assert.Equal(t, 8, r.code)
		got, read := decode[portfolio](t, r.out), make(map[string]bool)
		for _, h := range got.Holdings {
			read[h.Exchange] = true
		}
		assert.Len(t, read, len(exchanges)-1)
		require.Len(t, got.Problems, 1)
		assert.Equal(t, "bybit", got.Problems[0].Exchange)

		assert.Equal(t, 2, s.runWith(t.Context(), nil, "--env-file", s.envFile, "portfolio", "--base-url", realHost).code)
		assert.Equal(t, 3, s.runWith(t.Context(), nil, "portfolio").code)
	})
}
