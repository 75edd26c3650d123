package coinbase

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

type money struct {
	Amount   decimal.Decimal `json:"amount"`
	Currency string          `json:"currency"`
}

// v2Page gives one page of rows that come newest first.
func v2Page[T, Row any](r *front.Request, rows []T, id func(T) string, show func(T) Row) (any, error) {
	limit, order := r.Int("limit", 25, 1, 300), front.OneOf(r.Params, "order", map[string]string{"": "desc", "desc": "desc", "asc": "asc"})
	if order == "asc" {
		slices.Reverse(rows)
	}
	if r.Has("starting_after") {
		i := slices.IndexFunc(rows, func(row T) bool { return id(row) == r.Get("starting_after") })
		if i < 0 {
			return nil, notFound("Not found")
		}
		rows = rows[i+1:]
	}
	pagination := object{"limit": limit, "order": order, "next_uri": nil, "next_starting_after": nil}
	if len(rows) > limit {
		rows = rows[:limit]
		last := id(rows[limit-1])
		pagination["next_starting_after"] = last
		pagination["next_uri"] = r.URL.Path + "?limit=" + itoa(limit) + "&order=" + order + "&starting_after=" + last
	}
	return object{"pagination": pagination, "data": front.Map(rows, show)}, nil
}

// networkIn gives the network that a request names, or else the asset's default.
func networkIn(r *front.Request, a account) (int, error) {
	i := slices.IndexFunc(a.Networks, func(n engine.Network) bool { return r.Matches("network", networkName(n.Name)) })
	if i < 0 {
		return 0, invalid("The network is not supported for %s", a.Name)
	}
	return i, nil
}

type addressInfo struct {
	Address string `json:"address"`
	Tag     string `json:"destination_tag,omitempty"`
}

type addressRow struct {
	addressInfo
	ID       string      `json:"id,omitempty"`
	Info     addressInfo `json:"address_info"`
	Network  string      `json:"network,omitempty"`
	Resource string      `json:"resource"`
}

func toAddress(a account, network int) addressRow {
	n := a.Networks[network]
	info := addressInfo{n.Address, n.Memo}
	return addressRow{
		addressInfo: info, Info: info, ID: uuid(0xad, int64(a.Number*100+network)), Network: networkName(n.Name), Resource: "address",
	}
}

// listAddresses has only those that have been asked for.
func (s *server) listAddresses(r *front.Request) (any, error) {
	a, err := s.accountIn(r)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var made []addressRow
	for network := range a.Networks {
		row := toAddress(a, network)
		if s.addresses[row.ID] {
			made = append(made, row)
		}
	}
	return v2Page(r, made, func(row addressRow) string { return row.ID }, func(row addressRow) addressRow { return row })
}

func (s *server) makeAddress(r *front.Request) (any, error) {
	a, err := s.accountIn(r)
	if err != nil {
		return nil, err
	}
	network, err := networkIn(r, a)
	if err != nil {
		return nil, err
	}
	row := toAddress(a, network)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addresses[row.ID] = true
	return front.JSON(http.StatusCreated, object{"data": row}), nil
}

type transactionRow struct {
	ID       string      `json:"id"`
	Type     string      `json:"type"`
	Status   string      `json:"status"`
	Amount   money       `json:"amount"`
	Created  string      `json:"created_at"`
	Resource string      `json:"resource"`
	Network  *networkRow `json:"network,omitempty"`
	To       *addressRow `json:"to,omitempty"`
	Idem     string      `json:"idem,omitempty"`

	time time.Time
}

type networkRow struct {
	Status  string `json:"status"`
	Hash    string `json:"hash"`
	Name    string `json:"network_name"`
	Fee     *money `json:"transaction_fee,omitempty"`
	Arrives *money `json:"transaction_amount,omitempty"`
}

func newTransaction(id, kind string, change money, at time.Time) transactionRow {
	return transactionRow{
		ID: id, Type: kind, Status: "completed", Amount: change, Created: stamp(at.Truncate(time.Second)), Resource: "transaction", time: at,
	}
}

