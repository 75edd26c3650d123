package coinbase

import (
	"cmp"
	"context"
	"errors"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// otherWallets are the types of account that orders cannot spend.
var otherWallets = map[string]string{"ACCOUNT_TYPE_VAULT": "vault", "ACCOUNT_TYPE_PERP_FUTURES": "futures"}

// accountRow holds one currency. A portfolio may have several for it.
type accountRow struct {
	ID        string                            `json:"uuid"`
	Currency  string                            `json:"currency"`
	Type      string                            `json:"type"`
	Default   bool                              `json:"default"`
	Available struct{ Value driverkit.Decimal } `json:"available_balance"`
	Hold      struct{ Value driverkit.Decimal } `json:"hold"`
}

func (a accountRow) Validate() error {
	if a.ID == "" || a.Currency == "" {
		return errors.New("an account lacks its id or its currency")
	}
	return driverkit.Require("an account", a.Available.Value)
}

func (a accountRow) trades() bool { return otherWallets[a.Type] == "" }

type accountsReply struct {
	Accounts driverkit.List[accountRow] `json:"accounts"`
	HasNext  bool                       `json:"has_next"`
	Cursor   string                     `json:"cursor"`
}

func (r accountsReply) Validate() error { return requireList("accounts", r.Accounts) }

// accounts gives each account once, though a new one may push another onto a second page.
func (d *driver) accounts(ctx context.Context) ([]accountRow, error) {
	seen := make(map[string]bool)
	return readAll(func(cursor string) (rows []accountRow, next string, err error) {
		req := driverkit.Request{Query: driverkit.Query("limit", "250", "cursor", cursor)}
		reply, err := driverkit.Call[accountsReply](ctx, d.Conn, getAccounts, req)
		if err != nil {
			return nil, "", err
		}
		for _, a := range reply.Accounts {
			if !seen[a.ID] {
				seen[a.ID] = true
				rows = append(rows, a)
			}
		}
		next, err = nextCursor(reply.HasNext, reply.Cursor)
		return rows, next, err
	})
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	accounts, err := d.accounts(ctx)
	var balances []exchange.Balance
	index := make(map[string]int)
	for _, a := range accounts {
		if !a.trades() {
			continue
		}
		i, known := index[a.Currency]
		if !known {
			i, index[a.Currency] = len(balances), len(balances)
			balances = append(balances, exchange.Balance{Asset: a.Currency})
		}
		b := &balances[i]
		b.Available, b.Locked = b.Available.Add(a.Available.Value.Value), b.Locked.Add(a.Hold.Value.Value)
	}
	return balances, err
}

func (d *driver) Holdings(ctx context.Context) ([]exchange.Holding, error) {
	accounts, err := d.accounts(ctx)
	return driverkit.Map(accounts, func(a accountRow) exchange.Holding {
		wallet := cmp.Or(otherWallets[a.Type], exchange.WalletTrading)
		return exchange.Holding{Wallet: wallet, Asset: a.Currency, Amount: a.Available.Value.Value.Add(a.Hold.Value.Value)}
	}), err
}

type feesReply struct {
	Tier struct {
		Maker driverkit.Decimal `json:"maker_fee_rate"`
		Taker driverkit.Decimal `json:"taker_fee_rate"`
	} `json:"fee_tier"`
}

func (r feesReply) Validate() error {
	return driverkit.Require("the fee tier", r.Tier.Maker, r.Tier.Taker)
}

// TradingFees gives the account's one tier, whatever the market.
func (d *driver) TradingFees(ctx context.Context, _ exchange.Market) (exchange.FeeRates, error) {
	reply, err := driverkit.Call[feesReply](ctx, d.Conn, getFees, driverkit.Request{Query: driverkit.Query("product_type", spot)})
	return exchange.FeeRates{Maker: reply.Tier.Maker.Value, Taker: reply.Tier.Taker.Value}, err
}

type permissionsReply struct {
	View     *bool `json:"can_view"`
	Trade    bool  `json:"can_trade"`
	Transfer bool  `json:"can_transfer"`
}

func (r permissionsReply) Validate() error {
	if r.View == nil {
		return errors.New("the reply does not say what the key may do")
	}
	return nil
}

func (d *driver) Permissions(ctx context.Context) (exchange.Permissions, error) {
	reply, err := driverkit.Call[permissionsReply](ctx, d.Conn, getPermissions, driverkit.Request{})
	if err != nil {
		return exchange.Permissions{}, err
	}
	return exchange.Permissions{Read: *reply.View, Trade: reply.Trade, Withdraw: reply.Transfer}, nil
}
