package exchange

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/num"
)

// A loop of tickers, trades or candles takes what is pushed, and reads over REST on its own goroutine:
//
//   - at its pace, if the stream is polled;
//   - after a gap, such as a new connection or an inbox that was full;
//   - in its turn, while the socket is down;
//   - in its turn, when the channel has been quiet. If that brings news, it subscribes again.
//
// On most streams the next push would show a gap by itself, so a push ends any read that has not finished.

const (
	// pollEvery is the time between the reads of a public stream that is not pushed.
	pollEvery = time.Second
	// quietFor is how long a public channel may be quiet before it is held against REST.
	quietFor = 20 * time.Second
	// frameGrace is how long after REST has shown something its frame may still be on the way.
	frameGrace = 2 * time.Second
)

// follower is the part of a loop that knows its kind of row.
type follower[T any] interface {
	// take yields a pushed row, if it is news, and before it whatever it shows to be missing.
	take(row T) error
	// read yields the news that REST has, and reports whether a live channel would have pushed any of it.
	read(ctx context.Context) (missed bool, err error)
	// blind reports whether the next push would not show a gap.
	blind() bool
}

type marketLoop[T any] struct {
	*inbox[T]
	out      *output[T]
	channels []Channel
	watcher  watcher
	follower follower[T]
	pace     time.Duration // of polling

	// subscribed and down are both false before the first connection's outcome. unmarked says that the gap of an outage
	// has yet to be marked.
	subscribed, down, unmarked atomic.Bool
	// alarm is set by the timer, which spares the loop a select for each row.
	alarm atomic.Bool
	timer *time.Timer

	// These belong to the loop. owed says that a gap awaits its read. afterGap is set during the reading of one that a row follows.
	heard, owed bool
	afterGap    *T
	pause       backoff
}

// newMarketLoop gives a loop whose watcher has yet to be given its function for events. Call stop when it is over.
func newMarketLoop[T any](out *output[T], topic Topic) (l *marketLoop[T], stop func()) {
	box, stopWaking := newInbox[T](out.ctx)
	l = &marketLoop[T]{inbox: box, out: out, channels: out.client.channels(topic), pace: pollEvery}
	l.watcher.streamListener = l
	l.timer = time.AfterFunc(quietFor, func() {
		l.alarm.Store(true)
		poke(l.wake)
	})
	return l, func() {
		stopWaking()
		out.client.unsubscribe(&l.watcher)
		l.timer.Stop()
	}
}

func (l *marketLoop[T]) opened() {
	l.subscribed.Store(true)
	l.down.Store(false)
	l.restore(socketDown)
	if l.unmarked.Swap(false) {
		l.markGap(realGap)
	} else {
		l.markGap(slightGap)
	}
}

func (l *marketLoop[T]) interrupted(cause error) {
	l.subscribed.Store(false)
	l.unmarked.Store(true)
	if !l.down.Swap(true) {
		l.timer.Reset(checkEvery)
	}
	l.interrupt(socketDown, cause)
}

func (l *marketLoop[T]) lost() { l.markGap(realGap) }

// pushed takes a row on the socket's goroutine.
func (l *marketLoop[T]) pushed(row T) {
	// A new connection's first rows can come before its confirmation.
	if l.unmarked.Load() && l.unmarked.Swap(false) {
		l.markGap(realGap)
	}
	if !l.put(row) {
		l.markGap(realGap)
	}
}

func (l *marketLoop[T]) run(f follower[T]) error {
	l.follower = f
	l.out.client.subscribe(&l.watcher, l.channels)
	if len(l.channels) == 0 {
		l.timer.Reset(0)
	}
	for {
		<-l.wake
		letters, final := l.take()
		for i := range letters {
			if err := l.open(&letters[i], letters[i+1:]); err != nil {
				return err
			}
		}
		if final != nil {
			return final
		}
		if err := l.out.stopped(); err != nil {
			return err
		}
		if l.alarm.Load() {
			l.alarm.Store(false)
			if err := l.onAlarm(); err != nil {
				return err
			}
		}
	}
}

// open deals with a letter, behind which the rest are waiting.
func (l *marketLoop[T]) open(next *letter[T], rest []letter[T]) error {
	switch {
	case next.outage != nil:
		return l.out.warn(next.outage)
	case next.gap == realGap && l.follower.blind():
		return l.fillGap(rest)
	case next.gap != noGap:
		l.owed = true
		l.alarm.Store(true)
		return nil
	}
	if l.owed {
		l.owed = false
		l.restore(loopFailing)
	}
	l.heard = true
	return l.follower.take(next.row)
}

// fillGap reads what is missing before the rows that are waiting. It must not read past them: a slow reader's rows may
// be older than any that REST still has.
func (l *marketLoop[T]) fillGap(rest []letter[T]) error {
	l.afterGap = firstRow(rest)
	if l.afterGap == nil {
		l.afterGap = l.peek()
	}
	defer func() { l.afterGap = nil }()
	return l.persist(func() error {
		_, err := l.follower.read(l.out.ctx)
		return err
	})
}