// toDeposit calls it a "send", as recordings do. Only the sign tells it from a withdrawal.
func toDeposit(t engine.Transfer) transactionRow {
	row := newTransaction(t.ID, "send", money{t.Amount, t.Asset}, t.Time)
	row.Network = &networkRow{Status: "confirmed", Hash: t.TxID, Name: networkName(t.Network)}
	return row
}

func toWithdrawal(t engine.Transfer) transactionRow {
	row, to := toDeposit(t), addressInfo{t.Address, t.Memo}
	row.Amount.Amount = t.Amount.Add(t.Fee.Amount).Neg()
	row.Network.Fee, row.Network.Arrives = &money{t.Fee.Amount, t.Fee.Asset}, &money{t.Amount, t.Asset}
	row.To, row.Idem = &addressRow{addressInfo: to, Info: to, Resource: "address"}, t.ClientID
	return row
}

// transactions lists every movement of the account in the request, newest first.
func (s *server) transactions(r *front.Request) ([]transactionRow, error) {
	a, err := s.accountIn(r)
	if err != nil || a.vault {
		return nil, err
	}
	q := engine.Query{Of: a.Name}
	rows := slices.Concat(front.Map(s.Engine.Deposits(q, nil).Rows, toDeposit), front.Map(s.Engine.Withdrawals(q, nil).Rows, toWithdrawal))
	for _, f := range s.Engine.Fills(engine.Query{}, nil).Rows {
		base, quote, _ := strings.Cut(f.Symbol, "/")
		got, paid := f.Amount, f.Cost
		if f.Side == exchange.Sell {
			got, paid = got.Neg(), paid.Neg()
		}
		switch a.Name {
		case base:
			rows = append(rows, newTransaction(uuid(0xf0, f.Seq), "advanced_trade_fill", money{got, base}, f.Time))
		case quote:
			rows = append(rows, newTransaction(uuid(0xf1, f.Seq), "advanced_trade_fill", money{paid.Neg(), quote}, f.Time))
		}
	}
	slices.SortFunc(rows, func(x, y transactionRow) int { return cmp.Or(y.time.Compare(x.time), cmp.Compare(y.ID, x.ID)) })
	return rows, nil
}

func (s *server) listTransactions(r *front.Request) (any, error) {
	rows, err := s.transactions(r)
	if err != nil {
		return nil, err
	}
	return v2Page(r, rows, func(row transactionRow) string { return row.ID }, func(row transactionRow) transactionRow { return row })
}

func (s *server) transaction(r *front.Request) (any, error) {
	rows, _ := s.transactions(r)
	i := slices.IndexFunc(rows, func(row transactionRow) bool { return row.ID == r.PathValue("id") })
	if i < 0 {
		return nil, notFound("Not found")
	}
	return object{"data": rows[i]}, nil
}

var lowerUUID = regexp.MustCompile(`^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$`)

// send gives the earlier transaction for an idem that has been used, whatever the terms.
func (s *server) send(r *front.Request) (any, error) {
	front.OneOf(r.Params, "type", map[string]bool{"send": true})
	w := engine.Withdrawal{WithdrawRequest: exchange.WithdrawRequest{
		Asset: r.Need("currency"), Address: r.Need("to"), Amount: r.Number("amount"), Memo: r.Get("destination_tag"), ClientID: r.Get("idem"),
	}}
	if r.Has("idem") && !lowerUUID.MatchString(w.ClientID) {
		r.Fail("idem")
	}
	a, err := s.accountIn(r)
	if err != nil || r.Err != nil {
		return nil, err
	}
	network, err := networkIn(r, a)
	if err != nil {
		return nil, err
	}
	if w.Asset != a.Name || a.vault {
		return nil, invalid("This account cannot send %.20s", w.Asset)
	}
	w.Network = a.Networks[network].Name

	s.mu.Lock()
	defer s.mu.Unlock()
	sent, used := s.idems[w.ClientID]
	if !used {
		if sent, err = s.Engine.Withdraw(w); err != nil {
			return nil, err
		}
	}
	if w.ClientID != "" {
		s.idems[w.ClientID] = sent
	}
	return front.JSON(http.StatusCreated, object{"data": toWithdrawal(sent)}), nil
}
