package okx

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getBalances    = endpoint("balances", "GET", "account/balance", 10, private)
	getCoins       = endpoint("networks", "GET", "asset/currencies", 6, funding)
	getAddresses   = endpoint("deposit address", "GET", "asset/deposit-address", 6, funding)
	getDeposits    = endpoint("deposits", "GET", "asset/deposit-history", 6, funding)
	getWithdrawals = endpoint("withdrawals", "GET", "asset/withdrawal-history", 6, funding)
	postWithdrawal = endpoint("withdraw", "POST", "asset/withdrawal", 6, funding)
)

type balanceRow struct {
	Asset     string       `json:"ccy"`
	Available wire.Decimal `json:"availBal"`
	Equity    wire.Decimal `json:"availEq"` // stands in for availBal in the margin modes
	Frozen    wire.Decimal `json:"frozenBal"`
}

func (b balanceRow) Validate() error { return wire.Require("a balance", cmp.Or(b.Available, b.Equity)) }

func (b balanceRow) unified() exchange.Balance {
	return exchange.Balance{Asset: b.Asset, Available: cmp.Or(b.Available, b.Equity).Value, Locked: b.Frozen.Value}
}

type accountRow struct {
	Balances wire.List[balanceRow] `json:"details"`
}

func (a accountRow) Validate() error {
	if a.Balances == nil {
		return errors.New("the account has no list of balances")
	}
	return a.Balances.Validate()
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	var reply single[accountRow]
	err := get(ctx, d.http, getBalances, &reply)
	return wire.Map(reply.row().Balances, balanceRow.unified), err
}

type chainRow struct {
	Asset       string       `json:"ccy"`
	Chain       string       `json:"chain"`
	CanDeposit  bool         `json:"canDep"`
	CanWithdraw bool         `json:"canWd"`
	Fee         wire.Decimal `json:"fee"`
	MinFee      wire.Decimal `json:"minFee"` // the fee's former name
	MinAmount   wire.Decimal `json:"minWd"`
	MaxAmount   wire.Decimal `json:"maxWd"`
	NeedsMemo   *bool        `json:"needTag"`
	Places      wire.Places  `json:"wdTickSz"` // a count, despite its name
}

// networkName takes the asset off a chain such as "USDT-TRC20".
func networkName(asset, chain string) string { return strings.TrimPrefix(chain, asset+"-") }

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	var rows []chainRow
	if err := get(ctx, d.http, getCoins, &rows, "ccy", asset); err != nil {
		return nil, err
	}
	var networks []exchange.Network
	for _, row := range rows {
		// With no chain to send, OKX would pick one by itself.
		if !strings.EqualFold(row.Asset, asset) || row.Chain == "" {
			continue
		}
		networks = append(networks, exchange.Network{
			Name: networkName(row.Asset, row.Chain), ID: row.Chain, CanDeposit: row.CanDeposit, CanWithdraw: row.CanWithdraw,
			Fee: cmp.Or(row.Fee, row.MinFee).Null(), MinAmount: row.MinAmount.Value, MaxAmount: row.MaxAmount.Value,
			AmountStep: row.Places.Step, NoMemo: row.NeedsMemo != nil && !*row.NeedsMemo,
		})
	}
	return networks, nil
}

// memoFields are the names that a memo goes by, which depend on the chain.
type memoFields struct {
	Tag       wire.Text `json:"tag"`
	Memo      wire.Text `json:"memo"`
	PaymentID wire.Text `json:"pmtId"`
	Extra     comment   `json:"addrEx"`
}

// comment is the member of that name, in an object that may also be null or "".
type comment wire.Text

func (c *comment) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return nil
	}
	return wire.Members(data, func(key, value []byte) error {
		if string(key) != "comment" {
			return nil
		}
		return (*wire.Text)(c).UnmarshalJSON(value)
	})
}

// split gives the memo, and the address without it. A colon alone sets off no memo, as some addresses have one.
func (f memoFields) split(joined string) (address, memo string) {
	if memo = string(cmp.Or(f.Tag, f.Memo, f.PaymentID, wire.Text(f.Extra))); memo == "" {
		return joined, ""
	}
	return strings.TrimSuffix(joined, ":"+memo), memo
}

type addressRow struct {
	memoFields
	Chain    string `json:"chain"`
	Address  string `json:"addr"`
	Selected bool   `json:"selected"`
}

