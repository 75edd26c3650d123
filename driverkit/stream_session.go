package driverkit

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/socket"
)

const (
	defaultMaxFrame  = 4 << 20
	defaultPingEvery = 20 * time.Second
	// answerTime is how long the exchange has to answer a request or a ping.
	answerTime = 10 * time.Second
	// keptSecrets is how many of the latest requests' secrets a connection keeps out of its errors.
	keptSecrets = 8
)

// session is one connection, with one request outstanding at a time.
type session struct {
	conn     *Conn
	declared *Socket
	protocol Protocol
	sink     exchange.StreamSink
	socket   *socket.Conn
	aging    *time.Timer

	// These belong to whoever makes the requests.
	requests int64
	answered time.Time

	mu          sync.Mutex
	outstanding *request
	secrets     []string
	closing     bool
}

// request waits for its answers.
type request struct {
	id      int64
	missing int
	result  chan *exchange.Error
}

// Dial connects to one of the exchange's sockets and logs in, for a driver's Connect to return.
//
// It dials through Config.HTTPClient, within the socket's limits. From then on the kit pings, notices a dead link,
// paces the requests and waits for their answers, and announces a connection that is near its end. Config.Observe and
// the log see the attempt and each request, and no secret reaches either.
func Dial(ctx context.Context, c *Conn, s *Socket, p Protocol, sink exchange.StreamSink) (exchange.StreamSession, error) {
	if s.Host >= len(c.site.Streams) || c.site.Streams[s.Host] == "" {
		return nil, Refuse(errors.ErrUnsupported, "this site has no host for the %s socket: set Config.StreamURL", s.Name)
	}
	d := &session{conn: c, declared: s, protocol: p, sink: sink}
	ready := false
	// This is deferred so that it also holds if Config.Observe panics.
	defer func() {
		if !ready && d.socket != nil {
			d.Close()
		}
	}()
	if err := d.connect(ctx); err != nil {
		return nil, err
	}
	d.socket.Start(d.decode, d.ended)
	if s.MaxAge > 0 {
		d.aging = time.AfterFunc(s.MaxAge, d.retire)
	}
	if err := d.ask(ctx, "log in", p.Login); err != nil {
		return nil, err
	}
	ready = true
	return d, nil
}

func (d *session) connect(ctx context.Context) error {
	s := d.declared
	options := socket.Options{MaxFrame: cmp.Or(s.MaxFrame, defaultMaxFrame), Ping: s.Ping}
	options.PingEvery = cmp.Or(s.PingEvery, defaultPingEvery)
	options.Silence = cmp.Or(s.Silence, options.PingEvery+answerTime)
	options.Transport, options.Jar, options.Header = d.conn.http.Dialer()

	return orNil(d.conn.http.Errand(ctx, d.endpoint("connect", http.MethodGet, s.Limits), func(ctx context.Context) (int, *exchange.Error) {
		opened, reply, err := socket.Dial(ctx, d.conn.site.Streams[s.Host]+s.Path, options) //nolint:bodyclose // the socket owns it
		switch {
		case err == nil:
			d.socket = opened
			return reply.StatusCode, nil
		case reply != nil:
			return reply.StatusCode, httpx.RefusedUpgrade(reply)
		}
		return 0, d.redact(&exchange.Error{Kind: exchange.ErrUnavailable, Err: err})
	}))
}

// endpoint describes a step of the connection to the limiter and to Config.Observe.
func (d *session) endpoint(op, method string, limits []Limit) *httpx.Endpoint {
	path, _, _ := strings.Cut(d.declared.Path, "?")
	return &httpx.Endpoint{Op: op, Method: method, Path: path, Effect: exchange.Reads, Limits: Map(limits, Limit.transport)}
}

func (d *session) Subscribe(ctx context.Context, channels []exchange.Channel) error {
	return d.ask(ctx, "subscribe", func(ctx context.Context, id int64) (Message, error) {
		return d.protocol.Subscribe(ctx, id, channels)
	})
}

