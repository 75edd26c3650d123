package bybit

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// fundingSpan is the range of every query of deposits or withdrawals. It must be under 30 days.
const fundingSpan = 29 * day

type assetRow struct {
	Asset  string                   `json:"coin"`
	Chains driverkit.List[chainRow] `json:"chains"`
}

func (a assetRow) Validate() error {
	if a.Asset == "" {
		return errors.New("an asset lacks its name")
	}
	return nil
}

type chainRow struct {
	ID          string            `json:"chain"`
	CanDeposit  driverkit.Text    `json:"chainDeposit"`
	CanWithdraw driverkit.Text    `json:"chainWithdraw"`
	Fee         driverkit.Decimal `json:"withdrawFee"` // empty where there are no withdrawals
	MinAmount   driverkit.Decimal `json:"withdrawMin"`
	MaxAmount   driverkit.Decimal `json:"withdrawMax"` // -1 where there is none
	Places      driverkit.Places  `json:"minAccuracy"`
}

func (c chainRow) Validate() error {
	if c.ID == "" {
		return errors.New("a network lacks its name")
	}
	return nil
}

// unified names a network by its id and not by its label, since the histories have only the id.
func (c chainRow) unified() exchange.Network {
	n := exchange.Network{
		Name: c.ID, ID: c.ID, CanDeposit: c.CanDeposit == "1", CanWithdraw: c.CanWithdraw == "1" && c.Fee.Valid,
		Fee: c.Fee.Null(), MinAmount: c.MinAmount.Value, AmountStep: c.Places.Step,
	}
	if c.MaxAmount.Value.IsPositive() {
		n.MaxAmount = c.MaxAmount.Value
	}
	return n
}

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	reply, err := get[list[assetRow]](ctx, d.Conn, getCoins, "coin", asset)
	for _, row := range reply.rows() {
		if row.Asset == asset {
			return driverkit.Map(row.Chains, chainRow.unified), err
		}
	}
	return nil, err
}

type addressReply struct {
	Asset  string `json:"coin"`
	Chains []struct {
		ID      string         `json:"chain"`
		Address string         `json:"addressDeposit"`
		Memo    driverkit.Text `json:"tagDeposit"`
	} `json:"chains"`
}

func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	reply, err := get[addressReply](ctx, d.Conn, getAddress, "coin", asset, "chainType", n.ID)
	if err != nil {
		return exchange.Address{}, err
	}
	for _, chain := range reply.Chains {
		if reply.Asset == asset && chain.ID == n.ID {
			return exchange.Address{Address: chain.Address, Memo: string(chain.Memo)}, nil
		}
	}
	return exchange.Address{}, driverkit.Malformed("the reply has no address for %s on %s", asset, n.Name)
}

// movement is what deposits and withdrawals have in common.
type movement struct {
	Asset   string            `json:"coin"`
	Chain   string            `json:"chain"`
	Address string            `json:"toAddress"`
	Memo    driverkit.Text    `json:"tag"`
	TxID    string            `json:"txID"`
	Amount  driverkit.Decimal `json:"amount"`
	Status  driverkit.Text    `json:"status"`
}

func (m movement) Validate() error { return driverkit.Require("a deposit or withdrawal", m.Amount) }

func (m movement) transfer(id driverkit.Text, at time.Time, fee driverkit.Decimal,
	statuses map[driverkit.Text]exchange.TransferStatus,
) exchange.Transfer {
	t := exchange.Transfer{
		ID: string(id), Asset: m.Asset, Network: m.Chain, Address: m.Address, Memo: string(m.Memo), TxID: m.TxID,
		Amount: m.Amount.Value, Status: cmp.Or(statuses[m.Status], exchange.TransferUnknown), RawStatus: string(m.Status), Time: at,
	}
	if fee.Valid {
		t.Fee = exchange.Fee{Asset: m.Asset, Amount: fee.Value}
	}
	return t
}

// depositRow is a deposit that came over a chain.
type depositRow struct {
	movement
	ID       driverkit.Text    `json:"id"`
	Fee      driverkit.Decimal `json:"depositFee"`
	Hold     driverkit.Text    `json:"depositType"`
	Credited driverkit.Int     `json:"successAt"`
}

var depositStatuses = map[driverkit.Text]exchange.TransferStatus{
	"3": exchange.TransferDone, "70012": exchange.TransferDone, "10012": exchange.TransferDone,
	"4": exchange.TransferFailed, "70011": exchange.TransferFailed,
	"0": exchange.TransferPending, "1": exchange.TransferPending, "2": exchange.TransferPending,
	"7": exchange.TransferPending, "70013": exchange.TransferPending, "10011": exchange.TransferPending,
}

// unified dates a deposit that has not been credited by the present, as it has no time of its own until then.
func (r depositRow) unified(now time.Time) exchange.Transfer {
	const held, blocked = "20", "50"
	t := r.transfer(r.ID, cmp.Or(r.Credited.Millis(), now), r.Fee, depositStatuses)
	switch {
	case r.Hold == blocked:
		t.Status = exchange.TransferFailed
	case r.Hold == held && t.Status == exchange.TransferDone:
		t.Status = exchange.TransferPending
	}
	return t
}

