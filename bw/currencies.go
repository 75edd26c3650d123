package bw

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
)

var getCurrencies = &driverkit.Endpoint{Op: "currencies", Method: "GET", Path: configPath + "/currencycontroller/getCurrencyList", Limits: limits}

// currencyCache holds the currency list, since balances and withdrawals know a currency only by its id.
type currencyCache struct {
	current atomic.Pointer[currencies]
	flight  flight.Group[*currencies]
}

type currencies struct{ names, ids map[string]string }

type currencyRow struct {
	ID   driverkit.Text `json:"currencyId"`
	Name string         `json:"name"`
}

// currencyList gives the cached list if it is enough, and otherwise a fresh one.
func (d *driver) currencyList(ctx context.Context, enough func(*currencies) bool) (*currencies, error) {
	if list := d.currencies.current.Load(); list != nil && enough(list) {
		return list, nil
	}
	return d.currencies.flight.Do(ctx, func(ctx context.Context) (*currencies, error) {
		rows, err := driverkit.Call[[]currencyRow](ctx, d.Conn, getCurrencies, driverkit.Request{})
		if err != nil {
			return nil, err
		}
		list := &currencies{names: make(map[string]string), ids: make(map[string]string)}
		for _, row := range rows {
			id, asset := string(row.ID), strings.ToUpper(row.Name)
			list.names[id], list.ids[asset] = asset, id
		}
		d.currencies.current.Store(list)
		return list, nil
	})
}

func (d *driver) currencyID(ctx context.Context, asset string) (string, error) {
	list, err := d.currencyList(ctx, func(list *currencies) bool { return list.ids[asset] != "" })
	if err != nil {
		return "", err
	}
	if list.ids[asset] == "" {
		return "", driverkit.Refuse(exchange.ErrInvalid, "BW lists no asset %q: check its spelling", asset)
	}
	return list.ids[asset], nil
}
