package memnet

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// capacity is how much a writer can be ahead of its reader before it waits, as with the buffers of a TCP connection.
const capacity = 256 << 10

// pipe is one direction of a connection.
type pipe struct {
	mu             sync.Mutex
	changed        *sync.Cond
	data           bytes.Buffer
	reader, writer end
}

// end is the state of a pipe's reader or writer.
type end struct {
	closed   bool
	deadline time.Time
	alarm    *time.Timer // wakes those who wait, at the deadline
}

func (e *end) late() bool { return !e.deadline.IsZero() && !time.Now().Before(e.deadline) }

func newPipe() *pipe {
	p := &pipe{}
	p.changed = sync.NewCond(&p.mu)
	return p
}

func (p *pipe) read(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		switch {
		case p.reader.closed:
			return 0, net.ErrClosed
		case p.reader.late():
			return 0, os.ErrDeadlineExceeded
		case p.data.Len() > 0:
			p.changed.Broadcast()
			return p.data.Read(b)
		case p.writer.closed:
			return 0, io.EOF
		}
		p.changed.Wait()
	}
}

// write takes all of b in one step, even past the capacity, so that concurrent writes are never interleaved.
func (p *pipe) write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		switch {
		case p.writer.closed:
			return 0, net.ErrClosed
		case p.writer.late():
			return 0, os.ErrDeadlineExceeded
		case p.reader.closed:
			return 0, &net.OpError{Op: "write", Net: "tcp", Err: syscall.EPIPE}
		case p.data.Len() < capacity:
			p.changed.Broadcast()
			return p.data.Write(b)
		}
		p.changed.Wait()
	}
}

func (p *pipe) setDeadline(e *end, t time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.alarm != nil {
		e.alarm.Stop()
	}
	e.deadline = t
	if !t.IsZero() && !e.late() && !e.closed {
		e.alarm = time.AfterFunc(time.Until(t), func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.changed.Broadcast()
		})
	}
	p.changed.Broadcast()
}

func (p *pipe) close(e *end) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.alarm != nil {
		e.alarm.Stop()
	}
	e.closed = true
	p.changed.Broadcast()
}

type conn struct {
	in, out *pipe
	addr    net.Addr
}

func (c *conn) Read(b []byte) (int, error)  { return c.in.read(b) }
func (c *conn) Write(b []byte) (int, error) { return c.out.write(b) }
func (c *conn) LocalAddr() net.Addr         { return c.addr }
func (c *conn) RemoteAddr() net.Addr        { return c.addr }

func (c *conn) Close() error {
	c.in.close(&c.in.reader)
	c.out.close(&c.out.writer)
	return nil
}

func (c *conn) SetDeadline(t time.Time) error {
	c.in.setDeadline(&c.in.reader, t)
	return c.SetWriteDeadline(t)
}

func (c *conn) SetReadDeadline(t time.Time) error {
	c.in.setDeadline(&c.in.reader, t)
	return nil
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.out.setDeadline(&c.out.writer, t)
	return nil
}
