package okx

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

type chainRow struct {
	Asset       string            `json:"ccy"`
	Chain       string            `json:"chain"`
	CanDeposit  bool              `json:"canDep"`
	CanWithdraw bool              `json:"canWd"`
	Fee         driverkit.Decimal `json:"fee"`
	MinFee      driverkit.Decimal `json:"minFee"` // the fee's former name
	MinAmount   driverkit.Decimal `json:"minWd"`
	MaxAmount   driverkit.Decimal `json:"maxWd"`
	NeedsMemo   *bool             `json:"needTag"`
	Places      driverkit.Places  `json:"wdTickSz"` // a count, despite its name
}

func (c chainRow) Validate() error {
	if c.Asset == "" {
		return errors.New("a network lacks its asset")
	}
	return nil
}

// networkName takes the asset off a chain such as "USDT-TRC20".
func networkName(asset, chain string) string { return strings.TrimPrefix(chain, asset+"-") }

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	rows, err := get[driverkit.List[chainRow]](ctx, d.Conn, getCoins, "ccy", asset)
	if err != nil {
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
	Tag       driverkit.Text `json:"tag"`
	Memo      driverkit.Text `json:"memo"`
	PaymentID driverkit.Text `json:"pmtId"`
	Extra     comment        `json:"addrEx"`
}

// comment is the member of that name, in an object that may also be null or "".
type comment driverkit.Text

func (c *comment) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return nil
	}
	return driverkit.Members(data, func(key, value []byte) error {
		if string(key) != "comment" {
			return nil
		}
		return (*driverkit.Text)(c).UnmarshalJSON(value)
	})
}

// split gives the memo, and the address without it. A colon alone sets off no memo, as some addresses have one.
func (f memoFields) split(joined string) (address, memo string) {
	memo = string(cmp.Or(f.Tag, f.Memo, f.PaymentID, driverkit.Text(f.Extra)))
	if memo == "" {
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

func (a addressRow) Validate() error {
	if a.Chain == "" && a.Address == "" {
		return errors.New("the reply has an empty address")
	}
	return nil
}

func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	rows, err := get[driverkit.List[addressRow]](ctx, d.Conn, getAddresses, "ccy", asset)
	if err != nil {
		return exchange.Address{}, err
	}
	var best *addressRow
	for i, row := range rows {
		if row.Chain == n.ID && (best == nil || (row.Selected && !best.Selected)) {
			best = &rows[i]
		}
	}
	if best == nil {
		return exchange.Address{}, driverkit.Refuse(exchange.ErrNotFound,
			"the account has no address for %s on %s yet: create one on OKX's deposit page", asset, n.Name)
	}
	address, memo := best.split(best.Address)
	return exchange.Address{Address: address, Memo: memo}, nil
}

// movementRow is a deposit or a withdrawal.
type movementRow struct {
	memoFields
	DepositID    driverkit.Text    `json:"depId"`
	WithdrawalID driverkit.Text    `json:"wdId"`
	ClientID     string            `json:"clientId"`
	Asset        string            `json:"ccy"`
	Chain        string            `json:"chain"`
	Address      string            `json:"to"`
	TxID         string            `json:"txId"`
	Amount       driverkit.Decimal `json:"amt"`
	Fee          driverkit.Decimal `json:"fee"`
	FeeAsset     string            `json:"feeCcy"`
	State        driverkit.Text    `json:"state"`
	Time         driverkit.Int     `json:"ts"`
}

func (m movementRow) Validate() error { return driverkit.Require("a deposit or withdrawal", m.Amount) }

// cursor has this row's millisecond read again, since others may share it.
func (m movementRow) cursor() string { return driverkit.Millis(m.Time.Millis().Add(time.Millisecond)) }

func (m movementRow) unified(id driverkit.Text, status exchange.TransferStatus) exchange.Transfer {
	t := exchange.Transfer{
		ID: string(id), ClientID: m.ClientID, Asset: m.Asset, Network: networkName(m.Asset, m.Chain), TxID: m.TxID,
		Amount: m.Amount.Value, Status: status, RawStatus: string(m.State), Time: m.Time.Millis(),
	}
	t.Address, t.Memo = m.split(m.Address)
	if m.Fee.Valid {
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
	case "12", "14": // it is held, until the account is unfrozen or its identity checked
		status = exchange.TransferPending
	case "11", "13": // blocked
		status = exchange.TransferFailed
	}
	return m.unified(m.DepositID, status)
}

var withdrawalEnds = map[driverkit.Text]exchange.TransferStatus{
	"2": exchange.TransferDone, "-1": exchange.TransferFailed, "-2": exchange.TransferCanceled, "": exchange.TransferUnknown,
}

// withdrawal takes every state that is not an end for a kind of waiting, of which OKX has many.
func (m movementRow) withdrawal() exchange.Transfer {
	return m.unified(m.WithdrawalID, cmp.Or(withdrawalEnds[m.State], exchange.TransferPending))
}

func (d *driver) readMovements(ctx context.Context, ep *driverkit.Endpoint, asset string,
	q exchange.PageQuery,
) (exchange.Page[movementRow], error) {
	after := cmp.Or(q.Cursor, driverkit.Millis(q.Until))
	return readPage[movementRow](ctx, d, ep, after, "ccy", asset, "before", justBefore(q.Since))
}

func (d *driver) Deposits(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	page, err := d.readMovements(ctx, getDeposits, asset, q)
	return translate(page, movementRow.deposit), err
}

func (d *driver) Withdrawals(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	page, err := d.readMovements(ctx, getWithdrawals, asset, q)
	return translate(page, movementRow.withdrawal), err
}

type withdrawalBody struct {
	Asset       string `json:"ccy"`
	Amount      string `json:"amt"`
	Destination string `json:"dest"`
	Chain       string `json:"chain"`
	Address     string `json:"toAddr"`
	ClientID    string `json:"clientId"`
}

// withdrawalReceipt is left for the Client to check. It takes a missing id, or another withdrawal's echo, for doubt.
type withdrawalReceipt struct {
	ID       driverkit.Text `json:"wdId"`
	ClientID string         `json:"clientId"`
	Asset    string         `json:"ccy"`
}

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	const onChain = "4"
	body := withdrawalBody{
		Asset: r.Asset, Amount: driverkit.FormatDecimal(r.Amount), Destination: onChain, Chain: n.ID, Address: r.Address, ClientID: r.ClientID,
	}
	if r.Memo != "" {
		body.Address += ":" + r.Memo
	}
	reply, err := driverkit.Call[one[withdrawalReceipt]](ctx, d.Conn, postWithdrawal, driverkit.Request{Body: driverkit.JSON(body)})
	if err != nil {
		return exchange.Transfer{}, err
	}
	t := exchange.Transfer{ID: string(reply.row.ID), ClientID: reply.row.ClientID, Asset: reply.row.Asset}
	if n.Fee.Valid {
		t.Fee = exchange.Fee{Asset: r.Asset, Amount: n.Fee.Decimal}
	}
	return t, nil
}
