package exchange

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Balance is what orders can spend of one asset, and what open orders hold.
type Balance struct {
	Asset     string          `json:"asset"`
	Available decimal.Decimal `json:"available"`
	Locked    decimal.Decimal `json:"locked"`
	// Debt is what the account owes of the asset, as a positive number.
	Debt decimal.Decimal `json:"debt,omitzero"`
}

// Holding is all that one wallet has of an asset, whether it is free or held by orders. A debt is negative.
type Holding struct {
	Wallet string          `json:"wallet"` // one of the Wallet constants, or the provider's own word
	Asset  string          `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
}

// The wallets that several providers have.
const (
	WalletTrading = "trading" // what orders spend
	WalletFunding = "funding" // where deposits arrive, or withdrawals leave from
	WalletEarn    = "earn"    // lent or staked
)

// FeeRates are fractions of what is traded, so 0.001 is 0.1 %. They are positive when paid, and negative for a rebate.
type FeeRates struct {
	Maker decimal.Decimal `json:"maker"`
	Taker decimal.Decimal `json:"taker"`
}

// Permissions are what an API key may do.
type Permissions struct {
	Read     bool `json:"read"`
	Trade    bool `json:"trade"`
	Withdraw bool `json:"withdraw"`
}

// Balances gives what orders can spend, by asset. Assets that the account neither has nor owes are left out.
func (c *Client) Balances(ctx context.Context) ([]Balance, error) {
	balances, err := c.balances(ctx)
	return balances, c.fail("balances", err)
}

func (c *Client) balances(ctx context.Context) ([]Balance, error) {
	balances, err := c.driver.Balances(ctx)
	if err != nil {
		return nil, err
	}
	for i := range balances {
		if err := balances[i].normalize(); err != nil {
			return nil, err
		}
	}
	balances = slices.DeleteFunc(balances, Balance.empty)
	slices.SortFunc(balances, func(a, b Balance) int { return cmp.Compare(a.Asset, b.Asset) })
	return balances, nil
}

func (b Balance) empty() bool { return b.Available.IsZero() && b.Locked.IsZero() && b.Debt.IsZero() }

// normalize checks a driver's row, and turns a balance below zero into the debt that it is.
func (b *Balance) normalize() error {
	if err := checkHolding(b.Asset, b.Available, b.Locked, b.Debt); err != nil {
		return err
	}
	if b.Locked.Sign() < 0 || b.Debt.Sign() < 0 {
		return &Error{Kind: ErrBadResponse, Message: fmt.Sprintf("the balance of %.40q has a negative hold or debt", b.Asset)}
	}
	if b.Available.Sign() < 0 {
		// A provider that also states the debt means the same one, so the two are not added.
		b.Debt = decimal.Max(b.Debt, b.Available.Neg())
		b.Available = decimal.Decimal{}
	}
	return nil
}

func checkHolding(asset string, amounts ...decimal.Decimal) error {
	if asset == "" {
		return &Error{Kind: ErrBadResponse, Message: "the reply has a balance with no asset"}
	}
	for _, amount := range amounts {
		if err := num.Check(amount); err != nil {
			return &Error{Kind: ErrBadResponse, Message: fmt.Sprintf("the balance of %.40q is absurd: %v", asset, err)}
		}
	}
	return nil
}

// Holdings gives all that the account has or owes, by wallet and asset. Without FeatureWallets, the trading wallet is
// the only one that is read.
func (c *Client) Holdings(ctx context.Context) ([]Holding, error) {
	const op = "holdings"
	rows, err := c.holdings(ctx)
	if err != nil {
		return nil, c.fail(op, err)
	}
	for i, row := range rows {
		if err := checkHolding(row.Asset, row.Amount); err != nil {
			return nil, c.fail(op, err)
		}
		rows[i].Wallet = cmp.Or(row.Wallet, WalletTrading)
	}
	slices.SortFunc(rows, func(a, b Holding) int {
		return cmp.Or(cmp.Compare(a.Wallet, b.Wallet), cmp.Compare(a.Asset, b.Asset))
	})

	holdings := make([]Holding, 0, len(rows))
	for _, row := range rows {
		last := len(holdings) - 1
		if last >= 0 && holdings[last].Wallet == row.Wallet && holdings[last].Asset == row.Asset {
			holdings[last].Amount = holdings[last].Amount.Add(row.Amount)
			continue
		}
		holdings = append(holdings, row)
	}
	return slices.DeleteFunc(holdings, func(h Holding) bool { return h.Amount.IsZero() }), nil
}

func (c *Client) holdings(ctx context.Context) ([]Holding, error) {
	if c.Supports(FeatureWallets) {
		return c.driver.(HoldingsDriver).Holdings(ctx)
	}
	balances, err := c.balances(ctx)
	holdings := make([]Holding, len(balances))
	for i, b := range balances {
		holdings[i] = Holding{Wallet: WalletTrading, Asset: b.Asset, Amount: b.Available.Add(b.Locked).Sub(b.Debt)}
	}
	return holdings, err
}

// TradingFees gives the rates that this account pays on a market. Those in a [Market] are the provider's list prices.
func (c *Client) TradingFees(ctx context.Context, symbol string) (FeeRates, error) {
	rates, err := c.tradingFees(ctx, symbol)
	return rates, c.fail("trading fees", err)
}

func (c *Client) tradingFees(ctx context.Context, symbol string) (FeeRates, error) {
	if err := c.need(FeatureTradingFees, "see the fee on each fill"); err != nil {
		return FeeRates{}, err
	}
	m, err := c.market(ctx, symbol)
	if err != nil {
		return FeeRates{}, err
	}
	rates, err := c.driver.(TradingFeesDriver).TradingFees(ctx, *m)
	if err != nil {
		return FeeRates{}, err
	}
	for _, rate := range []decimal.Decimal{rates.Maker, rates.Taker} {
		if num.Check(rate) != nil || rate.Abs().GreaterThanOrEqual(decimal.NewFromInt(1)) {
			return FeeRates{}, &Error{Kind: ErrBadResponse, Message: "the reply has a fee rate that is not a fraction"}
		}
	}
	return rates, nil
}

// Permissions gives what the API key may do. A bot's key should not be able to withdraw.
func (c *Client) Permissions(ctx context.Context) (Permissions, error) {
	const op = "permissions"
	if err := c.need(FeaturePermissions, "look at the key on the provider's site"); err != nil {
		return Permissions{}, c.fail(op, err)
	}
	permissions, err := c.driver.(PermissionsDriver).Permissions(ctx)
	if err != nil {
		return Permissions{}, c.fail(op, err)
	}
	return permissions, nil
}
