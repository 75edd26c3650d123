package wx

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The gateway moves assets between Waves and other chains, which it calls platforms.
var (
	getDepositTerms    = gatewayEndpoint("networks", "/v1/deposit/currencies")
	getWithdrawalTerms = gatewayEndpoint("networks", "/v1/withdraw/currencies")
	getDepositAddress  = gatewayEndpoint("deposit address", "/v1/deposit/addresses/{currency}/{platform}")
	getProxyAddress    = gatewayEndpoint("withdrawal address", "/v1/withdraw/addresses/{currency}/{address}/{platform}")
	getMovements       = gatewayEndpoint("transfers", "/v1/movements")
)

func gatewayEndpoint(op, path string) *driverkit.Endpoint {
	return &driverkit.Endpoint{Op: op, Method: "GET", Path: path, Host: gatewayHost, Limits: gatewayLimits}
}

// maxGatewayPages bounds one walk through a list, against a gateway whose pages never end.
const maxGatewayPages = 1000

// maxTerms bounds the currencies of one direction, over all their pages. The gateway has had about a hundred.
const maxTerms = 5000

type gatewayList[T any] struct {
	Items []T `json:"items"`
	Page  struct {
		More   bool   `json:"has_next_page"`
		Cursor string `json:"last_cursor"`
	} `json:"page_info"`
}

func (l *gatewayList[T]) Validate() error {
	if l.Items == nil || (l.Page.More && l.Page.Cursor == "") {
		return errors.New("the reply is not a list: it has no items, or no cursor")
	}
	return nil
}

// walk shows visit a list's pages from the cursor on, while it wants more. It gives the cursor of what is left.
func walk[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, req driverkit.Request, cursor string,
	visit func([]T) (more bool),
) (string, error) {
	for range maxGatewayPages {
		req.Query = driverkit.Query("limit", strconv.Itoa(pageSize), "after", cursor)
		list, err := driverkit.Call[gatewayList[T]](ctx, d.Conn, ep, req)
		if err != nil {
			return "", err
		}
		more := visit(list.Items)
		if !list.Page.More {
			return "", nil
		}
		if list.Page.Cursor == cursor {
			break
		}
		cursor = list.Page.Cursor
		if !more {
			return cursor, nil
		}
	}
	return "", driverkit.Malformed("the gateway's pages do not advance")
}

// terms are those of one asset on one platform, in one direction.
type terms struct {
	Currency string `json:"id"`
	Platform string `json:"platform_id"`
	Asset    string `json:"waves_asset_id"`
	Status   string `json:"status"`
	// Decimals are those on the other chain, and may be more than the Waves asset has.
	Decimals *driverkit.Int `json:"decimals"`
	Allowed  struct {
		Min driverkit.Decimal `json:"min"`
		Max driverkit.Decimal `json:"max"`
	} `json:"allowed_amount"`
	Fees struct {
		Flat driverkit.Decimal `json:"flat"`
		Rate driverkit.Decimal `json:"rate"`
	} `json:"fees"`
}

func (t *terms) active() bool { return t.Status == "active" }

