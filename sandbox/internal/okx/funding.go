package okx

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// asset reads the required ccy.
func (s *server) asset(r *front.Request) engine.Asset {
	a, ok := s.Engine.Asset(r.Get("ccy"))
	if !ok {
		r.Fail("ccy")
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
func (s *server) transfer(r *front.Request) (any, error) {
	m := engine.Move{
		Asset: s.asset(r).Name, Amount: r.Number("amt"), ClientID: text(r, "clientId", clientIDs),
		From: front.OneOf(r.Params, "from", accounts), To: front.OneOf(r.Params, "to", accounts),
	}
	r.Int("type", 0, 0, 0) // there are no sub-accounts
	switch {
	case r.Err != nil:
		return nil, r.Err
	case m.Amount.IsZero():
		return nil, malformed(58114, "Transfer amount must be greater than 0.")
	case m.From == m.To:
		return nil, declined(58123, "Parameter from cannot equal to parameter to.")
	}
	if err := r.Draw(front.Every(time.Second, 2, "transfer").For(m.Asset)); err != nil {
		return nil, err
	}
	m, err := s.Engine.Move(m)
	return []moveRow{toMove(m, "")}, err
}

func (s *server) transferState(r *front.Request) (any, error) {
	if !r.Has("clientId") {
		r.Need("transId")
	}
	lastTwoWeeks := engine.Query{Since: r.Now.Add(-2 * engine.Week), Newest: true, Limit: 1}
	page := s.Engine.Moves(lastTwoWeeks, func(m *engine.Move) bool {
		return r.Matches("transId", transferID(m)) && (r.Has("transId") || r.Matches("clientId", m.ClientID))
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

func (s *server) currencies(r *front.Request) (any, error) {
	rows := []currencyRow{}
	for _, a := range s.Engine.Assets() {
		for i, n := range a.Networks {
			if r.Lists("ccy", a.Name) {
				rows = append(rows, currencyRow{
					Ccy: a.Name, Name: a.Name, Chain: chain(a.Name, n.Name), MainNet: i == 0,
					CanDep: !n.Suspended, CanWd: !n.Suspended,
					NeedTag: n.Memo != "", Fee: n.Fee, MinFee: n.Fee, MinWd: n.MinAmount, WdTickSz: a.Decimals,
				})
			}
		}
	}
	return rows, nil
}

func (s *server) depositAddresses(r *front.Request) (any, error) {
	type row struct {
		Ccy      string `json:"ccy"`
		Chain    string `json:"chain"`
		Addr     string `json:"addr"`
		Tag      string `json:"tag,omitempty"`
		To       string `json:"to"`
		Selected bool   `json:"selected"`
	}
	a := s.asset(r)
	return front.Map(a.Networks, func(n engine.Network) row {
		return row{a.Name, chain(a.Name, n.Name), n.Address, n.Memo, accountCodes[engine.Trading], true}
	}), nil
}

// withdraw spends the funding account, with the fee on top. It ignores the obsolete parameter fee.
func (s *server) withdraw(r *front.Request) (any, error) {
	a := s.asset(r)
	i := slices.IndexFunc(a.Networks, func(n engine.Network) bool { return r.Matches("chain", chain(a.Name, n.Name)) })
	if i < 0 {
		r.Fail("chain")
	}
	front.OneOf(r.Params, "dest", map[string]bool{"4": true}) // there is no other user to send to
	w := exchange.WithdrawRequest{
		Asset: a.Name, Address: r.Need("toAddr"), Amount: positive(r, "amt"), ClientID: text(r, "clientId", clientIDs),
	}
	if r.Err != nil {
		return nil, r.Err
	}
	w.Network = a.Networks[i].Name
	if a.Networks[i].Memo != "" { // elsewhere a colon belongs to the address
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
func transferListing(r *front.Request, id string) (engine.Query, func(*engine.Transfer) bool) {
	q := listing(r, false)
	q.Of = r.Get("ccy")
	q.Since, q.Until = between(r)
	return q, func(t *engine.Transfer) bool {
		return r.Matches(id, t.ID) && r.Matches("clientId", t.ClientID) && r.Matches("txId", t.TxID) &&
			r.Matches("state", transferDone)
	}
}

func (s *server) deposits(r *front.Request) (any, error) {
	type row struct {
		DepID string `json:"depId"`
		transferRow
	}
	q, keep := transferListing(r, "depId")
	return newestFirst(q, s.Engine.Deposits(q, keep), func(t engine.Transfer) row { return row{t.ID, toTransfer(t)} }), nil
}

func (s *server) withdrawals(r *front.Request) (any, error) {
	type row struct {
		WdID     string `json:"wdId"`
		ClientID string `json:"clientId"`
		transferRow
		Tag    string          `json:"tag,omitempty"`
		Fee    decimal.Decimal `json:"fee"`
		FeeCcy string          `json:"feeCcy"`
	}
	q, keep := transferListing(r, "wdId")
	return newestFirst(q, s.Engine.Withdrawals(q, keep), func(t engine.Transfer) row {
		return row{t.ID, t.ClientID, toTransfer(t), t.Memo, t.Fee.Amount, t.Fee.Asset}
	}), nil
}
