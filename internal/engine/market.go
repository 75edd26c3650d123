package engine

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Market is a listed pair. Symbol, ID, Base, Quote, both steps, MinAmount and both fees are always set.
type Market struct {
	exchange.Market
	Number int // from 1, in the order of listing
}

// Places gives the decimals of a price and of an amount, for providers that publish those in place of steps. It fails
// if a step is not 1, 0.1, 0.01 and so on.
func (m Market) Places() (price, amount int32, err error) {
	places := func(step decimal.Decimal) int32 {
		_, fraction, _ := strings.Cut(step.String(), ".")
		n := int32(len(fraction))
		if !step.Equal(decimal.New(1, -n)) {
			err = fmt.Errorf("%w: this provider cannot publish the step %s: use 1, 0.1, 0.01 and so on", ErrInvalid, step)
		}
		return n
	}
	price, amount = places(m.PriceStep), places(m.AmountStep)
	return price, amount, err
}

type market struct {
	Market
	base, quote *asset
	bids, asks  side
	tape        tape
	stops       stops
	lastSet     decimal.Decimal // the price of the last jump
	mirrored    bool            // only a real market's trades are its own: see mirror.go
	shape       shape
	centre      decimal.Decimal // if not zero, the other traders' orders are yet to be laid out around this price

	version     int64 // of the book
	bookUpdated time.Time
	bookChanged bool // by the present step
	histories   []*BookHistory
}

func (m *market) side(s exchange.Side) *side {
	if s == exchange.Buy {
		return &m.bids
	}
	return &m.asks
}

func opposite(s exchange.Side) exchange.Side {
	if s == exchange.Buy {
		return exchange.Sell
	}
	return exchange.Buy
}

// AddMarket lists a market, or replaces the rules of a listed one and keeps its book. It needs Symbol and both steps.
func (e *Engine) AddMarket(rules exchange.Market) error {
	rules, err := e.complete(rules)
	if err != nil {
		return err
	}
	e.lock()
	defer e.unlock()
	next := Market{Market: rules, Number: len(e.markets) + 1}
	m := e.bySymbol[rules.Symbol]
	if m != nil {
		next.Number, next.ID = m.Number, cmp.Or(next.ID, m.ID)
	}
	if e.opts.List != nil {
		if err := e.opts.List(&next); err != nil {
			return err
		}
	}
	next.ID = cmp.Or(next.ID, next.Symbol)
	if other := e.byMarketID[next.ID]; other != nil && other != m {
		return fmt.Errorf("%w: %s has the id %q already: set another ID", ErrInvalid, other.Symbol, next.ID)
	}
	if m == nil {
		m = &market{
			base:    e.list(Asset{Name: next.Base, Decimals: defaultDecimals}),
			quote:   e.list(Asset{Name: next.Quote, Decimals: defaultDecimals}),
			bids:    side{buys: true},
			stops:   stops{below: side{buys: true}},
			version: 1, bookUpdated: e.now,
		}
		e.markets, e.bySymbol[next.Symbol] = append(e.markets, m), m
	}
	delete(e.byMarketID, m.ID)
	m.Market, e.byMarketID[next.ID] = next, m
	return nil
}

func (e *Engine) complete(m exchange.Market) (exchange.Market, error) {
	base, quote, _ := strings.Cut(m.Symbol, "/")
	base, baseErr := assetName(base)
	quote, quoteErr := assetName(quote)
	if errors.Join(baseErr, quoteErr) != nil || base == quote {
		return m, fmt.Errorf("%w: symbol %.70q is not two assets, such as BTC/USDT", ErrInvalid, m.Symbol)
	}
	if !strings.EqualFold(cmp.Or(m.Base, base), base) || !strings.EqualFold(cmp.Or(m.Quote, quote), quote) {
		return m, fmt.Errorf("%w: Base and Quote disagree with %s: leave them empty", ErrInvalid, m.Symbol)
	}
	m.Symbol, m.Base, m.Quote, m.Active = base+"/"+quote, base, quote, true
	if !quantities(m.PriceStep, m.AmountStep, m.MinAmount, m.MaxAmount, m.MinPrice, m.MaxPrice, m.MinCost, m.MaxCost,
		m.MaxMarketAmount) {
		return m, fmt.Errorf("%w: a rule of %s is negative or of absurd size", ErrInvalid, m.Symbol)
	}
	if m.PriceStep.IsZero() || m.AmountStep.IsZero() {
		return m, fmt.Errorf("%w: %s needs a PriceStep and an AmountStep", ErrInvalid, m.Symbol)
	}
	m.MinAmount = decimal.Max(m.MinAmount, m.AmountStep)
	for _, fee := range []*decimal.NullDecimal{&m.MakerFee, &m.TakerFee} {
		if !fee.Valid {
			*fee = decimal.NewNullDecimal(e.opts.Fee)
		}
		if !isRate(fee.Decimal) {
			return m, fmt.Errorf("%w: a fee of %s is not a fraction, such as 0.001", ErrInvalid, m.Symbol)
		}
	}
	return m, nil
}

// Markets lists the markets by Number.
func (e *Engine) Markets() []Market {
	e.lock()
	defer e.unlock()
	markets := make([]Market, len(e.markets))
	for i, m := range e.markets {
		markets[i] = m.Market
	}
	return markets
}

// Market finds a market by its upper-case symbol.
func (e *Engine) Market(symbol string) (Market, bool) { return e.find(e.bySymbol, symbol) }

// MarketByID finds a market by the provider's name for it.
func (e *Engine) MarketByID(id string) (Market, bool) { return e.find(e.byMarketID, id) }

func (e *Engine) find(in map[string]*market, key string) (Market, bool) {
	e.lock()
	defer e.unlock()
	if m := in[key]; m != nil {
		return m.Market, true
	}
	return Market{}, false
}

// listed finds the market that a control names.
func (e *Engine) listed(symbol string) (*market, error) {
	m := e.bySymbol[symbol]
	if m == nil {
		return nil, fmt.Errorf("%w: %.70q: spell it like BTC/USDT, or add it first", ErrNoMarket, symbol)
	}
	return m, nil
}

// trading is listed for a control that needs the market to be open.
func (e *Engine) trading(symbol string) (*market, error) {
	m, err := e.listed(symbol)
	if err == nil && !m.Active {
		return nil, fmt.Errorf("%w: add %s again first", ErrDelisted, symbol)
	}
	return m, err
}
