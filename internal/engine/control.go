package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Permissions are what the account's key may do; at first, everything. A front reports them, and enforces them in its
// provider's words. The engine itself refuses only to place, to amend and to withdraw (ErrPermission).
func (e *Engine) Permissions() exchange.Permissions {
	e.lock()
	defer e.unlock()
	return e.permissions
}

// SetPermissions changes what the key may do. Open orders stay.
func (e *Engine) SetPermissions(p exchange.Permissions) {
	e.lock()
	defer e.unlock()
	e.permissions = p
}

// SetFees changes the MakerFee and TakerFee of a market, or with an empty symbol of all, for later fills.
func (e *Engine) SetFees(symbol string, maker, taker decimal.Decimal) error {
	if !AreRates(maker, taker) {
		return fmt.Errorf("%w: a fee is not a fraction, such as 0.001", ErrInvalid)
	}
	e.lock()
	defer e.unlock()
	markets := e.markets
	if symbol != "" {
		m, err := e.listed(symbol)
		if err != nil {
			return err
		}
		markets = []*market{m}
	}
	for _, m := range markets {
		m.MakerFee, m.TakerFee = decimal.NewNullDecimal(maker), decimal.NewNullDecimal(taker)
	}
	return nil
}

// AreRates reports whether both fees are fractions.
func AreRates(maker, taker decimal.Decimal) bool { return isRate(maker) && isRate(taker) }

func isRate(d decimal.Decimal) bool { return bounded(d) && d.Abs().LessThan(one) }

// Delist cancels a market's orders and stops, empties its book and makes it no longer Active, so that new orders are
// ErrDelisted. It stays among the Markets, and its history stays too. AddMarket lists it again.
func (e *Engine) Delist(symbol string) error {
	e.lock()
	defer e.unlock()
	m, err := e.listed(symbol)
	if err != nil {
		return err
	}
	e.cancelWhere(&e.orders, symbol, Delisted, nil)
	e.cancelWhere(&e.stopsApart, symbol, Delisted, nil)
	e.clearOthers(m)
	m.Active = false
	return nil
}

// Suspend closes one of an asset's networks to deposits and withdrawals (ErrSuspended), or opens it again. The network
// has the provider's name or the seeded one; an empty name is every network.
func (e *Engine) Suspend(assetName, network string, suspended bool) error {
	e.lock()
	defer e.unlock()
	a := e.byAsset[assetName]
	if a == nil {
		return fmt.Errorf("%w: %.70q", ErrNoAsset, assetName)
	}
	networks := slices.Clone(a.Networks) // callers hold the old slice
	var others []string
	for i, n := range networks {
		if network == "" || strings.EqualFold(n.Name, network) || n.Name == e.opts.Networks[strings.ToUpper(network)] {
			networks[i].Suspended = suspended
		} else {
			others = append(others, n.Name)
		}
	}
	if len(others) == len(networks) {
		return fmt.Errorf("%w: %.70q: %s has %q", ErrNoNetwork, network, a.Name, others)
	}
	a.Networks = networks
	return nil
}

// Fill has another trader take an amount of a resting order at its price, wherever it stands in the queue. A zero
// amount is all that is left. The id of a list stands for its resting leg, and that of a fired stop for its child.
func (e *Engine) Fill(id string, amount decimal.Decimal) error {
	e.lock()
	defer e.unlock()
	o := e.working(id)
	if o == nil {
		return fmt.Errorf("%w: %.70q", ErrNoOrder, id)
	}
	m := e.bySymbol[o.Symbol]
	switch {
	case o.Status != exchange.Open:
		return fmt.Errorf("%w: %s is %s", ErrClosed, id, o.Status)
	case o.resting == nil:
		return fmt.Errorf("%w: %s is a stop that has not fired: move the price to its trigger", ErrInvalid, id)
	case !quantities(amount):
		return fmt.Errorf("%w: the amount is negative or of absurd size", ErrInvalid)
	case amount.IsZero():
		amount = o.Left()
	case amount.GreaterThan(o.Left()):
		return fmt.Errorf("%w: only %s is left of %s", ErrAmountLarge, o.Left(), id)
	case !onStep(amount, m.AmountStep):
		return fmt.Errorf("%w: %s is no multiple of %s", ErrAmountStep, amount, m.AmountStep)
	}
	e.trade(m, nil, opposite(o.Side), take{from: o.resting, amount: amount})
	return nil
}

// working finds the order that trades under an id that a client knows.
func (e *Engine) working(id string) *Order {
	o, l := e.byOrderID[id], e.listByID[id]
	switch {
	case o != nil && o.Child != "":
		return e.byOrderID[o.Child]
	case l == nil:
		return o
	case l.legs[1].resting != nil, l.legs[0].End == OtherLeg:
		return l.legs[1]
	}
	return l.legs[0]
}
