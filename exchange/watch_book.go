package exchange

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/book"
)

// A book's feed applies events on the socket's goroutine, and each reader builds its own levels when it is ready for
// them. The book is in step from a snapshot until the first sign of a gap: ids that do not join, a checksum that does
// not match, a bad number, a lost frame or connection. Readers get nothing from it while it is not.
//
// watch_book_sync.go has the goroutine that brings it back in step.

// maxBacklog bounds, in bytes, the changes that wait for a snapshot from REST. It is the oldest that go, and the
// snapshot will include those.
const maxBacklog = 256 << 10

type bookFeed struct {
	client  *Client
	market  *Market
	channel Channel
	polled  bool
	watcher watcher

	mu      sync.Mutex
	readers []*bookReader
	outage  error
	final   error

	bids, asks book.Side
	time       time.Time
	// readable says that the sides are a book that the exchange had. inStep says that changes apply to them, too.
	readable, inStep bool
	id               int64
	source           int64 // the connection whose snapshot it is
	// highest and latest are the greatest id and time of any event, which tell a repeat from ids that were reset.
	highest int64
	latest  time.Time

	backlog      []BookUpdate
	backlogBytes int

	checkedBids, checkedAsks book.Speller[LevelText]

	subscribed, down bool
	// snapshotDue says that the channel has been asked for, and has yet to send its snapshot.
	snapshotDue bool
	heard       bool
	reason      string // why it last fell out of step
	// endPhase makes the goroutine drop what it is doing, and look at the state again.
	endPhase context.CancelFunc
}

type bookReader struct {
	*inbox[OrderBook]
	depth      int
	bids, asks book.View
	// current says that the reader has the book that the views show. An outage voids that.
	current bool
}

func followBook(out *output[OrderBook], m *Market, depth int) error {
	c := out.client
	channels := c.channels(Topic{Stream: FeatureStreamBook, Market: *m, Depth: depth})
	key := feedKey{stream: FeatureStreamBook, address: address{market: m.ID}}
	var channel Channel
	if len(channels) > 0 {
		channel = channels[0]
		key = feedKey{FeatureStreamBook, channel.Socket, channel.Lane, address{channel.Name, channel.Market}}
	}
	if len(channels) == 0 || channel.RESTSnapshot {
		if err := checkCount("depth", depth, c.info.MaxDepth); err != nil {
			return err
		}
	}

	box, stop := newInbox[OrderBook](out.ctx)
	defer stop()
	f, leave := shareFeed(&c.streams, key, func() *bookFeed {
		return &bookFeed{
			client: c, market: m, channel: channel, polled: len(channels) == 0,
			asks: book.Side{Asks: true}, snapshotDue: true, endPhase: func() {},
		}
	})
	defer leave()
	r := &bookReader{inbox: box, depth: depth}
	f.join(r)
	defer f.part(r)

	for {
		if err := r.tell(out); err != nil {
			return err
		}
		at, changed := f.show(r)
		if changed {
			if err := out.give(r.book(m.Symbol, at)); err != nil {
				return err
			}
		}
		<-r.wake
	}
}

// tell yields the news of the stream, which is all that a book's inbox carries.
func (r *bookReader) tell(out *output[OrderBook]) error {
	letters, final := r.take()
	for _, l := range letters {
		r.current = false
		if err := out.warn(l.outage); err != nil {
			return err
		}
	}
	if final != nil {
		return final
	}
	return out.stopped()
}

// book copies the views into one allocation.
func (r *bookReader) book(symbol string, at time.Time) OrderBook {
	levels := make([]Level, 0, r.bids.Len()+r.asks.Len())
	levels = appendView(appendView(levels, &r.bids), &r.asks)
	n := r.bids.Len()
	return OrderBook{Symbol: symbol, Bids: levels[:n:n], Asks: levels[n:], Time: at}
}

func appendView(levels []Level, v *book.View) []Level {
	for rank := range v.Len() {
		levels = append(levels, Level(v.At(rank)))
	}
	return levels
}

// show brings a reader's views up to date, and reports whether it has a book to yield.
func (f *bookFeed) show(r *bookReader) (time.Time, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.readable {
		return time.Time{}, false
	}
	if !f.bids.Knows(r.depth) || !f.asks.Knows(r.depth) {
		// The price has walked past the snapshot's edge, or this reader wants more than the others did.
		if f.inStep {
			f.fallOutOfStep("it has run past the depth of its snapshot")
		}
		return time.Time{}, false
	}
	bidsChanged := r.bids.Refresh(&f.bids, r.depth)
	asksChanged := r.asks.Refresh(&f.asks, r.depth)
	changed := bidsChanged || asksChanged || !r.current
	r.current = true
	return f.time, changed
}

func (f *bookFeed) join(r *bookReader) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.readers = append(f.readers, r)
	if len(f.readers) == 1 {
		f.endPhase()
	}
	if f.outage != nil {
		r.interrupt(socketDown, f.outage)
	}
	if f.final != nil {
		r.end(f.final)
	}
}

func (f *bookFeed) part(r *bookReader) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.readers = slices.DeleteFunc(f.readers, func(other *bookReader) bool { return other == r })
}

