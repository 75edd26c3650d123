// Package front is what the simulated providers share: routing, bounded input, rate limits, sockets and faults.
//
// A provider is a declaration, its [API], and handlers that translate between its wire format and the engine. A [Site]
// takes every request through the same steps:
//
//  1. It finds the [Endpoint], and decides what fault the request suffers.
//  2. API.Read gives the parameters, and the endpoint's costs are drawn.
//  3. API.Authenticate checks the request, if the endpoint is Signed.
//  4. The handler runs. A parameter that it found at fault outranks whatever it returns.
//  5. API.Wrap puts the result in its envelope, or API.Refuse words the error of any step.
//
// Handlers never touch the connection, so that a Site can delay, drop or spoil a request or its reply.
package front

import (
	"errors"
	"net/http"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
)

// Provider describes one simulated provider.
type Provider struct {
	Name        string
	Credentials auth.Credentials // of the demo account
	// Engine sets up the exchange; nil if the provider is none. Its caps on open orders apply only with rate limits on.
	Engine *engine.Options
	// OwnPages are the statuses with which the provider's own gateway is documented to send an HTML page and forward
	// nothing. A client may trust those, so the ProxyPage fault never imitates them.
	OwnPages []int
	// Declare builds the front. The engine has been seeded, and Declare may list more or change the markets' rules.
	Declare func(Env) (API, error)
}

// Env is what a front works with.
type Env struct {
	Engine      *engine.Engine
	Credentials auth.Credentials
	Limiter     *Limiter
	Tokens      *Tokens
	Saved       *AddressBook
}

// SeedFunding gives the funding account a tenth of what the trading account has, so that a withdrawal works at once.
func (env Env) SeedFunding() error {
	for _, b := range env.Engine.Balances(engine.Trading) {
		if err := env.Engine.SetBalance(engine.Funding, b.Asset, b.Available.Shift(-1)); err != nil {
			return err
		}
	}
	return nil
}

// API declares one provider's protocol. Its functions are called from many goroutines at once.
type API struct {
	Endpoints []Endpoint
	Sockets   []Socket
	// Read gives a request's parameters. Nil: ReadParams.
	Read Reader
	// Authenticate checks a request to a Signed endpoint.
	Authenticate func(*Request) error
	// Wrap gives the body that carries a handler's result, with status 200. Nil: the result is the body.
	Wrap func(r *Request, result any) any
	// Refuse words any error: a handler's, the engine's, a *ParamError, and those below. The Site adds Retry-After to
	// the refusal of a *LimitError.
	Refuse func(*Request, error) Reply
	// Around, if set, runs in place of steps 2 to 5, which serve performs. The parameters have been read and the
	// Costs worked out. It is for bans, refunds, and headers that Cost.Header cannot state.
	Around func(r *Request, serve func() Reply) Reply
}

// The refusals that are decided outside a front. Its Refuse must word each.
var (
	ErrNoRoute  = errors.New("the sandbox has no such endpoint")
	ErrTooLarge = errors.New("the body is too large")
	ErrTooFast  = errors.New("too many requests") // always inside a *LimitError
	ErrStale    = errors.New("the timestamp is outside the window")
)

// Status gives the HTTP status of ErrNoRoute and ErrTooLarge, on which all providers agree, and otherwise the usual one.
func Status(err error, usual int) int {
	switch {
	case errors.Is(err, ErrNoRoute):
		return http.StatusNotFound
	case errors.Is(err, ErrTooLarge):
		return http.StatusRequestEntityTooLarge
	}
	return usual
}

// Word gives the provider's refusal for an error: the error itself if it is one, or else the table's entry for its
// outermost cause that has one.
func Word[T error](err error, table map[error]T) (T, bool) {
	if own, ok := errors.AsType[T](err); ok {
		return own, true
	}
	var found error
	for cause := range table {
		// Of two causes that both match, the one that wraps the other says more.
		if errors.Is(err, cause) && (found == nil || errors.Is(cause, found)) {
			found = cause
		}
	}
	return table[found], found != nil
}

// Map turns the engine's rows into a provider's. The result is never nil, so that it encodes as an array.
func Map[From, To any](rows []From, convert func(From) To) []To {
	out := make([]To, len(rows))
	for i, row := range rows {
		out[i] = convert(row)
	}
	return out
}
