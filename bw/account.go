package bw

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	postBalances   = &driverkit.Endpoint{Op: "balances", Method: "POST", Path: fundsPath + "/fundcontroller/findbypage", Signed: true, Effect: exchange.Reads, Limits: limits}
	postAddress    = &driverkit.Endpoint{Op: "deposit address", Method: "POST", Path: fundsPath + "/fundcontroller/getPayinAddress", Signed: true, Effect: exchange.Reads, Limits: limits}
	postDeposits   = &driverkit.Endpoint{Op: "deposits", Method: "POST", Path: fundsPath + "/fundcontroller/getPayinCoinRecord", Signed: true, Effect: exchange.Reads, Limits: limits}
	getWithdrawals = &driverkit.Endpoint{Op: "withdrawals", Method: "GET", Path: fundsPath + "/fundwebsitecontroller/getpayoutcoinrecord", Signed: true, Limits: limits}
)

// fundsBody is never empty, as whether BW signs "{}" as two bytes or as none is in dispute.
type fundsBody struct {
	Asset string `json:"currencyTypeName,omitempty"`
	Page  int    `json:"pageNum,omitempty"`
	Size  int    `json:"pageSize,omitempty"`
}

type balanceRow struct {
	Currency driverkit.Text    `json:"currencyTypeId"`
	Free     driverkit.Decimal `json:"amount"`
	Locked   driverkit.Decimal `json:"freeze"`
}

func (b balanceRow) Validate() error {
	if b.Currency == "" {
		return errors.New("a balance lacks its currency")
	}
	return driverkit.Require("a balance", b.Free, b.Locked)
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := d.balanceRows(ctx)
	if err != nil {
		return nil, err
	}
	rows = slices.DeleteFunc(rows, func(b balanceRow) bool { return b.Free.Value.IsZero() && b.Locked.Value.IsZero() })
	list, err := d.currencyList(ctx, func(list *currencies) bool {
		return !slices.ContainsFunc(rows, func(b balanceRow) bool { return list.names[string(b.Currency)] == "" })
	})
	if err != nil {
		return nil, err
	}
	return driverkit.Map(rows, func(b balanceRow) exchange.Balance {
		// Funds in a currency that is no longer listed still show, under its id.
		id := string(b.Currency)
		return exchange.Balance{Asset: cmp.Or(list.names[id], id), Available: b.Free.Value, Locked: b.Locked.Value}
	}), nil
}

func (d *driver) balanceRows(ctx context.Context) ([]balanceRow, error) {
	const size, maxPages, maxRows = 999, 200, 100_000
	var rows []balanceRow
	seen := make(map[driverkit.Text]bool)
	for number := 1; number <= maxPages; number++ {
		reply, err := driverkit.Call[page[balanceRow]](ctx, d.Conn, postBalances, driverkit.Request{Body: driverkit.JSON(fundsBody{Page: number, Size: size})})
		if err != nil {
			return nil, err
		}
		known := len(rows)
		for _, row := range reply.rows() {
			if !seen[row.Currency] {
				seen[row.Currency], rows = true, append(rows, row)
			}
		}
		if len(rows) > maxRows {
			return nil, driverkit.Malformed("the account has over %d balances", maxRows)
		}
		if len(rows) >= int(*reply.Total) || reply.next(strconv.Itoa(number)) == "" {
			return rows, nil
		}
		if len(rows) == known {
			break
		}
	}
	return nil, driverkit.Malformed("the pages of balances do not advance")
}

type addressReply struct {
	Address string         `json:"address"` // with a memo, "account_memo", which is no address
	HasMemo driverkit.Text `json:"isMemo"`
	Account string         `json:"account"`
	Memo    driverkit.Text `json:"memo"`
}

func (d *driver) DepositAddress(ctx context.Context, asset string, _ exchange.Network) (exchange.Address, error) {
	reply, err := driverkit.Call[addressReply](ctx, d.Conn, postAddress, driverkit.Request{Body: driverkit.JSON(fundsBody{Asset: asset})})
	if reply.HasMemo == "true" || reply.HasMemo == "1" {
		if err == nil && reply.Memo == "" {
			err = driverkit.Malformed("the address needs a memo, and the reply has none")
		}
		return exchange.Address{Address: reply.Account, Memo: string(reply.Memo)}, err
	}
	return exchange.Address{Address: reply.Address}, err
}

