package exchange

import (
	"context"
	"slices"
	"sync"
)

const (
	// inboxRows is how far a reader may fall behind before it has to catch up over REST.
	inboxRows = 4096
	// inboxNotices bounds the outages that wait to be told to a reader that has stalled.
	inboxNotices = 16
)

// trouble is a set of reasons that a stream is down. An outage lasts while there is any.
type trouble uint8

const (
	socketDown  trouble = 1 << iota
	feedFailing         // the reads that loops share
	loopFailing         // the loop's own
)

// letter is one thing for a loop to deal with: a row, unless another field is set.
type letter[T any] struct {
	row T
	// outage is the cause of an outage that began here.
	outage error
	gap    gapKind
}

// gapKind says whether rows may be missing at a place in an inbox.
type gapKind uint8

const (
	noGap gapKind = iota
	// slightGap is where a subscription began, or took over from another with no outage between them.
	slightGap
	realGap
)

func (l *letter[T]) isRow() bool { return l.outage == nil && l.gap == noGap }

// inbox carries rows and news of the stream to one loop, in order. Nothing that is put in it waits.
type inbox[T any] struct {
	wake chan struct{}
	// taken belongs to the loop. It and letters change places, so that a steady stream allocates nothing.
	taken []letter[T]

	mu       sync.Mutex
	letters  []letter[T]
	notices  int
	troubles trouble
	final    error
	// abort ends a read that the next letter would make needless.
	abort context.CancelFunc
}

// newInbox gives an inbox that also wakes its loop when ctx ends, so that the loop waits on one channel alone. Call
// stop when the loop is over.
func newInbox[T any](ctx context.Context) (b *inbox[T], stop func() bool) {
	b = &inbox[T]{wake: make(chan struct{}, 1)}
	return b, context.AfterFunc(ctx, func() { poke(b.wake) })
}

// post needs b.mu.
func (b *inbox[T]) post(l letter[T]) {
	b.letters = append(b.letters, l)
	if b.abort != nil {
		b.abort()
	}
	if len(b.letters) == 1 {
		poke(b.wake)
	}
}

// put adds a row, and reports false if there is no room for it.
func (b *inbox[T]) put(row T) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.letters) >= inboxRows {
		return false
	}
	b.post(letter[T]{row: row})
	return true
}

// force adds a row even if there is no room, for a caller who bounds their number in another way.
func (b *inbox[T]) force(row T) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.post(letter[T]{row: row})
}

// replace adds a row in place of those that it outdates, and of any gap.
func (b *inbox[T]) replace(row T, outdates func(T) bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.letters = slices.DeleteFunc(b.letters, func(l letter[T]) bool { return l.gap != noGap || (l.isRow() && outdates(l.row)) })
	b.post(letter[T]{row: row})
}

// markGap says that rows may be missing.
func (b *inbox[T]) markGap(kind gapKind) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if n := len(b.letters); n > 0 && b.letters[n-1].gap != noGap {
		b.letters[n-1].gap = max(b.letters[n-1].gap, kind)
		return
	}
	b.post(letter[T]{gap: kind})
}

// interrupt notes a trouble, and has the reader told if that begins an outage.
func (b *inbox[T]) interrupt(t trouble, cause error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.troubles == 0 && b.notices < inboxNotices {
		b.notices++
		b.post(letter[T]{outage: cause})
	}
	b.troubles |= t
}

// begin notes a trouble that the loop will tell of itself, and reports whether it begins an outage.
func (b *inbox[T]) begin(t trouble) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	first := b.troubles == 0
	b.troubles |= t
	return first
}

func (b *inbox[T]) restore(t trouble) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.troubles &^= t
}

// end has the loop end with err, once it has dealt with what is waiting.
func (b *inbox[T]) end(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.final == nil {
		b.final = err
	}
	if b.abort != nil {
		b.abort()
	}
	poke(b.wake)
}

// take gives what is waiting, which is valid until the next take, and the error with which to end after it.
func (b *inbox[T]) take() ([]letter[T], error) {
	clear(b.taken)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken, b.letters = b.letters, b.taken[:0]
	b.notices = 0
	return b.taken, b.final
}

// peek gives a copy of the first row that is waiting, or nil.
func (b *inbox[T]) peek() *T {
	b.mu.Lock()
	defer b.mu.Unlock()
	return firstRow(b.letters)
}

func firstRow[T any](letters []letter[T]) *T {
	for i := range letters {
		if letters[i].isRow() {
			return new(letters[i].row)
		}
	}
	return nil
}

// deliver yields all that is waiting. It fails if the loop must end.
func (b *inbox[T]) deliver(out *output[T]) error {
	letters, final := b.take()
	for i := range letters {
		var err error
		if letters[i].outage != nil {
			err = out.warn(letters[i].outage)
		} else {
			err = out.give(letters[i].row)
		}
		if err != nil {
			return err
		}
	}
	if final != nil {
		return final
	}
	return out.stopped()
}

// whileEmpty gives a context that ends as soon as anything is waiting.
func (b *inbox[T]) whileEmpty(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.abort = cancel
	if len(b.letters) > 0 || b.final != nil {
		cancel()
	}
	return ctx, func() {
		cancel()
		b.mu.Lock()
		defer b.mu.Unlock()
		b.abort = nil
	}
}
