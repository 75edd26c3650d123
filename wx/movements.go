package wx

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

type movementRow struct {
	ID           string            `json:"id"`
	Direction    string            `json:"direction"`
	Status       string            `json:"status"`
	Source       string            `json:"source_platform_id"`
	Destination  string            `json:"destination_platform_id"`
	Currency     string            `json:"currency_id"`
	Amount       driverkit.Decimal `json:"amount"`
	Fee          driverkit.Decimal `json:"fee"`
	Created      time.Time         `json:"created_at"`
	Recipient    string            `json:"recipient_address"`
	Transactions []struct {
		ID       string `json:"transaction_id"`
		Platform string `json:"platform_id"`
	} `json:"transactions"`
}

var movementStatuses = map[string]exchange.TransferStatus{
	"in_progress": exchange.TransferPending, "pending_approval": exchange.TransferPending,
	"confirmed": exchange.TransferDone, "rejected": exchange.TransferFailed,
}

func (m *movementRow) transaction(platform string) string {
	for _, tx := range m.Transactions {
		if tx.Platform == platform {
			return tx.ID
		}
	}
	return ""
}

// unified gives the asset as its id, where the gateway still lists it.
func (m *movementRow) unified(r *routes) exchange.Transfer {
	t := exchange.Transfer{
		ID: m.ID, Asset: m.Currency, Network: m.Source, Address: m.Recipient, Amount: m.Amount.Value,
		Status: cmp.Or(movementStatuses[m.Status], exchange.TransferUnknown), RawStatus: m.Status, Time: m.Created.UTC(),
	}
	if m.Direction == withdrawal {
		// Withdraw knows a withdrawal only by the transfer that began it.
		t.ID, t.Network = cmp.Or(m.transaction(waves), m.ID), m.Destination
	}
	t.TxID = m.transaction(t.Network)
	t.Asset = cmp.Or(r.assets[currencyOn{m.Currency, t.Network}], t.Asset)
	if m.Fee.Valid {
		t.Fee = exchange.Fee{Asset: t.Asset, Amount: m.Fee.Value}
	}
	return t
}

func (d *driver) Deposits(ctx context.Context, name string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	return d.movements(ctx, deposit, name, q)
}

func (d *driver) Withdrawals(ctx context.Context, name string, q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], error) {
	return d.movements(ctx, withdrawal, name, q)
}

// movements reads on until it has a row in the direction: the list mixes both, newest first, and takes no filter.
//
// Its cursor is the time that the pages have come down to, a space, and the gateway's cursor. By that time each of the
// client's own payments falls on one page.
func (d *driver) movements(ctx context.Context, direction, name string, q exchange.PageQuery,
) (page exchange.Page[exchange.Transfer], err error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return page, err
	}
	r := d.labels.Load()
	if r == nil || q.Cursor == "" {
		r = d.routes(ctx, l, "")
	}
	wanted, err := r.find(name)
	if err != nil {
		return page, err
	}
	// The terms only label the rows, but a row names its asset by a ticker, so nothing else can match it to an id.
	if list := r.list(direction); list.err != nil && isAssetID(name) && name != waves &&
		!slices.ContainsFunc(list.rows, func(t terms) bool { return t.Asset == name }) {
		return page, list.err
	}
	d.labels.Store(r)

	reached, cursor, _ := strings.Cut(q.Cursor, " ")
	top, err := time.Parse(time.RFC3339Nano, reached)
	if err != nil || top.After(q.Until) {
		top = q.Until
	}
	bottom := top
	var past bool
	var broken error
	page.Next, err = walk(ctx, d, getMovements, driverkit.Request{Signer: d.token}, cursor, func(rows []movementRow) bool {
		for _, row := range rows {
			if row.Direction == direction || row.Direction == "" {
				page.Rows = append(page.Rows, row.unified(r))
				broken = cmp.Or(broken, driverkit.Require("a transfer", row.Amount))
			}
			past = !row.Created.IsZero() && row.Created.Before(q.Since)
			if !row.Created.IsZero() && row.Created.Before(bottom) {
				bottom = row.Created
			}
		}
		return !past && len(page.Rows) == 0
	})
	if err != nil || broken != nil {
		return page, cmp.Or[error](err, driverkit.Malformed("%v", broken))
	}
	if past || page.Next == "" {
		page.Next, bottom = "", q.Since
	} else {
		page.Next = bottom.UTC().Format(time.RFC3339Nano) + " " + page.Next
	}
	if direction == withdrawal {
		d.payments.forget(page.Rows)
		page.Rows = append(page.Rows, d.paymentsIn(ctx, exchange.PageQuery{Since: bottom, Until: top})...)
		slices.SortStableFunc(page.Rows, func(a, b exchange.Transfer) int { return b.Time.Compare(a.Time) })
	}

	// The caller's filter knows only the name that it asked by, which may be the id or a second ticker.
	label := func(id string) string {
		if id == wanted && id != "" && !strings.EqualFold(name, r.name(id)) {
			return name
		}
		return r.name(id)
	}
	for i := range page.Rows {
		t := &page.Rows[i]
		t.Asset, t.Fee.Asset = label(t.Asset), label(t.Fee.Asset)
	}
	return page, nil
}
