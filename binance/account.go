package binance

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
	getBalances    = signed("balances", "GET", "account", weighs(20))
	getCoins       = wallet("networks", "GET", "config/getall", walletByAddress, 10)
	getAddress     = wallet("deposit address", "GET", "deposit/address", walletByAddress, 10)
	getDeposits    = wallet("deposits", "GET", "deposit/hisrec", walletByAddress, 1)
	getWithdrawals = wallet("withdrawals", "GET", "withdraw/history", walletByAccount, 18_000)
	postWithdrawal = wallet("withdraw", "POST", "withdraw/apply", walletByAccount, 900)
)

func wallet(op, method, path string, budget func(path string) httpx.Limit, weight int) *httpx.Endpoint {
	path = "/sapi/v1/capital/" + path
	return &httpx.Endpoint{Op: op, Method: method, Path: path, Signed: true, Limits: []httpx.Limit{budget(path).Times(weight)}}
}

type balanceRow struct {
	Asset  string       `json:"asset"`
	Free   wire.Decimal `json:"free"`
	Locked wire.Decimal `json:"locked"`
}

func (b balanceRow) Validate() error { return wire.Require("a balance", b.Free, b.Locked) }

type accountReply struct {
	Balances wire.List[balanceRow] `json:"balances"`
}

func (a accountReply) Validate() error {
	if a.Balances == nil {
		return errors.New("the reply has no balances")
	}
	return a.Balances.Validate()
}

func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	var reply accountReply
	err := d.call(ctx, getBalances, &reply, "omitZeroBalances", "true")
	return wire.Map(reply.Balances, func(b balanceRow) exchange.Balance {
		return exchange.Balance{Asset: b.Asset, Available: b.Free.Value, Locked: b.Locked.Value}
	}), err
}

type coinRow struct {
	Coin     string       `json:"coin"`
	Networks []networkRow `json:"networkList"`
}

func (c coinRow) Validate() error {
	if c.Coin == "" {
		return errors.New("a coin lacks its name")
	}
	return nil
}

type networkRow struct {
	ID          string       `json:"network"`
	CanDeposit  bool         `json:"depositEnable"`
	CanWithdraw bool         `json:"withdrawEnable"`
	Fee         wire.Decimal `json:"withdrawFee"`
	Min         wire.Decimal `json:"withdrawMin"`
	Max         wire.Decimal `json:"withdrawMax"`
	Step        wire.Decimal `json:"withdrawIntegerMultiple"`
	MemoPattern *string      `json:"memoRegex"`
	NeedsMemo   bool         `json:"sameAddress"`
	TakesMemo   bool         `json:"withdrawTag"`
}

// unified restates the limits for the amount that arrives. Binance's are on that amount plus the fee.
func (n networkRow) unified() exchange.Network {
	network := exchange.Network{
		Name: n.ID, ID: n.ID, CanDeposit: n.CanDeposit, CanWithdraw: n.CanWithdraw, Fee: n.Fee.Null(),
		NoMemo: n.MemoPattern != nil && *n.MemoPattern == "" && !n.NeedsMemo && !n.TakesMemo,
	}
	fee := n.Fee.Value
	if n.Min.Value.GreaterThan(fee) {
		network.MinAmount = n.Min.Value.Sub(fee)
	}
	if n.Max.Value.GreaterThan(fee) {
		network.MaxAmount = n.Max.Value.Sub(fee)
	}
	if num.Multiple(fee, n.Step.Value) { // otherwise no step describes what can arrive, and Binance is left to judge
		network.AmountStep = n.Step.Value
	}
	return network
}

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	var coins wire.Lenient[coinRow]
	if err := d.call(ctx, getCoins, &coins); err != nil {
		return nil, err
	}
	var networks []exchange.Network
	for _, coin := range coins {
		for _, n := range coin.Networks {
			// With no name to send, Binance would pick a network by itself.
			if strings.EqualFold(coin.Coin, asset) && n.ID != "" {
				networks = append(networks, n.unified())
			}
		}
	}
	return networks, nil
}

