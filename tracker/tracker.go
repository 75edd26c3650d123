package tracker

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Tracker is the book of record of one account. It is safe for concurrent use.
type Tracker struct {
	client *exchange.Client
	store  Store
	lost   <-chan struct{} // the store's
	log    *slog.Logger
	keep   time.Duration
	// scopes are the tracked symbols, or exchange.AllMarkets alone.
	scopes   []string
	hasFills bool
	// skew is how far the exchange's clock is ahead of ours, in nanoseconds.
	skew atomic.Int64

	// life ends when the tracker stops, with the reason as its cause.
	life    context.Context
	stop    context.CancelCauseFunc
	running sync.WaitGroup // the calls under way, and the work in the background
	close   func() error

	intake    turn   // for storing a fill
	upkeepDue signal // an entry has come to need care
	fillsDue  signal // the stream of fills has failed
	ordersDue signal // the stream of orders has failed

	mu      sync.Mutex
	journal journal
	head    head
	// published is as much of the head's totals as is in the store.
	published totals
	// feedErr is why the exchange gives no fills, if it will go on refusing.
	feedErr error
	// news is closed, and replaced, when either of those two changes.
	news chan struct{}

	// nextUpkeep is when the background next looks for entries that need care.
	nextUpkeep time.Time

	entries   map[string]*entry   // by key: those that can still change, and those that a call holds
	owners    map[orderID]*entry  // by their orders, and those orders' parts
	unsettled map[*entry]struct{} // those with an attempt
	foreign   orderID             // the last order whose fill was found to be no entry's
	markets   map[string]exchange.Market
	quoting   map[string]turn // by symbol
}

// Close stops the tracker, waits for the calls that are under way, and closes the store. It cancels no order. It can be
// called again.
func (t *Tracker) Close() error { return t.close() }

func (t *Tracker) shutDown() error {
	t.mu.Lock()
	t.stop(ErrClosed)
	t.mu.Unlock()
	t.running.Wait()

	err := t.flush(context.Background())
	if err != nil && !t.leaseLost() {
		err = storeFailed("cannot write the last changes, which the next Open will read from the exchange", err)
	} else {
		err = nil
	}
	close(t.journal.stop)
	<-t.journal.ended
	return errors.Join(err, t.store.Close())
}

// begin admits a call, which must then tell t.running when it is done.
func (t *Tracker) begin() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.leaseLost() {
		t.stop(ErrLeaseLost)
	}
	if err := context.Cause(t.life); err != nil {
		return err
	}
	t.running.Add(1)
	return nil
}

func (t *Tracker) leaseLost() bool {
	select {
	case <-t.lost:
		return true
	default:
		return false
	}
}

func (t *Tracker) watchLease() {
	select {
	case <-t.lost:
		t.stop(ErrLeaseLost)
	case <-t.life.Done():
	}
}

// now is the exchange's time, by the last look at its clock. All that is stored is dated by it, since the next process
// may run on another machine.
func (t *Tracker) now() time.Time { return time.Now().Add(time.Duration(t.skew.Load())).UTC() }

// lookAtClock gives the exchange's time, and brings now into step with it.
func (t *Tracker) lookAtClock(ctx context.Context) time.Time {
	now := storable(t.client.Now(ctx))
	if now.IsZero() {
		return t.now()
	}
	t.skew.Store(int64(time.Until(now)))
	return now
}

// market resolves a symbol. One in its own spelling is asked for only once, so that a cancel need not wait for the list.
func (t *Tracker) market(ctx context.Context, symbol string) (exchange.Market, error) {
	t.mu.Lock()
	m, ok := t.markets[symbol]
	t.mu.Unlock()
	if ok {
		return m, nil
	}
	m, err := t.client.Market(ctx, symbol)
	if err != nil {
		return m, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.markets[m.Symbol] = m
	return m, nil
}

// scopeOf gives the one of t.scopes that has a market, or "" if it is not tracked.
func (t *Tracker) scopeOf(symbol string) string {
	for _, scope := range t.scopes {
		if scope == symbol || scope == exchange.AllMarkets {
			return scope
		}
	}
	return ""
}

// checkTracked refuses an order whose fills would not be stored.
func (t *Tracker) checkTracked(symbol string) error {
	if t.scopeOf(symbol) == "" {
		return refusef(exchange.ErrInvalid, "%s is not tracked: add it to Options.Symbols", symbol)
	}
	return nil
}

// delisted reports whether a scope is a market that the exchange no longer lists.
func (t *Tracker) delisted(ctx context.Context, scope string) bool {
	if scope == exchange.AllMarkets {
		return false
	}
	_, err := t.client.Market(ctx, scope)
	return errors.Is(err, exchange.ErrInvalid)
}

// watchable leaves out the delisted scopes, for one of which a stream of them all would be refused. It never gives none.
func (t *Tracker) watchable() []string {
	listed := slices.DeleteFunc(slices.Clone(t.scopes), func(scope string) bool { return t.delisted(t.life, scope) })
	if len(listed) == 0 {
		return t.scopes
	}
	return listed
}

// symbolsOf gives scopes as the client's Watch methods take them.
func symbolsOf(scopes []string) []string {
	if scopes[0] == exchange.AllMarkets {
		return nil
	}
	return scopes
}