func (d *session) Unsubscribe(ctx context.Context, channels []exchange.Channel) error {
	return d.ask(ctx, "unsubscribe", func(ctx context.Context, id int64) (Message, error) {
		return d.protocol.Unsubscribe(ctx, id, channels)
	})
}

func (d *session) Close() {
	d.mu.Lock()
	d.closing = true
	d.mu.Unlock()
	if d.aging != nil {
		d.aging.Stop()
	}
	d.socket.Close()
}

// ask sends the message that word gives, and waits for its answers.
func (d *session) ask(ctx context.Context, op string, word func(context.Context, int64) (Message, error)) error {
	// The pause comes first, so that a signature's time is fresh when it is sent.
	if err := flight.Sleep(ctx, time.Until(d.answered.Add(d.declared.Pause))); err != nil {
		return err
	}
	m, err := word(ctx, d.requests+1)
	if err != nil || len(m.Frame) == 0 {
		return err
	}
	d.requests++
	if d.requests == int64(d.declared.MaxRequests) {
		d.retire()
	}
	r := &request{id: d.requests, missing: max(m.Answers, 1), result: make(chan *exchange.Error, 1)}
	failure := d.conn.http.Errand(ctx, d.endpoint(op, "WS", m.Limits), func(ctx context.Context) (int, *exchange.Error) {
		return 0, d.redact(d.send(ctx, r, m))
	})
	d.answered = time.Now()
	return orNil(failure)
}

func (d *session) send(ctx context.Context, r *request, m Message) *exchange.Error {
	d.mu.Lock()
	d.outstanding = r
	d.secrets = slices.Concat(m.Secrets, d.secrets[:min(len(d.secrets), keptSecrets)])
	d.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	if err := d.socket.Write(ctx, m.Frame); err != nil {
		return &exchange.Error{Kind: exchange.ErrUnavailable, Message: cmp.Or(d.socket.Err(), err).Error()}
	}
	select {
	case refusal := <-r.result:
		return refusal
	case <-ctx.Done():
		return &exchange.Error{Kind: exchange.ErrUnavailable, Message: "the request was not answered"}
	case <-d.socket.Done():
	}
	// An exchange may refuse a login and hang up in one breath, and the refusal says more.
	select {
	case refusal := <-r.result:
		return refusal
	default:
		return &exchange.Error{Kind: exchange.ErrUnavailable, Err: d.socket.Err()}
	}
}

func (d *session) decode(frame []byte) {
	answer, err := d.protocol.Decode(frame, d.sink)
	if err != nil {
		fault := d.redact(&exchange.Error{Kind: exchange.ErrBadResponse, Message: err.Error()})
		d.notice("read frame", fault)
		d.sink.Lost(nil, nil)
		return
	}
	if answer != nil {
		d.receive(answer)
	}
}

// receive counts an answer toward the outstanding request. One to an earlier request is dropped.
func (d *session) receive(a *Answer) {
	d.mu.Lock()
	defer d.mu.Unlock()
	r := d.outstanding
	if r == nil || (a.ID != 0 && a.ID != r.id) {
		return
	}
	r.missing--
	if r.missing == 0 || a.Err != nil {
		d.outstanding = nil
		r.result <- a.Err
	}
}

func (d *session) retire() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.closing {
		d.sink.Retire()
	}
}

func (d *session) ended(cause error) {
	if errors.Is(cause, socket.ErrClosed) {
		return
	}
	e := d.redact(&exchange.Error{Kind: exchange.ErrUnavailable, Err: cause})
	d.notice("disconnect", e)
	d.sink.Closed(e)
}

// notice reports what befell the connection. That runs the user's observer on the socket's goroutine, where nobody could
// recover from its panic, so the panic goes to the Client.
func (d *session) notice(op string, e *exchange.Error) {
	flight.Catch(func() { d.conn.http.Notice(d.endpoint(op, "WS", nil), e) }, d.sink.Closed)
}

// redact gives a copy of e, if there is one, without the secrets that the exchange may have echoed.
func (d *session) redact(e *exchange.Error) *exchange.Error {
	if e == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return httpx.Redact(new(*e), slices.Concat(d.conn.http.Secrets(), d.secrets))
}
