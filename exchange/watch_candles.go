package exchange

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/num"
)

const (
	// closeGrace is how long after a candle's end its closing push may take. Then it is read over REST, as it must be
	// where the provider never says that a candle has closed.
	closeGrace = 3 * time.Second
	// candlePollEvery is slower than other polling, as some providers give a thousand candles for one.
	candlePollEvery = 5 * time.Second
	// candleLagTries is how often REST is asked to close a candle that a later one has followed.
	candleLagTries = 7
)

// candleFollower gives each closed candle once and in order, and between them the open one as it changes.
type candleFollower struct {
	loop   *marketLoop[Candle]
	market *Market
	query  CandleQuery
	// next is the time before which every candle has been given as closed.
	next time.Time
	// start is when the loop began, if it wants no past: candles that had ended by then are passed over.
	start time.Time
	// open is the last candle that was given, if that was not closed.
	open Candle
	// closing asks for a read when the open candle should have closed.
	closing *time.Timer
}

func (c *Client) checkWatchedCandles(q CandleQuery) error {
	if err := c.need(FeatureCandles, ""); err != nil {
		return err
	}
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		return refusef(ErrInvalid, "the range runs backwards, %s", spanText(q.Since, q.Until))
	}
	if slices.Contains(c.info.Intervals, q.Interval) {
		return nil
	}
	kind := errors.ErrUnsupported
	if !q.Interval.end(time.Time{}).After(time.Time{}) {
		kind = ErrInvalid
	}
	return refusef(kind, "interval %.20q is not on offer: use one of %v", q.Interval, c.info.Intervals)
}

func followCandles(out *output[Candle], m *Market, q CandleQuery) error {
	l, stop := newMarketLoop(out, Topic{Stream: FeatureStreamCandles, Market: *m, Interval: q.Interval})
	defer stop()
	l.watcher.onCandle, l.pace = l.pushed, candlePollEvery

	q.Symbol = m.Symbol
	f := &candleFollower{loop: l, market: m, query: q, next: q.Since}
	f.closing = time.AfterFunc(time.Hour, l.lost)
	f.closing.Stop()
	defer f.closing.Stop()
	if q.Since.IsZero() {
		// The margin is for months, which differ in length.
		f.start = out.calledAt()
		length := q.Interval.end(f.start).Sub(f.start)
		f.next = f.start.Add(-length - length/8)
	}
	// The past may take long, and a range that lies wholly in it needs no socket.
	if err := f.catchUp(); err != nil {
		return err
	}
	return l.run(f)
}

func (*candleFollower) blind() bool { return false }

func (f *candleFollower) catchUp() error {
	return f.loop.persist(func() error {
		_, err := f.read(f.loop.out.ctx)
		return err
	})
}

func (f *candleFollower) take(k Candle) error {
	var pause backoff
	for try := 0; f.skips(k); try++ {
		// Unless a candle with trades is left open, what REST does not have is an interval in which nothing traded.
		if try > 0 && f.open.Volume.IsZero() {
			break
		}
		if try == candleLagTries {
			return f.skipTo(k)
		}
		if err := flight.Sleep(f.loop.out.ctx, pause.next()); err != nil {
			return err
		}
		if err := f.catchUp(); err != nil {
			return err
		}
	}
	_, err := f.give(k)
	return err
}

// skips reports whether a candle before k may be missing, or has not been closed.
func (f *candleFollower) skips(k Candle) bool { return k.Time.After(laterOf(f.next, f.open.Time)) }

func (f *candleFollower) skipTo(k Candle) error {
	if err := f.warnOfGap(k.Time); err != nil {
		return err
	}
	_, err := f.give(k)
	return err
}

func (f *candleFollower) warnOfGap(until time.Time) error {
	from := f.next
	f.next, f.open = until, Candle{}
	return f.loop.out.warn(refusef(ErrHistoryTruncated, "the provider does not give the candles %s", spanText(from, until)))
}

// give yields a candle if it is news, and reports whether it shows a new trade.
func (f *candleFollower) give(k Candle) (traded bool, err error) {
	out, until := f.loop.out, f.query.Until
	end := f.query.Interval.end(k.Time)
	switch {
	case k.Time.Before(laterOf(f.next, f.open.Time)):
		return false, nil
	case !until.IsZero() && !k.Time.Before(until):
		return false, out.finish()
	case !end.After(f.start):
		f.next = end
		return false, nil
	}

	traded = k.Volume.Sign() > 0
	if k.Time.Equal(f.open.Time) {
		// Volume only grows, so it tells a candle's later state from an earlier one.
		growth := num.Cmp(k.Volume, f.open.Volume)
		if !k.Closed && (growth < 0 || (growth == 0 && num.Cmp(k.Close, f.open.Close) == 0)) {
			return false, nil
		}
		traded = growth > 0
	}
	if k.Closed {
		f.next, f.open = end, Candle{}
	} else {
		f.open = k
	}
	f.awaitClose()
	if err := out.give(k); err != nil {
		return traded, err
	}
	if !until.IsZero() && !f.next.Before(until) {
		return traded, out.finish()
	}
	return traded, nil
}

func (f *candleFollower) awaitClose() {
	if f.open.Time.IsZero() {
		f.closing.Stop()
		return
	}
	out := f.loop.out
	left := f.query.Interval.end(f.open.Time).Sub(out.client.providerNow(out.ctx))
	f.closing.Reset(max(left, 0) + closeGrace)
}

func (f *candleFollower) read(ctx context.Context) (missed bool, err error) {
	out := f.loop.out
	began := out.client.providerNow(ctx)
	q := f.query
	q.Since = f.next
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		return false, out.finish()
	}
	missed, err = f.readRange(ctx, q, false)
	if errors.Is(err, ErrHistoryTruncated) {
		q.Since = time.Time{}
		missed, err = f.readRange(ctx, q, true)
	}
	if err != nil {
		return missed, err
	}
	f.query.Coverage = nil // it tells of the past alone
	f.awaitClose()
	if !q.Until.IsZero() && f.open.Time.IsZero() && began.After(q.Interval.end(q.Until)) {
		return missed, out.finish()
	}
	return missed, nil
}

// readRange gives the candles of a query. If it follows a gap, the first of them says where the gap ends.
func (f *candleFollower) readRange(ctx context.Context, q CandleQuery, afterGap bool) (missed bool, err error) {
	var previous time.Time
	for k, err := range f.loop.out.client.Candles(ctx, q) {
		if err != nil {
			return missed, err
		}
		if afterGap && k.Time.After(f.next) {
			if err := f.warnOfGap(k.Time); err != nil {
				return missed, err
			}
		}
		afterGap = false
		// The open candle must close before a later one is given, unless it was an empty one that REST leaves out.
		leftOut := !previous.Equal(f.open.Time) && f.open.Volume.IsZero()
		if !f.open.Time.IsZero() && k.Time.After(f.open.Time) && !leftOut {
			break
		}
		previous = k.Time
		traded, err := f.give(k)
		missed = missed || traded
		if err != nil {
			return missed, err
		}
	}
	if afterGap && !q.Until.IsZero() {
		return missed, f.warnOfGap(q.Until)
	}
	return missed, nil
}
