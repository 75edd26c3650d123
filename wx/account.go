package wx

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

var (
	// The plain balance of WAVES would count leased coins, which cannot be spent.
	getWaves = &driverkit.Endpoint{
		Op: "balances", Method: "GET", Path: "/addresses/balance/details/{address}", Host: nodeHost, Limits: balanceLimits,
	}
	getHoldings = &driverkit.Endpoint{
		Op: "balances", Method: "GET", Path: "/assets/balance/{address}", Host: nodeHost, Limits: holdingsLimits,
	}
	getReserved = &driverkit.Endpoint{
		Op: "balances", Method: "GET", Path: "/matcher/balance/reserved/{key}", Signed: true, Limits: matcherLimits,
	}
)

// accountListing begins a call that needs the key.
func (d *driver) accountListing(ctx context.Context) (*listing, error) {
	if err := d.account.ready(); err != nil {
		return nil, err
	}
	return d.listing(ctx)
}

type wavesReply struct {
	Available driverkit.Decimal `json:"available"`
}

func (r *wavesReply) Validate() error { return driverkit.Require("the balance of WAVES", r.Available) }

// holdingRow also has the name that the token's issuer chose, which is never read.
type holdingRow struct {
	Asset   string            `json:"assetId"`
	Balance driverkit.Decimal `json:"balance"`
	Issue   assetReply        `json:"issueTransaction"` // null for a token that a contract issued
}

func (r holdingRow) Validate() error {
	if _, ok := parseID(r.Asset); !ok {
		return errors.New("a balance lacks its asset's id")
	}
	return driverkit.Require("a balance", r.Balance)
}

type holdingsReply struct {
	Rows driverkit.List[holdingRow] `json:"balances"`
}

func (r *holdingsReply) Validate() error {
	if r.Rows == nil {
		return errors.New("the reply has no balances")
	}
	return r.Rows.Validate()
}

// Balances takes what the matcher holds for open orders from what the chain says that the address has.
func (d *driver) Balances(ctx context.Context) ([]exchange.Balance, error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return nil, err
	}
	totals, err := d.totals(ctx)
	if err != nil {
		return nil, err
	}
	reserved, err := driverkit.Call[map[string]driverkit.Decimal](ctx, d.Conn, getReserved, driverkit.Request{PathValues: []string{d.account.publicKey}})
	if err != nil {
		return nil, err
	}
	for id, locked := range reserved {
		if !isAssetID(id) || !locked.Valid || locked.Value.Sign() < 0 {
			return nil, driverkit.Malformed("a reserved balance lacks its asset's id or its amount")
		}
		totals[id] = totals[id].Add(decimal.Zero) // the node may have none of it left
	}
	maps.DeleteFunc(totals, func(id string, total decimal.Decimal) bool { return total.IsZero() && reserved[id].Value.IsZero() })
	assets := d.describe(ctx, l, slices.Collect(maps.Keys(totals)))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var balances []exchange.Balance
	for id, total := range totals {
		locked := reserved[id].Value
		a, ok := assets[id]
		if !ok && locked.IsZero() && len(l.assets[id]) == 0 {
			continue // anyone can send the account a token, which must not hide the rest
		}
		if !ok {
			if a, err = d.asset(ctx, l, id); err != nil {
				return nil, err
			}
		}
		balances = append(balances, exchange.Balance{
			Asset: l.name(id), Available: a.whole(decimal.Max(total.Sub(locked), decimal.Zero)), Locked: a.whole(locked),
		})
	}
	return balances, nil
}

// totals gives the address's units of each asset, by id, and notes the decimals that come with them.
func (d *driver) totals(ctx context.Context) (map[string]decimal.Decimal, error) {
	holdings, err := driverkit.Call[holdingsReply](ctx, d.Conn, getHoldings, driverkit.Request{PathValues: []string{d.account.address}})
	if err != nil {
		return nil, err
	}
	coins, err := driverkit.Call[wavesReply](ctx, d.Conn, getWaves, driverkit.Request{PathValues: []string{d.account.address}})
	if err != nil {
		return nil, err
	}
	totals := map[string]decimal.Decimal{waves: coins.Available.Value}
	for _, row := range holdings.Rows {
		totals[row.Asset] = row.Balance.Value
		d.onChain.note(row.Asset, row.Issue.Decimals)
	}
	return totals, nil
}
