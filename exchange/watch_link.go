package exchange

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// A link keeps a set of channels subscribed on one socket, over one connection after another. Its goroutine is in one
// of three states:
//
//   - Connecting. A failure interrupts the channels that have no connection, and it tries again after a growing pause.
//     A refusal ends them, as watch_refusal.go says.
//   - Serving. It sends requests until the connection holds the channels that are wanted, and then waits for that to
//     change. A connection that ends or fails a request interrupts its channels, and it is connecting again.
//   - Handing over, after the provider's notice. It connects and serves as above while the old connection goes on
//     delivering, and closes that once the new one holds every channel. No channel is interrupted unless the old
//     connection ends first.
//
// It stops when its last channel is removed.

// handoverOverlap lets the frames that are on their way over the old connection arrive.
const handoverOverlap = time.Second

var errRetired = errors.New("the connection is about to end")

type link struct {
	client       *Client
	socket, lane string
	ctx          context.Context
	stop         context.CancelFunc
	wake         chan struct{}

	// These are guarded by the hub's lock.
	wanted map[address]*subscription
	outage error // of the last try, until a channel is confirmed

	// These belong to the goroutine.
	current, retiring *connection
	standing          standing
}

// startLink needs the hub's lock.
func (c *Client) startLink(socket, lane string) *link {
	l := &link{client: c, socket: socket, lane: lane, wake: make(chan struct{}, 1), wanted: make(map[address]*subscription)}
	l.ctx, l.stop = context.WithCancel(context.Background())
	go flight.Catch(l.run, l.refuseAll)
	return l
}

func (l *link) wants(s *subscription) bool { return l.wanted[address{s.Name, s.Market}] == s }

func (l *link) run() {
	defer func() {
		l.retiring.close()
		l.current.close()
	}()
	var pause backoff
	for {
		err := l.standing.insist(l.ctx, l.connect)
		if endsStream(err) {
			l.refuseAll(err)
			return
		}
		if err == nil {
			connected := time.Now()
			err = l.serve()
			if time.Since(connected) >= stableAfter {
				pause = backoff{}
			}
		}
		if l.ctx.Err() != nil {
			return
		}

		wait := max(pause.next(), asError(err).RetryAfter)
		if errors.Is(err, errRetired) {
			l.retiring.close()
			l.current, l.retiring = nil, l.current
			l.client.log.Info("a stream is moving to a new connection", "provider", l.client.info.Name, "socket", l.socket)
		} else {
			l.giveUp(err)
			l.client.log.Info("a stream is down", "provider", l.client.info.Name, "socket", l.socket, "reason", err, "wait", wait)
		}
		if flight.Sleep(l.ctx, wait) != nil {
			return
		}
	}
}

func (l *link) connect() error {
	conn := &connection{link: l, number: l.client.streams.connections.Add(1), held: make(map[*subscription]bool)}
	conn.ctx, conn.cancel = context.WithCancel(l.ctx)
	session, err := l.client.driver.(StreamDriver).Connect(l.ctx, l.socket, conn)
	if err != nil {
		conn.cancel()
		return err
	}
	conn.session, l.current = session, conn
	return nil
}

// giveUp closes the current connection, if there is one, and interrupts the channels that have no other.
func (l *link) giveUp(cause error) {
	h := &l.client.streams
	h.mu.Lock()
	if l.retiring == nil || l.retiring.cause != nil {
		l.outage = cause
	}
	for _, s := range l.wanted {
		if s.on == nil || s.on == l.current {
			s.interrupt(cause)
		}
	}
	h.mu.Unlock()
	l.current.close()
	l.current = nil
}

// serve gives the reason that the current connection is of no more use.
func (l *link) serve() error {
	var closeOldAt time.Time
	for {
		work, err := l.plan()
		if err != nil {
			return err
		}
		if len(work.drop)+len(work.add) > 0 {
			if err := l.carryOut(work); err != nil {
				return err
			}
			continue
		}

		if l.retiring != nil && closeOldAt.IsZero() {
			closeOldAt = time.Now().Add(handoverOverlap)
		}
		if l.retiring != nil && !time.Now().Before(closeOldAt) {
			l.retiring.close()
			l.retiring, closeOldAt = nil, time.Time{}
		}
		if !doze(l.ctx, l.wake, sooner(work.next, closeOldAt)) {
			return l.ctx.Err()
		}
	}
}