// persist repeats a read that the stream cannot go on without.
func (l *marketLoop[T]) persist(read func() error) error {
	defer l.restore(loopFailing)
	return l.out.persist(func() bool { return l.begin(loopFailing) }, read)
}

func (l *marketLoop[T]) onAlarm() error {
	ctx, done := l.whileEmpty(l.out.ctx)
	defer done()
	polled := len(l.channels) == 0
	var failure error
	switch {
	case polled || l.owed:
		_, failure = l.read(ctx)
		if failure != nil && ctx.Err() == nil && !endsStream(failure) && !l.out.over {
			l.interrupt(loopFailing, failure)
			l.timer.Reset(max(l.pace, l.pause.after(failure)))
			return nil
		}
		if failure == nil {
			l.owed, l.pause = false, backoff{}
			l.restore(loopFailing)
		}
	case l.heard && !l.down.Load():
		l.heard = false
	default:
		failure = l.check(ctx)
	}
	if l.out.over || endsStream(failure) {
		return failure
	}

	switch {
	case polled:
		l.timer.Reset(l.pace)
	case l.down.Load() || l.owed:
		l.timer.Reset(checkEvery)
	default:
		l.timer.Reset(quietFor)
	}
	return nil
}

func (l *marketLoop[T]) read(ctx context.Context) (missed bool, err error) {
	err = l.out.client.streams.marketReads.insist(ctx, func() error {
		missed, err = l.follower.read(ctx)
		return err
	})
	return missed, err
}

// check reads in place of a channel that is quiet or down.
func (l *marketLoop[T]) check(ctx context.Context) error {
	if err := l.out.client.streams.checks.wait(ctx); err != nil {
		return err
	}
	missed, err := l.read(ctx)
	if err == nil && missed && l.subscribed.Load() && flight.Sleep(ctx, frameGrace) == nil {
		l.unmarked.Store(true)
		l.watcher.resubscribe()
	}
	return err
}

// tickerFollower gives each ticker that is newer than the last, and differs from it.
type tickerFollower struct {
	out    *output[Ticker]
	market *Market
	last   Ticker
	// asOf is the time of the last, which a ticker from REST may not state.
	asOf time.Time
}

func followTicker(out *output[Ticker], m *Market) error {
	l, stop := newMarketLoop(out, Topic{Stream: FeatureStreamTicker, Market: *m})
	defer stop()
	// Both connections of a handover may push at once.
	var mu sync.Mutex
	var newest time.Time
	l.watcher.onTicker = func(t Ticker) {
		mu.Lock()
		defer mu.Unlock()
		if t.Time.IsZero() || !t.Time.Before(newest) {
			newest = laterOf(newest, t.Time)
			l.replace(t, func(Ticker) bool { return true })
		}
	}
	return l.run(&tickerFollower{out: out, market: m})
}

func (*tickerFollower) blind() bool { return false }

func (f *tickerFollower) take(t Ticker) error {
	t.Symbol = f.market.Symbol
	return f.give(t.withoutZeros(), t.Time)
}

func (f *tickerFollower) read(ctx context.Context) (bool, error) {
	c := f.out.client
	asOf := c.providerNow(ctx)
	t, err := c.ticker(ctx, f.market)
	if err != nil {
		return false, err
	}
	if !t.Time.IsZero() {
		asOf = t.Time
	}
	// The rest of a ticker also changes as old trades leave its 24 hours, which is not pushed.
	missed := !sameNumber(t.Last, f.last.Last) || !sameNumber(t.Bid, f.last.Bid) || !sameNumber(t.Ask, f.last.Ask) ||
		num.Cmp(t.Volume, f.last.Volume) > 0
	return missed, f.give(t, asOf)
}

func (f *tickerFollower) give(t Ticker, asOf time.Time) error {
	if !asOf.IsZero() && asOf.Before(f.asOf) {
		return nil
	}
	f.asOf = laterOf(f.asOf, asOf)
	if sameTicker(&t, &f.last) {
		return nil
	}
	f.last = t
	return f.out.give(t)
}

func sameTicker(a, b *Ticker) bool {
	return a.Symbol == b.Symbol && sameNumber(a.Bid, b.Bid) && sameNumber(a.Ask, b.Ask) && sameNumber(a.Last, b.Last) &&
		sameNumber(a.Open, b.Open) && sameNumber(a.High, b.High) && sameNumber(a.Low, b.Low) &&
		num.Cmp(a.Volume, b.Volume) == 0 && sameNumber(a.QuoteVolume, b.QuoteVolume)
}

func sameNumber(a, b decimal.NullDecimal) bool {
	return a.Valid == b.Valid && num.Cmp(a.Decimal, b.Decimal) == 0
}
