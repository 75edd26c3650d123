// Package socket is one WebSocket connection: it dials through the caller's transport, reads bounded frames into one
// buffer, pings, and notices a link that has gone dead. It knows no provider, and never reconnects.
package socket

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

// maxKept keeps the buffer of a rare large frame from staying in memory.
const maxKept = 256 << 10

// ErrClosed is the cause of an end that Close brought about.
var ErrClosed = errors.New("the connection was closed")

// Options describe a connection.
type Options struct {
	Transport http.RoundTripper
	Jar       http.CookieJar
	Header    http.Header
	// MaxFrame is the most bytes in one message. A longer one ends the connection.
	MaxFrame int
	// Ping is the text sent every PingEvery. Empty: the protocol's own ping frame.
	Ping      string
	PingEvery time.Duration
	// Silence is how long the peer may send nothing at all, pings and pongs included.
	Silence time.Duration
}

// Conn is an open connection.
type Conn struct {
	ws      *websocket.Conn
	options Options
	// heard is set by each frame and cleared by the watchdog, which spares the reader a look at the clock.
	heard atomic.Bool
	// life ends with the connection, and its cause says why.
	life    context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup
}

// Dial opens a connection, which stays idle until Start. If the server refuses, its reply is given beside the error.
func Dial(ctx context.Context, url string, o Options) (*Conn, *http.Response, error) {
	c := &Conn{options: o}
	t := &upgrader{next: o.Transport}
	ws, reply, err := websocket.Dial(ctx, url, &websocket.DialOptions{
		HTTPClient: &http.Client{
			Transport: t, Jar: o.Jar,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		HTTPHeader: o.Header,
		OnPingReceived: func(context.Context, []byte) bool {
			c.heard.Store(true)
			return true
		},
		OnPongReceived: func(context.Context, []byte) { c.heard.Store(true) },
	})
	if t.err != nil {
		return nil, nil, t.err
	}
	if err != nil {
		return nil, reply, err
	}
	ws.SetReadLimit(int64(o.MaxFrame))
	c.ws = ws
	c.life, c.end = context.WithCancelCause(context.Background())
	return c, reply, nil
}

// upgrader makes the handshake work through a transport that wraps the bodies of replies, as tracing and logging ones
// do. Such a body cannot be written to, so writes go to the connection beneath it.
type upgrader struct {
	next http.RoundTripper
	// err is the transport's own error, before http.Client and the library have wrapped it.
	err error
}

func (u *upgrader) RoundTrip(req *http.Request) (*http.Response, error) {
	var beneath atomic.Pointer[httptrace.GotConnInfo]
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { beneath.Store(&info) }}
	reply, err := u.next.RoundTrip(req.WithContext(httptrace.WithClientTrace(req.Context(), trace)))
	if err != nil {
		u.err = err
		return nil, err
	}
	_, writable := reply.Body.(io.Writer)
	if reply.StatusCode == http.StatusSwitchingProtocols && !writable && beneath.Load() != nil {
		reply.Body = struct {
			io.ReadCloser
			io.Writer
		}{reply.Body, beneath.Load().Conn}
	}
	return reply, nil
}

// Start reads messages into handle, whose argument is valid only until it returns. Once the connection has ended, and
// after the last message, it calls ended with the cause.
func (c *Conn) Start(handle func(frame []byte), ended func(cause error)) {
	c.running.Go(func() {
		c.Abort(c.read(handle))
		ended(c.Err())
	})
	c.running.Go(c.ping)
	c.running.Go(c.watch)
}

func (c *Conn) read(handle func([]byte)) error {
	var frame bytes.Buffer
	for {
		// A context that can end would cost eight allocations a frame. Abort ends the read instead.
		_, r, err := c.ws.Reader(context.Background())
		if err == nil {
			frame.Reset()
			_, err = frame.ReadFrom(r)
		}
		if err != nil {
			return c.describe(err)
		}
		if !c.heard.Load() {
			c.heard.Store(true)
		}
		// A connection that is cut just after a frame's header gives an empty message, and the error only next time.
		if frame.Len() > 0 {
			handle(frame.Bytes())
		}
		if frame.Cap() > maxKept {
			frame = bytes.Buffer{}
		}
	}
}

func (c *Conn) describe(err error) error {
	closing, closed := errors.AsType[websocket.CloseError](err)
	switch {
	case closed:
		return fmt.Errorf("the provider closed the connection: %d %s", int(closing.Code), closing.Reason)
	case errors.Is(err, websocket.ErrMessageTooBig):
		return fmt.Errorf("a frame is over the limit of %d bytes", c.options.MaxFrame)
	}
	return fmt.Errorf("the connection was cut: %w", err)
}

func (c *Conn) ping() {
	ticker := time.NewTicker(c.options.PingEvery)
	defer ticker.Stop()
	for c.tick(ticker) {
		// Whether the link is dead is for the watchdog to say, so a ping that fails is passed over.
		if c.options.Ping != "" {
			_ = c.Write(c.life, []byte(c.options.Ping))
			continue
		}
		ctx, cancel := context.WithTimeout(c.life, c.options.Silence)
		_ = c.ws.Ping(ctx)
		cancel()
	}
}

// watch ends a connection that has been silent for too long.
func (c *Conn) watch() {
	const looks = 10
	ticker := time.NewTicker(c.options.Silence / looks)
	defer ticker.Stop()
	for silent := 0; c.tick(ticker); {
		silent++
		if c.heard.Swap(false) {
			silent = 0
		}
		if silent == looks {
			c.Abort(fmt.Errorf("the provider has sent nothing for %s", c.options.Silence))
		}
	}
}

func (c *Conn) tick(ticker *time.Ticker) bool {
	select {
	case <-ticker.C:
		return true
	case <-c.life.Done():
		return false
	}
}

// Write sends one text message. If ctx ends meanwhile, so does the connection.
func (c *Conn) Write(ctx context.Context, frame []byte) error {
	return c.ws.Write(ctx, websocket.MessageText, frame)
}

// Done is closed once the connection has ended, and Err then says why.
func (c *Conn) Done() <-chan struct{} { return c.life.Done() }

// Err is nil while the connection is open.
func (c *Conn) Err() error { return context.Cause(c.life) }

// Abort ends the connection for a cause, unless it has already ended. It skips the closing handshake, which a dead
// peer would never finish.
func (c *Conn) Abort(cause error) {
	c.end(cause)
	_ = c.ws.CloseNow() // it fails only if the connection is closed already
}

// Close ends the connection, and waits until the functions given to Start have returned.
func (c *Conn) Close() {
	c.Abort(ErrClosed)
	c.running.Wait()
}
