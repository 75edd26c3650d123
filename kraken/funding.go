package kraken

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// methodRow is a way to deposit or to withdraw. Kraken's calls know a network by the name of its method.
type methodRow struct {
	Method string `json:"method"`
}

func (m methodRow) Validate() error {
	if m.Method == "" {
		return errors.New("a row lacks its method")
	}
	return nil
}

type withdrawMethodRow struct {
	methodRow
	Network string            `json:"network"`
	Minimum driverkit.Decimal `json:"minimum"`
	Fee     struct {
		Flat driverkit.Decimal `json:"fee"`
	} `json:"fee"`
}

// Networks joins a deposit method and a withdrawal method only if they have the same name.
//
// A key that may not use one of the two lists cannot tell which networks are open that way. They are then given as
// open, so that a try fails for the true reason, which is the key's permission.
func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	altname := spell(asset).altname
	assets, err := call[listing[assetRow]](ctx, d, getAssets, "asset", altname)
	if errors.Is(err, exchange.ErrInvalid) || strings.Contains(asset, ",") {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	out, outErr := call[driverkit.List[withdrawMethodRow]](ctx, d, getWithdrawMethods, "asset", altname)
	outHidden := errors.Is(outErr, exchange.ErrPermission)
	if outErr != nil && !outHidden {
		return nil, outErr
	}
	in, inErr := call[driverkit.List[methodRow]](ctx, d, getDepositMethods, "asset", altname)
	inHidden := errors.Is(inErr, exchange.ErrPermission)
	if inErr != nil && (!inHidden || outHidden) {
		return nil, inErr
	}

	networks := driverkit.Map(out, func(m withdrawMethodRow) exchange.Network {
		return exchange.Network{
			Name: m.Method, ID: cmp.Or(m.Network, m.Method), CanWithdraw: true, CanDeposit: inHidden || slices.Contains(in, m.methodRow),
			Fee: m.Fee.Flat.Null(), MinAmount: m.Minimum.Value,
		}
	})
	for _, m := range in {
		if !slices.ContainsFunc(out, func(other withdrawMethodRow) bool { return other.methodRow == m }) {
			networks = append(networks, exchange.Network{Name: m.Method, ID: m.Method, CanDeposit: true, CanWithdraw: outHidden})
		}
	}
	status := cmp.Or(assets[0].row.Status, "enabled")
	for i := range networks {
		n := &networks[i]
		n.CanDeposit = n.CanDeposit && (status == "enabled" || status == "deposit_only")
		n.CanWithdraw = n.CanWithdraw && (status == "enabled" || status == "withdrawal_only")
	}
	return networks, nil
}

type addressRow struct {
	Address string         `json:"address"`
	Tag     driverkit.Text `json:"tag"`
	Memo    driverkit.Text `json:"memo"`
	Expires driverkit.Int  `json:"expiretm"`
	// These are for an address that is saved for withdrawals.
	Key      string `json:"key"`
	Method   string `json:"method"`
	Verified bool   `json:"verified"`
}

func (a addressRow) Validate() error {
	if a.Address == "" {
		return errors.New("a row lacks its address")
	}
	return nil
}

func (a addressRow) memo() string { return string(cmp.Or(a.Tag, a.Memo)) }

// DepositAddress gives an address that does not expire, and has Kraken make one if there is none.
func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	params := []string{"asset", spell(asset).altname, "method", n.Name}
	lasting := func(a addressRow) bool { return a.Expires == 0 }
	rows, err := call[driverkit.List[addressRow]](ctx, d, getAddresses, params...)
	if err == nil && !slices.ContainsFunc(rows, lasting) {
		rows, err = call[driverkit.List[addressRow]](ctx, d, postAddress, append(params, "new", "true")...)
	}
	if err != nil {
		return exchange.Address{}, err
	}
	i := slices.IndexFunc(rows, lasting)
	if i < 0 {
		return exchange.Address{}, driverkit.Refuse(errors.ErrUnsupported, "Kraken has no lasting address on %s: use its web site", n.Name)
	}
	return exchange.Address{Address: rows[i].Address, Memo: rows[i].memo()}, nil
}

// savedAddress finds the entry of the account's address book that is exactly this destination.
func (d *driver) savedAddress(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (addressRow, error) {
	rows, err := call[driverkit.List[addressRow]](ctx, d, getSavedAddresses, "asset", spell(r.Asset).altname)
	if err != nil {
		return addressRow{}, err
	}
	advice := "Kraken withdraws only to saved addresses: save this one on its web site, and confirm it"
	for _, row := range rows {
		switch {
		case !sameAddress(row.Address, r.Address):
		case row.Method != n.Name:
			advice = "the address is saved on Kraken for another network: check the network"
		case row.memo() != r.Memo:
			advice = "the address is saved on Kraken with another memo: check the memo"
		case !row.Verified:
			advice = "the address is saved on Kraken but not confirmed: follow the link in its e-mail"
		default:
			return row, nil
		}
	}
	return addressRow{}, driverkit.Refuse(exchange.ErrInvalid, "%s", advice)
}

// sameAddress ignores case only in hexadecimal addresses, where it is a mere checksum.
func sameAddress(a, b string) bool {
	return a == b || (strings.HasPrefix(a, "0x") && strings.EqualFold(a, b))
}

type feeQuote struct {
	Fee driverkit.Decimal `json:"fee"`
}

func (q feeQuote) Validate() error { return driverkit.Require("a withdrawal's quote", q.Fee) }

// withdrawalFee finds the fee at which the amount arrives whole. Kraken takes the fee out of what it is asked to send,
// and it can be a share of that, so the quote is asked for until it stays the same.
func (d *driver) withdrawalFee(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest, key string) (decimal.Decimal, error) {
	const mostQuotes = 8
	fee := n.Fee.Decimal
	for range mostQuotes {
		quote, err := call[feeQuote](ctx, d, getWithdrawalFee,
			"asset", spell(r.Asset).altname, "key", key, "amount", driverkit.FormatDecimal(r.Amount.Add(fee)))
		if err != nil || quote.Fee.Value.Equal(fee) {
			return fee, err
		}
		if quote.Fee.Value.IsNegative() {
			break
		}
		fee = quote.Fee.Value
	}
	return fee, driverkit.Malformed("Kraken quotes no steady fee for the withdrawal")
}

// Withdraw also sends the address, which Kraken holds against the saved one, and refuses a fee above the quote.
func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	saved, err := d.savedAddress(ctx, n, r)
	if err != nil {
		return exchange.Transfer{}, driverkit.Unsent(err)
	}
	fee, err := d.withdrawalFee(ctx, n, r, saved.Key)
	if err != nil {
		return exchange.Transfer{}, driverkit.Unsent(err)
	}
	reply, err := call[struct {
		ID string `json:"refid"`
	}](ctx, d, postWithdrawal, "asset", spell(r.Asset).altname, "key", saved.Key, "address", saved.Address,
		"amount", driverkit.FormatDecimal(r.Amount.Add(fee)), "max_fee", driverkit.FormatDecimal(fee))
	return exchange.Transfer{ID: reply.ID, Fee: exchange.Fee{Asset: r.Asset, Amount: fee}}, err
}

