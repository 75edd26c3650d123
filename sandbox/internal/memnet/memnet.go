// Package memnet is a network inside the process. Whatever waits on it is durably blocked, as testing/synctest needs.
//
// Its connections are buffered, unlike net.Pipe's, on which two ends that write at once wait for each other for ever.
package memnet

import (
	"context"
	"net"
	"sync"
	"syscall"
)

// Network joins dialers to listeners. The zero Network is ready for use.
type Network struct {
	listeners sync.Map // of *listener, by address
}

// Listen accepts the connections that are dialled to addr.
func (n *Network) Listen(addr net.Addr) net.Listener {
	l := &listener{addr: addr, dialled: make(chan net.Conn), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	n.listeners.Store(addr.String(), l)
	return l
}

// DialContext connects to a listener of this network. Any other address is refused.
func (n *Network) DialContext(ctx context.Context, network, addr string) (net.Conn, error) {
	refused := &net.OpError{Op: "dial", Net: network, Err: syscall.ECONNREFUSED}
	found, _ := n.listeners.Load(addr)
	l, ok := found.(*listener)
	if !ok {
		return nil, refused
	}
	up, down := newPipe(), newPipe()
	select {
	case l.dialled <- &conn{in: up, out: down, addr: l.addr}:
		return &conn{in: down, out: up, addr: l.addr}, nil
	case <-l.closed:
		return nil, refused
	case <-ctx.Done():
		return nil, &net.OpError{Op: "dial", Net: network, Err: ctx.Err()}
	}
}

type listener struct {
	addr    net.Addr
	dialled chan net.Conn
	closed  chan struct{}
	close   func()
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.dialled:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.close()
	return nil
}

func (l *listener) Addr() net.Addr { return l.addr }
