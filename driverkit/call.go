package driverkit

import (
	"context"
	"errors"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// Call makes a call, with the retries that are safe for it, and reads its payload as a T. See [Decode] for how.
//
// The error is an *exchange.Error. That of a write has NoEffect or the kind ErrOutcomeUnknown; that of a read has
// neither. Beside an error the T is zero, unless Provider.Unwrap gave a payload with it.
func Call[T any](ctx context.Context, c *Conn, ep *Endpoint, req Request) (T, error) {
	var out T
	e := c.send(ctx, ep, &req, nil, &out)
	return out, orNil(e)
}

// Send is [Call] for a reply whose payload does not matter, or that has none, as with status 204. Only Provider.Unwrap
// then tells it from a stray page, so on an exchange that has no envelope use Call wherever there is a payload.
func Send(ctx context.Context, c *Conn, ep *Endpoint, req Request) error {
	return orNil(c.send(ctx, ep, &req, nil, nil))
}

// Place is [Call] for an order. No attempt is stamped outside the placement's NotBefore and Deadline, and none waits
// in the limiter beyond them. For a batch, pass the latest NotBefore and the earliest Deadline.
//
// "No such order" answers an amendment, but never a new order. There it may be the reply to another request, and is
// reported as doubt.
//
// The driver passes on whatever the reply echoes, above all the client id, for the Client to check. If the exchange
// takes a deadline, the driver sends p.Deadline, in the body or from Request.Stamp.
func Place[T any](ctx context.Context, c *Conn, ep *Endpoint, p exchange.Placement, req Request) (T, error) {
	var out T
	if !ep.writes() {
		return out, c.label(Refuse(exchange.ErrInvalid, "the endpoint of an order must write: set its Effect"), ep)
	}
	e := c.send(ctx, ep, &req, &p, &out)
	if e != nil && e.Is(exchange.ErrNotFound) && e.Status != 0 && p.Replaces == "" {
		e.Kind, e.NoEffect = exchange.ErrOutcomeUnknown, false
	}
	return out, orNil(e)
}

// Find is [Call] for a lookup by client id, whose ErrNotFound helps to prove that an order was never placed. So it
// gives that kind only for a code that Codes.Table marks "absent". Any other "not found" becomes ErrBadResponse.
func Find[T any](ctx context.Context, c *Conn, ep *Endpoint, req Request) (T, error) {
	var out T
	e := c.send(ctx, ep, &req, nil, &out)
	if e != nil && e.Is(exchange.ErrNotFound) {
		if meaning, _ := c.provider.Codes.Meaning(e.Code, e.Message); !meaning.Absent {
			e.Kind = exchange.ErrBadResponse
		}
	}
	return out, orNil(e)
}

func (c *Conn) send(ctx context.Context, ep *Endpoint, req *Request, p *exchange.Placement, out any) *exchange.Error {
	request, e := req.transport(ep)
	if e == nil && (ep.Host < 0 || ep.Host >= len(c.site.Hosts)) {
		e = Refuse(errors.ErrUnsupported, "this site has no host for the call")
	}
	if e != nil {
		e.NoEffect = ep.writes()
		return c.label(e, ep)
	}
	if p != nil {
		request.NotBefore, request.Deadline = p.NotBefore, p.Deadline
	}
	endpoint := c.endpoints[ep]
	if endpoint == nil {
		endpoint = ep.transport()
	}
	e = c.http.Send(ctx, endpoint, request, out)
	if e != nil && !ep.writes() {
		e.NoEffect = false
	}
	return e
}

// RowError is the error of one row of a batch that ep answered with success as a whole. It judges the row's code by
// the same [Codes], and is as [Call] would give it had the item been sent alone.
func (c *Conn) RowError(ep *Endpoint, code, message string) error {
	e := Reply{Endpoint: ep, Status: 200, codes: c.provider.Codes}.Refusal(code, message)
	e.Status = 200
	if !ep.writes() {
		e.NoEffect = false
	} else if !e.NoEffect {
		e.Kind = exchange.ErrOutcomeUnknown
	}
	return c.label(httpx.Redact(e, c.http.Secrets()), ep)
}

func (c *Conn) label(e *exchange.Error, ep *Endpoint) *exchange.Error {
	e.Provider, e.Op = c.provider.Name, ep.Op
	return e
}

// orNil keeps a nil pointer from becoming an error that is not nil.
func orNil(e *exchange.Error) error {
	if e == nil {
		return nil
	}
	return e
}
