package exchange

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"
)

// Fills and orders must each arrive, however slow the reader. Their loops work alike:
//
//   - A loop drops repeats as rows are offered to it, by the socket or by an audit. For that it remembers the rows since
//     its floor, the time before which it is known to have had them all. Each reading of a list raises the floor.
//   - A row that finds the inbox full is forgotten, and the loop is then behind. Audits pass it over.
//   - A loop that is behind, as a new one is, reads from its floor on its own goroutine, and so at its reader's pace.

const (
	// listLag is how long a row may take to show in a list. A floor stays this far behind each reading.
	listLag = time.Minute
	// maxRemembered bounds what a loop remembers while REST is failing and its floor cannot rise.
	maxRemembered = 500_000
)

// ledgerLoop is what loops of fills and of orders have in common. But for the inbox, its feed's lock guards it.
type ledgerLoop[T any] struct {
	*inbox[T]
	// markets is nil for the whole account.
	markets map[string]*Market
	since   time.Time
	// floors are by scope: a market's Symbol, or AllMarkets where one list has them all. One that is missing is since.
	floors map[string]time.Time
	// recent is like floors, but makes no allowance for ListInfo.Lag.
	recent map[string]time.Time
	behind bool
	// spills counts the rows that found no room.
	spills int
}

func newLedgerLoop[T any](box *inbox[T], markets map[string]*Market, since time.Time) ledgerLoop[T] {
	return ledgerLoop[T]{
		inbox: box, markets: markets, since: since, behind: true,
		floors: make(map[string]time.Time), recent: make(map[string]time.Time),
	}
}

func (l *ledgerLoop[T]) ledger() *ledgerLoop[T] { return l }

func (l *ledgerLoop[T]) wants(symbol string) bool {
	return l.markets == nil || symbol == AllMarkets || symbol == endedStopsScope || l.markets[symbol] != nil
}

func (l *ledgerLoop[T]) floor(scope string) time.Time { return laterOf(l.since, l.floors[scope]) }

// enqueue puts a row in the inbox. If there is no room there or in its memory, the loop falls behind.
func (l *ledgerLoop[T]) enqueue(row T, remembered int) bool {
	if remembered < maxRemembered && l.put(row) {
		return true
	}
	l.fallBehind()
	return false
}

func (l *ledgerLoop[T]) fallBehind() {
	l.behind = true
	l.spills++
	poke(l.wake)
}

// ledgerReader is a loop of fills or of orders.
type ledgerReader[T any] interface {
	comparable
	accountReader
	ledger() *ledgerLoop[T]
}

// ledgerFeed is what the feeds of fills and of orders have in common.
type ledgerFeed[T any, L ledgerReader[T]] struct {
	accountFeed[L]
	// accountWide says that one list has the history of every market.
	accountWide bool
	list        ListInfo
	cover       balanceCover
}

// scope gives the list that a market's rows are read from.
func (f *ledgerFeed[T, L]) scope(symbol string) string {
	if f.accountWide {
		return AllMarkets
	}
	return symbol
}

// keepingUp gives the loops that an audit serves.
func (f *ledgerFeed[T, L]) keepingUp() []L {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(f.loops), func(l L) bool { return l.ledger().behind })
}

// named gives the markets that the loops name, and reports whether any loop wants the whole account.
func (f *ledgerFeed[T, L]) named(loops []L) (markets map[string]*Market, everything bool) {
	markets = make(map[string]*Market)
	for _, l := range loops {
		maps.Copy(markets, l.ledger().markets)
		everything = everything || l.ledger().markets == nil
	}
	return markets, everything
}

// scopesOf gives the lists to read for some markets.
func (f *ledgerFeed[T, L]) scopesOf(markets map[string]*Market) []string {
	if f.accountWide {
		return []string{AllMarkets}
	}
	return slices.Sorted(maps.Keys(markets))
}

// readFrom gives the time from which to read a list for some loops, or false if none of them wants it.
//
// That is their lowest floor. But where a list has a Lag, the floor is so far back that every audit would read the same
// rows many times over, so only one in each Lag goes down to it.
func (f *ledgerFeed[T, L]) readFrom(loops []L, scope string, own bool, now time.Time) (from time.Time, wanted bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, reader := range loops {
		l := reader.ledger()
		if !l.wants(scope) || (l.behind && !own) {
			continue
		}
		floor := l.floor(scope)
		if !own && l.floors[scope].IsZero() && f.list.Keeps > 0 {
			// A market that has only now been pointed to was not traded as long ago as the loop began.
			floor = laterOf(floor, now.Add(-f.list.Keeps))
		}
		if !own && now.Sub(floor) < listLag+2*f.list.Lag {
			floor = laterOf(floor, l.recent[scope])
		}
		from, wanted = sooner(from, floor), true
	}
	return from, wanted
}

// settledBefore gives the time before which a reading that began at a time on the provider's clock has seen every row.
func (f *ledgerFeed[T, L]) settledBefore(ctx context.Context, began time.Time) time.Time {
	c := f.client
	// The reading may have taught the client that its idea of that clock was ahead.
	began = sooner(began, c.providerNow(ctx))
	if !implements[ClockDriver](c.driver) {
		began = began.Add(-c.info.Recovery.Tolerance)
	}
	return began.Add(-listLag - f.list.Lag)
}

