package sandbox

import (
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// FaultKind is what goes wrong with a request.
type FaultKind string

// The kinds of fault.
const (
	// DropRequest kills the connection, or the HTTP/2 stream. The request is never processed.
	DropRequest FaultKind = "drop-request"
	// DelayRequest processes the request after Delay, even if its client has gone. Its timestamp and deadline are
	// judged then.
	DelayRequest FaultKind = "delay-request"
	// LateRequest answers 504 at once, and processes the request after Delay as DelayRequest does.
	LateRequest FaultKind = "late-request"
	// DropReply processes the request, then kills the connection or stream.
	DropReply FaultKind = "drop-reply"
	// CutReply processes the request, and answers 200 with half of the JSON.
	CutReply FaultKind = "cut-reply"
	// ErrorPage processes the request, and answers 502 with an HTML page.
	ErrorPage FaultKind = "error-page"
	// LagLookups keeps a new order and its fills out of lookups and lists for Delay. It hits placements, together with
	// any other fault that is waiting for them. On Cancels it instead holds a cancel in the queue for Delay, where the
	// provider only acknowledges those.
	LagLookups FaultKind = "lag-lookups"
	// RateLimit answers with the provider's own refusal for too many requests, and a Retry-After of Delay rounded up to
	// seconds. The request is not processed.
	RateLimit FaultKind = "rate-limit"
	// ClockSkew answers with the provider's own refusal of a stale timestamp. The request is not processed. It hits only
	// requests whose timestamp the provider judges.
	ClockSkew FaultKind = "clock-skew"
	// ExpireToken revokes all issued tokens just before the request is processed. It hits only requests that need one.
	ExpireToken FaultKind = "expire-token"
	// Down answers 503 with an HTML page. The request is not processed.
	Down FaultKind = "down"
	// ProxyPage processes the request, and answers as a proxy that had refused it would: an HTML page with Status. A
	// 429 or 418 has a Retry-After of Delay.
	ProxyPage FaultKind = "proxy-page"
	// RepeatReply processes the request, and answers with the reply to an earlier one: see Fault.From.
	RepeatReply FaultKind = "repeat-reply"
	// CachedReply answers as RepeatReply does. The request is not processed.
	CachedReply FaultKind = "cached-reply"
)

// Target is the requests that a fault hits.
type Target string

// The targets.
const (
	AnyRequest  Target = ""
	Placements  Target = "placements"  // of orders
	Cancels     Target = "cancels"     // of one order or all
	Lookups     Target = "lookups"     // of one order, or a list of orders
	Amendments  Target = "amendments"  // of an order, in place
	Batches     Target = "batches"     // requests that place, amend or cancel several orders by name
	Fills       Target = "fills"       // reads of the account's fills
	Books       Target = "books"       // reads of an order book
	Withdrawals Target = "withdrawals" // not their history
	Writes      Target = "writes"      // placements, cancels, withdrawals and any other change
)

// Fault spoils the next requests of a target.
type Fault struct {
	Kind FaultKind
	On   Target
	// Times is how many requests it hits. Zero: one. Negative: all, until [Exchange.Heal].
	Times int
	// Delay is for DelayRequest, LateRequest, LagLookups and RateLimit. A delay or lag ends when it has passed in real
	// time or on the sandbox's clock, whichever is first.
	Delay time.Duration
	// Status is that of a ProxyPage. Zero: 429. One with which the provider's own gateway turns requests away, such as
	// Binance's 403, is errors.ErrUnsupported.
	Status int
	// From is whose last reply RepeatReply and CachedReply send. Zero: the same endpoint's, or else any request's. The
	// fault waits until there is such a reply that no fault has spoiled.
	From Target
}

// Inject adds a fault. A request suffers the oldest one that fits it. A fault that fits no request of the provider's,
// such as ExpireToken where there are no tokens, is errors.ErrUnsupported.
func (x *Exchange) Inject(f Fault) error {
	if x.site == nil {
		return x.failed("inject", errUnknown)
	}
	fault := front.Fault{
		Kind: front.Kind(f.Kind), On: front.Target(f.On), Times: f.Times, Delay: f.Delay, Status: f.Status,
		From: front.Target(f.From),
	}
	return x.failed("inject", x.site.Inject(fault))
}

// Chaos spoils a share of all requests, from 0 to 1, with a mix of every kind of fault until [Exchange.Heal]. Its delays
// and lags last 10 to 50 ms, and its rate limits have a Retry-After of 0. The same seed and the same sequence of requests
// give the same faults. Injected faults come first.
//
// It deals only what a correct client can come through. A proxy's page, with status 401, 403, 404, 413, 418, 429 or
// 451, hits writes and lookups. A repeated reply hits placements, and is that of an accepted order or of a lookup.
func (x *Exchange) Chaos(seed uint64, rate float64) {
	if x.site != nil {
		x.site.Chaos(seed, rate)
	}
}

// Heal ends every fault, lag and Chaos. Delayed requests are processed at once, and have landed when it returns. The
// skew stays.
func (x *Exchange) Heal() {
	if x.site != nil {
		x.site.Heal()
	}
}

// SetSkew makes the provider's whole clock, with the times of new orders, run d ahead of [Server.Now].
func (x *Exchange) SetSkew(d time.Duration) {
	if x.site != nil {
		x.site.SetSkew(d)
	}
}

// Requests counts the requests that a provider has received.
type Requests struct {
	Total   int
	Spoiled int // by Inject or Chaos
	// Limited is how many were refused for passing one of the provider's published limits, under Options.RateLimits.
	// The RateLimit fault does not count.
	Limited int
}

// Requests gives the counts since Start.
func (x *Exchange) Requests() (r Requests) {
	if x.site != nil {
		r.Total, r.Spoiled = x.site.Requests()
		r.Limited = x.site.Limiter.Refused()
	}
	return r
}
