package httpx

import (
	"context"
	"net/http"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Sign signs a request that the caller sends some other way. It sets a zero Time to the provider's.
func (c *Client) Sign(caller context.Context, r *auth.Request) *exchange.Error {
	if c.signer == nil {
		return noCredentials()
	}
	if r.Time.IsZero() {
		r.Time = c.Now(caller)
	}
	if r.Header == nil {
		r.Header = make(http.Header)
	}
	ctx, cancel := context.WithTimeout(caller, c.timeout)
	defer cancel()
	if err := c.signer.Sign(ctx, r); err != nil {
		return c.redact(unsigned(caller, ctx, err), &call{req: new(Request)}, r)
	}
	return nil
}

func noCredentials() *exchange.Error {
	return Refuse(exchange.ErrAuth, "this call needs credentials: set Config.Credentials or Config.Signer")
}

// unsigned gives a signer's failure as ours. One that ran out of time is no verdict on the key.
func unsigned(caller, attempt context.Context, err error) *exchange.Error {
	kind := exchange.ErrAuth
	if attempt.Err() != nil {
		kind = exchange.ErrUnavailable
	}
	return unsent(caller, err, kind, "sign")
}
