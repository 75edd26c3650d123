package coinbase

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

type currencyRow struct {
	ID       string `json:"id"`
	Status   string `json:"status"`
	Networks []struct {
		ID     string `json:"id"`
		Status string `json:"status"`
	} `json:"supported_networks"`
}

func (c currencyRow) Validate() error {
	if c.ID == "" {
		return errors.New("a currency lacks its id")
	}
	return nil
}

// Networks gives no fees or limits: those in the list are Coinbase Exchange's own.
func (d *driver) Networks(ctx context.Context, asset string) ([]exchange.Network, error) {
	currencies, err := driverkit.Call[driverkit.Lenient[currencyRow]](ctx, d.Conn, getCurrencies, driverkit.Request{})
	i := slices.IndexFunc(currencies, func(c currencyRow) bool { return strings.EqualFold(c.ID, asset) })
	if i < 0 {
		return nil, err
	}
	var networks []exchange.Network
	for _, n := range currencies[i].Networks {
		// With no name, Coinbase would pick the coin's default network.
		if n.ID != "" {
			online := n.Status == "online"
			networks = append(networks, exchange.Network{Name: n.ID, ID: n.ID, CanDeposit: online, CanWithdraw: online})
		}
	}
	return networks, nil
}

// accountOf gives the id of the account that an asset's deposits and withdrawals go through.
func (d *driver) accountOf(ctx context.Context, asset string) (string, error) {
	accounts, err := d.accounts(ctx)
	if err != nil {
		return "", driverkit.Unsent(err)
	}
	var id string
	for _, a := range accounts {
		if a.trades() && strings.EqualFold(a.Currency, asset) && (id == "" || a.Default) {
			id = a.ID
		}
	}
	if id == "" {
		return "", driverkit.Refuse(exchange.ErrInvalid,
			"this key's portfolio has no account for %s: Coinbase makes one when the asset is first bought or received", asset)
	}
	return id, nil
}

// v2Page is one page of a list in API v2, newest first.
type v2Page[T driverkit.Validator] struct {
	Rows       driverkit.List[T] `json:"data"`
	Pagination struct {
		Next string `json:"next_uri"`
	} `json:"pagination"`
}

func (p v2Page[T]) Validate() error {
	if p.Pagination.Next != "" && len(p.Rows) == 0 {
		return errors.New("an empty page has a next one")
	}
	return requireList("data", p.Rows)
}

// readV2 reads the rows of an account's list that follow the one with the id after, and reports whether more follow.
func readV2[T driverkit.Validator](ctx context.Context, d *driver, ep *driverkit.Endpoint, account, after string) ([]T, bool, error) {
	req := driverkit.Request{PathValues: []string{account}, Query: driverkit.Query("limit", "100", "starting_after", after)}
	page, err := driverkit.Call[v2Page[T]](ctx, d.Conn, ep, req)
	return page.Rows, page.Pagination.Next != "", err
}

// v2Record is the reply to a write in API v2.
type v2Record[T driverkit.Validator] struct {
	Row T `json:"data"`
}

func (r v2Record[T]) Validate() error { return r.Row.Validate() }

// destination is where funds go.
type destination struct {
	Address string         `json:"address"`
	Tag     driverkit.Text `json:"destination_tag"`
	Info    struct {
		Tag driverkit.Text `json:"destination_tag"`
	} `json:"address_info"`
}

func (d destination) memo() string { return string(cmp.Or(d.Tag, d.Info.Tag)) }

type addressRow struct {
	destination
	ID      string `json:"id"`
	Network string `json:"network"`
}

func (a addressRow) Validate() error {
	if a.ID == "" || a.Address == "" {
		return errors.New("an address lacks its id or its text")
	}
	return nil
}

type addressBody struct {
	Network string `json:"network"`
}

// DepositAddress makes an address only if the account has none on the network, since each request may make another.
func (d *driver) DepositAddress(ctx context.Context, asset string, n exchange.Network) (exchange.Address, error) {
	account, err := d.accountOf(ctx, asset)
	if err != nil {
		return exchange.Address{}, err
	}
	onNetwork := func(a addressRow) bool { return strings.EqualFold(a.Network, n.ID) }
	addresses, err := readAll(func(after string) ([]addressRow, string, error) {
		rows, more, err := readV2[addressRow](ctx, d, getAddresses, account, after)
		if !more || slices.ContainsFunc(rows, onNetwork) {
			return rows, "", err
		}
		return rows, rows[len(rows)-1].ID, err
	})
	if err != nil {
		return exchange.Address{}, err
	}
	if i := slices.IndexFunc(addresses, onNetwork); i >= 0 {
		return exchange.Address{Address: addresses[i].Address, Memo: addresses[i].memo()}, nil
	}

	req := driverkit.Request{PathValues: []string{account}, Body: driverkit.JSON(addressBody{Network: n.ID})}
	made, err := driverkit.Call[v2Record[addressRow]](ctx, d.Conn, postAddress, req)
	if err != nil {
		return exchange.Address{}, err
	}
	if !onNetwork(made.Row) {
		return exchange.Address{}, driverkit.Refuse(errors.ErrUnsupported,
			"Coinbase made an address on %.40q, not on %s: make one in its app", made.Row.Network, n.ID)
	}
	return exchange.Address{Address: made.Row.Address, Memo: made.Row.memo()}, nil
}

type sendBody struct {
	Type     string `json:"type"`
	To       string `json:"to"`
	Amount   string `json:"amount"`
	Currency string `json:"currency"`
	Network  string `json:"network"`
	Tag      string `json:"destination_tag,omitempty"`
	Idem     string `json:"idem"`
}

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	if strings.Contains(r.Address, "@") {
		return exchange.Transfer{}, driverkit.Refuse(exchange.ErrInvalid,
			"Coinbase would pay the owner of this e-mail address, on no network: give an address on %s", n.Name)
	}
	account, err := d.accountOf(ctx, r.Asset)
	if err != nil {
		return exchange.Transfer{}, err
	}
	body := sendBody{
		Type: "send", To: r.Address, Amount: driverkit.FormatDecimal(r.Amount), Currency: r.Asset, Network: n.ID, Tag: r.Memo,
		Idem: r.ClientID,
	}
	began := d.Now(ctx).Truncate(time.Second)
	req := driverkit.Request{PathValues: []string{account}, Body: driverkit.JSON(body)}
	reply, err := driverkit.Call[v2Record[transactionRow]](ctx, d.Conn, postSend, req)
	if err != nil {
		return exchange.Transfer{}, err
	}

	// A client id that was used before brings back the earlier withdrawal, as if it were new. That is left in doubt and
	// not refused, since a caller who was trying again must not take it that nothing was paid.
	sent := reply.Row.unified()
	otherAddress := sent.Address != "" && !strings.EqualFold(sent.Address, r.Address)
	otherAmount := reply.Row.Network.Arrives.Amount.Valid && !sent.Amount.Equal(r.Amount)
	if otherAddress || otherAmount || !strings.EqualFold(sent.Asset, r.Asset) || sent.Time.Before(began.Add(-clockSlack)) {
		return exchange.Transfer{}, driverkit.Malformed("the reply is withdrawal %.40q of %s, which is not this one",
			sent.ID, timestamp(sent.Time))
	}
	return sent, nil
}

// clockSlack allows for a difference between the clocks of Coinbase's two APIs.
const clockSlack = 2 * time.Second
