package bybit

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var errNoAsset = errors.New("a balance lacks its asset")

// coinRow is one asset of the unified account, in its reply and on the socket alike.
type coinRow struct {
	Asset                  string
	Total, Bonus, Borrowed driverkit.Decimal
	// Held is what spot orders lock, and the margin that derivatives take.
	Held decimal.Decimal
}

func (c *coinRow) DecodeJSON(data []byte) error { return scanAll(data, c.scan) }

func (c *coinRow) scan(s *driverkit.Scanner) {
	for key := range s.Members() {
		switch string(key) {
		case "coin":
			c.Asset = string(s.Text())
		case "walletBalance":
			c.Total = s.OptionalDecimal()
		case "bonus":
			c.Bonus = s.OptionalDecimal()
		case "spotBorrow":
			c.Borrowed = s.OptionalDecimal()
		case "locked", "totalOrderIM", "totalPositionIM":
			c.Held = plus(c.Held, s.OptionalDecimal().Value)
		}
	}
}

// plus is a.Add(b), but costs nothing if one of them is zero, as most terms of a balance are.
func plus(a, b decimal.Decimal) decimal.Decimal {
	switch {
	case b.IsZero():
		return a
	case a.IsZero():
		return b
	}
	return a.Add(b)
}

func (c coinRow) Validate() error {
	if c.Asset == "" {
		return errNoAsset
	}
	return driverkit.Require("a balance", c.Total)
}

// unified works out what is free, for which Bybit has no field. Spot cannot spend a bonus.
func (c coinRow) unified() exchange.Balance {
	b := exchange.Balance{Asset: c.Asset, Available: c.Total.Value, Locked: c.Held}
	unavailable := plus(c.Held, c.Bonus.Value)
	if !unavailable.IsZero() {
		b.Available = b.Available.Sub(unavailable)
	}
	if b.Available.IsNegative() {
		b.Available = decimal.Zero
	}

	// What was borrowed is a part of the total. A total below zero is a further debt, from derivatives.
	if c.Borrowed.Value.IsPositive() {
		b.Debt = c.Borrowed.Value
	}
	if c.Total.Value.IsNegative() {
		b.Debt = b.Debt.Sub(c.Total.Value)
	}
	return b
}

// walletRow is the unified account.
type walletRow struct {
	Coins driverkit.List[coinRow] `json:"coin"`
}

func (w walletRow) Validate() error {
	if w.Coins == nil {
		return errors.New("the account has no list of balances")
	}
	return nil
}

func (d *driver) coins(ctx context.Context) ([]coinRow, error) {
	reply, err := get[list[walletRow]](ctx, d.Conn, getBalances, "accountType", accountTypes[Trading])
	if err != nil {
		return nil, err
	}
	if len(reply.rows()) != 1 {
		return nil, driverkit.Malformed("the reply has %d accounts, where one should be", len(reply.rows()))
	}
	return reply.rows()[0].Coins, nil
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	coins, err := d.coins(ctx)
	return driverkit.Map(coins, coinRow.unified), err
}

// fundRow is one asset of the funding account.
type fundRow struct {
	Asset string            `json:"coin"`
	Total driverkit.Decimal `json:"walletBalance"`
	Free  driverkit.Decimal `json:"transferBalance"`
}

func (f fundRow) Validate() error {
	if f.Asset == "" {
		return errNoAsset
	}
	return driverkit.Require("a balance", f.Total, f.Free)
}

type fundsReply struct {
	Rows driverkit.List[fundRow] `json:"balance"`
}

func (r fundsReply) Validate() error {
	if r.Rows == nil {
		return errNoList
	}
	return nil
}

func readFunds(ctx context.Context, c *driverkit.Conn) ([]fundRow, error) {
	reply, err := get[fundsReply](ctx, c, getFunds, "accountType", accountTypes[Funding])
	return reply.Rows, err
}

// FundingBalances gives what withdrawals can spend, by asset. Assets of which the account has none are left out.
func (c *Client) FundingBalances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := readFunds(ctx, c.conn)
	if err != nil {
		return nil, err
	}
	var balances []exchange.Balance
	for _, row := range rows {
		if !row.Total.Value.IsZero() {
			balances = append(balances, exchange.Balance{Asset: row.Asset, Available: row.Free.Value, Locked: row.Total.Value.Sub(row.Free.Value)})
		}
	}
	slices.SortFunc(balances, func(a, b exchange.Balance) int { return cmp.Compare(a.Asset, b.Asset) })
	return balances, nil
}

