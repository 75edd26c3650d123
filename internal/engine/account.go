package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Account is one of the two purses of the account. Only Trading pays for orders.
type Account int

// The purses.
const (
	Trading Account = iota
	Funding
)

// Asset is a coin and the ways in and out for it.
type Asset struct {
	Name     string // upper case
	Number   int    // from 1, in the order of listing
	Decimals int32
	Networks []Network // at least one; the first is the default. Read only
}

// Network is one chain that an asset travels on.
type Network struct {
	Name          string
	Fee           decimal.Decimal // of a withdrawal, in the asset
	MinAmount     decimal.Decimal // of a withdrawal, as it arrives
	Suspended     bool            // for deposits and withdrawals alike
	Address, Memo string          // where the account's deposits go; Memo is empty if the chain has none
}

// Network finds a network by its name. An empty name is the default one.
func (a Asset) Network(name string) (Network, bool) {
	i := slices.IndexFunc(a.Networks, func(n Network) bool { return name == "" || n.Name == name })
	if i < 0 {
		return Network{}, false
	}
	return a.Networks[i], true
}

type asset struct {
	Asset
	available [2]decimal.Decimal // by Account
	locked    decimal.Decimal
	updated   [2]time.Time // by Account
}

func (e *Engine) credit(a *asset, to Account, amount decimal.Decimal) {
	e.touch(a, to)
	a.available[to] = a.available[to].Add(amount)
}

func (e *Engine) debit(a *asset, from Account, amount decimal.Decimal) {
	e.credit(a, from, amount.Neg())
}

func (e *Engine) reserve(a *asset, amount decimal.Decimal) {
	e.debit(a, Trading, amount)
	a.locked = a.locked.Add(amount)
}

// covers reports whether the purse can pay an amount of a, and a fee in any asset.
func (e *Engine) covers(from Account, a *asset, amount decimal.Decimal, fee exchange.Fee) bool {
	if fee.Asset == a.Name {
		amount = amount.Add(fee.Amount)
	} else if fee.Asset != "" && e.byAsset[fee.Asset].available[from].LessThan(fee.Amount) {
		return false
	}
	return a.available[from].GreaterThanOrEqual(amount)
}

// units cuts an amount to what the asset can hold.
func (e *Engine) units(a *asset, amount decimal.Decimal) decimal.Decimal {
	if e.opts.WholeUnits {
		return amount.Truncate(a.Decimals)
	}
	return amount
}

const defaultDecimals = 8

func assetName(name string) (string, error) {
	odd := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.' && r != '-' }
	if name == "" || len(name) > 64 || strings.ContainsFunc(name, odd) {
		return "", fmt.Errorf("%w: asset %.70q is not a name of letters and digits, such as BTC", ErrInvalid, name)
	}
	return strings.ToUpper(name), nil
}

// AddAsset lists an asset, and panics if it is listed already. Without networks it gets one, named after it and free
// of charge. Assets that AddMarket, SetBalance and Deposit meet are listed in that way, with 8 decimals.
func (e *Engine) AddAsset(a Asset) {
	e.lock()
	defer e.unlock()
	if e.byAsset[a.Name] != nil {
		panic("engine: " + a.Name + " is listed twice")
	}
	e.list(a)
}

func (e *Engine) list(a Asset) *asset {
	if known := e.byAsset[a.Name]; known != nil {
		return known
	}
	a.Number = len(e.assets) + 1
	if a.Networks = slices.Clone(a.Networks); len(a.Networks) == 0 {
		a.Networks = []Network{{Name: a.Name, MinAmount: decimal.New(1, -a.Decimals)}}
	}
	for i := range a.Networks {
		n := &a.Networks[i]
		if n.Address == "" {
			n.Address = strings.ToLower("sandbox-" + a.Name + "-on-" + n.Name)
		}
		if name, ok := e.opts.Networks[n.Name]; ok {
			n.Name = name
		}
	}
	listed := &asset{Asset: a}
	e.assets, e.byAsset[a.Name] = append(e.assets, listed), listed
	return listed
}

