package wx

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

// The gateway moves assets between Waves and other chains, which it calls platforms.
var (
	getDepositTerms    = gatewayEndpoint("networks", "/v1/deposit/currencies")
	getWithdrawalTerms = gatewayEndpoint("networks", "/v1/withdraw/currencies")
	getDepositAddress  = gatewayEndpoint("deposit address", "/v1/deposit/addresses/{currency}/{platform}")
	getProxyAddress    = gatewayEndpoint("withdrawal address", "/v1/withdraw/addresses/{currency}/{address}/{platform}")
	getMovements       = gatewayEndpoint("transfers", "/v1/movements")
)

func gatewayEndpoint(op, path string) *httpx.Endpoint {
	return &httpx.Endpoint{Op: op, Method: "GET", Path: path, Host: gatewayHost, Limits: gatewayLimits}
}

// maxGatewayPages bounds one walk through a list, against a gateway whose pages never end.
const maxGatewayPages = 1000

type gatewayList[T any] struct {
	Items []T `json:"items"`
	Page  struct {
		More   bool   `json:"has_next_page"`
		Cursor string `json:"last_cursor"`
	} `json:"page_info"`
}

func (l *gatewayList[T]) Validate() error {
	if l.Items == nil || l.Page.More && l.Page.Cursor == "" {
		return errors.New("the reply is not a list: it has no items, or no cursor")
	}
	return nil
}

// walk shows visit a list's pages from the cursor on, while it wants more. It gives the cursor of what is left.
func walk[T any](ctx context.Context, d *driver, ep *httpx.Endpoint, req httpx.Request, cursor string,
	visit func([]T) (more bool),
) (string, error) {
	for range maxGatewayPages {
		var list gatewayList[T]
		req.Query = httpx.Query("limit", strconv.Itoa(pageSize), "after", cursor)
		if err := d.http.Do(ctx, ep, req, &list); err != nil {
			return "", err
		}
		more := visit(list.Items)
		if !list.Page.More {
			return "", nil
		}
		if list.Page.Cursor == cursor {
			break
		}
		if cursor = list.Page.Cursor; !more {
			return cursor, nil
		}
	}
	return "", httpx.Malformed("the gateway's pages do not advance")
}

// terms are those of one asset on one platform, in one direction.
type terms struct {
	Currency string `json:"id"`
	Platform string `json:"platform_id"`
	Asset    string `json:"waves_asset_id"`
	Status   string `json:"status"`
	// Decimals are those on the other chain, and may be more than the Waves asset has.
	Decimals *wire.Int `json:"decimals"`
	Allowed  struct {
		Min wire.Decimal `json:"min"`
		Max wire.Decimal `json:"max"`
	} `json:"allowed_amount"`
	Fees struct {
		Flat wire.Decimal `json:"flat"`
		Rate wire.Decimal `json:"rate"`
	} `json:"fees"`
}

func (t *terms) active() bool { return t.Status == "active" }

// check refuses the terms in an address's reply unless they are those that were asked for, and are in force.
func (t *terms) check(asked *terms) error {
	switch {
	case t.Asset != asked.Asset || t.Platform != "" && t.Platform != asked.Platform:
		return httpx.Malformed("the gateway answered for another asset or network than %s on %s", asked.Currency, asked.Platform)
	case !t.active():
		return httpx.Refuse(exchange.ErrUnavailable, "the gateway has suspended %s on %s", asked.Currency, asked.Platform)
	}
	return nil
}

// kept is the share of a withdrawal that is left after its rate.
func (t *terms) kept() decimal.Decimal { return decimal.New(1, 0).Sub(t.Fees.Rate.Value) }

func (t *terms) soundFees() bool {
	flat, rate := t.Fees.Flat, t.Fees.Rate
	return flat.Valid && rate.Valid && flat.Value.Sign() >= 0 && rate.Value.Sign() >= 0 && t.kept().Sign() > 0
}