type transferRow struct {
	ID        string            `json:"refid"`
	Asset     string            `json:"asset"`
	Method    string            `json:"method"`
	Address   string            `json:"info"`
	Key       string            `json:"key"`
	TxID      string            `json:"txid"`
	Amount    driverkit.Decimal `json:"amount"`
	Fee       driverkit.Decimal `json:"fee"`
	Time      instant           `json:"time"`
	Status    string            `json:"status"`
	Qualifier string            `json:"status-prop"`
}

func (t transferRow) Validate() error { return driverkit.Require("a transfer", t.Amount) }

func (t *transferRow) status() exchange.TransferStatus {
	switch {
	case t.Qualifier == "canceled":
		return exchange.TransferCanceled
	case t.Qualifier == "return", t.Status == "Failure":
		return exchange.TransferFailed
	case t.Qualifier == "onhold", slices.Contains([]string{"Initial", "Pending", "EarlyConfirmed", "Settled"}, t.Status):
		return exchange.TransferPending
	case t.Status == "Success":
		return exchange.TransferDone
	}
	return exchange.TransferUnknown
}

func (t *transferRow) unified(asset string) exchange.Transfer {
	transfer := exchange.Transfer{
		ID: t.ID, Asset: asset, Network: t.Method, Address: t.Address, TxID: t.TxID, Amount: t.Amount.Value,
		Status: t.status(), RawStatus: strings.TrimSpace(t.Status + " " + t.Qualifier), Time: t.Time.Time,
	}
	if t.Fee.Valid {
		transfer.Fee = exchange.Fee{Asset: asset, Amount: t.Fee.Value}
	}
	return transfer
}

// transferList is a page of deposits or withdrawals, which has also been seen as a bare array.
type transferList struct {
	rows driverkit.List[transferRow]
	next driverkit.Text
}

func (l *transferList) UnmarshalJSON(data []byte) error {
	if !isObject(data) {
		return l.rows.UnmarshalJSON(data)
	}
	return driverkit.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "deposit", "deposits", "withdrawals":
			return l.rows.UnmarshalJSON(value)
		case "next_cursor":
			return l.next.UnmarshalJSON(value)
		}
		return nil
	})
}

func (l transferList) Validate() error { return requireList(l.rows == nil) }

func (d *driver) transfers(ctx context.Context, ep *driverkit.Endpoint, asset string,
	q exchange.PageQuery,
) (exchange.Page[exchange.Transfer], []transferRow, error) {
	list, err := call[transferList](ctx, d, ep, "asset", spell(asset).altname,
		"start", secondBefore(q.Since), "end", secondAfter(q.Until), "cursor", cmp.Or(q.Cursor, "true"))
	page := exchange.Page[exchange.Transfer]{Next: string(list.next)}
	if err != nil {
		return page, nil, err
	}
	for _, row := range list.rows {
		asset, err := d.asset(ctx, row.Asset)
		if err != nil {
			return page, nil, err
		}
		page.Rows = append(page.Rows, row.unified(asset))
	}
	return page, list.rows, nil
}

func (d *driver) Deposits(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	page, _, err := d.transfers(ctx, getDeposits, asset, q)
	return page, err
}

// Withdrawals takes each memo from the saved address that the row names, since the row has none. The history does not
// depend on that: a key that may not withdraw cannot read the saved addresses.
func (d *driver) Withdrawals(ctx context.Context, asset string, q exchange.PageQuery) (exchange.Page[exchange.Transfer], error) {
	page, rows, err := d.transfers(ctx, getWithdrawals, asset, q)
	if err != nil || len(rows) == 0 {
		return page, err
	}
	saved, err := call[driverkit.List[addressRow]](ctx, d, getSavedAddresses, "asset", spell(asset).altname)
	if err != nil && !errors.Is(err, exchange.ErrPermission) {
		return page, err
	}
	memos := make(map[[2]string]string, len(saved))
	for _, a := range saved {
		memos[[2]string{a.Key, a.Address}] = a.memo()
	}
	for i, row := range rows {
		page.Rows[i].Memo = memos[[2]string{row.Key, row.Address}]
	}
	return page, nil
}