// incoming checks funds that come from outside the exchange, and lists their asset if it is new.
func (e *Engine) incoming(name string, amount decimal.Decimal) (*asset, error) {
	name, err := assetName(name)
	if err != nil {
		return nil, err
	}
	if !quantities(amount) {
		return nil, fmt.Errorf("%w: the amount of %s is negative or of absurd size", ErrInvalid, name)
	}
	a := e.list(Asset{Name: name, Decimals: defaultDecimals})
	if !e.units(a, amount).Equal(amount) {
		return nil, fmt.Errorf("%w: %s has %d decimals here", ErrAmountStep, name, a.Decimals)
	}
	return a, nil
}

// Assets lists the assets by Number.
func (e *Engine) Assets() []Asset {
	e.lock()
	defer e.unlock()
	assets := make([]Asset, len(e.assets))
	for i, a := range e.assets {
		assets[i] = a.Asset
	}
	return assets
}

// Asset finds an asset by its upper-case name.
func (e *Engine) Asset(name string) (Asset, bool) {
	e.lock()
	defer e.unlock()
	if a := e.byAsset[name]; a != nil {
		return a.Asset, true
	}
	return Asset{}, false
}

// SetBalance sets what is available. Funds that open orders hold stay locked.
func (e *Engine) SetBalance(in Account, name string, available decimal.Decimal) error {
	e.lock()
	defer e.unlock()
	a, err := e.incoming(name, available)
	if err == nil {
		e.touch(a, in)
		a.available[in] = available
	}
	return err
}

func (a *asset) balance(in Account) exchange.Balance {
	b := exchange.Balance{Asset: a.Name, Available: a.available[in]}
	if in == Trading {
		b.Locked = a.locked
	}
	return b
}

// Balance is the purse's holding of one asset, which is zero for an unknown one.
func (e *Engine) Balance(in Account, name string) exchange.Balance {
	e.lock()
	defer e.unlock()
	if a := e.byAsset[name]; a != nil {
		return a.balance(in)
	}
	return exchange.Balance{Asset: name}
}

// Balances lists what the purse holds, by the asset's name. Empty balances are left out.
func (e *Engine) Balances(in Account) []exchange.Balance {
	e.lock()
	defer e.unlock()
	return e.balances(in)
}

// Statement is a purse at one moment.
type Statement struct {
	Balances []exchange.Balance   // as from Engine.Balances
	Updated  time.Time            // when any balance last changed
	ByAsset  map[string]time.Time // when each of Balances last changed
	Seq      int64                // it covers the events up to this one
}

// Statement is Balances with the times of their changes, read together.
func (e *Engine) Statement(in Account) Statement {
	e.lock()
	defer e.unlock()
	s := Statement{Balances: e.balances(in), Updated: e.balancesUpdated, ByAsset: map[string]time.Time{}, Seq: e.eventSeq}
	for _, b := range s.Balances {
		s.ByAsset[b.Asset] = e.byAsset[b.Asset].updated[in]
	}
	return s
}

func (e *Engine) balances(in Account) []exchange.Balance {
	balances := []exchange.Balance{}
	for _, a := range e.assets {
		if b := a.balance(in); !b.Available.IsZero() || !b.Locked.IsZero() {
			balances = append(balances, b)
		}
	}
	slices.SortFunc(balances, func(a, b exchange.Balance) int { return strings.Compare(a.Asset, b.Asset) })
	return balances
}

// Move is a transfer between the two purses.
type Move struct {
	Seq      int64
	ClientID string
	Asset    string
	Amount   decimal.Decimal
	From, To Account
	Time     time.Time
}

// Move carries out m, and fills in its Seq and Time.
func (e *Engine) Move(m Move) (Move, error) {
	e.lock()
	defer e.unlock()
	a := e.byAsset[m.Asset]
	switch {
	case a == nil:
		return Move{}, ErrNoAsset
	case m.From == m.To || !quantities(m.Amount) || m.Amount.IsZero():
		return Move{}, ErrInvalid
	case !e.covers(m.From, a, m.Amount, exchange.Fee{}):
		return Move{}, ErrFunds
	}
	e.debit(a, m.From, m.Amount)
	e.credit(a, m.To, m.Amount)
	m.Seq, m.Time = e.moves.next(), e.now
	e.moves.add(m.Seq, m.Time, &m, "", m.Asset)
	return m, nil
}

// Moves lists the transfers between the purses that keep accepts; a nil keep accepts all.
func (e *Engine) Moves(q Query, keep func(*Move) bool) Page[Move] {
	e.lock()
	defer e.unlock()
	return e.moves.of(q.Of).page(q, keep)
}
