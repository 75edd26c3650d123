package coinex

import (
	"encoding/json"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func (s *server) balances(*front.Request) (any, error) {
	type row struct {
		Available decimal.Decimal `json:"available"`
		Frozen    decimal.Decimal `json:"frozen"`
	}
	rows := map[string]row{}
	for _, b := range s.Engine.Balances(engine.Trading) {
		rows[b.Asset] = row{b.Available, b.Locked}
	}
	return rows, nil
}

type chainRow struct {
	Asset               string          `json:"asset"`
	Chain               string          `json:"chain"`
	WithdrawalPrecision int32           `json:"withdrawal_precision"`
	CanDeposit          bool            `json:"can_deposit"`
	CanWithdraw         bool            `json:"can_withdraw"`
	DepositLeastAmount  decimal.Decimal `json:"deposit_least_amount"`
	WithdrawLeastAmount decimal.Decimal `json:"withdraw_least_amount"`
	WithdrawTxFee       decimal.Decimal `json:"withdraw_tx_fee"`
}

func (s *server) assetConfig(c *front.Request) (any, error) {
	assets := s.Engine.Assets()
	if c.Has("coin_type") {
		assets = []engine.Asset{s.asset(c)}
	}
	rows := map[string]chainRow{}
	for _, a := range assets {
		for _, n := range a.Networks {
			key := a.Name
			if len(a.Networks) > 1 {
				key += "-" + n.Name
			}
			rows[key] = chainRow{a.Name, n.Name, a.Decimals, !n.Suspended, !n.Suspended, n.MinAmount, n.MinAmount, n.Fee}
		}
	}
	return rows, nil
}

// asset reads the required coin_type.
func (s *server) asset(c *front.Request) engine.Asset {
	a, ok := s.Engine.Asset(c.Get("coin_type"))
	if !ok {
		c.Fail("coin_type")
	}
	return a
}

// network reads smart_contract_name, which only an asset with one chain can do without.
func network(c *front.Request, a engine.Asset) engine.Network {
	const name = "smart_contract_name"
	n, ok := a.Network(c.Get(name))
	if !ok || len(a.Networks) > 1 && !c.Has(name) {
		c.Fail(name)
	}
	return n
}

func withMemo(address, memo string) string {
	if memo == "" {
		return address
	}
	return address + ":" + memo
}

func (s *server) depositAddress(c *front.Request) (any, error) {
	a, ok := s.Engine.Asset(c.PathValue("coin"))
	if !ok {
		return nil, engine.ErrNoAsset
	}
	n := network(c, a)
	return struct {
		CoinAddress   string `json:"coin_address"`
		IsBitcoinCash bool   `json:"is_bitcoin_cash"`
	}{CoinAddress: withMemo(n.Address, n.Memo)}, nil
}

type transferRow struct {
	DepositID         json.Number      `json:"coin_deposit_id,omitempty"`
	WithdrawID        json.Number      `json:"coin_withdraw_id,omitempty"`
	CreateTime        int64            `json:"create_time"`
	CoinType          string           `json:"coin_type"`
	SmartContractName string           `json:"smart_contract_name"`
	CoinAddress       string           `json:"coin_address"`
	Amount            decimal.Decimal  `json:"amount"`
	ActualAmount      decimal.Decimal  `json:"actual_amount"`
	TxFee             *decimal.Decimal `json:"tx_fee,omitempty"`
	TxID              string           `json:"tx_id"`
	Confirmations     int              `json:"confirmations"`
	TransferMethod    string           `json:"transfer_method"`
	Status            string           `json:"status"`
}

func toTransfer(t engine.Transfer) transferRow {
	row := transferRow{
		CreateTime: t.Time.Unix(), CoinType: t.Asset, CoinAddress: withMemo(t.Address, t.Memo),
		Amount: t.Amount.Add(t.Fee.Amount), ActualAmount: t.Amount, TxID: t.TxID, Confirmations: 12,
		TransferMethod: "onchain", Status: "finish",
	}
	if t.Network != t.Asset { // a coin on its own chain is no smart contract
		row.SmartContractName = t.Network
	}
	return row
}

func toDeposit(t engine.Transfer) transferRow {
	row := toTransfer(t)
	row.DepositID = json.Number(t.ID)
	return row
}

func toWithdrawal(t engine.Transfer) transferRow {
	row := toTransfer(t)
	row.WithdrawID, row.TxFee = json.Number(t.ID), &t.Fee.Amount
	return row
}

func (s *server) transferListing(c *front.Request) engine.Query {
	q := paging(c)
	if c.Has("coin_type") {
		q.Of = s.asset(c).Name
	}
	return q
}

func (s *server) deposits(c *front.Request) (any, error) {
	q := s.transferListing(c)
	return pageOf(q, s.Engine.Deposits(q, func(t *engine.Transfer) bool {
		return c.Matches("status", "finish") && c.Matches("tx_id", t.TxID)
	}), toDeposit), nil
}

func (s *server) withdrawals(c *front.Request) (any, error) {
	q := s.transferListing(c)
	return pageOf(q, s.Engine.Withdrawals(q, func(t *engine.Transfer) bool {
		return c.Matches("coin_withdraw_id", t.ID)
	}), toWithdrawal), nil
}

func (s *server) withdraw(c *front.Request) (any, error) {
	a := s.asset(c)
	n := network(c, a)
	w := exchange.WithdrawRequest{
		Asset: a.Name, Network: n.Name, Address: c.Need("coin_address"), Amount: c.Number("actual_amount"),
	}
	if n.Memo != "" { // elsewhere a colon belongs to the address, as in "bitcoincash:q…"
		w.Address, w.Memo, _ = strings.Cut(w.Address, ":")
	}
	front.OneOf(c.Params, "transfer_method", map[string]bool{"": true, "onchain": true})
	if c.Err != nil {
		return nil, c.Err
	}
	t, err := s.Engine.Withdraw(engine.Withdrawal{WithdrawRequest: w})
	row := toWithdrawal(t)
	row.Status, row.TxID, row.Confirmations = "audit", "", 0
	return row, err
}