// ledgerReading is one reading of one list, for the loops of an audit or for one that is behind.
type ledgerReading[T any, L ledgerReader[T]] struct {
	loops []L
	own   bool
	scope string
	rows  func(HistoryQuery, func(T) error) error
	time  func(T) time.Time
	visit func(T) error
	// forget drops what a loop remembers from under its floors. It is called under the lock.
	forget func(L)
}

// forgetEvery is how many rows a loop that is catching up reads between one forgetting and the next.
const forgetEvery = 4096

var errNoneKeepingUp = errors.New("every loop has fallen behind")

// readList visits the rows from the loops' lowest floor, and then raises the floors.
func (f *ledgerFeed[T, L]) readList(ctx context.Context, r ledgerReading[T, L]) error {
	began := f.client.providerNow(ctx)
	var from time.Time
	err := f.client.streams.accountReads.insist(ctx, func() error {
		var wanted bool
		from, wanted = f.readFrom(r.loops, r.scope, r.own, began)
		if !wanted {
			return errNoneKeepingUp
		}
		count := 0
		// An open end would reach hours ahead, and a crowded range is read again each time that it is halved.
		q := HistoryQuery{Symbol: r.scope, Since: from, Until: laterOf(from, began).Add(f.client.info.Recovery.Tolerance + listLag)}
		return r.rows(q, func(row T) error {
			if err := r.visit(row); err != nil {
				return err
			}
			count++
			if count%forgetEvery != 0 {
				return nil
			}
			// Rows come oldest first, so a long reading need not be remembered whole, nor begun again after a failure.
			return f.raiseFloors(r, from, sooner(r.time(row).Add(-f.list.Lag), f.settledBefore(ctx, began)))
		})
	})
	if err == nil {
		err = f.raiseFloors(r, from, f.settledBefore(ctx, began))
	}
	return f.judgeReading(r, err, spanText(from, began))
}

func (f *ledgerFeed[T, L]) judgeReading(r ledgerReading[T, L], err error, span string) error {
	switch {
	case errors.Is(err, errNoneKeepingUp):
		return nil
	case errors.Is(err, ErrInvalid) && r.scope != AllMarkets && f.client.isGone(r.scope):
		return nil
	case !errors.Is(err, ErrHistoryTruncated):
		return err
	case r.own:
		e := asError(err)
		e.Message = join("the span "+span+" cannot be read whole", e.Message)
		return e
	}
	// Each loop finds out for itself whether its own floor is too old.
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, l := range r.loops {
		l.ledger().fallBehind()
	}
	return nil
}

// isGone reports whether a market is delisted or closed, which is why a provider may refuse to be asked about it.
func (c *Client) isGone(symbol string) bool {
	m, _ := c.markets.current.Load().find(symbol)
	return m == nil || !m.Active
}

// raiseFloors notes that a reading has seen every row between two times.
func (f *ledgerFeed[T, L]) raiseFloors(r ledgerReading[T, L], from, to time.Time) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := errNoneKeepingUp
	for _, reader := range r.loops {
		l := reader.ledger()
		if !l.wants(r.scope) || (l.behind && !r.own) {
			continue
		}
		err = nil
		l.recent[r.scope] = laterOf(l.recent[r.scope], to.Add(f.list.Lag))
		if l.floors[r.scope].IsZero() || !from.After(l.floor(r.scope)) {
			l.floors[r.scope] = laterOf(l.floors[r.scope], to)
			r.forget(reader)
		}
	}
	return err
}

// eachRow turns one of the client's histories into the form that a ledgerReading takes.
func eachRow[T any, Seq ~func(func(T, error) bool)](ctx context.Context, history func(context.Context, HistoryQuery) Seq,
) func(HistoryQuery, func(T) error) error {
	return func(q HistoryQuery, visit func(T) error) error {
		for row, err := range history(ctx, q) {
			if err == nil {
				err = visit(row)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// follow runs a loop on its reader's goroutine. catchUp reads all that it lacks.
func (f *ledgerFeed[T, L]) follow(out *output[T], reader L, catchUp func() error) error {
	l := reader.ledger()
	f.mu.Lock()
	f.add(reader)
	f.mu.Unlock()
	defer f.part(reader)
	doze(out.ctx, f.connected, time.Now().Add(connectWait))

	var pause backoff
	var retryAt time.Time
	for {
		f.mu.Lock()
		behind, spills, gaps, final := l.behind, l.spills, f.gaps, f.final
		f.mu.Unlock()
		if behind && final == nil && !time.Now().Before(retryAt) {
			err := catchUp()
			if out.stopped() != nil || endsStream(err) || errors.Is(err, ErrHistoryTruncated) {
				return cmp.Or(out.stopped(), err)
			}
			if err == nil {
				pause, retryAt = backoff{}, time.Time{}
				l.restore(loopFailing)
				f.caughtUp(l, spills, gaps)
			} else {
				retryAt = time.Now().Add(pause.after(err))
				l.interrupt(loopFailing, err)
			}
		}
		if err := l.deliver(out); err != nil {
			return err
		}
		doze(out.ctx, l.wake, retryAt)
	}
}

// caughtUp hands a loop back to the audits, unless more rows have spilled since it began to read.
func (f *ledgerFeed[T, L]) caughtUp(l *ledgerLoop[T], spills, gaps int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	l.behind = l.spills != spills
	switch {
	case l.behind:
		poke(l.wake)
	case f.gaps != gaps:
		f.noteGap()
	default:
		f.auditWithin(secondLook)
	}
}
