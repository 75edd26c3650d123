package wx

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/shopspring/decimal"
)

type direction string

const (
	deposit    direction = "deposit"
	withdrawal direction = "withdrawal"
)

// page cuts a list at the cursor, which names the last item that was seen.
func page[T any](r *front.Request, items []T, id func(T) string) (any, error) {
	params, err := front.ParseQuery(r.URL.RawQuery)
	limit := params.Int("limit", 100, 1, 100)
	if params.Has("after") {
		last, _ := base64.StdEncoding.DecodeString(params.Get("after"))
		i := slices.IndexFunc(items, func(item T) bool { return id(item) == string(last) })
		if items = items[i+1:]; i < 0 {
			params.Fail("after")
		}
	}
	if params.Err != nil {
		err = params.Err
	}
	type info struct {
		HasNextPage bool    `json:"has_next_page"`
		LastCursor  *string `json:"last_cursor"`
	}
	at := info{HasNextPage: len(items) > limit}
	if items = items[:min(limit, len(items))]; len(items) > 0 {
		at.LastCursor = new(base64.StdEncoding.EncodeToString([]byte(id(items[len(items)-1]))))
	}
	return struct {
		Type     string `json:"type"`
		PageInfo info   `json:"page_info"`
		Items    []T    `json:"items"`
	}{"list", at, items}, err
}

// lane is an asset's way between Waves and one other chain.
type lane struct {
	asset asset
	via   engine.Network
}

// maxTransfer is the most that the gateway takes of any asset at once.
var maxTransfer = decimal.New(1, 9)

// least is the smallest amount to send, from which the fee is then taken.
func (l lane) least() decimal.Decimal { return l.via.MinAmount.Add(l.via.Fee) }

func (l lane) allows(sent decimal.Decimal) bool {
	return !l.via.Suspended && sent.GreaterThanOrEqual(l.least()) && sent.LessThanOrEqual(maxTransfer)
}

func (s *server) lanes() []lane {
	lanes := []lane{}
	for _, a := range s.Engine.Assets() {
		for _, via := range a.Networks {
			if via.Name != native {
				lanes = append(lanes, lane{s.assets.named(a.Name), via})
			}
		}
	}
	return lanes
}

// lane reads the currency and the platform in the path. The deprecated paths have no platform, and get the first.
func (s *server) lane(r *front.Request) (lane, error) {
	for _, l := range s.lanes() {
		if l.asset.Name == r.PathValue("currency") && l.via.Name == cmp.Or(r.PathValue("platform"), l.via.Name) {
			return l, nil
		}
	}
	return lane{}, plainError(http.StatusNotFound, "The currency is not supported on that platform")
}

func (s *server) platforms(r *front.Request) (any, error) {
	type row struct {
		Type       string   `json:"type"`
		ID         string   `json:"id"`
		Name       string   `json:"name"`
		Currencies []string `json:"currencies"`
	}
	rows := []*row{}
	for _, l := range s.lanes() {
		i := slices.IndexFunc(rows, func(p *row) bool { return p.ID == l.via.Name })
		if i < 0 {
			i, rows = len(rows), append(rows, &row{Type: "platform", ID: l.via.Name, Name: l.via.Name})
		}
		rows[i].Currencies = append(rows[i].Currencies, l.asset.Name)
	}
	return page(r, rows, func(p *row) string { return p.ID })
}

type terms struct {
	Type            string `json:"type"`
	ID              string `json:"id"`
	PlatformID      string `json:"platform_id"`
	WavesAssetID    string `json:"waves_asset_id"`
	PlatformAssetID string `json:"platform_asset_id"`
	Decimals        int32  `json:"decimals"`
	Status          string `json:"status"`
	AllowedAmount   struct {
		Min json.Number `json:"min"`
		Max json.Number `json:"max"`
	} `json:"allowed_amount"`
	Fees struct {
		Flat json.Number `json:"flat"`
		Rate int         `json:"rate"`
	} `json:"fees"`
}

func (d direction) terms(l lane) terms {
	t := terms{
		Type: string(d) + "_currency", ID: l.asset.Name, PlatformID: l.via.Name, WavesAssetID: l.asset.id,
		PlatformAssetID: l.asset.Name, Decimals: l.asset.Decimals, Status: "active",
	}
	if l.via.Suspended {
		t.Status = "inactive"
	}
	if d == deposit {
		l.via.Fee = decimal.Zero
	}
	t.AllowedAmount.Min, t.AllowedAmount.Max, t.Fees.Flat = number(l.least()), number(maxTransfer), number(l.via.Fee)
	return t
}

func (s *server) currencies(d direction) front.Handler {
	return func(r *front.Request) (any, error) {
		return page(r, front.Map(s.lanes(), d.terms), func(t terms) string { return t.ID + "/" + t.PlatformID })
	}
}

func (s *server) currency(d direction) front.Handler {
	return func(r *front.Request) (any, error) {
		l, err := s.lane(r)
		return d.terms(l), err
	}
}

