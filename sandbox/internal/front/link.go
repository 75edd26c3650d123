package front

import (
	"bufio"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	// maxBacklog is how many bytes may wait for a client before it counts as reading too slowly.
	maxBacklog = 16 << 20
	// linger is how long a closing connection waits for its client to take the last bytes.
	linger = 5 * time.Second
)

// link is the wire under a WebSocket. It queues what the server writes, so that no client can hold a session up, and it
// is where bytes are held back or lost.
type link struct {
	net.Conn // nil until the handshake

	mu      sync.Mutex
	changed *sync.Cond
	queue   []byte
	stalls  int
	severed bool // only the next allowed bytes still pass
	allowed int
	dead    bool // the client must not learn that the connection has ended
	closing bool
	aborted bool
	pumping sync.WaitGroup
}

func newLink() *link {
	l := &link{}
	l.changed = sync.NewCond(&l.mu)
	return l
}

// hijacker puts a link between an HTTP connection and the WebSocket that takes it over.
type hijacker struct {
	http.ResponseWriter
	link *link
}

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(h.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	l := h.link
	l.change(func() {
		l.Conn = conn
		if l.aborted {
			l.drop()
		}
	})
	l.pumping.Go(l.pump)
	return l, bufio.NewReadWriter(buffers.Reader, bufio.NewWriter(l)), nil
}

func (l *link) change(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
	l.changed.Broadcast()
}

func (l *link) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing {
		return 0, net.ErrClosed
	}
	passed := b
	if l.severed {
		passed = b[:min(len(b), l.allowed)]
		l.allowed -= len(passed)
	}
	l.queue = append(l.queue, passed...)
	l.changed.Broadcast()
	return len(b), nil
}

// Close ends a Read at once. What is queued is still sent, and finish then closes the connection itself.
func (l *link) Close() error {
	l.change(func() {
		l.closing = true
		if l.Conn != nil {
			_ = l.SetReadDeadline(time.Unix(1, 0))
			_ = l.SetWriteDeadline(time.Now().Add(linger))
		}
	})
	return nil
}

func (l *link) pump() {
	for {
		chunk := l.take()
		if len(chunk) == 0 {
			return
		}
		if _, err := l.Conn.Write(chunk); err != nil {
			l.abort()
			return
		}
	}
}

// take waits for bytes to send, and gives none once there will be no more.
func (l *link) take() (chunk []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for !l.aborted {
		if l.stalls == 0 && (len(l.queue) > 0 || l.closing) {
			if l.closing {
				_ = l.SetWriteDeadline(time.Now().Add(linger)) // a stall may have used up the first
			}
			chunk, l.queue = l.queue, nil
			return chunk
		}
		l.changed.Wait()
	}
	return nil
}

func (l *link) overflows() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.queue) > maxBacklog
}

// stall holds back what the server writes, until resume is called.
func (l *link) stall() (resume func()) {
	l.change(func() { l.stalls++ })
	return func() { l.change(func() { l.stalls-- }) }
}

// sever lets only that many more bytes through.
func (l *link) sever(allowed int) { l.change(func() { l.severed, l.allowed = true, allowed }) }

// die lets nothing more through, not even the end of the connection.
func (l *link) die() { l.change(func() { l.severed, l.allowed, l.dead = true, 0, true }) }

// heal ends a dead link, so that its client learns of it.
func (l *link) heal() {
	l.mu.Lock()
	dead := l.dead
	l.mu.Unlock()
	if dead {
		l.abort()
	}
}

// abort closes the connection at once, whatever is queued.
func (l *link) abort() {
	l.change(func() {
		l.aborted = true
		l.drop()
	})
}

// drop goes beneath TLS, whose own Close writes to a client that may not be reading.
func (l *link) drop() {
	conn := l.Conn
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if conn != nil {
		_ = conn.Close()
	}
}

// finish sends what is queued and closes the connection. A dead link stays open until its client gives up.
func (l *link) finish() {
	_ = l.Close()
	l.pumping.Wait()
	if l.dead && l.Conn != nil {
		_ = l.SetReadDeadline(time.Time{})
		_, _ = io.Copy(io.Discard, l.Conn)
	}
	l.abort()
}
