package okx

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Account is one of the two places where OKX holds a user's funds.
type Account string

// The accounts.
const (
	Funding Account = "funding" // pays for withdrawals
	Trading Account = "trading" // pays for orders, and is what Balances lists
)

var (
	accountCodes = map[Account]driverkit.Text{Funding: "6", Trading: "18"}
	accounts     = map[driverkit.Text]Account{"6": Funding, "18": Trading}
)

// TransferRequest moves funds between the two accounts.
type TransferRequest struct {
	Asset  string          `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
	From   Account         `json:"from"`
	To     Account         `json:"to"`
	// ClientID is a label of up to 32 letters and digits, not an idempotency key. Empty: a random one.
	ClientID string `json:"client_id,omitempty"`
}

// Transfer is a move between the two accounts. Deposits and withdrawals are an [exchange.Transfer].
type Transfer struct {
	ID        string                  `json:"id"`
	ClientID  string                  `json:"client_id,omitempty"`
	Asset     string                  `json:"asset"`
	Amount    decimal.Decimal         `json:"amount"`
	From      Account                 `json:"from"`
	To        Account                 `json:"to"`
	Status    exchange.TransferStatus `json:"status"`
	RawStatus string                  `json:"raw_status,omitempty"` // OKX's own word
}

// FundingBalances gives what withdrawals can spend, by asset. Assets of which the account has none are left out.
func (c *Client) FundingBalances(ctx context.Context) ([]exchange.Balance, error) {
	rows, err := get[driverkit.List[balanceRow]](ctx, c.conn, getFunds)
	if err != nil {
		return nil, err
	}
	balances := slices.DeleteFunc(driverkit.Map(rows, balanceRow.unified), func(b exchange.Balance) bool {
		return b.Available.IsZero() && b.Locked.IsZero()
	})
	slices.SortFunc(balances, func(a, b exchange.Balance) int { return strings.Compare(a.Asset, b.Asset) })
	return balances, nil
}

type transferBody struct {
	Asset    string         `json:"ccy"`
	Amount   string         `json:"amt"`
	From     driverkit.Text `json:"from"`
	To       driverkit.Text `json:"to"`
	Type     string         `json:"type"`
	ClientID string         `json:"clientId"`
}

type transferRow struct {
	ID       driverkit.Text    `json:"transId"`
	ClientID string            `json:"clientId"`
	Asset    string            `json:"ccy"`
	Amount   driverkit.Decimal `json:"amt"`
	From     driverkit.Text    `json:"from"`
	To       driverkit.Text    `json:"to"`
	State    string            `json:"state"`
}

func (t transferRow) Validate() error {
	if t.ID == "" {
		return errors.New("a transfer lacks its id")
	}
	return nil
}

// answers reports whether all that the reply echoes is the request's.
func (t transferRow) answers(r TransferRequest) bool {
	return cmp.Or(t.ClientID, r.ClientID) == r.ClientID && cmp.Or(t.Asset, r.Asset) == r.Asset &&
		cmp.Or(accounts[t.From], r.From) == r.From
}

// Transfer moves funds between the two accounts. It has the three results of a write:
//
//   - nil: OKX has accepted it, once. Its status is pending; [Client.TransferByID] tells how it ended.
//   - exchange.ErrOutcomeUnknown: it may have been accepted. The Transfer still has its ClientID: give that to
//     [Client.TransferByClientID], and do not transfer again.
//   - any other error: nothing has moved, or will.
func (c *Client) Transfer(ctx context.Context, r TransferRequest) (Transfer, error) {
	const withinAccount = "0"
	r.Asset, r.ClientID = strings.ToUpper(strings.TrimSpace(r.Asset)), cmp.Or(r.ClientID, rand.Text())
	if err := r.check(); err != nil {
		return Transfer{}, driverkit.Label(err, name, postTransfer.Op)
	}
	body := transferBody{
		Asset: r.Asset, Amount: driverkit.FormatDecimal(r.Amount), From: accountCodes[r.From], To: accountCodes[r.To],
		Type: withinAccount, ClientID: r.ClientID,
	}
	t := Transfer{ClientID: r.ClientID, Asset: r.Asset, Amount: r.Amount, From: r.From, To: r.To}
	req := driverkit.Request{Body: driverkit.JSON(body), Market: r.Asset}
	reply, err := driverkit.Call[one[transferRow]](ctx, c.conn, postTransfer, req)
	if err == nil && !reply.row.answers(r) {
		other := &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Message: "the reply is to another transfer"}
		err = driverkit.Label(other, name, postTransfer.Op)
	}
	e, failed := errors.AsType[*exchange.Error](err)
	switch {
	case !failed:
		t.ID, t.Status = string(reply.row.ID), exchange.TransferPending
	case e.NoEffect:
		return Transfer{}, err
	default:
		t.Status = exchange.TransferUnknown
		e.Message = driverkit.Advise("look for "+t.ClientID+" with TransferByClientID, and do not transfer again", e.Message)
	}
	return t, err
}

var validID = regexp.MustCompile(`^[0-9A-Za-z]{1,32}$`)

func (r *TransferRequest) check() error {
	return cmp.Or(driverkit.CheckTransfer(r.Asset, r.Amount, r.From, r.To, [2]Account{Funding, Trading}), checkID("client id", r.ClientID))
}

func checkID(what, id string) error {
	if !validID.MatchString(id) {
		return driverkit.Refuse(exchange.ErrInvalid, "%s %.40q is not valid: use 1 to %d letters and digits",
			what, id, clientIDLength)
	}
	return nil
}

// TransferByID reads where a transfer stands.
func (c *Client) TransferByID(ctx context.Context, id string) (Transfer, error) {
	return c.readTransfer(ctx, "transId", "id", id)
}

// TransferByClientID reads where a transfer stands. After an unknown outcome, exchange.ErrNotFound is no proof that
// nothing will move: OKX takes no deadline on a transfer.
func (c *Client) TransferByClientID(ctx context.Context, clientID string) (Transfer, error) {
	return c.readTransfer(ctx, "clientId", "client id", clientID)
}

var transferStatuses = map[string]exchange.TransferStatus{
	"success": exchange.TransferDone, "pending": exchange.TransferPending, "failed": exchange.TransferFailed,
}

func (c *Client) readTransfer(ctx context.Context, param, what, id string) (Transfer, error) {
	t, err := c.findTransfer(ctx, param, what, id)
	if err != nil {
		return Transfer{}, driverkit.Label(err, name, getTransfer.Op)
	}
	return Transfer{
		ID: string(t.ID), ClientID: t.ClientID, Asset: t.Asset, Amount: t.Amount.Value,
		From: cmp.Or(accounts[t.From], Account(t.From)), To: cmp.Or(accounts[t.To], Account(t.To)),
		Status: cmp.Or(transferStatuses[t.State], exchange.TransferUnknown), RawStatus: t.State,
	}, nil
}

func (c *Client) findTransfer(ctx context.Context, param, what, id string) (transferRow, error) {
	if err := checkID(what, id); err != nil {
		return transferRow{}, err
	}
	rows, err := get[driverkit.List[transferRow]](ctx, c.conn, getTransfer, param, id)
	if err != nil {
		return transferRow{}, err
	}
	if len(rows) == 0 {
		return transferRow{}, driverkit.Refuse(exchange.ErrNotFound, "OKX shows no transfer with the %s %s", what, id)
	}
	echo := string(rows[0].ID)
	if param == "clientId" {
		echo = cmp.Or(rows[0].ClientID, id)
	}
	if echo != id {
		return transferRow{}, driverkit.Malformed("the reply is about another transfer")
	}
	return rows[0], nil
}