func needAsset() error {
	return driverkit.Refuse(errors.ErrUnsupported, "BW lists transfers for one asset at a time: set Asset")
}

type depositRow struct {
	ID      driverkit.Text    `json:"depositId"`
	Amount  driverkit.Decimal `json:"amount"`
	TxID    string            `json:"txId"`
	Address string            `json:"depositAddress"`
	Status  driverkit.Text    `json:"status"`
	Created string            `json:"createTime"`
}

func (r depositRow) Validate() error { return driverkit.Require("a deposit", r.Amount) }

var depositStatuses = map[driverkit.Text]exchange.TransferStatus{"0": exchange.TransferPending, "1": exchange.TransferDone}

func (d *driver) Deposits(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	if asset == "" {
		return exchange.Page[exchange.Transfer]{}, needAsset()
	}
	number, _ := driverkit.PageNumber(q.Cursor)
	reply, err := driverkit.Call[page[depositRow]](ctx, d.Conn, postDeposits, driverkit.Request{Body: driverkit.JSON(fundsBody{asset, number, pageSize})})
	if err != nil {
		return exchange.Page[exchange.Transfer]{}, err
	}
	return unified(&reply, q.Cursor, func(r depositRow) (exchange.Transfer, bool) {
		// The text has no zone; the times inside deposit ids show it to be UTC+8. If it fails, the Client refuses the row.
		created, _ := time.Parse(time.DateTime+"-07", r.Created+"+08")
		return exchange.Transfer{
			ID: string(r.ID), Asset: asset, Address: r.Address, TxID: r.TxID, Amount: r.Amount.Value,
			Status: cmp.Or(depositStatuses[r.Status], exchange.TransferUnknown), RawStatus: string(r.Status), Time: created.UTC(),
		}, true
	}), nil
}

type withdrawalRow struct {
	ID      driverkit.Text    `json:"withdrawalId"`
	Amount  driverkit.Decimal `json:"actuallyAmount"`
	Fee     driverkit.Decimal `json:"fees"`
	Address string            `json:"withdrawalAddress"`
	Review  driverkit.Text    `json:"verifyStatus"`
	State   driverkit.Int     `json:"state"`
	Created driverkit.Int     `json:"createTime"`
}

func (r withdrawalRow) Validate() error { return driverkit.Require("a withdrawal", r.Amount, r.Fee) }

// Approval is the last that BW tells of a withdrawal. It does not prove that it was sent.
var reviewStatuses = map[driverkit.Text]exchange.TransferStatus{
	"0": exchange.TransferPending, "1": exchange.TransferDone, "-1": exchange.TransferFailed,
}

func (d *driver) Withdrawals(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	if asset == "" {
		return exchange.Page[exchange.Transfer]{}, needAsset()
	}
	id, err := d.currencyID(ctx, asset)
	if err != nil {
		return exchange.Page[exchange.Transfer]{}, err
	}
	// The vendor and its peers disagree on the name of the page number.
	number, _ := driverkit.PageNumber(q.Cursor)
	query := driverkit.Query("currencyId", id, "tab", "all", "pageNum", strconv.Itoa(number), "pageIndex", strconv.Itoa(number),
		"pageSize", strconv.Itoa(pageSize))
	reply, err := driverkit.Call[page[withdrawalRow]](ctx, d.Conn, getWithdrawals, driverkit.Request{Query: query})
	if err != nil {
		return exchange.Page[exchange.Transfer]{}, err
	}
	return unified(&reply, q.Cursor, func(r withdrawalRow) (exchange.Transfer, bool) {
		const deleted = -1
		t := exchange.Transfer{
			ID: string(r.ID), Asset: asset, Address: r.Address, Amount: r.Amount.Value,
			Fee:    exchange.Fee{Asset: asset, Amount: r.Fee.Value},
			Status: cmp.Or(reviewStatuses[r.Review], exchange.TransferUnknown), RawStatus: string(r.Review), Time: r.Created.Millis(),
		}
		if r.State == deleted {
			t.Status = exchange.TransferCanceled
		}
		return t, true
	}), nil
}
