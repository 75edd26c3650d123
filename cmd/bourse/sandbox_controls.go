package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// control is the body of a request that changes one exchange of the sandbox.
type control interface {
	apply(*sandbox.Exchange) error
}

// controls makes an empty body for each control, by the last word of its path.
func controls() map[string]func() control {
	return map[string]func() control{
		"price":       func() control { return new(priceControl) },
		"book":        func() control { return new(bookControl) },
		"fill":        func() control { return new(fillControl) },
		"balance":     func() control { return new(balanceControl) },
		"deposit":     func() control { return new(depositControl) },
		"market":      func() control { return new(marketControl) },
		"delist":      func() control { return new(delistControl) },
		"suspend":     func() control { return new(suspendControl) },
		"address":     func() control { return new(addressControl) },
		"fees":        func() control { return new(feesControl) },
		"permissions": func() control { return new(permissionsControl) },
		"fault":       func() control { return new(faultControl) },
		"chaos":       func() control { return new(chaosControl) },
		"heal":        func() control { return new(healControl) },
		"skew":        func() control { return new(skewControl) },
	}
}

// spelledDuration is a duration as Go spells it, such as "1.5s".
type spelledDuration time.Duration

func (d spelledDuration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

func (d *spelledDuration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%.40q is no span of time: write it like 500ms, 90s or 2h", text)
	}
	*d = spelledDuration(parsed)
	return nil
}

type priceControl struct {
	Symbol string          `json:"symbol"`
	Price  decimal.Decimal `json:"price"`
}

func (c *priceControl) apply(x *sandbox.Exchange) error { return x.SetPrice(c.Symbol, c.Price) }

type bookControl struct {
	Symbol string           `json:"symbol"`
	Bids   []exchange.Level `json:"bids"`
	Asks   []exchange.Level `json:"asks"`
}

func (c *bookControl) apply(x *sandbox.Exchange) error { return x.SetBook(c.Symbol, c.Bids, c.Asks) }

type fillControl struct {
	OrderID string          `json:"order_id"`
	Amount  decimal.Decimal `json:"amount"`
}

func (c *fillControl) apply(x *sandbox.Exchange) error { return x.Fill(c.OrderID, c.Amount) }

type balanceControl struct {
	Asset   string              `json:"asset"`
	Amount  decimal.NullDecimal `json:"amount"`
	Funding bool                `json:"funding"`
}

func (c *balanceControl) apply(x *sandbox.Exchange) error {
	switch {
	case !c.Amount.Valid:
		return errors.New("give the amount, even if it is 0")
	case c.Funding:
		return x.SetFunding(c.Asset, c.Amount.Decimal)
	}
	return x.SetBalance(c.Asset, c.Amount.Decimal)
}

type depositControl struct {
	Asset  string          `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
}

func (c *depositControl) apply(x *sandbox.Exchange) error { return x.Deposit(c.Asset, c.Amount) }

type marketControl struct{ exchange.Market }

func (c *marketControl) apply(x *sandbox.Exchange) error { return x.AddMarket(c.Market) }

type delistControl struct {
	Symbol string `json:"symbol"`
}

func (c *delistControl) apply(x *sandbox.Exchange) error { return x.Delist(c.Symbol) }

type suspendControl struct {
	Asset   string `json:"asset"`
	Network string `json:"network"`
	Resume  bool   `json:"resume"`
}

func (c *suspendControl) apply(x *sandbox.Exchange) error {
	return x.SuspendNetwork(c.Asset, c.Network, !c.Resume)
}

type addressControl struct{ exchange.Address }

func (c *addressControl) apply(x *sandbox.Exchange) error { return x.SaveAddress(c.Address) }

type feesControl struct {
	Symbol string `json:"symbol"`
	exchange.FeeRates
}

func (c *feesControl) apply(x *sandbox.Exchange) error { return x.SetFees(c.Symbol, c.FeeRates) }

type permissionsControl struct{ exchange.Permissions }

func (c *permissionsControl) apply(x *sandbox.Exchange) error { return x.SetPermissions(c.Permissions) }

type faultControl struct {
	Kind   string          `json:"kind"`
	On     string          `json:"on"`
	Times  int             `json:"times"`
	Delay  spelledDuration `json:"delay"`
	Status int             `json:"status"`
	From   string          `json:"from"`
}

func (c *faultControl) apply(x *sandbox.Exchange) error {
	return x.Inject(sandbox.Fault{
		Kind: sandbox.FaultKind(c.Kind), On: sandbox.Target(c.On), Times: c.Times, Delay: time.Duration(c.Delay),
		Status: c.Status, From: sandbox.Target(c.From),
	})
}

type chaosControl struct {
	Seed uint64  `json:"seed"`
	Rate float64 `json:"rate"`
}

func (c *chaosControl) apply(x *sandbox.Exchange) error {
	if c.Rate <= 0 || c.Rate > 1 {
		return fmt.Errorf("the rate is %v: use a share above 0 and up to 1, such as 0.1", c.Rate)
	}
	x.Chaos(c.Seed, c.Rate)
	return nil
}

type healControl struct{}

func (*healControl) apply(x *sandbox.Exchange) error {
	x.Heal()
	return nil
}

type skewControl struct {
	Ahead spelledDuration `json:"ahead"`
}

func (c *skewControl) apply(x *sandbox.Exchange) error {
	x.SetSkew(time.Duration(c.Ahead))
	return nil
}

// clockControl moves the one clock of all the exchanges.
type clockControl struct {
	Advance spelledDuration `json:"advance"`
}

func (c *clockControl) advance(s *sandbox.Server) error {
	// The sum of all advances must stay a Duration, which holds 292 years.
	const century = 100 * 365 * 24 * time.Hour
	by := time.Duration(c.Advance)
	if by <= 0 || by > century || time.Until(s.Now()) > century {
		return fmt.Errorf("the clock cannot advance by %v: it goes only forward, and not past a century", by)
	}
	s.Advance(by)
	return nil
}

type clockReading struct {
	Now time.Time `json:"now"`
}

// ledger is what really happened on an exchange, whatever its faults told the clients.
type ledger struct {
	Orders      []exchange.Order    `json:"orders"`
	Fills       []exchange.Fill     `json:"fills"`
	Balances    []exchange.Balance  `json:"balances"`
	Withdrawals []exchange.Transfer `json:"withdrawals"`
	Requests    requestCounts       `json:"requests"`
}

type requestCounts struct {
	Total   int `json:"total"`
	Spoiled int `json:"spoiled"`
	Limited int `json:"limited"`
}

func ledgerOf(x *sandbox.Exchange) ledger {
	// Appending to an empty list makes "[]" of none, where JSON would have "null".
	return ledger{
		Orders:      append([]exchange.Order{}, x.Orders()...),
		Fills:       append([]exchange.Fill{}, x.Fills()...),
		Balances:    append([]exchange.Balance{}, x.Balances()...),
		Withdrawals: append([]exchange.Transfer{}, x.Withdrawals()...),
		Requests:    requestCounts(x.Requests()),
	}
}
