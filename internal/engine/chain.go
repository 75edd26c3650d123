package engine

import (
	"sort"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

// Listing is a market that is about to be added or changed, with what a chain needs to judge it.
type Listing struct {
	Market
	// BaseAsset and QuoteAsset have a zero Number if they are new. The Decimals of a new one may be changed.
	BaseAsset, QuoteAsset Asset
	Markets               []Market // those listed so far
}

// Vet has every later AddMarket pass check, after Options.List. It is for a provider whose rules on a market depend on
// the assets' decimals or on the other markets. Like the hooks of Options, check must not call the engine.
func (e *Engine) Vet(check func(*Listing) error) {
	e.lock()
	defer e.unlock()
	known := func(name string) Asset {
		if a := e.byAsset[name]; a != nil {
			return a.Asset
		}
		return Asset{Name: name, Decimals: defaultDecimals}
	}
	list := e.opts.List
	e.opts.List = func(m *Market) error {
		if list != nil {
			if err := list(m); err != nil {
				return err
			}
		}
		l := Listing{Market: *m, BaseAsset: known(m.Base), QuoteAsset: known(m.Quote)}
		for _, other := range e.markets {
			l.Markets = append(l.Markets, other.Market)
		}
		if err := check(&l); err != nil {
			return err
		}
		e.list(l.BaseAsset)
		e.list(l.QuoteAsset)
		return nil
	}
}

// Match is a public trade with the orders on both its sides, as a chain records it.
type Match struct {
	Trade
	Maker, Taker *Party // nil: another trader
}

// Party is the account's side of a Match.
type Party struct {
	Order Order
	Fee   exchange.Fee // of this trade alone
}

// Matches is Trades with the account's orders. It leaves out a trade while either of them has a Lag.
func (e *Engine) Matches(q Query, keep func(*Trade) bool) []Match {
	e.lock()
	defer e.unlock()
	hidden := func(id string) bool { return id != "" && e.byOrderID[id].hidden }
	party := func(id string, t Trade) *Party {
		if id == "" {
			return nil
		}
		o := e.byOrderID[id]
		fills := o.fills.entries
		i := sort.Search(len(fills), func(i int) bool { return fills[i].row.TradeSeq >= t.Seq })
		return &Party{Order: *o, Fee: fills[i].row.Fee}
	}
	var matches []Match
	for _, t := range e.tapeOf(q.Of).trades.page(q, func(t *Trade) bool {
		return (keep == nil || keep(t)) && !hidden(t.MakerOrder) && !hidden(t.TakerOrder)
	}).Rows {
		matches = append(matches, Match{t, party(t.MakerOrder, t), party(t.TakerOrder, t)})
	}
	return matches
}

// Refund gives the trading purse back what a Direct withdrawal paid to the account's own address.
func (e *Engine) Refund(name string, amount decimal.Decimal) error {
	e.lock()
	defer e.unlock()
	a, err := e.incoming(name, amount)
	if err == nil {
		e.credit(a, Trading, amount)
	}
	return err
}