// receivedRow is a deposit from another user of Bybit.
type receivedRow struct {
	movement
	ID      driverkit.Text `json:"id"`
	Created driverkit.Int  `json:"createdTime"`
}

var receivedStatuses = map[driverkit.Text]exchange.TransferStatus{
	"1": exchange.TransferPending, "2": exchange.TransferDone, "3": exchange.TransferFailed,
}

// internalPrefix marks the ids of deposits from other users, which are counted apart, and the cursors of their list.
const internalPrefix = "internal-"

func (r receivedRow) unified() exchange.Transfer {
	// The vendor's example has seconds, where all its other times are milliseconds.
	const firstMillis = 100_000_000_000
	at := r.Created.Seconds()
	if r.Created >= firstMillis {
		at = r.Created.Millis()
	}
	t := r.transfer(r.ID, at, driverkit.Decimal{}, receivedStatuses)
	if t.ID != "" {
		t.ID = internalPrefix + t.ID
	}
	return t
}

// fundingQuery reaches as far back as it may, which is at least a day before the range: Bybit does not say by which
// time it lists a deposit, and one may be credited long after it was first seen. It compares whole seconds.
func fundingQuery(asset string, q exchange.PageQuery) string {
	return driverkit.Query("coin", asset, "limit", driverkit.Count(pageSize),
		"startTime", driverkit.Millis(q.Until.Add(-fundingSpan)), "endTime", driverkit.Millis(q.Until.Add(time.Second)))
}

// Deposits reads those that came over a chain, and then those from other users.
func (d *driver) Deposits(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	cursor, internal := strings.CutPrefix(q.Cursor, internalPrefix)
	if internal {
		page, err := readPage(ctx, d.Conn, getReceived, fundingQuery(asset, q), cursor, receivedRow.unified)
		if page.Next != "" {
			page.Next = internalPrefix + page.Next
		}
		return page, err
	}
	now := d.Now(ctx).Truncate(time.Second).UTC()
	page, err := readPage(ctx, d.Conn, getDeposits, fundingQuery(asset, q), cursor, func(r depositRow) exchange.Transfer { return r.unified(now) })
	page.Next = cmp.Or(page.Next, internalPrefix)
	return page, err
}

type withdrawalRow struct {
	movement
	ID      driverkit.Text    `json:"withdrawId"`
	Fee     driverkit.Decimal `json:"withdrawFee"`
	Created driverkit.Int     `json:"createTime"`
}

var withdrawalStatuses = map[driverkit.Text]exchange.TransferStatus{
	"success": exchange.TransferDone, "CancelByUser": exchange.TransferCanceled,
	"Reject": exchange.TransferFailed, "Fail": exchange.TransferFailed,
	"SecurityCheck": exchange.TransferPending, "Pending": exchange.TransferPending, "Unknown": exchange.TransferPending,
	"BlockchainConfirmed": exchange.TransferPending, "MoreInformationRequired": exchange.TransferPending,
}

func (r withdrawalRow) unified() exchange.Transfer {
	return r.transfer(r.ID, r.Created.Millis(), r.Fee, withdrawalStatuses)
}

func (d *driver) Withdrawals(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	const allTypes = "&withdrawType=2" // the default hides those to other users
	return readPage(ctx, d.Conn, getWithdrawals, fundingQuery(asset, q)+allTypes, q.Cursor, withdrawalRow.unified)
}

// withdrawalBody leaves feeType at its default, under which the amount arrives and the fee comes on top.
type withdrawalBody struct {
	Asset     string `json:"coin"`
	Chain     string `json:"chain"`
	Address   string `json:"address"`
	Memo      string `json:"tag,omitempty"`
	Amount    string `json:"amount"`
	Account   string `json:"accountType"`
	Timestamp int64  `json:"timestamp"`
	// RequestID keeps a proxy that repeats the request from withdrawing twice. No list shows it, so it is no client id.
	RequestID string `json:"requestId"`
}

// withdrawalReceipt is left for the Client to check, which takes a missing id for doubt.
type withdrawalReceipt struct {
	ID driverkit.Text `json:"id"`
}

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	body := withdrawalBody{
		Asset: r.Asset, Chain: n.ID, Address: r.Address, Memo: r.Memo, Amount: driverkit.FormatDecimal(r.Amount),
		Account: accountTypes[Funding], RequestID: rand.Text(),
	}
	stamp := func(attempt *auth.Request) {
		body.Timestamp = attempt.Time.UnixMilli()
		attempt.Body = driverkit.JSON(body)
	}
	reply, err := driverkit.Call[withdrawalReceipt](ctx, d.Conn, postWithdrawal, driverkit.Request{Body: driverkit.JSON(body), Stamp: stamp})
	return exchange.Transfer{ID: string(reply.ID)}, err
}
