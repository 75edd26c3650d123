package bw

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

func (s *server) currencyID(name string) int {
	a, _ := s.Engine.Asset(name)
	return a.Number
}

// currency reads a currency's name, in either case, from the named parameter.
func (s *server) currency(c *front.Request, param string) (engine.Asset, error) {
	a, ok := s.Engine.Asset(strings.ToUpper(c.Need(param)))
	if !ok {
		return a, engine.ErrNoAsset
	}
	return a, nil
}

type currencyRow struct {
	CurrencyID     string          `json:"currencyId"`
	Name           string          `json:"name"`
	Alias          string          `json:"alias"`
	DefaultDecimal int32           `json:"defaultDecimal"`
	State          int             `json:"state"`
	RechargeFlag   int             `json:"rechargeFlag"`
	DrawFlag       int             `json:"drawFlag"`
	DrawFee        decimal.Decimal `json:"drawFee"`
	MinCash        decimal.Decimal `json:"minCash"`
	LimitAmount    string          `json:"limitAmount"`
	IsMemo         int             `json:"isMemo"`
}

// currencies describes each asset's default network, since BW knows no others.
func (s *server) currencies(*front.Request) (any, error) {
	return front.Map(s.Engine.Assets(), func(a engine.Asset) currencyRow {
		n, name := a.Networks[0], strings.ToLower(a.Name)
		return currencyRow{
			CurrencyID: strconv.Itoa(a.Number), Name: name, Alias: name, DefaultDecimal: a.Decimals,
			State: 1, RechargeFlag: flag(!n.Suspended), DrawFlag: flag(!n.Suspended),
			IsMemo: flag(n.Memo != ""), DrawFee: n.Fee, MinCash: n.MinAmount.Add(n.Fee), LimitAmount: "0",
		}
	}), nil
}

func (s *server) balances(c *front.Request) (any, error) {
	type row struct {
		CurrencyTypeID int    `json:"currencyTypeId"`
		Amount         string `json:"amount"`
		Freeze         string `json:"freeze"`
	}
	all, number, count := s.Engine.Balances(engine.Trading), c.Int("pageNum", 1, 1, 1e7), size(c, "pageSize", 99, 99)
	rows := all[min((number-1)*count, len(all)):min(number*count, len(all))]
	return struct {
		PageNum  int   `json:"pageNum"`
		PageSize int   `json:"pageSize"`
		TotalRow int   `json:"totalRow"`
		List     []row `json:"list"`
	}{number, count, len(all), front.Map(rows, func(b exchange.Balance) row {
		return row{s.currencyID(b.Asset), padded(b.Available), padded(b.Locked)}
	})}, nil
}

func withMemo(address, memo string) string {
	if memo == "" {
		return address
	}
	return address + "_" + memo
}

func (s *server) depositAddress(c *front.Request) (any, error) {
	a, err := s.currency(c, "currencyTypeName")
	n, _ := a.Network("")
	reply := struct {
		IsMemo  bool    `json:"isMemo"`
		Address string  `json:"address"`
		Account *string `json:"account"`
		Memo    *string `json:"memo"`
	}{Address: withMemo(n.Address, n.Memo)}
	if n.Memo != "" {
		reply.IsMemo, reply.Account, reply.Memo = true, &n.Address, &n.Memo
	}
	return reply, err
}

type depositRow struct {
	DepositID      string `json:"depositId"`
	CurrencyTypeID int    `json:"currencyTypeId"`
	Amount         string `json:"amount"`
	TxID           string `json:"txId"`
	ConfirmTimes   int    `json:"confirmTimes"`
	DepositAddress string `json:"depositAddress"`
	CreateTime     string `json:"createTime"`
	Status         int    `json:"status"`
}

func (s *server) deposits(c *front.Request) (any, error) {
	a, err := s.currency(c, "currencyTypeName")
	q := paging(c, "pageNum", 50)
	q.Of, q.Newest = a.Name, c.Int("sort", 0, 0, 1) == 0
	return pageOf(q, s.Engine.Deposits(q, nil), func(t engine.Transfer) depositRow {
		return depositRow{
			DepositID: t.ID, CurrencyTypeID: a.Number, Amount: padded(t.Amount), TxID: t.TxID, ConfirmTimes: 12,
			DepositAddress: withMemo(t.Address, t.Memo), Status: 1,
			CreateTime: t.Time.Add(8*time.Hour).Format(time.DateTime) + ".0", // Hong Kong time, with no zone
		}
	}), err
}

type withdrawalRow struct {
	WithdrawalID      string `json:"withdrawalId"`
	CurrencyID        string `json:"currencyId"`
	Amount            string `json:"amount"`
	ActuallyAmount    string `json:"actuallyAmount"`
	Fees              string `json:"fees"`
	WithdrawalAddress string `json:"withdrawalAddress"`
	State             int    `json:"state"`
	VerifyStatus      int    `json:"verifyStatus"`
	CreateTime        int64  `json:"createTime"`
}

// tabs says which of the list's filters show an approved withdrawal, the only kind here.
var tabs = map[string]bool{"": true, "all": true, "success": true, "wait": false, "fail": false, "cancel": false}

func (s *server) withdrawals(c *front.Request) (any, error) {
	assets := s.Engine.Assets()
	number, _ := strconv.Atoi(c.Need("currencyId"))
	if number < 1 || number > len(assets) {
		return nil, engine.ErrNoAsset
	}
	q, shown := paging(c, "pageNum", 20), front.OneOf(c.Params, "tab", tabs)
	q.Of = assets[number-1].Name
	rows := s.Engine.Withdrawals(q, func(*engine.Transfer) bool { return shown })
	return pageOf(q, rows, func(t engine.Transfer) withdrawalRow {
		return withdrawalRow{
			WithdrawalID: t.ID, CurrencyID: strconv.Itoa(number), Amount: padded(t.Amount.Add(t.Fee.Amount)),
			ActuallyAmount: padded(t.Amount), Fees: padded(t.Fee.Amount), WithdrawalAddress: withMemo(t.Address, t.Memo),
			State: 1, VerifyStatus: 1, CreateTime: t.Time.UnixMilli(),
		}
	}), nil
}

// withdraw takes the fee out of the amount.
func (s *server) withdraw(c *front.Request) (any, error) {
	a, err := s.currency(c, "currencyName")
	n, _ := a.Network("")
	w := exchange.WithdrawRequest{Asset: a.Name, Address: c.Need("address"), Amount: c.Number("amount").Sub(n.Fee)}
	if err != nil || c.Err != nil {
		return nil, err
	}
	if n.Memo != "" {
		w.Address, w.Memo, _ = strings.Cut(w.Address, "_")
	}
	t, err := s.Engine.Withdraw(engine.Withdrawal{WithdrawRequest: w})
	if errors.Is(err, engine.ErrAmountSmall) || errors.Is(err, engine.ErrAmountStep) {
		c.Fail("amount") // those codes are for orders
	}
	return struct {
		WithdrawID string `json:"withdrawId"`
	}{t.ID}, err
}
