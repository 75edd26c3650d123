package tracker

// Memory is ahead of the store, and the journal holds the difference. Rows are put into it under the tracker's mutex,
// in the same hold as the change that they describe. One goroutine writes all that has gathered in one atomic step, so
// the store always holds a state that memory once had, and callers who come during one sync share the next.
//
// Nothing that others can see rests on memory alone: an order leaves, and a fill is handed out, only after its write.
// The rows of a write that fails go back into the journal, under any that are newer, and are written with the next.

import (
	"context"
	"maps"
	"runtime"
	"time"
)

const (
	// writeTimeout bounds one write. An order that has waited for as long is past its deadline.
	writeTimeout = 15 * time.Second
	// writeRetry is the pause after a failed write, if no new row comes first.
	writeRetry = time.Second
)

type journal struct {
	next        *batch // it gathers rows
	writing     *batch // nil between writes
	headChanged bool
	failure     error // of the last write

	wake  signal
	stop  chan struct{}
	ended chan struct{}
}

// batch is the rows of one write. Once done is closed, err says how it went.
type batch struct {
	rows map[string][]byte
	done chan struct{}
	err  error
}

func newJournal() journal {
	return journal{next: newBatch(), wake: newSignal(), stop: make(chan struct{}), ended: make(chan struct{})}
}

func newBatch() *batch { return &batch{rows: make(map[string][]byte), done: make(chan struct{})} }

// wait returns once the batch is in the store. A nil batch has nothing to wait for.
func (b *batch) wait(ctx context.Context) error {
	if b == nil {
		return nil
	}
	select {
	case <-b.done:
		return b.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// put sets a row, or with a nil value deletes it.
func (j *journal) put(key string, value []byte) {
	j.next.rows[key] = value
	j.wake.raise()
}

// putHead has the head written with the next batch, as it is by then.
func (j *journal) putHead() {
	j.headChanged = true
	j.wake.raise()
}

func (j *journal) idle() bool { return len(j.next.rows) == 0 && !j.headChanged }

// latest gives the batch after which all that has been put so far is in the store.
func (j *journal) latest() *batch {
	if j.idle() {
		return j.writing
	}
	j.wake.raise()
	return j.next
}

// unwritten gives a row that the store may not have yet.
func (j *journal) unwritten(key string) ([]byte, bool) {
	value, ok := j.next.rows[key]
	if !ok && j.writing != nil {
		value, ok = j.writing.rows[key]
	}
	return value, ok
}

// get gives a row as memory knows it, or nil. The caller must see to it that nobody puts that row meanwhile.
func (t *Tracker) get(ctx context.Context, key string) ([]byte, error) {
	t.mu.Lock()
	value, ok := t.journal.unwritten(key)
	t.mu.Unlock()
	if ok {
		return value, nil
	}
	rows, err := t.read(ctx, key, key, 1)
	if len(rows) == 0 {
		return nil, err
	}
	return rows[0].value, nil
}

func (t *Tracker) read(ctx context.Context, first, last string, limit int) ([]row, error) {
	rows, err := readRows(ctx, t.store, first, last, limit)
	if err != nil && t.leaseLost() {
		return nil, ErrLeaseLost
	}
	return rows, err
}

// flush returns once all that has been put so far is in the store.
func (t *Tracker) flush(ctx context.Context) error {
	t.mu.Lock()
	b := t.journal.latest()
	t.mu.Unlock()
	return b.wait(ctx)
}

// checkWritable tries the store again if its last write failed.
func (t *Tracker) checkWritable(ctx context.Context) error {
	t.mu.Lock()
	failed := t.journal.failure != nil
	t.mu.Unlock()
	if !failed {
		return nil
	}
	return t.flush(ctx)
}

// writeJournal runs until the tracker is closed.
func (t *Tracker) writeJournal() {
	defer close(t.journal.ended)
	var retry <-chan time.Time
	for {
		select {
		case <-t.journal.wake:
		case <-retry:
		case <-t.journal.stop:
			return
		}
		retry = nil
		t.gather()
		if err := t.writeBatch(); err != nil && !t.leaseLost() {
			retry = time.After(writeRetry)
		}
	}
}

// gather lets the callers who are ready to run put their rows first. The end of one write wakes many, and otherwise the
// quickest of them would have a sync to itself while the rest wait for it. A lone caller loses no time.
func (t *Tracker) gather() {
	const maxYields = 16
	rows := 0
	for range maxYields {
		runtime.Gosched()
		t.mu.Lock()
		before := rows
		rows = len(t.journal.next.rows)
		t.mu.Unlock()
		if rows == before {
			return
		}
	}
}

func (t *Tracker) writeBatch() error {
	j := &t.journal
	t.mu.Lock()
	if j.idle() {
		t.mu.Unlock()
		return nil
	}
	b := j.next
	j.next, j.writing = newBatch(), b
	var written *totals
	if j.headChanged {
		j.headChanged = false
		b.rows[headRow] = encode(t.head)
		written = &totals{Seq: t.head.Seq, Net: maps.Clone(t.head.Net)}
	}
	t.mu.Unlock()

	b.err = t.write(b.rows)

	t.mu.Lock()
	failedBefore := j.failure != nil
	j.writing, j.failure = nil, b.err
	if b.err != nil {
		rows := maps.Clone(b.rows)
		maps.Copy(rows, j.next.rows)
		j.next.rows = rows
		j.headChanged = j.headChanged || written != nil
	} else if written != nil {
		t.published = *written
		t.tellReaders()
	}
	close(b.done)
	t.mu.Unlock()

	switch {
	case b.err != nil && !failedBefore:
		t.log.Error("the tracker cannot write to its store, and places no order", "error", b.err)
	case b.err == nil && failedBefore:
		t.log.Info("the tracker can write to its store again")
	}
	return b.err
}

func (t *Tracker) write(rows map[string][]byte) error {
	if t.leaseLost() {
		return ErrLeaseLost
	}
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	err := t.store.Write(ctx, rows)
	if err != nil && t.leaseLost() {
		return ErrLeaseLost
	}
	return err
}
