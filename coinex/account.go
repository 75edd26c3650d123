package coinex

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getBalances    = &driverkit.Endpoint{Op: "balances", Method: "GET", Path: "/v1/balance/info", Signed: true, Limits: accountLimits}
	getAssets      = &driverkit.Endpoint{Op: "networks", Method: "GET", Path: "/v1/common/asset/config", Limits: publicLimits}
	getAddress     = &driverkit.Endpoint{Op: "deposit address", Method: "GET", Path: "/v1/balance/deposit/address/{asset}", Signed: true, Limits: accountLimits}
	getDeposits    = &driverkit.Endpoint{Op: "deposits", Method: "GET", Path: "/v1/balance/coin/deposit", Signed: true, Limits: accountLimits}
	getWithdrawals = &driverkit.Endpoint{Op: "withdrawals", Method: "GET", Path: "/v1/balance/coin/withdraw", Signed: true, Limits: accountLimits}
	postWithdrawal = &driverkit.Endpoint{Op: "withdraw", Method: "POST", Path: "/v1/balance/coin/withdraw", Signed: true, Limits: accountLimits}
)

type balanceRow struct {
	Available driverkit.Decimal `json:"available"`
	Frozen    driverkit.Decimal `json:"frozen"`
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := driverkit.Call[map[string]balanceRow](ctx, d.Conn, getBalances, driverkit.Request{})
	if err != nil {
		return nil, err
	}
	balances := make([]exchange.Balance, 0, len(rows))
	for asset, row := range rows {
		if err := driverkit.Require("a balance", row.Available, row.Frozen); err != nil {
			return nil, driverkit.Malformed("%v", err)
		}
		balances = append(balances, exchange.Balance{Asset: asset, Available: row.Available.Value, Locked: row.Frozen.Value})
	}
	return balances, nil
}

type assetRow struct {
	Asset       string            `json:"asset"`
	Chain       string            `json:"chain"`
	CanDeposit  bool              `json:"can_deposit"`
	CanWithdraw bool              `json:"can_withdraw"`
	Places      driverkit.Places  `json:"withdrawal_precision"`
	MinAmount   driverkit.Decimal `json:"withdraw_least_amount"`
	Fee         driverkit.Decimal `json:"withdraw_tx_fee"`
}

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	// The rows are keyed by "USDT-ERC20", or by the asset alone.
	rows, err := driverkit.Call[map[string]assetRow](ctx, d.Conn, getAssets, driverkit.Request{Query: driverkit.Query("coin_type", asset)})
	if err != nil {
		return nil, err
	}
	var networks []exchange.Network
	for _, id := range slices.Sorted(maps.Keys(rows)) {
		row := rows[id]
		if !strings.EqualFold(row.Asset, asset) {
			continue
		}
		networks = append(networks, exchange.Network{
			Name: cmp.Or(row.Chain, id), ID: id, CanDeposit: row.CanDeposit, CanWithdraw: row.CanWithdraw,
			Fee: row.Fee.Null(), MinAmount: row.MinAmount.Value, AmountStep: row.Places.Step,
		})
	}
	return networks, nil
}

// contractName names the network, which only an asset that has several needs.
func contractName(asset string, n exchange.Network) string {
	if n.ID == asset {
		return ""
	}
	return n.Name
}

// addressSchemes begin the addresses whose colon does not set off a memo.
var addressSchemes = []string{"bitcoincash", "cfx", "ecash", "karlsen", "kaspa", "nexa", "simpleledger"}

// splitMemo takes apart CoinEx's "address:memo". A short word before what is too long for a memo is a scheme as well.
func splitMemo(joined string) (address, memo string) {
	head, tail, _ := strings.Cut(joined, ":")
	if slices.Contains(addressSchemes, strings.ToLower(head)) || (len(head) <= 12 && len(tail) >= 38) {
		return joined, ""
	}
	return head, tail
}

type addressReply struct {
	Address string `json:"coin_address"`
}

func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	reply, err := driverkit.Call[addressReply](ctx, d.Conn, getAddress, driverkit.Request{
		PathValues: []string{asset}, Query: driverkit.Query("smart_contract_name", contractName(asset, n)),
	})
	address, memo := splitMemo(reply.Address)
	return exchange.Address{Address: address, Memo: memo}, err
}

type transferRow struct {
	DepositID    driverkit.Text    `json:"coin_deposit_id"`
	WithdrawalID driverkit.Text    `json:"coin_withdraw_id"`
	Asset        string            `json:"coin_type"`
	Network      string            `json:"smart_contract_name"`
	Address      string            `json:"coin_address"`
	TxID         string            `json:"tx_id"`
	Amount       driverkit.Decimal `json:"actual_amount"`
	Fee          driverkit.Decimal `json:"tx_fee"`
	Status       string            `json:"status"`
	Created      driverkit.Int     `json:"create_time"`
}

func (t transferRow) Validate() error { return driverkit.Require("a transfer", t.Amount) }

var transferStatuses = map[string]exchange.TransferStatus{
	"audit": exchange.TransferPending, "pass": exchange.TransferPending, "processing": exchange.TransferPending,
	"confirming": exchange.TransferPending, "finish": exchange.TransferDone, "not_pass": exchange.TransferFailed,
	"fail": exchange.TransferFailed, "cancel": exchange.TransferCanceled,
}

func (t transferRow) unified() exchange.Transfer {
	transfer := exchange.Transfer{
		ID: string(cmp.Or(t.DepositID, t.WithdrawalID)), Asset: t.Asset, Network: t.Network, TxID: t.TxID,
		Amount: t.Amount.Value, Status: cmp.Or(transferStatuses[t.Status], exchange.TransferUnknown), RawStatus: t.Status,
		Time: t.Created.Seconds(),
	}
	transfer.Address, transfer.Memo = splitMemo(t.Address)
	if t.Fee.Valid {
		transfer.Fee = exchange.Fee{Asset: t.Asset, Amount: t.Fee.Value}
	}
	return transfer
}

func (d *driver) Deposits(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	return readPage(ctx, d, getDeposits, q.Cursor, transferRow.unified, "coin_type", asset)
}

func (d *driver) Withdrawals(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	return readPage(ctx, d, getWithdrawals, q.Cursor, transferRow.unified, "coin_type", asset)
}

type withdrawalBody struct {
	Asset   string `json:"coin_type"`
	Address string `json:"coin_address"`
	Amount  string `json:"actual_amount"`
	Method  string `json:"transfer_method"`
	Network string `json:"smart_contract_name,omitempty"`
}

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	body := withdrawalBody{
		Asset: r.Asset, Address: r.Address, Amount: driverkit.FormatDecimal(r.Amount), Method: "onchain", Network: contractName(r.Asset, n),
	}
	if r.Memo != "" {
		body.Address += ":" + r.Memo
	}
	row, err := driverkit.Call[transferRow](ctx, d.Conn, postWithdrawal, driverkit.Request{Body: driverkit.JSON(body)})
	if err != nil {
		return exchange.Transfer{}, err
	}
	return row.unified(), nil
}
