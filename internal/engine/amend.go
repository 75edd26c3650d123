package engine

import (
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Amendment changes an open order in place. A zero term stays as it is. The order keeps its place in the queue only if
// its price stays and its amount does not grow, and at a new price it may trade at once.
type Amendment struct {
	Symbol, ID string          // an empty Symbol is any market
	Amount     decimal.Decimal // the new total, fills included. It applies to both legs of a list
	Price      decimal.Decimal
	// Below, Above and ProfitPrice move those that a waiting stop has.
	Below, Above, ProfitPrice decimal.Decimal
	ClientID                  string
	// Data replaces the order's, unless it is nil.
	Data any

	// Exhausted is the status, Filled or Canceled, in which an Amount at or under what has filled ends the order; its
	// Amount is then what has filled. Unset, that is ErrAmountFilled.
	Exhausted exchange.Status
	// ShrinkOnly refuses a larger Amount (ErrAmountGrows).
	ShrinkOnly bool
	// MustChange refuses terms that the order has already (ErrNoChange).
	MustChange bool
	// MayTake lets a post-only order move across the spread and trade. Otherwise that is ErrWouldTake.
	MayTake bool
	// Deadline refuses the amendment (ErrDeadline) if the engine's time is past it. Zero: none.
	Deadline time.Time
}

// Amend carries out a, and gives the order as it then stands. A refusal leaves the order as it was, and gives it too.
// An order by quote amount or with a flat fee cannot be amended, and a leg of a list can only shrink (ErrInvalid).
func (e *Engine) Amend(a Amendment) (Order, error) {
	e.lock()
	defer e.unlock()
	if !e.permissions.Trade {
		return Order{}, ErrPermission
	}
	o, err := e.findOpen(a.Symbol, a.ID)
	if o == nil {
		return Order{}, err
	}
	if err == nil {
		err = e.amend(e.bySymbol[o.Symbol], o, &a)
	}
	return *o, err
}

func (e *Engine) amend(m *market, o *Order, a *Amendment) error {
	next, moved, err := a.applyTo(o)
	if err != nil {
		return err
	}
	grows := next.Amount.GreaterThan(o.Amount)
	switch {
	case !a.Deadline.IsZero() && e.now.After(a.Deadline):
		return ErrDeadline
	case a.ShrinkOnly && grows:
		return ErrAmountGrows
	case a.MustChange && !moved && next.Amount.Equal(o.Amount):
		return ErrNoChange
	case o.list != nil && (moved || grows):
		return ErrInvalid
	case o.UniqueClientID && next.ClientID != o.ClientID && e.registerOf(&next).openClientIDs[next.ClientID] > 0:
		return ErrClientID
	case next.Amount.LessThanOrEqual(o.Filled) && a.Exhausted == "":
		return ErrAmountFilled
	case next.Amount.LessThanOrEqual(o.Filled):
		next.Amount, next.Price = o.Filled, o.Price
		e.adopt(o, &next)
		e.end(m, o, a.Exhausted, Exhausted)
		return nil
	}
	if _, err := e.check(&next); err != nil {
		return err
	}

	switch {
	case !moved && !grows:
		e.shrink(m, o, &next)
		return nil
	case o.Waiting:
		return e.amendStop(m, o, &next)
	}
	terms := next
	terms.Type, terms.Price, terms.Amount, terms.Stop = exchange.LimitOrder, o.Limit, next.Amount.Sub(o.Filled), Stop{}
	if !a.Price.IsZero() {
		terms.Price = a.Price
	}
	terms.PostOnly, terms.RefuseTaker, terms.KeepUnfunded = o.PostOnly && !a.MayTake, true, false
	p, err := e.prepare(m, &terms, o.held)
	if err != nil {
		return err
	}
	e.lift(m, o)
	o.Limit = terms.Price
	e.adopt(o, &next)
	e.execute(m, o, &terms, &p)
	return nil
}

// applyTo gives the order's request on the new terms, and reports whether any of its prices moved.
func (a *Amendment) applyTo(o *Order) (next Request, moved bool, err error) {
	if !quantities(a.Amount, a.Price, a.Below, a.Above, a.ProfitPrice) || !o.QuoteAmount.IsZero() || o.FlatFee.Asset != "" {
		return Request{}, false, ErrInvalid
	}
	next = o.Request
	for _, term := range []struct {
		have    *decimal.Decimal
		want    decimal.Decimal
		allowed bool
	}{
		{&next.Price, a.Price, o.Type == exchange.LimitOrder},
		{&next.Stop.Below, a.Below, o.Waiting},
		{&next.Stop.Above, a.Above, o.Waiting},
		{&next.Stop.ProfitPrice, a.ProfitPrice, o.Waiting},
	} {
		if term.want.IsZero() || term.want.Equal(*term.have) {
			continue
		}
		if !term.allowed || term.have.IsZero() {
			return Request{}, false, ErrInvalid
		}
		*term.have, moved = term.want, true
	}
	if !a.Amount.IsZero() {
		next.Amount = a.Amount
	}
	if a.ClientID != "" {
		next.ClientID = a.ClientID
	}
	if a.Data != nil {
		next.Data = a.Data
	}
	return next, moved, nil
}

// adopt gives an order its new terms.
func (e *Engine) adopt(o *Order, next *Request) {
	if next.ClientID != o.ClientID {
		e.registerOf(next).rename(o, next.ClientID)
	}
	o.Request, o.Updated = *next, e.now
	o.Amendments++
	e.emitOrder(o, Amended, nil)
}

// shrink is an amendment that keeps the order's place.
func (e *Engine) shrink(m *market, o *Order, next *Request) {
	for _, leg := range o.legs() {
		if leg.Status != exchange.Open {
			continue
		}
		less := leg.Amount.Sub(next.Amount)
		if leg.resting != nil && less.IsPositive() {
			e.reduce(m, m.side(leg.Side), leg.resting, less)
		}
		terms := *next
		if leg != o {
			terms = leg.Request
			terms.Amount = next.Amount
		}
		e.adopt(leg, &terms)
	}
	e.hold(m, o)
}

func (e *Engine) amendStop(m *market, o *Order, next *Request) error {
	vetted := *next
	vetted.Stop.AtOnce = next.Stop.AtOnce || !o.Tracking.IsZero() // what started the trailing was met long ago
	draft, err := e.vetStop(m, &vetted)
	if err != nil {
		return err
	}
	draft.Best = o.Best
	spends, _ := m.assets(o.Side)
	if !e.covers(Trading, spends, e.toHold(m, draft).Sub(o.held), exchange.Fee{}) {
		return ErrFunds
	}
	e.adopt(o, next)
	e.disarm(m, o)
	e.lift(m, o)
	e.arm(m, o)
	e.hold(m, o)
	return nil
}
