package kraken

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// A method has the name of the engine's network.

func allSuspended(a engine.Asset) bool {
	return !slices.ContainsFunc(a.Networks, func(n engine.Network) bool { return !n.Suspended })
}

// methods leaves out a network that is suspended. Only where all are does Kraken have a word for it, in Assets.
func methods(a engine.Asset) []engine.Network {
	if allSuspended(a) {
		return a.Networks
	}
	return slices.DeleteFunc(slices.Clone(a.Networks), func(n engine.Network) bool { return n.Suspended })
}

// chainOf gives "Tron" for the method "Tron (TRC20)".
func chainOf(method string) string {
	chain, _, _ := strings.Cut(method, " (")
	return chain
}

// fundingAssets gives the asset that the request names, or all.
func (s *server) fundingAssets(name string) ([]engine.Asset, error) {
	assets, err := each(name, s.asset, s.Engine.Assets)
	if err != nil || strings.Contains(name, ",") {
		return nil, refusal("EFunding:Unknown asset")
	}
	return assets, nil
}

func (s *server) depositMethods(r *front.Request) (any, error) {
	type row struct {
		Method    string `json:"method"`
		Limit     bool   `json:"limit"`
		Generates bool   `json:"gen-address"`
	}
	assets, err := s.fundingAssets(r.Need("asset"))
	if err != nil {
		return nil, err
	}
	return front.Map(methods(assets[0]), func(n engine.Network) row { return row{Method: n.Name, Generates: true} }), nil
}

func (s *server) depositAddresses(r *front.Request) (any, error) {
	type row struct {
		Address string `json:"address"`
		Expires string `json:"expiretm"`
		Tag     string `json:"tag,omitempty"`
	}
	assets, err := s.fundingAssets(r.Need("asset"))
	if err != nil {
		return nil, err
	}
	n, found := assets[0].Network(r.Need("method"))
	if !found || n.Suspended {
		return nil, engine.ErrNoNetwork
	}
	return []row{{n.Address, "0", n.Memo}}, nil
}

func (s *server) withdrawMethods(r *front.Request) (any, error) {
	type fee struct {
		Asset   string `json:"asset"`
		Flat    string `json:"fee"`
		Percent string `json:"fee_percentage"`
	}
	type row struct {
		Asset   string `json:"asset"`
		Method  string `json:"method"`
		Network string `json:"network"`
		Minimum string `json:"minimum"`
		Fee     fee    `json:"fee"`
	}
	assets, err := s.fundingAssets(r.Get("asset"))
	rows := []row{}
	for _, a := range assets {
		key := assetKey(a.Name)
		for _, n := range methods(a) {
			if r.Matches("network", chainOf(n.Name)) {
				rows = append(rows, row{key, n.Name, chainOf(n.Name), n.MinAmount.String(), fee{key, n.Fee.String(), "0"}})
			}
		}
	}
	return rows, err
}

// keyOf names a saved address by its place in the book.
func keyOf(index int) string { return fmt.Sprintf("saved address %d", index+1) }

func (s *server) withdrawAddresses(r *front.Request) (any, error) {
	type row struct {
		Address  string `json:"address"`
		Asset    string `json:"asset"`
		Method   string `json:"method"`
		Key      string `json:"key"`
		Tag      string `json:"tag,omitempty"`
		Verified bool   `json:"verified"`
	}
	assets, err := s.fundingAssets(r.Get("asset"))
	rows := []row{}
	for i, a := range s.Saved.List() {
		wanted := slices.ContainsFunc(assets, func(asset engine.Asset) bool { return asset.Name == a.Asset })
		if wanted && r.Matches("method", a.Network) && r.Matches("key", keyOf(i)) && r.Matches("verified", "true") {
			rows = append(rows, row{a.Address, altname(a.Asset), a.Network, keyOf(i), a.Memo, true})
		}
	}
	return rows, err
}

// payout reads a withdrawal, whose fee comes out of its amount.
func (s *server) payout(r *front.Request) (engine.Withdrawal, engine.Network, error) {
	name, key, gross := r.Need("asset"), r.Need("key"), r.Number("amount")
	assets, err := s.fundingAssets(name)
	if err != nil {
		return engine.Withdrawal{}, engine.Network{}, err
	}
	for i, saved := range s.Saved.List() {
		if keyOf(i) != key || saved.Asset != assets[0].Name {
			continue
		}
		n, _ := assets[0].Network(saved.Network)
		w := engine.Withdrawal{Data: key, WithdrawRequest: exchange.WithdrawRequest{
			Asset: saved.Asset, Network: n.Name, Address: saved.Address, Memo: saved.Memo, Amount: gross.Sub(n.Fee),
		}}
		if !w.Amount.IsPositive() || w.Amount.LessThan(n.MinAmount) {
			return w, n, errAmount
		}
		return w, n, nil
	}
	return engine.Withdrawal{}, engine.Network{}, refusal("EFunding:Unknown withdraw key")
}

