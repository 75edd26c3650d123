package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

const (
	// recentTrades is how many trades are asked for first. More are read only if these do not reach back far enough.
	recentTrades = 25
	// rememberedTrades is how many ids, at least, are kept to drop repeats where trades are not numbered.
	rememberedTrades = 4096
	// tradeLagTries is how often REST is asked for trades that it does not have yet, before they are given up.
	tradeLagTries = 7
	// resetMargin is how much later than the last a trade with a lower number must be, to show that the ids were reset.
	resetMargin = 5 * time.Second
)

// tradeFollower gives each trade once, in order. Numbered trades show their own gaps and repeats. Others are told apart
// by their ids, and a gap is known only from the connection.
type tradeFollower struct {
	loop     *marketLoop[Trade]
	market   *Market
	numbered bool

	// last is the latest trade that was yielded or came before the loop. Until there is one, anchored is false, and
	// hasRead says that the market had none.
	last              Trade
	number            int64
	anchored, hasRead bool
	seen, seenBefore  map[string]bool
	// given counts the trades that were yielded.
	given int
	// toldUntil is the end of the last gap that could not be filled.
	toldUntil time.Time
}

func followTrades(out *output[Trade], m *Market) error {
	l, stop := newMarketLoop(out, Topic{Stream: FeatureStreamTrades, Market: *m})
	defer stop()
	if len(l.channels) == 0 {
		if err := out.client.need(FeatureTrades, ""); err != nil {
			return err
		}
	}
	l.watcher.onTrade = l.pushed
	numbered := len(l.channels) == 1 && l.channels[0].Numbered
	return l.run(&tradeFollower{loop: l, market: m, numbered: numbered, seen: make(map[string]bool)})
}

func (f *tradeFollower) blind() bool { return !f.numbered || !f.anchored }

func tradeNumber(t *Trade) int64 {
	n, _ := strconv.ParseInt(t.ID, 10, 64) // a malformed id is 0, and so counts as a repeat
	return n
}

func (f *tradeFollower) take(t Trade) error {
	if !f.anchored && f.hasRead {
		// This may not be the market's first trade, and there is no number before it to tell by.
		if err := f.loop.persist(func() error { return f.readLatest(f.loop.out.ctx) }); err != nil {
			return err
		}
	}
	if !f.numbered {
		return f.takeUnnumbered(t)
	}
	n := tradeNumber(&t)
	if f.anchored && n > f.number+1 {
		if err := f.fillUpTo(&t, n); err != nil {
			return err
		}
	}
	if f.anchored && n <= f.number {
		wasReset := n > 0 && t.Time.Sub(f.last.Time) > resetMargin
		if !wasReset {
			return nil
		}
		if err := f.warnOfGap(f.last.Time, t.Time); err != nil {
			return err
		}
	}
	f.number = n
	return f.give(t)
}

func (f *tradeFollower) takeUnnumbered(t Trade) error {
	switch {
	case t.ID != "" && !f.remember(t.ID):
		return nil
	case t.Time.Before(f.last.Time) && (f.given == 0 || !t.Time.After(f.toldUntil)):
		return nil // it is from before the loop, or from a gap that the reader knows of
	case t.Time.Before(f.last.Time):
		return f.loop.out.warn(refusef(ErrHistoryTruncated, "a trade of the span %s came too late to be given in order",
			spanText(t.Time, f.last.Time)))
	}
	return f.give(t)
}

// remember reports whether the key is new.
func (f *tradeFollower) remember(key string) bool {
	if f.seen[key] || f.seenBefore[key] {
		return false
	}
	if len(f.seen) >= rememberedTrades {
		f.seen, f.seenBefore = make(map[string]bool), f.seen
	}
	f.seen[key] = true
	return true
}

func (f *tradeFollower) give(t Trade) error {
	t.Symbol = f.market.Symbol
	f.last, f.anchored = t, true
	f.given++
	return f.loop.out.give(t)
}

func (f *tradeFollower) warnOfGap(from, to time.Time) error {
	f.toldUntil = to
	return f.loop.out.warn(refusef(ErrHistoryTruncated, "the provider no longer gives the trades %s", spanText(from, to)))
}

// fillUpTo yields the trades before next, whose number is n.
func (f *tradeFollower) fillUpTo(next *Trade, n int64) error {
	ctx := f.loop.out.ctx
	var pause backoff
	for tries := 0; f.number+1 < n; {
		if tries == tradeLagTries || !f.loop.out.client.Supports(FeatureTrades) {
			return f.warnOfGap(f.last.Time, next.Time)
		}
		if err := flight.Sleep(ctx, pause.next()); err != nil {
			return err
		}
		before := f.number
		if err := f.loop.persist(func() error { return f.readPage(ctx) }); err != nil {
			return err
		}
		tries++
		if f.number > before {
			tries, pause = 0, backoff{}
		}
	}
	return nil
}

