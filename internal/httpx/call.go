package httpx

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

const (
	// maxCall bounds the path, the query and the body of a raw call, each.
	maxCall = 1 << 20
	// Form is the content type of a form body.
	Form = "application/x-www-form-urlencoded"
)

// Call makes a caller's raw call. adapt, if set, fits the endpoint and the request to the provider: its limits, its
// host, its way with a body.
func (c *Client) Call(ctx context.Context, call exchange.Call, out any, adapt func(*Endpoint, *Request) error) error {
	ep, req, e := fromCall(call, out)
	if e == nil && adapt != nil {
		if err := adapt(ep, &req); err != nil {
			e = unsent(ctx, err, exchange.ErrInvalid, "")
		}
	}
	if e != nil {
		e.Provider, e.Op = c.provider.Name, "do"
		return e
	}
	return c.Do(ctx, ep, req, wire.Foreign{Out: out})
}

func fromCall(call exchange.Call, out any) (*Endpoint, Request, *exchange.Error) {
	refuse := func(format string, args ...any) (*Endpoint, Request, *exchange.Error) {
		return nil, Request{}, Refuse(exchange.ErrInvalid, format, args...)
	}
	method := strings.ToUpper(cmp.Or(call.Method, http.MethodGet))
	methods := []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
	if !slices.Contains(methods, method) {
		return refuse("method %.20q is not one of %v", call.Method, methods)
	}
	u, err := url.ParseRequestURI(call.Path[:min(len(call.Path), maxCall)])
	if err != nil || len(call.Path) > maxCall || call.Path[0] != '/' || strings.HasPrefix(call.Path, "//") ||
		strings.ContainsAny(call.Path, "?#") {
		return refuse(`the path must be like "/v1/name": no host, and its parameters in Query`)
	}
	// A bad target is caught now, as after a write it would cost the reply.
	if v := reflect.ValueOf(out); out != nil && (v.Kind() != reflect.Pointer || v.IsNil()) {
		return refuse("out is a %T: pass a pointer, or nil", out)
	}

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
		if err = wire.CheckDecimals(body); err == nil {
			req.Body, err = json.Marshal(body)
		}
		if err != nil {
			return refuse("the body cannot be encoded: %v", err)
		}
	}
	if len(req.Query) > maxCall || len(req.Body) > maxCall {
		return refuse("the query or the body is over %d MiB", maxCall>>20)
	}
	return &Endpoint{Op: "do", Method: method, Path: u.EscapedPath(), Signed: !call.Public, Effect: call.Effect}, req, nil
}
