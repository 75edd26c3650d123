package tracker

// Fills come two ways. The stream brings them at once, but not always in order, so the latest says nothing of those
// before it. Only a read of the history does: that of Open, and an audit now and then. Each market's span has the time
// of the last such read, and the next begins well before it. Both ways lead through storeFill, which drops repeats.

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// overlap is how long a fill is allowed for showing in the history.
	overlap = 10 * time.Minute
	// auditEvery is the least time between two audits of the fills, and auditRest what each market asked about adds.
	auditEvery = 5 * time.Minute
	auditRest  = 10 * time.Second
	// maxUnwritten is how many rows may gather in the journal before fills wait for the store.
	maxUnwritten = 4096
)

// from is where the next read of a span's fills begins.
func (s span) from() time.Time {
	from := s.Checked.Add(-overlap)
	if from.Before(s.Since) {
		return s.Since
	}
	return from
}

// catchUp stores the fills that the history of these scopes has. It gives how many markets it had to ask about.
func (t *Tracker) catchUp(ctx context.Context, scopes []string) (asked int, err error) {
	for _, scope := range scopes {
		var coverage exchange.Coverage
		err := retry(ctx, func() error { return t.readHistory(ctx, scope, &coverage) })
		// The client refuses a delisted market that has no fills to give. Its span stays, in case it is listed again.
		if errors.Is(err, exchange.ErrInvalid) && t.delisted(ctx, scope) {
			t.warn(scope+" is no longer listed: take it out of Options.Symbols once its keys have ended", err)
			err = nil
		}
		if errors.Is(err, exchange.ErrHistoryTruncated) {
			err = fmt.Errorf("tracker: the exchange no longer has all the fills that the store lacks, so begin a new store: %w", err)
		}
		_, total := coverage.Markets()
		asked += max(total, 1)
		if err != nil {
			return asked, err
		}
	}
	return asked, nil
}

func (t *Tracker) readHistory(ctx context.Context, scope string, coverage *exchange.Coverage) error {
	began := t.lookAtClock(ctx)
	t.mu.Lock()
	s := t.head.Markets[scope]
	t.mu.Unlock()
	for f, err := range t.client.Fills(ctx, exchange.HistoryQuery{Symbol: scope, Since: s.from(), Coverage: coverage}) {
		if err == nil {
			err = t.storeFill(ctx, f)
		}
		if err != nil {
			return err
		}
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	s.Checked = began
	t.head.Markets[scope] = s
	t.journal.putHead()
	for _, e := range t.entries {
		if e.exists() && (!e.live() || len(e.Earlier) > 0) {
			t.save(e) // The fills that it waits for may now be known never to come.
		}
	}
	return nil
}

func (t *Tracker) auditFills() {
	const afterFailure = 30 * time.Second
	for pause := auditEvery; sleep(t.life, pause, t.fillsDue); {
		asked, err := t.catchUp(t.life, t.scopes)
		pause = max(auditEvery, time.Duration(asked)*auditRest)
		t.warn("cannot read the history of fills", err)
		if err != nil {
			pause = afterFailure
		}
		if err != nil && !lasting(err) {
			continue
		}
		t.mu.Lock()
		t.feedErr = err
		t.tellReaders()
		t.mu.Unlock()
	}
}

func (t *Tracker) followFills() {
	watch := func() iter.Seq2[exchange.Fill, error] {
		scopes := t.watchable()
		t.mu.Lock()
		since := t.head.Markets[scopes[0]].from()
		for _, scope := range scopes[1:] {
			from := t.head.Markets[scope].from()
			if from.Before(since) {
				since = from
			}
		}
		t.mu.Unlock()
		return t.client.WatchFills(t.life, since, symbolsOf(scopes)...)
	}
	follow(t, "fills", watch, func(f exchange.Fill) error { return t.storeFill(t.life, f) }, t.fillsDue)
}

// follow takes in a stream for as long as the tracker runs. If it ends, failed is raised and it is started again.
func follow[T any](t *Tracker, what string, watch func() iter.Seq2[T, error], take func(T) error, failed signal) {
	const shortest, longest = time.Second, 30 * time.Second
	for pause := shortest; ; pause = min(2*pause, longest) {
		began := time.Now()
		for value, err := range watch() {
			if errors.Is(err, exchange.ErrInterrupted) {
				t.warn("the stream of "+what+" is down, and is trying again", err)
				continue
			}
			if err == nil {
				err = take(value)
			}
			if err != nil {
				t.warn("the stream of "+what+" has ended, and will be started again", err)
				break
			}
		}
		if time.Since(began) > longest {
			pause = shortest
		}
		failed.raise()
		if !sleep(t.life, pause, nil) {
			return
		}
	}
}

// warn logs a failure in the background, unless it is only that the tracker has stopped.
func (t *Tracker) warn(message string, err error) {
	if err != nil && t.life.Err() == nil {
		t.log.Warn(message, "provider", t.client.Name(), "error", err)
	}
}

// storeFill numbers a fill and puts it into the journal, unless it has been stored before.
func (t *Tracker) storeFill(ctx context.Context, f exchange.Fill) error {
	if err := t.intake.take(ctx); err != nil {
		return err
	}
	defer t.intake.leave()

	t.mu.Lock()
	s, tracked := t.head.Markets[t.scopeOf(f.Symbol)]
	congested := len(t.journal.next.rows) >= maxUnwritten
	t.mu.Unlock()
	// One stream serves markets that began at different times. No exchange dates its fills more coarsely than by seconds.
	if !tracked || f.Time.Before(s.Since.Truncate(time.Second)) {
		return nil
	}
	if congested {
		if err := t.flush(ctx); err != nil {
			return storeFailed("cannot write to the store", err)
		}
	}

	// An account that trades with itself has both sides of one trade id.
	tradeRow := tradeRows + rowName(f.Symbol+" "+f.ID+" "+string(f.Side))
	stored, err := t.get(ctx, tradeRow)
	if err != nil || stored != nil {
		return err
	}
	base, quote, err := t.assetsOf(ctx, f.Symbol)
	if err != nil {
		return err
	}
	if err := t.findOwner(ctx, f); err != nil {
		return err
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	f.Time = storable(f.Time)
	fill := Fill{Seq: t.head.add(f, base, quote), Fill: f}
	owner := t.owners[orderID{f.Symbol, f.OrderID}]
	if owner != nil {
		fill.Key, fill.Name = owner.Key, owner.Name
		t.count(owner, fill)
	} else {
		// Should it turn out to be theirs, they must not wait for it, nor be topped up before the caller has counted it.
		for _, e := range t.suspects(f) {
			t.count(e, fill)
		}
	}
	t.journal.put(fillRow(fill.Seq), encode(fill))
	t.journal.put(tradeRow, encode(fill.Seq))
	t.journal.putHead()
	return nil
}

func (t *Tracker) count(e *entry, f Fill) {
	if e.Stored == nil {
		e.Stored = make(map[string]decimal.Decimal)
	}
	e.Stored[f.OrderID] = e.Stored[f.OrderID].Add(f.Amount)
	e.LastFill = f.Seq
	t.save(e)
}

func (t *Tracker) assetsOf(ctx context.Context, symbol string) (base, quote string, err error) {
	if strings.Count(symbol, "/") == 1 {
		base, quote, _ = strings.Cut(symbol, "/")
		return base, quote, nil
	}
	m, err := t.market(ctx, symbol)
	if lasting(err) || errors.Is(err, exchange.ErrNotFound) {
		// The market has been delisted, and its id does not tell its assets. The fill must still count.
		return symbol + " base", symbol + " quote", nil
	}
	return m.Base, m.Quote, err
}
