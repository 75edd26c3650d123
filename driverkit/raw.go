package driverkit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

// maxCall bounds the path, the query and the body of a raw call, each.
const maxCall = 1 << 20

// Do makes a caller's raw call, as exchange.Client's Do describes. A call to one of Provider.Endpoints has that
// endpoint's host and budgets, and Provider.Route fits the rest.
func (c *Conn) Do(ctx context.Context, call exchange.Call, out any) error {
	ep, req, err := c.route(call, out)
	if err != nil {
		return Label(err, c.provider.Name, "do")
	}
	e := c.send(ctx, ep, &req, nil, wire.Foreign{Out: out})
	if e != nil && !ep.writes() {
		e.NoEffect = true // the caller asked for this read alone
	}
	return orNil(e)
}

func (c *Conn) route(call exchange.Call, out any) (*Endpoint, Request, error) {
	// A bad target is caught now, as after a write it would cost the reply.
	target := reflect.ValueOf(out)
	if out != nil && (target.Kind() != reflect.Pointer || target.IsNil()) {
		return nil, Request{}, Refuse(exchange.ErrInvalid, "out is a %T: pass a pointer, or nil", out)
	}
	ep, err := c.rawEndpoint(call)
	if err != nil {
		return nil, Request{}, err
	}
	req, err := rawRequest(call)
	if err != nil || c.provider.Route == nil {
		return ep, req, err
	}
	if err = c.provider.Route(call, ep, &req); err == nil {
		return ep, req, nil
	}
	if _, ok := errors.AsType[*exchange.Error](err); !ok {
		err = &exchange.Error{Kind: exchange.ErrInvalid, Err: err}
	}
	return nil, Request{}, Unsent(err)
}

func (c *Conn) rawEndpoint(call exchange.Call) (*Endpoint, error) {
	method := strings.ToUpper(cmp.Or(call.Method, http.MethodGet))
	methods := []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
	if !slices.Contains(methods, method) {
		return nil, Refuse(exchange.ErrInvalid, "method %.20q is not one of %v", call.Method, methods)
	}
	u, err := url.ParseRequestURI(call.Path[:min(len(call.Path), maxCall)])
	if err != nil || len(call.Path) > maxCall || call.Path[0] != '/' || strings.HasPrefix(call.Path, "//") ||
		strings.ContainsAny(call.Path, "?#") {
		return nil, Refuse(exchange.ErrInvalid, `the path must be like "/v1/name": no host, and its parameters in Query`)
	}

	// The caller alone says whether the call is signed and may be repeated.
	var ep Endpoint
	if declared := c.declared(method, u.EscapedPath()); declared != nil {
		ep = *declared
	}
	ep.Op, ep.Method, ep.Path = "do", method, u.EscapedPath()
	ep.Signed, ep.Effect, ep.Repeatable = !call.Public, call.Effect, false
	return &ep, nil
}

// declared gives the provider's endpoint for a method and a path, or nil. A fixed path wins over one with {names}.
func (c *Conn) declared(method, path string) *Endpoint {
	var found *Endpoint
	for _, ep := range c.provider.Endpoints {
		switch {
		case ep.method() != method:
		case ep.Path == path:
			return ep
		case found == nil && strings.Contains(ep.Path, "{") && fits(ep.Path, path):
			found = ep
		}
	}
	return found
}

func fits(template, path string) bool {
	return slices.EqualFunc(strings.Split(template, "/"), strings.Split(path, "/"), func(want, got string) bool {
		return want == got || strings.HasPrefix(want, "{")
	})
}

func rawRequest(call exchange.Call) (Request, error) {
	req := Request{Query: call.Query.Encode(), Weight: call.Weight}
	switch body := call.Body.(type) {
	case nil:
	case []byte:
		req.Body = body
	case json.RawMessage:
		req.Body = body
	case url.Values:
		req.Body, req.ContentType = []byte(body.Encode()), Form
	default:
		err := wire.CheckDecimals(body)
		if err == nil {
			req.Body, err = json.Marshal(body)
		}
		if err != nil {
			return Request{}, Refuse(exchange.ErrInvalid, "the body cannot be encoded: %v", err)
		}
	}
	if len(req.Query) > maxCall || len(req.Body) > maxCall {
		return Request{}, Refuse(exchange.ErrInvalid, "the query or the body is over %d MiB", maxCall>>20)
	}
	return req, nil
}