// pushed takes an event of the channel.
func (f *bookFeed) pushed(connection int64, u *BookUpdate) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.heard = true
	if f.channel.RESTSnapshot && !u.Snapshot {
		f.joinChange(u)
		return
	}
	switch {
	case connection < f.source:
		// The connection that is being handed over from.
	case u.Snapshot:
		isRepeat := f.inStep && connection == f.source && !u.Time.IsZero() && u.Time.Before(f.latest)
		if !isRepeat {
			f.source, f.snapshotDue = connection, false
			f.apply(u)
		}
	case !f.inStep:
		if f.subscribed && f.snapshotDue {
			f.fallOutOfStep("a change came before the snapshot")
		}
	case connection == f.source && u.Prev == f.id:
		f.apply(u)
	case connection == f.source && u.Last <= f.id && !u.Time.IsZero() && !u.Time.After(f.latest):
		// A repeat.
	default:
		f.fallOutOfStep("a change is missing")
	}
}

// joinChange takes a change to a book whose snapshot comes from REST. Ids hold across connections.
func (f *bookFeed) joinChange(u *BookUpdate) {
	if u.Last < f.highest && (u.Time.IsZero() || u.Time.After(f.latest)) {
		f.highest, f.backlog, f.backlogBytes = 0, nil, 0
		f.fallOutOfStep("its ids were reset")
	}
	f.highest, f.latest = max(f.highest, u.Last), laterOf(f.latest, u.Time)
	switch {
	case !f.inStep:
		f.keep(u)
	case u.Last <= f.id:
	case u.Prev <= f.id:
		f.apply(u)
	default:
		f.fallOutOfStep("a change is missing")
		f.keep(u)
	}
}

// keep adds a copy of a change to the backlog.
func (f *bookFeed) keep(u *BookUpdate) {
	kept := *u
	text := make([]byte, 0, textSize(u))
	copyText := func(b []byte) []byte {
		text = append(text, b...)
		return text[len(text)-len(b):]
	}
	levels := slices.Concat(u.Bids, u.Asks)
	for i, l := range levels {
		levels[i] = LevelText{copyText(l.Price), copyText(l.Amount)}
	}
	kept.Bids, kept.Asks = levels[:len(u.Bids)], levels[len(u.Bids):]

	f.backlog = append(f.backlog, kept)
	f.backlogBytes += keptSize(u)
	for f.backlogBytes > maxBacklog && len(f.backlog) > 1 {
		f.backlogBytes -= keptSize(&f.backlog[0])
		f.backlog[0] = BookUpdate{}
		f.backlog = f.backlog[1:]
	}
}

func textSize(u *BookUpdate) (n int) {
	for _, side := range [...][]LevelText{u.Bids, u.Asks} {
		for _, l := range side {
			n += len(l.Price) + len(l.Amount)
		}
	}
	return n
}

func keptSize(u *BookUpdate) int {
	const updateSize, levelSize = 128, 48
	return updateSize + levelSize*(len(u.Bids)+len(u.Asks)) + textSize(u)
}

// apply makes a snapshot or a change that is known to fit, and wakes the readers whose levels it touched.
func (f *bookFeed) apply(u *BookUpdate) {
	rank, err := f.change(u)
	if err != nil {
		f.fallOutOfStep(err.Error())
		return
	}
	if !f.channel.RESTSnapshot {
		f.latest = u.Time
	}
	if u.Snapshot {
		f.fallInStep()
		return
	}
	f.wakeReaders(rank)
}

// change writes an update into the sides, and gives the best rank that it touched.
func (f *bookFeed) change(u *BookUpdate) (int, error) {
	if u.Snapshot {
		f.bids.Clear()
		f.asks.Clear()
	}
	bidRank, err := book.Apply(&f.bids, u.Bids)
	if err != nil {
		return 0, err
	}
	askRank, err := book.Apply(&f.asks, u.Asks)
	if err != nil {
		return 0, err
	}
	if f.channel.Depth > 0 {
		f.bids.Cut(f.channel.Depth)
		f.asks.Cut(f.channel.Depth)
	}
	if u.Check != nil && !u.Check(f.checkedBids.Top(&f.bids, u.CheckDepth), f.checkedAsks.Top(&f.asks, u.CheckDepth)) {
		return 0, &Error{Kind: ErrBadResponse, Message: "the checksum does not match"}
	}
	f.id, f.time = u.Last, u.Time
	return min(bidRank, askRank), nil
}

func (f *bookFeed) wakeReaders(rank int) {
	for _, r := range f.readers {
		if rank < r.depth {
			poke(r.wake)
		}
	}
}

func (f *bookFeed) fallInStep() {
	if !f.inStep {
		f.endPhase()
	}
	f.readable, f.inStep = true, true
	f.backlog, f.backlogBytes = nil, 0
	f.restore()
	f.wakeReaders(0)
}

// fallOutOfStep leaves the reason for the goroutine to log, since a logger may wait.
func (f *bookFeed) fallOutOfStep(reason string) {
	if f.inStep || f.snapshotDue {
		f.reason = reason
		f.endPhase()
	}
	f.readable, f.inStep, f.snapshotDue = false, false, false
}

func (f *bookFeed) interrupt(cause error) {
	f.outage = cause
	for _, r := range f.readers {
		r.interrupt(socketDown, cause)
	}
}

func (f *bookFeed) restore() {
	f.outage = nil
	for _, r := range f.readers {
		r.restore(socketDown)
	}
}