// check refuses the terms in an address's reply unless they are those that were asked for, and are in force.
func (t *terms) check(asked *terms) error {
	switch {
	case t.Asset != asked.Asset || (t.Platform != "" && t.Platform != asked.Platform):
		return driverkit.Malformed("the gateway answered for another asset or network than %s on %s", asked.Currency, asked.Platform)
	case !t.active():
		return driverkit.Refuse(exchange.ErrUnavailable, "the gateway has suspended %s on %s", asked.Currency, asked.Platform)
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
	if t.Decimals != nil && *t.Decimals >= 0 && *t.Decimals < driverkit.Int(places) {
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

const (
	deposit    = "deposit"
	withdrawal = "withdrawal"
)

// routes are the gateway's terms, and the tickers of both the markets and the gateway. The two may have the same
// ticker for different assets, and then it names neither.
type routes struct {
	tickers
	deposits, withdrawals termsList
	assets                map[currencyOn]string // the Waves asset's id
}

// currencyOn is how a movement names its asset.
type currencyOn struct{ currency, platform string }

// termsList is one direction's terms. If they could not be read it has the other direction's, with no fees or limits.
type termsList struct {
	rows     []terms
	borrowed bool
	err      error
}

func (r *routes) list(direction string) *termsList {
	if direction == deposit {
		return &r.deposits
	}
	return &r.withdrawals
}

// routes reads the two lists apart, so that neither takes the other with it. It waits only briefly for any but that of
// the direction needed, which may be empty.
func (d *driver) routes(ctx context.Context, l *listing, needed string) *routes {
	r := &routes{tickers: l.clone(), assets: make(map[currencyOn]string)}
	r.deposits = d.readTerms(ctx, getDepositTerms, needed == deposit)
	r.withdrawals = d.readTerms(ctx, getWithdrawalTerms, needed == withdrawal)
	for _, t := range slices.Concat(r.deposits.rows, r.withdrawals.rows) {
		r.add(t.Currency, t.Asset)
		r.assets[currencyOn{t.Currency, t.Platform}] = t.Asset
	}
	r.deposits.borrow(r.withdrawals)
	r.withdrawals.borrow(r.deposits)
	return r
}

func (d *driver) readTerms(ctx context.Context, ep *driverkit.Endpoint, needed bool) (list termsList) {
	wait := ctx
	if !needed {
		brief, cancel := briefly(ctx, optionalWait)
		defer cancel()
		wait = brief
	}
	_, err := walk(wait, d, ep, driverkit.Request{}, "", func(rows []terms) bool {
		for _, t := range rows {
			if t.Currency != "" && t.Platform != "" && t.Platform != waves && isAssetID(t.Asset) {
				list.rows = append(list.rows, t)
			}
		}
		return len(list.rows) <= maxTerms
	})
	switch {
	case len(list.rows) > maxTerms:
		err = driverkit.Malformed("the gateway lists over %d currencies at %s", maxTerms, ep.Path)
	case err == nil:
		return list
	case wait.Err() != nil && ctx.Err() == nil:
		err = driverkit.Refuse(exchange.ErrUnavailable, "the gateway did not answer in time at %s", ep.Path)
	}
	return termsList{err: err}
}

// borrow is safe because an address comes with terms of its own, which are checked. A list that the gateway simply does
// not have is then no error.
func (l *termsList) borrow(other termsList) {
	if l.err == nil || other.err != nil {
		return
	}
	l.borrowed = true
	for _, t := range other.rows {
		l.rows = append(l.rows, terms{Currency: t.Currency, Platform: t.Platform, Asset: t.Asset, Status: t.Status})
	}
	if noEndpoint(l.err) {
		l.err = nil
	}
}

// findRoute finds the id of the asset that a name stands for, and its terms on a platform. On the Waves chain itself it
// has none, and the gateway is asked only about a ticker that the markets do not know.
func (d *driver) findRoute(ctx context.Context, l *listing, name, platform, direction string) (string, *terms, error) {
	id, err := l.find(name)
	if err != nil || (id != "" && platform == waves) {
		return id, nil, err
	}
	r := d.routes(ctx, l, direction)
	list := r.list(direction)
	if id, err = r.find(name); err != nil || (id != "" && platform == waves) {
		return id, nil, err
	}
	i := slices.IndexFunc(list.rows, func(t terms) bool { return t.Asset == id && t.Platform == platform })
	if list.err != nil || i < 0 {
		return "", nil, cmp.Or[error](list.err,
			driverkit.Refuse(exchange.ErrUnavailable, "the gateway no longer lists %s on %s", name, platform))
	}
	return id, &list.rows[i], nil
}

// Networks has the Waves chain itself first. If only the gateway fails, it gives what is known beside the error.
func (d *driver) Networks(ctx context.Context, name string) ([]exchange.Network, error) {
	l, err := d.listing(ctx)
	if err != nil {
		return nil, err
	}
	r := d.routes(ctx, l, "")
	gatewayErr := cmp.Or(r.deposits.err, r.withdrawals.err)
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
	index := func(t *terms, n exchange.Network) int {
		i := slices.IndexFunc(networks, func(n exchange.Network) bool { return n.ID == t.Platform })
		if i < 0 {
			i, networks = len(networks), append(networks, n)
		}
		return i
	}
	for _, t := range r.withdrawals.rows {
		if t.Asset == id {
			n := t.network(a)
			n.CanWithdraw = n.CanWithdraw || (r.withdrawals.borrowed && t.active())
			index(&t, n)
		}
	}
	for _, t := range r.deposits.rows {
		if t.Asset == id {
			i := index(&t, exchange.Network{Name: t.Platform, ID: t.Platform, NoMemo: true})
			networks[i].CanDeposit = t.active()
		}
	}
	return networks, gatewayErr
}

type addressReply struct {
	Terms   terms    `json:"currency"`
	Deposit []string `json:"deposit_addresses"`
	Proxy   []string `json:"proxy_addresses"`
}

// addresses asks for an address to pay into. steps fill the endpoint's path.
func (d *driver) addresses(ctx context.Context, ep *driverkit.Endpoint, asked *terms, steps ...string,
) (addressReply, error) {
	req := driverkit.Request{PathValues: steps, Signer: d.token}
	reply, err := driverkit.Call[addressReply](ctx, d.Conn, ep, req)
	if err != nil {
		return reply, err
	}
	return reply, reply.Terms.check(asked)
}

func (d *driver) DepositAddress(ctx context.Context, name string, n exchange.Network) (exchange.Address, error) {
	if n.ID == waves {
		return exchange.Address{Address: d.account.address}, d.account.ready()
	}
	l, err := d.accountListing(ctx)
	if err != nil {
		return exchange.Address{}, err
	}
	_, t, err := d.findRoute(ctx, l, name, n.ID, deposit)
	if err != nil {
		return exchange.Address{}, err
	}
	reply, err := d.addresses(ctx, getDepositAddress, t, t.Currency, t.Platform)
	return exchange.Address{Address: cmp.Or(reply.Deposit...)}, err
}