// overviewRow is one wallet of the overview. Its assets stand directly in it, or else in its categories.
type overviewRow struct {
	Wallet     string                    `json:"accountType"`
	Assets     driverkit.List[equityRow] `json:"coinDetail"`
	Categories []struct {
		Assets driverkit.List[equityRow] `json:"coinDetail"`
	} `json:"categories"`
}

func (o overviewRow) Validate() error {
	if o.Wallet == "" {
		return errors.New("a wallet lacks its name")
	}
	return nil
}

func (o overviewRow) assets() []equityRow {
	if len(o.Assets) > 0 {
		return o.Assets
	}
	var all []equityRow
	for _, category := range o.Categories {
		all = append(all, category.Assets...)
	}
	return all
}

type equityRow struct {
	Asset  string            `json:"coin"`
	Amount driverkit.Decimal `json:"equity"`
}

func (e equityRow) Validate() error { return driverkit.Require("a holding", e.Amount) }

func (d *driver) Holdings(ctx context.Context) ([]exchange.Holding, error) {
	coins, err := d.coins(ctx)
	if err != nil {
		return nil, err
	}
	funds, err := readFunds(ctx, d.Conn)
	if err != nil {
		return nil, err
	}
	holdings, err := d.otherHoldings(ctx)
	if err != nil {
		return nil, err
	}
	for _, c := range coins {
		holdings = append(holdings, exchange.Holding{Wallet: exchange.WalletTrading, Asset: c.Asset, Amount: c.Total.Value.Sub(c.Borrowed.Value)})
	}
	for _, f := range funds {
		holdings = append(holdings, exchange.Holding{Wallet: exchange.WalletFunding, Asset: f.Asset, Amount: f.Total.Value})
	}
	return holdings, nil
}

// otherHoldings gives Earn, loans, bots and the like from the overview, which regional sites lack. Its figures for the
// two accounts are passed over, as they are equity and so count the unrealised profit of derivatives.
func (d *driver) otherHoldings(ctx context.Context) ([]exchange.Holding, error) {
	if !slices.Contains([]string{globalSite, bytickSite, testnetSite}, d.Site().Name) {
		return nil, nil
	}
	reply, err := get[list[overviewRow]](ctx, d.Conn, getOverview)
	var holdings []exchange.Holding
	for _, row := range reply.rows() {
		wallet := strings.ToLower(row.Wallet) // which makes exchange.WalletEarn of "Earn"
		if strings.HasPrefix(wallet, "unified") || strings.HasPrefix(wallet, "fund") {
			continue
		}
		for _, e := range row.assets() {
			holdings = append(holdings, exchange.Holding{Wallet: wallet, Asset: e.Asset, Amount: e.Amount.Value})
		}
	}
	return holdings, err
}

type ratesRow struct {
	Market string            `json:"symbol"`
	Maker  driverkit.Decimal `json:"makerFeeRate"`
	Taker  driverkit.Decimal `json:"takerFeeRate"`
}

func (r ratesRow) Validate() error { return driverkit.Require("a fee rate", r.Maker, r.Taker) }

func (d *driver) TradingFees(ctx context.Context, m exchange.Market) (exchange.FeeRates, error) {
	reply, err := get[list[ratesRow]](ctx, d.Conn, getFees, "category", spot, "symbol", m.ID)
	if err != nil {
		return exchange.FeeRates{}, err
	}
	for _, row := range reply.rows() {
		if row.Market == m.ID {
			return exchange.FeeRates{Maker: row.Maker.Value, Taker: row.Taker.Value}, nil
		}
	}
	return exchange.FeeRates{}, driverkit.Malformed("the reply has no rates for %s", m.Symbol)
}

type keyReply struct {
	ReadOnly driverkit.Text `json:"readOnly"`
	Rights   struct {
		Spot   []string `json:"Spot"`
		Wallet []string `json:"Wallet"`
	} `json:"permissions"`
}

func (k keyReply) Validate() error {
	if k.ReadOnly == "" {
		return errors.New("the reply does not say what the key may do")
	}
	return nil
}

// Permissions goes by readOnly first, as such a key still lists the rights that it cannot use.
func (d *driver) Permissions(ctx context.Context) (exchange.Permissions, error) {
	key, err := get[keyReply](ctx, d.Conn, getKey)
	writes := key.ReadOnly == "0"
	return exchange.Permissions{
		Read:     true,
		Trade:    writes && slices.Contains(key.Rights.Spot, "SpotTrade"),
		Withdraw: writes && slices.Contains(key.Rights.Wallet, "Withdraw"),
	}, err
}
