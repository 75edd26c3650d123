package httpx

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

const (
	// maxReply bounds a reply, after decompression. The largest known, Binance's market list in full, has 17.4 MB.
	maxReply = 32 << 20
	// maxLarge bounds that of a Large endpoint.
	maxLarge = 128 << 20
	// maxFailure is how much of a failure's body is read.
	maxFailure = 64 << 10
	// maxPooled keeps a rare large buffer from staying in memory.
	maxPooled = 1 << 20
	// maxAuthRefusals is when the key is blamed, if a refusal can also mean a stale timestamp: one for the clock, and one
	// for the stray refusals that such a provider sends to good keys.
	maxAuthRefusals = 3
	// maxLead is how far the clock may be corrected backwards under a prepared order before the order is stale.
	maxLead = 500 * time.Millisecond
)

var (
	buffers     = sync.Pool{New: func() any { return new(bytes.Buffer) }}
	errTooLarge = errors.New("the reply is over the limit")
)

// exchange stamps, signs and sends a request, and reads its reply.
func (c *Client) exchange(caller context.Context, k *call, a *attempt) {
	ctx, cancel := context.WithTimeout(caller, c.timeout)
	defer cancel()

	r, e := c.stamp(k)
	if a.err = e; e != nil {
		return
	}
	if k.signer != nil {
		if err := k.signer.Sign(ctx, r); err != nil {
			a.err = c.redact(unsigned(caller, ctx, err), k, r)
			return
		}
		if end := k.req.Deadline; !end.IsZero() && !c.clock.now().Before(end) { // a remote signer can be slow
			a.err = stale()
			return
		}
	}

	var conn *connection
	if k.writes {
		ctx, conn = watchConnection(ctx)
	}
	req := c.request(ctx, k, r)
	a.sent = true
	resp, err := c.transport.RoundTrip(req) //nolint:bodyclose // receive closes it
	if err != nil {
		a.err = c.failure(caller, ctx, err)
		a.err.NoEffect = conn.neverMade(err) || unprocessed(err)
	} else {
		if c.jar != nil {
			c.jar.SetCookies(req.URL, resp.Cookies())
		}
		c.receive(caller, ctx, k, a, resp)
	}
	if a.err == nil {
		return
	}
	if tokens, ok := k.signer.(auth.TokenSigner); ok && a.status == http.StatusUnauthorized {
		tokens.Refused(r)
		a.tokenRefused = true
	}
	a.err = c.redact(a.err, k, r)
}

func stale() *exchange.Error {
	e := Refuse(exchange.ErrNotPlaced, "its time to be sent has passed, or the clock was wrong when it was prepared")
	e.Err = exchange.ErrStale
	return e
}

// stamp builds an attempt at the provider's present time.
func (c *Client) stamp(k *call) (*auth.Request, *exchange.Error) {
	now := c.clock.now()
	if from := k.req.NotBefore; !from.IsZero() {
		if from.Sub(now) > maxLead || k.req.Deadline.Sub(now) < time.Millisecond {
			return nil, stale()
		}
		if now.Before(from) {
			now = from
		}
	}
	if c.provider.StaleNonce != "" {
		now = c.nonceTime(now)
	}
	r := &auth.Request{
		Method: k.ep.Method, Host: c.hosts[k.ep.Host].url.Host, Path: cmp.Or(k.req.Path, k.ep.Path), Query: k.req.Query,
		Body: bytes.Clone(k.req.Body), Header: make(http.Header), Time: now, // a signer may write to Body
	}
	for name, values := range c.provider.Header {
		r.Header[name] = values[:len(values):len(values)]
	}
	if k.req.ContentType != "" {
		r.Header["Content-Type"] = []string{k.req.ContentType}
	} else if len(r.Body) > 0 && r.Header["Content-Type"] == nil {
		r.Header["Content-Type"] = []string{"application/json"}
	}
	if k.req.Stamp != nil {
		k.req.Stamp(r)
	}
	return r, nil
}

func (c *Client) request(ctx context.Context, k *call, r *auth.Request) *http.Request {
	host := &c.hosts[k.ep.Host]
	u := host.url
	u.Path, u.RawQuery = host.prefix+r.Path, r.Query
	if strings.Contains(u.Path, "%") {
		u.RawPath = u.Path
		u.Path, _ = url.PathUnescape(u.Path) // it was escaped by us
	}
	req := (&http.Request{
		Method: r.Method, URL: &u, Host: u.Host, Header: r.Header, ContentLength: int64(len(r.Body)),
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
	}).WithContext(ctx)
	// net/http resends a request by itself unless it has a Body, even an empty one, and no GetBody.
	if k.writes || len(r.Body) > 0 {
		req.Body = io.NopCloser(bytes.NewReader(r.Body))
	}
	if req.Body != nil && len(r.Body) == 0 {
		sendUnchunked(req)
	}
	if c.jar != nil {
		for _, cookie := range c.jar.Cookies(&u) {
			req.AddCookie(cookie)
		}
	}
	return req
}

