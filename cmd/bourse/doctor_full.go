package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// An exam runs one probe after another on one client, so that each of the client's events belongs to the probe that is
// running. Later probes hold their replies against what earlier ones read: a wrong unit seldom shows in one reply alone.
type exam struct {
	*app
	target  *target
	options doctorFlags
	client  *exchange.Client
	keyed   bool
	log     eventLog
	running atomic.Pointer[string]

	checks   []check
	market   exchange.Market
	ticker   exchange.Ticker
	book     exchange.OrderBook
	balances []exchange.Balance
	order    exchange.Order // any of the account's, to look up
	// leftover tells of a trial order that may still be open. It outranks every other failure.
	leftover error
}

// probe is one row of the table. It gives what it found in words that may go into a report: see [check].
type probe struct {
	name  string
	need  access
	offer exchange.Feature // empty if every exchange has it
	run   func(context.Context, *audit) (found string, err error)
}

// skip is a probe's reason not to run.
type skip string

func (s skip) Error() string { return string(s) }

// eventLog gathers the client's events, and the shapes of replies, until they are taken.
type eventLog struct {
	mu     sync.Mutex
	events []exchange.Event
	shapes map[string]bool

	subscriptions atomic.Int32 // since the exam began
}

func (l *eventLog) observe(_ context.Context, e exchange.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.events = append(l.events, e)
	if confirmsStream(e) {
		l.subscriptions.Add(1)
	}
}

func (l *eventLog) find(wanted func(exchange.Event) bool) (exchange.Event, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.IndexFunc(l.events, wanted)
	if i < 0 {
		return exchange.Event{}, false
	}
	return l.events[i], true
}

// requests counts those over REST, but for readings of the clock.
func (l *eventLog) requests() (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.events {
		if !isSocketEvent(e) && e.Op != "clock" {
			n++
		}
	}
	return n
}

func (l *eventLog) take() (events []exchange.Event, shapes map[string]bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	events, shapes, l.events, l.shapes = l.events, l.shapes, nil, nil
	return events, shapes
}

// examineFully goes on from the basic checks. Without a working key it makes the public ones alone.
func (e *exam) examineFully(ctx context.Context) error {
	t := *e.target
	t.config.Observe = e.log.observe
	if e.options.report != "" {
		t.config.HTTPClient = e.log.recordShapes(e.network)
	}
	e.keyed = !e.anyFailed("key")
	var err error
	if e.client, err = t.open(access(e.keyed)); err != nil {
		return err
	}
	e.running.Store(new("markets"))
	defer e.busy(func() string { return "Checking: " + *e.running.Load() })()

	e.try(ctx, probe{name: "markets", run: e.readMarkets})
	if e.market.Symbol == "" {
		return nil
	}
	for _, p := range slices.Concat(e.readProbes(), e.streamProbes()) {
		e.try(ctx, p)
	}
	return nil
}

func (e *exam) anyFailed(names ...string) bool {
	return slices.ContainsFunc(e.checks, func(c check) bool { return c.Result == failed && slices.Contains(names, c.Name) })
}

// try runs a probe and adds its row.
func (e *exam) try(ctx context.Context, p probe) {
	if ctx.Err() != nil {
		return
	}
	e.running.Store(&p.name)
	e.log.take()
	notes := &audit{now: e.now}
	var found string
	var err error
	switch {
	case p.offer != "" && !e.client.Supports(p.offer):
		err = errors.ErrUnsupported
	case p.need == signed && !e.keyed:
		err = skip("needs a working key")
	default:
		found, err = p.run(ctx, notes)
	}
	c := e.judge(found, notes, err)
	c.Name = p.name
	c.events, c.shapes = e.log.take()
	e.checks = append(e.checks, c)
}

func (e *exam) judge(found string, notes *audit, err error) check {
	reason, isSkip := errors.AsType[skip](err)
	refusal, _ := errors.AsType[*exchange.Error](err)
	ours := refusal == nil || refusal.Status == 0
	switch {
	case isSkip:
		return plainCheck(skipped, string(reason))
	case errors.Is(err, errors.ErrUnsupported) && ours:
		return plainCheck(skipped, "not offered here")
	case errors.Is(err, exchange.ErrPermission):
		// A key that may do less than everything is no fault.
		return check{Result: warned, Detail: message(err), Fix: "If you need this, allow it for the key.", cause: err}
	case errors.Is(err, exchange.ErrBadResponse):
		return failedCheck("", err, "")
	case errors.Is(err, exchange.ErrUnavailable), errors.Is(err, exchange.ErrRateLimited):
		return failedCheck("", err, "Run the check again: this may pass.")
	case err != nil:
		return failedCheck("", err, "")
	case len(notes.faults) > 0:
		c := plainCheck(failed, strings.Join(slices.Concat(notes.faults, notes.doubts), "; "))
		c.err = exchange.ErrBadResponse
		return c
	case len(notes.doubts) > 0:
		return plainCheck(warned, found+"; "+strings.Join(notes.doubts, "; "))
	}
	return plainCheck(passed, found)
}

// usualMarkets are busy nearly everywhere, so that their streams have something to say.
var usualMarkets = []string{"BTC/USDT", "BTC/USD", "BTC/USDC", "ETH/USDT", "WAVES/USDT"}

func (e *exam) readMarkets(ctx context.Context, notes *audit) (string, error) {
	markets, err := e.client.Markets(ctx)
	if err != nil {
		return "", err
	}
	active := slices.DeleteFunc(slices.Clone(markets), func(m exchange.Market) bool { return !m.Active })
	notes.require(len(active) > 0, "no market is trading")
	for _, m := range active {
		notes.market(m)
	}
	if e.options.symbol != "" {
		e.market, err = e.client.Market(ctx, e.options.symbol)
	} else if len(active) > 0 {
		e.market = active[0]
		for _, symbol := range slices.Backward(usualMarkets) {
			i := slices.IndexFunc(active, func(m exchange.Market) bool { return m.Symbol == symbol })
			if i >= 0 {
				e.market = active[i]
			}
		}
	}
	return fmt.Sprintf("%d of %d are trading; the rest is checked on %s", len(active), len(markets), e.market.Symbol), err
}

// price is the market's, as the ticker or else the book gave it. It is zero until either has been read.
func (e *exam) price() decimal.Decimal {
	if e.ticker.Last.Valid && !e.anyFailed("ticker") {
		return e.ticker.Last.Decimal
	}
	if len(e.book.Bids) > 0 {
		return e.book.Bids[0].Price
	}
	return decimal.Zero
}

// interval gives the wanted one if the exchange has it, and else one that they all have.
func (e *exam) interval(wanted exchange.Interval) exchange.Interval {
	if !slices.Contains(e.client.Intervals(), wanted) {
		wanted = ""
	}
	return cmp.Or(wanted, "1m")
}

// since gives a start for a list that the exchange is sure to keep.
func (e *exam) since(ctx context.Context, list exchange.ListInfo) time.Time {
	span := 7 * 24 * time.Hour
	if list.Keeps > 0 {
		span = min(span, list.Keeps/2)
	}
	return e.client.Now(ctx).Add(-span)
}