func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	var rows []addressRow
	if err := get(ctx, d.http, getAddresses, &rows, "ccy", asset); err != nil {
		return exchange.Address{}, err
	}
	var best *addressRow
	for i, row := range rows {
		if row.Chain == n.ID && (best == nil || row.Selected && !best.Selected) {
			best = &rows[i]
		}
	}
	if best == nil {
		return exchange.Address{}, httpx.Refuse(exchange.ErrNotFound,
			"the account has no address for %s on %s yet: create one on OKX's deposit page", asset, n.Name)
	}
	address, memo := best.split(best.Address)
	return exchange.Address{Address: address, Memo: memo}, nil
}

// movementRow is a deposit or a withdrawal.
type movementRow struct {
	memoFields
	DepositID    wire.Text    `json:"depId"`
	WithdrawalID wire.Text    `json:"wdId"`
	ClientID     string       `json:"clientId"`
	Asset        string       `json:"ccy"`
	Chain        string       `json:"chain"`
	Address      string       `json:"to"`
	TxID         string       `json:"txId"`
	Amount       wire.Decimal `json:"amt"`
	Fee          wire.Decimal `json:"fee"`
	FeeAsset     string       `json:"feeCcy"`
	State        wire.Text    `json:"state"`
	Time         wire.Int     `json:"ts"`
}

func (m movementRow) Validate() error { return wire.Require("a deposit or withdrawal", m.Amount) }

// cursor has this row's millisecond read again, since others may share it.
func (m movementRow) cursor() string { return httpx.Millis(m.Time.Millis().Add(time.Millisecond)) }

func (m movementRow) unified(id wire.Text, status exchange.TransferStatus) exchange.Transfer {
	t := exchange.Transfer{
		ID: string(id), ClientID: m.ClientID, Asset: m.Asset, Network: networkName(m.Asset, m.Chain), TxID: m.TxID,
		Amount: m.Amount.Value, Status: status, RawStatus: string(m.State), Time: m.Time.Millis(),
	}
	if t.Address, t.Memo = m.split(m.Address); m.Fee.Valid {
		t.Fee = exchange.Fee{Asset: cmp.Or(m.FeeAsset, m.Asset), Amount: m.Fee.Value}
	}
	return t
}

func (m movementRow) deposit() exchange.Transfer {
	status := exchange.TransferUnknown
	switch m.State {
	case "2":
		status = exchange.TransferDone
	case "0", "1", "8", "17": // with 1 it is credited, but cannot be withdrawn yet
		status = exchange.TransferPending
	case "11", "12", "13", "14": // blocked
		status = exchange.TransferFailed
	}
	return m.unified(m.DepositID, status)
}

var withdrawalEnds = map[wire.Text]exchange.TransferStatus{
	"2": exchange.TransferDone, "-1": exchange.TransferFailed, "-2": exchange.TransferCanceled, "": exchange.TransferUnknown,
}

// withdrawal takes every state that is not an end for a kind of waiting, of which OKX has many.
func (m movementRow) withdrawal() exchange.Transfer {
	return m.unified(m.WithdrawalID, cmp.Or(withdrawalEnds[m.State], exchange.TransferPending))
}

func (d *driver) Deposits(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	return readPage(ctx, d, getDeposits, cmp.Or(q.Cursor, httpx.Millis(q.Until)), movementRow.deposit,
		"ccy", asset, "before", justBefore(q.Since))
}

func (d *driver) Withdrawals(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	return readPage(ctx, d, getWithdrawals, cmp.Or(q.Cursor, httpx.Millis(q.Until)), movementRow.withdrawal,
		"ccy", asset, "before", justBefore(q.Since))
}

type withdrawalBody struct {
	Asset       string `json:"ccy"`
	Amount      string `json:"amt"`
	Destination string `json:"dest"`
	Chain       string `json:"chain"`
	Address     string `json:"toAddr"`
	ClientID    string `json:"clientId"`
}

type withdrawalReceipt struct {
	ID wire.Text `json:"wdId"`
}

// Validate leaves a missing id to the Client, which takes it for doubt.
func (withdrawalReceipt) Validate() error { return nil }

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	const onChain = "4"
	body := withdrawalBody{
		Asset: r.Asset, Amount: num.Text(r.Amount), Destination: onChain, Chain: n.ID, Address: r.Address, ClientID: r.ClientID,
	}
	if r.Memo != "" {
		body.Address += ":" + r.Memo
	}
	var reply single[withdrawalReceipt]
	err := d.http.Do(ctx, postWithdrawal, httpx.Request{Body: httpx.JSON(body)}, &reply)
	t := exchange.Transfer{ID: string(reply.row().ID)}
	if n.Fee.Valid {
		t.Fee = exchange.Fee{Asset: r.Asset, Amount: n.Fee.Decimal}
	}
	return t, err
}
