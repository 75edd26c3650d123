package sandbox

import (
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// FaultKind is what goes wrong with a request or a stream.
type FaultKind string

// The kinds of fault that hit requests.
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

// The kinds of fault that hit the next frame of data that a socket pushes. Replies to the client's own frames are spared.
const (
	// DropFrame loses the frame.
	DropFrame FaultKind = "drop-frame"
	// RepeatFrame sends the frame, and again after Delay.
	RepeatFrame FaultKind = "repeat-frame"
	// ReorderFrames holds the frame back until the next one of its subscription has gone, or for Delay. Zero: a second.
	ReorderFrames FaultKind = "reorder-frames"
)

// The kinds of fault that hit a socket. They strike every open connection of their target before [Exchange.Inject]
// returns, which counts as one of their Times. Each time that is left hits one connection, at its next frame of data.
const (
	// Stall holds back all that the server sends for Delay, and then delivers it.
	Stall FaultKind = "stall"
	// DeadLink lets no more bytes pass in either direction, and does not close the connection.
	DeadLink FaultKind = "dead-link"
	// CutLink ends the connection with no close frame, inside a frame of data if it hits one.
	CutLink FaultKind = "cut-link"
	// EndSubscription ends the target's subscriptions without a word. The connection goes on answering.
	EndSubscription FaultKind = "end-subscription"
	// Shutdown sends the provider's notice, and closes the connection after Delay. Zero: the provider's own lead time.
	Shutdown FaultKind = "shutdown"
)

// The kinds of fault that hit a client on its way back to a stream.
const (
	// RefuseConnection answers a WebSocket handshake with 503.
	RefuseConnection FaultKind = "refuse-connection"
	// SlowLogin carries out a login on a socket only after Delay.
	SlowLogin FaultKind = "slow-login"
	// FailLogin answers a login on a socket with one of the provider's passing errors.
	FailLogin FaultKind = "fail-login"
)

// Target is what a fault hits. A fault of requests never hits a socket, nor the reverse. For a fault of frames or
// sockets, Books is the subscriptions to books, and Fills and Lookups are those to the account's orders.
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
	Streams     Target = "streams"     // every socket, as AnyRequest is for a fault of streams
)

// Fault spoils the next requests, frames or connections of a target.
type Fault struct {
	Kind FaultKind
	On   Target
	// Times is how many it hits. Zero: one. Negative: all, until [Exchange.Heal].
	Times int
	// Delay is for the kinds that name it. It ends when it has passed in real time or on the sandbox's clock, whichever
	// is first.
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
//
// On sockets it spoils the same share of handshakes and logins, and a tenth of that share of the frames of data. One in
// twenty of those frames brings a fault of the whole socket. Stalls, slow logins and notices last up to 2 s. What happens
// on sockets does not change which requests are spoiled.
func (x *Exchange) Chaos(seed uint64, rate float64) {
	if x.site != nil {
		x.site.Chaos(seed, rate)
	}
}

// Heal ends every fault, lag and Chaos. Delayed requests are processed at once, and have landed when it returns.
// Stalls end and dead links are closed. The skew and any subscription that has ended stay as they are.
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
	// Limited is how many were refused for passing one of the provider's published limits, under Options.RateLimits,
	// with the handshakes, frames and subscriptions of sockets, which the other counts leave out. The RateLimit fault does not count.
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

// Sockets counts a provider's WebSocket connections and their frames.
type Sockets struct {
	Open          int // connections that the provider is serving at present
	Opened        int
	Refused       int // handshakes
	Subscriptions int // at present
	Received      int // frames from clients, but for pings and pongs
	Sent          int // frames to clients, likewise
	Spoiled       int // frames, connections, handshakes and logins, by Inject or Chaos
}

// Sockets gives the counts since Start.
func (x *Exchange) Sockets() Sockets {
	if x.site == nil {
		return Sockets{}
	}
	return Sockets(x.site.Sockets())
}
