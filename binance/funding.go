package binance

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	getCoins       = wallet("networks", "GET", "capital/config/getall", byAddress, 10)
	getAddress     = wallet("deposit address", "GET", "capital/deposit/address", byAddress, 10)
	getDeposits    = wallet("deposits", "GET", "capital/deposit/hisrec", byAddress, 1)
	getWithdrawals = wallet("withdrawals", "GET", "capital/withdraw/history", byAccount, 18_000)
	postWithdrawal = wallet("withdraw", "POST", "capital/withdraw/apply", byAccount, 900)
)

type coinRow struct {
	Coin     string                     `json:"coin"`
	Networks driverkit.List[networkRow] `json:"networkList"`
}

func (c coinRow) Validate() error {
	if c.Coin == "" {
		return errors.New("a coin lacks its name")
	}
	return nil
}

type networkRow struct {
	ID          string            `json:"network"`
	CanDeposit  bool              `json:"depositEnable"`
	CanWithdraw bool              `json:"withdrawEnable"`
	Fee         driverkit.Decimal `json:"withdrawFee"`
	Min         driverkit.Decimal `json:"withdrawMin"`
	Max         driverkit.Decimal `json:"withdrawMax"`
	Step        driverkit.Decimal `json:"withdrawIntegerMultiple"`
	MemoPattern *string           `json:"memoRegex"`
	NeedsMemo   bool              `json:"sameAddress"`
	TakesMemo   bool              `json:"withdrawTag"`
}

// Validate takes any network, as Networks passes over one with no name.
func (networkRow) Validate() error { return nil }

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
	// With a fee that is off the step, no step describes what can arrive, and Binance is left to judge.
	if n.Step.Value.IsPositive() && fee.Mod(n.Step.Value).IsZero() {
		network.AmountStep = n.Step.Value
	}
	return network
}

func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	coins, err := call[driverkit.Lenient[coinRow]](ctx, d, getCoins)
	if err != nil {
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
	type address struct {
		Address string         `json:"address"`
		Memo    driverkit.Text `json:"tag"`
	}
	reply, err := call[address](ctx, d, getAddress, "coin", asset, "network", n.ID)
	return exchange.Address{Address: reply.Address, Memo: string(reply.Memo)}, err
}

type transferRow struct {
	ID       driverkit.Text    `json:"id"`
	ClientID string            `json:"withdrawOrderId"`
	Asset    string            `json:"coin"`
	Network  string            `json:"network"`
	Address  string            `json:"address"`
	Memo     driverkit.Text    `json:"addressTag"`
	TxID     string            `json:"txId"`
	Amount   driverkit.Decimal `json:"amount"`
	Fee      driverkit.Decimal `json:"transactionFee"`
	Status   driverkit.Text    `json:"status"`
	Inserted driverkit.Int     `json:"insertTime"` // of a deposit
	Applied  string            `json:"applyTime"`  // of a withdrawal, in UTC
}

func (t transferRow) Validate() error { return driverkit.Require("a transfer", t.Amount) }

var (
	// A deposit that is credited but still locked, 6, is not done: it cannot be withdrawn yet.
	depositStatuses = map[driverkit.Text]exchange.TransferStatus{
		"0": exchange.TransferPending, "6": exchange.TransferPending, "8": exchange.TransferPending,
		"1": exchange.TransferDone, "2": exchange.TransferFailed, "7": exchange.TransferFailed,
	}
	withdrawalStatuses = map[driverkit.Text]exchange.TransferStatus{
		"0": exchange.TransferPending, "2": exchange.TransferPending, "4": exchange.TransferPending,
		"6": exchange.TransferDone, "1": exchange.TransferCanceled, "3": exchange.TransferFailed, "5": exchange.TransferFailed,
	}
)

func (t transferRow) unified(statuses map[driverkit.Text]exchange.TransferStatus) exchange.Transfer {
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
		return exchange.Transfer{}, driverkit.Refuse(exchange.ErrBadResponse,
			"Binance lists no fee for %s on %s, so the amount to send is not known", r.Asset, n.Name)
	}
	type receipt struct {
		ID driverkit.Text `json:"id"`
	}
	amount := driverkit.FormatDecimal(r.Amount.Add(n.Fee.Decimal))
	reply, err := call[receipt](ctx, d, postWithdrawal, "coin", r.Asset, "network", n.ID, "address", r.Address,
		"addressTag", r.Memo, "amount", amount, "withdrawOrderId", r.ClientID, "walletType", "0")
	return exchange.Transfer{ID: string(reply.ID), Fee: exchange.Fee{Asset: r.Asset, Amount: n.Fee.Decimal}}, err
}
