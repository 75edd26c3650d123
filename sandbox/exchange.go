package sandbox

import (
	"errors"
	"fmt"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Exchange controls one simulated provider from behind its API. It is safe for concurrent use.
type Exchange struct {
	name, url string
	server    *Server
	site      *front.Site // nil for an unknown name
}

var errUnknown = errors.New("no such provider: use a name from Server.Providers")

// do runs a change on the engine, and says in its error who refused what.
func (x *Exchange) do(op string, change func(*engine.Engine) error) error {
	switch {
	case x.site == nil:
		return x.failed(op, errUnknown)
	case x.site.Engine == nil:
		return x.failed(op, fmt.Errorf("%w: it is not an exchange", errors.ErrUnsupported))
	}
	return x.failed(op, change(x.site.Engine))
}

func (x *Exchange) failed(op string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sandbox: %s: %s: %w", x.name, op, err)
}

func (x *Exchange) trades() bool { return x.site != nil && x.site.Engine != nil }

// SetBalance sets what the demo account can spend of an asset, and lists the asset if it is new. Funds that open orders
// hold stay locked. Like Deposit and Balances, it leaves out the funding account: see SetFunding.
func (x *Exchange) SetBalance(asset string, available decimal.Decimal) error {
	return x.do("set balance", func(e *engine.Engine) error { return e.SetBalance(engine.Trading, asset, available) })
}

// SetBook replaces the other traders' orders on a market, such as "BTC/USDT". The levels must be on its steps, in any
// order. The demo account's orders stay, and trade with any level that crosses them.
func (x *Exchange) SetBook(symbol string, bids, asks []exchange.Level) error {
	return x.do("set book", func(e *engine.Engine) error { return e.SetBook(strings.ToUpper(symbol), bids, asks) })
}

// SetPrice makes a market jump to a price, which must be on its step. Other traders take, whole and each at its own
// price, the demo account's orders that the price reaches. The smallest possible trade prints, their book forms again
// around it in the shape that it was last given, and the stops that it reached fire into that book.
func (x *Exchange) SetPrice(symbol string, price decimal.Decimal) error {
	return x.do("set price", func(e *engine.Engine) error { return e.SetPrice(strings.ToUpper(symbol), price) })
}

// AddMarket lists a market with an empty book, or replaces all the rules of a listed one and keeps its book. It needs
// Symbol, PriceStep and AmountStep. The ID and the fees default to the provider's, and Active is ignored. A provider
// that publishes decimal places in place of steps refuses a step such as 0.05.
func (x *Exchange) AddMarket(m exchange.Market) error {
	return x.do("add market", func(e *engine.Engine) error { return e.AddMarket(m) })
}

// Fill has another trader take an amount of one of the demo account's resting orders, at that order's price. The id is
// the one that the client sees; a stop's stands for the part of it that is on the book. A zero amount is all that is left.
func (x *Exchange) Fill(orderID string, amount decimal.Decimal) error {
	return x.do("fill", func(e *engine.Engine) error { return e.Fill(orderID, amount) })
}

// Deposit credits the demo account and adds a finished deposit to its history.
func (x *Exchange) Deposit(asset string, amount decimal.Decimal) error {
	return x.do("deposit", func(e *engine.Engine) error {
		_, err := e.Deposit(asset, amount)
		return err
	})
}

// SetFunding sets the balance of an asset in the funding account, on the providers that have one beside the account
// that orders spend. On OKX it pays for withdrawals.
func (x *Exchange) SetFunding(asset string, amount decimal.Decimal) error {
	return x.do("set funding", func(e *engine.Engine) error { return e.SetBalance(engine.Funding, asset, amount) })
}

// SetFees sets the demo account's fee rates for later fills on a market, or on [exchange.AllMarkets]. WX, whose fee is
// named by each order, does not use them.
func (x *Exchange) SetFees(symbol string, rates exchange.FeeRates) error {
	return x.do("set fees", func(e *engine.Engine) error {
		switch symbol {
		case "":
			return fmt.Errorf("%w: name one, or pass exchange.AllMarkets", engine.ErrNoMarket)
		case exchange.AllMarkets:
			symbol = ""
		}
		return e.SetFees(strings.ToUpper(symbol), rates.Maker, rates.Taker)
	})
}

// SetPermissions sets what the demo account's key may do. At first it may do everything.
func (x *Exchange) SetPermissions(p exchange.Permissions) error {
	return x.do("set permissions", func(e *engine.Engine) error {
		e.SetPermissions(p)
		return nil
	})
}

// Delist closes a market: its orders and stops are cancelled, its book is emptied, and new orders are refused. Its
// history stays. AddMarket lists it again, with an empty book.
func (x *Exchange) Delist(symbol string) error {
	return x.do("delist", func(e *engine.Engine) error { return e.Delist(strings.ToUpper(symbol)) })
}

// SuspendNetwork closes one of an asset's networks to deposits and withdrawals, or with false opens it again. The
// network has the Name that the client sees; an empty one is all of the asset's.
func (x *Exchange) SuspendNetwork(asset, network string, suspended bool) error {
	return x.do("suspend network", func(e *engine.Engine) error {
		return e.Suspend(strings.ToUpper(asset), network, suspended)
	})
}

// Orders lists every order that the demo account ever had, oldest first. Like Fills, Balances and Withdrawals it reads
// the exchange's own ledger: no fault, lag or forgetting touches it, and its times are to the millisecond.
//
// A stop that the provider makes of several orders is listed whole, under the id that the client sees, and so is each of
// its Parts, with a Parent. To count what was placed, or to sum what has filled, skip the rows that have a Parent. An
// amended order is one row, on its latest terms.
func (x *Exchange) Orders() []exchange.Order {
	if !x.trades() {
		return nil
	}
	return x.site.Engine.Wholes()
}

// Balances lists what the demo account's orders can spend and what they hold, by asset. Empty balances are left out.
func (x *Exchange) Balances() []exchange.Balance {
	if !x.trades() {
		return nil
	}
	return x.site.Engine.Balances(engine.Trading)
}

// Withdrawals lists the demo account's withdrawals, oldest first.
func (x *Exchange) Withdrawals() []exchange.Transfer {
	if !x.trades() {
		return nil
	}
	rows := x.site.Engine.Withdrawals(engine.Query{}, nil).Rows
	return front.Map(rows, func(t engine.Transfer) exchange.Transfer { return t.Transfer })
}

// Fills lists every fill that the demo account ever had, oldest first.
func (x *Exchange) Fills() []exchange.Fill {
	if !x.trades() {
		return nil
	}
	return front.Map(x.site.Engine.AllFills(), x.site.Engine.UnifiedFill)
}

// RecordBooks remembers the best depth levels of every book that a market has from now on; a zero depth is all. The
// function that it returns reports whether a book that a client was given, at that depth, is one of them.
func (x *Exchange) RecordBooks(symbol string, depth int) (had func(exchange.OrderBook) bool, err error) {
	var history *engine.BookHistory
	err = x.do("record books", func(e *engine.Engine) error {
		history, err = e.RecordBooks(strings.ToUpper(symbol), depth)
		return err
	})
	if err != nil {
		return nil, err
	}
	return func(b exchange.OrderBook) bool { return history.Had(b.Bids, b.Asks) }, nil
}