// network describes a withdrawal. The vendor does not say whether the limits are on what is sent or on what arrives,
// and funds outside them may be lost, so both are kept within them.
func (t *terms) network(a asset) exchange.Network {
	places := a.decimals
	if t.Decimals != nil && *t.Decimals >= 0 && *t.Decimals < wire.Int(places) {
		places = int32(*t.Decimals)
	}
	n := exchange.Network{
		Name: t.Platform, ID: t.Platform, NoMemo: true, CanWithdraw: t.active() && t.soundFees(),
		Fee: t.Fees.Flat.Null(), MinAmount: t.Allowed.Min.Value, AmountStep: decimal.New(1, -places),
	}
	if most := t.Allowed.Max.Value; most.Sign() > 0 {
		n.MaxAmount = decimal.Max(most.Sub(t.Fees.Flat.Value).Mul(t.kept()).RoundFloor(places), decimal.Zero)
		n.CanWithdraw = n.CanWithdraw && n.MaxAmount.Sign() > 0
	}
	return n
}

// routes are the gateway's terms, and the tickers of both the markets and the gateway. The two may have the same
// ticker for different assets, and then it names neither.
type routes struct {
	tickers
	deposits, withdrawals []terms
}

// routes gives what is known from the markets even when the gateway fails, beside its error.
func (d *driver) routes(ctx context.Context, l *listing) (*routes, error) {
	r := &routes{tickers: l.clone()}
	read := func(ep *httpx.Endpoint, into *[]terms) error {
		_, err := walk(ctx, d, ep, httpx.Request{}, "", func(rows []terms) bool {
			for _, t := range rows {
				if t.Currency != "" && t.Platform != "" && t.Platform != waves && isAssetID(t.Asset) {
					r.add(t.Currency, t.Asset)
					*into = append(*into, t)
				}
			}
			return true
		})
		return err
	}
	if err := read(getDepositTerms, &r.deposits); err != nil {
		return r, err
	}
	return r, read(getWithdrawalTerms, &r.withdrawals)
}

// findRoute finds the asset that a name stands for, and its terms on a platform. On the Waves chain itself it has none, and
// the gateway is asked only about a ticker that the markets do not know.
func (d *driver) findRoute(ctx context.Context, name, platform string, list func(*routes) []terms) (asset, *terms, error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return asset{}, nil, err
	}
	r := &routes{tickers: l.tickers}
	id, err := r.find(name)
	if err == nil && (id == "" || platform != waves) {
		if r, err = d.routes(ctx, l); err == nil {
			id, err = r.find(name)
		}
	}
	if err != nil {
		return asset{}, nil, err
	}
	i := slices.IndexFunc(list(r), func(t terms) bool { return t.Asset == id && t.Platform == platform })
	if id == "" || i < 0 && platform != waves {
		return asset{}, nil, httpx.Refuse(exchange.ErrUnavailable, "the gateway no longer lists %s on %s", name, platform)
	}
	a, err := d.asset(ctx, l, id)
	if i < 0 {
		return a, nil, err
	}
	return a, &list(r)[i], err
}

// Networks has the Waves chain itself first. If only the gateway fails, it gives that one beside the error.
func (d *driver) Networks(ctx context.Context, name string) ([]exchange.Network, error) {
	l, err := d.listing(ctx)
	if err != nil {
		return nil, err
	}
	r, gatewayErr := d.routes(ctx, l)
	id, err := r.find(name)
	if err != nil || id == "" {
		return nil, cmp.Or(err, gatewayErr)
	}
	a, err := d.asset(ctx, l, id)
	if err != nil {
		return nil, err
	}
	networks := []exchange.Network{
		{Name: waves, ID: waves, Internal: true, CanDeposit: true, CanWithdraw: true, NoMemo: true, AmountStep: a.step()},
	}
	if id == waves {
		networks[0].Fee = decimal.NewNullDecimal(nodeFee)
	}
	if gatewayErr != nil {
		return networks, gatewayErr
	}
	index := func(t *terms, n exchange.Network) int {
		i := slices.IndexFunc(networks, func(n exchange.Network) bool { return n.ID == t.Platform })
		if i < 0 {
			i, networks = len(networks), append(networks, n)
		}
		return i
	}
	for _, t := range r.withdrawals {
		if t.Asset == id {
			index(&t, t.network(a))
		}
	}
	for _, t := range r.deposits {
		if t.Asset == id {
			i := index(&t, exchange.Network{Name: t.Platform, ID: t.Platform, NoMemo: true})
			networks[i].CanDeposit = t.active()
		}
	}
	return networks, nil
}

