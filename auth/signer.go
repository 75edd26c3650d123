// Package auth holds what every provider's signing has in common: the [Signer] interface, [Credentials] that never
// print, and a [Transport] that signs the requests of any http.Client.
package auth

import (
	"context"
	"net/http"
	"time"
)

// Request is one attempt at a call, exactly as it will be sent. A Signer may change Query, Body and Header.
type Request struct {
	Method string
	Host   string // as in the Host header: "api.example.com", with a port if the URL has one
	Path   string // escaped, with the API version: "/v1/order/limit"
	Query  string // encoded, without "?"
	Body   []byte
	Header http.Header
	Time   time.Time // the provider's clock, as best known

	// Explain, if set, is told the text that was signed, for a person to compare with the vendor's page. Where the
	// secret is a part of that text, [Mask] stands in its place. What the request itself carries is not masked.
	// A Signer need not call it.
	Explain func(text string)
}

// Mask stands for a secret in the text that Request.Explain is told.
const Mask = "********"

// Signed is how a Signer calls Explain. With no Explain it does nothing, and allocates nothing.
func (r *Request) Signed(parts ...[]byte) {
	if r.Explain == nil {
		return
	}
	var text []byte
	for _, part := range parts {
		text = append(text, part...)
	}
	r.Explain(string(text))
}

// SetHeader sets a header, making the Header map if there is none.
func (r *Request) SetHeader(name, value string) {
	if r.Header == nil {
		r.Header = make(http.Header)
	}
	r.Header.Set(name, value)
}

// Signer authenticates a request. It must be safe for concurrent use.
type Signer interface {
	Sign(ctx context.Context, r *Request) error
}

// SignerFunc lets a function be a [Signer]. What a closure holds, fmt cannot print, so it is a good place for a secret.
type SignerFunc func(ctx context.Context, r *Request) error

// Sign calls f.
func (f SignerFunc) Sign(ctx context.Context, r *Request) error { return f(ctx, r) }

// TokenSigner is a [Signer] whose credential can lapse, such as a bearer token. After an HTTP 401 the sender calls
// Refused, then signs and sends the request once more, unless it writes and the 401 may be a proxy's.
type TokenSigner interface {
	Signer
	// Refused drops the credential that r was signed with, unless it has already been replaced.
	Refused(r *Request)
}
