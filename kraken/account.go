package kraken

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// wallets gives the wallet that a balance's suffix stands for. Kraken spends ".F" through its plain asset.
var wallets = map[string]string{
	"F": exchange.WalletTrading, "S": exchange.WalletEarn, "M": exchange.WalletEarn, "B": exchange.WalletEarn,
	"P": exchange.WalletEarn, "T": "tokenized", "HOLD": "hold",
}

type balanceRow struct {
	Total      driverkit.Decimal `json:"balance"`
	Held       driverkit.Decimal `json:"hold_trade"`
	Credit     driverkit.Decimal `json:"credit"`
	CreditUsed driverkit.Decimal `json:"credit_used"`

	wallet, asset string
}

func (b balanceRow) Validate() error { return driverkit.Require("a balance", b.Total) }

func (d *driver) readBalances(ctx context.Context) ([]balanceRow, error) {
	entries, err := call[keyed[balanceRow]](ctx, d, getBalances)
	if err != nil {
		return nil, err
	}
	rows := make([]balanceRow, len(entries))
	for i, e := range entries {
		stem, suffix, _ := strings.Cut(e.key, ".")
		if wallets[suffix] == "" {
			stem = e.key
		}
		rows[i] = e.row
		rows[i].wallet = cmp.Or(wallets[suffix], exchange.WalletTrading)
		if rows[i].asset, err = d.asset(ctx, stem); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := d.readBalances(ctx)
	var balances []exchange.Balance
	position := make(map[string]int)
	for _, row := range rows {
		if row.wallet != exchange.WalletTrading {
			continue
		}
		if _, listed := position[row.asset]; !listed {
			position[row.asset] = len(balances)
			balances = append(balances, exchange.Balance{Asset: row.asset})
		}
		b := &balances[position[row.asset]]
		free := row.Total.Value.Add(row.Credit.Value).Sub(row.CreditUsed.Value).Sub(row.Held.Value)
		b.Available = b.Available.Add(free)
		b.Locked = b.Locked.Add(row.Held.Value)
		b.Debt = b.Debt.Add(row.CreditUsed.Value)
	}
	return balances, err
}

func (d *driver) Holdings(ctx context.Context) ([]exchange.Holding, error) {
	rows, err := d.readBalances(ctx)
	return driverkit.Map(rows, func(row balanceRow) exchange.Holding {
		return exchange.Holding{Wallet: row.wallet, Asset: row.asset, Amount: row.Total.Value.Sub(row.CreditUsed.Value)}
	}), err
}

type feeRow struct {
	Percent driverkit.Decimal `json:"fee"`
}

type feeTables struct {
	Taker map[string]feeRow `json:"fees"`
	Maker map[string]feeRow `json:"fees_maker"`
}

func (d *driver) TradingFees(ctx context.Context, m exchange.Market) (exchange.FeeRates, error) {
	tables, err := call[feeTables](ctx, d, getFees, "pair", m.ID)
	if err != nil {
		return exchange.FeeRates{}, err
	}
	taker, maker := tables.Taker[m.ID].Percent, tables.Maker[m.ID].Percent
	if !taker.Valid {
		return exchange.FeeRates{}, driverkit.Malformed("the reply has no rate for %s", m.ID)
	}
	if !maker.Valid { // the pair has one rate for both
		maker = taker
	}
	return exchange.FeeRates{Maker: fromPercent(maker.Value), Taker: fromPercent(taker.Value)}, nil
}

// keyInfo has each date under two names: that of recordings, and that of the manual.
type keyInfo struct {
	Permissions []string      `json:"permissions"`
	From        driverkit.Int `json:"query_from"`
	To          driverkit.Int `json:"query_to"`
	ManualFrom  driverkit.Int `json:"queryFrom"`
	ManualTo    driverkit.Int `json:"queryTo"`
}

func (k keyInfo) Validate() error {
	if k.Permissions == nil {
		return errors.New("the reply lacks the key's permissions")
	}
	return nil
}

// hides reports whether the key is kept from reading some of that span.
func (k keyInfo) hides(since, until time.Time) bool {
	from, to := cmp.Or(k.From, k.ManualFrom), cmp.Or(k.To, k.ManualTo)
	return int64(from) > max(since.Unix(), 0) || (to != 0 && int64(to) <= until.Unix())
}

// Permissions reports reading and trading only if the key has every right that they take.
func (d *driver) Permissions(ctx context.Context) (exchange.Permissions, error) {
	key, err := call[keyInfo](ctx, d, getKey)
	has := func(right string) bool { return slices.Contains(key.Permissions, right) }
	return exchange.Permissions{
		Read:     has("query-funds") && has("query-open-trades") && has("query-closed-trades"),
		Trade:    has("modify-trades") && has("close-trades"),
		Withdraw: has("withdraw-funds"),
	}, err
}