type addressReply struct {
	Terms   terms    `json:"currency"`
	Deposit []string `json:"deposit_addresses"`
	Proxy   []string `json:"proxy_addresses"`
}

// addresses asks for an address to pay into. steps fill the endpoint's path.
func (d *driver) addresses(ctx context.Context, ep *httpx.Endpoint, asked *terms, steps ...string,
) (reply addressReply, err error) {
	req := httpx.Request{Path: path(ep, wire.Map(steps, url.PathEscape)...), Signer: d.token}
	if err := d.http.Do(ctx, ep, req, &reply); err != nil {
		return reply, err
	}
	return reply, reply.Terms.check(asked)
}

func (d *driver) DepositAddress(ctx context.Context, name string, n exchange.Network) (exchange.Address, error) {
	if n.ID == waves {
		return exchange.Address{Address: d.account.address}, d.account.ready()
	}
	_, t, err := d.findRoute(ctx, name, n.ID, func(r *routes) []terms { return r.deposits })
	if err != nil {
		return exchange.Address{}, err
	}
	reply, err := d.addresses(ctx, getDepositAddress, t, t.Currency, t.Platform)
	return exchange.Address{Address: cmp.Or(reply.Deposit...)}, err
}

type movementRow struct {
	ID           string       `json:"id"`
	Direction    string       `json:"direction"`
	Status       string       `json:"status"`
	Source       string       `json:"source_platform_id"`
	Destination  string       `json:"destination_platform_id"`
	Currency     string       `json:"currency_id"`
	Amount       wire.Decimal `json:"amount"`
	Fee          wire.Decimal `json:"fee"`
	Created      time.Time    `json:"created_at"`
	Recipient    string       `json:"recipient_address"`
	Transactions []struct {
		ID       string `json:"transaction_id"`
		Platform string `json:"platform_id"`
	} `json:"transactions"`
}

const (
	deposit    = "deposit"
	withdrawal = "withdrawal"
)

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
	for _, known := range slices.Concat(r.deposits, r.withdrawals) {
		if known.Currency == m.Currency && known.Platform == t.Network {
			t.Asset = known.Asset
		}
	}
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
func (d *driver) movements(ctx context.Context, direction, name string, q exchange.PageQuery,
) (page exchange.Page[exchange.Transfer], err error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return page, err
	}
	r, err := d.routes(ctx, l)
	if err != nil {
		return page, err
	}
	wanted, err := r.find(name)
	if err != nil {
		return page, err
	}

	var past bool
	var broken error
	page.Next, err = walk(ctx, d, getMovements, httpx.Request{Signer: d.token}, q.Cursor, func(rows []movementRow) bool {
		for _, row := range rows {
			if row.Direction == direction || row.Direction == "" {
				page.Rows = append(page.Rows, row.unified(r))
				broken = cmp.Or(broken, wire.Require("a transfer", row.Amount))
			}
			past = !row.Created.IsZero() && row.Created.Before(q.Since)
		}
		return !past && len(page.Rows) == 0
	})
	if err != nil || broken != nil {
		return page, cmp.Or[error](err, httpx.Malformed("%v", broken))
	}
	if past {
		page.Next = ""
	}
	if direction == withdrawal && page.Next == "" {
		page.Rows = append(page.Rows, d.paymentsIn(ctx, q)...)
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
