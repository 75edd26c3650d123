package httpx

import (
	"context"
	"net/http"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Dialer gives what a socket's handshake shares with every request.
func (c *Client) Dialer() (http.RoundTripper, http.CookieJar, http.Header) {
	return c.transport, c.jar, c.provider.Header.Clone()
}

// Errand runs one step of a socket, such as its handshake or a login, as an attempt at ep: it waits for the limiter, is
// bounded by the timeout, and is reported. It is never retried, since a stream has its own backing off.
func (c *Client) Errand(ctx context.Context, ep *Endpoint, step func(context.Context) (status int, err *exchange.Error)) *exchange.Error {
	k := call{ep: ep, req: &Request{}, attempt: 1}
	queued := time.Now()
	// A socket has a host of its own, whose refusals must not pause the cancels that go over REST.
	costs, refusal := c.admit(ctx, &k, c.limits.byIP+"sockets")
	a := attempt{err: refusal, began: time.Now()}
	if a.err == nil {
		bounded, cancel := context.WithTimeout(ctx, c.timeout)
		a.sent = true
		a.status, a.err = step(bounded)
		cancel()
	}
	if a.err != nil && ctx.Err() != nil {
		a.err = &exchange.Error{Err: ctx.Err()}
	}
	c.report(ctx, &k, &a, costs, a.began.Sub(queued))
	if a.err != nil && a.err.Is(exchange.ErrClockSkew) {
		c.relearn(ctx, a.began, time.Time{})
	}
	return a.err
}

// Notice reports what befell a socket unasked, such as its end.
func (c *Client) Notice(ep *Endpoint, e *exchange.Error) {
	c.report(context.Background(), &call{ep: ep, attempt: 1}, &attempt{err: e, began: time.Now()}, nil, 0)
}

// RefusedUpgrade gives the error for a reply that did not open a socket. Only a refusal of the caller is final: any
// other status may be a proxy's, or maintenance.
func RefusedUpgrade(reply *http.Response) *exchange.Error {
	e := &exchange.Error{Kind: exchange.ErrUnavailable, Status: reply.StatusCode, Message: "the socket was refused"}
	switch reply.StatusCode {
	case http.StatusTooManyRequests, http.StatusTeapot:
		e.Kind = exchange.ErrRateLimited
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusUnavailableForLegalReasons:
		e.Kind = exchange.ErrPermission
	}
	date, _ := http.ParseTime(reply.Header.Get("Date"))
	e.RetryAfter, _ = retryAfter(reply.Header, date)
	return e
}