// linkWork is what stands between the channels that a connection holds and those that are wanted.
type linkWork struct {
	drop, add []*subscription
	// next is when a channel that must wait may be added. Zero: there is none.
	next time.Time
}

func (l *link) plan() (work linkWork, err error) {
	h, conn := &l.client.streams, l.current
	h.mu.Lock()
	defer h.mu.Unlock()
	if conn.cause != nil {
		return work, conn.cause
	}
	// A connection that is retired from its first moment must still take the channels over.
	if conn.retired && len(conn.held) > 0 {
		return work, errRetired
	}
	for s := range conn.held {
		switch {
		case s.ended:
			delete(conn.held, s)
		case !l.wants(s) || s.renew.Load():
			delete(conn.held, s)
			work.drop = append(work.drop, s)
		}
	}
	for _, s := range l.wanted {
		switch {
		case conn.held[s]:
		case time.Now().Before(s.notBefore):
			work.next = sooner(work.next, s.notBefore)
		default:
			s.ended = false
			s.renew.Store(false)
			work.add = append(work.add, s)
		}
	}
	return work, nil
}

func (l *link) carryOut(work linkWork) error {
	for _, batch := range requestBatches(work.drop) {
		err := l.current.session.Unsubscribe(l.ctx, channelsOf(batch))
		if err != nil && !endsStream(err) {
			return err
		}
	}
	for _, batch := range requestBatches(work.add) {
		if err := l.request(batch); err != nil {
			return err
		}
	}
	return nil
}

// request subscribes to a batch. It halves one that is refused, to find the channels at fault.
func (l *link) request(batch []*subscription) error {
	// A driver may call REST for a token, and so meet a proxy's page.
	err := l.standing.insist(l.ctx, func() error { return l.current.session.Subscribe(l.ctx, channelsOf(batch)) })
	switch {
	case err == nil:
		return l.confirm(batch)
	case !endsStream(err):
		return err
	case len(batch) == 1:
		l.client.streams.mu.Lock()
		defer l.client.streams.mu.Unlock()
		l.refuse(batch[0], err)
		return nil
	}
	half := len(batch) / 2
	if err := l.request(batch[:half]); err != nil {
		return err
	}
	return l.request(batch[half:])
}

func (l *link) confirm(batch []*subscription) error {
	h, conn := &l.client.streams, l.current
	h.mu.Lock()
	defer h.mu.Unlock()
	if conn.cause != nil {
		return conn.cause
	}
	l.outage = nil
	for _, s := range batch {
		conn.held[s] = true
		if s.ended {
			continue
		}
		s.on, s.outage = conn, nil
		for _, w := range s.watchers {
			w.announceIfOpen()
		}
	}
	return nil
}

// refuse ends the loops that need a channel. It needs the hub's lock.
func (l *link) refuse(s *subscription, cause error) {
	for _, w := range s.watchers {
		w.end(cause)
	}
	l.client.streams.remove(s)
}

func (l *link) refuseAll(cause error) {
	l.client.streams.mu.Lock()
	defer l.client.streams.mu.Unlock()
	for _, s := range l.wanted {
		l.refuse(s, cause)
	}
}

// requestBatches groups channels as StreamSession wants them: by Name, and no more than MaxBatch.
func requestBatches(all []*subscription) (batches [][]*subscription) {
	slices.SortFunc(all, func(a, b *subscription) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Market, b.Market))
	})
	for len(all) > 0 {
		n := 1
		for n < len(all) && n != all[0].MaxBatch && all[n].Name == all[0].Name {
			n++
		}
		batches, all = append(batches, all[:n]), all[n:]
	}
	return batches
}

func channelsOf(batch []*subscription) []Channel {
	channels := make([]Channel, len(batch))
	for i, s := range batch {
		channels[i] = s.Channel
	}
	return channels
}
