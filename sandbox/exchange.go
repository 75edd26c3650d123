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
// hold stay locked. Like Deposit and Balances, it leaves out OKX's funding account, which pays for withdrawals there.
func (x *Exchange) SetBalance(asset string, available decimal.Decimal) error {
	return x.do("set balance", func(e *engine.Engine) error { return e.SetBalance(engine.Trading, asset, available) })
}

// SetBook replaces the other traders' orders on a market, such as "BTC/USDT". The levels must be on its steps, in any
// order. The demo account's orders stay, and trade with any level that crosses them.
func (x *Exchange) SetBook(symbol string, bids, asks []exchange.Level) error {
	return x.do("set book", func(e *engine.Engine) error { return e.SetBook(strings.ToUpper(symbol), bids, asks) })
}

// AddMarket lists a market with an empty book, or replaces all the rules of a listed one and keeps its book. It needs
// Symbol, PriceStep and AmountStep. The ID and the fees default to the provider's, and Active is ignored. A provider
// that publishes decimal places in place of steps refuses a step such as 0.05.
func (x *Exchange) AddMarket(m exchange.Market) error {
	return x.do("add market", func(e *engine.Engine) error { return e.AddMarket(m) })
}

// Fill has another trader take an amount of one of the demo account's resting orders, at that order's price. The id is
// the one that the client sees. A zero amount is all that is left.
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

// Orders lists every order that the demo account ever had, oldest first. Like Balances and Withdrawals it reads the
// exchange's own ledger: no fault, lag or forgetting touches it, and its times are to the millisecond.
func (x *Exchange) Orders() []exchange.Order {
	if !x.trades() {
		return nil
	}
	return front.Map(x.site.Engine.Ledger(), func(o engine.Order) exchange.Order {
		order := exchange.Order{
			ID: o.ID, ClientID: o.ClientID, Symbol: o.Symbol, Side: o.Side, Type: o.Type, TimeInForce: o.TimeInForce,
			PostOnly: o.PostOnly, Status: o.Status, Amount: o.Amount, QuoteAmount: o.QuoteAmount, Price: o.Price,
			Filled: o.Filled, Cost: decimal.NewNullDecimal(o.Cost), Created: o.Created, Updated: o.Updated,
		}
		if !o.Fee.Amount.IsZero() {
			order.Fees = []exchange.Fee{o.Fee}
		}
		return order
	})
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
