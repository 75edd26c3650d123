package bybit

import (
	"errors"
	"regexp"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// underAMonth is the longest range of deposits or withdrawals.
const underAMonth = 30*engine.Day - time.Millisecond

var (
	uuids      = regexp.MustCompile(`^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$`)
	requestIDs = regexp.MustCompile(`^[A-Za-z0-9]{0,32}$`)
	// sources are a withdrawal's names for the accounts, which differ from a transfer's. There is nothing in Earn.
	sources = map[string][]engine.Account{
		"FUND": {engine.Funding}, "UTA": {engine.Trading},
		"FUND,UTA": {engine.Funding, engine.Trading}, "FUND,UTA,EARN": {engine.Funding, engine.Trading},
	}
)

// asset reads the required coin.
func (s *server) asset(r *front.Request) engine.Asset {
	a, ok := s.Engine.Asset(r.Get("coin"))
	if !ok {
		r.Fail("coin")
	}
	return a
}

// seconds prints a time as the lists of assets do: in milliseconds, but cut to the second.
func seconds(t time.Time) string { return millis(t.Truncate(time.Second)) }

func (s *server) transfer(r *front.Request) (any, error) {
	m := engine.Move{
		ClientID: r.Get("transferId"), Asset: s.asset(r).Name, Amount: r.Number("amount"),
		From: front.OneOf(r.Params, "fromAccountType", accounts), To: front.OneOf(r.Params, "toAccountType", accounts),
	}
	if !uuids.MatchString(m.ClientID) {
		r.Fail("transferId")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case r.Err != nil:
		return nil, r.Err
	case m.From == m.To:
		return nil, refusal{131211, "fromAccountType cannot be the same as toAccountType"}
	case len(s.Engine.Moves(engine.Query{Limit: 1}, func(old *engine.Move) bool { return old.ClientID == m.ClientID }).Rows) > 0:
		return nil, refusal{131214, "transferId is already in use"}
	}
	_, err := s.Engine.Move(m)
	return struct {
		TransferID string `json:"transferId"`
		Status     string `json:"status"`
	}{m.ClientID, "SUCCESS"}, reword(err, transferWordings)
}

func (s *server) transfers(r *front.Request) (any, error) {
	type row struct {
		TransferID string          `json:"transferId"`
		Coin       string          `json:"coin"`
		Amount     decimal.Decimal `json:"amount"`
		From       string          `json:"fromAccountType"`
		To         string          `json:"toAccountType"`
		Timestamp  string          `json:"timestamp"`
		Status     string          `json:"status"`
	}
	page := paged[row]{List: []row{}}
	for _, m := range s.Engine.Moves(assetPage(r, 20, engine.Week), func(m *engine.Move) bool { return r.Matches("transferId", m.ClientID) }).Rows {
		page.List = append(page.List, row{m.ClientID, m.Asset, m.Amount, accountNames[m.From], accountNames[m.To], seconds(m.Time), "SUCCESS"})
		page.Next = assetCursor{m.Seq}.String()
	}
	return page, nil
}

func (s *server) coins(r *front.Request) (any, error) {
	type chain struct {
		Chain                 string          `json:"chain"`
		ChainType             string          `json:"chainType"`
		ChainDeposit          string          `json:"chainDeposit"`
		ChainWithdraw         string          `json:"chainWithdraw"`
		WithdrawFee           decimal.Decimal `json:"withdrawFee"`
		WithdrawPercentageFee decimal.Decimal `json:"withdrawPercentageFee"`
		WithdrawMin           decimal.Decimal `json:"withdrawMin"`
		WithdrawMax           string          `json:"withdrawMax"`
		MinAccuracy           int32           `json:"minAccuracy,string"`
	}
	type row struct {
		Name   string  `json:"name"`
		Coin   string  `json:"coin"`
		Chains []chain `json:"chains"`
	}
	rows := []row{}
	for _, a := range s.Engine.Assets() {
		if r.Matches("coin", a.Name) {
			rows = append(rows, row{a.Name, a.Name, front.Map(a.Networks, func(n engine.Network) chain {
				open := map[bool]string{false: "1", true: "0"}[n.Suspended]
				return chain{n.Name, label(n), open, open, n.Fee, decimal.Zero, n.MinAmount, "-1", a.Decimals}
			})})
		}
	}
	return struct {
		Rows []row `json:"rows"`
	}{rows}, nil
}

// label is a chain's name for people, which no parameter takes.
func label(n engine.Network) string { return n.Name + " network" }

func (s *server) depositAddresses(r *front.Request) (any, error) {
	type chain struct {
		Chain          string `json:"chain"`
		ChainType      string `json:"chainType"`
		AddressDeposit string `json:"addressDeposit"`
		TagDeposit     string `json:"tagDeposit"`
	}
	a, chains := s.asset(r), []chain{}
	for _, n := range a.Networks {
		if r.Matches("chainType", n.Name) {
			chains = append(chains, chain{n.Name, label(n), n.Address, n.Memo})
		}
	}
	return struct {
		Coin   string  `json:"coin"`
		Chains []chain `json:"chains"`
	}{a.Name, chains}, nil
}

// withdraw treats every address as saved. Of several accounts it takes the first that covers the whole amount.
func (s *server) withdraw(r *front.Request) (any, error) {
	a, from, requestID := s.asset(r), front.OneOf(r.Params, "accountType", sources), r.Get("requestId")
	w := exchange.WithdrawRequest{Asset: a.Name, Network: r.Need("chain"), Address: r.Need("address"), Memo: r.Get("tag"), Amount: r.Number("amount")}
	if r.Time("timestamp", time.Millisecond).IsZero() {
		r.Fail("timestamp")
	}
	if !requestIDs.MatchString(requestID) {
		r.Fail("requestId")
	}
	r.Int("forceChain", 0, 0, 1) // there is no other user to send to
	network, known := a.Network(w.Network)
	if r.Int("feeType", 0, 0, 1) == 1 {
		w.Amount = w.Amount.Sub(network.Fee)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case r.Err != nil:
		return nil, r.Err
	case !known:
		return nil, withdrawalWordings[engine.ErrNoNetwork]
	case requestID != "" && s.requestIDs[requestID]:
		return nil, refusal{131082, "You cannot repeatedly withdraw"}
	}
	spacing := rolling("withdrawals", 1, 10*time.Second).For(a.Name + " " + network.Name)
	if err := r.Draw(spacing); err != nil {
		return nil, err
	}
	var err error
	for _, account := range from {
		var t engine.Transfer
		if t, err = s.Engine.Withdraw(engine.Withdrawal{WithdrawRequest: w, From: account}); err == nil {
			s.requestIDs[requestID] = true
			return struct {
				ID string `json:"id"`
			}{t.ID}, nil
		}
		if !errors.Is(err, engine.ErrFunds) {
			break
		}
	}
	s.Limiter.Charge(r.Now, spacing.Times(-1)) // a refused withdrawal does not hold up the next
	return nil, reword(err, withdrawalWordings)
}

type movementRow struct {
	Coin      string          `json:"coin"`
	Chain     string          `json:"chain"`
	Amount    decimal.Decimal `json:"amount"`
	TxID      string          `json:"txID"`
	ToAddress string          `json:"toAddress"`
	Tag       string          `json:"tag"`
}

func toMovement(t engine.Transfer) movementRow {
	return movementRow{t.Asset, t.Network, t.Amount, t.TxID, t.Address, t.Memo}
}

// movements serves a page of deposits or withdrawals, whose id has the given name as a parameter.
func movements[T any](r *front.Request, id string, read func(engine.Query, func(*engine.Transfer) bool) engine.Page[engine.Transfer],
	convert func(engine.Transfer) T,
) paged[T] {
	found := read(assetPage(r, 50, underAMonth), func(t *engine.Transfer) bool { return r.Matches(id, t.ID) && r.Matches("txID", t.TxID) }).Rows
	page := paged[T]{Rows: front.Map(found, convert)}
	if len(found) > 0 {
		page.Next = assetCursor{found[len(found)-1].Seq}.String()
	}
	return page
}

func (s *server) deposits(r *front.Request) (any, error) {
	type row struct {
		ID string `json:"id"`
		movementRow
		Status      int    `json:"status"`
		DepositFee  string `json:"depositFee"`
		DepositType string `json:"depositType"`
		SuccessAt   string `json:"successAt"`
	}
	return movements(r, "id", s.Engine.Deposits, func(t engine.Transfer) row {
		return row{ID: t.ID, movementRow: toMovement(t), Status: 3, DepositType: "0", SuccessAt: seconds(t.Time)}
	}), nil
}

// noneInternal lists the deposits from other users, or the withdrawals to them. There is no other user.
func noneInternal(r *front.Request) (any, error) {
	assetPage(r, 50, underAMonth)
	return paged[struct{}]{Rows: []struct{}{}}, nil
}

// withdrawals does not show the requestId. All went over a chain, so withdrawType 1 has none.
func (s *server) withdrawals(r *front.Request) (any, error) {
	type row struct {
		WithdrawID string `json:"withdrawId"`
		movementRow
		Status       string          `json:"status"`
		WithdrawFee  decimal.Decimal `json:"withdrawFee"`
		WithdrawType int             `json:"withdrawType"`
		CreateTime   string          `json:"createTime"`
		UpdateTime   string          `json:"updateTime"`
	}
	if r.Int("withdrawType", 0, 0, 2) == 1 {
		return noneInternal(r)
	}
	return movements(r, "withdrawID", s.Engine.Withdrawals, func(t engine.Transfer) row {
		return row{t.ID, toMovement(t), "success", t.Fee.Amount, 0, seconds(t.Time), seconds(t.Time)}
	}), nil
}