func (s *server) depositAddress(r *front.Request, g grant) (any, error) {
	l, err := s.lane(r)
	if !s.isDemo(g.key) {
		l.via.Address += "-of-" + waves.Address(g.chain, g.key)
	}
	return struct {
		Type      string   `json:"type"`
		Currency  terms    `json:"currency"`
		Addresses []string `json:"deposit_addresses"`
	}{"deposit_addresses", deposit.terms(l), []string{l.via.Address}}, err
}

// payout is where the gateway sends what reaches a proxy address.
type payout struct {
	lane
	address string
}

// proxyAddress is on the chain that the token was signed for.
func (s *server) proxyAddress(r *front.Request, g grant) (any, error) {
	l, err := s.lane(r)
	out := payout{l, r.PathValue("address")}
	switch {
	case err != nil:
		return nil, err
	case len(out.address) > 200 || strings.ContainsFunc(out.address, unicode.IsSpace):
		return nil, plainError(http.StatusBadRequest, "The address is not valid on that platform")
	}
	proxy := waves.Address(g.chain, madeUpBytes("proxy", l.asset.Name, l.via.Name, out.address))
	s.proxies.Store(proxy, out)
	return struct {
		Type      string   `json:"type"`
		Currency  terms    `json:"currency"`
		Addresses []string `json:"proxy_addresses"`
	}{"withdrawal_addresses", withdrawal.terms(l), []string{proxy}}, nil
}

// payoutOf reports whether the gateway watches an address for an asset. Any other asset that is sent there is lost.
func (s *server) payoutOf(to address, a asset) (payout, bool) {
	found, _ := s.proxies.Load(to.text)
	out, ok := found.(payout)
	for _, l := range s.lanes() {
		if l.asset.id == out.asset.id && l.via.Name == out.via.Name {
			out.lane = l // it may have been suspended since the address was given out
		}
	}
	return out, ok && out.asset.id == a.id
}

type leg struct {
	TransactionID string `json:"transaction_id"`
	PlatformID    string `json:"platform_id"`
}

// movement has the amount that arrived, with the gateway's fee beside it.
type movement struct {
	Type         string      `json:"type"`
	ID           string      `json:"id"`
	Direction    direction   `json:"direction"`
	Status       string      `json:"status"`
	Source       string      `json:"source_platform_id"`
	Destination  string      `json:"destination_platform_id"`
	CurrencyID   string      `json:"currency_id"`
	Amount       json.Number `json:"amount"`
	Fee          json.Number `json:"fee"`
	CreatedAt    string      `json:"created_at"`
	UpdatedAt    string      `json:"updated_at"`
	Recipient    string      `json:"recipient_address"`
	Transactions []leg       `json:"transactions"`

	at time.Time
}

func (d direction) movement(t engine.Transfer) movement {
	return movement{
		Type: "gateway_movement", ID: t.ID, Direction: d, Status: "confirmed", Source: native, Destination: t.Network,
		CurrencyID: t.Asset, Amount: number(t.Amount), Fee: number(t.Fee.Amount), CreatedAt: iso(t.Time),
		UpdatedAt: iso(t.Time), Recipient: t.Address, at: t.Time,
	}
}

// movements lists what passed through the gateway, newest first. Transfers within Waves did not.
func (s *server) movements(g grant) []movement {
	all, q := []movement{}, engine.Query{Newest: true}
	if !s.isDemo(g.key) {
		return all
	}
	for _, t := range s.Engine.Withdrawals(q, nil).Rows {
		m := withdrawal.movement(t)
		m.ID, m.Transactions = madeUp("movement", t.ID), []leg{{t.ID, native}}
		if out := t.Data.(mined).refused; out != nil {
			m.Status, m.Destination, m.Recipient, m.Fee = "rejected", out.via.Name, out.address, "0"
		} else {
			m.Transactions = append(m.Transactions, leg{hex.EncodeToString(madeUpBytes("payout", t.ID)), t.Network})
		}
		if m.Destination != "" {
			all = append(all, m)
		}
	}
	own := waves.Address(g.chain, g.key)
	for _, t := range s.Engine.Deposits(q, func(t *engine.Transfer) bool { return t.Network != native }).Rows {
		m := deposit.movement(t)
		m.Source, m.Destination, m.Recipient = t.Network, native, own
		m.Transactions = []leg{{t.TxID, t.Network}, {madeUp("credit", t.ID), native}}
		all = append(all, m)
	}
	slices.SortStableFunc(all, func(a, b movement) int { return b.at.Compare(a.at) })
	return all
}

func (s *server) movementList(r *front.Request, g grant) (any, error) {
	return page(r, s.movements(g), func(m movement) string { return m.ID })
}

func (s *server) oneMovement(r *front.Request, g grant) (any, error) {
	for _, m := range s.movements(g) {
		if m.ID == r.PathValue("id") {
			return m, nil
		}
	}
	return nil, plainError(http.StatusNotFound, "The movement does not exist")
}
