// Package engine is one simulated exchange: price-time order books, one account, and the history of both.
//
// The account trades with other traders, whose orders come from SetBook and Fill and whose funds are unlimited. An
// Engine is safe for concurrent use, and everything that it returns is a copy. Functions that it is given (Options'
// hooks, a list's filter) run under its lock and must not call it.
package engine

import (
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/shopspring/decimal"
)

// Options are the ways in which providers differ. The zero Options works.
type Options struct {
	// Fee is the maker and taker rate of a market that names none.
	Fee decimal.Decimal
	// List sees a market before it is added or changed. It spells the ID if there is none, and refuses rules that the
	// provider could not publish. Nil: the ID is the symbol.
	List func(*Market) error
	// OrderID, DepositID and WithdrawalID spell a sequence number as clients see it. Nil: in decimal.
	OrderID, DepositID, WithdrawalID func(seq int64, at time.Time) string
	// StopID spells the id of a stop that is kept apart, and ListID that of a list. No order may have the same. Nil:
	// "stop-" and "list-" before the number.
	StopID, ListID func(seq int64, at time.Time) string
	// FillID spells a fill's id as clients see it. Nil: its TradeSeq, in decimal.
	FillID func(*Fill) string
	// FeeInQuote charges every fee in the quote asset, so that a buyer pays it on top of the cost, and holds it too.
	// Otherwise it comes out of the asset received.
	FeeInQuote bool
	// Networks renames the seeded networks: ERC20, TRC20, BTC and XRP.
	Networks map[string]string
	// WholeUnits cuts every cost and fee to its asset's Decimals, as a blockchain must, and counts an order as filled
	// once its rest is worth less than one unit.
	WholeUnits bool
	// MaxOpen and MaxOpenPerMarket cap the account's open orders. Zero: no cap.
	MaxOpen, MaxOpenPerMarket int
	// MaxStopsPerMarket caps the waiting stops. Zero: no cap.
	MaxStopsPerMarket int
}

// Engine is one provider's books and account.
type Engine struct {
	opts  Options
	clock func() time.Time

	mu  sync.Mutex
	now time.Time // read once for each call, to the millisecond

	markets    []*market
	bySymbol   map[string]*market
	byMarketID map[string]*market
	assets     []*asset
	byAsset    map[string]*asset

	permissions              exchange.Permissions
	ledger                   []*Order
	byOrderID                map[string]*Order
	orders, stopsApart       register
	lists, openLists         index[orderList]
	listByID, listByClientID map[string]*orderList
	fills                    index[Fill]
	lagging                  []lag

	expiries expiries
	switches map[string]armed // by tag
	timer    *time.Timer
	timerDue time.Time

	deposits, withdrawals index[Transfer]
	withdrawalIDs         map[string]bool
	moves                 index[Move]
	balancesUpdated       time.Time

	feeds    []*Feed
	eventSeq int64
	// What the present step has done.
	due           []*Order // stops that are about to fire
	events        []Event
	changedBooks  []*market
	changedPurses []purse
}

// lag hides an order until either clock has passed, so that it ends both under a frozen clock and when one is moved.
type lag struct {
	order         *Order
	clock, actual time.Time
}

// New gives an empty exchange whose time is clock's.
func New(opts Options, clock func() time.Time) *Engine {
	for _, id := range []*func(int64, time.Time) string{&opts.OrderID, &opts.DepositID, &opts.WithdrawalID} {
		if *id == nil {
			*id = func(seq int64, _ time.Time) string { return strconv.FormatInt(seq, 10) }
		}
	}
	if opts.StopID == nil {
		opts.StopID = func(seq int64, _ time.Time) string { return "stop-" + strconv.FormatInt(seq, 10) }
	}
	if opts.ListID == nil {
		opts.ListID = func(seq int64, _ time.Time) string { return "list-" + strconv.FormatInt(seq, 10) }
	}
	if opts.FillID == nil {
		opts.FillID = func(f *Fill) string { return strconv.FormatInt(f.TradeSeq, 10) }
	}
	return &Engine{
		opts: opts, clock: clock,
		bySymbol: map[string]*market{}, byMarketID: map[string]*market{}, byAsset: map[string]*asset{},
		byOrderID: map[string]*Order{}, withdrawalIDs: map[string]bool{}, switches: map[string]armed{},
		listByID: map[string]*orderList{}, listByClientID: map[string]*orderList{},
		permissions: exchange.Permissions{Read: true, Trade: true, Withdraw: true},
	}
}

// lock takes the mutex and brings the engine up to the present. The clock is read inside, so that rows are stamped in
// the order of their sequence numbers.
func (e *Engine) lock() {
	e.mu.Lock()
	e.now = e.clock().Truncate(time.Millisecond).UTC()
	if len(e.lagging) > 0 {
		actual := time.Now()
		e.lagging = slices.DeleteFunc(e.lagging, func(l lag) bool {
			l.order.hidden = e.now.Before(l.clock) && actual.Before(l.actual)
			return !l.order.hidden
		})
	}
	e.runDue()
}

// unlock ends the step.
func (e *Engine) unlock() {
	defer e.mu.Unlock()
	e.fireDue()
	e.publish()
	e.setTimer()
}

// Reveal ends every order's Lag.
func (e *Engine) Reveal() {
	e.lock()
	defer e.unlock()
	for _, l := range e.lagging {
		l.order.hidden = false
	}
	e.lagging = nil
}

// bounded reports whether d is small enough to work on: printing or comparing 1e999999999 never ends.
func bounded(numbers ...decimal.Decimal) bool {
	for _, d := range numbers {
		if d.Exponent() < -64 || d.Exponent() > 40 || d.Coefficient().BitLen() > 256 {
			return false
		}
	}
	return true
}

// quantities reports whether all the numbers are bounded and none is negative.
func quantities(numbers ...decimal.Decimal) bool {
	return bounded(numbers...) && !slices.ContainsFunc(numbers, decimal.Decimal.IsNegative)
}

func onStep(d, step decimal.Decimal) bool { return num.Multiple(d, step) }