func (f *tradeFollower) read(ctx context.Context) (bool, error) {
	c := f.loop.out.client
	began, first := c.providerNow(ctx), f.given
	for {
		before := f.given
		paged := f.anchored && implements[TradesAfterDriver](c.driver)
		err := f.readPage(ctx)
		if err != nil || !paged || f.given == before || f.last.Time.After(began) {
			return f.given > first, err
		}
	}
}

// readPage yields the next trades that REST has.
func (f *tradeFollower) readPage(ctx context.Context) error {
	d, ok := f.loop.out.client.driver.(TradesAfterDriver)
	if !ok || !f.anchored {
		return f.readLatest(ctx)
	}
	trades, err := boundedRows(d.TradesAfter(ctx, *f.market, f.last))
	if errors.Is(err, ErrHistoryTruncated) {
		return f.readLatest(ctx)
	}
	if err != nil {
		return err
	}
	return f.giveListed(trades)
}

// readLatest yields the news among the latest trades, and tells of a gap if they do not reach back to the last.
func (f *tradeFollower) readLatest(ctx context.Context) error {
	c := f.loop.out.client
	if !c.Supports(FeatureTrades) {
		return nil
	}
	from := f.last.Time
	if !f.anchored {
		from = f.loop.out.calledAt()
	}
	limit := min(recentTrades, c.info.MaxTrades)
	trades, err := f.latest(ctx, limit)
	if err == nil && limit < c.info.MaxTrades && len(trades) >= limit && !f.reachBack(trades, from, limit) {
		limit = c.info.MaxTrades
		trades, err = f.latest(ctx, limit)
	}
	if err != nil {
		return err
	}
	if !f.reachBack(trades, from, limit) {
		until := trades[0].Time
		if f.loop.afterGap != nil {
			until = sooner(until, f.loop.afterGap.Time)
		}
		if err := f.warnOfGap(from, until); err != nil {
			return err
		}
	}
	if !f.anchored {
		f.passOver(trades, from)
	}
	f.hasRead = len(trades) == 0
	return f.giveListed(trades)
}

func (f *tradeFollower) latest(ctx context.Context, limit int) ([]Trade, error) {
	trades, err := f.loop.out.client.Trades(ctx, f.market.Symbol, limit)
	if f.numbered {
		slices.SortFunc(trades, func(a, b Trade) int { return cmp.Compare(tradeNumber(&a), tradeNumber(&b)) })
	}
	return trades, err
}

// reachBack reports whether no trade is missing between the last, whose time is from, and these.
func (f *tradeFollower) reachBack(trades []Trade, from time.Time, limit int) bool {
	switch {
	case len(trades) == 0:
		return true
	case !f.anchored:
		return !trades[0].Time.After(from) || limit == 0 || len(trades) < limit
	case f.numbered:
		return tradeNumber(&trades[0]) <= f.number+1
	case trades[0].Time.Before(from):
		return true
	}
	return slices.ContainsFunc(tradeKeys(trades), func(key string) bool { return f.seen[key] || f.seenBefore[key] })
}

// passOver takes the trades up to a time as dealt with.
func (f *tradeFollower) passOver(trades []Trade, until time.Time) {
	for i, key := range tradeKeys(trades) {
		if trades[i].Time.After(until) {
			return
		}
		f.remember(key)
		f.last, f.number, f.anchored = trades[i], tradeNumber(&trades[i]), true
	}
}

// beforeWaiting cuts a list at the first pushed trade that waits behind a gap, if there is one.
func (f *tradeFollower) beforeWaiting(trades []Trade) []Trade {
	next := f.loop.afterGap
	if next == nil {
		return trades
	}
	end := slices.IndexFunc(trades, func(t Trade) bool { return t.ID != "" && t.ID == next.ID })
	if end < 0 {
		end = slices.IndexFunc(trades, func(t Trade) bool { return !t.Time.Before(next.Time) })
	}
	if end < 0 {
		return trades
	}
	return trades[:end]
}

// giveListed yields those of a list, oldest first, that follow the last.
func (f *tradeFollower) giveListed(trades []Trade) error {
	trades = f.beforeWaiting(trades)
	for i, key := range tradeKeys(trades) {
		t := &trades[i]
		if f.numbered {
			if f.anchored && tradeNumber(t) <= f.number {
				continue
			}
			f.number = tradeNumber(t)
		} else if t.Time.Before(f.last.Time) || !f.remember(key) {
			continue
		}
		if err := f.give(*t); err != nil {
			return err
		}
	}
	return nil
}

// tradeKeys gives the trades' ids. One that has none is known by its contents, and by how many like it came before.
func tradeKeys(trades []Trade) []string {
	keys := make([]string, len(trades))
	alike := make(map[string]int)
	for i, t := range trades {
		keys[i] = t.ID
		if t.ID == "" {
			contents := fmt.Sprint(t.Time.UnixNano(), " ", t.Side, " ", t.Price, " ", t.Amount)
			alike[contents]++
			keys[i] = contents + " " + strconv.Itoa(alike[contents])
		}
	}
	return keys
}
