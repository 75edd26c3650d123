// Package front is what the simulated providers share: routing, bounded input, rate limits and faults.
//
// A provider is a [Provider] value. Its [Front] declares routes whose handlers turn a [Request] into a [Reply] and
// never touch the connection, so that a [Site] can delay, drop or spoil either one.
package front

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
)

// Provider describes one simulated provider.
type Provider struct {
	Name        string
	Credentials auth.Credentials // of the demo account
	// Engine sets up the exchange; nil if the provider is none. Its caps on open orders apply only with rate limits on.
	Engine *engine.Options
	// New builds the front. The engine has been seeded, and New may list more or change the markets' rules.
	New func(Env) (Front, error)
}

// Env is what a front works with.
type Env struct {
	Engine      *engine.Engine
	Credentials auth.Credentials
	Limiter     *Limiter // for costs that Route.Costs cannot state
	Tokens      *Tokens
}

// Front speaks one provider's protocol. It is called from many goroutines at once.
type Front interface {
	Routes() []Route
	// Refuse words a refusal that is decided outside the front. The Site adds Retry-After.
	Refuse(*Request, Refusal) Reply
}

// Refusal is a reason to turn a request away unread.
type Refusal int

// The refusals.
const (
	NoRoute    Refusal = iota // no such method and path
	TooLarge                  // the body is over MaxBody
	TooFast                   // over a rate limit
	StaleClock                // the timestamp is outside the provider's window
)

// Route is one endpoint.
type Route struct {
	// Pattern is as for http.ServeMux: "GET /v1/address/{coin}".
	Pattern string
	// When tells apart routes that have the same Pattern; the first to accept the request gets it. Nil accepts all.
	When func(*Request) bool
	// Class says which faults' targets the route belongs to.
	Class Class
	// Timed marks a route that judges a timestamp, and Bearer one that needs a token. Only those suffer the ClockSkew
	// and ExpireToken faults. The handler does the checking.
	Timed, Bearer bool
	// Queued marks a cancel whose handler uses Request.Queue. Only those suffer LagLookups.
	Queued bool
	// Costs are drawn before the handler runs.
	Costs  []Cost
	Handle func(*Request) Reply
}

// Class is what a route does.
type Class int

// The classes.
const (
	Read   Class = iota // any other read; also a token request
	Lookup              // reads one order or a list of them
	Place
	Cancel
	Withdraw
	Write // any other write
)

// MaxBody is the size of the largest request body.
const MaxBody = 1 << 20

// Request is a request that has been read whole. Its client may be long gone.
type Request struct {
	*http.Request // for Method, URL, Header and PathValue; its Body is spent
	Payload       []byte
	// Now is the provider's time when the request is processed, which for a delayed one is not when it arrived.
	Now time.Time
	// Lag is the LagLookups fault. A handler that places an order passes it on in engine.Request.
	Lag time.Duration

	site *Site
}

// Queue runs work that the provider only acknowledges, such as a cancel: at once, or after Lag if there is one.
func (r *Request) Queue(work func()) {
	if r.Lag == 0 {
		work()
		return
	}
	r.site.mu.Lock()
	defer r.site.mu.Unlock()
	r.site.postpone(r.Lag, work)
}

// Reply is a whole response.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// JSON is a reply that holds v. Decimals come out as strings with no exponent.
func JSON(status int, v any) Reply {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return page(http.StatusInternalServerError, err.Error())
	}
	header := http.Header{"Content-Type": {"application/json;charset=UTF-8"}}
	return Reply{Status: status, Header: header, Body: bytes.TrimSuffix(body.Bytes(), []byte("\n"))}
}

// RetryAfter sets that header, rounded up to whole seconds.
func (r Reply) RetryAfter(d time.Duration) Reply {
	seconds := int64(d / time.Second)
	if d%time.Second > 0 {
		seconds++
	}
	r.Header.Set("Retry-After", strconv.FormatInt(seconds, 10))
	return r
}

// Map turns the engine's rows into a provider's. The result is never nil, so that it encodes as an array.
func Map[From, To any](rows []From, convert func(From) To) []To {
	out := make([]To, len(rows))
	for i, row := range rows {
		out[i] = convert(row)
	}
	return out
}
