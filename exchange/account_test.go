package exchange_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// oneWallet has balances, and wallets has all that an account can be asked.
type oneWallet struct {
	*fake
	balances []exchange.Balance
}

func (w oneWallet) Balances(context.Context) ([]exchange.Balance, error) {
	return slices.Clone(w.balances), nil
}

type wallets struct {
	oneWallet
	holdings []exchange.Holding
	rates    exchange.FeeRates
}

func (w wallets) Holdings(context.Context) ([]exchange.Holding, error) {
	return slices.Clone(w.holdings), nil
}

func (w wallets) TradingFees(context.Context, exchange.Market) (exchange.FeeRates, error) {
	return w.rates, nil
}

func TestADebtIsListedAndCannotBeSpent(t *testing.T) {
	c := open(t, oneWallet{newFake(), []exchange.Balance{
		{Asset: "USDT", Available: dec("5"), Locked: dec("2")}, {Asset: "BTC", Debt: dec("0.25")},
		{Asset: "ETH", Available: dec("-3"), Debt: dec("3")}, {Asset: "XRP"},
	}})
	balances, err := c.Balances(t.Context())
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"asset":"BTC","available":"0","locked":"0","debt":"0.25"},
		{"asset":"ETH","available":"0","locked":"0","debt":"3"},{"asset":"USDT","available":"5","locked":"2"}]`, balances)

	holdings, err := c.Holdings(t.Context())
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"wallet":"trading","asset":"BTC","amount":"-0.25"},{"wallet":"trading","asset":"ETH","amount":"-3"},
		{"wallet":"trading","asset":"USDT","amount":"7"}]`, holdings)
	assert.False(t, c.Supports(exchange.FeatureWallets))
}

func TestEveryBalanceIsChecked(t *testing.T) {
	for _, bad := range []exchange.Balance{
		{Available: dec("1")}, {Asset: "BTC", Locked: dec("-1")}, {Asset: "BTC", Available: decimal.New(1, 10_000_000)},
	} {
		_, err := open(t, oneWallet{newFake(), []exchange.Balance{{Asset: "USDT", Available: dec("1")}, bad}}).Balances(t.Context())
		assert.ErrorIs(t, err, exchange.ErrBadResponse)
	}
}

