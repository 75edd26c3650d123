package coinbase

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

type money struct {
	Amount   driverkit.Decimal `json:"amount"`
	Currency string            `json:"currency"`
}

// transactionRow is any movement of an account's funds, trades too.
type transactionRow struct {
	ID      string         `json:"id"`
	Idem    string         `json:"idem"`
	Type    string         `json:"type"`
	Status  string         `json:"status"`
	Change  money          `json:"amount"` // negative for a withdrawal, and then with its fee
	To      destination    `json:"to"`
	Created driverkit.Time `json:"created_at"`
	Network struct {
		Name    string `json:"network_name"`
		Hash    string `json:"hash"`
		Fee     money  `json:"transaction_fee"`
		Arrives money  `json:"transaction_amount"`
	} `json:"network"`
}

func (t transactionRow) Validate() error {
	if t.ID == "" || t.Change.Currency == "" || t.Created.Value.IsZero() {
		return errors.New("a transaction lacks its id, its currency or its time")
	}
	return driverkit.Require("a transaction", t.Change.Amount)
}

// The directions, which are the sign of a transaction's amount. Its type does not tell: a deposit can be a "send".
const (
	inward  = 1
	outward = -1
)

// direction is zero for what is neither a deposit nor a withdrawal.
func (t transactionRow) direction() int {
	switch t.Type {
	case "send", "receive", "fiat_deposit", "fiat_withdrawal":
		return t.Change.Amount.Value.Sign()
	}
	return 0
}

var transferStatuses = map[string]exchange.TransferStatus{
	"completed": exchange.TransferDone, "failed": exchange.TransferFailed, "expired": exchange.TransferFailed,
	"canceled": exchange.TransferCanceled, "pending": exchange.TransferPending,
	"waiting_for_clearing": exchange.TransferPending, "waiting_for_signature": exchange.TransferPending,
}

func (t transactionRow) unified() exchange.Transfer {
	transfer := exchange.Transfer{
		ID: t.ID, ClientID: t.Idem, Asset: t.Change.Currency, Network: t.Network.Name, Address: t.To.Address, Memo: t.To.memo(),
		TxID: t.Network.Hash, Amount: t.Change.Amount.Value.Abs(), Time: t.Created.Value,
		Status: cmp.Or(transferStatuses[t.Status], exchange.TransferUnknown), RawStatus: t.Status,
	}
	if t.Change.Amount.Value.Sign() != outward {
		return transfer // a deposit's fee was the sender's
	}
	transfer.Fee = exchange.Fee{Asset: t.Network.Fee.Currency, Amount: t.Network.Fee.Amount.Value.Abs()}
	switch {
	case t.Network.Arrives.Amount.Valid && t.Network.Arrives.Currency == transfer.Asset:
		transfer.Amount = t.Network.Arrives.Amount.Value.Abs()
	case transfer.Fee.Asset == transfer.Asset:
		transfer.Amount = transfer.Amount.Sub(transfer.Fee.Amount)
	}
	return transfer
}

func (d *driver) Deposits(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	return d.transfers(ctx, asset, q, inward)
}

func (d *driver) Withdrawals(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	return d.transfers(ctx, asset, q, outward)
}

// transfers reads one account after another, in the order of their ids, since there is no list for them all. Most
// transactions are trades, so it reads on until it has a transfer to give. Its cursor is "account/last transaction".
func (d *driver) transfers(ctx context.Context, asset string, q exchange.PageQuery, direction int,
) (page exchange.Page[exchange.Transfer], err error) {
	accounts, err := d.accounts(ctx)
	if err != nil {
		return page, err
	}
	resume, after, _ := strings.Cut(q.Cursor, "/")
	accounts = slices.DeleteFunc(accounts, func(a accountRow) bool {
		return a.ID < resume || (asset != "" && !strings.EqualFold(a.Currency, asset))
	})
	slices.SortFunc(accounts, func(a, b accountRow) int { return cmp.Compare(a.ID, b.ID) })
	if len(accounts) > 0 && accounts[0].ID != resume {
		after = ""
	}

	seen := make(map[string]bool)
	for len(accounts) > 0 && len(page.Rows) == 0 {
		rows, more, err := readV2[transactionRow](ctx, d, getTransactions, accounts[0].ID, after)
		if err != nil {
			return page, err
		}
		for _, row := range rows {
			if row.direction() == direction {
				page.Rows = append(page.Rows, row.unified())
			}
		}
		if !more || rows[len(rows)-1].Created.Value.Before(q.Since) {
			accounts, after = accounts[1:], ""
			continue
		}
		after = rows[len(rows)-1].ID
		if seen[after] || len(seen) == maxIdlePages {
			return page, driverkit.Malformed("the pages of transactions do not end: use a later Since")
		}
		seen[after] = true
	}
	if len(accounts) > 0 {
		page.Next = accounts[0].ID + "/" + after
	}
	return page, nil
}

// maxIdlePages bounds the pages in a row that hold no transfer. They would take ten hours of the budget.
const maxIdlePages = 100_000
