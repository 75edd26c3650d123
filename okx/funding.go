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

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

var (
	getFunds     = endpoint("funding balances", "GET", "asset/balances", 6, funding)
	postTransfer = endpoint("transfer", "POST", "asset/transfer", 2, perCoin)
	getTransfer  = endpoint("transfer state", "GET", "asset/transfer-state", 10, funding)
)

// Account is one of the two places where OKX holds a user's funds.
type Account string

// The accounts.
const (
	Funding Account = "funding" // pays for withdrawals
	Trading Account = "trading" // pays for orders, and is what Balances lists
)

var (
	accountCodes = map[Account]wire.Text{Funding: "6", Trading: "18"}
	accounts     = map[wire.Text]Account{"6": Funding, "18": Trading}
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
	var rows wire.List[balanceRow]
	if err := get(ctx, c.http, getFunds, &rows); err != nil {
		return nil, err
	}
	balances := slices.DeleteFunc(wire.Map(rows, balanceRow.unified), func(b exchange.Balance) bool {
		return b.Available.IsZero() && b.Locked.IsZero()
	})
	slices.SortFunc(balances, func(a, b exchange.Balance) int { return strings.Compare(a.Asset, b.Asset) })
	return balances, nil
}

type transferBody struct {
	Asset    string    `json:"ccy"`
	Amount   string    `json:"amt"`
	From     wire.Text `json:"from"`
	To       wire.Text `json:"to"`
	Type     string    `json:"type"`
	ClientID string    `json:"clientId"`
}

type transferRow struct {
	ID       wire.Text    `json:"transId"`
	ClientID string       `json:"clientId"`
	Asset    string       `json:"ccy"`
	Amount   wire.Decimal `json:"amt"`
	From     wire.Text    `json:"from"`
	To       wire.Text    `json:"to"`
	State    string       `json:"state"`
}

func (t transferRow) Validate() error {
	if t.ID == "" {
		return errors.New("a transfer lacks its id")
	}
	return nil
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
		return Transfer{}, httpx.Label(err, name, postTransfer.Op)
	}
	body := transferBody{
		Asset: r.Asset, Amount: num.Text(r.Amount), From: accountCodes[r.From], To: accountCodes[r.To],
		Type: withinAccount, ClientID: r.ClientID,
	}
	t := Transfer{ClientID: r.ClientID, Asset: r.Asset, Amount: r.Amount, From: r.From, To: r.To}
	var reply single[transferRow]
	err := c.http.Do(ctx, postTransfer, httpx.Request{Body: httpx.JSON(body), Market: r.Asset}, &reply)
	switch e, failed := errors.AsType[*exchange.Error](err); {
	case !failed:
		t.ID, t.Status = string(reply.row().ID), exchange.TransferPending
	case e.NoEffect:
		return Transfer{}, err
	default:
		t.Status = exchange.TransferUnknown
		e.Message = httpx.Advise("look for "+t.ClientID+" with TransferByClientID, and do not transfer again", e.Message)
	}
	return t, err
}

var (
	validID    = regexp.MustCompile(`^[0-9A-Za-z]{1,32}$`)
	validAsset = regexp.MustCompile(`^[^\pC\pZ,]{1,64}$`)
)

func (r *TransferRequest) check() error {
	switch {
	case !validAsset.MatchString(r.Asset):
		return httpx.Refuse(exchange.ErrInvalid, "asset %.40q is not a ticker", r.Asset)
	case num.Check(r.Amount) != nil:
		return httpx.Refuse(exchange.ErrInvalid, "amount is absurd: %v", num.ErrRange)
	case r.Amount.Sign() <= 0:
		return httpx.Refuse(exchange.ErrInvalid, "amount is %s: use a positive number", num.Text(r.Amount))
	case accountCodes[r.From] == "" || accountCodes[r.To] == "" || r.From == r.To:
		return httpx.Refuse(exchange.ErrInvalid, "From is %.20q and To is %.20q: use %q for one and %q for the other",
			r.From, r.To, Funding, Trading)
	}
	return checkID("client id", r.ClientID)
}

func checkID(what, id string) error {
	if !validID.MatchString(id) {
		return httpx.Refuse(exchange.ErrInvalid, "%s %.40q is not valid: use 1 to %d letters and digits",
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
	var rows wire.List[transferRow]
	err := checkID(what, id)
	if err == nil {
		err = get(ctx, c.http, getTransfer, &rows, param, id)
	}
	if err == nil && len(rows) == 0 {
		err = httpx.Refuse(exchange.ErrNotFound, "OKX shows no transfer with the %s %s", what, id)
	}
	if err != nil {
		return Transfer{}, httpx.Label(err, name, getTransfer.Op)
	}
	t := rows[0]
	return Transfer{
		ID: string(t.ID), ClientID: t.ClientID, Asset: t.Asset, Amount: t.Amount.Value,
		From: cmp.Or(accounts[t.From], Account(t.From)), To: cmp.Or(accounts[t.To], Account(t.To)),
		Status: cmp.Or(transferStatuses[t.State], exchange.TransferUnknown), RawStatus: t.State,
	}, nil
}
