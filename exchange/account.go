package exchange

import (
	"cmp"
	"context"
	"slices"

	"github.com/shopspring/decimal"
)

// Balance is what orders can spend of one asset, and what open orders hold.
type Balance struct {
	Asset     string          `json:"asset"`
	Available decimal.Decimal `json:"available"`
	Locked    decimal.Decimal `json:"locked"`
}

// Balances gives what orders can spend, by asset. Assets of which the account has none are left out.
func (c *Client) Balances(ctx context.Context) ([]Balance, error) {
	balances, err := c.driver.Balances(ctx)
	if err != nil {
		return nil, c.fail("balances", err)
	}
	balances = slices.DeleteFunc(balances, func(b Balance) bool { return b.Available.IsZero() && b.Locked.IsZero() })
	slices.SortFunc(balances, func(a, b Balance) int { return cmp.Compare(a.Asset, b.Asset) })
	return balances, nil
}
