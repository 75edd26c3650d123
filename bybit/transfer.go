package bybit

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Account is one of the two places where Bybit holds a user's funds.
type Account string

// The accounts.
const (
	Funding Account = "funding" // takes deposits, and pays for withdrawals
	Trading Account = "trading" // Bybit's unified account: it pays for orders, and is what Balances lists
)

var (
	accountTypes = map[Account]string{Funding: "FUND", Trading: "UNIFIED"}
	accounts     = map[string]Account{"FUND": Funding, "UNIFIED": Trading}
)

// TransferRequest moves funds between the two accounts.
type TransferRequest struct {
	Asset  string          `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
	From   Account         `json:"from"`
	To     Account         `json:"to"`
	// ID is a UUID, and an idempotency key: Bybit carries out only one transfer with it. Empty: a random one.
	ID string `json:"id,omitempty"`
}

// Transfer is a move between the two accounts. Deposits and withdrawals are an [exchange.Transfer].
type Transfer struct {
	ID        string                  `json:"id"`
	Asset     string                  `json:"asset"`
	Amount    decimal.Decimal         `json:"amount"`
	From      Account                 `json:"from"`
	To        Account                 `json:"to"`
	Status    exchange.TransferStatus `json:"status"`
	RawStatus string                  `json:"raw_status,omitempty"` // Bybit's own word
}

type transferBody struct {
	ID     string `json:"transferId"`
	Asset  string `json:"coin"`
	Amount string `json:"amount"`
	From   string `json:"fromAccountType"`
	To     string `json:"toAccountType"`
}

// transferRow is a row of the list. The reply to a transfer has only the id and the status.
type transferRow struct {
	ID     string            `json:"transferId"`
	Asset  string            `json:"coin"`
	Amount driverkit.Decimal `json:"amount"`
	From   string            `json:"fromAccountType"`
	To     string            `json:"toAccountType"`
	Status string            `json:"status"`
}

func (t transferRow) Validate() error {
	if t.ID == "" {
		return errors.New("a transfer lacks its id")
	}
	return nil
}

// hasID allows for the prefix that the list may put before the id.
func (t transferRow) hasID(id string) bool { return strings.HasSuffix(strings.ToLower(t.ID), id) }

var transferStatuses = map[string]exchange.TransferStatus{
	"SUCCESS": exchange.TransferDone, "PENDING": exchange.TransferPending, "FAILED": exchange.TransferFailed,
}

func (t transferRow) status() exchange.TransferStatus {
	return cmp.Or(transferStatuses[t.Status], exchange.TransferUnknown)
}

// Transfer moves funds between the two accounts. It has the three results of a write:
//
//   - nil: Bybit has taken it, once, now or in an earlier call with this ID. It is done or pending.
//   - exchange.ErrOutcomeUnknown: it may have been taken. The Transfer still has its ID: call again with that.
//   - any other error: this call has moved nothing, and never will.
func (c *Client) Transfer(ctx context.Context, r TransferRequest) (Transfer, error) {
	r.Asset, r.ID = strings.ToUpper(strings.TrimSpace(r.Asset)), strings.ToLower(cmp.Or(r.ID, newUUID()))
	t, err := c.transfer(ctx, r)
	return t, driverkit.Label(err, name, postTransfer.Op)
}

func (c *Client) transfer(ctx context.Context, r TransferRequest) (Transfer, error) {
	err := cmp.Or(driverkit.CheckTransfer(r.Asset, r.Amount, r.From, r.To, [2]Account{Funding, Trading}), checkUUID(r.ID))
	if err != nil {
		return Transfer{}, err
	}
	body := transferBody{
		ID: r.ID, Asset: r.Asset, Amount: driverkit.FormatDecimal(r.Amount), From: accountTypes[r.From], To: accountTypes[r.To],
	}
	reply, err := driverkit.Call[transferRow](ctx, c.conn, postTransfer, driverkit.Request{Body: driverkit.JSON(body)})
	if err != nil && !errors.Is(err, exchange.ErrOutcomeUnknown) {
		return Transfer{}, err
	}
	t := Transfer{ID: r.ID, Asset: r.Asset, Amount: r.Amount, From: r.From, To: r.To, Status: exchange.TransferUnknown}
	if err == nil && reply.hasID(r.ID) {
		t.Status, t.RawStatus = reply.status(), reply.Status
	}

	// Doubt is also how Bybit answers an id that it has seen, so the list settles both.
	if t.Status == exchange.TransferUnknown {
		if listed, err := c.TransferByID(ctx, r.ID); err == nil {
			t = listed
		}
	}
	switch {
	case t.Asset != r.Asset || !t.Amount.Equal(r.Amount) || t.From != r.From || t.To != r.To:
		return Transfer{}, driverkit.Refuse(exchange.ErrInvalid, "another transfer has the id %s: use a new one", r.ID)
	case t.Status == exchange.TransferFailed:
		return Transfer{}, driverkit.Refuse(exchange.ErrUnavailable, "the transfer %s has failed: use a new id to try again", r.ID)
	case t.Status == exchange.TransferUnknown:
		return t, &exchange.Error{Kind: exchange.ErrOutcomeUnknown, Err: err, Message: "call again with the ID " + r.ID + ", and not with a new one"}
	}
	return t, nil
}

// TransferByID reads where a transfer of the last seven days stands.
func (c *Client) TransferByID(ctx context.Context, id string) (Transfer, error) {
	id = strings.ToLower(id)
	if err := checkUUID(id); err != nil {
		return Transfer{}, driverkit.Label(err, name, getTransfers.Op)
	}
	reply, err := get[list[transferRow]](ctx, c.conn, getTransfers, "transferId", id)
	if err != nil {
		return Transfer{}, err
	}
	for _, t := range reply.rows() {
		if t.hasID(id) {
			return Transfer{
				ID: id, Asset: t.Asset, Amount: t.Amount.Value, Status: t.status(), RawStatus: t.Status,
				From: cmp.Or(accounts[t.From], Account(t.From)), To: cmp.Or(accounts[t.To], Account(t.To)),
			}, nil
		}
	}
	return Transfer{}, driverkit.Label(driverkit.Refuse(exchange.ErrNotFound, "no transfer of the last seven days has the id %s", id), name, getTransfers.Op)
}

var uuidForm = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func checkUUID(id string) error {
	if !uuidForm.MatchString(id) {
		return driverkit.Refuse(exchange.ErrInvalid, "the id %.40q is not a UUID, as a transfer's must be", id)
	}
	return nil
}

// newUUID gives a random one, of version 4.
func newUUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it cannot fail
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