func (s *server) withdrawInfo(r *front.Request) (any, error) {
	w, n, err := s.payout(r)
	return struct {
		Method string `json:"method"`
		Limit  string `json:"limit"`
		Amount string `json:"amount"`
		Fee    string `json:"fee"`
	}{n.Name, amountText(s.Engine.Balance(engine.Trading, w.Asset).Available), amountText(w.Amount), amountText(n.Fee)}, err
}

func (s *server) withdraw(r *front.Request) (any, error) {
	w, n, err := s.payout(r)
	tooDear := r.Has("max_fee") && n.Fee.GreaterThan(r.Number("max_fee"))
	switch {
	case err != nil || r.Err != nil:
		return nil, err
	case !r.Matches("address", w.Address):
		return nil, engine.ErrAddress
	case tooDear:
		return nil, refusal("EFunding:Max fee exceeded")
	}
	t, err := s.Engine.Withdraw(w)
	switch {
	case errors.Is(err, engine.ErrFunds):
		return nil, refusal("EFunding:Insufficient funds")
	case errors.Is(err, engine.ErrAmountStep):
		return nil, errAmount
	}
	return map[string]string{"refid": t.ID}, err
}

// withdrawCancel is always too late, as the sandbox pays at once.
func (s *server) withdrawCancel(r *front.Request) (any, error) {
	id := r.Need("refid")
	if len(s.Engine.Withdrawals(engine.Query{}, func(t *engine.Transfer) bool { return t.ID == id }).Rows) == 0 {
		return nil, refusal("EFunding:Unknown reference id")
	}
	return false, nil
}

type transferRow struct {
	Method  string `json:"method"`
	Class   string `json:"aclass"`
	Asset   string `json:"asset"`
	ID      string `json:"refid"`
	TxID    string `json:"txid"`
	Address string `json:"info"`
	Amount  string `json:"amount"`
	Fee     string `json:"fee"`
	Time    int64  `json:"time"`
	Status  string `json:"status"`
	Key     string `json:"key,omitempty"`
	Network string `json:"network,omitempty"`
}

func toTransfer(t engine.Transfer) transferRow {
	row := transferRow{
		Method: t.Network, Class: "currency", Asset: assetKey(t.Asset), ID: t.ID, TxID: t.TxID, Address: t.Address,
		Amount: amountText(t.Amount), Fee: amountText(t.Fee.Amount), Time: t.Time.Unix(), Status: "Success",
	}
	if key, isWithdrawal := t.Data.(string); isWithdrawal {
		row.Key, row.Network = key, chainOf(t.Network)
	}
	return row
}

// transfers serves a bare array, or with a cursor a page that has the array under that name.
func (s *server) transfers(name string, usualLimit int,
	list func(engine.Query, func(*engine.Transfer) bool) engine.Page[engine.Transfer],
) front.Handler {
	return func(r *front.Request) (any, error) {
		assets, err := s.fundingAssets(r.Get("asset"))
		if err != nil {
			return nil, err
		}
		q := engine.Query{Newest: true, Limit: r.Int("limit", usualLimit, 1, 500), Since: r.Time("start", time.Second)}
		if r.Has("asset") {
			q.Of = assets[0].Name
		}
		if r.Has("end") {
			q.Until = r.Time("end", time.Second).Add(time.Second)
		}
		paged := r.Has("cursor") && r.Get("cursor") != "false"
		if paged && r.Get("cursor") != "true" {
			q.Before = r.Int64("cursor", 0, 1, math.MaxInt64)
		}
		page := list(q, func(t *engine.Transfer) bool { return r.Matches("method", t.Network) })
		rows := front.Map(page.Rows, toTransfer)
		if !paged {
			return rows, nil
		}
		reply := map[string]any{name: rows}
		if page.More {
			reply["next_cursor"] = strconv.FormatInt(page.Rows[len(rows)-1].Seq, 10)
		}
		return reply, nil
	}
}