func TestHoldingsAreAddedUpByWalletAndAsset(t *testing.T) {
	holdings, err := open(t, wallets{oneWallet: oneWallet{fake: newFake()}, holdings: []exchange.Holding{
		{Wallet: exchange.WalletTrading, Asset: "BTC", Amount: dec("1")}, {Wallet: exchange.WalletEarn, Asset: "BTC", Amount: dec("2")},
		{Wallet: exchange.WalletEarn, Asset: "ETH"}, {Wallet: exchange.WalletEarn, Asset: "BTC", Amount: dec("0.5")},
	}}).Holdings(t.Context())
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"wallet":"earn","asset":"BTC","amount":"2.5"},{"wallet":"trading","asset":"BTC","amount":"1"}]`, holdings)
}

func TestFeesAndPermissionsAreTheProvidersWordOrUnsupported(t *testing.T) {
	w := wallets{oneWallet: oneWallet{fake: newFake()}, rates: exchange.FeeRates{Maker: dec("-0.0001"), Taker: dec("0.001")}}
	rates, err := open(t, w).TradingFees(t.Context(), "BTC/USDT")
	require.NoError(t, err)
	assert.Equal(t, w.rates, rates)

	w.rates.Taker = dec("10")
	_, err = open(t, w).TradingFees(t.Context(), "BTC/USDT")
	assert.ErrorIs(t, err, exchange.ErrBadResponse)

	bare := open(t, newFake())
	_, err = bare.TradingFees(t.Context(), "BTC/USDT")
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	_, err = bare.Permissions(t.Context())
	assert.ErrorIs(t, err, errors.ErrUnsupported)
}

func TestSweepWalksTheSideThatATakerMeets(t *testing.T) {
	book := exchange.OrderBook{
		Bids: []exchange.Level{{Price: dec("99"), Amount: dec("1")}, {Price: dec("98"), Amount: dec("2")}},
		Asks: []exchange.Level{{Price: dec("101"), Amount: dec("0.5")}, {Price: dec("102"), Amount: dec("1")}},
	}
	for _, tc := range []struct {
		side                 exchange.Side
		amount, cost, filled string
	}{
		{exchange.Buy, "0.75", "76", "0.75"}, {exchange.Buy, "9", "152.5", "1.5"}, {exchange.Sell, "1", "99", "1"},
		{exchange.Sell, "2.5", "246", "2.5"}, {exchange.Sell, "-1", "0", "0"}, {"", "1", "0", "0"}, {exchange.Buy, "1e9999", "0", "0"},
	} {
		cost, filled := book.Sweep(tc.side, dec(tc.amount))
		assert.Equal(t, []string{tc.cost, tc.filled}, []string{cost.String(), filled.String()}, "%s %s", tc.side, tc.amount)
	}
}

// tickerless lists ETH and XRP too, but has just stopped serving XRP, and refuses any call that names it.
type tickerless struct{ *fake }

func (tickerless) Ticker(_ context.Context, m exchange.Market) (exchange.Ticker, error) {
	if m.Base == "XRP" {
		return exchange.Ticker{}, refusal(exchange.ErrInvalid)
	}
	return exchange.Ticker{}, nil
}

func (d tickerless) Tickers(ctx context.Context, markets []exchange.Market) (all []exchange.Ticker, err error) {
	for _, m := range markets {
		if _, err := d.Ticker(ctx, m); err != nil {
			return nil, err
		}
		all = append(all, exchange.Ticker{Symbol: m.Symbol})
	}
	return all, nil
}

func TestOneBadSymbolDoesNotSpoilTheOtherTickers(t *testing.T) {
	f := newFake()
	f.markets = append(f.markets, exchange.Market{ID: "E", Base: "ETH", Quote: "USDT"}, exchange.Market{ID: "X", Base: "XRP", Quote: "USDT"})
	for _, bad := range []string{"NOPE/USDT", "XRP/USDT"} {
		tickers, err := open(t, tickerless{f}).Tickers(t.Context(), "ETH/USDT", bad, "BTC/USDT")
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, bad)
		require.Len(t, tickers, 2)
		assert.Equal(t, []string{"ETH/USDT", "BTC/USDT"}, []string{tickers[0].Symbol, tickers[1].Symbol})
	}
}

// chained withdraws on the networks that it is given.
type chained struct {
	*fake
	networks []exchange.Network
}

func newChained(names ...string) chained {
	d := chained{fake: newFake()}
	for _, name := range names {
		d.networks = append(d.networks, exchange.Network{Name: name, ID: "id of " + name[:3], CanWithdraw: true})
	}
	return d
}

func (d chained) Networks(context.Context, string) ([]exchange.Network, error) {
	return slices.Clone(d.networks), nil
}

func (chained) Withdraw(context.Context, exchange.Network, exchange.WithdrawRequest) (exchange.Transfer, error) {
	return exchange.Transfer{ID: "1"}, nil
}

func TestAChainHasOneNameHoweverAProviderSpellsIt(t *testing.T) {
	for name, want := range map[string]string{
		"TRX": "tron", "TRC20": "tron", "Tether USD (TRC20)": "tron", "ERC20": "ethereum", "BNB Smart Chain (BEP20)": "bsc",
		"Arbitrum One": "arbitrum", "Avalanche C-Chain": "avalanche-c", "Bitcoin Lightning": "lightning", "Bitcoin Cash": "bitcoin-cash",
		"BNB": "", "Polygon (Bridged)": "", "Ethereum Pow": "",
	} {
		networks, err := open(t, newChained(name)).Networks(t.Context(), "USDT")
		require.NoError(t, err)
		assert.Equal(t, want, networks[0].Chain, name)
	}
}

func TestANetworkIsNamedExactlyOrElseByItsChain(t *testing.T) {
	c := open(t, newChained("TRC20", "ERC20", "USDT0 (Ethereum)", "Solana", "Wrapped (SPL)"))
	for name, want := range map[string]string{"tron": "TRC20", "erc20": "ERC20", "solana": "Solana", "ethereum": "", "bitcoin": "", "TRX": ""} {
		sent, err := c.Withdraw(t.Context(), exchange.WithdrawRequest{Asset: "USDT", Network: name, Address: "a", Amount: dec("1")})
		assert.Equal(t, want, sent.Network, name)
		assert.Equal(t, want == "", errors.Is(err, exchange.ErrInvalid), name)
	}
}

func TestALightningInvoiceIsAnAddress(t *testing.T) {
	for address, fits := range map[string]bool{
		strings.Repeat("l", 330): true, strings.Repeat("l", 2000): true, strings.Repeat("l", 5000): false, strings.Repeat("l", 330) + "\n": false,
	} {
		c := open(t, newChained("Lightning")) // the fake gives every withdrawal the same id
		_, err := c.Withdraw(t.Context(), exchange.WithdrawRequest{Asset: "BTC", Address: address, Amount: dec("1")})
		assert.Equal(t, fits, err == nil, "%d bytes: %v", len(address), err)
	}
}
