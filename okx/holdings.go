package okx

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

// walletBots is what OKX's own trading bots hold.
const walletBots = "bots"

// balanceRow is one asset of the trading account or of the funding account.
type balanceRow struct {
	Asset     string            `json:"ccy"`
	Available driverkit.Decimal `json:"availBal"`
	Equity    driverkit.Decimal `json:"availEq"` // stands in for availBal in the margin modes
	Frozen    driverkit.Decimal `json:"frozenBal"`
	Cash      driverkit.Decimal `json:"cashBal"`
	Total     driverkit.Decimal `json:"bal"` // the funding account's name for cashBal
	Owed      driverkit.Decimal `json:"liab"`
	InBots    driverkit.Decimal `json:"stgyEq"`
	Updated   driverkit.Int     `json:"uTime"`
}

func (b balanceRow) Validate() error {
	if b.Asset == "" {
		return errors.New("a balance lacks its asset")
	}
	return driverkit.Require("a balance", cmp.Or(b.Available, b.Equity))
}

func (b balanceRow) unified() exchange.Balance {
	balance := exchange.Balance{Asset: b.Asset, Available: cmp.Or(b.Available, b.Equity).Value, Locked: b.Frozen.Value}
	// A debt shows as a liability of either sign, as cash below zero, or as both.
	debt := decimal.Max(b.Owed.Value.Abs(), b.Cash.Value.Neg())
	if debt.IsPositive() {
		balance.Debt = debt
	}
	return balance
}

// held is what the account has of the asset, less what it owes.
func (b balanceRow) held() decimal.Decimal {
	balance, cash := b.unified(), cmp.Or(b.Cash, b.Total)
	if !cash.Valid {
		cash.Value = balance.Available.Add(balance.Locked)
	}
	if cash.Value.IsNegative() { // it is then the debt itself
		return decimal.Min(cash.Value, balance.Debt.Neg())
	}
	return cash.Value.Sub(balance.Debt)
}

type accountRow struct {
	Balances driverkit.List[balanceRow] `json:"details"`
	Updated  driverkit.Int              `json:"uTime"`
}

func (a accountRow) Validate() error {
	if a.Balances == nil {
		return errors.New("the account has no list of balances")
	}
	return nil
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	reply, err := get[one[accountRow]](ctx, d.Conn, getBalances)
	return driverkit.Map(reply.row.Balances, balanceRow.unified), err
}

func (d *driver) Holdings(ctx context.Context) ([]exchange.Holding, error) {
	trading, err := get[one[accountRow]](ctx, d.Conn, getBalances)
	if err != nil {
		return nil, err
	}
	funding, err := get[driverkit.List[balanceRow]](ctx, d.Conn, getFunds)
	if err != nil {
		return nil, err
	}
	var holdings []exchange.Holding
	for _, b := range trading.row.Balances {
		holdings = append(holdings,
			exchange.Holding{Wallet: exchange.WalletTrading, Asset: b.Asset, Amount: b.held()},
			exchange.Holding{Wallet: walletBots, Asset: b.Asset, Amount: b.InBots.Value})
	}
	for _, b := range funding {
		holdings = append(holdings, exchange.Holding{Wallet: exchange.WalletFunding, Asset: b.Asset, Amount: b.held()})
	}
	return holdings, nil
}

// ratesRow has OKX's sign, which is that of the balance: a charge is negative.
type ratesRow struct {
	Group driverkit.Text    `json:"groupId"`
	Maker driverkit.Decimal `json:"maker"`
	Taker driverkit.Decimal `json:"taker"`
}

func (r ratesRow) Validate() error { return driverkit.Require("a fee group", r.Maker, r.Taker) }

func (r ratesRow) unified() exchange.FeeRates {
	return exchange.FeeRates{Maker: r.Maker.Value.Neg(), Taker: r.Taker.Value.Neg()}
}

// feesRow has rates of its own, which are being retired, and count only where there is no group.
type feesRow struct {
	ratesRow
	Groups driverkit.List[ratesRow] `json:"feeGroup"`
}

func (f feesRow) Validate() error {
	if len(f.Groups) > 0 {
		return nil
	}
	return f.ratesRow.Validate()
}

func (d *driver) TradingFees(ctx context.Context, m exchange.Market) (exchange.FeeRates, error) {
	fees, err := get[one[feesRow]](ctx, d.Conn, getFees, "instType", spot, "instId", instrument(m))
	groups := fees.row.Groups
	switch {
	case err != nil:
		return exchange.FeeRates{}, err
	case len(groups) == 0:
		return fees.row.unified(), nil
	case len(groups) == 1:
		return groups[0].unified(), nil
	}

	listings, err := get[driverkit.Lenient[marketRow]](ctx, d.Conn, getMarkets, "instType", spot, "instId", instrument(m))
	if err != nil {
		return exchange.FeeRates{}, err
	}
	for _, listing := range listings {
		i := slices.IndexFunc(groups, func(group ratesRow) bool { return group.Group == listing.FeeGroup })
		if listing.ID == instrument(m) && i >= 0 {
			return groups[i].unified(), nil
		}
	}
	return exchange.FeeRates{}, driverkit.Malformed("the reply has no rates for the fee group of %s", m.Symbol)
}

type configRow struct {
	Rights string `json:"perm"`
}

func (c configRow) Validate() error {
	if c.Rights == "" {
		return errors.New("the reply does not say what the key may do")
	}
	return nil
}

func (d *driver) Permissions(ctx context.Context) (exchange.Permissions, error) {
	reply, err := get[one[configRow]](ctx, d.Conn, getConfig)
	var may exchange.Permissions
	for right := range strings.SplitSeq(reply.row.Rights, ",") {
		switch strings.TrimSpace(right) {
		case "read_only":
			may.Read = true
		case "trade":
			may.Trade = true
		case "withdraw":
			may.Withdraw = true
		}
	}
	return may, err
}
