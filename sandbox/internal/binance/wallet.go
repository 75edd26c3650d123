package binance

import (
	"math"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type networkRow struct {
	Coin                    string          `json:"coin"`
	Network                 string          `json:"network"`
	Name                    string          `json:"name"`
	IsDefault               bool            `json:"isDefault"`
	DepositEnable           bool            `json:"depositEnable"`
	WithdrawEnable          bool            `json:"withdrawEnable"`
	WithdrawFee             decimal.Decimal `json:"withdrawFee"`
	WithdrawMin             decimal.Decimal `json:"withdrawMin"`
	WithdrawMax             string          `json:"withdrawMax"`
	WithdrawIntegerMultiple decimal.Decimal `json:"withdrawIntegerMultiple"`
	AddressRegex            string          `json:"addressRegex"`
	MemoRegex               string          `json:"memoRegex"`
	SameAddress             bool            `json:"sameAddress"`
	MinConfirm              int             `json:"minConfirm"`
	Busy                    bool            `json:"busy"`
}

type coinRow struct {
	Coin              string          `json:"coin"`
	Name              string          `json:"name"`
	DepositAllEnable  bool            `json:"depositAllEnable"`
	WithdrawAllEnable bool            `json:"withdrawAllEnable"`
	Trading           bool            `json:"trading"`
	IsLegalMoney      bool            `json:"isLegalMoney"`
	Free              decimal.Decimal `json:"free"`
	Locked            decimal.Decimal `json:"locked"`
	NetworkList       []networkRow    `json:"networkList"`
}

func (s *server) coins(call) (any, error) {
	return front.Map(s.Engine.Assets(), func(a engine.Asset) coinRow {
		b := s.Engine.Balance(engine.Trading, a.Name)
		networks := front.Map(a.Networks, func(n engine.Network) networkRow {
			row := networkRow{
				Coin: a.Name, Network: n.Name, Name: n.Name, IsDefault: n.Name == a.Networks[0].Name,
				DepositEnable: !n.Suspended, WithdrawEnable: !n.Suspended, WithdrawFee: n.Fee,
				WithdrawMin: n.MinAmount.Add(n.Fee), // of the amount that is asked for, which includes the fee
				WithdrawMax: "9999999999", WithdrawIntegerMultiple: decimal.New(1, -a.Decimals),
				AddressRegex: `^\S+$`, SameAddress: n.Memo != "", MinConfirm: 1,
			}
			if row.SameAddress {
				row.MemoRegex = "^.+$"
			}
			return row
		})
		return coinRow{a.Name, a.Name, true, true, true, false, b.Available, b.Locked, networks}
	}), nil
}

// network reads the required coin, and its network, which has a default.
func (s *server) network(c call) (engine.Network, error) {
	a, ok := s.Engine.Asset(c.Need("coin"))
	switch {
	case c.Err != nil:
		return engine.Network{}, c.Err
	case !ok:
		return engine.Network{}, errCoin
	}
	n, ok := a.Network(c.Get("network"))
	if !ok {
		return n, errNetwork
	}
	return n, nil
}

func (s *server) depositAddress(c call) (any, error) {
	n, err := s.network(c)
	return struct {
		Address string `json:"address"`
		Coin    string `json:"coin"`
		Tag     string `json:"tag"`
		URL     string `json:"url"`
	}{Address: n.Address, Coin: c.Get("coin"), Tag: n.Memo}, err
}

// withdraw takes the fee out of the amount.
func (s *server) withdraw(c call) (any, error) {
	address, amount := c.Need("address"), c.number("amount")
	from := front.OneOf(c.Params, "walletType",
		map[string]engine.Account{"": engine.Trading, "0": engine.Trading, "1": engine.Funding})
	n, err := s.network(c)
	if err != nil {
		return nil, err
	}
	if amount.LessThanOrEqual(n.Fee) {
		return nil, withdrawalWordings[engine.ErrAmountSmall]
	}
	t, err := s.Engine.Withdraw(engine.Withdrawal{From: from, Data: from, WithdrawRequest: exchange.WithdrawRequest{
		Asset: c.Get("coin"), Network: n.Name, Address: address, Memo: c.Get("addressTag"), Amount: amount.Sub(n.Fee),
		ClientID: c.Get("withdrawOrderId"),
	}})
	if err != nil {
		return nil, reword(err, withdrawalWordings)
	}
	return struct {
		ID string `json:"id"`
	}{t.ID}, nil
}

// transferListing reads a page of a history, newest first. A missing end is now, and a missing start the earliest
// that the span allows.
func (c call) transferListing(days int) (engine.Query, error) {
	span := time.Duration(days) * engine.Day
	q := engine.Query{
		Of: c.Get("coin"), Newest: true, Offset: c.Int("offset", 0, 0, math.MaxInt32), Limit: c.Int("limit", 1000, 1, 1000),
	}
	q.Since, q.Until = c.Span("startTime", "endTime")
	if q.Until.IsZero() {
		q.Until = time.UnixMilli(c.Now.UnixMilli() + 1)
	}
	if q.Since.IsZero() {
		q.Since = q.Until.Add(-span)
	}
	if longerThan(q, span) {
		return q, invalid(-4047, "Time interval must be within 0-%d days", days)
	}
	return q, nil
}

// The statuses of a finished transfer.
const (
	depositDone    = 1
	withdrawalDone = 6
)

type transferRow struct {
	ID           string          `json:"id"`
	Amount       decimal.Decimal `json:"amount"`
	Coin         string          `json:"coin"`
	Network      string          `json:"network"`
	Status       int             `json:"status"`
	Address      string          `json:"address"`
	TxID         string          `json:"txId"`
	TransferType int             `json:"transferType"`
	WalletType   int             `json:"walletType"`
}

func toTransfer(t engine.Transfer, status int) transferRow {
	row := transferRow{
		ID: t.ID, Amount: t.Amount, Coin: t.Asset, Network: t.Network, Status: status, Address: t.Address, TxID: t.TxID,
	}
	if t.Data == engine.Funding {
		row.WalletType = 1
	}
	return row
}

func (s *server) deposits(c call) (any, error) {
	type row struct {
		transferRow
		AddressTag    string `json:"addressTag"`
		InsertTime    int64  `json:"insertTime"`
		ConfirmTimes  string `json:"confirmTimes"`
		UnlockConfirm int    `json:"unlockConfirm"`
	}
	q, err := c.transferListing(90)
	page := s.Engine.Deposits(q, func(t *engine.Transfer) bool {
		return c.Matches("status", strconv.Itoa(depositDone)) && c.Matches("txId", t.TxID)
	})
	return front.Map(page.Rows, func(t engine.Transfer) row {
		return row{toTransfer(t, depositDone), t.Memo, t.Time.UnixMilli(), "1/1", 0}
	}), err
}

// withdrawals shows the amount that arrived, with the fee beside it.
func (s *server) withdrawals(c call) (any, error) {
	type row struct {
		transferRow
		AddressTag      string          `json:"addressTag,omitempty"`
		WithdrawOrderID string          `json:"withdrawOrderId,omitempty"`
		TransactionFee  decimal.Decimal `json:"transactionFee"`
		ApplyTime       string          `json:"applyTime"`
		CompleteTime    string          `json:"completeTime"`
		Info            string          `json:"info"`
		ConfirmNo       int             `json:"confirmNo"`
	}
	days := 90
	if c.Has("withdrawOrderId") {
		days = 7
	}
	q, err := c.transferListing(days)
	page := s.Engine.Withdrawals(q, func(t *engine.Transfer) bool {
		return c.Matches("status", strconv.Itoa(withdrawalDone)) && c.Matches("withdrawOrderId", t.ClientID) &&
			c.Lists("idList", t.ID)
	})
	return front.Map(page.Rows, func(t engine.Transfer) row {
		at := t.Time.Format(time.DateTime)
		return row{toTransfer(t, withdrawalDone), t.Memo, t.ClientID, t.Fee.Amount, at, at, "", 1}
	}), err
}
