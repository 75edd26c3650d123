package exchange

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// This file decides which of a provider's lists a history of orders or fills reads: one market's, the whole account's,
// or every market's, merged.

const (
	// maxBudgetWait and maxBudgetWaits bound how long, and how often for one page, a reading of every market waits for a
	// spent budget. It takes minutes, so failing near its end would be costly; a ban is longer, and ends it.
	maxBudgetWait  = 2 * time.Minute
	maxBudgetWaits = 10
)

// marketHistory is a history whose rows each belong to a market.
type marketHistory[T any] struct {
	client *Client
	ofOne  func(*Market) list[T]
	// ofAll is the driver's account-wide list, or nil if it has none.
	ofAll  func(context.Context, PageQuery) (Page[T], error)
	symbol func(*T) *string
}

// iterate yields the rows of the market that the query names, listed or not, or of AllMarkets.
func (h marketHistory[T]) iterate(ctx context.Context, kind history, q HistoryQuery) iter.Seq2[T, error] {
	c := h.client
	s := span{since: q.Since, until: q.Until, coverage: q.Coverage}
	return iterate(ctx, c, kind, s, func(s span, yield func(T) bool) error {
		if q.Symbol == AllMarkets && h.ofAll != nil {
			return h.accountWide().read(ctx, c.at(ctx, kind, s), yield)
		}
		if q.Symbol == AllMarkets {
			return h.merge(ctx, c.at(ctx, kind, s), yield)
		}
		m, err := c.market(ctx, q.Symbol)
		if err == nil {
			return h.ofOne(m).read(ctx, c.at(ctx, kind, s), yield)
		}
		if l, ok := h.ofDelisted(q.Symbol, err); ok {
			return readDelisted(ctx, l, c.at(ctx, kind, s), err, yield)
		}
		return err
	})
}

// ofDelisted gives the list in which to look for a symbol that the market list refused.
func (h marketHistory[T]) ofDelisted(symbol string, refusal error) (list[T], bool) {
	cat := h.client.markets.current.Load()
	if !errors.Is(refusal, ErrInvalid) || cat == nil || checkText("symbol", strings.TrimSpace(symbol)) != nil {
		return list[T]{}, false
	}
	if _, several := cat.find(symbol); len(several) > 0 {
		return list[T]{}, false
	}
	if h.ofAll != nil {
		// A provider may refuse the market's name and still have its rows in the account's list.
		l := h.accountWide()
		l.wanted = func(row T) bool { return unpunctuated(*h.symbol(&row)) == unpunctuated(symbol) }
		return l, true
	}
	if m := h.client.delistedMarket(spell(symbol)); m != nil {
		return h.ofOne(m), true
	}
	return list[T]{}, false
}

func unpunctuated(symbol string) string { return strings.ReplaceAll(spell(symbol), "/", "") }

// readDelisted gives the market list's refusal if the list has no rows. The symbol is then more likely mistyped than
// delisted, and an empty history would hide that.
func readDelisted[T any](ctx context.Context, l list[T], s span, refusal error, yield func(T) bool) error {
	found := false
	err := l.read(ctx, s, func(row T) bool {
		found = true
		return yield(row)
	})
	if !found && (err == nil || errors.Is(err, ErrInvalid)) {
		return refusal
	}
	return err
}

func (h marketHistory[T]) accountWide() list[T] {
	l := h.ofOne(&Market{})
	id := l.id
	// An id may be unique only on its own market.
	l.id = func(row T) string { return id(row) + " " + *h.symbol(&row) }
	l.fetch = func(ctx context.Context, q PageQuery) (Page[T], error) {
		page, err := h.ofAll(ctx, q)
		if err != nil {
			return page, err
		}
		symbols := make(map[string]string)
		for i := range page.Rows {
			field := h.symbol(&page.Rows[i])
			if symbols[*field] == "" {
				m, err := h.client.marketByID(ctx, *field)
				if err != nil {
					return page, err
				}
				symbols[*field] = m.Symbol
			}
			*field = symbols[*field]
		}
		return page, nil
	}
	return l
}

// cursor is one market's history, stopped at its oldest row that has not been yielded.
type cursor[T any] struct {
	row  T
	at   time.Time
	next func() (T, error, bool)
	stop func()
}

// merge asks about every market, and yields their rows oldest first. It holds a page for each market that has rows.
func (h marketHistory[T]) merge(ctx context.Context, s span, yield func(T) bool) error {
	cat, err := h.client.freshCatalog(ctx)
	if err != nil {
		return err
	}
	var waiting []*cursor[T] // newest first, so that the next to yield is the last
	defer func() {
		for _, c := range waiting {
			c.stop()
		}
	}()
	timeOf := h.ofOne(&Market{}).time
	advance := func(c *cursor[T]) error {
		row, err, ok := c.next()
		if err != nil || !ok {
			c.stop()
			return err
		}
		c.row, c.at = row, timeOf(row)
		i, _ := slices.BinarySearchFunc(waiting, c.at, func(other *cursor[T], at time.Time) int { return at.Compare(other.at) })
		waiting = slices.Insert(waiting, i, c)
		return nil
	}

	for i := range cat.markets {
		s.coverage.progress(i, len(cat.markets))
		if err := advance(h.open(ctx, &cat.markets[i], s)); err != nil {
			return err
		}
	}
	s.coverage.progress(len(cat.markets), len(cat.markets))

	for len(waiting) > 0 {
		oldest := waiting[len(waiting)-1]
		if !yield(oldest.row) {
			return nil
		}
		waiting = waiting[:len(waiting)-1]
		if err := advance(oldest); err != nil {
			return err
		}
	}
	return nil
}

func (h marketHistory[T]) open(ctx context.Context, m *Market, s span) *cursor[T] {
	l := h.ofOne(m)
	l.fetch = waitingForBudget(l.fetch)
	next, stop := iter.Pull2(func(yield func(T, error) bool) {
		err := l.read(ctx, s, func(row T) bool { return yield(row, nil) })
		if err != nil {
			e := asError(err)
			e.Message = join(m.Symbol, e.Message)
			var zero T
			yield(zero, e)
		}
	})
	return &cursor[T]{next: next, stop: stop}
}

func waitingForBudget[T any](fetch func(context.Context, PageQuery) (Page[T], error),
) func(context.Context, PageQuery) (Page[T], error) {
	return func(ctx context.Context, q PageQuery) (Page[T], error) {
		for waits := 0; ; waits++ {
			page, err := fetch(ctx, q)
			e, ok := errors.AsType[*Error](err)
			if !ok || !e.is(ErrRateLimited) || e.RetryAfter > maxBudgetWait || waits == maxBudgetWaits {
				return page, err
			}
			pause := max(e.RetryAfter, time.Second)
			if deadline, bounded := ctx.Deadline(); bounded && pause >= time.Until(deadline) {
				return page, err
			}
			if err := flight.Sleep(ctx, pause); err != nil {
				return page, err
			}
		}
	}
}