func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	var reply struct {
		Address string    `json:"address"`
		Memo    wire.Text `json:"tag"`
	}
	err := d.call(ctx, getAddress, &reply, "coin", asset, "network", n.ID)
	return exchange.Address{Address: reply.Address, Memo: string(reply.Memo)}, err
}

type transferRow struct {
	ID       wire.Text    `json:"id"`
	ClientID string       `json:"withdrawOrderId"`
	Asset    string       `json:"coin"`
	Network  string       `json:"network"`
	Address  string       `json:"address"`
	Memo     wire.Text    `json:"addressTag"`
	TxID     string       `json:"txId"`
	Amount   wire.Decimal `json:"amount"`
	Fee      wire.Decimal `json:"transactionFee"`
	Status   wire.Text    `json:"status"`
	Inserted wire.Int     `json:"insertTime"` // of a deposit
	Applied  string       `json:"applyTime"`  // of a withdrawal, in UTC
}

func (t transferRow) Validate() error { return wire.Require("a transfer", t.Amount) }

var (
	// A deposit that is credited but still locked, 6, is not done: it cannot be withdrawn yet.
	depositStatuses = map[wire.Text]exchange.TransferStatus{
		"0": exchange.TransferPending, "6": exchange.TransferPending, "8": exchange.TransferPending,
		"1": exchange.TransferDone, "2": exchange.TransferFailed, "7": exchange.TransferFailed,
	}
	withdrawalStatuses = map[wire.Text]exchange.TransferStatus{
		"0": exchange.TransferPending, "2": exchange.TransferPending, "4": exchange.TransferPending,
		"6": exchange.TransferDone, "1": exchange.TransferCanceled, "3": exchange.TransferFailed, "5": exchange.TransferFailed,
	}
)

func (t transferRow) unified(statuses map[wire.Text]exchange.TransferStatus) exchange.Transfer {
	applied, _ := time.Parse(time.DateTime, t.Applied) // the Client refuses a row with no time
	transfer := exchange.Transfer{
		ID: string(t.ID), ClientID: t.ClientID, Asset: t.Asset, Network: t.Network, Address: t.Address, Memo: string(t.Memo),
		TxID: t.TxID, Amount: t.Amount.Value, Status: cmp.Or(statuses[t.Status], exchange.TransferUnknown),
		RawStatus: string(t.Status), Time: cmp.Or(t.Inserted.Millis(), applied),
	}
	if t.Fee.Valid {
		transfer.Fee = exchange.Fee{Asset: t.Asset, Amount: t.Fee.Value}
	}
	return transfer
}

func (d *driver) Deposits(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	return readByOffset(ctx, d, getDeposits, asset, q, depositStatuses)
}

func (d *driver) Withdrawals(ctx context.Context, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	return readByOffset(ctx, d, getWithdrawals, asset, q, withdrawalStatuses)
}

// Withdraw adds the fee, which Binance takes out of the amount. It names the spot wallet, or else a setting of the
// account would choose.
func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	if !n.Fee.Valid || n.Fee.Decimal.Sign() < 0 {
		return exchange.Transfer{}, httpx.Refuse(exchange.ErrBadResponse,
			"Binance lists no fee for %s on %s, so the amount to send is not known", r.Asset, n.Name)
	}
	var reply struct {
		ID wire.Text `json:"id"`
	}
	err := d.call(ctx, postWithdrawal, &reply, "coin", r.Asset, "network", n.ID, "address", r.Address, "addressTag", r.Memo,
		"amount", num.Text(r.Amount.Add(n.Fee.Decimal)), "withdrawOrderId", r.ClientID, "walletType", "0")
	return exchange.Transfer{ID: string(reply.ID), Fee: exchange.Fee{Asset: r.Asset, Amount: n.Fee.Decimal}}, err
}
