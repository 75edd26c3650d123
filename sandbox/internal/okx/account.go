package okx

import (
	"slices"
	"strconv"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const uid = "100000001"

func accountConfig(call) (any, error) {
	type row struct {
		UID     string `json:"uid"`
		MainUID string `json:"mainUid"`
		Label   string `json:"label"`
		IP      string `json:"ip"`
		FeeType string `json:"feeType"`
		AcctLv  string `json:"acctLv"`
		PosMode string `json:"posMode"`
		Perm    string `json:"perm"`
	}
	return []row{{
		UID: uid, MainUID: uid, Label: "sandbox", FeeType: "0", AcctLv: "1", PosMode: "net_mode",
		Perm: "read_only,trade,withdraw",
	}}, nil
}

// tradeFee gives the rates of the fee groups, negative when paid. Each market is a group of its own.
func (s *server) tradeFee(c call) (any, error) {
	type group struct {
		GroupID int             `json:"groupId,string"`
		Maker   decimal.Decimal `json:"maker"`
		Taker   decimal.Decimal `json:"taker"`
	}
	type row struct {
		InstType string          `json:"instType"`
		Level    string          `json:"level"`
		FeeGroup []group         `json:"feeGroup"`
		Maker    decimal.Decimal `json:"maker"`
		Taker    decimal.Decimal `json:"taker"`
		TS       string          `json:"ts"`
	}
	markets, err := s.markets(c)
	markets = slices.DeleteFunc(markets, func(m engine.Market) bool { return !c.Matches("groupId", strconv.Itoa(m.Number)) })
	if err != nil || len(markets) == 0 {
		return []row{}, err
	}
	groups := front.Map(markets, func(m engine.Market) group {
		return group{m.Number, m.MakerFee.Decimal.Neg(), m.TakerFee.Decimal.Neg()}
	})
	return []row{{spot, "Lv1", groups, groups[0].Maker, groups[0].Taker, millis(c.Now)}}, nil
}

func (s *server) balances(c call, in engine.Account) []exchange.Balance {
	return slices.DeleteFunc(s.Engine.Balances(in), func(b exchange.Balance) bool { return !c.Lists("ccy", b.Asset) })
}

func (s *server) tradingBalances(c call) (any, error) {
	type detail struct {
		Ccy       string          `json:"ccy"`
		Eq        decimal.Decimal `json:"eq"`
		CashBal   decimal.Decimal `json:"cashBal"`
		AvailBal  decimal.Decimal `json:"availBal"`
		AvailEq   string          `json:"availEq"`
		FrozenBal decimal.Decimal `json:"frozenBal"`
		OrdFrozen decimal.Decimal `json:"ordFrozen"`
		UTime     string          `json:"uTime"`
	}
	type row struct {
		Details []detail `json:"details"`
		TotalEq string   `json:"totalEq"`
		UTime   string   `json:"uTime"`
	}
	return []row{{UTime: millis(c.Now), Details: front.Map(s.balances(c, engine.Trading), func(b exchange.Balance) detail {
		total := b.Available.Add(b.Locked)
		return detail{b.Asset, total, total, b.Available, "", b.Locked, b.Locked, millis(c.Now)}
	})}}, nil
}

func (s *server) fundingBalances(c call) (any, error) {
	type row struct {
		Ccy       string          `json:"ccy"`
		Bal       decimal.Decimal `json:"bal"`
		AvailBal  decimal.Decimal `json:"availBal"`
		FrozenBal decimal.Decimal `json:"frozenBal"`
	}
	return front.Map(s.balances(c, engine.Funding), func(b exchange.Balance) row {
		return row{b.Asset, b.Available, b.Available, b.Locked}
	}), nil
}

// asset reads the required ccy.
func (s *server) asset(c call) engine.Asset {
	a, ok := s.Engine.Asset(c.Get("ccy"))
	if !ok {
		c.Fail("ccy")
	}
	return a
}

var (
	accounts     = map[string]engine.Account{"6": engine.Funding, "18": engine.Trading}
	accountCodes = map[engine.Account]string{engine.Funding: "6", engine.Trading: "18"}
)

type moveRow struct {
	TransID  string          `json:"transId"`
	ClientID string          `json:"clientId"`
	Ccy      string          `json:"ccy"`
	Amt      decimal.Decimal `json:"amt"`
	From     string          `json:"from"`
	To       string          `json:"to"`
	State    string          `json:"state,omitempty"`
}

func transferID(m *engine.Move) string { return strconv.FormatInt(firstTransferID+m.Seq, 10) }

func toMove(m engine.Move, state string) moveRow {
	return moveRow{transferID(&m), m.ClientID, m.Asset, m.Amount, accountCodes[m.From], accountCodes[m.To], state}
}

// transfer accepts a repeated clientId, and moves the funds again.
func (s *server) transfer(c call) (any, error) {
	m := engine.Move{
		Asset: s.asset(c).Name, Amount: c.Number("amt"), ClientID: c.text("clientId", clientIDs),
		From: front.OneOf(c.Params, "from", accounts), To: front.OneOf(c.Params, "to", accounts),
	}
	c.Int("type", 0, 0, 0) // there are no sub-accounts
	switch {
	case c.Err != nil:
		return nil, c.Err
	case m.Amount.IsZero():
		return nil, malformed(58114, "Transfer amount must be greater than 0.")
	case m.From == m.To:
		return nil, declined(58123, "Parameter from cannot equal to parameter to.")
	}
	if err := s.draw(c.Request, of(inOneSecond(2), "transfer", m.Asset)); err != nil {
		return nil, err
	}
	m, err := s.Engine.Move(m)
	return []moveRow{toMove(m, "")}, err
}

func (s *server) transferState(c call) (any, error) {
	if !c.Has("clientId") {
		c.Need("transId")
	}
	lastTwoWeeks := engine.Query{Since: c.Now.Add(-2 * engine.Week), Newest: true, Limit: 1}
	page := s.Engine.Moves(lastTwoWeeks, func(m *engine.Move) bool {
		return c.Matches("transId", transferID(m)) && (c.Has("transId") || c.Matches("clientId", m.ClientID))
	})
	if len(page.Rows) == 0 {
		return nil, declined(58129, "transId is incorrect or transId does not match with type.")
	}
	return []moveRow{toMove(page.Rows[0], "success")}, nil
}

func chain(asset, network string) string { return asset + "-" + network }

type currencyRow struct {
	Ccy         string          `json:"ccy"`
	Name        string          `json:"name"`
	Chain       string          `json:"chain"`
	MainNet     bool            `json:"mainNet"`
	CanDep      bool            `json:"canDep"`
	CanWd       bool            `json:"canWd"`
	CanInternal bool            `json:"canInternal"`
	NeedTag     bool            `json:"needTag"`
	Fee         decimal.Decimal `json:"fee"`
	MinFee      decimal.Decimal `json:"minFee"`
	MinWd       decimal.Decimal `json:"minWd"`
	MaxWd       string          `json:"maxWd"`
	WdTickSz    int32           `json:"wdTickSz,string"`
}

func (s *server) currencies(c call) (any, error) {
	rows := []currencyRow{}
	for _, a := range s.Engine.Assets() {
		for i, n := range a.Networks {
			if c.Lists("ccy", a.Name) {
				rows = append(rows, currencyRow{
					Ccy: a.Name, Name: a.Name, Chain: chain(a.Name, n.Name), MainNet: i == 0, CanDep: true, CanWd: true,
					NeedTag: n.Memo != "", Fee: n.Fee, MinFee: n.Fee, MinWd: n.MinAmount, WdTickSz: a.Decimals,
				})
			}
		}
	}
	return rows, nil
}

func (s *server) depositAddresses(c call) (any, error) {
	type row struct {
		Ccy      string `json:"ccy"`
		Chain    string `json:"chain"`
		Addr     string `json:"addr"`
		Tag      string `json:"tag,omitempty"`
		To       string `json:"to"`
		Selected bool   `json:"selected"`
	}
	a := s.asset(c)
	return front.Map(a.Networks, func(n engine.Network) row {
		return row{a.Name, chain(a.Name, n.Name), n.Address, n.Memo, accountCodes[engine.Trading], true}
	}), nil
}

// withdraw spends the funding account, with the fee on top. It ignores the obsolete parameter fee.
func (s *server) withdraw(c call) (any, error) {
	a := s.asset(c)
	i := slices.IndexFunc(a.Networks, func(n engine.Network) bool { return c.Matches("chain", chain(a.Name, n.Name)) })
	if i < 0 {
		c.Fail("chain")
	}
	front.OneOf(c.Params, "dest", map[string]bool{"4": true}) // there is no other user to send to
	w := exchange.WithdrawRequest{
		Asset: a.Name, Address: c.Need("toAddr"), Amount: c.positive("amt"), ClientID: c.text("clientId", clientIDs),
	}
	if c.Err != nil {
		return nil, c.Err
	}
	if w.Network = a.Networks[i].Name; a.Networks[i].Memo != "" { // elsewhere a colon belongs to the address
		w.Address, w.Memo, _ = strings.Cut(w.Address, ":")
	}
	t, err := s.Engine.Withdraw(engine.Withdrawal{WithdrawRequest: w, From: engine.Funding})
	type row struct {
		WdID     string          `json:"wdId"`
		ClientID string          `json:"clientId"`
		Ccy      string          `json:"ccy"`
		Chain    string          `json:"chain"`
		Amt      decimal.Decimal `json:"amt"`
	}
	return []row{{t.ID, t.ClientID, t.Asset, chain(t.Asset, t.Network), t.Amount}}, err
}

// transferDone is the state of a finished deposit or withdrawal.
const transferDone = "2"

type transferRow struct {
	Ccy   string          `json:"ccy"`
	Chain string          `json:"chain"`
	Amt   decimal.Decimal `json:"amt"`
	From  string          `json:"from"`
	To    string          `json:"to"`
	TxID  string          `json:"txId"`
	State string          `json:"state"`
	TS    string          `json:"ts"`
}

func toTransfer(t engine.Transfer) transferRow {
	return transferRow{t.Asset, chain(t.Asset, t.Network), t.Amount, "", t.Address, t.TxID, transferDone, millis(t.Time)}
}

// transferListing reads a page of a history, whose cursors are times, and the filters. The id has the given name.
func (c call) transferListing(id string) (engine.Query, func(*engine.Transfer) bool) {
	q := c.listing(false)
	q.Of = c.Get("ccy")
	q.Since, q.Until = c.between()
	return q, func(t *engine.Transfer) bool {
		return c.Matches(id, t.ID) && c.Matches("clientId", t.ClientID) && c.Matches("txId", t.TxID) &&
			c.Matches("state", transferDone)
	}
}

func (s *server) deposits(c call) (any, error) {
	type row struct {
		DepID string `json:"depId"`
		transferRow
	}
	q, keep := c.transferListing("depId")
	return newestFirst(q, s.Engine.Deposits(q, keep), func(t engine.Transfer) row { return row{t.ID, toTransfer(t)} }), nil
}

func (s *server) withdrawals(c call) (any, error) {
	type row struct {
		WdID     string `json:"wdId"`
		ClientID string `json:"clientId"`
		transferRow
		Tag    string          `json:"tag,omitempty"`
		Fee    decimal.Decimal `json:"fee"`
		FeeCcy string          `json:"feeCcy"`
	}
	q, keep := c.transferListing("wdId")
	return newestFirst(q, s.Engine.Withdrawals(q, keep), func(t engine.Transfer) row {
		return row{t.ID, t.ClientID, toTransfer(t), t.Memo, t.Fee.Amount, t.Fee.Asset}
	}), nil
}