// sendUnchunked frames a POST with an empty Body as every other client does. net/http would send it in chunks, which
// gateways refuse, and it drops a Content-Length header unless its name is spelt in another case.
func sendUnchunked(req *http.Request) {
	if req.Method == http.MethodPost || req.Method == http.MethodPut || req.Method == http.MethodPatch {
		req.TransferEncoding = []string{"identity"}
		req.Header["content-length"] = []string{"0"}
	}
}

// failure classifies an error of the network.
func (c *Client) failure(caller, attempt context.Context, err error) *exchange.Error {
	for wrapper := new(url.Error); errors.As(err, &wrapper) && wrapper.Err != nil; {
		err = wrapper.Err
	}
	switch {
	case caller.Err() != nil:
		return &exchange.Error{Err: caller.Err()}
	case attempt.Err() != nil:
		return &exchange.Error{Kind: exchange.ErrUnavailable, Message: fmt.Sprintf("no reply within %v", c.timeout), Err: attempt.Err()}
	}
	return &exchange.Error{Kind: exchange.ErrUnavailable, Err: err}
}

// receive reads a reply, takes it out of its envelope and decodes it.
func (c *Client) receive(caller, ctx context.Context, k *call, a *attempt, resp *http.Response) {
	buf := buffers.Get().(*bytes.Buffer)
	defer func() {
		if buf.Reset(); buf.Cap() <= maxPooled {
			buffers.Put(buf)
		}
	}()
	a.status = resp.StatusCode
	a.used = c.usage(caller, k, resp.Header, a.began)

	limit := int64(maxReply)
	if k.ep.Large {
		limit = maxLarge
	}
	switch err := readBody(resp, buf, limit); {
	case errors.Is(err, errTooLarge):
		a.err = &exchange.Error{Kind: exchange.ErrBadResponse, Message: fmt.Sprintf("%v of %d MiB", err, limit>>20)}
	case err != nil:
		a.err = c.failure(caller, ctx, err)
	default:
		a.err = c.open(Reply{Endpoint: k.ep, Status: resp.StatusCode, Header: resp.Header, Body: buf.Bytes(), Sent: k.req.Body}, k)
	}
	if a.err == nil {
		return
	}

	e := a.err
	e.Status = resp.StatusCode
	a.date, _ = http.ParseTime(resp.Header.Get("Date"))
	c.clock.noteFailure(resp.StatusCode, a.date)
	if e.Is(exchange.ErrAuth) && c.provider.Clock == nil && k.signer != nil && c.clock.farFrom(a.date) {
		// A provider with no clock to ask may also have no code of its own for a stale timestamp.
		if _, token := k.signer.(auth.TokenSigner); !token && k.attempt == 1 {
			e.Kind = exchange.ErrClockSkew
		}
	}
	if e.Is(exchange.ErrAuth) && e.NoEffect && c.provider.SkewIsAuth && k.signer != nil {
		k.authRefusals++
		if k.authRefusals < maxAuthRefusals {
			e.Kind = exchange.ErrClockSkew
		}
	}
	after, stated := retryAfter(resp.Header, a.date)
	e.RetryAfter = max(e.RetryAfter, after)
	if e.Is(exchange.ErrRateLimited) || resp.StatusCode == http.StatusTooManyRequests {
		if e.RetryAfter == 0 && !stated {
			e.RetryAfter = defaultPause
		}
		c.pause(caller, k, e)
	}
}

func readBody(resp *http.Response, buf *bytes.Buffer, limit int64) error {
	if resp.Body == nil {
		return nil
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		_, err := buf.ReadFrom(io.LimitReader(resp.Body, maxFailure))
		return err
	}
	if resp.ContentLength > limit {
		return errTooLarge
	}
	buf.Grow(int(max(resp.ContentLength, 0)) + bytes.MinRead)
	n, err := buf.ReadFrom(io.LimitReader(resp.Body, limit+1))
	if n > limit {
		return errTooLarge
	}
	return err
}

func (c *Client) open(reply Reply, k *call) *exchange.Error {
	payload, e := c.provider.Open(reply)
	if e == nil && k.req.Check != nil {
		if err := k.req.Check(payload); err != nil {
			return Undecodable(err)
		}
	}
	if k.out == nil {
		return e
	}
	if e != nil {
		k.partial = bytes.Clone(payload) // it is decoded only if no further attempt is made
		return e
	}
	if err := decode(payload, k.out); err != nil {
		return Undecodable(err)
	}
	return nil
}

// decode leaves nothing of a bad payload in a driver's value, where it could mix with the next attempt's.
func decode(payload []byte, out any) error {
	err := wire.Decode(payload, out)
	if target := reflect.ValueOf(out); err != nil && target.Kind() == reflect.Pointer {
		target.Elem().SetZero()
	}
	return err
}
