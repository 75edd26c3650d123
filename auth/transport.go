package auth

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// maxBody bounds a request body, which must be held whole to be signed.
const maxBody = 16 << 20

// Transport signs the requests of any http.Client. It never signs a redirect to another host, nor any that follows one.
//
// It also keeps net/http from resending a write by itself. Only a GET, HEAD or OPTIONS with no body may be resent, so
// give a GET that writes a body, even an empty one. Bodies are limited to 16 MiB.
type Transport struct {
	Signer Signer
	Base   http.RoundTripper // nil: http.DefaultTransport
	Now    func() time.Time  // the provider's clock; nil: time.Now
}

// RoundTrip sends a signed copy of req.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	base := t.Base
	if base == nil {
		base = http.DefaultTransport
	}
	if leftOrigin(req) {
		return base.RoundTrip(req)
	}
	body, err := readBody(req)
	if err != nil {
		return nil, err
	}
	if t.Signer == nil {
		return nil, errors.New("auth: Transport has no Signer")
	}

	resp, signed, err := t.send(base, req, body)
	if tokens, ok := t.Signer.(TokenSigner); ok && err == nil && resp.StatusCode == http.StatusUnauthorized {
		tokens.Refused(signed)
		if !resendable(signed.Method, req.Body) && isPage(resp) {
			return resp, nil
		}
		_ = resp.Body.Close()
		resp, _, err = t.send(base, req, body)
	}
	return resp, err
}

func (t *Transport) send(base http.RoundTripper, req *http.Request, body []byte) (*http.Response, *Request, error) {
	now := time.Now
	if t.Now != nil {
		now = t.Now
	}
	out := req.Clone(req.Context())
	if out.Method == "" {
		out.Method = http.MethodGet
	}
	if out.Header == nil {
		out.Header = make(http.Header)
	}
	path, _, _ := strings.Cut(out.URL.RequestURI(), "?")
	r := &Request{
		Method: out.Method, Host: cmp.Or(out.Host, out.URL.Host), Path: path, Query: out.URL.RawQuery,
		Body: bytes.Clone(body), Header: out.Header, Time: now(),
	}
	if err := t.Signer.Sign(req.Context(), r); err != nil {
		return nil, nil, fmt.Errorf("auth: sign: %w", err)
	}

	out.URL.RawQuery, out.Header = r.Query, r.Header
	out.Body, out.GetBody, out.ContentLength = nil, nil, int64(len(r.Body))
	if len(r.Body) > 0 || !resendable(out.Method, req.Body) {
		out.Body = io.NopCloser(bytes.NewReader(r.Body))
	}
	resp, err := base.RoundTrip(out)
	if err != nil {
		return nil, nil, err
	}
	resp.Request = req // the copy holds the signature
	return resp, r, nil
}

// isPage reports whether a reply is HTML. That is a proxy's and no API's, and a proxy may have passed the request on.
func isPage(resp *http.Response) bool {
	return strings.HasPrefix(strings.ToLower(resp.Header.Get("Content-Type")), "text/html")
}

func resendable(method string, body io.ReadCloser) bool {
	return body == nil && (method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions)
}

// leftOrigin reports whether any redirect on the way to req changed the scheme, host or port.
func leftOrigin(req *http.Request) bool {
	for r := req; r.Response != nil; r = r.Response.Request {
		from := r.Response.Request
		if from == nil || from.URL.Scheme != req.URL.Scheme || !strings.EqualFold(from.URL.Host, req.URL.Host) {
			return true
		}
	}
	return false
}

func readBody(req *http.Request) ([]byte, error) {
	if req.Body == nil {
		return nil, nil
	}
	defer req.Body.Close()
	body, err := io.ReadAll(io.LimitReader(req.Body, maxBody+1))
	if err != nil {
		return nil, fmt.Errorf("auth: read the request body: %w", err)
	}
	if len(body) > maxBody {
		return nil, fmt.Errorf("auth: the request body is over the %d MiB that can be signed", maxBody>>20)
	}
	return body, nil
}
